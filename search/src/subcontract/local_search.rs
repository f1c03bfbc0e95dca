//! A contractor's search for one literal, with its own actions and with partners' offers.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use entente_pddl::StopFlag;
use entente_pddl::ground::{Cost, Literal};

use entente_pddl::numeric::Number;
use entente_pddl::time::{Clock, Ticks};

use super::{Answer, comparisons};
use crate::heuristic::RelaxedPlanner;
use crate::registry::{Interner, StateRegistry};
use crate::task::{ActionId, State, Statistics};

/// The most evaluations for one search, whatever the dispatcher allows.
pub(super) const MAX_EFFORT: u32 = 20_000;
/// Most requests are met within this many turns, and more cheaply by the estimate alone.
const GREEDY_TURNS: usize = 16;
/// While preferred moves wait, they get this many turns for each of the others'.
const PREFERRED_TURNS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Move {
    Own(ActionId),
    /// A partner is taken to bring this about, and a comparison with this margin.
    Buy(Literal, Number),
}

/// What a search is for.
pub(super) struct Aim<'a> {
    pub start: &'a [u32],
    pub want: Literal,
    /// For a comparison, how far past its bound it is wanted. Below zero, to get so near will do.
    pub margin: f64,
    /// Must hold after every move.
    pub kept: &'a [Literal],
    /// Where time matters: by literal, from when partners offer it.
    pub times: &'a [Ticks],
}

impl Aim<'_> {
    /// Makes `next` in `words` if it can be made there, and says so.
    pub fn try_move(&self, registry: &mut StateRegistry, words: &mut [u32], next: Move) -> bool {
        match next {
            Move::Own(action) => registry.try_apply(words, action),
            Move::Buy(literal, _) if registry.holds(words, literal) => false,
            Move::Buy(literal, margin) => {
                let packer = &registry.packer;
                packer.apply(words, literal);
                if let Some((slot, value)) =
                    comparisons::purchase(registry.numbers(), literal, margin, &|&it| {
                        packer.value(words, it)
                    })
                {
                    packer.set_value(words, slot, Some(value));
                }
                self.wait_for(literal, registry, words);
                true
            }
        }
    }

    /// Moves the clocks of what is bought to the time at which it is offered.
    fn wait_for(&self, literal: Literal, registry: &StateRegistry, words: &mut [u32]) {
        if let Some((timetable, &time)) = registry.timetable().zip(self.times.get(literal.index()))
        {
            let facts = registry.numbers().reads(literal.fact).chain([literal.fact]);
            for variable in facts.filter_map(|it| timetable.variable(it)) {
                let free = time
                    .saturating_add(1)
                    .max(timetable.clock(words, variable).writable);
                let clock = Clock {
                    readable: free,
                    writable: free,
                    holds: literal.positive,
                };
                timetable.set_clock(words, variable, clock);
            }
        }
    }

    /// Makes `next` up to `times` in a row, for as long as what is kept holds. Says how often.
    fn repeat(
        &self,
        registry: &mut StateRegistry,
        words: &mut Vec<u32>,
        next: Move,
        times: u32,
    ) -> u32 {
        let mut before = Vec::new();
        for made in 0..times {
            before.clone_from(words);
            if !self.try_move(registry, words, next) || !self.is_kept(registry, words) {
                *words = before;
                return made;
            }
        }
        times
    }

    /// How far past its bound what is wanted is, if it is a comparison.
    fn margin_in(&self, registry: &StateRegistry, words: &[u32]) -> Option<f64> {
        comparisons::margin(registry.numbers(), self.want, &|&slot| {
            registry.packer.value(words, slot)
        })
    }

    fn is_met(&self, registry: &mut StateRegistry, words: &[u32]) -> bool {
        (self.margin < 0.0 || registry.holds(words, self.want))
            && (self.margin == 0.0 || self.margin_in(registry, words) >= Some(self.margin))
    }

    /// Those of `moves` that can be made in turn, if they lead to what is wanted.
    pub fn follow(
        &self,
        registry: &mut StateRegistry,
        moves: impl Iterator<Item = Move>,
    ) -> Option<Vec<Move>> {
        let (mut words, mut made) = (self.start.to_vec(), Vec::new());
        for next in moves {
            if self.try_move(registry, &mut words, next) {
                made.push(next);
                if !self.is_kept(registry, &words) {
                    return None;
                }
            }
        }
        self.is_met(registry, &words).then_some(made)
    }

    fn is_kept(&self, registry: &mut StateRegistry, words: &[u32]) -> bool {
        self.kept
            .iter()
            .all(|&literal| registry.holds(words, literal))
    }

    /// Drops each move that `plan` can do without, along with the later ones that then fail.
    fn without_needless_moves(
        &self,
        registry: &mut StateRegistry,
        mut plan: Vec<Move>,
    ) -> Vec<Move> {
        let mut at = 0;
        while at < plan.len() {
            let others = plan[..at].iter().chain(&plan[at + 1..]).copied();
            match self.follow(registry, others) {
                Some(shorter) => plan = shorter,
                // Equal moves in a row are equally needed.
                None => at += plan[at..].iter().take_while(|&&it| it == plan[at]).count(),
            }
        }
        plan
    }
}

