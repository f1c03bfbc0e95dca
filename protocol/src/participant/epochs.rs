//! Failures, and going on after them in a new epoch.

use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{Cause, Epoch, Failure, FailureKind, Outcome, Status};

use super::setup::Setup;
use super::starter::Response;
use super::{Output, Participant, Phase, Planner};
use crate::Effort;
use crate::wire::Violation;

impl Participant {
    /// Says that the link to a partner is lost for good.
    pub fn handle_partner_lost(&mut self, partner: usize) {
        if self.outbox.is_member(partner) {
            self.report_failure(FailureKind::Unreachable, Some(partner));
            self.read_own_messages();
        }
    }

    /// Says that the coordinator service is lost for good. The starter takes over.
    pub fn handle_coordinator_lost(&mut self) {
        self.report_failure(FailureKind::Unreachable, None);
        self.read_own_messages();
    }

    /// Gives up over a partner's breach of the protocol, or with no partner the coordinator's.
    pub(super) fn blame(&mut self, partner: Option<usize>, violation: Violation) {
        if let Some(name) = partner.and_then(|partner| self.assignment.terms.roster.get(partner)) {
            self.detail.get_or_insert_with(|| match violation {
                Violation::DifferentVocabulary => {
                    format!("agent {name} cannot take part: {violation}")
                }
                _ => format!("agent {name} broke the protocol: {violation}"),
            });
        }
        self.halt();
        self.report_failure(violation.kind(), partner);
    }

    /// Gives up over a fault of our own. Partners learn only its kind.
    pub(super) fn fail_here(&mut self, kind: FailureKind, detail: String) {
        self.detail = Some(detail);
        self.halt();
        self.report_failure(kind, Some(self.outbox.seat.me));
    }

    /// Leaves a run that the owner does not allow. Partners learn that, and not why.
    pub(super) fn refuse(&mut self, detail: String) {
        self.detail = Some(detail);
        self.halt();
        let failure = Failure {
            kind: FailureKind::Internal.into(),
            agent: Some(self.outbox.seat.me as u32),
            cause: Cause::Refused.into(),
        };
        self.outbox.send(self.outbox.starter, failure);
        self.fail(failure);
    }

    fn report_failure(&mut self, kind: FailureKind, agent: Option<usize>) {
        if self.ending().is_none() {
            let failure = Failure {
                kind: kind.into(),
                agent: agent.map(|agent| agent as u32),
                ..Failure::default()
            };
            self.outbox.send(self.outbox.starter, failure);
            // Nobody else may decide, so there is no answer to wait for.
            if agent == Some(self.outbox.starter) {
                self.fail(failure);
            }
        }
    }

    fn fail(&mut self, failure: Failure) {
        let mut outcome = self.outcome(Status::Failed);
        outcome.failure = Some(failure);
        self.finish(outcome, None);
    }

    pub(super) fn outcome(&self, status: Status) -> Outcome {
        Outcome {
            status: status.into(),
            left_out: self.outbox.epoch.left_out.clone(),
            ..Outcome::default()
        }
    }

    pub(super) fn respond_to(&mut self, failure: Failure) {
        match self.starter.respond(
            failure,
            &self.assignment.terms,
            &self.planner.joined().local_goal_owners,
            &self.outbox,
        ) {
            Response::Ignore => {}
            // The plan in hand needs all of its agents, and each has its piece in store.
            Response::GoOn(_) if self.incumbent.is_some() && failure.agent.is_some() => {
                self.fail(failure)
            }
            Response::GoOn(mut epoch) => {
                if self.incumbent.is_none() && epoch.cost_to_beat.take().is_some() {
                    epoch.search_began = epoch.number;
                }
                self.enter(epoch);
            }
            Response::FailRun => self.fail(failure),
        }
    }

    pub(super) fn handle_epoch(&mut self, from: usize, epoch: Epoch) -> Result<(), Violation> {
        let current = &self.outbox.epoch;
        let is_news = epoch.number > current.number;
        let is_sound = epoch.number > self.link_epochs[from].number
            && epoch.search_began <= epoch.number
            && (epoch.cost_to_beat.is_none()
                || !self.assignment.terms.optimal && !self.assignment.withholds_cost)
            && epoch.left_out.len() < self.outbox.seat.agents
            && (epoch.left_out.is_empty() || self.assignment.terms.outlive_failures)
            && !epoch.left_out.contains(&self.assignment.terms.starter);
        let can_follow = !self.outbox.is_starter()
            && epoch.left_out.starts_with(&current.left_out)
            && (epoch.search_began == epoch.number
                || epoch.search_began == current.search_began && self.is_searching()
                || epoch.left_out.contains(&(self.outbox.seat.me as u32)));
        if !is_sound || is_news && !can_follow {
            return Err(Violation::Malformed("an epoch that cannot follow the last"));
        }
        self.link_epochs[from] = epoch.clone();
        if is_news {
            self.enter(epoch);
        }
        Ok(())
    }

    pub(super) fn enter(&mut self, epoch: Epoch) {
        let me = self.outbox.seat.me;
        // This comes first, so that agents now left out hear of the epoch too, if they can.
        self.outbox.broadcast(epoch.clone());
        self.outbox
            .to_self
            .retain(|body| matches!(body, Body::Failure(_)));
        self.link_epochs[me] = epoch.clone();
        self.outbox.epoch = epoch.clone();
        if !self.outbox.is_member(me) {
            return self.fail(Failure {
                kind: FailureKind::Unreachable.into(),
                agent: Some(me as u32),
                ..Failure::default()
            });
        }
        let last = std::mem::replace(&mut self.phase, Phase::Planning);
        self.keep_incumbent(last);
        self.epoch = Default::default();
        if self.outbox.is_starter() {
            self.starter
                .enter_epoch(&self.assignment.terms, &self.outbox);
        }
        if !epoch.starter_coordinates {
            self.outbox.outputs.push_back(Output::Epoch(epoch.clone()));
        }
        match &mut self.planner {
            Planner::Searching(searching) if epoch.search_began < epoch.number => {
                // A raised stop flag keeps the search still. To halt as well would hold back a withdrawal.
                _ = searching.resume(&mut self.outbox, &self.stop);
            }
            given_up => {
                let effort = given_up.search().map(Effort::of);
                self.past_effort = effort.into_iter().chain([self.past_effort]).sum();
                let log = given_up.joined_mut().log.take();
                let setup = Setup::start(&self.assignment, log, &mut self.outbox);
                self.planner = Planner::SettingUp(setup);
            }
        }
        self.report_stop();
        for directive in std::mem::take(&mut self.early_directives) {
            self.handle_directive(directive);
        }
    }
}
