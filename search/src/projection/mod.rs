//! From a ground factor to the task that its agent searches.
//!
//! An [`AlignedFactor`] yields the agent's [`Interface`]. With every agent's interface it becomes a
//! [`Projection`]: the agent's own actions in full, and its partners' on public facts alone.

mod audience;
mod cargo;
mod counted;
mod custody;
mod dealings;
mod factor;
mod goals;
mod hidden;
mod interface;
mod optimal;
mod partner;
mod prices;
mod stages;
mod unavoidable;
mod usage;

use std::sync::Arc;

pub(crate) use cargo::Cargo;
pub use custody::{DeclaredCustody, Item};
use entente_pddl::ground::{Action, FactId, GroundTask, Scope};
use entente_pddl::time::Timing;
use entente_pddl::{StopFlag, Stopped};
pub use factor::AlignedFactor;
use hashbrown::HashSet;
pub use hidden::Hidden;
use interface::Visibility;
pub use interface::{Interface, PublicAction};
use partner::Partner;
pub(crate) use prices::PricedGoal;
pub use stages::is_handed_on;
use usage::Usage;

use crate::pruning::OptimalPruning;
use crate::simulator::{self, Contract};
use crate::task::{ActionId, Seat, Task, TimeTerms, Timetable};

/// Everything that one agent's search knows of the task.
pub struct Projection {
    task: Task,
    pub(crate) seat: Seat,
    pub(crate) public_facts: usize,
    pub(crate) is_public: Vec<bool>,
    /// By agent; empty for this one.
    pub(crate) partners: Vec<Arc<Partner>>,
    /// By agent, whether its actions are out of the task: it has failed, or its stage is over.
    is_retired: Vec<bool>,
    /// By public fact, whether several agents touch it.
    is_shared: Vec<bool>,
    /// By agent, its stage, if the search goes in stages.
    pub(crate) stages: Vec<usize>,
    /// The facts of declared custody, of all agents.
    custody: Vec<FactId>,
    pub(crate) cargo: Cargo,
    priced_goals: Vec<PricedGoal>,
    /// Only optimal search has any rules in it.
    pub(crate) pruning: OptimalPruning,
    /// What a simulator is held to, until the search takes it.
    pub(crate) contract: Option<Contract>,
    hidden_readers: Vec<usize>,
    unreachable_goals: Vec<String>,
}

impl Projection {
    /// Joins an agent's factor with `interfaces`, one for each place in the roster, its own too.
    ///
    /// Public facts that never change or that nobody reads are dropped. That depends on the
    /// interfaces alone, so all agents keep the same facts, in the same order.
    pub fn new(
        mut factor: AlignedFactor,
        mut interfaces: Vec<Interface>,
        stop: &StopFlag,
    ) -> Result<Self, Stopped> {
        factor.join_custody(&mut interfaces);
        let AlignedFactor {
            seat,
            mut task,
            public_facts,
            unreachable_local_goals,
            contract,
            custody,
            ..
        } = factor;
        let unproved = custody::unproved(&task, custody.clone(), &interfaces, stop)?;
        let usage = Usage::of(&task, public_facts, &interfaces);
        let stages = stages::stages(&interfaces, &usage);
        let mut order: Vec<_> = task
            .fact_ids()
            .take(public_facts)
            .filter(|&f| usage.is_live(f))
            .collect();
        let live_facts = order.len();
        let is_shared: Vec<_> = order.iter().map(|&fact| usage.is_shared(fact)).collect();
        let mut live = vec![None; public_facts];
        for (new, old) in (0..).zip(&order) {
            live[old.index()] = Some(FactId(new));
        }
        let unproved = unproved.ones().filter_map(|it| live[it]).collect();
        let custody = custody.filter_map(|it| live[it]).collect();
        let cargo = Cargo::find(&task, &interfaces, &live);
        let priced_goals = prices::priced_goals(&task.goal, &interfaces, &live, seat.me);
        task.assume(|fact| usage.constant(fact));
        // Nothing that stays reads a dead fact once the effects on dead facts are gone.
        order.extend(task.fact_ids().skip(public_facts));
        task.keep_facts(&order);
        let visibility = Visibility::of_shared(&task, &is_shared);

        let hidden_readers = (0..seat.agents)
            .filter(|&agent| interfaces[agent].has_hidden_reads())
            .collect();
        let twin_of = |agent: usize| {
            (0..agent).find(|&it| it != seat.me && interfaces[agent].is_clone_of(&interfaces[it]))
        };
        let twins: Vec<_> = (0..seat.agents).map(twin_of).collect();
        let mut partners: Vec<Arc<Partner>> = Vec::new();
        for (agent, (interface, twin)) in interfaces.into_iter().zip(twins).enumerate() {
            partners.push(match twin {
                _ if agent == seat.me => Arc::default(),
                Some(twin) => partners[twin].clone(),
                None => Partner::new(&interface, &usage, &live, &unproved, &visibility).into(),
            });
        }

        // Judged before simplifying, so that it is what partners conclude from the interface.
        let is_public: Vec<_> = task
            .actions
            .iter()
            .map(|action| visibility.is_public(action))
            .collect();
        let needed: Vec<_> = simulator::state_literals(&task)
            .chain(distinct(partners.iter()).flat_map(|it| it.wanted.iter().copied()))
            .collect();
        let is_public = task
            .simplify(&needed)
            .into_iter()
            .map(|kept| is_public[kept])
            .collect();
        let own_actions = task.actions.len();
        task.actions.extend(merged(partners.iter()));
        task.link_numbers();
        let mut unreachable_goals =
            goals::spell_unreachable(&task, |fact| !factor::is_turn(&fact.atom));
        unreachable_goals.extend(unreachable_local_goals);
        let task = Task::new(task, own_actions, stop)?;
        Ok(Self {
            task,
            seat,
            public_facts: live_facts,
            is_public,
            partners,
            is_retired: vec![false; seat.agents],
            is_shared,
            stages,
            custody,
            cargo,
            priced_goals,
            pruning: OptimalPruning::default(),
            contract,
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
            partners: vec![Arc::default()],
            is_retired: vec![false],
            is_shared: Vec::new(),
            stages: vec![0],
            custody: Vec::new(),
            cargo: Cargo::default(),
            priced_goals: Vec::new(),
            pruning: OptimalPruning::default(),
            contract: None,
            hidden_readers: Vec::new(),
        })
    }

