//! Orders, steps and stock, as their owner sees them.

use std::collections::{BTreeMap, BTreeSet};

use entente_pddl::numeric::Number;
use entente_pddl::state::{Change, Changes, Variable};
use entente_proto::v1::{
    Handover, Holding, Obstacle, OrderState, Promise, Step, StepState, StopCause,
};

use super::OrderBook;
use super::order::Order;
use super::plan::{Piece, Plan};
use super::spelling::{printable, read_id, read_public};
use crate::{RunId, split_action};

/// An order at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OrderView {
    /// Where it stands.
    pub promise: Promise,
    /// The agent that placed it.
    pub starter: String,
    /// Its goal, as it was placed.
    pub goal: String,
    /// When this agent heard of it, in milliseconds since 1970.
    pub placed_ms: u64,
    /// When it was last accepted, or closed. Zero while it is neither.
    pub decided_ms: u64,
    /// The run that found its latest plan, or that found none.
    pub run: Option<RunId>,
    /// How many plans it has had.
    pub plans: usize,
    /// What has become of them, for people to read.
    pub notes: Vec<String>,
}

pub fn state_word(state: OrderState) -> &'static str {
    match state {
        OrderState::Unspecified | OrderState::Planning => "being planned",
        OrderState::Proposed => "proposed",
        OrderState::Accepted => "accepted",
        OrderState::Repairing => "being repaired",
        OrderState::Fulfilled => "fulfilled",
        OrderState::NoPlan => "without a plan",
        OrderState::Refused => "refused",
        OrderState::Expired => "expired",
        OrderState::Broken => "broken",
        OrderState::Withdrawn => "withdrawn",
    }
}

fn spell(changes: &Changes) -> String {
    printable(
        &Vec::from_iter(
            changes
                .iter()
                .map(|(variable, change)| change.spell(variable)),
        )
        .join(" "),
    )
}

impl OrderBook {
    /// None if there is no such order. A correction is none.
    pub fn view(&self, id: RunId) -> Option<OrderView> {
        let order = self.orders.get(&id).filter(|it| !it.is_correction())?;
        let (state, last) = (self.state_of(order), self.shown_plan(order));
        let mut promise = Promise {
            state: state.into(),
            was_accepted: self.was_accepted(order),
            due_ticks: order.placed.due,
            ..Promise::default()
        };
        if let Some(plan) = last {
            promise.plan_id = plan.run().to_string();
            if plan.is_live() || plan.is_fulfilled() {
                promise.finish_ticks = plan.expected_finish();
                promise.is_at_risk =
                    state < OrderState::Fulfilled && plan.is_at_risk(order.placed.due);
            }
            if plan.is_undecided() {
                let silent = plan.parts.keys().filter(|it| !plan.votes.contains_key(*it));
                let unsettled = self
                    .plans_before(plan)
                    .filter(|it| it.is_unsettled())
                    .flat_map(|it| &it.parts);
                let absent = unsettled.filter(|it| !it.1.is_closed()).map(|it| it.0);
                promise.waits_for = BTreeSet::from_iter(silent.chain(absent))
                    .into_iter()
                    .map(|it| printable(it))
                    .collect();
                promise.needs_approval = plan.needs_approval_of(&self.me);
                let waits = plan
                    .parts
                    .iter()
                    .filter(|it| !plan.votes.contains_key(it.0))
                    .map(|it| it.1.approval_ms);
                promise.approve_by_unix_ms = waits
                    .filter(|&it| it > 0)
                    .min()
                    .map_or(0, |it| plan.proposed_ms.saturating_add(it));
            }
            if let Some(own) = &plan.own {
                (promise.steps, promise.steps_done) = (own.steps.len() as u32, own.done as u32);
                promise.approved_by = own.approved_by.clone().unwrap_or_default();
                promise.has_ready_step = self.is_ready(plan, own.done);
            }
        }
        let is_decided = state == OrderState::Accepted || state >= OrderState::Fulfilled;
        let failed = order
            .closed
            .as_ref()
            .filter(|_| state != OrderState::Fulfilled)
            .and_then(|it| read_id(&it.last_run));
        Some(OrderView {
            promise,
            starter: printable(&order.starter),
            goal: printable(&order.placed.goal),
            placed_ms: order.placed_ms,
            decided_ms: if is_decided {
                order.decided_ms.max(1)
            } else {
                0
            },
            run: failed.or(last.map(Plan::run)),
            plans: order.plans.len(),
            notes: self.notes(order),
        })
    }

