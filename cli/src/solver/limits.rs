//! Holding work to its limits.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use entente_agent::StopReason;
use entente_pddl::StopFlag;

use super::{Observer, Settings};

/// How often limits are checked.
pub(super) const POLL: Duration = Duration::from_millis(10);
/// The reader and the grounder recurse on formulas, to a bounded depth.
const STACK_BYTES: usize = 16 << 20;

pub(crate) struct Limits<'a> {
    deadline: Option<Instant>,
    memory_limit: Option<u64>,
    pub observer: &'a mut dyn Observer,
}

impl<'a> Limits<'a> {
    pub fn start(settings: &Settings, observer: &'a mut dyn Observer) -> Self {
        let deadline = settings
            .time_limit
            .and_then(|limit| Instant::now().checked_add(limit));
        Self {
            deadline,
            memory_limit: settings.memory_limit,
            observer,
        }
    }

    /// A reason to stop, if there is one, given the memory that other processes use for us.
    pub fn check(&mut self, memory_elsewhere: u64) -> Option<StopReason> {
        if self.observer.is_cancelled() {
            Some(StopReason::Cancelled)
        } else if self
            .deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
        {
            Some(StopReason::Timeout)
        } else {
            self.memory_limit
                .filter(|&limit| resident_bytes() + memory_elsewhere > limit)
                .map(|_| StopReason::OutOfMemory)
        }
    }

    /// Runs `work` on a thread. At a limit this returns at once, and the flag tells `work` to end.
    pub fn run<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&StopFlag) -> T + Send + 'static,
    ) -> Result<T, Interruption> {
        let (stop, (sender, result)) = (StopFlag::default(), mpsc::channel());
        let flag = stop.clone();
        spawn("prepare", move || _ = sender.send(work(&flag)))?;
        loop {
            match result.recv_timeout(POLL) {
                Ok(value) => return Ok(value),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Interruption::Failed("preparing the task crashed".into()));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Some(reason) = self.check(0) {
                stop.raise();
                return Err(Interruption::Stopped(reason));
            }
        }
    }
}

/// Why work ended without a result.
pub(crate) enum Interruption {
    Stopped(StopReason),
    Failed(String),
}

pub(super) fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<(), Interruption> {
    let thread = std::thread::Builder::new()
        .name(name.into())
        .stack_size(STACK_BYTES)
        .spawn(work);
    thread
        .map(drop)
        .map_err(|error| Interruption::Failed(format!("could not start a thread: {error}")))
}

pub(super) fn resident_bytes() -> u64 {
    memory_stats::memory_stats().map_or(0, |usage| usage.physical_mem as u64)
}
