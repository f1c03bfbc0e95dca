//! How often an action must be repeated to make a comparison hold: the subgoaling relaxation of
//! Scala, Haslum and Thiébaux (IJCAI 2016).

use std::sync::Arc;

use entente_pddl::ground::{Cost, Effect, FactId, Literal, Scope};
use entente_pddl::numeric::{
    Comparison, Linear, Number, Numbers, Relation, Slot, Update, UpdateKind,
};

use super::relaxation::{Proposition, Propositions};
use super::rows::Rows;
use crate::task::{ActionId, State, Task};

/// Rounding errors smaller than this part of a quotient do not add a repetition.
const TOLERANCE: f64 = 1e-9;
/// The repetitions that stand for an action which may help later, but does not in this state.
const NOT_YET: f64 = 10.0;

/// What one step does to a comparison's left side less its right.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    Constant(f64),
    /// It depends on the state.
    Computed,
    /// It is hidden, or hangs on conditions.
    Unknown,
}

/// A proposition that stands for a comparison.
struct Bound {
    fact: FactId,
    relation: Relation,
    linear: Option<Linear<Slot>>,
    /// The least cost for each unit, if every step changes it by a constant.
    rate: Option<f64>,
}

pub(super) struct Amounts {
    numbers: Arc<Numbers>,
    /// By proposition.
    bounds: Vec<Option<Box<Bound>>>,
    /// By action, each with whether it always happens.
    updates: Rows<(FactId, bool)>,
    /// The state in hand: by fluent, its value or not a number.
    values: Vec<f64>,
    /// By proposition, its left side less its right, once that has been asked for.
    differences: Vec<Option<f64>>,
}

impl Amounts {
    pub fn new(task: &Task, propositions: &Propositions) -> Self {
        let numbers = task.numbers().clone();
        let mut bounds = Vec::from_iter((0..propositions.count()).map(|_| None));
        for (fact, _) in numbers.all() {
            for literal in [fact.is_true(), fact.is_false()] {
                if let Some((at, comparison)) =
                    propositions.of(literal).zip(numbers.comparison(fact))
                {
                    let (relation, linear) =
                        (relation_of(comparison, literal), comparison.linear());
                    let rate = linear.as_ref().map(|_| f64::INFINITY);
                    bounds[at as usize] = Some(Box::new(Bound {
                        fact,
                        relation,
                        linear,
                        rate,
                    }));
                }
            }
        }
        let mut updates = Rows::new();
        for action in &task.ground().actions {
            let update = |it: &Effect| {
                Some((
                    numbers.update(it.literal.fact)?,
                    it.literal.fact,
                    it.is_unconditional(),
                ))
            };
            let all = Vec::from_iter(action.effects.iter().filter_map(update));
            // The owner of a hidden amount knows it.
            let is_known = |target| {
                all.iter().any(|it| {
                    it.0.target == target
                        && it.0.amount.is_some()
                        && task.ground().scope(it.1) != Scope::Public
                })
            };
            let counted = all
                .iter()
                .filter(|it| it.0.amount.is_some() || !is_known(it.0.target));
            updates.push(counted.map(|it| (it.1, it.2)));
        }
        Self {
            differences: vec![None; bounds.len()],
            numbers,
            bounds,
            updates,
            values: Vec::new(),
        }
    }

    #[inline]
    pub fn is_comparison(&self, proposition: Proposition) -> bool {
        self.bounds[proposition as usize].is_some()
    }

    fn updates(&self, action: ActionId) -> impl Iterator<Item = (&Update<Slot>, bool)> {
        let updates = self.updates[action.0].iter();
        updates.filter_map(|&(fact, is_sure)| Some((self.numbers.update(fact)?, is_sure)))
    }

    /// What `action` does to a comparison, and whether it does so every time.
    fn change(&self, proposition: Proposition, action: ActionId) -> (Change, bool) {
        let Some(bound) = &self.bounds[proposition as usize] else {
            return (Change::Unknown, false);
        };
        let (mut sum, mut count, mut is_sure, mut is_hidden) = (Some(0.0), 0, true, false);
        for (update, always) in self.updates(action) {
            let factor = match &bound.linear {
                Some(linear) => match linear.factors.get(&update.target) {
                    Some(factor) => Some(factor.to_f64()),
                    // A fluent that cancels out must still have a value.
                    None if linear.factors.is_empty() => None,
                    None => continue,
                },
                None => None,
            };
            let amount = update.amount.as_ref().and_then(|it| it.constant());
            let step = match update.kind {
                UpdateKind::Increase => amount,
                UpdateKind::Decrease => amount.map(|it| it.negated()),
                UpdateKind::Assign => None,
            };
            sum = sum
                .zip(factor)
                .zip(step)
                .map(|((sum, factor), step)| sum + factor * step.to_f64());
            (count, is_sure, is_hidden) = (
                count + 1,
                is_sure && always,
                is_hidden || update.amount.is_none(),
            );
        }
        let change = match sum {
            _ if is_hidden || count > 1 && !is_sure => Change::Unknown,
            // Only an exact zero says that parts cancel out.
            Some(sum) if count > 1 && sum.abs() < TOLERANCE && !self.cancels(bound, action) => {
                Change::Unknown
            }
            Some(sum) if count > 1 && sum.abs() < TOLERANCE => Change::Constant(0.0),
            Some(sum) => Change::Constant(sum),
            None => Change::Computed,
        };
        (change, is_sure)
    }

