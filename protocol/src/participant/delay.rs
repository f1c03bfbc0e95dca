//! Random delay of outgoing states and of subcontracting, which blurs the sequence in which they
//! were found and the time that each took.

use std::collections::BTreeMap;
use std::time::Duration;

use entente_search::{Outgoing, Search};
use rand::RngExt;
use rand::rngs::StdRng;

use super::outbox::Outbox;
use crate::wire::Payload;

pub(super) struct Delay {
    longest: Duration,
    rng: StdRng,
    pub now: Duration,
    /// By the time it is due, and a serial number.
    waiting: BTreeMap<(Duration, u64), Outgoing>,
    serial: u64,
    /// Messages of subcontracting, each with the time it is due and its receiver.
    messages: Vec<(Duration, usize, Payload)>,
}

impl Delay {
    pub fn new(longest: Duration, rng: StdRng) -> Self {
        Self {
            longest,
            rng,
            now: Duration::ZERO,
            waiting: BTreeMap::new(),
            serial: 0,
            messages: Vec::new(),
        }
    }

    fn draw_due_time(&mut self) -> Duration {
        let delay = self.rng.random_range(Duration::ZERO..=self.longest);
        self.now.saturating_add(delay)
    }

    /// Delays a message of subcontracting. They keep their order, since each waits for an answer.
    pub fn hold(&mut self, partner: usize, message: Payload) {
        let due = self.draw_due_time();
        self.messages.push((due, partner, message));
    }

    /// Subcontracting begins afresh in each epoch.
    pub fn forget_messages(&mut self) {
        self.messages.clear();
    }

    /// Takes the search's new outgoing states, and gives it back those that are due. Sends the
    /// messages that are due.
    pub fn exchange(&mut self, search: &mut Search, outbox: &mut Outbox) {
        for state in search.withdraw_outgoing() {
            let due = self.draw_due_time();
            self.serial += 1;
            self.waiting.insert((due, self.serial), state);
        }
        for (_, partner, message) in self.messages.extract_if(.., |(due, ..)| *due <= self.now) {
            outbox.send(partner, message);
        }
        while let Some(first) = self.waiting.first_entry()
            && first.key().0 <= self.now
        {
            search.restore_outgoing(first.remove());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.messages.is_empty()
    }

    /// A snapshot must count the waiting states as open.
    pub fn lower_bound(&self) -> Option<u64> {
        self.waiting.values().map(Outgoing::lower_bound).min()
    }
}
