//! Dropping a state if one that differs only by a better private value has been reached as cheaply.
//!
//! Only the agent itself needs to know which of its values are better, such as more fuel.

use entente_pddl::ground::{Action, FactId, Scope};

use super::simulation::next_better;
use crate::registry::{Node, NodeId, Nodes, StateKey, StateRegistry};
use crate::task::{State, Task};

/// Finding the better values takes cubic time.
const MAX_VALUES: usize = 64;
/// A look-up takes far less than an expansion. A variable is given up once it has had so many
/// look-ups in vain, and so many more for each that dropped a state.
const FIRST_CREDIT: u64 = 2000;
const CREDIT_PER_HIT: u64 = 50;

#[derive(Clone)]
struct Ordered {
    facts: Vec<FactId>,
    /// By value, as [`next_better`] gives them.
    better: Vec<Vec<usize>>,
    credit: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Dominance {
    variables: Vec<Ordered>,
    scratch: Vec<u32>,
}

impl Dominance {
    /// No effect of the searcher's actions in `task` has a condition.
    pub(super) fn of(task: &Task) -> Self {
        let mut users = vec![Vec::<&Action>::new(); task.variables().all().len()];
        for action in task.own_actions() {
            let used =
                (action.precondition.iter()).chain(action.effects.iter().map(|it| &it.literal));
            for (variable, _) in used.filter_map(|it| task.variables().place(it.fact)) {
                let is_new = users[variable]
                    .last()
                    .is_none_or(|&it| !std::ptr::eq(it, action));
                users[variable].extend(is_new.then_some(action));
            }
        }
        let private = task.variables().all().iter().zip(users).filter(|(it, _)| {
            it.facts.len() <= MAX_VALUES && task.ground().scope(it.facts[0]) == Scope::Private
        });
        let ordered = private.map(|(variable, users)| Ordered {
            facts: variable.facts.clone(),
            better: next_better(&variable.facts, &users),
            credit: FIRST_CREDIT,
        });
        Self {
            variables: ordered
                .filter(|it| it.better.iter().any(|it| !it.is_empty()))
                .collect(),
            scratch: Vec::new(),
        }
    }

    /// A node that makes `node`, whose facts are `state`, needless.
    #[inline]
    pub fn find(
        &mut self,
        node: &Node,
        state: &State,
        registry: &StateRegistry,
        nodes: &Nodes,
    ) -> Option<NodeId> {
        self.variables.retain(|it| it.credit > 0);
        for Ordered {
            facts,
            better,
            credit,
        } in &mut self.variables
        {
            let value = facts.iter().position(|it| state.holds(it.is_true()));
            let other_values = &better[value.unwrap_or(facts.len())];
            *credit = credit.saturating_sub(other_values.len().max(1) as u64);
            for &other in other_values {
                self.scratch.clear();
                self.scratch
                    .extend_from_slice(registry.words(node.key.local_state));
                let changes = [
                    value.map(|it| facts[it].is_false()),
                    facts.get(other).map(|it| it.is_true()),
                ];
                (changes.into_iter().flatten())
                    .for_each(|it| registry.packer.apply(&mut self.scratch, it));
                let rival = (registry.find(&self.scratch)).and_then(|local_state| {
                    nodes.best(StateKey {
                        local_state,
                        ..node.key
                    })
                });
                if rival.is_some_and(|it| nodes.get(it).g <= node.g) {
                    *credit += CREDIT_PER_HIT;
                    return rival;
                }
            }
        }
        None
    }
}
