//! What becomes of a plan once it is found: polishing, the precedences between its steps, and their times.

mod footprint;
pub(crate) mod polish;
mod precedence;
mod schedule;

pub use footprint::Footprint;
pub use precedence::{Place, Precedence, precedences};
pub use schedule::{ClockUse, Schedule, Wait, waits};
