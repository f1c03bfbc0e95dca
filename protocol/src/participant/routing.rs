//! What becomes of a partner's message, by these rules in turn:
//!
//! 1. Once the run has ended here, or the sender is left out, every message is ignored.
//! 2. A message that has outlived its [`Lifetime`] is ignored: it crossed the news of a failure.
//! 3. A message from or to an agent that has no such role is refused.
//! 4. During the set-up, the planner's messages wait in line, as a partner may be ahead. One that is
//!    not what its round calls for is refused, and so is one of the set-up during the search.
//!
//! To refuse a message is to fail the run, and name the sender.

use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{FailureKind, PeerMessage};

use super::{Participant, Planner};
use crate::wire::Violation;

/// For how long a message means anything.
enum Lifetime {
    /// It is for all epochs, or names its own.
    Run,
    /// It counts in later epochs that keep the search. Later states build on earlier ones.
    Search,
    Epoch,
}

impl Lifetime {
    fn of(body: &Body) -> Self {
        use Body::*;
        match body {
            Epoch(_) | Commit(_) | Directive(_) | Failure(_) | Report(_) => Self::Run,
            States(_) | Searching(_) => Self::Search,
            Join(_) | Reached(_) | Interface(_) | Standing(_) | Marker(_) => Self::Epoch,
            KnowsNeeds(_) | Announcement(_) | Timing(_) | GoalPrices(_) => Self::Epoch,
            Likenesses(_) | Subcontracting(_) | TraceBack(_) => Self::Epoch,
            TraceEnded(_) | PublicSteps(_) | Prepared(_) => Self::Epoch,
            HandoverTimes(_) | Finish(_) => Self::Epoch,
        }
    }
}

impl Participant {
    /// Takes in the next message on the link from a partner. A faulty one fails the run.
    pub fn handle_message(&mut self, from: usize, message: PeerMessage) {
        const UNKNOWN: Violation = Violation::Malformed("a message of an unknown kind");
        if from != self.outbox.seat.me {
            match message.body {
                Some(body) => self.dispatch(from, body),
                None => self.blame(Some(from), UNKNOWN),
            }
            self.read_own_messages();
        }
    }

    pub(super) fn read_own_messages(&mut self) {
        loop {
            if std::mem::take(&mut self.outbox.has_withheld) {
                self.outbox.to_self.clear();
                let detail = "a message that named a private fact was withheld";
                self.fail_here(FailureKind::Internal, detail.into());
            }
            match self.outbox.to_self.pop_front() {
                Some(body) => self.dispatch(self.outbox.seat.me, body),
                None => return,
            }
        }
    }

    pub(super) fn dispatch(&mut self, from: usize, body: Body) {
        if self.ending().is_none()
            && self.outbox.is_member(from)
            && self.is_current(from, &body)
            && let Err(violation) = self.route(from, body)
        {
            self.blame(Some(from), violation);
        }
    }

    fn is_current(&self, from: usize, body: &Body) -> bool {
        let (link, current) = (&self.link_epochs[from], &self.outbox.epoch);
        match Lifetime::of(body) {
            Lifetime::Run => true,
            Lifetime::Search => link.search_began == current.search_began,
            Lifetime::Epoch => link.number == current.number,
        }
    }

    fn route(&mut self, from: usize, body: Body) -> Result<(), Violation> {
        use Body::*;
        let (from_starter, to_starter) = (from == self.outbox.starter, self.outbox.is_starter());
        let has_time = self.planner.joined().time.is_some();
        match body {
            Epoch(epoch) => self.handle_epoch(from, epoch)?,
            TraceEnded(finder) => self.handle_trace_ended(finder)?,
            PublicSteps(steps) => self.handle_public_steps(from, steps)?,
            HandoverTimes(times) if has_time => self.handle_handover_times(from, &times)?,
            Finish(time) if has_time && to_starter => self.handle_finish(from, time)?,
            Commit(outcome) if from_starter => self.accept_commit(outcome)?,
            Directive(directive) if from_starter => self.follow_directive(directive)?,
            Failure(failure) if to_starter => self.respond_to(failure),
            Searching(_) if to_starter => self.starter.note_searching(from),
            Report(report) if to_starter => {
                let handled = self.starter.handle_report(from, report, &mut self.outbox);
                handled.map_err(|_| Violation::OUT_OF_PLACE)?;
            }
            Prepared(_) if to_starter => {
                self.starter.note_prepared(from);
                self.commit_if_prepared();
            }
            Commit(_) | Directive(_) | Failure(_) | Searching(_) | Report(_) | Prepared(_)
            | HandoverTimes(_) | Finish(_) => {
                return Err(Violation::OUT_OF_PLACE);
            }
            for_planner => match &mut self.planner {
                Planner::SettingUp(setup) => setup.handle_message(from, for_planner),
                Planner::Searching(it) => it.handle_message(from, for_planner, &mut self.outbox)?,
            },
        }
        Ok(())
    }
}
