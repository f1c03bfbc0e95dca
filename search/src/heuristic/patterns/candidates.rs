//! The patterns that are worth a try on one state.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use entente_pddl::ground::Cost;
use foldhash::fast::FixedState;

use super::abstraction::{Abstraction, OVERHEAD, Pattern};
use super::atoms::Atoms;
use crate::heuristic::queue::CostQueue;

/// All small patterns, for half of `budget` steps. The rest goes into large ones, each grown from
/// a goal by a variable on which its own plan for the state with these `values` fails.
pub(super) fn candidates<'a>(
    atoms: &'a Atoms,
    costs: &'a [Cost],
    values: &'a [u32],
    budget: usize,
) -> impl Iterator<Item = (Pattern, Abstraction)> {
    let (mut small, mut growing) = (atoms.patterns(), atoms.goals().collect::<VecDeque<_>>());
    let (mut work, mut queue) = (0, CostQueue::new());
    std::iter::from_fn(move || {
        while work < budget {
            let listed = (work < budget / 2).then(|| small.next()).flatten();
            let is_growing = listed.is_none();
            let pattern = listed.or_else(|| growing.pop_front())?;
            work += OVERHEAD;
            let Some(abstraction) = Abstraction::new(&pattern, atoms, &mut work) else {
                continue;
            };
            work += abstraction.size;
            if is_growing {
                let plan = abstraction.plan(values, costs, &mut queue);
                let mut flaws = atoms.flaws(&plan, values);
                flaws.retain(|variable| !pattern.contains(variable));
                // Any choice may be the good one, so it differs from one look to the next.
                let lot = |variable: &u32| FixedState::default().hash_one((variable, budget));
                if let Some(added) = flaws.into_iter().min_by_key(lot) {
                    let mut larger = pattern.clone();
                    larger.insert(pattern.partition_point(|&at| at < added), added);
                    growing.push_back(larger);
                }
            }
            return Some((pattern, abstraction));
        }
        None
    })
}
