//! Working out the hand-overs of a proposed plan: one message to each partner, and one from each.
//! In a run with time, [scheduling](super::scheduling) follows.

use std::collections::BTreeMap;

use entente_pddl::time::Ticks;
use entente_proto::v1::{FailureKind, HandoverTimes, Outcome, PublicSteps};
use entente_search::plan::{ClockUse, Footprint, Place, Precedence, precedences, waits};
use entente_search::{ActionId, Projection, Search};

use super::scheduling::{Scheduling, SchedulingError, Unscheduled};
use super::trace::TracedPiece;
use super::{Participant, Phase};
use crate::Piece;
use crate::wire::{self, Payload, Violation};

/// No plan has so many public steps. It bounds what a partner can make an agent keep.
const MAX_HANDOVERS: usize = 1 << 20;

pub(super) struct Proposal {
    outcome: Outcome,
    piece: Piece,
    /// The piece's public steps, by number.
    actions: Vec<(u32, ActionId)>,
    /// In a run with time, all its steps.
    unscheduled: Vec<Unscheduled>,
    /// None until all partners' steps are known.
    precedences: Option<Vec<Precedence>>,
    scheduling: Option<Scheduling>,
}

impl Proposal {
    fn shown_to(&self, viewer: usize, projection: &Projection) -> Vec<(u32, Footprint)> {
        let shown = |&(number, action)| Some((number, projection.footprint(action, viewer)?));
        self.actions.iter().filter_map(shown).collect()
    }

    /// With no `viewer`, for this agent itself.
    fn clock_uses(
        &self,
        viewer: Option<usize>,
        projection: &Projection,
    ) -> Vec<(u32, Vec<ClockUse>)> {
        let shown = |&(number, action)| {
            let timetable = projection.timetable()?;
            let uses: Vec<_> = match viewer {
                Some(partner) => timetable.uses_shown_to(action, partner).collect(),
                None => timetable.uses(action).collect(),
            };
            (!uses.is_empty()).then_some((number, uses))
        };
        self.actions.iter().filter_map(shown).collect()
    }
}

impl Participant {
    /// Shows each partner what it must know of our steps in the plan of `outcome`.
    pub(super) fn propose(&mut self, outcome: Outcome) {
        self.incumbent.take_if(|_| self.outbox.is_starter());
        // An agent that has yet to search has no steps.
        let traced = self.planner.searching().zip(outcome.plan);
        let TracedPiece {
            mut piece,
            actions,
            unscheduled,
        } = traced.map(|(it, plan)| it.piece(&plan)).unwrap_or_default();
        self.planner.joined().costs.restore_prices(&mut piece);
        let proposal = Proposal {
            outcome,
            piece,
            actions,
            unscheduled,
            precedences: None,
            scheduling: None,
        };
        let projection = self.planner.search().map(Search::projection);
        for partner in self.outbox.partners() {
            let steps =
                projection.and_then(|it| self.outbox.check(proposal.shown_to(partner, it), it));
            let clocks = projection.and_then(|it| {
                self.outbox
                    .check(proposal.clock_uses(Some(partner), it), it)
            });
            self.outbox
                .send(partner, Payload::public_steps(steps, clocks));
        }
        self.phase = Phase::Proposed(proposal);
        self.prepare_if_heard();
    }

    pub(super) fn handle_public_steps(
        &mut self,
        from: usize,
        steps: PublicSteps,
    ) -> Result<(), Violation> {
        let is_new = self.epoch.public_steps.insert(from, steps).is_none();
        self.go_on_if(is_new)
    }

    pub(super) fn handle_handover_times(
        &mut self,
        agent: usize,
        times: &HandoverTimes,
    ) -> Result<(), Violation> {
        let (place, heard) = (
            Place {
                number: times.number,
                agent,
            },
            &mut self.epoch.handover_times,
        );
        let is_new = heard.len() < MAX_HANDOVERS
            && heard
                .insert(place, wire::read_clocks(times.clocks.as_ref())?)
                .is_none();
        self.go_on_if(is_new)
    }

    pub(super) fn handle_finish(&mut self, from: usize, time: Ticks) -> Result<(), Violation> {
        let is_new = self
            .epoch
            .finishes
            .insert(from, wire::read_ticks(time)?)
            .is_none();
        self.go_on_if(is_new)
    }

