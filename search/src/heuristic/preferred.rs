//! The actions that a heuristic recommends.

use entente_pddl::ground::Literal;

use super::rows::Rows;
use crate::task::{ActionId, State, Task};

/// Keeps, of the actions offered to it, those that the searcher can apply.
pub(super) struct Preferred {
    /// The real preconditions of the searcher's own actions: relaxed ones leave literals out.
    preconditions: Rows<Literal>,
    actions: Vec<ActionId>,
}

impl Preferred {
    pub fn new(task: &Task) -> Self {
        let mut preconditions = Rows::new();
        for action in task.own_actions() {
            preconditions.push(action.precondition.iter().copied());
        }
        Self {
            preconditions,
            actions: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        self.actions.clear();
    }

    #[inline]
    pub fn offer(&mut self, action: ActionId, state: &State) {
        if action.index() < self.preconditions.len()
            && state.satisfies(&self.preconditions[action.0])
            && !self.actions.contains(&action)
        {
            self.actions.push(action);
        }
    }

    pub fn actions(&self) -> &[ActionId] {
        &self.actions
    }
}
