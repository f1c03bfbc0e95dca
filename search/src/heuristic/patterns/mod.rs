//! Pattern databases under saturated cost partitioning (Seipp, Keller and Helmert, JAIR 2020).
//!
//! An [`abstraction`] projects the task on a few of its [`atoms`], as [`candidates`] chooses. The
//! [`collection`] lets each in turn take the part of the actions' costs that it needs, so their
//! distances add up. The estimate is the greatest such sum. New patterns and sums are tried on
//! states of the search, with an effort in proportion to the search's own, so an easy task pays for
//! little.

mod abstraction;
mod atoms;
mod candidates;
mod collection;

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};

use self::atoms::Atoms;
use self::collection::{Collection, Partition};
use super::Heuristic;
use super::queue::UNREACHED;
use crate::task::{State, Task};

/// The cost partitions that are kept. Each may raise an estimate, and adds to its time. The CoDMAP
/// results of `--optimal` are with this value.
const MAX_PARTITIONS: usize = 20;
/// The steps that the first look for patterns may take. Each later one may take half as many more.
/// More gives better early estimates, and delays easy tasks. The CoDMAP results of `--optimal` are
/// with this value.
const FIRST_BUDGET: usize = 200_000;
/// The most steps for one look for patterns, during which partners get no answer. The CoDMAP
/// results of `--optimal` are with this value.
const MAX_BUDGET: usize = 30_000_000;
/// The steps of improvement that an estimate pays for. More moves time from searching to finding
/// patterns. The CoDMAP results of `--optimal` are with this value.
const STEPS_PER_ESTIMATE: usize = 120;

pub(super) struct Patterns {
    collection: Collection,
    /// Each with the number of times that it gave the estimate.
    partitions: Vec<(Partition, u64)>,
    values: Vec<u32>,
    /// By member of the collection.
    states: Vec<usize>,
    /// The steps that the next look for patterns may take.
    budget: usize,
    exploring: Allowance,
    reordering: Allowance,
    stop: StopFlag,
}

/// Steps saved up for work that comes ever more rarely while it is in vain.
#[derive(Default)]
struct Allowance {
    saved: usize,
    price: usize,
}

impl Allowance {
    #[inline]
    fn is_due(&mut self) -> bool {
        let is_due = self.saved >= self.price;
        if is_due {
            self.saved = 0;
        }
        is_due
    }
}

impl Patterns {
    pub fn new(task: &Task, stop: &StopFlag) -> Result<Self, Stopped> {
        Ok(Self {
            collection: Collection::new(Atoms::new(task, stop)?),
            partitions: Vec::new(),
            values: Vec::new(),
            states: Vec::new(),
            budget: FIRST_BUDGET,
            exploring: Allowance::default(),
            reordering: Allowance::default(),
            stop: stop.clone(),
        })
    }

    /// Allows for the improvement that this many estimates pay for.
    #[inline]
    pub fn earn(&mut self, estimates: usize) {
        for allowance in [&mut self.exploring, &mut self.reordering] {
            allowance.saved = allowance
                .saved
                .saturating_add(estimates * STEPS_PER_ESTIMATE);
        }
    }

    #[inline]
    fn find_states(&mut self) {
        let members = self.collection.members.iter();
        self.states.clear();
        (self.states).extend(members.map(|member| member.abstraction.state_of(&self.values)));
    }

    /// Looks for a partition that gives more than `known` for the state in hand.
    fn improve(&mut self, known: u64, budget: usize) -> Option<u64> {
        let partition = self.collection.partition(&self.values, budget, &self.stop);
        self.find_states();
        let sum = add_up(&partition, &self.states);
        if sum <= known && !self.partitions.is_empty() {
            return None;
        }
        self.partitions
            .sort_by_key(|&(_, wins)| std::cmp::Reverse(wins));
        self.partitions.truncate(MAX_PARTITIONS - 1);
        self.partitions.iter_mut().for_each(|(_, wins)| *wins /= 2);
        // In front it wins the ties, and so those that it makes needless drop out.
        self.partitions.insert(0, (partition, 0));
        Some(sum)
    }
}

const DEAD_END: u64 = u64::MAX;

#[inline]
fn add_up(partition: &Partition, states: &[usize]) -> u64 {
    let (mut sum, mut highest) = (0, 0);
    for (member, table) in partition {
        let distance = table[states[*member]];
        (sum, highest) = (sum + u64::from(distance), distance.max(highest));
    }
    if highest == UNREACHED { DEAD_END } else { sum }
}

impl Heuristic for Patterns {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        self.collection.atoms.read(state, &mut self.values)?;
        self.find_states();
        let (mut best, mut winner) = (0, None);
        for (partition, wins) in &mut self.partitions {
            let sum = add_up(partition, &self.states);
            if sum > best {
                (best, winner) = (sum, Some(wins));
            }
        }
        winner.into_iter().for_each(|wins| *wins += 1);
        self.earn(1);
        if best != DEAD_END && self.exploring.is_due() {
            let (budget, known) = (self.budget, self.collection.members.len());
            best = self.improve(best, budget).unwrap_or(best);
            self.budget = (budget + budget / 2).min(MAX_BUDGET);
            let in_vain = self.collection.members.len() == known;
            let backed_off = self
                .exploring
                .price
                .saturating_mul(if in_vain { 3 } else { 1 });
            self.exploring.price = self.budget.max(backed_off);
        } else if best != DEAD_END && self.reordering.is_due() {
            let (better, pass) = (self.improve(best, 0), 4 * self.collection.size + 1);
            let last = self.reordering.price;
            self.reordering.price = pass.max(if better.is_some() {
                last / 2
            } else {
                last + last / 8
            });
            best = better.unwrap_or(best);
        }
        (best != DEAD_END).then(|| best.min(u64::from(UNREACHED - 1)) as Cost)
    }
}
