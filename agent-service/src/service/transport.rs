//! A run's own thread, and where its outputs go.

use std::sync::Arc;

use entente_proto::v1::attend_request::Body;
use entente_proto::v1::{Epoch, PeerMessage, Report};
use tokio::sync::mpsc;

use super::Agent;
use super::active_runs::ActiveRun;
use super::budget::MemoryGauge;
use super::notes::Notes;
use super::record::{self, Record};
use crate::link::LinkSenders;
use crate::{Driver, Ending, Progress, RunId, Stage, Transport};

pub(super) struct ServiceTransport {
    pub agent: Arc<Agent>,
    pub id: RunId,
    pub run: Arc<ActiveRun>,
    /// False at the starter, and where an order book decides what is promised.
    pub can_be_in_doubt: bool,
    pub links: LinkSenders,
    pub coordinator: mpsc::UnboundedSender<Body>,
    pub memory: Arc<MemoryGauge>,
    pub notes: Notes,
    pub stored: Stored,
}

/// What the store holds of the run's plan.
pub(super) enum Stored {
    Nothing,
    Prepared(Record),
    Final(Record),
}

impl ServiceTransport {
    /// Takes part in the run, and stores how it ended.
    pub fn drive(mut self, driver: &mut Driver) -> (Record, Ending) {
        self.memory.follow_this_thread();
        let ending = driver.run(&mut self);
        let record = match std::mem::replace(&mut self.stored, Stored::Nothing) {
            Stored::Final(record) => record,
            // The starter may have committed, so the piece must stay.
            Stored::Prepared(record) if !self.memory.backlog.is_planless() => record,
            Stored::Prepared(_) | Stored::Nothing => {
                let record = self.record(&ending);
                // A failure to store is logged, and the owner can still be told of the ending.
                _ = self.put(&record);
                record
            }
        };
        (record, ending)
    }

    fn record(&self, ending: &Ending) -> Record {
        record::ended(self.run.view.borrow().clone(), ending, self.notes.all())
    }

    fn put(&self, record: &Record) -> Result<(), String> {
        self.agent
            .store
            .put_run(&self.run.tenant, self.id, record)
            .map_err(|error| {
                tracing::error!(%error, "the store failed");
                format!("cannot store the plan: {error}")
            })
    }
}

impl Transport for ServiceTransport {
    fn send(&mut self, to: usize, message: PeerMessage) {
        self.links.send(to, message);
    }

    fn progress(&mut self, progress: Progress, search_bytes: usize) {
        self.memory
            .set_search_bytes((progress.stage == Stage::Searching).then_some(search_bytes));
        self.run
            .view
            .send_modify(|run| record::show_progress(run, progress));
    }

    fn begin_epoch(&mut self, epoch: Epoch) {
        _ = self.coordinator.send(Body::Epoch(epoch));
    }

    fn report(&mut self, report: Report) {
        _ = self.coordinator.send(Body::Report(report));
    }

    /// The store always holds what would be true if the process died now.
    fn store(&mut self, ending: &Ending, is_final: bool) -> Result<(), String> {
        let _span = tracing::info_span!("store", is_final).entered();
        if is_final {
            let record = self.record(ending);
            self.put(&record)?;
            self.stored = Stored::Final(record);
        } else if self.can_be_in_doubt {
            let record = record::in_doubt(self.record(ending));
            self.put(&record)?;
            self.stored = Stored::Prepared(record);
        }
        Ok(())
    }
}
