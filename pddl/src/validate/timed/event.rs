//! What the start or the end of one step needs and does, in the state before its happening.

use std::collections::BTreeSet;

use super::duration;
use super::reads::{Read, Reads};
use crate::model::{Condition, GroundAtom, ObjectId, Outcome, TimedLiteral};
use crate::numeric::{Expression, Number};
use crate::plan::Time;
use crate::validate::amounts::Amounts;
use crate::validate::join::{Scene, UNBOUND};
use crate::validate::query::Query;
use crate::validate::state::{Value, World};
use crate::validate::step::Candidate;
use crate::{PlanFault, limits};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Write {
    Truth(bool),
    Assign(Number),
    /// From one value to another, if no other event adds to the fluent too.
    Shift(Number, Number),
}

#[derive(Default)]
pub struct Effects {
    pub holder: usize,
    pub reads: Vec<Read>,
    pub writes: Vec<(GroundAtom, Write)>,
    pub cost: u64,
}

impl Effects {
    pub fn of_literal(holder: usize, literal: &TimedLiteral) -> Self {
        let writes = vec![(literal.atom.clone(), Write::Truth(literal.holds))];
        Self {
            holder,
            writes,
            ..Self::default()
        }
    }
}

/// An outcome, with values for the variables of its action that are settled so far.
type Instance<'a> = (&'a Outcome, Vec<ObjectId>);

/// A step that has started.
pub struct Running<'a> {
    pub candidate: &'a Candidate<'a>,
    duration: Option<Number>,
    /// The outcomes at its end whose conditions at the start held.
    pending: Vec<Instance<'a>>,
}

/// The inner error says why the step cannot be taken.
type Attempt<T> = Result<Result<T, String>, PlanFault>;

pub fn start<'a>(
    world: &mut World<'_>,
    candidate: &'a Candidate<'a>,
    written: Time,
) -> Attempt<(Effects, Running<'a>)> {
    let &Candidate {
        holder,
        action,
        ref args,
        ..
    } = candidate;
    let (condition, outcomes, what) = match &action.durative {
        Some(parts) => (&parts.at_start, &parts.outcomes, "condition at start"),
        None => (&action.precondition, &action.outcomes, "precondition"),
    };
    if let Some(missing) = first_false(world, candidate, condition)? {
        return Ok(Err(format!("the {what} {missing} does not hold")));
    }
    let mut reads = Reads::new(world.holders[holder].model);
    reads.add_conditions(condition.conjuncts(), &action.variables, args);
    reads.add(
        action.cost.iter().filter_map(|it| it.function()),
        &action.variables,
        args,
    );
    let mut running = Running {
        candidate,
        duration: None,
        pending: Vec::new(),
    };
    if let Some(parts) = &action.durative {
        match duration::check(&world.holders[holder], parts, args, written) {
            Ok(exact) => running.duration = Some(exact),
            Err(reason) => return Ok(Err(reason)),
        }
        reads.add(
            parts.bounds.iter().flat_map(|it| it.1.fluents()),
            &action.variables,
            args,
        );
    }
    let mut due = Vec::new();
    for outcome in outcomes {
        let (early, instance) = (outcome.conditions_by_end().0, (outcome, args.clone()));
        if outcome.at_end.is_none() {
            extend(world, candidate, &instance, early, &mut due)?;
        } else if early.is_empty() {
            running.pending.push(instance);
        } else {
            reads.add_conditions(early, &action.variables, args);
            extend(world, candidate, &instance, early, &mut running.pending)?;
        }
    }
    Ok(running.effects(world, &due, reads).and_then(|mut effects| {
        let cost = world.holders[holder].cost(action, args, world.cost_decimals)?;
        effects.cost = effects.cost.saturating_add(cost);
        Ok((effects, running))
    }))
}

