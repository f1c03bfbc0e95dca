//! A* (Hart, Nilsson and Raphael, 1968). With partners it is MAD-A*, and with a partition PP-A*
//! (Nissim and Brafman, JAIR 2014).
//!
//! Heuristics may be inconsistent and differ between agents, so a node's estimate is the greatest
//! of its own, its sender's and what its parent's implies, and a cheaper path reopens a state.
//! Its own is the searcher's heuristic plus the partners' shares.
//! A node waits under the estimate it came with, and is evaluated only when that is the lowest.

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};

use super::cached_heuristic::CachedHeuristic;
use super::own_share::OwnShare;
use super::{SearchAlgorithm, SearchOptions, Step};
use crate::heuristic::{HeuristicFactory, beside_shares};
use crate::mafs::SearchSpace;
use crate::open_list::OpenList;
use crate::projection::Projection;
use crate::pruning::{OptimalPruning, Partition, PartitionPruning};
use crate::registry::{Node, NodeId, Reached, Sharing, Status};
use crate::task::{ActionId, State};

pub(super) struct AStar {
    open: OpenList<(u64, Cost), NodeId>,
    estimates: CachedHeuristic,
    adds_shares: bool,
    own_share: Option<OwnShare>,
    pruning: Option<PartitionPruning>,
    costs: Vec<Cost>,
    optimal_pruning: OptimalPruning,
    state: State,
    applicable: Vec<ActionId>,
}

impl AStar {
    pub fn new(
        projection: &Projection,
        heuristic: &dyn HeuristicFactory,
        options: &SearchOptions,
        partition: Option<&Partition>,
        stop: &StopFlag,
    ) -> Result<Self, Stopped> {
        let task = projection.task();
        let adds_shares = options.has_share();
        Ok(Self {
            optimal_pruning: projection.pruning.clone(),
            open: OpenList::default(),
            estimates: CachedHeuristic::new(match adds_shares {
                true => beside_shares(heuristic, projection, stop)?,
                false => heuristic.build(task, stop)?,
            }),
            adds_shares,
            own_share: match adds_shares {
                true => OwnShare::new(projection, stop)?,
                false => None,
            },
            pruning: partition.cloned().map(PartitionPruning::new),
            costs: task
                .own_actions()
                .iter()
                .map(|action| action.cost)
                .collect(),
            state: State::new(task.ground().facts.len(), []),
            applicable: Vec::new(),
        })
    }

    /// Stores and opens `node` if its path is of any use, and returns it if it is new.
    #[inline]
    fn consider(
        &mut self,
        space: &mut SearchSpace,
        mut node: Node,
        sharing: Sharing,
        bound: u64,
    ) -> Option<NodeId> {
        if let Some(own) = self.estimates.known(node.key.local_state) {
            node.h = (node.h).max(self.with_shares(own?, &node, space));
        }
        if node.f() >= bound {
            return None;
        }
        let last_step = (node.last_action()).map(|action| (action, self.costs[action.index()]));
        let mut allows_more = |id| {
            self.pruning
                .as_mut()
                .is_some_and(|pruning| pruning.allow_after(id, last_step))
        };
        let (id, is_new) = match space.reach_as(node, sharing) {
            Reached::Better { node: id, replaces } => {
                allows_more(id);
                let known = replaces.map_or(0, |old| space.nodes.get(old).h);
                space.nodes.set_estimate(id, node.h.max(known));
                (id, true)
            }
            Reached::Equal(id)
                if allows_more(id) && space.nodes.marks(id).status == Status::Expanded =>
            {
                space.nodes.marks(id).status = Status::Open;
                (id, false)
            }
            Reached::Equal(_) | Reached::Worse => return None,
        };
        self.push(space, id);
        is_new.then_some(id)
    }

    #[inline]
    fn with_shares(&self, own: Cost, node: &Node, space: &SearchSpace) -> Cost {
        match self.adds_shares {
            true => space.exchange.shares.add_to(own, node),
            false => own,
        }
    }

    #[inline]
    fn push(&mut self, space: &SearchSpace, id: NodeId) {
        let node = space.nodes.get(id);
        self.open.push((node.f(), node.h), id);
    }

