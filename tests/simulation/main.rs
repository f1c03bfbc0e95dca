//! The real state machines on random tasks and random networks, against exhaustive search.
//!
//! `ENTENTE_SEEDS` sets how many seeds each test runs, and `ENTENTE_FIRST_SEED` the first.

#![allow(clippy::unwrap_used)]

mod arithmetic;
mod costs;
mod errands;
mod estimates;
mod generate;
mod haulage;
mod judge;
mod needs;
mod network;
mod numbers;
mod orders;
mod parcels;
mod pddl;
mod privacy;
mod promises;
mod rivals;
mod simulators;
mod subcontracting;
mod tamper;
mod task;
mod time;
mod workshops;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use entente::{HeuristicChoice, Mode, Settings};
use entente_agent::audit::Audit;
use entente_agent::{Status, StopReason};
use entente_proto::v1::peer_message::Body;
use entente_search::heuristic::{HeuristicFactory, HeuristicKind};
use entente_search::{Algorithm, SearchOptions, Sending};
use judge::judge;
use network::{Extra, Fault, Host, Network, SERVICE};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use task::Task;

const QUICK_SEEDS: u64 = 150;

/// Runs `trial` for each seed, and returns the share of each label that it gave.
fn for_each_seed(name: &str, trial: impl Fn(&mut StdRng) -> String) -> BTreeMap<String, f64> {
    for_seeds(QUICK_SEEDS, name, trial)
}

/// Like [`for_each_seed`], with only so many unless more are asked for.
fn for_seeds(
    quick: u64,
    name: &str,
    trial: impl Fn(&mut StdRng) -> String,
) -> BTreeMap<String, f64> {
    let setting = |name: &str| {
        std::env::var(name)
            .ok()
            .map(|text| text.parse::<u64>().unwrap())
    };
    let (first, seeds) = (
        setting("ENTENTE_FIRST_SEED").unwrap_or(0),
        setting("ENTENTE_SEEDS").unwrap_or(quick),
    );
    let mut counts = BTreeMap::new();
    for seed in first..first + seeds {
        let attempt = std::panic::AssertUnwindSafe(|| trial(&mut StdRng::seed_from_u64(seed)));
        let label = std::panic::catch_unwind(attempt).unwrap_or_else(|_| {
            panic!("failed on seed {seed}: repeat with ENTENTE_FIRST_SEED={seed} ENTENTE_SEEDS=1")
        });
        *counts.entry(label).or_insert(0) += 1;
    }
    println!("{name}, {seeds} seeds: {counts:?}");
    counts
        .into_iter()
        .map(|(label, count)| (label, f64::from(count) / seeds as f64))
        .collect()
}

/// Guards against a generator that has drifted to easy tasks. One repeated seed has no shares.
fn assert_share(shares: &BTreeMap<String, f64>, label: &str, least: f64) {
    let is_repeat = std::env::var_os("ENTENTE_FIRST_SEED").is_some();
    assert!(
        is_repeat || shares.get(label).is_some_and(|&share| share >= least),
        "too few {label} in {shares:?}"
    );
}

fn heuristics() -> [HeuristicKind; 11] {
    use HeuristicKind::*;
    [
        Blind,
        GoalCount,
        Max,
        Add,
        Ff,
        ContextEnhanced,
        LmCut,
        Selective,
        Patterns,
        MergeAndShrink { max_states: 10_000 },
        MergeAndShrink { max_states: 6 },
    ]
}

fn admissible_heuristics() -> impl Iterator<Item = HeuristicKind> {
    heuristics()
        .into_iter()
        .filter(HeuristicKind::is_admissible)
}

/// Each agent chooses its own settings.
fn any_options(task: &Task, optimal: bool, rng: &mut StdRng) -> Vec<SearchOptions> {
    let kinds: Vec<_> = heuristics()
        .into_iter()
        .filter(|kind| !optimal || kind.is_admissible())
        .collect();
    let choose = |_| {
        let mut options = SearchOptions::default();
        options.algorithm = if optimal {
            Algorithm::AStar
        } else {
            *[Algorithm::Width, Algorithm::Width, Algorithm::Eager]
                .choose(rng)
                .unwrap()
        };
        options.sending = if rng.random_bool(0.2) {
            Sending::WhenGenerated
        } else {
            Sending::WhenExpanded
        };
        options.heuristic = rng
            .random_bool(0.4)
            .then(|| Arc::new(*kinds.choose(rng).unwrap()) as _);
        options
    };
    task.agents.iter().map(choose).collect()
}

fn run_to_verdict(task: &Task, options: &[SearchOptions], rng: &mut StdRng) -> Status {
    let mut network = Network::new(task, options, rng.random(), StdRng::from_rng(rng));
    verdict(task, &mut network)
}

