//! Turning nodes into batches for partners, and partners' batches into nodes.

use entente_pddl::ground::Literal;

use super::secure::SecureMafs;
use super::shares::Shares;
use super::stage_filter::StageFilter;
use crate::message::{PeerError, Privacy, StateBatch, Valued};
use crate::projection::Projection;
use crate::registry::{Columns, Interner, Node, NodeId, Nodes, Origin, StateKey, StateRegistry};
use crate::task::{Seat, Timetable};

/// A state that waits to go to a partner.
#[derive(Debug)]
pub struct Outgoing {
    partner: usize,
    node: NodeId,
    lower_bound: u64,
}

impl Outgoing {
    /// No plan through the state costs less. Only optimal search gives more than zero.
    pub fn lower_bound(&self) -> u64 {
        self.lower_bound
    }
}

/// Which of the private states behind a token a stretch of a plan went on from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bookmark(NodeId);

/// Both directions of the exchange with one partner.
#[derive(Clone)]
struct Link {
    /// Every node sent, by position. Partners refer to states that way, since a node's ID would
    /// tell them how many private states lie in between.
    sent: Vec<NodeId>,
    flushed: usize,
    last_sent: Vec<u32>,
    received: u32,
    last_received: Vec<u32>,
}

pub(crate) struct Exchange {
    seat: Seat,
    columns: Columns,
    public_facts: usize,
    links: Vec<Link>,
    pub(super) stage_filter: StageFilter,
    /// What own tokens stand for: a local state's words from `first_token_word` on. To be
    /// unlinkable they include the public ones, which leaves finitely many tokens for each private
    /// state.
    private_states: Interner,
    first_token_word: usize,
    /// In strict search, what own tokens stand for instead.
    pub secure: Option<Box<SecureMafs>>,
    /// Partners' tokens, with zero in the searcher's own place.
    token_tuples: Interner,
    participant_sets: Interner,
    /// Only optimal search has any.
    pub shares: Shares,
    excluded: Vec<u32>,
    scratch: Vec<u32>,
}

impl Exchange {
    pub fn new(projection: &Projection, columns: Columns, registry: &StateRegistry) -> Self {
        let (seat, public_facts) = (projection.seat, projection.public_facts);
        let public = registry.public(StateRegistry::INITIAL);
        let first_token_word = match columns.privacy {
            Privacy::Standard => public.len(),
            Privacy::Unlinkable | Privacy::Strict => 0,
        };
        let link = Link {
            sent: Vec::new(),
            flushed: 0,
            last_sent: public.to_vec(),
            received: 0,
            last_received: public.to_vec(),
        };
        let starting_with = |first: &[u32]| {
            let mut interner = Interner::new(first.len());
            interner.intern(first);
            interner
        };
        let nobody = vec![0; seat.agents.div_ceil(32)];
        Self {
            seat,
            columns,
            public_facts,
            links: vec![link; seat.agents],
            stage_filter: StageFilter::new(projection, public.len()),
            private_states: starting_with(
                &registry.words(StateRegistry::INITIAL)[first_token_word..],
            ),
            first_token_word,
            secure: (columns.privacy == Privacy::Strict)
                .then(|| SecureMafs::new(seat, registry).into()),
            token_tuples: starting_with(&vec![0; seat.agents]),
            participant_sets: starting_with(&nobody),
            shares: Shares::new(projection),
            excluded: nobody,
            scratch: Vec::new(),
        }
    }

    #[inline]
    pub fn send(&mut self, partner: usize, node: NodeId) {
        self.links[partner].sent.push(node);
    }

    pub fn tokens(&self, key: StateKey) -> &[u32] {
        self.token_tuples.get(key.tokens)
    }

    /// Takes back every state that has not left yet.
    pub fn withdraw(&mut self, nodes: &Nodes) -> Vec<Outgoing> {
        let mut states = Vec::new();
        for (partner, link) in self.links.iter_mut().enumerate() {
            states.extend(link.sent.drain(link.flushed..).map(|node| Outgoing {
                partner,
                node,
                lower_bound: if self.columns.costs {
                    nodes.get(node).f()
                } else {
                    0
                },
            }));
        }
        states
    }

    pub fn restore(&mut self, state: Outgoing) {
        if !self.is_excluded(state.partner) {
            self.send(state.partner, state.node);
        }
    }

