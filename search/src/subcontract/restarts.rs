//! How each attempt differs from the one that failed before it.
//!
//! Goals that could not be reached go first next time, while stock lasts and nothing is in their
//! way: the squeaky wheel optimisation of Joslin and Clements (1999). The constants were measured
//! on generated supply chains with 3 to 18 firms.

use std::hash::BuildHasher;

use entente_pddl::ground::Literal;
use entente_pddl::time::Ticks;
use foldhash::fast::FixedState;
use hashbrown::HashMap;

use super::local_search::MAX_EFFORT;

/// After this many failures with no more goals reached than before, there are no more attempts.
const MAX_VAIN_ATTEMPTS: u32 = 48;
/// Every so many vain attempts the goals are shuffled, or the same few would take turns at failing.
const SHUFFLE_EVERY: u32 = 4;
/// Enough for nearly every request in a supply chain. More delays the search on other tasks.
const FIRST_EFFORT: u32 = 200;

pub(super) struct Restarts {
    /// The goals, the most urgent first.
    pub goals: Vec<Literal>,
    /// How many goals are pursued at once. More share trips, and fewer get in each other's way
    /// less.
    pub width: usize,
    /// The evaluations that a contractor may spend on one search.
    pub effort: u32,
    /// How many attempts have failed.
    pub failed: u32,
    /// The fewest goals that were ever open.
    pub fewest_open: u32,
    /// How many attempts have failed since `fewest_open` last fell.
    pub in_vain: u32,
    /// Whether it is better for steps to be early.
    pub is_urgent: bool,
    /// By goal, the latest that any agent can bring it about.
    deadlines: HashMap<Literal, Ticks>,
}

impl Restarts {
    /// An urgent attempt takes one goal at a time, so that each goes to whoever is free first.
    pub fn new(goals: Vec<Literal>, is_urgent: bool) -> Self {
        Self {
            width: if is_urgent { 1 } else { goals.len() },
            is_urgent,
            deadlines: HashMap::new(),
            fewest_open: u32::MAX,
            goals,
            effort: FIRST_EFFORT,
            failed: 0,
            in_vain: 0,
        }
    }

    pub fn note_deadline(&mut self, goal: Literal, deadline: Ticks) {
        let known = self.deadlines.entry(goal).or_default();
        *known = deadline.max(*known);
    }

    /// Puts the goals that are due first at the front (Jackson, 1955).
    pub fn sort_by_deadline(&mut self) {
        (self.goals).sort_by_key(|it| self.deadlines.get(it).copied().unwrap_or(Ticks::MAX));
    }

    pub fn note_progress(&mut self, open_goals: u32) {
        if open_goals < self.fewest_open {
            (self.fewest_open, self.in_vain) = (open_goals, 0);
        }
    }

    /// Learns from an attempt that was stuck at `culprits`.
    pub fn learn(&mut self, culprits: &[Literal]) {
        self.failed += 1;
        self.in_vain += 1;
        if self.in_vain.is_multiple_of(SHUFFLE_EVERY) {
            (self.goals).sort_by_key(|goal| FixedState::default().hash_one((self.failed, goal)));
            self.sort_by_deadline();
        }
        self.goals.sort_by_key(|goal| !culprits.contains(goal));
        self.width = match self.width {
            _ if self.is_urgent && !self.in_vain.is_multiple_of(SHUFFLE_EVERY) => 1,
            1 => self.goals.len(),
            width => width.div_ceil(3),
        };
        self.effort = (self.effort + self.effort / 8).min(MAX_EFFORT);
    }

    /// Once a new order alone has not helped: a seed by which to blur the offers.
    pub fn noise(&self) -> Option<u32> {
        (self.in_vain >= 2).then_some(self.failed)
    }

    pub fn are_over(&self) -> bool {
        self.in_vain >= MAX_VAIN_ATTEMPTS
    }
}

#[cfg(test)]
mod tests {
    use entente_pddl::ground::FactId;

    use super::*;

    fn goals(facts: &[u32]) -> Vec<Literal> {
        facts.iter().map(|&fact| FactId(fact).is_true()).collect()
    }

    #[test]
    fn goals_that_failed_go_first_and_fewer_are_pursued_at_once() {
        let mut restarts = Restarts::new(goals(&[0, 1, 2, 3, 4, 5]), false);
        restarts.learn(&goals(&[4, 2]));
        assert_eq!(restarts.goals, goals(&[2, 4, 0, 1, 3, 5]));
        assert_eq!(restarts.width, 2);
    }

    #[test]
    fn attempts_end_unless_they_get_further() {
        let mut restarts = Restarts::new(goals(&[0, 1, 2]), false);
        for open_goals in [2, 1] {
            for _ in 1..MAX_VAIN_ATTEMPTS {
                restarts.note_progress(open_goals);
                restarts.learn(&[]);
            }
            assert!(!restarts.are_over());
        }
        restarts.learn(&[]);
        assert!(restarts.are_over());
    }
}
