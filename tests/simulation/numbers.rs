//! Tasks with bounded numbers, public and private, in every kind of search.

use entente_agent::audit::Audit;
use entente_agent::{Assignment, Participant, RunId, Status};
use entente_pddl::StopFlag;
use entente_proto::v1::RunTerms;
use entente_search::{Privacy, SearchOptions};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::arithmetic::{self, Arithmetic, Comparison, MOST, PUBLIC_FLUENTS, Term, Update};
use crate::network::{Extra, Host, Network};
use crate::task::{Action, Condition, Task};
use crate::{
    any_options, assert_share, check_central, for_each_seed, generate, privacy, run_to_verdict,
    suffer_faults, tamper, verdict,
};

/// Draws the parts of one agent's actions.
struct Draw<'a> {
    rng: &'a mut StdRng,
    agent: usize,
    /// Whether conditions are on one fluent and changes constant, as estimates like them best.
    is_simple: bool,
}

impl Draw<'_> {
    fn fluent(&mut self) -> usize {
        *[0, 1, PUBLIC_FLUENTS + self.agent]
            .choose(self.rng)
            .unwrap()
    }

    fn term(&mut self) -> Term {
        match self.rng.random_range(0..10) {
            0 if !self.is_simple => Term::Secret(self.rng.random_range(0..4)),
            1 | 2 if !self.is_simple => Term::Fluent(self.fluent()),
            _ => Term::Number(*[1, 1, 1, 2, 3].choose(self.rng).unwrap()),
        }
    }

    fn comparison(&mut self) -> Comparison {
        let mut left = Term::Fluent(self.fluent());
        if !self.is_simple && self.rng.random_bool(0.3) {
            left = Term::operation(
                *['+', '-', '*'].choose(self.rng).unwrap(),
                left,
                self.term(),
            );
        }
        Comparison(
            ["<", "<=", "=", ">=", ">=", ">", "/="]
                .choose(self.rng)
                .unwrap(),
            left,
            self.term(),
        )
    }

    fn arithmetic(&mut self) -> Arithmetic {
        let mut drawn = Arithmetic {
            price: (!self.is_simple && self.rng.random_bool(0.05)).then(|| self.fluent()),
            is_tallied: self.rng.random_bool(0.1),
            ..Arithmetic::default()
        };
        if self.rng.random_bool(0.25) {
            drawn.precondition.push(self.comparison());
        }
        for _ in 0..self.rng.random_range(0..=2) {
            let kinds = [
                "increase", "decrease", "increase", "decrease", "assign", "scale-up",
            ];
            let kind = kinds[..if self.is_simple { 2 } else { 6 }]
                .choose(self.rng)
                .unwrap();
            let mut update = Update {
                when: Vec::new(),
                kind,
                fluent: self.fluent(),
                amount: self.term(),
            };
            if drawn.updates.iter().any(|it| it.fluent == update.fluent) {
                continue;
            }
            let bound =
                |relation, bound| Comparison(relation, update.result(), Term::Number(bound));
            let bounds = if *kind == "decrease" {
                bound(">=", 0)
            } else {
                bound("<=", MOST)
            };
            if !self.is_simple && self.rng.random_bool(0.1) {
                update.when = vec![bounds, self.comparison()];
            } else {
                drawn.precondition.push(bounds);
            }
            drawn.updates.push(update);
        }
        drawn
    }
}

/// A public function that only prices an agent's steps is refused, unless a condition reads it too.
fn share_prices(actions: &mut [Action]) {
    let mut conditions = actions.iter().flat_map(|it| &it.arithmetic.precondition);
    if conditions.all(|it| !it.pddl().contains("(stock")) {
        for Arithmetic {
            price,
            precondition,
            ..
        } in actions.iter_mut().map(|it| &mut it.arithmetic)
        {
            let shared = price.filter(|&it| it < PUBLIC_FLUENTS);
            precondition
                .extend(shared.map(|it| Comparison(">=", Term::Fluent(it), Term::Number(0))));
        }
    }
}

fn task(rng: &mut StdRng, fewest_agents: usize) -> Task {
    loop {
        let (mut task, is_simple) = (
            generate::without_goal(rng, fewest_agents),
            rng.random_bool(0.4),
        );
        for (agent, owner) in task.agents.iter_mut().enumerate() {
            owner.actions.truncate(5);
            for action in &mut owner.actions {
                action.arithmetic = Draw {
                    rng,
                    agent,
                    is_simple,
                }
                .arithmetic();
                if !action.arithmetic.updates.is_empty() && rng.random_bool(0.6) {
                    (action.precondition, action.effects) = (Condition::default(), Vec::new());
                }
            }
            share_prices(&mut owner.actions);
        }
        let fluents = PUBLIC_FLUENTS + task.agents.len();
        for fluent in 0..fluents {
            let value = (is_simple || rng.random_bool(0.9)).then(|| rng.random_range(0..=MOST));
            task.init = arithmetic::with_value(task.init, fluent, value);
        }
        let Some(distances) = task
            .distances_within(&task.everyone(), 1000)
            .filter(|it| it.len() > 5)
        else {
            continue;
        };
        let mut states = Vec::from_iter(distances.into_iter().map(|(state, cost)| (cost, state)));
        states.sort();
        let (target, is_astray) = (
            states[states.len() / 2..].choose(rng).unwrap().1,
            rng.random_bool(0.5),
        );
        let mut goals = Vec::new();
        for fluent in 0..fluents {
            let agent = fluent.checked_sub(PUBLIC_FLUENTS);
            if rng.random_bool(if agent.is_some() { 0.2 } else { 0.7 }) {
                let value = arithmetic::value(target, fluent).filter(|_| !is_astray);
                let value = Term::Number(value.unwrap_or_else(|| rng.random_range(0..=MOST)));
                let mut goal = Comparison(
                    ["=", "<=", ">="].choose(rng).unwrap(),
                    Term::Fluent(fluent),
                    value,
                );
                if rng.random_bool(0.2) {
                    goal.1 = Term::operation('+', goal.1, Term::Fluent(0));
                    goal.2 = goal.1.value(target).map_or(goal.2, Term::Number);
                }
                goals.push((agent, goal));
            }
        }
        let named = 0xff & (target ^ task.init);
        (task.goal, task.numeric_goals) = (
            Condition {
                on: target & named,
                off: !target & named,
            },
            Some(goals),
        );
        if !task.is_goal(task.init, &task.everyone()) {
            return task;
        }
    }
}

