//! A run's life cycle: snapshots, choice of solution, trace-back and the cost sum.
//!
//! The [`Coordinator`] sees counters, bounds and agents' positions, and never a fact, state, token
//! or action. A run's starter may host it, or leave that to the `service`.

mod machine;
#[cfg(feature = "service")]
pub mod service;

pub use machine::{BadReport, Coordinator};
