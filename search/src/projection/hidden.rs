//! Counting what an interface leaves out.

use entente_pddl::ground::{Action, GroundTask, Literal, Scope};

use super::interface::Visibility;

/// How much of a ground factor its interface hides. Only what can matter to a plan is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Hidden {
    /// Private and derived facts that can change.
    pub private_facts: usize,
    /// Actions that touch no public fact, and do not show at all.
    pub private_actions: usize,
    /// Actions that show, with no name, and merged where they look alike.
    pub public_actions: usize,
    /// Public actions with a precondition that does not show.
    pub with_hidden_preconditions: usize,
    /// Public actions with an effect that does not show.
    pub with_hidden_effects: usize,
}

impl Hidden {
    pub(super) fn of(factor: &GroundTask) -> Self {
        let visibility = Visibility::new(factor);
        let (public, private): (Vec<&Action>, Vec<_>) = factor
            .actions
            .iter()
            .partition(|action| visibility.is_public(action));
        let is_hidden = |literal: &Literal| factor.scope(literal.fact) != Scope::Public;
        let count = |hides: &dyn Fn(&Action) -> bool| public.iter().filter(|a| hides(a)).count();
        Self {
            private_facts: factor
                .fact_ids()
                .filter(|fact| is_hidden(&fact.is_true()))
                .count(),
            private_actions: private.len(),
            public_actions: public.len(),
            with_hidden_preconditions: count(&|action| action.precondition.iter().any(is_hidden)),
            with_hidden_effects: count(&|action| {
                action.effects.iter().any(|e| is_hidden(&e.literal))
            }),
        }
    }
}
