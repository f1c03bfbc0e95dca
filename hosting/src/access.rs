//! Who may call a port, and for which tenants.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use axum::http::request::Parts;
use tokio::net::TcpStream;
use tokio_rustls::server::TlsStream;
use tonic::transport::server::Connected;
use tonic::{Request, Status};

use crate::guard::Guard;
use crate::trust::identify;
use crate::{Condition, HostError, Identity, Metrics, Name, Part, Trust, lock};

pub(crate) const TENANT_HEADER: &str = "entente-tenant";
/// Read only without TLS, where there is nothing better to go by.
pub(crate) const CALLER_HEADER: &str = "entente-caller";

/// Marks a refusal over the tenant that a request names, or fails to.
const ABOUT_TENANT_HEADER: &str = "entente-about-tenant";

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
    pub(crate) identity: Option<Identity>,
    callers: Arc<Mutex<Callers>>,
}

#[derive(Default)]
struct Callers {
    trusted: Arc<[Trust]>,
    grants: BTreeMap<Name, Grant>,
}

impl AccessPolicy {
    /// Lets in these callers over mutual TLS or, with no identity, whoever claims their names.
    pub fn new(identity: Option<Identity>, callers: Vec<(Trust, Grant)>) -> Self {
        let policy = Self {
            identity,
            callers: Arc::default(),
        };
        policy.set_callers(callers);
        policy
    }

    /// Replaces the callers, also for connections that are open.
    pub fn set_callers(&self, callers: Vec<(Trust, Grant)>) {
        let trusted = callers.iter().map(|(trust, _)| trust.clone()).collect();
        let grants = (callers.into_iter()).map(|(trust, grant)| (trust.name().clone(), grant));
        *lock(&self.callers) = Callers {
            trusted,
            grants: grants.collect(),
        };
    }

    /// The condition of each caller, as such a `part`. Without TLS there is nothing to go wrong.
    pub fn conditions(&self, part: Part) -> Vec<Condition> {
        let trusted = self
            .identity
            .as_ref()
            .map(|_| self.trusted())
            .unwrap_or_default();
        trusted.iter().map(|trust| trust.condition(part)).collect()
    }

    pub(crate) fn trusted(&self) -> Arc<[Trust]> {
        lock(&self.callers).trusted.clone()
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
        if self.identity.is_none() {
            return head.headers.get(CALLER_HEADER)?.to_str().ok()?.parse().ok();
        }
        let chain = head.extensions.get::<TlsInfo>()?.peer_certs()?;
        let (leaf, intermediates) = chain.split_first()?;
        identify(&self.trusted(), leaf, intermediates).ok().cloned()
    }

    fn authorise(&self, head: &Parts) -> Result<Caller, Status> {
        let name = self.authenticate(head).ok_or_else(unauthenticated)?;
        let grant = lock(&self.callers).grants.get(&name).cloned();
        let grant = grant.ok_or_else(unauthenticated)?;
        let tenant = match head.headers.get(TENANT_HEADER) {
            // One answer whether or not the tenant exists.
            Some(asked) => (grant.tenants.iter().find(|tenant| asked == tenant.as_str()))
                .ok_or_else(|| {
                    Status::permission_denied(format!("{name} may not act for this tenant"))
                }),
            None => (grant.tenants.first().filter(|_| grant.tenants.len() == 1)).ok_or_else(|| {
                Status::invalid_argument(format!("name a tenant in the {TENANT_HEADER} metadata"))
            }),
        };
        let tenant = tenant.map_err(|mut status| {
            status.metadata_mut().insert(ABOUT_TENANT_HEADER, 1.into());
            status
        })?;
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

/// Whether a call was refused over the tenant that it named, or for naming none.
pub fn is_about_tenant(status: &Status) -> bool {
    status.metadata().contains_key(ABOUT_TENANT_HEADER)
}
