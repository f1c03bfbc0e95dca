//! One agent's part in a Chandy-Lamport snapshot.

use entente_proto::v1::SnapshotResult;

use crate::wire::Violation;

/// Records the least f-value among the agent's own open states at one moment, and among the
/// states that each partner sent before its own such moment and that arrive after ours.
#[derive(Default)]
pub(super) struct Recorder {
    snapshot: u64,
    /// Partners whose marker has not come.
    awaited: Vec<usize>,
    lower_bound: Option<u64>,
    is_recording: bool,
}

impl Recorder {
    pub fn has_begun(&self, snapshot: u64) -> bool {
        snapshot <= self.snapshot
    }

    pub fn begin(&mut self, snapshot: u64, lower_bound: Option<u64>, partners: Vec<usize>) {
        *self = Self {
            snapshot,
            awaited: partners,
            lower_bound,
            is_recording: true,
        };
    }

    pub fn note_states(&mut self, partner: usize, lower_bound: impl FnOnce() -> Option<u64>) {
        if self.awaited.contains(&partner) {
            self.lower_bound = self.lower_bound.into_iter().chain(lower_bound()).min();
        }
    }

    pub fn note_marker(&mut self, partner: usize, snapshot: u64) -> Result<(), Violation> {
        let awaited = self.awaited.iter().position(|&agent| agent == partner);
        self.awaited.swap_remove(
            awaited
                .filter(|_| snapshot == self.snapshot)
                .ok_or(Violation::OUT_OF_PLACE)?,
        );
        Ok(())
    }

    /// The result, once, when every marker has come.
    pub fn take_result(&mut self, holds_back: bool) -> Option<SnapshotResult> {
        let is_complete = self.awaited.is_empty() && std::mem::take(&mut self.is_recording);
        is_complete.then_some(SnapshotResult {
            snapshot: self.snapshot,
            lower_bound: self.lower_bound,
            holds_back,
        })
    }
}
