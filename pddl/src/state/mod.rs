//! A state that outlasts a run: changes to a factor's initial state, and the steps that make them.
//!
//! Everything here goes by name, so it stays meaningful when the factor is replaced by a newer one.

mod edit;
mod footprint;
mod read;

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

pub use self::footprint::Footprint;
pub(crate) use self::footprint::open_variable;
pub use self::read::{BadStatement, NewObject};
use crate::PublicAtom;
use crate::ground::{Atom, Name};
use crate::model::{GroundAtom, Model, ObjectId, Role, SymbolId};
use crate::numeric::{Number, Numeric};
pub use crate::validate::Replay;

/// A fact or a fluent. A private one is not the public one of the same name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Variable {
    /// Its predicate or function, and its objects.
    pub atom: Atom,
    /// Whether it is a fluent.
    pub is_number: bool,
    /// Whether partners share it.
    pub is_public: bool,
}

/// What happens to a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// A fact becomes true or false.
    Holds(bool),
    /// A fluent gets this value.
    Becomes(Number),
    /// A fluent that has a value gains this much.
    Adds(Number),
}

/// The sum of some changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Changes(BTreeMap<Variable, Change>);

impl Variable {
    /// The public variable that a published atom is about, and what the atom says of it.
    pub fn published(atom: &PublicAtom) -> Option<(Self, Change)> {
        let (atom, change) = match Numeric::of(atom.atom()) {
            Some(Numeric::Fluent(name, value)) => (name, Change::Becomes(value?)),
            Some(_) => return None,
            None => (atom.atom().clone(), Change::Holds(true)),
        };
        Some((Self::public(atom, change.is_numeric()), change))
    }

    /// A public fact or fluent.
    pub fn public(atom: Atom, is_number: bool) -> Self {
        Self {
            atom,
            is_number,
            is_public: true,
        }
    }

    /// The public variables that a literal or a comparison of a goal reads.
    pub fn read_by(goal: &Atom) -> Vec<Self> {
        match Numeric::of(goal) {
            Some(comparison) => (comparison.fluents().into_iter())
                .map(|it| Self::public(it.clone(), true))
                .collect(),
            None => vec![Self::public(goal.clone(), false)],
        }
    }

    /// Whether it stands for several variables, as one in a [`Footprint`] may.
    pub fn is_open(&self) -> bool {
        self.atom.args.iter().any(|it| &**it == PublicAtom::ANY)
    }

    /// Whether the two may be the same variable.
    pub fn meets(&self, other: &Self) -> bool {
        let is_same = |(one, other): (&Name, &Name)| {
            one == other || [one, other].iter().any(|it| &***it == PublicAtom::ANY)
        };
        (&self.atom.predicate, self.is_number) == (&other.atom.predicate, other.is_number)
            && self.atom.args.iter().zip(&other.atom.args).all(is_same)
            && (self.is_public == other.is_public || self.is_open() || other.is_open())
    }

    pub(crate) fn of(model: &Model, atom: &GroundAtom) -> Self {
        Self {
            atom: model.atom(atom.symbol, &atom.args),
            is_number: model.is_function(atom.symbol),
            is_public: model.is_public(atom.symbol, &atom.args),
        }
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.atom.fmt(f)
    }
}

impl Change {
    /// Whether it is for a fluent.
    pub fn is_numeric(self) -> bool {
        !matches!(self, Self::Holds(_))
    }

    /// This change and then `next`, as one. A sum that overflows leaves out `next`.
    pub fn then(self, next: Self) -> Self {
        match (self, next) {
            (Self::Becomes(old), Self::Adds(more)) => old.plus(more).map_or(self, Self::Becomes),
            (Self::Adds(old), Self::Adds(more)) => old.plus(more).map_or(self, Self::Adds),
            _ => next,
        }
    }

    /// The change as an effect in PDDL.
    pub fn spell(self, variable: &Variable) -> String {
        match self {
            Self::Holds(true) => variable.to_string(),
            Self::Holds(false) => format!("(not {variable})"),
            Self::Becomes(value) => format!("(= {variable} {value})"),
            Self::Adds(amount) if amount.sign().is_lt() => {
                format!("(decrease {variable} {})", amount.negated())
            }
            Self::Adds(amount) => format!("(increase {variable} {amount})"),
        }
    }
}

impl Changes {
    /// The sum of the changes to one variable.
    pub fn get(&self, variable: &Variable) -> Option<Change> {
        self.0.get(variable).copied()
    }

    /// By variable.
    pub fn iter(&self) -> impl Iterator<Item = (&Variable, Change)> + Clone {
        self.0.iter().map(|(variable, change)| (variable, *change))
    }

    /// Whether nothing changes.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds changes that come after these.
    pub fn append(&mut self, later: &Self) {
        for (variable, change) in later.iter() {
            match self.0.get_mut(variable) {
                Some(known) => *known = known.then(change),
                None => _ = self.0.insert(variable.clone(), change),
            }
        }
    }

    /// The public changes, and the private ones.
    pub fn split(self) -> (Self, Self) {
        let (public, private) = self.0.into_iter().partition(|it| it.0.is_public);
        (Self(public), Self(private))
    }
}

impl FromIterator<(Variable, Change)> for Changes {
    fn from_iter<I: IntoIterator<Item = (Variable, Change)>>(changes: I) -> Self {
        let mut all = BTreeMap::<_, Change>::new();
        for (variable, change) in changes {
            all.entry(variable)
                .and_modify(|it| *it = it.then(change))
                .or_insert(change);
        }
        Self(all)
    }
}

/// A model's symbols and objects by name.
pub(crate) struct Names<'a> {
    model: &'a Model,
    symbols: hashbrown::HashMap<(&'a str, bool), SymbolId>,
    objects: hashbrown::HashMap<&'a str, ObjectId>,
}

impl<'a> Names<'a> {
    pub fn new(model: &'a Model) -> Self {
        let symbols = model.symbols.iter().enumerate();
        let symbols = symbols.filter(|it| matches!(it.1.role, Role::Basic | Role::Fluent));
        Self {
            model,
            symbols: symbols
                .map(|(id, it)| ((&*it.name, model.is_function(id)), id))
                .collect(),
            objects: model.objects.iter().map(|it| &*it.name).zip(0..).collect(),
        }
    }

    /// None if the model has no such variable.
    pub fn resolve(&self, variable: &Variable) -> Option<GroundAtom> {
        let symbol = *self
            .symbols
            .get(&(&*variable.atom.predicate, variable.is_number))?;
        let args = variable
            .atom
            .args
            .iter()
            .map(|it| self.objects.get(&**it).copied());
        let atom = GroundAtom {
            symbol,
            args: args.collect::<Option<_>>()?,
        };
        let fits = atom.args.len() == self.model.symbols[symbol].parameters.len()
            && self.model.is_public(symbol, &atom.args) == variable.is_public;
        fits.then_some(atom)
    }
}
