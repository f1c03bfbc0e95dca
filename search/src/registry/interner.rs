//! An arena of equally long word arrays, each stored once and known by a dense ID.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::pages::Pages;

pub(crate) struct Interner {
    items: Pages,
    ids: HashTable<u32>,
    hasher: RandomState,
}

impl Interner {
    pub fn new(width: usize) -> Self {
        Self {
            items: Pages::new(width),
            ids: HashTable::new(),
            hasher: RandomState::default(),
        }
    }

    /// The ID of `item`. IDs count up from zero in order of first sight.
    #[inline]
    pub fn intern(&mut self, item: &[u32]) -> u32 {
        let hash = self.hasher.hash_one(item);
        self.look_up(hash, item).unwrap_or_else(|| {
            let id = self.len() as u32;
            if self.ids.len() == self.ids.capacity() {
                self.grow();
            }
            self.items.push(item);
            self.file(hash, id);
            id
        })
    }

    #[inline]
    pub fn find(&self, item: &[u32]) -> Option<u32> {
        self.look_up(self.hasher.hash_one(item), item)
    }

    #[inline]
    fn look_up(&self, hash: u64, item: &[u32]) -> Option<u32> {
        // Items are a few words long: a plain loop beats a call to memcmp.
        let same = |&id: &u32| self.get(id).iter().zip(item).all(|(a, b)| a == b);
        self.ids.find(hash, same).copied()
    }

    #[inline]
    fn file(&mut self, hash: u64, id: u32) {
        let rehash = |&id: &u32| self.hasher.hash_one(self.items.row(id as usize));
        self.ids.insert_unique(hash, id, rehash);
    }

    /// Left to itself the table would read the items in random order, and keep its old memory
    /// until the new is full.
    #[cold]
    fn grow(&mut self) {
        self.ids = HashTable::new();
        self.ids = HashTable::with_capacity(2 * self.len());
        for id in 0..self.len() as u32 {
            self.file(self.hasher.hash_one(self.get(id)), id);
        }
    }

    #[inline]
    pub fn get(&self, id: u32) -> &[u32] {
        self.items.row(id as usize)
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    /// The items alone, without the table that finds them.
    pub fn item_bytes(&self) -> usize {
        self.items.bytes()
    }

    pub fn bytes(&self) -> usize {
        self.items.bytes() + self.ids.allocation_size()
    }
}
