//! The loop that runs a [`Participant`] on a thread of its own, whatever the transport.

use std::io;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use entente_pddl::StopFlag;
use entente_proto::v1::record_entry::Body;
use entente_proto::v1::{Directive, Epoch, PeerMessage, Report};

use crate::record_writer::RecordWriter;
use crate::{Assignment, BadAssignment, Ending, Output, Participant, Progress, StopReason, Work};

/// The fewest steps in a slice of work. Partners hear of new states between slices: short ones
/// spread good states quickly, and long ones make for fewer, fuller messages. The CoDMAP results
/// are with this value.
const SHORTEST_SLICE: usize = 24;
/// A slice grows until it takes this long. Longer ones save messages, and keep partners waiting.
/// The CoDMAP results are with this value.
const MAX_SLICE: Duration = Duration::from_millis(8);
/// Messages taken in before the search gets a turn again, so that a flood cannot starve it.
const EVENTS_PER_TURN: usize = 256;
/// Silence for this long counts as quiet. Less starts snapshots in vain, and more delays a proof.
const QUIET: Duration = Duration::from_millis(2);
/// How finely the delays of states are timed.
const DELAY_STEP: Duration = Duration::from_millis(1);
/// How often progress is shown and a fresh lower bound is asked for. Each bound costs a snapshot.
const TICK: Duration = Duration::from_millis(200);
/// How long partners get to wind a stopped run up in order.
const GRACE: Duration = Duration::from_secs(2);

/// Something that a participant must hear of.
#[derive(Debug)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "nearly all are messages")]
pub enum Event {
    /// The next message from the partner at this position.
    Message(usize, PeerMessage),
    /// The next directive from the coordinator service.
    Directive(Directive),
    /// The link to this partner is lost for good.
    PartnerLost(usize),
    /// The coordinator service is lost for good.
    CoordinatorLost,
    /// The run is to end.
    Stop(StopReason),
    /// The agent's service shuts down.
    Shutdown,
    /// Comes after some messages, so that their sender can tell when they have been taken in.
    Receipt(crate::link::Receipt),
}

/// Where a participant's outputs go. No method but `store` may block: agents that wait for each
/// other to read would deadlock.
pub trait Transport {
    /// Sends a message on the link to a partner.
    fn send(&mut self, to: usize, message: PeerMessage);

    /// Shows how far the run has got, and about how much memory its search takes.
    fn progress(&mut self, progress: Progress, search_bytes: usize);

    /// Offers the thread to the transport, between two slices of a busy search.
    fn exchange(&mut self) {}

    /// Says that no [`exchange`](Self::exchange) will come for a while.
    fn rest(&mut self) {}

    /// Tells the coordinator service, if there is one, of a new epoch.
    fn begin_epoch(&mut self, _epoch: Epoch) {}

    /// Sends a report to the coordinator service, if there is one.
    fn report(&mut self, _report: Report) {}

    /// Stores an ending durably, if plans are kept.
    fn store(&mut self, _ending: &Ending, _is_final: bool) -> Result<(), String> {
        Ok(())
    }
}

/// The way to reach a running participant from other threads.
#[derive(Clone, Debug)]
pub struct Mailbox {
    events: Sender<Event>,
    stop: StopFlag,
}

impl Mailbox {
    /// Delivers `event`, unless the run is over.
    pub fn post(&self, event: Event) {
        if matches!(event, Event::Stop(_) | Event::Shutdown) {
            self.stop.raise();
        }
        _ = self.events.send(event);
    }
}

/// A participant that is ready to run.
pub struct Driver {
    participant: Participant,
    events: Receiver<Event>,
    abandon: Option<(Instant, StopReason)>,
    record: Option<RecordWriter>,
}

impl Driver {
    /// Prepares to take part in a run.
    pub fn new(assignment: Assignment) -> Result<(Self, Mailbox), BadAssignment> {
        let (stop, (sender, events)) = (StopFlag::default(), mpsc::channel());
        let participant = Participant::new(assignment, stop.clone())?;
        Ok((
            Self {
                participant,
                events,
                abandon: None,
                record: None,
            },
            Mailbox {
                events: sender,
                stop,
            },
        ))
    }

    /// Keeps every message that the agent sends or receives, in a new file in `folder`.
    pub fn record_in(&mut self, folder: &Path) -> io::Result<()> {
        self.record = Some(RecordWriter::create(
            folder,
            self.participant.record_header(),
        )?);
        Ok(())
    }

