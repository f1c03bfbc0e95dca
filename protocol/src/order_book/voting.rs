//! Accepting, stopping and finishing plans.
//!
//! The starter alone accepts a plan, once all its members and a majority of the agents have voted on
//! the same earlier plans. No agent votes for a plan that it hears of after voting for a later one.
//! So of two accepted plans, the members of the later one have checked it against the earlier.

use entente_proto::v1::journal_entry::Body as Entry;
use entente_proto::v1::notice::Body as News;
use entente_proto::v1::{Finished, OrderState, OwnStop, Stop, StopCause, Vote};

use super::OrderBook;
use super::plan::{Piece, Plan};
use super::schedule::GOAL;
use crate::RunId;

enum Action {
    Announce(News),
    /// With the reason, if it is for the owner alone.
    Stop(StopCause, Option<String>),
    CheckIndependence,
}

impl OrderBook {
    /// Does the first thing that a plan calls for, and says whether there was one.
    pub(super) fn act_on_plans(&mut self) -> bool {
        let corrections = Vec::from_iter(
            self.open_plans()
                .filter(|it| it.is_correction && it.is_accepted),
        );
        let (mut basis, mut is_blocked, mut blocked) = (self.folded.1, false, Vec::new());
        let next = self.open_plans().find_map(|plan| {
            blocked.extend((is_blocked && plan.is_undecided()).then(|| plan.run()));
            let action = self.action_for(plan, basis, is_blocked, &corrections);
            basis = basis.wrapping_add(plan.hash());
            is_blocked |= plan.is_undecided() || plan.is_unsettled();
            Some((plan.run(), action?))
        });
        for run in blocked {
            self.plans
                .entry(run)
                .and_modify(|it| it.active_ms = self.now);
        }
        match next {
            None => return false,
            Some((run, Action::Announce(news))) => self.announce(run, news),
            Some((run, Action::Stop(cause, reason))) => self.stop(
                run,
                cause,
                reason.map(|reason| OwnStop {
                    reason,
                    ..OwnStop::default()
                }),
            ),
            Some((run, Action::CheckIndependence)) => {
                let is_independent = self.plans.get(&run).map(|it| self.is_independent(it));
                let replayed = self.plans.get_mut(&run).and_then(|it| it.replayed.as_mut());
                replayed
                    .into_iter()
                    .for_each(|it| it.is_independent = is_independent);
            }
        }
        true
    }

    pub(super) fn stop(&mut self, run: RunId, cause: StopCause, own: Option<OwnStop>) {
        self.stop_at(run, cause, own, 0);
    }

    /// No step of a repair starts before the tick `at`.
    pub(super) fn stop_at(&mut self, run: RunId, cause: StopCause, own: Option<OwnStop>, at: u64) {
        let is_void = self.plans.get(&run).is_some_and(|it| {
            !it.is_accepted && (it.starter == self.me || !it.votes.contains_key(&self.me))
        });
        own.into_iter()
            .for_each(|it| self.record(Some(run), Entry::Stop(it)));
        self.announce(
            run,
            News::Stop(Stop {
                cause: cause.into(),
                is_void,
                at,
            }),
        );
    }

    /// `is_blocked` says whether an earlier plan may keep members from voting.
    fn action_for(
        &self,
        plan: &Plan,
        basis: u64,
        is_blocked: bool,
        corrections: &[&Plan],
    ) -> Option<Action> {
        let is_starter = plan.starter == self.me;
        let working = plan
            .own
            .as_ref()
            .filter(|_| plan.parts.get(&self.me).is_some_and(|it| !it.is_closed()));
        let finish = |is_complete| {
            Action::Announce(News::Finished(Finished {
                taken: plan.taken_by(&self.me),
                is_complete,
            }))
        };
        if let Some(own) = working {
            let is_done = plan.is_accepted && own.done == own.steps.len();
            if is_done && (!is_starter || self.is_ready(plan, GOAL)) {
                return Some(finish(true));
            }
            if !plan.is_live()
                && !plan.is_accepted
                && !plan.votes.contains_key(&self.me)
                && plan.stops.iter().all(|it| it.0 != self.me)
            {
                // That makes the plan void, so that nobody need wait for its other members.
                return Some(Action::Stop(StopCause::Closed, None));
            }
            if !plan.is_live() {
                return Some(finish(false));
            }
            if let Some(stop) = self.reason_to_stop(plan, own, corrections) {
                return Some(stop);
            }
        }
        if !plan.is_live() || plan.is_over() {
            return None;
        }
        if is_starter
            && let Some(order) = self.orders.get(&plan.order)
            && (self.state_of(order) >= OrderState::Fulfilled
                || order.plans.last() != Some(&plan.run()))
        {
            return Some(Action::Stop(StopCause::Closed, None));
        }
        if plan.is_accepted {
            return None;
        }
        (self.vote(plan, basis))
            .or_else(|| is_starter.then(|| self.decide(plan, basis, is_blocked))?)
    }

