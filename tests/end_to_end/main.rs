//! The `entente` command, run as real processes.

#![allow(clippy::unwrap_used)]

mod anytime;
mod classical;
mod commands;
mod costs;
mod custody;
mod harness;
mod help;
#[cfg(target_os = "linux")]
mod lifetime;
mod needs;
mod numbers;
mod privacy;
mod simulators;
mod solving;
mod time;
mod warnings;
