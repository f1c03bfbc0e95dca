//! The task that keeps one link alive.

use std::time::Duration;

use entente_hosting::explain;
use entente_proto::v1::{Frame, PeerMessage};
use tokio::sync::mpsc;
use tokio::time::{Instant, MissedTickBehavior, interval_at, timeout};
use tokio_stream::StreamExt;
use tonic::{Code, Status};

use super::Connection;
use super::caller::Caller;
use super::sequence::SequenceBuffer;
use crate::inbox::Inbox;
use crate::{Event, StopReason};

/// A link is redialled after half its deadline, so this lets one heartbeat be late.
const HEARTBEATS_PER_DEADLINE: u32 = 5;
const HANG_UP_TIMEOUT: Duration = Duration::from_secs(1);

/// Where a link's streams come from.
pub(super) enum Source {
    Call(Box<Caller>),
    Answer(mpsc::Receiver<Connection>),
}

impl Source {
    async fn connect(&mut self) -> Option<Connection> {
        match self {
            Self::Call(caller) => Some(caller.call().await),
            Self::Answer(calls) => calls.recv().await,
        }
    }

    /// A partner that calls again has given up on the old stream, even if we have not noticed.
    async fn replacement(&mut self) -> Option<Connection> {
        match self {
            Self::Call(_) => None,
            Self::Answer(calls) => calls.recv().await,
        }
    }
}

pub(super) struct LinkDriver {
    partner: usize,
    outgoing: mpsc::UnboundedReceiver<PeerMessage>,
    inbox: Inbox,
    deadline: Duration,
    sequence: SequenceBuffer,
    last_heard: Instant,
    /// The run is over here, and only what is unacknowledged keeps the link open.
    is_closing: bool,
    /// The run is over at the partner, which will acknowledge no more.
    has_partner_left: bool,
}

/// Why a stream is no longer used.
enum StreamEnd {
    Broken,
    Replaced(Connection),
    Lost,
    Done,
}

impl LinkDriver {
    pub fn new(
        partner: usize,
        outgoing: mpsc::UnboundedReceiver<PeerMessage>,
        inbox: Inbox,
        deadline: Duration,
    ) -> Self {
        Self {
            partner,
            outgoing,
            inbox,
            deadline,
            sequence: SequenceBuffer::default(),
            last_heard: Instant::now(),
            is_closing: false,
            has_partner_left: false,
        }
    }

    pub async fn run(mut self, mut source: Source) {
        let mut end = StreamEnd::Broken;
        loop {
            end = match end {
                StreamEnd::Broken => self.reconnect(&mut source).await,
                StreamEnd::Replaced(connection) => {
                    let before = self.sequence.delivered();
                    let end = self.carry(connection, &mut source).await;
                    if let Source::Call(caller) = &mut source
                        && self.sequence.delivered() > before
                    {
                        caller.reset_pause();
                    }
                    end
                }
                StreamEnd::Lost => {
                    let lost = Event::PartnerLost(self.partner);
                    return self.inbox.post_last(self.partner, lost);
                }
                StreamEnd::Done => return,
            };
        }
    }

    async fn reconnect(&mut self, source: &mut Source) -> StreamEnd {
        let mut connecting = std::pin::pin!(tokio::time::timeout_at(
            self.last_heard + self.deadline,
            source.connect()
        ));
        while !self.is_done() {
            tokio::select! {
                connected = &mut connecting => return connected.ok().flatten().map_or(StreamEnd::Lost, StreamEnd::Replaced),
                message = self.outgoing.recv(), if !self.is_closing => self.queue(message),
            }
        }
        StreamEnd::Done
    }

