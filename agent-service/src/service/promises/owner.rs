//! The calls of the owner's API that act on orders that hold.

use std::sync::Arc;
use std::time::Duration;

use entente_hosting::{Caller, Name, lock};
use entente_proto::v1::{
    ApproveRunRequest, CorrectStateRequest, GetStateResponse, MarkStepRequest, OrderState,
    PartnerHealth, RefuseRunRequest, Run, StartRunRequest,
};
use entente_protocol::order_book::{BookError, OrderBook, StepFailure};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tonic::metadata::MetadataMap;
use tonic::{Code, Status};

use super::{status_of, views};
use crate::RunId;
use crate::service::active_runs::Interruption;
use crate::service::launch::Launch;
use crate::service::orders::read_time;
use crate::service::owner::{check_label, parse_id};
use crate::service::record::{Record, is_over};
use crate::service::{Agent, internal_fault};

/// How often a watcher hears of the progress of a search.
const PROGRESS: Duration = Duration::from_millis(250);

/// Places the order that `launch` was prepared for. Its runs begin once that is stored.
pub(in crate::service) async fn place(launch: Launch, trace: MetadataMap) -> Result<(), Status> {
    let Launch {
        agent,
        tenant,
        permit,
        id,
        partners,
        order,
        ..
    } = launch;
    let names = Vec::from_iter(partners.into_iter().flatten().map(|it| it.name));
    let mut health = tenant.promises.health.subscribe();
    // Just after a start, partners have yet to be called.
    _ = timeout(
        agent.deadline,
        health.wait_for(|it| {
            names
                .iter()
                .all(|name| it.keys().any(|it| it.as_str() == name))
        }),
    )
    .await;
    let unfit = names
        .iter()
        .filter_map(|it| tenant.check_fit(it).err())
        .find(|it| it.code() == Code::FailedPrecondition);
    unfit.map_or(Ok(()), Err)?;
    let (writer, promises, request) = (agent.clone(), tenant.promises.clone(), order.request);
    let placed = agent.with_book(&tenant.name, move |it| {
        it.book.place(id, &request, it.model.texts())?;
        let StartRunRequest {
            goal: order,
            reference,
            request_id,
            ..
        } = request;
        let mut record = views::record_of(
            &writer,
            id,
            &it.book.view(id).ok_or(BookError::UnknownOrder)?,
        );
        record.run = record.run.map(|run| Run {
            order,
            reference,
            request_id,
            ..run
        });
        it.placed = Some((id, record));
        lock(&promises.admitted).insert(id, (permit, trace));
        Ok(())
    });
    placed.await?.map_err(status_of)
}

/// The order that `stored` stands for, with the agent's steps.
pub(in crate::service) async fn piece(
    agent: &Arc<Agent>,
    tenant: &Name,
    id: RunId,
    stored: Run,
) -> Result<Record, Status> {
    let (reader, name) = (agent.clone(), tenant.clone());
    Ok(agent
        .with_book(tenant, move |it| {
            views::piece(&reader, &name, it.book, id, stored)
        })
        .await??)
}

/// The order as it is now, and whenever it changes, until it is accepted or closed.
pub(in crate::service) async fn watch(
    agent: Arc<Agent>,
    tenant: Name,
    id: RunId,
    stored: Run,
) -> Result<watch::Receiver<Run>, Status> {
    let (mut news, mut closing) = (
        agent.tenant_named(&tenant)?.promises.news.subscribe(),
        agent.closing.clone(),
    );
    let look = move || {
        let (agent, reader, tenant, name, stored) = (
            agent.clone(),
            agent.clone(),
            tenant.clone(),
            tenant.clone(),
            stored.clone(),
        );
        async move {
            let shown = agent.with_book(&tenant, move |it| {
                views::show(&reader, &name, it.book, id, stored)
            });
            shown.await??.run.ok_or_else(internal_fault)
        }
    };
    let (sender, views) = watch::channel(look().await?);
    tokio::spawn(async move {
        while !is_over(&sender.borrow()) {
            tokio::select! {
                _ = news.changed() => {}
                () = sleep(PROGRESS) => {}
                () = sender.closed() => return,
                _ = closing.changed() => return,
            }
            if let Ok(run) = look().await {
                sender.send_if_modified(|last| std::mem::replace(last, run) != *last);
            }
        }
    });
    Ok(views)
}

fn parse_plan(text: &str) -> Result<Option<RunId>, Status> {
    (!text.is_empty()).then(|| parse_id(text)).transpose()
}

/// Changes the order, and logs who did. A run for an order that is over is cancelled.
async fn act(
    agent: &Arc<Agent>,
    caller: &Caller,
    (what, id): (&str, &str),
    work: impl FnOnce(&mut OrderBook, RunId) -> Result<(), BookError> + Send + 'static,
) -> Result<(), Status> {
    let id = parse_id(id)?;
    let acted = agent.with_book(&caller.tenant, move |it| {
        work(it.book, id)?;
        Ok(it.book.run_for(id).filter(|_| {
            it.book
                .view(id)
                .is_some_and(|it| it.promise.state() >= OrderState::Fulfilled)
        }))
    });
    if let Some(run) = acted
        .await?
        .map_err(status_of)?
        .and_then(|it| agent.active_runs.find(&caller.tenant, it))
    {
        run.interrupt(Interruption::Cancelled(format!(
            "user {} withdrew the order",
            caller.name
        )));
    }
    tracing::info!(tenant = %caller.tenant, user = %caller.name, run = %id, what, "an owner acted on an order");
    Ok(())
}

