//! Variables and heuristics against exhaustive search, on seeded random tasks.

mod known_values;
mod random_task;
mod state_space;

use entente_pddl::StopFlag;
use entente_pddl::ground::{Cost, GroundTask, Scope, mutex_groups};
use entente_search::heuristic::{Heuristic, HeuristicFactory, HeuristicKind};
use entente_search::{State, Task};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use self::random_task::random_task;
use self::state_space::explore;

const SEEDS: u64 = 2_000;

/// Treats the last third of the actions as partners'.
fn projection(ground: GroundTask) -> Task {
    let own_actions = ground.actions.len() - ground.actions.len() / 3;
    Task::new(ground, own_actions, &StopFlag::default()).expect("not stopped")
}

fn build(kind: HeuristicKind, task: &Task) -> Box<dyn Heuristic> {
    kind.build(task, &StopFlag::default()).expect("not stopped")
}

fn kinds() -> impl Iterator<Item = HeuristicKind> {
    let cramped = [1, 4, 12].map(|max_states| HeuristicKind::MergeAndShrink { max_states });
    HeuristicKind::ALL.iter().copied().chain(cramped)
}

#[test]
fn at_most_one_fact_of_a_group_holds() {
    let mut grouped = 0;
    for seed in 0..5 * SEEDS {
        let task = projection(random_task(seed));
        let mut groups = mutex_groups(task.ground(), &StopFlag::default()).unwrap();
        grouped += u64::from(!groups.is_empty());
        for variable in task.variables().all() {
            let scope = task.ground().scope(variable.facts[0]);
            let in_scope = |&fact| task.ground().scope(fact) == scope;
            assert!(variable.facts.iter().all(in_scope), "seed {seed}");
            groups.push(variable.facts.clone());
        }
        groups.extend((task.variables().around_goals().iter()).map(|group| group.facts.clone()));
        for (state, _) in explore(task.ground()) {
            for group in &groups {
                let holding = group.iter().filter(|fact| state.holds(fact.is_true()));
                assert!(holding.count() <= 1, "seed {seed}: {group:?}");
            }
        }
    }
    assert!(grouped > SEEDS, "only {grouped} tasks had a group");
}

#[test]
fn estimates_keep_their_promises() {
    for seed in 0..SEEDS {
        let task = projection(random_task(seed));
        let space = explore(task.ground());
        for kind in kinds() {
            let mut heuristic = build(kind, &task);
            for (state, distance) in &space {
                let estimate = heuristic.estimate(state);
                if let Some(distance) = *distance {
                    let bound = if kind.is_admissible() {
                        distance
                    } else {
                        Cost::MAX
                    };
                    let is_sound = estimate.is_some_and(|estimate| estimate <= bound);
                    assert!(
                        is_sound,
                        "seed {seed}: {kind} says {estimate:?} for {distance}"
                    );
                }
                if state.satisfies(&task.ground().goal) {
                    assert_eq!(estimate, Some(0), "seed {seed}: {kind} at the goal");
                }
                for action in heuristic.preferred() {
                    let own = task.own_actions().get(action.index());
                    let applies = own.is_some_and(|own| state.satisfies(&own.precondition));
                    assert!(applies, "seed {seed}: {kind} prefers {action:?}");
                }
            }
            // These learn from the states that they see, on purpose.
            if matches!(kind, HeuristicKind::Selective | HeuristicKind::Patterns) {
                continue;
            }
            let first = &space[0].0;
            let fresh = build(kind, &task).estimate(first);
            assert_eq!(
                heuristic.estimate(first),
                fresh,
                "seed {seed}: {kind} has a memory"
            );
        }
    }
}

#[test]
fn on_plain_tasks_a_roomy_abstraction_is_exact_and_lm_cut_dominates_h_max() {
    for seed in 0..SEEDS {
        let mut ground = random_task(seed);
        let facts = ground.facts.clone();
        ground.assume(|fact| (facts[fact.index()].scope == Scope::Derived).then_some(true));
        ground
            .goal
            .retain(|goal| facts[goal.fact.index()].scope != Scope::Derived);
        (ground.actions).retain(|action| action.effects.iter().all(|e| e.is_unconditional()));
        let task = projection(ground);
        let roomy = HeuristicKind::MergeAndShrink {
            max_states: 1 << 20,
        };
        let [mut exact, mut lm_cut, mut h_max] =
            [roomy, HeuristicKind::LmCut, HeuristicKind::Max].map(|kind| build(kind, &task));
        for (state, distance) in explore(task.ground()) {
            assert_eq!(exact.estimate(&state), distance, "seed {seed}");
            assert!(
                lm_cut.estimate(&state) >= h_max.estimate(&state),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn impossible_states_and_huge_costs_cause_no_panic() {
    for seed in 0..SEEDS / 4 {
        let mut ground = random_task(seed);
        (ground.actions.iter_mut()).for_each(|a| a.cost = a.cost.saturating_mul(Cost::MAX / 3));
        let (task, mut rng) = (projection(ground), StdRng::seed_from_u64(seed));
        for mut heuristic in kinds().map(|kind| build(kind, &task)) {
            for _ in 0..10 {
                let facts = task.ground().fact_ids().filter(|_| rng.random_bool(0.3));
                heuristic.estimate(&State::new(task.ground().facts.len(), facts));
            }
        }
    }
}

#[test]
fn names_read_back() {
    for kind in kinds() {
        assert_eq!(kind.to_string().parse(), Ok(kind));
    }
    for wrong in [
        "",
        "lm",
        "ff:3",
        "merge-and-shrink:0",
        "merge-and-shrink:many",
    ] {
        assert!(wrong.parse::<HeuristicKind>().is_err(), "{wrong}");
    }
}
