//! The agent as a service that runs for months, for many tenants.
//!
//! `owner` answers the organisation's own users, and `invitations` its partners. Either may
//! `launch` a run. That gives it a thread, whose `transport` writes to the links and the `store`,
//! and a task that holds it to its `budget`. `active_runs` knows the runs under way, and `recovery`
//! asks after those whose end was missed.

mod active_runs;
mod budget;
mod config;
mod coordination;
mod invitations;
mod launch;
mod model;
mod owner;
mod record;
mod recovery;
mod simulator;
mod store;
mod tenant;
mod transport;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

pub use config::user_dialer;
use entente_hosting::config::{folder_of, read};
use entente_hosting::{
    AccessPolicy, Caller, Host, HostError, Identity, Metrics, Name, run_service,
};
use entente_proto::DESCRIPTORS;
use entente_proto::v1::invitation_service_server::{self, InvitationServiceServer};
use entente_proto::v1::owner_service_server::{self, OwnerServiceServer};
use entente_proto::v1::peer_service_server;
use tonic::Status;
use tonic::service::Routes;
use tower::{Layer, ServiceBuilder};

use self::active_runs::ActiveRuns;
use self::config::Config;
use self::store::Store;
use self::tenant::Tenant;
use crate::link::LinkServer;

const MAX_INVITATION: usize = 64 << 10;
/// Two files of the largest size that the reader takes.
const MAX_MODEL: usize = 129 << 20;
const MAX_SWEEP_PAUSE: Duration = Duration::from_secs(3600);

/// What all of a service's runs share.
struct Agent {
    name: Name,
    tenants: BTreeMap<Name, Arc<Tenant>>,
    deadline: Duration,
    link_server: LinkServer,
    active_runs: ActiveRuns,
    store: Store,
    metrics: Metrics,
}

impl Agent {
    fn tenant_of(&self, caller: &Caller) -> Result<Arc<Tenant>, Status> {
        let tenant = self.tenants.get(&caller.tenant).cloned();
        tenant.ok_or_else(|| Status::permission_denied("there is no such tenant"))
    }
}

/// Runs the service that the file at `path` configures, until SIGTERM or SIGINT. `plaintext` turns
/// TLS off between services, and never for the owner's API.
pub fn serve(path: &Path, plaintext: bool) -> Result<(), HostError> {
    let (config, folder): (Config, _) = (read(path)?, folder_of(path));
    let identity = Identity::open(&config.identity, folder)?;
    let peer_identity = (!plaintext).then(|| identity.clone());
    let contacts = config.contacts(folder, peer_identity.as_ref())?;
    let peers = AccessPolicy::new(peer_identity, contacts.callers.clone());
    let users = AccessPolicy::new(Some(identity), config.users(folder)?);
    let store_path = folder.join(&config.store.path);
    let store = Store::open(&store_path).map_err(HostError::file(&store_path))?;
    run_service(async {
        let Config {
            identity,
            network,
            telemetry,
            ..
        } = &config;
        let mut host = Host::new(
            "entente-agent",
            &identity.name,
            network,
            telemetry,
            config.quotas(),
        )?;
        budget::keep_pages_small();
        let open_tenant = |(name, section): (&Name, _)| {
            let tenant = Tenant::open(&identity.name, name, section, &contacts, folder, &store)?;
            Ok((name.clone(), Arc::new(tenant)))
        };
        let agent = Arc::new(Agent {
            name: identity.name.clone(),
            tenants: config
                .tenants
                .iter()
                .map(open_tenant)
                .collect::<Result<_, HostError>>()?,
            deadline: network.deadline_seconds.0,
            link_server: LinkServer::new(network.max_message_bytes()),
            active_runs: ActiveRuns::default(),
            store,
            metrics: host.metrics.clone(),
        });
        open_peer_port(&mut host, &config, &peers, &agent)?;
        open_owner_port(&mut host, &config, &users, &agent)?;
        tokio::spawn(forget_old_runs(
            agent.clone(),
            config.store.retention_seconds.0,
        ));
        tokio::spawn(recovery::settle_all(agent.clone()));
        host.serve(|| agent.active_runs.cancel_all()).await
    })
}

fn open_peer_port(
    host: &mut Host,
    config: &Config,
    policy: &AccessPolicy,
    agent: &Arc<Agent>,
) -> Result<(), HostError> {
    let invitations = InvitationServiceServer::new(invitations::Invitations(agent.clone()));
    let invitations = ServiceBuilder::new()
        .layer(policy.layer(&host.metrics))
        .layer(host.admission.layer("Invite"))
        .service(invitations.max_decoding_message_size(MAX_INVITATION));
    let links = policy
        .layer(&host.metrics)
        .layer(agent.link_server.service());
    let services = [
        invitation_service_server::SERVICE_NAME,
        peer_service_server::SERVICE_NAME,
    ];
    let routes = Routes::new(invitations).add_service(links);
    host.open_port(
        config.network.listen,
        policy,
        routes,
        DESCRIPTORS,
        &services,
    )
}

fn open_owner_port(
    host: &mut Host,
    config: &Config,
    policy: &AccessPolicy,
    agent: &Arc<Agent>,
) -> Result<(), HostError> {
    let owner = ServiceBuilder::new()
        .layer(policy.layer(&host.metrics))
        .layer(host.admission.layer("StartRun"))
        .service(
            OwnerServiceServer::new(owner::OwnerApi(agent.clone()))
                .max_decoding_message_size(MAX_MODEL),
        );
    let services = [owner_service_server::SERVICE_NAME];
    host.open_port(
        config.owner.listen,
        policy,
        Routes::new(owner),
        DESCRIPTORS,
        &services,
    )
}

async fn forget_old_runs(agent: Arc<Agent>, retention: Duration) {
    loop {
        let (agent, cutoff) = (
            agent.clone(),
            record::now().saturating_sub(retention.as_millis() as u64),
        );
        // A failure is logged, and the next sweep tries again.
        _ = blocking(move || Ok(agent.store.forget_ended_before(cutoff)?)).await;
        tokio::time::sleep((retention / 2).min(MAX_SWEEP_PAUSE)).await;
    }
}

/// Keeps parsing and the disk off the threads that carry heartbeats.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    tokio::task::spawn_blocking(work)
        .await
        .unwrap_or_else(|_| Err(internal_fault()))
}

/// An error with no detail, since it may go to a partner.
fn internal_fault() -> Status {
    Status::internal("the agent failed; its log says why")
}
