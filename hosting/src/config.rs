//! Reading configuration, and the sections that both services have.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use config::{Config, Environment, File, FileFormat};
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};

use crate::{Grant, HostError, Name, Quota, Trust};

/// Reads a TOML file, overridden by `ENTENTE_SECTION__KEY` variables.
pub fn read<T: DeserializeOwned>(path: &Path) -> Result<T, HostError> {
    let text = std::fs::read_to_string(path).map_err(HostError::file(path))?;
    let file = Config::builder().add_source(File::from_str(&text, FileFormat::Toml));
    let sections = file.build_cloned().map_err(HostError::file(path))?;
    // Kubernetes sets variables such as ENTENTE_PORT by itself. Every key of ours is in a section.
    let variables = std::env::vars_os()
        .filter_map(|(key, value)| Some((key.into_string().ok()?, value.into_string().ok()?)))
        .filter(|(key, _)| key.contains("__"))
        .map(|(key, value)| Ok((resolve_name(key, &sections)?, value)));
    let environment = Environment::with_prefix("ENTENTE")
        .prefix_separator("_")
        .separator("__")
        .source(Some(variables.collect::<Result<_, HostError>>()?));
    (file.add_source(environment).build())
        .and_then(Config::try_deserialize)
        .map_err(HostError::file(path))
}

/// Spells the name in `ENTENTE_TABLE__NAME__KEY` as the file does, since a shell's variables cannot
/// hold a hyphen. A tenant must be in the file: a misspelt one would leave the real one as it was.
fn resolve_name(variable: String, file: &Config) -> Result<String, HostError> {
    let lower = variable.to_lowercase();
    let parts =
        (lower.strip_prefix("entente_")).map(|rest| rest.splitn(3, "__").collect::<Vec<_>>());
    let Some(&[table, name, key]) = parts.as_deref() else {
        return Ok(variable);
    };
    let known = file.get_table(table).unwrap_or_default();
    let alike: Vec<_> = (known.keys())
        .filter(|it| it.replace('-', "_") == name)
        .collect();
    let refuse = |reason| Err(HostError::Setting(format!("{variable} names {reason}")));
    match alike[..] {
        _ if known.contains_key(name) && alike.len() < 2 => Ok(variable),
        [only] => Ok(format!("entente_{table}__{only}__{key}")),
        [] if table == "tenants" => {
            refuse(format!("a tenant `{name}`, which the file does not have"))
        }
        [] => Ok(variable),
        _ => refuse(format!("several {table}, which differ only in `-` and `_`")),
    }
}

/// Follows a configuration file.
pub struct ConfigWatcher {
    path: PathBuf,
    applied: Vec<u8>,
    seen: Vec<u8>,
}

impl ConfigWatcher {
    /// Call it before the file is first read, so that no change is missed.
    pub fn new(path: &Path) -> Self {
        let text = std::fs::read(path).unwrap_or_default();
        Self {
            path: path.into(),
            applied: text.clone(),
            seen: text,
        }
    }

    /// Reads the file if it has changed, and is as it was at the last call. Half of a file may be
    /// valid, and lack a tenant's floor of privacy.
    pub fn changed<T: DeserializeOwned>(&mut self) -> Option<Result<T, HostError>> {
        let text = std::fs::read(&self.path).ok()?;
        let is_due = text == self.seen && text != self.applied;
        self.seen = text;
        is_due.then(|| {
            self.applied.clone_from(&self.seen);
            read(&self.path)
        })
    }
}

/// A number, or the digits of one from a variable. The `config` crate would take `true` for 1.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number")]
enum Number {
    Written(f64),
    Text(String),
}

impl Number {
    fn value(self) -> f64 {
        match self {
            Self::Written(number) => number,
            Self::Text(text) => text.trim().parse().unwrap_or(f64::NAN),
        }
    }
}

/// Reads a whole number, and nothing that only converts to one.
pub fn whole<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    let number = Number::deserialize(deserializer)?.value();
    let is_whole = f64::from(number as u32) == number;
    is_whole
        .then_some(number as u32)
        .ok_or_else(|| D::Error::custom("expected a whole number"))
}

/// The folder that paths in the configuration file at `path` are relative to.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// A length of time above zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Number")]
pub struct Seconds(pub Duration);

impl Seconds {
    /// A century. Anything up to it can be added to a clock.
    const MAX: f64 = 3.2e9;

    /// So many whole seconds.
    pub const fn whole(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

impl TryFrom<Number> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: Number) -> Result<Self, Self::Error> {
        seconds.value().try_into()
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
    Ok((Trust::watch(name.clone(), &certificate), grant))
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
