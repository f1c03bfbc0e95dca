//! What an owner does: placing, approving and withdrawing orders, marking steps, and correcting the state.

use entente_pddl::state::{BadStatement, Change, Changes, NewObject, Replay, Variable};
use entente_pddl::time::{Ticks, spell_time, ticks_of};
use entente_pddl::without_comments;
use entente_proto::v1::journal_entry::Body as Entry;
use entente_proto::v1::notice::Body as News;
use entente_proto::v1::{
    Closed, LateStep, OrderState, OwnStop, Placed, PrivateChanges, StartRunRequest, StopCause,
};

use super::plan::{Piece, Plan};
use super::spelling::{printable, write_objects, write_private, write_public};
use super::view::state_word;
use super::{BookError, OrderBook};
use crate::RunId;

/// What an owner says of a step that has failed.
pub struct StepFailure<'a> {
    /// Why. Partners never see it.
    pub reason: &'a str,
    /// What is true now, in PDDL. If it is empty, no later plan of the order has the step.
    pub changes: &'a str,
    /// A fresh ID, in case some of those changes are public.
    pub correction: RunId,
    /// When it failed. No step of the repair starts earlier.
    pub at: Ticks,
}

fn out_of_turn<T>(message: impl Into<String>) -> Result<T, BookError> {
    Err(BookError::OutOfTurn(message.into()))
}

fn misfit<T>(message: String) -> Result<T, BookError> {
    Err(BadStatement::Misfit(message).into())
}

impl OrderBook {
    fn require_review_over(&self) -> Result<(), BookError> {
        (!self.needs_review)
            .then_some(())
            .ok_or(BookError::NeedsReview)
    }

    /// Places an order, unless there is one with this ID. The two texts are those that the model was read from.
    pub fn place(
        &mut self,
        id: RunId,
        request: &StartRunRequest,
        [domain, problem]: [&str; 2],
    ) -> Result<(), BookError> {
        self.require_review_over()?;
        if self.orders.contains_key(&id) {
            return Ok(());
        }
        let objects = self.model.read_objects(&request.objects)?;
        let facts = self
            .factor()
            .with_objects(&objects)
            .read_changes(&request.facts)?;
        let standing = self.factor().after(&self.changes_up_to(u64::MAX));
        let replay = Replay::new(&standing);
        for (variable, change) in facts.iter() {
            let (is_brought, fact) = (
                objects
                    .iter()
                    .any(|it| variable.atom.args.contains(&it.name)),
                change.spell(variable),
            );
            if !variable.is_public || !is_brought || matches!(change, Change::Adds(_)) {
                return misfit(format!(
                    "an order can bring only public facts and values of its new objects: for {fact}, correct the state"
                ));
            } else if replay.knows(variable) && replay.value(variable) != Some(change) {
                return misfit(format!(
                    "the objects of {fact} are known already, and it is not so: choose a new name, or correct the state"
                ));
            }
        }
        let placed = Placed {
            goal: request.goal.clone(),
            objects: write_objects(&objects),
            facts: write_public(&facts),
            corrections: Vec::new(),
            roster: request.partners.clone(),
            optimal: request.optimal,
            anytime: request.anytime,
            abort_on_failure: request.abort_on_failure,
            privacy: request.privacy,
            time_limit_seconds: request.time_limit_seconds,
            due: request.due.and_then(ticks_of),
            not_before: request.not_before.and_then(ticks_of).unwrap_or(0),
        };
        let factor = self.model_with(Some(&placed)).after(&self.base);
        // A comment may hold anything, and partners get the text.
        let goal = Vec::from_iter(without_comments(&request.goal).split_whitespace()).join(" ");
        factor.order(
            domain,
            problem,
            &factor.resolve_amounts(&goal, &Changes::default())?.0,
        )?;
        self.announce(id, News::Placed(Placed { goal, ..placed }));
        self.react();
        Ok(())
    }

    /// The order's latest plan, which must be the one that the user has `seen`, with the agent's piece.
    fn own_plan(&self, id: RunId, seen: Option<RunId>) -> Result<(&Plan, &Piece), BookError> {
        let order = self.orders.get(&id).ok_or(BookError::UnknownOrder)?;
        let Some(plan) = self.plans_of(order).next_back() else {
            return out_of_turn(format!(
                "the order has no plan: it is {}",
                state_word(self.state_of(order))
            ));
        };
        if seen.is_some_and(|it| it != plan.run()) {
            return Err(BookError::OtherPlan);
        }
        match &plan.own {
            Some(own) => Ok((plan, own)),
            None => out_of_turn("this agent has no part in the order's plan"),
        }
    }

    fn not_now<T>(&self, id: RunId, what: &str) -> Result<T, BookError> {
        let state = self
            .orders
            .get(&id)
            .map(|it| self.state_of(it))
            .unwrap_or_default();
        out_of_turn(format!("{what}: the order is {}", state_word(state)))
    }

