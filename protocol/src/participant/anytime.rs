//! Improving a plan within one run, so that only the last is committed.
//!
//! Once all agents have prepared a plan, the starter begins an epoch that looks for a cheaper one.
//! However that ends without a plan, the starter commits the prepared one, the *incumbent*. A store
//! holds only the piece that was prepared last, so the starter gives the incumbent up before any
//! partner can prepare another: before it sends its steps in that one.

use entente_proto::v1::{Epoch, Outcome, Status};

use super::{Participant, Phase};
use crate::Piece;

impl Participant {
    /// At the starter, the epoch in which to beat the plan of `outcome`, if there is to be one.
    pub(super) fn epoch_to_improve(&self, outcome: &Outcome) -> Option<Epoch> {
        let goes_on = self.assignment.anytime
            && self.planner.joined().can_improve
            && self.own_stop.is_none()
            && outcome.stopped_by.is_none();
        let number = self.outbox.epoch.number + 1;
        outcome.plan.filter(|_| goes_on).map(|plan| Epoch {
            number,
            search_began: number,
            cost_to_beat: Some(plan.cost.saturating_add(plan.time_cost)),
            ..self.outbox.epoch.clone()
        })
    }

    /// Follows a new epoch. `last` is the phase in which the epoch before it ended.
    pub(super) fn keep_incumbent(&mut self, last: Phase) {
        match (self.outbox.epoch.cost_to_beat, last) {
            (None, _) => self.incumbent = None,
            (Some(_), Phase::Prepared(outcome, Some(piece))) => {
                self.incumbent = Some((outcome, piece))
            }
            (Some(_), _) => {}
        }
    }

    /// What the starter commits in place of `last`, which has no plan.
    pub(super) fn take_incumbent(&mut self, last: &Outcome) -> Option<(Outcome, Piece)> {
        let (mut outcome, piece) = self.incumbent.take()?;
        let plan = outcome.plan.as_mut()?;
        plan.optimal = last.status() == Status::Unsolvable;
        outcome.lower_bound = plan.optimal.then_some(plan.cost);
        outcome.stopped_by = last.stopped_by;
        Some((outcome, piece))
    }
}
