//! What an agent keeps on disk: each run with its piece, models loaded through the API, and the
//! journal of each standing state.
//!
//! Values are messages of the owner's API, so they are as stable as it is. Every write is on the
//! disk when it returns.

mod check;
mod journal;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use entente_hosting::{Name, create_private_file, lock};
use entente_proto::v1::{LoadModelRequest, Run, RunState, backup_entry};
use prost::Message;
use redb::{
    Database, ReadTransaction, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction,
};

use super::record::{Record, upgraded};
use crate::RunId;

/// Version 1 has no journal, and is otherwise the same.
const FORMAT: u32 = 2;
/// The system caches the file anyway, and the service must not grow with its history.
const CACHE_BYTES: usize = 1 << 20;

const META: TableDefinition<&str, u32> = TableDefinition::new("meta");
const MODELS: TableDefinition<&str, &[u8]> = TableDefinition::new("models");
/// By tenant, what its configured files held at the last start.
const FILES: TableDefinition<&str, &[u8]> = TableDefinition::new("files");
/// By tenant and run.
const RUNS: TableDefinition<(&str, u128), &[u8]> = TableDefinition::new("runs");
/// Tenant, start time and run.
const HISTORY: TableDefinition<(&str, u64, u128), ()> = TableDefinition::new("history");
/// By tenant and request ID: when the request first came, and its run.
const REQUESTS: TableDefinition<(&str, &str), (u64, u128)> = TableDefinition::new("requests");

#[derive(Debug, thiserror::Error)]
pub(super) enum StoreError {
    #[error("its format is version {0}, and this program knows only versions up to {FORMAT}")]
    OtherFormat(u32),
    #[error("a record is damaged")]
    Damaged,
    #[error(
        "it is damaged, and has been left as it is ({0}). Move it aside, start the agent, and restore a backup"
    )]
    DamagedFile(String),
    /// The store is closed after this error, until it has been opened again.
    #[error("{0}")]
    Closed(String),
    #[error("{0}")]
    Database(Box<redb::Error>),
}

impl<E: Into<redb::Error>> From<E> for StoreError {
    fn from(error: E) -> Self {
        Self::Database(Box::new(error.into()))
    }
}

impl From<StoreError> for tonic::Status {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "the store failed");
        Self::unavailable("the agent cannot use its store; its log says why")
    }
}

fn key(run: RunId) -> u128 {
    u128::from_be_bytes(*run.as_bytes())
}

fn decode<T: Message + Default>(bytes: &[u8]) -> Result<T, StoreError> {
    T::decode(bytes).map_err(|_| StoreError::Damaged)
}

fn decode_run(bytes: &[u8]) -> Result<Record, StoreError> {
    decode(bytes).map(upgraded)
}

pub(super) struct Store {
    path: PathBuf,
    /// After an I/O error redb refuses everything, so the database is closed and the error kept.
    database: Mutex<Result<Arc<Database>, String>>,
}

/// Ends with a write, so that it fails for as long as the disk is full.
fn open_database(path: &Path) -> Result<Arc<Database>, StoreError> {
    let database = Database::builder()
        .set_cache_size(CACHE_BYTES)
        .create(path)?;
    let write = database.begin_write()?;
    let format = write
        .open_table(META)?
        .insert("format", FORMAT)?
        .map(|old| old.value());
    if let Some(format) = format.filter(|&format| !(1..=FORMAT).contains(&format)) {
        return Err(StoreError::OtherFormat(format));
    }
    write.open_table(MODELS)?;
    write.open_table(FILES)?;
    write.open_table(RUNS)?;
    write.open_table(HISTORY)?;
    write.open_table(REQUESTS)?;
    write.open_table(journal::JOURNAL)?;
    write.commit()?;
    Ok(database.into())
}

fn insert_run(
    write: &WriteTransaction,
    tenant: &str,
    id: RunId,
    record: &Record,
) -> Result<(), StoreError> {
    let (started, request) =
        (record.run.as_ref()).map_or((0, ""), |run| (run.started_unix_ms, &*run.request_id));
    (write.open_table(RUNS)?).insert((tenant, key(id)), record.encode_to_vec().as_slice())?;
    (write.open_table(HISTORY)?).insert((tenant, started, key(id)), ())?;
    let mut requests = write.open_table(REQUESTS)?;
    if !request.is_empty() && requests.get((tenant, request))?.is_none() {
        requests.insert((tenant, request), (started, key(id)))?;
    }
    Ok(())
}

