//! Secure-MAFS (Brafman, IJCAI 2015): one token for all private states that fit a public one.
//!
//! Nodes that differ only in the searcher's private facts are a [`Family`], which has one token and
//! is sent once. A state that comes back with that token goes on from every member, also from those
//! that join later.
//!
//! As every token is new, no partner can spot a duplicate, and a cycle of hand-overs would go round
//! for ever. So repeats are held back. If all agents then run out of work, no family can grow any
//! more: each tells which of its families are alike, and only repeats that lead somewhere new go.

use hashbrown::hash_map::Entry;
use hashbrown::{HashMap, HashSet};

use crate::message::Likeness;
use crate::registry::{Interner, LocalStateId, Node, NodeId, Nodes, Origin, StateRegistry};
use crate::task::Seat;

/// How often one public state is sent before the rest are held back. More makes a search run dry
/// less often, and sends more. Counting private states too would hold back less, but partners could
/// then count them. The CoDMAP results are with this value.
const REPEATS: u8 = 16;

#[derive(Default)]
struct Family {
    members: Vec<NodeId>,
    /// The states that came back with its token.
    returns: Vec<Node>,
    is_sent: bool,
}

pub(crate) struct SecureMafs {
    /// By token. The first is the initial state alone.
    families: Vec<Family>,
    /// Public words, then the tuple of partners' tokens. An ID is a token.
    keys: Interner,
    memberships: HashSet<(u32, LocalStateId)>,
    /// By sender and position on its link, the own token that the state had.
    returned_tokens: Vec<Vec<u32>>,
    return_count: usize,
    /// Old returns joined with new members, for the strategy to take in.
    pub continuations: Vec<Node>,
    publics: Interner,
    /// By ID in `publics`, how often it has been sent without a release.
    sends: Vec<u8>,
    /// Families that have not been settled. The unsent ones are held back.
    unsettled: Vec<u32>,
    held: usize,
    /// Families whose likenesses are out, and that wait for partners' likenesses.
    settling: Vec<u32>,
    first_with_members: HashMap<Box<[u32]>, u32>,
    /// By partner and token, the first token like it.
    firsts: HashMap<(usize, u32), u32>,
    first_tuples: Interner,
    /// What has been sent, as a local state and a tuple of first tokens.
    covered: HashSet<(LocalStateId, u32)>,
    scratch: Vec<u32>,
}

impl SecureMafs {
    pub fn new(seat: Seat, registry: &StateRegistry) -> Self {
        let mut keys = Interner::new(registry.packer.public_words() + 1);
        // No tuple has this ID, so the initial state's family never grows.
        keys.intern(&vec![u32::MAX; registry.packer.public_words() + 1]);
        let initial = Family {
            members: vec![NodeId(0)],
            ..Family::default()
        };
        Self {
            families: vec![initial],
            keys,
            memberships: HashSet::new(),
            returned_tokens: vec![Vec::new(); seat.agents],
            return_count: 0,
            continuations: Vec::new(),
            publics: Interner::new(registry.packer.public_words()),
            sends: Vec::new(),
            unsettled: Vec::new(),
            held: 0,
            settling: Vec::new(),
            first_with_members: HashMap::new(),
            firsts: HashMap::new(),
            first_tuples: Interner::new(seat.agents),
            covered: HashSet::new(),
            scratch: Vec::new(),
        }
    }

    pub fn token_count(&self) -> usize {
        self.families.len()
    }

    pub fn token(&mut self, node: &Node, registry: &StateRegistry) -> u32 {
        self.scratch.clear();
        self.scratch.extend(registry.public(node.key.local_state));
        self.scratch.push(node.key.tokens);
        self.keys.intern(&self.scratch)
    }

    /// Puts a node that partners should hear of in its family, and says whether to send it now.
    pub fn admit(&mut self, id: NodeId, nodes: &Nodes, registry: &mut StateRegistry) -> bool {
        let (local_state, token) = (
            nodes.get(id).key.local_state,
            self.token(&nodes.get(id), registry),
        );
        if token as usize == self.families.len() {
            self.families.push(Family::default());
            self.unsettled.push(token);
        }
        if !self.memberships.insert((token, local_state)) {
            return false;
        }
        let family = &mut self.families[token as usize];
        family.members.push(id);
        let continued = family
            .returns
            .iter()
            .map(|old| resume(old, local_state, registry));
        self.continuations.extend(continued);
        if family.members.len() > 1 {
            return false;
        }
        let public = self.publics.intern(registry.public(local_state)) as usize;
        self.sends.resize(self.publics.len(), 0);
        family.is_sent = self.sends[public] < REPEATS;
        self.sends[public] += u8::from(family.is_sent);
        self.held += usize::from(!family.is_sent);
        family.is_sent
    }

