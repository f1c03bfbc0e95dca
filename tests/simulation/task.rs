//! Small tasks as bit sets, with an exhaustive search that shares no code with the planner.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use crate::arithmetic::{self, Arithmetic, Comparison};

/// Each owner has eight facts: the public ones first, then each agent's. The first four of them
/// are `(at p0)` and so on, which moves keep mutually exclusive.
pub type Facts = u64;
pub const FACTS_PER_OWNER: usize = 8;
pub const PLACES: usize = 4;

#[derive(Clone, Copy, Debug, Default)]
pub struct Condition {
    pub on: Facts,
    pub off: Facts,
}

impl Condition {
    pub fn holds(self, state: Facts) -> bool {
        state & self.on == self.on && state & self.off == 0
    }
}

#[derive(Clone, Debug, Default)]
pub struct Action {
    pub precondition: Condition,
    /// If there are any, one of these must hold too. They are written as a derived predicate.
    pub alternatives: Vec<Condition>,
    /// Conditions, each with what it turns on and off.
    pub effects: Vec<(Condition, Condition)>,
    pub cost: u64,
    pub arithmetic: Arithmetic,
}

impl Action {
    pub fn apply(&self, state: Facts) -> Option<Facts> {
        if !self.precondition.holds(state) {
            return None;
        }
        let has_alternative =
            self.alternatives.is_empty() || self.alternatives.iter().any(|one| one.holds(state));
        let happening = self
            .effects
            .iter()
            .filter(|(condition, _)| condition.holds(state));
        let (on, off) = happening.fold((0, 0), |(on, off), (_, change)| {
            (on | change.on, off | change.off)
        });
        self.arithmetic
            .apply(state, has_alternative.then_some(state & !off | on)?)
    }

    pub fn cost_in(&self, state: Facts) -> u64 {
        let computed = self
            .arithmetic
            .price
            .and_then(|it| arithmetic::value(state, it));
        self.cost + computed.unwrap_or(0) as u64
    }
}

#[derive(Clone, Debug, Default)]
pub struct Agent {
    pub actions: Vec<Action>,
    pub goal: Condition,
}

#[derive(Clone, Debug, Default)]
pub struct Task {
    pub init: Facts,
    pub goal: Condition,
    pub agents: Vec<Agent>,
    /// In a task with numbers: goals, each with its agent unless it is public.
    pub numeric_goals: Option<Vec<(Option<usize>, Comparison)>>,
}

pub fn agent_name(agent: usize) -> String {
    format!("a{agent}")
}

impl Task {
    pub fn everyone(&self) -> Vec<usize> {
        (0..self.agents.len()).collect()
    }

    /// The cost of reaching each state with the actions of `members`.
    pub fn distances(&self, members: &[usize]) -> BTreeMap<Facts, u64> {
        self.distances_within(members, usize::MAX).unwrap()
    }

    /// The same, unless there are more than `most` states.
    pub fn distances_within(&self, members: &[usize], most: usize) -> Option<BTreeMap<Facts, u64>> {
        let actions: Vec<&Action> = members
            .iter()
            .flat_map(|&agent| &self.agents[agent].actions)
            .collect();
        let mut least = BTreeMap::from([(self.init, 0)]);
        let mut open = BinaryHeap::from([Reverse((0, self.init))]);
        while let Some(Reverse((cost, state))) = open.pop() {
            if cost > least[&state] {
                continue;
            }
            for action in &actions {
                let Some(next) = action.apply(state).filter(|&next| next != state) else {
                    continue;
                };
                let known = least.entry(next).or_insert(u64::MAX);
                if cost + action.cost_in(state) < *known {
                    *known = cost + action.cost_in(state);
                    open.push(Reverse((*known, next)));
                }
            }
            if least.len() > most {
                return None;
            }
        }
        Some(least)
    }

    pub fn is_goal(&self, state: Facts, members: &[usize]) -> bool {
        let mut numeric = self.numeric_goals.iter().flatten();
        numeric.all(|(agent, goal)| {
            agent.is_some_and(|it| !members.contains(&it)) || goal.holds(state)
        }) && self.goal.holds(state)
            && members
                .iter()
                .all(|&agent| self.agents[agent].goal.holds(state))
    }

    pub fn optimal_cost(&self, members: &[usize]) -> Option<u64> {
        self.distances(members)
            .into_iter()
            .filter(|&(state, _)| self.is_goal(state, members))
            .map(|(_, cost)| cost)
            .min()
    }

    pub fn action(&self, agent: usize, step: &str) -> &Action {
        let number = step.trim_matches(|c: char| !c.is_ascii_digit());
        &self.agents[agent].actions[number.parse::<usize>().unwrap()]
    }

    /// Replays (agent, step) pairs, and returns their cost if they reach the members' goals.
    pub fn plan_cost<'a>(
        &self,
        members: &[usize],
        steps: impl Iterator<Item = (usize, &'a str)>,
    ) -> u64 {
        let (mut state, mut cost) = (self.init, 0);
        for (agent, step) in steps {
            assert!(
                members.contains(&agent),
                "{step} is by an agent that was left out"
            );
            let action = self.action(agent, step);
            cost += action.cost_in(state);
            state = action
                .apply(state)
                .unwrap_or_else(|| panic!("{step} of agent {agent} does not apply"));
        }
        assert!(
            self.is_goal(state, members),
            "the plan does not reach the goal"
        );
        cost
    }
}
