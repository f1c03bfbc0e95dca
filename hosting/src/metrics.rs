//! Prometheus metrics. Labels are configured names and fixed words, and never a caller's text.

use std::sync::Arc;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::{Condition, Name};

/// Why callers are turned away: `Handshake`, or a gRPC status.
const REFUSALS: [&str; 6] = [
    "Handshake",
    "InvalidArgument",
    "PermissionDenied",
    "ResourceExhausted",
    "Unauthenticated",
    "Unavailable",
];

type Labels = Vec<(&'static str, String)>;

/// A service's metrics.
#[derive(Clone)]
pub struct Metrics {
    registry: Arc<Registry>,
    active: Family<Labels, Gauge>,
    ended: Family<Labels, Counter>,
    seconds: Histogram,
    expanded: Family<Labels, Counter>,
    bytes_sent: Family<Labels, Counter>,
    refused: Family<Labels, Counter>,
    ready: Gauge,
    up: Family<Labels, Gauge>,
    expiry: Family<Labels, Gauge>,
}

fn of_tenant(tenant: &Name) -> Labels {
    vec![("tenant", tenant.to_string())]
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let mut registry = Registry::with_prefix("entente");
        let mut counter = |name, help| {
            let family = Family::<Labels, Counter>::default();
            registry.register(name, help, family.clone());
            family
        };
        let ended = counter("runs_ended", "Runs that have ended");
        let expanded = counter("states_expanded", "States expanded in runs that have ended");
        let bytes_sent = counter("sent_bytes", "Bytes sent in runs that have ended");
        let refused = counter("refusals", "Connections and requests turned away");
        let (active, seconds) = (
            Family::default(),
            Histogram::new(exponential_buckets(0.01, 4.0, 10)),
        );
        registry.register("runs_active", "Runs under way", active.clone());
        registry.register("run_seconds", "How long runs took", seconds.clone());
        let (ready, up, expiry) = (Gauge::default(), Family::default(), Family::default());
        registry.register("ready", "Whether the service takes new runs", ready.clone());
        registry.register("part_up", "Whether a part can be used", up.clone());
        let help = "When a certificate that is in use expires";
        registry.register("certificate_expiry_timestamp_seconds", help, expiry.clone());
        for reason in REFUSALS {
            drop(refused.get_or_create(&vec![("reason", reason.into())]));
        }
        Self {
            ready,
            up,
            expiry,
            registry: registry.into(),
            active,
            ended,
            seconds,
            expanded,
            bytes_sent,
            refused,
        }
    }

    /// Has the count of `tenant`'s runs exist for each of the `states`, so that a first one shows as a rise.
    pub fn expect_runs(&self, tenant: &Name, states: &[&'static str]) {
        for &state in states {
            let labels = vec![("tenant", tenant.to_string()), ("state", state.into())];
            drop(self.ended.get_or_create(&labels));
        }
    }

    pub(crate) fn set_ready(&self, is_ready: bool) {
        self.ready.set(is_ready.into());
    }

    /// Replaces the series of the conditions `before` by those of the conditions `now`.
    pub(crate) fn set_conditions(&self, before: &[Condition], now: &[Condition]) {
        let labels = |it: &Condition, certificate: Option<&str>| {
            let mut labels = vec![("part", it.part.name().into()), ("name", it.name.clone())];
            labels.extend(certificate.map(|which| ("certificate", which.to_owned())));
            labels
        };
        for gone in before.iter().filter(|it| !now.contains(it)) {
            self.up.remove(&labels(gone, None));
            for (which, _) in &gone.expiries {
                self.expiry.remove(&labels(gone, Some(which)));
            }
        }
        for it in now {
            self.up
                .get_or_create(&labels(it, None))
                .set(it.fault.is_none().into());
            for &(which, until) in &it.expiries {
                self.expiry
                    .get_or_create(&labels(it, Some(which)))
                    .set(until);
            }
        }
    }

    pub(crate) fn refused_request(&self, status: &tonic::Status) {
        tracing::info!(code = ?status.code(), reason = status.message(), "refused a request");
        self.refused(&format!("{:?}", status.code()));
    }

    /// Counts a run that has ended.
    pub fn run_ended(&self, tenant: &Name, state: &'static str, took: Duration) {
        let mut labels = of_tenant(tenant);
        labels.push(("state", state.into()));
        self.ended.get_or_create(&labels).inc();
        self.seconds.observe(took.as_secs_f64());
    }

    /// Counts an agent's work in a run.
    pub fn searched(&self, tenant: &Name, expanded: u64, bytes_sent: u64) {
        self.expanded
            .get_or_create(&of_tenant(tenant))
            .inc_by(expanded);
        self.bytes_sent
            .get_or_create(&of_tenant(tenant))
            .inc_by(bytes_sent);
    }

    pub(crate) fn set_active(&self, tenant: &Name, runs: u32) {
        self.active
            .get_or_create(&of_tenant(tenant))
            .set(runs.into());
    }

    pub(crate) fn refused(&self, reason: &str) {
        self.refused
            .get_or_create(&vec![("reason", reason.into())])
            .inc();
    }

    pub(crate) fn text(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}
