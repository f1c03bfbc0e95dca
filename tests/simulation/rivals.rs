//! Tasks in which rivals could each meet a goal after a private step, which gives goals prices.

use rand::RngExt;
use rand::rngs::StdRng;

use crate::task::{Action, Agent, Condition, FACTS_PER_OWNER, Facts, PLACES, Task};

const MAX_STATES: usize = 400;
const GOALS: [Facts; 3] = [1 << 4, 1 << 5, 1 << 6];
const STOCK: [Facts; 2] = [1 << 0, 1 << 7];

fn step(needs: Facts, on: Facts, off: Facts, cost: u64) -> Action {
    Action {
        precondition: Condition { on: needs, off: 0 },
        effects: vec![(Condition::default(), Condition { on, off: off & !on })],
        cost,
        ..Action::default()
    }
}

/// Each of `facts`, with this chance.
fn some(facts: &[Facts], chance: f64, rng: &mut StdRng) -> Facts {
    facts.iter().filter(|_| rng.random_bool(chance)).sum()
}

pub fn rivals(rng: &mut StdRng) -> Task {
    let is_small = |task: &Task| {
        task.distances_within(&task.everyone(), MAX_STATES)
            .is_some()
    };
    std::iter::repeat_with(|| draw(rng)).find(is_small).unwrap()
}

/// In some of the tasks, getting ready uses up stock or undoes goals, which must then be met again.
fn draw(rng: &mut StdRng) -> Task {
    let (agents, strife) = (
        rng.random_range(2..=3),
        [0.0, 0.2, 0.4][rng.random_range(0..3)],
    );
    let public = [&GOALS[..], &STOCK].concat();
    let mut init = some(&GOALS, 0.3, rng) | some(&STOCK, 0.8, rng);
    let agent = |agent: usize| {
        let mut actions = Vec::new();
        for (job, goal) in GOALS.into_iter().enumerate() {
            if rng.random_bool(0.3) {
                continue;
            }
            let ready: Facts = 1 << ((agent + 1) * FACTS_PER_OWNER + PLACES + job);
            init |= some(&[ready], 0.05, rng);
            let (used, made) = (
                some(&public, strife, rng) & !goal,
                some(&STOCK, strife, rng),
            );
            actions.push(step(used, ready | made, used, rng.random_range(1..=4)));
            let met = goal | some(&public, strife / 2.0, rng);
            let undone = some(&[ready], 0.8, rng) | some(&GOALS, strife / 2.0, rng);
            actions.push(step(ready, met, undone, rng.random_range(1..=2)));
        }
        Agent {
            actions,
            ..Agent::default()
        }
    };
    let agents = (0..agents).map(agent).collect();
    Task {
        init,
        goal: Condition {
            on: GOALS.iter().sum(),
            off: 0,
        },
        agents,
        ..Task::default()
    }
}
