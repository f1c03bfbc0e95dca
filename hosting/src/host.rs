//! A service's life: opening ports, serving, and draining on SIGTERM.

use std::fmt::Display;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use opentelemetry_sdk::trace::SdkTracerProvider;
use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tonic::service::Routes;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

use crate::config::{NetworkSection, TelemetrySection};
use crate::health::{self, Health};
use crate::{
    AccessPolicy, Admission, Condition, Metrics, Name, Part, Quota, admin, listener, telemetry,
};

/// HTTP/2 starts with 64 KiB, which stalls a sender for a round trip after every few batches.
pub(crate) const WINDOW: u32 = 4 << 20;
/// The same number on Linux and on macOS.
const SIGXFSZ: i32 = 25;
const BACKLOG: u32 = 1024;
const STREAMS_PER_CONNECTION: u32 = 256;
const DRAIN_POLL: Duration = Duration::from_millis(20);
/// Whoever followed a run to its end still has to ask for the piece.
const LINGER: Duration = Duration::from_millis(500);
/// How long each last thing may take at shutdown: cancelled runs, open calls, traces.
const SHUTDOWN_STEP_TIMEOUT: Duration = Duration::from_secs(3);

/// Why a service cannot start or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HostError {
    /// A file is missing or wrong.
    #[error("cannot use {}: {reason}", .path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// The configuration is wrong.
    #[error("{0}")]
    Setting(String),
    /// The machine refused something, such as a port.
    #[error("cannot {0}: {1}")]
    System(String, String),
}

impl HostError {
    /// Blames the file at `path`.
    pub fn file<E: Display>(path: &Path) -> impl Fn(E) -> Self {
        move |reason| Self::File {
            path: path.into(),
            reason: reason.to_string(),
        }
    }

    fn system<E: Display>(task: impl Display) -> impl Fn(E) -> Self {
        move |reason| Self::System(task.to_string(), reason.to_string())
    }
}

/// Runs a service on a runtime of its own.
pub fn run_service(service: impl Future<Output = Result<(), HostError>>) -> Result<(), HostError> {
    // Blocking tasks queue for one store, so more threads would only hold memory.
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .max_blocking_threads(32)
        .build();
    let runtime = runtime.map_err(HostError::system("start threads"))?;
    let result = runtime.block_on(service);
    runtime.shutdown_timeout(SHUTDOWN_STEP_TIMEOUT);
    result
}

/// The ports, telemetry and limits of one service.
pub struct Host {
    /// The service's metrics.
    pub metrics: Metrics,
    /// The service's limits on runs.
    pub admission: Admission,
    deadline: Duration,
    drain: Duration,
    probes: Option<SocketAddr>,
    health: watch::Sender<Health>,
    /// Keeps the monitor going.
    health_changes: watch::Receiver<Health>,
    /// By port, what answers gRPC health checks, and the services that it answers for.
    reporters: Vec<(HealthReporter, Vec<String>)>,
    probe_reporter: HealthReporter,
    traces: SdkTracerProvider,
    signals: [Signal; 2],
    draining: watch::Sender<bool>,
    closing: watch::Sender<bool>,
    servers: JoinSet<Result<(), tonic::transport::Error>>,
}

impl Host {
    /// Starts logs and traces for the `service` of this `name`.
    pub fn new(
        service: &'static str,
        name: &Name,
        network: &NetworkSection,
        telemetry: &TelemetrySection,
        quotas: impl IntoIterator<Item = (Name, Quota)>,
    ) -> Result<Self, HostError> {
        let catch = |kind| signal(kind).map_err(HostError::system("catch signals"));
        // Caught, a write past the limit on a file's size fails as on a full disk, and does not kill.
        drop(catch(SignalKind::from_raw(SIGXFSZ))?);
        let (metrics, draining) = (Metrics::new(), watch::Sender::new(false));
        let (health, health_changes) = watch::channel(Health::default());
        Ok(Self {
            admission: Admission::new(quotas, draining.subscribe(), metrics.clone()),
            metrics,
            deadline: network.deadline_seconds.0,
            drain: network.drain_seconds.0,
            probes: telemetry.listen,
            health,
            health_changes,
            reporters: Vec::new(),
            probe_reporter: HealthReporter::new(),
            traces: telemetry::start(telemetry, service, name)?,
            signals: [
                catch(SignalKind::terminate())?,
                catch(SignalKind::interrupt())?,
            ],
            draining,
            closing: watch::Sender::new(false),
            servers: JoinSet::new(),
        })
    }

    /// Serves `routes` to those whom `policy` lets in, along with health and with reflection on the
    /// `services` of these `descriptors`.
    pub fn open_port(
        &mut self,
        address: SocketAddr,
        policy: &AccessPolicy,
        routes: Routes,
        descriptors: &[u8],
        services: &[&str],
    ) -> Result<(), HostError> {
        let reflection = || {
            let builder = tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(descriptors)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
                .with_service_name("grpc.health.v1.Health");
            services
                .iter()
                .fold(builder, |builder, name| builder.with_service_name(*name))
        };
        let failed = HostError::system("serve reflection");
        let (reporter, names) = (HealthReporter::new(), services.iter().map(|&it| it.into()));
        self.reporters.push((reporter.clone(), names.collect()));
        let routes = routes
            .add_service(health_service(reporter))
            .add_service(reflection().build_v1().map_err(&failed)?)
            .add_service(reflection().build_v1alpha().map_err(&failed)?);
        let router = Server::builder()
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(WINDOW)
            .max_concurrent_streams(STREAMS_PER_CONNECTION)
            .http2_keepalive_interval(Some(self.deadline))
            .http2_keepalive_timeout(Some(self.deadline))
            .add_routes(routes);
        let (socket, closed) = (bind(address)?, self.closed());
        if let Some(identity) = policy.identity.clone() {
            let incoming =
                listener::accept_tls(socket, identity, policy.clone(), self.metrics.clone());
            self.servers
                .spawn(router.serve_with_incoming_shutdown(incoming, closed));
        } else {
            tracing::warn!(%address, "this port has no TLS, and believes any caller");
            let incoming = TcpIncoming::from(socket).with_nodelay(Some(true));
            self.servers
                .spawn(router.serve_with_incoming_shutdown(incoming, closed));
        }
        tracing::info!(%address, ?services, "listening");
        Ok(())
    }

