//! Which public facts each agent deals in, as far as subcontracting needs to know.

use entente_pddl::ground::{FactId, Literal};
use fixedbitset::FixedBitSet;

use super::audience::Audience;
use super::{Projection, distinct, factor};

impl Projection {
    /// What the searcher's actions bring about that a partner reads or the goal asks for, sorted.
    pub(crate) fn supplies(&self) -> Vec<Literal> {
        let ground = self.task.ground();
        let mut is_wanted = FixedBitSet::with_capacity(2 * ground.facts.len());
        let wanted = distinct(self.partners.iter())
            .flat_map(|it| &it.wanted)
            .chain(&ground.goal);
        is_wanted.extend(wanted.map(|literal| literal.index()));
        let effects = self.task.own_actions().iter().flat_map(|it| &it.effects);
        let derived = ground.axioms.iter().map(|axiom| axiom.head.is_true());
        let mut supplies: Vec<_> = (effects.map(|effect| effect.literal).chain(derived))
            .filter(|literal| {
                is_wanted.contains(literal.index()) && !self.task.is_always_valued(literal.fact)
            })
            .collect();
        supplies.sort_unstable();
        supplies.dedup();
        supplies
    }

    /// The facts that several agents touch, and those of the goal.
    pub(crate) fn shared_or_goal_facts(&self) -> FixedBitSet {
        let ground = self.task.ground();
        let mut facts = FixedBitSet::with_capacity(ground.facts.len());
        facts.extend((0..self.public_facts).filter(|&at| self.is_shared[at]));
        facts.extend(ground.goal.iter().map(|goal| goal.fact.index()));
        self.with_fluents(facts)
    }

    /// `facts`, and the fluents that the comparisons among them read.
    fn with_fluents(&self, mut facts: FixedBitSet) -> FixedBitSet {
        let numbers = self.task.numbers();
        for (fact, _) in numbers.all() {
            if facts.contains(fact.index()) && numbers.comparison(fact).is_some() {
                facts.extend(numbers.reads(fact).map(FactId::index));
            }
        }
        facts
    }

    /// Those of [`shared_or_goal_facts`](Self::shared_or_goal_facts) that `agent` may read or
    /// change.
    pub(crate) fn shared_facts_of(&self, agent: usize) -> FixedBitSet {
        let mut facts = self.shared_or_goal_facts();
        if agent == self.seat.me && !self.hidden_readers.contains(&agent) {
            facts.intersect_with(&Audience::of(self.task.own_actions()).touches);
        } else if !self.hidden_readers.contains(&agent) {
            facts.intersect_with(&self.partners[agent].audience.touches);
        }
        self.with_fluents(facts)
    }

    /// The public literals that `agent` may read, sorted.
    pub(crate) fn reads_of(&self, agent: usize) -> Vec<Literal> {
        if agent != self.seat.me {
            return self.partners[agent].wanted.clone();
        }
        // The searcher tells itself nothing by asking for too much.
        let public = (0..self.public_facts as u32).map(FactId);
        public
            .flat_map(|fact| [fact.is_false(), fact.is_true()])
            .collect()
    }

    /// Whether every way that partners have to bring about `first` changes the variable of `later`.
    pub(crate) fn always_disturbs(&self, first: Literal, later: Literal) -> bool {
        let variable = |literal: Literal| self.task.variables().place(literal.fact).map(|it| it.0);
        let partners = &self.task.ground().actions[self.task.own_actions().len()..];
        let mut achievers = (partners.iter())
            .filter(|action| action.effects.iter().any(|effect| effect.literal == first));
        achievers
            .all(|action| (action.effects.iter()).any(|it| variable(it.literal) == variable(later)))
    }

    /// The goal that says that every agent with a local goal has confirmed it, if any has one.
    pub(crate) fn last_turn(&self) -> Option<Literal> {
        let ground = self.task.ground();
        let is_turn = |goal: &Literal| factor::is_turn(&ground.facts[goal.fact.index()].atom);
        ground.goal.iter().copied().find(is_turn)
    }
}
