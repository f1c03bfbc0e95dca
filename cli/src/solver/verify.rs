//! Checking each plan against the task as it is written, within the user's limits.

use std::time::Duration;

use entente_pddl::{Plan, PlanCost, PlanFault, Problem, StopFlag};

use super::{Answer, Interruption, JointPlan, Limits, PlanStep, Settings, simulators};

/// How long a check may go on past a limit. A search that ends at one may have a plan in hand.
const GRACE: Duration = Duration::from_millis(500);

pub(crate) fn validate_under(
    problem: &Problem,
    plan: Plan,
    limits: &mut Limits,
) -> Result<Result<PlanCost, PlanFault>, Interruption> {
    let problem = problem.clone();
    let check = move |stop: &StopFlag| problem.validate_until(&plan, stop);
    limits.run(check.clone()).or_else(|interruption| {
        let grace = Settings {
            time_limit: Some(GRACE),
            ..Settings::default()
        };
        Limits::start(&grace, &mut ())
            .run(check)
            .map_err(|_| interruption)
    })
}

/// The answer as it is, unless its plan is wrong or there was no time to check it.
pub(super) fn confirm(
    problem: &Problem,
    settings: &Settings,
    mut answer: Answer,
    limits: &mut Limits,
) -> Answer {
    let Some(plan) = &answer.plan else {
        return answer;
    };
    let cost = match written_cost(problem, settings, plan, &answer, limits) {
        Ok(cost) => cost,
        Err(instead) => return *instead,
    };
    let in_common_unit =
        |scaled: u64, other_decimals: u32| u128::from(scaled) * 10u128.pow(other_decimals);
    let written = in_common_unit(cost.scaled, answer.progress.cost_decimals);
    let summed = in_common_unit(plan.cost, cost.decimals);
    // Agents charge for the time until the public goals are met. A private step may end later.
    if written > summed && problem.time_weight().sign().is_gt() {
        answer.progress.cost_decimals = answer.progress.cost_decimals.min(cost.decimals);
        let scaled = cost.scaled / 10u64.pow(cost.decimals - answer.progress.cost_decimals);
        answer.plan.iter_mut().for_each(|it| it.cost = scaled);
        return answer;
    }
    // A simulator may charge more than it declares.
    if written == summed || !settings.simulators.is_empty() && written < summed {
        return answer;
    }
    *wrong(
        format!("it costs {cost}, which is not what the agents summed"),
        &answer,
    )
}

/// What `plan` costs in the task's files, or else what to give in the place of `answer`.
pub(super) fn written_cost(
    problem: &Problem,
    settings: &Settings,
    plan: &JointPlan,
    answer: &Answer,
    limits: &mut Limits,
) -> Result<PlanCost, Box<Answer>> {
    let steps = declared_steps(problem, settings, plan).map_err(|error| wrong(error, answer))?;
    match validate_under(problem, steps, limits) {
        Ok(verdict) => verdict.map_err(|fault| wrong(fault, answer)),
        Err(interruption) => Err(Box::new(Answer {
            progress: answer.progress,
            ..interruption.into()
        })),
    }
}

fn declared_steps(
    problem: &Problem,
    settings: &Settings,
    plan: &JointPlan,
) -> Result<Plan, entente_pddl::Error> {
    let factors = if settings.simulators.is_empty() {
        Vec::new()
    } else {
        problem.factors()?
    };
    let owner = |step: &PlanStep| (!problem.is_classical()).then(|| step.agent.clone());
    let declared = plan
        .steps
        .iter()
        .filter(simulators::is_declared(&factors, settings));
    Plan::from_steps(declared.map(|step| (owner(step), step.spell())))
}

fn wrong(fault: impl std::fmt::Display, answer: &Answer) -> Box<Answer> {
    let failure = format!("internal error: the plan found is wrong: {fault}");
    Answer::failed(failure, answer.progress).into()
}
