//! How a search is to be run.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::heuristic::{HeuristicFactory, HeuristicKind};
use crate::mafs::Sending;
use crate::message::{Privacy, StrictIsNotOptimal};
use crate::simulator::Simulator;
use crate::task::{Seat, TimeTerms};

/// How an agent chooses the node to expand next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Algorithm {
    /// Lazy greedy search with preferred actions and novelty. Complete; plans may be dear.
    #[default]
    Width,
    /// Eager greedy search that alternates FF and context-enhanced additive queues.
    Eager,
    /// A*, which among agents is MAD-A*. Plans are optimal.
    AStar,
}

/// One agent's search settings. All agents of a run must agree on whether the algorithm is A*, on
/// `outlive_failures`, `cost_to_beat`, `in_stages`, `adds_shares` and `dispatcher`; the rest is each agent's own
/// choice.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct SearchOptions {
    /// The search algorithm.
    pub algorithm: Algorithm,
    /// When states are sent.
    pub sending: Sending,
    /// A heuristic to use in place of the algorithm's own.
    pub heuristic: Option<Arc<dyn HeuristicFactory>>,
    /// The source of the agent's steps, if its factor only declares them.
    pub simulator: Option<Arc<dyn Simulator>>,
    /// Record who took part in each path, so that the search can go on without a failed agent.
    pub outlive_failures: bool,
    /// What this agent's tokens stand for. If one agent is strict, all must be.
    pub privacy: Privacy,
    /// Look only for a plan that costs less than this, in place of the algorithm's search. States
    /// then carry their path costs, and the task counts as unsolvable if there is no such plan.
    pub cost_to_beat: Option<u64>,
    /// In optimal search, let agents act one after another as far as their interfaces allow.
    pub in_stages: bool,
    /// In optimal search, add to each estimate what partners say they must still spend in private.
    pub adds_shares: bool,
    /// In optimal runs, [declare custody](crate::AlignedFactor::declare_custody) of the agent's items.
    pub declares_custody: bool,
    /// Take no part in [subcontracting](crate::subcontract). Then no agent of the run does.
    pub refuses_subcontracting: bool,
    /// The agent that dispatches, if all agents [subcontract](Self::can_subcontract). A searcher
    /// without partners dispatches for itself.
    pub dispatcher: Option<usize>,
    /// Agents of the roster that failed before this search began.
    pub left_out: Vec<usize>,
    /// Partners run on the same processors. The search then keeps off them during an attempt at
    /// subcontracting, where each round waits for the slowest agent.
    pub shares_processors: bool,
}

/// Optimal search was asked to use a heuristic that may overestimate.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "the heuristic {0} may overestimate, so it cannot prove a plan optimal; use selective, patterns, lmcut, merge-and-shrink, hmax or blind"
)]
pub struct Inadmissible(pub String);

impl SearchOptions {
    /// Whether the search finds optimal plans.
    pub fn is_optimal(&self) -> bool {
        self.algorithm == Algorithm::AStar && self.cost_to_beat.is_none()
    }

    /// Whether the agent has a share of estimates, and adds its partners'. A heuristic of the user's
    /// choice sees the whole projection instead, as in the paper.
    pub fn has_share(&self) -> bool {
        self.is_optimal()
            && self.adds_shares
            && self.heuristic.is_none()
            && self.simulator.is_none()
    }

    /// Whether the agent can take part in subcontracting, which only the default search has.
    pub fn can_subcontract(&self) -> bool {
        self.cost_to_beat.is_none() && self.allows_subcontracting()
    }

    /// Whether it could, but for a cost to beat. That may yet [become a due date](Self::bound_time).
    pub fn allows_subcontracting(&self) -> bool {
        !self.refuses_subcontracting
            && self.algorithm == Algorithm::Width
            && self.heuristic.is_none()
            && self.simulator.is_none()
            && self.privacy != Privacy::Strict
    }

    /// Brings a cost to beat to bear on time. If only time costs anything, it becomes a due date.
    pub fn bound_time(&mut self, terms: &mut TimeTerms) {
        let Some(to_beat) = self.cost_to_beat.filter(|_| terms.weight.sign().is_gt()) else {
            return;
        };
        // Searches keep times in 32 bits.
        let (mut early, mut late) = (0, u64::from(u32::MAX / 4));
        if terms.has_costs || to_beat == 0 || terms.cost(late) < to_beat {
            terms.bounds_length = true;
            return;
        }
        while late - early > 1 {
            let middle = early.midpoint(late);
            *if terms.cost(middle) < to_beat {
                &mut early
            } else {
                &mut late
            } = middle;
        }
        terms.due = Some(terms.due.map_or(early, |it| it.min(early)));
        self.cost_to_beat = None;
    }

    /// Refuses optimal search with a heuristic that is not admissible.
    pub fn check(&self) -> Result<(), Inadmissible> {
        match &self.heuristic {
            Some(heuristic) if self.is_optimal() && !heuristic.is_admissible() => {
                Err(Inadmissible(heuristic.name().to_owned()))
            }
            _ => Ok(()),
        }
    }

    /// Refuses a search that needs path costs at a level of privacy that rules them out.
    pub fn check_privacy(&self) -> Result<(), StrictIsNotOptimal> {
        match self.privacy {
            Privacy::Strict if self.is_optimal() || self.cost_to_beat.is_some() => {
                Err(StrictIsNotOptimal)
            }
            _ => Ok(()),
        }
    }

    /// The heuristics to use, one for each queue.
    pub(crate) fn heuristics(&self, seat: Seat) -> Vec<Arc<dyn HeuristicFactory>> {
        match (&self.heuristic, self.algorithm) {
            (Some(chosen), _) => vec![chosen.clone()],
            (None, Algorithm::Width) => vec![Arc::new(HeuristicKind::Ff)],
            (None, Algorithm::Eager) => vec![
                Arc::new(HeuristicKind::Ff),
                Arc::new(HeuristicKind::ContextEnhanced),
            ],
            (None, Algorithm::AStar) if seat.agents == 1 => vec![Arc::new(HeuristicKind::LmCut)],
            // On a projection LM-cut is often no higher than a much faster heuristic.
            (None, Algorithm::AStar) => vec![Arc::new(HeuristicKind::Selective)],
        }
    }
}

impl fmt::Debug for SearchOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SearchOptions")
            .field("algorithm", &self.algorithm)
            .field("sending", &self.sending)
            .field(
                "heuristic",
                &self.heuristic.as_ref().map(|heuristic| heuristic.name()),
            )
            .field("has_simulator", &self.simulator.is_some())
            .field("outlive_failures", &self.outlive_failures)
            .field("privacy", &self.privacy)
            .field("cost_to_beat", &self.cost_to_beat)
            .field("in_stages", &self.in_stages)
            .field("adds_shares", &self.adds_shares)
            .field("declares_custody", &self.declares_custody)
            .field("refuses_subcontracting", &self.refuses_subcontracting)
            .field("dispatcher", &self.dispatcher)
            .field("left_out", &self.left_out)
            .field("shares_processors", &self.shares_processors)
            .finish()
    }
}
