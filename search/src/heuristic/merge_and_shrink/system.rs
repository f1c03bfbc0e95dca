//! One abstract transition system.

use entente_pddl::ground::Cost;

use crate::heuristic::queue::{CostQueue, UNREACHED, add_costs};
use crate::heuristic::rows::Rows;

/// Stands for a state that is unreachable or a dead end.
pub(crate) const PRUNED: u32 = u32::MAX;

/// A source and a target.
pub(crate) type Transition = (u32, u32);

/// Labels with equal transitions share a *group*. Those that loop on every state have none.
#[derive(Default)]
pub(crate) struct System {
    /// The sorted transitions of each group.
    pub groups: Vec<Vec<Transition>>,
    /// None if the search may be in any state.
    pub initial: Option<u32>,
    pub is_goal: Vec<bool>,
    pub distances: Vec<Cost>,
    /// The present state of each state that the system was made with.
    pub table: Vec<u32>,
}

impl System {
    pub fn new(groups: Vec<Vec<Transition>>, initial: Option<u32>, is_goal: Vec<bool>) -> Self {
        Self {
            table: (0..is_goal.len() as u32).collect(),
            distances: vec![0; is_goal.len()],
            groups,
            initial,
            is_goal,
        }
    }

    pub fn size(&self) -> usize {
        self.is_goal.len()
    }

    pub fn self_loops(&self) -> Vec<Transition> {
        (0..self.size() as u32).map(|at| (at, at)).collect()
    }

    /// The synchronised product, with one group for each of `pairs`.
    pub fn product(&self, other: &Self, pairs: &[[Option<u32>; 2]]) -> Self {
        let (own_loops, other_loops) = (self.self_loops(), other.self_loops());
        let width = other.size() as u32;
        let combine = |&[left, right]: &[Option<u32>; 2]| {
            let left = left.map_or(&own_loops, |group| &self.groups[group as usize]);
            let right = right.map_or(&other_loops, |group| &other.groups[group as usize]);
            let mut both = Vec::with_capacity(left.len() * right.len());
            // Going source by source yields the transitions already sorted.
            for lefts in left.chunk_by(same_source) {
                for rights in right.chunk_by(same_source) {
                    for &(from, to) in lefts {
                        both.extend(
                            rights
                                .iter()
                                .map(|r| (from * width + r.0, to * width + r.1)),
                        );
                    }
                }
            }
            both
        };
        let goals = |&left: &bool| other.is_goal.iter().map(move |&right| left && right);
        Self::new(
            pairs.iter().map(combine).collect(),
            (self.initial.zip(other.initial)).map(|(left, right)| left * width + right),
            self.is_goal.iter().flat_map(goals).collect(),
        )
    }

    /// Computes goal distances, and drops the states that no plan passes through.
    pub fn prune(&mut self, group_costs: &[Cost]) {
        let reachable = self.reachable();
        self.distances = self.goal_distances(group_costs, &reachable);
        let mut kept = 0;
        let renumber = |&distance: &Cost| {
            kept += u32::from(distance != UNREACHED);
            if distance == UNREACHED {
                PRUNED
            } else {
                kept - 1
            }
        };
        let images: Vec<u32> = self.distances.iter().map(renumber).collect();
        self.map_states(&images, kept as usize);
    }

    fn reachable(&self) -> Vec<bool> {
        let Some(initial) = self.initial else {
            return vec![true; self.size()];
        };
        let moves = self.groups.iter().flatten().filter(|(from, to)| from != to);
        let successors = Rows::grouped(self.size(), moves.copied());
        let mut reached = vec![false; self.size()];
        let mut pending = vec![initial];
        while let Some(state) = pending.pop() {
            if reached.get(state as usize) == Some(&false) {
                reached[state as usize] = true;
                pending.extend(
                    successors[state]
                        .iter()
                        .filter(|&&to| !reached[to as usize]),
                );
            }
        }
        reached
    }

    fn goal_distances(&self, group_costs: &[Cost], reachable: &[bool]) -> Vec<Cost> {
        let moves = self
            .groups
            .iter()
            .zip(group_costs)
            .flat_map(|(group, &cost)| {
                let moves =
                    (group.iter()).filter(|&&(from, to)| from != to && reachable[from as usize]);
                moves.map(move |&(from, to)| (to, (from, cost)))
            });
        let predecessors = Rows::grouped(self.size(), moves);
        let (mut distances, mut queue) = (vec![UNREACHED; self.size()], CostQueue::new());
        for goal in (0..self.size()).filter(|&state| self.is_goal[state] && reachable[state]) {
            distances[goal] = 0;
            queue.push(0, goal as u32);
        }
        while let Some((distance, state)) = queue.pop() {
            if distances[state as usize] < distance {
                continue;
            }
            for &(from, cost) in &predecessors[state] {
                let through = add_costs(distance, cost);
                if through < distances[from as usize] {
                    distances[from as usize] = through;
                    queue.push(through, from);
                }
            }
        }
        distances
    }

    /// Replaces each state by its image, which is below `size` or [`PRUNED`].
    pub fn map_states(&mut self, images: &[u32], size: usize) {
        if images.iter().copied().eq(0..self.size() as u32) {
            return;
        }
        let image = |state: u32| images.get(state as usize).copied().unwrap_or(PRUNED);
        let (mut is_goal, mut distances) = (vec![false; size], vec![UNREACHED; size]);
        for (old, &new) in images.iter().enumerate().filter(|&(_, &new)| new != PRUNED) {
            is_goal[new as usize] |= self.is_goal[old];
            distances[new as usize] = distances[new as usize].min(self.distances[old]);
        }
        (self.is_goal, self.distances) = (is_goal, distances);
        self.initial = self.initial.map(image);
        self.table.iter_mut().for_each(|s| *s = image(*s));
        for group in &mut self.groups {
            group.retain_mut(|transition| {
                *transition = (image(transition.0), image(transition.1));
                transition.0 != PRUNED && transition.1 != PRUNED
            });
            sort_transitions(group);
        }
    }
}

pub(super) fn same_source(left: &Transition, right: &Transition) -> bool {
    left.0 == right.0
}

/// Sorts `transitions` and removes repeats.
pub(super) fn sort_transitions(transitions: &mut Vec<Transition>) {
    transitions.sort_unstable_by_key(|&(from, to)| u64::from(from) << 32 | u64::from(to));
    transitions.dedup();
    transitions.shrink_to_fit();
}

/// Spreads a pair over 64 bits, so that a sum of results can stand for a set of pairs.
#[inline]
pub(super) fn scatter(left: u32, right: u32) -> u64 {
    let mut bits = (u64::from(left) << 32 | u64::from(right)).wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}
