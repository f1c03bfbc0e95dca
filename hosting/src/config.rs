//! Reading configuration, and the sections that both services have.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use config::{Config, Environment, File, FileFormat};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::{Grant, HostError, Name, Quota, Trust};

/// Reads a TOML file, overridden by `ENTENTE_SECTION__KEY` variables.
pub fn read<T: DeserializeOwned>(path: &Path) -> Result<T, HostError> {
    let text = std::fs::read_to_string(path).map_err(HostError::file(path))?;
    // Kubernetes sets variables such as ENTENTE_PORT by itself. Every key of ours is in a section.
    let variables = std::env::vars_os()
        .filter_map(|(key, value)| Some((key.into_string().ok()?, value.into_string().ok()?)))
        .filter(|(key, _)| key.contains("__"));
    let environment = Environment::with_prefix("ENTENTE")
        .prefix_separator("_")
        .separator("__")
        .source(Some(variables.collect()));
    Config::builder()
        .add_source(File::from_str(&text, FileFormat::Toml))
        .add_source(environment)
        .build()
        .and_then(Config::try_deserialize)
        .map_err(HostError::file(path))
}

/// The folder that paths in the configuration file at `path` are relative to.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// A length of time above zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "f64")]
pub struct Seconds(pub Duration);

impl Seconds {
    /// A century. Anything up to it can be added to a clock.
    const MAX: f64 = 3.2e9;

    /// So many whole seconds.
    pub const fn whole(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl TryFrom<f64> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        if seconds >= 0.001 {
            Ok(Self(Duration::from_secs_f64(seconds.min(Self::MAX))))
        } else {
            Err("expected a number of seconds, at least 0.001")
        }
    }
}

/// `[identity]`: who the service is.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IdentitySection {
    /// The name that its certificate is for.
    pub name: Name,
    /// The service's certificate chain, as PEM.
    pub certificate: PathBuf,
    /// The service's private key, as PEM.
    pub key: PathBuf,
}

/// Trusts `certificate` for the caller `name`, which may act for `tenants` and start runs for
/// `starts`. Those must be among the `configured` tenants.
pub fn open_caller<T>(
    name: &Name,
    certificate: PathBuf,
    (tenants, starts): (&BTreeSet<Name>, &BTreeSet<Name>),
    configured: &BTreeMap<Name, T>,
) -> Result<(Trust, Grant), HostError> {
    let grant = Grant::new(name, tenants, starts, configured)?;
    Ok((Trust::open(name.clone(), &certificate)?, grant))
}

/// Each tenant's quota, given its `concurrent_runs` and its `starts_per_minute`.
pub fn quotas<T>(
    tenants: &BTreeMap<Name, T>,
    limits: fn(&T) -> (u32, u32),
) -> impl Iterator<Item = (Name, Quota)> {
    tenants.iter().map(move |(name, tenant)| {
        let (concurrent_runs, starts_per_minute) = limits(tenant);
        let quota = Quota {
            concurrent_runs,
            starts_per_minute,
        };
        (name.clone(), quota)
    })
}

/// `[network]`: the port that other organisations call.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NetworkSection {
    /// Where to listen.
    pub listen: SocketAddr,
    /// How long another service may stay silent.
    #[serde(default = "seconds::<10>")]
    pub deadline_seconds: Seconds,
    /// How long runs get to finish after SIGTERM.
    #[serde(default = "seconds::<20>")]
    pub drain_seconds: Seconds,
    #[serde(default)]
    max_message_mib: MessageLimit,
}

impl NetworkSection {
    /// The size of the largest message to accept.
    pub fn max_message_bytes(&self) -> usize {
        usize::from(self.max_message_mib.0) << 20
    }
}

/// Frames of ordinary messages grow to a little over 1 MiB, so the least is 2.
#[derive(Debug, Deserialize)]
#[serde(try_from = "u16")]
struct MessageLimit(u16);

impl Default for MessageLimit {
    fn default() -> Self {
        Self(16)
    }
}

impl TryFrom<u16> for MessageLimit {
    type Error = &'static str;

    fn try_from(mebibytes: u16) -> Result<Self, Self::Error> {
        let is_sound = (2..=1024).contains(&mebibytes);
        is_sound
            .then_some(Self(mebibytes))
            .ok_or("expected 2 to 1024 MiB")
    }
}

/// A default for a [`Seconds`] field.
pub fn seconds<const SECONDS: u64>() -> Seconds {
    Seconds::whole(SECONDS)
}

/// A default for a whole number.
pub fn number<const NUMBER: u32>() -> u32 {
    NUMBER
}

/// `[telemetry]`: logs, traces, metrics and probes.
#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TelemetrySection {
    pub(crate) listen: Option<SocketAddr>,
    pub(crate) otlp_endpoint: Option<String>,
    pub(crate) log: Option<String>,
}
