//! Following a run's searches until it ends: a central one, or agents on either transport.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use entente_agent::{Ending, Progress, StopReason};
use serde::{Deserialize, Serialize};

use super::answer::{Answer, joint_progress};
use super::limits::{Limits, POLL};

/// How long stopped agents get to report their figures, and to trace a plan in hand.
const GRACE: Duration = Duration::from_millis(300);
const GRACE_WITH_PLAN: Duration = Duration::from_secs(3);

/// What an agent tells its owner.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum SearchEvent<T = Ending> {
    /// The agent's process listens on this loopback port.
    Listening(u16),
    /// The agent's process has this many bytes resident.
    Memory(u64),
    Progress(Progress),
    Ended(Progress, Box<T>),
    /// The agent is gone. After its ending that means nothing.
    Gone,
}

/// The agents of a run, as their owner handles them. Dropping it ends them.
pub(super) trait Searchers {
    fn stop(&mut self, reason: StopReason);

    /// Learns where an agent listens.
    fn locate(&mut self, _agent: usize, _port: u16) {}

    /// What became of an agent that is gone.
    fn fate(&mut self, _agent: usize) -> String {
        "it crashed".into()
    }
}

/// Says that its thread is gone when dropped, which a panic does too.
pub(super) struct Reporter<T = Ending> {
    pub agent: usize,
    pub events: Sender<(usize, SearchEvent<T>)>,
}

impl<T> Reporter<T> {
    pub fn tell(&self, events: SearchEvent<T>) {
        _ = self.events.send((self.agent, events));
    }
}

impl<T> Drop for Reporter<T> {
    fn drop(&mut self) {
        self.tell(SearchEvent::Gone);
    }
}

/// Follows the agents of `roster`, and puts their endings together.
pub(super) fn supervise(
    roster: &[String],
    searchers: &mut dyn Searchers,
    events: &Receiver<(usize, SearchEvent)>,
    limits: &mut Limits,
) -> Answer {
    let names: Vec<_> = roster.iter().map(|name| format!("agent {name}")).collect();
    follow(&names, searchers, events, limits, |all| {
        Answer::merge(roster, &all)
    })
}

/// Holds the searches with these `names` to the limits. If all end, `merge` gets their results.
pub(super) fn follow<T: Clone>(
    names: &[String],
    searchers: &mut dyn Searchers,
    events: &Receiver<(usize, SearchEvent<T>)>,
    limits: &mut Limits,
    merge: impl FnOnce(Vec<T>) -> Answer,
) -> Answer {
    let mut progress = vec![Progress::default(); names.len()];
    let mut memory = vec![0; names.len()];
    let mut endings: Vec<Option<T>> = vec![None; names.len()];
    let mut stopped: Option<(StopReason, Instant)> = None;
    while endings.iter().any(Option::is_none) {
        let mut gone = None;
        match events.recv_timeout(POLL) {
            Ok((agent, SearchEvent::Listening(port))) => searchers.locate(agent, port),
            Ok((agent, SearchEvent::Memory(bytes))) => memory[agent] = bytes,
            Ok((agent, SearchEvent::Progress(latest))) => {
                progress[agent] = latest;
                limits
                    .observer
                    .progress(joint_progress(progress.iter().copied()));
            }
            Ok((agent, SearchEvent::Ended(last, ending))) => {
                (progress[agent], endings[agent]) = (last, Some(*ending))
            }
            Ok((agent, SearchEvent::Gone)) => {
                gone = Some(agent).filter(|&agent| endings[agent].is_none())
            }
            Err(RecvTimeoutError::Disconnected) => gone = endings.iter().position(Option::is_none),
            Err(RecvTimeoutError::Timeout) => {}
        }
        let joint = joint_progress(progress.iter().copied());
        if stopped.is_none()
            && let Some(reason) = limits.check(memory.iter().sum())
        {
            searchers.stop(reason);
            stopped = Some((reason, Instant::now()));
        }
        let grace = if joint.upper_bound.is_some() || endings.iter().any(Option::is_some) {
            GRACE_WITH_PLAN
        } else {
            GRACE
        };
        match (stopped, gone) {
            (Some((reason, since)), _) if gone.is_some() || since.elapsed() > grace => {
                return Answer::without_plan(reason.into(), joint);
            }
            (None, Some(agent)) => {
                return Answer::failed(
                    format!("{} failed: {}", names[agent], searchers.fate(agent)),
                    joint,
                );
            }
            _ => {}
        }
    }
    merge(endings.into_iter().flatten().collect())
}
