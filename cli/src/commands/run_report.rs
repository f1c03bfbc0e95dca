//! Telling an owner about its agent's runs, as text and as JSON.

use std::time::Duration;

use entente_pddl::time::{spell_time, time_of};
use entente_proto::v1::{AgentCause, GetPieceResponse, Run, RunState};
use indicatif::HumanCount;
use serde::Serialize;
use serde_json::value::RawValue;

use super::exit::{Exit, Failure, GAVE_UP};
use super::order_report::{self, JsonPromise};
use super::outcome::{self, Json, JsonStats, json_cost, spell_cost};
use super::print;
use super::view::{PlanView, ViewArgs, at_time};
use crate::{Handover, PlanStep};

/// The state of a run that failed for want of a partner.
pub(super) const PARTNER_ABSENT: &str = "partner_absent";

/// What a service's run has, and a run of `solve` does not.
#[derive(Serialize)]
struct ServiceFields<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    own_cost: Option<Box<RawValue>>,
    run: &'a str,
    state: String,
    starter: &'a str,
    roster: &'a [String],
    left_out: &'a [String],
    departures: Vec<JsonCause<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stopped_by: Option<JsonCause<'a>>,
    goals: &'a [String],
    #[serde(skip_serializing_if = "str::is_empty")]
    order: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    request_id: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    reference: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    model_version: &'a str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    warnings: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    promise: Option<JsonPromise<'a>>,
    #[serde(skip_serializing_if = "str::is_empty")]
    attempt_for: &'a str,
}

#[derive(Serialize)]
struct JsonCause<'a> {
    agent: &'a str,
    cause: String,
}

impl<'a> From<&'a AgentCause> for JsonCause<'a> {
    fn from(it: &'a AgentCause) -> Self {
        let cause = it.cause().as_str_name().trim_start_matches("CAUSE_");
        Self {
            agent: &it.agent,
            cause: cause.to_lowercase(),
        }
    }
}

/// The object of `solve --json`, with our own steps only.
pub(super) fn json_of<'a>(
    run: &'a Run,
    steps: Option<&'a [PlanStep]>,
    piece: Option<&'a GetPieceResponse>,
) -> impl Serialize {
    let number = |cost| json_cost(cost, run.cost_decimals);
    let stats = run.stats.unwrap_or_default();
    Json {
        status: if run.ended_unix_ms == 0 {
            "running"
        } else if run.state() == RunState::GaveUp {
            GAVE_UP
        } else {
            exit(run).status()
        },
        optimal: run.plan.is_some_and(|plan| plan.optimal),
        cost: total_cost(run).and_then(number),
        lower_bound: run.lower_bound.and_then(number),
        makespan: run.plan.and_then(|plan| plan.finish_ticks).map(time_of),
        plan: steps,
        unreachable_goals: &run.unreachable_goals,
        message: Some(&*run.message).filter(|message| !message.is_empty()),
        extra: ServiceFields {
            own_cost: run.plan.and_then(|plan| number(plan.own_cost?)),
            run: &run.run_id,
            state: state(run),
            starter: &run.starter,
            roster: &run.roster,
            left_out: &run.left_out,
            departures: run.departures.iter().map(Into::into).collect(),
            stopped_by: run.stopped_by.as_ref().map(Into::into),
            goals: &run.goals,
            order: &run.order,
            request_id: &run.request_id,
            reference: &run.reference,
            model_version: &run.model_version,
            warnings: &run.warnings,
            promise: run.promise.as_ref().map(|it| JsonPromise::of(it, piece)),
            attempt_for: &run.attempt_for,
        },
        stats: JsonStats {
            seconds: seconds(run),
            expanded: stats.expanded,
            evaluated: stats.evaluated,
            stored: stats.stored,
            states_sent: stats.states_sent,
            bytes_sent: stats.bytes_sent,
            state_bytes: None,
        },
    }
}

pub(super) fn total_cost(run: &Run) -> Option<u64> {
    let plan = run.plan.filter(|plan| !plan.is_total_withheld);
    plan.map(|plan| plan.cost)
}

fn line(json: &impl Serialize) -> String {
    serde_json::to_string(json).unwrap_or_default() + "\n"
}

fn exit(run: &Run) -> Exit {
    match run.state() {
        RunState::Solved => Exit::Success,
        // Only an order that holds is shown before it is over.
        _ if run.ended_unix_ms == 0 && run.promise.is_some() => Exit::Success,
        RunState::Unsolvable => Exit::Unsolvable,
        RunState::Timeout => Exit::Timeout,
        RunState::OutOfMemory => Exit::OutOfMemory,
        RunState::Cancelled | RunState::GaveUp => Exit::Incomplete,
        RunState::BadModel => Exit::BadInput,
        _ => Exit::Internal,
    }
}

fn state(run: &Run) -> String {
    if run.lacks_partner {
        return PARTNER_ABSENT.into();
    }
    run.state()
        .as_str_name()
        .trim_start_matches("RUN_STATE_")
        .to_lowercase()
}

fn seconds(run: &Run) -> f64 {
    run.ended_unix_ms.saturating_sub(run.started_unix_ms) as f64 / 1e3
}

