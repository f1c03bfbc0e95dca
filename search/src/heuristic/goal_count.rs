//! The number of goals that do not hold.

use entente_pddl::ground::{Cost, Literal};

use super::Heuristic;
use crate::task::{State, Task};

pub(super) struct GoalCount(Vec<Literal>);

impl GoalCount {
    pub fn new(task: &Task) -> Self {
        Self(task.ground().goal.clone())
    }
}

impl Heuristic for GoalCount {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        Some(self.0.iter().filter(|&&goal| !state.holds(goal)).count() as Cost)
    }
}
