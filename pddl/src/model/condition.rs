//! Formulas in negation normal form.

use serde::{Deserialize, Serialize};

use super::{DURATION, ObjectId, Objects, SymbolId, VariableId};
use crate::numeric::Comparison;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Term {
    Variable(VariableId),
    Object(ObjectId),
}

impl Term {
    #[inline]
    pub fn value(self, binding: &[ObjectId]) -> ObjectId {
        match self {
            Self::Variable(variable) => binding[variable],
            Self::Object(object) => object,
        }
    }

    pub fn variable(self) -> Option<VariableId> {
        match self {
            Self::Variable(variable) => Some(variable),
            Self::Object(_) => None,
        }
    }
}

/// A predicate or function applied to terms.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pattern {
    pub symbol: SymbolId,
    pub terms: Vec<Term>,
}

impl Pattern {
    /// The symbol applied to the first `arity` variables.
    pub fn over_parameters(symbol: SymbolId, arity: usize) -> Self {
        Self {
            symbol,
            terms: (0..arity).map(Term::Variable).collect(),
        }
    }

    #[inline]
    pub fn ground(&self, binding: &[ObjectId]) -> Objects {
        self.terms.iter().map(|term| term.value(binding)).collect()
    }

    /// A copy with the symbol and each term replaced.
    pub fn map(
        &self,
        symbol: &impl Fn(SymbolId) -> SymbolId,
        term: &impl Fn(Term) -> Term,
    ) -> Self {
        Self {
            symbol: match self.symbol {
                DURATION => DURATION,
                other => symbol(other),
            },
            terms: self.terms.iter().copied().map(term).collect(),
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = VariableId> {
        self.terms.iter().filter_map(|term| term.variable())
    }
}

/// A comparison, with the terms of all its functions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Compared {
    pub comparison: Comparison<Pattern>,
    terms: Vec<Term>,
}

impl From<Comparison<Pattern>> for Condition {
    fn from(comparison: Comparison<Pattern>) -> Self {
        let terms = (comparison.fluents().into_iter())
            .flat_map(|it| it.terms.clone())
            .collect();
        Self::Compare(Box::new(Compared { comparison, terms }))
    }
}

/// The flag of a literal is false for its negation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Condition {
    Atom(Pattern, bool),
    Equal([Term; 2], bool),
    Compare(Box<Compared>),
    And(Vec<Condition>),
    Or(Vec<Condition>),
    Forall(Vec<VariableId>, Box<Condition>),
    Exists(Vec<VariableId>, Box<Condition>),
}

impl Default for Condition {
    fn default() -> Self {
        Self::And(Vec::new())
    }
}

impl Condition {
    /// A conjunction with no conjunction directly inside it.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Self::And(inner) => flat.extend(inner),
                other => flat.push(other),
            }
        }
        Self::And(flat)
    }

    /// A disjunction, or what it comes down to if it has one part, or one that always holds.
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        let is_false = |it: &Self| matches!(it, Self::Or(parts) if parts.is_empty());
        let parts = parts.into_iter();
        let mut parts = Vec::from_iter(parts.filter(|it| !it.conjuncts().iter().any(is_false)));
        match parts.iter().position(Self::is_trivial) {
            Some(at) => parts.swap_remove(at),
            None if parts.len() == 1 => parts.swap_remove(0),
            None => Self::Or(parts),
        }
    }

    /// The negation, in normal form.
    pub fn negated(&self) -> Self {
        match self {
            Self::Atom(atom, positive) => Self::Atom(atom.clone(), !positive),
            Self::Equal(terms, positive) => Self::Equal(*terms, !positive),
            Self::Compare(it) => Self::from(Comparison {
                relation: it.comparison.relation.negated(),
                sides: it.comparison.sides.clone(),
            }),
            Self::And(parts) => Self::any(parts.iter().map(Self::negated)),
            Self::Or(parts) => Self::all(parts.iter().map(Self::negated)),
            Self::Forall(bound, body) => Self::Exists(bound.clone(), body.negated().into()),
            Self::Exists(bound, body) => Self::Forall(bound.clone(), body.negated().into()),
        }
    }

    pub fn is_trivial(&self) -> bool {
        self.conjuncts().is_empty()
    }

    pub fn conjuncts(&self) -> &[Self] {
        match self {
            Self::And(parts) => parts,
            other => std::slice::from_ref(other),
        }
    }

    /// Calls `visit` on this formula and on each one inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match self {
            Self::Atom(..) | Self::Equal(..) | Self::Compare(_) => {}
            Self::And(parts) | Self::Or(parts) => parts.iter().for_each(|part| part.walk(visit)),
            Self::Forall(_, body) | Self::Exists(_, body) => body.walk(visit),
        }
    }

    pub fn size(&self) -> usize {
        let mut size = 0;
        self.walk(&mut |_| size += 1);
        size
    }

    /// Every atom in the formula, with its sign, and every function that it compares.
    pub fn literals(&self) -> Vec<(&Pattern, bool)> {
        let mut found = Vec::new();
        self.walk(&mut |part| match part {
            Self::Atom(atom, positive) => found.push((atom, *positive)),
            Self::Compare(it) => {
                found.extend(it.comparison.fluents().into_iter().map(|it| (it, true)))
            }
            _ => {}
        });
        found
    }

    /// The terms of a literal. Other formulas have none of their own.
    pub fn terms(&self) -> &[Term] {
        match self {
            Self::Atom(atom, _) => &atom.terms,
            Self::Equal(terms, _) => terms,
            Self::Compare(it) => &it.terms,
            _ => &[],
        }
    }

    /// A copy with each symbol and term replaced.
    pub fn map(
        &self,
        symbol: &impl Fn(SymbolId) -> SymbolId,
        term: &impl Fn(Term) -> Term,
    ) -> Self {
        let each = |parts: &[Self]| parts.iter().map(|part| part.map(symbol, term)).collect();
        match self {
            Self::Atom(atom, positive) => Self::Atom(atom.map(symbol, term), *positive),
            Self::Compare(it) => it.comparison.map(&mut |it| it.map(symbol, term)).into(),
            Self::Equal(terms, positive) => Self::Equal(terms.map(term), *positive),
            Self::And(parts) => Self::And(each(parts)),
            Self::Or(parts) => Self::Or(each(parts)),
            Self::Forall(bound, body) => Self::Forall(bound.clone(), body.map(symbol, term).into()),
            Self::Exists(bound, body) => Self::Exists(bound.clone(), body.map(symbol, term).into()),
        }
    }

    /// A copy with `object` in place of `variable`.
    pub fn substitute(&self, variable: VariableId, object: ObjectId) -> Self {
        let replace = |term| {
            if term == Term::Variable(variable) {
                Term::Object(object)
            } else {
                term
            }
        };
        self.map(&|symbol| symbol, &replace)
    }
}