    /// Calls `check` now and twice a second, on a thread that may block. What it finds goes to probes,
    /// metrics and the log.
    pub fn monitor(
        &self,
        check: impl FnMut() -> Vec<Condition> + Send + 'static,
    ) -> Result<(), HostError> {
        let monitor = health::monitor(check, self.health.clone(), self.metrics.clone());
        monitor.map_err(HostError::system("start threads"))
    }

    /// Turns true once runs are over and the ports close. Streams with no end of their own end then.
    pub fn closing(&self) -> watch::Receiver<bool> {
        self.closing.subscribe()
    }

    /// Serves until SIGTERM or SIGINT. Then it admits no more runs, and waits for those under way
    /// until the time to drain is up or a second signal comes. `cancel_runs` must end the rest.
    pub async fn serve(mut self, cancel_runs: impl FnOnce()) -> Result<(), HostError> {
        if let Some(address) = self.probes {
            let health = Routes::new(health_service(self.probe_reporter.clone()));
            let routes = admin::routes(health, self.metrics.clone(), self.health.subscribe());
            let (router, closed) = (
                Server::builder().accept_http1(true).add_routes(routes),
                self.closed(),
            );
            self.servers.spawn(
                router.serve_with_incoming_shutdown(TcpIncoming::from(bind(address)?), closed),
            );
        }
        let mut was_ready = false;
        loop {
            let is_ready = self.publish_health().await;
            if is_ready && !was_ready {
                tracing::info!("ready");
            }
            was_ready = is_ready;
            tokio::select! {
                _ = self.health_changes.changed() => {}
                () = next_signal(&mut self.signals) => break,
                Some(ended) = self.servers.join_next() => return Err(HostError::system("serve")(format!("{ended:?}"))),
            }
        }
        self.draining.send_replace(true);
        self.health.send_modify(|health| health.is_draining = true);
        self.publish_health().await;
        tracing::info!("draining");
        let had_runs = !self.admission.is_idle();
        tokio::select! {
            _ = timeout(self.drain, idle(&self.admission)) => {}
            () = next_signal(&mut self.signals) => {}
        }
        cancel_runs();
        _ = timeout(SHUTDOWN_STEP_TIMEOUT, idle(&self.admission)).await;
        if had_runs {
            sleep(LINGER).await;
        }
        self.closing.send_replace(true);
        _ = timeout(SHUTDOWN_STEP_TIMEOUT, self.servers.join_all()).await;
        tracing::info!("stopped");
        _ = tokio::task::spawn_blocking(move || {
            self.traces.shutdown_with_timeout(SHUTDOWN_STEP_TIMEOUT)
        })
        .await;
        Ok(())
    }

    /// Says whether the service is ready. Only the port for probes answers for tenants, by name.
    async fn publish_health(&mut self) -> bool {
        let health = self.health_changes.borrow_and_update().clone();
        let status = |is_up: bool| match is_up && health.is_ready() {
            true => ServingStatus::Serving,
            false => ServingStatus::NotServing,
        };
        for (reporter, services) in &self.reporters {
            for service in services.iter().map(String::as_str).chain([""]) {
                reporter.set_service_status(service, status(true)).await;
                self.probe_reporter
                    .set_service_status(service, status(true))
                    .await;
            }
        }
        for tenant in health
            .conditions
            .iter()
            .filter(|it| it.part == Part::Tenant)
        {
            let (name, status) = (
                format!("tenant/{}", tenant.name),
                status(tenant.fault.is_none()),
            );
            self.probe_reporter.set_service_status(name, status).await;
        }
        self.metrics.set_ready(health.is_ready());
        health.is_ready()
    }

    fn closed(&self) -> impl Future<Output = ()> + use<> {
        let mut closing = self.closing.subscribe();
        async move { _ = closing.wait_for(|closing| *closing).await }
    }
}

fn health_service(reporter: HealthReporter) -> HealthServer<HealthService> {
    HealthServer::new(HealthService::from_health_reporter(reporter))
}

/// `[::]` stands for every address of both families, and for those of IPv4 where there is no IPv6.
fn bind(address: SocketAddr) -> Result<TcpListener, HostError> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4(),
        SocketAddr::V6(_) => match TcpSocket::new_v6() {
            Ok(socket) => SockRef::from(&socket).set_only_v6(false).map(|()| socket),
            Err(_) if address.ip().is_unspecified() => {
                return bind((Ipv4Addr::UNSPECIFIED, address.port()).into());
            }
            Err(error) => Err(error),
        },
    };
    let listener = socket.and_then(|socket| {
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    });
    listener.map_err(HostError::system(format!("listen on {address}")))
}

async fn next_signal([terminate, interrupt]: &mut [Signal; 2]) {
    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
}

async fn idle(admission: &Admission) {
    while !admission.is_idle() {
        sleep(DRAIN_POLL).await;
    }
}