    /// Notes the own token of the next state from `sender`.
    pub fn note_return(&mut self, sender: usize, token: u32) {
        self.returned_tokens[sender].push(token);
    }

    /// Appends to `arrivals` a state that came back with `token`, once for each member.
    pub fn branch(
        &mut self,
        node: Node,
        token: u32,
        nodes: &Nodes,
        registry: &mut StateRegistry,
        arrivals: &mut Vec<Node>,
    ) {
        let family = &mut self.families[token as usize];
        let members = family
            .members
            .iter()
            .map(|&member| nodes.get(member).key.local_state);
        arrivals.extend(members.map(|member| resume(&node, member, registry)));
        if token != 0 {
            family.returns.push(node);
            self.return_count += 1;
        }
    }

    /// The member that a received node went on from.
    pub fn member_behind(
        &self,
        node: &Node,
        nodes: &Nodes,
        registry: &StateRegistry,
    ) -> Option<NodeId> {
        let Origin::Received { sender, position } = node.origin() else {
            return None;
        };
        let token = self.returned_tokens[sender][position as usize];
        let mut members = self.families[token as usize].members.iter().copied();
        members.find(|&id| {
            registry.private(nodes.get(id).key.local_state)
                == registry.private(node.key.local_state)
        })
    }

    /// Whether any family waits for all agents to run out of work.
    pub fn holds_back(&self) -> bool {
        self.held > 0
    }

    /// Takes the families as complete, and tells which of those sent are like earlier ones.
    pub fn settle(&mut self, nodes: &Nodes) -> Vec<Likeness> {
        let mut likenesses = Vec::new();
        for &token in &self.unsettled {
            let family = &self.families[token as usize];
            if family.is_sent {
                // A local state has public facts too, so tokens of different public states stay
                // unlinked.
                let members = family
                    .members
                    .iter()
                    .map(|&id| nodes.get(id).key.local_state.0);
                let mut members: Box<[u32]> = members.collect();
                members.sort_unstable();
                match self.first_with_members.entry(members) {
                    Entry::Vacant(slot) => _ = slot.insert(token),
                    Entry::Occupied(first) => likenesses.push(Likeness {
                        token,
                        first: *first.get(),
                    }),
                }
            }
        }
        self.settling.append(&mut self.unsettled);
        likenesses
    }

    pub fn learn(&mut self, partner: usize, likenesses: &[Likeness]) {
        let entry = |likeness: &Likeness| ((partner, likeness.token), likeness.first);
        self.firsts.extend(likenesses.iter().map(entry));
    }

    /// With every partner's likenesses in: a node of each held family that is no duplicate.
    pub fn release(&mut self, nodes: &Nodes, token_tuples: &Interner) -> Vec<NodeId> {
        let settled = std::mem::take(&mut self.settling).into_iter();
        let (sent, held): (Vec<_>, Vec<_>) =
            settled.partition(|&token| self.families[token as usize].is_sent);
        for token in sent {
            self.cover(token, nodes, token_tuples);
        }
        self.held -= held.len();
        let mut released = Vec::new();
        for token in held {
            if self.cover(token, nodes, token_tuples) {
                let family = &mut self.families[token as usize];
                family.is_sent = true;
                released.push(family.members[0]);
                self.unsettled.push(token);
            }
        }
        released
    }

    /// Counts a family as sent, and says whether one of its members was not covered before.
    fn cover(&mut self, token: u32, nodes: &Nodes, token_tuples: &Interner) -> bool {
        let members = &self.families[token as usize].members;
        let tokens = token_tuples.get(nodes.get(members[0]).key.tokens).iter();
        let first = |(agent, &token)| *self.firsts.get(&(agent, token)).unwrap_or(&token);
        self.scratch.clear();
        self.scratch.extend(tokens.enumerate().map(first));
        let (tuple, before) = (self.first_tuples.intern(&self.scratch), self.covered.len());
        self.covered.extend(
            members
                .iter()
                .map(|&id| (nodes.get(id).key.local_state, tuple)),
        );
        self.covered.len() > before
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.families[..])
            + self.keys.bytes()
            + 2 * self.memberships.allocation_size()
            + self.return_count * (size_of::<Node>() + size_of::<u32>())
            + self.publics.bytes()
            + self.first_with_members.allocation_size()
            + self.firsts.allocation_size()
            + self.first_tuples.bytes()
            + self.covered.allocation_size()
    }
}

/// `node` with the private facts of `member`.
fn resume(node: &Node, member: LocalStateId, registry: &mut StateRegistry) -> Node {
    let mut resumed = *node;
    resumed.key.local_state = registry.splice(node.key.local_state, member);
    resumed
}
