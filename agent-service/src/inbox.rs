//! Where links deliver: a run's mailbox, and the account of what waits in it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use entente_proto::v1::{Frame, PeerMessage, peer_message};
use prost::Message;
use tonic::Status;

use crate::{Event, Mailbox, StopReason};

/// A number of one byte on the wire takes four in memory.
const GROWTH_WHEN_DECODED: usize = 4;

/// The receiving end of a run's links. Only a service keeps a backlog.
#[derive(Clone)]
pub(crate) struct Inbox {
    pub mailbox: Mailbox,
    pub backlog: Option<Arc<Backlog>>,
}

impl Inbox {
    /// Fails if the frame would take the run past its budget.
    pub fn admit(&self, frame: &Frame) -> Result<Option<Receipt>, Status> {
        let (backlog, count) = (self.backlog.as_ref(), frame.messages.len());
        let backlog = backlog.filter(|_| count > 0);
        (backlog.map(|it| it.admit(count, frame.encoded_len()))).transpose()
    }

    /// Says whether the message is the partner's last, so that it now waits to hang up.
    pub fn deliver(&self, partner: usize, message: PeerMessage) -> bool {
        let Some(peer_message::Body::Commit(outcome)) = &message.body else {
            self.mailbox.post(Event::Message(partner, message));
            return false;
        };
        if let Some(backlog) = self.backlog.as_ref().filter(|it| it.starter == partner) {
            backlog
                .is_planless
                .fetch_or(outcome.plan.is_none(), Relaxed);
        }
        self.post_last(partner, Event::Message(partner, message));
        true
    }

    /// Posts the last event about a partner. The starter's ends the run, and is followed by a stop:
    /// grounding reads no mail, and would go on to its own limit.
    pub fn post_last(&self, partner: usize, event: Event) {
        self.mailbox.post(event);
        if (self.backlog.as_ref()).is_some_and(|it| it.starter == partner) {
            self.mailbox.post(Event::Stop(StopReason::Cancelled));
        }
    }
}

/// The messages that wait for one run, in its mailbox or for its set-up to end.
#[derive(Debug)]
pub(crate) struct Backlog {
    budget: usize,
    starter: usize,
    in_mailbox: AtomicUsize,
    /// Until the search begins, a message that left the mailbox may only have been put aside.
    put_aside: AtomicUsize,
    is_searching: AtomicBool,
    is_planless: AtomicBool,
}

/// Stands for some messages in a mailbox, until it is dropped.
#[derive(Debug)]
pub struct Receipt {
    backlog: Arc<Backlog>,
    bytes: usize,
}

impl Backlog {
    pub fn new(budget: usize, starter: usize) -> Self {
        Self {
            budget,
            starter,
            in_mailbox: 0.into(),
            put_aside: 0.into(),
            is_searching: false.into(),
            is_planless: false.into(),
        }
    }

    /// Fails if these messages would take the run past its whole budget.
    pub fn admit(
        self: &Arc<Self>,
        messages: usize,
        encoded_bytes: usize,
    ) -> Result<Receipt, Status> {
        let bytes = (messages + 1) * size_of::<Event>() + encoded_bytes * GROWTH_WHEN_DECODED;
        if self.bytes() + bytes > self.budget {
            return Err(Status::resource_exhausted("the run is out of memory here"));
        }
        self.in_mailbox.fetch_add(bytes, Relaxed);
        Ok(Receipt {
            backlog: self.clone(),
            bytes,
        })
    }

    pub fn bytes(&self) -> usize {
        self.in_mailbox.load(Relaxed) + self.put_aside.load(Relaxed)
    }

    /// To be called on the thread that drops the receipts.
    pub fn set_searching(&self, is_searching: bool) {
        self.is_searching.store(is_searching, Relaxed);
        if is_searching {
            self.put_aside.store(0, Relaxed);
        }
    }

    /// Whether the starter has said that the run ended with no plan.
    pub fn is_planless(&self) -> bool {
        self.is_planless.load(Relaxed)
    }
}

impl Drop for Receipt {
    fn drop(&mut self) {
        self.backlog.in_mailbox.fetch_sub(self.bytes, Relaxed);
        if !self.backlog.is_searching.load(Relaxed) {
            self.backlog.put_aside.fetch_add(self.bytes, Relaxed);
        }
    }
}
