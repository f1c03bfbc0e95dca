//! The FF heuristic (Hoffmann and Nebel, JAIR 2001): the cost of a relaxed plan of h-add's best
//! supporters.

use entente_pddl::ground::Cost;
use fixedbitset::FixedBitSet;

use super::Heuristic;
use super::exploration::{Exploration, Sum};
use super::preferred::Preferred;
use super::queue::add_costs;
use super::relaxation::Proposition;
use crate::task::{ActionId, State, Task};

pub(crate) struct Ff {
    exploration: Exploration,
    pending: Vec<Proposition>,
    supported: FixedBitSet,
    plan: Vec<ActionId>,
    in_plan: FixedBitSet,
    preferred: Preferred,
}

impl Ff {
    pub fn new(task: &Task) -> Self {
        let exploration = Exploration::new(task);
        Self {
            supported: FixedBitSet::with_capacity(exploration.proposition_count()),
            in_plan: FixedBitSet::with_capacity(task.ground().actions.len()),
            pending: Vec::new(),
            plan: Vec::new(),
            preferred: Preferred::new(task),
            exploration,
        }
    }
}

impl Heuristic for Ff {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        for action in self.plan.drain(..) {
            self.in_plan.remove(action.index());
        }
        self.preferred.clear();
        self.exploration.run::<Sum>(state)?;

        let mut cost = 0;
        self.supported.clear();
        self.pending.extend_from_slice(self.exploration.goal());
        while let Some(proposition) = self.pending.pop() {
            let Some(supporter) = self.exploration.supporter(proposition) else {
                continue;
            };
            if self.supported.put(proposition as usize) {
                continue;
            }
            self.pending
                .extend(self.exploration.precondition(supporter));
            if let Some(action) = supporter.action
                && !self.in_plan.put(action.index())
            {
                self.plan.push(action);
                self.preferred.offer(action, state);
                cost = add_costs(cost, supporter.cost);
            }
        }
        Some(cost)
    }

    fn preferred(&self) -> &[ActionId] {
        self.preferred.actions()
    }
}
