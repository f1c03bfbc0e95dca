//! From a sequence of steps to the precedences between agents that keep it a plan.
//!
//! Each agent's steps stay in their order. Across agents, a step comes after the last change of
//! each fact that it touches, and a change comes after all steps that relied on the value before.
//! So in any order that is left, every step sees what it saw in the sequence.

use std::collections::BTreeMap;

use entente_pddl::ground::{FactId, GroundTask, Literal};
use entente_pddl::numeric::Numbers;
use hashbrown::HashMap;

use super::footprint::{Footprint, Touch};

/// A step's place in a plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    /// Rises along the plan.
    pub number: u32,
    /// Whose step it is.
    pub agent: usize,
}

/// One agent's step must be done before another's begins.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Precedence {
    /// The earlier step.
    pub before: Place,
    /// The later step.
    pub after: Place,
    /// What the earlier step brings about and the later one reads. For a fluent it is each update
    /// that the earlier step's agent has made since another agent changed it.
    pub supports: Vec<Literal>,
    /// The other facts that the two would disturb for each other.
    pub threats: Vec<FactId>,
}

/// What has happened to a fact so far.
#[derive(Default)]
struct History {
    /// Unknown after a conditional effect.
    value: Option<bool>,
    changer: Option<Place>,
    /// The steps since then that read it, or set it to the value that it had.
    keepers: Vec<Place>,
    /// For a fluent, the updates that the changer's agent has made in a row.
    updates: Vec<Literal>,
}

/// The precedences between `viewer`'s steps and others', or with no viewer between all agents.
/// They are sorted by their later steps.
///
/// A viewer needs every change of the facts that it touches, and every read of those it changes.
/// Two agents that have these work out the same precedences between them. Each step of a
/// `hidden_reader` counts as reading every fact.
pub fn precedences(
    task: &GroundTask,
    steps: &BTreeMap<Place, Footprint>,
    hidden_readers: &[usize],
    viewer: Option<usize>,
) -> Vec<Precedence> {
    let mut found = Found {
        viewer,
        by_places: BTreeMap::new(),
    };
    let mut histories: Vec<_> = task.fact_ids().map(|_| History::at_start(false)).collect();
    for fact in &task.init {
        histories[fact.index()] = History::at_start(true);
    }
    let numbers = Numbers::of(&task.facts);
    let (mut last_writes, mut last_hidden_reads) = (BTreeMap::new(), BTreeMap::new());
    for (&place, footprint) in steps {
        for (fact, touch) in footprint.touches() {
            if numbers.update(fact).is_none() {
                histories[fact.index()].advance(place, fact, touch, &mut found);
            }
        }
        for &update in &footprint.sets {
            if let Some(fluent) = numbers.target(update.fact) {
                histories[fluent.index()].updates.push(update);
            }
        }
        if hidden_readers.contains(&place.agent) {
            last_writes
                .values()
                .for_each(|&write| _ = found.order(write, place));
            last_hidden_reads.insert(place.agent, place);
        }
        if footprint.writes() {
            last_hidden_reads
                .values()
                .for_each(|&read| _ = found.order(read, place));
            last_writes.insert(place.agent, place);
        }
    }
    found.without_implied_threats()
}

impl History {
    fn at_start(value: bool) -> Self {
        Self {
            value: Some(value),
            ..Self::default()
        }
    }

    fn advance(&mut self, place: Place, fact: FactId, touch: Touch, found: &mut Found) {
        if let Some(precedence) = self.changer.and_then(|changer| found.order(changer, place)) {
            match self.value.filter(|_| touch.reads) {
                Some(positive) => precedence.supports.push(Literal { fact, positive }),
                None if touch.reads && !self.updates.is_empty() => {
                    precedence.supports.extend(&self.updates)
                }
                None => precedence.threats.push(fact),
            }
        }
        if touch.may_change || touch.sets.is_some_and(|value| self.value != Some(value)) {
            for keeper in self.keepers.drain(..) {
                if let Some(precedence) = found.order(keeper, place) {
                    precedence.threats.push(fact);
                }
            }
            if self
                .changer
                .is_some_and(|changer| changer.agent != place.agent)
            {
                self.updates.clear();
            }
            (self.value, self.changer) = (touch.sets, Some(place));
        } else {
            self.keepers.push(place);
        }
    }
}

struct Found {
    viewer: Option<usize>,
    /// By later step, then by earlier step from last to first.
    by_places: BTreeMap<(Place, std::cmp::Reverse<Place>), Precedence>,
}

impl Found {
    fn order(&mut self, before: Place, after: Place) -> Option<&mut Precedence> {
        let is_seen = self
            .viewer
            .is_none_or(|viewer| [before.agent, after.agent].contains(&viewer));
        (is_seen && before.agent != after.agent).then(|| {
            let unexplained = Precedence {
                before,
                after,
                supports: Vec::new(),
                threats: Vec::new(),
            };
            self.by_places
                .entry((after, std::cmp::Reverse(before)))
                .or_insert(unexplained)
        })
    }

    /// Having waited for a step, an agent has waited for that partner's earlier ones. Supports
    /// stay all the same, since they say where things come from.
    fn without_implied_threats(self) -> Vec<Precedence> {
        let mut awaited: HashMap<(usize, usize), Option<u32>> = HashMap::new();
        let is_needed = |Precedence {
                             before,
                             after,
                             supports,
                             ..
                         }: &Precedence| {
            let latest = awaited.entry((before.agent, after.agent)).or_default();
            let is_news = *latest < Some(before.number);
            *latest = (*latest).max(Some(before.number));
            is_news || !supports.is_empty()
        };
        self.by_places.into_values().filter(is_needed).collect()
    }
}

#[cfg(test)]
mod tests;
