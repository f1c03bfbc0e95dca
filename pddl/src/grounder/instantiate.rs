//! From the matches of the queries to ground actions, axioms and a goal.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use super::atoms::AtomId;
use super::conjoin::{Conjoiner, drop_stronger};
use super::facts::Frame;
use super::meter::Meter;
use super::need::Needs;
use super::numbers::Amount;
use super::query::Head;
use super::reachability::Reachability;
use super::{GroundError, action_cost};
use crate::ground::{Action, Atom, Axiom, Effect, GroundTask, Literal, Scope};
use crate::model::{Condition, Model, ObjectId, Objects, Outcome, Pattern, Role, Schema, SymbolId};
use crate::numeric::{ComputedCost, Expression, Numeric, UpdateKind};

/// With `needs`, the task has only the facts that are watched. Its order then depends on nothing
/// else, since the search breaks ties by it.
pub fn ground_task(
    reached: &Reachability,
    needs: Option<&Needs>,
    cost_decimals: u32,
    meter: &mut Meter<'_>,
) -> Result<GroundTask, GroundError> {
    let mut builder = Builder {
        model: &reached.facts.model,
        out: Conjoiner::new(&reached.facts, needs, meter),
        preconditions: Vec::new(),
        nested_effects: HashMap::new(),
        cost_decimals,
    };
    let mut binding = reached.empty_binding();
    let top = builder
        .model
        .rules
        .iter()
        .map(|rule| builder.stratum(rule.head) + 1)
        .max()
        .unwrap_or(0);
    for (query, matches) in reached.queries.iter().zip(&reached.matches) {
        builder.out.stratum = match query.head {
            Head::Rule(rule) => builder.stratum(builder.model.rules[rule].head),
            _ => top,
        };
        let order = needs.map_or_else(|| (0..matches.count).collect(), |_| matches.sorted(query));
        for at in order {
            matches.restore(at, query, &mut binding);
            if !builder.matters(query.head, &binding) {
                continue;
            }
            let mut frame = Frame {
                variables: query.head.variables(builder.model),
                binding: &mut binding,
            };
            if let Some(condition) = builder.out.conjunction(&query.condition, &mut frame)? {
                builder.record(query.head, &binding, condition)?;
            }
        }
    }
    builder.out.stratum = top + 1;
    builder.actions(needs.is_some())?;
    builder.out.stratum = top;
    builder.goal(&mut binding)?;
    builder.out.task.axioms.sort_by_key(|axiom| axiom.stratum);
    Ok(builder.out.task)
}

struct Builder<'a, 'm> {
    model: &'a Model,
    out: Conjoiner<'a, 'm>,
    /// Each way in which a reached action can apply.
    preconditions: Vec<(AtomId, Vec<Literal>)>,
    /// The quantified and conditional effects of each reached action.
    nested_effects: HashMap<AtomId, Effects>,
    cost_decimals: u32,
}

/// What a step does.
#[derive(Default)]
struct Effects {
    changes: Vec<Effect>,
    /// Its updates and computed costs, each with its condition.
    amounts: Vec<(Amount, Vec<Literal>)>,
    /// The updates by fluent.
    targets: BTreeMap<(SymbolId, Objects), Vec<Touch>>,
}

/// Whether an update assigns, and on what condition it is made.
type Touch = (bool, Vec<Literal>);

impl Builder<'_, '_> {
    fn stratum(&self, symbol: usize) -> u32 {
        match self.model.symbols[symbol].role {
            Role::Derived { stratum } => stratum,
            _ => 0,
        }
    }

    fn matters(&self, head: Head, binding: &[ObjectId]) -> bool {
        let is_watched = |atom: &Pattern| {
            let id = self
                .out
                .facts
                .atoms
                .find(atom.symbol, &atom.ground(binding));
            id.is_some_and(|id| self.out.is_watched(id))
        };
        match head {
            Head::Action(_) => true,
            Head::Outcome { action, outcome } => {
                let outcome = &self.model.actions[action].outcomes[outcome];
                outcome.is_numeric() || outcome.changes.iter().any(|it| is_watched(&it.0))
            }
            Head::Rule(rule) => {
                let symbol = self.model.rules[rule].head;
                is_watched(&Pattern::over_parameters(
                    symbol,
                    self.model.symbols[symbol].parameters.len(),
                ))
            }
        }
    }

