//! From PDDL text to one agent's ground factor.
//!
//! A [`Problem`] is a whole task. It gives one [`Factor`] for each agent, and validates a [`Plan`].
//! Each agent merges the [`Declaration`]s of all, and runs a [`Grounder`] on its own factor, in
//! step with the others, to get a [`ground::GroundTask`].
//! A [`CentralTask`] holds all factors at once, and finds agents for a classical task.

mod central;
mod check;
mod classical;
mod copied_goals;
mod decimal;
mod diagnostic;
mod factor;
pub mod ground;
mod grounder;
mod limits;
mod model;
pub mod numeric;
mod open_facts;
mod order;
mod plan;
mod problem;
mod public;
mod read;
mod rounding;
mod split;
pub mod state;
mod stop;
mod syntax;
pub mod time;
mod validate;
mod vocabulary;

pub use central::CentralTask;
pub use check::{Mismatch, RunCheck};
pub use classical::{AgentListError, load_agent_list, parse_agent_list};
pub use decimal::PlanCost;
pub use diagnostic::{Diagnostic, Error};
pub use factor::Factor;
pub use grounder::{GroundError, Grounder};
pub use order::{BadOrder, without_comments};
pub use plan::Plan;
pub use problem::{FactorText, Problem};
pub use public::{Announcement, Declaration, PublicAtom};
pub use stop::{StopFlag, Stopped};
pub use syntax::decode;
pub use validate::PlanFault;
pub use vocabulary::Vocabulary;