fn verdict(task: &Task, network: &mut Network) -> Status {
    network.run(&[]);
    let status = judge(task, network);
    assert!(
        matches!(status, Status::Solved | Status::Unsolvable),
        "{:?}",
        network.hosts[0].ending()
    );
    assert!(
        network
            .hosts
            .iter()
            .all(|host| host.ending().unwrap().status == status)
    );
    status
}

#[test]
fn mafs_agrees_with_exhaustive_search() {
    let shares = for_each_seed("MAFS", |rng| {
        let task = generate::task(rng, 1);
        format!(
            "{:?}",
            run_to_verdict(&task, &any_options(&task, false, rng), rng)
        )
    });
    assert_share(&shares, "Unsolvable", 0.2);
    assert_share(&shares, "Solved", 0.5);
}

#[test]
fn mad_astar_finds_the_optimal_cost_with_each_admissible_heuristic() {
    let shares = for_each_seed("MAD-A*", |rng| {
        let task = generate::task(rng, 1);
        let mixed = any_options(&task, true, rng);
        for kind in admissible_heuristics() {
            let mut options = mixed.clone();
            options
                .iter_mut()
                .for_each(|options| options.heuristic = Some(Arc::new(kind)));
            run_to_verdict(&task, &options, rng);
        }
        format!("{:?}", run_to_verdict(&task, &mixed, rng))
    });
    assert_share(&shares, "Unsolvable", 0.2);
    assert_share(&shares, "Solved", 0.5);
}

#[test]
fn a_round_of_anytime_search_beats_a_cost_exactly_when_it_can_be_beaten() {
    let shares = for_each_seed("anytime", |rng| {
        let task = generate::task(rng, 1);
        let cost_to_beat =
            task.optimal_cost(&task.everyone()).unwrap_or(9) + [0, 1, 1, 4].choose(rng).unwrap();
        let mut options = any_options(&task, false, rng);
        options
            .iter_mut()
            .for_each(|options| options.cost_to_beat = Some(cost_to_beat));
        format!("{:?}", run_to_verdict(&task, &options, rng))
    });
    assert_share(&shares, "Unsolvable", 0.2);
    assert_share(&shares, "Solved", 0.3);
}

/// Holds each kind of central search against exhaustive search, and says what the verdict is.
fn check_central(task: &Task) -> String {
    let (problem, optimal_cost) = (pddl::problem(task), task.optimal_cost(&task.everyone()));
    let optimal = admissible_heuristics().map(|kind| (Algorithm::AStar, Some(kind), true));
    let others = [Algorithm::AStar, Algorithm::Width, Algorithm::Eager]
        .map(|algorithm| (algorithm, None, false));
    for (algorithm, kind, pruning) in optimal.chain(others) {
        let mut settings = Settings::default();
        (settings.mode, settings.algorithm) = (Mode::Central { pruning }, algorithm);
        settings.heuristic = kind.map(HeuristicChoice::BuiltIn);
        let answer = entente::solve(&problem, &settings, &mut ()).unwrap();
        let expected = if optimal_cost.is_some() {
            Status::Solved
        } else {
            Status::Unsolvable
        };
        assert_eq!(
            answer.status, expected,
            "{settings:?}: {:?}",
            answer.failure
        );
        if let Some(plan) = answer.plan {
            let steps = plan
                .steps
                .iter()
                .map(|step| (step.agent[1..].parse().unwrap(), &*step.action));
            assert_eq!(task.plan_cost(&task.everyone(), steps), plan.cost);
            assert_eq!(plan.optimal, algorithm == Algorithm::AStar);
            assert!(
                !plan.optimal || Some(plan.cost) == optimal_cost,
                "{settings:?}"
            );
        }
    }
    if optimal_cost.is_some() {
        "Solved"
    } else {
        "Unsolvable"
    }
    .into()
}

#[test]
fn central_search_agrees_with_exhaustive_search_with_and_without_pruning() {
    let shares = for_each_seed("central", |rng| check_central(&generate::task(rng, 1)));
    assert_share(&shares, "Solved", 0.5);
}

