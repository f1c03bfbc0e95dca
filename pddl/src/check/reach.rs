//! What relaxed reachability shows: idle agents, goals out of reach, and steps with no cost.

use std::sync::Arc;

use hashbrown::HashSet;

use super::chain::Chain;
use crate::diagnostic::{Diagnostic, Report};
use crate::factor::Body;
use crate::grounder::{Needs, Reached, Wanted, reach_fixed_point};
use crate::model::{Condition, CostTerm, Model, Outcome, Pattern, Role, Schema};
use crate::numeric::Numeric;
use crate::{Declaration, Factor, GroundError, Grounder, PublicAtom, StopFlag};

/// Goals that are out of reach mostly share a cause, so only the first few are explained.
const MAX_EXPLAINED: usize = 5;

/// A factor that has been ground to the run's fixed point.
struct Agent<'a> {
    whose: String,
    model: &'a Model,
    grounder: &'a mut Grounder,
}

/// Inspects a whole task.
pub fn inspect(
    factors: Vec<Factor>,
    is_classical: bool,
    stop: &StopFlag,
    report: &mut Report,
) -> Result<(), GroundError> {
    let mut run = Declaration::default();
    factors
        .iter()
        .for_each(|factor| run.merge(factor.declaration()));
    let (probed, probes): (Vec<_>, Vec<_>) = factors.iter().map(with_probes).unzip();
    let has_probes = probes.iter().any(|own| !own.is_empty());
    let (mut grounders, announced) = match reach_fixed_point(probed, &run, stop) {
        // The probes are no part of the task, and must not put it past a limit.
        Err(GroundError::TooLarge { .. }) if has_probes => {
            reach_fixed_point(factors.clone(), &run, stop)?
        }
        result => result?,
    };
    let mut agents = Vec::new();
    for ((factor, grounder), probes) in factors.iter().zip(&mut grounders).zip(probes) {
        let (Body::Lifted(model), Some(reached)) = (&factor.body, grounder.reached(stop)) else {
            continue;
        };
        let whose = if is_classical {
            "the task".into()
        } else {
            format!("`{}`", factor.agent())
        };
        report_missing_costs(&whose, model, &probes, &reached, report);
        agents.push(Agent {
            whose,
            model,
            grounder,
        });
    }
    inspect_goals(agents, &run, &announced, stop, report)
}

/// Inspects one factor, whose `grounder` has reached the fixed point with partners that it cannot see.
pub fn inspect_own(
    factor: &Factor,
    grounder: &mut Grounder,
    run: &Declaration,
    announced: &[PublicAtom],
    stop: &StopFlag,
    report: &mut Report,
) -> Result<(), GroundError> {
    let Body::Lifted(model) = &factor.body else {
        return Ok(());
    };
    let whose = format!("`{}`", factor.agent());
    let agent = Agent {
        whose: whose.clone(),
        model,
        grounder,
    };
    inspect_goals(vec![agent], run, announced, stop, report)?;
    let (probed, probes) = with_probes(factor);
    if !probes.is_empty() {
        let mut whole = factor.declaration();
        whole.merge(run.clone());
        let mut grounder = Grounder::new(probed, &whole)?;
        grounder.learn(announced);
        grounder.advance(stop)?;
        if let Some(reached) = grounder.reached(stop) {
            report_missing_costs(&whose, model, &probes, &reached, report);
        }
    }
    Ok(())
}

/// A warning, and the fact that it is about, with the agent that wants it.
type Unreachable = (String, Option<(usize, Wanted)>);

fn inspect_goals(
    mut agents: Vec<Agent<'_>>,
    run: &Declaration,
    announced: &[PublicAtom],
    stop: &StopFlag,
    report: &mut Report,
) -> Result<(), GroundError> {
    let mut unreachable = unreachable_public_goals(run, announced);
    let mut unused = Vec::new();
    for (
        at,
        Agent {
            whose,
            model,
            grounder,
        },
    ) in agents.iter_mut().enumerate()
    {
        let considered = grounder.needs().map(Needs::considered);
        let Some(mut reached) = grounder.reached(stop) else {
            continue;
        };
        let used: HashSet<_> = reached.steps().map(|(action, _)| action).collect();
        let actions = (0..model.actions.len()).filter(|action| !used.contains(action));
        let actions = actions.filter(|it| considered.as_ref().is_none_or(|all| all.contains(it)));
        let actions: Vec<_> = actions.map(|action| (at, &model.actions[action])).collect();
        // An action that this goal does not need may serve another.
        if actions.len() == model.actions.len() && considered.is_none() {
            report
                .warn(|| Diagnostic::warning(format!("{whose} has no action that can ever apply")));
        }
        unused.extend(actions);
        for part in &model.goal {
            if model.public_literal(part).is_none() && !reached.may_reach_goal(part)? {
                let goal = model.show(part, &model.goal_variables);
                let fact = match part {
                    Condition::Atom(atom, true) => Some((at, Wanted::of(model, atom))),
                    _ => None,
                };
                unreachable.push((format!("{whose} can never reach its goal {goal}"), fact));
            }
        }
    }
    if unreachable.is_empty() {
        return Ok(());
    }
    let is_alone = agents.len() == 1;
    let obstacles = agents.into_iter();
    let mut obstacles: Vec<_> = obstacles
        .filter_map(|it| Some((it.whose, it.grounder.obstacles(stop)?)))
        .collect();
    let mut is_explained = false;
    for (at, (message, fact)) in unreachable.into_iter().enumerate() {
        let mut chain = Chain::new(&mut obstacles);
        if let Some((owner, fact)) = fact.filter(|_| at < MAX_EXPLAINED) {
            chain.follow_goal(owner, fact)?;
        }
        is_explained |= !chain.lines.is_empty();
        report.warn(|| Diagnostic::warning(message).because(&chain.lines));
    }
    // A supplier is not told what its partners lack, but can see which of its own actions are stuck.
    if is_alone && !is_explained {
        let mut ways = Vec::new();
        for (agent, action) in unused.into_iter().take(MAX_EXPLAINED) {
            ways.extend(
                obstacles[agent]
                    .1
                    .before_action(action)?
                    .map(|it| (agent, it)),
            );
        }
        let mut chain = Chain::new(&mut obstacles);
        chain.follow(ways, 0)?;
        if !chain.lines.is_empty() {
            let warning = Diagnostic::warning("some actions can never apply, which may be why");
            report.warn(|| warning.because(&chain.lines));
        }
    }
    Ok(())
}

