//! From an unfactored task to one factor for each agent.
//!
//! A ground action that would touch another agent's private fact is not this agent's to take.
//! Where leaving it out would change what a formula means, the task is refused instead.

mod access;
mod restrict;

use std::sync::Arc;

use self::access::{Access, Needs, Obstacle};
use crate::diagnostic::{Diagnostic, Error, Report};
use crate::model::{Actor, Condition, Model, ObjectId, Privacy, Schema, Typing};
use crate::read::Reading;
use crate::syntax::Place;

/// Whoever takes an action or owns something, sorted by name.
pub fn agents(model: &Model, typing: &Typing) -> Vec<ObjectId> {
    let mut is_agent = vec![false; model.objects.len()];
    for action in &model.actions {
        let actors = match &action.actor {
            Some(Actor::AnyOfType) => typing.members(action.variables[0].kind),
            Some(Actor::Only(agent)) => std::slice::from_ref(agent),
            None => &[],
        };
        actors
            .iter()
            .for_each(|&agent| is_agent[agent as usize] = true);
    }
    let objects = model.objects.iter().map(|object| object.privacy);
    for privacy in objects.chain(model.symbols.iter().map(|symbol| symbol.privacy)) {
        if let Privacy::Agent(owner) = privacy {
            is_agent[owner as usize] = true;
        }
    }
    let mut agents: Vec<ObjectId> = (0..)
        .zip(is_agent)
        .filter_map(|(id, is)| is.then_some(id))
        .collect();
    agents.sort_by_key(|&agent| &model.object(agent).name);
    agents
}

/// The factor of each of `agents`, and warnings about steps that the split rules out.
pub fn split(
    task: &Reading,
    typing: &Typing,
    agents: &[ObjectId],
) -> Result<(Vec<Arc<Model>>, Vec<Diagnostic>), Error> {
    let model = &*task.model;
    let owner_arguments = access::owner_arguments(model);
    let views: Vec<_> = agents
        .iter()
        .map(|&agent| Access::new(model, typing, &owner_arguments, agent))
        .collect();
    let mut report = Report::default();
    let goals = share_goal(task, &views, &mut report);
    let mut factors = Vec::new();
    for (access, goal) in views.iter().zip(goals) {
        let actions = model.actions.iter().zip(&task.places.actions);
        let actions =
            actions.filter_map(|(action, place)| own_action(access, action, place, &mut report));
        factors.push(Arc::new(restrict::factor(access, actions.collect(), goal)));
    }
    Ok((factors, report.finish()?))
}

/// Public literals go to everyone, and each other part to the first agent that can test it.
fn share_goal(task: &Reading, views: &[Access<'_>], report: &mut Report) -> Vec<Vec<Condition>> {
    let model = &*task.model;
    let mut goals = vec![Vec::new(); views.len()];
    for (part, place) in model.goal.iter().zip(&task.places.goal) {
        if model.public_literal(part).is_some() {
            goals.iter_mut().for_each(|goal| goal.push(part.clone()));
            continue;
        }
        let mut testers = views.iter().zip(&mut goals);
        match testers.find_map(|(access, goal)| Some((access.exactly(part, &model.goal_variables).ok()?, goal))) {
            Some((part, goal)) => goal.push(part),
            None => report.fault(|| {
                let fault = Diagnostic::unsupported("goals that no single agent can test").at(place.location());
                fault.help("each part of the goal may rest on public facts and on one agent's private facts")
            }),
        }
    }
    goals
}

fn own_action(
    access: &Access<'_>,
    action: &Schema,
    place: &Place,
    report: &mut Report,
) -> Option<Schema> {
    let is_actor = match action.actor? {
        Actor::AnyOfType => access.typing.has(action.variables[0].kind, access.agent),
        Actor::Only(agent) => agent == access.agent,
    };
    if !is_actor {
        return None;
    }
    let agent = &access.model.object(access.agent).name;
    let mut warn =
        |message: String| report.warn(|| Diagnostic::warning(message).at(place.location()));
    match localise(access, action) {
        Ok((action, is_narrowed)) => {
            if is_narrowed {
                warn("an agent takes this action only where it touches no other agent's private facts".into());
            }
            return Some(action);
        }
        Err(Obstacle::Names(name)) => warn(format!(
            "`{agent}` cannot take this action: its use of `{name}` is private to another agent"
        )),
        Err(Obstacle::Hidden(name)) => report.fault(|| {
            let fault = Diagnostic::unsupported(
                "actions that depend on all of another agent's private facts",
            );
            fault.at(place.location()).help(format!(
                "`{name}` covers objects or facts that the acting agent cannot see"
            ))
        }),
    }
    None
}

/// The action as this agent takes it, and whether that rules out steps that it could name.
fn localise(access: &Access<'_>, action: &Schema) -> Result<(Schema, bool), Obstacle> {
    let name = |object| access.model.object(object).name.to_string();
    if !access.sees(access.agent) {
        return Err(Obstacle::Names(name(access.agent)));
    }
    let variables = &action.variables;
    let mut needs = Needs::default();
    let mut own = Schema {
        actor: None,
        ..action.clone()
    };
    own.precondition = access.condition(&action.precondition, variables, true, &mut needs)?;
    if let Some(parts) = &mut own.durative {
        for condition in [&mut parts.at_start, &mut parts.over_all, &mut parts.at_end] {
            *condition = access.condition(condition, variables, true, &mut needs)?;
        }
    }
    for atom in action.written_and_cost_atoms() {
        access.atom(atom, &mut needs)?;
    }
    for outcome in &mut own.outcomes {
        outcome.condition = access.condition(&outcome.condition, variables, false, &mut needs)?;
        access.quantifier(&outcome.variables, variables, &needs)?;
    }
    let must_be_agent =
        |at: &usize| needs.own.contains(at) || (*at == 0 && action.actor == Some(Actor::AnyOfType));
    let guarded: Vec<usize> = (0..action.arity)
        .filter(must_be_agent)
        .filter(|&at| !access.is_surely_agent(&variables[at]))
        .collect();
    own.require(guarded.iter().map(|&at| access.is_agent(at)));
    Ok((own, needs.is_narrowed || guarded.iter().any(|&at| at > 0)))
}