/// At the tighter levels, an exhaustive search grows fast with the number of public states.
fn is_small(task: &Task) -> bool {
    task.distances_within(&task.everyone(), 100).is_some()
}

fn options(task: &Task, optimal: bool, rng: &mut StdRng) -> Vec<SearchOptions> {
    match any_options(task, optimal, rng) {
        options if is_small(task) => privacy::at_any_level(options, rng),
        options => options,
    }
}

/// The judge of every run here also takes the pieces' steps in each order that their waits allow.
#[test]
fn verdicts_agree_with_exhaustive_search_at_every_level_of_privacy() {
    let shares = for_each_seed("numbers", |rng| {
        let task = task(rng, 1);
        let options = options(&task, false, rng);
        let mut network = Network::new(&task, &options, rng.random(), StdRng::from_rng(rng));
        network.keeps_traffic = true;
        let status = verdict(&task, &mut network);
        if task.agents.len() > 1 {
            Audit::of(&Vec::from_iter(network.hosts.iter().map(Host::record)), &[]).unwrap();
        }
        format!("{status:?}")
    });
    assert_share(&shares, "Unsolvable", 0.15);
    assert_share(&shares, "Solved", 0.5);
}

#[test]
fn so_do_those_of_agents_that_subcontract() {
    let shares = for_each_seed("subcontracted numbers", |rng| {
        let (task, mut options) = (task(rng, 2), SearchOptions::default());
        if is_small(&task) && rng.random() {
            options.privacy = Privacy::Unlinkable;
        }
        options.shares_processors = true;
        format!(
            "{:?}",
            run_to_verdict(&task, &vec![options; task.agents.len()], rng)
        )
    });
    assert_share(&shares, "Solved", 0.5);
}

#[test]
fn optimal_and_anytime_runs_find_the_least_cost() {
    let shares = for_each_seed("optimal numbers", |rng| {
        let task = task(rng, 1);
        let options = options(&task, true, rng);
        let status = run_to_verdict(&task, &options, rng);
        let options = any_options(&task, false, rng);
        let mut network = Network::with(
            &task,
            &options,
            false,
            Extra::Anytime,
            StdRng::from_rng(rng),
        );
        assert_eq!(verdict(&task, &mut network), status);
        assert!(
            network.hosts[0]
                .ending()
                .unwrap()
                .plan
                .as_ref()
                .is_none_or(|it| it.optimal)
        );
        format!("{status:?}")
    });
    assert_share(&shares, "Solved", 0.5);
}

#[test]
fn central_search_agrees_with_exhaustive_search() {
    let shares = for_each_seed("central numbers", |rng| check_central(&task(rng, 1)));
    assert_share(&shares, "Solved", 0.5);
}

#[test]
fn survivors_of_faults_agree_with_exhaustive_search() {
    let shares = for_each_seed("numbers and faults", |rng| {
        let task = task(rng, 2);
        let options = options(&task, rng.random(), rng);
        suffer_faults(&task, &options, rng)
    });
    assert_share(&shares, "Solved", 0.02);
}

#[test]
fn a_run_that_an_earlier_release_starts_is_refused_and_not_called_unsolvable() {
    let rng = &mut StdRng::seed_from_u64(0);
    let mut task = task(rng, 2);
    task.numeric_goals = Some(vec![(
        None,
        Comparison(">", Term::Fluent(0), Term::Number(0)),
    )]);
    let (factor, mut terms) = (
        crate::pddl::problem(&task).factors().unwrap().remove(1),
        RunTerms::default(),
    );
    terms.roster = vec!["a0".into(), "a1".into()];
    let assignment = Assignment::new(
        RunId::from_bytes([0; 16]),
        terms,
        factor,
        SearchOptions::default(),
    );
    let participant = Participant::new(assignment, StopFlag::default()).unwrap();
    let ending = participant.ending().unwrap();
    assert_eq!(ending.status, Status::Failed);
    assert!(
        ending
            .detail
            .as_ref()
            .unwrap()
            .contains("agent a0 is of a release that cannot plan with public fluents")
    );
}

#[test]
fn a_partner_that_garbles_numbers_crashes_nobody() {
    let shares = for_each_seed("garbled numbers", |rng| {
        let task = task(rng, 2);
        let options = match rng.random() {
            true => any_options(&task, rng.random(), rng),
            false => vec![SearchOptions::default(); task.agents.len()],
        };
        let mut network = Network::new(&task, &options, rng.random(), StdRng::from_rng(rng));
        (network.tamper, network.keeps_traffic) = (tamper::tamperer(StdRng::from_rng(rng)), true);
        network.run(&[]);
        _ = Audit::of(&Vec::from_iter(network.hosts.iter().map(Host::record)), &[]);
        network.hosts[0]
            .ending()
            .map_or("Stalled".into(), |it| format!("{:?}", it.status))
    });
    assert_share(&shares, "Failed", 0.3);
}
