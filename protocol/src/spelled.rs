//! Public actions in words, for owners to read.

use std::fmt;

use entente_pddl::ground::{Atom, Cost, Effect, Literal};
use entente_pddl::numeric::Numeric;
use entente_search::{AlignedFactor, PublicAction};

/// A public action with its facts spelled out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SpelledAction {
    /// Literals, such as `(not (at box dock))`, and `(reads FLUENT)` for a hidden comparison.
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

/// The actions of the agent's own interface.
pub(crate) fn spell_interface(factor: &AlignedFactor) -> Vec<SpelledAction> {
    let (facts, actions) = (factor.shown_facts(), factor.interface().actions().iter());
    actions.map(|it| SpelledAction::new(it, &facts)).collect()
}

impl SpelledAction {
    pub(crate) fn new(action: &PublicAction, facts: &[Atom]) -> Self {
        let literal = |literal: &Literal| spell_literal(literal, facts);
        let meaning = |literal: &Literal| Numeric::of(&facts[literal.fact.index()]);
        // A fluent is named by the comparison or the update that it is in, unless that is hidden.
        let read = |literals: &[Literal], updates: &[Effect]| {
            let shown = literals
                .iter()
                .chain(updates.iter().map(|it| &it.literal))
                .filter_map(meaning);
            let reads = |it: Numeric| match it {
                Numeric::Comparison(it) => Vec::from_iter(it.fluents().into_iter().cloned()),
                Numeric::Update(it, _) => Vec::from_iter(it.reads().into_iter().cloned()),
                _ => Vec::new(),
            };
            let shown = Vec::from_iter(shown.flat_map(reads));
            let spell = |it: &Literal| match meaning(it) {
                Some(Numeric::Fluent(name, _)) if shown.contains(&name) => None,
                Some(Numeric::Fluent(name, _)) => Some(format!("(reads {name})")),
                _ => Some(literal(it)),
            };
            Vec::from_iter(literals.iter().filter_map(spell))
        };
        // What an update may do to comparisons follows from the update.
        let effects = action
            .effects
            .iter()
            .filter(|it| matches!(meaning(&it.literal), None | Some(Numeric::Update(..))));
        let effects = Vec::from_iter(effects.cloned());
        let effect = |effect: &Effect| {
            let condition = read(&effect.condition, &[]);
            match literal(&effect.literal) {
                change if effect.uncertain => format!("(maybe {change})"),
                change if condition.is_empty() => change,
                change => format!("(when (and {}) {change})", condition.join(" ")),
            }
        };
        // The wire lists unconditional effects apart, so this is the order that partners know.
        let (certain, others): (Vec<_>, Vec<_>) =
            effects.iter().partition(|e| e.is_unconditional());
        Self {
            precondition: read(&action.precondition, &effects),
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
