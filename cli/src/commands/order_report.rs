//! Telling an owner where an order that holds stands, as text and as JSON.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use entente_pddl::time::{StepTime, spell_time, time_of};
use entente_proto::v1::{GetPieceResponse, OrderState, Promise, Run, Step, StepState};
use serde::Serialize;

use super::outcome::spell_cost;
use super::run_report::total_cost;

fn states() -> impl Iterator<Item = OrderState> {
    (1..).map_while(|it| OrderState::try_from(it).ok())
}

pub(super) fn state_word(state: OrderState) -> String {
    state
        .as_str_name()
        .trim_start_matches("ORDER_STATE_")
        .to_lowercase()
}

pub(super) fn state_parser() -> impl TypedValueParser<Value = OrderState> {
    // Clap keeps the words for as long as the process runs.
    let words = states().map(|it| &*state_word(it).leak());
    PossibleValuesParser::new(words).map(|word| {
        states()
            .find(|&it| state_word(it) == word)
            .unwrap_or_default()
    })
}

fn step_word(state: StepState) -> String {
    state
        .as_str_name()
        .trim_start_matches("STEP_STATE_")
        .to_lowercase()
}

#[derive(Serialize)]
pub(super) struct JsonPromise<'a> {
    state: String,
    plan: &'a str,
    waits_for: &'a [String],
    needs_approval: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    approve_by_unix_ms: Option<u64>,
    #[serde(skip_serializing_if = "str::is_empty")]
    approved_by: &'a str,
    was_accepted: bool,
    step_count: u32,
    steps_done: u32,
    has_ready_step: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    due: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    finish: Option<f64>,
    is_at_risk: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    steps: Option<Vec<JsonStep<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    earlier_steps: Option<Vec<JsonStep<'a>>>,
}

#[derive(Serialize)]
struct JsonStep<'a> {
    number: usize,
    action: &'a str,
    state: String,
    held_by: &'a [String],
    #[serde(skip_serializing_if = "str::is_empty")]
    behind: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    start: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    duration: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    late_until: Option<f64>,
}

impl<'a> JsonPromise<'a> {
    pub fn of(promise: &'a Promise, piece: Option<&'a GetPieceResponse>) -> Self {
        let step = |(step, number): (&'a Step, usize)| JsonStep {
            number,
            action: &step.action,
            state: step_word(step.state()),
            held_by: &step.held_by,
            behind: &step.behind,
            start: step.start_ticks.map(time_of),
            duration: step.duration,
            late_until: step.late_until_ticks.map(time_of),
        };
        let steps = |steps: &'a [Step]| steps.iter().zip(1..).map(step).collect();
        Self {
            state: state_word(promise.state()),
            plan: &promise.plan_id,
            waits_for: &promise.waits_for,
            needs_approval: promise.needs_approval,
            approve_by_unix_ms: Some(promise.approve_by_unix_ms).filter(|&it| it > 0),
            approved_by: &promise.approved_by,
            was_accepted: promise.was_accepted,
            step_count: promise.steps,
            steps_done: promise.steps_done,
            has_ready_step: promise.has_ready_step,
            due: promise.due_ticks.map(time_of),
            finish: promise.finish_ticks.map(time_of),
            is_at_risk: promise.is_at_risk,
            steps: piece.map(|it| steps(&it.steps)),
            earlier_steps: piece.map(|it| steps(&it.earlier_steps)),
        }
    }
}

/// The steps as a plan file would have them, with their numbers and states in comments.
pub(super) fn piece(
    GetPieceResponse {
        run,
        steps,
        earlier_steps,
        ..
    }: &GetPieceResponse,
) -> String {
    let spell = |it: &Step| match it.start_ticks {
        Some(start) => StepTime::from_float(start, it.duration).spell(&it.action),
        None => it.action.clone(),
    };
    let width = steps
        .iter()
        .map(|it| spell(it).chars().count())
        .max()
        .unwrap_or(0);
    let earlier = earlier_steps.iter().map(|it| {
        format!(
            "; {} in an earlier plan: {}\n",
            step_word(it.state()),
            it.action
        )
    });
    let line = |(step, number): (&Step, usize)| {
        let mut line = format!(
            "{:width$}  ; step {number}: {}",
            spell(step),
            step_word(step.state())
        );
        if !step.held_by.is_empty() {
            line += &format!(" for {}", step.held_by.join(", "));
        }
        if !step.behind.is_empty() {
            line += &format!(", behind order {}", step.behind);
        }
        if let Some(until) = step.late_until_ticks {
            line += &format!(", late until {}", spell_time(until));
        }
        line + "\n"
    };
    let costs = run.iter().flat_map(|run| {
        let costs = [
            ("these steps", run.plan.and_then(|it| it.own_cost)),
            ("the whole plan", total_cost(run)),
        ];
        costs.into_iter().filter_map(|(what, cost)| {
            Some(format!(
                "; cost of {what} = {}\n",
                spell_cost(cost?, run.cost_decimals)
            ))
        })
    });
    earlier
        .chain(steps.iter().zip(1..).map(line))
        .chain(costs)
        .collect()
}

/// Whom a proposed order waits for.
pub(super) fn waiting(promise: &Promise) -> String {
    match (promise.needs_approval, &promise.waits_for[..]) {
        (true, _) => "it waits for your approval".into(),
        (false, []) => "it waits for its starter's decision".into(),
        (false, agents) => format!("it waits for {}", agents.join(", ")),
    }
}

pub(super) fn summary(run: &Run) -> String {
    let promise = run.promise.clone().unwrap_or_default();
    let mut text = format!(
        "Order {}: {}",
        run.run_id,
        state_word(promise.state()).replace('_', " ")
    );
    if matches!(promise.state(), OrderState::Proposed | OrderState::Accepted) {
        text += &format!(", with the plan {}", promise.plan_id);
    }
    if promise.state() == OrderState::Proposed {
        text += &format!("; {}", waiting(&promise));
    }
    if let Some(finish) = promise.finish_ticks {
        text += &format!(". The goal is met at {}", spell_time(finish));
        text.extend(
            promise
                .due_ticks
                .map(|it| format!(", and due at {}", spell_time(it))),
        );
    }
    if promise.is_at_risk {
        text += ". Late steps put a due date at risk";
    }
    if !run.unreachable_goals.is_empty() {
        text += &format!(". Nobody can reach {}", run.unreachable_goals.join(", "));
    }
    text += ".";
    if !run.message.is_empty() {
        text += &format!("\nnote: {}", run.message);
    }
    text
}