/// Prints how a run ended, or why that is not known, and gives the exit code for it.
pub(super) fn show(
    outcome: Result<GetPieceResponse, Failure>,
    as_json: bool,
    args: &ViewArgs,
) -> Result<Exit, Failure> {
    if let (Err(failure), true) = (&outcome, as_json) {
        print(&outcome::json(None, Some(failure), Duration::ZERO))?;
    }
    let piece = outcome?;
    let run = piece.run.clone().unwrap_or_default();
    let view = PlanView::of_piece(&run, &piece.steps, seconds(&run));
    match &view {
        _ if as_json => print(&line(&json_of(
            &run,
            view.as_ref().map(|view| &view.steps[..]),
            Some(&piece),
        )))?,
        _ if run.promise.is_some() => print(&order_report::piece(&piece))?,
        Some(view) if args.is_by_agent() => print(&view.by_agent())?,
        Some(view) => print(&sequence(view))?,
        None => {}
    }
    run.warnings.iter().for_each(|warning| say!("{warning}"));
    say!("{}", summary(&run));
    // A page would show a piece that is in doubt as if it were agreed.
    if let (Some(view), Some(path)) = (
        view.filter(|_| run.state() != RunState::InDoubt),
        &args.report,
    ) {
        view.write_page(path)?;
    }
    Ok(exit(&run))
}

fn sequence(
    PlanView {
        steps,
        cost,
        own_cost,
        ..
    }: &PlanView,
) -> String {
    let width = steps
        .iter()
        .map(|step| step.spell().chars().count())
        .max()
        .unwrap_or(0);
    let lines: String = steps
        .iter()
        .map(|step| format!("{:width$}  ; {}\n", step.spell(), place(step)))
        .collect();
    let own = own_cost
        .iter()
        .map(|it| format!("; cost of these steps = {it}\n"));
    let whole = cost
        .iter()
        .map(|it| format!("; cost of the whole plan = {it}\n"));
    lines + &own.chain(whole).collect::<String>()
}

fn place(step: &PlanStep) -> String {
    let Some(number) = step.public_step else {
        return "private".into();
    };
    let spell = |word, handovers: &[Handover]| -> String {
        handovers
            .iter()
            .map(|other| {
                format!(
                    ", {word} {}'s {}{}",
                    other.agent,
                    other.public_step,
                    at_time(other)
                )
            })
            .collect()
    };
    format!(
        "public step {number}{}{}",
        spell("after", &step.waits_for),
        spell("before", &step.announces)
    )
}

fn summary(run: &Run) -> String {
    if run.promise.is_some() {
        return order_report::summary(run);
    }
    let mut text = format!(
        "Run {}: {} after {:.3} s",
        run.run_id,
        state(run).replace('_', " "),
        seconds(run)
    );
    if run.plan.is_some_and(|plan| plan.optimal) {
        text += ", with a plan that is optimal";
    }
    if let Some(finish) = run.plan.and_then(|plan| plan.finish_ticks) {
        text += &format!(", with the goal met at {}", spell_time(finish));
    }
    if !run.left_out.is_empty() {
        text += &format!(". The run left out {}", run.left_out.join(", "));
    }
    if !run.unreachable_goals.is_empty() {
        text += &format!(
            ". Nobody {}can reach {}",
            if run.lacks_partner { "else " } else { "" },
            run.unreachable_goals.join(", ")
        );
    }
    text += ".";
    if !run.message.is_empty() {
        text += &format!("\nnote: {}", run.message);
    }
    text
}

pub(super) fn progress(run: &Run) -> String {
    if let Some(promise) = run
        .promise
        .as_ref()
        .filter(|_| run.state() == RunState::Proposed)
    {
        return format!("proposed: {}", order_report::waiting(promise));
    }
    let mut text = format!(
        "{}: {} states expanded here",
        state(run),
        HumanCount(run.stats.unwrap_or_default().expanded)
    );
    text.extend(
        run.lower_bound
            .map(|bound| format!(", lower bound {}", spell_cost(bound, run.cost_decimals))),
    );
    text
}

pub(super) fn listing(runs: &[Run], as_json: bool) -> String {
    if as_json {
        return line(
            &runs
                .iter()
                .map(|run| json_of(run, None, None))
                .collect::<Vec<_>>(),
        );
    }
    std::iter::once(row("RUN", "STATE", "COST", "STARTER"))
        .chain(runs.iter().map(|run| event(run, false)))
        .collect()
}

/// One line about one run.
pub(super) fn event(run: &Run, as_json: bool) -> String {
    if as_json {
        return line(&json_of(run, None, None));
    }
    let cost = total_cost(run).map_or("-".into(), |cost| spell_cost(cost, run.cost_decimals));
    let state = (run.promise.as_ref())
        .map_or_else(|| state(run), |it| order_report::state_word(it.state()));
    row(&run.run_id, &state, &cost, &run.starter)
}

fn row(run: &str, state: &str, cost: &str, starter: &str) -> String {
    format!("{run:32}  {state:14} {cost:>8}  {starter}\n")
}
