//! Fitting a projection to optimal search, and what its stages can do without.

use entente_pddl::ground::{Action, Cost, FactId, Literal, Scope};
use fixedbitset::FixedBitSet;

use super::counted::CountedByPartners;
use super::{PricedGoal, Projection, merged};
use crate::pruning::{OptimalPruning, judge_legs};
use crate::task::Task;

impl Projection {
    /// By agent, a number that is higher in a later stage, should the search go in stages.
    pub fn stages(&self) -> &[usize] {
        &self.stages
    }

    /// Takes the actions of earlier stages out of the task, or else puts all agents in one stage.
    pub(crate) fn go_in_stages(&mut self, in_stages: bool) {
        if !in_stages {
            self.stages.fill(0);
        }
        let own_stage = self.stages[self.seat.me];
        if own_stage > 0 {
            let earlier = self
                .seat
                .partners()
                .filter(|&it| self.stages[it] < own_stage);
            self.retire(earlier.collect::<Vec<_>>());
            self.task.starts_midway = true;
        }
    }

    /// Takes out the own actions that no cheapest plan needs, and finds rules for skipping others.
    pub(crate) fn prune_for_optimal_search(&mut self) {
        let ground = self.task.ground();
        let is_own = |fact: FactId| match ground.scope(fact) {
            Scope::Public => !self.is_shared[fact.index()],
            _ => true,
        };
        let is_own: Vec<_> = ground.fact_ids().map(is_own).collect();
        let wanted: Vec<_> = self.read_from(self.stages[self.seat.me]).collect();
        let legs = judge_legs(&self.task, &self.cargo.goals, &self.custody);
        if let Some((pruning, kept)) =
            OptimalPruning::apply(&mut self.task, &wanted, &is_own, &legs)
        {
            self.is_public = kept.into_iter().map(|at| self.is_public[at]).collect();
            self.pruning = pruning;
        }
    }

    /// For an action, the part of its cost that is in its own agent's share, and that others leave
    /// out. None if they count it all.
    fn own_cost(&self) -> impl Fn(&Action) -> Option<Cost> {
        let rule = CountedByPartners::new(self.task.ground(), self.custody.iter().copied());
        move |action| {
            let is_public = |fact: FactId| fact.index() < self.public_facts;
            let is_counted = rule.covers(action, is_public);
            (self.cargo.excess(action)).or((!is_counted).then_some(action.cost))
        }
    }

    /// The goals with a price that `agent` can meet.
    pub(crate) fn goals_open_to(&self, agent: usize) -> Vec<&PricedGoal> {
        let goals = self.priced_goals.iter();
        goals.filter(|it| it.achievers.contains(&agent)).collect()
    }

    /// The goals with a price that some partner who is still to act can meet.
    pub(crate) fn goals_open_to_partners(&self) -> Vec<&PricedGoal> {
        let is_active = |&agent: &usize| agent != self.seat.me && !self.is_retired[agent];
        let goals = self.priced_goals.iter();
        (goals.filter(|it| it.achievers.iter().any(is_active))).collect()
    }

    /// The task for the searcher's heuristic. It lacks the costs that are in the
    /// [`Cargo`](super::Cargo)'s distance, and those in partners' shares.
    pub(crate) fn task_beside_shares(&self) -> Task {
        let (mut task, own_cost) = (self.task.clone(), self.own_cost());
        task.reprice_by_owner(|action, is_own| match own_cost(action) {
            Some(cost) if is_own => cost,
            Some(_) => 0,
            None => action.cost,
        });
        task
    }

    /// The task for the searcher's share: it has only the costs that no partner counts. Every stage
    /// acts in it, so it holds from the initial state on. None if no cost is left.
    pub(crate) fn task_of_share(&self) -> Option<Task> {
        let own_cost = self.own_cost();
        let price = |action: &Action| own_cost(action).unwrap_or(0);
        (self.task.own_actions().iter().any(|it| price(it) > 0)).then(|| {
            let mut task = (self.task).with_partner_actions(merged(self.partners.iter()));
            task.reprice_by_owner(|action, is_own| if is_own { price(action) } else { 0 });
            task
        })
    }

    /// The public literals that can only help from `stage` on: nobody wants the opposite.
    pub(crate) fn helpful_literals(&self, stage: usize) -> Vec<Literal> {
        let wanted = self.wanted_from(stage);
        let literals = (self.public_fact_ids()).flat_map(|fact| [fact.is_true(), fact.is_false()]);
        literals
            .filter(|literal| wanted[literal.index()] && !wanted[literal.negated().index()])
            .collect()
    }

    /// The public facts that matter to nobody from `stage` on. Those that an earlier stage wants
    /// false are not among them, so a state without these never promises more than the true one.
    pub(crate) fn spent_facts(&self, stage: usize) -> Vec<FactId> {
        let (later, mut ever) = (self.wanted_from(stage), self.wanted_from(0));
        for action in self.task.own_actions() {
            let conditions = action.effects.iter().flat_map(|effect| &effect.condition);
            let reads = conditions.flat_map(|&literal| [literal, literal.negated()]);
            ever.extend((reads.chain(action.precondition.iter().copied())).map(Literal::index));
        }
        self.public_fact_ids()
            .filter(|fact| !later[fact.is_true().index()] && !ever[fact.is_false().index()])
            .collect()
    }

    fn public_fact_ids(&self) -> impl Iterator<Item = FactId> {
        self.task.ground().fact_ids().take(self.public_facts)
    }

    /// What partners read, in `stage` or later.
    fn read_from(&self, stage: usize) -> impl Iterator<Item = Literal> {
        (self.partners.iter().zip(&self.stages))
            .filter(move |&(_, &own)| own >= stage)
            .flat_map(|(partner, _)| partner.wanted.iter().copied())
    }

    /// By literal, whether the goal asks for it or a partner reads it, in `stage` or later.
    fn wanted_from(&self, stage: usize) -> FixedBitSet {
        let ground = self.task.ground();
        let mut wanted = FixedBitSet::with_capacity(2 * ground.facts.len());
        let goals = ground.goal.iter().copied();
        wanted.extend(self.read_from(stage).chain(goals).map(Literal::index));
        wanted
    }
}
