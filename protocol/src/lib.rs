//! The protocol between agents. Nothing here does I/O, reads a clock or needs an async runtime.
//!
//! A [`Participant`] is an agent's part in one run, as a state machine. [`wire`] builds all that it
//! sends, and checks all that it receives. An owner sees what it gives away with a [`Preview`]
//! or a [`Rehearsal`] before a run, and with an [`audit`] of the run's [`Record`]s afterwards.
//! An [`order_book`] turns the plans of many runs into promises.

pub mod audit;
mod central_pieces;
mod ending;
pub mod order_book;
mod order_limit;
mod participant;
mod piece;
mod preview;
mod record;
mod rehearsal;
mod run_id;
mod spelled;
pub mod wire;

pub use central_pieces::{cut_into_pieces, cut_into_timed_pieces};
pub use ending::{
    Effort, Ending, GAVE_UP, PlanShare, Progress, Stage, Status, StopReason, describe_cause,
};
pub use order_limit::OrderLimit;
pub use participant::{Assignment, BadAssignment, OPTIMAL_TIME, Output, Participant, Work};
pub use piece::{Handover, Piece, PieceStep, merge_pieces, split_action};
pub use preview::{CustodyPreview, Preview};
pub use record::{BadRecord, RECORD_EXTENSION, Record};
pub use rehearsal::{Rehearsal, Scenario};
pub use run_id::RunId;
pub use spelled::SpelledAction;
pub use wire::write_privacy;
