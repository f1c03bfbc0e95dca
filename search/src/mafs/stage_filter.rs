//! Passing states on to later stages, which have no use for what is private in earlier ones.

use entente_pddl::ground::{FactId, Literal};
use smallvec::SmallVec;

use crate::projection::{Projection, is_handed_on};
use crate::pruning::Skipped;
use crate::registry::{Interner, LocalStateId, StatePacker, StateRegistry};

pub(super) struct StageFilter {
    /// By agent.
    stages: Vec<usize>,
    me: usize,
    /// A partner in the next stage, if there is one.
    next: Option<usize>,
    /// By partner of a later stage, the public facts that it gets as false.
    spent: Vec<Vec<FactId>>,
    public_states: Interner,
    /// By public state, the least path cost with which it, or a better one, was passed on.
    costs: Vec<u64>,
    /// Public literals that can only help the later stages.
    helpful_literals: Vec<Literal>,
    scratch: Vec<u32>,
}

impl StageFilter {
    pub fn new(projection: &Projection, public_words: usize) -> Self {
        let stages = projection.stages.clone();
        let me = projection.seat.me;
        let later = (0..stages.len()).filter(|&at| is_handed_on(&stages, me, at));
        let mut spent = vec![Vec::new(); stages.len()];
        (later.clone()).for_each(|at| spent[at] = projection.spent_facts(stages[at]));
        let next = later.min_by_key(|&at| stages[at]);
        Self {
            next,
            spent,
            helpful_literals: next
                .map_or(Vec::new(), |next| projection.helpful_literals(stages[next])),
            stages,
            me,
            public_states: Interner::new(public_words),
            costs: Vec::new(),
            scratch: vec![0; public_words],
        }
    }

    /// Strikes from `is_recipient` the agents whose stage is over, and those of later stages if
    /// they have had the public facts of `local_state`, or better ones, at no more than `cost`.
    #[inline]
    pub fn narrow(
        &mut self,
        local_state: LocalStateId,
        cost: u64,
        registry: &StateRegistry,
        is_recipient: &mut [bool],
        skipped: &mut Skipped,
    ) {
        let is_news = self.next.is_some_and(|next| {
            let mut public = SmallVec::<[u32; 16]>::from_slice(registry.public(local_state));
            self.clear_spent(next, &mut public, &registry.packer);
            self.note(&public, cost, &registry.packer, skipped)
        });
        for (agent, is_recipient) in is_recipient.iter_mut().enumerate() {
            let is_over = is_handed_on(&self.stages, agent, self.me);
            *is_recipient &= !is_over && (is_news || !self.is_later(agent));
        }
    }

    fn note(
        &mut self,
        public: &[u32],
        cost: u64,
        packer: &StatePacker,
        skipped: &mut Skipped,
    ) -> bool {
        let id = self.public_states.intern(public) as usize;
        self.costs.resize(self.public_states.len(), u64::MAX);
        if self.costs[id] <= cost {
            return false;
        }
        let better = self.helpful_literals.iter().filter_map(|&helpful| {
            self.scratch.copy_from_slice(public);
            packer.flip_to(&mut self.scratch, helpful).then_some(())?;
            Some(self.costs[self.public_states.find(&self.scratch)? as usize])
        });
        let rival = better.min().unwrap_or(u64::MAX);
        self.costs[id] = cost.min(rival);
        skipped.outdone_states += u64::from(cost >= rival);
        cost < rival
    }

    /// Whether `partner` is in a later stage, and so gets states with no tokens.
    pub fn is_later(&self, partner: usize) -> bool {
        is_handed_on(&self.stages, self.me, partner)
    }

    /// Takes out of `public` what `partner` and all after it have no use for.
    #[inline]
    pub fn clear_spent(&self, partner: usize, public: &mut [u32], packer: &StatePacker) {
        (self.spent[partner].iter()).for_each(|fact| packer.apply(public, fact.is_false()));
    }

    /// Lets every state be passed on again.
    pub fn forget(&mut self) {
        self.costs.fill(u64::MAX);
    }

    pub fn bytes(&self) -> usize {
        self.public_states.bytes() + size_of_val(&self.costs[..])
    }
}
