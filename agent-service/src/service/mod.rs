//! The agent as a service that runs for months, for many tenants.
//!
//! `owner` answers the organisation's own users, and `invitations` its partners. Either may
//! `launch` a run. That gives it a thread, whose `transport` writes to the links and the `store`,
//! and a task that holds it to its `budget`. `active_runs` knows the runs under way, and `recovery`
//! asks after those whose end was missed. The `monitor` follows the configuration and the disk.
//! For a tenant with a standing state, `promises` turns runs into orders that hold.

mod active_runs;
mod backup;
mod budget;
mod config;
mod coordination;
mod invitations;
mod launch;
mod model;
mod monitor;
mod notes;
mod orders;
mod owner;
mod promises;
mod record;
mod recovery;
mod simulator;
mod standing_model;
mod store;
mod tenant;
mod transport;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub use config::user_dialer;
use entente_hosting::config::{ConfigWatcher, folder_of, read};
use entente_hosting::{
    AccessPolicy, Admission, Caller, Host, HostError, Identity, Metrics, Name, lock, run_service,
};
use entente_proto::DESCRIPTORS;
use entente_proto::v1::invitation_service_server::{self, InvitationServiceServer};
use entente_proto::v1::owner_service_server::{self, OwnerServiceServer};
use entente_proto::v1::peer_service_server;
use entente_proto::v1::promise_service_server::{self, PromiseServiceServer};
use tokio::sync::watch;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::Request;
use tonic::service::{LayerExt, Routes};
use tower::layer::layer_fn;
use tower::util::MapRequestLayer;
use tower::{Layer, ServiceBuilder, ServiceExt, service_fn};

use self::active_runs::ActiveRuns;
use self::config::Config;
use self::monitor::Monitor;
use self::owner::OwnerApi;
use self::store::Store;
use self::tenant::Tenant;
use crate::link::{self, LinkServer};

const MAX_INVITATION: usize = 64 << 10;
/// A notice cannot be split, and the largest has the public effects of a whole piece.
const MAX_SYNC: usize = 32 << 20;
const MAX_SWEEP_PAUSE: Duration = Duration::from_secs(3600);

/// What all of a service's runs share.
struct Agent {
    name: Name,
    tenants: Mutex<BTreeMap<Name, Arc<Tenant>>>,
    deadline: Duration,
    link_server: LinkServer,
    active_runs: ActiveRuns,
    /// Held from counting a partner's runs until the next is stored, so that none slips in between.
    counting_runs: tokio::sync::Mutex<()>,
    store: Store,
    metrics: Metrics,
    admission: Admission,
    closing: watch::Receiver<bool>,
}

impl Agent {
    fn tenant(&self, name: &Name) -> Option<Arc<Tenant>> {
        lock(&self.tenants).get(name).cloned()
    }

    fn tenant_of(&self, caller: &Caller) -> Result<Arc<Tenant>, Status> {
        self.tenant_named(&caller.tenant)
    }

    fn tenant_named(&self, name: &Name) -> Result<Arc<Tenant>, Status> {
        (self.tenant(name)).ok_or_else(|| Status::permission_denied("there is no such tenant"))
    }

    /// A tenant that cannot be used is only disabled, unless that leaves nothing to serve.
    fn require_a_tenant(&self) -> Result<(), HostError> {
        let describe = |it: &Arc<Tenant>| Some(format!("tenant `{}`: {}", it.name, it.fault()?));
        let faults: Option<Vec<_>> = lock(&self.tenants).values().map(describe).collect();
        match faults.filter(|faults| !faults.is_empty()) {
            Some(faults) => Err(HostError::Setting(faults.join("\n"))),
            None => Ok(()),
        }
    }
}

