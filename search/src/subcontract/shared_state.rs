//! The part of a state that the dispatcher follows.

use std::sync::Arc;

use entente_pddl::ground::{FactId, Literal};
use entente_pddl::numeric::{Number, Numbers};
use entente_pddl::time::Clock;
use fixedbitset::FixedBitSet;

use super::comparisons;
use super::sequence::Visit;
use crate::task::{Clocks, State, Task};

/// Facts, fluents and shared clocks. Contractors tell it the values, and it works out the comparisons.
#[derive(Clone, Default)]
pub(super) struct SharedState {
    pub facts: FixedBitSet,
    values: Vec<Option<Number>>,
    clocks: Vec<Clock>,
    numbers: Arc<Numbers>,
}

impl SharedState {
    pub fn new(task: &Task, state: &State) -> Self {
        let mut facts = FixedBitSet::with_capacity(task.ground().facts.len());
        facts.extend(state.facts().iter().map(|fact| fact.index()));
        let clocks = task.timetable.iter().flat_map(|timetable| {
            (0..timetable.shared_clocks() as u32)
                .map(|it| timetable.shared_clock(&state.clocks, it))
        });
        Self {
            facts,
            clocks: clocks.collect(),
            values: state.values.clone(),
            numbers: task.numbers().clone(),
        }
    }

    pub fn holds(&self, literal: Literal) -> bool {
        self.facts.contains(literal.fact.index()) == literal.positive
    }

    /// How far past its bound a comparison is.
    pub fn margin(&self, literal: Literal) -> Option<f64> {
        comparisons::margin(&self.numbers, literal, &|&slot| *self.values.get(slot)?)
    }

    pub fn clock(&self, number: u32) -> Clock {
        self.clocks[number as usize]
    }

    /// Those of the clocks `among` that have moved since `before`.
    pub fn clocks_since(&self, before: &Self, among: &[u32]) -> Clocks {
        let moved = among
            .iter()
            .filter(|&&it| self.clock(it) != before.clock(it));
        moved.map(|&it| (it, self.clock(it))).collect()
    }

    /// Makes the changes of `visit` hold.
    pub fn apply(&mut self, visit: &Visit) {
        for &(number, clock) in &visit.clocks {
            self.clocks[number as usize] = self.clock(number).join(clock);
        }
        let mut values = visit.values.iter().copied();
        for &Literal { fact, positive } in &visit.changes {
            if self.numbers.comparison(fact).is_none() {
                self.facts.set(fact.index(), positive);
            }
            if let Some(slot) = self.numbers.slot(fact) {
                self.values[slot] = positive.then(|| values.next()).flatten();
                for &reader in &self.numbers.fluents()[slot].readers {
                    let holds = self.numbers.holds(reader, &|&slot| *self.values.get(slot)?);
                    self.facts.set(reader.index(), holds == Ok(true));
                }
            }
        }
    }

    /// What turns `before` into this, as far as it is `among` these facts. Appends the new values.
    pub fn changes_since(
        &self,
        before: &Self,
        among: &FixedBitSet,
        values: &mut Vec<Number>,
    ) -> Vec<Literal> {
        let flipped = self
            .facts
            .symmetric_difference(&before.facts)
            .map(|at| FactId(at as u32));
        let fluents = self
            .numbers
            .fluents()
            .iter()
            .zip(self.values.iter().zip(&before.values));
        let moved = fluents
            .filter(|(_, (new, old))| new != old)
            .map(|it| it.0.fact);
        let changed = flipped
            .filter(|&fact| self.numbers.meaning(fact).is_none())
            .chain(moved);
        let mut changes: Vec<_> = (changed.filter(|fact| among.contains(fact.index())))
            .map(|fact| Literal {
                fact,
                positive: self.facts.contains(fact.index()),
            })
            .collect();
        changes.sort_unstable();
        values.extend(
            changes
                .iter()
                .filter_map(|it| self.values[self.numbers.slot(it.fact)?]),
        );
        changes
    }
}