    /// Takes part until the run ends. The search's memory is freed only with the driver, so that
    /// the ending can be passed on first.
    pub fn run(&mut self, transport: &mut impl Transport) -> Ending {
        let started = Instant::now();
        let (mut slice, mut next_tick) = (SHORTEST_SLICE, started + TICK);
        loop {
            for _ in 0..EVENTS_PER_TURN {
                let Ok(event) = self.events.try_recv() else {
                    break;
                };
                self.handle(event);
            }
            self.carry_out(transport);
            let began = Instant::now();
            self.participant.handle_time(began - started);
            let work = self.participant.work(slice);
            let now = Instant::now();
            if now >= next_tick {
                next_tick = now + TICK;
                self.participant.handle_tick();
                transport.progress(self.participant.progress(), self.participant.search_bytes());
            }
            if let Some((_, reason)) = self.abandon.filter(|&(deadline, _)| now >= deadline) {
                self.participant.handle_abandon(reason);
            }
            self.carry_out(transport);
            if let Some(ending) = self.participant.ending() {
                transport.rest();
                return ending.clone();
            }
            // Set-up has no slices, and would keep the transport waiting.
            let is_busy =
                self.participant.is_searching() && matches!(work, Work::Advancing | Work::Busy);
            if is_busy {
                transport.exchange();
            } else {
                transport.rest();
            }
            match work {
                Work::Advancing => slice = SHORTEST_SLICE,
                Work::Busy if now - began < MAX_SLICE => slice += slice / 4 + 1,
                Work::Busy => slice = (slice / 2).max(1),
                Work::Delaying => _ = self.wait(DELAY_STEP),
                Work::Trailing => _ = self.wait(TICK),
                Work::Idle => self.idle(transport),
            }
            // With more agents than cores, take turns by the slice and not by the kernel's quantum.
            std::thread::yield_now();
            // Once more, for what partners sent during their turns.
            if is_busy {
                transport.exchange();
            }
        }
    }

    fn idle(&mut self, transport: &mut impl Transport) {
        if !self.wait(QUIET) {
            self.participant.handle_quiet();
            if !self.carry_out(transport) && self.participant.ending().is_none() {
                self.wait(TICK);
            }
        }
    }

    /// Handles one event, and says whether one came in time.
    fn wait(&mut self, timeout: Duration) -> bool {
        match self.events.recv_timeout(timeout) {
            Ok(event) => self.handle(event),
            Err(RecvTimeoutError::Timeout) => return false,
            Err(RecvTimeoutError::Disconnected) => {
                self.participant.handle_abandon(StopReason::Cancelled)
            }
        }
        true
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Message(from, message) => {
                self.keep(false, from, || Body::PeerMessage(message.clone()));
                self.participant.handle_message(from, message);
            }
            Event::Directive(directive) => {
                self.keep(false, 0, || Body::Directive(directive.clone()));
                self.participant.handle_directive(directive);
            }
            Event::PartnerLost(partner) => self.participant.handle_partner_lost(partner),
            Event::CoordinatorLost => self.participant.handle_coordinator_lost(),
            Event::Receipt(receipt) => drop(receipt),
            Event::Shutdown => {
                self.abandon
                    .get_or_insert((Instant::now() + GRACE, StopReason::Cancelled));
                self.participant.handle_shutdown();
            }
            Event::Stop(reason) => {
                self.abandon.get_or_insert((Instant::now() + GRACE, reason));
                self.participant.handle_stop(reason);
            }
        }
    }

    fn keep(&mut self, sent: bool, partner: usize, message: impl FnOnce() -> Body) {
        if let Some(record) = &mut self.record
            && let Err(error) = record.write(sent, partner, message())
        {
            self.record = None;
            tracing::error!(%error, "cannot write the record");
            self.participant
                .handle_record_failure(format!("cannot write the record: {error}"));
        }
    }

    /// Says whether there was anything to carry out.
    fn carry_out(&mut self, transport: &mut impl Transport) -> bool {
        let mut any = false;
        while let Some(output) = self.participant.poll_output() {
            any = true;
            match output {
                Output::Send { to, message } => {
                    self.keep(true, to, || Body::PeerMessage(message.clone()));
                    transport.send(to, message);
                }
                Output::Epoch(epoch) => {
                    self.keep(true, 0, || Body::Epoch(epoch.clone()));
                    transport.begin_epoch(epoch);
                }
                Output::Report(report) => {
                    self.keep(true, 0, || Body::Report(report));
                    transport.report(report);
                }
                Output::Store { ending, is_final } => {
                    if let Err(reason) = transport.store(&ending, is_final) {
                        self.participant.handle_store_failure(reason);
                    }
                }
            }
        }
        any
    }
}
