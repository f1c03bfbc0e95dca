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

/// Why a holder cannot take a step. Of several, the later kind says more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Refusal {
    Arguments(String),
    State(String),
}

impl World<'_> {
    /// Every way to take `step` now, or else the reason why there is none. Its precondition counts
    /// only if it `is_checked`.
    pub fn moves(
        &mut self,
        step: &Step,
        is_checked: bool,
    ) -> Result<Result<Vec<Move>, String>, PlanFault> {
        let is_named = |holder: &Holder<'_>| {
            holder
                .agent
                .zip(step.agent.as_ref())
                .is_none_or(|(own, named)| **own == **named)
        };
        let candidates: Vec<usize> = (0..self.holders.len())
            .filter(|&at| is_named(&self.holders[at]))
            .collect();
        let (mut moves, mut refusal) = (Vec::new(), None);
        for &holder in &candidates {
            let Holder {
                agent,
                model,
                ref actions,
                ..
            } = self.holders[holder];
            for action in actions.get(&*step.action).cloned().unwrap_or_default() {
                match self.attempt(holder, &model.actions[action], step, is_checked)? {
                    Ok(one) => moves.push(one),
                    Err(why) => refusal = refusal.max(Some((why, agent))),
                }
            }
        }
        Ok(match refusal {
            _ if !moves.is_empty() => Ok(moves),
            Some((Refusal::State(reason), Some(agent))) => Err(format!("{reason} (for `{agent}`)")),
            Some((Refusal::Arguments(reason) | Refusal::State(reason), _)) => Err(reason),
            None if candidates.is_empty() => Err(format!(
                "there is no agent `{}`",
                step.agent.as_deref().unwrap_or_default()
            )),
            None => {
                let known = candidates
                    .iter()
                    .flat_map(|&at| self.holders[at].actions.keys().copied());
                Err(unknown("action", &step.action, known))
            }
        })
    }

    fn attempt(
        &mut self,
        holder: usize,
        action: &Schema,
        step: &Step,
        is_checked: bool,
    ) -> Result<Result<Move, Refusal>, PlanFault> {
        let args = match self.holders[holder].arguments(action, step) {
            Ok(args) => args,
            Err(reason) => return Ok(Err(Refusal::Arguments(reason))),
        };
        let conditions = action.outcomes.iter().map(|outcome| &outcome.condition);
        self.holders[holder].derive(conditions.chain([&action.precondition]), self.stop)?;
        let mut scene = Scene::new(&self.holders[holder], &action.variables, &args, self.stop);
        if is_checked && let Some(missing) = scene.first_false(action.precondition.conjuncts())? {
            return Ok(Err(Refusal::State(format!(
                "the precondition {missing} does not hold"
            ))));
        }
        let mut changes = Vec::new();
        let mut amounts = Amounts::new(&self.holders[holder], self.cost_decimals);
        for outcome in &action.outcomes {
            add_changes(&mut scene, outcome, &mut changes)?;
            if let Err(reason) = amounts.add(&mut scene, outcome)? {
                return Ok(Err(Refusal::State(reason)));
            }
        }
        let computed = amounts.finish(&mut changes);
        // Deletes come first, so a fact that is both deleted and added ends up true.
        changes.sort_by_key(|&(_, added)| added);
        let cost = self.holders[holder].cost(action, &args, self.cost_decimals);
        Ok(cost
            .map(|cost| Move {
                holder,
                changes,
                cost: cost.saturating_add(computed),
            })
            .map_err(Refusal::State))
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

    fn cost(&self, action: &Schema, args: &[ObjectId], decimals: u32) -> Result<u64, String> {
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
