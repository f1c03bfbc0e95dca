//! The legs of cargo that no cheapest plan takes, and those that some cheapest plan takes at once.
//!
//! Nothing depends on where cargo is. So any part of its way can be swapped for another between the
//! same places, and the rest of the plan stays as it is.

use entente_pddl::ground::FactId;
use hashbrown::HashMap;

use crate::task::{Leg, Routes, Task};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LegUse {
    /// Every way on from it comes back to where it began.
    Loop,
    /// Every way from where it begins passes where it ends, and none gets there more cheaply.
    Shortcut,
}

/// By own action. `goals` are those of the cargo, and `custody` the facts of custody in rising order.
pub(crate) fn judge_legs(task: &Task, goals: &[FactId], custody: &[FactId]) -> Vec<Option<LegUse>> {
    let own = task.own_actions().len();
    let mut uses = vec![None; own];
    if goals.is_empty() {
        return uses;
    }
    // The searcher's own legs end at its private places, of which its facts of custody are a summary.
    let legs = Vec::from_iter(
        task.ground()
            .actions
            .iter()
            .enumerate()
            .map(|(at, action)| {
                let effects = (action.effects.iter())
                    .filter(|it| at >= own || custody.binary_search(&it.literal.fact).is_err());
                Leg::of(effects, action.cost)
            }),
    );
    let routes = Routes::from_iter(legs.iter().flatten().copied());
    for &goal in goals {
        let (distances, mut avoiding) = (routes.distances(goal, None), HashMap::new());
        let mut must_pass = |start: FactId, place: FactId| {
            let others = avoiding
                .entry(place)
                .or_insert_with(|| routes.distances(goal, Some(place)));
            !others.contains_key(&start)
        };
        for (leg, its_use) in legs.iter().zip(&mut uses) {
            let Some(Leg { from, to, cost }) = leg.filter(|it| distances.contains_key(&it.from))
            else {
                continue;
            };
            if must_pass(to, from) {
                *its_use = Some(LegUse::Loop);
            } else if must_pass(from, to) && distances[&from] == distances[&to] + u64::from(cost) {
                *its_use = Some(LegUse::Shortcut);
            }
        }
    }
    uses
}