/// Runs the service that the file at `path` configures, until SIGTERM or SIGINT. `plaintext` turns
/// TLS off between services, and never for the owner's API.
pub fn serve(path: &Path, plaintext: bool) -> Result<(), HostError> {
    let watcher = ConfigWatcher::new(path);
    let (config, folder): (Arc<Config>, _) = (Arc::new(read(path)?), folder_of(path));
    let identity = Identity::open(&config.identity, folder)?;
    let peer_identity = (!plaintext).then(|| identity.clone());
    let store_path = folder.join(&config.store.path);
    let store = Store::open(&store_path).map_err(HostError::file(&store_path))?;
    run_service(async {
        let (name, network) = (&config.identity.name, &config.network);
        let mut host = Host::new("entente-agent", name, network, &config.telemetry, [])?;
        budget::keep_pages_small();
        let agent = Arc::new(Agent {
            name: name.clone(),
            tenants: Mutex::default(),
            deadline: network.deadline_seconds.0,
            link_server: LinkServer::new(network.max_message_bytes()),
            active_runs: ActiveRuns::default(),
            counting_runs: tokio::sync::Mutex::default(),
            store,
            metrics: host.metrics.clone(),
            admission: host.admission.clone(),
            closing: host.closing(),
        });
        let mut monitor = Monitor {
            agent: agent.clone(),
            folder: folder.into(),
            watcher,
            peers: AccessPolicy::new(peer_identity.clone(), Vec::new()),
            users: AccessPolicy::new(Some(identity.clone()), Vec::new()),
            identity,
            peer_identity,
            applied: None,
            fault: None,
        };
        monitor.apply(config.clone())?;
        agent.require_a_tenant()?;
        open_peer_port(&mut host, &config, &monitor.peers, &agent)?;
        open_owner_port(&mut host, &config, &monitor.users, &agent)?;
        host.monitor(move || monitor.check())?;
        tokio::spawn(forget_old_runs(
            agent.clone(),
            config.store.retention_seconds.0,
        ));
        tokio::spawn(recovery::settle_all(agent.clone()));
        tokio::spawn(promises::planning::serve_all(agent.clone()));
        host.serve(|| agent.active_runs.shut_down()).await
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
    let links = MapRequestLayer::new(link::watch_request).named_layer(agent.link_server.service());
    let links = policy.layer(&host.metrics).layer(links);
    let services = [
        invitation_service_server::SERVICE_NAME,
        peer_service_server::SERVICE_NAME,
        promise_service_server::SERVICE_NAME,
    ];
    let books = PromiseServiceServer::new(promises::partners::PartnerApi(agent.clone()));
    let books = policy
        .layer(&host.metrics)
        .layer(books.max_decoding_message_size(MAX_SYNC));
    let routes = Routes::new(invitations)
        .add_service(links)
        .add_service(books);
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
    let api = OwnerApi(agent.clone());
    // The limit is for each call, so that a message that is too large is refused by its first bytes.
    let limited = layer_fn(|server: OwnerServiceServer<OwnerApi>| {
        let api = api.clone();
        service_fn(move |request: Request<Body>| {
            let limit = api.max_request_bytes(&request);
            (server.clone().max_decoding_message_size(limit)).oneshot(request)
        })
    });
    let owner = limited.named_layer(OwnerServiceServer::new(api.clone()));
    let owner = policy.layer(&host.metrics).layer(owner);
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
        _ = blocking(move || {
            let tenants = lock(&agent.tenants).clone().into_values();
            // A tenant whose book cannot be read may need any of its runs.
            let in_use = |it: Arc<Tenant>| {
                (
                    it.name.to_string(),
                    agent.use_book(&it, |it| it.book.runs_in_use()).ok(),
                )
            };
            let in_use: BTreeMap<_, _> = tenants
                .filter(|it| it.book_settings().is_ok())
                .map(in_use)
                .collect();
            let is_kept = |tenant: &str, run| {
                in_use
                    .get(tenant)
                    .is_some_and(|it| it.as_ref().is_none_or(|it| it.contains(&run)))
            };
            Ok(agent.store.forget_ended_before(cutoff, is_kept)?)
        })
        .await;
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
