//! A state as one value for each finite-domain variable.

use entente_pddl::ground::{FactId, Variable};

use super::rows::Rows;
use crate::task::{State, Task};

/// Translates states from facts to values.
pub(crate) struct Values {
    /// By fact, each variable that has it, and its value there.
    places: Rows<(u32, u32)>,
    /// For each variable, the value that says none of its facts holds.
    pub none: Vec<u32>,
}

impl Values {
    pub fn new(task: &Task) -> Self {
        Self::overlapping(task, &[])
    }

    /// The task's variables, and then `more`, which may share facts with them.
    pub fn overlapping(task: &Task, more: &[Variable]) -> Self {
        let variables = task.variables().all().iter().chain(more);
        let places = variables.clone().zip(0..).flat_map(|(variable, at)| {
            let values = variable.facts.iter().zip(0..);
            values.map(move |(fact, value)| (fact.0, (at, value)))
        });
        Self {
            places: Rows::grouped(task.ground().facts.len(), places),
            none: variables.map(|v| v.facts.len() as u32).collect(),
        }
    }

    #[inline]
    pub fn places(&self, fact: FactId) -> &[(u32, u32)] {
        &self.places[fact.0]
    }

    /// Replaces the contents of `values` by those of `state`.
    #[inline]
    pub fn read(&self, state: &State, values: &mut Vec<u32>) {
        values.clone_from(&self.none);
        for &fact in state.facts() {
            for &(variable, value) in self.places(fact) {
                values[variable as usize] = value;
            }
        }
    }
}
