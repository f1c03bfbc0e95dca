//! The states of a transcript, decoded.

use entente_pddl::ground::Literal;
use entente_pddl::numeric::{Number, Numbers};
use entente_proto::v1::peer_message::Body;
use entente_search::{PeerError, StateBatch, Valued, is_handed_on};
use fixedbitset::FixedBitSet;
use hashbrown::{HashMap, HashSet};

use super::public_task::PublicTask;
use super::transcript::Transcript;
use crate::wire::{StateCodec, Violation};

/// One state that an agent sent.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct SentState {
    pub sender: usize,
    /// A position in [`SentStates::publics`].
    pub public: usize,
    /// By agent, a number for its token. Zero is the initial private state.
    pub tokens: Box<[u32]>,
    pub cost: u64,
}

/// The facts and the values of a public state, over the fact table.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct PublicState {
    pub facts: FixedBitSet,
    values: Vec<Option<Number>>,
}

impl PublicState {
    fn change(
        &mut self,
        change: Literal,
        values: &mut impl Iterator<Item = Number>,
        numbers: &Numbers,
    ) {
        self.facts.set(change.fact.index(), change.positive);
        if let Some(slot) = numbers.slot(change.fact) {
            self.values[slot] = change.positive.then(|| values.next()).flatten();
            for &reader in &numbers.fluents()[slot].readers {
                let holds = numbers.holds(reader, &|&slot| *self.values.get(slot)?);
                self.facts.set(reader.index(), holds == Ok(true));
            }
        }
    }
}

#[derive(Default)]
pub(super) struct SentStates {
    /// Each once, however many partners got it.
    pub states: HashSet<SentState>,
    /// The first is the initial one.
    pub publics: Vec<PublicState>,
    pub public_ids: HashMap<PublicState, usize>,
    /// The states that had tokens, as those for a later stage have not: sender, public state and
    /// the sender's token.
    pub with_tokens: HashSet<(usize, usize, u32)>,
    /// The agents that sent estimates, shares or prices of goals.
    pub estimating: HashSet<usize>,
    /// In a strict run, agents' tokens that were out before a list of their likenesses.
    pub settled: HashSet<(usize, u32)>,
    /// The settled tokens that their agent declared to be like an earlier one.
    pub alike: HashSet<(usize, u32)>,
}

impl SentStates {
    pub fn decode(transcript: &Transcript, task: &PublicTask) -> Result<Self, Violation> {
        let agents = transcript.terms.roster.len();
        let (mut seen, mut codec) = (Self::default(), StateCodec::for_onlooker(agents));
        let mut facts = FixedBitSet::with_capacity(task.facts.len());
        facts.extend(task.init.iter().map(|fact| fact.index()));
        let initial = PublicState {
            facts,
            values: task.numbers.fluents().iter().map(|it| it.initial).collect(),
        };
        seen.intern(&initial);
        for (&(sender, receiver), stream) in &transcript.streams {
            let (mut public, mut unsettled) = (initial.clone(), Vec::new());
            codec.forget_link(sender);
            for body in stream {
                match body {
                    Body::States(batch) => {
                        let batch = codec.read(sender, batch.clone())?;
                        seen.add((sender, receiver), &batch, agents, task, &mut public)?;
                        unsettled.extend(batch.message.tokens.iter().skip(sender).step_by(agents));
                    }
                    Body::Likenesses(list) => {
                        let likenesses = codec.read_likenesses(sender, &list.pairs)?;
                        seen.alike
                            .extend(likenesses.iter().map(|pair| (sender, pair.token)));
                        if list.is_last {
                            seen.settled
                                .extend(unsettled.drain(..).map(|token| (sender, token)));
                        }
                    }
                    Body::GoalPrices(named) if named.prices.iter().any(|&it| it > 0) => {
                        seen.estimating.insert(sender);
                    }
                    Body::Standing(standing) if standing.initial_share > 0 => {
                        seen.estimating.insert(sender);
                    }
                    _ => {}
                }
            }
        }
        Ok(seen)
    }

    fn add(
        &mut self,
        (sender, receiver): (usize, usize),
        Valued {
            message: batch,
            values,
            ..
        }: &Valued<StateBatch>,
        agents: usize,
        task: &PublicTask,
        public: &mut PublicState,
    ) -> Result<(), PeerError> {
        if batch.tokens.len() != batch.len() * agents {
            return Err(PeerError::RaggedBatch);
        }
        self.estimating
            .extend((!batch.estimates.is_empty()).then_some(sender));
        let (mut changes, mut values) = (batch.changes.iter(), values.iter().copied());
        for (at, tokens) in batch.tokens.chunks_exact(agents).enumerate() {
            for _ in 0..batch.change_counts[at] {
                let change = changes.next().ok_or(PeerError::RaggedBatch)?;
                let fact = task.live.get(change.fact.index());
                let fact = *fact.ok_or(PeerError::UnknownFact)?;
                public.change(Literal { fact, ..*change }, &mut values, &task.numbers);
            }
            let state = SentState {
                sender,
                public: self.intern(public),
                tokens: tokens.into(),
                cost: batch.costs.get(at).copied().unwrap_or(0),
            };
            if !is_handed_on(&task.stages, sender, receiver) {
                self.with_tokens
                    .insert((sender, state.public, tokens[sender]));
            }
            self.states.insert(state);
        }
        Ok(())
    }

    fn intern(&mut self, public: &PublicState) -> usize {
        self.public_ids.get(public).copied().unwrap_or_else(|| {
            self.public_ids.insert(public.clone(), self.publics.len());
            self.publics.push(public.clone());
            self.publics.len() - 1
        })
    }
}

impl SentState {
    /// The tokens of all but `agent`, which its own steps leave as they are.
    pub fn tokens_besides(&self, agent: usize) -> Box<[u32]> {
        let mut others = self.tokens.clone();
        others[agent] = 0;
        others
    }
}
