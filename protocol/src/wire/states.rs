//! State batches, whose tokens cross each link once and are small numbers from then on.

use std::hash::BuildHasher;

use entente_proto::v1::{self, peer_message::Body};
use entente_search::{Likeness, Seat, StateBatch, Valued};
use hashbrown::{DefaultHashBuilder, HashTable};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::numbers::{read_numbers, write_numbers};
use super::time::{read_clocks, write_clocks};
use super::tokens::{Sealer, Token};
use super::{Payload, Public, Violation, read_literals, write_literals};
use crate::RunId;

/// One agent's tokens, by the number that the search knows them by. Number zero is the initial
/// private state, which needs no token.
struct TokenTable {
    tokens: Vec<Token>,
    numbers: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

/// One agent's tokens on one link.
#[derive(Clone)]
struct Carried {
    /// By number, the position in the outgoing list; zero for one that has not been sent.
    sent_positions: Vec<u32>,
    sent: u32,
    /// By position in the incoming list, the number.
    received: Vec<u32>,
}

pub(crate) struct StateCodec {
    seat: Seat,
    sealer: Sealer,
    tables: Vec<TokenTable>,
    /// By partner, then by the tokens' agent.
    links: Vec<Vec<Carried>>,
}

impl StateCodec {
    pub fn new(seat: Seat, sealer: Sealer) -> Self {
        let table = |_| TokenTable {
            tokens: vec![Token::default()],
            numbers: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
        };
        let carried = Carried {
            sent_positions: Vec::new(),
            sent: 0,
            received: vec![0],
        };
        Self {
            seat,
            sealer,
            tables: (0..seat.agents).map(table).collect(),
            links: vec![vec![carried; seat.agents]; seat.agents],
        }
    }

    /// A codec that has no tokens of its own, and so only reads.
    pub fn for_onlooker(agents: usize) -> Self {
        let unused = Sealer::new(
            RunId::from_bytes([0; 16]),
            "",
            &mut StdRng::seed_from_u64(0),
        );
        Self::new(Seat { me: agents, agents }, unused)
    }

    /// Prepares to read another of `partner`'s links from its start. Tokens keep their numbers.
    pub fn forget_link(&mut self, partner: usize) {
        self.links[partner]
            .iter_mut()
            .for_each(|carried| carried.received.truncate(1));
    }

    pub fn write(&mut self, partner: usize, batch: Public<Valued<StateBatch>>) -> Payload {
        Payload(Body::States(self.encode(partner, batch.0)))
    }

    fn encode(&mut self, partner: usize, batch: Valued<StateBatch>) -> v1::StateBatch {
        let Valued {
            message: batch,
            values,
            clocks,
            shares,
            ..
        } = batch;
        let mut tokens = batch.tokens;
        let mut new_tokens = Vec::new();
        for (token, agent) in tokens
            .iter_mut()
            .zip((0..self.seat.agents).cycle())
            .filter(|(token, _)| **token != 0)
        {
            let number = *token as usize;
            if agent == self.seat.me {
                self.seal_up_to(number);
            }
            let carried = &mut self.links[partner][agent];
            if carried.sent_positions.len() <= number {
                carried.sent_positions.resize(number + 1, 0);
            }
            if carried.sent_positions[number] == 0 {
                carried.sent += 1;
                carried.sent_positions[number] = carried.sent;
                self.tables[agent].tokens[number].write(&mut new_tokens);
            }
            *token = carried.sent_positions[number];
        }
        v1::StateBatch {
            change_counts: batch.change_counts,
            changes: write_literals(&batch.changes),
            tokens,
            new_tokens,
            values: write_numbers(&values),
            clocks: clocks
                .iter()
                .map(|it| write_clocks(it).unwrap_or_default())
                .collect(),
            shares,
            estimates: batch.estimates,
            costs: batch.costs,
            participants: batch.participants,
        }
    }

    /// Each private state is sealed once only: a fresh token each time would defeat duplicate
    /// detection.
    #[inline]
    fn seal_up_to(&mut self, number: usize) {
        let own = &mut self.tables[self.seat.me].tokens;
        while own.len() <= number {
            own.push(self.sealer.seal(own.len() as u32));
        }
    }

    pub fn write_likenesses(&mut self, likenesses: &[Likeness], is_last: bool) -> Payload {
        let mut pairs = Vec::new();
        for number in likenesses.iter().flat_map(|pair| [pair.token, pair.first]) {
            self.seal_up_to(number as usize);
            self.tables[self.seat.me].tokens[number as usize].write(&mut pairs);
        }
        Payload(Body::Likenesses(v1::Likenesses { pairs, is_last }))
    }

