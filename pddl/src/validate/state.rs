//! The joint state. Each factor has its own copy of the public facts that it can name.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use hashbrown::HashMap;

use super::PlanFault;
use super::derive::Rules;
use super::join::Scene;
use super::relation::Relation;
use crate::decimal::Decimal;
use crate::ground::{Atom, Name};
use crate::model::{GroundAtom, Model, ObjectId, Objects, Pattern, SymbolId, Typing};
use crate::numeric::Number;
use crate::{Problem, StopFlag};

/// A holder's fact or fluent, and its new value.
pub type Change = (GroundAtom, Value);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Truth(bool),
    Number(Option<Number>),
}

/// One agent's factor, or a whole task.
pub struct Holder<'a> {
    pub agent: Option<&'a Name>,
    pub model: &'a Model,
    pub typing: Typing,
    pub objects: HashMap<&'a str, ObjectId>,
    pub actions: HashMap<&'a str, Vec<usize>>,
    pub numbers: HashMap<&'a GroundAtom, Decimal>,
    /// For each symbol, what holds now.
    pub facts: Vec<Relation>,
    values: HashMap<GroundAtom, Number>,
    pub rules: Rules<'a>,
    /// By name, and by whether they are functions.
    public_symbols: HashMap<(&'a str, bool), SymbolId>,
}

pub struct World<'a> {
    pub holders: Vec<Holder<'a>>,
    pub cost_decimals: u32,
    pub stop: &'a StopFlag,
    fingerprint: u64,
}

impl<'a> Holder<'a> {
    fn new(agent: Option<&'a Name>, model: &'a Model) -> Self {
        let mut actions: HashMap<_, Vec<_>> = HashMap::new();
        for (at, action) in model.actions.iter().enumerate() {
            actions.entry(&*action.name).or_default().push(at);
        }
        let public = (0..model.symbols.len()).filter(|&id| model.is_public_symbol(id));
        Self {
            agent,
            model,
            typing: Typing::new(model),
            objects: model
                .objects
                .iter()
                .map(|object| &*object.name)
                .zip(0..)
                .collect(),
            actions,
            numbers: model
                .numbers
                .iter()
                .map(|(function, value)| (function, *value))
                .collect(),
            facts: (model.symbols.iter())
                .map(|symbol| Relation::new(symbol.parameters.len()))
                .collect(),
            rules: Rules::new(model),
            values: HashMap::new(),
            public_symbols: public
                .map(|id| ((&*model.symbols[id].name, model.is_function(id)), id))
                .collect(),
        }
    }

    /// A public fact in this holder's numbers, if it has all the names for it.
    fn resolve(&self, atom: &Atom, is_function: bool) -> Option<GroundAtom> {
        let symbol = *self.public_symbols.get(&(&*atom.predicate, is_function))?;
        let args = atom
            .args
            .iter()
            .map(|name| self.objects.get(&**name).copied());
        let args: Objects = args.collect::<Option<_>>()?;
        let fits = args.len() == self.model.symbols[symbol].parameters.len()
            && self.model.is_public(symbol, &args);
        fits.then_some(GroundAtom { symbol, args })
    }

    /// A function's value now.
    pub fn value(&self, function: &Pattern, binding: &[ObjectId]) -> Option<Number> {
        self.values
            .get(&GroundAtom {
                symbol: function.symbol,
                args: function.ground(binding),
            })
            .copied()
    }

    pub fn get(&self, atom: &GroundAtom) -> Value {
        match self.model.is_function(atom.symbol) {
            true => Value::Number(self.values.get(atom).copied()),
            false => Value::Truth(self.facts[atom.symbol].tuples().contains(&atom.args)),
        }
    }

