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

    /// `other`, which takes one step for any amount, or h-max wherever that is greater.
    pub fn beside(task: &Task, other: impl Heuristic + 'static) -> Box<dyn Heuristic> {
        match task.numbers().is_empty() {
            true => Box::new(other),
            false => Box::new(Greater(Self::new(task), other)),
        }
    }
}

struct Greater<H>(HMax, H);

impl<H: Heuristic> Heuristic for Greater<H> {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        Some(self.0.estimate(state)?.max(self.1.estimate(state)?))
    }
}

impl Heuristic for HMax {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        self.0.run::<Max>(state)
    }
}
