//! A contractor's search for one literal, with its own actions and with partners' offers.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use entente_pddl::StopFlag;
use entente_pddl::ground::{Cost, Literal};

use super::Answer;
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
    /// A partner is taken to bring this about.
    Buy(Literal),
}

/// What a search is for.
pub(super) struct Aim<'a> {
    pub start: &'a [u32],
    pub want: Literal,
    /// Must hold after every move.
    pub kept: &'a [Literal],
}

impl Aim<'_> {
    /// Makes `next` in `words` if it can be made there, and says so.
    pub fn try_move(&self, registry: &mut StateRegistry, words: &mut [u32], next: Move) -> bool {
        match next {
            Move::Own(action) if registry.allows(words, action) => registry.apply(words, action),
            Move::Buy(literal) if !registry.holds(words, literal) => {
                registry.packer.apply(words, literal)
            }
            Move::Own(_) | Move::Buy(_) => return false,
        }
        true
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
        registry.holds(&words, self.want).then_some(made)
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
                None => at += 1,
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

struct Node {
    /// The node before, and the move from there.
    origin: Option<(u32, Move)>,
    /// The milestones that have held somewhere on the path.
    passed: Milestones,
}

/// The successors that wait, in three orders that take turns.
#[derive(Default)]
struct Open {
    /// Each is a node and a move. None once it has had its turn.
    successors: Vec<Option<(u32, Move)>>,
    /// Ranks and positions in `successors`, so that of equal rank the oldest goes first.
    orders: [BinaryHeap<Reverse<(u32, Cost, u32)>>; 3],
    turn: usize,
}

impl Open {
    const BY_ESTIMATE: usize = 0;
    /// An estimate takes one item for many, and so rises each time that one is used up. Passing
    /// a milestone is progress all the same.
    const BY_MILESTONES: usize = 1;
    const OTHERS: usize = 2;

    fn push_preferred(&mut self, successor: (u32, Move), h: Cost, milestones_left: u32) {
        let at = self.successors.len() as u32;
        self.orders[Self::BY_ESTIMATE].push(Reverse((0, h, at)));
        self.orders[Self::BY_MILESTONES].push(Reverse((milestones_left, h, at)));
        self.successors.push(Some(successor));
    }

    fn push_other(&mut self, successor: (u32, Move), h: Cost) {
        self.orders[Self::OTHERS].push(Reverse((0, h, self.successors.len() as u32)));
        self.successors.push(Some(successor));
    }

    fn pop(&mut self) -> Option<(u32, Move)> {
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

    /// A plan for `aim`, or the answer to give if none turns up within `effort` evaluations.
    pub fn run(
        &mut self,
        aim: &Aim,
        mut effort: u32,
        planner: &mut RelaxedPlanner,
        registry: &mut StateRegistry,
        statistics: &mut Statistics,
    ) -> Result<Vec<Move>, Answer> {
        planner.set_aim(&[aim.want]);
        let mut states = Interner::new(aim.start.len());
        let mut words = aim.start.to_vec();
        let mut nodes: Vec<Node> = Vec::new();
        let mut open = Open::default();
        let mut milestones: Vec<Literal> = Vec::new();
        let mut origin: Option<(u32, Move)> = None;
        loop {
            if aim.is_kept(registry, &words) && states.intern(&words) as usize == nodes.len() {
                if registry.holds(&words, aim.want) {
                    let path = std::iter::successors(origin, |it| nodes[it.0 as usize].origin);
                    let mut plan: Vec<_> = path.map(|(_, step)| step).collect();
                    plan.reverse();
                    return Ok(aim.without_needless_moves(registry, plan));
                }
                effort = effort.checked_sub(1).ok_or(Answer::GaveUp)?;
                self.stop.check().map_err(|_| Answer::GaveUp)?;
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
                let mut passed = origin.map_or(0, |(from, _)| nodes[from as usize].passed);
                for (at, &literal) in milestones.iter().enumerate() {
                    passed |= Milestones::from(self.state.holds(literal)) << at;
                }
                if let Some(h) = h {
                    statistics.expanded += 1;
                    let id = nodes.len() as u32;
                    let mut helpful = planner.preferred().to_vec();
                    registry.sort_by_harm(&mut helpful);
                    let purchases = planner.purchases().iter().copied().map(Move::Buy);
                    for next in helpful.iter().copied().map(Move::Own).chain(purchases) {
                        open.push_preferred((id, next), h, passed.count_zeros());
                    }
                    registry.applicable(&self.state, &mut self.applicable);
                    for &action in self.applicable.iter().filter(|it| !helpful.contains(it)) {
                        open.push_other((id, Move::Own(action)), h);
                    }
                }
                nodes.push(Node { origin, passed });
            }
            let (from, next) = open.pop().ok_or(Answer::Declined)?;
            words.copy_from_slice(states.get(from));
            aim.try_move(registry, &mut words, next);
            statistics.generated += 1;
            origin = Some((from, next));
        }
    }
}
