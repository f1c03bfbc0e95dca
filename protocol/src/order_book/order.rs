//! An order, with the plans that it has had.

use entente_proto::v1::{Closed, Obstacle, OrderState, Placed, StopCause, notice};

use super::OrderBook;
use super::plan::Plan;
use crate::RunId;

/// After so many runs in a row that came to nothing, an order is given up.
pub const MAX_TRIES: u32 = 64;

pub struct Order {
    pub starter: String,
    pub placed: Placed,
    pub placed_ms: u64,
    /// When it was last accepted, or closed.
    pub decided_ms: u64,
    /// In the order of their proposals.
    pub plans: Vec<RunId>,
    pub closed: Option<Closed>,
    /// At the starter: the runs since a plan was last accepted or refused, and when the next may begin.
    pub tries: u32,
    pub not_before_ms: u64,
}

impl Order {
    pub fn is_correction(&self) -> bool {
        !self.placed.corrections.is_empty()
    }
}

impl OrderBook {
    pub(super) fn plans_of<'a>(
        &'a self,
        order: &'a Order,
    ) -> impl DoubleEndedIterator<Item = &'a Plan> + Clone {
        order.plans.iter().filter_map(|it| self.plans.get(it))
    }

    pub(super) fn was_accepted(&self, order: &Order) -> bool {
        self.plans_of(order).any(|it| it.is_accepted)
    }

    pub(super) fn refusers<'a>(&'a self, order: &'a Order) -> impl Iterator<Item = &'a str> {
        self.plans_of(order)
            .flat_map(|it| it.stopped_by(StopCause::Refused))
    }

    /// It follows from the notices alone, in whatever order they came.
    pub(super) fn state_of(&self, order: &Order) -> OrderState {
        match (
            &order.closed,
            self.plans_of(order).next_back().filter(|it| it.is_live()),
        ) {
            _ if self.plans_of(order).any(Plan::is_fulfilled) => OrderState::Fulfilled,
            (Some(closed), _) => closed.state(),
            (None, Some(plan)) if plan.is_accepted => OrderState::Accepted,
            (None, Some(_)) => OrderState::Proposed,
            (None, None) if self.was_accepted(order) => OrderState::Repairing,
            (None, None) => OrderState::Planning,
        }
    }

    pub(super) fn lacks_plan(&self, order: &Order) -> bool {
        matches!(
            self.state_of(order),
            OrderState::Planning | OrderState::Repairing
        )
    }

    /// Gives the order up, in `state` unless it has been a promise. The reason is a run's, or an obstacle.
    pub(super) fn give_up(
        &mut self,
        id: RunId,
        state: OrderState,
        reason: Result<RunId, Obstacle>,
    ) {
        let is_broken = self.orders.get(&id).is_some_and(|it| self.was_accepted(it));
        let closed = Closed {
            state: if is_broken { OrderState::Broken } else { state }.into(),
            last_run: reason.map(|it| it.as_bytes().into()).unwrap_or_default(),
            obstacle: reason.err().unwrap_or_default().into(),
        };
        self.announce(id, notice::Body::Closed(closed));
    }

    /// Closes one of the agent's own orders whose approval did not come. Says whether it did.
    pub(super) fn act_on_orders(&mut self) -> bool {
        let mut ids = std::mem::take(&mut self.own_open_orders);
        ids.retain(|id| {
            self.orders
                .get(id)
                .is_some_and(|it| self.state_of(it) < OrderState::Fulfilled)
        });
        let has_expired = |id: &RunId| {
            let order = self.orders.get(id).filter(|it| !it.is_correction());
            let last = order.and_then(|it| self.plans_of(it).next_back());
            last.is_some_and(|it| it.stopped_by(StopCause::Expired).next().is_some())
        };
        let expired = ids.iter().copied().find(has_expired);
        self.own_open_orders = ids;
        expired
            .inspect(|&id| self.give_up(id, OrderState::Expired, Err(Obstacle::Unspecified)))
            .is_some()
    }
}
