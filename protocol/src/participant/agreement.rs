//! Following the coordinator to an outcome, and committing it in two phases.

use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{Directive, FailureKind, Outcome, Signal, Status, directive, report};

use entente_search::Search;

use super::setup::Joined;
use super::{Output, Participant, Phase};
use crate::wire::{Payload, Violation};
use crate::{Ending, Piece};

/// An honest coordinator sends a handful before it needs an answer.
const MAX_EARLY_DIRECTIVES: usize = 1024;

impl Participant {
    /// Takes in the next directive of the coordinator service.
    pub fn handle_directive(&mut self, directive: Directive) {
        if self.ending().is_none() && !self.outbox.epoch.starter_coordinates {
            if let Err(violation) = self.follow_directive(directive) {
                self.blame(None, violation);
            }
            self.read_own_messages();
        }
    }

    /// Says that the last [`Output::Store`] could not be carried out.
    pub fn handle_store_failure(&mut self, reason: String) {
        // Once the starter has committed, the piece is in store from the first phase.
        if self.ending().is_none() || self.outbox.is_starter() {
            let builds_on_store = |output: &Output| match output {
                Output::Send { message, .. } => {
                    matches!(message.body, Some(Body::Prepared(_) | Body::Commit(_)))
                }
                Output::Store { .. } => true,
                Output::Epoch(_) | Output::Report(_) => false,
            };
            self.outbox
                .outputs
                .retain(|output| !builds_on_store(output));
            self.phase = Phase::Halted;
            self.fail_here(FailureKind::Internal, reason);
            self.read_own_messages();
        }
    }

    pub(super) fn follow_directive(&mut self, directive: Directive) -> Result<(), Violation> {
        use directive::Body as Kind;
        if directive.epoch != self.outbox.epoch.number {
            if directive.epoch > self.outbox.epoch.number
                && self.early_directives.len() < MAX_EARLY_DIRECTIVES
            {
                self.early_directives.push(directive);
            }
            return Ok(());
        }
        let outbox = &mut self.outbox;
        match (
            directive.body.ok_or(Violation::OUT_OF_PLACE)?,
            self.planner.searching(),
        ) {
            (Kind::Snapshot(snapshot), Some(searching)) => searching.record(snapshot, outbox),
            (Kind::Trace(_), Some(searching)) => searching.trace_own_solution(outbox)?,
            (Kind::Release(_), Some(searching)) => searching.settle(outbox)?,
            (Kind::Snapshot(_) | Kind::Trace(_) | Kind::Release(_), None) => {
                return Err(Violation::OUT_OF_PLACE);
            }
            (Kind::LowerBound(bound), _) => self.epoch.lower_bound = Some(bound),
            (Kind::UpperBound(cost), searching) => {
                self.epoch.upper_bound = Some(cost);
                searching.into_iter().for_each(|it| it.search.tighten(cost));
            }
            (Kind::Halt(_), _) => {
                outbox.report(report::Body::Halted(Signal {}));
                self.halt();
            }
            (Kind::Sum(finder), _) => self.handle_sum(finder)?,
            (Kind::Verdict(mut outcome), _) => {
                outcome.left_out.clone_from(&outbox.epoch.left_out);
                match outcome.plan {
                    Some(_) => self.propose(outcome),
                    None => self.prepare(outcome, None),
                }
            }
        }
        Ok(())
    }

    pub(super) fn prepare(&mut self, outcome: Outcome, piece: Option<Piece>) {
        if piece.is_some() {
            let ending = Box::new(self.ending_for(&outcome, piece.clone()));
            self.outbox.outputs.push_back(Output::Store {
                ending,
                is_final: false,
            });
            self.outbox.send(self.outbox.starter, Payload::PREPARED);
        }
        self.phase = Phase::Prepared(outcome, piece);
        self.commit_if_prepared();
    }

