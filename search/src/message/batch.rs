//! States on their way from one agent to another.

use entente_pddl::ground::{Cost, Literal};
use entente_pddl::numeric::Number;

use crate::task::Clocks;

/// A message with the numbers that go with it. In a task without numbers there are none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Valued<T> {
    /// The message.
    pub message: T,
    /// The new value for each of its changes that makes a fluent's fact hold, in their order.
    pub values: Vec<Number>,
    /// For each of its requests or answers, how far past its bound a comparison is wanted. It is
    /// empty if all are zero.
    pub margins: Vec<Number>,
    /// For each of its states, the shared clocks that differ from those of the state before. It is
    /// empty if none do.
    pub clocks: Vec<Clocks>,
    /// For each of its states and each agent, one more than that agent's share of the estimate, or
    /// zero for its share in the initial state. It is empty if all are zero.
    pub shares: Vec<u32>,
}

impl<T> Valued<T> {
    /// Joins a message with its numbers.
    pub fn new(message: T, values: Vec<Number>, margins: Vec<Number>) -> Self {
        Self {
            message,
            values,
            margins,
            clocks: Vec::new(),
            shares: Vec::new(),
        }
    }
}

impl<T> From<T> for Valued<T> {
    fn from(message: T) -> Self {
        Self::new(message, Vec::new(), Vec::new())
    }
}

/// Consecutive states of one link, in columns.
///
/// A state's public facts are given as changes to those of the state before it on the link; the
/// first follows the initial state.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StateBatch {
    /// For each state, how many of `changes` are its own.
    pub change_counts: Vec<u32>,
    /// Public literals that have come to hold.
    pub changes: Vec<Literal>,
    /// For each state, a number for each agent of the run. The searcher's own is the ID of its
    /// private state, which must be sealed before it leaves. The others are whatever numbers the
    /// caller gives to partners' tokens. Zero always stands for the initial private state.
    pub tokens: Vec<u32>,
    /// The sender's estimate for each state, or nothing at all.
    pub estimates: Vec<Cost>,
    /// In optimal search, each state's path cost.
    pub costs: Vec<u64>,
    /// If the run outlives failures: for each state, one bit for each agent with a step on its
    /// path, in as many words as the roster needs.
    pub participants: Vec<u32>,
}

impl StateBatch {
    /// The number of states.
    pub fn len(&self) -> usize {
        self.change_counts.len()
    }

    /// Whether there are no states.
    pub fn is_empty(&self) -> bool {
        self.change_counts.is_empty()
    }

    /// A lower bound on the cost of any plan through one of the states; none if there are none.
    pub fn lower_bound(&self) -> Option<u64> {
        let f = |at: usize| {
            let h = self.estimates.get(at).copied().unwrap_or(0);
            self.costs.get(at).map_or(0, |g| g.saturating_add(h.into()))
        };
        (0..self.len()).map(f).min()
    }
}

/// Something that a partner sent makes no sense in this run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PeerError {
    /// An agent that is not a partner in this run.
    #[error("the agent is not a partner in this run")]
    UnknownAgent,
    /// A batch whose columns do not describe the same number of states.
    #[error("the columns of a state batch differ in length")]
    RaggedBatch,
    /// A fact beyond the run's public facts.
    #[error("a public fact index is out of range")]
    UnknownFact,
    /// A private state that the searcher never gave out.
    #[error("a token stands for no private state")]
    UnknownPrivateState,
    /// A position that the link has not reached.
    #[error("a trace-back names a state that was never sent")]
    UnknownPosition,
    /// A message of subcontracting that was not due.
    #[error("a message of subcontracting is out of turn")]
    OutOfTurn,
    /// An award of steps that the searcher did not propose, or cannot take where they are put.
    #[error("an award does not fit the steps that were proposed")]
    UnfitAward,
    /// A message with more or fewer numbers than its changes and requests call for.
    #[error("a message has the wrong number of values")]
    UnfitValues,
    /// A clock beyond those that the agents share.
    #[error("a shared clock is out of range")]
    UnknownClock,
}
