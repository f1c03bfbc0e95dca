//! The flags of `entente solve`.

use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use entente_search::heuristic::HeuristicKind;
use entente_search::{Algorithm, Privacy, Sending};

use super::exit::{Exit, Failure};
use super::task_files::TaskFiles;
use super::view::ViewArgs;
use crate::{Agents, HeuristicChoice, Mode, Settings, SimulatorChoice};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    pub task: TaskFiles,
    /// Find a cheapest plan, and prove it so
    #[arg(long)]
    optimal: bool,
    /// Go on improving the plan until a limit or Ctrl-C, and give the best one found
    #[arg(long, conflicts_with = "optimal")]
    anytime: bool,
    /// How agents talk: as threads, or as processes linked by gRPC on loopback
    #[arg(long, value_enum, default_value_t = Transport::Memory)]
    transport: Transport,
    /// Search once with everything in view, and no privacy
    #[arg(long, conflicts_with_all = ["transport", "send"])]
    central: bool,
    /// Give up after this long
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    time_limit: Option<Duration>,
    /// Give up when all agents together use more memory than this
    #[arg(long, value_name = "MIB", value_parser = clap::value_parser!(u64).range(1..))]
    memory_limit: Option<u64>,
    /// Write the plan to this file
    #[arg(long, value_name = "FILE")]
    pub plan: Option<PathBuf>,
    /// Print one JSON object, whatever the outcome
    #[arg(long)]
    pub json: bool,
    /// Before that object, print one like it for each better plan, as it is found
    #[arg(long, requires_all = ["json", "anytime"])]
    pub each_plan: bool,
    #[command(flatten)]
    pub view: ViewArgs,
    /// Put in the report only what this agent may know
    #[arg(
        long,
        value_name = "AGENT",
        requires = "report",
        conflicts_with = "central"
    )]
    pub report_for: Option<String>,
    /// For a program that runs this one: exit when standard input ends, as it does if that dies
    #[arg(long)]
    pub until_input_ends: bool,

    /// What a token stands for [default: standard]
    #[arg(long, value_name = "LEVEL", value_parser = privacy_parser(), conflicts_with = "central", help_heading = "Privacy")]
    privacy: Option<Privacy>,
    /// Let agents only search, and tell nobody what they could supply or what they need for it
    #[arg(long, help_heading = "Privacy")]
    no_subcontracting: bool,
    /// Let agents tell which items they hand over only after taking them in. That speeds up --optimal
    #[arg(
        long,
        requires = "optimal",
        conflicts_with = "central",
        help_heading = "Privacy"
    )]
    declare_custody: bool,
    /// Hold each outgoing state back for a random time up to this
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, conflicts_with = "central", help_heading = "Privacy")]
    delay: Option<Duration>,
    /// Keep every agent's messages in this folder, for `entente audit`
    #[arg(
        long,
        value_name = "DIR",
        conflicts_with = "central",
        help_heading = "Privacy"
    )]
    pub record: Option<PathBuf>,

    #[command(flatten)]
    naming: Naming,

    /// Take an agent's steps from this gRPC service; its PDDL then declares its public actions. May
    /// be repeated
    #[arg(long, value_name = "AGENT=HOST:PORT", value_parser = parse_simulator, help_heading = "Simulators")]
    simulator: Vec<(String, String)>,
    /// The longest that one call to a simulator may take
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "30", help_heading = "Simulators")]
    simulator_timeout: Duration,

    /// The satisficing search [default: width]
    #[arg(long, value_enum, conflicts_with = "optimal", help_heading = "Search")]
    search: Option<Satisficing>,
    /// blind, goal-count, hmax, hadd, ff, cea, lmcut, merge-and-shrink[:STATES], patterns or
    /// selective; for all agents or, with AGENT=, for one. May be repeated [default: ff, with a guess at what partners
    /// hold; with --optimal, selective, or lmcut if --central]
    #[arg(long, value_name = "[AGENT=]NAME", value_parser = parse_heuristic, help_heading = "Search")]
    heuristic: Vec<(Option<String>, HeuristicKind)>,
    /// When a state goes to other agents
    #[arg(long, value_enum, default_value_t = SendWhen::Expanded, help_heading = "Search")]
    send: SendWhen,
    /// What central optimal search prunes by [default: partition]
    #[arg(long, value_enum, requires_all = ["central", "optimal"], help_heading = "Search")]
    pruning: Option<Pruning>,
}