fn unreachable_public_goals(run: &Declaration, reached: &[PublicAtom]) -> Vec<Unreachable> {
    let possible: HashSet<&PublicAtom> = run.init.iter().chain(reached).collect();
    let mut found = Vec::new();
    for fluent in run.goal_fluents() {
        if let Some(Numeric::Fluent(name, None)) = Numeric::of(fluent.atom()) {
            found.push((
                format!("the goal compares {name}, which has no value at the start"),
                None,
            ));
        }
    }
    for goal in run
        .goal_true
        .iter()
        .filter(|goal| !possible.contains(goal) && !Numeric::is_meant_by(goal.atom()))
    {
        let fact = Wanted {
            predicate: goal.atom().predicate.clone(),
            args: goal.atom().args.iter().cloned().map(Some).collect(),
            is_public: true,
        };
        found.push((format!("nobody can reach the goal {goal}"), Some((0, fact))));
    }
    for goal in &run.goal_false {
        let is_stuck = run.init.binary_search(goal).is_ok()
            && !run.changed_predicates.contains(&goal.atom().predicate);
        if is_stuck || run.goal_true.binary_search(goal).is_ok() {
            found.push((format!("nobody can reach the goal (not {goal})"), None));
        }
    }
    found
}

/// An action, and a function that it takes a value from.
type Probe<'a> = (&'a Schema, &'a Pattern);

/// A copy of the factor with one more action for each function that may lack a value. That
/// action does nothing, and applies just where only the value is missing.
fn with_probes(factor: &Factor) -> (Factor, Vec<Probe<'_>>) {
    let Body::Lifted(model) = &factor.body else {
        return (factor.clone(), Vec::new());
    };
    let mut probes = Vec::new();
    for action in &model.actions {
        let compared = action
            .precondition
            .conjuncts()
            .iter()
            .filter(|it| matches!(it, Condition::Compare(_)));
        let used = action
            .outcomes
            .iter()
            .filter(|it| it.is_plain())
            .flat_map(Outcome::functions);
        let costs = action.cost.iter().filter_map(CostTerm::function);
        let mut functions = Vec::new();
        for function in costs
            .chain(compared.flat_map(Condition::literals).map(|it| it.0))
            .chain(used)
        {
            functions.extend((!functions.contains(&function)).then_some(function));
        }
        probes.extend(functions.into_iter().map(|function| (action, function)));
    }
    let mut probed = factor.clone();
    if !probes.is_empty() {
        let mut copy = Model::clone(model);
        copy.actions
            .extend(probes.iter().copied().map(probe_action));
        probed.body = Body::Lifted(Arc::new(copy));
    }
    (probed, probes)
}

fn probe_action((action, function): Probe<'_>) -> Schema {
    let mut probe = Schema {
        outcomes: Vec::new(),
        cost: Vec::new(),
        ..action.clone()
    };
    let is_free_of_it = |part: &&Condition| part.literals().iter().all(|it| it.0 != function);
    probe.precondition = Condition::all(
        action
            .precondition
            .conjuncts()
            .iter()
            .filter(is_free_of_it)
            .cloned(),
    );
    probe.require([Condition::Atom(function.clone(), false)]);
    // Tables of distances leave out the way from a place to itself.
    if let [.., from, to] = function.terms[..]
        && let (Some(one), Some(other)) = (from.variable(), to.variable())
        && one != other
    {
        probe.require([Condition::Equal([from, to], false)]);
    }
    probe
}

fn report_missing_costs(
    whose: &str,
    model: &Model,
    probes: &[Probe<'_>],
    reached: &Reached<'_>,
    report: &mut Report,
) {
    let mut missing = vec![Vec::new(); probes.len()];
    for (action, args) in reached.steps() {
        if let Some(probe) = action.checked_sub(model.actions.len()) {
            missing[probe].push(probes[probe].1.ground(args));
        }
    }
    for (&(action, function), mut values) in probes.iter().zip(missing) {
        values.sort_unstable();
        values.dedup();
        let Some(first) = values.first() else {
            continue;
        };
        report.warn(|| {
            let more = match values.len() - 1 {
                0 => String::new(),
                count => format!(", nor have {count} more like it"),
            };
            let value = model.atom(function.symbol, first);
            let warning = Diagnostic::warning(format!(
                "the {} {value} has no value{more}, so {whose} lacks those steps of `{}`",
                match model.symbols[function.symbol].role {
                    Role::Number if model.is_timed => "cost or duration",
                    Role::Number => "cost",
                    _ => "fluent",
                },
                action.name
            ));
            warning.help(format!(
                "add `(= {value} NUMBER)` to `:init`, or rule the step out in its precondition"
            ))
        });
    }
}
