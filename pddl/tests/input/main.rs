//! The reader, the splitter, the grounder and the validator, through the crate's public interface.
#![allow(clippy::unwrap_used)]

mod agreement;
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
mod typing;
mod variation;
