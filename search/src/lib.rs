//! States, heuristics, open lists and one agent's search.
//!
//! An agent turns its ground factor into an [`AlignedFactor`], publishes the [`Interface`], and
//! joins everybody's interfaces into its [`Projection`]. A [`Search`] explores that, and trades
//! [`StateBatch`]es with the partners' searches. Central search is a search with no partners.
//!
//! The modules are layers. Each uses only those above it in this table, which a test holds.
//!
//! | Module | Holds |
//! |---|---|
//! | `task` | The ground task as one searcher sees it, its states and its timetable |
//! | `support` | Which features of a task each heuristic and pruning method supports |
//! | `message` | What agents' searches send each other, and the levels of privacy |
//! | `registry` | Packed states, the successor generator and search nodes |
//! | `open_list` | Priority queues, and novelty |
//! | `pruning` | Rules by which optimal search skips actions, and a search with time states |
//! | `plan` | Polishing a plan, the precedences between its steps, and its schedule |
//! | `simulator` | Successors that come from an owner's software |
//! | `projection` | From a factor to an interface, and from all interfaces to a task |
//! | `heuristic` | Estimates of the cost to the goal |
//! | `mafs` | The search space, and which states go to which partner |
//! | `subcontract` | Asking partners for what the goal needs |
//! | `algorithm` | Greedy, width, bounded-cost and A\* search, and their options |
//! | `search` | [`Search`], which joins the layers, and trace-back |

mod algorithm;
pub mod heuristic;
mod mafs;
mod message;
mod open_list;
pub mod plan;
mod projection;
mod pruning;
// Public only for the micro-benchmarks, and no part of the API.
#[doc(hidden)]
pub mod registry;
mod search;
pub mod simulator;
pub mod subcontract;
mod support;
mod task;

pub use algorithm::{Algorithm, Inadmissible, SearchOptions, Step};
pub use mafs::{Outgoing, Sending};
pub use message::{
    Likeness, PeerError, Privacy, StateBatch, StrictIsNotOptimal, UnknownPrivacy, Valued,
};
pub use projection::{
    AlignedFactor, DeclaredCustody, Hidden, Interface, Item, Projection, PublicAction, is_handed_on,
};
pub use pruning::{Partition, Skipped};
pub use search::{ArithmeticFault, LaterSteps, OwnStep, Search, Segment, StartError};
pub use task::{ActionId, Clocks, Seat, State, Statistics, Task, TimeTerms, Timetable};

/// The former name of [`LaterSteps`].
#[deprecated = "use `LaterSteps`"]
pub type Sequel = LaterSteps;

/// The former name of [`plan`].
#[deprecated = "use `plan`"]
pub mod order {
    pub use crate::plan::{Footprint, Place, Precedence, precedences};
}
