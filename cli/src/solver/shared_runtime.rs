//! Letting a busy search thread move its own messages.
//!
//! With more agents than cores, waking a second thread for each message costs more than the
//! message. So between slices a busy search drives the runtime itself, and a stand-in thread does
//! so only while the search waits or is held up.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};
use tokio::sync::Notify;

/// The stand-in takes over from a search that has been away for this long.
const PATIENCE: Duration = Duration::from_millis(250);
/// One to run what is ready and poll the sockets, and one to run what they woke.
const ROUNDS: usize = 2;
/// Enough for a round to serve every link of a large run.
const TASKS_PER_ROUND: u32 = 1024;

pub(super) struct SharedRuntime {
    runtime: Runtime,
    /// When the search last drove the runtime, unless it has handed it back.
    last_driven: Mutex<Option<Instant>>,
    taken: Notify,
    handed_back: Condvar,
}

impl SharedRuntime {
    pub fn new() -> std::io::Result<Self> {
        Ok(Self {
            runtime: Builder::new_current_thread()
                .enable_all()
                .event_interval(TASKS_PER_ROUND)
                .build()?,
            last_driven: Mutex::default(),
            taken: Notify::new(),
            handed_back: Condvar::new(),
        })
    }

    /// Moves what can be moved without waiting, and keeps the stand-in asleep.
    pub fn drive(&self) {
        if self.lock().replace(Instant::now()).is_none() {
            self.taken.notify_one();
        }
        self.runtime.block_on(async {
            for _ in 0..ROUNDS {
                tokio::task::yield_now().await;
            }
        });
    }

    /// Leaves the runtime to the stand-in.
    pub fn hand_back(&self) {
        if self.lock().take().is_some() {
            self.handed_back.notify_one();
        }
    }

    /// Drives the runtime whenever the search does not, until `task` ends. Only the stand-in polls
    /// `task` itself, so it must spawn whatever cannot wait.
    pub fn stand_in<T>(&self, task: impl Future<Output = T>) -> T {
        let mut task = std::pin::pin!(task);
        loop {
            let output = self.runtime.block_on(async {
                tokio::select! {
                    output = &mut task => Some(output),
                    () = self.taken.notified() => None,
                }
            });
            match output {
                Some(output) => return output,
                None => self.sleep_while_driven(),
            }
        }
    }

    fn sleep_while_driven(&self) {
        let mut last_driven = self.lock();
        while let Some(left) = last_driven.and_then(|last| PATIENCE.checked_sub(last.elapsed())) {
            (last_driven, _) = (self.handed_back.wait_timeout(last_driven, left))
                .unwrap_or_else(PoisonError::into_inner);
        }
        *last_driven = None;
    }

    fn lock(&self) -> MutexGuard<'_, Option<Instant>> {
        (self.last_driven.lock()).unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, mpsc};
    use std::thread::{self, ThreadId};

    use tokio::sync::oneshot;

    use super::*;

    const HANG: Duration = Duration::from_secs(60);

    fn who_runs_a_task(shared: &SharedRuntime, meanwhile: impl Fn()) -> ThreadId {
        let (sender, runner) = mpsc::channel();
        shared
            .runtime
            .spawn(async move { sender.send(thread::current().id()) });
        let began = Instant::now();
        loop {
            meanwhile();
            if let Ok(runner) = runner.recv_timeout(Duration::from_millis(1)) {
                return runner;
            }
            assert!(began.elapsed() < HANG, "nobody drives the runtime");
        }
    }

    #[test]
    fn driving_reads_sockets() {
        let shared = SharedRuntime::new().unwrap();
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let stream = (shared.runtime)
            .block_on(tokio::net::TcpStream::connect(address))
            .unwrap();
        let read = shared
            .runtime
            .spawn(async move { stream.peek(&mut [0; 8]).await });
        shared.drive();
        std::io::Write::write_all(&mut listener.accept().unwrap().0, &[0; 7]).unwrap();
        let began = Instant::now();
        while !read.is_finished() {
            assert!(began.elapsed() < HANG, "the bytes were never read");
            shared.drive();
        }
        assert_eq!(shared.runtime.block_on(read).unwrap().unwrap(), 7);
    }

    #[test]
    fn the_stand_in_gives_way_and_returns_whether_asked_or_not() {
        let shared = Arc::new(SharedRuntime::new().unwrap());
        let (finish, finished) = oneshot::channel();
        let stand_in = thread::spawn({
            let shared = shared.clone();
            move || shared.stand_in(finished)
        });
        for hands_back in [true, false, true] {
            let began = Instant::now();
            while who_runs_a_task(&shared, || shared.drive()) != thread::current().id() {
                assert!(began.elapsed() < HANG, "the stand-in never gave way");
            }
            if hands_back {
                shared.hand_back();
                assert_eq!(*shared.lock(), None);
            }
            assert_eq!(who_runs_a_task(&shared, || ()), stand_in.thread().id());
        }
        finish.send(7).unwrap();
        assert_eq!(stand_in.join().unwrap(), Ok(7));
    }
}
