//! What becomes of a plan once it is found: polishing, and the precedences between its steps.

mod footprint;
pub(crate) mod polish;
mod precedence;

pub use footprint::Footprint;
pub use precedence::{Place, Precedence, precedences};
