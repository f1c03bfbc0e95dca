//! A durative action as one step: its start, followed at once by its end.
//!
//! What the action needs later is regressed through its start, and what its end undoes is left out
//! of the start. Grounding and search see only that step, and its [timing](crate::time) keeps other
//! steps away from what it uses. Plans in which one action needs another to be under way are lost
//! (Cushing, Kambhampati, Mausam and Weld, IJCAI 2007).

use std::cmp::Ordering;

use super::durative::DURATION;
use super::{
    Condition, Durative, Model, Outcome, Pattern, Role, Schema, SymbolId, Term, Typing, Variable,
};
use crate::numeric::{Comparison, Expression, Number, Operator, Relation, Update, UpdateKind};

/// The action has a shape that one step cannot stand for. The text names it, in the plural.
pub struct Incompressible(pub &'static str);

const ENTANGLED: Incompressible = Incompressible(
    "quantified effects, and conditional updates, that meet the other end of their durative action",
);
const DERIVED: Incompressible = Incompressible(
    "derived conditions, over all or at end, on what the start of their action changes",
);

/// Moves the outcomes of a durative `action` to its parts, and gives it those of one step.
pub fn compress(action: &mut Schema, model: &Model, typing: &Typing) -> Result<(), Incompressible> {
    let Some(parts) = &mut action.durative else {
        return Ok(());
    };
    parts.outcomes = std::mem::take(&mut action.outcomes);
    let (start, end): (Vec<_>, Vec<_>) = parts.outcomes.iter().partition(|it| it.at_end.is_none());
    let mut step = Compression {
        model,
        typing,
        variables: &action.variables,
        arity: action.arity,
        start,
        duration: parts.duration(),
        required: Vec::new(),
        is_narrowed: false,
    };
    let later = [step.regress(&parts.over_all)?, step.regress(&parts.at_end)?];
    let end = end.into_iter().map(|it| step.regress_outcome(it));
    let mut end = end.collect::<Result<Vec<_>, _>>()?;
    let mut outcomes = step.lasting_start(&mut end)?;
    outcomes.append(&mut end);
    outcomes.retain(|it| !it.changes.is_empty() || it.is_numeric());
    step.require_duration(parts);

    let all = Condition::all([parts.at_start.clone()].into_iter().chain(later));
    let mut distinct: Vec<Condition> = Vec::new();
    for part in all.conjuncts().iter().chain(&step.required) {
        distinct.extend((!distinct.contains(part)).then(|| part.clone()));
    }
    parts.is_narrowed = step.is_narrowed;
    (action.precondition, action.outcomes) = (Condition::all(distinct), outcomes);
    Ok(())
}

struct Compression<'a> {
    model: &'a Model,
    typing: &'a Typing,
    variables: &'a [Variable],
    arity: usize,
    /// The outcomes at the start.
    start: Vec<&'a Outcome>,
    duration: Expression<Pattern>,
    /// What the step needs beyond the action's conditions.
    required: Vec<Condition>,
    is_narrowed: bool,
}