    fn shown_plan<'a>(&'a self, order: &'a Order) -> Option<&'a Plan> {
        self.plans_of(order)
            .find(|it| it.is_fulfilled())
            .or(self.plans_of(order).next_back())
    }

    /// A race that was lost and then won is not worth a note.
    fn notes(&self, order: &Order) -> Vec<String> {
        let mut notes = Vec::new();
        for plan in self.plans_of(order) {
            let is_last = order.plans.last() == Some(&plan.run());
            for (agent, stop) in &plan.stops {
                let what = match stop.cause() {
                    StopCause::Refused => "refused a plan",
                    StopCause::Expired => "stopped a plan that was not approved in time",
                    StopCause::StepFailed => "reported a failed step",
                    StopCause::PieceLost => "lost its steps, when it was restored from a backup",
                    StopCause::Closed => continue,
                    _ if plan.is_accepted || is_last => "could not keep to a plan",
                    _ => continue,
                };
                let own = plan
                    .own
                    .as_ref()
                    .filter(|_| *agent == self.me)
                    .and_then(|it| it.stop.as_ref());
                let reason = own
                    .filter(|it| !it.reason.is_empty())
                    .map(|it| format!(": {}", it.reason));
                notes.push(printable(&format!(
                    "agent {agent} {what}{}",
                    reason.unwrap_or_default()
                )));
            }
        }
        notes.extend(order.closed.iter().filter_map(|it| match it.obstacle() {
            Obstacle::Unspecified => None,
            Obstacle::TooFewAgents => {
                Some("less than a majority of the agents could be reached".into())
            }
            Obstacle::Contention => {
                Some("other orders kept changing the state, or stayed in doubt".into())
            }
            Obstacle::BadGoal => Some("the goal no longer fits its starter's model".into()),
        }));
        notes.dedup();
        notes
    }

    /// The agent's steps in the order's latest plan, and those that were done or failed in earlier ones.
    pub fn steps(&self, id: RunId) -> (Vec<Step>, Vec<Step>) {
        let Some((order, last)) = self
            .orders
            .get(&id)
            .and_then(|it| Some((it, self.shown_plan(it)?)))
        else {
            return Default::default();
        };
        let steps = |plan: &Plan| {
            Vec::from_iter(
                plan.own
                    .iter()
                    .flat_map(|own| (0..own.steps.len()).map(|at| self.step(plan, own, at))),
            )
        };
        let earlier = self
            .plans_of(order)
            .filter(|it| it.run() != last.run())
            .flat_map(steps);
        (
            steps(last),
            earlier
                .filter(|it| it.state() != StepState::Dropped)
                .collect(),
        )
    }

    fn step(&self, plan: &Plan, own: &Piece, at: usize) -> Step {
        let step = &own.steps[at];
        let state = match () {
            () if at < own.done => StepState::Done,
            () if at == own.done && own.stop.as_ref().is_some_and(|it| it.is_step_failed) => {
                StepState::Failed
            }
            () if !plan.is_live() && (plan.is_void() || plan.parts[&self.me].is_closed()) => {
                StepState::Dropped
            }
            () if self.is_ready(plan, at) => StepState::Ready,
            () => StepState::Waiting,
        };
        let action = match step.offered.filter(|_| own.is_lost) {
            Some(at) => format!("(lost-step {})", spell(&plan.parts[&self.me].steps[at].1)),
            None => step.action.clone(),
        };
        let (name, arguments) = split_action(&action);
        Step {
            action,
            name,
            arguments,
            public_step: (step.place % 2 == 1).then_some(step.place / 2),
            state: state.into(),
            held_by: self.held_by(plan, at).into_iter().map(printable).collect(),
            behind: self
                .behind(plan, at)
                .map(|it| it.to_string())
                .unwrap_or_default(),
            start_ticks: (step.time)
                .map(|it| plan.forecast.steps.get(at).map_or(it.start, |it| it.start)),
            duration: step.time.and_then(|it| it.duration).map(Number::to_f64),
            late_until_ticks: own.late_until.get(&at).copied(),
            ..Step::default()
        }
    }

