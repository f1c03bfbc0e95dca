//! Keeping a running agent in line with its configuration, and finding what it cannot use.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use entente_hosting::config::ConfigWatcher;
use entente_hosting::{AccessPolicy, Condition, HostError, Identity, Part, Trust, lock};

use super::config::Config;
use super::standing_model::StandingModel;
use super::tenant::Tenant;
use super::{Agent, record};

/// How often a disabled tenant's files are read again. A large model takes seconds to read.
const RETRY_TENANTS: Duration = Duration::from_secs(5);

pub(super) struct Monitor {
    pub agent: Arc<Agent>,
    pub folder: PathBuf,
    pub watcher: ConfigWatcher,
    pub identity: Identity,
    /// None without TLS between services.
    pub peer_identity: Option<Identity>,
    pub peers: AccessPolicy,
    pub users: AccessPolicy,
    pub applied: Option<Applied>,
    /// Why the file as it is now is not in force.
    pub fault: Option<String>,
}

/// The configuration that is in force.
pub(super) struct Applied {
    config: Arc<Config>,
    at: Instant,
    coordinators: Vec<Trust>,
}

impl Monitor {
    /// Puts tenants, partners, users and coordinators in force: all of them, or on an error none.
    pub fn apply(&mut self, config: Arc<Config>) -> Result<(), HostError> {
        let (agent, folder, identity) = (&self.agent, &self.folder, self.peer_identity.as_ref());
        let (contacts, users) = (config.contacts(folder, identity)?, config.users(folder)?);
        let (before, mut tenants) = (lock(&agent.tenants).clone(), BTreeMap::new());
        for (name, section) in &config.tenants {
            let standing = before.get(name).map(|it| it.standing.clone());
            let standing = standing.unwrap_or_else(|| StandingModel::unread().into());
            standing.read_if_faulty([&agent.name, name], section, folder, &agent.store);
            let promises = before
                .get(name)
                .map(|it| it.promises.clone())
                .unwrap_or_default();
            let tenant = Tenant::new(
                name,
                section,
                (standing, promises),
                &contacts,
                folder,
                identity,
            );
            tenants.insert(name.clone(), Arc::new(tenant));
            agent.metrics.expect_runs(name, &record::ENDINGS);
            agent.metrics.searched(name, 0, 0);
        }
        agent.admission.set_quotas(config.quotas());
        *lock(&agent.tenants) = tenants;
        self.peers.set_callers(contacts.callers);
        self.users.set_callers(users);
        self.applied = Some(Applied {
            config,
            at: Instant::now(),
            coordinators: contacts.coordinator_trusts,
        });
        Ok(())
    }

    pub fn check(&mut self) -> Vec<Condition> {
        let store = self.agent.store.recover().err();
        let is_disabled = lock(&self.agent.tenants)
            .values()
            .any(|it| it.fault().is_some());
        let retry =
            (self.applied.as_ref()).filter(|it| is_disabled && it.at.elapsed() > RETRY_TENANTS);
        match (self.watcher.changed(), retry.map(|it| it.config.clone())) {
            (Some(changed), _) => {
                let applied = changed.and_then(|config| self.apply(Arc::new(config)));
                self.fault = (applied
                    .map(|()| tracing::info!("reloaded the configuration"))
                    .err())
                .map(|it| it.to_string());
            }
            // It has been applied once, so it can be again.
            (None, Some(config)) => _ = self.apply(config),
            (None, None) => {}
        }
        let mut conditions = vec![
            self.identity.condition(self.peer_identity.is_some()),
            Condition::new(Part::Store, "file", store),
            Condition::new(Part::Configuration, "file", self.fault.clone()),
        ];
        let tenant = |it: &Arc<Tenant>| Condition::new(Part::Tenant, it.name.as_str(), it.fault());
        conditions.extend(lock(&self.agent.tenants).values().map(tenant));
        conditions.extend(self.peers.conditions(Part::Partner));
        conditions.extend(self.users.conditions(Part::User));
        let coordinators = self.applied.iter().flat_map(|it| &it.coordinators);
        conditions.extend(coordinators.map(|it| it.condition(Part::Coordinator)));
        conditions
    }
}
