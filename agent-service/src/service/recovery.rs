//! Recovery in the two-phase commit: settling pieces that are in doubt. They were stored here, and
//! the starter's decision never came.

use std::sync::Arc;

use backon::BackoffBuilder;
use entente_hosting::{Caller, Dialer, Name, explain};
use entente_proto::v1::invitation_service_client::InvitationServiceClient;
use entente_proto::v1::{self, GetDecisionRequest, GetDecisionResponse, Run, RunState};
use tokio::time::{sleep, timeout};
use tonic::{Code, Status};

use super::record::{Record, is_over};
use super::{Agent, blocking};
use crate::{RunId, backoff};

/// The ways in which a run can end with a plan.
const WITH_PLAN: [(RunState, v1::Status); 4] = [
    (RunState::Solved, v1::Status::Solved),
    (RunState::Timeout, v1::Status::Timeout),
    (RunState::OutOfMemory, v1::Status::OutOfMemory),
    (RunState::Cancelled, v1::Status::Cancelled),
];

/// The starter's answer. A member of an accepted plan prepared in the last epoch, so the piece that
/// it stored last is the one that counts.
pub(super) async fn decision(
    agent: &Arc<Agent>,
    caller: Caller,
    id: RunId,
) -> Result<GetDecisionResponse, Status> {
    // The active runs come first: the store calls a run failed until it is over.
    let live = agent.active_runs.find(&caller.tenant, id);
    let run = match live.map(|run| run.view.borrow().clone()) {
        None => stored(agent, &caller.tenant, id)
            .await?
            .and_then(|record| record.run),
        live => live,
    };
    let name = caller.name.to_string();
    // One answer for every miss, so that a stranger cannot tell which runs exist.
    let run = run
        .filter(|run| run.starter == agent.name.as_str() && run.roster.contains(&name))
        .ok_or_else(|| Status::not_found("this agent started no such run with the caller"))?;
    if !is_over(&run) {
        return Err(Status::unavailable("the run is not over"));
    }
    let accepted = WITH_PLAN
        .into_iter()
        .find(|&(state, _)| state == run.state())
        .filter(|_| run.plan.is_some() && !run.left_out.contains(&name));
    Ok(GetDecisionResponse {
        accepted_as: accepted.map(|(_, status)| status.into()),
    })
}

/// Settles all that an earlier process left in doubt.
pub(super) async fn settle_all(agent: Arc<Agent>) {
    let reader = agent.clone();
    // A failure is logged, and the pieces stay as they are.
    let runs = blocking(move || Ok(reader.store.in_doubt()?)).await;
    for (tenant, id) in runs.unwrap_or_default() {
        tokio::spawn(settle(agent.clone(), tenant, id));
    }
}

/// Asks the starter until it answers, or the run is forgotten here.
pub(super) async fn settle(agent: Arc<Agent>, tenant: Name, id: RunId) {
    let mut pauses = backoff::RECOVERY.build();
    loop {
        match try_to_settle(&agent, &tenant, id).await {
            Ok(()) => return,
            Err(status) if status.code() == Code::NotFound => {
                return tracing::warn!(run = %id, error = explain(&status), "a piece stays in doubt");
            }
            Err(_) => sleep(pauses.next().unwrap_or_default()).await,
        }
    }
}

async fn try_to_settle(agent: &Arc<Agent>, tenant: &Name, id: RunId) -> Result<(), Status> {
    let Some(record) = stored(agent, tenant, id).await? else {
        return Ok(());
    };
    // The starter may yet be added to the configuration again.
    let starter = starter_of(agent, tenant, &record).ok_or_else(|| Status::unavailable(""))?;
    let answer = timeout(agent.deadline, ask(&starter, id)).await;
    let decision = answer.map_err(|_| Status::deadline_exceeded(""))??;
    let (agent, tenant, record) = (agent.clone(), tenant.clone(), settled(record, decision));
    blocking(move || {
        agent.store.put_run(&tenant, id, &record)?;
        (record.run.iter()).for_each(|run| agent.active_runs.announce(&tenant, run));
        Ok(())
    })
    .await?;
    let accepted = decision.accepted_as.is_some();
    tracing::info!(run = %id, accepted, "settled a piece that was in doubt");
    Ok(())
}

async fn stored(agent: &Arc<Agent>, tenant: &Name, id: RunId) -> Result<Option<Record>, Status> {
    let (agent, tenant) = (agent.clone(), tenant.clone());
    blocking(move || Ok(agent.store.run(&tenant, id)?)).await
}

fn starter_of(agent: &Agent, tenant: &Name, record: &Record) -> Option<Dialer> {
    let starter: Name = record.run.as_ref()?.starter.parse().ok()?;
    agent.tenant(tenant)?.partners.get(&starter).cloned()
}

async fn ask(starter: &Dialer, id: RunId) -> Result<GetDecisionResponse, Status> {
    let request = GetDecisionRequest {
        run_id: id.as_bytes().into(),
    };
    let mut client = InvitationServiceClient::new(starter.connect().await?);
    Ok(client.get_decision(request).await?.into_inner())
}

fn settled(mut record: Record, decision: GetDecisionResponse) -> Record {
    let mut run = record.run.take().unwrap_or_default();
    let accepted = WITH_PLAN
        .into_iter()
        .find(|&(_, status)| decision.accepted_as == Some(status.into()));
    if let Some((state, _)) = accepted {
        run.set_state(state);
        run.message.clear();
        record.run = Some(run);
        return record;
    }
    let run = Run {
        state: RunState::Failed.into(),
        plan: None,
        message: format!(
            "agent {} did not accept the plan that this agent had a part in",
            run.starter
        ),
        ..run
    };
    Record {
        run: Some(run),
        ..Record::default()
    }
}
