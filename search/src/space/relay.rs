//! Passing states on to later stages, which have no use for what is private in earlier ones.

use std::cmp::Ordering;

use entente_pddl::ground::{FactId, Literal};
use smallvec::SmallVec;

use super::interner::Interner;
use super::layout::Layout;
use super::views::{ViewId, Views};
use crate::Projection;

pub(super) struct Relay {
    /// By agent.
    stages: Vec<usize>,
    own_stage: usize,
    /// A partner in the next stage, if there is one.
    next: Option<usize>,
    /// By partner of a later stage, the public facts that it gets as false.
    spent: Vec<Vec<FactId>>,
    public_states: Interner,
    /// By public state, the least path cost with which it, or a better one, was passed on.
    costs: Vec<u64>,
    /// Public literals that can only help the later stages.
    boons: Vec<Literal>,
    scratch: Vec<u32>,
}

impl Relay {
    pub fn new(projection: &Projection, public_words: usize) -> Self {
        let stages = projection.stages.clone();
        let own_stage = stages[projection.seat.me];
        let later = (0..stages.len()).filter(|&at| stages[at] > own_stage);
        let mut spent = vec![Vec::new(); stages.len()];
        (later.clone()).for_each(|at| spent[at] = projection.spent_facts(stages[at]));
        let next = later.min_by_key(|&at| stages[at]);
        Self {
            next,
            spent,
            boons: next.map_or(Vec::new(), |next| projection.boons(stages[next])),
            stages,
            own_stage,
            public_states: Interner::new(public_words),
            costs: Vec::new(),
            scratch: vec![0; public_words],
        }
    }

    /// Strikes from `is_recipient` the agents whose stage is over, and those of later stages if
    /// they have had the public facts of `view`, or better ones, at no more than `cost`.
    #[inline]
    pub fn narrow(&mut self, view: ViewId, cost: u64, views: &Views, is_recipient: &mut [bool]) {
        let is_news = self.next.is_some_and(|next| {
            let mut public = SmallVec::<[u32; 16]>::from_slice(views.public(view));
            self.clear_spent(next, &mut public, &views.layout);
            self.note(&public, cost, &views.layout)
        });
        for (is_recipient, stage) in is_recipient.iter_mut().zip(&self.stages) {
            *is_recipient &= match stage.cmp(&self.own_stage) {
                Ordering::Less => false,
                Ordering::Equal => true,
                Ordering::Greater => is_news,
            };
        }
    }

    fn note(&mut self, public: &[u32], cost: u64, layout: &Layout) -> bool {
        let id = self.public_states.intern(public) as usize;
        self.costs.resize(self.public_states.len(), u64::MAX);
        if self.costs[id] <= cost {
            return false;
        }
        let better = self.boons.iter().filter_map(|&boon| {
            self.scratch.copy_from_slice(public);
            layout.flip_to(&mut self.scratch, boon).then_some(())?;
            Some(self.costs[self.public_states.find(&self.scratch)? as usize])
        });
        let rival = better.min().unwrap_or(u64::MAX);
        self.costs[id] = cost.min(rival);
        cost < rival
    }

    /// Whether `partner` gets states with no tokens: who has acted is done, and nobody else began.
    pub fn is_later(&self, partner: usize) -> bool {
        self.stages[partner] > self.own_stage
    }

    /// Takes out of `public` what `partner` and all after it have no use for.
    #[inline]
    pub fn clear_spent(&self, partner: usize, public: &mut [u32], layout: &Layout) {
        (self.spent[partner].iter()).for_each(|fact| layout.apply(public, fact.is_false()));
    }

    /// Lets every state be passed on again.
    pub fn forget(&mut self) {
        self.costs.fill(u64::MAX);
    }

    pub fn bytes(&self) -> usize {
        self.public_states.bytes() + size_of_val(&self.costs[..])
    }
}
