//! Calling another service.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use hyper_util::rt::TokioIo;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};
use tonic::{Request, Status};
use tracing::Span;

use crate::access::{CALLER_HEADER, TENANT_HEADER};
use crate::host::WINDOW;
use crate::telemetry::pass_trace_on;
use crate::{Address, Identity, Name, Trust, connect};

/// A connection on which each request names its tenant and carries the current trace.
pub type Connection = InterceptedService<Channel, Dialer>;

/// The way to one service.
#[derive(Clone, Debug)]
pub struct Dialer {
    address: Address,
    proof: Proof,
    tenant: Option<Name>,
    deadline: Option<Duration>,
    may_use_proxy: bool,
}

#[derive(Clone, Debug)]
enum Proof {
    Certificates(Identity, Trust),
    Claim(Option<Name>),
}

impl Dialer {
    /// Calls as `identity` over mutual TLS, and talks only to `server`.
    pub fn new(address: Address, identity: Identity, server: Trust) -> Self {
        Self {
            proof: Proof::Certificates(identity, server),
            ..Self::plaintext(address, None)
        }
    }

    /// Calls without TLS, claiming to be `name`.
    pub fn plaintext(address: Address, name: Option<Name>) -> Self {
        Self {
            address,
            proof: Proof::Claim(name),
            tenant: None,
            deadline: None,
            may_use_proxy: false,
        }
    }

    /// Acts for this tenant.
    pub fn for_tenant(mut self, tenant: Name) -> Self {
        self.tenant = Some(tenant);
        self
    }

    /// Gives up on a connection that is silent for this long.
    pub fn with_deadline(mut self, deadline: Duration) -> Self {
        self.deadline = Some(deadline);
        self
    }

    /// Heeds `HTTPS_PROXY` and `NO_PROXY`. TLS still runs from end to end.
    pub fn with_proxy(mut self) -> Self {
        self.may_use_proxy = true;
        self
    }

    /// Opens a new connection, with the certificates and the DNS records of this moment.
    pub async fn connect(&self) -> Result<Connection, Status> {
        // A server that accepts and then hangs must leave time to try again.
        let patience = self.deadline.map_or(Duration::MAX, |deadline| deadline / 2);
        let channel = match timeout(patience, self.open_channel()).await {
            Ok(opened) => opened.map_err(|error| root_cause(&error)),
            Err(_) => Err("it did not answer".into()),
        };
        let failed =
            |cause| Status::unavailable(format!("cannot connect to {}: {cause}", self.address));
        let channel = channel.map_err(failed)?;
        Ok(InterceptedService::new(channel, self.clone()))
    }

    async fn open_channel(&self) -> Result<Channel, tonic::transport::Error> {
        let mut endpoint = Endpoint::from_shared(format!("http://{}", self.address))?
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(WINDOW);
        if let Some(deadline) = self.deadline {
            endpoint = endpoint
                .http2_keep_alive_interval(deadline / 4)
                .keep_alive_timeout(deadline * 3 / 4);
        }
        let (address, may_use_proxy) = (self.address.clone(), self.may_use_proxy);
        let open_socket = move || {
            let address = address.clone();
            async move {
                match may_use_proxy {
                    true => connect::proxied(address).await,
                    false => connect::direct(address).await,
                }
            }
        };
        let Proof::Certificates(identity, server) = self.proof.clone() else {
            let connector = tower::service_fn(move |_| {
                let socket = open_socket();
                async move { socket.await.map(TokioIo::new) }
            });
            return endpoint.connect_with_connector(connector).await;
        };
        let host = self.address.host.clone();
        let connector = tower::service_fn(move |_| {
            let (config, host, socket) = (
                identity.client_config(server.clone()),
                host.clone(),
                open_socket(),
            );
            async move {
                let tls = TlsConnector::from(Arc::new(config.map_err(io::Error::other)?));
                tls.connect(host, socket.await?).await.map(TokioIo::new)
            }
        });
        // The endpoint says `http`, or tonic would want to do TLS itself. Requests must say `https`.
        let origin = Endpoint::from_shared(format!("https://{}", self.address))?
            .uri()
            .clone();
        endpoint
            .origin(origin)
            .connect_with_connector(connector)
            .await
    }
}

impl Interceptor for Dialer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let claim = match &self.proof {
            Proof::Claim(name) => name.as_ref(),
            Proof::Certificates(..) => None,
        };
        for (header, name) in [
            (TENANT_HEADER, self.tenant.as_ref()),
            (CALLER_HEADER, claim),
        ] {
            if let Some(value) = name.and_then(|name| name.as_str().parse().ok()) {
                request.metadata_mut().insert(header, value);
            }
        }
        pass_trace_on(&Span::current(), request.metadata_mut());
        Ok(request)
    }
}

fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

/// Why a call failed, in one short line that is safe to print although another service wrote it.
pub fn explain(status: &Status) -> String {
    let text = status
        .source()
        .map_or_else(|| status.message().to_owned(), root_cause);
    text.chars().filter(|c| !c.is_control()).take(300).collect()
}
