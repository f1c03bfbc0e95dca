//! The merge order of Dräger, Finkbeiner and Podelski (SPIN 2006): first join the systems that must
//! synchronise nearest the goal.

use std::cmp::Reverse;

use super::factors::Factors;

/// Chooses among pairs that share a label and of which one has a goal to reach.
pub(super) struct MergeOrder {
    /// For each variable, how many labels tie its changes to other variables.
    dependence: Vec<usize>,
}

impl MergeOrder {
    pub fn new(factors: &Factors) -> Self {
        let mut dependence = vec![0; factors.systems.len()];
        for label in &factors.labels {
            for &(system, group) in &label.groups {
                let transitions = &factors.systems[system as usize].groups[group as usize];
                if transitions.iter().any(|(from, to)| from != to) {
                    dependence[system as usize] += label.groups.len() - 1;
                }
            }
        }
        Self { dependence }
    }

    /// The next two systems to merge; none once those with goals are independent of all others.
    pub fn next(&self, factors: &Factors) -> Option<[u32; 2]> {
        let has_goal: Vec<_> = (factors.systems.iter())
            .map(|system| system.is_goal.contains(&false))
            .collect();
        // Ties go to the newest product, then to the variables that come first in causal order:
        // those without a goal, and those that depend least on others.
        let turn = |at: u32| {
            let dependence = self.dependence.get(at as usize);
            (
                dependence.map(|&count| (has_goal[at as usize], count)),
                Reverse(at),
            )
        };
        let mut best = None;
        for label in &factors.labels {
            let rank = |&(at, group): &(u32, u32)| factors.ranks[at as usize][group as usize];
            for first in label.groups.iter().filter(|(at, _)| has_goal[*at as usize]) {
                for second in label.groups.iter().filter(|&second| second != first) {
                    let (a, b) = (turn(first.0), turn(second.0));
                    let pair = (rank(first).max(rank(second)), a.min(b), a.max(b));
                    best = Some(best.map_or(pair, |best| pair.min(best)));
                }
            }
        }
        best.map(|(_, (_, Reverse(left)), (_, Reverse(right)))| [left, right])
    }
}
