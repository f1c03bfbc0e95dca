//! What each of an agent's actions can be good for.
//!
//! Among the cheapest plans, one with the fewest steps has no step without a purpose. A goal that
//! nobody can undo is *final*: once it holds, whatever serves it alone has no purpose left.

use entente_pddl::ground::{Action, Cost, Effect, Literal, Scope};

use super::moves::Moves;
use crate::task::Task;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    None,
    /// One final goal, and nothing else.
    Only(Literal),
    Several,
}

impl Purpose {
    /// Adds `other`, and says whether that was news.
    fn widen(&mut self, other: Self) -> bool {
        let joined = match (*self, other) {
            (Self::None, one) | (one, Self::None) => one,
            (one, other) if one == other => one,
            _ => Self::Several,
        };
        std::mem::replace(self, joined) != joined
    }
}

pub(super) struct Purposes {
    /// By own action.
    pub of_actions: Vec<Purpose>,
    of_literals: Vec<Purpose>,
}

impl Purposes {
    /// `wanted` are the literals that partners read.
    pub fn of(task: &Task, wanted: &[Literal], moves: &Moves) -> Self {
        let (ground, own) = (task.ground(), task.own_actions());
        let literals = 2 * ground.facts.len();
        let mut is_final = vec![false; literals];
        (ground.goal.iter()).for_each(|goal| is_final[goal.index()] = true);
        for effect in ground.actions.iter().flat_map(|action| &action.effects) {
            is_final[effect.literal.negated().index()] = false;
        }
        let mut achievers = vec![Vec::new(); literals];
        for (at, action) in own.iter().enumerate() {
            for effect in &action.effects {
                if !moves.starts_detour(action, effect.literal) {
                    achievers[effect.literal.index()].push(at);
                }
            }
        }

        let mut found = Self {
            of_actions: vec![Purpose::None; own.len()],
            of_literals: vec![Purpose::None; literals],
        };
        let roots = ground.goal.iter().chain(wanted);
        let mut pending: Vec<_> = roots.map(|&root| (root, Purpose::Several)).collect();
        while let Some((literal, purpose)) = pending.pop() {
            let purpose = match is_final[literal.index()] {
                true => Purpose::Only(literal),
                false => purpose,
            };
            if found.of_literals[literal.index()].widen(purpose) {
                for &at in &achievers[literal.index()] {
                    if found.of_actions[at].widen(purpose) {
                        pending.extend(own[at].precondition.iter().map(|&part| (part, purpose)));
                    }
                }
            }
        }
        found
    }

    /// By own action, whether it may be taken ahead of all else wherever it applies.
    ///
    /// That is so if it meets a final goal for which the agent has paid already: an optimal plan
    /// through the state has the agent meet that goal, and no other way is cheaper or does more.
    pub fn finishers(&self, task: &Task) -> Vec<bool> {
        let (ground, own) = (task.ground(), task.own_actions());
        let mut is_paid_for: Vec<_> = (ground.fact_ids())
            .map(|fact| ground.scope(fact) == Scope::Private)
            .collect();
        (ground.init.iter()).for_each(|fact| is_paid_for[fact.index()] = false);
        // By literal, the least cost of setting it; none if some way to do so has other uses.
        let mut cheapest = vec![Some(Cost::MAX); self.of_literals.len()];
        for (action, &purpose) in own.iter().zip(&self.of_actions) {
            let effects = action.effects.iter().filter(|_| purpose != Purpose::None);
            for &Effect { literal, .. } in effects {
                let has_no_other_use = purpose == self.of_literals[literal.index()];
                let least = &mut cheapest[literal.index()];
                *least = least
                    .filter(|_| has_no_other_use)
                    .map(|least| least.min(action.cost));
                if literal.positive && (action.cost == 0 || !has_no_other_use) {
                    is_paid_for[literal.fact.index()] = false;
                }
            }
        }
        let finishes = |(action, &purpose): (&Action, &Purpose)| {
            let Purpose::Only(goal) = purpose else {
                return false;
            };
            let spoils_nothing = |effect: &Effect| {
                let lost = effect.literal.negated();
                let is_own = ground.scope(lost.fact) == Scope::Private;
                let wanted_for = self.of_literals[lost.index()];
                (is_own || effect.literal == goal) && [Purpose::None, purpose].contains(&wanted_for)
            };
            let was_paid_for = |read: &Literal| {
                read.positive
                    && is_paid_for[read.fact.index()]
                    && self.of_literals[read.index()] == purpose
            };
            action.effects.iter().any(|effect| effect.literal == goal)
                && cheapest[goal.index()] == Some(action.cost)
                && action.effects.iter().all(spoils_nothing)
                && action.precondition.iter().any(was_paid_for)
        };
        own.iter().zip(&self.of_actions).map(finishes).collect()
    }

    /// Lets `action` delete the private facts that it spends on a final goal, so that states that
    /// differ only in how the goal was met become one.
    pub fn forget_spent(&self, action: &mut Action, task: &Task) {
        let is_spent = |literal: &&Literal| {
            let Purpose::Only(goal) = self.of_literals[literal.index()] else {
                return false;
            };
            let sets = |wanted| action.effects.iter().any(|e| e.literal == wanted);
            literal.positive
                && task.ground().scope(literal.fact) == Scope::Private
                && self.of_literals[literal.negated().index()] == Purpose::None
                && sets(goal)
                && !sets(goal.negated())
                && !sets(literal.negated())
        };
        let spent = action.precondition.iter().filter(is_spent);
        let deletes: Vec<_> = spent.map(|spent| Effect::always(spent.negated())).collect();
        action.effects.extend(deletes);
    }
}
