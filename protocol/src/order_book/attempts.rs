//! The run that looks for the plan of an order that lacks one.

mod offers;

use entente_pddl::state::{Change, Changes, Replay, Variable};
use entente_pddl::time::{Calendar, Event, StepTime, Ticks};
use entente_pddl::{Declaration, Factor};
use entente_proto::v1::notice::Body as News;
use entente_proto::v1::{Attempt, Obstacle, Offer, OfferedStep, OrderState, Placed};

use super::goals::promised;
use super::order::{MAX_TRIES, Order};
use super::plan::Plan;
use super::spelling::read_id;
use super::{BookError, OrderBook};
use crate::{Ending, PieceStep, RunId, Status};

/// What the starter needs for a run that looks for an order's plan.
#[non_exhaustive]
pub struct Brief {
    /// Its factor in the standing state.
    pub factor: Factor,
    /// The order's goal, and those of other orders that earlier plans for it would have undone.
    pub goal: Declaration,
    /// For the invitations.
    pub attempt: Attempt,
    /// How the order asks to run.
    pub placed: Placed,
}

/// Why an agent cannot join such a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CannotJoin {
    /// Ask again once more notices have come.
    #[error("this agent has yet to hear all that the starter has")]
    Behind,
    /// The starter should begin again, once it has heard more.
    #[error("the standing state has changed")]
    Stale,
    /// The order is not the caller's.
    #[error("the caller has placed no such order")]
    UnknownOrder,
    /// The agent was restored.
    #[error("this agent cannot promise anything at present")]
    NeedsReview,
}

/// A run under way, or one whose outcome is not yet in the journal.
pub struct Candidate {
    order: RunId,
    factor: Factor,
    /// The changes that the factor has had, as they stood when the run began.
    standing: Changes,
    calendar: Calendar,
    horizon: u64,
    basis: u64,
    /// At the starter: the order's amounts, and the goals that only keep other orders' promises.
    amounts: Changes,
    kept: Declaration,
    /// With the time at which the run ended.
    outcome: Option<(Outcome, u64)>,
}

enum Outcome {
    Plan(Box<Found>),
    /// It stands only if the plans that the run started from stay as they are.
    NoPlan,
}

struct Found {
    members: Vec<String>,
    /// Each with its place.
    steps: Vec<(u32, String, Option<StepTime>)>,
    finish: Option<Ticks>,
    timed_literals: Vec<(Variable, Event)>,
    start: Declaration,
    /// The values at the run's start of the public variables that only partners' models have.
    foreign: Changes,
}

impl OrderBook {
    /// The agent's own orders that a run should look for a plan for now, oldest first.
    pub fn due(&self) -> Vec<RunId> {
        let mut corrections = self
            .open_corrections
            .iter()
            .filter_map(|it| self.orders.get(it));
        let awaits_correction =
            corrections.any(|it| self.now < it.placed_ms.saturating_add(self.settings.patience_ms));
        let is_due = |(id, order): &(RunId, &Order)| {
            let is_settling = |it: &Plan| {
                it.is_unsettled()
                    && self.now < it.stopped_ms.saturating_add(self.settings.patience_ms)
            };
            !self.needs_review
                && self.lacks_plan(order)
                && (order.is_correction() || !awaits_correction)
                && self.now >= order.not_before_ms
                && !self.plans_of(order).any(is_settling)
                && self.candidates.values().all(|it| it.order != *id)
        };
        let own = self
            .own_open_orders
            .iter()
            .filter_map(|&id| Some((id, self.orders.get(&id)?)));
        let mut due = Vec::from_iter(own.filter(is_due));
        due.sort_by_key(|it| it.1.placed_ms);
        due.into_iter().map(|it| it.0).collect()
    }

    /// The milliseconds until a pause before some order's next run is over.
    pub fn next_pause(&self) -> Option<u64> {
        let own = self
            .own_open_orders
            .iter()
            .filter_map(|it| self.orders.get(it));
        own.filter(|it| it.not_before_ms > self.now)
            .map(|it| it.not_before_ms - self.now)
            .min()
    }

    /// The run under way for an order.
    pub fn run_for(&self, order: RunId) -> Option<RunId> {
        let mut running = self.candidates.iter().filter(|it| it.1.outcome.is_none());
        running.find(|it| it.1.order == order).map(|it| *it.0)
    }