/// Lazy greedy search with preferred moves. Only what a relaxed plan buys is ever bought.
pub(super) struct LocalSearch {
    state: State,
    applicable: Vec<ActionId>,
    stop: StopFlag,
}

/// One bit for each literal that the first relaxed plan brings about.
type Milestones = u128;

/// A move from a node, made so many times in a row.
#[derive(Clone, Copy)]
struct Edge {
    from: u32,
    step: Move,
    times: u32,
}

/// How far a node's comparison is from its bound, and the milestones that it has yet to pass.
type Remaining = (u32, u32);

struct Node {
    origin: Option<Edge>,
    /// The milestones that have held somewhere on the path.
    passed: Milestones,
}

/// The successors that wait, in three orders that take turns.
#[derive(Default)]
struct Open {
    /// None once it has had its turn.
    successors: Vec<Option<Edge>>,
    /// Ranks and positions in `successors`, so that of equal rank the oldest goes first.
    orders: [BinaryHeap<Reverse<(Remaining, Cost, u32)>>; 3],
    turn: usize,
}

impl Open {
    const BY_ESTIMATE: usize = 0;
    /// An estimate takes one item for many, and so rises each time that one is used up. Passing
    /// a milestone is progress all the same.
    const BY_MILESTONES: usize = 1;
    const OTHERS: usize = 2;

    fn push_preferred(&mut self, successor: Edge, h: Cost, remaining: Remaining) {
        let at = self.successors.len() as u32;
        self.orders[Self::BY_ESTIMATE].push(Reverse(((0, 0), h, at)));
        self.orders[Self::BY_MILESTONES].push(Reverse((remaining, h, at)));
        self.successors.push(Some(successor));
    }

    fn push_other(&mut self, successor: Edge, h: Cost) {
        self.orders[Self::OTHERS].push(Reverse(((0, 0), h, self.successors.len() as u32)));
        self.successors.push(Some(successor));
    }

    fn pop(&mut self) -> Option<Edge> {
        self.turn += 1;
        let first = match self.turn {
            turn if turn % (PREFERRED_TURNS + 1) == 0 => Self::OTHERS,
            turn if turn < GREEDY_TURNS || turn % 2 == 0 => Self::BY_ESTIMATE,
            _ => Self::BY_MILESTONES,
        };
        for order in [first, Self::BY_ESTIMATE, Self::OTHERS] {
            while let Some(Reverse((.., at))) = self.orders[order].pop() {
                if let Some(successor) = self.successors[at as usize].take() {
                    return Some(successor);
                }
            }
        }
        None
    }
}

impl LocalSearch {
    pub fn new(fact_count: usize, stop: &StopFlag) -> Self {
        Self {
            state: State::new(fact_count, []),
            applicable: Vec::new(),
            stop: stop.clone(),
        }
    }

