//! Who may call a port, and for which tenants.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use axum::http::request::Parts;
use tokio::net::TcpStream;
use tokio_rustls::server::TlsStream;
use tonic::transport::server::Connected;
use tonic::{Request, Status};

use crate::guard::Guard;
use crate::trust::identify;
use crate::{HostError, Identity, Metrics, Name, Trust};

pub(crate) const TENANT_HEADER: &str = "entente-tenant";
/// Read only without TLS, where there is nothing better to go by.
pub(crate) const CALLER_HEADER: &str = "entente-caller";

type TlsInfo = <TlsStream<TcpStream> as Connected>::ConnectInfo;

/// What one caller may do.
#[derive(Clone, Debug)]
pub struct Grant {
    tenants: BTreeSet<Name>,
    starts: BTreeSet<Name>,
}

impl Grant {
    /// Lets `caller` act for `tenants`, which must be `configured`, and start runs for `starts`.
    pub fn new<T>(
        caller: &Name,
        tenants: &BTreeSet<Name>,
        starts: &BTreeSet<Name>,
        configured: &BTreeMap<Name, T>,
    ) -> Result<Self, HostError> {
        if let Some(tenant) = tenants
            .iter()
            .find(|tenant| !configured.contains_key(tenant))
        {
            return Err(HostError::Setting(format!(
                "`{caller}` lists a tenant with no [tenants.{tenant}] section"
            )));
        }
        if let Some(tenant) = starts.difference(tenants).next() {
            return Err(HostError::Setting(format!(
                "`{caller}` lists `{tenant}` in `starts` but not in `tenants`"
            )));
        }
        Ok(Self {
            tenants: tenants.clone(),
            starts: starts.clone(),
        })
    }
}

/// The authenticated sender of a request.
#[derive(Clone, Debug)]
pub struct Caller {
    /// The name that its certificate is trusted for.
    pub name: Name,
    /// The tenant that it acts for, and may.
    pub tenant: Name,
    pub(crate) may_start: bool,
}

impl Caller {
    /// The caller of a request that came through an [`AccessPolicy`].
    pub fn of<T>(request: &Request<T>) -> Result<Self, Status> {
        request
            .extensions()
            .get()
            .cloned()
            .ok_or_else(unauthenticated)
    }
}

/// The callers of one port.
#[derive(Clone)]
pub struct AccessPolicy {
    pub(crate) tls: Option<(Identity, Arc<[Trust]>)>,
    grants: Arc<BTreeMap<Name, Grant>>,
}

impl AccessPolicy {
    /// Lets in these callers over mutual TLS or, with no identity, whoever claims their names.
    pub fn new(identity: Option<Identity>, callers: Vec<(Trust, Grant)>) -> Self {
        let trusted = callers.iter().map(|(trust, _)| trust.clone()).collect();
        let grants = callers
            .into_iter()
            .map(|(trust, grant)| (trust.name().clone(), grant));
        Self {
            tls: identity.map(|identity| (identity, trusted)),
            grants: Arc::new(grants.collect()),
        }
    }

    /// The layer that gives each request its [`Caller`], or refuses it.
    pub fn layer(&self, metrics: &Metrics) -> Guard {
        let policy = self.clone();
        Guard::new(metrics.clone(), move |head| {
            let caller = policy.authorise(head)?;
            head.extensions.insert(caller);
            Ok(())
        })
    }

    /// Checked for every request, since a connection may outlast its certificate or our trust.
    fn authenticate(&self, head: &Parts) -> Option<Name> {
        let Some((_, trusted)) = &self.tls else {
            return head.headers.get(CALLER_HEADER)?.to_str().ok()?.parse().ok();
        };
        let chain = head.extensions.get::<TlsInfo>()?.peer_certs()?;
        let (leaf, intermediates) = chain.split_first()?;
        identify(trusted, leaf, intermediates).ok().cloned()
    }

    fn authorise(&self, head: &Parts) -> Result<Caller, Status> {
        let name = self.authenticate(head).ok_or_else(unauthenticated)?;
        let grant = self.grants.get(&name).ok_or_else(unauthenticated)?;
        let tenant = match head.headers.get(TENANT_HEADER) {
            // One answer whether or not the tenant exists.
            Some(asked) => (grant.tenants.iter().find(|tenant| asked == tenant.as_str()))
                .ok_or_else(|| {
                    Status::permission_denied(format!("{name} may not act for this tenant"))
                })?,
            None => {
                (grant.tenants.first().filter(|_| grant.tenants.len() == 1)).ok_or_else(|| {
                    Status::invalid_argument(format!(
                        "name a tenant in the {TENANT_HEADER} metadata"
                    ))
                })?
            }
        };
        Ok(Caller {
            name,
            may_start: grant.starts.contains(tenant),
            tenant: tenant.clone(),
        })
    }
}

pub(crate) fn unauthenticated() -> Status {
    Status::unauthenticated("the caller is not trusted here")
}