    /// Begins `run` for an order that is due. The two texts are those that the model was read from.
    /// None means that there is nothing to search for. Otherwise [`conclude`](Self::conclude) or
    /// [`abandon`](Self::abandon) must follow.
    pub fn begin(
        &mut self,
        id: RunId,
        run: RunId,
        texts: [&str; 2],
    ) -> Result<Option<Brief>, BookError> {
        let order = self.orders.get_mut(&id).ok_or(BookError::UnknownOrder)?;
        order.tries += 1;
        // Starters that have raced should not do so again.
        order.not_before_ms =
            self.now + u64::from(order.tries - 1) * u64::from(run.as_bytes()[0] % 8);
        let brief = match (order.is_correction(), order.tries > MAX_TRIES) {
            (true, _) => {
                let step = OfferedStep {
                    place: 0,
                    changes: order.placed.corrections.clone(),
                };
                self.announce(
                    run,
                    News::Offer(Offer {
                        steps: vec![step],
                        ..Offer::default()
                    }),
                );
                self.propose(
                    id,
                    run,
                    vec![self.me.clone()],
                    &Declaration::default(),
                    &Changes::default(),
                    None,
                );
                Ok(None)
            }
            (false, true) => {
                self.give_up(id, OrderState::NoPlan, Err(Obstacle::Contention));
                Ok(None)
            }
            // The model may have been replaced by one that the goal does not fit.
            (false, false) => self
                .brief(id, run, texts)
                .map(Some)
                .inspect_err(|_| self.give_up(id, OrderState::NoPlan, Err(Obstacle::BadGoal))),
        };
        self.react();
        brief
    }

    fn brief(
        &mut self,
        id: RunId,
        run: RunId,
        [domain, problem]: [&str; 2],
    ) -> Result<Brief, BookError> {
        let order = self.orders.get(&id).ok_or(BookError::UnknownOrder)?;
        let (mut candidate, mut placed) = (
            self.candidate(id, order, self.last_position),
            order.placed.clone(),
        );
        let (mut added, mut touched) = (Changes::default(), Changes::default());
        for plan in self.plans_of(order) {
            let stops = plan.stops.iter().filter(|_| plan.finish.is_some());
            placed.not_before = stops.fold(placed.not_before, |at, it| at.max(it.1.at));
            added.append(&plan.public_changes());
            touched.append(&plan.public_changes_up_to(|_, _| u32::MAX));
        }
        let (text, amounts) = candidate.factor.resolve_amounts(&placed.goal, &added)?;
        let mut goal = candidate.factor.order(domain, problem, &text)?;
        let mut kept = promised(self.open_plans(), &touched, || candidate.factor.clone());
        kept.goal_true.retain(|it| !goal.goal_true.contains(it));
        kept.goal_false.retain(|it| !goal.goal_false.contains(it));
        goal.merge(kept.clone());
        (candidate.amounts, candidate.kept) = (amounts, kept);
        let attempt = Attempt {
            order: id.as_bytes().into(),
            horizon: candidate.horizon,
            basis: candidate.basis,
            assumes: self.log.has(),
        };
        let factor = candidate.factor.clone();
        self.candidates.insert(run, candidate);
        self.peers
            .values_mut()
            .for_each(|it| it.is_catching_up = true);
        Ok(Brief {
            factor,
            goal,
            attempt,
            placed,
        })
    }

    /// The factor to join a partner's run with. [`conclude`](Self::conclude) or [`abandon`](Self::abandon) must follow.
    pub fn join(
        &mut self,
        starter: &str,
        run: RunId,
        attempt: &Attempt,
    ) -> Result<(RunId, Factor), CannotJoin> {
        let &Attempt { horizon, basis, .. } = attempt;
        if self.needs_review {
            return Err(CannotJoin::NeedsReview);
        }
        if !self.log.covers(&attempt.assumes) {
            return Err(CannotJoin::Behind);
        }
        let known = read_id(&attempt.order).and_then(|id| Some((id, self.orders.get(&id)?)));
        let (id, order) = known
            .filter(|it| it.1.starter == starter && !self.plans.contains_key(&run))
            .ok_or(CannotJoin::UnknownOrder)?;
        if self.basis(horizon) != Some(basis) {
            self.peers.entry(starter.into()).or_default().is_catching_up = true;
            return Err(CannotJoin::Stale);
        }
        let candidate = self.candidate(id, order, horizon);
        Ok((
            id,
            self.candidates
                .entry(run)
                .or_insert(candidate)
                .factor
                .clone(),
        ))
    }

