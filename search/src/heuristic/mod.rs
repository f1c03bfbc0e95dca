//! Estimates of the cost from a state to the goal.
//!
//! A [`Heuristic`] reads one searcher's [`Task`], and so knows of partners only their interfaces.
//! A [`HeuristicFactory`] builds it once the task is ground. [`HeuristicKind`] names the built-in
//! ones: to add one, write its module here and give it a kind in `kind.rs`.

mod adapted_costs;
mod add;
mod amounts;
mod analogy;
mod blind;
mod context_enhanced;
mod custody;
mod exploration;
mod ff;
mod goal_count;
mod kind;
mod lm_cut;
mod max;
mod merge_and_shrink;
mod patterns;
mod preferred;
mod queue;
mod relaxation;
mod relaxed_plan;
mod relaxed_planner;
mod rows;
mod selective;
mod values;
mod with_cargo;
mod with_prices;

use entente_pddl::ground::{Cost, Features};
use entente_pddl::{StopFlag, Stopped};

use crate::task::{ActionId, State, Task};

pub(crate) use adapted_costs::{AVERAGE_STEP, AdaptedCosts};
pub(crate) use amounts::relation_of;
pub(crate) use custody::Custody;
pub(crate) use exploration::Haste;
pub(crate) use ff::Ff;
pub use kind::{HeuristicKind, UnknownHeuristic};
pub use relaxed_plan::Batch;
pub(crate) use relaxed_planner::RelaxedPlanner;
pub(crate) use with_cargo::beside_shares;
pub(crate) use with_prices::{Payer, with_prices};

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

    /// In a task with numbers, steps that looked like a way to the goal from the state estimated
    /// last, in order. The search tries to take them all at once.
    fn batches(&self) -> &[Batch] {
        &[]
    }
}

/// A kind of heuristic. Implement it to plug in your own.
pub trait HeuristicFactory: Send + Sync {
    /// The name to use in messages.
    fn name(&self) -> &str;

    /// Whether estimates never exceed the true cost, which optimal search requires.
    fn is_admissible(&self) -> bool;

    /// The features of a task that the heuristic can deal with. A search refuses other tasks.
    fn supported_features(&self) -> Features {
        crate::support::USER_HEURISTICS
    }

    /// Prepares the heuristic for `task`. Slow preparation should poll `stop`.
    fn build(&self, task: &Task, stop: &StopFlag) -> Result<Box<dyn Heuristic>, Stopped>;
}