    /// A plan for `aim` and the margin that it reaches, or the answer to give if none turns up within
    /// `effort` evaluations. Part of an amount is better than no plan.
    pub fn run(
        &mut self,
        aim: &Aim,
        effort: u32,
        planner: &mut RelaxedPlanner,
        registry: &mut StateRegistry,
        statistics: &mut Statistics,
    ) -> Result<(Vec<Move>, f64), Answer> {
        planner.set_aim(&[aim.want], aim.margin);
        // Of the ways to the same facts only the first counts, whatever its clocks.
        let mut states = Interner::new(registry.untimed(aim.start).len());
        let mut with_clocks: Vec<Box<[u32]>> = Vec::new();
        let mut words = aim.start.to_vec();
        let mut nodes: Vec<Node> = Vec::new();
        let mut open = Open::default();
        let mut milestones: Vec<Literal> = Vec::new();
        let mut origin: Option<Edge> = None;
        let mut nearest = (aim.margin_in(registry, &words), None);
        let (margin, last) = loop {
            if states.intern(registry.untimed(&words)) as usize == nodes.len() {
                with_clocks.extend(registry.timetable().map(|_| words[..].into()));
                let margin = aim.margin_in(registry, &words);
                if registry.holds(&words, aim.want) {
                    break (margin.map(|it| it.clamp(0.0, aim.margin)), origin);
                }
                if nodes.len() == effort as usize || self.stop.check().is_err() {
                    break Some(nearest)
                        .filter(|it| it.1.is_some())
                        .ok_or(Answer::GaveUp)?;
                }
                statistics.evaluated += 1;
                registry.unpack_words(&words, &mut self.state);
                let h = planner.plan(&self.state);
                if origin.is_none() && h.is_some() {
                    let effects = planner.actions().flat_map(|it| registry.effects(it));
                    milestones.extend(effects.filter(|&it| planner.brings_about(it)));
                    milestones.sort_unstable();
                    milestones.dedup();
                    milestones.truncate(Milestones::BITS as usize);
                }
                let mut passed = origin.map_or(0, |edge| nodes[edge.from as usize].passed);
                for (at, &literal) in milestones.iter().enumerate() {
                    passed |= Milestones::from(self.state.holds(literal)) << at;
                }
                if let Some(h) = h {
                    if margin > nearest.0 && margin < Some(0.0) {
                        nearest = (margin, origin);
                        // A buyer that planned further would ask for the next part while it holds this one.
                        if planner.can_buy() {
                            break nearest;
                        }
                    }
                    statistics.expanded += 1;
                    // The bits of a number that is not negative are in its order.
                    let gap = margin.map_or(0, |it| (it.abs() as f32).to_bits());
                    let rank = (h, (gap, passed.count_zeros()));
                    self.expand(nodes.len() as u32, rank, planner, registry, &mut open);
                }
                nodes.push(Node { origin, passed });
            }
            let edge = open.pop().ok_or(Answer::Declined)?;
            words.copy_from_slice(
                with_clocks
                    .get(edge.from as usize)
                    .map_or(states.get(edge.from), |it| it),
            );
            let times = aim.repeat(registry, &mut words, edge.step, edge.times);
            statistics.generated += 1;
            origin = Some(Edge { times, ..edge });
        };
        let path = std::iter::successors(last, |edge| nodes[edge.from as usize].origin);
        let mut plan: Vec<_> = path
            .flat_map(|it| std::iter::repeat_n(it.step, it.times as usize))
            .collect();
        plan.reverse();
        let reached = Aim {
            margin: margin.unwrap_or(0.0),
            ..*aim
        };
        Ok((
            reached.without_needless_moves(registry, plan),
            reached.margin,
        ))
    }

    /// Opens the successors of the state in hand, for which `planner` has just planned.
    fn expand(
        &mut self,
        from: u32,
        (h, remaining): (Cost, Remaining),
        planner: &RelaxedPlanner,
        registry: &StateRegistry,
        open: &mut Open,
    ) {
        let once = |step| Edge {
            from,
            step,
            times: 1,
        };
        let mut helpful = planner.preferred().to_vec();
        registry.sort_by_harm(&mut helpful);
        for &action in &helpful {
            open.push_preferred(
                Edge {
                    times: planner.times(action),
                    ..once(Move::Own(action))
                },
                h,
                remaining,
            );
        }
        for &literal in planner.purchases() {
            let margin = comparisons::margin_as_number(planner.margin(literal));
            open.push_preferred(once(Move::Buy(literal, margin)), h, remaining);
        }
        registry.applicable(&self.state, &mut self.applicable);
        for &action in self
            .applicable
            .iter()
            .filter(|&&it| !helpful.contains(&it) || planner.times(it) > 1)
        {
            open.push_other(once(Move::Own(action)), h);
        }
    }
}
