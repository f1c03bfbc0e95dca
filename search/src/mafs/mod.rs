//! Multi-agent forward search (Nissim and Brafman, JAIR 2014): which states go to which partner.
//!
//! A [`SearchSpace`] is the part of the joint state space that one searcher has seen. It joins the
//! [`StateRegistry`], the [`Nodes`] and the [`Exchange`] with partners. A search algorithm decides
//! which node comes next.

mod exchange;
mod secure;
mod shares;
mod stage_filter;

use entente_pddl::ground::Action;
pub use exchange::Outgoing;
pub(crate) use exchange::{Bookmark, Exchange};
use serde::{Deserialize, Serialize};

use crate::projection::Projection;
use crate::pruning::{LaterStates, OptimalPruning, Skipped};
use crate::registry::{
    Columns, ConditionIndex, LocalStateId, Node, NodeId, Nodes, Origin, Reached, Sharing, StateKey,
    StateRegistry, Status,
};
use crate::simulator::SuccessorCache;
use crate::task::{ActionId, State, Statistics};

/// When a state that a public action led to goes to partners.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Sending {
    /// When its turn comes. Far fewer states are sent.
    #[default]
    WhenExpanded,
    /// At once.
    WhenGenerated,
}

pub(crate) struct SearchSpace {
    pub registry: StateRegistry,
    pub nodes: Nodes,
    pub exchange: Exchange,
    /// For an agent with a simulator, where successors come from.
    pub simulated_steps: Option<Box<SuccessorCache>>,
    /// The best goal node so far.
    pub solution: Option<NodeId>,
    pub statistics: Statistics,
    pub skipped: Skipped,
    sending: Sending,
    /// Only a search with deadlines has times in its states.
    later_states: Option<Box<LaterStates>>,
    /// By action, whether partners should hear of the state that it leads to.
    sharing_after: Vec<Sharing>,
    /// Partners with a public action that has no public precondition: they get every state.
    always_interested: Vec<usize>,
    /// The other partners' public preconditions.
    interests: ConditionIndex,
    is_recipient: Vec<bool>,
    scratch_state: State,
}

