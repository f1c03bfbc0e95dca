//! Comparisons as things to ask for: how far one is from its bound, and what buying it brings.

use entente_pddl::ground::Literal;
use entente_pddl::numeric::{Number, Numbers, Relation, Slot};

use crate::heuristic::relation_of;

/// Margins travel in thousandths. They are wishes, and no plan rests on them.
const MARGIN_UNITS: f64 = 1000.0;

/// How far past its bound a comparison is, or below zero how far short of it.
pub(super) fn margin(
    numbers: &Numbers,
    literal: Literal,
    of: &impl Fn(&Slot) -> Option<Number>,
) -> Option<f64> {
    let comparison = numbers.comparison(literal.fact)?;
    let difference =
        comparison.sides[0].value(of).ok()?.to_f64() - comparison.sides[1].value(of).ok()?.to_f64();
    match relation_of(comparison, literal) {
        Relation::AtLeast | Relation::Greater => Some(difference),
        Relation::AtMost | Relation::Less => Some(-difference),
        Relation::Equal => Some(-difference.abs()),
        Relation::Unequal => None,
    }
}

pub(super) fn margin_as_number(margin: f64) -> Number {
    Number::fraction(
        (margin * MARGIN_UNITS).round() as i128,
        MARGIN_UNITS as i128,
    )
    .unwrap_or(Number::ZERO)
}

/// A fluent and the value with which it takes a linear comparison `margin` past its bound.
pub(super) fn purchase(
    numbers: &Numbers,
    literal: Literal,
    margin: Number,
    of: &impl Fn(&Slot) -> Option<Number>,
) -> Option<(Slot, Number)> {
    if let Some(slot) = numbers.slot(literal.fact) {
        return Some((slot, Number::ZERO));
    }
    let comparison = numbers.comparison(literal.fact)?;
    let (&slot, &factor) = comparison.linear().as_ref()?.factors.first_key_value()?;
    let wanted = match relation_of(comparison, literal) {
        Relation::AtLeast => margin,
        Relation::AtMost => margin.negated(),
        Relation::Equal => Number::ZERO,
        Relation::Greater | Relation::Unequal => margin.plus(Number::ONE).ok()?,
        Relation::Less => margin.plus(Number::ONE).ok()?.negated(),
    };
    let others = &|it: &Slot| {
        if *it == slot {
            Some(Number::ZERO)
        } else {
            of(it)
        }
    };
    let [left, right] = comparison
        .sides
        .each_ref()
        .map(|side| side.value(others).ok());
    let value = wanted.plus(right?).and_then(|it| {
        it.plus(left.unwrap_or(Number::ZERO).negated())?
            .over(factor)
    });
    (slot < numbers.fluents().len()).then_some((slot, value.ok()?))
}
