//! `entente validate`

use std::path::PathBuf;

use entente_pddl::time::{spell_time, time_of};
use entente_pddl::{Plan, PlanFault};
use serde::Serialize;
use serde_json::value::RawValue;

use super::exit::{Exit, Failure};
use super::outcome::{JsonWarnings, json_cost};
use super::task_files::TaskFiles;
use super::{print, print_json};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    task: TaskFiles,
    /// The plan: one `(action args)` a line, or as FF, LPG or unified-planning prints it
    #[arg(long, value_name = "FILE")]
    plan: PathBuf,
    /// Print the verdict as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Verdict {
    valid: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    cost: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    makespan: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    step: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    #[serde(flatten)]
    warnings: JsonWarnings,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let problem = args.task.load()?;
    let plan = Plan::load(&args.plan)?;
    let result = problem.validate(&plan);
    // This says nothing about the plan, so it must not read as "invalid".
    if let Err(fault @ PlanFault::TooLarge) = &result {
        return Err(Failure::new(Exit::Unsupported, fault));
    }
    let makespan = plan
        .makespan()
        .filter(|_| problem.is_timed() && result.is_ok());
    if args.json {
        let fault = result.as_ref().err();
        print_json(&Verdict {
            valid: result.is_ok(),
            cost: (result.as_ref().ok()).and_then(|cost| json_cost(cost.scaled, cost.decimals)),
            makespan: makespan.map(time_of),
            step: fault.and_then(failing_step),
            message: fault.map(ToString::to_string),
            warnings: problem.warnings().into(),
        })?;
    } else {
        print(&match (&result, makespan.map(spell_time)) {
            (Ok(cost), Some(makespan)) => format!("valid, cost {cost}, makespan {makespan}\n"),
            (Ok(cost), None) => format!("valid, cost {cost}\n"),
            (Err(fault), _) => format!("invalid: {fault}\n"),
        })?;
    }
    Ok(result.map_or(Exit::WrongPlan, |_| Exit::Success))
}

fn failing_step(fault: &PlanFault) -> Option<usize> {
    match fault {
        PlanFault::Step { number, .. } => Some(*number),
        PlanFault::Ambiguous(furthest) => failing_step(furthest),
        _ => None,
    }
}
