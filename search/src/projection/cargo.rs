//! Cargo: items that all agents only carry, so that nothing depends on where they are but the goal.
//!
//! The distance of each place to the goal is a potential (Pommerening, Helmert, Röger and Seipp, AAAI
//! 2015). It pays for the legs that lead straight there. What a leg costs beyond the fall in potential
//! is left to its own agent, whose share then counts detours against the trips that would avoid them.
//! For that to add up, all agents work the potentials out alike from the interfaces.

use entente_pddl::ground::{Action, Cost, FactId, GroundTask, Literal};
use hashbrown::HashSet;

use super::{Interface, PublicAction};
use crate::task::{Leg, Routes, State};

#[derive(Clone, Default)]
pub(crate) struct Cargo {
    /// Each item's goal.
    pub goals: Vec<FactId>,
    /// By public fact, its potential if it is a place of an item.
    potentials: Vec<Option<Cost>>,
}

impl Cargo {
    /// `live` has each public fact's ID in a state, by which the result goes.
    pub(super) fn find(
        task: &GroundTask,
        interfaces: &[Interface],
        live: &[Option<FactId>],
    ) -> Self {
        let mut cargo = Self::default();
        let is_undeclared = interfaces.iter().all(|it| it.custody().cargo.is_empty());
        if is_undeclared || interfaces.iter().any(Interface::has_hidden_reads) {
            return cargo;
        }
        let (mut legs, mut has_other_use) = (Vec::new(), HashSet::new());
        let actions = (interfaces.iter())
            .flat_map(|own| own.actions().iter().map(|it| (it, &own.custody().cargo)));
        for (action, declared) in actions {
            let leg = as_leg(action, declared);
            let effects = action.effects.iter().filter(|_| leg.is_none());
            let reads = (action.precondition.iter())
                .filter(|&&it| leg.is_none_or(|leg| it != leg.from.is_true()));
            let used = effects.flat_map(|it| it.condition.iter().chain([&it.literal]));
            has_other_use.extend(used.chain(reads).map(|it| it.fact));
            legs.extend(leg);
        }
        let reverse = |it: &Leg| Leg {
            from: it.to,
            to: it.from,
            ..*it
        };
        let both_ways = Routes::from_iter(legs.iter().flat_map(|it| [*it, reverse(it)]));
        let routes = Routes::from_iter(legs);
        cargo.potentials = vec![None; live.iter().flatten().count()];
        let init: HashSet<_> = task.init.iter().collect();
        let (wanted, unwanted): (Vec<&Literal>, Vec<_>) =
            task.goal.iter().partition(|it| it.positive);
        has_other_use.extend(unwanted.iter().map(|it| it.fact));
        let (goals, mut seen): (HashSet<_>, HashSet<FactId>) =
            (wanted.iter().map(|it| it.fact).collect(), HashSet::new());
        for goal in wanted.iter().map(|it| it.fact) {
            if seen.contains(&goal) {
                continue;
            }
            let places = both_ways.distances(goal, None);
            seen.extend(places.keys().copied());
            let goals = places.keys().filter(|&it| goals.contains(it));
            let starts = places.keys().filter(|it| init.contains(it));
            let is_cargo = places.len() > 1
                && (goals.count(), starts.count()) == (1, 1)
                && places.keys().all(|it| !has_other_use.contains(it));
            if !is_cargo {
                continue;
            }
            cargo.goals.extend(live[goal.index()]);
            let distances = routes.distances(goal, None);
            for (place, id) in places.keys().filter_map(|it| Some((it, live[it.index()]?))) {
                // No plan passes a place that has no way on, so any potential will do there.
                let distance = distances.get(place).copied().unwrap_or(0);
                cargo.potentials[id.index()] = Some(distance.try_into().unwrap_or(Cost::MAX));
            }
        }
        cargo
    }

    #[inline]
    fn potential(&self, fact: FactId) -> Option<Cost> {
        *self.potentials.get(fact.index())?
    }

    /// The least that the items' legs cost from `state` on.
    #[inline]
    pub fn distance(&self, state: &State) -> Cost {
        let potentials = state.facts().iter().filter_map(|&it| self.potential(it));
        potentials.fold(0, Cost::saturating_add)
    }

    /// If `action` is a public leg, what it costs beyond the fall in potential.
    pub fn excess(&self, action: &Action) -> Option<Cost> {
        let potential = |is_added| {
            let mut effects = action
                .effects
                .iter()
                .filter(|it| it.literal.positive == is_added);
            effects.find_map(|it| self.potential(it.literal.fact))
        };
        let through = u64::from(action.cost) + u64::from(potential(true).unwrap_or(0));
        let excess = through.saturating_sub(potential(false)?.into());
        Some(excess.try_into().unwrap_or(Cost::MAX))
    }
}

fn as_leg(action: &PublicAction, declared: &[FactId]) -> Option<Leg> {
    Leg::of(action.effects.iter(), action.cost).filter(|leg| {
        action.precondition.contains(&leg.from.is_true())
            && [leg.from, leg.to]
                .iter()
                .any(|it| declared.binary_search(it).is_ok())
    })
}
