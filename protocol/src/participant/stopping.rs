//! Limits, cancellation and shutdown: whether they end the run, or only this agent's part in it.

use entente_proto::v1::{Cause, Departure, Failure, FailureKind, Status, report};

use super::{Participant, Phase};
use crate::StopReason;

/// This agent's reason to take no further part.
#[derive(Clone, Copy)]
pub(super) struct Stop {
    reason: StopReason,
    cause: Cause,
    /// Whether the others go on without it.
    withdraws: bool,
}

impl Participant {
    /// Asks all agents to end the run, keeping any plan in hand. If the run outlives failures, a
    /// partner that reaches a limit of its own only withdraws, and the others go on.
    pub fn handle_stop(&mut self, reason: StopReason) {
        let may_withdraw =
            reason != StopReason::Cancelled && self.assignment.terms.outlive_failures;
        self.stop(reason, reason.into(), may_withdraw);
    }

    /// Says that the agent's service shuts down. A partner withdraws, and the starter ends the run.
    pub fn handle_shutdown(&mut self) {
        self.stop(StopReason::Cancelled, Cause::Shutdown, true);
    }

    /// Ends the run here and now, when partners have not answered a stop in time.
    pub fn handle_abandon(&mut self, reason: StopReason) {
        if self.ending().is_none() {
            let mut outcome = self.outcome(reason.into());
            outcome.lower_bound = self.epoch.lower_bound;
            outcome.stopped_by = self.stopped_here();
            self.finish(outcome, None);
        }
    }

    fn stop(&mut self, reason: StopReason, cause: Cause, may_withdraw: bool) {
        if self.ending().is_none() && self.own_stop.is_none() {
            let withdraws = may_withdraw && !self.outbox.is_starter();
            self.own_stop = Some(Stop {
                reason,
                cause,
                withdraws,
            });
            self.report_stop();
            self.read_own_messages();
        }
    }

    /// Acts on this agent's stop, if it has one. A new epoch must hear of it again.
    pub(super) fn report_stop(&mut self) {
        match self.own_stop {
            None => {}
            // The agents are agreeing on an outcome, which takes no longer than to withdraw.
            Some(Stop {
                withdraws: true, ..
            }) if !matches!(self.phase, Phase::Planning) => {}
            Some(Stop {
                reason,
                cause,
                withdraws: true,
            }) => {
                let failure = Failure {
                    kind: FailureKind::Internal.into(),
                    agent: Some(self.outbox.seat.me as u32),
                    cause: cause.into(),
                };
                self.outbox.send(self.outbox.starter, failure);
                self.handle_abandon(reason);
            }
            Some(Stop { reason, .. }) => self
                .outbox
                .report(report::Body::Stop(Status::from(reason).into())),
        }
    }

    pub(super) fn stopped_here(&self) -> Option<Departure> {
        let agent = self.outbox.seat.me as u32;
        (self.own_stop).map(|it| Departure {
            agent,
            cause: it.cause.into(),
        })
    }
}
