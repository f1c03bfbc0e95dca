//! Keeping the books of a tenant's agents in step: calling each partner, and answering its calls.

use std::sync::Arc;
use std::time::Duration;

use backon::BackoffBuilder;
use entente_hosting::{Caller, Connection, Dialer, Name, explain};
use entente_proto::v1::promise_service_client::PromiseServiceClient;
use entente_proto::v1::promise_service_server::PromiseService;
use entente_proto::v1::{SyncRequest, SyncResponse};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tonic::{Code, Request, Response, Status};

use super::status_of;
use crate::backoff;
use crate::service::tenant::Tenant;
use crate::service::{Agent, record};

/// A partner is called this often even with no news. It then gets what others failed to tell it.
const HEARTBEAT: Duration = Duration::from_secs(2);
/// The pause after a call that changed nothing, lest two agents that disagree spin.
const STALL: Duration = Duration::from_millis(50);

/// How the last call to a partner went.
#[derive(Clone, Default)]
pub(in crate::service) struct Health {
    pub fault: Option<String>,
    /// Its release or its settings cannot hold a promise.
    pub is_unfit: bool,
    pub answered_ms: u64,
}

pub(in crate::service) struct PartnerApi(pub Arc<Agent>);

#[tonic::async_trait]
impl PromiseService for PartnerApi {
    async fn sync(&self, request: Request<SyncRequest>) -> Result<Response<SyncResponse>, Status> {
        let (caller, request) = (Caller::of(&request)?, request.into_inner());
        let tenant = self.0.tenant_of(&caller)?;
        tenant
            .book_settings()
            .map_err(|_| Status::failed_precondition("its tenant keeps no standing state"))?;
        let heard = self.0.with_book(&caller.tenant, move |it| {
            it.book.handle_sync(caller.name.as_str(), request)
        });
        // Why not is for the owner alone.
        let response = heard
            .await
            .map_err(|_| Status::unavailable("its tenant is out of service"))?;
        tenant.promises.news.send_replace(());
        Ok(Response::new(response.map_err(status_of)?))
    }
}

impl Tenant {
    /// Fails unless the last call to `partner` has shown that it can hold a promise.
    pub(in crate::service) fn check_fit(&self, partner: &str) -> Result<(), Status> {
        let health = self.promises.health.borrow();
        match health
            .iter()
            .find(|it| it.0.as_str() == partner)
            .map(|it| it.1)
        {
            Some(Health { fault: None, .. }) => Ok(()),
            Some(Health {
                fault: Some(fault),
                is_unfit: true,
                ..
            }) => Err(Status::failed_precondition(format!(
                "agent {partner} cannot hold a promise: {fault}"
            ))),
            other => Err(Status::unavailable(
                other
                    .and_then(|it| it.fault.clone())
                    .unwrap_or("it did not answer".into()),
            )),
        }
    }
}

/// Tells `partner` all news, for as long as the tenant has it and a standing state.
pub(super) async fn keep_in_step(agent: Arc<Agent>, tenant: Name, partner: Name) {
    let (mut connection, mut pauses) = (None, backoff::LINK.build());
    let (mut heartbeat, mut last) = (Instant::now(), None);
    while let Some(settings) = agent
        .tenant(&tenant)
        .filter(|it| it.book_settings().is_ok())
        && let Some(dialer) = settings.partners.get(&partner)
    {
        let mut news = settings.promises.news.subscribe();
        let (name, is_due) = (partner.clone(), heartbeat <= Instant::now());
        let request = agent.with_book(&tenant, move |it| {
            (is_due || it.book.has_news_for(name.as_str()))
                .then(|| it.book.sync_request(name.as_str()))
        });
        let request = match request.await {
            Ok(Some(request)) => request,
            Ok(None) => {
                tokio::select! {
                    _ = news.changed() => {}
                    () = sleep_until(heartbeat) => {}
                }
                continue;
            }
            Err(_) => {
                sleep(HEARTBEAT).await;
                continue;
            }
        };
        let answer = timeout(
            agent.deadline,
            call(dialer, &mut connection, request.clone()),
        )
        .await;
        let answer = answer.unwrap_or_else(|_| Err(Status::unavailable("it did not answer")));
        let is_unfit = note_health(&settings, &partner, answer.as_ref().err());
        let Ok(response) = answer else {
            (connection, heartbeat) = (None, Instant::now());
            sleep(if is_unfit {
                HEARTBEAT
            } else {
                pauses.next().unwrap_or_default()
            })
            .await;
            continue;
        };
        (pauses, heartbeat) = (backoff::LINK.build(), Instant::now() + HEARTBEAT);
        let (name, exchange) = (partner.clone(), Some((request.clone(), response.clone())));
        _ = agent
            .with_book(&tenant, move |it| {
                it.book
                    .handle_sync_response(name.as_str(), request, &response)
            })
            .await;
        if std::mem::replace(&mut last, exchange) == last && !is_due {
            sleep(STALL).await;
        }
    }
}

async fn call(
    dialer: &Dialer,
    connection: &mut Option<Connection>,
    request: SyncRequest,
) -> Result<SyncResponse, Status> {
    let open = match connection.take() {
        Some(open) => open,
        None => dialer.connect().await?,
    };
    let mut client = PromiseServiceClient::new(connection.insert(open).clone());
    Ok(client.sync(request).await?.into_inner())
}

/// Says whether the partner is unfit.
fn note_health(tenant: &Tenant, partner: &Name, failure: Option<&Status>) -> bool {
    let fault = failure.map(|status| match status.code() {
        Code::Unimplemented => "its release has no standing state".into(),
        _ => explain(status),
    });
    let is_unfit = failure
        .is_some_and(|it| matches!(it.code(), Code::Unimplemented | Code::FailedPrecondition));
    tenant.promises.health.send_modify(|all| {
        let health = all.entry(partner.clone()).or_default();
        if let (None, Some(fault)) = (&health.fault, &fault) {
            tracing::warn!(tenant = %tenant.name, %partner, fault, "cannot keep a partner's orders in step");
        }
        let answered_ms = if fault.is_none() { record::now() } else { health.answered_ms };
        *health = Health { fault, is_unfit, answered_ms };
    });
    is_unfit
}
