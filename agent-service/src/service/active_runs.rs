//! The runs under way.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};

use entente_hosting::{Name, lock};
use entente_proto::v1::Run;
use tokio::sync::{Notify, watch};

use crate::RunId;

/// The handle on one run.
pub(super) struct ActiveRun {
    pub tenant: Name,
    pub view: watch::Sender<Run>,
    pub cancel: Notify,
}

#[derive(Clone, Default)]
pub(super) struct ActiveRuns(Arc<Mutex<HashMap<RunId, Arc<ActiveRun>>>>);

/// Keeps a run among the active ones until dropped.
pub(super) struct ActiveRunGuard {
    active_runs: ActiveRuns,
    id: RunId,
    pub run: Arc<ActiveRun>,
}

impl ActiveRuns {
    /// Fails if the ID is in use, by any tenant.
    pub fn insert(&self, id: RunId, tenant: Name, view: Run) -> Option<ActiveRunGuard> {
        let mut runs = lock(&self.0);
        let Entry::Vacant(place) = runs.entry(id) else {
            return None;
        };
        let run = place.insert(Arc::new(ActiveRun {
            tenant,
            view: watch::Sender::new(view),
            cancel: Notify::new(),
        }));
        Some(ActiveRunGuard {
            active_runs: self.clone(),
            id,
            run: run.clone(),
        })
    }

    pub fn find(&self, tenant: &Name, id: RunId) -> Option<Arc<ActiveRun>> {
        lock(&self.0)
            .get(&id)
            .filter(|run| run.tenant == *tenant)
            .cloned()
    }

    pub fn of_tenant(&self, tenant: &Name) -> Vec<Arc<ActiveRun>> {
        lock(&self.0)
            .values()
            .filter(|run| run.tenant == *tenant)
            .cloned()
            .collect()
    }

    pub fn cancel_all(&self) {
        lock(&self.0)
            .values()
            .for_each(|run| run.cancel.notify_one());
    }
}

impl Drop for ActiveRunGuard {
    fn drop(&mut self) {
        lock(&self.active_runs.0).remove(&self.id);
    }
}
