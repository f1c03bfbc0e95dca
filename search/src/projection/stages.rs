//! A sequence of agents in which any plan can be taken, one stage after another.
//!
//! If no step of one agent can be needed before a step of another, then wherever the two meet in
//! that sequence they can swap places. Agents that may need each other share a stage. All agents
//! work the stages out alike from the interfaces.

use entente_pddl::ground::{Effect, Literal};
use fixedbitset::FixedBitSet;

use super::usage::Usage;
use super::{Interface, PublicAction};

/// What one interface does with each literal.
#[derive(Default)]
struct Habits {
    may_set: FixedBitSet,
    may_undo: FixedBitSet,
    /// Conditions of effects count with both signs.
    reads: FixedBitSet,
    /// An action that reads and undoes a literal uses it up. These are the other cases.
    reads_and_may_keep: FixedBitSet,
    may_undo_unread: FixedBitSet,
    /// The literals, with both signs, that decide whether an effect happens.
    conditions: FixedBitSet,
}

impl Habits {
    fn of(actions: &[PublicAction], usage: &Usage) -> Self {
        let mut habits = Self::default();
        let note = |set: &mut FixedBitSet, literal: Literal| {
            if usage.is_live(literal.fact) && usage.is_shared(literal.fact) {
                set.grow_and_insert(literal.index());
            }
        };
        for action in actions {
            for &literal in &action.precondition {
                note(&mut habits.reads, literal);
                if !surely_undoes(&action.effects, literal) {
                    note(&mut habits.reads_and_may_keep, literal);
                }
            }
            for effect in &action.effects {
                let undone = effect.literal.negated();
                note(&mut habits.may_set, effect.literal);
                note(&mut habits.may_undo, undone);
                if !action.precondition.contains(&undone) {
                    note(&mut habits.may_undo_unread, undone);
                }
                for &literal in &effect.condition {
                    note(&mut habits.conditions, literal);
                    note(&mut habits.conditions, literal.negated());
                }
            }
        }
        habits
    }

    /// Whether a step of ours may have to stay ahead of a step of `other`.
    fn may_precede(&self, other: &Self) -> bool {
        // If both use a literal up, the one step cannot follow the other at all.
        [
            (&self.may_set, &other.reads),
            (&self.may_set, &other.may_undo),
            (&self.may_set, &other.conditions),
            (&self.conditions, &other.may_set),
            (&self.reads_and_may_keep, &other.may_undo),
            (&self.reads, &other.may_undo_unread),
        ]
        .iter()
        .any(|(ours, theirs)| !ours.is_disjoint(theirs))
    }
}

fn surely_undoes(effects: &[Effect], literal: Literal) -> bool {
    let undoes = |effect: &Effect| effect.is_unconditional() && effect.literal == literal.negated();
    effects.iter().any(undoes) && effects.iter().all(|effect| effect.literal != literal)
}

/// Whether states go from `sender` to `receiver` without tokens, given each agent's stage. They do
/// if the receiver's stage is later: whoever has acted is then done, and nobody else has begun.
pub fn is_handed_on(stages: &[usize], sender: usize, receiver: usize) -> bool {
    stages.get(sender) < stages.get(receiver)
}

/// By agent, a number that is equal within a stage, and higher in a later one.
pub(super) fn stages(interfaces: &[Interface], usage: &Usage) -> Vec<usize> {
    let agents = 0..interfaces.len();
    if interfaces.iter().any(Interface::has_hidden_reads) {
        return vec![0; agents.len()];
    }
    let habits: Vec<_> = (interfaces.iter())
        .map(|interface| Habits::of(interface.actions(), usage))
        .collect();
    let leaders_of = |agent: usize| {
        (agents.clone())
            .filter(|&other| other == agent || habits[other].may_precede(&habits[agent]))
            .collect()
    };
    let mut leaders: Vec<FixedBitSet> = agents.clone().map(leaders_of).collect();
    for via in agents.clone() {
        let indirect = leaders[via].clone();
        (leaders.iter_mut().filter(|set| set.contains(via)))
            .for_each(|set| set.union_with(&indirect));
    }
    // An agent has more leaders than any of them that is not in its own stage. Where the order
    // is free the most able go last: they pass on the most states, and the last passes on none.
    let rank = |agent: usize| {
        let peers = (leaders[agent].ones()).filter(|&other| leaders[other].contains(agent));
        let actions = peers.clone().map(|peer| interfaces[peer].actions().len());
        (
            leaders[agent].count_ones(..),
            actions.sum::<usize>(),
            peers.min(),
        )
    };
    let ranks: Vec<_> = agents.map(rank).collect();
    let earlier = |own| ranks.iter().filter(|&other| other < own).count();
    ranks.iter().map(earlier).collect()
}
