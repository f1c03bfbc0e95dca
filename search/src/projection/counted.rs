//! Which actions' costs partners' estimates count, and which go into their own agent's share.

use std::collections::BTreeSet;

use entente_pddl::ground::{Action, Effect, FactId, GroundTask, Literal};
use hashbrown::HashSet;

/// The actions that partners' estimates may well need: those that make a goal, a fact of custody, or
/// as many public facts as they use up.
pub(super) struct CountedByPartners {
    goals: HashSet<Literal>,
    custody: HashSet<FactId>,
}

impl CountedByPartners {
    pub fn new(task: &GroundTask, custody: impl Iterator<Item = FactId>) -> Self {
        Self {
            goals: task.goal.iter().copied().collect(),
            custody: custody.collect(),
        }
    }

    /// If this holds for what an interface shows of an action, it must hold for the action itself,
    /// or a cost would count twice.
    pub fn covers(&self, action: &Action, is_public: impl Fn(FactId) -> bool) -> bool {
        let changes = |keep: fn(&Effect) -> bool| {
            let literals = action.effects.iter().filter(|it| keep(it));
            let facts = literals.map(|it| it.literal.fact);
            BTreeSet::from_iter(facts.filter(|&it| is_public(it)))
        };
        // An agent may know more of an effect's hidden condition than partners do. Whether that
        // always holds or never, it sees no fewer sure adds than they do, and no more deletes.
        let mut made = changes(|it| it.literal.positive && it.is_unconditional());
        let mut used_up = changes(|it| !it.literal.positive);
        let needs = |it: &FactId| action.precondition.contains(&it.is_true());
        made.retain(|it| !needs(it));
        used_up.retain(|it| needs(it) && !self.custody.contains(it));
        let is_key = |it: &FactId| self.goals.contains(&it.is_true()) || self.custody.contains(it);
        made.len() >= used_up.len().max(1) || made.iter().any(is_key)
    }
}
