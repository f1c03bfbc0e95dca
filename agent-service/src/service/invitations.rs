//! Inviting partners to our runs, and answering invitations to theirs.

use std::sync::Arc;
use std::time::Duration;

use backon::Retryable;
use entente_hosting::{Caller, Name, Permit, explain};
use entente_proto::PROTOCOL_VERSION;
use entente_proto::v1::invitation_service_client::InvitationServiceClient;
use entente_proto::v1::invitation_service_server::InvitationService;
use entente_proto::v1::{
    GetDecisionRequest, GetDecisionResponse, InviteRequest, InviteResponse, Run,
};
use tokio::sync::MutexGuard;
use tokio::time::timeout;
use tonic::{Code, Request, Response, Status};

use super::launch::{Launch, Order};
use super::notes::{Notes, Subject};
use super::promises::planning;
use super::tenant::Tenant;
use super::{Agent, blocking, record, recovery};
use crate::link::Partner;
use crate::{RunId, backoff};

/// With equal time limits the starter must end the run, with any plan in hand, before its partners
/// withdraw from it one by one.
const STARTER_GOES_FIRST: Duration = Duration::from_millis(500);

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

pub(super) struct Invitations(pub Arc<Agent>);

#[tonic::async_trait]
impl InvitationService for Invitations {
    async fn invite(
        &self,
        mut request: Request<InviteRequest>,
    ) -> Result<Response<InviteResponse>, Status> {
        let (agent, caller, permit) = (&self.0, Caller::of(&request)?, Permit::take(&mut request)?);
        let (metadata, _, invitation) = request.into_parts();
        let (id, terms) = (
            read_id(&invitation.run_id)?,
            invitation.terms.unwrap_or_default(),
        );
        if terms.protocol_version != PROTOCOL_VERSION {
            return Err(Status::failed_precondition(format!(
                "this agent speaks version {PROTOCOL_VERSION} of the protocol"
            )));
        }
        if terms.roster.get(terms.starter as usize).map(String::as_str)
            != Some(caller.name.as_str())
        {
            return Err(Status::permission_denied(
                "only a run's starter may invite to it",
            ));
        }
        let tenant = agent.tenant_of(&caller)?;
        // Why not is for the owner alone.
        let no_model = |_| Status::failed_precondition("no model is loaded for this tenant");
        let model = tenant.model().map_err(no_model)?;
        // Naming the agent would tell the starter whom we work with.
        let partners = (tenant.allowed(&agent.name, &model, &terms.roster)).map_err(|_| {
            Status::permission_denied("this agent's owner does not allow the roster")
        })?;
        let is_repeated = agent
            .active_runs
            .find(&tenant.name, id)
            .is_some_and(|run| run.view.borrow().starter == caller.name.as_str());
        if !is_repeated {
            let _turn = within_daily_limit(agent, &tenant, &caller.name).await?;
            let attempt =
                planning::join(agent, &tenant, &caller.name, id, invitation.attempt).await?;
            let launch = Launch {
                attempt,
                agent: agent.clone(),
                time_limit: tenant.time_limit + STARTER_GOES_FIRST,
                tenant,
                permit,
                id,
                terms,
                partners,
                model,
                order: Order::default(),
                coordinator: Some(invitation.coordinator).filter(|name| !name.is_empty()),
            };
            launch.start(&metadata).await?;
        }
        Ok(Response::new(InviteResponse {}))
    }

    async fn get_decision(
        &self,
        request: Request<GetDecisionRequest>,
    ) -> Result<Response<GetDecisionResponse>, Status> {
        let (caller, id) = (Caller::of(&request)?, read_id(&request.get_ref().run_id)?);
        Ok(Response::new(
            recovery::decision(&self.0, caller, id).await?,
        ))
    }
}

/// Counts in the store, so that a restart forgets nothing. The guard keeps the count true.
async fn within_daily_limit<'a>(
    agent: &'a Arc<Agent>,
    tenant: &Tenant,
    starter: &Name,
) -> Result<Option<MutexGuard<'a, ()>>, Status> {
    let Some(limit) = tenant
        .allowances
        .get(starter)
        .and_then(|it| it.runs_per_day)
    else {
        return Ok(None);
    };
    let turn = agent.counting_runs.lock().await;
    let (agent, tenant, starter) = (agent.clone(), tenant.name.clone(), starter.clone());
    let since = record::now().saturating_sub(DAY.as_millis() as u64);
    let is_theirs = move |run: Run| {
        (run.starter == starter.as_str() && run.promise.is_none()).then(Run::default)
    };
    let runs = blocking(move || Ok(agent.store.runs(&tenant, (since, None), limit, is_theirs)?));
    if runs.await?.len() >= limit {
        return Err(Status::permission_denied(
            "this agent's owner allows you no more runs within 24 hours",
        ));
    }
    Ok(Some(turn))
}

fn read_id(bytes: &[u8]) -> Result<RunId, Status> {
    let id = bytes.try_into().map(RunId::from_bytes);
    id.map_err(|_| Status::invalid_argument("a run's ID has 16 bytes"))
}

/// Invites `partner` until it joins or refuses for good.
pub(super) async fn invite(
    tenant: &Tenant,
    partner: &Partner,
    invitation: &InviteRequest,
    notes: &Notes,
    deadline: Duration,
) -> Result<(), Code> {
    let call = || async {
        // An earlier release would join, and take the plan for final.
        invitation
            .attempt
            .iter()
            .try_for_each(|_| tenant.check_fit(&partner.name))?;
        let mut client = InvitationServiceClient::new(partner.dialer.connect().await?);
        // A partner that went away in mid-call may be back by now, and to invite it again is safe.
        let answer = timeout(deadline / 2, client.invite(invitation.clone())).await;
        answer.unwrap_or_else(|_| Err(Status::unavailable("it did not answer")))
    };
    let subject = Subject::Partner(partner.name.clone());
    let note = |status: &Status| {
        notes.set(
            subject.clone(),
            format!("agent {} did not join: {}", partner.name, explain(status)),
        );
    };
    let may_pass = |status: &Status| {
        use Code::{Cancelled, Internal, ResourceExhausted, Unavailable, Unknown};
        [Unavailable, ResourceExhausted, Unknown, Cancelled, Internal].contains(&status.code())
    };
    let attempts = call.retry(backoff::INVITATION).when(may_pass);
    let answer = attempts.notify(|status, _| note(status)).await;
    match &answer {
        Ok(_) => notes.clear(&subject),
        Err(status) => note(status),
    }
    answer.map(drop).map_err(|it| it.code())
}
