//! Removing what cannot matter from a ground task. Plans and their costs stay the same.

use fixedbitset::FixedBitSet;

use super::{Action, Effect, FactId, GroundTask, Literal, Scope};
use crate::numeric::{Meaning, Numbers};

impl GroundTask {
    /// Removes private facts that never change, and the actions, axioms and non-public facts that
    /// serve neither the goal nor a `wanted` literal.
    ///
    /// Public facts all stay, since partners may read and change them. They come first afterwards,
    /// in their old order. Returns the old position of each action that is left.
    pub fn simplify(&mut self, wanted: &[Literal]) -> Vec<usize> {
        let numbers = Numbers::of(&self.facts);
        (self.actions.iter_mut()).for_each(|it| drop_idle_effects(it, &numbers));
        let constants = self.private_constants(&numbers);
        let possible = self.assume(|fact| constants[fact.index()]);
        let (needed, useful) = self.relevance(wanted, &numbers);
        let kept = possible
            .into_iter()
            .enumerate()
            .filter(|&(at, _)| useful[at]);
        let kept = kept.map(|(_, old)| old).collect();
        let mut position = 0..;
        self.actions
            .retain(|_| position.next().is_some_and(|at| useful[at]));

        let is_read =
            |fact: FactId| needed[fact.is_true().index()] || needed[fact.is_false().index()];
        let (mut order, others): (Vec<_>, Vec<_>) = self
            .fact_ids()
            .partition(|&fact| self.scope(fact) == Scope::Public);
        let is_kept = |fact: FactId| is_read(fact) || self.scope(fact) == Scope::Public;
        let mut is_made = FixedBitSet::new();
        if !numbers.is_empty() {
            is_made.extend(
                (self.actions.iter().flat_map(|it| &it.effects)).map(|it| it.literal.fact.index()),
            );
        }
        let counts = |fact: FactId| {
            is_made.contains(fact.index())
                && (always_counts(&numbers, fact) || numbers.target(fact).is_some_and(is_kept))
        };
        order.extend(
            others
                .into_iter()
                .filter(|&fact| is_read(fact) || counts(fact)),
        );
        self.keep_facts(&order);
        kept
    }

    /// Rewrites actions and axioms for facts whose value is known for good. The goal is left as it
    /// is. Returns the old position of each action that can still apply.
    pub fn assume(&mut self, known: impl Fn(FactId) -> Option<bool>) -> Vec<usize> {
        let can_hold = |condition: &mut Vec<Literal>| {
            let possible = condition.iter().all(|l| known(l.fact) != Some(!l.positive));
            condition.retain(|literal| known(literal.fact).is_none());
            possible
        };
        let (mut kept, mut position) = (Vec::new(), 0..);
        self.actions.retain_mut(|action| {
            action.effects.retain_mut(|effect| {
                known(effect.literal.fact).is_none() && can_hold(&mut effect.condition)
            });
            let possible = can_hold(&mut action.precondition);
            kept.extend(position.next().filter(|_| possible));
            possible
        });
        self.axioms.retain_mut(|axiom| can_hold(&mut axiom.body));
        kept
    }

    /// Keeps only the facts in `order`, and numbers them in that order. Effects on the others, and
    /// axioms for them, go. No condition that stays may read one of them.
    pub fn keep_facts(&mut self, order: &[FactId]) {
        let mut new_ids = vec![None; self.facts.len()];
        for (new, old) in order.iter().enumerate() {
            new_ids[old.index()] = Some(FactId(new as u32));
        }
        let rename = |fact: &mut FactId| new_ids[fact.index()].map(|new| *fact = new).is_some();
        let rename_all = |condition: &mut Vec<Literal>| {
            let complete = condition
                .iter_mut()
                .all(|literal| rename(&mut literal.fact));
            debug_assert!(complete, "a condition reads a removed fact");
            true
        };
        self.facts = order
            .iter()
            .map(|old| self.facts[old.index()].clone())
            .collect();
        self.init.retain_mut(rename);
        rename_all(&mut self.goal);
        for action in &mut self.actions {
            rename_all(&mut action.precondition);
            action
                .effects
                .retain_mut(|e| rename(&mut e.literal.fact) && rename_all(&mut e.condition));
        }
        self.axioms
            .retain_mut(|axiom| rename(&mut axiom.head) && rename_all(&mut axiom.body));
    }

