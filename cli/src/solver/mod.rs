//! Solving a task whose every factor belongs to one user.
//!
//! The task is split into factors, each agent gets its own on a thread or in a process, and their
//! pieces of the plan are put together again. A `Limits` holds all of it to the user's limits.

mod answer;
mod anytime;
mod central;
mod limits;
mod pipe;
mod processes;
mod rounding;
mod settings;
mod shared_runtime;
mod simulators;
mod supervise;
mod threads;
mod verify;
pub(crate) mod worker;

pub use answer::{Answer, JointPlan, PlanStep};
use entente_agent::{Assignment, Driver, Mailbox, OPTIMAL_TIME, Progress, RunId, Status};
use entente_pddl::{CentralTask, Factor, GroundError, Problem};
use entente_proto::PROTOCOL_VERSION;
use entente_proto::v1::RunTerms;
pub(crate) use limits::{Interruption, Limits};
pub(crate) use processes::WORKER_COMMAND;
pub use settings::{Agents, HeuristicChoice, Mode, Settings};
pub use simulators::SimulatorChoice;
pub(crate) use verify::validate_under;

/// Follows the solver, and can stop it. `()` does neither.
pub trait Observer {
    /// The solver has got further.
    fn progress(&mut self, _progress: Progress) {}

    /// The solver has decided something that the user may want to know.
    fn note(&mut self, _note: &str) {}

    /// An anytime search has a plan that is cheaper than all before it.
    fn improved(&mut self, _answer: &Answer) {}

    /// Polled often; once true, the solver winds up.
    fn is_cancelled(&mut self) -> bool {
        false
    }
}

impl Observer for () {}

