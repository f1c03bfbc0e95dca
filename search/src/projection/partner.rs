//! What a projection keeps of one partner's interface.

use entente_pddl::ground::{Action, Effect, FactId, Literal};
use hashbrown::HashSet;

use super::audience::Audience;
use super::interface::Visibility;
use super::usage::{self, Usage};
use super::{Interface, PublicAction};

/// An interface over the facts that a state holds. Partners with the same interface share one.
#[derive(Default)]
pub(crate) struct Partner {
    /// The partner's actions that change anything.
    pub actions: Vec<PublicAction>,
    /// The public preconditions under which it has a use for a state.
    pub interests: Vec<Vec<Literal>>,
    /// The literals that it reads, sorted.
    pub wanted: Vec<Literal>,
    pub(super) audience: Audience,
}

impl Partner {
    /// `live` has, for each public fact of the run, its ID in a state if it has one. The `unproved`
    /// facts of custody are no conditions.
    pub(super) fn new(
        interface: &Interface,
        usage: &Usage,
        live: &[Option<FactId>],
        unproved: &HashSet<FactId>,
        visibility: &Visibility,
    ) -> Self {
        let rename = |literal: Literal| {
            let fact = live[literal.fact.index()]?;
            Some(Literal { fact, ..literal })
        };
        // A fact that is read and is not live never changes, so it either always holds or never.
        let condition = |literals: &[Literal]| {
            let can_hold = |it: &Literal| usage.constant(it.fact) != Some(!it.positive);
            let renamed = || literals.iter().filter_map(|&it| rename(it)).collect();
            literals.iter().all(can_hold).then(renamed)
        };
        let effect = |effect: &Effect| {
            Some(Effect {
                literal: rename(effect.literal)?,
                condition: condition(&effect.condition)?,
                uncertain: effect.uncertain,
            })
        };
        let action = |action: &PublicAction| {
            Some(Action {
                name: String::new(),
                precondition: condition(&action.precondition)?,
                effects: action.effects.iter().filter_map(effect).collect(),
                cost: action.cost,
            })
        };
        let mut actions: Vec<_> = interface.actions().iter().filter_map(action).collect();

        let mut wanted = Vec::new();
        for action in &actions {
            wanted.extend_from_slice(&action.precondition);
            let conditions = action.effects.iter().flat_map(|effect| &effect.condition);
            wanted.extend(conditions.flat_map(|&it| [it, it.negated()]));
        }
        for action in actions.iter_mut().filter(|_| !unproved.is_empty()) {
            (action.precondition).retain(|it| !unproved.contains(&it.fact));
        }
        let live_facts = live.iter().flatten();
        if interface.has_hidden_reads() {
            wanted.extend(
                live_facts
                    .clone()
                    .flat_map(|it| [it.is_true(), it.is_false()]),
            );
        }
        wanted.sort_unstable();
        wanted.dedup();
        wanted.shrink_to_fit();
        let is_public = |it: &Action| interface.has_hidden_reads() || visibility.is_public(it);
        Self {
            interests: usage::interests(&actions, live_facts.count(), is_public),
            audience: Audience::of(&actions),
            wanted,
            actions: (actions.into_iter())
                .filter(|action| !action.effects.is_empty())
                .map(|action| PublicAction {
                    precondition: action.precondition,
                    effects: action.effects,
                    cost: action.cost,
                })
                .collect(),
        }
    }
}
