//! Inviting partners to our runs, and answering invitations to theirs.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use backon::Retryable;
use entente_hosting::{Caller, Permit, explain, lock};
use entente_pddl::Declaration;
use entente_proto::PROTOCOL_VERSION;
use entente_proto::v1::invitation_service_client::InvitationServiceClient;
use entente_proto::v1::invitation_service_server::InvitationService;
use entente_proto::v1::{GetDecisionRequest, GetDecisionResponse, InviteRequest, InviteResponse};
use entente_search::Privacy;
use tonic::{Code, Request, Response, Status};

use super::launch::Launch;
use super::{Agent, recovery};
use crate::link::Partner;
use crate::{RunId, backoff};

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
        let model = tenant.model()?;
        // Naming the agent would tell the starter whom we work with.
        let partners = (tenant.allowed(&agent.name, &model, &terms.roster)).map_err(|_| {
            Status::permission_denied("this agent's owner does not allow the roster")
        })?;
        let is_repeated = agent
            .active_runs
            .find(&tenant.name, id)
            .is_some_and(|run| run.view.borrow().starter == caller.name.as_str());
        if !is_repeated {
            let launch = Launch {
                agent: agent.clone(),
                time_limit: tenant.time_limit,
                privacy: Privacy::Standard,
                tenant,
                permit,
                id,
                terms,
                partners,
                model,
                order: Declaration::default(),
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

fn read_id(bytes: &[u8]) -> Result<RunId, Status> {
    let id = bytes.try_into().map(RunId::from_bytes);
    id.map_err(|_| Status::invalid_argument("a run's ID has 16 bytes"))
}

/// By partner, why it has not joined so far.
#[derive(Clone, Default)]
pub(super) struct Refusals(Arc<Mutex<BTreeMap<String, String>>>);

impl Refusals {
    pub fn of(&self, partner: &str) -> Option<String> {
        lock(&self.0).get(partner).cloned()
    }

    pub fn notes(&self) -> Vec<String> {
        lock(&self.0)
            .iter()
            .map(|(name, why)| format!("agent {name} did not join: {why}"))
            .collect()
    }
}

/// Invites `partner` until it joins or refuses for good, and says whether it joined.
pub(super) async fn invite(
    partner: &Partner,
    invitation: &InviteRequest,
    refusals: &Refusals,
) -> bool {
    let call = || async {
        let mut client = InvitationServiceClient::new(partner.dialer.connect().await?);
        client.invite(invitation.clone()).await
    };
    let note =
        |status: &Status| _ = lock(&refusals.0).insert(partner.name.clone(), explain(status));
    let may_pass = |status: &Status| {
        use Code::{Cancelled, Internal, ResourceExhausted, Unavailable, Unknown};
        [Unavailable, ResourceExhausted, Unknown, Cancelled, Internal].contains(&status.code())
    };
    let attempts = call.retry(backoff::INVITATION).when(may_pass);
    let answer = attempts.notify(|status, _| note(status)).await;
    match &answer {
        Ok(_) => _ = lock(&refusals.0).remove(&partner.name),
        Err(status) => note(status),
    }
    answer.is_ok()
}