    /// Whether the constant updates of `action` leave a linear comparison exactly as it is.
    fn cancels(&self, bound: &Bound, action: ActionId) -> bool {
        let add = |sum: Number, (update, _): (&Update<Slot>, bool)| {
            let Some(factor) = bound.linear.as_ref()?.factors.get(&update.target) else {
                return Some(sum);
            };
            update
                .result(
                    Some(sum),
                    update.amount.as_ref()?.constant()?.times(*factor).ok()?,
                )
                .ok()
        };
        self.updates(action).try_fold(Number::ZERO, add) == Some(Number::ZERO)
    }

    /// Notes that `action` has an effect on a comparison. None if it can never make that hold.
    pub fn add_achiever(
        &mut self,
        proposition: Proposition,
        action: ActionId,
        cost: Cost,
    ) -> Option<Change> {
        let (change, is_sure) = self.change(proposition, action);
        let bound = self.bounds[proposition as usize].as_mut()?;
        match change {
            Change::Constant(by)
                if !bound
                    .relation
                    .senses()
                    .signs()
                    .any(|is_up| by != 0.0 && is_up == (by > 0.0)) =>
            {
                return None;
            }
            Change::Constant(by) if is_sure => {
                bound.rate = bound.rate.map(|it| it.min(f64::from(cost) / by.abs()))
            }
            _ => bound.rate = None,
        }
        Some(change)
    }

    /// Takes a state in hand.
    pub fn load(&mut self, state: &State) {
        let values = (0..self.numbers.fluents().len()).map(|slot| state.value(slot));
        self.values.clear();
        self.values
            .extend(values.map(|it| it.map_or(f64::NAN, |it| it.to_f64())));
        self.differences.fill(None);
    }

    fn difference(&self, bound: &Bound, of: &impl Fn(&Slot) -> f64) -> f64 {
        let sides = self.numbers.comparison(bound.fact).map(|it| &it.sides);
        sides.map_or(f64::NAN, |[left, right]| {
            left.estimate(of) - right.estimate(of)
        })
    }

    /// About how many steps by `action` take a comparison `margin` past its bound. None if no
    /// number of them does.
    #[inline]
    pub fn repetitions(
        &mut self,
        proposition: Proposition,
        action: ActionId,
        change: Change,
        margin: f64,
    ) -> Option<u32> {
        let bound = self.bounds[proposition as usize].as_ref()?;
        let now = &|&slot: &Slot| self.values.get(slot).copied().unwrap_or(f64::NAN);
        let before =
            self.differences[proposition as usize].unwrap_or_else(|| self.difference(bound, now));
        let by = match change {
            Change::Constant(by) => by,
            Change::Computed => {
                self.difference(bound, &|slot| self.value_after(action, slot, now)) - before
            }
            Change::Unknown => f64::NAN,
        };
        self.differences[proposition as usize] = Some(before);
        let (gap, gain) = match bound.relation {
            _ if before.is_nan() || by.is_nan() => return Some(1),
            Relation::Unequal => return Some(1),
            Relation::Equal => (before.abs(), -by * before.signum()),
            Relation::AtLeast | Relation::Greater => (margin - before, by),
            Relation::AtMost | Relation::Less => (margin + before, -by),
        };
        let times = match bound.relation {
            _ if gain > 0.0 && matches!(bound.relation, Relation::Less | Relation::Greater) => {
                (gap / gain + TOLERANCE).floor() + 1.0
            }
            _ if gain > 0.0 => (gap / gain - TOLERANCE).ceil(),
            // With constant changes alone, some step must lead towards the bound.
            Relation::Equal
                if bound.rate.is_some()
                    && gap
                        > TOLERANCE
                            * self.values.iter().fold(1.0, |most, it| it.abs().max(most)) =>
            {
                return None;
            }
            _ => NOT_YET + gap.max(0.0).ceil(),
        };
        Some((times as u32).max(1))
    }

    fn value_after(&self, action: ActionId, slot: &Slot, now: &impl Fn(&Slot) -> f64) -> f64 {
        let updates = self.updates(action).filter(|it| it.0.target == *slot);
        updates.fold(now(slot), |old, (update, _)| {
            let amount = update
                .amount
                .as_ref()
                .map_or(f64::NAN, |it| it.estimate(now));
            match update.kind {
                UpdateKind::Assign => amount,
                UpdateKind::Increase => old + amount,
                UpdateKind::Decrease => old - amount,
            }
        })
    }

    /// No steps that make a comparison hold in `state` cost less than this.
    pub fn least_cost(&self, proposition: Proposition, state: &State) -> Cost {
        let least = self.bounds[proposition as usize]
            .as_ref()
            .and_then(|bound| {
                let [left, right] = &self.numbers.comparison(bound.fact)?.sides;
                let of = &|&slot: &Slot| state.value(slot);
                let gap = left
                    .value(of)
                    .ok()?
                    .plus(right.value(of).ok()?.negated())
                    .ok()?;
                Some((gap.to_f64().abs() * bound.rate? * (1.0 - 1e3 * TOLERANCE)).ceil() as Cost)
            });
        least.unwrap_or(0)
    }

    /// How much of what a comparison needs each step by `action` uses up.
    pub fn consumption(&self, proposition: Proposition, action: ActionId) -> f64 {
        let relation = self.bounds[proposition as usize]
            .as_ref()
            .map(|it| it.relation);
        match (relation, self.change(proposition, action).0) {
            (Some(Relation::AtLeast | Relation::Greater), Change::Constant(by)) => (-by).max(0.0),
            (Some(Relation::AtMost | Relation::Less), Change::Constant(by)) => by.max(0.0),
            _ => 0.0,
        }
    }
}

/// How the sides of `comparison` compare where `literal`, which is over its fact, holds.
pub(crate) fn relation_of(comparison: &Comparison<Slot>, literal: Literal) -> Relation {
    if literal.positive {
        comparison.relation
    } else {
        comparison.relation.negated()
    }
}
