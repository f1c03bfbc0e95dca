//! Copying one tenant's part of the store out of a running agent, and into one.

use std::collections::HashSet;
use std::sync::Arc;

use entente_hosting::Name;
use entente_proto::v1::backup_entry::Body;
use entente_proto::v1::{
    BackupEntry, BackupResponse, RestoreRequest, RestoreResponse, Run, RunState,
};
use tokio::sync::mpsc;
use tonic::Status;

use super::owner::{load, parse_id};
use super::record::{STOPPED_DURING_RUN, is_over};
use super::tenant::Tenant;
use super::{Agent, recovery};

pub(super) fn export(
    agent: Arc<Agent>,
    tenant: Name,
    with_journal: bool,
) -> mpsc::Receiver<Result<BackupResponse, Status>> {
    let (sender, entries) = mpsc::channel(16);
    tokio::task::spawn_blocking(move || {
        let exported = agent.store.export(&tenant, with_journal, |body| {
            // That is how a run under way is stored. If it was, and its plan is committed later, a
            // restored starter would deny the plan to partners that are in doubt.
            let is_unfinished = matches!(&body, Body::Run(it) if it.run.as_ref().is_some_and(|it| it.message == STOPPED_DURING_RUN));
            let entry = Some(BackupEntry { body: Some(body) });
            is_unfinished || sender.blocking_send(Ok(BackupResponse { entry })).is_ok()
        });
        if let Err(error) = exported {
            _ = sender.blocking_send(Err(error.into()));
        }
    });
    entries
}

pub(super) fn restore(
    agent: &Arc<Agent>,
    tenant: &Tenant,
    request: RestoreRequest,
) -> Result<RestoreResponse, Status> {
    let (mut model, mut runs, mut journal) = (None, Vec::new(), Vec::new());
    for entry in request.entries {
        match entry.body {
            Some(Body::Model(text)) => model = Some(text),
            Some(Body::Journal(part)) => journal.push(part),
            Some(Body::Run(record)) => {
                let is_ours = |it: &&Run| it.agent == agent.name.as_str() && is_over(it);
                let run = (record.run.as_ref().filter(is_ours))
                    .ok_or_else(|| Status::invalid_argument("the backup is of another agent"))?;
                runs.push((parse_id(&run.run_id)?, record));
            }
            None => {
                return Err(Status::unimplemented(
                    "the backup has an entry of a later release",
                ));
            }
        }
    }
    let mut response = RestoreResponse::default();
    if let Some(text) = model {
        let loaded = agent.store.model(&tenant.name)?;
        response.kept_model = !request.replace_model && loaded.is_some_and(|it| it != text);
        if !response.kept_model {
            load(agent, tenant, text)?;
        }
    }
    let added: HashSet<_> = agent
        .store
        .add_runs(&tenant.name, &runs)?
        .into_iter()
        .collect();
    for (id, record) in runs {
        if added.contains(&id) && record.run.is_some_and(|it| it.state() == RunState::InDoubt) {
            tokio::spawn(recovery::settle(agent.clone(), tenant.name.clone(), id));
        }
    }
    for part in journal {
        if let Some(is_in_force) = tenant.promises.restore(agent, tenant, part)? {
            (response.needs_review, response.kept_state) = (is_in_force, !is_in_force);
        }
    }
    response.runs_added = added.len() as u32;
    Ok(response)
}
