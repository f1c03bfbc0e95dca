//! Estimating the memory of one run among many in a process.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use entente_hosting::lock;

use crate::inbox::Backlog;

const PAGE_BYTES: usize = 4096;

/// Turns huge pages off for the process. One would count as a single page, at 512 times the size.
pub(super) fn keep_pages_small() {
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::thread::disable_transparent_huge_pages(true) {
        tracing::warn!(%error, "huge pages may hide grounding from memory budgets");
    }
}

/// The sum of a run's model, what waits in its mailbox, what its search says it holds, and what its set-up
/// took. Grounding keeps no account and does not pause, so it is measured from outside: by the
/// fresh pages that the run's thread touches, which Linux counts.
pub(super) struct MemoryGauge {
    pub backlog: Arc<Backlog>,
    /// What the model and the order take.
    given_bytes: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    thread_statistics: Option<PathBuf>,
    pages_seen: usize,
    setup_bytes: usize,
    /// None during set-up.
    search_bytes: Option<usize>,
}

impl MemoryGauge {
    pub fn new(backlog: Backlog, given_bytes: usize) -> Self {
        Self {
            backlog: backlog.into(),
            given_bytes,
            state: Mutex::default(),
        }
    }

    pub fn follow_this_thread(&self) {
        lock(&self.state).thread_statistics = std::fs::canonicalize("/proc/thread-self/stat").ok();
    }

    pub fn set_search_bytes(&self, bytes: Option<usize>) {
        self.backlog.set_searching(bytes.is_some());
        let mut state = lock(&self.state);
        // After a failure the agents may start afresh.
        if std::mem::replace(&mut state.search_bytes, bytes).is_some() && bytes.is_none() {
            state.setup_bytes = 0;
        }
    }

    pub fn bytes(&self) -> usize {
        let mut state = lock(&self.state);
        if let Some(pages) = state.thread_statistics.as_deref().and_then(pages_touched) {
            let fresh = pages.saturating_sub(std::mem::replace(&mut state.pages_seen, pages));
            if state.search_bytes.is_none() {
                state.setup_bytes += fresh * PAGE_BYTES;
            }
        }
        self.given_bytes
            + state.setup_bytes
            + state.search_bytes.unwrap_or(0)
            + self.backlog.bytes()
    }
}

/// The minor faults, which are the eighth field after the thread's name.
fn pages_touched(statistics: &Path) -> Option<usize> {
    let text = std::fs::read_to_string(statistics).ok()?;
    text.rsplit_once(')')?
        .1
        .split_whitespace()
        .nth(7)?
        .parse()
        .ok()
}
