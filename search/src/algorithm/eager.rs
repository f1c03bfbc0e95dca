//! Eager greedy best-first search with a queue for each heuristic, taken in turn (Röger and
//! Helmert, ICAPS 2010). It is the satisficing MAFS of Nissim and Brafman (JAIR 2014).

use std::sync::Arc;

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};

use super::cached_heuristic::CachedHeuristic;
use super::{SearchAlgorithm, Step};
use crate::heuristic::HeuristicFactory;
use crate::mafs::SearchSpace;
use crate::open_list::OpenList;
use crate::registry::{Node, NodeId, Reached, Status};
use crate::task::{ActionId, State, Task};

pub(super) struct EagerSearch {
    queues: Vec<(CachedHeuristic, OpenList<Cost, NodeId>)>,
    turn: usize,
    best: Cost,
    state: State,
    applicable: Vec<ActionId>,
}

impl EagerSearch {
    pub fn new(
        task: &Task,
        heuristics: &[Arc<dyn HeuristicFactory>],
        stop: &StopFlag,
    ) -> Result<Self, Stopped> {
        // Free actions would leave a greedy search with nothing to go by.
        let mut task = task.clone();
        task.reprice(|action| action.cost.saturating_add(1));
        let queue = |factory: &Arc<dyn HeuristicFactory>| {
            Ok((
                CachedHeuristic::new(factory.build(&task, stop)?),
                OpenList::default(),
            ))
        };
        Ok(Self {
            queues: heuristics.iter().map(queue).collect::<Result<_, _>>()?,
            turn: 0,
            best: Cost::MAX,
            state: State::new(task.ground().facts.len(), []),
            applicable: Vec::new(),
        })
    }
}

impl SearchAlgorithm for EagerSearch {
    fn open(&mut self, space: &mut SearchSpace, node: NodeId) {
        let local_state = space.nodes.get(node).key.local_state;
        space.registry.unpack(local_state, &mut self.state);
        // Backwards, so that the first heuristic's estimate is the one that partners get.
        for (estimates, open) in self.queues.iter_mut().rev() {
            let Some(h) = estimates.of(local_state, &self.state, space) else {
                space.nodes.marks(node).status = Status::Discarded;
                return;
            };
            space.nodes.set_estimate(node, h);
            open.push(h, node);
        }
    }

    fn receive(&mut self, space: &mut SearchSpace, node: Node) {
        if let Reached::Better { node, .. } = space.reach(node) {
            self.open(space, node);
        }
    }

    fn step(&mut self, space: &mut SearchSpace, _bound: u64) -> Step {
        // Every open node is in every queue, so one empty queue means that none is left.
        let Some((_, node)) = self.queues[self.turn].1.pop() else {
            self.queues
                .iter_mut()
                .for_each(|(_, open)| *open = OpenList::default());
            return Step::Exhausted;
        };
        if space.nodes.marks(node).status != Status::Open {
            return Step::Worked;
        }
        self.turn = (self.turn + 1) % self.queues.len();
        let Node { key, h, .. } = space.nodes.get(node);
        if space.registry.is_goal(key.local_state) {
            space.solution = Some(node);
            return Step::Solved;
        }
        space.registry.unpack(key.local_state, &mut self.state);
        space.expand(node, &self.state);
        let mut actions = std::mem::take(&mut self.applicable);
        space.registry.applicable(&self.state, &mut actions);
        for &action in &actions {
            let child = space.child(node, action);
            self.receive(space, child);
        }
        self.applicable = actions;
        if h < self.best {
            self.best = h;
            return Step::Advanced;
        }
        Step::Worked
    }

    fn lower_bound(&self) -> Option<u64> {
        self.queues
            .iter()
            .any(|(_, open)| !open.is_empty())
            .then_some(0)
    }

    fn bytes(&self) -> usize {
        self.queues
            .iter()
            .map(|(estimates, open)| estimates.bytes() + open.bytes())
            .sum()
    }
}
