//! Ground tasks, and the analyses that work on them.
//!
//! One type, [`GroundTask`], serves for an agent's factor, for its projection of the joint task
//! and for a central task. [`Variables`] groups its facts into finite-domain variables.

mod features;
mod invariants;
mod simplify;
mod task;
mod variables;

pub use features::Features;
pub use invariants::mutex_groups;
pub use task::{Action, Atom, Axiom, Cost, Effect, Fact, FactId, GroundTask, Literal, Name, Scope};
pub use variables::{Variable, Variables};
