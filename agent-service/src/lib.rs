//! One organisation's agent: the I/O around `entente-protocol`, whose items it exports too.
//!
//! A [`Driver`] runs a [`Participant`] on a thread, and [`link`] connects it to its partners over
//! gRPC. The [`service`] does so for many runs and tenants at once.

mod backoff;
mod driver;
mod inbox;
pub mod link;
mod record_writer;
mod remote_simulator;
pub mod service;

#[deprecated = "use `Transport`"]
pub use driver::Transport as Outlet;
pub use driver::{Driver, Event, Mailbox, Transport};
pub use entente_protocol::*;
pub use remote_simulator::RemoteSimulator;
