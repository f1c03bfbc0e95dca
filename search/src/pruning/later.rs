//! With deadlines, states that differ only in their clocks are no duplicates. But one that is
//! nowhere earlier than another, and no cheaper, can be dropped.

use hashbrown::HashMap;

use crate::registry::{Interner, Node, NodeId, Nodes, Sharing, StateRegistry};

/// The most nodes that one with the same facts is compared with. They are the newest.
const MAX_RIVALS: usize = 32;

pub(crate) struct LaterStates {
    /// Local states without their clocks.
    untimed: Interner,
    /// By those, and by partners' tokens.
    rivals: HashMap<(u32, u32), Vec<NodeId>>,
    count: usize,
}

impl LaterStates {
    pub fn new(registry: &StateRegistry) -> Self {
        let untimed = Interner::new(
            registry
                .untimed(registry.words(StateRegistry::INITIAL))
                .len(),
        );
        let mut states = Self {
            untimed,
            rivals: HashMap::new(),
            count: 0,
        };
        states
            .rivals_of(registry.words(StateRegistry::INITIAL), 0, registry)
            .push(NodeId(0));
        states
    }

    fn rivals_of(
        &mut self,
        words: &[u32],
        tokens: u32,
        registry: &StateRegistry,
    ) -> &mut Vec<NodeId> {
        let facts = self.untimed.intern(registry.untimed(words));
        self.rivals.entry((facts, tokens)).or_default()
    }

    /// Whether `node`, which is not stored yet, is to be dropped.
    pub fn prunes(
        &mut self,
        node: &Node,
        sharing: Sharing,
        nodes: &mut Nodes,
        registry: &StateRegistry,
    ) -> bool {
        let (Some(timetable), words) = (registry.timetable(), registry.words(node.key.local_state))
        else {
            return false;
        };
        let rivals = self.rivals_of(words, node.key.tokens, registry);
        for &id in rivals.iter().rev().take(MAX_RIVALS) {
            let rival = nodes.get(id);
            if rival.key == node.key {
                return false;
            }
            // Partners must still hear of a state that only a private path has led to.
            let is_covered =
                sharing != Sharing::Due || nodes.marks(id).sharing != Sharing::Unneeded;
            if is_covered
                && rival.g <= node.g
                && timetable.is_no_later(registry.words(rival.key.local_state), words)
            {
                return true;
            }
        }
        false
    }

    /// Notes a node that was stored.
    pub fn add(&mut self, id: NodeId, node: &Node, registry: &StateRegistry) {
        self.rivals_of(
            registry.words(node.key.local_state),
            node.key.tokens,
            registry,
        )
        .push(id);
        self.count += 1;
    }

    /// Forgets all nodes, since some may have been dropped.
    pub fn forget(&mut self) {
        self.rivals.clear();
    }

    pub fn bytes(&self) -> usize {
        self.untimed.bytes() + self.rivals.allocation_size() + 4 * self.count * size_of::<NodeId>()
    }
}