pub(in crate::service) async fn approve(
    agent: &Arc<Agent>,
    caller: Caller,
    request: ApproveRunRequest,
) -> Result<(), Status> {
    let (seen, user) = (parse_plan(&request.plan_id)?, caller.name.clone());
    act(
        agent,
        &caller,
        ("approve", &request.run_id),
        move |book, id| book.approve(id, seen, user.as_str()),
    )
    .await
}

pub(in crate::service) async fn refuse(
    agent: &Arc<Agent>,
    caller: Caller,
    request: RefuseRunRequest,
) -> Result<(), Status> {
    check_label("reason", &request.reason)?;
    let (seen, reason) = (parse_plan(&request.plan_id)?, request.reason);
    act(
        agent,
        &caller,
        ("refuse", &request.run_id),
        move |book, id| book.refuse(id, seen, &reason),
    )
    .await
}

pub(in crate::service) async fn withdraw(
    agent: &Arc<Agent>,
    caller: Caller,
    id: &str,
) -> Result<(), Status> {
    act(agent, &caller, ("withdraw", id), OrderBook::withdraw).await
}

/// Ends an order that is not yet a promise: by withdrawing it, refusing its plan or cancelling its run.
pub(in crate::service) async fn cancel(
    agent: &Arc<Agent>,
    caller: &Caller,
    id: RunId,
    note: String,
) -> Result<(), Status> {
    let (me, reason) = (agent.name.clone(), note.clone());
    let cancelled = agent.with_book(&caller.tenant, move |it| {
        let order = it.book.view(id).ok_or(BookError::UnknownOrder)?;
        match order.promise.state() {
            state if order.promise.was_accepted || state >= OrderState::Fulfilled => {
                return Ok(None);
            }
            _ if order.starter == me.as_str() => it.book.withdraw(id)?,
            OrderState::Proposed => it.book.refuse(id, None, &reason)?,
            _ => {}
        }
        Ok(it.book.run_for(id))
    });
    let run = cancelled
        .await?
        .map_err(status_of)?
        .and_then(|it| agent.active_runs.find(&caller.tenant, it));
    run.inspect(|it| it.interrupt(Interruption::Cancelled(note)));
    Ok(())
}

pub(in crate::service) async fn mark_step(
    agent: &Arc<Agent>,
    caller: Caller,
    request: MarkStepRequest,
) -> Result<(), Status> {
    check_label("reason", &request.reason)?;
    let MarkStepRequest {
        run_id,
        plan_id,
        step,
        failed,
        reason,
        changes,
        late_until,
        failed_at,
    } = request;
    let late_until = late_until.map(read_time).transpose()?;
    let at = failed_at.map(read_time).transpose()?;
    if let Some(until) = late_until {
        if failed || at.is_some() || reason.len() + changes.len() > 0 {
            return Err(Status::invalid_argument(
                "a step is late or has failed, not both",
            ));
        }
        let seen = parse_plan(&plan_id)?;
        let mark = move |book: &mut OrderBook, id| book.mark_late(id, seen, step, until);
        return act(agent, &caller, ("step late", &run_id), mark).await;
    }
    let seen = parse_plan(&plan_id)?;
    if !failed && (at.is_some() || reason.len() + changes.len() > 0) {
        return Err(Status::invalid_argument(
            "a reason, changes and a time of failure go only with a step that has failed",
        ));
    }
    act(
        agent,
        &caller,
        (if failed { "step failed" } else { "step done" }, &run_id),
        move |book, id| match failed {
            true => book.mark_failed(
                id,
                seen,
                step,
                &StepFailure {
                    reason: &reason,
                    changes: &changes,
                    correction: RunId::random(),
                    at: at.unwrap_or(0),
                },
            ),
            false => book.mark_done(id, seen, step),
        },
    )
    .await
}

pub(in crate::service) async fn state(
    agent: &Arc<Agent>,
    caller: Caller,
    all: bool,
) -> Result<GetStateResponse, Status> {
    let read = agent.with_book(&caller.tenant, move |it| {
        (
            it.book.holdings(all),
            it.book.needs_review(),
            it.book.pending_corrections(),
        )
    });
    let ((holdings, needs_review, pending_corrections), tenant) =
        (read.await?, agent.tenant_of(&caller)?);
    let health = |partner: &Name| {
        let known = tenant.promises.health.borrow().get(partner).cloned();
        PartnerHealth {
            agent: partner.to_string(),
            answered_unix_ms: known.as_ref().map_or(0, |it| it.answered_ms),
            fault: known
                .map_or(Some("it has yet to answer".into()), |it| it.fault)
                .unwrap_or_default(),
        }
    };
    Ok(GetStateResponse {
        holdings,
        partners: tenant.partners.keys().map(health).collect(),
        needs_review,
        agent: agent.name.to_string(),
        tenant: tenant.name.to_string(),
        pending_corrections,
    })
}

pub(in crate::service) async fn correct(
    agent: &Arc<Agent>,
    caller: Caller,
    request: CorrectStateRequest,
) -> Result<Vec<String>, Status> {
    if request.changes.trim().is_empty() && request.objects.trim().is_empty() {
        return Err(Status::invalid_argument("the correction is empty"));
    }
    let corrected = agent.with_book(&caller.tenant, move |it| {
        it.book
            .correct(RunId::random(), &request.changes, &request.objects)
    });
    let stopped = corrected.await?.map_err(status_of)?;
    tracing::info!(tenant = %caller.tenant, user = %caller.name, stopped = stopped.len(), "an owner corrected the state");
    Ok(stopped.iter().map(RunId::to_string).collect())
}

pub(in crate::service) async fn confirm(
    agent: &Arc<Agent>,
    caller: Caller,
    without_absent: bool,
) -> Result<(), Status> {
    let confirmed = agent.with_book(&caller.tenant, move |it| it.book.confirm(without_absent));
    confirmed.await?.map_err(status_of)
}
