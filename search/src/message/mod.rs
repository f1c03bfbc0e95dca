//! What one agent's search sends to another's, and how much that may reveal.

mod batch;
mod privacy;

pub use batch::{PeerError, StateBatch, Valued};
pub use privacy::{Likeness, Privacy, StrictIsNotOptimal, UnknownPrivacy};
