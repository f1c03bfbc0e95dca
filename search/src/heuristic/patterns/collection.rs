//! The patterns that have proved useful, and how they share the actions' costs.

use entente_pddl::StopFlag;
use entente_pddl::ground::Cost;
use hashbrown::HashSet;

use super::abstraction::{Abstraction, OVERHEAD, Pattern, UNUSED};
use super::atoms::Atoms;
use super::candidates::candidates;
use crate::heuristic::queue::{CostQueue, UNREACHED, add_costs};

/// More patterns raise estimates, and take time for each state. The CoDMAP results of `--optimal`
/// are with this value.
const MAX_PATTERNS: usize = 400;
/// Bounds the memory of all abstractions together.
const MAX_SIZE: usize = 3_000_000;

/// Estimates that may be added up: a table for each of some members of the collection.
pub(super) type Partition = Vec<(usize, Vec<Cost>)>;

pub(super) struct Member {
    pub abstraction: Abstraction,
    /// Under the full costs.
    distances: Vec<Cost>,
    /// The shares that those need, where they are above zero.
    claims: Vec<(usize, i64)>,
}

pub(super) struct Collection {
    pub atoms: Atoms,
    pub members: Vec<Member>,
    patterns: HashSet<Pattern>,
    costs: Vec<Cost>,
    /// By label, the sum of the members' claims.
    claimed: Vec<i64>,
    /// The sum of the members' sizes.
    pub size: usize,
    queue: CostQueue,
}

impl Collection {
    pub fn new(atoms: Atoms) -> Self {
        let costs = atoms.labels.iter().map(|label| add_costs(label.cost, 0));
        Self {
            costs: costs.collect(),
            claimed: vec![0; atoms.labels.len()],
            atoms,
            members: Vec::new(),
            patterns: HashSet::new(),
            size: 0,
            queue: CostQueue::new(),
        }
    }

    /// Shares the costs out to suit the state with these `values`. Up to `budget` steps go into
    /// trying new patterns on the costs that are left.
    pub fn partition(&mut self, values: &[u32], budget: usize, stop: &StopFlag) -> Partition {
        let (mut left, mut order) = (self.costs.clone(), self.order(values));
        let mut tables = vec![Vec::new(); self.members.len()];
        // First each takes what this state needs and no more, then what other states can use.
        for &at in &order {
            let abstraction = &self.members[at].abstraction;
            let distances = abstraction.distances(&left, &mut self.queue);
            tables[at] = take_for(abstraction, distances, values, &mut left);
        }
        let (mut found, mut is_dead_end) = (Vec::new(), false);
        let budget = if self.is_full() { 0 } else { budget };
        for (pattern, abstraction) in candidates(&self.atoms, &self.costs, values, budget) {
            if is_dead_end || self.is_full() || stop.check().is_err() {
                break;
            }
            let distances = abstraction.distances(&left, &mut self.queue);
            let distance = distances[abstraction.state_of(values)];
            if distance > 0 && self.patterns.insert(pattern) {
                is_dead_end = distance == UNREACHED;
                order.push(tables.len());
                tables.push(take_for(&abstraction, distances, values, &mut left));
                self.size += abstraction.size + OVERHEAD;
                found.push(abstraction);
            }
        }
        found.into_iter().for_each(|new| self.admit(new));
        for at in order {
            let abstraction = &self.members[at].abstraction;
            let distances = abstraction.distances(&left, &mut self.queue);
            take(abstraction, &distances, &mut left);
            for (sum, more) in tables[at].iter_mut().zip(distances) {
                let is_dead_end = more == UNREACHED || *sum == UNREACHED;
                *sum = if is_dead_end {
                    UNREACHED
                } else {
                    add_costs(*sum, more)
                };
            }
        }
        let is_telling = |(_, table): &(usize, Vec<Cost>)| table.iter().any(|&h| h > 0);
        tables.into_iter().enumerate().filter(is_telling).collect()
    }

    fn is_full(&self) -> bool {
        self.patterns.len() >= MAX_PATTERNS || self.size >= MAX_SIZE
    }

    fn admit(&mut self, abstraction: Abstraction) {
        let distances = abstraction.distances(&self.costs, &mut self.queue);
        let claims: Vec<_> = (abstraction
            .shares(&distances)
            .filter(|&(_, share)| share > 0))
        .collect();
        (claims.iter()).for_each(|&(label, share)| self.claimed[label] += share);
        self.members.push(Member {
            abstraction,
            distances,
            claims,
        });
    }

    /// First those that give most for the least cost that others want too.
    fn order(&self, values: &[u32]) -> Vec<usize> {
        let worth = |member: &Member| {
            let contested = |&(label, share): &(usize, i64)| {
                (self.claimed[label] - i64::from(self.costs[label])).clamp(0, share)
            };
            let taken: i64 = member.claims.iter().map(contested).sum();
            f64::from(member.distances[member.abstraction.state_of(values)]) / taken.max(1) as f64
        };
        let mut order: Vec<_> = self.members.iter().map(worth).zip(0..).collect();
        order.sort_by(|a, b| b.0.total_cmp(&a.0));
        order.into_iter().map(|(_, at)| at).collect()
    }
}

/// Caps `distances` at that of the state with these `values`, and takes the costs they need.
fn take_for(
    abstraction: &Abstraction,
    mut distances: Vec<Cost>,
    values: &[u32],
    left: &mut [Cost],
) -> Vec<Cost> {
    let cap = distances[abstraction.state_of(values)];
    (distances.iter_mut().filter(|h| **h != UNREACHED)).for_each(|h| *h = cap.min(*h));
    take(abstraction, &distances, left);
    distances
}

fn take(abstraction: &Abstraction, estimates: &[Cost], left: &mut [Cost]) {
    for (label, share) in abstraction.shares(estimates) {
        let cost = &mut left[label];
        *cost = match share == UNUSED || *cost == UNREACHED {
            true => UNREACHED,
            false => (i64::from(*cost) - share).clamp(0, i64::from(UNREACHED - 1)) as Cost,
        };
    }
}