impl SearchSpace {
    pub fn new(projection: &Projection, columns: Columns, sending: Sending) -> Self {
        let (task, seat) = (projection.task(), projection.seat);
        let registry = StateRegistry::new(task);
        let mut nodes = Nodes::new(columns);
        let initial = StateKey {
            local_state: StateRegistry::INITIAL,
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
            exchange: Exchange::new(projection, columns, &registry),
            later_states: (registry.timetable().filter(|it| it.terms.has_deadlines()))
                .map(|_| LaterStates::new(&registry).into()),
            registry,
            nodes,
            simulated_steps: None,
            solution: None,
            statistics: Statistics::default(),
            skipped: projection.pruning.skipped,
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
        let local_state = self
            .registry
            .successor(self.nodes.get(parent).key.local_state, action);
        self.child_at(parent, action, local_state)
    }

    /// Like [`child`](Self::child), where the local state that `action` leads to is known.
    #[inline]
    pub fn child_at(
        &mut self,
        parent: NodeId,
        action: ActionId,
        local_state: LocalStateId,
    ) -> Node {
        let from = self.nodes.get(parent);
        let key = StateKey {
            local_state,
            ..from.key
        };
        self.statistics.generated += 1;
        let mut child = Node::new(key, Origin::Step { parent, action }, from.participants);
        child.shares = from.shares;
        child
    }

    /// Stores `node` unless its state has a path as cheap, and sees to it that partners hear of it.
    #[inline]
    pub fn reach(&mut self, node: Node) -> Reached {
        self.reach_as(node, self.sharing_of(&node))
    }

    /// Like [`reach`](Self::reach), where the caller says whether partners should hear of it.
    #[inline]
    pub fn reach_as(&mut self, node: Node, sharing: Sharing) -> Reached {
        if let Some(later) = &mut self.later_states
            && later.prunes(&node, sharing, &mut self.nodes, &self.registry)
        {
            return Reached::Worse;
        }
        let reached = self.nodes.reach(node, sharing);
        if let (Some(later), Reached::Better { node: id, .. }) = (&mut self.later_states, &reached)
        {
            later.add(*id, &node, &self.registry);
        }
        match reached {
            Reached::Better { node, .. } => self.share_if_due(node),
            // A private path may have got here first. The public one still has to be passed on.
            Reached::Equal(known) => self.raise_sharing(known, sharing),
            Reached::Worse => {}
        }
        reached
    }

    /// Drops `node` for `rival`, whose state is as good and whose path is as cheap.
    pub fn give_way(&mut self, node: NodeId, rival: NodeId) {
        self.skipped.dominated_states += 1;
        let marks = self.nodes.marks(node);
        // Should it come to be due later, it can no longer pass that on, and is sent itself.
        marks.status = Status::Expanded;
        if marks.sharing == Sharing::Due {
            marks.sharing = Sharing::Done;
            self.raise_sharing(rival, Sharing::Due);
        }
    }

    #[inline]
    fn raise_sharing(&mut self, id: NodeId, sharing: Sharing) {
        if self.nodes.marks(id).sharing < sharing {
            self.nodes.marks(id).sharing = sharing;
            self.share_if_due(id);
        }
    }

    #[inline]
    fn share_if_due(&mut self, id: NodeId) {
        let marks = *self.nodes.marks(id);
        let is_time = match marks.status {
            Status::Open => self.sending == Sending::WhenGenerated,
            Status::Expanded => true,
            Status::Discarded => false,
        };
        if is_time && marks.sharing == Sharing::Due {
            let mut state = std::mem::replace(&mut self.scratch_state, State::new(0, []));
            self.registry
                .unpack(self.nodes.get(id).key.local_state, &mut state);
            self.share(id, &state);
            self.scratch_state = state;
        }
    }

    #[inline]
    pub fn sharing_of(&self, node: &Node) -> Sharing {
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

    /// Closes `node` without sending it. Its one successor must be sent in its place.
    pub fn withhold(&mut self, node: NodeId) {
        self.close(node);
        self.nodes.marks(node).sharing = Sharing::Done;
        self.skipped.withheld_states += 1;
    }

    /// Sends `node`, whose facts are `state`, to the partners that have a use for it.
    pub fn share(&mut self, node: NodeId, state: &State) {
        self.nodes.marks(node).sharing = Sharing::Done;
        self.find_recipients(state);
        let Node { key, g, .. } = self.nodes.get(node);
        (self.exchange.stage_filter).narrow(
            key.local_state,
            g,
            &self.registry,
            &mut self.is_recipient,
            &mut self.skipped,
        );
        if let Some(secure) = &mut self.exchange.secure
            && self.is_recipient.contains(&true)
            && !secure.admit(node, &self.nodes, &mut self.registry)
        {
            return self.is_recipient.fill(false);
        }
        self.send(node);
    }

    /// In strict search, sends the held-back states that partners' likenesses show to be new.
    pub fn release(&mut self) {
        let mut state = self.scratch_state.clone();
        for node in self.exchange.release(&self.nodes) {
            self.registry
                .unpack(self.nodes.get(node).key.local_state, &mut state);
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
    pub fn reopen(&mut self, pruning: &OptimalPruning) -> Vec<NodeId> {
        self.solution = None;
        self.exchange.stage_filter.forget();
        self.later_states.iter_mut().for_each(|it| it.forget());
        let survivors = self.nodes.reopen(|node| self.exchange.survives(node));
        for &id in &survivors {
            let node = self.nodes.get(id);
            // Its parent may be withheld.
            let stands_in = node.last_action().is_some_and(|it| pruning.goes_first(it));
            self.nodes.marks(id).sharing = if stands_in {
                Sharing::Due
            } else {
                self.sharing_of(&node)
            };
        }
        survivors
    }

    pub fn bytes(&self) -> usize {
        self.simulated_steps
            .as_ref()
            .map_or(0, |simulated_steps| simulated_steps.bytes())
            + self.later_states.as_ref().map_or(0, |it| it.bytes())
            + self.registry.bytes()
            + self.nodes.bytes()
            + self.exchange.bytes()
    }
}
