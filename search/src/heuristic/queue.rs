//! The priority queue of the heuristics' Dijkstra sweeps.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use entente_pddl::ground::Cost;

/// The cost of what has not been reached.
pub(super) const UNREACHED: Cost = Cost::MAX;

/// Adds two costs. The sum stops short of [`UNREACHED`], so overflow never fakes a dead end.
#[inline]
pub(super) fn add_costs(left: Cost, right: Cost) -> Cost {
    left.saturating_add(right).min(UNREACHED - 1)
}

/// Costs below this go in buckets, which are faster than a heap but must be scanned when empty.
const BUCKETS: usize = 256;

/// Buckets for the small costs that most tasks have, and a heap for the rest.
pub(super) struct CostQueue {
    buckets: Box<[Vec<u32>; BUCKETS]>,
    /// No bucket below this one holds anything.
    lowest: usize,
    in_buckets: usize,
    costly: BinaryHeap<Reverse<u64>>,
}

impl CostQueue {
    pub fn new() -> Self {
        Self {
            buckets: Box::new([const { Vec::new() }; BUCKETS]),
            lowest: BUCKETS,
            in_buckets: 0,
            costly: BinaryHeap::new(),
        }
    }

    #[inline]
    pub fn push(&mut self, cost: Cost, item: u32) {
        if let Some(bucket) = self.buckets.get_mut(cost as usize) {
            bucket.push(item);
            self.lowest = self.lowest.min(cost as usize);
            self.in_buckets += 1;
        } else {
            let entry = u64::from(cost) << 32 | u64::from(item);
            self.costly.push(Reverse(entry));
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(Cost, u32)> {
        while self.in_buckets > 0 {
            if let Some(item) = self.buckets[self.lowest].pop() {
                self.in_buckets -= 1;
                return Some((self.lowest as Cost, item));
            }
            self.lowest += 1;
        }
        let Reverse(entry) = self.costly.pop()?;
        Some(((entry >> 32) as Cost, entry as u32))
    }

    pub fn clear(&mut self) {
        while self.in_buckets > 0 {
            self.in_buckets -= self.buckets[self.lowest].len();
            self.buckets[self.lowest].clear();
            self.lowest += 1;
        }
        self.lowest = BUCKETS;
        self.costly.clear();
    }
}
