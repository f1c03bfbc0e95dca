//! A proposed plan, as one agent knows it: every member's public effects, and its own piece.

use std::collections::BTreeMap;

use entente_pddl::ground::Atom;
use entente_pddl::state::{Changes, Footprint, Variable};
use entente_pddl::time::{Event, StepTime, Ticks, Timing};
use entente_proto::v1::{self, Finished, OwnStop, StopCause, Vote};

use super::forecast::Forecast;
use super::spelling::{read_fraction, read_public, read_timed_facts};
use crate::RunId;

/// A plan's place in the sequence of all, with its run.
pub type Position = (u64, RunId);

/// What one member has offered.
#[derive(Clone, Default)]
pub struct Part {
    /// Each with its place.
    pub steps: Vec<(u32, Changes)>,
    pub open_from: Option<u32>,
    pub is_idle: bool,
    pub approval_ms: u64,
    pub finished: Option<Finished>,
    pub outlook: v1::Outlook,
}

impl Part {
    pub fn read(offer: &v1::Offer) -> Self {
        let mut steps = Vec::from_iter(
            offer
                .steps
                .iter()
                .map(|it| (it.place, read_public(&it.changes))),
        );
        steps.sort_by_key(|it| it.0);
        Self {
            is_idle: offer.is_idle && steps.is_empty(),
            steps,
            open_from: offer.open_from,
            approval_ms: offer.approval_ms,
            finished: None,
            outlook: v1::Outlook::default(),
        }
    }

    /// Whether its agent will take no further step.
    pub fn is_closed(&self) -> bool {
        self.is_idle || self.finished.is_some()
    }
}

pub struct OwnStep {
    /// Empty if the piece is lost.
    pub action: String,
    pub place: u32,
    /// Its position among the offered steps.
    pub offered: Option<usize>,
    /// As planned.
    pub time: Option<StepTime>,
}

/// The agent's own steps.
#[derive(Default)]
pub struct Piece {
    pub steps: Vec<OwnStep>,
    pub assumed: Changes,
    /// The agent was restored, and has only what it offered.
    pub is_lost: bool,
    pub done: usize,
    pub approved_by: Option<String>,
    pub stop: Option<OwnStop>,
    /// It was planned after the plans up to this position.
    pub horizon: u64,
    /// The public timed literals that it heeds, which may be in partners' models alone.
    pub events: Vec<(Variable, Event)>,
    /// By step, as the owner has reported.
    pub late_until: BTreeMap<usize, Ticks>,
    /// While a plan with time is open.
    pub timing: Option<Timing>,
}

impl Piece {
    pub fn read(piece: &v1::OwnPiece, part: &Part) -> Self {
        let mut offered = 0..part.steps.len();
        let step = |it: &v1::OwnStep| OwnStep {
            action: it.action.clone(),
            place: it.place,
            offered: it.is_offered.then(|| offered.next()).flatten(),
            time: (it.start).map(|start| StepTime::new(start, it.duration.and_then(read_fraction))),
        };
        Self {
            steps: piece.steps.iter().map(step).collect(),
            assumed: read_public(&piece.assumed),
            horizon: piece.horizon,
            events: read_timed_facts(&piece.timed_facts),
            ..Self::default()
        }
    }

    pub fn lost(part: &Part) -> Self {
        let step = |(at, (place, _)): (usize, &(u32, Changes))| OwnStep {
            action: String::new(),
            place: *place,
            offered: Some(at),
            time: None,
        };
        Self {
            steps: part.steps.iter().enumerate().map(step).collect(),
            is_lost: !part.is_idle,
            ..Self::default()
        }
    }
}

/// How the agent's own steps fare in their place in the sequence.
#[derive(Default)]
pub struct Replayed {
    /// By step. Those of steps that were done by then are empty.
    pub footprints: Vec<Footprint>,
    pub private_changes: Vec<Changes>,
    /// What the goal reads, at the starter.
    pub goal: Footprint,
    /// Why the steps cannot be taken.
    pub fault: Option<String>,
    /// Whether they can, whatever becomes of the earlier plans that are undecided.
    pub is_independent: Option<bool>,
}

