//! Estimates of the cost from a state to the goal.
//!
//! A [`Heuristic`] reads one searcher's [`Task`], and so knows of partners only their interfaces.
//! A [`HeuristicFactory`] builds it once the task is ground. [`HeuristicKind`] names the built-in
//! ones.

mod add;
mod blind;
mod context_enhanced;
mod exploration;
mod ff;
mod goal_count;
mod kind;
mod lm_cut;
mod max;
mod merge_and_shrink;
mod patterns;
mod preferred;
mod priced;
mod queue;
mod relaxation;
mod rows;
mod selective;
mod values;

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};

use crate::{ActionId, State, Task};

pub(crate) use ff::Ff;
pub use kind::{HeuristicKind, UnknownHeuristic};
pub(crate) use priced::RelaxedPlanner;

/// An estimator for the states of one task.
pub trait Heuristic: Send {
    /// The estimated cost from `state` to the goal, or none if the goal is proved out of reach.
    ///
    /// The search may remember the answer, so it must hold for `state` however that was reached.
    fn estimate(&mut self, state: &State) -> Option<Cost>;

    /// The searcher's own actions that looked useful in the state estimated last.
    fn preferred(&self) -> &[ActionId] {
        &[]
    }
}

/// A kind of heuristic. Implement it to plug in your own.
pub trait HeuristicFactory: Send + Sync {
    /// The name to use in messages.
    fn name(&self) -> &str;

    /// Whether estimates never exceed the true cost, which optimal search requires.
    fn is_admissible(&self) -> bool;

    /// Prepares the heuristic for `task`. Slow preparation should poll `stop`.
    fn build(&self, task: &Task, stop: &StopFlag) -> Result<Box<dyn Heuristic>, Stopped>;
}
