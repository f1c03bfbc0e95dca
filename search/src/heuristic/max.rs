//! h-max (Bonet and Geffner, AIJ 2001): a relaxed conjunction costs as much as its costliest part.

use entente_pddl::ground::Cost;

use super::Heuristic;
use super::exploration::{Exploration, Max};
use crate::task::{State, Task};

pub(super) struct HMax(Exploration);

impl HMax {
    pub fn new(task: &Task) -> Self {
        Self(Exploration::new(task))
    }
}

impl Heuristic for HMax {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        self.0.run::<Max>(state)
    }
}
