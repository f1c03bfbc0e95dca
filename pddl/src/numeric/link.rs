//! Making a task's numbers plain to methods that know only facts.
//!
//! An update gets an uncertain effect on each comparison that it may move either way. Every plan
//! of the task is then a plan of its facts alone, so relevance, mutexes, orderings between steps and
//! admissible estimates all hold without any arithmetic.

use std::cmp::Ordering;

use fixedbitset::FixedBitSet;
use hashbrown::{HashMap, HashSet};

use super::{Meaning, Numbers, Numeric, Senses, Slot, Update, UpdateKind};
use crate::PublicAtom;
use crate::ground::{Atom, Effect, FactId, GroundTask, Literal, Scope};

impl GroundTask {
    /// Gives each update its uncertain effects, and the numeric facts their truth at the start.
    pub fn link_numbers(&mut self) {
        let numbers = Numbers::of(&self.facts);
        if numbers.is_empty() {
            return;
        }
        self.init.retain(|&fact| numbers.meaning(fact).is_none());
        // An overflow here is met again by the search, which reports it.
        let holds = |&fact: &FactId| numbers.holds(fact, &|it| numbers.initial(it)) == Ok(true);
        self.init.extend(numbers.all().map(|it| it.0).filter(holds));
        let consequences = |(fact, meaning): (FactId, &Meaning)| match meaning {
            Meaning::Update(update) => {
                let mut all = consequences(&numbers, update);
                // What a hidden amount does to public facts would give the amount away.
                all.retain(|it| {
                    self.scope(fact) == Scope::Public || self.scope(it.fact) != Scope::Public
                });
                Some((fact, all))
            }
            _ => None,
        };
        let by_update: HashMap<_, _> = numbers.all().filter_map(consequences).collect();
        for action in &mut self.actions {
            let linked = action.effects.iter().flat_map(|effect| {
                let literals = by_update.get(&effect.literal.fact).into_iter().flatten();
                literals.map(|&literal| Effect {
                    literal,
                    condition: effect.condition.clone(),
                    uncertain: true,
                })
            });
            let mut linked = Vec::from_iter(linked);
            action.effects.append(&mut linked);
            action.effects.sort_unstable();
            action.effects.dedup();
        }
    }

    /// The public numeric facts that the actions, the axioms and the goal use, sorted. Partners need
    /// them all, to number them alike.
    pub fn public_numbers(&self) -> Vec<PublicAtom> {
        let numbers = Numbers::of(&self.facts);
        let effects = || self.actions.iter().flat_map(|it| &it.effects);
        let conditions = (self.actions.iter().map(|it| &it.precondition))
            .chain(effects().map(|it| &it.condition))
            .chain(self.axioms.iter().map(|it| &it.body))
            .chain([&self.goal]);
        let updates = effects()
            .map(|it| it.literal.fact)
            .filter(|&it| numbers.update(it).is_some());
        let mut used = FixedBitSet::with_capacity(self.facts.len());
        for fact in conditions.flatten().map(|it| it.fact).chain(updates) {
            if numbers.meaning(fact).is_some() && !used.put(fact.index()) {
                used.extend(numbers.target(fact).map(FactId::index));
            }
        }
        let mut atoms = Vec::from_iter(used.ones().filter_map(|at| self.facts[at].to_public()));
        atoms.sort();
        atoms
    }

    /// Makes private each comparison that no interface would show, such as a bound in a goal of the
    /// agent's own. It would be named to partners otherwise.
    pub(crate) fn hide_comparisons(&mut self) {
        let numbers = Numbers::of(&self.facts);
        if numbers.is_empty() {
            return;
        }
        let mut shown = FixedBitSet::with_capacity(self.facts.len());
        let is_public = |it: &Literal| self.scope(it.fact) == Scope::Public;
        for action in &self.actions {
            let effects = action
                .effects
                .iter()
                .filter(|it| is_public(&it.literal) && it.condition.iter().all(is_public));
            let read = effects
                .flat_map(|it| &it.condition)
                .chain(&action.precondition);
            shown.extend(read.map(|it| it.fact.index()));
        }
        for at in shown
            .zeroes()
            .filter(|&at| numbers.comparison(FactId(at as u32)).is_some())
        {
            self.facts[at].scope = Scope::Private;
        }
    }