    /// Approves the agent's own steps. To do so twice is no error.
    pub fn approve(&mut self, id: RunId, seen: Option<RunId>, user: &str) -> Result<(), BookError> {
        self.require_review_over()?;
        self.react();
        let (plan, own) = self.own_plan(id, seen)?;
        if plan.needs_approval_of(&self.me) {
            self.record(Some(plan.run()), Entry::ApprovedBy(user.into()));
            self.react();
        } else if own.approved_by.is_none() || !plan.is_live() {
            return self.not_now(id, "nothing waits for this agent's approval");
        }
        Ok(())
    }

    /// Refuses a plan that is not yet accepted. The agent takes no step in later plans of the order.
    pub fn refuse(
        &mut self,
        id: RunId,
        seen: Option<RunId>,
        reason: &str,
    ) -> Result<(), BookError> {
        self.require_review_over()?;
        if self
            .orders
            .get(&id)
            .is_some_and(|order| self.refusers(order).any(|it| it == self.me))
        {
            return Ok(());
        }
        let (plan, _) = self.own_plan(id, seen)?;
        if !plan.is_undecided() {
            return self.not_now(id, "only a plan that is not yet accepted can be refused");
        }
        self.stop(
            plan.run(),
            StopCause::Refused,
            Some(OwnStop {
                reason: reason.into(),
                ..OwnStop::default()
            }),
        );
        self.react();
        Ok(())
    }

    /// Takes back one of the agent's own orders.
    pub fn withdraw(&mut self, id: RunId) -> Result<(), BookError> {
        self.require_review_over()?;
        let order = self.orders.get(&id).ok_or(BookError::UnknownOrder)?;
        match self.state_of(order) {
            _ if order.starter != self.me => out_of_turn(format!(
                "only {}, who placed the order, can withdraw it: if you cannot take a step, mark that as failed",
                printable(&order.starter)
            )),
            OrderState::Withdrawn => Ok(()),
            state if state >= OrderState::Fulfilled => {
                self.not_now(id, "it holds nothing any more")
            }
            _ => {
                self.announce(
                    id,
                    News::Closed(Closed {
                        state: OrderState::Withdrawn.into(),
                        ..Closed::default()
                    }),
                );
                self.react();
                Ok(())
            }
        }
    }

    /// The plan and position of a step that is counted from 1.
    fn own_step(
        &self,
        id: RunId,
        seen: Option<RunId>,
        number: u32,
    ) -> Result<(&Plan, &Piece, usize), BookError> {
        let (plan, own) = self.own_plan(id, seen)?;
        match (number as usize)
            .checked_sub(1)
            .filter(|&at| at < own.steps.len())
        {
            Some(at) => Ok((plan, own, at)),
            None => misfit(format!(
                "there is no step {number}: this agent has {} in the order's plan",
                own.steps.len()
            )),
        }
    }

    /// Says that one of the agent's steps, counted from 1, is done. To say so twice is no error.
    pub fn mark_done(
        &mut self,
        id: RunId,
        seen: Option<RunId>,
        number: u32,
    ) -> Result<(), BookError> {
        let (plan, own, at) = self.own_step(id, seen, number)?;
        let is_working = plan.is_accepted && !plan.parts[&self.me].is_closed();
        if at < own.done {
            return Ok(());
        } else if !is_working {
            return self.not_now(
                id,
                "the step is not to be taken (if it was, correct the state)",
            );
        } else if at > own.done {
            return out_of_turn(format!("step {} comes first", own.done + 1));
        }
        let (run, effects) = (
            plan.run(),
            plan.replayed
                .as_ref()
                .and_then(|it| it.private_changes.get(at)),
        );
        match effects {
            // Its owner tells a restored agent what has happened, not what may.
            _ if self.needs_review => self.force_step(run),
            Some(effects) if self.is_ready(plan, at) => {
                let done = PrivateChanges {
                    changes: write_private(effects),
                    objects: Vec::new(),
                };
                self.record(Some(run), Entry::Done(done));
            }
            _ => {
                let partners = self.held_by(plan, at).into_iter().map(printable);
                let mut causes = Vec::from_iter(
                    partners.chain(
                        self.behind(plan, at)
                            .map(|it| format!("a step of the order {it}")),
                    ),
                );
                causes.extend(causes.is_empty().then(|| "news of an earlier order".into()));
                return out_of_turn(format!(
                    "the step may not begin yet: it waits for {}",
                    causes.join(" and ")
                ));
            }
        }
        self.react();
        Ok(())
    }

    /// Says that one of the agent's steps will be done only at `until`. That moves the steps that wait
    /// for it, here and at partners. A later report replaces this one.
    pub fn mark_late(
        &mut self,
        id: RunId,
        seen: Option<RunId>,
        number: u32,
        until: Ticks,
    ) -> Result<(), BookError> {
        self.require_review_over()?;
        let (plan, own, at) = self.own_step(id, seen, number)?;
        let Some(planned) = own.steps[at].time else {
            return out_of_turn("the order's plan has no times");
        };
        if at < own.done {
            return out_of_turn("the step is done");
        } else if !plan.is_accepted || !plan.is_live() {
            return self.not_now(id, "the step is not to be taken");
        } else if until < planned.end() {
            return out_of_turn(format!(
                "the step was planned to end at {}, so that is not late",
                spell_time(planned.end())
            ));
        }
        let step = at as u32;
        self.record(Some(plan.run()), Entry::Late(LateStep { step, until }));
        self.react();
        Ok(())
    }

