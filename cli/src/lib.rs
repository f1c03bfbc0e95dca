//! Entente finds one joint plan for several organisations, none of which shows the others its
//! model. This crate is the `entente` command, and the same solver as a library.
//!
#![cfg_attr(any(doc, doctest), doc = include_str!("../LIBRARY.md"))]
// Only the command runs the agent's side of `Mode::Processes`.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
mod commands;
mod solver;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use commands::main;
pub use entente_agent::{Effort, Handover, Progress, Stage, Status};
pub use entente_pddl::{self as pddl, Problem};
pub use entente_search::{self as search, Algorithm, Privacy, Sending};
pub use solver::{
    Agents, Answer, HeuristicChoice, JointPlan, Mode, Observer, PlanStep, Settings,
    SimulatorChoice, SolveError, solve,
};
