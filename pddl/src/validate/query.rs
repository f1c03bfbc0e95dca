//! Formulas as conjunctive queries. `forall` becomes "there is no counterexample", so that joins
//! serve both quantifiers.

use crate::model::{Condition, Pattern, Term, VariableId};
use crate::numeric::Comparison;

/// Holds if all `parts` do, for some values of `witnesses`.
#[derive(Default)]
pub struct Query<'a> {
    pub witnesses: Vec<VariableId>,
    pub parts: Vec<Part<'a>>,
}

pub struct Part<'a> {
    pub test: Test<'a>,
    /// Its free variables.
    pub variables: Vec<VariableId>,
}

pub enum Test<'a> {
    Atom(&'a Pattern, bool),
    Equal([Term; 2], bool),
    Compare(&'a Comparison<Pattern>),
    Any(Vec<Query<'a>>),
    Not(Query<'a>),
}

impl<'a> Query<'a> {
    pub fn new(condition: &'a Condition) -> Self {
        Self::signed(condition, true)
    }

    pub fn all(parts: &'a [Condition]) -> Self {
        let mut query = Self::default();
        parts.iter().for_each(|part| query.add(part, true));
        query
    }

    /// A query for each way in which the top of the formula lets it hold.
    pub fn alternatives(condition: &'a Condition) -> Vec<Self> {
        match condition {
            Condition::Or(parts) => parts.iter().flat_map(Self::alternatives).collect(),
            other => vec![Self::new(other)],
        }
    }

    fn signed(condition: &'a Condition, positive: bool) -> Self {
        let mut query = Self::default();
        query.add(condition, positive);
        query
    }

    fn add(&mut self, condition: &'a Condition, positive: bool) {
        match (condition, positive) {
            (Condition::Atom(atom, sign), _) => self.require(Test::Atom(atom, *sign == positive)),
            (Condition::Equal(terms, sign), _) => {
                self.require(Test::Equal(*terms, *sign == positive))
            }
            (Condition::Compare(it), true) => self.require(Test::Compare(&it.comparison)),
            (Condition::Compare(_), false) => self.require(Test::Not(Self::new(condition))),
            (Condition::And(parts), true) | (Condition::Or(parts), false) => {
                parts.iter().for_each(|part| self.add(part, positive))
            }
            (Condition::And(parts) | Condition::Or(parts), _) => self.require(Test::Any(
                parts
                    .iter()
                    .map(|part| Self::signed(part, positive))
                    .collect(),
            )),
            (Condition::Exists(bound, body), true) | (Condition::Forall(bound, body), false) => {
                self.witnesses.extend(bound);
                self.add(body, positive);
            }
            (Condition::Exists(..) | Condition::Forall(..), _) => {
                self.require(Test::Not(Self::signed(condition, !positive)))
            }
        }
    }

    pub fn require(&mut self, test: Test<'a>) {
        let mut variables: Vec<VariableId> = match &test {
            Test::Atom(atom, _) => atom.variables().collect(),
            Test::Equal(terms, _) => terms.iter().filter_map(|term| term.variable()).collect(),
            Test::Compare(it) => it
                .fluents()
                .into_iter()
                .flat_map(Pattern::variables)
                .collect(),
            Test::Any(queries) => queries.iter().flat_map(Self::free_variables).collect(),
            Test::Not(query) => query.free_variables().collect(),
        };
        variables.sort_unstable();
        variables.dedup();
        self.parts.push(Part { test, variables });
    }

    fn free_variables(&self) -> impl Iterator<Item = VariableId> {
        let all = self.parts.iter().flat_map(|part| &part.variables);
        all.copied()
            .filter(|variable| !self.witnesses.contains(variable))
    }
}
