//! The in-memory transport: a thread for each agent, and channels for links.

use std::sync::mpsc;

use entente_agent::{Event, Mailbox, Progress, RunId, StopReason, Transport};
use entente_pddl::Factor;
use entente_proto::v1::PeerMessage;

use super::limits::{Interruption, Limits, spawn};
use super::supervise::{Reporter, SearchEvent, Searchers, supervise};
use super::{Answer, Settings, prepare_agent};

struct Threads(Vec<Mailbox>);

impl Searchers for Threads {
    fn stop(&mut self, reason: StopReason) {
        self.0
            .iter()
            .for_each(|mailbox| mailbox.post(Event::Stop(reason)));
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.stop(StopReason::Cancelled);
    }
}

struct ChannelTransport {
    mailboxes: Vec<Mailbox>,
    owner: Reporter,
}

impl Transport for ChannelTransport {
    fn send(&mut self, to: usize, message: PeerMessage) {
        self.mailboxes[to].post(Event::Message(self.owner.agent, message));
    }

    fn progress(&mut self, progress: Progress, _search_bytes: usize) {
        self.owner.tell(SearchEvent::Progress(progress));
    }
}

pub(super) fn solve(
    roster: &[String],
    factors: Vec<Factor>,
    settings: &Settings,
    limits: &mut Limits,
) -> Result<Answer, Interruption> {
    let run = RunId::random();
    let prepare = |factor| prepare_agent(run, roster, factor, settings);
    let prepared: Result<(Vec<_>, Vec<_>), _> = factors.into_iter().map(prepare).collect();
    let (drivers, mailboxes) = prepared.map_err(Interruption::Failed)?;
    let (mut searchers, (sender, events)) = (Threads(mailboxes), mpsc::channel());
    for (agent, mut driver) in drivers.into_iter().enumerate() {
        let mut channels = ChannelTransport {
            mailboxes: searchers.0.clone(),
            owner: Reporter {
                agent,
                events: sender.clone(),
            },
        };
        spawn("search", move || {
            let ending = driver.run(&mut channels);
            channels
                .owner
                .tell(SearchEvent::Ended(ending.progress, Box::new(ending)));
        })?;
    }
    Ok(supervise(roster, &mut searchers, &events, limits))
}