impl Running<'_> {
    pub fn end(&self, world: &mut World<'_>) -> Attempt<Effects> {
        let &Candidate {
            holder,
            action,
            ref args,
            ..
        } = self.candidate;
        let mut reads = Reads::new(world.holders[holder].model);
        if let Some(parts) = &action.durative {
            if let Some(missing) = first_false(world, self.candidate, &parts.at_end)? {
                return Ok(Err(format!("the condition at end {missing} does not hold")));
            }
            reads.add_conditions(parts.at_end.conjuncts(), &action.variables, args);
        }
        let mut due = Vec::new();
        for instance in &self.pending {
            let late = instance.0.conditions_by_end().1;
            extend(world, self.candidate, instance, late, &mut due)?;
        }
        Ok(self.effects(world, &due, reads))
    }

    /// As in VAL, the condition of an effect counts as read only where the effect happens.
    fn effects(
        &self,
        world: &World<'_>,
        due: &[Instance<'_>],
        mut reads: Reads<'_>,
    ) -> Result<Effects, String> {
        let (holder, variables) = (
            &world.holders[self.candidate.holder],
            &self.candidate.action.variables,
        );
        let (mut amounts, mut writes) = (Amounts::new(holder, world.cost_decimals), Vec::new());
        amounts.duration = self.duration;
        for (outcome, binding) in due {
            let (early, late) = outcome.conditions_by_end();
            reads.add_conditions(outcome.at_end.map_or(early, |_| late), variables, binding);
            reads.add(
                outcome.amounts().flat_map(Expression::fluents),
                variables,
                binding,
            );
            amounts.make(outcome, binding)?;
            writes.extend(outcome.changes.iter().map(|(atom, added)| {
                let fact = GroundAtom {
                    symbol: atom.symbol,
                    args: atom.ground(binding),
                };
                (fact, Write::Truth(*added))
            }));
        }
        // Deletes come first, so a fact that is both deleted and added ends up true.
        writes.sort_by_key(|it| it.1 == Write::Truth(true));
        let (assigned, mut values) = (amounts.assigned().clone(), Vec::new());
        let cost = amounts.finish(&mut values);
        // Which of two faults is reported must not depend on hashing.
        values.sort_by(|a, b| (a.0.symbol, &a.0.args).cmp(&(b.0.symbol, &b.0.args)));
        for (fluent, new) in values {
            let write = match (holder.get(&fluent), new) {
                (Value::Number(Some(old)), Value::Number(Some(new)))
                    if !assigned.contains(&fluent) =>
                {
                    Write::Shift(old, new)
                }
                (_, Value::Number(Some(new))) => Write::Assign(new),
                _ => continue,
            };
            writes.push((fluent, write));
        }
        Ok(Effects {
            holder: self.candidate.holder,
            reads: reads.found,
            writes,
            cost,
        })
    }
}

/// The first part of one of the step's conditions that does not hold now.
pub fn first_false(
    world: &mut World<'_>,
    step: &Candidate<'_>,
    condition: &Condition,
) -> Result<Option<String>, PlanFault> {
    let holder = &mut world.holders[step.holder];
    holder.derive([condition], world.stop)?;
    Scene::new(holder, &step.action.variables, &step.args, world.stop)
        .first_false(condition.conjuncts())
}

/// Adds to `found` each way to settle the rest of the outcome's variables so that `parts` hold.
fn extend<'a>(
    world: &mut World<'_>,
    step: &Candidate<'_>,
    (outcome, given): &Instance<'a>,
    parts: &[Condition],
    found: &mut Vec<Instance<'a>>,
) -> Result<(), PlanFault> {
    let (holder, variables) = (&mut world.holders[step.holder], &step.action.variables);
    holder.derive(parts, world.stop)?;
    let (mut query, mut bindings) = (Query::all(parts), BTreeSet::new());
    query.witnesses.extend(&outcome.variables);
    Scene::new(holder, variables, given, world.stop).each(
        &query,
        &outcome.variables,
        &mut |values| {
            if found.len() + bindings.len() >= limits::VALIDATION_FACTS {
                return Err(PlanFault::TooLarge);
            }
            let mut binding = given.clone();
            binding.resize(variables.len(), UNBOUND);
            outcome
                .variables
                .iter()
                .for_each(|&at| binding[at] = values[at]);
            bindings.insert(binding);
            Ok(false)
        },
    )?;
    found.extend(bindings.into_iter().map(|it| (*outcome, it)));
    Ok(())
}
