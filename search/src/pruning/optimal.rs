//! What an agent's optimal search can leave out, judged from its own model.
//!
//! `purposes` finds the actions that no cheapest plan needs, always or once a goal holds.
//! `moves` finds detours, and `legs` those of cargo. `stale` deletes private facts that no longer matter.
//! `dominance` finds states that are no better than others.

use entente_pddl::ground::{Action, FactId, Literal};

use super::dominance::Dominance;
use super::legs::LegUse;
use super::moves::Moves;
use super::purposes::{Purpose, Purposes};
use super::stale;
use crate::support;
use crate::task::{ActionId, State, Task};

/// How often each rule of optimal search has applied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    /// Actions that were taken out, since they serve neither a goal nor a partner.
    pub purposeless: u64,
    /// Actions that were taken out, since they only send cargo round in a loop.
    pub loops: u64,
    /// Deletes that were added for private facts that are spent on a final goal.
    pub spent_facts: u64,
    /// Deletes that were added for private facts that will be reset before they are read.
    pub stale_facts: u64,
    /// Steps that would serve only a final goal that holds.
    pub moot_steps: u64,
    /// Moves after a move, where a direct one costs no more.
    pub second_moves: u64,
    /// Steps that gave way to one that may go first.
    pub overtaken_steps: u64,
    /// States that were dropped for one with a better private value.
    pub dominated_states: u64,
    /// States that were not sent, since a step that may go first came next.
    pub withheld_states: u64,
    /// States that did not go to a later stage, since a better one had.
    pub outdone_states: u64,
}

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
    pub dominance: Dominance,
    /// What rewriting the actions has come to.
    pub skipped: Skipped,
}

impl OptimalPruning {
    /// Rewrites the own actions of `task`, given the literals that partners read and, by fact,
    /// whether no partner touches it. Returns the rules for them and the old position of each; none
    /// if the task has what the rules cannot follow.
    pub fn apply(
        task: &mut Task,
        wanted: &[Literal],
        is_own: &[bool],
        legs: &[Option<LegUse>],
    ) -> Option<(Self, Vec<usize>)> {
        if !support::OPTIMAL_PRUNING.contains(task.own_features()) {
            return None;
        }
        let purposes = Purposes::of(task, wanted, &Moves::of(task, is_own));
        let finishers = purposes.finishers(task);
        let has_purpose = |&at: &usize| purposes.of_actions[at] != Purpose::None;
        let mut kept: Vec<_> = (0..finishers.len()).filter(has_purpose).collect();
        let with_purpose = kept.len();
        kept.retain(|&at| legs[at] != Some(LegUse::Loop));
        let mut own: Vec<_> = (kept.iter().map(|&at| task.own_actions()[at].clone())).collect();
        let effects = |all: &[Action]| all.iter().map(|it| it.effects.len() as u64).sum::<u64>();
        let at_first = effects(&own);
        (own.iter_mut()).for_each(|action| purposes.forget_spent(action, task));
        let with_spent = effects(&own);
        stale::forget(&mut own, task.ground());
        let skipped = Skipped {
            purposeless: (finishers.len() - with_purpose) as u64,
            loops: (with_purpose - kept.len()) as u64,
            spent_facts: with_spent - at_first,
            stale_facts: effects(&own) - with_spent,
            ..Skipped::default()
        };
        task.replace_own_actions(own);

        let moves = Moves::of(task, is_own);
        let rules = kept.iter().zip(task.own_actions()).map(|(&at, action)| {
            let (leaves, reaches) = moves.as_move(action).unzip();
            Rule {
                moot_after: match purposes.of_actions[at] {
                    Purpose::Only(goal) => Some(goal),
                    Purpose::None | Purpose::Several => None,
                },
                goes_first: finishers[at] || legs[at] == Some(LegUse::Shortcut),
                leaves,
                settles_at: reaches.filter(|&to| moves.makes_next_move_needless(action, to)),
            }
        });
        let rules = rules.collect();
        Some((
            Self {
                rules,
                dominance: Dominance::of(task),
                skipped,
            },
            kept,
        ))
    }

    /// Whether some cheapest plan from any state in which `action` applies begins with it.
    #[inline]
    pub fn goes_first(&self, action: ActionId) -> bool {
        self.rules
            .get(action.index())
            .is_some_and(|it| it.goes_first)
    }

    /// Keeps those of the applicable `actions` that are worth taking in `state`, to which `last`
    /// led.
    #[inline]
    pub fn retain(
        &self,
        state: &State,
        last: Option<ActionId>,
        actions: &mut Vec<ActionId>,
        skipped: &mut Skipped,
    ) {
        if self.rules.is_empty() {
            return;
        }
        let settled = last.and_then(|last| self.rules[last.index()].settles_at);
        actions.retain(|action| {
            let rule = &self.rules[action.index()];
            let is_second_move = settled.is_some() && rule.leaves == settled;
            let is_moot = rule.moot_after.is_some_and(|goal| state.holds(goal));
            skipped.second_moves += u64::from(is_second_move);
            skipped.moot_steps += u64::from(is_moot);
            !is_second_move && !is_moot
        });
        if let Some(&first) = (actions.iter()).find(|&&it| self.goes_first(it)) {
            skipped.overtaken_steps += actions.len() as u64 - 1;
            actions.clear();
            actions.push(first);
        }
    }
}
