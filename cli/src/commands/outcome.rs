//! Telling the user how a search ended: as text, as JSON and as a plan file.

use std::time::Duration;

use entente_agent::Status;
use entente_pddl::time::{spell_time, time_of};
use entente_pddl::{Diagnostic, PlanCost};
use serde::Serialize;
use serde_json::value::RawValue;

use super::exit::{Exit, Failure, GAVE_UP};
use crate::{Answer, JointPlan, PlanStep};

/// The object that `--json` prints, with the fields of `Extra` among its own.
#[derive(Serialize)]
pub(super) struct Json<'a, Extra> {
    pub status: &'static str,
    pub optimal: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cost: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lower_bound: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub makespan: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plan: Option<&'a [PlanStep]>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    pub unreachable_goals: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<&'a str>,
    #[serde(flatten)]
    pub extra: Extra,
    pub stats: JsonStats,
}

/// The warnings about a task's files, each as it is printed.
#[derive(Serialize)]
pub(super) struct JsonWarnings {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
}

impl From<&[Diagnostic]> for JsonWarnings {
    fn from(warnings: &[Diagnostic]) -> Self {
        Self {
            warnings: warnings.iter().map(ToString::to_string).collect(),
        }
    }
}

#[derive(Serialize)]
pub(super) struct JsonStats {
    pub seconds: f64,
    pub expanded: u64,
    pub evaluated: u64,
    pub stored: u64,
    pub states_sent: u64,
    pub bytes_sent: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state_bytes: Option<u64>,
}

pub(crate) fn spell_cost(scaled: u64, decimals: u32) -> String {
    PlanCost { scaled, decimals }.to_string()
}

/// Written as digits, since a float would round a decimal cost.
pub(crate) fn json_cost(scaled: u64, decimals: u32) -> Option<Box<RawValue>> {
    RawValue::from_string(spell_cost(scaled, decimals)).ok()
}

/// One line of JSON. A `failure` overrides the answer's status, and keeps its plan.
pub(crate) fn json(
    answer: Option<&Answer>,
    failure: Option<&Failure>,
    elapsed: Duration,
) -> String {
    json_with_warnings(answer, failure, &[], elapsed)
}

pub(super) fn json_with_warnings(
    answer: Option<&Answer>,
    failure: Option<&Failure>,
    warnings: &[Diagnostic],
    elapsed: Duration,
) -> String {
    let progress = answer.map(|answer| answer.progress).unwrap_or_default();
    let number = |cost: u64| json_cost(cost, progress.cost_decimals);
    let plan = answer.and_then(|answer| answer.plan.as_ref());
    let exit = failure
        .map(|failure| failure.exit)
        .or(answer.map(|answer| answer.status.into()))
        .unwrap_or(Exit::Internal);
    let json = Json {
        status: match answer.filter(|_| failure.is_none()).map(|it| it.status) {
            Some(Status::GaveUp) => GAVE_UP,
            _ => exit.status(),
        },
        makespan: plan.and_then(|plan| plan.makespan).map(time_of),
        optimal: plan.is_some_and(|plan| plan.optimal),
        cost: plan.and_then(|plan| number(plan.cost)),
        lower_bound: progress.lower_bound.and_then(number),
        plan: plan.map(|plan| &plan.steps[..]),
        unreachable_goals: answer.map_or(&[], |answer| &answer.unreachable_goals),
        message: failure
            .map(|failure| &*failure.message)
            .or(answer.and_then(|answer| answer.failure.as_deref())),
        extra: JsonWarnings::from(warnings),
        stats: JsonStats {
            seconds: elapsed.as_micros() as f64 / 1e6,
            expanded: progress.effort.expanded,
            evaluated: progress.effort.evaluated,
            stored: progress.effort.stored,
            states_sent: progress.effort.states_sent,
            bytes_sent: progress.effort.bytes_sent,
            state_bytes: Some(progress.effort.state_bytes),
        },
    };
    serde_json::to_string(&json).unwrap_or_default() + "\n"
}

pub(crate) fn plan_file(plan: &JointPlan, cost_decimals: u32) -> String {
    let steps: String = plan.steps.iter().map(|step| step.spell() + "\n").collect();
    steps + &totals(plan, cost_decimals)
}

/// A plan file with each step's agent in a comment beside it.
pub(crate) fn plan_text(plan: &JointPlan, cost_decimals: u32) -> String {
    let width = plan
        .steps
        .iter()
        .map(|step| step.spell().chars().count())
        .max()
        .unwrap_or(0);
    let steps: String = plan
        .steps
        .iter()
        .map(|step| format!("{:width$}  ; agent {}\n", step.spell(), step.agent))
        .collect();
    steps + &totals(plan, cost_decimals)
}

fn totals(plan: &JointPlan, cost_decimals: u32) -> String {
    let makespan = plan
        .makespan
        .map(|it| format!("; makespan = {}\n", spell_time(it)));
    format!(
        "; cost = {}\n{}",
        spell_cost(plan.cost, cost_decimals),
        makespan.unwrap_or_default()
    )
}

/// What happened, in a sentence or two.
pub(crate) fn summary(answer: &Answer, elapsed: Duration) -> String {
    let cost = |cost| spell_cost(cost, answer.progress.cost_decimals);
    let mut text = match answer.status {
        Status::Solved => "Solved".to_owned(),
        Status::Unsolvable => "Proved unsolvable".to_owned(),
        Status::GaveUp => "Gave up".to_owned(),
        Status::Timeout => "Out of time".to_owned(),
        Status::OutOfMemory => "Out of memory".to_owned(),
        Status::Cancelled => "Interrupted".to_owned(),
        _ => {
            return format!(
                "error: {}",
                answer.failure.as_deref().unwrap_or("the run failed")
            );
        }
    };
    let effort = answer.progress.effort;
    text += &format!(
        " after {:.3} s: {} states expanded, {} sent.",
        elapsed.as_secs_f64(),
        effort.expanded,
        effort.states_sent
    );
    let gap = answer.plan.as_ref().zip(answer.progress.lower_bound);
    let is_gap_left = gap.is_some_and(|(plan, bound)| bound < plan.cost);
    if let Some(plan) = &answer.plan {
        let proof = match (plan.optimal, answer.status) {
            (true, _) => ", which is optimal",
            (false, Status::Solved) if !is_gap_left => "",
            (false, _) => ", not proved optimal",
        };
        text += &format!(
            " The plan has {} steps{} and costs {}{proof}.",
            plan.steps.len(),
            plan.makespan
                .map(|it| format!(", ends at {}", spell_time(it)))
                .unwrap_or_default(),
            cost(plan.cost)
        );
    }
    if let Some(bound) = answer
        .progress
        .lower_bound
        .filter(|_| answer.status != Status::Solved || is_gap_left)
    {
        text += &format!(" No plan costs less than {}.", cost(bound));
    }
    if !answer.unreachable_goals.is_empty() {
        text += &format!(" Nobody can reach {}.", answer.unreachable_goals.join(", "));
    }
    if let (Status::GaveUp, Some(reason)) = (answer.status, &answer.failure) {
        text += &format!("\nnote: {reason}");
    }
    text
}