    /// Reads and writes side by side: a link that stopped reading to write could deadlock.
    async fn carry(&mut self, mut stream: Connection, source: &mut Source) -> StreamEnd {
        let Connection {
            sender,
            receiver,
            activity,
        } = &mut stream;
        self.sequence.rewind();
        let (connected, period) = (Instant::now(), self.deadline / HEARTBEATS_PER_DEADLINE);
        let mut heartbeat = interval_at(connected + period, period.max(Duration::from_millis(1)));
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        while !self.is_done() {
            tokio::select! {
                message = self.outgoing.recv(), if !self.is_closing => self.queue(message),
                permit = sender.reserve(), if self.sequence.has_frame() => match permit {
                    Ok(permit) => permit.send(Ok(self.sequence.next_frame())),
                    Err(_) => return StreamEnd::Broken,
                },
                frame = receiver.next() => match frame {
                    Some(Ok(frame)) => if let Err(status) = self.deliver(frame) {
                        return self.refuse(sender, status);
                    },
                    // Too large or out of place, and it would be so again on a new stream.
                    Some(Err(status)) if matches!(status.code(), Code::OutOfRange | Code::InvalidArgument) => {
                        return self.refuse(sender, status);
                    }
                    Some(Err(status)) => {
                        tracing::debug!(partner = self.partner, code = ?status.code(), "a link's stream broke");
                        return StreamEnd::Broken;
                    }
                    None => return StreamEnd::Broken,
                },
                Some(connection) = source.replacement() => return StreamEnd::Replaced(connection),
                _ = heartbeat.tick() => {
                    // A large message on a slow link may take longer than the deadline.
                    if activity.take() {
                        self.last_heard = self.last_heard.max(Instant::now() - period);
                    }
                    if self.last_heard.elapsed() >= self.deadline {
                        return StreamEnd::Lost;
                    }
                    // A dead route breaks no socket. Try a new one while there is still time.
                    if self.last_heard.max(connected).elapsed() >= self.deadline / 2 {
                        return StreamEnd::Broken;
                    }
                    self.sequence.owe_frame();
                }
            }
        }
        _ = timeout(HANG_UP_TIMEOUT, self.hang_up(stream)).await;
        StreamEnd::Done
    }

    /// Waits for the partner to end its side, since dropping ours could discard the last frame.
    async fn hang_up(&mut self, mut stream: Connection) {
        let last = Frame {
            is_last: true,
            ..self.sequence.next_frame()
        };
        if !self.has_partner_left && stream.sender.send(Ok(last)).await.is_ok() {
            drop(stream.sender);
            while let Some(Ok(_)) = stream.receiver.next().await {}
        }
    }

    fn is_done(&self) -> bool {
        self.is_closing && (self.sequence.is_settled() || self.has_partner_left)
    }

    fn queue(&mut self, first: Option<PeerMessage>) {
        let Some(first) = first else {
            self.is_closing = true;
            return self.sequence.owe_frame();
        };
        self.sequence.push(first);
        while let Ok(message) = self.outgoing.try_recv() {
            self.sequence.push(message);
        }
    }

    fn refuse(&self, sender: &mpsc::Sender<Result<Frame, Status>>, status: Status) -> StreamEnd {
        let (partner, reason) = (self.partner, explain(&status));
        tracing::warn!(partner, code = ?status.code(), reason, "gave up a link over a bad frame");
        let is_over_budget = status.code() == Code::ResourceExhausted;
        _ = sender.try_send(Err(status));
        if is_over_budget {
            self.inbox
                .mailbox
                .post(Event::Stop(StopReason::OutOfMemory));
            return StreamEnd::Done;
        }
        StreamEnd::Lost
    }

    fn deliver(&mut self, frame: Frame) -> Result<(), Status> {
        self.last_heard = Instant::now();
        self.has_partner_left |= frame.is_last;
        let receipt = self.inbox.admit(&frame)?;
        let messages = self
            .sequence
            .read(frame)
            .map_err(|error| Status::invalid_argument(error.to_string()))?;
        for message in messages {
            // The partner is waiting to hang up, or will be once we are.
            if self.inbox.deliver(self.partner, message) || self.is_closing {
                self.sequence.owe_frame();
            }
        }
        if let Some(receipt) = receipt {
            self.inbox.mailbox.post(Event::Receipt(receipt));
        }
        Ok(())
    }
}
