//! What the numeric facts of one ground task mean.

use hashbrown::HashMap;

use super::{COMPUTED_COST_DECIMALS, Comparison, Expression, Number, NumberFault, Numeric, Update};
use crate::ground::{Atom, Cost, Fact, FactId};

/// A position in [`Numbers::fluents`]. One past them all is a fluent that never has a value.
pub type Slot = usize;

/// A fluent of the task.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fluent {
    /// The fact that stands for it.
    pub fact: FactId,
    /// Its value at the start.
    pub initial: Option<Number>,
    /// The comparisons that read it.
    pub readers: Vec<FactId>,
}

/// A part of a step's cost that depends on the state.
#[derive(Clone, Debug)]
pub struct ComputedCost {
    amount: Expression<Slot>,
    decimals: u32,
}

impl ComputedCost {
    /// The fluents that it reads.
    pub fn reads(&self) -> Vec<&Slot> {
        self.amount.fluents()
    }

    /// The cost in the run's unit. None if it is negative, or too large for a step.
    pub fn value(
        &self,
        of: &impl Fn(&Slot) -> Option<Number>,
    ) -> Result<Option<Cost>, NumberFault> {
        Ok(Self::scale(self.amount.value(of)?, self.decimals)
            .and_then(|it| Cost::try_from(it).ok()))
    }

    pub(crate) fn scale(amount: Number, decimals: u32) -> Option<u64> {
        let unit = 10u64.checked_pow(decimals.checked_sub(COMPUTED_COST_DECIMALS)?)?;
        amount.rounded(COMPUTED_COST_DECIMALS)?.checked_mul(unit)
    }
}

/// One fact's [`Numeric`], with its fluents by position.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Meaning {
    Fluent(Slot),
    Comparison(Comparison<Slot>),
    Update(Update<Slot>),
    Cost(ComputedCost),
}

/// The numeric facts of a task. It is empty, and quick to make, if there are none.
#[derive(Clone, Debug, Default)]
pub struct Numbers {
    fluents: Vec<Fluent>,
    meanings: Vec<Option<Box<Meaning>>>,
}

impl Numbers {
    /// Reads the facts' atoms.
    pub fn of(facts: &[Fact]) -> Self {
        let numbered = (0..).map(FactId).zip(facts);
        let read: Vec<_> = numbered
            .filter_map(|(id, fact)| Some((id, Numeric::of(&fact.atom)?)))
            .collect();
        if read.is_empty() {
            return Self::default();
        }
        let (mut fluents, mut slots) = (Vec::new(), HashMap::<&Atom, Slot>::new());
        for &(fact, ref numeric) in &read {
            if let &Numeric::Fluent(ref name, initial) = numeric {
                slots.entry(name).or_insert(fluents.len());
                fluents.push(Fluent {
                    fact,
                    initial,
                    readers: Vec::new(),
                });
            }
        }
        let (mut meanings, missing, mut next) = (vec![None; facts.len()], fluents.len(), 0..);
        let slot = &mut |name: &Atom| slots.get(name).copied().unwrap_or(missing);
        for (fact, numeric) in &read {
            let meaning = match numeric {
                Numeric::Fluent(..) => Meaning::Fluent(next.next().unwrap_or(missing)),
                Numeric::Comparison(it) => Meaning::Comparison(it.map(slot)),
                Numeric::Update(it, _) => Meaning::Update(it.map(slot)),
                &Numeric::Cost(ref it, decimals, _) => Meaning::Cost(ComputedCost {
                    amount: it.map(slot),
                    decimals,
                }),
            };
            if let Meaning::Comparison(it) = &meaning {
                for &at in it.fluents().into_iter().filter(|&&at| at != missing) {
                    if fluents[at].readers.last() != Some(fact) {
                        fluents[at].readers.push(*fact);
                    }
                }
            }
            meanings[fact.index()] = Some(meaning.into());
        }
        Self { fluents, meanings }
    }

    /// Whether the task has no numeric fact.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.meanings.is_empty()
    }

    /// The fluents, in the order of their facts.
    #[inline]
    pub fn fluents(&self) -> &[Fluent] {
        &self.fluents
    }

    /// None for an ordinary fact.
    #[inline]
    pub fn meaning(&self, fact: FactId) -> Option<&Meaning> {
        self.meanings.get(fact.index())?.as_deref()
    }

    /// Every numeric fact.
    pub fn all(&self) -> impl Iterator<Item = (FactId, &Meaning)> {
        let numbered = (0..).map(FactId).zip(&self.meanings);
        numbered.filter_map(|(fact, meaning)| Some((fact, meaning.as_deref()?)))
    }

    /// The fluent that `fact` stands for, if it does.
    #[inline]
    pub fn slot(&self, fact: FactId) -> Option<Slot> {
        match self.meaning(fact)? {
            Meaning::Fluent(slot) => Some(*slot),
            _ => None,
        }
    }

    /// The comparison that `fact` stands for, if it does.
    #[inline]
    pub fn comparison(&self, fact: FactId) -> Option<&Comparison<Slot>> {
        match self.meaning(fact)? {
            Meaning::Comparison(comparison) => Some(comparison),
            _ => None,
        }
    }

    /// The update that an effect on `fact` makes, if it does.
    #[inline]
    pub fn update(&self, fact: FactId) -> Option<&Update<Slot>> {
        match self.meaning(fact)? {
            Meaning::Update(update) => Some(update),
            _ => None,
        }
    }

    /// The fact of the fluent that `fact` changes.
    pub fn target(&self, fact: FactId) -> Option<FactId> {
        Some(self.fluents.get(self.update(fact)?.target)?.fact)
    }

    /// The facts of the fluents whose values `fact` reads.
    pub fn reads(&self, fact: FactId) -> impl Iterator<Item = FactId> {
        let slots = match self.meaning(fact) {
            Some(Meaning::Comparison(it)) => it.fluents(),
            Some(Meaning::Update(it)) => it.reads(),
            Some(Meaning::Cost(it)) => it.reads(),
            Some(Meaning::Fluent(_)) | None => Vec::new(),
        };
        (slots.into_iter()).filter_map(|&at| Some(self.fluents.get(at)?.fact))
    }

    /// Whether a fluent's or a comparison's fact holds, given the values. No other numeric fact does.
    #[inline]
    pub fn holds(
        &self,
        fact: FactId,
        of: &impl Fn(&Slot) -> Option<Number>,
    ) -> Result<bool, NumberFault> {
        match self.meaning(fact) {
            Some(Meaning::Fluent(slot)) => Ok(of(slot).is_some()),
            Some(Meaning::Comparison(comparison)) => comparison.holds(of),
            _ => Ok(false),
        }
    }

    /// A fluent's value at the start.
    pub fn initial(&self, slot: &Slot) -> Option<Number> {
        self.fluents.get(*slot)?.initial
    }
}