    pub(super) fn commit_if_prepared(&mut self) {
        if let Phase::Prepared(outcome, piece) = &self.phase
            && self.outbox.is_starter()
            && self.starter.may_commit(outcome, &self.outbox)
        {
            match self.epoch_to_improve(outcome) {
                Some(epoch) => self.enter(epoch),
                None => self.finish(outcome.clone(), piece.clone()),
            }
        }
    }

    pub(super) fn accept_commit(&mut self, outcome: Outcome) -> Result<(), Violation> {
        let prepared = match std::mem::replace(&mut self.phase, Phase::Halted) {
            Phase::Prepared(prepared, Some(piece)) => Some((prepared, piece)),
            _ => self.incumbent.take(),
        };
        // The starter adds explanations, and may since have proved the plan optimal.
        let identity = |it: &Outcome| {
            let plan = it
                .plan
                .map(|plan| (plan.finder, plan.cost, plan.public_steps));
            (it.status, plan, it.left_out.clone())
        };
        let prepared = prepared.filter(|(prepared, _)| identity(prepared) == identity(&outcome));
        let piece = prepared.map(|(_, piece)| piece);
        if piece.is_none() && (outcome.plan.is_some() || outcome.status() == Status::Solved) {
            return Err(Violation::Malformed(
                "a commit of a plan that this agent never prepared",
            ));
        }
        self.finish(outcome, piece);
        Ok(())
    }

    /// Ends the run here. The starter stores its decision before anybody hears of it.
    pub(super) fn finish(&mut self, mut outcome: Outcome, mut piece: Option<Piece>) {
        if self.outbox.is_starter() {
            if outcome.status() == Status::Unsolvable
                && outcome.left_out.is_empty()
                && !self.is_exhaustion_a_proof()
            {
                outcome.set_status(Status::GaveUp);
            }
            if let Some((best, own)) = self.take_incumbent(&outcome) {
                (outcome, piece) = (best, Some(own));
            }
            self.starter.explain(&mut outcome, self.stopped_here());
        }
        let ending = self.ending_for(&outcome, piece);
        if ending.plan.is_some() {
            self.outbox.outputs.push_back(Output::Store {
                ending: Box::new(ending.clone()),
                is_final: true,
            });
        }
        self.phase = Phase::Ended(ending);
        if self.outbox.is_starter() {
            self.outbox.broadcast(outcome);
        }
    }

    /// With time, the search tries only sequences of whole steps.
    fn is_exhaustion_a_proof(&self) -> bool {
        let has_lost_goal = |it: &Search| !it.projection().unreachable_goals().is_empty();
        (self.planner.joined().time).is_none_or(|it| {
            it.rules_out_overlap && self.planner.search().is_some_and(has_lost_goal)
        })
    }

    fn ending_for(&self, outcome: &Outcome, piece: Option<Piece>) -> Ending {
        let mut ending = Ending::from_outcome(
            outcome,
            piece,
            &self.assignment.terms.roster,
            self.progress(),
        );
        ending.detail.clone_from(&self.detail);
        let Joined {
            run,
            check,
            costs,
            log,
            ..
        } = self.planner.joined();
        (ending.plan.iter_mut()).for_each(|plan| plan.is_total_withheld = costs.has_no_total);
        ending.warnings = check.warnings();
        if self.assignment.checks_partners {
            ending.start.clone_from(run);
            let timetable = self
                .planner
                .search()
                .and_then(|it| it.projection().timetable());
            ending.timed_literals = timetable.map_or(Vec::new(), |it| it.timing().public_events());
        }
        ending.disclosure = log
            .as_ref()
            .map(|it| it.report(&self.assignment.terms.roster));
        ending
            .goals
            .extend(run.goal_true.iter().map(ToString::to_string));
        (ending.goals).extend(run.goal_false.iter().map(|it| format!("(not {it})")));
        if let (
            crate::Status::Unsolvable | crate::Status::GaveUp | crate::Status::PartnerAbsent,
            Some(search),
        ) = (ending.status, self.planner.search())
        {
            ending.unreachable_goals = search.projection().unreachable_goals().to_vec();
        }
        ending
    }
}
