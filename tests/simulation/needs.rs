//! What the goal cannot need changes no message, and leaving it out changes no answer.

use std::collections::BTreeSet;

use entente::{Mode, Settings};
use entente_agent::{Rehearsal, Scenario, Status};
use entente_pddl::Problem;
use entente_search::{Algorithm, Privacy};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::haulage::Haulage;
use crate::network::Network;
use crate::privacy::at_any_level;
use crate::task::{Action, Agent, Condition, FACTS_PER_OWNER, Facts, Task};
use crate::{any_options, assert_share, for_each_seed, generate, pddl, verdict};

/// The facts that the goal can need true and false, by relevance with nothing left out.
fn wanted(task: &Task) -> Condition {
    let mut wanted = task.goal;
    let add = |wanted: &mut Condition, more: Condition| {
        (wanted.on, wanted.off) = (wanted.on | more.on, wanted.off | more.off);
    };
    task.agents.iter().for_each(|it| add(&mut wanted, it.goal));
    for _ in 0..2 * Facts::BITS {
        for action in task.agents.iter().flat_map(|it| &it.actions) {
            if is_needed(action, wanted) {
                add(&mut wanted, action.precondition);
                action
                    .alternatives
                    .iter()
                    .for_each(|&it| add(&mut wanted, it));
                for (Condition { on, off }, _) in &action.effects {
                    add(
                        &mut wanted,
                        Condition {
                            on: on | off,
                            off: on | off,
                        },
                    );
                }
            }
        }
    }
    wanted
}

fn is_needed(action: &Action, wanted: Condition) -> bool {
    (action.effects.iter()).any(|(_, change)| change.on & wanted.on | change.off & wanted.off != 0)
}

/// Gives `owner` other stock and other abilities, none of which the goal can need.
fn vary(task: &Task, owner: usize, rng: &mut StdRng) -> Task {
    let (wanted, mut varied) = (wanted(task), task.clone());
    let known: Facts = 0xff | 0xff << (FACTS_PER_OWNER * (owner + 1));
    varied.init ^= rng.random::<Facts>() & known & !(wanted.on | wanted.off);
    let some = |rng: &mut StdRng| {
        rng.random::<Facts>() & rng.random::<Facts>() & rng.random::<Facts>() & known
    };
    let needless = |rng: &mut StdRng| Action {
        precondition: Condition {
            on: some(rng),
            off: some(rng),
        },
        effects: vec![(
            Condition::default(),
            Condition {
                on: some(rng) & !wanted.on,
                off: some(rng) & !wanted.off,
            },
        )],
        cost: rng.random_range(0..100),
        ..Action::default()
    };
    let actions = &mut varied.agents[owner].actions;
    for action in actions.iter_mut().filter(|it| !is_needed(it, wanted)) {
        *action = needless(rng);
    }
    actions.extend((0..3).map(|_| needless(rng)));
    varied
}

fn changed_predicates(task: &Task) -> Vec<BTreeSet<String>> {
    let of_agent = |agent: &Agent| {
        let effects = agent.actions.iter().flat_map(|it| &it.effects);
        let atoms = pddl::atoms(effects.fold(0, |all, (_, it)| all | it.on | it.off));
        atoms
            .map(|it| it.split(' ').next().unwrap().to_owned())
            .collect()
    };
    task.agents.iter().map(of_agent).collect()
}

#[test]
fn what_the_goal_cannot_need_changes_no_message() {
    let shares = for_each_seed("unneeded changes", |rng| {
        let (task, optimal) = (generate::task(rng, 2), rng.random_bool(0.3));
        let varied = vary(&task, rng.random_range(0..task.agents.len()), rng);
        let options = match optimal {
            true => any_options(&task, true, rng),
            false => at_any_level(any_options(&task, false, rng), rng),
        };
        let seed = rng.random();
        let run = |task: &Task| {
            let mut network = Network::new(task, &options, true, StdRng::seed_from_u64(seed));
            network.keeps_traffic = true;
            verdict(task, &mut network);
            (
                network.terms.knows_needs,
                Vec::from_iter(network.hosts.into_iter().map(|it| it.sent)),
            )
        };
        let ((by_need, first), (_, second)) = (run(&task), run(&varied));
        // The manual lists this exception: a predicate that no action changes is known to stay as it is.
        if first != second && by_need && changed_predicates(&task) != changed_predicates(&varied) {
            return "shown by a predicate that is fixed in one".into();
        }
        assert!(first == second || !by_need, "what is not needed shows");
        match (by_need, first == second) {
            (true, _) => "hidden",
            (false, false) => "shown in full",
            (false, true) => "the same in full",
        }
        .into()
    });
    assert_share(&shares, "hidden", 0.8);
    assert_share(&shares, "shown in full", 0.05);
}

fn rehearse(problem: &Problem, algorithm: Algorithm, privacy: Privacy) -> Rehearsal {
    let mut scenario = Scenario::default();
    (scenario.options.algorithm, scenario.options.privacy) = (algorithm, privacy);
    scenario.max_turns = usize::MAX;
    Rehearsal::run(&problem.factors().unwrap(), &scenario).unwrap()
}

#[test]
fn counts_and_capacities_keep_optimal_costs_however_odd_the_model() {
    let shares = for_each_seed("odd haulage", |rng| {
        let problem = Haulage::random(rng, true).problem();
        let mut settings = Settings::default();
        (settings.mode, settings.algorithm) = (Mode::Central { pruning: false }, Algorithm::AStar);
        let best = entente::solve(&problem, &settings, &mut ()).unwrap();
        let ending = rehearse(&problem, Algorithm::AStar, Privacy::Standard).endings[0]
            .take()
            .unwrap();
        assert_eq!(
            (ending.status, ending.plan.map(|it| it.cost)),
            (best.status, best.plan.map(|it| it.cost))
        );
        format!("{:?}", ending.status)
    });
    assert_share(&shares, &format!("{:?}", Status::Solved), 0.4);
    assert_share(&shares, &format!("{:?}", Status::Unsolvable), 0.1);
}

#[test]
fn a_truck_with_a_capacity_makes_no_other_goods_needed() {
    for_each_seed("unneeded teak", |rng| {
        let task = Haulage::random(rng, false);
        let privacy = *[Privacy::Standard, Privacy::Unlinkable, Privacy::Strict]
            .choose(rng)
            .unwrap();
        let [none, some] = [0, 2].map(|teak| {
            let problem = Haulage {
                teak,
                ..task.clone()
            }
            .problem();
            rehearse(&problem, Algorithm::Width, privacy)
        });
        assert_eq!(none.first_difference(&some), None);
        let mut lines = some.messages.iter().flat_map(|it| it.content());
        assert_eq!(lines.find(|it| it.contains("teak")), None);
        format!("{:?}", task.hold)
    });
}
