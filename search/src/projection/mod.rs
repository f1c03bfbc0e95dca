//! From a ground factor to the task that its agent searches.
//!
//! An [`AlignedFactor`] yields the agent's [`Interface`]. With every agent's interface it becomes a
//! [`Projection`]: the agent's own actions in full, and its partners' on public facts alone.

mod audience;
mod factor;
mod goals;
mod hidden;
mod interface;
mod optimal;
mod stages;
mod usage;

use audience::Audience;
use entente_pddl::ground::{Action, GroundTask, Literal, Scope};
use entente_pddl::{StopFlag, Stopped};
pub use factor::AlignedFactor;
pub use hidden::Hidden;
use interface::Visibility;
pub use interface::{Interface, PublicAction};

use usage::Usage;

use crate::Task;
use crate::simulator::{self, Contract};
use crate::thrift::Thrift;

/// An agent's place in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seat {
    /// Its position in the roster.
    pub me: usize,
    /// The length of the roster.
    pub agents: usize,
}

impl Seat {
    /// Every other position.
    pub fn partners(self) -> impl Iterator<Item = usize> {
        (0..self.agents).filter(move |&agent| agent != self.me)
    }
}

/// Everything that one agent's search knows of the task.
pub struct Projection {
    task: Task,
    pub(crate) seat: Seat,
    pub(crate) public_facts: usize,
    pub(crate) is_public: Vec<bool>,
    /// For each partner, the public preconditions of its public actions.
    pub(crate) interests: Vec<Vec<Vec<Literal>>>,
    partner_actions: Vec<Vec<PublicAction>>,
    /// By partner, the literals that it reads.
    wanted: Vec<Vec<Literal>>,
    /// By public fact, whether several agents touch it.
    is_shared: Vec<bool>,
    /// By agent, its stage, if the search goes in stages.
    pub(crate) stages: Vec<usize>,
    /// Only optimal search has any rules in it.
    pub(crate) thrift: Thrift,
    /// What a simulator is held to, until the search takes it.
    pub(crate) contract: Option<Contract>,
    audiences: Vec<Audience>,
    hidden_readers: Vec<usize>,
    unreachable_goals: Vec<String>,
}

impl Projection {
    /// Joins an agent's factor with `interfaces`, one for each place in the roster, its own too.
    ///
    /// Public facts that never change or that nobody reads are dropped. That depends on the
    /// interfaces alone, so all agents keep the same facts, in the same order.
    pub fn new(
        factor: AlignedFactor,
        interfaces: Vec<Interface>,
        stop: &StopFlag,
    ) -> Result<Self, Stopped> {
        let AlignedFactor {
            seat,
            mut task,
            public_facts,
            unreachable_local_goals,
            contract,
            ..
        } = factor;
        let usage = Usage::of(&task, public_facts, &interfaces);
        let stages = stages::stages(&interfaces, &usage);
        let mut order: Vec<_> = task
            .fact_ids()
            .take(public_facts)
            .filter(|&f| usage.is_live(f))
            .collect();
        let live_facts = order.len();
        let is_shared: Vec<_> = order.iter().map(|&fact| usage.is_shared(fact)).collect();
        let mut public_part = GroundTask::default();
        let table = task.facts[..public_facts].to_vec();
        task.assume(|fact| usage.constant(fact));
        // Nothing that stays reads a dead fact once the effects on dead facts are gone.
        order.extend(task.fact_ids().skip(public_facts));
        task.keep_facts(&order);
        let visibility = Visibility::of_shared(&task, &is_shared);

        let mut wanted = vec![Vec::new(); seat.agents];
        let mut interests = vec![Vec::new(); seat.agents];
        let mut partner_actions = vec![Vec::new(); seat.agents];
        let mut audiences = vec![Audience::default(); seat.agents];
        let hidden_readers = (0..seat.agents)
            .filter(|&agent| interfaces[agent].has_hidden_reads())
            .collect();
        for (agent, interface) in interfaces
            .into_iter()
            .enumerate()
            .filter(|&(agent, _)| agent != seat.me)
        {
            let has_hidden_reads = interface.has_hidden_reads();
            public_part.facts.clone_from(&table);
            public_part.actions = interface.into_actions().collect();
            public_part.assume(|fact| usage.constant(fact));
            public_part.keep_facts(&order[..live_facts]);
            audiences[agent] = Audience::of(&public_part.actions);
            let wanted = &mut wanted[agent];
            for action in &public_part.actions {
                wanted.extend_from_slice(&action.precondition);
                wanted.extend(
                    action
                        .effects
                        .iter()
                        .flat_map(|e| &e.condition)
                        .flat_map(|&l| [l, l.negated()]),
                );
            }
            if has_hidden_reads {
                wanted.extend(
                    public_part
                        .fact_ids()
                        .flat_map(|fact| [fact.is_true(), fact.is_false()]),
                );
            }
            wanted.sort_unstable();
            wanted.dedup();
            wanted.shrink_to_fit();
            let is_public = |action: &Action| has_hidden_reads || visibility.is_public(action);
            interests[agent] = usage::interests(&public_part.actions, live_facts, is_public);
            let changing = public_part
                .actions
                .drain(..)
                .filter(|action| !action.effects.is_empty());
            partner_actions[agent] = changing
                .map(
                    |Action {
                         precondition,
                         effects,
                         cost,
                         ..
                     }| PublicAction {
                        precondition,
                        effects,
                        cost,
                    },
                )
                .collect();
        }

        // Judged before simplifying, so that it is what partners conclude from the interface.
        let is_public: Vec<_> = task
            .actions
            .iter()
            .map(|action| visibility.is_public(action))
            .collect();
        let needed: Vec<_> = simulator::state_literals(&task)
            .chain(wanted.concat())
            .collect();
        let is_public = task
            .simplify(&needed)
            .into_iter()
            .map(|kept| is_public[kept])
            .collect();
        let own_actions = task.actions.len();
        task.actions.extend(merged(partner_actions.iter()));
        let mut unreachable_goals =
            goals::spell_unreachable(&task, |fact| !factor::is_turn(&fact.atom));
        unreachable_goals.extend(unreachable_local_goals);
        let task = Task::new(task, own_actions, stop)?;
        Ok(Self {
            task,
            seat,
            public_facts: live_facts,
            is_public,
            interests,
            partner_actions,
            wanted,
            is_shared,
            stages,
            thrift: Thrift::default(),
            contract,
            audiences,
            hidden_readers,
            unreachable_goals,
        })
    }

