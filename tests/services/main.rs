//! The agent and coordinator services, as real processes on loopback.

#![allow(clippy::unwrap_used)]

mod allowances;
mod departures;
mod deployment;
mod disagreement;
mod disk;
mod failure;
#[allow(dead_code, reason = "some of it serves the other test target alone")]
#[path = "../end_to_end/harness.rs"]
mod harness;
mod identity;
mod limits;
mod networks;
mod operating;
mod orders;
mod planning;
mod privacy;
mod promises;
mod protocol;
mod proxy;
mod released;
mod setup;
mod simulators;
mod tasks;
mod time;
mod unattended;
