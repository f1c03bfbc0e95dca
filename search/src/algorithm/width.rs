//! The default search: lazy greedy search with preferred actions (Richter and Helmert, ICAPS 2009),
//! beside best-first width search (Lipovetzky and Geffner, AAAI 2017).
//!
//! A successor waits in the [`AlternationOpenList`] as its parent and an action, under the parent's
//! estimate, and is built and evaluated only when its turn comes. Every successor gets a turn in
//! the end, and every state that the [`DeferredStates`] hold back is sent in the end, so the search
//! is complete.

use entente_pddl::ground::{Cost, Literal};
use entente_pddl::{StopFlag, Stopped};

use super::deferred::DeferredStates;
use super::evaluator::{Advice, Evaluator};
use super::lookahead::Lookaheads;
use super::{SearchAlgorithm, Step};
use crate::heuristic::{AdaptedCosts, HeuristicFactory};
use crate::mafs::SearchSpace;
use crate::open_list::{AlternationOpenList, Entry, ITSELF, Novelty, Rating, THE_REST, Width};
use crate::projection::Projection;
use crate::registry::{Node, NodeId, Origin, Reached, Sharing, Status};
use crate::task::{ActionId, State};

/// After this many steps without progress, no more states are held back. More saves messages, and
/// is slower to see that a partner must help. The CoDMAP results are with this value.
const PATIENCE: u64 = 500;

pub(super) struct WidthSearch {
    open_list: AlternationOpenList,
    deferred: DeferredStates,
    evaluator: Evaluator,
    novelty: Novelty,
    lookaheads: Lookaheads,
    own_actions: usize,
    goal: Vec<Literal>,
    is_goal_literal: Vec<bool>,
    /// The least estimate and the fewest open goals so far.
    best: (Cost, u32),
    steps_since_progress: u64,
    state: State,
    applicable: Vec<ActionId>,
    changes: Vec<Literal>,
}

impl WidthSearch {
    pub fn new(
        projection: &Projection,
        heuristic: Option<&dyn HeuristicFactory>,
        stop: &StopFlag,
    ) -> Result<Self, Stopped> {
        let (task, ground) = (projection.task(), projection.task().ground());
        let evaluator =
            Evaluator::new(projection, heuristic, &AdaptedCosts::for_speed(task), stop)?;
        let mut is_goal_literal = vec![false; 2 * ground.facts.len()];
        ground
            .goal
            .iter()
            .for_each(|literal| is_goal_literal[literal.index()] = true);
        Ok(Self {
            open_list: AlternationOpenList::default(),
            deferred: DeferredStates::new(projection.public_facts),
            novelty: Novelty::new(evaluator.fact_count()),
            state: State::new(evaluator.fact_count(), []),
            evaluator,
            lookaheads: Lookaheads::default(),
            own_actions: task.own_actions().len(),
            goal: ground.goal.clone(),
            is_goal_literal,
            best: (Cost::MAX, u32::MAX),
            steps_since_progress: 0,
            applicable: Vec::new(),
            changes: Vec::new(),
        })
    }

    /// Takes the state of `node` in hand, and returns the number of its open goals.
    fn load(&mut self, space: &SearchSpace, node: NodeId) -> u32 {
        space
            .registry
            .unpack(space.nodes.get(node).key.local_state, &mut self.state);
        self.goal
            .iter()
            .filter(|&&literal| !self.state.holds(literal))
            .count() as u32
    }

    fn is_stalled(&self) -> bool {
        self.steps_since_progress > PATIENCE
    }

    fn visit(&mut self, space: &mut SearchSpace, node: NodeId) -> Step {
        let open_goals = self.load(space, node);
        if open_goals == 0 {
            space.solution = Some(node);
            return Step::Solved;
        }
        space.registry.applicable(&self.state, &mut self.applicable);
        if self.applicable.is_empty() && space.nodes.marks(node).sharing != Sharing::Due {
            space.close(node);
            return Step::Worked;
        }
        let Some(h) = self.expand(space, node, open_goals) else {
            space.nodes.marks(node).status = Status::Discarded;
            return Step::Worked;
        };
        let best = (self.best.0.min(h), self.best.1.min(open_goals));
        let has_advanced = std::mem::replace(&mut self.best, best) != best;
        if space.nodes.marks(node).sharing == Sharing::Due {
            let is_news = open_goals == best.1 && self.deferred.is_news(&self.state, open_goals);
            if has_advanced || is_news || self.is_stalled() {
                space.share(node, &self.state);
            } else {
                self.deferred.hold(node, open_goals, h);
            }
        }
        if !has_advanced {
            return Step::Worked;
        }
        self.steps_since_progress = 0;
        self.open_list.boost();
        Step::Advanced
    }

