//! Numbering a link's messages, so that none is lost, doubled or reordered across streams.

use std::collections::VecDeque;

use entente_proto::v1::{Frame, PeerMessage};
use prost::Message;

/// A frame stops growing at this size.
const FULL_FRAME: usize = 1 << 20;
/// With nothing to send, acknowledge after this many messages, so the partner can let go of them.
const ACKNOWLEDGE_AFTER: u64 = 256;

/// A frame that skips messages, or acknowledges some that were never sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a frame is out of sequence")]
pub(super) struct OutOfSequence;

#[derive(Default)]
pub(super) struct SequenceBuffer {
    unacknowledged: VecDeque<PeerMessage>,
    acknowledged: u64,
    /// How many of the unacknowledged messages the current stream has been given.
    written: usize,
    received: u64,
    told_received: u64,
    owes_frame: bool,
}

impl SequenceBuffer {
    pub fn push(&mut self, message: PeerMessage) {
        self.unacknowledged.push_back(message);
    }

    /// Starts over on a new stream.
    pub fn rewind(&mut self) {
        self.written = 0;
        self.owe_frame();
    }

    /// Asks for a frame even if it is empty.
    pub fn owe_frame(&mut self) {
        self.owes_frame = true;
    }

    pub fn has_frame(&self) -> bool {
        self.owes_frame
            || self.written < self.unacknowledged.len()
            || self.received >= self.told_received + ACKNOWLEDGE_AFTER
    }

    /// How many messages are known to have arrived, either way.
    pub fn delivered(&self) -> u64 {
        self.received + self.acknowledged
    }

    /// Whether the partner has everything.
    pub fn is_settled(&self) -> bool {
        self.unacknowledged.is_empty()
    }

    pub fn next_frame(&mut self) -> Frame {
        let offset = self.acknowledged + self.written as u64;
        let (mut messages, mut size) = (Vec::new(), 0);
        while let Some(message) = self.unacknowledged.get(self.written) {
            size += message.encoded_len();
            if size > FULL_FRAME && !messages.is_empty() {
                break;
            }
            messages.push(message.clone());
            self.written += 1;
        }
        (self.told_received, self.owes_frame) = (self.received, false);
        Frame {
            offset,
            messages,
            acknowledged: self.received,
            is_last: false,
        }
    }

    /// The messages of `frame` that are new.
    pub fn read(
        &mut self,
        frame: Frame,
    ) -> Result<impl Iterator<Item = PeerMessage> + use<>, OutOfSequence> {
        let repeated = self
            .received
            .checked_sub(frame.offset)
            .ok_or(OutOfSequence)?;
        let settled = frame.acknowledged.saturating_sub(self.acknowledged);
        if settled > self.unacknowledged.len() as u64 {
            return Err(OutOfSequence);
        }
        self.unacknowledged.drain(..settled as usize);
        self.acknowledged += settled;
        self.written = self.written.saturating_sub(settled as usize);
        self.received = self
            .received
            .max(frame.offset + frame.messages.len() as u64);
        Ok(frame
            .messages
            .into_iter()
            .skip(repeated.try_into().unwrap_or(usize::MAX)))
    }
}

#[cfg(test)]
mod tests {
    use entente_proto::v1::peer_message::Body;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn numbered(number: u64) -> PeerMessage {
        PeerMessage {
            body: Some(Body::Marker(number)),
        }
    }

    #[test]
    fn broken_streams_lose_double_and_reorder_nothing() {
        for seed in 0..200 {
            let mut rng = StdRng::seed_from_u64(seed);
            let mut ends = [SequenceBuffer::default(), SequenceBuffer::default()];
            let mut in_flight: [VecDeque<Frame>; 2] = Default::default();
            let (mut sent, mut got) = ([0; 2], [Vec::new(), Vec::new()]);
            for round in 0..400 {
                let side = rng.random_range(0..2);
                match if round < 300 {
                    rng.random_range(0..10)
                } else {
                    9
                } {
                    0 => {
                        in_flight = Default::default();
                        ends.iter_mut().for_each(SequenceBuffer::rewind);
                    }
                    1..4 => {
                        ends[side].push(numbered(sent[side]));
                        sent[side] += 1;
                    }
                    4..7 => in_flight[side].push_back(ends[side].next_frame()),
                    _ => {
                        in_flight[side].push_back(ends[side].next_frame());
                        for frame in in_flight[side].drain(..) {
                            got[side].extend(ends[1 - side].read(frame).unwrap());
                        }
                    }
                }
            }
            for side in 0..2 {
                assert_eq!(
                    got[side],
                    (0..sent[side]).map(numbered).collect::<Vec<_>>(),
                    "seed {seed}"
                );
                assert!(ends[side].is_settled(), "seed {seed}");
            }
        }
    }

    #[test]
    fn gaps_and_false_acknowledgements_are_refused() {
        for (offset, acknowledged) in [(1, 0), (0, 1), (u64::MAX, u64::MAX)] {
            assert!(
                SequenceBuffer::default()
                    .read(Frame {
                        offset,
                        acknowledged,
                        messages: vec![numbered(0)],
                        is_last: false,
                    })
                    .is_err()
            );
        }
    }
}
