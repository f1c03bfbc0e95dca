//! A run as its owner sees it, and as the store keeps it.

use std::time::SystemTime;

pub(super) use entente_proto::v1::GetPieceResponse as Record;
use entente_proto::v1::{
    AgentCause, PlanSummary, Run, RunFilter, RunState, RunStats, RunTerms, Step,
};

use crate::{Effort, Ending, Progress, RunId, Stage, Status, describe_cause, split_action};

/// What the store says of a run under way, which is what would hold after a crash.
pub(super) const STOPPED_DURING_RUN: &str = "this agent was stopped during the run";

/// Milliseconds since 1970.
pub(super) fn now() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_millis() as u64
}

pub(super) fn begun(run: RunId, agent: &str, terms: &RunTerms) -> Run {
    Run {
        agent: agent.into(),
        run_id: run.to_string(),
        state: RunState::Preparing.into(),
        roster: terms.roster.clone(),
        starter: terms
            .roster
            .get(terms.starter as usize)
            .cloned()
            .unwrap_or_default(),
        started_unix_ms: now(),
        ..Run::default()
    }
}

pub(super) fn show_progress(run: &mut Run, progress: Progress) {
    let Effort {
        expanded,
        evaluated,
        stored,
        states_sent,
        bytes_sent,
        ..
    } = progress.effort;
    run.set_state(match progress.stage {
        Stage::Searching => RunState::Searching,
        _ => RunState::Preparing,
    });
    (run.lower_bound, run.cost_decimals) = (progress.lower_bound, progress.cost_decimals);
    run.stats = Some(RunStats {
        expanded,
        evaluated,
        stored,
        states_sent,
        bytes_sent,
    });
}

/// A run that failed here, with no ending to speak of.
pub(super) fn broken_off(mut run: Run, message: &str) -> Record {
    run.set_state(RunState::Failed);
    (run.ended_unix_ms, run.message) = (now(), message.into());
    Record {
        run: Some(run),
        ..Record::default()
    }
}

/// `notes` are what this agent alone knows, such as why partners did not join.
pub(super) fn ended(mut run: Run, ending: &Ending, notes: Vec<String>) -> Record {
    show_progress(&mut run, ending.progress);
    run.set_state(match ending.status {
        Status::Solved => RunState::Solved,
        Status::Unsolvable => RunState::Unsolvable,
        Status::GaveUp => RunState::GaveUp,
        Status::Timeout => RunState::Timeout,
        Status::OutOfMemory => RunState::OutOfMemory,
        Status::Cancelled => RunState::Cancelled,
        Status::BadModel => RunState::BadModel,
        _ => RunState::Failed,
    });
    let lacks_partner = ending.status == Status::PartnerAbsent;
    let describe = |it: &AgentCause| format!("agent {} {}", it.agent, describe_cause(it.cause()));
    let mut reasons = Vec::from_iter(lacks_partner.then(|| no_plan_without(&ending.left_out)));
    reasons.extend(ending.failure.iter().chain(&ending.detail).cloned());
    reasons.extend(
        ending
            .stopped_by
            .iter()
            .chain(&ending.departures)
            .map(describe),
    );
    reasons.extend(notes);
    let plan = ending.plan.as_ref();
    let run = Run {
        ended_unix_ms: now(),
        plan: plan.map(|plan| PlanSummary {
            cost: plan.cost,
            public_steps: plan.public_steps,
            optimal: plan.optimal,
            own_cost: Some(plan.piece.cost),
            is_total_withheld: plan.is_total_withheld,
            finish_ticks: plan.finish,
        }),
        left_out: ending.left_out.clone(),
        lacks_partner,
        departures: ending.departures.clone(),
        stopped_by: ending.stopped_by.clone(),
        goals: ending.goals.clone(),
        unreachable_goals: ending.unreachable_goals.clone(),
        warnings: [run.warnings.clone(), first_warnings(&ending.warnings)].concat(),
        message: reasons.join("; "),
        ..run
    };
    Record {
        run: Some(run),
        steps: plan
            .map(|plan| plan.piece.steps.iter().map(Step::from).collect())
            .unwrap_or_default(),
        disclosure: ending.disclosure.clone(),
        earlier_steps: Vec::new(),
    }
}

/// Every run stores its warnings, so it keeps only so many from each source.
pub(super) fn first_warnings(warnings: &[String]) -> Vec<String> {
    warnings.iter().take(20).cloned().collect()
}

fn no_plan_without(left_out: &[String]) -> String {
    format!(
        "there is no plan without {}, and there may be one otherwise",
        left_out.join(", ")
    )
}

/// Fills in what earlier releases did not store, and takes back their proofs that lacked a partner.
pub(super) fn upgraded(mut record: Record) -> Record {
    for step in record.steps.iter_mut().filter(|step| step.name.is_empty()) {
        (step.name, step.arguments) = split_action(&step.action);
    }
    if let Some(run) = record.run.as_mut().filter(|run| !run.left_out.is_empty()) {
        run.lower_bound = None;
        run.plan.iter_mut().for_each(|plan| plan.optimal = false);
        if run.state() == RunState::Unsolvable {
            (run.state, run.lacks_partner) = (RunState::Failed.into(), true);
            let reasons = [no_plan_without(&run.left_out), run.message.clone()];
            run.message = reasons.join("; ").trim_end_matches("; ").into();
        }
    }
    record
}

pub(super) fn matches(filter: &RunFilter, run: &Run) -> bool {
    let is = |wanted: &String, actual: &String| wanted.is_empty() || wanted == actual;
    (filter.states.is_empty() || filter.states.contains(&run.state))
        && is(&filter.starter, &run.starter)
        && is(&filter.reference, &run.reference)
        && filter.attempt_for == run.attempt_for
        && (filter.order_states.is_empty()
            || run
                .promise
                .as_ref()
                .is_some_and(|it| filter.order_states.contains(&it.state)))
        && filter.since_unix_ms <= run.started_unix_ms
        && filter
            .lacks_partner
            .is_none_or(|it| it == run.lacks_partner)
}

/// A piece that is prepared, by an agent that does not know what the starter made of it.
pub(super) fn in_doubt(mut record: Record) -> Record {
    let run = record.run.get_or_insert_default();
    run.set_state(RunState::InDoubt);
    run.message = format!(
        "a plan was proposed, but only agent {} knows whether it was accepted",
        run.starter
    );
    record
}

pub(super) fn is_over(run: &Run) -> bool {
    run.ended_unix_ms != 0
}

/// Every [`label`] of a run that is over.
pub(super) const ENDINGS: [&str; 10] = [
    "solved",
    "unsolvable",
    "gave_up",
    "timeout",
    "out_of_memory",
    "cancelled",
    "failed",
    "partner_absent",
    "bad_model",
    "in_doubt",
];

/// A word for logs and metrics.
pub(super) fn label(run: &Run) -> &'static str {
    match run.state() {
        RunState::Failed if run.lacks_partner => "partner_absent",
        RunState::Unspecified | RunState::Preparing => "preparing",
        RunState::Searching => "searching",
        RunState::Solved => "solved",
        RunState::Unsolvable => "unsolvable",
        RunState::GaveUp => "gave_up",
        RunState::Timeout => "timeout",
        RunState::OutOfMemory => "out_of_memory",
        RunState::Cancelled => "cancelled",
        RunState::Failed => "failed",
        RunState::BadModel => "bad_model",
        RunState::InDoubt => "in_doubt",
        RunState::Proposed => "proposed",
    }
}
