//! Numeric fluents, as PDDL 2.1 defines them (Fox and Long, JAIR 2003).
//!
//! [`Number`]s are exact. An [`Expression`] is generic in its fluents, so one type serves the lifted
//! model, the wire and the search. A ground task has no fields for numbers: a fluent, a comparison
//! and an update are each a fact, whose atom spells a [`Numeric`]. So they are numbered, scoped,
//! published and ordered as all facts are, and [`Numbers`] says what they mean.

mod atom;
mod expression;
mod link;
mod number;
mod table;

pub(crate) use atom::show;
pub use atom::{Numeric, function_marker, function_of};
pub(crate) use expression::named;
pub use expression::{
    Comparison, Expression, Linear, Operator, Relation, Senses, Update, UpdateKind,
};
pub use number::{Number, NumberFault};
pub use table::{ComputedCost, Fluent, Meaning, Numbers, Slot};

/// A cost that is computed is rounded to so many decimal places.
pub const COMPUTED_COST_DECIMALS: u32 = 3;
