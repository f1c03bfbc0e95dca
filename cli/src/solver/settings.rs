//! What a user can ask of the solver.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use entente_search::heuristic::{HeuristicFactory, HeuristicKind};
use entente_search::{Algorithm, Privacy, SearchOptions, Sending};

use super::SimulatorChoice;

/// How to solve a task. Start from the default and change what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// Who searches, and where.
    pub mode: Mode,
    /// The search; [`Algorithm::AStar`] gives optimal plans.
    pub algorithm: Algorithm,
    /// Go on looking for cheaper plans until a limit, a cancellation, or a proof that there are
    /// none.
    pub anytime: bool,
    /// In a later round of anytime search, the cost of the best plan so far.
    pub(crate) cost_to_beat: Option<u64>,
    /// When agents send states.
    pub sending: Sending,
    /// Every agent's heuristic, in place of the algorithm's own.
    pub heuristic: Option<HeuristicChoice>,
    /// The heuristics of agents that choose for themselves, by name.
    pub agent_heuristics: BTreeMap<String, HeuristicChoice>,
    /// The simulators of agents whose PDDL only declares their public actions, by name.
    pub simulators: BTreeMap<String, SimulatorChoice>,
    /// For classical PDDL, the objects that are agents.
    pub agents: Option<Agents>,
    /// What agents' tokens stand for.
    pub privacy: Privacy,
    /// Leave the default search to itself, with no [subcontracting](entente_search::subcontract).
    pub no_subcontracting: bool,
    /// In optimal search, every agent tells which items it hands over only after taking them in.
    pub declare_custody: bool,
    /// Each outgoing state waits a random time up to this.
    pub delay: Duration,
    /// A folder in which each agent keeps a record of its messages.
    pub record: Option<PathBuf>,
    /// The longest the solver may take.
    pub time_limit: Option<Duration>,
    /// The most resident memory, in bytes, of this process and its agents together.
    pub memory_limit: Option<u64>,
}

/// Who searches, and where.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// A thread for each agent. They exchange the same messages as over gRPC.
    #[default]
    Threads,
    /// A process for each agent, linked by gRPC on loopback.
    Processes {
        /// The `entente` executable.
        program: PathBuf,
    },
    /// One search that sees everything.
    Central {
        /// Whether optimal search prunes by the agents' partition of the actions (PP-A*).
        pruning: bool,
    },
}

/// The agents of a classical task.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Agents {
    /// These objects.
    Named(Vec<String>),
    /// All objects of these types.
    OfTypes(Vec<String>),
}

/// A heuristic to search with.
#[derive(Clone)]
pub enum HeuristicChoice {
    /// One of Entente's.
    BuiltIn(HeuristicKind),
    /// Your own. It cannot be handed to other processes.
    Custom(Arc<dyn HeuristicFactory>),
}

impl HeuristicChoice {
    fn factory(&self) -> Arc<dyn HeuristicFactory> {
        match self {
            Self::BuiltIn(kind) => Arc::new(*kind),
            Self::Custom(factory) => factory.clone(),
        }
    }
}

impl fmt::Debug for HeuristicChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.factory().name())
    }
}

impl Settings {
    pub(super) fn heuristic_of(&self, agent: &str) -> Option<&HeuristicChoice> {
        self.agent_heuristics.get(agent).or(self.heuristic.as_ref())
    }

    pub(super) fn search_options(&self, heuristic: Option<&HeuristicChoice>) -> SearchOptions {
        let mut options = SearchOptions::default();
        options.algorithm = self.algorithm;
        options.sending = self.sending;
        options.privacy = self.privacy;
        options.refuses_subcontracting = self.no_subcontracting;
        options.declares_custody = self.declare_custody;
        // Delayed messages leave the processors idle, and the search may as well have them.
        options.shares_processors = self.delay.is_zero();
        options.cost_to_beat = self.cost_to_beat;
        options.heuristic = heuristic.map(HeuristicChoice::factory);
        options
    }

    /// Refuses settings that contradict each other.
    pub(crate) fn check(&self) -> Result<(), String> {
        (self.search_options(None).check_privacy()).map_err(|error| error.to_string())?;
        for choice in self.heuristic.iter().chain(self.agent_heuristics.values()) {
            self.search_options(Some(choice))
                .check()
                .map_err(|error| error.to_string())?;
            if matches!(
                (choice, &self.mode),
                (HeuristicChoice::Custom(_), Mode::Processes { .. })
            ) {
                return Err("a custom heuristic cannot be handed to agent processes".into());
            }
        }
        if self.anytime && self.privacy == Privacy::Strict {
            return Err("anytime search sends path costs, which strict privacy rules out".into());
        }
        if self.anytime && self.algorithm == Algorithm::AStar {
            return Err("an optimal search leaves nothing for anytime search to improve".into());
        }
        if matches!(self.mode, Mode::Central { .. }) && !self.agent_heuristics.is_empty() {
            return Err("central search has one heuristic, not one for each agent".into());
        }
        for choice in self.simulators.values() {
            choice.open()?;
            match self.mode {
                Mode::Central { .. } => return Err("central search cannot use a simulator".into()),
                Mode::Processes { .. } if choice.remote().is_none() => {
                    return Err(
                        "a simulator in this process cannot be handed to agent processes".into(),
                    );
                }
                _ => {}
            }
        }
        let asks_for_privacy =
            self.privacy != Privacy::Standard || !self.delay.is_zero() || self.record.is_some();
        if matches!(self.mode, Mode::Central { .. }) && asks_for_privacy {
            return Err("central search has no privacy, and no messages to delay or record".into());
        }
        Ok(())
    }
}
