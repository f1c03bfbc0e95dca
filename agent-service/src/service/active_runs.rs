//! The runs under way.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};

use entente_hosting::{Name, lock};
use entente_proto::v1::Run;
use tokio::sync::{broadcast, watch};

use crate::RunId;

/// How far a follower may fall behind. Each run gives two events.
const MAX_UNREAD_EVENTS: usize = 1024;

/// Why a run is to end early.
#[derive(Clone)]
pub(super) enum Interruption {
    /// A user asked for it. The text says who, and why.
    Cancelled(String),
    Shutdown,
}

/// The handle on one run.
pub(super) struct ActiveRun {
    pub tenant: Name,
    pub view: watch::Sender<Run>,
    pub interruption: watch::Sender<Option<Interruption>>,
}

impl ActiveRun {
    /// The first interruption counts.
    pub fn interrupt(&self, interruption: Interruption) {
        (self.interruption).send_modify(|first| _ = first.get_or_insert(interruption));
    }
}

#[derive(Clone, Default)]
pub(super) struct ActiveRuns {
    runs: Arc<Mutex<HashMap<RunId, Arc<ActiveRun>>>>,
    /// By tenant, so that a busy one cannot make another's followers fall behind.
    events: Arc<Mutex<HashMap<Name, broadcast::Sender<Run>>>>,
}

/// Keeps a run among the active ones until dropped.
pub(super) struct ActiveRunGuard {
    active_runs: ActiveRuns,
    id: RunId,
    pub run: Arc<ActiveRun>,
}

impl ActiveRuns {
    /// Fails if the ID is in use, by any tenant.
    pub fn insert(&self, id: RunId, tenant: Name, view: Run) -> Option<ActiveRunGuard> {
        let mut runs = lock(&self.runs);
        let Entry::Vacant(place) = runs.entry(id) else {
            return None;
        };
        let run = place.insert(Arc::new(ActiveRun {
            tenant,
            view: watch::Sender::new(view),
            interruption: watch::Sender::new(None),
        }));
        Some(ActiveRunGuard {
            active_runs: self.clone(),
            id,
            run: run.clone(),
        })
    }

    pub fn find(&self, tenant: &Name, id: RunId) -> Option<Arc<ActiveRun>> {
        lock(&self.runs)
            .get(&id)
            .filter(|run| run.tenant == *tenant)
            .cloned()
    }

    pub fn of_tenant(&self, tenant: &Name) -> Vec<Arc<ActiveRun>> {
        lock(&self.runs)
            .values()
            .filter(|run| run.tenant == *tenant)
            .cloned()
            .collect()
    }

    pub fn shut_down(&self) {
        (lock(&self.runs).values()).for_each(|run| run.interrupt(Interruption::Shutdown));
    }

    /// Each of the tenant's runs from now on, whenever it is [announced](Self::announce).
    pub fn follow(&self, tenant: Name) -> broadcast::Receiver<Run> {
        let new = || broadcast::Sender::new(MAX_UNREAD_EVENTS);
        lock(&self.events)
            .entry(tenant)
            .or_insert_with(new)
            .subscribe()
    }

    pub fn is_followed(&self, tenant: &Name) -> bool {
        lock(&self.events)
            .get(tenant)
            .is_some_and(|it| it.receiver_count() > 0)
    }

    pub fn announce(&self, tenant: &Name, run: &Run) {
        if let Some(followers) = lock(&self.events).get(tenant) {
            _ = followers.send(run.clone());
        }
    }
}

impl Drop for ActiveRunGuard {
    fn drop(&mut self) {
        lock(&self.active_runs.runs).remove(&self.id);
    }
}
