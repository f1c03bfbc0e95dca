//! Solving a task whose costs do not fit one scale, by searching with costs that are no higher.
//!
//! The first run drops the last decimals. If that settles nothing, a second keeps them, and lowers
//! the dearest actions instead. Either gives a lower bound, so a plan that meets it is optimal.

use entente_agent::Status;
use entente_pddl::Problem;

use super::{Answer, Limits, Settings, SolveError, search, verify};

pub(super) fn solve(
    problem: &Problem,
    decimals: u32,
    settings: &Settings,
    limits: &mut Limits,
) -> Result<Answer, SolveError> {
    let exact = problem.cost_decimals();
    let first = solve_rounded(problem, decimals, settings, limits)?;
    let is_open = match (first.status, &first.plan) {
        (Status::Solved, Some(plan)) => {
            settings.algorithm == crate::Algorithm::AStar && !plan.optimal
                || settings
                    .cost_to_beat
                    .is_some_and(|bound| plan.cost >= bound)
        }
        // The bound was rounded down too, so a plan just below it may have been cut off.
        (Status::Unsolvable, _) => settings.cost_to_beat.is_some(),
        _ => false,
    };
    if !is_open || decimals == exact {
        return Ok(first);
    }
    let mut second = solve_rounded(problem, exact, settings, limits)?;
    second.progress.effort = [first.progress.effort, second.progress.effort]
        .into_iter()
        .sum();
    if second.status == Status::Unsolvable {
        return Ok(second);
    }
    let bound = first.progress.lower_bound.max(second.progress.lower_bound);
    second.progress.lower_bound = bound;
    second.progress.cost_decimals = exact;
    second.plan = (first.plan.into_iter().chain(second.plan)).min_by_key(|plan| plan.cost);
    if let Some(plan) = &mut second.plan {
        plan.optimal = bound == Some(plan.cost);
        second.progress.upper_bound = Some(plan.cost);
    }
    Ok(second)
}

/// Runs at one scale. The answer has the written costs, at the task's own scale.
fn solve_rounded(
    problem: &Problem,
    decimals: u32,
    settings: &Settings,
    limits: &mut Limits,
) -> Result<Answer, SolveError> {
    let unit = 10u64.pow(problem.cost_decimals() - decimals);
    let mut rounded = Settings {
        cost_to_beat: settings.cost_to_beat.map(|cost| cost / unit),
        ..settings.clone()
    };
    let mut too_dear = None;
    loop {
        let answer = search(problem, Some(decimals), &rounded, limits)?;
        rounded.cost_to_beat = answer.plan.as_ref().map(|plan| plan.cost);
        let answer = with_written_costs(problem, unit, settings, answer, limits);
        match (&answer.plan, settings.cost_to_beat) {
            // It only looked cheaper, so look below its rounded cost.
            (Some(plan), Some(bound)) if plan.cost >= bound => too_dear = Some(answer),
            // Finding nothing down there is no proof.
            (None, _) => return Ok(too_dear.unwrap_or(answer)),
            (Some(_), _) => return Ok(answer),
        }
    }
}

fn with_written_costs(
    problem: &Problem,
    unit: u64,
    settings: &Settings,
    mut answer: Answer,
    limits: &mut Limits,
) -> Answer {
    let proved = answer
        .plan
        .as_ref()
        .filter(|plan| plan.optimal)
        .map(|plan| plan.cost);
    let progress = &mut answer.progress;
    progress.lower_bound = proved
        .or(progress.lower_bound)
        .map(|bound| bound.saturating_mul(unit));
    (progress.upper_bound, progress.cost_decimals) = (None, problem.cost_decimals());
    if let Some(mut plan) = answer.plan.take() {
        plan.cost = match verify::written_cost(problem, settings, &plan, &answer, limits) {
            Ok(cost) => cost.scaled,
            Err(instead) => return *instead,
        };
        plan.optimal &= answer.progress.lower_bound == Some(plan.cost);
        answer.progress.upper_bound = Some(plan.cost);
        answer.plan = Some(plan);
    }
    answer
}