pub struct Plan {
    pub position: Position,
    pub order: RunId,
    pub starter: String,
    pub is_correction: bool,
    pub proposed_ms: u64,
    /// When a vote last came, or an earlier plan last kept it waiting.
    pub active_ms: u64,
    /// By member.
    pub parts: BTreeMap<String, Part>,
    pub goal: Vec<(Atom, bool)>,
    /// What its order is to add to fluents.
    pub amounts: Changes,
    /// If it has time, when it was planned to meet its goal.
    pub finish: Option<Ticks>,
    pub forecast: Forecast,
    pub votes: BTreeMap<String, Vote>,
    /// The agent had voted for a later plan before it heard of this one.
    pub is_late: bool,
    pub is_accepted: bool,
    pub stops: Vec<(String, v1::Stop)>,
    pub stopped_ms: u64,
    /// At a member.
    pub own: Option<Piece>,
    /// By partner.
    pub heard: BTreeMap<String, v1::Heard>,
    /// None if out of date.
    pub replayed: Option<Replayed>,
}

/// One step in a plan's sequence.
#[derive(Clone, Copy)]
pub enum Turn<'a> {
    /// A partner's step, or one of the agent's own that is done.
    Offered {
        agent: &'a str,
        /// It is the last of so many offered steps.
        count: u32,
        changes: &'a Changes,
        /// False if the plan is stopped, and the step may not have been taken.
        is_sure: bool,
    },
    /// One of the agent's own that is still to be taken, with its offered effects.
    Own(usize, Option<&'a Changes>),
    /// The starter sees that the goal is reached.
    Goal,
}

impl Plan {
    pub fn run(&self) -> RunId {
        self.position.1
    }

    pub fn is_live(&self) -> bool {
        self.stops.is_empty()
    }

    pub fn is_undecided(&self) -> bool {
        self.is_live() && !self.is_accepted
    }

    pub fn is_void(&self) -> bool {
        !self.is_accepted && self.stops.iter().any(|it| it.1.is_void)
    }

    pub fn is_over(&self) -> bool {
        self.is_void() || !self.is_undecided() && self.parts.values().all(Part::is_closed)
    }

    /// Whether it is stopped, and a member has yet to say how far it got.
    pub fn is_unsettled(&self) -> bool {
        !self.is_live() && !self.is_over()
    }

    pub fn is_fulfilled(&self) -> bool {
        self.is_accepted
            && (self.parts.values())
                .all(|it| it.is_idle || it.finished.is_some_and(|it| it.is_complete))
    }

    pub fn stopped_by(&self, cause: StopCause) -> impl Iterator<Item = &str> {
        self.stops
            .iter()
            .filter(move |it| it.1.cause() == cause)
            .map(|it| &*it.0)
    }

    /// How long the most patient of its members waits for a person.
    pub fn approval_ms(&self) -> u64 {
        self.parts
            .values()
            .map(|it| it.approval_ms)
            .max()
            .unwrap_or(0)
    }

    pub fn needs_approval_of(&self, me: &str) -> bool {
        let is_manual = self.parts.get(me).is_some_and(|it| it.approval_ms > 0);
        self.is_undecided()
            && is_manual
            && self.own.as_ref().is_some_and(|it| it.approved_by.is_none())
            && !self.votes.contains_key(me)
    }

    /// How many of a member's offered steps count towards the standing state, if that is known.
    pub fn counted(&self, part: &Part) -> Option<u32> {
        let all = part.steps.len() as u32;
        match part.finished {
            _ if self.is_void() => Some(0),
            Some(finished) => Some(finished.taken.min(all)),
            None => (self.is_live() || all == 0).then_some(all),
        }
    }

    /// How many of its own offered steps the agent has taken.
    pub fn taken_by(&self, me: &str) -> u32 {
        let next = self
            .own
            .iter()
            .flat_map(|it| &it.steps[it.done..])
            .find_map(|it| it.offered);
        next.or(self.parts.get(me).map(|it| it.steps.len()))
            .unwrap_or(0) as u32
    }