    /// Gives the searcher's actions their `timing`, which is settled. The terms must have come
    /// through [`SearchOptions::bound_time`](crate::SearchOptions::bound_time).
    pub fn add_time(&mut self, timing: Timing, terms: TimeTerms) {
        let last_turn = self.last_turn();
        let mut goal = self.task.ground().goal.clone();
        goal.retain(|&it| Some(it) != last_turn);
        let timetable = Timetable::new(&self.task, timing, terms, &goal);
        // A shared lock is no part of any state, but the order of the steps that take it matters.
        for (is_public, action) in self.is_public.iter_mut().zip((0..).map(ActionId)) {
            *is_public |=
                self.seat.agents > 1 && timetable.shared_clocks_of(action).next().is_some();
        }
        self.task.timetable = Some(timetable.into());
    }

    /// When the searcher's steps happen, if the task has time.
    pub fn timetable(&self) -> Option<&Arc<Timetable>> {
        self.task.timetable.as_ref()
    }

    /// The task that heuristics read.
    pub fn task(&self) -> &Task {
        &self.task
    }

    /// The goals, public or this agent's own, that no action brings about.
    pub fn unreachable_goals(&self) -> &[String] {
        &self.unreachable_goals
    }

    /// The public actions of `agent` that change anything; none for this agent or a retired one.
    pub(crate) fn actions_of(&self, agent: usize) -> &[PublicAction] {
        match self.is_retired[agent] {
            true => &[],
            false => &self.partners[agent].actions,
        }
    }

    /// Takes the actions of `agents` out of the task.
    pub(crate) fn retire(&mut self, agents: impl IntoIterator<Item = usize>) {
        agents
            .into_iter()
            .for_each(|agent| self.is_retired[agent] = true);
        let active = self
            .seat
            .partners()
            .filter(|&agent| !self.is_retired[agent]);
        let actions = merged(active.map(|agent| &self.partners[agent]));
        self.task = self.task.with_partner_actions(actions);
    }
}

/// Partners often have the same abilities, and a heuristic needs each only once.
fn merged<'a>(partners: impl Iterator<Item = &'a Arc<Partner>>) -> impl Iterator<Item = Action> {
    let mut actions: Vec<&PublicAction> = distinct(partners).flat_map(|it| &it.actions).collect();
    actions.sort();
    actions.dedup_by(|a, b| a.precondition == b.precondition && a.effects == b.effects);
    actions
        .into_iter()
        .map(|action| action.clone().into_action())
}

/// Each shared partner once.
fn distinct<'a>(
    partners: impl Iterator<Item = &'a Arc<Partner>>,
) -> impl Iterator<Item = &'a Arc<Partner>> {
    let mut seen = HashSet::new();
    partners.filter(move |&partner| seen.insert(Arc::as_ptr(partner)))
}
