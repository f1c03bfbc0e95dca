//! A state in the form that conditions and heuristics read.

use entente_pddl::ground::{FactId, Literal};
use entente_pddl::numeric::{Number, Slot};
use fixedbitset::FixedBitSet;

/// The facts that hold in one searcher's view: public, its own private, and derived.
#[derive(Clone, Debug)]
pub struct State {
    facts: Vec<FactId>,
    members: FixedBitSet,
    /// By fluent.
    pub(crate) values: Vec<Option<Number>>,
    /// In a task with time, the words of the shared clocks and then those of the searcher's own.
    pub(crate) clocks: Vec<u32>,
}

impl State {
    /// The state over `fact_count` facts in which just `facts` hold.
    pub fn new(fact_count: usize, facts: impl IntoIterator<Item = FactId>) -> Self {
        let mut state = Self {
            facts: Vec::new(),
            values: Vec::new(),
            clocks: Vec::new(),
            members: FixedBitSet::with_capacity(fact_count),
        };
        facts.into_iter().for_each(|fact| state.insert(fact));
        state
    }

    /// The facts that hold, in no fixed order.
    #[inline]
    pub fn facts(&self) -> &[FactId] {
        &self.facts
    }

    /// Whether `literal` holds.
    #[inline]
    pub fn holds(&self, literal: Literal) -> bool {
        self.members.contains(literal.fact.index()) == literal.positive
    }

    /// The value of the fluent at `slot` of [`Task::numbers`](crate::Task::numbers), if it has one.
    #[inline]
    pub fn value(&self, slot: Slot) -> Option<Number> {
        *self.values.get(slot)?
    }

    /// Whether every literal of `condition` holds.
    #[inline]
    pub fn satisfies(&self, condition: &[Literal]) -> bool {
        condition.iter().all(|&literal| self.holds(literal))
    }

    #[inline]
    pub(crate) fn insert(&mut self, fact: FactId) {
        if !self.members.put(fact.index()) {
            self.facts.push(fact);
        }
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.facts.clear();
        self.members.clear();
    }

    /// Becomes a copy of `other`, which may be over fewer facts.
    #[inline]
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.clear();
        self.facts.extend_from_slice(&other.facts);
        self.members.union_with(&other.members);
        self.values.clone_from(&other.values);
    }

    /// Replaces the facts by those of [`bits`](Self::bits).
    pub(crate) fn load(&mut self, bits: &[usize]) {
        self.members.as_mut_slice().copy_from_slice(bits);
        self.facts.clear();
        self.facts
            .extend(self.members.ones().map(|fact| FactId(fact as u32)));
    }

    /// Keeps only the first `len` of [`facts`](Self::facts).
    pub(crate) fn truncate(&mut self, len: usize) {
        self.facts
            .drain(len..)
            .for_each(|fact| self.members.remove(fact.index()));
    }

    /// One bit for each fact.
    #[inline]
    pub(crate) fn bits(&self) -> &[usize] {
        self.members.as_slice()
    }
}
