//! An order that holds, shown as a run. The book says where it stands, and its latest run has the rest.

use std::collections::HashMap;

use entente_hosting::Name;
use entente_proto::v1::{OrderState, PlanSummary, Promise, Run, RunState};
use entente_protocol::order_book::{OrderBook, OrderView};

use crate::RunId;
use crate::service::Agent;
use crate::service::record::{self, Record};
use crate::service::store::StoreError;

/// What the store has of an order, so that it is listed among the runs.
pub(in crate::service) fn record_of(agent: &Agent, id: RunId, order: &OrderView) -> Record {
    let run = Run {
        run_id: id.to_string(),
        agent: agent.name.to_string(),
        starter: order.starter.clone(),
        order: order.goal.clone(),
        started_unix_ms: order.placed_ms,
        promise: Some(Promise::default()),
        ..Run::default()
    };
    record::broken_off(
        run,
        "this order can be shown only while the tenant keeps a standing state",
    )
}

/// The order that `stored` stands for, or that run itself if it is none.
pub(in crate::service) fn show(
    agent: &Agent,
    tenant: &Name,
    book: &OrderBook,
    id: RunId,
    stored: Run,
) -> Result<Record, StoreError> {
    let Some(order) = book.view(id).filter(|_| stored.promise.is_some()) else {
        return Ok(Record {
            run: Some(stored),
            ..Record::default()
        });
    };
    let state = order.promise.state();
    let is_planning = matches!(state, OrderState::Planning | OrderState::Repairing);
    let live = book
        .run_for(id)
        .filter(|_| is_planning)
        .and_then(|it| agent.active_runs.find(tenant, it));
    let found = order
        .run
        .filter(|_| !is_planning)
        .map(|it| agent.store.run(tenant, it))
        .transpose()?
        .flatten();
    let Record {
        run: found, steps, ..
    } = found.unwrap_or_default();
    let mut run = live
        .map(|it| it.view.borrow().clone())
        .or(found)
        .unwrap_or_default();

    let has_plan = matches!(
        state,
        OrderState::Proposed | OrderState::Accepted | OrderState::Fulfilled
    );
    let failure = Some(run.state()).filter(|_| run.plan.is_none() && record::is_over(&run));
    let mut notes = order.notes;
    notes.extend(match (state, failure) {
        (OrderState::Refused, _) => {
            Some("the others have no plan without that agent's steps".into())
        }
        (OrderState::Broken, Some(RunState::Unsolvable)) => Some("there is no other plan".into()),
        (OrderState::NoPlan, Some(RunState::Unsolvable)) => {
            Some("there is no plan beside what is promised already".into())
        }
        (OrderState::NoPlan | OrderState::Broken, Some(RunState::GaveUp)) => {
            Some("no plan was found that fits around what is promised already".into())
        }
        _ => None,
    });
    notes.extend(Some(std::mem::take(&mut run.message)).filter(|it| !it.is_empty()));
    run.lacks_partner =
        state == OrderState::Refused || state == OrderState::NoPlan && run.lacks_partner;
    run.set_state(match state {
        _ if is_planning && run.state() == RunState::Searching => RunState::Searching,
        OrderState::Unspecified | OrderState::Planning | OrderState::Repairing => {
            RunState::Preparing
        }
        OrderState::Proposed => RunState::Proposed,
        OrderState::Accepted | OrderState::Fulfilled => RunState::Solved,
        OrderState::NoPlan => failure.unwrap_or(RunState::Failed),
        OrderState::Refused | OrderState::Broken => RunState::Failed,
        OrderState::Expired => RunState::Timeout,
        OrderState::Withdrawn => RunState::Cancelled,
    });
    // An agent that sat the run out knows no cost.
    let plan = run.plan.unwrap_or(PlanSummary {
        is_total_withheld: true,
        ..PlanSummary::default()
    });
    // A later plan may have had to do without a firm or a step.
    let is_first = order.plans <= 1;
    let run = Run {
        plan: has_plan.then_some(PlanSummary {
            optimal: plan.optimal && is_first,
            ..plan
        }),
        lower_bound: run.lower_bound.filter(|_| is_first),
        promise: Some(order.promise),
        ended_unix_ms: order.decided_ms,
        message: notes.join("; "),
        attempt_for: String::new(),
        run_id: stored.run_id,
        agent: stored.agent,
        starter: stored.starter,
        order: stored.order,
        reference: stored.reference,
        request_id: stored.request_id,
        started_unix_ms: stored.started_unix_ms,
        ..run
    };
    Ok(Record {
        run: Some(run),
        steps,
        ..Record::default()
    })
}

/// The order with the agent's steps, and how far each has got.
pub(in crate::service) fn piece(
    agent: &Agent,
    tenant: &Name,
    book: &OrderBook,
    id: RunId,
    stored: Run,
) -> Result<Record, StoreError> {
    let (mut record, (mut steps, earlier_steps)) =
        (show(agent, tenant, book, id, stored)?, book.steps(id));
    for (step, found) in steps
        .iter_mut()
        .zip(std::mem::take(&mut record.steps))
        .filter(|it| it.0.action == it.1.action)
    {
        (step.waits_for, step.announces) = (found.waits_for, found.announces);
    }
    book.move_handovers(id, &mut steps);
    Ok(Record {
        steps,
        earlier_steps,
        ..record
    })
}

/// Tells followers of the order, if it stands otherwise than they last heard.
pub(super) fn announce(
    agent: &Agent,
    tenant: &Name,
    book: &OrderBook,
    id: RunId,
    announced: &mut HashMap<RunId, Promise>,
) {
    let Some(promise) = book
        .view(id)
        .map(|it| it.promise)
        .filter(|_| agent.active_runs.is_followed(tenant))
    else {
        return;
    };
    let is_over = promise.state() >= OrderState::Fulfilled;
    if announced.insert(id, promise.clone()) != Some(promise)
        && let Ok(Some(Record {
            run: Some(stored), ..
        })) = agent.store.run(tenant, id)
        && let Ok(Record { run: Some(run), .. }) = show(agent, tenant, book, id, stored)
    {
        agent.active_runs.announce(tenant, &run);
    }
    if is_over {
        announced.remove(&id);
    }
}
