//! Search nodes: a state together with one path to it.

use std::cmp::Ordering;
use std::hash::BuildHasher;

use entente_pddl::ground::Cost;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::pages::Pages;
use super::states::LocalStateId;
use crate::message::Privacy;
use crate::task::ActionId;

/// What this run's nodes and batches carry besides states.
#[derive(Clone, Copy)]
pub(crate) struct Columns {
    pub costs: bool,
    pub participants: bool,
    pub shares: bool,
    pub privacy: Privacy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NodeId(pub u32);

impl NodeId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A whole state: what the searcher sees, and the partners' tokens that it cannot see into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StateKey {
    pub local_state: LocalStateId,
    pub tokens: u32,
}

/// The last link of a node's path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Initial,
    Step { parent: NodeId, action: ActionId },
    Received { sender: usize, position: u32 },
}

/// Labels from here up stand for a sender, not an action.
const FIRST_SENDER: u32 = 1 << 31;
const INITIAL: u32 = u32::MAX;

/// A node's path never changes. A cheaper path to its state makes a new node, so whatever refers
/// to the old one, here or at a partner, still leads back to the initial state.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub key: StateKey,
    /// The path's cost in optimal search. Other searches share no costs and leave it at zero.
    pub g: u64,
    pub h: Cost,
    /// The partners with a step on the path.
    pub participants: u32,
    /// Partners' shares of the estimate.
    pub shares: u32,
    source: u32,
    label: u32,
}

impl Node {
    pub fn new(key: StateKey, origin: Origin, participants: u32) -> Self {
        let (source, label) = match origin {
            Origin::Initial => (0, INITIAL),
            Origin::Step { parent, action } => (parent.0, action.0),
            Origin::Received { sender, position } => (position, FIRST_SENDER + sender as u32),
        };
        Self {
            key,
            g: 0,
            h: 0,
            participants,
            shares: 0,
            source,
            label,
        }
    }

    #[inline]
    pub fn origin(&self) -> Origin {
        match self.label {
            INITIAL => Origin::Initial,
            ..FIRST_SENDER => Origin::Step {
                parent: NodeId(self.source),
                action: ActionId(self.label),
            },
            label => Origin::Received {
                sender: (label - FIRST_SENDER) as usize,
                position: self.source,
            },
        }
    }

    /// The searcher's own action that led here, if one did.
    #[inline]
    pub fn last_action(&self) -> Option<ActionId> {
        (self.label < FIRST_SENDER).then_some(ActionId(self.label))
    }

    #[inline]
    pub fn f(&self) -> u64 {
        self.g.saturating_add(self.h.into())
    }
}

/// Whether partners should hear of a node. Of two equally cheap paths, the later variant decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sharing {
    /// Reached by private actions alone, so far.
    Unneeded,
    /// Reached by a public action, and not sent yet.
    Due,
    /// Sent, by this agent or by the one it came from, or covered by a state that was.
    Done,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Open,
    Expanded,
    /// A dead end, or replaced by a node with a better path.
    Discarded,
}

#[derive(Clone, Copy)]
pub(crate) struct Marks {
    pub status: Status,
    pub sharing: Sharing,
}

/// How a path compares with what was known of its state.
pub(crate) enum Reached {
    /// The state is new, or the path is cheaper than that of the node it replaces.
    Better {
        node: NodeId,
        replaces: Option<NodeId>,
    },
    Equal(NodeId),
    Worse,
}

/// Nodes as rows of words, which have a cost, shares and participants only if the run has a use for them.
struct Rows {
    words: Pages,
    /// By node, the upper half of its cost. It ends at the last that is not zero: few runs have
    /// any.
    high_costs: Vec<u32>,
    columns: Columns,
}

/// A row starts with the local state, the tokens, the estimate, the source and the label.
const COMMON_WORDS: usize = 5;
const ESTIMATE: usize = 2;

