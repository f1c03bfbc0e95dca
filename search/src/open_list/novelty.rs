//! Novelty (Lipovetzky and Geffner, ECAI 2012): whether a state shows a fact, or a pair of facts,
//! not seen among comparable states.

use std::hash::BuildHasher;

use entente_pddl::ground::{FactId, Literal};
use foldhash::fast::FixedState;
use hashbrown::HashMap;

use crate::task::State;

/// Partners' tokens count as facts. There is no end to them, so they are hashed into this many.
/// More tells more tokens apart, and the table of pairs grows with the square. The CoDMAP results
/// are with this value.
const TOKEN_FACTS: usize = 512;
/// Beyond this size the tables start afresh, which bounds memory. States then look novel again, so
/// the ranking suffers, but none is lost. The figures for memory are with this value.
const MAX_WORDS: usize = 1 << 21;
const WORD_BITS: usize = usize::BITS as usize;

/// The size of the smallest new set of facts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Width {
    One,
    Two,
    More,
}

/// States are compared only with those of the same class, such as the same estimate.
pub(crate) type Class = (u32, u32);

pub(crate) struct Novelty {
    /// For a class and a fact, where in `rows` to find the facts seen together with it.
    row_starts: HashMap<(Class, u32), u32>,
    rows: Vec<usize>,
    /// The facts and tokens of the state in hand.
    current: Vec<usize>,
    token_facts: Vec<u32>,
    successor: Vec<usize>,
}

impl Novelty {
    pub fn new(fact_count: usize) -> Self {
        let current = vec![0; fact_count.div_ceil(WORD_BITS) + TOKEN_FACTS / WORD_BITS];
        Self {
            row_starts: HashMap::new(),
            rows: Vec::new(),
            successor: current.clone(),
            current,
            token_facts: Vec::new(),
        }
    }

    /// Takes a state in hand.
    pub fn load(&mut self, state: &State, tokens: &[u32]) {
        let (facts, hashed) = self.current.split_at_mut(state.bits().len());
        facts.copy_from_slice(state.bits());
        hashed.fill(0);
        self.token_facts.clear();
        for token in tokens.iter().enumerate() {
            let bit = FixedState::default().hash_one(token) as usize % TOKEN_FACTS;
            hashed[bit / WORD_BITS] |= 1 << (bit % WORD_BITS);
            self.token_facts
                .push((facts.len() * WORD_BITS + bit) as u32);
        }
    }

    /// Records the state in hand, and rates it by all its facts and tokens.
    pub fn rate_state(&mut self, class: Class, facts: &[FactId]) -> Width {
        self.successor.copy_from_slice(&self.current);
        let mut width = Width::More;
        for at in 0..self.token_facts.len() {
            width = width.min(self.record(class, self.token_facts[at]));
        }
        facts
            .iter()
            .fold(width, |width, fact| width.min(self.record(class, fact.0)))
    }

    /// Records a successor of the state in hand, and rates it by the facts that `changes` add.
    #[inline]
    pub fn rate_successor(&mut self, class: Class, changes: &[Literal]) -> Width {
        self.successor.copy_from_slice(&self.current);
        for Literal { fact, positive } in changes {
            let (word, bit) = (
                &mut self.successor[fact.index() / WORD_BITS],
                1 << (fact.index() % WORD_BITS),
            );
            *word = if *positive { *word | bit } else { *word & !bit };
        }
        let added = changes.iter().filter(|literal| literal.positive);
        added.fold(Width::More, |width, literal| {
            width.min(self.record(class, literal.fact.0))
        })
    }

    #[inline]
    fn record(&mut self, class: Class, fact: u32) -> Width {
        if self.rows.len() + self.successor.len() > MAX_WORDS {
            self.rows.clear();
            self.row_starts.clear();
        }
        let end = self.rows.len();
        let start = *self.row_starts.entry((class, fact)).or_insert(end as u32) as usize;
        if start == end {
            self.rows.extend_from_slice(&self.successor);
            return Width::One;
        }
        let mut unseen = 0;
        for (seen, &present) in self.rows[start..].iter_mut().zip(&self.successor) {
            unseen |= present & !*seen;
            *seen |= present;
        }
        if unseen == 0 { Width::More } else { Width::Two }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.rows[..]) + self.row_starts.allocation_size()
    }
}
