//! Which actions' costs partners' estimates count, and which go into their own agent's share.

use entente_pddl::ground::{Action, FactId, GroundTask, Literal};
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
        // Partners may still see an effect whose hidden condition its agent knows never to hold.
        let sure = action.effects.iter().filter(|it| it.is_unconditional());
        let mut sure = Vec::from_iter(sure.map(|it| it.literal).filter(|it| is_public(it.fact)));
        sure.sort_unstable();
        sure.dedup();
        let needs = |it: &Literal| action.precondition.contains(&it.fact.is_true());
        let is_custody = |it: &Literal| self.custody.contains(&it.fact);
        let used_up = (sure.iter()).filter(|it| !it.positive && needs(it) && !is_custody(it));
        let mut made = sure.iter().filter(|it| it.positive && !needs(it));
        made.clone().count() >= used_up.count().max(1)
            || made.any(|it| self.goals.contains(it) || is_custody(it))
    }
}
