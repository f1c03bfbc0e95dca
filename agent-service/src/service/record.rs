//! A run as its owner sees it, and as the store keeps it.

use std::time::SystemTime;

pub(super) use entente_proto::v1::GetPieceResponse as Record;
use entente_proto::v1::{PlanSummary, Run, RunState, RunStats, RunTerms, Step};

use crate::{Effort, Ending, Progress, RunId, Stage, Status};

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
        steps: Vec::new(),
    }
}

/// `notes` say why partners did not join.
pub(super) fn ended(mut run: Run, ending: &Ending, notes: Vec<String>) -> Record {
    show_progress(&mut run, ending.progress);
    run.set_state(match ending.status {
        Status::Solved => RunState::Solved,
        Status::Unsolvable => RunState::Unsolvable,
        Status::Timeout => RunState::Timeout,
        Status::OutOfMemory => RunState::OutOfMemory,
        Status::Cancelled => RunState::Cancelled,
        Status::BadModel => RunState::BadModel,
        _ => RunState::Failed,
    });
    let reasons: Vec<_> = ending
        .failure
        .iter()
        .chain(&ending.detail)
        .cloned()
        .chain(notes)
        .collect();
    let plan = ending.plan.as_ref();
    let run = Run {
        ended_unix_ms: now(),
        plan: plan.map(|plan| PlanSummary {
            cost: plan.cost,
            public_steps: plan.public_steps,
            optimal: plan.optimal,
        }),
        left_out: ending.left_out.clone(),
        unreachable_goals: ending.unreachable_goals.clone(),
        message: reasons.join("; "),
        ..run
    };
    Record {
        run: Some(run),
        steps: plan
            .map(|plan| plan.piece.steps.iter().map(Step::from).collect())
            .unwrap_or_default(),
    }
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

/// A word for logs and metrics.
pub(super) fn label(state: RunState) -> &'static str {
    match state {
        RunState::Unspecified | RunState::Preparing => "preparing",
        RunState::Searching => "searching",
        RunState::Solved => "solved",
        RunState::Unsolvable => "unsolvable",
        RunState::Timeout => "timeout",
        RunState::OutOfMemory => "out_of_memory",
        RunState::Cancelled => "cancelled",
        RunState::Failed => "failed",
        RunState::BadModel => "bad_model",
        RunState::InDoubt => "in_doubt",
    }
}
