//! Rules by which optimal search skips actions, and still finds a cheapest plan.

mod dominance;
mod later;
mod legs;
mod moves;
mod optimal;
mod partition;
mod purposes;
mod simulation;
mod stale;

pub(crate) use later::LaterStates;
pub(crate) use legs::judge_legs;
pub(crate) use optimal::OptimalPruning;
pub use optimal::Skipped;
pub use partition::Partition;
pub(crate) use partition::PartitionPruning;
