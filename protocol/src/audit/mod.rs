//! Reading records as a curious partner would.
//!
//! `Transcript` pools the records of one run. From its set-up messages `PublicTask` rebuilds what
//! all agents know, and `SentStates` decodes its states. `tokens` and `actions` draw conclusions,
//! and `Dealings` reads what was said in subcontracting.

mod actions;
mod dealings;
mod observed;
mod public_task;
mod sent_states;
mod tokens;
mod transcript;

use dealings::Dealings;
pub use dealings::Dependency;
use entente_search::Privacy;
pub use observed::Observed;
use public_task::PublicTask;
use sent_states::SentStates;
pub use tokens::TokenFindings;
use transcript::Transcript;

use crate::wire::Violation;
use crate::{Record, RunId, SpelledAction};

/// What the records of one run give away.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Audit {
    /// The run.
    pub run: RunId,
    /// The level that its search ran at.
    pub privacy: Privacy,
    /// Whether states carried path costs.
    pub optimal: bool,
    /// Costs are whole multiples of ten to the minus this power.
    pub cost_decimals: u32,
    /// What can be inferred about each agent of the search, other than the observers.
    pub agents: Vec<Findings>,
}

/// What can be inferred about one agent.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Findings {
    /// The agent.
    pub agent: String,
    /// What its tokens show.
    pub tokens: TokenFindings,
    /// The size of its interface.
    pub public_actions: usize,
    /// The agent's public actions that must have, or probably have, a precondition that does not
    /// show.
    pub hidden_preconditions: Vec<(SpelledAction, Evidence)>,
    /// Public actions, each with a cost that was enough for the private steps just before it.
    pub private_costs: Vec<(SpelledAction, u64)>,
    /// The different literals that the agent made offers for, in subcontracting.
    pub offers: usize,
    /// What the agent said in subcontracting that it needed, and for what.
    pub dependencies: Vec<Dependency>,
}

/// Why a public action has a hidden precondition. Stronger evidence comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Evidence {
    /// Grounding reached its effect later than its public precondition allows.
    LateEffect,
    /// From a state that was sent it reaches the goal, for less than the run proved possible.
    MissedGoal,
    /// An exhaustive search took it in one state, and not in another where it seems to apply.
    Unanswered,
    /// In an optimal run, it was never seen without a private cost before it.
    PrivateCost,
}

impl Evidence {
    /// Whether there is no other explanation.
    pub fn is_proof(self) -> bool {
        self <= Self::MissedGoal
    }

    /// A short name, for reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::LateEffect => "late_effect",
            Self::MissedGoal => "missed_goal",
            Self::Unanswered => "unanswered",
            Self::PrivateCost => "private_cost",
        }
    }
}

/// Why records cannot be audited.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AuditError {
    /// There are none, or their headers differ.
    #[error("the records are not of one run")]
    NotOneRun,
    /// An observer is not on the roster.
    #[error("{0:?} is not an agent of the run")]
    UnknownObserver(String),
    /// The records end before the search began.
    #[error("the records do not show a search: no partner got every agent's interface")]
    NoSearch,
    /// The records hold a message that no agent would have accepted.
    #[error("an agent broke the protocol, or a record is damaged: {0}")]
    Malformed(String),
}

impl From<Violation> for AuditError {
    fn from(violation: Violation) -> Self {
        Self::Malformed(violation.to_string())
    }
}

impl Audit {
    /// Pools `records`. With `observers`, only messages to and from those agents are used.
    pub fn of(records: &[Record], observers: &[String]) -> Result<Self, AuditError> {
        let transcript = Transcript::pool(records, observers)?;
        let task = PublicTask::rebuild(&transcript)?;
        let seen = SentStates::decode(&transcript, &task)?;
        let roster = &transcript.terms.roster;
        let findings = |&agent: &usize| {
            let spell = |at: usize| SpelledAction::new(&task.actions(agent)[at], &task.facts);
            let found = actions::infer(agent, &transcript, &task, &seen);
            let Dealings {
                offers,
                dependencies,
            } = Dealings::of(agent, &transcript, &task)?;
            Ok(Findings {
                offers,
                dependencies,
                agent: roster[agent].clone(),
                tokens: TokenFindings::of(agent, task.privacy, &seen),
                public_actions: task.actions(agent).len(),
                hidden_preconditions: found
                    .hidden
                    .into_iter()
                    .map(|(at, why)| (spell(at), why))
                    .collect(),
                private_costs: found
                    .costs
                    .into_iter()
                    .map(|(at, cost)| (spell(at), cost))
                    .collect(),
            })
        };
        let subjects = transcript
            .members
            .iter()
            .filter(|&&agent| !observers.contains(&roster[agent]));
        Ok(Self {
            run: transcript.run,
            privacy: task.privacy,
            optimal: transcript.terms.optimal,
            cost_decimals: task.cost_decimals,
            agents: subjects.map(findings).collect::<Result<_, Violation>>()?,
        })
    }
}