    fn record(
        &mut self,
        head: Head,
        binding: &[ObjectId],
        condition: Vec<Literal>,
    ) -> Result<(), GroundError> {
        let (model, facts) = (self.model, self.out.facts);
        let (symbol, arity) = match head {
            Head::Action(action) | Head::Outcome { action, .. } => {
                (facts.action_symbol(action), model.actions[action].arity)
            }
            Head::Rule(rule) => (
                model.rules[rule].head,
                model.symbols[model.rules[rule].head].parameters.len(),
            ),
        };
        let Some(id) = facts.atoms.find(symbol, &binding[..arity]) else {
            return Ok(());
        };
        match head {
            Head::Action(_) => self.preconditions.push((id, condition)),
            Head::Outcome { action, outcome } => {
                let effects = self.nested_effects.entry(id).or_default();
                add_effects(
                    &mut self.out,
                    &model.actions[action].outcomes[outcome],
                    binding,
                    &condition,
                    self.cost_decimals,
                    effects,
                )?;
            }
            Head::Rule(_) => {
                let axiom = Axiom {
                    head: self.out.fact(id),
                    body: condition,
                    stratum: self.out.stratum,
                };
                self.out.task.axioms.push(axiom);
            }
        }
        Ok(())
    }

    fn actions(&mut self, by_name: bool) -> Result<(), GroundError> {
        let mut all = std::mem::take(&mut self.preconditions);
        match by_name {
            true => all.sort_by_key(|entry| self.out.facts.atoms.get(entry.0)),
            false => all.sort_by_key(|entry| entry.0),
        }
        self.out.task.actions.reserve(all.len());
        let mut options = Vec::new();
        for group in all.chunk_by_mut(|one, other| one.0 == other.0) {
            self.out.meter.step()?;
            let Some(action) = self.action(group[0].0)? else {
                continue;
            };
            options.extend(group.iter_mut().map(|entry| std::mem::take(&mut entry.1)));
            drop_stronger(&mut options);
            self.out
                .meter
                .store((options.len() - 1) * action.effects.len())?;
            let copies = std::iter::repeat_n(action, options.len()).zip(options.drain(..));
            self.out
                .task
                .actions
                .extend(copies.map(|(mut action, mut precondition)| {
                    precondition.append(&mut action.precondition);
                    Action {
                        precondition,
                        ..action
                    }
                }));
        }
        Ok(())
    }

    /// All of a reached action but its written precondition. None if an amount never has a value.
    fn action(&mut self, id: AtomId) -> Result<Option<Action>, GroundError> {
        let ((symbol, args), decimals) = (self.out.facts.atoms.get(id), self.cost_decimals);
        let schema = &self.model.actions[symbol - self.out.facts.action_symbol(0)];
        let mut effects = self.nested_effects.remove(&id).unwrap_or_default();
        effects.changes.sort_unstable();
        effects.changes.dedup();
        for outcome in schema.outcomes.iter().filter(|outcome| outcome.is_plain()) {
            add_effects(&mut self.out, outcome, args, &[], decimals, &mut effects)?;
        }
        // An assignment beside another update of its fluent has no meaning.
        for updates in effects.targets.values() {
            for (at, one) in updates.iter().enumerate().filter(|it| it.1.0) {
                for (_, other) in updates.iter().enumerate().filter(|it| it.0 > at || !it.1.0) {
                    self.out.meter.store(1)?;
                    effects
                        .amounts
                        .push((Amount::Impossible, [&one.1[..], &other.1].concat()));
                }
            }
        }
        let name = self.step_name(schema, args);
        let cost = action_cost(self.scaled_cost(schema, args, decimals), &name, decimals)?;
        let mut action = Action {
            name,
            precondition: Vec::new(),
            effects: effects.changes,
            cost,
        };
        let is_possible =
            effects.amounts.is_empty() || self.add_amounts(&mut action, effects.amounts)?;
        Ok(is_possible.then_some(action))
    }

