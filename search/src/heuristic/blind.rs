//! The blind heuristic: nothing at the goal, and elsewhere the cost of the cheapest action.

use entente_pddl::ground::{Cost, Literal};

use super::Heuristic;
use crate::task::{State, Task};

pub(super) struct Blind {
    goal: Vec<Literal>,
    cheapest: Option<Cost>,
}

impl Blind {
    pub fn new(task: &Task) -> Self {
        Self {
            goal: task.ground().goal.clone(),
            cheapest: task.ground().actions.iter().map(|a| a.cost).min(),
        }
    }
}

impl Heuristic for Blind {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        if state.satisfies(&self.goal) {
            Some(0)
        } else {
            self.cheapest
        }
    }
}
