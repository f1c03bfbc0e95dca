//! What an agent's own steps do with numbers.

use std::cell::Cell;
use std::sync::Arc;

use entente_pddl::ground::{Cost, Effect, FactId, Literal};
use entente_pddl::numeric::{Meaning, Number, NumberFault, Numbers, Slot};
use smallvec::SmallVec;

use crate::task::{ActionId, State, Task};

/// The fluents that a step changes, each with its new value. Of two for one fluent, the later holds.
pub(crate) type Results = SmallVec<[(Slot, Number); 8]>;

/// Where a step or a comparison could not be worked out. No fault means a cost out of range.
pub(crate) type Fault = (FactId, Option<NumberFault>);

pub(crate) struct Arithmetic {
    pub numbers: Arc<Numbers>,
    pub has_computed_costs: bool,
    /// The facts whose truth follows from the values.
    evaluated: Vec<FactId>,
    /// By action, its updates and computed costs.
    effects: Vec<Box<[Effect]>>,
    /// The first that was met.
    pub fault: Cell<Option<Fault>>,
}

impl Arithmetic {
    pub fn new(task: &Task) -> Self {
        let numbers = task.numbers().clone();
        let is_computed = |effect: &&Effect| match numbers.meaning(effect.literal.fact) {
            // An update with no amount is only what partners see of another.
            Some(Meaning::Update(update)) => update.amount.is_some(),
            meaning => matches!(meaning, Some(Meaning::Cost(_))),
        };
        let actions = task.own_actions().iter().filter(|_| !numbers.is_empty());
        let evaluated = (numbers.all())
            .filter(|it| matches!(it.1, Meaning::Fluent(_) | Meaning::Comparison(_)));
        Self {
            effects: actions
                .map(|it| it.effects.iter().filter(is_computed).cloned().collect())
                .collect(),
            evaluated: evaluated.map(|it| it.0).collect(),
            fault: Cell::new(None),
            has_computed_costs: numbers.all().any(|it| matches!(it.1, Meaning::Cost(_))),
            numbers: numbers.clone(),
        }
    }

    #[cold]
    fn note(&self, fact: FactId, fault: Option<NumberFault>) {
        // To have no value yet is a state like any other.
        if fault != Some(NumberFault::NoValue) {
            self.fault.set(self.fault.get().or(Some((fact, fault))));
        }
    }

    /// Whether a numeric fact holds. A comparison that divides by zero does not, since a condition
    /// beside it may be there to guard against that.
    #[inline]
    pub fn holds(&self, fact: FactId, of: &impl Fn(&Slot) -> Option<Number>) -> bool {
        let holds = self.numbers.holds(fact, of);
        if holds == Err(NumberFault::Overflow) {
            self.note(fact, holds.err());
        }
        holds == Ok(true)
    }

    /// Gives `state` these values, and the facts that follow from them.
    pub fn complete(&self, state: &mut State, of: impl Fn(Slot) -> Option<Number>) {
        let mut values = std::mem::take(&mut state.values);
        values.clear();
        values.extend((0..self.numbers.fluents().len()).map(of));
        for &fact in &self.evaluated {
            if self.holds(fact, &|&slot| *values.get(slot)?) {
                state.insert(fact);
            }
        }
        state.values = values;
    }

    /// The updates and computed costs of `action`.
    #[inline]
    pub fn effects(&self, action: ActionId) -> &[Effect] {
        self.effects.get(action.index()).map_or(&[], |it| it)
    }

    /// What those effects of `action` that `happen` do, and what they add to its cost. None if one
    /// cannot be worked out, and so the step cannot be taken.
    #[inline]
    pub fn outcome(
        &self,
        action: ActionId,
        of: &impl Fn(&Slot) -> Option<Number>,
        happens: impl Fn(&Effect) -> bool,
    ) -> Option<(Results, Cost)> {
        let (mut results, mut cost) = (Results::new(), Cost::MIN);
        for effect in self.effects(action).iter().filter(|it| happens(it)) {
            let fact = effect.literal.fact;
            let note = |fault: &NumberFault| self.note(fact, Some(*fault));
            match self.numbers.meaning(fact)? {
                Meaning::Update(update) => {
                    let amount = update.amount.as_ref()?.value(of).inspect_err(note).ok()?;
                    // A fluent that nothing reads is no part of a state.
                    if update.target < self.numbers.fluents().len() {
                        let old = after(&results, of, &update.target);
                        results.push((
                            update.target,
                            update.result(old, amount).inspect_err(note).ok()?,
                        ));
                    }
                }
                Meaning::Cost(computed) => {
                    let part = computed.value(of).inspect_err(note).ok()?;
                    let Some(sum) = part.and_then(|it| it.checked_add(cost)) else {
                        self.note(fact, None);
                        return None;
                    };
                    cost = sum;
                }
                _ => {}
            }
        }
        Some((results, cost))
    }

    /// The truth, after `results`, of each numeric fact that they may change.
    pub fn consequences(
        &self,
        results: &Results,
        of: &impl Fn(&Slot) -> Option<Number>,
    ) -> impl Iterator<Item = Literal> {
        let fluents = results.iter().map(|it| &self.numbers.fluents()[it.0]);
        let facts = fluents.flat_map(|it| it.readers.iter().chain([&it.fact]));
        facts.map(move |&fact| Literal {
            fact,
            positive: self.holds(fact, &|slot| after(results, of, slot)),
        })
    }
}

#[inline]
fn after(results: &Results, of: &impl Fn(&Slot) -> Option<Number>, slot: &Slot) -> Option<Number> {
    let result = results.iter().rfind(|it| it.0 == *slot);
    result.map(|it| it.1).or_else(|| of(slot))
}