    /// Evaluates and expands the node in hand, and returns its estimate unless it is a dead end.
    fn expand(&mut self, space: &mut SearchSpace, node: NodeId, open_goals: u32) -> Option<Cost> {
        let key = space.nodes.get(node).key;
        let Advice {
            h,
            preferred,
            batches,
        } = self.evaluator.advise(space, key, &mut self.state)?;
        space.nodes.set_estimate(node, h);
        space.close(node);
        self.novelty.load(&self.state, space.exchange.tokens(key));
        self.applicable.sort_by_key(|action| {
            preferred
                .iter()
                .position(|other| other == action)
                .unwrap_or(usize::MAX)
        });
        let own = Box::from_iter(
            batches
                .iter()
                .copied()
                .filter(|it| it.action.index() < self.own_actions),
        );
        let repeated = own
            .iter()
            .filter(|it| it.times > 1 && preferred.contains(&it.action));
        let whole = (own.len() > 1 && !preferred.is_empty()).then(|| own.clone());
        for batches in whole.into_iter().chain(repeated.map(|&it| [it].into())) {
            let rating = Rating {
                width: Width::One,
                h,
                open_goals,
                is_preferred: true,
            };
            self.open_list.push(
                Entry {
                    node,
                    action: self.lookaheads.add(batches),
                },
                rating,
            );
        }
        let mut has_rest = false;
        for &action in &self.applicable {
            self.changes.clear();
            self.changes
                .extend(space.registry.changes(action, &self.state));
            if !space.registry.numbers().is_empty() {
                space
                    .registry
                    .numeric_changes(action, &self.state, &mut self.changes);
            }
            let mut goals = open_goals;
            for &literal in self
                .changes
                .iter()
                .filter(|&&literal| !self.state.holds(literal))
            {
                goals += u32::from(self.is_goal_literal[literal.negated().index()]);
                goals = goals.saturating_sub(self.is_goal_literal[literal.index()].into());
            }
            let (width, is_preferred) = (
                self.novelty.rate_successor((goals, h), &self.changes),
                preferred.contains(&action),
            );
            if is_preferred || width != Width::More {
                self.open_list.push(
                    Entry { node, action },
                    Rating {
                        width,
                        h,
                        open_goals: goals,
                        is_preferred,
                    },
                );
            } else {
                has_rest = true;
            }
            if space.sends_at_once(action) {
                store_child(space, node, action);
            }
        }
        if has_rest {
            self.open_list.push(
                Entry {
                    node,
                    action: THE_REST,
                },
                dull(h, open_goals),
            );
        }
        Some(h)
    }

    fn spell_out_the_rest(&mut self, space: &mut SearchSpace, node: NodeId) {
        let rating = dull(space.nodes.get(node).h, self.load(space, node));
        space.registry.applicable(&self.state, &mut self.applicable);
        for &action in &self.applicable {
            self.open_list.push(Entry { node, action }, rating);
        }
    }

    /// Sends the best state that was held back, and says whether there was one.
    fn release(&mut self, space: &mut SearchSpace) -> bool {
        let Some(node) = self.deferred.release() else {
            return false;
        };
        if space.nodes.marks(node).sharing == Sharing::Due {
            self.load(space, node);
            space.share(node, &self.state);
        }
        true
    }
}

fn dull(h: Cost, open_goals: u32) -> Rating {
    Rating {
        width: Width::More,
        h,
        open_goals,
        is_preferred: false,
    }
}

fn store_child(space: &mut SearchSpace, parent: NodeId, action: ActionId) -> Option<NodeId> {
    let mut child = space.child(parent, action);
    child.h = space.nodes.get(parent).h;
    match space.reach(child) {
        Reached::Better { node, .. } | Reached::Equal(node) => Some(node),
        Reached::Worse => None,
    }
}

/// What an entry stands for, as a stored node or as the rest, unless it has had its turn.
fn resolve(space: &mut SearchSpace, lookaheads: &mut Lookaheads, entry: Entry) -> Option<Entry> {
    let node = match entry.action {
        THE_REST => return Some(entry),
        ITSELF => entry.node,
        action => match lookaheads.take(action, entry.node, space) {
            Some(steps) => (steps.into_iter())
                .try_fold(entry.node, |node, step| store_child(space, node, step))?,
            None => store_child(space, entry.node, action)?,
        },
    };
    (space.nodes.marks(node).status == Status::Open).then_some(Entry {
        node,
        action: ITSELF,
    })
}

impl SearchAlgorithm for WidthSearch {
    fn open(&mut self, space: &mut SearchSpace, node: NodeId) {
        let (Node { key, h, .. }, open_goals) = (space.nodes.get(node), self.load(space, node));
        let tokens = space.exchange.tokens(key);
        if let Origin::Received { sender, .. } = space.nodes.get(node).origin() {
            self.evaluator.observe(sender, &self.state, tokens);
        }
        self.novelty.load(&self.state, tokens);
        // A partner's estimates are on a scale of their own, so arrivals have classes of their own.
        let width = self
            .novelty
            .rate_state((u32::MAX - open_goals, h), self.state.facts());
        self.open_list.push(
            Entry {
                node,
                action: ITSELF,
            },
            Rating {
                width,
                h,
                open_goals,
                is_preferred: true,
            },
        );
    }

    fn receive(&mut self, space: &mut SearchSpace, node: Node) {
        if let Reached::Better { node, .. } = space.reach(node) {
            self.open(space, node);
        }
    }

    fn step(&mut self, space: &mut SearchSpace, _bound: u64) -> Step {
        self.steps_since_progress += 1;
        if self.is_stalled() && self.steps_since_progress.is_multiple_of(2) && self.release(space) {
            return Step::Worked;
        }
        match self
            .open_list
            .next(|entry| resolve(space, &mut self.lookaheads, entry))
        {
            Some(Entry {
                node,
                action: THE_REST,
            }) => self.spell_out_the_rest(space, node),
            Some(Entry { node, .. }) => return self.visit(space, node),
            None if self.release(space) => {}
            None => return Step::Exhausted,
        }
        Step::Worked
    }

    fn lower_bound(&self) -> Option<u64> {
        (!self.open_list.is_empty() || !self.deferred.is_empty()).then_some(0)
    }

    fn fewest_open_goals(&self) -> Option<u32> {
        Some(self.best.1).filter(|&goals| goals != u32::MAX)
    }

    fn bytes(&self) -> usize {
        self.open_list.bytes()
            + self.deferred.bytes()
            + self.evaluator.bytes()
            + self.novelty.bytes()
            + self.lookaheads.bytes()
    }
}
