//! States, heuristics, open lists and one agent's search.
//!
//! An agent turns its ground factor into an [`AlignedFactor`], publishes the [`Interface`], and
//! joins everybody's interfaces into its [`Projection`]. A [`Search`] explores that, and trades
//! [`StateBatch`]es with the partners' searches. Central search is a search with no partners.

mod batch;
pub mod heuristic;
mod options;
pub mod order;
mod polish;
mod privacy;
mod projection;
mod search;
pub mod simulator;
mod space;
mod state;
mod strategy;
pub mod subcontract;
mod task;
mod thrift;

pub use batch::{PeerError, StateBatch};
pub use options::{Algorithm, Inadmissible, SearchOptions, Sending};
pub use privacy::{Likeness, Privacy, StrictIsNotOptimal, UnknownPrivacy};
pub use projection::{AlignedFactor, Hidden, Interface, Projection, PublicAction, Seat};
pub use search::{OwnStep, Search, Segment, Sequel, StartError, Statistics};
pub use space::Outgoing;
pub use state::State;
pub use strategy::{Partition, Step};
pub use task::{ActionId, Task};