/// Runs `task` with up to three faults, judges the outcome, and says what it was.
fn suffer_faults(task: &Task, options: &[SearchOptions], rng: &mut StdRng) -> String {
    let (outlives, seed) = (rng.random_bool(0.85), rng.random());
    let extra = match rng.random_range(0..4) {
        0 => Extra::Anytime,
        1 if !options[0].is_optimal() && options[0].cost_to_beat.is_none() => {
            Extra::Withholder(rng.random_range(0..task.agents.len()))
        }
        _ => Extra::Nothing,
    };
    let network = || Network::with(task, options, outlives, extra, StdRng::seed_from_u64(seed));
    // A rehearsal shows how long the run is, so that faults can fall in every phase of it.
    let mut rehearsal = network();
    rehearsal.run(&[]);
    let (agents, starter) = (task.agents.len(), rehearsal.terms.starter as usize);
    let fault = |rng: &mut StdRng| {
        let (one, other) = (rng.random_range(0..agents), rng.random_range(1..agents));
        let crashes = [
            Fault::Crash((starter + other) % agents),
            Fault::Crash(one),
            Fault::Crash(SERVICE),
        ];
        let others = [
            Fault::Cut(one, (one + other) % agents),
            Fault::Cut(one, SERVICE),
            Fault::Partition(rng.random_range(1..1 << agents)),
            Fault::Stop(
                one,
                *[
                    StopReason::Timeout,
                    StopReason::OutOfMemory,
                    StopReason::Cancelled,
                ]
                .choose(rng)
                .unwrap(),
            ),
            Fault::Shutdown(one),
            Fault::FullDisk(one),
        ];
        (
            rng.random_range(0..rehearsal.moves),
            *if rng.random_bool(0.6) {
                &crashes[..]
            } else {
                &others[..]
            }
            .choose(rng)
            .unwrap(),
        )
    };
    let faults: Vec<_> = (0..rng.random_range(1..=3)).map(|_| fault(rng)).collect();

    let mut network = network();
    let search_began = Rc::new(Cell::new(0));
    let seen = search_began.clone();
    network.tamper = Box::new(move |message| {
        if let Some(Body::Epoch(epoch)) = &message.body {
            seen.set(seen.get().max(epoch.search_began));
        }
    });
    network.run(&faults);
    let status = judge(task, &network);
    let is_fatal = |&(_, fault): &(usize, Fault)| match fault {
        Fault::Crash(SERVICE) | Fault::Cut(_, SERVICE) | Fault::Stop(..) => false,
        Fault::Shutdown(agent) => !outlives && agent != starter,
        Fault::Crash(victim) | Fault::FullDisk(victim) => !outlives || victim == starter,
        Fault::Cut(..) | Fault::Partition(_) => !outlives,
    };
    assert!(
        status != Status::Failed || faults.iter().any(is_fatal),
        "the run should have outlived {faults:?}"
    );
    let decided = network.hosts[starter].ending();
    match decided.filter(|ending| !ending.left_out.is_empty()) {
        None => format!("{status:?}"),
        Some(_) if search_began.get() == 0 => format!("{status:?} in the search that was kept"),
        Some(_) => format!("{status:?} in a new search"),
    }
}

fn any_faults(rng: &mut StdRng) -> String {
    let task = generate::task(rng, 2);
    let options = privacy::at_any_level(any_options(&task, rng.random(), rng), rng);
    suffer_faults(&task, &options, rng)
}

/// The fault is rare, so these seeds are kept from a long run.
#[test]
fn a_partner_that_stopped_during_the_agreement_withdraws_from_the_next_epoch() {
    for seed in [1770, 3723, 3855] {
        assert_ne!(any_faults(&mut StdRng::seed_from_u64(seed)), "Failed");
    }
}

#[test]
fn survivors_of_faults_agree_with_exhaustive_search_on_the_survivors() {
    let shares = for_each_seed("faults", any_faults);
    for status in ["Solved", "PartnerAbsent"] {
        assert_share(
            &shares,
            &format!("{status} in the search that was kept"),
            0.01,
        );
        assert_share(&shares, &format!("{status} in a new search"), 0.04);
    }
}

#[test]
fn a_partner_that_breaks_the_protocol_crashes_nobody() {
    let shares = for_each_seed("tampering", |rng| {
        let task = generate::task(rng, 2);
        let mut network = Network::new(
            &task,
            &privacy::at_any_level(any_options(&task, rng.random(), rng), rng),
            rng.random(),
            StdRng::from_rng(rng),
        );
        network.tamper = tamper::tamperer(StdRng::from_rng(rng));
        network.keeps_traffic = true;
        network.run(&[]);
        // Nor does it crash whoever audits the run.
        let records: Vec<_> = network.hosts.iter().map(Host::record).collect();
        _ = Audit::of(&records, &[]);
        network.hosts[0]
            .ending()
            .map_or("Stalled".into(), |ending| format!("{:?}", ending.status))
    });
    assert_share(&shares, "Failed", 0.3);
}

#[test]
fn an_anytime_run_ends_with_a_cheapest_plan() {
    let shares = for_each_seed("anytime runs", |rng| {
        let task = generate::task(rng, 2);
        let options = any_options(&task, false, rng);
        let mut network = Network::with(
            &task,
            &options,
            rng.random(),
            Extra::Anytime,
            StdRng::from_rng(rng),
        );
        let rounds = Rc::new(Cell::new(0));
        let seen = rounds.clone();
        network.tamper = Box::new(move |message| {
            if let Some(Body::Epoch(epoch)) = &message.body {
                seen.set(epoch.number);
            }
        });
        let status = verdict(&task, &mut network);
        for ending in network.hosts.iter().filter_map(Host::ending) {
            assert!(ending.plan.as_ref().is_none_or(|plan| plan.optimal));
        }
        format!(
            "{status:?}{}",
            if rounds.get() > 1 {
                " and improved"
            } else {
                ""
            }
        )
    });
    assert_share(&shares, "Solved and improved", 0.02);
}
