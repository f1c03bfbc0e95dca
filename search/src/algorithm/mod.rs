//! The search algorithms, one a file, and the parts that only they use.

mod astar;
mod bounded;
mod cached_heuristic;
mod deferred;
mod eager;
mod evaluator;
mod lookahead;
mod options;
mod own_share;
mod simulated;
mod width;

use entente_pddl::{StopFlag, Stopped};
pub use options::{Algorithm, Inadmissible, SearchOptions};

use crate::mafs::SearchSpace;
use crate::projection::Projection;
use crate::pruning::Partition;
use crate::registry::{Node, NodeId};

/// What one step of a search did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// The search worked on a node.
    Worked,
    /// The search expanded a node that looks closer to the goal than any before.
    Advanced,
    /// The search found a solution, better than any that was known.
    Solved,
    /// No open node can lead to a better solution.
    Exhausted,
    /// The search waits for a message of [subcontracting](crate::subcontract). Or the simulator
    /// gave no answer that can be used, or the search was stopped while it waited for one.
    Blocked,
}

pub(crate) trait SearchAlgorithm: Send {
    /// Opens a stored node: the initial one, or one that outlived a partner.
    fn open(&mut self, space: &mut SearchSpace, node: NodeId);

    /// Considers a node that a partner sent.
    fn receive(&mut self, space: &mut SearchSpace, node: Node);

    /// Works on the best open node, if it may lead to a plan that costs less than `bound`.
    fn step(&mut self, space: &mut SearchSpace, bound: u64) -> Step;

    /// No plan through an open node costs less than this; none if no node is open.
    fn lower_bound(&self) -> Option<u64>;

    /// The fewest goals that were open in an expanded state, if the strategy counts them.
    fn fewest_open_goals(&self) -> Option<u32> {
        None
    }

    fn bytes(&self) -> usize;
}

pub(crate) fn build(
    projection: &Projection,
    options: &SearchOptions,
    partition: Option<&Partition>,
    stop: &StopFlag,
) -> Result<Box<dyn SearchAlgorithm>, Stopped> {
    let (task, heuristics) = (projection.task(), options.heuristics(projection.seat));
    Ok(match (options.algorithm, options.cost_to_beat) {
        _ if options.simulator.is_some() => Box::new(simulated::SimulatedSearch::new(
            task,
            &*heuristics[0],
            options.is_optimal(),
            options.cost_to_beat,
            stop,
        )?),
        (_, Some(to_beat)) => Box::new(bounded::BoundedSearch::new(
            projection,
            options.heuristic.as_deref(),
            to_beat,
            stop,
        )?),
        (Algorithm::Width, None) => Box::new(width::WidthSearch::new(
            projection,
            options.heuristic.as_deref(),
            stop,
        )?),
        (Algorithm::Eager, None) => Box::new(eager::EagerSearch::new(task, &heuristics, stop)?),
        (Algorithm::AStar, None) => Box::new(astar::AStar::new(
            projection,
            &*heuristics[0],
            options,
            partition,
            stop,
        )?),
    })
}
