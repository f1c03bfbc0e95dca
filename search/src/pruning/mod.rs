//! Rules by which optimal search skips actions, and still finds a cheapest plan.

mod later;
mod moves;
mod optimal;
mod partition;
mod purposes;
mod stale;

pub(crate) use later::LaterStates;
pub(crate) use optimal::OptimalPruning;
pub use partition::Partition;
pub(crate) use partition::PartitionPruning;
