//! Open lists: the priority queues of nodes that wait to be expanded.

mod alternation;
mod bucket;
mod novelty;

use std::collections::BTreeMap;

pub(crate) use alternation::{AlternationOpenList, Entry, ITSELF, Rating, THE_REST};
use bucket::Bucket;
pub(crate) use novelty::{Novelty, Width};

/// A priority queue with a first-in, first-out bucket for each key.
pub(crate) struct OpenList<K, V> {
    buckets: BTreeMap<K, Bucket<V>>,
    len: usize,
}

impl<K, V> Default for OpenList<K, V> {
    fn default() -> Self {
        Self {
            buckets: BTreeMap::new(),
            len: 0,
        }
    }
}

impl<K: Ord + Copy, V> OpenList<K, V> {
    #[inline]
    pub fn push(&mut self, key: K, value: V) {
        self.buckets.entry(key).or_default().push(value);
        self.len += 1;
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(K, V)> {
        let mut first = self.buckets.first_entry()?;
        let popped = (*first.key(), first.get_mut().pop()?);
        if first.get().is_empty() {
            first.remove();
        }
        self.len -= 1;
        Some(popped)
    }

    #[inline]
    pub fn first_key(&self) -> Option<K> {
        self.buckets.first_key_value().map(|(key, _)| *key)
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn bytes(&self) -> usize {
        self.len * size_of::<V>()
    }
}
