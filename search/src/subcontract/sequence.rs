//! The order of the accepted replies in the plan, and which of them may change places.

use entente_pddl::ground::Literal;
use entente_pddl::numeric::Number;
use fixedbitset::FixedBitSet;

use super::shared_state::SharedState;
use crate::task::Clocks;

/// Steps that one agent takes in a row, as far as the dispatcher knows them.
pub(super) struct Visit {
    pub agent: usize,
    pub replies: u32,
    /// In the order in which they come to hold.
    pub changes: Vec<Literal>,
    /// For those of the changes that give a fluent a value.
    pub values: Vec<Number>,
    /// The shared clocks that it used, as it left them.
    pub clocks: Clocks,
    /// Facts, and after them clocks.
    changed: FixedBitSet,
    touched: FixedBitSet,
}

impl Visit {
    /// The steps behind one reply, which read or set the facts at `touched`.
    pub fn new(agent: usize, changes: &[Literal], touched: impl Iterator<Item = usize>) -> Self {
        let changed: FixedBitSet = changes.iter().map(|it| it.fact.index()).collect();
        Self {
            agent,
            replies: 1,
            changes: changes.to_vec(),
            values: Vec::new(),
            clocks: Clocks::new(),
            touched: touched.chain(changed.ones()).collect(),
            changed,
        }
    }

    /// Adds the `clocks` that the steps left. They were taken in the state `before`.
    pub fn add_clocks(&mut self, clocks: &Clocks, before: &SharedState) {
        for &(number, clock) in clocks {
            let at = before.facts.len() + number as usize;
            self.touched.grow_and_insert(at);
            if clock.readable != before.clock(number).readable {
                self.changed.grow_and_insert(at);
            }
        }
        self.clocks.extend(clocks);
    }

    /// No steps.
    pub fn empty(agent: usize) -> Self {
        Self {
            replies: 0,
            ..Self::new(agent, &[], std::iter::empty())
        }
    }

    /// Whether `later`, planned for the state before this visit, may not do the same after it.
    pub fn disturbs(&self, later: &Self) -> bool {
        !self.changed.is_disjoint(&later.touched)
    }

    fn commutes_with(&self, other: &Self) -> bool {
        self.agent != other.agent && !self.disturbs(other) && !other.disturbs(self)
    }

    fn append(&mut self, later: Self) {
        self.replies += later.replies;
        self.changes.extend(later.changes);
        self.values.extend(later.values);
        self.clocks.extend(later.clocks);
        self.changed.union_with(&later.changed);
        self.touched.union_with(&later.touched);
    }
}

/// Joins each agent's visits wherever those in between can go before or after both. Longer
/// stretches give polishing more to work with, and trace-back fewer hops.
pub(super) fn merge(visits: Vec<Visit>) -> Vec<Visit> {
    let mut merged: Vec<Visit> = Vec::new();
    for visit in visits {
        let Some(last) = merged.iter().rposition(|it| it.agent == visit.agent) else {
            merged.push(visit);
            continue;
        };
        // Whether each visit from `last` on must follow the one at `last`.
        let since = &merged[last..];
        let mut follows = vec![true];
        for between in &since[1..] {
            let mut followers = since.iter().zip(&follows).filter(|(_, follows)| **follows);
            follows.push(followers.any(|(earlier, _)| !earlier.commutes_with(between)));
        }
        let mut followers = since
            .iter()
            .zip(&follows)
            .skip(1)
            .filter(|(_, follows)| **follows);
        if followers.any(|(between, _)| !between.commutes_with(&visit)) {
            merged.push(visit);
            continue;
        }
        let (mut after, before): (Vec<_>, Vec<_>) =
            (merged.drain(last..).zip(follows)).partition(|(_, follows)| *follows);
        after[0].0.append(visit);
        merged.extend(before.into_iter().chain(after).map(|(visit, _)| visit));
    }
    merged
}

#[cfg(test)]
mod tests {
    use entente_pddl::ground::FactId;

    use super::*;

    /// Each visit is an agent, the facts that it reads, and those that it changes. The result has
    /// each agent with the number of its replies.
    fn merged(visits: &[(usize, &[usize], &[u32])]) -> Vec<(usize, u32)> {
        let visits = visits.iter().map(|&(agent, reads, changes)| {
            let changes: Vec<_> = changes.iter().map(|&it| FactId(it).is_true()).collect();
            Visit::new(agent, &changes, reads.iter().copied())
        });
        let merged = merge(visits.collect());
        merged.iter().map(|it| (it.agent, it.replies)).collect()
    }

    #[test]
    fn a_supplier_goes_before_both_visits_and_a_customer_after() {
        let visits: [(_, &[_], &[_]); 4] = [
            (0, &[], &[0]),
            (1, &[0], &[]),
            (2, &[], &[1]),
            (0, &[1], &[2]),
        ];
        assert_eq!(merged(&visits), [(2, 1), (0, 2), (1, 1)]);
    }

    #[test]
    fn visits_stay_apart_if_a_chain_of_others_leads_from_one_to_the_other() {
        let visits: [(_, &[_], &[_]); 4] = [
            (0, &[], &[0]),
            (1, &[0], &[1]),
            (2, &[1], &[2]),
            (0, &[2], &[]),
        ];
        assert_eq!(merged(&visits), [(0, 1), (1, 1), (2, 1), (0, 1)]);
    }
}