    fn go_on_if(&mut self, is_new: bool) -> Result<(), Violation> {
        is_new
            .then(|| self.prepare_if_heard())
            .ok_or(Violation::OUT_OF_PLACE)
    }

    fn prepare_if_heard(&mut self) {
        let is_complete = self.epoch.public_steps.len() == self.outbox.partners().len();
        match std::mem::replace(&mut self.phase, Phase::Halted) {
            Phase::Proposed(mut proposal) if is_complete => match self.complete(&mut proposal) {
                Ok(true) => self.prepare(proposal.outcome, Some(proposal.piece)),
                Ok(false) => self.phase = Phase::Proposed(proposal),
                Err(SchedulingError::Violation(partner, violation)) => {
                    self.blame(Some(partner), violation)
                }
                Err(SchedulingError::TooLate) => self.fail_here(
                    FailureKind::Internal,
                    "the times of the hand-overs make a step late".into(),
                ),
            },
            unchanged => self.phase = unchanged,
        }
    }

    /// Gives the piece its hand-overs and its times. Says whether nothing is left to wait for.
    fn complete(&mut self, proposal: &mut Proposal) -> Result<bool, SchedulingError> {
        if proposal.precedences.is_none() {
            self.order_steps(proposal)?;
        }
        let (me, roster) = (self.outbox.seat.me, &self.assignment.terms.roster);
        let (piece, found) = (
            &mut proposal.piece,
            proposal.precedences.as_deref().unwrap_or_default(),
        );
        let projection = self.planner.search().map(Search::projection);
        let Some(time) = self.planner.joined().time else {
            projection
                .iter()
                .for_each(|it| piece.add_handovers(me, found, it.task().ground(), roster));
            return Ok(true);
        };
        let mut finish = 0;
        if let Some((scheduling, projection)) = proposal.scheduling.as_mut().zip(projection) {
            match scheduling.advance(
                piece,
                &self.epoch.handover_times,
                projection,
                &mut self.outbox,
            )? {
                Some(time) => finish = time,
                None => return Ok(false),
            }
        }
        if !self.outbox.is_starter() {
            self.outbox
                .send(self.outbox.starter, Payload::finish(finish));
        } else if self.epoch.finishes.len() < self.outbox.partners().len() {
            return Ok(false);
        } else if let Some(plan) = &mut proposal.outcome.plan {
            let finish = self
                .epoch
                .finishes
                .values()
                .copied()
                .fold(finish, Ticks::max);
            (plan.finish, plan.time_cost) = (Some(finish), time.terms.cost(finish));
        }
        if let Some((scheduling, projection)) = proposal.scheduling.as_ref().zip(projection) {
            piece.add_timed_handovers(me, &scheduling.timed_waits, found, projection, roster);
        }
        Ok(true)
    }

    fn order_steps(&self, proposal: &mut Proposal) -> Result<(), SchedulingError> {
        let (Some(search), Some(plan)) = (self.planner.search(), proposal.outcome.plan) else {
            return Ok(());
        };
        let (me, projection) = (self.outbox.seat.me, search.projection());
        let mut steps = BTreeMap::from_iter(placed(me, proposal.shown_to(me, projection)));
        let mut uses = BTreeMap::from_iter(placed(me, proposal.clock_uses(None, projection)));
        let shared = projection.timetable().map_or(0, |it| it.timing().shared());
        for (&partner, message) in &self.epoch.public_steps {
            let violated = |violation| SchedulingError::Violation(partner, violation);
            let theirs =
                wire::read_steps(message, plan.public_steps, projection.public_fact_count());
            steps.extend(placed(partner, theirs.map_err(violated)?));
            let theirs = wire::read_clock_uses(message, plan.public_steps, shared);
            uses.extend(placed(partner, theirs.map_err(violated)?));
        }
        let task = projection.task().ground();
        proposal.precedences = Some(precedences(
            task,
            &steps,
            projection.hidden_readers(),
            Some(me),
        ));
        let own = std::mem::take(&mut proposal.unscheduled);
        proposal.scheduling =
            (projection.timetable()).map(|it| Scheduling::new(it.clone(), own, waits(&uses), me));
        Ok(())
    }
}

fn placed<T>(agent: usize, steps: Vec<(u32, T)>) -> impl Iterator<Item = (Place, T)> {
    (steps.into_iter()).map(move |(number, step)| (Place { number, agent }, step))
}
