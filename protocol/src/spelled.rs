//! Public actions in words, for owners to read.

use std::fmt;

use entente_pddl::ground::{Atom, Cost, Effect, Literal};
use entente_search::PublicAction;

/// A public action with its facts spelled out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SpelledAction {
    /// Literals, such as `(not (at box dock))`.
    pub precondition: Vec<String>,
    /// Literals, `(when (and CONDITION) LITERAL)`, or `(maybe LITERAL)` if the condition is hidden.
    pub effects: Vec<String>,
    /// In the run's cost unit.
    pub cost: Cost,
}

pub(crate) fn spell_literal(literal: &Literal, facts: &[Atom]) -> String {
    match (&facts[literal.fact.index()], literal.positive) {
        (atom, true) => atom.to_string(),
        (atom, false) => format!("(not {atom})"),
    }
}

impl SpelledAction {
    pub(crate) fn new(action: &PublicAction, facts: &[Atom]) -> Self {
        let literal = |literal: &Literal| spell_literal(literal, facts);
        let effect = |effect: &Effect| {
            let condition: Vec<_> = effect.condition.iter().map(literal).collect();
            match literal(&effect.literal) {
                change if effect.uncertain => format!("(maybe {change})"),
                change if condition.is_empty() => change,
                change => format!("(when (and {}) {change})", condition.join(" ")),
            }
        };
        // The wire lists unconditional effects apart, so this is the order that partners know.
        let (certain, others): (Vec<_>, Vec<_>) =
            action.effects.iter().partition(|e| e.is_unconditional());
        Self {
            precondition: action.precondition.iter().map(literal).collect(),
            effects: certain.into_iter().chain(others).map(effect).collect(),
            cost: action.cost,
        }
    }
}

impl fmt::Display for SpelledAction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |parts: &[String]| match parts {
            [] => "nothing".to_owned(),
            parts => parts.join(" "),
        };
        write!(f, "{} => {}", list(&self.precondition), list(&self.effects))
    }
}