/// Why the solver could not begin.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    /// The settings contradict each other or the task.
    #[error("{0}")]
    Settings(String),
    /// The task has a feature that the settings rule out.
    #[error("{0}")]
    Unsupported(String),
    /// The agents named do not fit the task.
    #[error("{0}")]
    Agents(String),
    /// The task cannot be split among its agents.
    #[error(transparent)]
    Input(#[from] entente_pddl::Error),
    /// The task cannot be ground.
    #[error(transparent)]
    Ground(#[from] GroundError),
}

/// Either of the ways in which solving ends early.
enum EarlyEnd {
    Refused(SolveError),
    Interrupted(Interruption),
}

impl<E: Into<SolveError>> From<E> for EarlyEnd {
    fn from(error: E) -> Self {
        Self::Refused(error.into())
    }
}

impl From<Interruption> for EarlyEnd {
    fn from(interruption: Interruption) -> Self {
        Self::Interrupted(interruption)
    }
}

impl From<Interruption> for Answer {
    fn from(interruption: Interruption) -> Self {
        match interruption {
            Interruption::Stopped(reason) => Self::without_plan(reason.into(), Progress::default()),
            Interruption::Failed(failure) => Self::failed(failure, Progress::default()),
        }
    }
}

/// Solves `problem`. Any plan has been checked against the problem as written.
pub fn solve(
    problem: &Problem,
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Result<Answer, SolveError> {
    solve_under(problem, settings, &mut Limits::start(settings, observer))
}

pub(crate) fn solve_under(
    problem: &Problem,
    settings: &Settings,
    limits: &mut Limits,
) -> Result<Answer, SolveError> {
    settings.check().map_err(SolveError::Settings)?;
    if problem.is_timed() && settings.algorithm == crate::Algorithm::AStar {
        return Err(SolveError::Unsupported(OPTIMAL_TIME.into()));
    }
    if problem.is_timed() && !settings.simulators.is_empty() {
        return Err(SolveError::Unsupported(
            "simulators are not supported in a task with time".into(),
        ));
    }
    let first = solve_once(problem, settings, limits)?;
    if problem.is_timed() && first.status == Status::BadModel {
        // Agents tell each other only that a model is at fault, not that it uses what is unsupported.
        let factors = problem.factors()?;
        let grounded = limits.run(move |stop| CentralTask::ground_with_timing(factors, stop).err());
        if let Ok(Some(error @ GroundError::Unsupported { .. })) = grounded {
            return Err(error.into());
        }
    }
    if !settings.anytime {
        return Ok(first);
    }
    if first.plan.is_some() {
        limits.observer.improved(&first);
    }
    Ok(anytime::improve(first, limits, |cost, limits| {
        let settings = Settings {
            cost_to_beat: Some(cost),
            ..settings.clone()
        };
        let answer = solve_once(problem, &settings, limits)
            .unwrap_or_else(|error| Answer::failed(error.to_string(), Progress::default()));
        if answer.plan.as_ref().is_some_and(|plan| plan.cost < cost) {
            limits.observer.improved(&answer);
        }
        answer
    }))
}

fn solve_once(
    problem: &Problem,
    settings: &Settings,
    limits: &mut Limits,
) -> Result<Answer, SolveError> {
    // A simulator charges its own costs, which cannot be rounded here.
    match problem
        .rounded_cost_decimals()
        .filter(|_| settings.simulators.is_empty())
    {
        Some(decimals) => rounding::solve(problem, decimals, settings, limits),
        None => Ok(verify::confirm(
            problem,
            settings,
            search(problem, None, settings, limits)?,
            limits,
        )),
    }
}

/// One run, with costs rounded down to `decimals` if those are given. Its plan is not checked.
fn search(
    problem: &Problem,
    decimals: Option<u32>,
    settings: &Settings,
    limits: &mut Limits,
) -> Result<Answer, SolveError> {
    match run(problem, decimals, settings, limits) {
        Ok(answer) => Ok(answer),
        Err(EarlyEnd::Interrupted(interruption)) => Ok(interruption.into()),
        Err(EarlyEnd::Refused(error)) => Err(error),
    }
}

fn run(
    problem: &Problem,
    decimals: Option<u32>,
    settings: &Settings,
    limits: &mut Limits,
) -> Result<Answer, EarlyEnd> {
    let named = named_agents(problem, settings)?;
    let (mut factors, is_classical) = (problem.factors()?, problem.is_classical());
    if let Some(decimals) = decimals {
        factors
            .iter_mut()
            .for_each(|factor| *factor = factor.with_costs_rounded_down(decimals));
    }
    if let Mode::Central { pruning } = settings.mode {
        let (task, timing, partition) = limits.run(move |stop| -> Result<_, GroundError> {
            let (mut task, timing) = CentralTask::ground_with_timing(factors, stop)?;
            named.iter().for_each(|names| task.assign_agents(names));
            let partition = (is_classical && named.is_none()).then(|| task.find_partition(stop));
            Ok((task, timing, partition))
        })??;
        partition
            .iter()
            .for_each(|found| limits.observer.note(found));
        return Ok(central::solve(
            task,
            timing,
            settings.search_options(settings.heuristic.as_ref()),
            pruning,
            limits,
        )?);
    }
    if let Some(names) = named {
        factors = limits.run(move |stop| split_classical(factors, &names, stop))??;
    }
    let roster: Vec<String> = factors
        .iter()
        .map(|factor| factor.agent().to_owned())
        .collect();
    let heuristics = settings
        .agent_heuristics
        .keys()
        .map(|name| ("heuristic", name));
    let mut chosen = heuristics.chain(settings.simulators.keys().map(|name| ("simulator", name)));
    if let Some((what, stranger)) = chosen.find(|(_, name)| !roster.contains(name)) {
        let agents = roster.join(", ");
        return Err(SolveError::Settings(format!(
            "a {what} is chosen for {stranger}, but the agents are {agents}"
        ))
        .into());
    }
    Ok(match &settings.mode {
        Mode::Processes { program } => {
            processes::solve(program, &roster, factors, settings, limits)?
        }
        _ => threads::solve(&roster, factors, settings, limits)?,
    })
}

/// Each agent's factor, as a distributed search would get it.
pub(crate) fn private_factors(
    problem: &Problem,
    agents: Option<Agents>,
    stop: &entente_pddl::StopFlag,
) -> Result<Vec<Factor>, SolveError> {
    let settings = Settings {
        agents,
        ..Settings::default()
    };
    Ok(match named_agents(problem, &settings)? {
        Some(names) => split_classical(problem.factors()?, &names, stop)?,
        None => problem.factors()?,
    })
}

fn split_classical(
    whole: Vec<Factor>,
    names: &[String],
    stop: &entente_pddl::StopFlag,
) -> Result<Vec<Factor>, GroundError> {
    let (mut task, timing) = CentralTask::ground_with_timing(whole, stop)?;
    task.assign_agents(names);
    let owners = task.owners.clone();
    let mut factors = task.into_factors(stop)?;
    timing
        .iter()
        .for_each(|it| it.share_out(&mut factors, &owners));
    Ok(factors)
}

/// The agents that the user names for a classical task, in lower case and each once.
fn named_agents(problem: &Problem, settings: &Settings) -> Result<Option<Vec<String>>, SolveError> {
    let refuse = |message: String| Err(SolveError::Agents(message));
    let mut names = Vec::new();
    match (&settings.agents, problem.is_classical()) {
        (None, true) if !matches!(settings.mode, Mode::Central { .. }) => {
            return refuse("this task has no agents: name them with --agents, --agent-type or --agents-file, or use --central".into());
        }
        (None, _) => return Ok(None),
        (Some(_), false) => {
            return refuse("this task declares its own agents, so no others can be named".into());
        }
        (Some(Agents::Named(named)), true) => {
            let objects = problem.objects_of_type("object").unwrap_or_default();
            names.extend(named.iter().map(|name| name.trim().to_lowercase()));
            if let Some(stranger) = names.iter().find(|name| !objects.contains(name)) {
                return refuse(format!(
                    "the agent {stranger:?} is not an object of the task"
                ));
            }
        }
        (Some(Agents::OfTypes(types)), true) => {
            for kind in types {
                let Some(objects) = problem.objects_of_type(&kind.trim().to_lowercase()) else {
                    return refuse(format!("the domain has no type {kind:?}"));
                };
                names.extend(objects);
            }
        }
    }
    let mut seen = std::collections::HashSet::new();
    names.retain(|name| seen.insert(name.clone()));
    if names.is_empty() {
        refuse("no object of the task is an agent".into())
    } else {
        Ok(Some(names))
    }
}

/// Prepares one agent for a run on one machine. Any failure there is the user's to hear of.
fn prepare_agent(
    run: RunId,
    roster: &[String],
    factor: Factor,
    settings: &Settings,
) -> Result<(Driver, Mailbox), String> {
    let mut options = settings.search_options(settings.heuristic_of(factor.agent()));
    let simulator = settings.simulators.get(factor.agent());
    options.simulator = simulator.map(SimulatorChoice::open).transpose()?;
    let terms = RunTerms {
        protocol_version: PROTOCOL_VERSION,
        roster: roster.to_vec(),
        optimal: options.is_optimal(),
        cost_to_beat: options.cost_to_beat,
        knows_needs: true,
        ..RunTerms::default()
    };
    let mut assignment = Assignment::new(run, terms, factor, options);
    assignment.delay = settings.delay;
    let (mut driver, mailbox) = Driver::new(assignment).map_err(|error| error.to_string())?;
    if let Some(folder) = &settings.record {
        let failed = |error| format!("cannot keep a record in {}: {error}", folder.display());
        driver.record_in(folder).map_err(failed)?;
    }
    Ok((driver, mailbox))
}
