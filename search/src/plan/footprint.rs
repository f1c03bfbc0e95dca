//! The facts that a step touches.

use std::collections::{BTreeMap, BTreeSet};

use entente_pddl::ground::{Action, Effect, FactId, GroundTask, Literal, Scope};
use entente_pddl::numeric::Numeric;

/// What a step reads and changes, or the part of that which a partner is shown.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Footprint {
    /// Facts that its conditions read.
    pub reads: Vec<FactId>,
    /// Literals that always hold afterwards.
    pub sets: Vec<Literal>,
    /// Facts that it changes only sometimes.
    pub may_change: Vec<FactId>,
}

/// What a step does with one fact.
#[derive(Clone, Copy, Default)]
pub(super) struct Touch {
    pub reads: bool,
    pub sets: Option<bool>,
    pub may_change: bool,
}

impl Footprint {
    /// All that `action` touches. To read a derived fact is to read all that it rests on.
    pub fn whole(task: &GroundTask, action: &Action) -> Self {
        let conditions = action.effects.iter().flat_map(|effect| &effect.condition);
        let mut pending: Vec<_> = conditions
            .chain(&action.precondition)
            .map(|literal| literal.fact)
            .collect();
        let mut reads = BTreeSet::new();
        while !pending.is_empty() {
            pending.retain(|&fact| reads.insert(fact) && task.scope(fact) == Scope::Derived);
            pending.sort_unstable();
            let rules = task
                .axioms
                .iter()
                .filter(|axiom| pending.binary_search(&axiom.head).is_ok());
            pending = rules
                .flat_map(|axiom| &axiom.body)
                .map(|literal| literal.fact)
                .collect();
        }
        Self::new(task, reads, action.effects.iter())
    }

    /// Sorted, so that the order says nothing about the model. A comparison is left out, since the
    /// facts of its fluents are there, and so is a cost.
    pub(crate) fn new<'a>(
        task: &GroundTask,
        mut reads: BTreeSet<FactId>,
        effects: impl Iterator<Item = &'a Effect> + Clone,
    ) -> Self {
        let counts = |fact: FactId| {
            !matches!(
                Numeric::of(&task.facts[fact.index()].atom),
                Some(Numeric::Comparison(_) | Numeric::Cost(..))
            )
        };
        reads.retain(|&fact| counts(fact));
        let effects = effects.filter(|effect| counts(effect.literal.fact));
        let conditional = effects.clone().filter(|effect| !effect.is_unconditional());
        let may_change: BTreeSet<_> = conditional.map(|effect| effect.literal.fact).collect();
        let mut values = BTreeMap::new();
        for Literal { fact, positive } in effects.map(|effect| effect.literal) {
            if !may_change.contains(&fact) {
                // An add overrides a delete.
                *values.entry(fact).or_default() |= positive;
            }
        }
        Self {
            reads: reads.into_iter().collect(),
            sets: values
                .into_iter()
                .map(|(fact, positive)| Literal { fact, positive })
                .collect(),
            may_change: may_change.into_iter().collect(),
        }
    }

    /// Every fact that it names, some more than once.
    pub fn facts(&self) -> impl Iterator<Item = FactId> {
        let set = self.sets.iter().map(|literal| &literal.fact);
        self.reads
            .iter()
            .chain(set)
            .chain(&self.may_change)
            .copied()
    }

    pub(super) fn writes(&self) -> bool {
        !self.sets.is_empty() || !self.may_change.is_empty()
    }

    pub(super) fn touches(&self) -> BTreeMap<FactId, Touch> {
        let mut touches: BTreeMap<_, Touch> = BTreeMap::new();
        for &fact in &self.reads {
            touches.entry(fact).or_default().reads = true;
        }
        for literal in &self.sets {
            touches.entry(literal.fact).or_default().sets = Some(literal.positive);
        }
        for &fact in &self.may_change {
            touches.entry(fact).or_default().may_change = true;
        }
        touches
    }
}