    /// Gives the hand-overs in the order's [`steps`](Self::steps) the times that late steps have left them.
    pub fn move_handovers(&self, id: RunId, steps: &mut [Step]) {
        let Some(plan) = self.orders.get(&id).and_then(|it| self.shown_plan(it)) else {
            return;
        };
        let moved_until = |it: &Handover| {
            let offered = &plan.parts.get(&it.agent)?.steps;
            let at = offered
                .iter()
                .position(|step| step.0 % 2 == 1 && step.0 / 2 == it.public_step)?;
            plan.moved_until(&it.agent, at as u32 + 1)
        };
        for (step, expected) in steps.iter_mut().zip(&plan.forecast.steps) {
            for handover in &mut step.waits_for {
                handover.time_ticks = moved_until(handover).or(handover.time_ticks);
            }
            for handover in step.announces.iter_mut().filter(|_| expected.has_moved) {
                handover.time_ticks = Some(expected.end);
            }
        }
    }

    /// What is on hand and what is promised. Without `all`, what nothing changes is left out.
    pub fn holdings(&self, all: bool) -> Vec<Holding> {
        let (factor, promised) = (self.factor(), self.changes_up_to(u64::MAX));
        let [on_hand, after] =
            [&self.changes_so_far(), &promised].map(|it| factor.after(it).start());
        let mut orders = BTreeMap::<&Variable, BTreeSet<RunId>>::new();
        for plan in self
            .open_plans()
            .filter(|it| it.is_live() && !it.is_over() && !it.is_correction)
        {
            for (variable, _) in plan.effects(&self.me).flat_map(Changes::iter) {
                orders.entry(variable).or_default().insert(plan.order);
            }
        }
        let variables: BTreeSet<_> = on_hand.iter().chain(after.iter()).map(|it| it.0).collect();
        let is_shown =
            |it: &&Variable| all || promised.get(it).is_some() || factor.changes_any_like(it);
        let holding = |variable: &Variable| {
            let value = |state: &Changes| match state.get(variable) {
                Some(Change::Becomes(number)) => number.to_string(),
                _ if variable.is_number => String::new(),
                value => value.is_some().to_string(),
            };
            Holding {
                name: variable.to_string(),
                is_public: variable.is_public,
                is_number: variable.is_number,
                on_hand: value(&on_hand),
                after_promises: value(&after),
                orders: orders
                    .get(variable)
                    .into_iter()
                    .flatten()
                    .map(RunId::to_string)
                    .collect(),
            }
        };
        variables
            .into_iter()
            .filter(is_shown)
            .map(holding)
            .collect()
    }

    /// The agent's corrections of public facts that are not yet accepted.
    pub fn pending_corrections(&self) -> Vec<String> {
        let own = self
            .own_open_orders
            .iter()
            .filter_map(|it| self.orders.get(it));
        own.filter(|it| it.is_correction())
            .map(|it| spell(&read_public(&it.placed.corrections)))
            .collect()
    }

    /// The orders that are not over, and the runs that found their plans.
    pub fn runs_in_use(&self) -> BTreeSet<RunId> {
        let open = self
            .orders
            .iter()
            .filter(|it| self.state_of(it.1) < OrderState::Fulfilled);
        open.flat_map(|(id, order)| order.plans.iter().chain([id]))
            .copied()
            .collect()
    }
}
