//! h-add (Bonet and Geffner, AIJ 2001): a relaxed conjunction costs the sum of its parts.

use entente_pddl::ground::Cost;

use super::Heuristic;
use super::exploration::{Exploration, Sum};
use crate::task::{State, Task};

pub(super) struct HAdd(Exploration);

impl HAdd {
    pub fn new(task: &Task) -> Self {
        Self(Exploration::new(task))
    }
}

impl Heuristic for HAdd {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        self.0.run::<Sum>(state)
    }
}