impl Compression<'_> {
    /// The equalities under which two patterns are one atom. None if they never are.
    fn unify(&self, one: &Pattern, other: &Pattern) -> Option<Vec<Condition>> {
        let kind = |at: usize| self.variables[at].kind;
        let pairs = one.terms.iter().zip(&other.terms).filter(|it| it.0 != it.1);
        let equalities = pairs.map(|(&one, &other)| {
            let can_meet = match (one, other) {
                (Term::Variable(a), Term::Variable(b)) => self.typing.overlap(kind(a), kind(b)),
                (Term::Variable(at), Term::Object(object))
                | (Term::Object(object), Term::Variable(at)) => self.typing.has(kind(at), object),
                (Term::Object(_), Term::Object(_)) => false,
            };
            can_meet.then_some(Condition::Equal([one, other], true))
        });
        (one.symbol == other.symbol).then(|| equalities.collect())?
    }

    /// For each way in which `outcomes` make `atom` true or false, when they do.
    fn causes<'o>(
        &self,
        outcomes: impl IntoIterator<Item = &'o Outcome>,
        atom: &Pattern,
        added: bool,
    ) -> Result<Vec<Condition>, Incompressible> {
        let mut causes = Vec::new();
        for outcome in outcomes {
            let changes = outcome.changes.iter().filter(|it| it.1 == added);
            for equal in changes.filter_map(|it| self.unify(atom, &it.0)) {
                let mut is_quantified = !outcome.variables.is_empty();
                outcome.condition.walk(&mut |it| {
                    is_quantified |= matches!(it, Condition::Forall(..) | Condition::Exists(..))
                });
                if is_quantified {
                    return Err(ENTANGLED);
                }
                causes.push(Condition::all(
                    equal.into_iter().chain([outcome.condition.clone()]),
                ));
            }
        }
        Ok(causes)
    }

    /// What must hold before the start for `condition` to hold after it.
    fn regress(&mut self, condition: &Condition) -> Result<Condition, Incompressible> {
        let mut each = |parts: &[Condition]| -> Result<Vec<_>, _> {
            parts.iter().map(|it| self.regress(it)).collect()
        };
        Ok(match condition {
            Condition::And(parts) => Condition::all(each(parts)?),
            Condition::Or(parts) => Condition::any(each(parts)?),
            Condition::Forall(bound, body) => {
                Condition::Forall(bound.clone(), self.regress(body)?.into())
            }
            Condition::Exists(bound, body) => {
                Condition::Exists(bound.clone(), self.regress(body)?.into())
            }
            Condition::Equal(..) => condition.clone(),
            Condition::Compare(it) => {
                let [left, right] = &it.comparison.sides;
                Condition::from(Comparison {
                    relation: it.comparison.relation,
                    sides: [self.after_start(left)?, self.after_start(right)?],
                })
            }
            Condition::Atom(atom, positive) => {
                self.check_derived(atom.symbol)?;
                let start = || self.start.iter().copied();
                let added = self.causes(start(), atom, true)?;
                let deleted = self.causes(start(), atom, false)?;
                // Another step could put back what this one needs.
                self.is_narrowed |= !if *positive { &deleted } else { &added }.is_empty();
                let kept = [Condition::Atom(atom.clone(), true)].into_iter();
                let kept = Condition::all(kept.chain(deleted.iter().map(Condition::negated)));
                let holds = Condition::any(added.into_iter().chain([kept]));
                if *positive { holds } else { holds.negated() }
            }
        })
    }

    fn check_derived(&self, symbol: SymbolId) -> Result<(), Incompressible> {
        let is_changed = |base: &SymbolId| {
            self.start.iter().any(|outcome| {
                let changed = outcome.changes.iter().map(|it| &it.0);
                (changed.chain(outcome.updates.iter().map(|it| &it.target)))
                    .any(|it| it.symbol == *base)
            })
        };
        let is_derived = matches!(self.model.symbols[symbol].role, Role::Derived { .. });
        match is_derived && self.model.symbols_under(symbol).iter().any(is_changed) {
            true => Err(DERIVED),
            false => Ok(()),
        }
    }

    /// The value of `expression` after the start, in terms of the state before.
    fn after_start(
        &mut self,
        expression: &Expression<Pattern>,
    ) -> Result<Expression<Pattern>, Incompressible> {
        let fluent = match expression {
            Expression::Number(_) => return Ok(expression.clone()),
            Expression::Operation(operator, operands) => {
                let operands = operands.iter().map(|it| self.after_start(it));
                return Ok(Expression::Operation(
                    *operator,
                    operands.collect::<Result<_, _>>()?,
                ));
            }
            Expression::Fluent(fluent) => fluent,
        };
        let mut value = self.with_duration(expression);
        for outcome in self.start.clone() {
            for update in &outcome.updates {
                let Some(equal) = self.unify(fluent, &update.target) else {
                    continue;
                };
                let is_parameter = |at| at < self.arity;
                if !outcome.is_plain() || !equal.is_empty() && !fluent.variables().all(is_parameter)
                {
                    return Err(ENTANGLED);
                }
                if equal.is_empty() {
                    value = updated(value, &self.timed_update(update));
                } else {
                    self.required.push(Condition::And(equal).negated());
                    self.is_narrowed = true;
                }
            }
        }
        Ok(value)
    }

    fn with_duration(&self, expression: &Expression<Pattern>) -> Expression<Pattern> {
        match expression {
            Expression::Fluent(it) if it.symbol == DURATION => self.duration.clone(),
            Expression::Operation(operator, operands) => Expression::Operation(
                *operator,
                operands.iter().map(|it| self.with_duration(it)).collect(),
            ),
            other => other.clone(),
        }
    }

    fn timed_update(&self, update: &Update<Pattern>) -> Update<Pattern> {
        Update {
            amount: update.amount.as_ref().map(|it| self.with_duration(it)),
            ..update.clone()
        }
    }

    fn regress_outcome(&mut self, outcome: &Outcome) -> Result<Outcome, Incompressible> {
        let (early, late) = outcome.conditions_by_end();
        let late = self.regress(&Condition::And(late.to_vec()))?;
        let mut regressed = Outcome {
            condition: Condition::all(early.iter().cloned().chain([late])),
            at_end: None,
            ..outcome.clone()
        };
        let updates = regressed.updates.iter_mut().flat_map(|it| &mut it.amount);
        for amount in updates.chain(&mut regressed.costs) {
            *amount = self.after_start(amount)?;
        }
        Ok(regressed)
    }

    /// What is left of the start after the `end`, which takes over the assignments that it builds on.
    fn lasting_start(&mut self, end: &mut [Outcome]) -> Result<Vec<Outcome>, Incompressible> {
        let mut lasting = Vec::new();
        for outcome in self.start.clone() {
            let mut kept = Outcome {
                variables: outcome.variables.clone(),
                condition: outcome.condition.clone(),
                costs: outcome
                    .costs
                    .iter()
                    .map(|it| self.with_duration(it))
                    .collect(),
                ..Outcome::default()
            };
            for change in &outcome.changes {
                let undone = match change.1 {
                    true => self.causes(&*end, &change.0, false)?,
                    false => Vec::new(),
                };
                if undone.is_empty() {
                    kept.changes.push(change.clone());
                    continue;
                }
                self.is_narrowed = true;
                let undone = Condition::any(undone);
                lasting.extend((!undone.is_trivial()).then(|| Outcome {
                    variables: outcome.variables.clone(),
                    condition: Condition::all([outcome.condition.clone(), undone.negated()]),
                    changes: vec![change.clone()],
                    ..Outcome::default()
                }));
            }
            for written in &outcome.updates {
                let update = self.timed_update(written);
                let is_absorbed = self.absorb(&update, outcome.is_plain(), end);
                if is_absorbed {
                    self.require_possible(written)?;
                }
                kept.updates.extend((!is_absorbed).then_some(update));
            }
            lasting.push(kept);
        }
        Ok(lasting)
    }

    /// One step cannot assign a fluent and change it again. Says whether the `end` now covers `first`.
    fn absorb(&mut self, first: &Update<Pattern>, is_plain: bool, end: &mut [Outcome]) -> bool {
        for outcome in end {
            let are_plain = is_plain && outcome.is_plain();
            for second in &mut outcome.updates {
                let assigns = [first.kind, second.kind].contains(&UpdateKind::Assign);
                let Some(equal) = self
                    .unify(&first.target, &second.target)
                    .filter(|_| assigns)
                else {
                    continue;
                };
                self.is_narrowed = true;
                if let Some(amount) = first
                    .amount
                    .clone()
                    .filter(|_| are_plain && equal.is_empty())
                {
                    (second.amount, second.kind) =
                        (Some(updated(amount, second)), UpdateKind::Assign);
                    return true;
                }
            }
        }
        false
    }

    /// An update of the start that the step leaves out must still be one that could be made.
    fn require_possible(&mut self, update: &Update<Pattern>) -> Result<(), Incompressible> {
        let old = (update.kind != UpdateKind::Assign).then_some(&update.target);
        let amounts = update.amount.iter().flat_map(Expression::fluents);
        for fluent in amounts.chain(old).filter(|it| it.symbol != DURATION) {
            let value = Expression::Fluent(fluent.clone());
            self.required.push(Condition::from(Comparison {
                relation: Relation::Equal,
                sides: [value.clone(), value],
            }));
        }
        for outcome in self.start.clone() {
            let others = (outcome.updates.iter()).filter(|it| !std::ptr::eq(*it, update));
            let rivals = others.filter(|it| [it.kind, update.kind].contains(&UpdateKind::Assign));
            for rival in rivals {
                let Some(equal) = self.unify(&update.target, &rival.target) else {
                    continue;
                };
                if !outcome.variables.is_empty() {
                    return Err(ENTANGLED);
                }
                let meets = Condition::all(equal.into_iter().chain([outcome.condition.clone()]));
                self.required.push(meets.negated());
            }
        }
        Ok(())
    }

    /// The duration must have a value that is not negative, and that keeps to all its bounds.
    fn require_duration(&mut self, parts: &Durative) {
        let compare = |relation, sides| Condition::from(Comparison { relation, sides });
        let sign = self.duration.constant().map(Number::sign);
        let zero = (Relation::AtLeast, Expression::Number(Number::ZERO));
        let zero = sign.is_none_or(|it| it.is_lt()).then_some(&zero);
        let others = parts.bounds.iter().filter(|it| it.1 != self.duration);
        for (relation, bound) in zero.into_iter().chain(others) {
            let fluents = [self.duration.fluents(), bound.fluents()].concat();
            if (fluents.iter()).any(|it| self.model.is_public_symbol(it.symbol)) {
                // The comparison could be public, and give the duration away. The step's timing
                // makes it instead.
                let read = fluents.into_iter().map(|it| Expression::Fluent(it.clone()));
                (self.required).extend(read.map(|it| compare(Relation::Equal, [it.clone(), it])));
            } else {
                (self.required).push(compare(*relation, [self.duration.clone(), bound.clone()]));
            }
        }
        // A step of no duration has no inside, in which `over all` would have to hold.
        self.is_narrowed |= !matches!(parts.bounds[..], [(Relation::Equal, _)])
            || !parts.over_all.is_trivial() && self.may_be_zero(&self.duration);
    }

    fn may_be_zero(&self, duration: &Expression<Pattern>) -> bool {
        let sign_of = |function: &Pattern| {
            let is_fixed = self.model.symbols[function.symbol].role == Role::Number;
            let mut values = (self.model.values.iter()).filter(|it| it.0.symbol == function.symbol);
            (is_fixed && values.all(|it| it.1.sign().is_gt())).then_some(Ordering::Greater)
        };
        duration.sign(&sign_of) != Some(Ordering::Greater)
    }
}

/// `value`, once `update` has been made to it.
fn updated(value: Expression<Pattern>, update: &Update<Pattern>) -> Expression<Pattern> {
    match (update.kind, update.amount.clone()) {
        (_, None) => value,
        (UpdateKind::Assign, Some(amount)) => amount,
        (UpdateKind::Increase, Some(amount)) => {
            Expression::Operation(Operator::Add, vec![value, amount])
        }
        (UpdateKind::Decrease, Some(amount)) => {
            Expression::Operation(Operator::Subtract, vec![value, amount])
        }
    }
}
