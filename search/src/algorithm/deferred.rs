//! Holding back states that tell partners nothing new, until the search stalls.

use entente_pddl::ground::{Cost, FactId};
use hashbrown::HashSet;

use crate::open_list::OpenList;
use crate::registry::NodeId;
use crate::task::State;

pub(super) struct DeferredStates {
    public_facts: usize,
    /// The public facts sent so far with the fewest open goals.
    told: HashSet<FactId>,
    fewest_goals: u32,
    held: OpenList<(u32, Cost), NodeId>,
}

impl DeferredStates {
    pub fn new(public_facts: usize) -> Self {
        Self {
            public_facts,
            told: HashSet::new(),
            fewest_goals: u32::MAX,
            held: OpenList::default(),
        }
    }

    /// Whether `state` has as few open goals as any, and a public fact that no such state had.
    pub fn is_news(&mut self, state: &State, open_goals: u32) -> bool {
        if open_goals < self.fewest_goals {
            self.fewest_goals = open_goals;
            self.told.clear();
        }
        let known = self.told.len();
        if open_goals == self.fewest_goals {
            self.told.extend(
                state
                    .facts()
                    .iter()
                    .filter(|fact| fact.index() < self.public_facts),
            );
        }
        self.told.len() > known
    }

    pub fn hold(&mut self, node: NodeId, open_goals: u32, h: Cost) {
        self.held.push((open_goals, h), node);
    }

    /// The best of the states held back.
    pub fn release(&mut self) -> Option<NodeId> {
        self.held.pop().map(|(_, node)| node)
    }

    pub fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.held.bytes()
    }
}
