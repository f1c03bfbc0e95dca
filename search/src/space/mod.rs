//! The part of the joint state space that one searcher has seen.
//!
//! [`Views`] packs states and applies actions, [`Nodes`] remembers paths and finds duplicates, and
//! [`Exchange`] holds the links to partners. [`Space`] joins them under the rule of MAFS for what
//! is sent to whom. Which node comes next is a strategy's business.

mod alternatives;
mod axioms;
mod conditions;
mod exchange;
mod interner;
mod layout;
mod nodes;
mod pages;
mod relay;
mod views;

use conditions::ConditionIndex;
use entente_pddl::ground::Action;
pub use exchange::Outgoing;
pub(crate) use exchange::{Bookmark, Columns, Exchange};
pub(crate) use interner::Interner;
pub(crate) use nodes::{Node, NodeId, Nodes, Origin, Reached, Sharing, StateKey, Status};
pub(crate) use views::{ViewId, Views};

use crate::simulator::Source;
use crate::{ActionId, Projection, Sending, State, Statistics};

pub(crate) struct Space {
    pub views: Views,
    pub nodes: Nodes,
    pub exchange: Exchange,
    /// For an agent with a simulator, where successors come from.
    pub source: Option<Box<Source>>,
    /// The best goal node so far.
    pub solution: Option<NodeId>,
    pub statistics: Statistics,
    sending: Sending,
    /// By action, whether partners should hear of the state that it leads to.
    sharing_after: Vec<Sharing>,
    /// Partners with a public action that has no public precondition: they get every state.
    always_interested: Vec<usize>,
    /// The other partners' public preconditions.
    interests: ConditionIndex,
    is_recipient: Vec<bool>,
    scratch_state: State,
}

impl Space {
    pub fn new(projection: &Projection, columns: Columns, sending: Sending) -> Self {
        let (task, seat) = (projection.task(), projection.seat);
        let views = Views::new(task);
        let mut nodes = Nodes::new(columns);
        let initial = StateKey {
            view: Views::INITIAL,
            tokens: 0,
        };
        nodes.reach(Node::new(initial, Origin::Initial, 0), Sharing::Done);

        // If a cheapest path to a state ends in a private step that costs something, that step can
        // wait until partners have acted. They get the state before it, and need not get this one.
        let sharing_after = |(&is_public, action): (&bool, &Action)| match is_public {
            true => Sharing::Due,
            false if columns.costs && action.cost > 0 => Sharing::Done,
            false => Sharing::Unneeded,
        };
        let is_always = |&agent: &usize| {
            projection.partners[agent]
                .interests
                .iter()
                .any(Vec::is_empty)
        };
        let (always_interested, others): (Vec<_>, Vec<_>) = seat.partners().partition(is_always);
        let conditions = others.into_iter().flat_map(|agent| {
            projection.partners[agent]
                .interests
                .iter()
                .map(move |condition| (agent as u32, &condition[..]))
        });
        Self {
            exchange: Exchange::new(projection, columns, &views),
            views,
            nodes,
            source: None,
            solution: None,
            statistics: Statistics::default(),
            sending,
            sharing_after: projection
                .is_public
                .iter()
                .zip(task.own_actions())
                .map(sharing_after)
                .collect(),
            always_interested,
            interests: ConditionIndex::new(task, conditions),
            is_recipient: vec![false; seat.agents],
            scratch_state: State::new(task.ground().facts.len(), []),
        }
    }

    /// Whether states must be stored as soon as a public `action` generates them.
    #[inline]
    pub fn sends_at_once(&self, action: ActionId) -> bool {
        self.sending == Sending::WhenGenerated && self.sharing_after[action.index()] == Sharing::Due
    }

    /// The node that `action` leads to from `parent`, not stored yet.
    #[inline]
    pub fn child(&mut self, parent: NodeId, action: ActionId) -> Node {
        let view = self
            .views
            .successor(self.nodes.get(parent).key.view, action);
        self.child_at(parent, action, view)
    }

    /// Like [`child`](Self::child), where the view that `action` leads to is known.
    #[inline]
    pub fn child_at(&mut self, parent: NodeId, action: ActionId, view: ViewId) -> Node {
        let from = self.nodes.get(parent);
        let key = StateKey { view, ..from.key };
        self.statistics.generated += 1;
        Node::new(key, Origin::Step { parent, action }, from.participants)
    }