    /// Returns the old value, if it was another.
    fn set(&mut self, fact: &GroundAtom, value: Value) -> Option<Value> {
        let old = match value {
            Value::Truth(holds) => {
                Value::Truth(holds != self.facts[fact.symbol].set(&fact.args, holds))
            }
            Value::Number(Some(number)) => Value::Number(self.values.insert(fact.clone(), number)),
            Value::Number(None) => Value::Number(self.values.remove(fact)),
        };
        if old != value {
            self.rules.invalidate(fact.symbol);
        }
        (old != value).then_some(old)
    }
}

impl<'a> World<'a> {
    pub fn new(problem: &'a Problem, stop: &'a StopFlag) -> Self {
        let readings = problem.readings().into_iter();
        let models = readings.map(|(agent, reading)| (agent, &*reading.model));
        Self::of(models, problem.cost_decimals(), stop)
    }

    pub fn of(
        models: impl IntoIterator<Item = (Option<&'a Name>, &'a Model)>,
        cost_decimals: u32,
        stop: &'a StopFlag,
    ) -> Self {
        let mut world = Self {
            holders: models
                .into_iter()
                .map(|(agent, model)| Holder::new(agent, model))
                .collect(),
            cost_decimals,
            stop,
            fingerprint: 0,
        };
        for holder in 0..world.holders.len() {
            for fact in &world.holders[holder].model.init {
                world.set(holder, fact, Value::Truth(true));
            }
            for (fluent, value) in &world.holders[holder].model.values {
                world.set(holder, fluent, Value::Number(Some(*value)));
            }
        }
        world
    }

    /// Equal states have equal fingerprints.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// Makes a holder's changes in order. Returns those that, made in reverse, undo them.
    pub fn apply(
        &mut self,
        holder: usize,
        changes: impl IntoIterator<Item = Change>,
    ) -> Vec<Change> {
        let undo = |(fact, value): Change| self.set(holder, &fact, value).map(|old| (fact, old));
        changes.into_iter().filter_map(undo).collect()
    }

    /// Returns the old value, if it was another.
    fn set(&mut self, holder: usize, fact: &GroundAtom, value: Value) -> Option<Value> {
        let old = self.holders[holder].set(fact, value)?;
        let (model, hasher) = (
            self.holders[holder].model,
            BuildHasherDefault::<DefaultHasher>::new(),
        );
        if self.holders.len() == 1 || !model.is_public(fact.symbol, &fact.args) {
            self.fingerprint ^=
                hasher.hash_one((holder, fact, old)) ^ hasher.hash_one((holder, fact, value));
            return Some(old);
        }
        let atom = model.atom(fact.symbol, &fact.args);
        self.fingerprint ^= hasher.hash_one((&atom, old)) ^ hasher.hash_one((&atom, value));
        for other in &mut self.holders {
            if let Some(theirs) = other.resolve(&atom, model.is_function(fact.symbol)) {
                other.set(&theirs, value);
            }
        }
        Some(old)
    }

    /// A holder's fact in the numbers of each holder that has it.
    pub fn copies(&self, holder: usize, fact: &GroundAtom) -> Vec<(usize, GroundAtom)> {
        let model = self.holders[holder].model;
        let mut copies = vec![(holder, fact.clone())];
        if self.holders.len() > 1 && model.is_public(fact.symbol, &fact.args) {
            let (atom, is_function) = (
                model.atom(fact.symbol, &fact.args),
                model.is_function(fact.symbol),
            );
            let others = self.holders.iter().enumerate().filter(|it| it.0 != holder);
            copies
                .extend(others.filter_map(|(at, it)| Some((at, it.resolve(&atom, is_function)?))));
        }
        copies
    }

    /// The first part of any holder's goal that does not hold.
    pub fn unmet_goal(&mut self) -> Result<Option<String>, PlanFault> {
        for holder in &mut self.holders {
            let model = holder.model;
            holder.derive(&model.goal, self.stop)?;
            let unmet = Scene::new(holder, &model.goal_variables, &[], self.stop)
                .first_false(&model.goal)?;
            if unmet.is_some() {
                return Ok(unmet);
            }
        }
        Ok(None)
    }
}