impl Rows {
    #[inline]
    fn push(&mut self, node: &Node) {
        let mut row = [
            node.key.local_state.0,
            node.key.tokens,
            node.h,
            node.source,
            node.label,
            node.g as u32,
            node.shares,
            0,
        ];
        let width = self.words.width();
        if self.columns.participants {
            row[width - 1] = node.participants;
        }
        let high = (node.g >> u32::BITS) as u32;
        if self.columns.costs && high > 0 {
            self.high_costs.resize(self.words.len(), 0);
            self.high_costs.push(high);
        }
        self.words.push(&row[..width]);
    }

    #[inline]
    fn key(&self, id: NodeId) -> StateKey {
        let row = self.words.row(id.index());
        StateKey {
            local_state: LocalStateId(row[0]),
            tokens: row[1],
        }
    }

    #[inline]
    fn get(&self, id: NodeId) -> Node {
        let (common, rest) = self.words.row(id.index()).split_at(COMMON_WORDS);
        Node {
            key: self.key(id),
            h: common[ESTIMATE],
            source: common[3],
            label: common[4],
            g: match rest {
                &[low, ..] if self.columns.costs => {
                    let high = self.high_costs.get(id.index()).copied().unwrap_or(0);
                    u64::from(high) << u32::BITS | u64::from(low)
                }
                _ => 0,
            },
            shares: match rest {
                &[_, shares, ..] if self.columns.shares => shares,
                _ => 0,
            },
            participants: match rest {
                &[.., participants] if self.columns.participants => participants,
                _ => 0,
            },
        }
    }
}

const NO_NODE: NodeId = NodeId(u32::MAX);

/// Every node, and for each state the one with the best path.
pub(crate) struct Nodes {
    rows: Rows,
    marks: Vec<Marks>,
    /// By local state, for the first state that had it. Most local states are in one state only.
    best_of_view: Vec<NodeId>,
    /// For the other states.
    best: HashTable<NodeId>,
    hasher: RandomState,
}

impl Nodes {
    pub fn new(columns: Columns) -> Self {
        let optional = [columns.costs, columns.shares, columns.participants];
        let width = COMMON_WORDS + optional.into_iter().filter(|&it| it).count();
        Self {
            rows: Rows {
                words: Pages::new(width),
                high_costs: Vec::new(),
                columns,
            },
            marks: Vec::new(),
            best_of_view: Vec::new(),
            best: HashTable::new(),
            hasher: RandomState::default(),
        }
    }

    #[inline]
    pub fn get(&self, id: NodeId) -> Node {
        self.rows.get(id)
    }

    #[inline]
    pub fn set_estimate(&mut self, id: NodeId, h: Cost) {
        self.rows.words.row_mut(id.index())[ESTIMATE] = h;
    }

    /// Stores `node` unless its state has a path at least as cheap.
    #[inline]
    pub fn reach(&mut self, node: Node, sharing: Sharing) -> Reached {
        let reached = self.claim(NodeId(self.len() as u32), &node);
        if let Reached::Better { .. } = reached {
            self.rows.push(&node);
            self.marks.push(Marks {
                status: Status::Open,
                sharing,
            });
        }
        reached
    }

    #[inline]
    fn claim(&mut self, id: NodeId, node: &Node) -> Reached {
        let (rows, hasher) = (&self.rows, &self.hasher);
        let local_state = node.key.local_state.index();
        if self.best_of_view.len() <= local_state {
            self.best_of_view.resize(local_state + 1, NO_NODE);
        }
        let first = &mut self.best_of_view[local_state];
        let slot = if *first == NO_NODE || rows.key(*first) == node.key {
            first
        } else {
            let is_same = |&id: &NodeId| rows.key(id) == node.key;
            let rehash = |&id: &NodeId| hasher.hash_one(rows.key(id));
            let entry = self.best.entry(hasher.hash_one(node.key), is_same, rehash);
            entry.or_insert(NO_NODE).into_mut()
        };
        let replaces = Some(*slot).filter(|&old| old != NO_NODE);
        if let Some(old) = replaces {
            match node.g.cmp(&rows.get(old).g) {
                Ordering::Less => self.marks[old.index()].status = Status::Discarded,
                Ordering::Equal => return Reached::Equal(old),
                Ordering::Greater => return Reached::Worse,
            }
        }
        *slot = id;
        Reached::Better { node: id, replaces }
    }