    fn reason_to_stop(&self, plan: &Plan, own: &Piece, corrections: &[&Plan]) -> Option<Action> {
        let conflict = |reason: String| Some(Action::Stop(StopCause::Conflict, Some(reason)));
        if own.is_lost && (own.done < own.steps.len() || !plan.is_accepted) {
            return Some(Action::Stop(StopCause::PieceLost, None));
        }
        if let Some(fault) = plan.fault().filter(|_| !self.is_uncertain(plan)) {
            return conflict(fault.into());
        }
        if !plan.votes.contains_key(&self.me) && self.overlooks_earlier(plan, own) {
            return conflict("its times take no account of an order that came first".into());
        }
        if plan.is_accepted && !plan.votes.contains_key(&self.me) {
            return conflict("it was accepted without this agent's vote".into());
        }
        if plan.needs_approval_of(&self.me)
            && self.now
                > plan
                    .proposed_ms
                    .saturating_add(plan.parts[&self.me].approval_ms)
        {
            return Some(Action::Stop(StopCause::Expired, None));
        }
        // A correction is true now, so steps that are still to be taken must come after it.
        let touched = plan
            .footprints()
            .flat_map(|it| it.reads.iter().chain(&it.writes));
        corrections
            .iter()
            .filter(|it| it.position > plan.position)
            .find_map(|correction| {
                let mut corrected = correction
                    .parts
                    .values()
                    .flat_map(|it| &it.steps)
                    .flat_map(|it| it.1.iter());
                let (variable, _) =
                    corrected.find(|(variable, _)| touched.clone().any(|it| it.meets(variable)))?;
                conflict(format!(
                    "agent {} has corrected {variable}",
                    correction.starter
                ))
            })
    }

    fn vote(&self, plan: &Plan, basis: u64) -> Option<Action> {
        let (last, is_member) = (plan.votes.get(&self.me), plan.own.is_some());
        let cast = |is_late| Some(Action::Announce(News::Vote(Vote { basis, is_late })));
        match (plan.is_late, last) {
            (true, Some(_)) => return None,
            (true, None) if is_member => return Some(Action::Stop(StopCause::Conflict, None)),
            (true, None) => return cast(true),
            (false, Some(last)) if last.basis == basis => return None,
            (false, _) if !is_member => return cast(false),
            (false, _) => {}
        }
        if plan.starter == self.me
            && let Some(goal) = self.undone_by(plan)
        {
            return Some(Action::Stop(
                StopCause::Conflict,
                Some(format!(
                    "it would undo {goal}, which another order is to bring about"
                )),
            ));
        }
        if plan.needs_approval_of(&self.me) || plan.fault().is_some() || self.is_uncertain(plan) {
            return None;
        }
        match plan.replayed.as_ref()?.is_independent {
            None => Some(Action::CheckIndependence),
            Some(is_independent) => cast(false).filter(|_| is_independent),
        }
    }

    fn decide(&self, plan: &Plan, basis: u64, is_blocked: bool) -> Option<Action> {
        let agrees = |agent: &&String| {
            plan.votes.get(*agent)
                == Some(&Vote {
                    basis,
                    is_late: false,
                })
        };
        let agents = self.settings.partners.iter().chain([&self.me]);
        if plan.parts.keys().all(|it| agrees(&it))
            && agents.filter(agrees).count() >= self.majority()
        {
            return Some(Action::Announce(News::Accepted(true)));
        }
        let is_past = |since: u64, wait: u64| {
            self.now
                > since
                    .saturating_add(wait)
                    .max(self.opened_ms)
                    .saturating_add(self.settings.patience_ms)
        };
        let cause = match plan.approval_ms() {
            _ if plan.votes.values().any(|it| it.is_late) => Some(StopCause::Conflict),
            0 if is_blocked => {
                is_past(plan.proposed_ms, self.settings.max_wait_ms).then_some(StopCause::Expired)
            }
            0 => is_past(plan.active_ms, 0).then_some(StopCause::Conflict),
            wait => is_past(plan.proposed_ms, wait).then_some(StopCause::Expired),
        };
        Some(Action::Stop(cause?, None))
    }
}