    /// Says whether the step can ever be taken with them.
    fn add_amounts(
        &mut self,
        action: &mut Action,
        amounts: Vec<(Amount, Vec<Literal>)>,
    ) -> Result<bool, GroundError> {
        let mut seen = HashMap::<_, u32>::new();
        for (amount, mut condition) in amounts {
            let (mut numeric, scope, reads) = match amount {
                Amount::Idle => continue,
                Amount::Impossible if condition.is_empty() => return Ok(false),
                Amount::Impossible => {
                    action.precondition.push(self.out.negation(condition));
                    continue;
                }
                Amount::Made(numeric, scope, reads) => (numeric, scope, reads),
            };
            if let (Numeric::Cost(Expression::Number(cost), decimals, _), []) =
                (&numeric, &condition[..])
            {
                if cost.sign().is_lt() {
                    return Err(GroundError::NegativeCost(action.name.clone()));
                }
                let sum = ComputedCost::scale(*cost, *decimals)
                    .and_then(|it| it.checked_add(action.cost.into()));
                action.cost = action_cost(sum, &action.name, *decimals)?;
                continue;
            }
            let count = seen.entry(numeric.to_atom()).or_default();
            if let Numeric::Update(_, nth) | Numeric::Cost(_, _, nth) = &mut numeric {
                *nth = std::mem::replace(count, *count + 1);
            }
            // A fluent with no value stops the step only if the condition holds.
            let lacks = |it: &Literal| {
                matches!(
                    Numeric::of(&self.out.task.facts[it.fact.index()].atom),
                    Some(Numeric::Fluent(_, None))
                )
            };
            let (lacking, reads): (Vec<_>, Vec<_>) = reads
                .into_iter()
                .partition(|it| lacks(it) && !condition.is_empty());
            for read in lacking {
                action.precondition.push(
                    self.out
                        .negation([&condition[..], &[read.negated()]].concat()),
                );
                condition.push(read);
            }
            action.precondition.extend(reads);
            let literal = self.out.numeric_fact(&numeric, scope).is_true();
            action.effects.push(Effect {
                literal,
                condition,
                uncertain: false,
            });
        }
        Ok(true)
    }

    fn step_name(&self, schema: &Schema, args: &[ObjectId]) -> String {
        let names = args.iter().map(|&arg| &*self.model.object(arg).name);
        let mut name = String::with_capacity(
            names
                .clone()
                .fold(schema.name.len() + 2, |sum, arg| sum + arg.len() + 1),
        );
        name.extend(["(", &schema.name]);
        names.for_each(|arg| name.extend([" ", arg]));
        name + ")"
    }

    fn scaled_cost(&self, schema: &Schema, args: &[ObjectId], decimals: u32) -> Option<u64> {
        let facts = self.out.facts;
        schema.cost.iter().try_fold(0u64, |sum, term| {
            sum.checked_add(facts.cost_of(term, args)?.scaled_to(decimals)?)
        })
    }

    fn goal(&mut self, binding: &mut [ObjectId]) -> Result<(), GroundError> {
        let model = self.model;
        let mut frame = Frame {
            variables: &model.goal_variables,
            binding,
        };
        for part in model
            .goal
            .iter()
            .filter(|part| model.public_literal(part).is_none())
        {
            match self.out.conjunction(part, &mut frame)? {
                Some(literals) => self.out.task.goal.extend(literals),
                None => {
                    let never = self.out.task.add_fact(self.describe(part), Scope::Private);
                    self.out.task.goal.push(never.is_true());
                }
            }
        }
        self.out.task.goal.sort_unstable();
        self.out.task.goal.dedup();
        self.out.conceal_public_goals();
        Ok(())
    }

    /// An atom that displays as this part of the goal.
    fn describe(&self, part: &Condition) -> Atom {
        if let Condition::Atom(atom, true) = part {
            return self.model.atom(atom.symbol, &atom.ground(&[]));
        }
        let text = self.model.show(part, &self.model.goal_variables);
        Atom {
            predicate: text[1..text.len() - 1].into(),
            args: Vec::new(),
        }
    }
}

fn add_effects(
    out: &mut Conjoiner<'_, '_>,
    outcome: &Outcome,
    binding: &[ObjectId],
    condition: &[Literal],
    cost_decimals: u32,
    Effects {
        changes: effects,
        amounts,
        targets,
    }: &mut Effects,
) -> Result<(), GroundError> {
    for update in &outcome.updates {
        amounts.push((out.update(update, binding)?, condition.to_vec()));
        let target = targets.entry((update.target.symbol, update.target.ground(binding)));
        target
            .or_default()
            .push((update.kind == UpdateKind::Assign, condition.to_vec()));
    }
    for cost in &outcome.costs {
        amounts.push((out.cost(cost, binding, cost_decimals)?, condition.to_vec()));
    }
    out.meter
        .store(outcome.changes.len() * (1 + condition.len()))?;
    effects.reserve(outcome.changes.len());
    for &(ref atom, positive) in &outcome.changes {
        // Deleting a fact that was never reached changes nothing.
        let id = out.facts.atoms.find(atom.symbol, &atom.ground(binding));
        if let Some(id) = id.filter(|&id| out.is_watched(id)) {
            effects.push(Effect {
                literal: Literal {
                    fact: out.fact(id),
                    positive,
                },
                condition: condition.to_vec(),
                uncertain: false,
            });
        }
    }
    Ok(())
}
