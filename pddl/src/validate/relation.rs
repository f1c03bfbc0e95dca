//! The true facts of one predicate.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use hashbrown::HashMap;

use crate::model::{ObjectId, Objects};

/// Ordered, because a hash table that was once full stays slow to scan.
pub type Tuples = BTreeSet<Objects>;

static NO_TUPLES: Tuples = Tuples::new();

pub struct Relation {
    tuples: Tuples,
    /// For each position, the tuples by their object there. Each is built when first asked for.
    indexes: Vec<OnceCell<HashMap<ObjectId, Tuples>>>,
}

impl Relation {
    pub fn new(arity: usize) -> Self {
        Self {
            tuples: Tuples::new(),
            indexes: vec![OnceCell::new(); arity],
        }
    }

    pub fn tuples(&self) -> &Tuples {
        &self.tuples
    }

    /// The tuples that have `object` at `position`.
    pub fn with(&self, position: usize, object: ObjectId) -> &Tuples {
        let index = self.indexes[position].get_or_init(|| {
            let mut index: HashMap<_, Tuples> = HashMap::new();
            for tuple in &self.tuples {
                index
                    .entry(tuple[position])
                    .or_default()
                    .insert(tuple.clone());
            }
            index
        });
        index.get(&object).unwrap_or(&NO_TUPLES)
    }

    /// Makes a fact true or false. Returns whether that changed it.
    pub fn set(&mut self, tuple: &Objects, value: bool) -> bool {
        let update = |tuples: &mut Tuples| {
            if value {
                tuples.insert(tuple.clone())
            } else {
                tuples.remove(tuple)
            }
        };
        let is_change = update(&mut self.tuples);
        if is_change {
            for (index, &object) in self.indexes.iter_mut().zip(tuple) {
                if let Some(index) = index.get_mut() {
                    update(index.entry(object).or_default());
                }
            }
        }
        is_change
    }
}
