//! The set of systems that is being merged, and the labels that tie them together.

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};
use hashbrown::HashMap;
use smallvec::SmallVec;

use super::bisimulation;
use super::system::System;
use crate::heuristic::queue::UNREACHED;

/// A product with more transitions than this gets fewer states, which bounds memory.
const MAX_TRANSITIONS: usize = 20_000_000;

/// Actions that the systems no longer tell apart.
pub(crate) struct Label {
    pub cost: Cost,
    /// The systems in which the label does more than loop, in rising order, with its group there.
    pub groups: SmallVec<[(u32, u32); 4]>,
}

impl Label {
    pub fn group_in(&self, system: u32) -> Option<u32> {
        let found = self.groups.iter().find(|&&(at, _)| at == system);
        found.map(|&(_, group)| group)
    }

    pub fn set_group(&mut self, system: u32, group: Option<u32>) {
        self.groups.retain(|&mut (at, _)| at != system);
        if let Some(group) = group {
            let place = self.groups.partition_point(|&(at, _)| at < system);
            self.groups.insert(place, (system, group));
        }
    }
}

pub(crate) struct Factors {
    /// The variables' systems, then the products as they were made. One that went into a product
    /// keeps its states and its table, and has no labels.
    pub systems: Vec<System>,
    pub labels: Vec<Label>,
    /// For each system and group, the least goal distance that one of its transitions leads to.
    pub ranks: Vec<Vec<Cost>>,
}

impl Factors {
    pub fn new(systems: Vec<System>, labels: Vec<Label>, stop: &StopFlag) -> Result<Self, Stopped> {
        let mut factors = Self {
            ranks: vec![Vec::new(); systems.len()],
            systems,
            labels,
        };
        for system in 0..factors.systems.len() as u32 {
            stop.check()?;
            factors.prune(system);
        }
        Ok(factors)
    }

    /// Brings a system's distances up to date, and drops its useless states.
    pub fn prune(&mut self, system: u32) {
        let costs = self.group_costs(system);
        let groups = self.systems[system as usize].groups.iter_mut();
        let unused = groups.zip(&costs).filter(|(_, cost)| cost.is_none());
        unused.for_each(|(group, _)| group.clear());
        let costs: Vec<_> = costs.into_iter().map(Option::unwrap_or_default).collect();
        self.systems[system as usize].prune(&costs);
        self.regroup(system);
    }

    /// The cost of each group's cheapest label, if it still has one.
    fn group_costs(&self, system: u32) -> Vec<Option<Cost>> {
        let mut costs = vec![None; self.systems[system as usize].groups.len()];
        for label in &self.labels {
            if let Some(group) = label.group_in(system) {
                let cost: &mut Option<Cost> = &mut costs[group as usize];
                *cost = Some(cost.map_or(label.cost, |least| least.min(label.cost)));
            }
        }
        costs
    }

    /// Joins a system's equal groups, and drops labels that never apply or never do anything.
    pub fn regroup(&mut self, at: u32) {
        enum Fate {
            Impossible,
            Group(Option<u32>),
        }
        let costs = self.group_costs(at);
        let system = &mut self.systems[at as usize];
        let loops = system.self_loops();
        let mut numbers = HashMap::new();
        let fate = |(transitions, cost): (Vec<_>, Option<Cost>)| {
            if transitions.is_empty() || cost.is_none() {
                return Fate::Impossible;
            }
            let next = numbers.len() as u32;
            Fate::Group((transitions != loops).then(|| *numbers.entry(transitions).or_insert(next)))
        };
        let fates: Vec<_> = system.groups.drain(..).zip(costs).map(fate).collect();
        system.groups.resize(numbers.len(), Vec::new());
        let ranks = &mut self.ranks[at as usize];
        ranks.resize(numbers.len(), 0);
        for (transitions, group) in numbers {
            let distances = (transitions.iter()).map(|&(_, to)| system.distances[to as usize]);
            ranks[group as usize] = distances.min().unwrap_or(UNREACHED);
            system.groups[group as usize] = transitions;
        }
        self.labels.retain_mut(|label| {
            match label.group_in(at).map(|group| &fates[group as usize]) {
                Some(Fate::Impossible) => return false,
                Some(&Fate::Group(group)) => label.set_group(at, group),
                None => {}
            }
            !label.groups.is_empty()
        });
    }

    /// Replaces two systems by their product, after shrinking them so that it has at most
    /// `max_states` states.
    pub fn merge(&mut self, parts: [u32; 2], max_states: usize) {
        parts.iter().for_each(|&part| self.shrink(part, usize::MAX));
        let mut limit = max_states;
        loop {
            let [small, large] = self.by_size(parts);
            if self.size(small) * self.size(large) > limit {
                self.shrink(small, limit.isqrt());
                self.shrink(large, limit / self.size(small).max(1));
            }
            if limit == 1 || self.product_transitions(parts) <= MAX_TRANSITIONS {
                break;
            }
            limit /= 2;
        }

        let (pairs, product) = (self.group_pairs(parts), self.systems.len() as u32);
        for label in &mut self.labels {
            if let Ok(group) = pairs.binary_search(&parts.map(|part| label.group_in(part))) {
                label.groups.retain(|(system, _)| !parts.contains(system));
                label.groups.push((product, group as u32));
            }
        }
        let [left, right] = parts.map(|part| &self.systems[part as usize]);
        self.systems.push(left.product(right, &pairs));
        self.ranks.push(Vec::new());
        for part in parts {
            self.systems[part as usize].groups = Vec::new();
        }
        self.prune(product);
    }

    fn size(&self, system: u32) -> usize {
        self.systems[system as usize].size()
    }

    fn by_size(&self, mut systems: [u32; 2]) -> [u32; 2] {
        systems.sort_by_key(|&system| self.size(system));
        systems
    }

    fn shrink(&mut self, system: u32, limit: usize) {
        let before = self.size(system);
        bisimulation::shrink(&mut self.systems[system as usize], limit);
        if self.size(system) < before {
            self.regroup(system);
        }
    }

    /// The groups that labels have in two systems, sorted.
    fn group_pairs(&self, parts: [u32; 2]) -> Vec<[Option<u32>; 2]> {
        let pairs = (self.labels.iter()).map(|label| parts.map(|part| label.group_in(part)));
        let mut pairs: Vec<_> = pairs.filter(|&pair| pair != [None, None]).collect();
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    }

    fn product_transitions(&self, parts: [u32; 2]) -> usize {
        let count = |part: u32, group: Option<u32>| {
            let system = &self.systems[part as usize];
            group.map_or(system.size(), |group| system.groups[group as usize].len())
        };
        let pairs = self.group_pairs(parts).into_iter();
        pairs
            .map(|[left, right]| count(parts[0], left).saturating_mul(count(parts[1], right)))
            .fold(0, usize::saturating_add)
    }
}