    pub fn read_likenesses(
        &mut self,
        partner: usize,
        mut pairs: &[u8],
    ) -> Result<Vec<Likeness>, Violation> {
        let (table, mut likenesses) = (&mut self.tables[partner], Vec::new());
        while !pairs.is_empty() {
            let pair = Token::read(&mut pairs).zip(Token::read(&mut pairs));
            let (token, first) =
                pair.ok_or(Violation::Malformed("an incomplete pair of tokens"))?;
            likenesses.push(Likeness {
                token: table.intern(token),
                first: table.intern(first),
            });
        }
        Ok(likenesses)
    }

    pub fn read(
        &mut self,
        partner: usize,
        batch: v1::StateBatch,
    ) -> Result<Valued<StateBatch>, Violation> {
        const OUT_OF_RANGE: Violation = Violation::Malformed("a token index that is out of range");
        let (mut tokens, mut unread) = (batch.tokens, batch.new_tokens.as_slice());
        for (token, agent) in tokens.iter_mut().zip((0..self.seat.agents).cycle()) {
            let received = &mut self.links[partner][agent].received;
            if *token as usize == received.len() {
                let new = Token::read(&mut unread).ok_or(OUT_OF_RANGE)?;
                received.push(if agent == self.seat.me {
                    self.sealer.open(new)?
                } else {
                    self.tables[agent].intern(new)
                });
            }
            *token = *received.get(*token as usize).ok_or(OUT_OF_RANGE)?;
        }
        if !unread.is_empty() {
            return Err(Violation::Malformed("tokens that no state uses"));
        }
        let values = read_numbers(batch.values.as_ref())?;
        let states = StateBatch {
            change_counts: batch.change_counts,
            changes: read_literals(&batch.changes),
            tokens,
            estimates: batch.estimates,
            costs: batch.costs,
            participants: batch.participants,
        };
        let mut read = Valued::new(states, values, Vec::new());
        read.shares = batch.shares;
        read.clocks = batch
            .clocks
            .iter()
            .map(|it| read_clocks(Some(it)))
            .collect::<Result<_, _>>()?;
        Ok(read)
    }

    pub fn bytes(&self) -> usize {
        let tables = self
            .tables
            .iter()
            .map(|table| size_of_val(&table.tokens[..]) + table.numbers.allocation_size());
        let links = self
            .links
            .iter()
            .flatten()
            .map(|c| size_of_val(&c.sent_positions[..]) + size_of_val(&c.received[..]));
        tables.chain(links).sum()
    }
}

impl TokenTable {
    fn intern(&mut self, token: Token) -> u32 {
        let entry = self.numbers.entry(
            self.hasher.hash_one(token),
            |&number| self.tokens[number as usize] == token,
            |&number| self.hasher.hash_one(self.tokens[number as usize]),
        );
        let entry = entry.or_insert_with(|| {
            self.tokens.push(token);
            self.tokens.len() as u32 - 1
        });
        *entry.get()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn codec(me: usize) -> StateCodec {
        let sealer = Sealer::new(
            RunId::from_bytes([0; 16]),
            "agent",
            &mut StdRng::seed_from_u64(me as u64),
        );
        StateCodec::new(Seat { me, agents: 2 }, sealer)
    }

    fn batch(tokens: &[u32]) -> StateBatch {
        StateBatch {
            change_counts: vec![0; tokens.len() / 2],
            tokens: tokens.to_vec(),
            ..StateBatch::default()
        }
    }

    #[test]
    fn a_token_crosses_a_link_once_and_hides_the_id_it_stands_for() {
        let (mut first, mut second) = (codec(0), codec(1));
        let sent = first.encode(1, batch(&[9, 0, 4, 0, 9, 0]).into());
        assert_eq!(
            (&sent.tokens[..], sent.new_tokens.len()),
            (&[1, 0, 2, 0, 1, 0][..], 64)
        );
        let seen = second.read(0, sent).unwrap();
        let returned = first.read(1, second.encode(0, seen)).unwrap();
        assert_eq!(returned.message.tokens, [9, 0, 4, 0, 9, 0]);
    }

    #[test]
    fn forged_tokens_and_wild_positions_are_refused() {
        let forged = v1::StateBatch {
            tokens: vec![1, 0],
            new_tokens: vec![7; 32],
            ..Default::default()
        };
        assert_eq!(codec(0).read(1, forged), Err(Violation::BadToken));
        let wild = v1::StateBatch {
            tokens: vec![0, 5],
            ..Default::default()
        };
        assert!(matches!(
            codec(0).read(1, wild),
            Err(Violation::Malformed(_))
        ));
    }
}
