//! Addressing a participant's outgoing messages.

use std::collections::VecDeque;

use entente_proto::v1::{Epoch, PeerMessage, Report, peer_message, report};
use entente_search::{Projection, Seat};
use prost::Message;

use super::Output;
use crate::wire::{NamesFacts, Payload, Public};

/// Who is in the run just now, and what waits to go to them.
pub(super) struct Outbox {
    pub seat: Seat,
    pub starter: usize,
    pub epoch: Epoch,
    pub outputs: VecDeque<Output>,
    /// Messages of the starter to itself, which never touch the network.
    pub to_self: VecDeque<peer_message::Body>,
    pub bytes_sent: u64,
    /// A message was dropped for naming a private fact. Whatever follows could rest on it, so
    /// nothing more goes out until the participant has failed.
    pub has_withheld: bool,
}

impl Outbox {
    pub fn is_starter(&self) -> bool {
        self.seat.me == self.starter
    }

    pub fn is_member(&self, agent: usize) -> bool {
        agent < self.seat.agents && !self.epoch.left_out.contains(&(agent as u32))
    }

    /// The agents that have not been left out, this one included.
    pub fn members(&self) -> Vec<usize> {
        (0..self.seat.agents)
            .filter(|&agent| self.is_member(agent))
            .collect()
    }

    pub fn left_out(&self) -> Vec<usize> {
        self.epoch.left_out.iter().map(|&it| it as usize).collect()
    }

    pub fn partners(&self) -> Vec<usize> {
        self.seat
            .partners()
            .filter(|&agent| self.is_member(agent))
            .collect()
    }

    /// Lets `value` out if it names only public facts. Any other is a fault in this agent.
    pub fn check<T: NamesFacts>(&mut self, value: T, projection: &Projection) -> Option<Public<T>> {
        let checked = Public::check(value, projection);
        self.has_withheld |= checked.is_none();
        checked
    }

    pub fn send(&mut self, to: usize, payload: impl Into<Payload>) {
        let body = payload.into().into_body();
        if to == self.seat.me {
            self.to_self.push_back(body);
        } else if !self.has_withheld {
            let message = PeerMessage { body: Some(body) };
            self.bytes_sent += message.encoded_len() as u64;
            self.outputs.push_back(Output::Send { to, message });
        }
    }

    pub fn broadcast(&mut self, payload: impl Into<Payload> + Clone) {
        for partner in self.partners() {
            self.send(partner, payload.clone());
        }
    }

    pub fn report(&mut self, body: report::Body) {
        let report = Report {
            epoch: self.epoch.number,
            body: Some(body),
        };
        if self.epoch.starter_coordinates {
            self.send(self.starter, report);
        } else if !self.has_withheld {
            self.bytes_sent += report.encoded_len() as u64;
            self.outputs.push_back(Output::Report(report));
        }
    }
}
