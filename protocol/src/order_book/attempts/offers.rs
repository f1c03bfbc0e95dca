//! From a run's outcome to a proposal: each member's offer, or the order's end without a plan.

use std::collections::BTreeMap;

use entente_pddl::state::{Change, Changes, Replay, Variable};
use entente_pddl::time::{Ticks, Timing};
use entente_pddl::{Declaration, PublicAtom};
use entente_proto::v1::journal_entry::Body as Entry;
use entente_proto::v1::notice::Body as News;
use entente_proto::v1::{Obstacle, Offer, OfferedStep, OrderState, OwnPiece, OwnStep, Proposal};

use super::{Candidate, Found, Outcome};
use crate::RunId;
use crate::order_book::OrderBook;
use crate::order_book::plan::{Part, Plan};
use crate::order_book::spelling::{write_fraction, write_public, write_term, write_timed_facts};

impl OrderBook {
    /// Does the first thing that a run's outcome calls for, and says whether there was one.
    pub(in crate::order_book) fn act_on_candidates(&mut self) -> bool {
        let ended = Vec::from_iter(
            self.candidates
                .iter()
                .filter(|it| it.1.outcome.is_some())
                .map(|it| *it.0),
        );
        ended.into_iter().any(|run| {
            let Some(candidate) = self.candidates.remove(&run) else {
                return false;
            };
            let recorded = self.unsaved.len();
            if self.act_on(run, &candidate) {
                self.candidates.insert(run, candidate);
            }
            self.unsaved.len() > recorded
        })
    }

    /// Says whether to keep the candidate.
    fn act_on(&mut self, run: RunId, candidate: &Candidate) -> bool {
        let (Some((outcome, ended_ms)), Some(order)) =
            (&candidate.outcome, self.orders.get(&candidate.order))
        else {
            return false;
        };
        let (is_starter, has_time) = (
            order.starter == self.me,
            self.now <= ended_ms + self.settings.patience_ms,
        );
        let found = match outcome {
            _ if is_starter && !self.lacks_plan(order) => return false,
            Outcome::Plan(found) => found,
            Outcome::NoPlan if self.basis(candidate.horizon) != Some(candidate.basis) => {
                return false;
            }
            Outcome::NoPlan if self.last_correction > candidate.horizon => return false,
            Outcome::NoPlan
                if self.is_in_doubt_up_to(candidate.horizon)
                    || !self.open_corrections.is_empty() =>
            {
                if !has_time {
                    self.give_up_or_wait(candidate.order, Err(Obstacle::Contention), true);
                }
                return has_time;
            }
            Outcome::NoPlan => {
                let is_refused = self.refusers(order).next().is_some();
                self.give_up(
                    candidate.order,
                    if is_refused {
                        OrderState::Refused
                    } else {
                        OrderState::NoPlan
                    },
                    Ok(run),
                );
                return false;
            }
        };
        let nothing = BTreeMap::new();
        let offers = self.offers.get(&run).unwrap_or(&nothing);
        let is_whole = |agent: &String| offers.get(agent).is_some_and(|it| it.open_from.is_none());
        if !is_whole(&self.me) {
            let last = offers.get(&self.me).map(|it| it.open_from);
            let Some((offer, piece)) = self.offer(candidate, found, offers, is_starter) else {
                return false;
            };
            if last != Some(offer.open_from) {
                if offer.open_from.is_none() {
                    self.record(Some(run), Entry::Piece(piece));
                }
                self.announce(run, News::Offer(offer));
            }
            return has_time;
        }
        if is_starter && found.members.iter().all(is_whole) {
            let mut goal = found.start.clone();
            let is_amount = |it: &PublicAtom| {
                Variable::read_by(it.atom())
                    .iter()
                    .any(|it| candidate.amounts.get(it).is_some())
            };
            goal.goal_true
                .retain(|it| !is_amount(it) && !candidate.kept.goal_true.contains(it));
            goal.goal_false
                .retain(|it| !candidate.kept.goal_false.contains(it));
            self.propose(
                candidate.order,
                run,
                found.members.clone(),
                &goal,
                &candidate.amounts,
                found.finish,
            );
            return false;
        }
        is_starter && has_time
    }

