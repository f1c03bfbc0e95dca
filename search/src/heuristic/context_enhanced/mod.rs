//! The context-enhanced additive heuristic (Helmert and Geffner, ICAPS 2008).
//!
//! It is h-add over finite-domain variables, with each condition costed from the value that the
//! steps so far have left its variable in. A *local problem* finds the costs from one value of a
//! variable to its others. Local problems start on demand and share one queue.

mod graphs;
mod sweep;

use entente_pddl::ground::Cost;

use self::graphs::{FAILS, Graphs, HOLDS};
use self::sweep::Sweep;
use super::Heuristic;
use super::add::HAdd;
use super::preferred::Preferred;
use super::values::Values;
use crate::task::{ActionId, State, Task};

pub(super) struct ContextEnhanced {
    graphs: Graphs,
    values: Values,
    sweep: Sweep,
    preferred: Preferred,
    /// Contexts can block a goal that is within reach, so only the relaxation may give up.
    fallback: HAdd,
}

impl ContextEnhanced {
    pub fn new(task: &Task) -> Self {
        let graphs = Graphs::new(task);
        Self {
            values: Values::new(task),
            sweep: Sweep::new(&graphs),
            preferred: Preferred::new(task),
            fallback: HAdd::new(task),
            graphs,
        }
    }
}

impl Heuristic for ContextEnhanced {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        let values = &mut self.sweep.state;
        self.values.read(state, values);
        let derived = self.graphs.derived.iter();
        values.extend(derived.map(|f| {
            if state.holds(f.is_true()) {
                HOLDS
            } else {
                FAILS
            }
        }));
        values.push(FAILS);

        self.preferred.clear();
        let Some(cost) = self.sweep.cost_of_goal(&self.graphs) else {
            return self.fallback.estimate(state);
        };
        self.sweep
            .first_steps(&self.graphs, |action| self.preferred.offer(action, state));
        Some(cost)
    }

    fn preferred(&self) -> &[ActionId] {
        self.preferred.actions()
    }
}
