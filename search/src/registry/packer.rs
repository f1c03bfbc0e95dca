//! How a state is packed: one bit field for each variable, public words before private ones.

use entente_pddl::ground::{FactId, Literal, Scope};

use crate::task::{State, Task};

const WORD_BITS: u32 = u32::BITS;

/// Where a fact lives. A field of zero means that no fact of its variable holds.
#[derive(Clone, Copy, Default)]
struct Place {
    word: u32,
    mask: u32,
    bits: u32,
}

/// A variable's field, found from any of its bits.
#[derive(Clone, Copy, Default)]
struct Field {
    mask: u32,
    shift: u32,
    first_fact: u32,
}

pub(crate) struct StatePacker {
    places: Vec<Place>,
    field_at_bit: Vec<Field>,
    facts: Vec<FactId>,
    public_words: usize,
}

impl StatePacker {
    pub fn new(task: &Task) -> Self {
        let mut packer = Self {
            places: vec![Place::default(); task.ground().facts.len()],
            field_at_bit: Vec::new(),
            facts: Vec::new(),
            public_words: 0,
        };
        packer.pack(task, Scope::Public);
        packer.public_words = packer.words();
        packer.pack(task, Scope::Private);
        packer
    }

    /// Fills fresh words with the variables of one scope, widest first.
    fn pack(&mut self, task: &Task, scope: Scope) {
        let mut by_width = vec![Vec::new(); WORD_BITS as usize + 1];
        for variable in task.variables().all().iter().rev() {
            if variable
                .facts
                .first()
                .is_some_and(|&fact| task.ground().scope(fact) == scope)
            {
                by_width[variable.facts.len().ilog2() as usize + 1].push(&variable.facts);
            }
        }
        while by_width.iter().any(|group| !group.is_empty()) {
            let word = self.words() as u32;
            let mut shift = 0;
            for width in (1..=WORD_BITS).rev() {
                while shift + width <= WORD_BITS
                    && let Some(facts) = by_width[width as usize].pop()
                {
                    let mask = (u32::MAX >> (WORD_BITS - width)) << shift;
                    let field = Field {
                        mask,
                        shift,
                        first_fact: self.facts.len() as u32,
                    };
                    self.field_at_bit.extend((0..width).map(|_| field));
                    for (value, fact) in (1..).zip(facts) {
                        self.places[fact.index()] = Place {
                            word,
                            mask,
                            bits: value << shift,
                        };
                    }
                    self.facts.extend(facts);
                    shift += width;
                }
            }
            self.field_at_bit
                .extend((shift..WORD_BITS).map(|_| Field::default()));
        }
    }

    pub fn words(&self) -> usize {
        self.field_at_bit.len() / WORD_BITS as usize
    }

    pub fn public_words(&self) -> usize {
        self.public_words
    }

    /// Whether `fact` is basic, and so has a place.
    #[inline]
    pub fn has(&self, fact: FactId) -> bool {
        self.places[fact.index()].mask != 0
    }

    /// Whether a literal over a basic fact holds.
    #[inline]
    pub fn holds(&self, packed: &[u32], literal: Literal) -> bool {
        let place = self.places[literal.fact.index()];
        (packed[place.word as usize] & place.mask == place.bits) == literal.positive
    }

    /// Makes a literal over a basic fact hold.
    #[inline]
    pub fn apply(&self, packed: &mut [u32], literal: Literal) {
        let place = self.places[literal.fact.index()];
        let word = &mut packed[place.word as usize];
        if literal.positive {
            *word = *word & !place.mask | place.bits;
        } else if *word & place.mask == place.bits {
            *word &= !place.mask;
        }
    }

    /// Makes a literal hold if it does not, and if that changes no other fact. Says whether it did.
    #[inline]
    pub fn flip_to(&self, packed: &mut [u32], literal: Literal) -> bool {
        let place = self.places[literal.fact.index()];
        let word = &mut packed[place.word as usize];
        let can = *word & place.mask == if literal.positive { 0 } else { place.bits };
        if can {
            *word ^= place.bits;
        }
        can
    }

    /// Replaces `state` by the basic facts of `packed`.
    pub fn unpack(&self, packed: &[u32], state: &mut State) {
        state.clear();
        for (at, &word) in packed.iter().enumerate() {
            for field in self.fields(at, word) {
                state.insert(self.fact(field, word));
            }
        }
    }

    /// Appends the literals that turn `before` into `after`.
    pub fn difference(&self, before: &[u32], after: &[u32], changes: &mut Vec<Literal>) {
        for (at, (&old, &new)) in before.iter().zip(after).enumerate() {
            for field in self.fields(at, old ^ new) {
                if old & field.mask != 0 {
                    changes.push(self.fact(field, old).is_false());
                }
                if new & field.mask != 0 {
                    changes.push(self.fact(field, new).is_true());
                }
            }
        }
    }

    /// The fields of word `at` that overlap `bits`.
    #[inline]
    fn fields(&self, at: usize, mut bits: u32) -> impl Iterator<Item = Field> {
        std::iter::from_fn(move || {
            (bits != 0).then(|| {
                let field =
                    self.field_at_bit[at * WORD_BITS as usize + bits.trailing_zeros() as usize];
                bits &= !field.mask;
                field
            })
        })
    }

    #[inline]
    fn fact(&self, field: Field, word: u32) -> FactId {
        self.facts[(field.first_fact + ((word & field.mask) >> field.shift) - 1) as usize]
    }
}
