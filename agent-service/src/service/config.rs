//! The agent's configuration file.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use entente_hosting::config::{
    IdentitySection, NetworkSection, Seconds, TelemetrySection, folder_of, number, open_caller,
    quotas, read, seconds, whole,
};
use entente_hosting::{Address, Dialer, Grant, HostError, Identity, Name, Quota, Trust};
use entente_protocol::OrderLimit;
use entente_search::Privacy;
use entente_search::heuristic::HeuristicKind;
use serde::Deserialize;

use super::simulator::SimulatorSection;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Config {
    pub identity: IdentitySection,
    pub network: NetworkSection,
    #[serde(default)]
    pub owner: OwnerSection,
    #[serde(default)]
    pub store: StoreSection,
    #[serde(default)]
    pub telemetry: TelemetrySection,
    pub tenants: BTreeMap<Name, TenantSection>,
    #[serde(default)]
    users: BTreeMap<Name, UserSection>,
    #[serde(default)]
    partners: BTreeMap<Name, PartnerSection>,
    #[serde(default)]
    coordinators: BTreeMap<Name, CoordinatorSection>,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct OwnerSection {
    pub listen: SocketAddr,
}

impl Default for OwnerSection {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 7401).into(),
        }
    }
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct StoreSection {
    pub path: PathBuf,
    pub retention_seconds: Seconds,
}

