//! `entente solve`

mod watch;

use std::fs;
use std::path::Path;
use std::time::Instant;

use entente_pddl::{Diagnostic, Plan, Problem};

use self::watch::{Check, Watcher};
use super::exit::{Exit, Failure};
use super::solve_args::Args;
use super::terminal::Terminal;
use super::view::PlanView;
use super::{outcome, print};
use crate::Answer;
use crate::solver::{Limits, solve_under, validate_under};

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let started = Instant::now();
    if args.until_input_ends {
        Terminal::exit_when_input_ends();
    }
    let mut warnings = Vec::new();
    let (mut failure, answer) = match search(args, started, &mut warnings) {
        Ok((answer, failure)) => (failure, Some(answer)),
        Err(failure) => (Some(failure), None),
    };
    let seconds = started.elapsed().as_secs_f64();
    let view = || PlanView::of(answer.as_ref()?, seconds);
    if let Some(path) = &args.view.report {
        failure = failure.or(view().and_then(|view| write_report(args, path, view).err()));
    }
    // Even if a file could not be written, the plan is not lost.
    if args.json {
        print(&outcome::json_with_warnings(
            answer.as_ref(),
            failure.as_ref(),
            &warnings,
            started.elapsed(),
        ))?;
    } else if args.view.is_by_agent() {
        view().map(|view| print(&view.by_agent())).transpose()?;
    } else if let Some(Answer {
        plan: Some(plan),
        progress,
        ..
    }) = &answer
    {
        print(&outcome::plan_text(plan, progress.cost_decimals))?;
    }
    answer
        .iter()
        .for_each(|answer| say!("{}", outcome::summary(answer, started.elapsed())));
    failure.map_or(
        Ok(answer.map_or(Exit::Internal, |answer| answer.status.into())),
        Err,
    )
}

/// The answer, and any failure to write its plan.
fn search(
    args: &Args,
    started: Instant,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(Answer, Option<Failure>), Failure> {
    let settings = args.settings()?;
    args.plan.as_deref().map(check_destination).transpose()?;
    args.view.check()?;
    if let Some(folder) = &args.record {
        fs::create_dir_all(folder).map_err(|error| Failure::file("create", folder, error))?;
    }
    let check = Check::default();
    let mut watcher = Watcher {
        terminal: Terminal::new(),
        check: &check,
        each_plan: args.each_plan.then_some(started),
    };
    let mut limits = Limits::start(&settings, &mut watcher);
    let files = args.task.clone();
    let problem = match limits.run(move |_| files.load()) {
        Ok(problem) => problem?,
        Err(interruption) => return Ok((interruption.into(), None)),
    };
    *warnings = problem.warnings().to_vec();
    // A classical task's agents are known only once it is split.
    if args.report_for.is_some() && !problem.is_classical() {
        let factors = problem.factors()?;
        let agents: Vec<_> = factors.iter().map(|factor| factor.agent().into()).collect();
        report_owner(args, &agents)?;
    }
    check.start(&problem);
    let answer = solve_under(&problem, &settings, &mut limits)?;
    warnings.extend(check.finish(&mut limits));
    let failure = write_plan(args, &problem, &answer, &mut limits).err();
    Ok((answer, failure))
}

/// Catches a mistyped path before the search, not after it.
pub(super) fn check_destination(path: &Path) -> Result<(), Failure> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    if path.is_dir() {
        Err(Failure::file("write", path, "it is a folder"))
    } else if holds_pddl(path) {
        Err(Failure::file(
            "write",
            path,
            "it holds a domain or a problem",
        ))
    } else if folder.is_some_and(|folder| !folder.is_dir()) {
        Err(Failure::file("write", path, "its folder does not exist"))
    } else {
        Ok(())
    }
}

fn holds_pddl(path: &Path) -> bool {
    let bytes = path.is_file().then(|| fs::read(path).ok()).flatten();
    bytes.is_some_and(|bytes| {
        entente_pddl::decode(bytes)
            .to_lowercase()
            .contains("(define")
    })
}

fn write_plan(
    args: &Args,
    problem: &Problem,
    answer: &Answer,
    limits: &mut Limits,
) -> Result<(), Failure> {
    let Some((path, plan)) = args.plan.as_ref().zip(answer.plan.as_ref()) else {
        return Ok(());
    };
    let decimals = answer.progress.cost_decimals;
    let bare = outcome::plan_file(plan, decimals);
    // Agents may have equally named steps that differ in cost.
    let read_back = Plan::parse(&bare)
        .ok()
        .and_then(|bare| validate_under(problem, bare, limits).ok()?.ok());
    let is_plain =
        read_back.is_some_and(|cost| cost.to_string() == outcome::spell_cost(plan.cost, decimals));
    let text = if is_plain {
        bare
    } else {
        outcome::plan_text(plan, decimals)
    };
    fs::write(path, text).map_err(|error| Failure::file("write", path, error))
}

fn report_owner(args: &Args, agents: &[String]) -> Result<Option<String>, Failure> {
    let find = |name: &String| {
        let found = agents.iter().find(|agent| agent.eq_ignore_ascii_case(name));
        let stranger = format!(
            "a report is asked for {name}, but the agents are {}",
            agents.join(", ")
        );
        found.cloned().ok_or(Failure::new(Exit::Usage, stranger))
    };
    args.report_for.as_ref().map(find).transpose()
}

fn write_report(args: &Args, path: &Path, mut view: PlanView) -> Result<(), Failure> {
    if let Some(owner) = report_owner(args, &view.agents)? {
        view.restrict_to(&owner);
    }
    view.write_page(path)
}
