//! The duties of the agent that started a run. It is the one decider: it alone begins epochs and
//! commits the outcome, so no partition can yield two.

use std::collections::BTreeSet;

use entente_coordinator::{BadReport, Coordinator};
use entente_proto::v1::{
    Cause, Departure, Epoch, Failure, FailureKind, Outcome, Report, RunTerms, Status,
};

use super::outbox::Outbox;

/// What the starter knows beyond other agents.
#[derive(Default)]
pub(super) struct Starter {
    coordinator: Option<Coordinator>,
    /// Agents that have begun the current search.
    searching: BTreeSet<usize>,
    /// Agents that have stored their piece of this epoch's plan.
    prepared: BTreeSet<usize>,
    departures: Vec<Departure>,
}

/// What to do about a failure.
pub(super) enum Response {
    Ignore,
    GoOn(Epoch),
    FailRun,
}

impl Starter {
    pub fn enter_epoch(&mut self, terms: &RunTerms, outbox: &Outbox) {
        let members = outbox.members().into_iter().map(|agent| agent as u32);
        self.coordinator = outbox
            .epoch
            .starter_coordinates
            .then(|| Coordinator::new(outbox.epoch.number, members, terms.optimal));
        self.prepared.clear();
        if outbox.epoch.search_began == outbox.epoch.number {
            self.searching.clear();
        }
    }

    pub fn handle_report(
        &mut self,
        agent: usize,
        report: Report,
        outbox: &mut Outbox,
    ) -> Result<(), BadReport> {
        let Some(coordinator) = &mut self.coordinator else {
            return Err(BadReport(agent as u32));
        };
        coordinator.handle_report(agent as u32, report)?;
        self.deliver_directives(outbox);
        Ok(())
    }

    pub fn handle_tick(&mut self, outbox: &mut Outbox) {
        self.coordinator
            .iter_mut()
            .for_each(Coordinator::handle_tick);
        self.deliver_directives(outbox);
    }

    fn deliver_directives(&mut self, outbox: &mut Outbox) {
        while let Some((agent, directive)) = self
            .coordinator
            .as_mut()
            .and_then(Coordinator::poll_directive)
        {
            outbox.send(agent as usize, directive);
        }
    }

    pub fn note_searching(&mut self, agent: usize) {
        self.searching.insert(agent);
    }

    pub fn note_prepared(&mut self, agent: usize) {
        self.prepared.insert(agent);
    }

    /// A plan counts only when every member has its piece in store.
    pub fn may_commit(&self, verdict: &Outcome, outbox: &Outbox) -> bool {
        verdict.plan.is_none()
            || outbox
                .members()
                .iter()
                .all(|agent| self.prepared.contains(agent))
    }

    /// Adds what only the starter knows to the outcome that it commits.
    pub fn explain(&self, outcome: &mut Outcome, own_stop: Option<Departure>) {
        let is_left_out = |it: &&Departure| outcome.left_out.contains(&it.agent);
        outcome.departures = self
            .departures
            .iter()
            .filter(is_left_out)
            .copied()
            .collect();
        // A coordinator does not know a shutdown from a cancellation, and an older one names nobody.
        let is_stopped = matches!(
            outcome.status(),
            Status::Timeout | Status::OutOfMemory | Status::Cancelled
        );
        if let Some(own) = own_stop
            && outcome
                .stopped_by
                .map_or(is_stopped, |it| it.agent == own.agent)
        {
            outcome.stopped_by = Some(own);
        }
        // Agents of every release must see a failure here, and no proof.
        if let (Status::Unsolvable, Some(first)) =
            (outcome.status(), outcome.departures.first().copied())
        {
            let kind = match first.cause() {
                Cause::Unreachable => FailureKind::Unreachable,
                _ => FailureKind::Internal,
            };
            outcome.failure = Some(Failure {
                kind: kind.into(),
                agent: Some(first.agent),
                cause: first.cause,
            });
            outcome.set_status(Status::Failed);
            outcome.lacks_partner = true;
        }
    }

    pub fn respond(
        &mut self,
        failure: Failure,
        terms: &RunTerms,
        local_goal_owners: &[usize],
        outbox: &Outbox,
    ) -> Response {
        let mut next = Epoch {
            number: outbox.epoch.number + 1,
            ..outbox.epoch.clone()
        };
        let is_survivable = matches!(
            failure.kind(),
            FailureKind::Unreachable | FailureKind::BadModel | FailureKind::Internal
        );
        match failure.agent {
            None if outbox.epoch.starter_coordinates => return Response::Ignore,
            None => next.starter_coordinates = true,
            Some(agent) if !outbox.is_member(agent as usize) => return Response::Ignore,
            Some(agent) if terms.outlive_failures && is_survivable && agent != terms.starter => {
                let cause = match (failure.kind(), failure.cause()) {
                    (FailureKind::Unreachable, _) => Cause::Unreachable,
                    (FailureKind::BadModel, _) => Cause::BadModel,
                    (_, Cause::Unspecified) => Cause::Internal,
                    (_, cause) => cause,
                };
                self.departures.push(Departure {
                    agent,
                    cause: cause.into(),
                });
                next.left_out.push(agent);
            }
            Some(_) => return Response::FailRun,
        }
        // A failed agent's local goal is built into the task, which then has to be made anew.
        let is_left_out = |agent: &usize| next.left_out.contains(&(*agent as u32));
        let keeps_search = outbox
            .members()
            .iter()
            .all(|agent| is_left_out(agent) || self.searching.contains(agent))
            && !local_goal_owners.iter().any(is_left_out);
        if !keeps_search {
            next.search_began = next.number;
        }
        Response::GoOn(next)
    }
}
