//! Planning a whole stretch anew, for all that it brings about at once.
//!
//! A contractor meets its requests one by one. Taken together they can share trips and set-ups.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use entente_pddl::StopFlag;
use entente_pddl::ground::Literal;

use crate::heuristic::RelaxedPlanner;
use crate::registry::{Interner, StateRegistry};
use crate::task::{ActionId, State, Task};

/// Evaluations for each step of the stretch. Three times as many made plans 1% cheaper, and runs a
/// quarter longer, on supply chains and on CoDMAP's transport domains.
const EFFORT_PER_STEP: usize = 10;
const ESTIMATE_WEIGHT: u64 = 2;

pub(super) struct Replanner<'a> {
    pub task: &'a Task,
    pub planner: &'a mut RelaxedPlanner,
    pub registry: &'a mut StateRegistry,
    pub stop: &'a StopFlag,
}

struct Node {
    /// The node before, and the action from there.
    origin: Option<(u32, ActionId)>,
    /// The path's cost, and the same in the weights of the relaxed planner.
    cost: u64,
    weight: u64,
    preferred: Vec<ActionId>,
}

impl Replanner<'_> {
    /// Steps from `start` to where `end` holds that cost less than `steps`, if any are soon found.
    /// It is weighted A* over preferred actions alone.
    pub fn run(
        &mut self,
        start: &[u32],
        end: &[Literal],
        steps: &[ActionId],
    ) -> Option<Vec<ActionId>> {
        // There is no trip to share in fewer.
        if steps.len() < 3 {
            return None;
        }
        let cost_of = |action: ActionId| u64::from(self.task.own_actions()[action.index()].cost);
        let bound: u64 = steps.iter().copied().map(cost_of).sum();
        self.planner.set_prices(std::iter::empty(), &[]);
        self.planner.set_aim(end, 0.0);
        let mut state = State::new(self.task.ground().facts.len(), []);
        let (mut states, mut nodes) = (Interner::new(start.len()), Vec::<Node>::new());
        let (mut words, mut open) = (start.to_vec(), BinaryHeap::new());
        let mut successors: Vec<Option<(u32, ActionId)>> = vec![None];
        loop {
            for origin in successors.drain(..) {
                let (mut cost, mut weight) = (0, 0);
                if let Some((from, action)) = origin {
                    cost = nodes[from as usize].cost + cost_of(action);
                    weight = nodes[from as usize].weight + u64::from(self.planner.weight(action));
                    words.copy_from_slice(states.get(from));
                    self.registry.apply(&mut words, action);
                }
                if cost >= bound || (states.intern(&words) as usize) < nodes.len() {
                    continue;
                }
                if nodes.len() == EFFORT_PER_STEP * steps.len() || self.stop.check().is_err() {
                    return None;
                }
                self.registry.unpack_words(&words, &mut state);
                if state.satisfies(end) {
                    let path = std::iter::successors(origin, |it| nodes[it.0 as usize].origin);
                    let mut plan: Vec<_> = path.map(|(_, action)| action).collect();
                    plan.reverse();
                    return Some(plan);
                }
                let rank = |h| {
                    (
                        weight + ESTIMATE_WEIGHT * u64::from(h),
                        h,
                        nodes.len() as u32,
                    )
                };
                open.extend(self.planner.plan(&state).map(rank).map(Reverse));
                let mut preferred = self.planner.preferred().to_vec();
                self.registry.sort_by_harm(&mut preferred);
                nodes.push(Node {
                    origin,
                    cost,
                    weight,
                    preferred,
                });
            }
            let Reverse((.., id)) = open.pop()?;
            let preferred = std::mem::take(&mut nodes[id as usize].preferred);
            successors.extend(preferred.into_iter().map(|action| Some((id, action))));
        }
    }
}
