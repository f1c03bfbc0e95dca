//! The states and nodes that one searcher has stored.
//!
//! The [`StateRegistry`] packs local states, stores each once and generates successors. `Nodes`
//! adds partners' tokens and the path to each, and finds duplicates.

mod arithmetic;
mod axioms;
mod conditions;
mod interner;
mod nodes;
mod packer;
mod pages;
mod states;

pub(crate) use conditions::ConditionIndex;
pub(crate) use interner::Interner;
pub(crate) use nodes::{Columns, Node, NodeId, Nodes, Origin, Reached, Sharing, StateKey, Status};
pub(crate) use packer::StatePacker;
pub use states::{LocalStateId, StateRegistry};
