//! The relaxed plan that an exploration's best supporters make.

use std::cmp::Reverse;

use entente_pddl::ground::Cost;
use fixedbitset::FixedBitSet;

use super::exploration::Exploration;
use super::queue::add_costs;
use super::relaxation::Proposition;
use crate::task::ActionId;

/// The most repetitions in one batch. Every one of them is a step that is taken and kept.
const MAX_BATCH: u32 = 4096;

/// An action, to be taken several times in a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Batch {
    /// The action.
    pub action: ActionId,
    /// How often.
    pub times: u32,
}

pub(super) struct RelaxedPlan {
    pending: Vec<Proposition>,
    needed: FixedBitSet,
    /// By action; zero if it is not in the plan.
    times: Vec<u32>,
    pub actions: Vec<ActionId>,
    /// The propositions that the plan takes at their price.
    pub bought: Vec<Proposition>,
    /// In a task with numbers, its actions in an order in which they could be taken.
    pub batches: Vec<Batch>,
    /// By proposition, how far past its bound the batches need it.
    margins: Vec<f64>,
}

impl RelaxedPlan {
    pub fn new(exploration: &Exploration, actions: usize) -> Self {
        Self {
            pending: Vec::new(),
            needed: FixedBitSet::with_capacity(exploration.proposition_count()),
            times: vec![0; actions],
            actions: Vec::new(),
            bought: Vec::new(),
            batches: Vec::new(),
            margins: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        self.actions
            .drain(..)
            .for_each(|it| self.times[it.index()] = 0);
        self.needed.clear();
        self.bought.clear();
        self.batches.clear();
    }

    /// Makes an empty plan one for `aim`, which the exploration has reached, and returns its cost.
    #[inline]
    pub fn extract(&mut self, exploration: &Exploration, aim: &[Proposition]) -> Cost {
        let mut cost = 0;
        self.pending.extend_from_slice(aim);
        while let Some(proposition) = self.pending.pop() {
            let price = exploration.cost(proposition);
            let supporter = exploration.supporter(proposition);
            if price == 0 && supporter.is_none() || self.needed.put(proposition as usize) {
                continue;
            }
            let Some(supporter) = supporter else {
                self.bought.push(proposition);
                cost = add_costs(cost, exploration.work(proposition));
                continue;
            };
            self.pending.extend(exploration.precondition(supporter));
            if let Some(action) = supporter.action {
                let (times, known) = (
                    exploration.repetitions(proposition),
                    &mut self.times[action.index()],
                );
                self.actions.extend((*known == 0).then_some(action));
                cost = add_costs(
                    cost,
                    supporter.cost.saturating_mul(times.saturating_sub(*known)),
                );
                *known = times.max(*known);
            }
        }
        cost
    }

    /// Works out the batches. Unlike the cost, they allow for what is used up: to make six tables,
    /// they fetch the boards for all six. The `aim` is wanted with `margin` to spare.
    pub fn make_batches(
        &mut self,
        exploration: &mut Exploration,
        aim: &[Proposition],
        margin: f64,
    ) {
        if !exploration.has_numbers() {
            return;
        }
        self.margins.clear();
        self.margins.resize(self.needed.len(), 0.0);
        aim.iter()
            .for_each(|&it| self.margins[it as usize] = margin);
        self.actions
            .iter()
            .for_each(|it| self.times[it.index()] = 0);
        // A supporter's precondition costs less than what it supports, so all demands come first.
        let mut order = Vec::from_iter(self.needed.ones().map(|at| at as Proposition));
        order.sort_by_key(|&it| Reverse(exploration.cost(it)));
        let mut starts = Vec::new();
        for proposition in order {
            let Some((supporter, action)) = exploration
                .supporter(proposition)
                .and_then(|it| Some((it, it.action?)))
            else {
                continue;
            };
            let times = exploration
                .repetitions_with(proposition, action, self.margins[proposition as usize])
                .min(MAX_BATCH);
            let (precondition, known) = (
                exploration.precondition(supporter),
                &mut self.times[action.index()],
            );
            if *known == 0 {
                starts.push((
                    precondition.iter().map(|&it| exploration.cost(it)).max(),
                    action,
                ));
            }
            let more = times.saturating_sub(1.max(*known));
            *known = times.max(*known);
            for &part in precondition
                .iter()
                .filter(|&&it| more > 0 && self.needed.contains(it as usize))
            {
                self.margins[part as usize] +=
                    f64::from(more) * exploration.consumption(part, action);
            }
        }
        starts.sort_by_key(|it| it.0);
        self.batches
            .extend(starts.into_iter().map(|(_, action)| Batch {
                action,
                times: self.times[action.index()],
            }));
    }

    /// Whether the plan needs `proposition`, and does not find it in its state.
    pub fn needs(&self, proposition: Proposition) -> bool {
        self.needed.contains(proposition as usize)
    }

    /// How often the plan takes `action`, in its batch if it has one.
    pub fn times(&self, action: ActionId) -> u32 {
        self.times[action.index()]
    }

    pub fn margin(&self, proposition: Proposition) -> f64 {
        self.margins
            .get(proposition as usize)
            .copied()
            .unwrap_or(0.0)
    }
}
