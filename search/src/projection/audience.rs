//! What each partner is shown of a step, so that the two can tell who waits for whom.

use entente_pddl::ground::{Action, FactId, Literal};
use fixedbitset::FixedBitSet;

use super::{Projection, factor};
use crate::plan::Footprint;
use crate::task::ActionId;

/// The public facts that an agent's interface deals with.
#[derive(Clone, Default)]
pub(super) struct Audience {
    pub touches: FixedBitSet,
    changes: FixedBitSet,
}

impl Audience {
    pub fn of(actions: &[Action]) -> Self {
        let mut audience = Self::default();
        for action in actions {
            let conditions = action.effects.iter().flat_map(|effect| &effect.condition);
            audience.touches.extend(
                conditions
                    .chain(&action.precondition)
                    .map(|literal| literal.fact.index()),
            );
            audience.changes.extend(
                action
                    .effects
                    .iter()
                    .map(|effect| effect.literal.fact.index()),
            );
        }
        audience.touches.union_with(&audience.changes);
        audience
    }
}

impl Projection {
    /// The agents that read public facts in conditions that their interfaces do not show.
    pub fn hidden_readers(&self) -> &[usize] {
        &self.hidden_readers
    }

    /// The number of public facts that a state holds. They are the task's first facts.
    pub fn public_fact_count(&self) -> usize {
        self.public_facts
    }

    /// What `viewer`, a partner or this agent, needs of an own action to order its steps against
    /// it; none if that is nothing. It is a part of what the interface shows of the action.
    pub fn footprint(&self, action: ActionId, viewer: usize) -> Option<Footprint> {
        let (ground, audience) = (self.task.ground(), &self.partners[viewer].audience);
        let (action, is_own) = (&ground.actions[action.index()], viewer == self.seat.me);
        let is_public = |fact: FactId| {
            fact.index() < self.public_facts && !factor::is_turn(&ground.facts[fact.index()].atom)
        };
        let hides_reads = self.hidden_readers.contains(&self.seat.me);
        let sees_all_changes = is_own || self.hidden_readers.contains(&viewer);

        let conditions = action
            .effects
            .iter()
            .filter(|_| !hides_reads)
            .flat_map(|effect| &effect.condition);
        let reads = conditions
            .chain(&action.precondition)
            .map(|literal| literal.fact);
        let reads = reads
            .filter(|&fact| is_public(fact) && (is_own || audience.changes.contains(fact.index())));
        let is_shown = |Literal { fact, .. }| {
            // An update goes with its fluent.
            let subject = self.task.numbers().target(fact).unwrap_or(fact);
            is_public(fact) && (sees_all_changes || audience.touches.contains(subject.index()))
        };
        let footprint = Footprint::new(
            ground,
            reads.collect(),
            action
                .effects
                .iter()
                .filter(|effect| is_shown(effect.literal)),
        );
        (hides_reads || footprint.facts().next().is_some()).then_some(footprint)
    }
}