    fn candidate(&self, id: RunId, order: &Order, horizon: u64) -> Candidate {
        let model = if order.placed.objects.is_empty() {
            self.factor()
        } else {
            self.model_with(Some(&order.placed))
        };
        let standing = self.changes_up_to(horizon);
        let mut factor = model.after(&standing).watching_effects();
        if self.refusers(order).any(|it| it == self.me) {
            factor = factor.without_actions();
        }
        let pieces = self.plans_of(order).flat_map(|it| &it.own);
        let failed = pieces
            .filter(|it| it.stop.as_ref().is_some_and(|it| it.bars_step))
            .filter_map(|it| it.steps.get(it.done));
        Candidate {
            order: id,
            factor: failed.fold(factor, |factor, step| factor.without_step(&step.action)),
            standing,
            calendar: self.calendar_up_to(horizon),
            horizon,
            basis: self.basis(horizon).unwrap_or_default(),
            amounts: Changes::default(),
            kept: Declaration::default(),
            outcome: None,
        }
    }

    /// The clocks that the steps of a run under way must start after.
    pub fn calendar(&self, run: RunId) -> Calendar {
        let candidate = self.candidates.get(&run);
        candidate.map(|it| it.calendar.clone()).unwrap_or_default()
    }

    /// Forgets a run that has come to nothing. Its order is planned again.
    pub fn abandon(&mut self, run: RunId) {
        self.candidates
            .retain(|&id, it| id != run || it.outcome.is_some());
    }

    /// Takes in how a run of `roster` ended.
    pub fn conclude(&mut self, run: RunId, roster: &[String], ending: &Ending) {
        let Some(mut candidate) = self.candidates.remove(&run) else {
            return;
        };
        let is_own = self.own_open_orders.contains(&candidate.order);
        let outcome = match (&ending.plan, ending.status) {
            (Some(plan), _) => {
                let place = |it: &PieceStep| {
                    it.public_steps_before.saturating_mul(2) | u32::from(it.is_public)
                };
                Some(Outcome::Plan(Box::new(Found {
                    members: roster
                        .iter()
                        .filter(|it| !ending.left_out.contains(it))
                        .cloned()
                        .collect(),
                    steps: plan
                        .piece
                        .steps
                        .iter()
                        .map(|it| (place(it), it.action.clone(), it.time))
                        .collect(),
                    finish: plan.finish,
                    timed_literals: ending.timed_literals.clone(),
                    foreign: foreign(&candidate.factor, &ending.start),
                    start: ending.start.goals(),
                })))
            }
            (None, _) if !is_own => None,
            (None, Status::Unsolvable | Status::GaveUp) => Some(Outcome::NoPlan),
            (None, status) => {
                let may_pass = matches!(
                    status,
                    Status::Failed | Status::PartnerAbsent | Status::Cancelled
                );
                self.give_up_or_wait(candidate.order, Ok(run), may_pass);
                None
            }
        };
        candidate.outcome = outcome.map(|it| (it, self.now));
        self.candidates
            .extend(candidate.outcome.is_some().then_some((run, candidate)));
        self.react();
    }

    /// Says that a run could not begin, for a reason that its record gives.
    pub fn fail(&mut self, run: RunId) {
        if let Some(candidate) = self.candidates.remove(&run) {
            self.give_up_or_wait(candidate.order, Ok(run), true);
            self.react();
        }
    }

    /// Says that an order that is due cannot be planned, since no majority can be reached.
    pub fn handle_minority(&mut self, order: RunId) {
        self.give_up_or_wait(order, Err(Obstacle::TooFewAgents), true);
        self.react();
    }

    /// If the reason `may_pass`, a repair or a correction is tried again.
    fn give_up_or_wait(&mut self, id: RunId, reason: Result<RunId, Obstacle>, may_pass: bool) {
        let Some(order) = self
            .orders
            .get(&id)
            .filter(|it| self.lacks_plan(it) && !self.needs_review)
        else {
            return;
        };
        let stopped = self
            .plans_of(order)
            .filter(|it| it.is_accepted)
            .map(|it| it.stopped_ms)
            .max();
        if order.is_correction()
            || may_pass
                && stopped.is_some_and(|it| self.now < it.saturating_add(self.settings.max_wait_ms))
        {
            let later = self.now + self.settings.patience_ms;
            self.orders
                .entry(id)
                .and_modify(|it| (it.tries, it.not_before_ms) = (0, later));
        } else {
            self.give_up(id, OrderState::NoPlan, reason);
        }
    }
}

/// What a run started from that `factor` could say, and does not.
fn foreign(factor: &Factor, start: &Declaration) -> Changes {
    let replay = Replay::new(factor);
    let is_foreign = |(variable, _): &(Variable, Change)| {
        replay.knows(variable)
            && replay
                .value(variable)
                .is_none_or(|it| it == Change::Holds(false))
    };
    start
        .init
        .iter()
        .filter_map(Variable::published)
        .filter(is_foreign)
        .collect()
}
