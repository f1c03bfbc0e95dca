//! The open successors of the default search, in several queues that take turns (Röger and
//! Helmert, ICAPS 2010).
//!
//! An entry is stored once, in the bucket for its rating. The queues rank buckets, not entries.

use std::collections::BTreeSet;

use entente_pddl::ground::Cost;
use hashbrown::HashMap;

use super::bucket::Bucket;
use super::novelty::Width;
use crate::registry::NodeId;
use crate::task::ActionId;

/// The extra turns that preferred actions get after progress. More follows a good lead further, and
/// leaves the other queues longer unserved when the lead is false. The CoDMAP results are with this
/// value.
const BOOST: i64 = 25;

/// A node with the action that leads on from it, or with one of the two marks below.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub node: NodeId,
    pub action: ActionId,
}

/// The node itself.
pub(crate) const ITSELF: ActionId = ActionId(u32::MAX);
/// All its successors that are neither novel nor preferred. Few of those ever get a turn.
pub(crate) const THE_REST: ActionId = ActionId(u32::MAX - 1);

/// How promising an entry looks.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Rating {
    pub width: Width,
    pub h: Cost,
    pub open_goals: u32,
    pub is_preferred: bool,
}

type Rank = (Width, u32, u32);

/// Arrivals and the successors by preferred actions, by estimate.
const PREFERRED: usize = 0;
/// Everything, by width and then by estimate.
const ALL: usize = 1;
/// What is novel, by width and then by open goals.
const GOALS: usize = 2;

impl Rating {
    /// The queues that take such entries, each with their rank in it.
    fn ranks(self) -> impl Iterator<Item = (usize, Rank)> {
        let (width, h, goals) = (self.width, self.h, self.open_goals);
        let preferred = (PREFERRED, (width.max(Width::Two), h, goals));
        [
            self.is_preferred.then_some(preferred),
            Some((ALL, (width, h, goals))),
            (width != Width::More).then_some((GOALS, (width, goals, h))),
        ]
        .into_iter()
        .flatten()
    }
}

#[derive(Default)]
struct Queue {
    ratings: BTreeSet<(Rank, Rating)>,
    /// The queue that has had the fewest turns goes next.
    turns: i64,
}

#[derive(Default)]
pub(crate) struct AlternationOpenList {
    /// None of them is empty.
    buckets: HashMap<Rating, Bucket<Entry>>,
    queues: [Queue; 3],
    len: usize,
}

impl AlternationOpenList {
    pub fn push(&mut self, entry: Entry, rating: Rating) {
        let bucket = self.buckets.entry(rating).or_insert_with(|| {
            for (queue, rank) in rating.ranks() {
                self.queues[queue].ratings.insert((rank, rating));
            }
            Bucket::default()
        });
        bucket.push(entry);
        self.len += 1;
    }

    /// The first of the next entries that `resolve` has a use for.
    pub fn next<T>(&mut self, mut resolve: impl FnMut(Entry) -> Option<T>) -> Option<T> {
        loop {
            let waiting = (0..self.queues.len()).filter(|&at| !self.queues[at].ratings.is_empty());
            let queue = waiting.min_by_key(|&at| self.queues[at].turns)?;
            if let Some(found) = resolve(self.pop(self.best_in(queue)?)?) {
                self.queues[queue].turns += 1;
                let now = self.queues[queue].turns;
                // An empty queue must not save up turns.
                for idle in (self.queues.iter_mut()).filter(|queue| queue.ratings.is_empty()) {
                    idle.turns = idle.turns.max(now - BOOST);
                }
                return Some(found);
            }
        }
    }

    /// Among buckets of equal rank the oldest node goes first, and its preferred actions first.
    fn best_in(&self, queue: usize) -> Option<Rating> {
        let ratings = &self.queues[queue].ratings;
        let (best, _) = ratings.first()?;
        let tied = ratings.iter().take_while(|(rank, _)| rank == best);
        tied.map(|&(_, rating)| rating).min_by_key(|rating| {
            let front = self.buckets.get(rating).and_then(Bucket::front);
            (front.map(|entry| entry.node.0), !rating.is_preferred)
        })
    }

    fn pop(&mut self, rating: Rating) -> Option<Entry> {
        let bucket = self.buckets.get_mut(&rating)?;
        let entry = bucket.pop()?;
        if bucket.is_empty() {
            self.buckets.remove(&rating);
            for (queue, rank) in rating.ranks() {
                self.queues[queue].ratings.remove(&(rank, rating));
            }
        }
        self.len -= 1;
        Some(entry)
    }

    /// Follows preferred actions for a while, since they have just led somewhere.
    pub fn boost(&mut self) {
        self.queues[PREFERRED].turns -= BOOST;
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn bytes(&self) -> usize {
        self.len * size_of::<Entry>() + self.buckets.allocation_size()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sequence in which nodes with these ratings leave, each known by its position.
    fn turns(ratings: &[(Width, Cost, u32, bool)]) -> Vec<u32> {
        let mut open_list = AlternationOpenList::default();
        for (at, &(width, h, open_goals, is_preferred)) in (0..).zip(ratings) {
            let entry = Entry {
                node: NodeId(at),
                action: ITSELF,
            };
            let rating = Rating {
                width,
                h,
                open_goals,
                is_preferred,
            };
            open_list.push(entry, rating);
        }
        let nodes = std::iter::from_fn(|| open_list.next(|entry| Some(entry.node.0))).collect();
        assert!(open_list.is_empty());
        nodes
    }

    #[test]
    fn the_queues_take_turns_and_each_entry_leaves_once() {
        let ratings = [
            (Width::More, 1, 0, false),
            (Width::One, 9, 1, false),
            (Width::One, 2, 5, false),
            (Width::More, 7, 7, true),
            (Width::One, 3, 4, true),
        ];
        assert_eq!(turns(&ratings), [4, 2, 1, 3, 0]);
    }

    #[test]
    fn of_equal_rank_the_oldest_goes_first() {
        let ratings = [Width::Two, Width::One, Width::Two].map(|width| (width, 4, 2, true));
        assert_eq!(turns(&ratings), [0, 1, 2]);
    }
}
