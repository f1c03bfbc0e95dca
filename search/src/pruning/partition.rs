//! Partition-based pruning (Nissim, Apsel and Brafman, ECAI 2012): after a private action, only its
//! own part may act.
//!
//! Among equally cheap paths to a state, whatever one of them allows is allowed. But if one ends in
//! a private action that costs something, other parts are barred whatever the rest allow: that
//! action can wait until they have acted, and they do so in the state before it.

use entente_pddl::ground::Cost;

use crate::registry::NodeId;
use crate::task::ActionId;

/// A division of a central task's actions into parts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Partition {
    /// For each action, its part as one bit.
    parts: Vec<Parts>,
    is_private: Vec<bool>,
}

/// A set of parts. Beyond 64 several share a bit, which only prunes less.
type Parts = u64;

impl Partition {
    /// For each action: its part, and whether it is private. A private action must commute with
    /// every action of another part and must not affect the goal.
    pub fn new(actions: impl IntoIterator<Item = (u32, bool)>) -> Self {
        let (parts, is_private) = actions
            .into_iter()
            .map(|(part, private)| (1 << (part % Parts::BITS), private))
            .unzip();
        Self { parts, is_private }
    }

    pub(crate) fn len(&self) -> usize {
        self.parts.len()
    }
}

/// What the equally cheap paths to one node say about who acts next.
#[derive(Clone, Copy, Default)]
struct Turns {
    allowed: Parts,
    /// The parts that have acted, and those that are barred.
    done: Parts,
}

pub(crate) struct PartitionPruning {
    partition: Partition,
    turns: Vec<Turns>,
}

impl PartitionPruning {
    pub fn new(partition: Partition) -> Self {
        Self {
            partition,
            turns: Vec::new(),
        }
    }

    /// Notes one more cheapest path to `node`, and says whether that allows anything new.
    pub fn allow_after(&mut self, node: NodeId, last_step: Option<(ActionId, Cost)>) -> bool {
        if self.turns.len() <= node.index() {
            self.turns.resize(node.index() + 1, Turns::default());
        }
        let turns = &mut self.turns[node.index()];
        let mut parts = Parts::MAX;
        if let Some((action, cost)) =
            last_step.filter(|(action, _)| self.partition.is_private[action.index()])
        {
            parts = self.partition.parts[action.index()];
            if cost > 0 {
                turns.done |= !parts;
            }
        }
        let new = parts & !turns.allowed & !turns.done;
        turns.allowed |= parts;
        new != 0
    }

    /// Whether any part has yet to act at `node`.
    pub fn is_due(&self, node: NodeId) -> bool {
        let Turns { allowed, done } = self.turns[node.index()];
        allowed & !done != 0
    }

    /// Keeps the actions that are allowed at `node` and were not at its last expansion.
    pub fn retain_due(&mut self, node: NodeId, actions: &mut Vec<ActionId>) {
        let turns = &mut self.turns[node.index()];
        let due = turns.allowed & !turns.done;
        turns.done |= due;
        actions.retain(|action| self.partition.parts[action.index()] & due != 0);
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.turns[..])
    }
}
