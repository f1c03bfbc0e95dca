//! How a run ended, as one agent knows it.

use entente_pddl::Declaration;
use entente_pddl::state::Variable;
use entente_pddl::time::{Event, Ticks};
use entente_proto::v1::{self, AgentCause, Cause, FailureKind};
use serde::{Deserialize, Serialize};

use crate::Piece;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Status {
    /// A plan was found and, if that was asked for, proved optimal.
    Solved,
    /// It was proved that there is no plan.
    Unsolvable,
    /// The time limit was reached.
    Timeout,
    /// The memory limit was reached.
    OutOfMemory,
    /// The user stopped the run.
    Cancelled,
    /// An agent's model could not be ground.
    BadModel,
    /// An agent or the network failed. Nothing is known about the task.
    Failed,
    /// There is no plan without the agents that were left out. With them there may be one.
    PartnerAbsent,
    /// In a task with time, the search has nothing left to try. That is no proof: see [`GAVE_UP`].
    GaveUp,
}

/// Why [`Status::GaveUp`] is no proof.
pub const GAVE_UP: &str = "no sequence of whole steps reaches the goal in time. There may yet be a plan in which actions must overlap, which the search cannot find";

/// A reason to end a run early.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum StopReason {
    /// The time limit.
    Timeout,
    /// The memory limit.
    OutOfMemory,
    /// The user's wish.
    Cancelled,
}

impl From<StopReason> for Status {
    fn from(reason: StopReason) -> Self {
        match reason {
            StopReason::Timeout => Self::Timeout,
            StopReason::OutOfMemory => Self::OutOfMemory,
            StopReason::Cancelled => Self::Cancelled,
        }
    }
}

impl From<StopReason> for v1::Status {
    fn from(reason: StopReason) -> Self {
        match reason {
            StopReason::Timeout => Self::Timeout,
            StopReason::OutOfMemory => Self::OutOfMemory,
            StopReason::Cancelled => Self::Cancelled,
        }
    }
}

impl From<StopReason> for Cause {
    fn from(reason: StopReason) -> Self {
        match reason {
            StopReason::Timeout => Self::OutOfTime,
            StopReason::OutOfMemory => Self::OutOfMemory,
            StopReason::Cancelled => Self::Cancelled,
        }
    }
}

/// How much work has been done, by one agent or by all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Effort {
    /// Nodes expanded.
    pub expanded: u64,
    /// Calls to a heuristic.
    pub evaluated: u64,
    /// Nodes stored.
    pub stored: u64,
    /// One for each state and recipient.
    pub states_sent: u64,
    /// The size of all messages as protobuf, without gRPC's framing.
    pub bytes_sent: u64,
    /// The size of the stored states' packed facts and token indices.
    #[serde(default)]
    pub state_bytes: u64,
}

impl Effort {
    /// The work of one search.
    pub fn of(search: &entente_search::Search) -> Self {
        let statistics = search.statistics();
        Self {
            expanded: statistics.expanded,
            evaluated: statistics.evaluated,
            stored: search.stored_nodes() as u64,
            states_sent: statistics.states_sent,
            bytes_sent: 0,
            state_bytes: search.state_bytes() as u64,
        }
    }
}

impl std::iter::Sum for Effort {
    fn sum<I: Iterator<Item = Self>>(efforts: I) -> Self {
        efforts.fold(Self::default(), |sum, effort| Self {
            expanded: sum.expanded + effort.expanded,
            evaluated: sum.evaluated + effort.evaluated,
            stored: sum.stored + effort.stored,
            states_sent: sum.states_sent + effort.states_sent,
            bytes_sent: sum.bytes_sent + effort.bytes_sent,
            state_bytes: sum.state_bytes + effort.state_bytes,
        })
    }
}

/// How far a run has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done.
    pub stage: Stage,
    /// The work so far.
    pub effort: Effort,
    /// In optimal search: no plan costs less.
    pub lower_bound: Option<u64>,
    /// In optimal search: the cost of the best plan so far.
    pub upper_bound: Option<u64>,
    /// Costs are whole multiples of ten to the minus this power.
    pub cost_decimals: u32,
}

/// The stages of a run, in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stage {
    /// Waiting for partners.
    #[default]
    Joining,
    /// Grounding, and preparing heuristics.
    Grounding,
    /// Searching.
    Searching,
}

/// One agent's share of an agreed plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlanShare {
    /// The agent's own steps.
    pub piece: Piece,
    /// The cost of the whole plan, or zero if that is withheld.
    pub cost: u64,
    /// Whether an agent does not share its costs, so that there is no total.
    #[serde(default)]
    pub is_total_withheld: bool,
    /// In a plan with time, when the public goals are met.
    #[serde(default)]
    pub finish: Option<Ticks>,
    /// The number of public steps in the whole plan.
    pub public_steps: u32,
    /// Whether the plan is proved optimal.
    pub optimal: bool,
}