    /// The node behind a state that was sent: the one at `bookmark`, if that state had several.
    pub fn sent_node(
        &self,
        partner: usize,
        position: u32,
        bookmark: Option<Bookmark>,
        nodes: &Nodes,
        registry: &StateRegistry,
    ) -> Result<NodeId, PeerError> {
        let link = self.links.get(partner).ok_or(PeerError::UnknownAgent)?;
        let sent = link.sent[..link.flushed].get(position as usize);
        let &sent = sent.ok_or(PeerError::UnknownPosition)?;
        let Some(Bookmark(member)) = bookmark else {
            return Ok(sent);
        };
        let shown = |id: NodeId| {
            (
                registry.public(nodes.get(id).key.local_state),
                nodes.get(id).key.tokens,
            )
        };
        (shown(member) == shown(sent))
            .then_some(member)
            .ok_or(PeerError::UnknownPosition)
    }

    /// Where a trace-back that leaves at a received node must come back, in strict search.
    pub fn bookmark(
        &self,
        node: NodeId,
        nodes: &Nodes,
        registry: &StateRegistry,
    ) -> Option<Bookmark> {
        let secure = self.secure.as_ref()?;
        let member = secure.member_behind(&nodes.get(node), nodes, registry);
        member.map(Bookmark)
    }

    /// In strict search, the held-back nodes that are to be sent after all.
    pub fn release(&mut self, nodes: &Nodes) -> Vec<NodeId> {
        let secure = self.secure.as_mut();
        let mut released = secure.map_or(Vec::new(), |a| a.release(nodes, &self.token_tuples));
        released.retain(|&node| self.survives(&nodes.get(node)));
        released
    }

    /// Up to `limit` of the states that wait to go to `partner`.
    pub fn take_batch(
        &mut self,
        partner: usize,
        limit: usize,
        nodes: &Nodes,
        registry: &StateRegistry,
    ) -> Option<Valued<StateBatch>> {
        let link = self.links.get_mut(partner)?;
        let waiting = &link.sent[link.flushed..];
        let taken = &waiting[..waiting.len().min(limit)];
        let (mut batch, mut values, mut clocks) = (StateBatch::default(), Vec::new(), Vec::new());
        let mut shares = Vec::new();
        for node in taken.iter().map(|&node| nodes.get(node)) {
            let words = registry.words(node.key.local_state);
            let public = &mut self.scratch;
            public.clear();
            public.extend_from_slice(&words[..registry.packer.public_words()]);
            self.stage_filter
                .clear_spent(partner, public, &registry.packer);
            let start = batch.changes.len();
            registry
                .packer
                .difference(&link.last_sent, public, &mut batch.changes);
            // The layout's order depends on private actions; the sorted order does not.
            batch.changes[start..].sort_unstable();
            let valued = registry.packer.valued(&batch.changes[start..]);
            values.extend(valued.filter_map(|slot| registry.packer.value(public, slot)));
            batch
                .change_counts
                .push((batch.changes.len() - start) as u32);
            clocks.extend(
                registry
                    .timetable()
                    .map(|it| it.difference(&link.last_sent, public)),
            );
            link.last_sent.copy_from_slice(public);

            if self.secure.is_none() {
                batch.estimates.push(node.h);
            }
            let start = batch.tokens.len();
            if self.stage_filter.is_later(partner) {
                batch.tokens.resize(start + self.seat.agents, 0);
            } else {
                batch
                    .tokens
                    .extend_from_slice(self.token_tuples.get(node.key.tokens));
                batch.tokens[start + self.seat.me] = match &mut self.secure {
                    Some(secure) => secure.token(&node, registry),
                    None => self.private_states.intern(&words[self.first_token_word..]),
                };
                if self.columns.shares {
                    self.shares.write(&node, &mut shares);
                }
            }
            if self.columns.costs {
                batch.costs.push(node.g);
            }
            if self.columns.participants {
                let start = batch.participants.len();
                batch
                    .participants
                    .extend_from_slice(self.participant_sets.get(node.participants));
                batch.participants[start + self.seat.me / 32] |= 1 << (self.seat.me % 32);
            }
        }
        link.flushed += batch.len();
        if clocks.iter().all(Vec::is_empty) {
            clocks.clear();
        }
        if shares.iter().all(|&it| it == 0) {
            shares.clear();
        }
        (!batch.is_empty()).then(|| Valued {
            clocks,
            shares,
            ..Valued::new(batch, values, Vec::new())
        })
    }

