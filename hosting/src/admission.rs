//! Limits on starting runs.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tonic::{Request, Status};

use crate::access::unauthenticated;
use crate::guard::Guard;
use crate::{Caller, Metrics, Name, lock};

const MINUTE: Duration = Duration::from_secs(60);

/// How many runs a tenant may have.
#[derive(Clone, Copy, Debug)]
pub struct Quota {
    /// At once.
    pub concurrent_runs: u32,
    /// Started in any sixty seconds.
    pub starts_per_minute: u32,
}

struct Account {
    quota: Quota,
    running: u32,
    /// Runs that are over, and still telling partners so.
    closing: u32,
    recent_starts: VecDeque<Instant>,
}

impl Account {
    fn admit(&mut self, now: Instant) -> Result<(), Status> {
        while self
            .recent_starts
            .pop_front_if(|start| now - *start >= MINUTE)
            .is_some()
        {}
        let Quota {
            concurrent_runs,
            starts_per_minute,
        } = self.quota;
        let reached = |limit, what| {
            Status::resource_exhausted(format!("the tenant is at its limit of {limit} {what}"))
        };
        if self.running >= concurrent_runs {
            return Err(reached(concurrent_runs, "concurrent runs"));
        }
        if self.recent_starts.len() >= starts_per_minute as usize {
            return Err(reached(starts_per_minute, "run starts a minute"));
        }
        self.running += 1;
        self.recent_starts.push_back(now);
        Ok(())
    }
}

/// Every tenant's count of runs, over all of a service's ports.
#[derive(Clone)]
pub struct Admission {
    accounts: Arc<Mutex<BTreeMap<Name, Account>>>,
    draining: watch::Receiver<bool>,
    metrics: Metrics,
}

impl Admission {
    pub(crate) fn new(
        quotas: impl IntoIterator<Item = (Name, Quota)>,
        draining: watch::Receiver<bool>,
        metrics: Metrics,
    ) -> Self {
        let admission = Self {
            accounts: Arc::default(),
            draining,
            metrics,
        };
        admission.set_quotas(quotas);
        admission
    }

    /// Adds tenants or changes their quotas. Runs under way go on counting.
    pub fn set_quotas(&self, quotas: impl IntoIterator<Item = (Name, Quota)>) {
        let mut accounts = lock(&self.accounts);
        for (tenant, quota) in quotas {
            let fresh = Account {
                quota,
                running: 0,
                closing: 0,
                recent_starts: VecDeque::new(),
            };
            let account = accounts.entry(tenant.clone()).or_insert(fresh);
            account.quota = quota;
            self.metrics.set_active(&tenant, account.running);
        }
    }

    /// Admits a run where only the request's body tells whether it starts one.
    pub fn permit_for(&self, caller: &Caller) -> Result<Permit, Status> {
        self.admit(caller)
            .inspect_err(|status| self.metrics.refused_request(status))
    }

    /// Admits a run that the service starts by itself.
    pub fn permit_within(&self, tenant: &Name) -> Result<Permit, Status> {
        self.admit(&Caller {
            name: tenant.clone(),
            tenant: tenant.clone(),
            may_start: true,
        })
    }

    /// The layer that gives each call of `method` a [`Permit`], or refuses it. It goes inside an
    /// access policy's layer.
    pub fn layer(&self, method: &'static str) -> Guard {
        let admission = self.clone();
        Guard::new(self.metrics.clone(), move |head| {
            if head.uri.path().rsplit('/').next() == Some(method) {
                let permit = admission.admit(head.extensions.get().ok_or_else(unauthenticated)?)?;
                head.extensions.insert(Arc::new(permit));
            }
            Ok(())
        })
    }

    fn admit(
        &self,
        Caller {
            name,
            tenant,
            may_start,
        }: &Caller,
    ) -> Result<Permit, Status> {
        let mut accounts = lock(&self.accounts);
        let account = (accounts.get_mut(tenant).filter(|_| *may_start)).ok_or_else(|| {
            Status::permission_denied(format!("{name} may not start runs for this tenant"))
        })?;
        if *self.draining.borrow() {
            return Err(Status::unavailable("the service is shutting down"));
        }
        account.admit(Instant::now())?;
        self.metrics.set_active(tenant, account.running);
        Ok(Permit {
            admission: self.clone(),
            tenant: tenant.clone(),
            is_vacated: false,
        })
    }

    pub(crate) fn is_idle(&self) -> bool {
        lock(&self.accounts)
            .values()
            .all(|account| account.running + account.closing == 0)
    }
}

/// One run's place within its tenant's limits, given back when dropped.
pub struct Permit {
    admission: Admission,
    tenant: Name,
    is_vacated: bool,
}

impl Permit {
    /// Takes the permit that the [`Admission`] layer gave a request.
    pub fn take<T>(request: &mut Request<T>) -> Result<Self, Status> {
        let permit = request
            .extensions_mut()
            .remove::<Arc<Self>>()
            .and_then(Arc::into_inner);
        permit.ok_or_else(|| Status::internal("the request was not admitted"))
    }

    /// Lets the tenant's next run start. A drain still waits until the permit is dropped.
    pub fn vacate(&mut self) {
        if !std::mem::replace(&mut self.is_vacated, true)
            && let Some(account) = lock(&self.admission.accounts).get_mut(&self.tenant)
        {
            account.running -= 1;
            account.closing += 1;
            self.admission
                .metrics
                .set_active(&self.tenant, account.running);
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.vacate();
        if let Some(account) = lock(&self.admission.accounts).get_mut(&self.tenant) {
            account.closing -= 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_start_counts_for_a_minute() {
        let mut account = Account {
            quota: Quota {
                concurrent_runs: 9,
                starts_per_minute: 2,
            },
            running: 0,
            closing: 0,
            recent_starts: VecDeque::new(),
        };
        let began = Instant::now();
        let admitted = [0, 30, 59, 60, 61, 90]
            .map(|second| account.admit(began + Duration::from_secs(second)).is_ok());
        assert_eq!(admitted, [true, true, false, true, false, true]);
    }
}
