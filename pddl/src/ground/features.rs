//! What a ground task uses beyond plain preconditions, effects and costs.

use super::{Action, GroundTask, Scope};
use crate::numeric::{Meaning, Numbers};

bitflags::bitflags! {
    /// Features that not every method of search supports.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Features: u32 {
        /// Effects that do not happen every time that their action does.
        const CONDITIONAL_EFFECTS = 1;
        /// Facts that axioms derive.
        const DERIVED_FACTS = 1 << 1;
        /// Numeric fluents.
        const NUMBERS = 1 << 2;
        /// Costs that depend on the state, and private conditions or updates on public fluents.
        const HIDDEN_AMOUNTS = 1 << 3;
        /// Durations and timed literals. They are beside a ground task, in its [timing](crate::time).
        const TIME = 1 << 4;
    }
}

impl Features {
    /// The features that `actions`, which are among those of `task`, use together with its axioms.
    pub fn of(task: &GroundTask, numbers: &Numbers, actions: &[Action]) -> Self {
        let effects = || actions.iter().flat_map(|action| &action.effects);
        let is_linked = |fact| {
            matches!(
                numbers.meaning(fact),
                Some(Meaning::Fluent(_) | Meaning::Comparison(_))
            )
        };
        let is_public = |fact| task.scope(fact) == Scope::Public;
        let is_hidden = |(fact, meaning): (_, &Meaning)| {
            matches!(meaning, Meaning::Cost(_))
                || !is_public(fact)
                    && numbers
                        .reads(fact)
                        .chain(numbers.target(fact))
                        .any(is_public)
        };
        let mut features = Self::empty();
        features.set(
            Self::CONDITIONAL_EFFECTS,
            !effects().all(|it| it.is_unconditional() || is_linked(it.literal.fact)),
        );
        features.set(Self::DERIVED_FACTS, !task.axioms.is_empty());
        features.set(Self::NUMBERS, !numbers.is_empty());
        features.set(Self::HIDDEN_AMOUNTS, numbers.all().any(is_hidden));
        features
    }
}

impl GroundTask {
    /// Whether any step may cost anything.
    pub fn has_costs(&self) -> bool {
        self.actions.iter().any(|it| it.cost > 0)
            || (Numbers::of(&self.facts).all()).any(|it| matches!(it.1, Meaning::Cost(_)))
    }

    /// The features that the task uses.
    pub fn features(&self) -> Features {
        Features::of(self, &Numbers::of(&self.facts), &self.actions)
    }
}