    /// Renames the private fluents that are spelled like one of the run's public ones.
    pub fn set_fluents_apart(&mut self, public: &[PublicAtom]) {
        let fluent = |atom: &Atom| match Numeric::of(atom)? {
            Numeric::Fluent(name, _) => Some(name),
            _ => None,
        };
        let mut foreign: HashSet<_> = public.iter().filter_map(|it| fluent(it.atom())).collect();
        for fact in self.facts.iter().filter(|it| it.scope == Scope::Public) {
            fluent(&fact.atom).map(|it| foreign.remove(&it));
        }
        let renamed = &mut |it: &Atom| match foreign.contains(it) {
            true => Atom {
                predicate: format!("own:{}", it.predicate).into(),
                args: it.args.clone(),
            },
            false => it.clone(),
        };
        for fact in self
            .facts
            .iter_mut()
            .filter(|it| !foreign.is_empty() && it.scope != Scope::Public)
        {
            if let Some(numeric) = Numeric::of(&fact.atom) {
                fact.atom = numeric.map(renamed).to_atom();
            }
        }
    }

    /// Gives each private update of a public fluent a public one beside it, with the amount hidden.
    pub fn hide_amounts(&mut self) {
        let (numbers, mut hidden, mut known) =
            (Numbers::of(&self.facts), HashMap::new(), HashMap::new());
        for (fact, _) in numbers.all() {
            if let Some(Numeric::Update(
                Update {
                    kind,
                    target,
                    amount,
                },
                _,
            )) = Numeric::of(&self.facts[fact.index()].atom)
                && self.scope(fact) != Scope::Public
                && numbers
                    .target(fact)
                    .is_some_and(|it| self.scope(it) == Scope::Public)
            {
                let kind = match (kind, amount.and_then(|it| it.sign(&|_| None))) {
                    (UpdateKind::Increase, Some(Ordering::Less)) => UpdateKind::Decrease,
                    (UpdateKind::Decrease, Some(Ordering::Less)) => UpdateKind::Increase,
                    (kind, Some(_)) => kind,
                    (_, None) => UpdateKind::Assign,
                };
                let atom = Numeric::Update(
                    Update {
                        kind,
                        target,
                        amount: None,
                    },
                    0,
                )
                .to_atom();
                hidden.insert(
                    fact,
                    *known
                        .entry(atom)
                        .or_insert_with_key(|it| self.add_fact(it.clone(), Scope::Public)),
                );
            }
        }
        for action in self.actions.iter_mut().filter(|_| !hidden.is_empty()) {
            let shown = |it: &Effect| {
                Some(Effect {
                    literal: hidden.get(&it.literal.fact)?.is_true(),
                    ..it.clone()
                })
            };
            let mut shown = Vec::from_iter(action.effects.iter().filter_map(shown));
            action.effects.append(&mut shown);
        }
    }
}

/// The literals that `update` may bring about.
fn consequences(numbers: &Numbers, update: &Update<Slot>) -> Vec<Literal> {
    let Some(fluent) = numbers.fluents().get(update.target) else {
        return Vec::new();
    };
    let moves = update.senses(&|_| None);
    let mut found = vec![fluent.fact.is_true(), fluent.fact.is_false()];
    for &fact in &fluent.readers {
        let Some(comparison) = numbers.comparison(fact) else {
            continue;
        };
        let own = (comparison.senses(&|_| None).into_iter()).filter(|it| *it.0 == update.target);
        let helpful = own.fold(Senses::empty(), |all, it| all | it.1);
        // A step counts as soon as it may come nearer, though it could not cross the bound alone.
        for (positive, senses) in [
            (true, helpful),
            (false, helpful.times(Some(Ordering::Less))),
        ] {
            let counts = update.kind == UpdateKind::Assign || moves.intersects(senses);
            found.extend(counts.then_some(Literal { fact, positive }));
        }
    }
    found
}
