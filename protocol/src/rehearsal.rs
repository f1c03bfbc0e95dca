//! Whole runs on one thread, in a fixed order, to see whether a change to a model changes a message.

use std::collections::{BTreeMap, VecDeque};

use entente_pddl::{Declaration, Factor, StopFlag};
use entente_proto::PROTOCOL_VERSION;
use entente_proto::v1::RunTerms;
use entente_search::SearchOptions;

use crate::audit::Observed;
use crate::{Assignment, BadAssignment, Ending, Output, Participant, RunId, Work};

/// How many steps of search an agent takes in one turn.
const TURN: usize = 16;

/// How to run.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Scenario {
    /// Every agent's settings.
    pub options: SearchOptions,
    /// Goals beyond those in the factors.
    pub order: Declaration,
    /// The position of the agent that starts the run and places the order.
    pub starter: usize,
    /// The position of an agent that does not share its costs.
    pub withholder: Option<usize>,
    /// Whether all publish in full, as they do beside an agent of release 4d3dc69.
    pub in_full: bool,
    /// The run is broken off once each agent has had so many turns.
    pub max_turns: usize,
}

/// All that the agents of one run sent each other.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rehearsal {
    /// In the order of sending.
    pub messages: Vec<Observed>,
    /// By agent, unless the run was broken off before it ended there.
    pub endings: Vec<Option<Ending>>,
}

impl Rehearsal {
    /// Runs the real agents of `factors`. The same input always gives the same messages.
    pub fn run(factors: &[Factor], scenario: &Scenario) -> Result<Self, BadAssignment> {
        let terms = RunTerms {
            protocol_version: PROTOCOL_VERSION,
            roster: factors.iter().map(|it| it.agent().to_owned()).collect(),
            starter: scenario.starter as u32,
            optimal: scenario.options.is_optimal(),
            knows_needs: !scenario.in_full,
            ..RunTerms::default()
        };
        let mut agents = Vec::new();
        for (at, factor) in factors.iter().enumerate() {
            let mut own = Assignment::new(
                RunId::from_bytes([0; 16]),
                terms.clone(),
                factor.clone(),
                scenario.options.clone(),
            );
            (own.seed, own.withholds_cost) = ([at as u8; 32], scenario.withholder == Some(at));
            own.checks_partners = true;
            if at == scenario.starter {
                own.order = scenario.order.clone();
            }
            agents.push(Participant::new(own, StopFlag::default())?);
        }
        let (mut messages, mut inboxes) = (Vec::new(), vec![VecDeque::new(); agents.len()]);
        for _ in 0..scenario.max_turns {
            for (me, agent) in agents.iter_mut().enumerate() {
                let is_quiet = inboxes[me].is_empty();
                inboxes[me]
                    .drain(..)
                    .for_each(|(from, message)| agent.handle_message(from, message));
                if agent.work(TURN) == Work::Idle && is_quiet {
                    agent.handle_quiet();
                }
                while let Some(output) = agent.poll_output() {
                    if let Output::Send { to, message } = output {
                        messages.extend(message.body.clone().map(|it| Observed::new(me, to, it)));
                        inboxes[to].push_back((me, message));
                    }
                }
            }
            if agents.iter().all(|it| it.ending().is_some()) {
                break;
            }
        }
        let endings = agents.iter().map(|it| it.ending().cloned()).collect();
        Ok(Self { messages, endings })
    }

    /// The earliest message that differs from the one in its place on the same link, here and in
    /// `other`. One of the two may be missing.
    pub fn first_difference<'a>(&'a self, other: &'a Self) -> Option<[Option<&'a Observed>; 2]> {
        let mut links = BTreeMap::<_, VecDeque<_>>::new();
        (other.messages.iter())
            .for_each(|it| links.entry((it.from, it.to)).or_default().push_back(it));
        for own in &self.messages {
            let theirs = links
                .get_mut(&(own.from, own.to))
                .and_then(VecDeque::pop_front);
            if theirs != Some(own) {
                return Some([Some(own), theirs]);
            }
        }
        links
            .into_values()
            .flatten()
            .next()
            .map(|it| [None, Some(it)])
    }
}
