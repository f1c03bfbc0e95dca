//! The single variables that patterns are made of, and which of them belong together.

use std::collections::VecDeque;

use entente_pddl::{StopFlag, Stopped};
use hashbrown::HashSet;

use super::abstraction::Pattern;
use crate::heuristic::merge_and_shrink::{Label, PRUNED, System, Transition, project};
use crate::heuristic::rows::Rows;
use crate::heuristic::values::Values;
use crate::task::{State, Task};

/// Bounds the memory that listing patterns takes.
const MAX_LISTED: usize = 100_000;

pub(super) struct Atoms {
    reader: Values,
    systems: Vec<System>,
    self_loops: Vec<Vec<Transition>>,
    /// No two do the same.
    pub labels: Vec<Label>,
    /// By variable, the labels that can change it.
    pub changers: Rows<u32>,
    /// By variable, those that can raise the distances of a pattern that has it.
    companions: Rows<u32>,
}

impl Atoms {
    pub fn new(task: &Task, stop: &StopFlag) -> Result<Self, Stopped> {
        let reader = Values::overlapping(task, task.variables().around_goals());
        let factors = project(task, &reader, stop)?;
        let (systems, mut labels) = (factors.systems, factors.labels);
        labels.sort_unstable_by(|a, b| (&a.groups, a.cost).cmp(&(&b.groups, b.cost)));
        labels.dedup_by(|a, b| a.groups == b.groups);

        let group =
            |&(variable, group): &(u32, u32)| &systems[variable as usize].groups[group as usize];
        let changes = |part: &&(u32, u32)| group(part).iter().any(|(from, to)| from != to);
        let reads = |part: &(u32, u32)| {
            group(part).chunk_by(|a, b| a.0 == b.0).count() < systems[part.0 as usize].size()
        };
        let (mut changed, mut pairs) = (Vec::new(), HashSet::new());
        for (label, at) in labels.iter().zip(0..) {
            stop.check()?;
            for &(variable, _) in label.groups.iter().filter(changes) {
                changed.push((variable, at));
                for other in label.groups.iter().filter(|other| other.0 != variable) {
                    pairs.extend(reads(other).then_some((variable, other.0)));
                    pairs.extend(
                        has_goal(&systems[variable as usize]).then_some((other.0, variable)),
                    );
                }
            }
        }
        let mut pairs: Vec<_> = pairs.into_iter().collect();
        pairs.sort_unstable();
        Ok(Self {
            changers: Rows::grouped(systems.len(), changed.iter().copied()),
            companions: Rows::grouped(systems.len(), pairs.iter().copied()),
            self_loops: systems.iter().map(System::self_loops).collect(),
            reader,
            systems,
            labels,
        })
    }

    pub fn system(&self, variable: u32) -> &System {
        &self.systems[variable as usize]
    }

    /// What a label of `group` does to `variable`.
    pub fn transitions(&self, variable: u32, group: Option<u32>) -> &[Transition] {
        match group {
            Some(group) => &self.system(variable).groups[group as usize],
            None => &self.self_loops[variable as usize],
        }
    }

    /// Replaces `values` by each system's state. None if one of them is a dead end.
    #[inline]
    pub fn read(&self, state: &State, values: &mut Vec<u32>) -> Option<()> {
        self.reader.read(state, values);
        for (value, system) in values.iter_mut().zip(&self.systems) {
            *value = Some(system.table[*value as usize]).filter(|&state| state != PRUNED)?;
        }
        Some(())
    }

    /// The patterns of one goal variable.
    pub fn goals(&self) -> impl Iterator<Item = Pattern> {
        let goals = (0..self.systems.len() as u32).filter(|&at| has_goal(self.system(at)));
        goals.map(|goal| [goal][..].into())
    }

    /// The variables that stop `plan` where it first fails from the state with these `values`.
    pub fn flaws(&self, plan: &[Vec<u32>], values: &[u32]) -> Vec<u32> {
        let mut values = values.to_vec();
        for choices in plan {
            let outcomes = |&label: &u32| {
                let outcome = |&(variable, group): &(u32, u32)| {
                    let mut transitions = self.transitions(variable, Some(group)).iter();
                    let taken = transitions.find(|&&(from, _)| from == values[variable as usize]);
                    (variable, taken.map(|&(_, to)| to))
                };
                self.labels[label as usize]
                    .groups
                    .iter()
                    .map(outcome)
                    .collect::<Vec<_>>()
            };
            let stoppers = |outcomes: &Vec<(u32, Option<u32>)>| {
                let stopped = outcomes.iter().filter(|(_, to)| to.is_none());
                stopped.map(|&(variable, _)| variable).collect::<Vec<_>>()
            };
            let nearest = (choices.iter().map(outcomes)).min_by_key(|all| stoppers(all).len());
            let nearest = nearest.unwrap_or_default();
            for &(variable, to) in &nearest {
                match to {
                    Some(to) => values[variable as usize] = to,
                    None => return stoppers(&nearest),
                }
            }
        }
        Vec::new()
    }

    /// Connected patterns with a goal variable, the smaller ones first.
    pub fn patterns(&self) -> impl Iterator<Item = Pattern> {
        let mut ready: VecDeque<Pattern> = self.goals().collect();
        let (mut to_extend, mut seen) = (VecDeque::<Pattern>::new(), HashSet::new());
        std::iter::from_fn(move || {
            while ready.is_empty() && seen.len() < MAX_LISTED {
                let smaller = to_extend.pop_front()?;
                for &added in smaller.iter().flat_map(|&at| &self.companions[at]) {
                    if let Err(place) = smaller.binary_search(&added) {
                        let mut larger = smaller.clone();
                        larger.insert(place, added);
                        ready.extend(seen.insert(larger.clone()).then_some(larger));
                    }
                }
            }
            let next = ready.pop_front()?;
            to_extend.push_back(next.clone());
            Some(next)
        })
    }
}

fn has_goal(system: &System) -> bool {
    system.is_goal.contains(&false)
}
