//! Turning an owner's order into a run, once however often it is sent.

use std::collections::BTreeSet;
use std::sync::Arc;

use entente_hosting::config::Seconds;
use entente_hosting::{Caller, Name, Permit};
use entente_pddl::Declaration;
use entente_pddl::time::{MAX_TIME, Ticks, ticks_of};
use entente_proto::PROTOCOL_VERSION;
use entente_proto::v1::{RunTerms, StartRunRequest};
use entente_search::Privacy;
use tonic::metadata::MetadataMap;
use tonic::{Code, Status};

use super::launch::{Launch, Order};
use super::model::Model;
use super::owner::{abridged, check_label};
use super::tenant::Tenant;
use super::{Agent, blocking, promises, record};
use crate::RunId;
use crate::wire::read_privacy;

/// Starts the run that `request` asks for, unless a request with its ID has done so.
pub(super) async fn place(
    agent: &Arc<Agent>,
    caller: &Caller,
    request: StartRunRequest,
    metadata: &MetadataMap,
) -> Result<RunId, Status> {
    check_label("request ID", &request.request_id)?;
    check_label("reference", &request.reference)?;
    if request.request_id.is_empty() {
        return start(agent, caller, RunId::random(), request, metadata).await;
    }
    let (writer, tenant, key) = (
        agent.clone(),
        caller.tenant.clone(),
        request.request_id.clone(),
    );
    let id = blocking(move || {
        Ok(writer
            .store
            .run_for_request(&tenant, &key, RunId::random(), record::now())?)
    })
    .await?;
    if has_started(agent, caller, id, &request).await? {
        return Ok(id);
    }
    // Of retries that race, only one can register the run's ID.
    match start(agent, caller, id, request.clone(), metadata).await {
        Err(status)
            if status.code() != Code::InvalidArgument
                && has_started(agent, caller, id, &request).await? =>
        {
            Ok(id)
        }
        started => started,
    }
}

async fn has_started(
    agent: &Arc<Agent>,
    caller: &Caller,
    id: RunId,
    request: &StartRunRequest,
) -> Result<bool, Status> {
    let (reader, tenant) = (agent.clone(), caller.tenant.clone());
    let run = match agent.active_runs.find(&tenant, id) {
        Some(active) => Some(active.view.borrow().clone()),
        None => (blocking(move || Ok(reader.store.run(&tenant, id)?)).await?).and_then(|it| it.run),
    };
    match run {
        Some(run) if (&run.order, &run.reference) != (&request.goal, &request.reference) => {
            Err(Status::already_exists(format!(
                "the request ID is that of run {id}, which has another goal or reference"
            )))
        }
        run => Ok(run.is_some()),
    }
}

async fn start(
    agent: &Arc<Agent>,
    caller: &Caller,
    id: RunId,
    request: StartRunRequest,
    metadata: &MetadataMap,
) -> Result<RunId, Status> {
    let (permit, tenant) = (
        agent.admission.permit_for(caller)?,
        agent.tenant_of(caller)?,
    );
    let (model, has_state) = (tenant.model()?, tenant.book_settings().is_ok());
    if !(request.objects.is_empty() && request.facts.is_empty()) {
        tenant.book_settings()?;
    }
    let (reader, text) = (model.clone(), request.goal.clone());
    let mut launch = prepare(agent, tenant, model, permit, id, request)?;
    if has_state {
        return promises::owner::place(launch, metadata.clone())
            .await
            .map(|()| id);
    }
    let goal = blocking(move || {
        reader
            .order(&text)
            .map_err(|it| Status::invalid_argument(abridged(&it)))
    });
    launch.order.goal = goal.await?;
    launch.start(metadata).await.map(|()| id)
}

pub(super) fn read_time(time: f64) -> Result<Ticks, Status> {
    ticks_of(time)
        .ok_or_else(|| Status::invalid_argument(format!("a time must be between 0 and {MAX_TIME}")))
}

/// The run that `request` asks for, but for its goal.
pub(super) fn prepare(
    agent: &Arc<Agent>,
    tenant: Arc<Tenant>,
    model: Arc<Model>,
    permit: Permit,
    id: RunId,
    request: StartRunRequest,
) -> Result<Launch, Status> {
    let time_limit = request
        .time_limit_seconds
        .map(Seconds::try_from)
        .transpose()
        .map_err(Status::invalid_argument)?;

    let privacy = read_privacy(request.privacy)
        .map_err(|_| Status::invalid_argument("this agent does not know the level of privacy"))?;

    let not_before = request.not_before.map(read_time).transpose()?.unwrap_or(0);
    let due = request.due.map(read_time).transpose()?;
    if due.is_some_and(|it| it < not_before) {
        return Err(Status::invalid_argument(
            "the order is due before it may begin",
        ));
    }

    let mut roster: BTreeSet<_> = request.partners.iter().cloned().collect();
    if roster.is_empty() {
        roster.extend(tenant.partners.keys().map(Name::to_string));
    }
    roster.insert(agent.name.to_string());
    let roster: Vec<_> = roster.into_iter().collect();
    let partners = tenant
        .allowed(&agent.name, &model, &roster)
        .map_err(|name| {
            Status::invalid_argument(format!(
                "{name:?} is no partner of this tenant, or the model does not share with it"
            ))
        })?;
    let terms = RunTerms {
        cost_to_beat: None,
        knows_needs: true,
        protocol_version: PROTOCOL_VERSION,
        starter: partners
            .iter()
            .take_while(|partner| partner.is_some())
            .count() as u32,
        roster,
        optimal: request.optimal,
        outlive_failures: !request.abort_on_failure,
    };
    if request.anytime && (request.optimal || privacy.max(tenant.privacy) == Privacy::Strict) {
        return Err(Status::invalid_argument(
            "an anytime run sends path costs, so it cannot be strict; nor can it be optimal",
        ));
    }
    Ok(Launch {
        agent: agent.clone(),
        time_limit: time_limit.map_or(tenant.time_limit, |limit| limit.0.min(tenant.time_limit)),
        tenant,
        permit,
        id,
        terms,
        partners,
        model,
        order: Order {
            goal: Declaration::default(),
            request,
            privacy,
            not_before,
            due,
        },
        coordinator: None,
        attempt: None,
    })
}