impl Store {
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        match create_private_file(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => check::check(path)?,
            created => drop(created?),
        }
        Ok(Self {
            path: path.into(),
            database: Mutex::new(Ok(open_database(path)?)),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Opens the store again if an error has closed it, and says why if it stays closed.
    pub fn recover(&self) -> Result<(), String> {
        let fault = lock(&self.database).as_ref().err().cloned();
        let Some(fault) = fault else { return Ok(()) };
        // To find the file gone and begin an empty one would hide the loss.
        let reopened = check::check(&self.path).and_then(|()| open_database(&self.path));
        *lock(&self.database) = Ok(reopened.map_err(|_| fault)?);
        Ok(())
    }

    fn with<T>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let database = lock(&self.database).clone().map_err(StoreError::Closed)?;
        work(&database).inspect_err(|error| {
            let is_io = matches!(error, StoreError::Database(cause) if matches!(**cause, redb::Error::Io(_) | redb::Error::PreviousIo));
            let mut current = lock(&self.database);
            if is_io && current.is_ok() {
                *current = Err(error.to_string());
            }
        })
    }

    fn read<T>(
        &self,
        work: impl FnOnce(&ReadTransaction) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        self.with(|database| work(&database.begin_read()?))
    }

    fn write<T>(
        &self,
        work: impl FnOnce(&WriteTransaction) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        self.with(|database| {
            let write = database.begin_write()?;
            let result = work(&write)?;
            write.commit()?;
            Ok(result)
        })
    }

    pub fn put_model(&self, tenant: &Name, text: &LoadModelRequest) -> Result<(), StoreError> {
        self.write(|write| {
            (write.open_table(MODELS)?).insert(tenant.as_str(), text.encode_to_vec().as_slice())?;
            Ok(())
        })
    }

    /// Notes what the tenant's files hold. If that `replaces` the loaded model, it is forgotten.
    pub fn put_files(
        &self,
        tenant: &Name,
        text: &LoadModelRequest,
        replaces: bool,
    ) -> Result<(), StoreError> {
        self.write(|write| {
            (write.open_table(FILES)?).insert(tenant.as_str(), text.encode_to_vec().as_slice())?;
            if replaces {
                write.open_table(MODELS)?.remove(tenant.as_str())?;
            }
            Ok(())
        })
    }

    /// The model that was last loaded through the API.
    pub fn model(&self, tenant: &Name) -> Result<Option<LoadModelRequest>, StoreError> {
        self.read(|read| text_in(read, MODELS, tenant))
    }

    /// What the tenant's files held when they were last read.
    pub fn files(&self, tenant: &Name) -> Result<Option<LoadModelRequest>, StoreError> {
        self.read(|read| text_in(read, FILES, tenant))
    }

    pub fn put_run(&self, tenant: &Name, run: RunId, record: &Record) -> Result<(), StoreError> {
        self.write(|write| insert_run(write, tenant.as_str(), run, record))
    }

    /// Stores those of `runs` that the store lacks, and gives their IDs.
    pub fn add_runs(
        &self,
        tenant: &Name,
        runs: &[(RunId, Record)],
    ) -> Result<Vec<RunId>, StoreError> {
        self.write(|write| {
            let mut added = Vec::new();
            for (id, record) in runs {
                let known = (write.open_table(RUNS)?.get((tenant.as_str(), key(*id)))?)
                    .map(|it| decode_run(it.value()))
                    .transpose()?;
                // An order that was heard of again from partners lacks its reference and its request ID.
                let is_order = |it: &Run| it.promise.is_some();
                let displaced = known
                    .as_ref()
                    .and_then(|it| it.run.as_ref())
                    .filter(|it| is_order(it) && record.run.as_ref().is_some_and(is_order));
                if let Some(displaced) = displaced {
                    write.open_table(HISTORY)?.remove((
                        tenant.as_str(),
                        displaced.started_unix_ms,
                        key(*id),
                    ))?;
                    insert_run(write, tenant.as_str(), *id, record)?;
                } else if known.is_none() {
                    insert_run(write, tenant.as_str(), *id, record)?;
                    added.push(*id);
                }
            }
            Ok(added)
        })
    }

    /// The run for a request: that of its first coming, or else `fresh`.
    pub fn run_for_request(
        &self,
        tenant: &Name,
        request: &str,
        fresh: RunId,
        now: u64,
    ) -> Result<RunId, StoreError> {
        self.write(|write| {
            let (mut requests, place) = (write.open_table(REQUESTS)?, (tenant.as_str(), request));
            if let Some(known) = requests.get(place)? {
                return Ok(RunId::from_bytes(known.value().1.to_be_bytes()));
            }
            requests.insert(place, (now, key(fresh)))?;
            Ok(fresh)
        })
    }

    pub fn run(&self, tenant: &Name, run: RunId) -> Result<Option<Record>, StoreError> {
        self.read(|read| {
            let runs = read.open_table(RUNS)?;
            let bytes = runs.get((tenant.as_str(), key(run)))?;
            bytes.map(|bytes| decode_run(bytes.value())).transpose()
        })
    }

    /// What `select` makes of at most `count` runs, newest first. They began at `since` or later, and
    /// come `before` a start time and ID.
    pub fn runs(
        &self,
        tenant: &Name,
        (since, before): (u64, Option<(u64, RunId)>),
        count: usize,
        select: impl Fn(Run) -> Option<Run>,
    ) -> Result<Vec<Run>, StoreError> {
        self.read(|read| {
            let (runs, history, tenant) = (
                read.open_table(RUNS)?,
                read.open_table(HISTORY)?,
                tenant.as_str(),
            );
            let end = before.map_or((tenant, u64::MAX, 0), |(started, run)| {
                (tenant, started, key(run))
            });
            let (mut page, mut entries) = (
                Vec::new(),
                history.range((tenant, since.min(end.1), 0)..end)?,
            );
            while page.len() < count
                && let Some(entry) = entries.next_back()
            {
                let bytes = runs
                    .get((tenant, entry?.0.value().2))?
                    .ok_or(StoreError::Damaged)?;
                page.extend(decode_run(bytes.value())?.run.and_then(&select));
            }
            Ok(page)
        })
    }

    /// Shows `visit` all that the tenant has at one moment, until it returns false.
    pub fn export(
        &self,
        tenant: &Name,
        with_journal: bool,
        visit: impl Fn(backup_entry::Body) -> bool,
    ) -> Result<(), StoreError> {
        self.read(|read| {
            let model = text_in(read, MODELS, tenant)?;
            let mut goes_on = model.is_none_or(|model| visit(backup_entry::Body::Model(model)));
            let (runs, name, tenant) = (read.open_table(RUNS)?, tenant, tenant.as_str());
            let mut entries = runs.range((tenant, 0)..=(tenant, u128::MAX))?;
            while goes_on && let Some(entry) = entries.next() {
                goes_on = visit(backup_entry::Body::Run(decode_run(entry?.1.value())?));
            }
            if goes_on && with_journal {
                journal::export(read, name, |part| visit(backup_entry::Body::Journal(part)))?;
            }
            Ok(())
        })
    }

    pub fn in_doubt(&self) -> Result<Vec<(Name, RunId)>, StoreError> {
        self.read(|read| {
            let mut found = Vec::new();
            for entry in read.open_table(RUNS)?.iter()? {
                let (key, bytes) = entry?;
                let ((tenant, id), record) = (key.value(), decode_run(bytes.value())?);
                if (record.run).is_some_and(|run| run.state() == RunState::InDoubt) {
                    let tenant = tenant.parse().map_err(|_| StoreError::Damaged)?;
                    found.push((tenant, RunId::from_bytes(id.to_be_bytes())));
                }
            }
            Ok(found)
        })
    }

    pub fn forget_ended_before(
        &self,
        unix_ms: u64,
        is_kept: impl Fn(&str, RunId) -> bool,
    ) -> Result<(), StoreError> {
        self.write(|write| {
            let (mut runs, mut history) = (write.open_table(RUNS)?, write.open_table(HISTORY)?);
            let mut old = Vec::new();
            for entry in history.iter()? {
                let entry = entry?.0;
                let (tenant, started, run) = entry.value();
                if started < unix_ms
                    && !is_kept(tenant, RunId::from_bytes(run.to_be_bytes()))
                    && let Some(bytes) = runs.get((tenant, run))?
                    && (decode_run(bytes.value())?.run)
                        .is_none_or(|run| run.ended_unix_ms < unix_ms)
                {
                    old.push((tenant.to_owned(), started, run));
                }
            }
            for (tenant, started, run) in old {
                runs.remove((tenant.as_str(), run))?;
                history.remove((tenant.as_str(), started, run))?;
            }
            write
                .open_table(REQUESTS)?
                .retain(|(tenant, _), (came, run)| {
                    came >= unix_ms || !matches!(runs.get((tenant, run)), Ok(None))
                })?;
            Ok(())
        })
    }
}

fn text_in(
    read: &ReadTransaction,
    table: TableDefinition<&str, &[u8]>,
    tenant: &Name,
) -> Result<Option<LoadModelRequest>, StoreError> {
    let table = read.open_table(table)?;
    let bytes = table.get(tenant.as_str())?;
    bytes.map(|bytes| decode(bytes.value())).transpose()
}

#[cfg(test)]
mod tests;