    /// The node with the best path to the state `key`.
    #[inline]
    pub fn best(&self, key: StateKey) -> Option<NodeId> {
        let first = self.best_of_view.get(key.local_state.index());
        let first = first.filter(|&&it| it != NO_NODE)?;
        let is_same = |id: &&NodeId| self.rows.key(**id) == key;
        let other = || self.best.find(self.hasher.hash_one(key), |it| is_same(&it));
        Some(first).filter(is_same).or_else(other).copied()
    }

    /// Forgets the nodes that `keep` rejects, and returns the best of the others, open again.
    pub fn reopen(&mut self, keep: impl Fn(&Node) -> bool) -> Vec<NodeId> {
        self.best.clear();
        self.best_of_view.clear();
        let ids = (0..self.len() as u32).map(NodeId);
        for id in ids.clone() {
            let node = self.get(id);
            let is_best = keep(&node) && matches!(self.claim(id, &node), Reached::Better { .. });
            self.marks[id.index()].status = if is_best {
                Status::Open
            } else {
                Status::Discarded
            };
        }
        ids.filter(|id| self.marks[id.index()].status == Status::Open)
            .collect()
    }

    #[inline]
    pub fn marks(&mut self, node: NodeId) -> &mut Marks {
        &mut self.marks[node.index()]
    }

    pub fn len(&self) -> usize {
        self.marks.len()
    }

    pub fn bytes(&self) -> usize {
        self.rows.words.bytes()
            + size_of_val(&self.rows.high_costs[..])
            + size_of_val(&self.best_of_view[..])
            + size_of_val(&self.marks[..])
            + self.best.allocation_size()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nodes(participants: bool) -> Nodes {
        Nodes::new(Columns {
            costs: true,
            participants,
            shares: participants,
            privacy: Privacy::Standard,
        })
    }

    fn reach(nodes: &mut Nodes, tokens: u32, g: u64) -> Reached {
        let local_state = LocalStateId(3);
        let mut node = Node::new(
            StateKey {
                local_state,
                tokens,
            },
            Origin::Initial,
            7,
        );
        node.g = g;
        nodes.reach(node, Sharing::Done)
    }

    #[test]
    fn costs_beyond_32_bits_are_kept_whole() {
        let costs = [1, 1 << 32, 2, u64::MAX, (5 << 32) + 6, u32::MAX.into()];
        for has_participants in [false, true] {
            let mut nodes = nodes(has_participants);
            for (tokens, g) in (0..).zip(costs) {
                reach(&mut nodes, tokens, g);
            }
            for (id, g) in (0..).zip(costs) {
                let node = nodes.get(NodeId(id));
                let participants = if has_participants { 7 } else { 0 };
                assert_eq!((node.g, node.participants), (g, participants));
            }
        }
    }

    #[test]
    fn states_that_share_a_view_each_keep_their_best_path() {
        let mut nodes = nodes(false);
        for (first, tokens) in [(0, 9), (2, 0), (4, 5)] {
            let (old, new) = (NodeId(first), NodeId(first + 1));
            let replaced = |reached| match reached {
                Reached::Better { replaces, .. } => replaces,
                _ => panic!("the path is the best so far"),
            };
            assert_eq!(replaced(reach(&mut nodes, tokens, 10)), None);
            assert_eq!(replaced(reach(&mut nodes, tokens, 8)), Some(old));
            assert!(matches!(reach(&mut nodes, tokens, 8), Reached::Equal(id) if id == new));
            assert!(matches!(reach(&mut nodes, tokens, 9), Reached::Worse));
        }
    }
}
