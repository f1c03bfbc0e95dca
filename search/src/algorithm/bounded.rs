//! Search for any plan that costs less than a given one, which is one round of anytime search.
//!
//! Paths that cost too much are dropped, and a cheaper path reopens a state, so running out of
//! states proves that no such plan exists. Estimates only steer the search. Three queues take
//! turns: A*, A* with the estimate doubled, and the least estimate for the cost that is left,
//! which is potential search (Stern, Puzis and Felner, ICAPS 2011).

use entente_pddl::ground::{Cost, Literal};
use entente_pddl::{StopFlag, Stopped};

use super::evaluator::{Advice, Evaluator};
use super::{SearchAlgorithm, Step};
use crate::heuristic::{AVERAGE_STEP, AdaptedCosts, HeuristicFactory};
use crate::mafs::SearchSpace;
use crate::open_list::OpenList;
use crate::projection::Projection;
use crate::registry::{Node, NodeId, Origin, Reached, Status};
use crate::task::{ActionId, State};

/// How finely each queue tells nodes apart. More keys rank better, and fewer let the estimate break
/// more ties. The CoDMAP results of `--anytime` are with this value.
const KEYS_IN_RANGE: f64 = 1024.0;

#[derive(Clone, Copy)]
enum Entry {
    Node(NodeId),
    /// The successors of a node by the actions that were not preferred. Few get their turn.
    Others(NodeId),
}

struct Queues {
    lists: [OpenList<(u32, Cost), Entry>; 3],
    turn: usize,
    to_beat: u64,
    cost_per_unit: f64,
}

impl Queues {
    fn push(&mut self, entry: Entry, g: u64, h: Cost) {
        let (spent, ahead) = (
            g as f64 / self.to_beat as f64,
            f64::from(h) * self.cost_per_unit / self.to_beat as f64,
        );
        let keys = [spent + ahead, spent + 2.0 * ahead, ahead / (1.0 - spent)];
        for (list, key) in self.lists.iter_mut().zip(keys) {
            list.push(((key * KEYS_IN_RANGE) as u32, h), entry);
        }
    }
}

pub(super) struct BoundedSearch {
    queues: Queues,
    evaluator: Evaluator,
    goal: Vec<Literal>,
    /// By action, its cost and its price in estimates.
    costs: Vec<(Cost, Cost)>,
    best: Cost,
    state: State,
    applicable: Vec<ActionId>,
}

impl BoundedSearch {
    pub fn new(
        projection: &Projection,
        heuristic: Option<&dyn HeuristicFactory>,
        to_beat: u64,
        stop: &StopFlag,
    ) -> Result<Self, Stopped> {
        let task = projection.task();
        let prices = AdaptedCosts::for_quality(task);
        let evaluator = Evaluator::new(projection, heuristic, &prices, stop)?;
        Ok(Self {
            queues: Queues {
                lists: Default::default(),
                turn: 0,
                to_beat,
                cost_per_unit: prices.cost_per_unit(),
            },
            state: State::new(evaluator.fact_count(), []),
            evaluator,
            goal: task.ground().goal.clone(),
            costs: task
                .own_actions()
                .iter()
                .map(|action| (action.cost, prices.own(action)))
                .collect(),
            best: Cost::MAX,
            applicable: Vec::new(),
        })
    }

    fn open_child(&mut self, space: &mut SearchSpace, parent: NodeId, action: ActionId, h: Cost) {
        let cost = (self.costs[action.index()].0)
            .saturating_add(space.registry.computed_cost(&self.state, action));
        let g = space.nodes.get(parent).g.saturating_add(cost.into());
        if g < self.queues.to_beat {
            let mut child = space.child(parent, action);
            (child.g, child.h) = (g, h);
            let spent = spent(space, &child);
            if spent < self.queues.to_beat
                && let Reached::Better { node, .. } = space.reach(child)
            {
                self.queues.push(Entry::Node(node), spent, h);
            }
        }
    }

    fn open_children(&mut self, space: &mut SearchSpace, parent: NodeId, h: impl Fn(Cost) -> Cost) {
        for at in 0..self.applicable.len() {
            let action = self.applicable[at];
            self.open_child(space, parent, action, h(self.costs[action.index()].1));
        }
    }

    fn expand(&mut self, space: &mut SearchSpace, node: NodeId) -> Step {
        let (key, g) = (
            space.nodes.get(node).key,
            spent(space, &space.nodes.get(node)),
        );
        space.registry.unpack(key.local_state, &mut self.state);
        if self.state.satisfies(&self.goal) {
            space.solution = Some(node);
            return Step::Solved;
        }
        let Some(Advice { h, preferred, .. }) = self.evaluator.advise(space, key, &mut self.state)
        else {
            space.nodes.marks(node).status = Status::Discarded;
            return Step::Worked;
        };
        space.nodes.set_estimate(node, h);
        space.expand(node, &self.state);
        self.applicable.clear();
        self.applicable.extend_from_slice(preferred);
        self.open_children(space, node, |price| h.saturating_sub(price));
        self.queues
            .push(Entry::Others(node), g, h.saturating_add(AVERAGE_STEP));
        if h < self.best {
            self.best = h;
            return Step::Advanced;
        }
        Step::Worked
    }
}

/// The cost of the path to `node`, and of the time that it takes.
#[inline]
fn spent(space: &SearchSpace, node: &Node) -> u64 {
    let (timetable, state) = (space.registry.timetable(), node.key.local_state);
    (node.g).saturating_add(timetable.map_or(0, |it| it.cost(space.registry.words(state))))
}

impl SearchAlgorithm for BoundedSearch {
    fn open(&mut self, space: &mut SearchSpace, node: NodeId) {
        let (Node { key, h, .. }, g) =
            (space.nodes.get(node), spent(space, &space.nodes.get(node)));
        if let Origin::Received { sender, .. } = space.nodes.get(node).origin() {
            space.registry.unpack(key.local_state, &mut self.state);
            self.evaluator
                .observe(sender, &self.state, space.exchange.tokens(key));
        }
        if g < self.queues.to_beat {
            self.queues.push(Entry::Node(node), g, h);
        }
    }

    fn receive(&mut self, space: &mut SearchSpace, node: Node) {
        if let Reached::Better { node, .. } = space.reach(node) {
            self.open(space, node);
        }
    }

    fn step(&mut self, space: &mut SearchSpace, _bound: u64) -> Step {
        let Queues { lists, turn, .. } = &mut self.queues;
        // Every entry is in every list, so one empty list means that none is left.
        let Some((_, entry)) = lists[*turn].pop() else {
            *lists = Default::default();
            return Step::Exhausted;
        };
        match entry {
            Entry::Node(node) if space.nodes.marks(node).status == Status::Open => {
                *turn = (*turn + 1) % lists.len();
                return self.expand(space, node);
            }
            Entry::Others(node) if space.nodes.marks(node).status == Status::Expanded => {
                let Node { key, h, .. } = space.nodes.get(node);
                space.registry.unpack(key.local_state, &mut self.state);
                space.registry.applicable(&self.state, &mut self.applicable);
                self.open_children(space, node, |_| h);
            }
            Entry::Node(_) | Entry::Others(_) => {}
        }
        Step::Worked
    }

    fn lower_bound(&self) -> Option<u64> {
        self.queues
            .lists
            .iter()
            .any(|list| !list.is_empty())
            .then_some(0)
    }

    fn bytes(&self) -> usize {
        self.queues.lists.iter().map(OpenList::bytes).sum::<usize>() + self.evaluator.bytes()
    }
}