    /// Appends to `arrivals` the states of `batch` in which no excluded agent took part.
    pub fn read_batch(
        &mut self,
        sender: usize,
        Valued {
            message: batch,
            values,
            clocks,
            shares,
            ..
        }: &Valued<StateBatch>,
        registry: &mut StateRegistry,
        nodes: &Nodes,
        arrivals: &mut Vec<Node>,
    ) -> Result<(), PeerError> {
        self.check(sender, batch)?;
        if registry.packer.valued(&batch.changes).count() != values.len() {
            return Err(PeerError::UnfitValues);
        }
        let entries = batch.tokens.len() * usize::from(self.columns.shares);
        if ![0, batch.len()].contains(&clocks.len()) || ![0, entries].contains(&shares.len()) {
            return Err(PeerError::RaggedBatch);
        }
        let shared = registry.timetable().map_or(0, Timetable::shared_clocks);
        if clocks.iter().flatten().any(|it| it.0 as usize >= shared) {
            return Err(PeerError::UnknownClock);
        }
        let mut values = values.iter().copied();
        let mut changes = batch.changes.as_slice();
        for (at, tokens) in batch.tokens.chunks_exact(self.seat.agents).enumerate() {
            let link = &mut self.links[sender];
            let own: &[Literal];
            (own, changes) = changes.split_at(batch.change_counts[at] as usize);
            registry
                .packer
                .take_in(&mut link.last_received, own, &mut values);
            if let Some((timetable, clocks)) = registry.timetable().zip(clocks.get(at)) {
                timetable.take_in(&mut link.last_received, clocks);
            }
            let own_token = tokens[self.seat.me];
            // Strict search fills in the private facts further down.
            let words = match &mut self.secure {
                Some(secure) => {
                    secure.note_return(sender, own_token);
                    self.private_states.get(0)
                }
                None => self.private_states.get(own_token),
            };
            let private = &words[link.last_received.len() - self.first_token_word..];
            let local_state = registry.join(&link.last_received, private);
            let origin = Origin::Received {
                sender,
                position: link.received,
            };
            link.received = link.received.wrapping_add(1);

            self.scratch.clear();
            self.scratch.extend_from_slice(tokens);
            self.scratch[self.seat.me] = 0;
            let key = StateKey {
                local_state,
                tokens: self.token_tuples.intern(&self.scratch),
            };
            let width = self.excluded.len();
            let participants = batch.participants.get(at * width..(at + 1) * width);
            let mut node = Node::new(
                key,
                origin,
                participants.map_or(0, |set| self.participant_sets.intern(set)),
            );
            let entries = shares.get(at * tokens.len()..(at + 1) * tokens.len());
            node.shares = entries.map_or(0, |it| self.shares.read(it));
            node.g = batch.costs.get(at).copied().unwrap_or(0);
            node.h = batch.estimates.get(at).copied().unwrap_or(0);
            match (self.survives(&node), &mut self.secure) {
                (true, None) => arrivals.push(node),
                (true, Some(all)) => all.branch(node, own_token, nodes, registry, arrivals),
                (false, _) => {}
            }
        }
        Ok(())
    }

    fn check(&self, sender: usize, batch: &StateBatch) -> Result<(), PeerError> {
        if sender >= self.seat.agents || sender == self.seat.me {
            return Err(PeerError::UnknownAgent);
        }
        let states = batch.len();
        let changes: u64 = batch
            .change_counts
            .iter()
            .map(|&count| u64::from(count))
            .sum();
        let participant_words = if self.columns.participants {
            self.excluded.len()
        } else {
            0
        };
        if changes != batch.changes.len() as u64
            || batch.tokens.len() != states * self.seat.agents
            || ![0, states].contains(&batch.estimates.len())
            || batch.costs.len() != states * usize::from(self.columns.costs)
            || batch.participants.len() != states * participant_words
        {
            return Err(PeerError::RaggedBatch);
        }
        if batch
            .changes
            .iter()
            .any(|literal| literal.fact.index() >= self.public_facts)
        {
            return Err(PeerError::UnknownFact);
        }
        let mut own = batch
            .tokens
            .iter()
            .skip(self.seat.me)
            .step_by(self.seat.agents);
        let issued =
            (self.secure.as_ref()).map_or(self.private_states.len(), |all| all.token_count());
        if own.any(|&id| id as usize >= issued) {
            return Err(PeerError::UnknownPrivateState);
        }
        Ok(())
    }

    pub fn exclude(&mut self, agent: usize) {
        self.excluded[agent / 32] |= 1 << (agent % 32);
    }

    pub fn is_excluded(&self, agent: usize) -> bool {
        self.excluded[agent / 32] & (1 << (agent % 32)) != 0
    }

    pub fn survives(&self, node: &Node) -> bool {
        let participants = self.participant_sets.get(node.participants);
        participants
            .iter()
            .zip(&self.excluded)
            .all(|(took_part, excluded)| took_part & excluded == 0)
    }

    pub fn token_index_bytes(&self) -> usize {
        self.token_tuples.item_bytes()
    }

    pub fn bytes(&self) -> usize {
        let logs: usize = self
            .links
            .iter()
            .map(|link| size_of_val(&link.sent[..]))
            .sum();
        let secure = self.secure.as_ref().map_or(0, |all| all.bytes());
        let tokens = self.private_states.bytes() + self.token_tuples.bytes();
        logs + secure + tokens + self.stage_filter.bytes() + self.shares.bytes()
    }
}
