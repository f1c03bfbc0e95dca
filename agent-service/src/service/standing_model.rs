//! The model that is in force for a tenant: from its files, or as last loaded through the API.

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use entente_hosting::{HostError, Name, create_private_file, lock};
use entente_proto::v1::LoadModelRequest;
use tonic::Status;

use super::config::TenantSection;
use super::model::{Model, differ};
use super::record::now;
use super::store::{Store, StoreError};

/// It outlasts changes to the tenant's settings.
pub(super) struct StandingModel {
    /// None if the tenant has no model yet. An error holds no private name.
    current: Mutex<Result<Option<Arc<Model>>, String>>,
    replacing: Mutex<()>,
}

/// The right to replace the model. With one at a time, the store and the memory end with the same
/// model, and only one is being read.
pub(super) struct Replacing<'a> {
    standing: &'a StandingModel,
    _turn: MutexGuard<'a, ()>,
}

impl StandingModel {
    pub fn unread() -> Self {
        Self {
            current: Mutex::new(Err("its model has not been read".into())),
            replacing: Mutex::default(),
        }
    }

    pub fn current(&self) -> Result<Option<Arc<Model>>, String> {
        lock(&self.current).clone()
    }

    pub fn begin_replacing(&self) -> Replacing<'_> {
        Replacing {
            standing: self,
            _turn: lock(&self.replacing),
        }
    }

    /// Reads the files and the store, unless that has succeeded before.
    pub fn read_if_faulty(
        &self,
        [agent, tenant]: [&Name; 2],
        section: &TenantSection,
        folder: &Path,
        store: &Store,
    ) {
        if self.current().is_err() {
            let _replacing = self.begin_replacing();
            if self.current().is_err() {
                *lock(&self.current) =
                    newest(agent, tenant, section, folder, store).map(|it| it.map(Arc::new));
            }
        }
    }
}

impl Replacing<'_> {
    pub fn finish(self, tenant: &Name, model: Model, store: &Store) -> Result<(), Status> {
        store.put_model(tenant, &model.text)?;
        *lock(&self.standing.current) = Ok(Some(Arc::new(model)));
        Ok(())
    }
}

/// The newer of the configured files and the model last loaded through the owner's API.
fn newest(
    agent: &Name,
    tenant: &Name,
    section: &TenantSection,
    folder: &Path,
    store: &Store,
) -> Result<Option<Model>, String> {
    let store_fault = |error: StoreError| format!("cannot use the store: {error}");
    let read = |file| {
        let path = folder.join(file);
        let bytes = std::fs::read(&path).map_err(|it| HostError::file(&path)(it).to_string());
        bytes.map(entente_pddl::decode)
    };
    let parse = |text| Model::read(agent, text).map_err(|error| describe_discreetly(&error));
    let mut loaded = store.model(tenant).map_err(store_fault)?;
    let configured = match (&section.domain, &section.problem) {
        (Some(domain), Some(problem)) => parse(LoadModelRequest {
            domain: read(domain)?,
            problem: read(problem)?,
        })?,
        (None, None) => return loaded.map(parse).transpose(),
        _ => return Err("give both `domain` and `problem`, or neither".into()),
    };
    let before = store.files(tenant).map_err(store_fault)?;
    if before.as_ref() != Some(&configured.text) {
        let is_newer = before.is_none_or(|before| differ(&before, &configured.text));
        if let Some(displaced) = loaded.take_if(|_| is_newer) {
            let kept = set_aside(tenant, &displaced, store).map_err(|it| it.to_string())?;
            tracing::warn!(%tenant, ?kept, "the model's files have changed, and replace the model that was loaded since");
        }
        (store.put_files(tenant, &configured.text, is_newer)).map_err(store_fault)?;
    }
    let Some(loaded) = loaded else {
        return Ok(Some(configured));
    };
    tracing::info!(%tenant, "using the model last loaded through the owner's API");
    parse(loaded).map(Some)
}

/// Writes a model beside the store, as the two files that `load-model` takes.
fn set_aside(
    tenant: &Name,
    model: &LoadModelRequest,
    store: &Store,
) -> Result<Vec<PathBuf>, HostError> {
    let stem = format!("{tenant}-replaced-{}", now());
    let write = |(kind, text): (&str, &String)| {
        let path = store.path().with_file_name(format!("{stem}-{kind}.pddl"));
        let written = create_private_file(&path).and_then(|mut file| {
            file.write_all(text.as_bytes())?;
            file.sync_all()
        });
        written.map_err(HostError::file(&path))?;
        Ok(path)
    };
    [("domain", &model.domain), ("problem", &model.problem)]
        .into_iter()
        .map(write)
        .collect()
}

/// The reader quotes the model, and a standard error that is no terminal ends up in a log.
fn describe_discreetly(error: &entente_pddl::Error) -> String {
    if std::io::stderr().is_terminal() {
        _ = writeln!(std::io::stderr(), "{error}");
    }
    tracing::debug!(%error, "a model is wrong");
    "its model is wrong. The details may hold private names: to see them, start the agent on a \
     terminal or with ENTENTE_TELEMETRY__LOG=entente=debug"
        .into()
}
