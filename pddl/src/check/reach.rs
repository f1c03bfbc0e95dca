//! What relaxed reachability shows: idle agents, goals out of reach, and steps with no cost.

use std::sync::Arc;

use hashbrown::HashSet;

use crate::diagnostic::{Diagnostic, Report};
use crate::factor::Body;
use crate::grounder::{Reached, reach_fixed_point};
use crate::model::{Condition, CostTerm, Model, Pattern, Schema};
use crate::{Declaration, Factor, GroundError, PublicAtom, StopFlag};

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
    find_unreachable_public_goals(&run, &announced, report);
    for ((factor, grounder), probes) in factors.iter().zip(&mut grounders).zip(probes) {
        let (Body::Lifted(model), Some(mut reached)) = (&factor.body, grounder.reached(stop))
        else {
            continue;
        };
        let whose = if is_classical {
            "the task".into()
        } else {
            format!("`{}`", factor.agent())
        };
        if reached
            .steps()
            .all(|(action, _)| action >= model.actions.len())
        {
            report
                .warn(|| Diagnostic::warning(format!("{whose} has no action that can ever apply")));
        }
        for part in model
            .goal
            .iter()
            .filter(|part| model.public_literal(part).is_none())
        {
            if !reached.may_reach_goal(part)? {
                report.warn(|| {
                    let goal = model.show(part, &model.goal_variables);
                    Diagnostic::warning(format!("{whose} can never reach its goal {goal}"))
                });
            }
        }
        report_missing_costs(&whose, model, &probes, &reached, report);
    }
    Ok(())
}

fn find_unreachable_public_goals(run: &Declaration, reached: &[PublicAtom], report: &mut Report) {
    let possible: HashSet<&PublicAtom> = run.init.iter().chain(reached).collect();
    for goal in run.goal_true.iter().filter(|goal| !possible.contains(goal)) {
        report.warn(|| Diagnostic::warning(format!("nobody can reach the goal {goal}")));
    }
    for goal in &run.goal_false {
        let is_stuck = run.init.binary_search(goal).is_ok()
            && !run.changed_predicates.contains(&goal.atom().predicate);
        if is_stuck || run.goal_true.binary_search(goal).is_ok() {
            report.warn(|| Diagnostic::warning(format!("nobody can reach the goal (not {goal})")));
        }
    }
}

/// An action, and a function that its cost takes a value from.
type Probe<'a> = (&'a Schema, &'a Pattern);

/// A copy of the factor with one more action for each cost function that may lack a value. That
/// action does nothing, and applies just where only the value is missing.
fn with_probes(factor: &Factor) -> (Factor, Vec<Probe<'_>>) {
    let Body::Lifted(model) = &factor.body else {
        return (factor.clone(), Vec::new());
    };
    let mut probes = Vec::new();
    for action in &model.actions {
        probes.extend(
            action
                .cost
                .iter()
                .filter_map(CostTerm::function)
                .map(|function| (action, function)),
        );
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
                "the cost {value} has no value{more}, so {whose} lacks those steps of `{}`",
                action.name
            ));
            warning.help(format!(
                "add `(= {value} NUMBER)` to `:init`, or rule the step out in its precondition"
            ))
        });
    }
}
