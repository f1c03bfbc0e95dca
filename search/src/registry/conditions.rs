//! An index that finds the conditions that hold in a state, without trying them all.

use entente_pddl::ground::Literal;

use crate::task::{State, Task};

/// Each condition is filed under its rarest fact, and tried only in states where that fact holds.
pub(crate) struct ConditionIndex {
    /// Bounds in `entries` for each fact, and last for conditions with no positive literal.
    starts: Vec<u32>,
    entries: Vec<Entry>,
    rests: Vec<Literal>,
}

struct Entry {
    label: u32,
    rest_start: u32,
    rest_end: u32,
}

impl ConditionIndex {
    pub fn new<'a>(task: &Task, conditions: impl Iterator<Item = (u32, &'a [Literal])>) -> Self {
        let fact_count = task.ground().facts.len();
        let variables = task.variables();
        let rarity = |literal: &Literal| {
            variables
                .place(literal.fact)
                .map_or(0, |(at, _)| variables.all()[at].facts.len())
        };
        let mut filed: Vec<_> = conditions
            .map(|(label, condition)| {
                let key = condition
                    .iter()
                    .filter(|literal| literal.positive)
                    .max_by_key(|l| rarity(l));
                (
                    key.map_or(fact_count, |literal| literal.fact.index()),
                    label,
                    condition,
                )
            })
            .collect();
        filed.sort_by_key(|&(key, ..)| key);

        let mut index = Self {
            starts: Vec::new(),
            entries: Vec::new(),
            rests: Vec::new(),
        };
        for (key, label, condition) in filed {
            index.starts.resize(key + 1, index.entries.len() as u32);
            let rest_start = index.rests.len() as u32;
            index.rests.extend(
                condition
                    .iter()
                    .filter(|l| !l.positive || l.fact.index() != key),
            );
            index.entries.push(Entry {
                label,
                rest_start,
                rest_end: index.rests.len() as u32,
            });
        }
        index
            .starts
            .resize(fact_count + 2, index.entries.len() as u32);
        index
    }

    /// Calls `found` with the label of each condition that holds in `state`.
    #[inline]
    pub fn for_each_match(&self, state: &State, mut found: impl FnMut(u32)) {
        let keys = state.facts().iter().map(|fact| fact.index());
        for key in keys.chain([self.starts.len() - 2]) {
            for entry in &self.entries[self.starts[key] as usize..self.starts[key + 1] as usize] {
                if state.satisfies(&self.rests[entry.rest_start as usize..entry.rest_end as usize])
                {
                    found(entry.label);
                }
            }
        }
    }
}
