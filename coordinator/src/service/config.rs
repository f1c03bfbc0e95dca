//! The coordinator's configuration file.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use entente_hosting::config::{
    IdentitySection, NetworkSection, Seconds, TelemetrySection, number, open_caller, quotas,
    seconds, whole,
};
use entente_hosting::{Grant, HostError, Name, Quota, Trust};
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Config {
    pub identity: IdentitySection,
    pub network: NetworkSection,
    #[serde(default)]
    pub telemetry: TelemetrySection,
    pub tenants: BTreeMap<Name, Tenant>,
    #[serde(default)]
    partners: BTreeMap<Name, Partner>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Tenant {
    #[serde(default = "number::<256>", deserialize_with = "whole")]
    concurrent_runs: u32,
    #[serde(default = "number::<6000>", deserialize_with = "whole")]
    starts_per_minute: u32,
    #[serde(default = "seconds::<3600>")]
    pub run_seconds: Seconds,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Partner {
    certificate: PathBuf,
    tenants: BTreeSet<Name>,
    #[serde(default)]
    starts: BTreeSet<Name>,
}

impl Config {
    pub fn quotas(&self) -> impl Iterator<Item = (Name, Quota)> {
        quotas(&self.tenants, |it| {
            (it.concurrent_runs, it.starts_per_minute)
        })
    }

    pub fn callers(&self, folder: &Path) -> Result<Vec<(Trust, Grant)>, HostError> {
        let open = |(name, it): (&Name, &Partner)| {
            let rights = (&it.tenants, &it.starts);
            open_caller(name, folder.join(&it.certificate), rights, &self.tenants)
        };
        self.partners.iter().map(open).collect()
    }
}
