//! Partners' *shares* of an estimate: what each must still spend on its private actions.
//!
//! No projection has a partner's private actions, so these shares add to any estimate of the
//! searcher's own (Štolba and Komenda, ICAPS 2016). A share holds until its agent acts again, since
//! others' steps cost it nothing. So it travels with the state, beside the token.

use entente_pddl::ground::Cost;

use crate::projection::Projection;
use crate::registry::{Interner, LocalStateId, Node};

/// The entry of an agent whose share is still the one that it announced for the initial state.
/// Any other entry is one more than a share.
const INITIAL: u32 = 0;

pub(crate) struct Shares {
    me: usize,
    /// The partners whose stage is not over.
    counted: Vec<usize>,
    /// The prices of the goals that each of those can meet, summed. Their shares include that much.
    prices: u64,
    /// By agent, its share in the initial state.
    initial: Vec<Cost>,
    /// An entry for each agent. The searcher's own is always `INITIAL`.
    tuples: Interner,
    /// By local state, the searcher's own share; zero if it is not known. Empty if it never has one.
    own: Vec<Cost>,
    scratch: Vec<u32>,
}

impl Shares {
    pub fn new(projection: &Projection) -> Self {
        let (seat, stages) = (projection.seat, &projection.stages);
        let mut tuples = Interner::new(seat.agents);
        tuples.intern(&vec![INITIAL; seat.agents]);
        let counted = Vec::from_iter(seat.partners().filter(|&it| stages[it] >= stages[seat.me]));
        let goals = counted.iter().flat_map(|&it| projection.goals_open_to(it));
        Self {
            me: seat.me,
            prices: goals.map(|it| u64::from(it.price)).sum(),
            counted,
            initial: vec![0; seat.agents],
            tuples,
            own: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// The estimate for `node`, given the searcher's `own` part of it.
    #[inline]
    pub fn add_to(&self, own: Cost, node: &Node) -> Cost {
        let entries = self.tuples.get(node.shares);
        let share = |&agent: &usize| entries[agent].checked_sub(1).unwrap_or(self.initial[agent]);
        let shares = self.counted.iter().map(share).chain([own]);
        let sum = (shares.map(u64::from).sum::<u64>()).saturating_sub(self.prices);
        sum.try_into().unwrap_or(Cost::MAX)
    }

    pub fn own_initial(&self) -> Cost {
        self.initial[self.me]
    }

    /// Notes that `agent` has at least this share in the initial state.
    pub fn raise_initial(&mut self, agent: usize, share: Cost) {
        if let Some(known) = self.initial.get_mut(agent) {
            *known = share.max(*known);
        }
    }

    pub fn set_own(&mut self, local_state: LocalStateId, share: Cost) {
        if self.own.len() <= local_state.index() {
            self.own.resize(local_state.index() + 1, 0);
        }
        self.own[local_state.index()] = share;
    }

    /// Appends the entries of `node`, for a partner of the same stage.
    #[inline]
    pub fn write(&self, node: &Node, entries: &mut Vec<u32>) {
        let start = entries.len();
        entries.extend_from_slice(self.tuples.get(node.shares));
        if !self.own.is_empty() {
            let own = self.own.get(node.key.local_state.index());
            entries[start + self.me] = own.map_or(1, |it| it.saturating_add(1));
        }
    }

    /// The number by which a node refers to `entries`, which a partner sent.
    #[inline]
    pub fn read(&mut self, entries: &[u32]) -> u32 {
        self.scratch.clear();
        self.scratch.extend_from_slice(entries);
        self.scratch[self.me] = INITIAL;
        self.tuples.intern(&self.scratch)
    }

    pub fn bytes(&self) -> usize {
        self.tuples.bytes() + size_of_val(&self.own[..])
    }
}
