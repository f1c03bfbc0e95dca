//! A first-in, first-out queue that takes little more memory than its values, however long it was.

use std::collections::VecDeque;

/// The most values in one allocation.
const CHUNK: usize = 256;

pub(super) struct Bucket<V> {
    /// Empty only if the bucket is. It grows as it fills, since most buckets stay small.
    first: VecDeque<V>,
    later: VecDeque<VecDeque<V>>,
}

impl<V> Default for Bucket<V> {
    fn default() -> Self {
        Self {
            first: VecDeque::new(),
            later: VecDeque::new(),
        }
    }
}

impl<V> Bucket<V> {
    #[inline]
    pub fn push(&mut self, value: V) {
        let last = self.later.back_mut().unwrap_or(&mut self.first);
        if last.len() < CHUNK {
            return last.push_back(value);
        }
        let mut chunk = VecDeque::with_capacity(CHUNK);
        chunk.push_back(value);
        self.later.push_back(chunk);
    }

    #[inline]
    pub fn pop(&mut self) -> Option<V> {
        let value = self.first.pop_front();
        if self.first.is_empty()
            && let Some(next) = self.later.pop_front()
        {
            self.first = next;
        }
        value
    }

    #[inline]
    pub fn front(&self) -> Option<&V> {
        self.first.front()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.first.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_leave_in_the_order_they_came_across_chunks() {
        let (mut bucket, mut plain) = (Bucket::default(), VecDeque::new());
        let mut values = 0..;
        let rounds = [
            (3, 1),
            (CHUNK, 5),
            (3 * CHUNK, CHUNK),
            (1, 5 * CHUNK),
            (2, 3),
        ];
        for (pushes, pops) in rounds {
            for value in values.by_ref().take(pushes) {
                bucket.push(value);
                plain.push_back(value);
            }
            for _ in 0..pops {
                assert_eq!(bucket.front(), plain.front());
                assert_eq!(bucket.pop(), plain.pop_front());
                assert_eq!(bucket.is_empty(), plain.is_empty());
            }
        }
    }
}
