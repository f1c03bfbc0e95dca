//! Taking one step: who can, with what effects and at what cost.

use super::amounts::Amounts;
use super::join::Scene;
use super::query::{Query, Test};
use super::state::{Change, Holder, Value, World};
use super::{Move, PlanFault};
use crate::diagnostic::nearest;
use crate::limits;
use crate::model::{CostTerm, GroundAtom, ObjectId, Outcome, Privacy, Schema};
use crate::plan::Step;

/// One reading of a step: whose it is, and which of that holder's actions.
pub struct Candidate<'a> {
    pub holder: usize,
    pub position: usize,
    pub action: &'a Schema,
    pub args: Vec<ObjectId>,
}

impl<'a> World<'a> {
    /// Every way to take `step` now, or else the reason why there is none. Its precondition counts
    /// only if it `is_checked`.
    pub fn moves(
        &mut self,
        step: &Step,
        is_checked: bool,
    ) -> Result<Result<Vec<Move>, String>, PlanFault> {
        let candidates = match self.candidates(step) {
            Ok(candidates) => candidates,
            Err(reason) => return Ok(Err(reason)),
        };
        let (mut moves, mut refusal) = (Vec::new(), None);
        for candidate in &candidates {
            match self.attempt(candidate, is_checked)? {
                Ok(one) => moves.push(one),
                Err(why) => refusal = refusal.max(Some((why, candidate.holder))),
            }
        }
        Ok(match refusal {
            Some((reason, holder)) if moves.is_empty() => Err(self.holders[holder].own(reason)),
            _ => Ok(moves),
        })
    }

    /// The actions that `step` can stand for in any state, or else the reason why there is none.
    pub fn candidates(&self, step: &Step) -> Result<Vec<Candidate<'a>>, String> {
        let is_named = |holder: &Holder<'_>| {
            holder
                .agent
                .zip(step.agent.as_ref())
                .is_none_or(|(own, named)| **own == **named)
        };
        let named = || self.holders.iter().enumerate().filter(|it| is_named(it.1));
        let (mut found, mut refusal) = (Vec::new(), None);
        for (at, holder) in named() {
            for &position in holder.actions.get(&*step.action).into_iter().flatten() {
                let action = &holder.model.actions[position];
                match holder.arguments(action, step) {
                    Ok(args) => found.push(Candidate {
                        holder: at,
                        position,
                        action,
                        args,
                    }),
                    Err(why) => refusal = refusal.max(Some(why)),
                }
            }
        }
        match refusal {
            _ if !found.is_empty() => Ok(found),
            Some(reason) => Err(reason),
            None if named().next().is_none() => Err(format!(
                "there is no agent `{}`",
                step.agent.as_deref().unwrap_or_default()
            )),
            None => {
                let known = named().flat_map(|it| it.1.actions.keys().copied());
                Err(unknown("action", &step.action, known))
            }
        }
    }

    fn attempt(
        &mut self,
        candidate: &Candidate<'_>,
        is_checked: bool,
    ) -> Result<Result<Move, String>, PlanFault> {
        let &Candidate {
            holder,
            action,
            ref args,
            ..
        } = candidate;
        let conditions = action.outcomes.iter().map(|outcome| &outcome.condition);
        self.holders[holder].derive(conditions.chain([&action.precondition]), self.stop)?;
        let mut scene = Scene::new(&self.holders[holder], &action.variables, args, self.stop);
        if is_checked && let Some(missing) = scene.first_false(action.precondition.conjuncts())? {
            return Ok(Err(format!("the precondition {missing} does not hold")));
        }
        let mut changes = Vec::new();
        let mut amounts = Amounts::new(&self.holders[holder], self.cost_decimals);
        for outcome in &action.outcomes {
            add_changes(&mut scene, outcome, &mut changes)?;
            if let Err(reason) = amounts.add(&mut scene, outcome)? {
                return Ok(Err(reason));
            }
        }
        let computed = amounts.finish(&mut changes);
        // Deletes come first, so a fact that is both deleted and added ends up true.
        changes.sort_by_key(|&(_, added)| added);
        let cost = self.holders[holder].cost(action, args, self.cost_decimals);
        Ok(cost.map(|cost| Move {
            holder,
            changes,
            cost: cost.saturating_add(computed),
        }))
    }
}

fn add_changes(
    scene: &mut Scene<'_>,
    outcome: &Outcome,
    changes: &mut Vec<Change>,
) -> Result<(), PlanFault> {
    for (atom, added) in &outcome.changes {
        let mut query = Query::new(&outcome.condition);
        query.witnesses.extend(&outcome.variables);
        if !added && !outcome.variables.is_empty() {
            // Only what holds needs deleting, which spares trying every object.
            query.require(Test::Atom(atom, true));
        }
        let wanted: Vec<_> = atom.variables().collect();
        scene.each(&query, &wanted, &mut |values| {
            if changes.len() == limits::VALIDATION_FACTS {
                return Err(PlanFault::TooLarge);
            }
            changes.push((
                GroundAtom {
                    symbol: atom.symbol,
                    args: atom.ground(values),
                },
                Value::Truth(*added),
            ));
            Ok(false)
        })?;
    }
    Ok(())
}

impl Holder<'_> {
    /// `reason`, with whose state it is about.
    pub fn own(&self, reason: String) -> String {
        match self.agent {
            Some(agent) => format!("{reason} (for `{agent}`)"),
            None => reason,
        }
    }

    pub fn arguments(&self, action: &Schema, step: &Step) -> Result<Vec<ObjectId>, String> {
        let lacks_agent = step.is_qualified && step.args.len() + 1 == action.arity;
        let agent = step.agent.iter().filter(|_| lacks_agent);
        if !lacks_agent && step.args.len() != action.arity {
            return Err(format!(
                "`{}` has arity {}, not {}",
                action.name,
                action.arity,
                step.args.len()
            ));
        }
        let mut args: Vec<ObjectId> = Vec::new();
        for (name, parameter) in agent.chain(&step.args).zip(&action.variables) {
            let object = *self
                .objects
                .get(&**name)
                .ok_or_else(|| unknown("object", name, self.objects.keys().copied()))?;
            if !self.typing.has(parameter.kind, object) {
                return Err(format!(
                    "`{name}` is not of type `{}`",
                    self.model.types[parameter.kind].name
                ));
            }
            args.push(object);
            if let Privacy::Agent(owner) = self.model.object(object).privacy
                && owner != args[0]
            {
                return Err(format!(
                    "`{name}` is private to `{}`",
                    self.model.object(owner).name
                ));
            }
        }
        Ok(args)
    }

    pub fn cost(&self, action: &Schema, args: &[ObjectId], decimals: u32) -> Result<u64, String> {
        action.cost.iter().try_fold(0u64, |sum, term| {
            let value = match term {
                CostTerm::Constant(value) => value,
                CostTerm::Function(function) => {
                    let atom = GroundAtom {
                        symbol: function.symbol,
                        args: function.ground(args),
                    };
                    self.numbers.get(&atom).ok_or_else(|| {
                        format!(
                            "its cost {} has no value",
                            self.model.atom(atom.symbol, &atom.args)
                        )
                    })?
                }
            };
            value
                .scaled_to(decimals)
                .and_then(|scaled| sum.checked_add(scaled))
                .ok_or_else(|| "its cost is too large".into())
        })
    }
}

fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let hint = nearest(name, known).map(|near| format!("; did you mean `{near}`?"));
    format!("there is no {what} `{name}`{}", hint.unwrap_or_default())
}