    fn private_constants(&self, numbers: &Numbers) -> Vec<Option<bool>> {
        let mut values: Vec<_> = self
            .facts
            .iter()
            .map(|fact| (fact.scope == Scope::Private).then_some(false))
            .collect();
        for fact in &self.init {
            values[fact.index()] = values[fact.index()].map(|_| true);
        }
        for effect in self.actions.iter().flat_map(|action| &action.effects) {
            let value = &mut values[effect.literal.fact.index()];
            *value = value.filter(|&initial| initial == effect.literal.positive);
        }
        // A fluent's fact carries its value, and partners may change what is public.
        for (fact, meaning) in numbers.all() {
            if matches!(meaning, Meaning::Fluent(_))
                || numbers
                    .reads(fact)
                    .any(|it| self.scope(it) == Scope::Public)
            {
                values[fact.index()] = None;
            }
        }
        values
    }

    /// The literals that the goal depends on, and the actions that bring one of them about.
    fn relevance(&self, wanted: &[Literal], numbers: &Numbers) -> (FixedBitSet, FixedBitSet) {
        let mut achievers = vec![Vec::new(); 2 * self.facts.len()];
        let mut conditions = vec![Vec::new(); self.facts.len()];
        for (at, action) in self.actions.iter().enumerate() {
            for effect in &action.effects {
                achievers[effect.literal.index()].push(at as u32);
                conditions[effect.literal.fact.index()].extend_from_slice(&effect.condition);
            }
        }
        for axiom in &self.axioms {
            conditions[axiom.head.index()].extend_from_slice(&axiom.body);
        }

        let mut needed = FixedBitSet::with_capacity(achievers.len());
        let mut useful = FixedBitSet::with_capacity(self.actions.len());
        let mut pending: Vec<Literal> = self.goal.iter().chain(wanted).copied().collect();
        // A fluent that has a value needs no step, unless the value itself matters: to a partner, or
        // to an amount. Its fact with the other sign stands for that.
        for fluent in numbers.fluents().iter().filter(|it| it.initial.is_some()) {
            achievers[fluent.fact.is_true().index()].clear();
        }
        pending.extend(
            wanted
                .iter()
                .filter(|it| numbers.slot(it.fact).is_some())
                .map(|it| it.fact.is_false()),
        );
        // Effects on public facts always stay, and so must whatever their conditions read.
        for fact in self
            .fact_ids()
            .filter(|&fact| self.scope(fact) == Scope::Public || always_counts(numbers, fact))
        {
            pending.extend(
                conditions[fact.index()]
                    .drain(..)
                    .flat_map(|l| [l, l.negated()]),
            );
        }
        while let Some(literal) = pending.pop() {
            if needed.put(literal.index()) {
                continue;
            }
            // A plan may have to bring a condition about, or to avoid it.
            pending.extend(
                conditions[literal.fact.index()]
                    .drain(..)
                    .flat_map(|l| [l, l.negated()]),
            );
            for &at in &achievers[literal.index()] {
                if !useful.put(at as usize) {
                    let Action {
                        precondition,
                        effects,
                        ..
                    } = &self.actions[at as usize];
                    pending.extend_from_slice(precondition);
                    let amounts = effects.iter().filter(|it| {
                        !numbers.is_empty() && numbers.comparison(it.literal.fact).is_none()
                    });
                    pending.extend(
                        amounts
                            .flat_map(|it| numbers.reads(it.literal.fact))
                            .map(FactId::is_false),
                    );
                }
            }
        }
        (needed, useful)
    }
}

/// Whether an effect on `fact` matters whatever is read: it costs, or it may divide by zero.
fn always_counts(numbers: &Numbers, fact: FactId) -> bool {
    match numbers.meaning(fact) {
        Some(Meaning::Update(update)) => update.amount.iter().any(|it| !it.divisors().is_empty()),
        meaning => matches!(meaning, Some(Meaning::Cost(_))),
    }
}

/// Drops deletes that an add overrides, and effects that restate the precondition.
fn drop_idle_effects(action: &mut Action, numbers: &Numbers) {
    action.precondition.sort_unstable();
    action.precondition.dedup();
    action.effects.sort_unstable();
    action.effects.dedup();
    let added: Vec<FactId> = (action.effects.iter())
        .filter(|effect| effect.literal.positive && effect.is_unconditional())
        .map(|effect| effect.literal.fact)
        .collect();
    action
        .effects
        .retain(|e| e.literal.positive || added.binary_search(&e.literal.fact).is_err());
    let deleted: Vec<FactId> = (action.effects.iter())
        .filter(|effect| !effect.literal.positive)
        .map(|effect| effect.literal.fact)
        .collect();
    let is_idle = |effect: &Effect| {
        let undoes_delete =
            effect.literal.positive && deleted.binary_search(&effect.literal.fact).is_ok();
        !undoes_delete
            && numbers.meaning(effect.literal.fact).is_none()
            && action.precondition.binary_search(&effect.literal).is_ok()
    };
    action.effects.retain(|effect| !is_idle(effect));
}
