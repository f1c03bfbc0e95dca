//! A factor with another initial state, more objects or fewer steps. One that is ground stays as it is.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::{Change, Changes, Names, NewObject, Variable};
use crate::factor::Body;
use crate::model::{Condition, Model, Object, Privacy, Schema, Term};
use crate::{Factor, Plan};

impl Factor {
    pub(crate) fn model(&self) -> Option<&Model> {
        match &self.body {
            Body::Lifted(model) => Some(model),
            Body::Ground(_) => None,
        }
    }

    fn edited(&self, edit: impl FnOnce(&Model, &mut Model)) -> Self {
        let mut edited = self.clone();
        if let (Some(old), Body::Lifted(new)) = (self.model(), &mut edited.body) {
            edit(old, Arc::make_mut(new));
        }
        edited
    }

    /// The factor as it starts after `changes`. Those to variables that it lacks are passed over.
    pub fn after(&self, changes: &Changes) -> Self {
        self.edited(|old, new| {
            let names = Names::new(old);
            let resolved = Vec::from_iter(
                changes
                    .iter()
                    .filter_map(|(it, change)| Some((names.resolve(it)?, change))),
            );
            let changed: HashSet<_> = resolved.iter().map(|it| &it.0).collect();
            let values: HashMap<_, _> = old
                .values
                .iter()
                .map(|(atom, value)| (atom, *value))
                .collect();
            new.init.retain(|it| !changed.contains(it));
            new.values.retain(|it| !changed.contains(&it.0));
            for (atom, change) in &resolved {
                match values
                    .get(atom)
                    .map_or(*change, |&it| Change::Becomes(it).then(*change))
                {
                    Change::Holds(true) => new.init.push(atom.clone()),
                    Change::Becomes(value) => new.values.push((atom.clone(), value)),
                    Change::Holds(false) | Change::Adds(_) => {}
                }
            }
        })
    }

    /// The factor with more public objects. A name that it has, or a type that it lacks, is passed over.
    pub fn with_objects<'a>(&self, objects: impl IntoIterator<Item = &'a NewObject>) -> Self {
        self.edited(|old, new| {
            let mut known: HashMap<_, _> = old
                .objects
                .iter()
                .map(|it| it.name.clone())
                .zip(0..)
                .collect();
            for NewObject { name, kind } in objects {
                let Some(kind) = old.types.iter().position(|it| it.name == *kind) else {
                    continue;
                };
                let at = *known.entry(name.clone()).or_insert(new.objects.len());
                let object = Object {
                    name: name.clone(),
                    types: [kind].into_iter().collect(),
                    privacy: Privacy::Public,
                };
                match new.objects.get_mut(at) {
                    Some(named) if named.types.is_empty() => *named = object,
                    Some(_) => {}
                    None => new.objects.push(object),
                }
            }
        })
    }

    /// The factor that asks partners for all that its needed actions' effects depend on.
    pub fn watching_effects(mut self) -> Self {
        if let Body::Lifted(model) = &mut self.body {
            Arc::make_mut(model).watches_effects = true;
        }
        self
    }

    /// The factor of an agent that takes no step, and so asks nothing for itself.
    pub fn without_actions(&self) -> Self {
        self.edited(|old, new| {
            new.actions.retain(Schema::awaits);
            new.goal.retain(|it| old.public_literal(it).is_some());
        })
    }

    /// The factor without the step that is spelled `(name argument ...)`.
    pub fn without_step(&self, step: &str) -> Self {
        self.edited(|old, new| {
            for step in Plan::parse(step).into_iter().flat_map(|it| it.steps) {
                let object = |name: &String| old.objects.iter().position(|it| *it.name == **name);
                let differs = |(at, name)| {
                    Some(Condition::Equal(
                        [Term::Variable(at), Term::Object(object(name)? as _)],
                        false,
                    ))
                };
                let Some(other) = step
                    .args
                    .iter()
                    .enumerate()
                    .map(differs)
                    .collect::<Option<Vec<_>>>()
                else {
                    continue;
                };
                let is_it = |it: &&mut Schema| *it.name == *step.action && it.arity == other.len();
                (new.actions.iter_mut().filter(is_it))
                    .for_each(|it| it.require([Condition::Or(other.clone())]));
            }
        })
    }

    /// Every fact that holds at the start, and every fluent that has a value. Prices are left out.
    pub fn start(&self) -> Changes {
        let all = self.model().into_iter().flat_map(|model| {
            let facts = model.init.iter().map(|it| (it, Change::Holds(true)));
            let values = model.values.iter().map(|it| (&it.0, Change::Becomes(it.1)));
            facts
                .chain(values)
                .map(move |(atom, change)| (Variable::of(model, atom), change))
        });
        all.collect()
    }

    /// Whether one of the agent's actions changes variables of this predicate or function.
    pub fn changes_any_like(&self, variable: &Variable) -> bool {
        self.model().is_some_and(|model| {
            let mut written = model.actions.iter().flat_map(Schema::written);
            written.any(|it| model.symbols[it.symbol].name == variable.atom.predicate)
        })
    }
}
