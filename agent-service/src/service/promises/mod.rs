//! The I/O around a tenant's [`OrderBook`].
//!
//! Every change to the book goes through [`Promises::update`], which stores it before anybody hears
//! of it. `partners` keeps the agents in step, `planning` starts a run for each order that lacks a
//! plan, `owner` answers users, and `views` shows an order as a run.

pub mod owner;
pub mod partners;
pub mod planning;
pub mod views;

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use entente_hosting::{Name, Permit, lock};
use entente_proto::v1::journal_entry::Body;
use entente_proto::v1::{JournalEntry, JournalPart, Promise, notice};
use entente_protocol::order_book::{BookError, BookSettings, OrderBook};
use tokio::sync::watch;
use tonic::Status;
use tonic::metadata::MetadataMap;

use self::partners::Health;
use super::model::Model;
use super::owner::abridged;
use super::record::{Record, now};
use super::tenant::Tenant;
use super::{Agent, blocking};
use crate::RunId;

/// It outlasts changes to the tenant's settings.
#[derive(Default)]
pub(super) struct Promises {
    /// None until it is first used, and after the store has failed.
    open: Mutex<Option<OpenBook>>,
    /// Changes whenever the book may have.
    pub news: watch::Sender<()>,
    /// By partner, once it has been called.
    pub health: watch::Sender<BTreeMap<Name, Health>>,
    /// For the first run of each order that has just been placed.
    admitted: Mutex<HashMap<RunId, (Permit, MetadataMap)>>,
    /// The parts of a backup's journal that have come so far.
    restoring: Mutex<Vec<JournalEntry>>,
}

struct OpenBook {
    book: OrderBook,
    model: Arc<Model>,
    settings: BookSettings,
    /// What followers last heard of each order that is not over.
    announced: HashMap<RunId, Promise>,
}

/// What a change to the book can use.
pub(super) struct Access<'a> {
    pub book: &'a mut OrderBook,
    pub model: &'a Arc<Model>,
    /// The record of an order that is being placed here.
    pub placed: Option<(RunId, Record)>,
}

impl Promises {
    /// Changes the book, and stores that. It blocks.
    fn update<T>(
        &self,
        agent: &Agent,
        tenant: &Tenant,
        work: impl FnOnce(&mut Access<'_>) -> T,
    ) -> Result<T, Status> {
        let settings = tenant.book_settings()?;
        let (model, mut slot) = (tenant.model()?, lock(&self.open));
        // Should anything fail from here on, the book is ahead of the store, and is dropped.
        let mut open = match slot.take() {
            Some(open) => open,
            None => {
                let journal = agent.store.journal(&tenant.name)?;
                let book = OrderBook::open(
                    model.factor.clone(),
                    settings.clone(),
                    journal,
                    rand::random(),
                    now(),
                );
                OpenBook {
                    book,
                    model: model.clone(),
                    settings: settings.clone(),
                    announced: HashMap::new(),
                }
            }
        };
        open.book.set_time(now());
        let is_replaced = !Arc::ptr_eq(&open.model, &model);
        if is_replaced || open.settings != *settings {
            open.book
                .reconfigure(settings.clone(), is_replaced.then(|| model.factor.clone()));
            (open.model, open.settings) = (model, settings.clone());
        }
        let mut access = Access {
            book: &mut open.book,
            model: &open.model,
            placed: None,
        };
        let (result, placed) = (work(&mut access), access.placed);
        let entries = open.book.take_unsaved();
        if !entries.is_empty() {
            let heard = entries
                .iter()
                .filter_map(placed_order)
                .filter_map(|id| Some((id, views::record_of(agent, id, &open.book.view(id)?))));
            agent.store.extend_journal(
                &tenant.name,
                &entries,
                &Vec::from_iter(placed.into_iter().chain(heard)),
            )?;
            self.news.send_replace(());
        }
        for id in open.book.take_changed() {
            views::announce(agent, &tenant.name, &open.book, id, &mut open.announced);
        }
        *slot = Some(open);
        Ok(result)
    }

    /// Takes in a part of a backup. With the last, it says whether the backup's state is now in force.
    pub fn restore(
        &self,
        agent: &Agent,
        tenant: &Tenant,
        part: JournalPart,
    ) -> Result<Option<bool>, Status> {
        tenant.book_settings().map_err(|_| {
            Status::failed_precondition(
                "the backup has a standing state: set `standing_state = true` first",
            )
        })?;
        let mut backup = lock(&self.restoring);
        backup.truncate(part.offset as usize);
        if backup.len() as u64 != part.offset {
            return Err(Status::invalid_argument(
                "a part of the backup's journal is missing",
            ));
        }
        backup.extend(part.entries);
        if !part.is_last {
            return Ok(None);
        }
        let (backup, mut slot) = (std::mem::take(&mut *backup), lock(&self.open));
        let restored = OrderBook::restored(backup, agent.store.journal(&tenant.name)?, now());
        if let Some(journal) = &restored {
            *slot = None;
            agent.store.replace_journal(&tenant.name, journal)?;
            self.news.send_replace(());
        }
        Ok(Some(restored.is_some()))
    }
}

fn placed_order(entry: &JournalEntry) -> Option<RunId> {
    match &entry.body {
        Some(Body::Notice(notice)) if matches!(notice.body, Some(notice::Body::Placed(_))) => {
            notice.id[..].try_into().ok().map(RunId::from_bytes)
        }
        _ => None,
    }
}

impl Agent {
    /// Uses a tenant's book, and stores what that changes. It blocks.
    pub(super) fn use_book<T>(
        &self,
        tenant: &Tenant,
        work: impl FnOnce(&mut Access<'_>) -> T,
    ) -> Result<T, Status> {
        tenant.promises.update(self, tenant, work)
    }

    /// Like [`use_book`](Self::use_book), under the tenant's settings of this moment.
    pub(super) async fn with_book<T: Send + 'static>(
        self: &Arc<Self>,
        tenant: &Name,
        work: impl FnOnce(&mut Access<'_>) -> T + Send + 'static,
    ) -> Result<T, Status> {
        let (agent, tenant) = (self.clone(), self.tenant_named(tenant)?);
        blocking(move || agent.use_book(&tenant, work)).await
    }
}

fn status_of(error: BookError) -> Status {
    let message = abridged(&error);
    match error {
        BookError::UnknownOrder => Status::not_found(message),
        BookError::OtherPlan => Status::aborted(message),
        BookError::Statement(_) | BookError::Goal(_) => Status::invalid_argument(message),
        _ => Status::failed_precondition(message),
    }
}