    /// The projection of a searcher that holds a whole task, and so has no partners.
    pub fn alone(mut task: GroundTask, stop: &StopFlag) -> Result<Self, Stopped> {
        for fact in task
            .facts
            .iter_mut()
            .filter(|fact| fact.scope == Scope::Public)
        {
            fact.scope = Scope::Private;
        }
        let own_actions = task.actions.len();
        Ok(Self {
            unreachable_goals: goals::spell_unreachable(&task, |fact| fact.scope != Scope::Derived),
            task: Task::new(task, own_actions, stop)?,
            seat: Seat { me: 0, agents: 1 },
            public_facts: 0,
            is_public: vec![false; own_actions],
            interests: vec![Vec::new()],
            partner_actions: vec![Vec::new()],
            wanted: vec![Vec::new()],
            is_shared: Vec::new(),
            stages: vec![0],
            thrift: Thrift::default(),
            contract: None,
            audiences: vec![Audience::default()],
            hidden_readers: Vec::new(),
        })
    }

    /// The task that heuristics read.
    pub fn task(&self) -> &Task {
        &self.task
    }

    /// The goals, public or this agent's own, that no action brings about.
    pub fn unreachable_goals(&self) -> &[String] {
        &self.unreachable_goals
    }

    /// By agent, the public actions that change anything; none for this agent.
    pub(crate) fn partner_actions(&self) -> &[Vec<PublicAction>] {
        &self.partner_actions
    }

    /// Takes a failed partner's actions out of the task.
    pub(crate) fn exclude(&mut self, agent: usize) {
        self.partner_actions[agent].clear();
        self.task = self
            .task
            .with_partner_actions(merged(self.partner_actions.iter()));
    }
}

/// Partners often have the same abilities, and a heuristic needs each only once.
fn merged<'a>(
    partners: impl Iterator<Item = &'a Vec<PublicAction>>,
) -> impl Iterator<Item = Action> {
    let mut actions: Vec<&PublicAction> = partners.flatten().collect();
    actions.sort();
    actions.dedup_by(|a, b| a.precondition == b.precondition && a.effects == b.effects);
    actions
        .into_iter()
        .map(|action| action.clone().into_action())
}
