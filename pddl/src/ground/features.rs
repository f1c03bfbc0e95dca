//! What a ground task uses beyond plain preconditions, effects and costs.

use super::{Action, Axiom, Effect, GroundTask};

bitflags::bitflags! {
    /// Features that not every method of search supports.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Features: u32 {
        /// Effects that do not happen every time that their action does.
        const CONDITIONAL_EFFECTS = 1;
        /// Facts that axioms derive.
        const DERIVED_FACTS = 1 << 1;
    }
}

impl Features {
    /// The features that `actions` and `axioms` use.
    pub fn of(actions: &[Action], axioms: &[Axiom]) -> Self {
        let mut effects = actions.iter().flat_map(|action| &action.effects);
        let mut features = Self::empty();
        features.set(
            Self::CONDITIONAL_EFFECTS,
            !effects.all(Effect::is_unconditional),
        );
        features.set(Self::DERIVED_FACTS, !axioms.is_empty());
        features
    }
}

impl GroundTask {
    /// The features that the task uses.
    pub fn features(&self) -> Features {
        Features::of(&self.actions, &self.axioms)
    }
}
