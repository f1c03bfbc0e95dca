//! The FF heuristic (Hoffmann and Nebel, JAIR 2001): the cost of a relaxed plan of h-add's best
//! supporters. With numbers each counts as often as it is needed (Scala et al., ICAPS 2020).

use entente_pddl::ground::Cost;

use super::exploration::{Exploration, Haste, Sum};
use super::preferred::Preferred;
use super::relaxed_plan::RelaxedPlan;
use super::{Batch, Heuristic};
use crate::task::{ActionId, State, Task};

pub(crate) struct Ff {
    exploration: Exploration,
    haste: Haste,
    goal: Vec<u32>,
    plan: RelaxedPlan,
    preferred: Preferred,
}

impl Ff {
    pub fn new(task: &Task) -> Self {
        Self::with(Exploration::new(task), task, Haste::Earliest)
    }

    /// Heeds the task's deadlines, if it has a timetable.
    pub fn in_time(task: &Task, haste: Haste) -> Self {
        Self::with(Exploration::in_time(task), task, haste)
    }

    fn with(exploration: Exploration, task: &Task, haste: Haste) -> Self {
        Self {
            haste,
            goal: exploration.goal().to_vec(),
            plan: RelaxedPlan::new(&exploration, task.ground().actions.len()),
            preferred: Preferred::new(task),
            exploration,
        }
    }
}

impl Heuristic for Ff {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        self.plan.clear();
        self.preferred.clear();
        if self.exploration.has_time() {
            (self
                .exploration
                .reach_in_time(state, (&[], &[]), self.haste, &self.goal))
            .then_some(())?;
        } else {
            self.exploration.run::<Sum>(state)?;
        }
        let cost = self.plan.extract(&self.exploration, &self.goal);
        self.plan
            .make_batches(&mut self.exploration, &self.goal, 0.0);
        (self.plan.actions.iter()).for_each(|&action| self.preferred.offer(action, state));
        Some(cost)
    }

    fn preferred(&self) -> &[ActionId] {
        self.preferred.actions()
    }

    fn batches(&self) -> &[Batch] {
        &self.plan.batches
    }
}