impl Default for StoreSection {
    fn default() -> Self {
        Self {
            path: "store.redb".into(),
            retention_seconds: Seconds::whole(30 * 24 * 60 * 60),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TenantSection {
    pub domain: Option<PathBuf>,
    pub problem: Option<PathBuf>,
    pub vocabulary: Option<PathBuf>,
    #[serde(default = "number::<16>", deserialize_with = "whole")]
    concurrent_runs: u32,
    #[serde(default = "number::<600>", deserialize_with = "whole")]
    starts_per_minute: u32,
    #[serde(default = "seconds::<300>")]
    pub run_seconds: Seconds,
    #[serde(default = "number::<1024>", deserialize_with = "whole")]
    pub run_memory_mib: u32,
    pub simulator: Option<SimulatorSection>,
    pub heuristic: Option<HeuristicKind>,
    #[serde(default)]
    pub privacy: Privacy,
    pub subcontracting: Option<bool>,
    #[serde(default)]
    pub declare_custody: bool,
    pub share_cost: Option<bool>,
    pub publish_in_full: Option<bool>,
    pub delay_seconds: Option<Seconds>,
    pub record: Option<PathBuf>,
    pub standing_state: Option<bool>,
    #[serde(default)]
    pub approval: Approval,
    #[serde(default = "seconds::<86400>")]
    pub approval_seconds: Seconds,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Approval {
    #[default]
    Automatic,
    Manual,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct UserSection {
    certificate: PathBuf,
    /// Read by the user's commands, and never by the service.
    key: Option<PathBuf>,
    tenants: BTreeSet<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PartnerSection {
    address: Address,
    certificate: PathBuf,
    tenants: BTreeSet<Name>,
    #[serde(default)]
    starts: BTreeSet<Name>,
    order_predicates: Option<BTreeSet<String>>,
    order_objects: Option<BTreeSet<String>>,
    #[serde(default = "number::<{ u32::MAX }>", deserialize_with = "whole")]
    runs_per_day: u32,
}

/// What a partner may ask of each tenant.
#[derive(Clone)]
pub(super) struct Allowance {
    pub orders: Option<OrderLimit>,
    pub runs_per_day: Option<usize>,
}

impl PartnerSection {
    fn allowance(&self) -> Allowance {
        let lower = |names: &BTreeSet<String>| names.iter().map(|it| it.to_lowercase()).collect();
        let mut orders = OrderLimit::default();
        orders.predicates = self.order_predicates.as_ref().map(lower);
        orders.objects = self.order_objects.as_ref().map(lower);
        Allowance {
            orders: Some(orders).filter(|it| *it != OrderLimit::default()),
            runs_per_day: (self.runs_per_day != u32::MAX).then_some(self.runs_per_day as usize),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CoordinatorSection {
    address: Address,
    certificate: PathBuf,
    tenants: BTreeSet<Name>,
}

/// The other services that an agent deals with. Dialers are by tenant, then by name.
#[derive(Default)]
pub(super) struct Contacts {
    pub callers: Vec<(Trust, Grant)>,
    pub partners: BTreeMap<Name, BTreeMap<Name, Dialer>>,
    pub allowances: BTreeMap<Name, Allowance>,
    pub coordinators: BTreeMap<Name, (Name, Dialer)>,
    pub coordinator_trusts: Vec<Trust>,
    /// How long any of them may be silent.
    pub deadline: Duration,
}

impl Config {
    pub fn quotas(&self) -> impl Iterator<Item = (Name, Quota)> {
        quotas(&self.tenants, |it| {
            (it.concurrent_runs, it.starts_per_minute)
        })
    }

    pub fn users(&self, folder: &Path) -> Result<Vec<(Trust, Grant)>, HostError> {
        let user = |(name, it): (&Name, &UserSection)| {
            let rights = (&it.tenants, &it.tenants);
            open_caller(name, folder.join(&it.certificate), rights, &self.tenants)
        };
        self.users.iter().map(user).collect()
    }

    /// With no `identity`, calls go without TLS.
    pub fn contacts(
        &self,
        folder: &Path,
        identity: Option<&Identity>,
    ) -> Result<Contacts, HostError> {
        let me = &self.identity.name;
        if self.partners.contains_key(me) {
            return Err(HostError::Setting(format!(
                "`{me}` cannot be its own partner"
            )));
        }
        let dialer = |address: &Address, trust: &Trust, tenant: &Name| {
            let dialer = match identity {
                Some(identity) => Dialer::new(address.clone(), identity.clone(), trust.clone()),
                None => Dialer::plaintext(address.clone(), Some(me.clone())),
            };
            dialer
                .with_proxy()
                .for_tenant(tenant.clone())
                .with_deadline(self.network.deadline_seconds.0)
        };
        let mut contacts = Contacts {
            deadline: self.network.deadline_seconds.0,
            ..Contacts::default()
        };
        for (name, partner) in &self.partners {
            let rights = (&partner.tenants, &partner.starts);
            let file = folder.join(&partner.certificate);
            let (trust, grant) = open_caller(name, file, rights, &self.tenants)?;
            for tenant in &partner.tenants {
                let partners = contacts.partners.entry(tenant.clone()).or_default();
                partners.insert(name.clone(), dialer(&partner.address, &trust, tenant));
            }
            contacts.callers.push((trust, grant));
            contacts
                .allowances
                .insert(name.clone(), partner.allowance());
        }
        for (name, coordinator) in &self.coordinators {
            // A coordinator never calls, so it needs no grant.
            let rights = (&coordinator.tenants, &BTreeSet::new());
            let file = folder.join(&coordinator.certificate);
            let (trust, _) = open_caller(name, file, rights, &self.tenants)?;
            contacts
                .coordinator_trusts
                .extend(identity.map(|_| trust.clone()));
            for tenant in &coordinator.tenants {
                let contact = (name.clone(), dialer(&coordinator.address, &trust, tenant));
                if contacts
                    .coordinators
                    .insert(tenant.clone(), contact)
                    .is_some()
                {
                    return Err(HostError::Setting(format!(
                        "the tenant `{tenant}` has two coordinators"
                    )));
                }
            }
        }
        Ok(contacts)
    }
}

/// The way to the owner's API of the agent that the file at `path` configures, for the named
/// `user` or else the only one whose key the file gives.
pub fn user_dialer(path: &Path, user: Option<&Name>) -> Result<Dialer, HostError> {
    let (config, folder): (Config, _) = (read(path)?, folder_of(path));
    let mut candidates = config.users.into_iter().filter_map(|(name, section)| {
        Some(IdentitySection {
            key: (section.key).filter(|_| user.is_none_or(|user| *user == name))?,
            certificate: section.certificate,
            name,
        })
    });
    let user = match (candidates.next(), candidates.next()) {
        (Some(user), None) => Identity::open(&user, folder)?,
        (Some(_), Some(_)) => {
            return Err(HostError::file(path)(
                "it has several users: choose one with --user",
            ));
        }
        (None, _) => {
            return Err(HostError::file(path)(
                "it has no [users.NAME] section with a `key` for this user",
            ));
        }
    };
    let address = Address::local(config.owner.listen);
    let agent = Trust::open(
        config.identity.name,
        &folder.join(config.identity.certificate),
    )?;
    Ok(Dialer::new(address, user, agent).with_deadline(config.network.deadline_seconds.0))
}
