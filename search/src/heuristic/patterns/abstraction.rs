//! The task's projection on a few variables.

use entente_pddl::ground::Cost;
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::atoms::Atoms;
use crate::heuristic::queue::{CostQueue, UNREACHED, add_costs};
use crate::heuristic::rows::Rows;

/// Variables, in rising order.
pub(super) type Pattern = SmallVec<[u32; 6]>;

/// A share of a label that no plan uses, which leaves the label as dear as others like.
pub(super) const UNUSED: i64 = i64::MIN;

/// What setting up even the smallest abstraction takes, in steps.
pub(super) const OVERHEAD: usize = 200;
/// Larger abstractions estimate better, and take longer for each cost partition. The CoDMAP results
/// of `--optimal` are with this value.
const MAX_STATES: usize = 50_000;
/// Bounds the time and memory of one abstraction, where few states have many transitions.
const MAX_TRANSITIONS: usize = 500_000;

/// Labels that do the same to the pattern form a *class*.
pub(super) struct Abstraction {
    /// Each variable with the weight of its value in a state's number.
    weights: SmallVec<[(u32, u32); 6]>,
    goals: Vec<u32>,
    /// By state, the sources and classes of the transitions that enter it.
    arrivals: Rows<(u32, u32)>,
    /// The labels that can change the state, each with its class.
    labels: Vec<(u32, u32)>,
    /// By class, whether it can also leave a state as it is.
    loops: Vec<bool>,
    /// About how many steps one pass over it takes.
    pub size: usize,
}

impl Abstraction {
    /// None if it would be too large. Adds the steps taken to `work`.
    pub fn new(pattern: &Pattern, atoms: &Atoms, work: &mut usize) -> Option<Self> {
        let (mut weights, mut states) = (SmallVec::new(), 1);
        for &variable in pattern {
            weights.push((variable, states as u32));
            states = Some(states * atoms.system(variable).size()).filter(|&n| n <= MAX_STATES)?;
        }
        let changers = pattern
            .iter()
            .flat_map(|&variable| &atoms.changers[variable]);
        let mut changers: Vec<u32> = changers.copied().collect();
        changers.sort_unstable();
        changers.dedup();
        *work += 4 * changers.len();

        let mut numbers = HashMap::new();
        let (mut labels, mut loops, mut moves) = (Vec::new(), Vec::new(), Vec::new());
        for label in changers {
            let groups: SmallVec<[Option<u32>; 6]> = (pattern.iter())
                .map(|&variable| atoms.labels[label as usize].group_in(variable))
                .collect();
            let next = loops.len() as u32;
            let class = *numbers.entry(groups.clone()).or_insert(next);
            if class == next {
                let transitions = product(&weights, &groups, atoms, MAX_TRANSITIONS - moves.len())?;
                *work += transitions.len();
                loops.push(transitions.iter().any(|(from, to)| from == to));
                let moving = transitions.into_iter().filter(|(from, to)| from != to);
                moves.extend(moving.map(|(from, to)| (to, (from, class))));
            }
            labels.push((label, class));
        }
        let is_goal = |state: &u32| {
            weights.iter().all(|&(variable, weight)| {
                let system = atoms.system(variable);
                system.is_goal[(state / weight) as usize % system.size()]
            })
        };
        Some(Self {
            goals: (0..states as u32).filter(is_goal).collect(),
            arrivals: Rows::grouped(states, moves.iter().copied()),
            size: states + moves.len() + labels.len(),
            weights,
            labels,
            loops,
        })
    }

    #[inline]
    pub fn state_of(&self, values: &[u32]) -> usize {
        let weigh = |&(variable, weight): &(u32, u32)| values[variable as usize] * weight;
        self.weights.iter().map(weigh).sum::<u32>() as usize
    }

    /// Each state's distance to a goal, given each label's cost.
    pub fn distances(&self, costs: &[Cost], queue: &mut CostQueue) -> Vec<Cost> {
        self.sweep(costs, queue, |_, _, _| {})
    }

    /// A cheapest way from the state with these `values` to a goal: for each step, the labels that
    /// can take it. It is empty if there is none.
    pub fn plan(&self, values: &[u32], costs: &[Cost], queue: &mut CostQueue) -> Vec<Vec<u32>> {
        let mut next = vec![None; self.arrivals.len()];
        self.sweep(costs, queue, |from, class, to| {
            next[from as usize] = Some((class, to))
        });
        let first = next[self.state_of(values)];
        let labels_of = |(class, _)| {
            let members = self.labels.iter().filter(|&&(_, own)| own == class);
            let least = members
                .clone()
                .map(|&(label, _)| costs[label as usize])
                .min();
            let labels = members.map(|&(label, _)| label);
            labels
                .filter(|&label| Some(costs[label as usize]) == least)
                .collect()
        };
        (std::iter::successors(first, |&(_, to)| next[to as usize]).map(labels_of)).collect()
    }

    /// Finds the distances, and tells `shorten` of each transition that lowers one.
    fn sweep(
        &self,
        costs: &[Cost],
        queue: &mut CostQueue,
        mut shorten: impl FnMut(u32, u32, u32),
    ) -> Vec<Cost> {
        let mut class_costs = vec![UNREACHED; self.loops.len()];
        for &(label, class) in &self.labels {
            let least = &mut class_costs[class as usize];
            *least = costs[label as usize].min(*least);
        }
        let mut distances = vec![UNREACHED; self.arrivals.len()];
        for &goal in &self.goals {
            distances[goal as usize] = 0;
            queue.push(0, goal);
        }
        while let Some((distance, state)) = queue.pop() {
            if distances[state as usize] < distance {
                continue;
            }
            for &(from, class) in &self.arrivals[state] {
                let cost = class_costs[class as usize];
                let through = add_costs(distance, cost);
                if cost != UNREACHED && through < distances[from as usize] {
                    distances[from as usize] = through;
                    queue.push(through, from);
                    shorten(from, class, state);
                }
            }
        }
        distances
    }

    /// For each label, the least cost under which `estimates` are still admissible.
    pub fn shares(&self, estimates: &[Cost]) -> impl Iterator<Item = (usize, i64)> {
        let least = |&loops: &bool| if loops { 0 } else { UNUSED };
        let mut shares: Vec<i64> = self.loops.iter().map(least).collect();
        for (to, &after) in (0..).zip(estimates).filter(|&(_, &h)| h != UNREACHED) {
            for &(from, class) in &self.arrivals[to] {
                let (before, share) = (estimates[from as usize], &mut shares[class as usize]);
                if before != UNREACHED {
                    *share = (i64::from(before) - i64::from(after)).max(*share);
                }
            }
        }
        (self.labels.iter()).map(move |&(label, class)| (label as usize, shares[class as usize]))
    }
}

/// The transitions of a label that has these `groups`, unless they are more than `room`.
fn product(
    weights: &[(u32, u32)],
    groups: &[Option<u32>],
    atoms: &Atoms,
    room: usize,
) -> Option<Vec<(u32, u32)>> {
    let mut transitions = vec![(0, 0)];
    for (&(variable, weight), &group) in weights.iter().zip(groups) {
        let (local, known) = (atoms.transitions(variable, group), transitions.len());
        if known * local.len() > room {
            return None;
        }
        for &(from, to) in local {
            for at in 0..known {
                let (source, target) = transitions[at];
                transitions.push((source + from * weight, target + to * weight));
            }
        }
        transitions.drain(..known);
    }
    Some(transitions)
}