/// How a run ended, as one agent knows it. It is for the agent's owner, and may hold private names.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ending {
    /// Why it ended.
    pub status: Status,
    /// The plan. An optimal search that hit a limit may have one too.
    pub plan: Option<PlanShare>,
    /// The agents that the run went on without. No plan is then optimal, and no task unsolvable.
    pub left_out: Vec<String>,
    /// Why each of those agents was left out.
    #[serde(skip)]
    pub departures: Vec<AgentCause>,
    /// Who ended the run, if a limit or an owner did.
    #[serde(skip)]
    pub stopped_by: Option<AgentCause>,
    /// The run's public goals, as far as the agents got in joining.
    #[serde(skip)]
    pub goals: Vec<String>,
    /// For an unsolvable task, the goals that no action brings about.
    pub unreachable_goals: Vec<String>,
    /// What looks wrong in the agent's model or disagrees with partners', and why a goal is out of reach.
    #[serde(skip)]
    pub warnings: Vec<String>,
    /// What partners asked for and were told, if the assignment asked for checks.
    #[serde(skip)]
    pub disclosure: Option<v1::Disclosure>,
    /// The public facts and goals that the run started from, if the assignment asked for checks.
    #[serde(skip)]
    pub start: Declaration,
    /// The timed literals on public facts that the agent knew of, if the assignment asked for checks.
    #[serde(skip)]
    pub timed_literals: Vec<(Variable, Event)>,
    /// What went wrong, as far as all agents know it.
    pub failure: Option<String>,
    /// What this agent alone knows of what went wrong.
    pub detail: Option<String>,
    /// The last bounds and the work done.
    pub progress: Progress,
}

impl Ending {
    /// An ending with no plan and no explanation.
    pub fn new(status: Status, progress: Progress) -> Self {
        Self {
            status,
            plan: None,
            left_out: Vec::new(),
            departures: Vec::new(),
            stopped_by: None,
            goals: Vec::new(),
            unreachable_goals: Vec::new(),
            warnings: Vec::new(),
            disclosure: None,
            start: Declaration::default(),
            timed_literals: Vec::new(),
            failure: None,
            detail: None,
            progress,
        }
    }

    pub(crate) fn from_outcome(
        outcome: &v1::Outcome,
        piece: Option<Piece>,
        roster: &[String],
        progress: Progress,
    ) -> Self {
        let is_bad_model = outcome
            .failure
            .is_some_and(|failure| failure.kind() == FailureKind::BadModel);
        // What the others prove among themselves says nothing about the task.
        let is_whole = outcome.left_out.is_empty();
        let status = match outcome.status() {
            v1::Status::Unsolvable if !is_whole => Status::PartnerAbsent,
            v1::Status::Failed if outcome.lacks_partner => Status::PartnerAbsent,
            v1::Status::Solved => Status::Solved,
            v1::Status::Unsolvable => Status::Unsolvable,
            v1::Status::GaveUp => Status::GaveUp,
            v1::Status::Timeout => Status::Timeout,
            v1::Status::OutOfMemory => Status::OutOfMemory,
            v1::Status::Cancelled => Status::Cancelled,
            v1::Status::Failed if is_bad_model => Status::BadModel,
            v1::Status::Failed | v1::Status::Unspecified => Status::Failed,
        };
        let share = |(plan, piece): (v1::AgreedPlan, Piece)| PlanShare {
            piece,
            cost: plan.cost.saturating_add(plan.time_cost),
            finish: plan.finish,
            is_total_withheld: false,
            public_steps: plan.public_steps,
            optimal: plan.optimal && is_whole,
        };
        let named = |agent: u32, cause| {
            Some(AgentCause {
                agent: roster.get(agent as usize)?.clone(),
                cause,
            })
        };
        let departure = |&agent: &u32| {
            let known = outcome.departures.iter().find(|it| it.agent == agent);
            named(agent, known.map_or(0, |it| it.cause))
        };
        let departures: Vec<_> = outcome.left_out.iter().filter_map(departure).collect();
        let failure = outcome.failure.filter(|_| status != Status::PartnerAbsent);
        Self {
            plan: outcome.plan.zip(piece).map(share),
            left_out: departures.iter().map(|it| it.agent.clone()).collect(),
            departures,
            stopped_by: outcome.stopped_by.and_then(|it| named(it.agent, it.cause)),
            failure: (failure.map(|failure| describe(failure, roster)))
                .or((status == Status::GaveUp).then(|| GAVE_UP.into())),
            ..Self::new(
                status,
                Progress {
                    lower_bound: outcome.lower_bound.filter(|_| is_whole),
                    ..progress
                },
            )
        }
    }
}

fn describe(failure: v1::Failure, roster: &[String]) -> String {
    let name = failure.agent.and_then(|agent| roster.get(agent as usize));
    let who = name.map_or_else(
        || "the coordinator".to_owned(),
        |name| format!("agent {name}"),
    );
    let what = match failure.kind() {
        _ if failure.cause() != Cause::Unspecified => describe_cause(failure.cause()),
        FailureKind::Unreachable => "could not be reached",
        FailureKind::DifferentTerms => {
            "joined on other terms (protocol version, roster, options or vocabulary)"
        }
        FailureKind::BadMessage => "sent a message that is malformed or out of place",
        FailureKind::BadToken => "sent a token that was not sealed for this run",
        FailureKind::BadModel => "could not ground its model",
        FailureKind::Internal | FailureKind::Unspecified => "failed",
    };
    format!("{who} {what}")
}

/// What an agent did, as the rest of a sentence that begins with its name.
pub fn describe_cause(cause: Cause) -> &'static str {
    match cause {
        Cause::Unspecified => "was left out",
        Cause::Unreachable => "could not be reached",
        Cause::Shutdown => "shut down",
        Cause::OutOfTime => "reached its time limit",
        Cause::OutOfMemory => "reached its memory budget",
        Cause::Cancelled => "cancelled the run, at its owner's request",
        Cause::BadModel => "could not ground its model",
        Cause::Internal => "had a fault of its own",
        Cause::Refused => "refused the run, by its owner's rules",
    }
}
