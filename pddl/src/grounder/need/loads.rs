//! Finding numeric totals: a function, such as a truck's room, that moves in step with what is aboard.
//!
//! Unloading anything makes room, so all that the truck can carry would be needed. But goods that
//! are not aboard at the start give back only the room that they took. Unless they are loaded for
//! another reason, a plan is no worse off without them.

use super::counters::{is_own, only, required};
use super::patterns::ANY;
use super::totals::Quantities;
use super::ways::{Asking, Item};
use crate::grounder::facts::Facts;
use crate::model::{Condition, Model, Pattern, Schema, SymbolId, Term};
use crate::numeric::{
    Expression, Number, NumberFault, Operator, Relation, Senses, Update, UpdateKind,
};

/// What one action does to a fact or a fluent. A fact counts as one.
struct Move<'a> {
    target: &'a Pattern,
    is_up: bool,
    /// It is never negative.
    amount: Expression<Pattern>,
}

/// Which total a part counts towards, and by how much a unit. Variables are positions in the part.
#[derive(PartialEq)]
struct Rate {
    total: Pattern,
    rises_with_part: bool,
    weight: Expression<Pattern>,
}

pub struct Loads<'a> {
    pub facts: &'a Facts,
    pub quantities: &'a Quantities,
}

impl Loads<'_> {
    /// If `update` only gives back room: the conditions, any one of which says that there may be
    /// something to give back.
    pub fn gates(&self, action: &Schema, update: &Update<Pattern>) -> Option<Vec<Vec<Item>>> {
        let Quantities {
            counters, totals, ..
        } = self.quantities;
        let is_part = |it: &SymbolId| {
            *it != update.target.symbol
                && is_own(self.facts, *it)
                && !counters.contains_key(it)
                && !totals.contains_key(it)
        };
        let mut parts = action.written().map(|it| it.symbol).filter(is_part);
        parts.find_map(|part| self.gates_by(action, update.target.symbol, part))
    }

    fn gates_by(&self, action: &Schema, total: SymbolId, part: SymbolId) -> Option<Vec<Vec<Item>>> {
        let given = self.only_move(action, part).filter(|it| !it.is_up)?;
        let (rate, model) = (self.rate(action, total, &given)?, &self.facts.model);
        let reached = Item::Lookup(given.target.clone(), Asking::Silent);
        let mut gates = vec![vec![Item::Held(given.target.clone()), reached.clone()]];
        for (at, other) in model.actions.iter().enumerate() {
            if other.written().all(|it| it.symbol != part) {
                continue;
            }
            let own = self.only_move(other, part)?;
            (self.rate(other, total, &own)? == rate
                && (own.is_up || is_covered(model, other, &own)))
            .then_some(())?;
            let term = |variable| {
                let position = own
                    .target
                    .terms
                    .iter()
                    .position(|&it| it == Term::Variable(variable));
                position.map_or(Term::Object(ANY), |at| given.target.terms[at])
            };
            let taken = Pattern {
                symbol: self.facts.action_symbol(at),
                terms: (0..other.arity).map(term).collect(),
            };
            gates.extend(own.is_up.then(|| vec![Item::Lookup(taken, Asking::Silent)]));
        }
        Some(if model.is_function(part) {
            gates
        } else {
            vec![vec![reached]]
        })
    }

    /// None unless the action changes the symbol once, always, and in a known direction.
    fn only_move<'a>(&self, action: &'a Schema, symbol: SymbolId) -> Option<Move<'a>> {
        only(action.written().filter(|it| it.symbol == symbol))?;
        let plain = || action.outcomes.iter().filter(|it| it.is_plain());
        if let Some(&(ref target, is_up)) = plain()
            .flat_map(|it| &it.changes)
            .find(|it| it.0.symbol == symbol)
        {
            return Some(Move {
                target,
                is_up,
                amount: Expression::Number(Number::ONE),
            });
        }
        let update = plain()
            .flat_map(|it| &it.updates)
            .find(|it| it.target.symbol == symbol)?;
        let signs = &self.quantities.signs;
        let is_up = match (update.kind, update.senses(&|it| signs[it.symbol])) {
            (UpdateKind::Increase, Senses::UP) => true,
            (UpdateKind::Decrease, Senses::DOWN) => false,
            _ => return None,
        };
        let is_fixed = update.reads().iter().all(|it| signs[it.symbol].is_some());
        Some(Move {
            target: &update.target,
            is_up,
            amount: update.amount.clone().filter(|_| is_fixed)?,
        })
    }

    fn rate(&self, action: &Schema, total: SymbolId, part: &Move<'_>) -> Option<Rate> {
        let whole = self.only_move(action, total)?;
        let by_position = |pattern: &Pattern| {
            let term = |term: &Term| match part.target.terms.iter().position(|it| it == term) {
                Some(at) => Some(Term::Variable(at)),
                None => term.variable().is_none().then_some(*term),
            };
            Some(Pattern {
                symbol: pattern.symbol,
                terms: pattern.terms.iter().map(term).collect::<Option<_>>()?,
            })
        };
        let weight = match whole.amount == part.amount {
            true => Expression::Number(Number::ONE),
            false => Expression::Operation(
                Operator::Divide,
                vec![whole.amount, Expression::Number(part.amount.constant()?)],
            ),
        };
        let weight = weight.fold(&mut |it| {
            by_position(it)
                .map(Expression::Fluent)
                .ok_or(NumberFault::NoValue)
        });
        Some(Rate {
            total: by_position(whole.target)?,
            rises_with_part: whole.is_up == part.is_up,
            weight: weight.ok()?,
        })
    }
}

/// Whether the precondition sees to it that no more is given back than is there.
fn is_covered(model: &Model, action: &Schema, given: &Move<'_>) -> bool {
    if !model.is_function(given.target.symbol) {
        return required(action).any(|it| it == given.target);
    }
    let held = Expression::Fluent(given.target.clone());
    let is_enough = |bound: &Expression<Pattern>| {
        let numbers = bound.constant().zip(given.amount.constant());
        *bound == given.amount || numbers.is_some_and(|(bound, amount)| bound >= amount)
    };
    let is_guard = |part: &Condition| {
        let Condition::Compare(it) = part else {
            return false;
        };
        match (it.comparison.relation, &it.comparison.sides) {
            (Relation::AtLeast | Relation::Greater, [more, less])
            | (Relation::AtMost | Relation::Less, [less, more]) => *more == held && is_enough(less),
            _ => false,
        }
    };
    action.precondition.conjuncts().iter().any(is_guard)
}
