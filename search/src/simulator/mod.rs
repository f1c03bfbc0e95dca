//! Actions that live in software, for an agent that cannot write them as PDDL.
//!
//! The agent's factor is then only a declaration of its public actions. That gives its interface
//! and its heuristic, and becomes the `Contract` that every answer of the [`Simulator`] is held
//! to. A `SuccessorCache` asks in batches and remembers the answers.
//!
//! The declaration has no private facts, so a state's private part is free to hold the number of
//! a simulator's state. Tokens, trace-back and all that is sent thus work as for any other agent.

mod cache;
mod contract;
mod state_number;

use std::error::Error;

pub(crate) use cache::SuccessorCache;
pub(crate) use contract::Contract;
use entente_pddl::StopFlag;
pub(crate) use state_number::{make_room, state_literals};

/// Why a simulator could not answer. Only the agent's owner gets to read it.
pub type Fault = Box<dyn Error + Send + Sync>;

/// An organisation's actions. It is called on the search's thread; slow work should poll `stop`.
pub trait Simulator: Send + Sync {
    /// The private state in which a run begins. Equal states must always have equal bytes.
    fn initial_state(&self, stop: &StopFlag) -> Result<Vec<u8>, Fault>;

    /// For each of `situations`, in order, every step that can be taken there.
    fn successors(
        &self,
        situations: &[Situation],
        stop: &StopFlag,
    ) -> Result<Vec<Vec<Successor>>, Fault>;
}

/// A state as a simulator sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Situation {
    /// The public facts that hold, among those that a declared precondition reads and those whose
    /// predicate no agent changes. They are spelled `(at parcel depot)`, in lower case.
    pub public_facts: Vec<String>,
    /// A state that the simulator gave earlier.
    pub private_state: Vec<u8>,
}

/// One step, and where it leads.
///
/// If its label names a declared action, it must meet that action's precondition, have its effects
/// and cost no less, and may depend on no other public fact that can change. Any other step is
/// private: it neither changes a public fact nor depends on one that can change.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Successor {
    /// The step as the plan will spell it: `(fly depot ridge)`.
    pub label: String,
    /// Not negative, and with no more decimals than the costs in the PDDL files.
    pub cost: f64,
    /// The public facts that it makes true.
    pub add: Vec<String>,
    /// The public facts that it makes false, unless it adds them too.
    pub delete: Vec<String>,
    /// The private state afterwards.
    pub private_state: Vec<u8>,
}

impl Successor {
    /// A step that changes no public fact, until `add` or `delete` is filled in.
    pub fn new(label: impl Into<String>, cost: f64, private_state: Vec<u8>) -> Self {
        Self {
            label: label.into(),
            cost,
            add: Vec::new(),
            delete: Vec::new(),
            private_state,
        }
    }
}

/// An agent cannot go on with its simulator. The text may hold private names.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SimulatorError {
    /// The factor says more than a declaration can.
    #[error("the PDDL of an agent with a simulator declares its public actions only, but {0}")]
    Declaration(String),
    /// The simulator gave no answer, or none that makes sense.
    #[error("its simulator failed: {0}")]
    Failed(String),
    /// The simulator gave a step that the declaration rules out.
    #[error("its simulator stepped outside its declared interface: {0}")]
    Breach(String),
}