    /// Stores `node` unless its state has a path as cheap, and sees to it that partners hear of it.
    #[inline]
    pub fn reach(&mut self, node: Node) -> Reached {
        let sharing = self.sharing_of(&node);
        let reached = self.nodes.reach(node, sharing);
        let id = match reached {
            Reached::Better { node, .. } => node,
            // A private path may have got here first. The public one still has to be passed on.
            Reached::Equal(known) if self.nodes.marks(known).sharing < sharing => {
                self.nodes.marks(known).sharing = sharing;
                known
            }
            Reached::Equal(_) | Reached::Worse => return reached,
        };
        let marks = *self.nodes.marks(id);
        let is_time = match marks.status {
            Status::Open => self.sending == Sending::WhenGenerated,
            Status::Expanded => true,
            Status::Discarded => false,
        };
        if is_time && marks.sharing == Sharing::Due {
            let mut state = std::mem::replace(&mut self.scratch_state, State::new(0, []));
            self.views.unpack(node.key.view, &mut state);
            self.share(id, &state);
            self.scratch_state = state;
        }
        reached
    }

    #[inline]
    fn sharing_of(&self, node: &Node) -> Sharing {
        match node.origin() {
            Origin::Step { action, .. } => self.sharing_after[action.index()],
            Origin::Initial | Origin::Received { .. } => Sharing::Done,
        }
    }

    /// Closes `node`, whose facts are `state`, and sends it if a public action led to it.
    pub fn expand(&mut self, node: NodeId, state: &State) {
        self.close(node);
        if self.nodes.marks(node).sharing == Sharing::Due {
            self.share(node, state);
        }
    }

    /// Closes `node`, and leaves sending it to the caller.
    pub fn close(&mut self, node: NodeId) {
        self.statistics.expanded += 1;
        self.nodes.marks(node).status = Status::Expanded;
    }

    /// Sends `node`, whose facts are `state`, to the partners that have a use for it.
    pub fn share(&mut self, node: NodeId, state: &State) {
        self.nodes.marks(node).sharing = Sharing::Done;
        self.find_recipients(state);
        let Node { key, g, .. } = self.nodes.get(node);
        (self.exchange.relay).narrow(key.view, g, &self.views, &mut self.is_recipient);
        if let Some(alternatives) = &mut self.exchange.alternatives
            && self.is_recipient.contains(&true)
            && !alternatives.admit(node, &self.nodes, &mut self.views)
        {
            return self.is_recipient.fill(false);
        }
        self.send(node);
    }

    /// In strict search, sends the held-back states that partners' likenesses show to be new.
    pub fn release(&mut self) {
        let mut state = self.scratch_state.clone();
        for node in self.exchange.release(&self.nodes) {
            self.views.unpack(self.nodes.get(node).key.view, &mut state);
            self.find_recipients(&state);
            self.send(node);
        }
    }

    #[inline]
    fn find_recipients(&mut self, state: &State) {
        self.always_interested
            .iter()
            .for_each(|&agent| self.is_recipient[agent] = true);
        self.interests
            .for_each_match(state, |agent| self.is_recipient[agent as usize] = true);
    }

    #[inline]
    fn send(&mut self, node: NodeId) {
        for (agent, is_recipient) in self.is_recipient.iter_mut().enumerate() {
            if std::mem::take(is_recipient) && !self.exchange.is_excluded(agent) {
                self.exchange.send(agent, node);
                self.statistics.states_sent += 1;
            }
        }
    }

    /// Drops every node in which an excluded agent took part, and returns the others, open again.
    ///
    /// They are sent again too: a partner may have taken one for a duplicate of a dropped node.
    pub fn reopen(&mut self) -> Vec<NodeId> {
        self.solution = None;
        self.exchange.relay.forget();
        let survivors = self.nodes.reopen(|node| self.exchange.survives(node));
        for &node in &survivors {
            self.nodes.marks(node).sharing = self.sharing_of(&self.nodes.get(node));
        }
        survivors
    }

    pub fn bytes(&self) -> usize {
        self.source.as_ref().map_or(0, |source| source.bytes())
            + self.views.bytes()
            + self.nodes.bytes()
            + self.exchange.bytes()
    }
}
