//! Starting a run for each order that lacks a plan, and joining those that partners start.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use entente_hosting::{Name, Permit, lock};
use entente_pddl::Factor;
use entente_pddl::time::Calendar;
use entente_proto::v1::{self, StartRunRequest};
use entente_protocol::order_book::{Brief, CannotJoin};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep, timeout};
use tonic::Status;
use tonic::metadata::MetadataMap;

use super::partners;
use crate::service::model::Model;
use crate::service::tenant::Tenant;
use crate::service::{Agent, blocking, orders, record};
use crate::{Ending, RunId};

const TICK: Duration = Duration::from_millis(500);

/// What makes a run one that looks for the plan of an order that holds.
pub(in crate::service) struct Attempt {
    pub order: RunId,
    /// In the standing state.
    pub factor: Factor,
    pub calendar: Calendar,
    pub invitation: v1::Attempt,
    /// Set if the run is cut short for a reason that says nothing about the order.
    pub is_abandoned: Arc<AtomicBool>,
}

impl Attempt {
    fn new(order: RunId, factor: Factor, calendar: Calendar, invitation: v1::Attempt) -> Self {
        Self {
            order,
            factor,
            calendar,
            invitation,
            is_abandoned: Arc::default(),
        }
    }

    /// Tells the book how `run` ended. No ending means that its search crashed.
    pub async fn conclude(
        self,
        agent: &Arc<Agent>,
        tenant: &Tenant,
        run: RunId,
        roster: Vec<String>,
        ending: Option<Ending>,
    ) {
        let is_abandoned = self.is_abandoned.load(Ordering::Relaxed);
        // After a failure the book is opened anew, and plans the order again.
        _ = agent
            .with_book(&tenant.name, move |it| match ending {
                _ if is_abandoned => it.book.abandon(run),
                Some(ending) => it.book.conclude(run, &roster, &ending),
                None => it.book.fail(run),
            })
            .await;
        tenant.promises.news.send_replace(());
    }
}

/// Runs `task` for each of `names` that has none, and forgets those that have ended.
fn keep_running<F: Future<Output = ()> + Send + 'static>(
    (tasks, running): &mut (JoinSet<()>, BTreeMap<Name, AbortHandle>),
    names: impl IntoIterator<Item = Name>,
    task: impl Fn(Name) -> F,
) {
    while tasks.try_join_next().is_some() {}
    running.retain(|_, it| !it.is_finished());
    for name in names {
        running
            .entry(name.clone())
            .or_insert_with(|| tasks.spawn(task(name)));
    }
}

/// Looks after the orders of every tenant that has a standing state.
pub(in crate::service) async fn serve_all(agent: Arc<Agent>) {
    let mut tenants = Default::default();
    loop {
        let all = lock(&agent.tenants).clone().into_values();
        let names = all
            .filter(|it| it.book_settings().is_ok())
            .map(|it| it.name.clone());
        keep_running(&mut tenants, names, |name| serve(agent.clone(), name));
        sleep(TICK).await;
    }
}

async fn serve(agent: Arc<Agent>, name: Name) {
    let (mut callers, mut had_majority, mut ticked) =
        (Default::default(), Instant::now(), Instant::now());
    while let Some(tenant) = agent.tenant(&name).filter(|it| it.book_settings().is_ok()) {
        keep_running(&mut callers, tenant.partners.keys().cloned(), |it| {
            partners::keep_in_step(agent.clone(), name.clone(), it)
        });
        let (mut news, mut health) = (
            tenant.promises.news.subscribe(),
            tenant.promises.health.subscribe(),
        );
        let (promises, is_tick) = (tenant.promises.clone(), ticked.elapsed() >= TICK);
        ticked = if is_tick { Instant::now() } else { ticked };
        let look = agent.with_book(&name, move |it| {
            if is_tick {
                it.book.handle_tick();
            }
            (
                it.book.due(),
                it.book.next_pause(),
                it.book.majority(),
                std::mem::take(&mut *lock(&promises.admitted)),
            )
        });
        let (due, pause, majority, mut admitted) =
            look.await.unwrap_or((Vec::new(), None, 0, HashMap::new()));
        let has_majority = 1 + tenant
            .partners
            .keys()
            .filter(|it| tenant.check_fit(it.as_str()).is_ok())
            .count()
            >= majority;
        had_majority = if has_majority {
            Instant::now()
        } else {
            had_majority
        };
        for order in due {
            if has_majority {
                let own = || {
                    Some((
                        agent.admission.permit_within(&name).ok()?,
                        MetadataMap::new(),
                    ))
                };
                if let Some((permit, trace)) = admitted.remove(&order).or_else(own) {
                    // The book's failure is logged, and the order stays due.
                    _ = start(&agent, &tenant, order, permit, trace).await;
                }
            } else if had_majority.elapsed() > agent.deadline {
                _ = agent
                    .with_book(&name, move |it| it.book.handle_minority(order))
                    .await;
            }
        }
        drop(admitted);
        tokio::select! {
            _ = news.changed() => {}
            _ = health.changed(), if !has_majority => {}
            () = sleep(pause.map_or(TICK, Duration::from_millis).min(TICK)) => {}
        }
    }
}

