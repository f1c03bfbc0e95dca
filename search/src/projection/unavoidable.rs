//! The facts that an agent must make on any way to the goal, whatever its partners do.

use entente_pddl::ground::{Effect, FactId, Literal};
use fixedbitset::FixedBitSet;

use super::{AlignedFactor, Interface};

/// The agent's actions and its partners' public ones, with no deletes and no negative conditions.
struct Relaxation {
    /// By action, the number of facts that it needs.
    needs: Vec<usize>,
    adds: Vec<Vec<FactId>>,
    /// By fact, the actions that need it.
    readers: Vec<Vec<usize>>,
    given: Vec<FactId>,
    goal: Vec<FactId>,
}

impl Relaxation {
    fn new(factor: &AlignedFactor, interfaces: &[Interface]) -> Self {
        let (task, facts) = (&factor.task, factor.task.facts.len());
        let goal = task.goal.iter().filter(|it| it.positive);
        let mut relaxation = Self {
            needs: Vec::new(),
            adds: Vec::new(),
            readers: vec![Vec::new(); facts],
            given: task.init.clone(),
            goal: goal.map(|it| it.fact).collect(),
        };
        for action in &task.actions {
            relaxation.add(&action.precondition, &action.effects, facts);
        }
        let partners = (interfaces.iter().enumerate()).filter(|it| it.0 != factor.seat.me);
        for action in partners.flat_map(|it| it.1.actions()) {
            // Higher IDs are the partner's facts of custody.
            relaxation.add(&action.precondition, &action.effects, factor.public_facts);
        }
        // Axioms and comparisons make facts too, so one that no action adds may hold at any time.
        let mut is_added = FixedBitSet::with_capacity(facts);
        is_added.extend(relaxation.adds.iter().flatten().map(|it| it.index()));
        (relaxation.given).extend(task.fact_ids().filter(|it| !is_added[it.index()]));
        relaxation
    }

    /// Adds an action, as far as it is about the first `facts` facts.
    fn add(&mut self, precondition: &[Literal], effects: &[Effect], facts: usize) {
        let kept = |it: &Literal| (it.positive && it.fact.index() < facts).then_some(it.fact);
        let (action, needs) = (self.needs.len(), precondition.iter().filter_map(kept));
        self.needs.push(needs.clone().count());
        needs.for_each(|it| self.readers[it.index()].push(action));
        (self.adds).push(effects.iter().filter_map(|it| kept(&it.literal)).collect());
    }

    fn is_solvable_without(&self, banned: &[FactId]) -> bool {
        let mut seen = FixedBitSet::with_capacity(self.readers.len());
        seen.extend(banned.iter().map(|it| it.index()));
        let (mut lacking, mut pending) = (self.needs.clone(), self.given.clone());
        let free = self.adds.iter().zip(&self.needs).filter(|it| *it.1 == 0);
        pending.extend(free.flat_map(|it| it.0));
        while let Some(fact) = pending.pop() {
            if seen.put(fact.index()) {
                continue;
            }
            for &action in &self.readers[fact.index()] {
                lacking[action] -= 1;
                if lacking[action] == 0 {
                    pending.extend(&self.adds[action]);
                }
            }
        }
        self.goal.iter().all(|it| seen[it.index()])
    }

    /// Halves `facts`, since mostly the goal can do without all of them at once.
    fn unavoidable(&self, facts: &[FactId]) -> Vec<FactId> {
        if facts.is_empty() || self.is_solvable_without(facts) {
            return Vec::new();
        }
        match facts.split_at(facts.len() / 2) {
            ([], one) => one.to_vec(),
            (left, right) => [self.unavoidable(left), self.unavoidable(right)].concat(),
        }
    }
}

impl AlignedFactor {
    /// Those of the private `facts` without which even the relaxed task has no plan.
    pub(super) fn unavoidable(&self, facts: &[FactId], interfaces: &[Interface]) -> Vec<FactId> {
        Relaxation::new(self, interfaces).unavoidable(facts)
    }
}