    fn expand(&mut self, space: &mut SearchSpace, id: NodeId, mut bound: u64) -> Step {
        let parent = space.nodes.get(id);
        let mut actions = std::mem::take(&mut self.applicable);
        space.registry.applicable(&self.state, &mut actions);
        self.optimal_pruning.retain(
            &self.state,
            parent.last_action(),
            &mut actions,
            &mut space.skipped,
        );
        if let Some(pruning) = &mut self.pruning {
            pruning.retain_due(id, &mut actions);
        }
        let is_due = space.nodes.marks(id).sharing == Sharing::Due;
        // Partners would only try their steps before the one that goes first, and again after it.
        let is_withheld =
            is_due && matches!(actions[..], [it] if self.optimal_pruning.goes_first(it));
        if is_withheld {
            space.withhold(id);
        } else {
            if let Some(share) = self.own_share.as_mut().filter(|_| is_due) {
                share.update(parent.key.local_state, &self.state, space);
            }
            space.expand(id, &self.state);
        }
        let mut step = Step::Worked;
        for &action in &actions {
            let cost = self.costs[action.index()]
                .saturating_add(space.registry.computed_cost(&self.state, action));
            let mut child = space.child(id, action);
            child.g = parent.g.saturating_add(cost.into());
            child.h = parent.h.saturating_sub(cost);
            let sharing = if is_withheld {
                Sharing::Due
            } else {
                space.sharing_of(&child)
            };
            // A goal met early is not yet proved best, but its cost prunes from now on.
            if let Some(new) = self.consider(space, child, sharing, bound)
                && child.h == 0
                && space.registry.is_goal(child.key.local_state)
            {
                (space.solution, bound, step) = (Some(new), child.g, Step::Solved);
            }
        }
        self.applicable = actions;
        step
    }
}

impl SearchAlgorithm for AStar {
    fn open(&mut self, space: &mut SearchSpace, node: NodeId) {
        if let Some(pruning) = &mut self.pruning {
            pruning.allow_after(node, None);
        }
        if let Some(share) = self.own_share.as_mut().filter(|_| node == NodeId(0)) {
            share.update_initial(self.state.clone(), space);
        }
        self.push(space, node);
    }

    fn receive(&mut self, space: &mut SearchSpace, node: Node) {
        self.consider(space, node, Sharing::Done, u64::MAX);
    }

    fn step(&mut self, space: &mut SearchSpace, bound: u64) -> Step {
        let Some((_, id)) = self
            .open
            .first_key()
            .filter(|&(f, _)| f < bound)
            .and_then(|_| self.open.pop())
        else {
            return Step::Exhausted;
        };
        if space.nodes.marks(id).status != Status::Open {
            return Step::Worked;
        }
        let node @ Node { key, h, .. } = space.nodes.get(id);
        if h == 0 && space.registry.is_goal(key.local_state) {
            space.solution = Some(id);
            return Step::Solved;
        }
        if self
            .pruning
            .as_ref()
            .is_some_and(|pruning| !pruning.is_due(id))
        {
            space.nodes.marks(id).status = Status::Expanded;
            return Step::Worked;
        }
        space.registry.unpack(key.local_state, &mut self.state);
        let dominance = &mut self.optimal_pruning.dominance;
        if let Some(rival) = dominance.find(&node, &self.state, &space.registry, &space.nodes) {
            space.give_way(id, rival);
            return Step::Worked;
        }
        let own = self.estimates.of(key.local_state, &self.state, space);
        match own.map(|it| self.with_shares(it, &node, space)) {
            None => space.nodes.marks(id).status = Status::Discarded,
            Some(own) if own > h => {
                space.nodes.set_estimate(id, own);
                self.push(space, id);
            }
            Some(_) => return self.expand(space, id, bound),
        }
        Step::Worked
    }

    fn lower_bound(&self) -> Option<u64> {
        self.open.first_key().map(|(f, _)| f)
    }

    fn bytes(&self) -> usize {
        self.open.bytes()
            + self.estimates.bytes()
            + self.own_share.as_ref().map_or(0, OwnShare::bytes)
            + self.pruning.as_ref().map_or(0, PartitionPruning::bytes)
    }
}
