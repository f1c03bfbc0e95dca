//! Working out the hand-overs of a proposed plan: one message to each partner, and one from each.

use std::collections::BTreeMap;

use entente_proto::v1::{Outcome, PublicSteps};
use entente_search::plan::{Footprint, Place, precedences};
use entente_search::{ActionId, Projection, Search};

use super::{Participant, Phase};
use crate::Piece;
use crate::wire::{self, Payload, Violation};

pub(super) struct Proposal {
    outcome: Outcome,
    piece: Piece,
    /// The piece's public steps, by number.
    actions: Vec<(u32, ActionId)>,
}

impl Proposal {
    fn shown_to(&self, viewer: usize, projection: &Projection) -> Vec<(u32, Footprint)> {
        let shown = |&(number, action)| Some((number, projection.footprint(action, viewer)?));
        self.actions.iter().filter_map(shown).collect()
    }
}

impl Participant {
    /// Shows each partner what it must know of our steps in the plan of `outcome`.
    pub(super) fn propose(&mut self, outcome: Outcome) {
        self.incumbent.take_if(|_| self.outbox.is_starter());
        // An agent that has yet to search has no steps.
        let traced = self.planner.searching().zip(outcome.plan);
        let (mut piece, actions) = traced.map(|(it, plan)| it.piece(&plan)).unwrap_or_default();
        self.planner.joined().costs.restore_prices(&mut piece);
        let proposal = Proposal {
            outcome,
            piece,
            actions,
        };
        let projection = self.planner.search().map(Search::projection);
        for partner in self.outbox.partners() {
            let steps =
                projection.and_then(|it| self.outbox.check(proposal.shown_to(partner, it), it));
            self.outbox.send(partner, Payload::public_steps(steps));
        }
        self.phase = Phase::Proposed(proposal);
        self.prepare_if_heard();
    }

    pub(super) fn handle_public_steps(
        &mut self,
        from: usize,
        steps: PublicSteps,
    ) -> Result<(), Violation> {
        if self.epoch.public_steps.insert(from, steps).is_some() {
            return Err(Violation::OUT_OF_PLACE);
        }
        self.prepare_if_heard();
        Ok(())
    }

    fn prepare_if_heard(&mut self) {
        let is_complete = self.epoch.public_steps.len() == self.outbox.partners().len();
        match std::mem::replace(&mut self.phase, Phase::Halted) {
            Phase::Proposed(mut proposal) if is_complete => match self.add_handovers(&mut proposal)
            {
                Ok(()) => self.prepare(proposal.outcome, Some(proposal.piece)),
                Err((partner, violation)) => self.blame(Some(partner), violation),
            },
            unchanged => self.phase = unchanged,
        }
    }

    fn add_handovers(&self, proposal: &mut Proposal) -> Result<(), (usize, Violation)> {
        let (Some(search), Some(plan)) = (self.planner.search(), proposal.outcome.plan) else {
            return Ok(());
        };
        let (me, projection) = (self.outbox.seat.me, search.projection());
        let place = |agent| move |(number, footprint)| (Place { number, agent }, footprint);
        let own = proposal.shown_to(me, projection).into_iter();
        let mut steps: BTreeMap<_, _> = own.map(place(me)).collect();
        for (&partner, message) in &self.epoch.public_steps {
            let theirs =
                wire::read_steps(message, plan.public_steps, projection.public_fact_count());
            let theirs = theirs.map_err(|violation| (partner, violation))?;
            steps.extend(theirs.into_iter().map(place(partner)));
        }
        let (task, roster) = (projection.task().ground(), &self.assignment.terms.roster);
        let found = precedences(task, &steps, projection.hidden_readers(), Some(me));
        proposal.piece.add_handovers(me, &found, task, roster);
        Ok(())
    }
}
