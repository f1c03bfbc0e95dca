//! Merge-and-shrink (Helmert, Haslum, Hoffmann and Nissim, JACM 2014): goal distances in an
//! abstraction.
//!
//! [`atomic`] makes one transition system for each variable. Then, in turn, [`dfp`] picks two,
//! [`label_reduction`] and [`bisimulation`] make them smaller, and [`factors`] replaces them by
//! their product. Systems that share no label are left apart, and their distances add up.
//!
//! States that the initial state cannot reach are dropped, and count as dead ends.

mod atomic;
mod bisimulation;
mod dfp;
mod factors;
mod label_reduction;
mod system;

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};

pub(super) use self::atomic::project;
use self::dfp::MergeOrder;
pub(super) use self::factors::Label;
pub(super) use self::system::{PRUNED, System, Transition};
use super::Heuristic;
use super::queue::add_costs;
use super::values::Values;
use crate::task::{State, Task};

/// Keeps a product's states within 32 bits, and its tables within reason.
const STATES_CEILING: usize = 1 << 26;

/// Where a product finds the states of its two parts.
struct Merge {
    parts: [u32; 2],
    right_size: u32,
}

pub(super) struct MergeAndShrink {
    values: Values,
    /// One for each variable, then one for each merge.
    tables: Vec<Vec<u32>>,
    merges: Vec<Merge>,
    /// The systems that went into no product, with their goal distances.
    roots: Vec<(usize, Vec<Cost>)>,
    states: Vec<u32>,
}

impl MergeAndShrink {
    pub fn new(task: &Task, max_states: usize, stop: &StopFlag) -> Result<Self, Stopped> {
        let values = Values::new(task);
        let mut factors = project(task, &values, stop)?;
        let order = MergeOrder::new(&factors);
        let mut merges = Vec::new();
        while factors.systems.iter().all(|system| system.size() > 0)
            && let Some(parts) = order.next(&factors)
        {
            stop.check()?;
            label_reduction::reduce(&mut factors, stop)?;
            factors.merge(parts, max_states.clamp(1, STATES_CEILING));
            let right_size = factors.systems[parts[1] as usize].size() as u32;
            merges.push(Merge { parts, right_size });
        }

        let mut is_root = vec![true; factors.systems.len()];
        for part in merges.iter().flat_map(|merge| merge.parts) {
            is_root[part as usize] = false;
        }
        // Labels that proved impossible elsewhere may have left distances too low.
        for root in (0..is_root.len()).filter(|&at| is_root[at]) {
            stop.check()?;
            factors.prune(root as u32);
        }
        let (mut tables, mut roots) = (Vec::new(), Vec::new());
        for (at, system) in factors.systems.into_iter().enumerate() {
            tables.push(system.table);
            if is_root[at] {
                roots.push((at, system.distances));
            }
        }
        Ok(Self {
            values,
            states: Vec::new(),
            tables,
            merges,
            roots,
        })
    }
}

impl Heuristic for MergeAndShrink {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        let look_up = |table: &[u32], at: u32| Some(table[at as usize]).filter(|&s| s != PRUNED);
        let states = &mut self.states;
        self.values.read(state, states);
        let (of_variables, of_products) = self.tables.split_at(states.len());
        for (state, table) in states.iter_mut().zip(of_variables) {
            *state = look_up(table, *state)?;
        }
        for (merge, table) in self.merges.iter().zip(of_products) {
            let [left, right] = merge.parts.map(|part| states[part as usize]);
            states.push(look_up(table, left * merge.right_size + right)?);
        }
        let distances = (self.roots.iter()).map(|(at, distances)| distances[states[*at] as usize]);
        Some(distances.fold(0, add_costs))
    }
}
