//! What an agent's optimal search can leave out, judged from its own model.
//!
//! `purposes` finds the actions that no cheapest plan needs, always or once a goal holds.
//! `moves` finds detours. `stale` deletes private facts that no longer matter.

use entente_pddl::ground::{FactId, Literal};

use super::moves::Moves;
use super::purposes::{Purpose, Purposes};
use super::stale;
use crate::support;
use crate::task::{ActionId, State, Task};

/// When one action may be skipped, or lets others be.
#[derive(Clone, Copy)]
struct Rule {
    /// A goal that leaves the action no purpose.
    moot_after: Option<Literal>,
    goes_first: bool,
    /// Where it starts, if it is a move.
    leaves: Option<FactId>,
    /// Where it ends, if it is a move after which another is needless.
    settles_at: Option<FactId>,
}

/// The default skips nothing.
#[derive(Clone, Default)]
pub(crate) struct OptimalPruning {
    /// By own action.
    rules: Vec<Rule>,
}

impl OptimalPruning {
    /// Rewrites the own actions of `task`, given the literals that partners read and, by fact,
    /// whether no partner touches it. Returns the rules for them and the old position of each; none
    /// if the task has what the rules cannot follow.
    pub fn apply(
        task: &mut Task,
        wanted: &[Literal],
        is_own: &[bool],
    ) -> Option<(Self, Vec<usize>)> {
        if !support::OPTIMAL_PRUNING.contains(task.own_features()) {
            return None;
        }
        let purposes = Purposes::of(task, wanted, &Moves::of(task, is_own));
        let finishers = purposes.finishers(task);
        let has_purpose = |&at: &usize| purposes.of_actions[at] != Purpose::None;
        let kept: Vec<_> = (0..finishers.len()).filter(has_purpose).collect();
        let mut own: Vec<_> = (kept.iter().map(|&at| task.own_actions()[at].clone())).collect();
        (own.iter_mut()).for_each(|action| purposes.forget_spent(action, task));
        stale::forget(&mut own, task.ground());
        task.replace_own_actions(own);

        let moves = Moves::of(task, is_own);
        let rules = kept.iter().zip(task.own_actions()).map(|(&at, action)| {
            let (leaves, reaches) = moves.as_move(action).unzip();
            Rule {
                moot_after: match purposes.of_actions[at] {
                    Purpose::Only(goal) => Some(goal),
                    Purpose::None | Purpose::Several => None,
                },
                goes_first: finishers[at],
                leaves,
                settles_at: reaches.filter(|&to| moves.makes_next_move_needless(action, to)),
            }
        });
        let rules = rules.collect();
        Some((Self { rules }, kept))
    }

    /// Keeps those of the applicable `actions` that are worth taking in `state`, to which `last`
    /// led.
    #[inline]
    pub fn retain(&self, state: &State, last: Option<ActionId>, actions: &mut Vec<ActionId>) {
        if self.rules.is_empty() {
            return;
        }
        let settled = last.and_then(|last| self.rules[last.index()].settles_at);
        actions.retain(|action| {
            let rule = &self.rules[action.index()];
            (settled.is_none() || rule.leaves != settled)
                && rule.moot_after.is_none_or(|goal| !state.holds(goal))
        });
        if let Some(&first) = (actions.iter()).find(|at| self.rules[at.index()].goes_first) {
            actions.clear();
            actions.push(first);
        }
    }
}
