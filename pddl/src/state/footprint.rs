//! What a step may read and change, in whatever state it is taken.

use super::Variable;
use crate::PublicAtom;
use crate::ground::{Atom, Name};
use crate::model::{Condition, Model, ObjectId, Pattern, Role, Schema, SymbolId, Term};
use crate::numeric::Expression;

/// The variables of one step. An argument that a quantifier fills is [open](Variable::is_open).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Footprint {
    /// What its conditions and amounts read.
    pub reads: Vec<Variable>,
    /// What it may change.
    pub writes: Vec<Variable>,
    /// Whether its effects depend on a public variable.
    pub follows_partners: bool,
}

impl Footprint {
    pub(crate) fn add(&mut self, model: &Model, action: &Schema, args: &[ObjectId]) {
        let variable = |pattern: &Pattern| open_variable(model, pattern, args);
        let of_effects = action.outcomes.iter().flat_map(|outcome| {
            // Under a quantifier, just what holds is deleted.
            let deleted = outcome
                .changes
                .iter()
                .filter(|it| !it.1 && !outcome.variables.is_empty());
            let read = outcome
                .amounts()
                .flat_map(Expression::fluents)
                .chain(deleted.map(|it| &it.0));
            read_by(model, &outcome.condition, args)
                .into_iter()
                .chain(read.map(variable))
        });
        let of_effects = Vec::from_iter(of_effects);
        self.follows_partners |= of_effects.iter().any(|it| it.is_public);
        self.reads.extend(
            read_by(model, &action.precondition, args)
                .into_iter()
                .chain(of_effects),
        );
        self.writes.extend(action.written().map(variable));
    }
}

pub(crate) fn open_variable(model: &Model, pattern: &Pattern, args: &[ObjectId]) -> Variable {
    let object = |term: &Term| match *term {
        Term::Object(object) => Some(object),
        Term::Variable(at) => args.get(at).copied(),
    };
    let name = |term| {
        object(term).map_or_else(
            || Name::from(PublicAtom::ANY),
            |it| model.object(it).name.clone(),
        )
    };
    let mut known = pattern.terms.iter().filter_map(object);
    Variable {
        atom: Atom {
            predicate: model.symbols[pattern.symbol].name.clone(),
            args: pattern.terms.iter().map(name).collect(),
        },
        is_number: model.is_function(pattern.symbol),
        is_public: model.is_public_symbol(pattern.symbol)
            && known.all(|it| model.is_public_object(it)),
    }
}

/// A derived fact reads all that its rules do, for any objects.
fn read_by(model: &Model, condition: &Condition, args: &[ObjectId]) -> Vec<Variable> {
    let (mut found, mut derived) = (Vec::new(), Vec::<SymbolId>::new());
    let mut pending = vec![(condition, args)];
    while let Some((condition, args)) = pending.pop() {
        for (pattern, _) in condition.literals() {
            if !matches!(model.symbols[pattern.symbol].role, Role::Derived { .. }) {
                found.push(open_variable(model, pattern, args));
            } else if !derived.contains(&pattern.symbol) {
                derived.push(pattern.symbol);
                let rules = model.rules.iter().filter(|it| it.head == pattern.symbol);
                pending.extend(rules.map(|it| (&it.body, &[][..])));
            }
        }
    }
    found
}