    /// Whether a plan is about to be decided or settled. One that waits for a person is not.
    fn is_in_doubt_up_to(&self, horizon: u64) -> bool {
        let plans = self.open_plans().take_while(|it| it.position.0 <= horizon);
        let first_undecided = plans.clone().find(|it| it.is_undecided());
        first_undecided.is_some_and(|it| it.approval_ms() == 0)
            || plans.into_iter().any(Plan::is_unsettled)
    }

    /// The public effects of as many steps as can be worked out from partners' `offers` so far.
    fn offer(
        &self,
        candidate: &Candidate,
        found: &Found,
        offers: &BTreeMap<String, Part>,
        is_starter: bool,
    ) -> Option<(Offer, OwnPiece)> {
        let partners = || {
            found
                .members
                .iter()
                .filter(|it| **it != self.me)
                .map(|it| (it, offers.get(it)))
        };
        let theirs = partners().flat_map(|(agent, part)| {
            part.into_iter()
                .flat_map(|it| &it.steps)
                .map(move |it| ((it.0, agent), &it.1))
        });
        let mut theirs = Vec::from_iter(theirs);
        theirs.sort_by_key(|it| it.0);
        let unknown_from = partners()
            .filter_map(|(agent, part)| Some((part.map_or(Some(0), |it| it.open_from)?, agent)))
            .min();

        let (mut replay, mut theirs) = (
            Replay::new(&candidate.factor),
            theirs.into_iter().peekable(),
        );
        replay.apply(&found.foreign);
        let at_first =
            |(variable, value): (&Variable, Change)| match candidate.standing.get(variable) {
                Some(Change::Adds(added)) => {
                    (variable.clone(), value.then(Change::Adds(added.negated())))
                }
                _ => (variable.clone(), value),
            };
        let names = found.steps.iter().map(|it| &*it.1);
        let timing = (found.finish)
            .and_then(|_| Timing::of_piece(&candidate.factor, names, &found.timed_literals).ok());
        let mut piece = OwnPiece {
            horizon: candidate.horizon,
            timed_facts: write_timed_facts(&timing.unwrap_or_default().public_events()),
            steps: Vec::new(),
            assumed: write_public(&found.foreign.iter().map(at_first).collect()),
        };
        let is_asked = self.settings.is_manual && !found.steps.is_empty();
        let mut offer = Offer {
            is_idle: found.steps.is_empty() && !is_starter,
            approval_ms: if is_asked {
                self.settings.max_wait_ms
            } else {
                0
            },
            ..Offer::default()
        };
        for &(place, ref action, time) in &found.steps {
            while let Some((_, changes)) = theirs.next_if(|it| it.0 < (place, &self.me)) {
                replay.apply(changes);
            }
            let is_known = unknown_from.is_none_or(|it| it > (place, &self.me));
            let changes = (is_known || !replay.footprint(action).follows_partners)
                .then(|| replay.force(action).ok());
            let Some(changes) = changes.flatten().as_ref().map(write_public) else {
                offer.open_from = Some(place);
                return (!is_known).then_some((offer, piece));
            };
            piece.steps.push(OwnStep {
                action: action.clone(),
                place,
                is_offered: !changes.is_empty(),
                start: time.map(|it| it.start),
                duration: time.and_then(|it| it.duration).map(write_fraction),
            });
            offer
                .steps
                .extend((!changes.is_empty()).then_some(OfferedStep { place, changes }));
        }
        Some((offer, piece))
    }

    pub(super) fn propose(
        &mut self,
        order: RunId,
        run: RunId,
        members: Vec<String>,
        goal: &Declaration,
        amounts: &Changes,
        finish: Option<Ticks>,
    ) {
        let spell = |atoms: &[PublicAtom]| atoms.iter().map(|it| write_term(it.atom())).collect();
        let proposal = Proposal {
            order: order.as_bytes().into(),
            // By the clock, a proposal that is still on its way rarely belongs before a later one.
            position: self.now.max(self.last_position.saturating_add(1)),
            members,
            goal_true: spell(&goal.goal_true),
            goal_false: spell(&goal.goal_false),
            amounts: write_public(amounts),
            finish,
        };
        self.announce(run, News::Proposal(proposal));
    }
}