async fn start(
    agent: &Arc<Agent>,
    tenant: &Arc<Tenant>,
    order: RunId,
    permit: Permit,
    trace: MetadataMap,
) -> Result<(), Status> {
    let run = RunId::random();
    let begun = agent.with_book(&tenant.name, move |it| {
        let brief = it.book.begin(order, run, it.model.texts()).ok().flatten();
        brief.map(|brief| (brief, it.book.calendar(run), it.model.clone()))
    });
    if let Some(begun) = begun.await? {
        tenant.promises.news.send_replace(());
        // It may have to wait for a coordinator, which must not hold up other orders.
        tokio::spawn(launch(
            agent.clone(),
            tenant.clone(),
            [order, run],
            begun,
            (permit, trace),
        ));
    }
    Ok(())
}

async fn launch(
    agent: Arc<Agent>,
    tenant: Arc<Tenant>,
    [order, run]: [RunId; 2],
    (brief, calendar, model): (Brief, Calendar, Arc<Model>),
    (permit, trace): (Permit, MetadataMap),
) {
    let Brief {
        factor,
        goal,
        attempt,
        placed,
        ..
    } = brief;
    let request = StartRunRequest {
        partners: placed.roster,
        goal: placed.goal,
        optimal: placed.optimal,
        anytime: placed.anytime,
        abort_on_failure: placed.abort_on_failure,
        time_limit_seconds: placed.time_limit_seconds,
        privacy: placed.privacy,
        ..StartRunRequest::default()
    };
    let started = async {
        let mut launch = orders::prepare(&agent, tenant.clone(), model, permit, run, request)?;
        (launch.order.goal, launch.attempt) =
            (goal, Some(Attempt::new(order, factor, calendar, attempt)));
        // A repair may begin after the due date, and then finds no plan.
        (launch.order.not_before, launch.order.due) = (placed.not_before, placed.due);
        launch.start(&trace).await
    };
    if let Err(status) = started.await {
        let view = v1::Run {
            attempt_for: order.to_string(),
            ..record::begun(run, agent.name.as_str(), &Default::default())
        };
        _ = blocking(move || {
            let stored = agent.store.put_run(
                &tenant.name,
                run,
                &record::broken_off(view, status.message()),
            );
            agent.use_book(&tenant, |it| {
                if stored.is_ok() {
                    it.book.fail(run)
                } else {
                    it.book.abandon(run)
                }
            })
        })
        .await;
    }
}

/// The attempt that an invitation is for, once this agent has heard all that the starter had.
pub(in crate::service) async fn join(
    agent: &Arc<Agent>,
    tenant: &Tenant,
    starter: &Name,
    run: RunId,
    invitation: Option<v1::Attempt>,
) -> Result<Option<Attempt>, Status> {
    let invitation = match (invitation, tenant.book_settings()) {
        (None, Err(_)) => return Ok(None),
        (Some(invitation), Ok(_)) => invitation,
        (Some(_), Err(_)) => {
            return Err(Status::failed_precondition(
                "this agent keeps no standing state",
            ));
        }
        (None, Ok(_)) => {
            return Err(Status::failed_precondition(
                "this agent keeps a standing state, and plans only with starters that keep one",
            ));
        }
    };
    let mut news = tenant.promises.news.subscribe();
    let joining = async {
        loop {
            let (starter, asked) = (starter.clone(), invitation.clone());
            let answer = agent
                .with_book(&tenant.name, move |it| {
                    let (order, factor) = it.book.join(starter.as_str(), run, &asked)?;
                    Ok((order, factor, it.book.calendar(run)))
                })
                .await;
            match answer
                .map_err(|_| Status::unavailable("this agent's tenant is out of service"))?
            {
                Err(CannotJoin::Behind) => _ = news.changed().await,
                Err(error @ CannotJoin::Stale) => {
                    tenant.promises.news.send_replace(());
                    return Err(Status::aborted(error.to_string()));
                }
                answer => return answer.map_err(|it| Status::failed_precondition(it.to_string())),
            }
        }
    };
    let joined = timeout(agent.deadline / 4, joining).await;
    let (order, factor, calendar) =
        joined.map_err(|_| Status::unavailable(CannotJoin::Behind.to_string()))??;
    Ok(Some(Attempt::new(order, factor, calendar, invitation)))
}
