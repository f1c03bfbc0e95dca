//! Best-first search over a simulator's successors: A* if the run is optimal, and otherwise greedy.
//!
//! The heuristic sees public facts only, so the simulator's states can form a plateau with no end.
//! Greedy search therefore takes the oldest node now and then, which keeps it complete.

use std::collections::BTreeSet;

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};

use super::cached_heuristic::CachedHeuristic;
use super::{SearchAlgorithm, Step};
use crate::heuristic::HeuristicFactory;
use crate::mafs::SearchSpace;
use crate::registry::{Node, NodeId, Reached, Status};
use crate::simulator::SuccessorCache;
use crate::task::{ActionId, State, Task};

/// One step in this many takes the oldest node. Fewer leave a plateau sooner, and follow the
/// heuristic less. Not tuned.
const OLDEST_EVERY: u64 = 4;

pub(super) struct SimulatedSearch {
    /// Whether to search as A* does.
    optimal: bool,
    cost_to_beat: Option<u64>,
    /// Sets, not heaps, so that a call to the simulator can take along the nodes that are due next.
    best_first: BTreeSet<(u64, Cost, u32)>,
    oldest_first: BTreeSet<u32>,
    estimates: CachedHeuristic,
    best: Cost,
    state: State,
    applicable: Vec<ActionId>,
}

impl SimulatedSearch {
    pub fn new(
        task: &Task,
        heuristic: &dyn HeuristicFactory,
        optimal: bool,
        cost_to_beat: Option<u64>,
        stop: &StopFlag,
    ) -> Result<Self, Stopped> {
        let (mut task, optimal) = (task.clone(), optimal || cost_to_beat.is_some());
        // Free actions would leave a greedy search with nothing to go by.
        task.reprice(|action| action.cost.saturating_add((!optimal).into()));
        Ok(Self {
            optimal,
            cost_to_beat,
            best_first: BTreeSet::new(),
            oldest_first: BTreeSet::new(),
            estimates: CachedHeuristic::new(heuristic.build(&task, stop)?),
            best: Cost::MAX,
            state: State::new(task.ground().facts.len(), []),
            applicable: Vec::new(),
        })
    }

    fn rank(&self, space: &SearchSpace, id: NodeId) -> (u64, Cost, u32) {
        let node = space.nodes.get(id);
        (if self.optimal { node.f() } else { 0 }, node.h, id.0)
    }

    fn close(&mut self, space: &SearchSpace, id: NodeId) {
        self.best_first.remove(&self.rank(space, id));
        self.oldest_first.remove(&id.0);
    }

    fn expand(&mut self, space: &mut SearchSpace, id: NodeId) {
        let parent = space.nodes.get(id);
        space
            .registry
            .unpack(parent.key.local_state, &mut self.state);
        space.expand(id, &self.state);
        space.registry.applicable(&self.state, &mut self.applicable);
        let simulated_steps = space.simulated_steps.as_deref();
        let steps = simulated_steps.map(|simulated_steps| {
            simulated_steps.successors(
                parent.key.local_state,
                &self.applicable,
                &mut space.registry,
            )
        });
        for (action, local_state, cost) in steps.unwrap_or_default() {
            let mut child = space.child_at(id, action, local_state);
            if self.optimal {
                (child.g, child.h) = (
                    parent.g.saturating_add(cost.into()),
                    parent.h.saturating_sub(cost),
                );
            }
            self.receive(space, child);
        }
    }
}

impl SearchAlgorithm for SimulatedSearch {
    fn open(&mut self, space: &mut SearchSpace, id: NodeId) {
        let Node {
            key, g, h: known, ..
        } = space.nodes.get(id);
        let public_view = SuccessorCache::with_state(key.local_state, 0, &mut space.registry);
        space.registry.unpack(public_view, &mut self.state);
        let estimate = self.estimates.of(public_view, &self.state, space);
        let Some(h) = estimate.filter(|_| self.cost_to_beat.is_none_or(|cost| g < cost)) else {
            space.nodes.marks(id).status = Status::Discarded;
            return;
        };
        space
            .nodes
            .set_estimate(id, if self.optimal { h.max(known) } else { h });
        self.best_first.insert(self.rank(space, id));
        self.oldest_first.extend((!self.optimal).then_some(id.0));
    }

    fn receive(&mut self, space: &mut SearchSpace, node: Node) {
        if let Reached::Better { node, replaces } = space.reach(node) {
            replaces.into_iter().for_each(|old| self.close(space, old));
            self.open(space, node);
        }
    }

    fn step(&mut self, space: &mut SearchSpace, bound: u64) -> Step {
        let mut due = self
            .best_first
            .iter()
            .take_while(|(f, ..)| *f < bound)
            .map(|&(.., id)| id);
        let mut oldest = self.oldest_first.iter().copied();
        let takes_oldest = !self.optimal && space.statistics.expanded.is_multiple_of(OLDEST_EVERY);
        let queue: &mut dyn Iterator<Item = u32> =
            if takes_oldest { &mut oldest } else { &mut due };
        let mut queue = queue.map(NodeId).peekable();
        let Some(&id) = queue.peek() else {
            return Step::Exhausted;
        };
        let Node { key, h, .. } = space.nodes.get(id);
        if space.registry.is_goal(key.local_state) {
            self.close(space, id);
            space.solution = Some(id);
            return Step::Solved;
        }
        // Without an answer the node stays open, so that nothing is concluded about the task.
        let wanted = queue.map(|id| space.nodes.get(id).key.local_state);
        if !space
            .simulated_steps
            .as_mut()
            .is_some_and(|simulated_steps| simulated_steps.prepare(wanted, &space.registry))
        {
            return Step::Blocked;
        }
        self.close(space, id);
        self.expand(space, id);
        if h < self.best {
            self.best = h;
            return Step::Advanced;
        }
        Step::Worked
    }

    fn lower_bound(&self) -> Option<u64> {
        self.best_first.first().map(|&(f, ..)| f)
    }

    fn bytes(&self) -> usize {
        2 * self.best_first.len() * size_of::<(u64, Cost, u32, u32)>() + self.estimates.bytes()
    }
}