    /// Its share of a basis. It is zero just if the plan has changed nothing, and will not.
    pub fn hash(&self) -> u64 {
        if self.is_over() && self.parts.values().all(|it| self.counted(it) == Some(0)) {
            return 0;
        }
        let mix = |hash: u64, word: u64| {
            (hash ^ word)
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .rotate_left(31)
        };
        let id = u128::from_be_bytes(*self.run().as_bytes());
        let counts = self
            .parts
            .values()
            .map(|it| self.counted(it).map_or(u64::MAX, u64::from));
        counts.fold(mix(mix(1, id as u64), (id >> 64) as u64), mix) | 1
    }

    /// The steps that count, or may, in an order in which they are valid.
    pub fn turns<'a>(&'a self, me: &'a str) -> Vec<Turn<'a>> {
        let mut turns = Vec::new();
        for (agent, part) in &self.parts {
            let own = self
                .own
                .as_ref()
                .filter(|_| agent == me && self.is_live() && !part.is_closed());
            let counted = own.map_or(self.counted(part), |_| Some(self.taken_by(me)));
            let offered = part.steps.iter().zip(1..=counted.unwrap_or(u32::MAX));
            let is_sure = counted.is_some();
            turns.extend(offered.map(|((place, changes), count)| {
                (
                    *place,
                    Turn::Offered {
                        agent,
                        count,
                        changes,
                        is_sure,
                    },
                )
            }));
            if let Some(own) = own {
                let rest = own.steps.iter().enumerate().skip(own.done);
                turns.extend(rest.map(|(at, step)| {
                    (
                        step.place,
                        Turn::Own(at, step.offered.map(|it| &part.steps[it].1)),
                    )
                }));
                turns.extend((self.starter == me).then_some((u32::MAX, Turn::Goal)));
            }
        }
        // The sort is stable, so equal places go by agent.
        turns.sort_by_key(|it| it.0);
        turns.into_iter().map(|it| it.1).collect()
    }

    /// The public effects of the steps that count.
    pub fn public_changes(&self) -> Changes {
        self.public_changes_up_to(|_, part| self.counted(part).unwrap_or(0))
    }

    /// The public effects of so many of each member's offered steps.
    pub fn public_changes_up_to(&self, count: impl Fn(&str, &Part) -> u32) -> Changes {
        let steps = self
            .parts
            .iter()
            .flat_map(|(agent, part)| part.steps.iter().take(count(agent, part) as usize));
        let (mut steps, mut all) = (Vec::from_iter(steps), Changes::default());
        steps.sort_by_key(|it| it.0);
        steps.iter().for_each(|it| all.append(&it.1));
        all
    }

    /// The effects that it has on the standing state, in order.
    pub fn effects<'a>(&'a self, me: &'a str) -> impl Iterator<Item = &'a Changes> {
        let private = |at: usize| self.replayed.as_ref()?.private_changes.get(at);
        let effects = move |turn| match turn {
            Turn::Offered {
                changes, is_sure, ..
            } => [is_sure.then_some(changes), None],
            Turn::Own(at, offered) => [offered, private(at)],
            Turn::Goal => [None, None],
        };
        self.turns(me).into_iter().flat_map(effects).flatten()
    }

    /// Those of the agent's own steps that are still to be taken, and of the goal.
    pub fn footprints(&self) -> impl Iterator<Item = &Footprint> + Clone {
        let done = self.own.as_ref().map_or(0, |it| it.done);
        self.replayed
            .iter()
            .flat_map(move |it| it.footprints.iter().skip(done).chain([&it.goal]))
    }

    /// What any member's steps change in public, and what the agent's have yet to change.
    pub fn written(&self) -> impl Iterator<Item = &Variable> + Clone {
        let offered = self.parts.values().flat_map(|it| &it.steps);
        let public = offered.flat_map(|it| it.1.iter()).map(|it| it.0);
        public.chain(self.footprints().flat_map(|it| &it.writes))
    }

    pub fn fault(&self) -> Option<&str> {
        self.replayed.as_ref()?.fault.as_deref()
    }
}
