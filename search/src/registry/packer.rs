//! How a state is packed: one bit field for each variable, public words before private ones.
//!
//! The values of public fluents come before all fields, and those of private ones after them. Clocks
//! are outermost.

use std::ops::Range;
use std::sync::Arc;

use entente_pddl::ground::{FactId, Literal, Scope};
use entente_pddl::numeric::{Number, Numbers, Slot};

use crate::task::{State, Task};

const WORD_BITS: u32 = u32::BITS;
const VALUE_WORDS: usize = 3;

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
    field_words: Range<usize>,
    numbers: Arc<Numbers>,
    /// By fluent, the first word of its value.
    value_words: Vec<usize>,
}

impl StatePacker {
    pub fn new(task: &Task) -> Self {
        let mut packer = Self {
            places: vec![Place::default(); task.ground().facts.len()],
            field_at_bit: Vec::new(),
            facts: Vec::new(),
            public_words: 0,
            field_words: 0..0,
            numbers: task.numbers().clone(),
            value_words: vec![0; task.numbers().fluents().len()],
        };
        let (shared_clocks, own_clocks) = task.timetable.as_ref().map_or((0, 0), |it| it.words());
        packer.add_words(shared_clocks);
        packer.pack_values(task, Scope::Public);
        packer.field_words.start = packer.words();
        packer.pack(task, Scope::Public);
        packer.public_words = packer.words();
        packer.pack(task, Scope::Private);
        packer.field_words.end = packer.words();
        packer.pack_values(task, Scope::Private);
        packer.add_words(own_clocks);
        packer
    }

    /// Adds words that have no fields.
    fn add_words(&mut self, words: usize) {
        let bits = (self.words() + words) * WORD_BITS as usize;
        self.field_at_bit.resize(bits, Field::default());
    }

    fn pack_values(&mut self, task: &Task, scope: Scope) {
        for (slot, fluent) in task.numbers().fluents().iter().enumerate() {
            if task.ground().scope(fluent.fact) == scope {
                self.value_words[slot] = self.words();
                self.add_words(VALUE_WORDS);
            }
        }
    }

    /// Fills fresh words with the variables of one scope, widest first.
    fn pack(&mut self, task: &Task, scope: Scope) {
        let mut by_width = vec![Vec::new(); WORD_BITS as usize + 1];
        for variable in task.variables().all().iter().rev() {
            if variable.facts.first().is_some_and(|&fact| {
                task.ground().scope(fact) == scope && task.numbers().meaning(fact).is_none()
            }) {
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

    /// Whether `fact` has a place: it is neither derived nor numeric.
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

    /// Makes a literal hold, if its fact has a place.
    #[inline]
    pub fn apply(&self, packed: &mut [u32], literal: Literal) {
        let place = self.places[literal.fact.index()];
        let Some(word) = packed.get_mut(place.word as usize) else {
            return;
        };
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
        let before = if literal.positive { 0 } else { place.bits };
        let can = place.mask != 0 && packed[place.word as usize] & place.mask == before;
        if can {
            packed[place.word as usize] ^= place.bits;
        }
        can
    }

    /// The value of the fluent at `slot`, if it has one.
    #[inline]
    pub fn value(&self, packed: &[u32], slot: Slot) -> Option<Number> {
        Number::unpack(*packed.get(*self.value_words.get(slot)?..)?.first_chunk()?)
    }

    #[inline]
    pub fn set_value(&self, packed: &mut [u32], slot: Slot, value: Option<Number>) {
        packed[self.value_words[slot]..][..VALUE_WORDS].copy_from_slice(&Number::pack(value));
    }

    /// The fluents to which `changes` give a value, in order.
    pub fn valued(&self, changes: &[Literal]) -> impl Iterator<Item = Slot> {
        let changes = changes.iter().filter(|it| it.positive);
        changes.filter_map(|it| self.numbers.slot(it.fact))
    }

    /// Makes `changes` hold. Those that give a fluent a value take it from `values`.
    #[inline]
    pub fn take_in(
        &self,
        packed: &mut [u32],
        changes: &[Literal],
        values: &mut impl Iterator<Item = Number>,
    ) {
        for &literal in changes {
            match self.numbers.slot(literal.fact) {
                Some(slot) => self.set_value(
                    packed,
                    slot,
                    literal.positive.then(|| values.next()).flatten(),
                ),
                None => self.apply(packed, literal),
            }
        }
    }

    /// Replaces `state` by the facts of `packed` that have a place.
    pub fn unpack(&self, packed: &[u32], state: &mut State) {
        state.clear();
        for (at, &word) in self
            .field_words
            .clone()
            .zip(&packed[self.field_words.clone()])
        {
            for field in self.fields(at, word) {
                state.insert(self.fact(field, word));
            }
        }
    }

    /// Appends the literals that turn `before` into `after`. A fluent's says that its value is new.
    pub fn difference(&self, before: &[u32], after: &[u32], changes: &mut Vec<Literal>) {
        for (slot, fluent) in self.numbers.fluents().iter().enumerate() {
            let value = self.value(after, slot);
            if value != self.value(before, slot) {
                changes.push(Literal {
                    fact: fluent.fact,
                    positive: value.is_some(),
                });
            }
        }
        let words = before.iter().zip(after).skip(self.field_words.start);
        for (at, (&old, &new)) in self.field_words.clone().zip(words) {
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