/// The flags that name the agents of a classical task.
#[derive(Debug, clap::Args)]
#[group(skip)]
pub(crate) struct Naming {
    /// The objects that are agents
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        group = "naming",
        help_heading = "Classical PDDL"
    )]
    agents: Vec<String>,
    /// The types whose objects are agents
    #[arg(
        long,
        value_name = "T,U",
        value_delimiter = ',',
        group = "naming",
        help_heading = "Classical PDDL"
    )]
    agent_type: Vec<String>,
    /// A file of agents' names, one a line, with or without a leading count
    #[arg(
        long,
        value_name = "FILE",
        group = "naming",
        help_heading = "Classical PDDL"
    )]
    agents_file: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Transport {
    Memory,
    Grpc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Satisficing {
    /// Lazy greedy search with preferred actions and novelty
    Width,
    /// Eager greedy search that alternates FF and context-enhanced additive queues
    Eager,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum SendWhen {
    Expanded,
    Generated,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Pruning {
    /// Plain A*
    None,
    /// PP-A*: after a private action, only its own agent acts
    Partition,
}

pub(super) fn parse_seconds(text: &str) -> Result<Duration, String> {
    let seconds = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds
        .filter(|seconds| !seconds.is_zero())
        .ok_or_else(|| "expected a number of seconds above zero".to_owned())
}

fn parse_simulator(text: &str) -> Result<(String, String), &'static str> {
    let (agent, address) = text.split_once('=').ok_or("expected AGENT=HOST:PORT")?;
    Ok((agent.to_lowercase(), address.into()))
}

pub(super) fn privacy_parser() -> impl TypedValueParser<Value = Privacy> {
    PossibleValuesParser::new(Privacy::ALL.map(Privacy::name))
        .try_map(|name| name.parse::<Privacy>())
}

fn parse_heuristic(text: &str) -> Result<(Option<String>, HeuristicKind), String> {
    let (agent, name) = text.rsplit_once('=').map_or((None, text), |(agent, name)| {
        (Some(agent.to_lowercase()), name)
    });
    Ok((
        agent,
        name.parse::<HeuristicKind>()
            .map_err(|error| error.to_string())?,
    ))
}

impl Args {
    pub fn settings(&self) -> Result<Settings, Failure> {
        let mut settings = Settings {
            mode: self.mode()?,
            anytime: self.anytime,
            algorithm: match (self.optimal, self.search) {
                (true, _) => Algorithm::AStar,
                (false, Some(Satisficing::Eager)) => Algorithm::Eager,
                (false, Some(Satisficing::Width) | None) => Algorithm::Width,
            },
            sending: if self.send == SendWhen::Generated {
                Sending::WhenGenerated
            } else {
                Sending::WhenExpanded
            },
            agents: self.naming.agents()?,
            privacy: self.privacy.unwrap_or_default(),
            no_subcontracting: self.no_subcontracting,
            declare_custody: self.declare_custody,
            delay: self.delay.unwrap_or_default(),
            record: self.record.clone(),
            time_limit: self.time_limit,
            memory_limit: self
                .memory_limit
                .map(|mebibytes| mebibytes.saturating_mul(1 << 20)),
            ..Settings::default()
        };
        for (agent, kind) in self.heuristic.iter().cloned() {
            match agent {
                Some(agent) => {
                    _ = settings
                        .agent_heuristics
                        .insert(agent, HeuristicChoice::BuiltIn(kind))
                }
                None => settings.heuristic = Some(HeuristicChoice::BuiltIn(kind)),
            }
        }
        for (agent, address) in self.simulator.iter().cloned() {
            let choice = SimulatorChoice::Remote {
                address,
                timeout: self.simulator_timeout,
            };
            if settings.simulators.insert(agent.clone(), choice).is_some() {
                return Err(Failure::new(
                    Exit::Usage,
                    format!("{agent} is given two simulators"),
                ));
            }
        }
        settings
            .check()
            .map_err(|message| Failure::new(Exit::Usage, message))?;
        Ok(settings)
    }

    fn mode(&self) -> Result<Mode, Failure> {
        if self.central {
            return Ok(Mode::Central {
                pruning: self.pruning != Some(Pruning::None),
            });
        }
        let lost = |error| {
            Failure::new(
                Exit::Internal,
                format!("cannot find this program to start agents: {error}"),
            )
        };
        Ok(match self.transport {
            Transport::Memory => Mode::Threads,
            Transport::Grpc => Mode::Processes {
                program: std::env::current_exe().map_err(lost)?,
            },
        })
    }
}

impl Naming {
    pub fn agents(&self) -> Result<Option<Agents>, Failure> {
        Ok(if let Some(path) = &self.agents_file {
            Some(Agents::Named(entente_pddl::load_agent_list(path)?))
        } else if !self.agent_type.is_empty() {
            Some(Agents::OfTypes(self.agent_type.clone()))
        } else {
            (!self.agents.is_empty()).then(|| Agents::Named(self.agents.clone()))
        })
    }
}
