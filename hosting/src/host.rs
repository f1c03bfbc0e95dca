//! A service's life: opening ports, serving, and draining on SIGTERM.

use std::fmt::Display;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use opentelemetry_sdk::trace::SdkTracerProvider;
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
use crate::{AccessPolicy, Admission, Metrics, Name, Quota, admin, listener, telemetry};

/// HTTP/2 starts with 64 KiB, which stalls a sender for a round trip after every few batches.
pub(crate) const WINDOW: u32 = 4 << 20;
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
    health: HealthReporter,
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
        let (metrics, draining) = (Metrics::new(), watch::Sender::new(false));
        Ok(Self {
            admission: Admission::new(quotas, draining.subscribe(), metrics.clone()),
            metrics,
            deadline: network.deadline_seconds.0,
            drain: network.drain_seconds.0,
            probes: telemetry.listen,
            health: HealthReporter::new(),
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
        let routes = routes
            .add_service(self.health_service())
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
        if let Some((identity, clients)) = policy.tls.clone() {
            let incoming = listener::accept_tls(socket, identity, clients, self.metrics.clone());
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

    /// Serves until SIGTERM or SIGINT. Then it admits no more runs, and waits for those under way
    /// until the time to drain is up or a second signal comes. `cancel_runs` must end the rest.
    pub async fn serve(mut self, cancel_runs: impl FnOnce()) -> Result<(), HostError> {
        if let Some(address) = self.probes {
            let health = Routes::new(self.health_service());
            let routes = admin::routes(health, self.metrics.clone(), self.draining.subscribe());
            let (router, closed) = (
                Server::builder().accept_http1(true).add_routes(routes),
                self.closed(),
            );
            self.servers.spawn(
                router.serve_with_incoming_shutdown(TcpIncoming::from(bind(address)?), closed),
            );
        }
        tracing::info!("ready");
        tokio::select! {
            () = next_signal(&mut self.signals) => {}
            Some(ended) = self.servers.join_next() => return Err(HostError::system("serve")(format!("{ended:?}"))),
        }
        self.draining.send_replace(true);
        self.health
            .set_service_status("", ServingStatus::NotServing)
            .await;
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

    fn health_service(&self) -> HealthServer<HealthService> {
        HealthServer::new(HealthService::from_health_reporter(self.health.clone()))
    }

    fn closed(&self) -> impl Future<Output = ()> + use<> {
        let mut closing = self.closing.subscribe();
        async move { _ = closing.wait_for(|closing| *closing).await }
    }
}

fn bind(address: SocketAddr) -> Result<TcpListener, HostError> {
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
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