    /// Says that the agent's next step has failed, and had none of its effects.
    pub fn mark_failed(
        &mut self,
        id: RunId,
        seen: Option<RunId>,
        number: u32,
        failure: &StepFailure<'_>,
    ) -> Result<(), BookError> {
        self.require_review_over()?;
        let has_failed = |it: &Plan| {
            it.own
                .as_ref()
                .is_some_and(|it| it.stop.as_ref().is_some_and(|it| it.is_step_failed))
        };
        if seen
            .and_then(|it| self.plans.get(&it))
            .is_some_and(has_failed)
        {
            return Ok(());
        }
        let (plan, own, at) = self.own_step(id, seen, number)?;
        if at == own.done && has_failed(plan) {
            return Ok(());
        } else if !plan.is_accepted || !plan.is_live() {
            return self.not_now(id, "the step is not to be taken");
        } else if at != own.done {
            return out_of_turn(match at < own.done {
                true => "the step is done: if that was wrong, correct the state".into(),
                false => format!(
                    "step {} comes first: to rule out a later one, correct the state",
                    own.done + 1
                ),
            });
        }
        let (run, changes) = (plan.run(), self.read_correction(failure.changes, &[])?);
        let stop = OwnStop {
            reason: failure.reason.into(),
            is_step_failed: true,
            bars_step: changes.is_empty(),
        };
        // The starter must hear of the correction before it plans again.
        self.record_correction(failure.correction, &changes, &[]);
        self.stop_at(run, StopCause::StepFailed, Some(stop), failure.at);
        self.react();
        Ok(())
    }

    /// Says what is true now, and gives the orders whose plans that stops here. `id` must be fresh.
    pub fn correct(
        &mut self,
        id: RunId,
        changes: &str,
        objects: &str,
    ) -> Result<Vec<RunId>, BookError> {
        let objects = self.model.read_objects(objects)?;
        let changes = self.read_correction(changes, &objects)?;
        if changes.iter().any(|it| it.0.is_public) {
            self.require_review_over()?;
        }
        let live = Vec::from_iter(self.open_plans().filter(|it| it.is_live()).map(Plan::run));
        self.record_correction(id, &changes, &objects);
        self.react();
        Ok(live
            .iter()
            .filter_map(|it| self.plans.get(it))
            .filter(|it| !it.is_live())
            .map(|it| it.order)
            .collect())
    }

    /// A private amount is turned into the value that it leaves.
    fn read_correction(&self, text: &str, objects: &[NewObject]) -> Result<Changes, BookError> {
        let factor = self
            .factor()
            .with_objects(objects)
            .after(&self.changes_so_far());
        let (changes, replay) = (factor.read_changes(text)?, Replay::new(&factor));
        let resolve =
            |(variable, change): (&Variable, Change)| match (change, replay.value(variable)) {
                (Change::Adds(_), None) if !variable.is_public => {
                    misfit(format!("{variable} has no value to add to"))
                }
                (Change::Adds(_), Some(old)) if !variable.is_public => {
                    Ok((variable.clone(), old.then(change)))
                }
                _ => Ok((variable.clone(), change)),
            };
        changes.iter().map(resolve).collect()
    }

    fn record_correction(&mut self, id: RunId, changes: &Changes, objects: &[NewObject]) {
        let (private, public) = (write_private(changes), write_public(changes));
        if !private.is_empty() || !objects.is_empty() {
            self.record(
                None,
                Entry::Corrected(PrivateChanges {
                    changes: private,
                    objects: write_objects(objects),
                }),
            );
        }
        if !public.is_empty() {
            let named = objects.iter().filter(|object| {
                changes
                    .iter()
                    .any(|it| it.0.is_public && it.0.atom.args.contains(&object.name))
            });
            let objects = write_objects(&Vec::from_iter(named.cloned()));
            self.announce(
                id,
                News::Placed(Placed {
                    corrections: public,
                    objects,
                    ..Placed::default()
                }),
            );
        }
    }

    /// Ends the review of a restored agent. It must have all that its partners have, unless it is to
    /// go on `without_absent` ones.
    pub fn confirm(&mut self, without_absent: bool) -> Result<(), BookError> {
        if self.needs_review {
            let is_ahead = |it: &&String| self.has_all_of(it).map_or(!without_absent, |it| !it);
            if let Some(partner) = self.settings.partners.iter().find(is_ahead) {
                return out_of_turn(format!(
                    "agent {partner} may know of promises that this agent has yet to hear of"
                ));
            }
            self.record(None, Entry::NeedsReview(false));
            self.react();
        }
        Ok(())
    }
}
