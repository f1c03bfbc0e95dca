//! A plan for people to read: by agent on a terminal, or as a page.

mod page;
mod text;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use entente_agent::split_action;
use entente_pddl::time::{StepTime, time_of};
use entente_proto::v1::{Run, Step};
use serde::Serialize;

pub(super) use self::text::at_time;
use super::exit::Failure;
use super::outcome::spell_cost;
use super::run_report::total_cost;
use super::solve::check_destination;
use crate::{Answer, Effort, PlanStep};

#[derive(Debug, clap::Args)]
#[group(skip)]
pub(crate) struct ViewArgs {
    /// How to print the plan [default: agents on a terminal, otherwise sequence]
    #[arg(long, value_enum, conflicts_with = "json")]
    view: Option<Arrangement>,
    /// Write the plan as one self-contained HTML page
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Arrangement {
    /// Each agent's steps, with what they wait for and announce
    Agents,
    /// One step a line, as in a plan file
    Sequence,
}

impl ViewArgs {
    /// Catches a mistyped path before the search.
    pub fn check(&self) -> Result<(), Failure> {
        self.report.as_deref().map_or(Ok(()), check_destination)
    }

    pub fn is_by_agent(&self) -> bool {
        self.view.map_or_else(
            || std::io::stdout().is_terminal(),
            |view| view == Arrangement::Agents,
        )
    }
}

/// All that a view shows, and all that a page holds.
#[derive(Serialize)]
pub(crate) struct PlanView {
    /// The agent whose own view this is, if it is not everybody's.
    pub owner: Option<String>,
    pub agents: Vec<String>,
    pub steps: Vec<PlanStep>,
    /// None if an agent does not share its costs.
    pub cost: Option<String>,
    /// In an owner's view of its piece, the cost of that.
    pub own_cost: Option<String>,
    /// In a plan with time, when it ends. An owner knows only when the public goals are met.
    pub makespan: Option<f64>,
    pub optimal: bool,
    pub public_steps: usize,
    pub seconds: f64,
    /// Each agent's work or, under no name, that of a central search.
    pub efforts: Vec<(Option<String>, Effort)>,
}

impl PlanView {
    pub fn of(answer: &Answer, seconds: f64) -> Option<Self> {
        let plan = answer.plan.as_ref()?;
        let named = plan
            .agents
            .iter()
            .cloned()
            .map(Some)
            .zip(answer.efforts.iter().copied());
        let central = answer
            .efforts
            .is_empty()
            .then_some((None, answer.progress.effort));
        Some(Self {
            owner: None,
            agents: plan.agents.clone(),
            steps: plan.steps.clone(),
            cost: Some(spell_cost(plan.cost, answer.progress.cost_decimals)),
            own_cost: None,
            makespan: plan.makespan.map(time_of),
            optimal: plan.optimal,
            public_steps: plan
                .steps
                .iter()
                .filter(|step| step.public_step.is_some())
                .count(),
            seconds,
            efforts: named.chain(central).collect(),
        })
    }

    /// An owner's view of its piece, if the run has a plan.
    pub fn of_piece(run: &Run, steps: &[Step], seconds: f64) -> Option<Self> {
        let (plan, stats) = (run.plan?, run.stats.unwrap_or_default());
        let step = |step: Step| PlanStep {
            agent: run.agent.clone(),
            // An older agent gives the text alone.
            name: split_action(&step.action).0,
            arguments: split_action(&step.action).1,
            action: step.action,
            public_step: step.public_step,
            time: (step.start_ticks).map(|it| StepTime::from_float(it, step.duration)),
            waits_for: step.waits_for.into_iter().map(Into::into).collect(),
            announces: step.announces.into_iter().map(Into::into).collect(),
        };
        let mut steps = Vec::from_iter(steps.iter().cloned().map(step));
        // The steps of an order that holds are marked by number.
        if run.promise.is_none() {
            steps.sort_by_key(|it| it.time.map(|it| it.start));
        }
        let mut effort = Effort::default();
        (effort.expanded, effort.evaluated, effort.stored) =
            (stats.expanded, stats.evaluated, stats.stored);
        (effort.states_sent, effort.bytes_sent) = (stats.states_sent, stats.bytes_sent);
        Some(Self {
            owner: Some(run.agent.clone()),
            agents: run.roster.clone(),
            steps,
            makespan: plan.finish_ticks.map(time_of),
            cost: total_cost(run).map(|it| spell_cost(it, run.cost_decimals)),
            own_cost: plan.own_cost.map(|it| spell_cost(it, run.cost_decimals)),
            optimal: plan.optimal,
            public_steps: plan.public_steps as usize,
            seconds,
            efforts: vec![(Some(run.agent.clone()), effort)],
        })
    }

    /// Keeps only what `owner` would know had it run its own agent.
    pub fn restrict_to(&mut self, owner: &str) {
        self.steps.retain(|step| step.agent == owner);
        self.efforts
            .retain(|(agent, _)| agent.as_deref() == Some(owner));
        self.owner = Some(owner.into());
    }

    pub fn write_page(&self, path: &Path) -> Result<(), Failure> {
        std::fs::write(path, page::render(self))
            .map_err(|error| Failure::file("write", path, error))
    }

    pub fn by_agent(&self) -> String {
        text::render(self)
    }
}
