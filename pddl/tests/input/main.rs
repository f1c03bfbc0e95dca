//! The reader, the splitter, the grounder and the validator, through the crate's public interface.
#![allow(clippy::unwrap_used)]

mod agreement;
mod compression;
mod dialects;
mod explanations;
mod fixtures;
mod fuzz;
mod grounding;
mod joint;
mod language;
mod limits;
mod messages;
mod needs;
mod plans;
mod privacy;
mod random_task;
mod slips;
mod timed_plans;
mod timed_tasks;
mod typing;
mod variation;
