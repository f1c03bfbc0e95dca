//! Calling another service.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint};
use tonic::{Request, Status};
use tracing::Span;

use crate::access::{CALLER_HEADER, TENANT_HEADER};
use crate::host::WINDOW;
use crate::telemetry::pass_trace_on;
use crate::{Address, Identity, Name, Trust};

/// A connection on which each request names its tenant and carries the current trace.
pub type Connection = InterceptedService<Channel, Dialer>;

/// The way to one service.
#[derive(Clone, Debug)]
pub struct Dialer {
    address: Address,
    proof: Proof,
    tenant: Option<Name>,
    deadline: Option<Duration>,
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

    /// Opens a new connection, with the certificates and the DNS records of this moment.
    pub async fn connect(&self) -> Result<Connection, Status> {
        let channel = self.open_channel().await.map_err(|error| {
            Status::unavailable(format!(
                "cannot connect to {}: {}",
                self.address,
                root_cause(&error)
            ))
        })?;
        Ok(InterceptedService::new(channel, self.clone()))
    }

    async fn open_channel(&self) -> Result<Channel, tonic::transport::Error> {
        let mut endpoint = Endpoint::from_shared(format!("http://{}", self.address))?
            .tcp_nodelay(true)
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(WINDOW);
        if let Some(deadline) = self.deadline {
            endpoint = endpoint
                .connect_timeout(deadline)
                .http2_keep_alive_interval(deadline / 4)
                .keep_alive_timeout(deadline * 3 / 4);
        }
        let Proof::Certificates(identity, server) = self.proof.clone() else {
            return endpoint.connect().await;
        };
        let address = self.address.clone();
        let connector = tower::service_fn(move |_| {
            let (config, Address { host, port }) =
                (identity.client_config(server.clone()), address.clone());
            async move {
                let socket = TcpStream::connect((host.to_str().into_owned(), port)).await?;
                socket.set_nodelay(true)?;
                let tls = TlsConnector::from(Arc::new(config.map_err(io::Error::other)?));
                tls.connect(host, socket).await.map(TokioIo::new)
            }
        });
        endpoint.connect_with_connector(connector).await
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
