//! LM-cut (Helmert and Domshlak, ICAPS 2009): the summed costs of disjunctive action landmarks.
//!
//! Each round finds a cut between the state and the goal in h-max's justification graph, takes
//! the cut's least cost off its actions, and repairs h-max where that changed it. The operators
//! that stand for one action's conditional effects share its cost, which keeps the sum admissible.

use std::iter::once;
use std::mem::replace;

use entente_pddl::ground::Cost;
use hashbrown::HashSet;

use super::Heuristic;
use super::queue::{CostQueue, UNREACHED, add_costs};
use super::relaxation::{Operator, Proposition, Propositions, Relaxation};
use super::rows::Rows;
use crate::task::{State, Task};

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Status {
    /// What is left of the action's cost.
    cost: Cost,
    missing: u32,
    /// The costliest precondition; [`NONE`] while the operator is out of reach.
    supporter: Proposition,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Zone {
    Unknown,
    /// Leads to the goal at no cost.
    Goal,
    /// Met by the backward search that is under way.
    Visited,
    /// Reached from the state without passing through the goal zone.
    Before,
    /// Reached only through the goal zone.
    Behind,
}

pub(super) struct LmCut {
    propositions: Propositions,
    goal: Proposition,
    preconditions: Rows<Proposition>,
    effects: Rows<Proposition>,
    readers: Rows<u32>,
    achievers: Rows<u32>,
    /// For each operator, the range of those that share its cost.
    siblings: Vec<(u32, u32)>,
    fresh: Vec<Status>,
    status: Vec<Status>,
    h_max: Vec<Cost>,
    queue: CostQueue,
    zones: Vec<Zone>,
    goal_zone: Vec<Proposition>,
    visited: Vec<Proposition>,
    cut: Vec<u32>,
}

impl LmCut {
    pub fn new(task: &Task) -> Self {
        let mut relaxation = Relaxation::new(task.ground());
        let goal = relaxation.propositions.count() as Proposition;
        relaxation.operators.push(Operator {
            precondition: relaxation.goal,
            effects: vec![goal],
            cost: 0,
            action: None,
        });
        let (mut preconditions, mut effects) = (Rows::new(), Rows::new());
        let (mut fresh, mut siblings, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
        let one_action = |a: &Operator, b: &Operator| a.action.is_some() && a.action == b.action;
        for group in relaxation.operators.chunk_by(one_action) {
            if let [only] = group
                && !seen.insert((&only.precondition, &only.effects, only.cost))
            {
                continue;
            }
            let range = (fresh.len() as u32, (fresh.len() + group.len()) as u32);
            for operator in group {
                preconditions.push(operator.precondition.iter().copied());
                effects.push(operator.effects.iter().copied());
                siblings.push(range);
                fresh.push(Status {
                    cost: operator.cost,
                    missing: operator.precondition.len() as u32,
                    supporter: NONE,
                });
            }
        }
        let count = goal as usize + 1;
        Self {
            propositions: relaxation.propositions,
            readers: preconditions.inverted(count),
            achievers: effects.inverted(count),
            status: fresh.clone(),
            h_max: vec![UNREACHED; count],
            queue: CostQueue::new(),
            zones: vec![Zone::Unknown; count],
            goal_zone: Vec::new(),
            visited: Vec::new(),
            cut: Vec::new(),
            goal,
            preconditions,
            effects,
            siblings,
            fresh,
        }
    }

    fn explore(&mut self, state: &State) {
        self.status.copy_from_slice(&self.fresh);
        self.h_max.fill(UNREACHED);
        self.propositions.for_each_in(state, |proposition| {
            self.h_max[proposition as usize] = 0;
            self.queue.push(0, proposition);
        });
        while let Some((cost, proposition)) = self.queue.pop() {
            if self.h_max[proposition as usize] < cost {
                continue;
            }
            for &operator in &self.readers[proposition] {
                let status = &mut self.status[operator as usize];
                status.missing -= 1;
                if status.missing == 0 {
                    status.supporter = proposition;
                    let cost = add_costs(cost, status.cost);
                    lower(
                        &self.effects[operator],
                        cost,
                        &mut self.h_max,
                        &mut self.queue,
                    );
                }
            }
        }
    }

    /// Collects the operators that enter the goal zone from the state's side.
    fn find_cut(&mut self) {
        self.zones.fill(Zone::Unknown);
        self.cut.clear();
        self.goal_zone.clear();
        self.goal_zone.push(self.goal);
        self.zones[self.goal as usize] = Zone::Goal;
        let mut next = 0;
        while let Some(&proposition) = self.goal_zone.get(next) {
            next += 1;
            for &operator in &self.achievers[proposition] {
                let Status {
                    cost, supporter, ..
                } = self.status[operator as usize];
                if supporter == NONE || self.zones[supporter as usize] == Zone::Goal {
                    continue;
                }
                if cost == 0 {
                    let supporter = self.supporter_for_small_zone(operator);
                    self.status[operator as usize].supporter = supporter;
                    if replace(&mut self.zones[supporter as usize], Zone::Goal) != Zone::Goal {
                        self.goal_zone.push(supporter);
                    }
                } else {
                    self.cut.push(operator);
                }
            }
        }
        let mut cut = std::mem::take(&mut self.cut);
        cut.retain(|&operator| self.is_before_goal_zone(self.status[operator as usize].supporter));
        // An action is charged once, however many of its effects enter the zone.
        for operator in &mut cut {
            *operator = self.siblings[*operator as usize].0;
        }
        cut.sort_unstable();
        cut.dedup();
        self.cut = cut;
    }

    /// Of an operator's costliest preconditions, one that is in the goal zone already, or else one
    /// at which the zone ends. A small zone gives a small cut, which leaves more cost for others.
    fn supporter_for_small_zone(&self, operator: u32) -> Proposition {
        let current = self.status[operator as usize].supporter;
        let tied = (self.preconditions[operator].iter().copied())
            .filter(|&part| self.h_max[part as usize] == self.h_max[current as usize]);
        let ends_zone = |&part: &Proposition| {
            (self.achievers[part].iter()).all(|&achiever| self.status[achiever as usize].cost > 0)
        };
        (tied
            .clone()
            .find(|&part| self.zones[part as usize] == Zone::Goal))
        .or_else(|| once(current).chain(tied).find(ends_zone))
        .unwrap_or(current)
    }

    /// Nothing in the goal zone is cheaper than the goal, so the cheapest path to whatever is
    /// cheaper avoids the zone. Searching back to such a proposition usually ends in a step or two,
    /// where the textbook's forward search would cross the whole graph in every round.
    fn is_before_goal_zone(&mut self, start: Proposition) -> bool {
        let goal_cost = self.h_max[self.goal as usize];
        match self.zones[start as usize] {
            Zone::Unknown if self.h_max[start as usize] >= goal_cost => {}
            Zone::Unknown | Zone::Before => return true,
            Zone::Goal | Zone::Behind | Zone::Visited => return false,
        }
        self.visited.clear();
        self.visited.push(start);
        self.zones[start as usize] = Zone::Visited;
        let mut next = 0;
        while let Some(&proposition) = self.visited.get(next) {
            next += 1;
            for &operator in &self.achievers[proposition] {
                let supporter = self.status[operator as usize].supporter as usize;
                match self.zones.get(supporter) {
                    Some(Zone::Unknown) if self.h_max[supporter] >= goal_cost => {
                        self.zones[supporter] = Zone::Visited;
                        self.visited.push(supporter as Proposition);
                    }
                    Some(Zone::Unknown | Zone::Before) => {
                        self.mark_visited(Zone::Unknown);
                        self.zones[proposition as usize] = Zone::Before;
                        self.zones[start as usize] = Zone::Before;
                        return true;
                    }
                    _ => {}
                }
            }
        }
        self.mark_visited(Zone::Behind);
        false
    }

    fn mark_visited(&mut self, zone: Zone) {
        for &proposition in &self.visited {
            self.zones[proposition as usize] = zone;
        }
    }

    /// Takes `amount` off the actions of the cut, and brings h-max up to date.
    fn discount_cut(&mut self, amount: Cost) {
        for at in 0..self.cut.len() {
            let (first, end) = self.siblings[self.cut[at] as usize];
            for operator in first..end {
                let status = &mut self.status[operator as usize];
                status.cost -= amount;
                if status.supporter != NONE {
                    support(
                        status,
                        &self.preconditions[operator],
                        &self.effects[operator],
                        &mut self.h_max,
                        &mut self.queue,
                    );
                }
            }
        }
        while let Some((cost, proposition)) = self.queue.pop() {
            if self.h_max[proposition as usize] < cost {
                continue;
            }
            for &operator in &self.readers[proposition] {
                let status = &mut self.status[operator as usize];
                if status.supporter == proposition {
                    let (needs, gives) = (&self.preconditions[operator], &self.effects[operator]);
                    support(status, needs, gives, &mut self.h_max, &mut self.queue);
                }
            }
        }
    }
}

/// Chooses an operator's costliest precondition anew, and passes its cost on to the effects.
#[inline]
fn support(
    status: &mut Status,
    precondition: &[Proposition],
    effects: &[Proposition],
    h_max: &mut [Cost],
    queue: &mut CostQueue,
) {
    let mut highest = h_max[status.supporter as usize];
    for &part in precondition {
        if h_max[part as usize] > highest {
            (highest, status.supporter) = (h_max[part as usize], part);
        }
    }
    lower(effects, add_costs(highest, status.cost), h_max, queue);
}

#[inline]
fn lower(effects: &[Proposition], cost: Cost, h_max: &mut [Cost], queue: &mut CostQueue) {
    for &effect in effects {
        if cost < h_max[effect as usize] {
            h_max[effect as usize] = cost;
            queue.push(cost, effect);
        }
    }
}

impl Heuristic for LmCut {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        self.explore(state);
        if self.h_max[self.goal as usize] == UNREACHED {
            return None;
        }
        let mut total = 0;
        while self.h_max[self.goal as usize] > 0 {
            self.find_cut();
            let costs = self.cut.iter().map(|&at| self.status[at as usize].cost);
            let Some(amount) = costs.min() else { break };
            total = add_costs(total, amount);
            self.discount_cut(amount);
        }
        Some(total)
    }
}
