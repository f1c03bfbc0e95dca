//! Random tasks that are worth searching: long plans, or goals that only search shows to be out
//! of reach.

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use crate::task::{Action, Agent, Condition, FACTS_PER_OWNER, Facts, PLACES, Task};

const FEWEST_STATES: usize = 6;
const MAX_STATES: usize = 3000;

pub fn task(rng: &mut StdRng, fewest_agents: usize) -> Task {
    loop {
        let mut task = without_goal(rng, fewest_agents);
        let mut states: Vec<_> = task
            .distances(&task.everyone())
            .into_iter()
            .map(|(state, cost)| (cost, state))
            .collect();
        states.sort();
        let states: Vec<_> = states.into_iter().map(|(_, state)| state).collect();
        if (FEWEST_STATES..MAX_STATES).contains(&states.len()) {
            add_goal(&mut task, &states, rng);
            return task;
        }
    }
}

pub fn without_goal(rng: &mut StdRng, fewest_agents: usize) -> Task {
    let agents = rng.random_range(fewest_agents..=4);
    let (has_adl, dearest) = (rng.random_bool(0.3), *[1, 3, 9].choose(rng).unwrap());
    let mut task = Task::default();
    for owner in 0..=agents {
        task.init |= place(owner, rng) | flag(owner, rng) & rng.random::<Facts>();
    }
    for owner in 1..=agents {
        let actions = (0..rng.random_range(3..=9))
            .map(|_| action(owner, has_adl, dearest, rng))
            .collect();
        task.agents.push(Agent {
            actions,
            goal: Condition::default(),
        });
    }
    task
}

fn place(owner: usize, rng: &mut StdRng) -> Facts {
    1 << (owner * FACTS_PER_OWNER + rng.random_range(0..PLACES - 1))
}

fn flag(owner: usize, rng: &mut StdRng) -> Facts {
    1 << (owner * FACTS_PER_OWNER + rng.random_range(PLACES..FACTS_PER_OWNER - owner.min(1) * 2))
}

fn action(owner: usize, has_adl: bool, dearest: u64, rng: &mut StdRng) -> Action {
    let is_public = rng.random_bool(0.6);
    let whose = |rng: &mut StdRng| {
        if is_public && rng.random_bool(0.6) {
            0
        } else {
            owner
        }
    };
    let literal = |rng: &mut StdRng, place_chance: f64| {
        let owner = whose(rng);
        let fact = if rng.random_bool(place_chance) {
            place(owner, rng)
        } else {
            flag(owner, rng)
        };
        if rng.random_bool(0.7) {
            Condition { on: fact, off: 0 }
        } else {
            Condition { on: 0, off: fact }
        }
    };
    let mut action = Action {
        cost: rng.random_range(0..=dearest),
        ..Action::default()
    };
    for _ in 0..rng.random_range(0..=2) {
        let Condition { on, off } = literal(rng, 0.4);
        action.precondition.on |= on;
        action.precondition.off |= off;
    }
    let moves = rng.random_bool(0.5);
    if moves {
        let mover = whose(rng);
        let (from, to) = (place(mover, rng), place(mover, rng));
        action.precondition.on |= from;
        action
            .effects
            .push((Condition::default(), Condition { on: to, off: from }));
    }
    for _ in 0..rng.random_range(usize::from(!moves)..=2) {
        let condition = if has_adl && rng.random_bool(0.3) {
            literal(rng, 0.4)
        } else {
            Condition::default()
        };
        // Now and then this breaks a mutex, which no other agent may then rely on.
        action.effects.push((condition, literal(rng, 0.03)));
    }
    if has_adl && rng.random_bool(0.2) {
        action.alternatives = vec![literal(rng, 0.4), literal(rng, 0.4)];
    }
    action
}

/// `states` are the reachable ones, nearest first.
fn add_goal(task: &mut Task, states: &[Facts], rng: &mut StdRng) {
    let wants_unsolvable = rng.random_bool(0.65);
    let mut visible: Facts = 0xff;
    for owner in 1..=task.agents.len() {
        visible |= Facts::from(rng.random_bool(0.25)) * (0xff << (owner * FACTS_PER_OWNER));
    }
    for _ in 0..20 {
        let far = |rng: &mut StdRng| *states[states.len() * 2 / 3..].choose(rng).unwrap();
        let target = if wants_unsolvable {
            let mix = rng.random::<Facts>();
            far(rng) & mix | states.choose(rng).unwrap() & !mix
        } else {
            far(rng)
        };
        let named = visible
            & (target ^ task.init | rng.random::<Facts>() & (target | rng.random::<Facts>()));
        let part = |owner: usize| {
            let own = named & 0xff << (owner * FACTS_PER_OWNER);
            Condition {
                on: target & own,
                off: !target & own,
            }
        };
        task.goal = part(0);
        task.agents
            .iter_mut()
            .zip(1..)
            .for_each(|(agent, owner)| agent.goal = part(owner));
        let is_solvable = states
            .iter()
            .any(|&state| task.is_goal(state, &task.everyone()));
        if is_solvable != wants_unsolvable && !task.is_goal(task.init, &task.everyone()) {
            return;
        }
    }
}
