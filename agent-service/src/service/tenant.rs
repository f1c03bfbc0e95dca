//! One tenant: its model, its budgets and whom it plans with.

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use entente_hosting::{Dialer, HostError, Name, lock};
use entente_proto::v1::LoadModelRequest;
use entente_search::Privacy;
use tonic::Status;

use super::config::{Contacts, TenantSection};
use super::model::Model;
use super::simulator::SimulatorContact;
use super::store::{Store, StoreError};
use crate::link::Partner;

pub(super) struct Tenant {
    pub name: Name,
    pub partners: BTreeMap<Name, Dialer>,
    pub coordinator: Option<(Name, Dialer)>,
    pub simulator: Option<SimulatorContact>,
    pub time_limit: Duration,
    pub memory_limit: usize,
    /// The floor, which no starter can lower.
    pub privacy: Privacy,
    pub refuses_subcontracting: bool,
    pub delay: Duration,
    /// The folder for records of runs.
    pub record: Option<PathBuf>,
    model: Mutex<Option<Arc<Model>>>,
    /// Held while a model is replaced, so that the store and the memory end with the same one.
    replacing: Mutex<()>,
}

impl Tenant {
    pub fn open(
        agent: &Name,
        name: &Name,
        section: &TenantSection,
        contacts: &Contacts,
        folder: &Path,
        store: &Store,
    ) -> Result<Self, HostError> {
        let model = first_model(agent, name, section, folder, store)?;
        let record = section.record.as_ref().map(|path| folder.join(path));
        if let Some(path) = &record {
            std::fs::create_dir_all(path).map_err(HostError::file(path))?;
        }
        Ok(Self {
            name: name.clone(),
            partners: contacts.partners.get(name).cloned().unwrap_or_default(),
            coordinator: contacts.coordinators.get(name).cloned(),
            simulator: contacts.simulators.get(name).cloned(),
            time_limit: section.run_seconds.0,
            memory_limit: (section.run_memory_mib as usize).saturating_mul(1 << 20),
            privacy: section.privacy,
            refuses_subcontracting: section.subcontracting == Some(false),
            delay: section
                .delay_seconds
                .map_or(Duration::ZERO, |delay| delay.0),
            record,
            model: Mutex::new(model.map(Arc::new)),
            replacing: Mutex::default(),
        })
    }

    pub fn model(&self) -> Result<Arc<Model>, Status> {
        lock(&self.model)
            .clone()
            .ok_or_else(|| Status::failed_precondition("no model is loaded for this tenant"))
    }

    pub fn replace_model(&self, model: Model, store: &Store) -> Result<(), Status> {
        let _replacing = lock(&self.replacing);
        store.put_model(&self.name, &model.text)?;
        *lock(&self.model) = Some(Arc::new(model));
        Ok(())
    }

    /// The way to each agent of `roster` but `me`, or the first whom the owner does not allow.
    pub fn allowed<'a>(
        &self,
        me: &Name,
        model: &Model,
        roster: &'a [String],
    ) -> Result<Vec<Option<Partner>>, &'a str> {
        let partner = |name: &'a String| {
            if name == me.as_str() {
                return Ok(None);
            }
            let dialer = name
                .parse::<Name>()
                .ok()
                .and_then(|name| self.partners.get(&name));
            let dialer = dialer
                .filter(|_| model.factor.shares_with(name))
                .ok_or(name.as_str())?;
            Ok(Some(Partner {
                name: name.clone(),
                dialer: dialer.clone(),
            }))
        };
        roster.iter().map(partner).collect()
    }
}

/// The newer of the configured files and the model last loaded through the owner's API.
fn first_model(
    agent: &Name,
    tenant: &Name,
    section: &TenantSection,
    folder: &Path,
    store: &Store,
) -> Result<Option<Model>, HostError> {
    let fault = |reason: &str| HostError::Setting(format!("tenant `{tenant}`: {reason}"));
    let store_fault = |error: StoreError| fault(&format!("cannot use the store: {error}"));
    let read = |file| {
        let path = folder.join(file);
        let bytes = std::fs::read(&path).map_err(HostError::file(&path))?;
        Ok::<_, HostError>(entente_pddl::decode(bytes))
    };
    let parse =
        |text| Model::read(agent, text).map_err(|error| fault(&describe_discreetly(&error)));
    let configured = match (&section.domain, &section.problem) {
        (Some(domain), Some(problem)) => {
            let model = parse(LoadModelRequest {
                domain: read(domain)?,
                problem: read(problem)?,
            })?;
            store.note_files(tenant, &model.text).map_err(store_fault)?;
            Some(model)
        }
        (None, None) => None,
        _ => return Err(fault("give both `domain` and `problem`, or neither")),
    };
    let Some(loaded) = store.model(tenant).map_err(store_fault)? else {
        return Ok(configured);
    };
    tracing::info!(%tenant, "using the model last loaded through the owner's API");
    parse(loaded).map(Some)
}

/// The reader quotes the model, and a standard error that is no terminal ends up in a log.
fn describe_discreetly(error: &entente_pddl::Error) -> String {
    if std::io::stderr().is_terminal() {
        return format!("its model is wrong\n{error}");
    }
    tracing::debug!(%error, "a model is wrong");
    "its model is wrong. The details may hold private names: to see them, start the agent on a \
     terminal or with ENTENTE_TELEMETRY__LOG=entente=debug"
        .into()
}
