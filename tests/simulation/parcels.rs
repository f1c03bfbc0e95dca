//! Tasks in which carriers pass parcels on, so that custody and shares of estimates come into play.
//! A few stray conditions and effects make parcels appear, vanish or double.

use entente_agent::audit::Audit;
use entente_proto::v1::peer_message::Body;
use entente_search::SearchOptions;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::judge::judge;
use crate::network::{Fault, Host, Network};
use crate::privacy::at_any_level;
use crate::task::{Action, Agent, Condition, FACTS_PER_OWNER, Facts, PLACES, Task};
use crate::{any_options, assert_share, for_each_seed, tamper, verdict};

const MAX_STATES: usize = 1500;

/// The facts that say where one parcel is: at a dock, or in a carrier's bay.
struct Parcel {
    docks: Vec<Facts>,
    bays: Vec<usize>,
}

/// Facts are grouped by the objects that they name, and there are two ways to spell a parcel.
fn any_parcels(rng: &mut StdRng) -> Vec<Parcel> {
    let named = |name: usize| Parcel {
        docks: vec![1 << name, 1 << (PLACES + name)],
        bays: vec![PLACES + name],
    };
    let only = Parcel {
        docks: (0..PLACES).map(|it| 1 << it).collect(),
        bays: (PLACES..PLACES + rng.random_range(1..=3)).collect(),
    };
    match rng.random_range(0..3) {
        0 => (0..2).map(named).collect(),
        _ => vec![only],
    }
}

fn carrier(at: usize, parcels: &[Parcel], rng: &mut StdRng) -> Agent {
    let own = |bit: usize| -> Facts { 1 << ((at + 1) * FACTS_PER_OWNER + bit) };
    let mut actions = Vec::new();
    let mut shift = |from: Facts, to: Facts, beside: Facts, rng: &mut StdRng| {
        actions.push(Action {
            precondition: Condition {
                on: from | beside,
                off: 0,
            },
            effects: vec![(Condition::default(), Condition { on: to, off: from })],
            cost: *[0, 1, 1, 1, 2, 3].choose(rng).unwrap(),
            ..Action::default()
        });
    };
    let stops = rng.random_range(2..=3);
    (0..stops).for_each(|stop| shift(own(stop), own((stop + 1) % stops), 0, rng));
    for Parcel { docks, bays } in parcels {
        for (dock, &fact) in docks.iter().enumerate() {
            let is_served = [at, at + 1].contains(&dock) || rng.random_bool(0.3);
            let (stop, bay) = (own(dock % stops), own(*bays.choose(rng).unwrap()));
            for (from, to) in [(fact, bay), (bay, fact)] {
                if is_served && rng.random_bool(0.9) {
                    shift(from, to, stop, rng);
                }
            }
        }
        for pair in bays.windows(2) {
            shift(
                own(pair[0]),
                own(pair[1]),
                own(rng.random_range(0..stops)),
                rng,
            );
            shift(own(pair[1]), own(pair[0]), 0, rng);
        }
    }
    for _ in 0..*[0, 0, 0, 1, 2].choose(rng).unwrap() {
        let bit = rng.random_range(0..FACTS_PER_OWNER);
        let fact = if rng.random() { own(bit) } else { 1 << bit };
        let chosen = rng.random_range(0..actions.len());
        let Action {
            precondition,
            effects,
            ..
        } = &mut actions[chosen];
        let (condition, change) = &mut effects[0];
        match rng.random_range(0..8) {
            0 => precondition.on |= fact,
            1 => precondition.off |= fact,
            2 | 3 => change.on |= fact,
            4 => change.off |= fact,
            5 => change.off = 0,
            6 => change.on = 0,
            _ => condition.on |= fact,
        }
    }
    let on = if rng.random_bool(0.1) { own(1) } else { 0 };
    Agent {
        actions,
        goal: Condition { on, off: 0 },
    }
}

pub fn parcels(rng: &mut StdRng) -> Task {
    loop {
        let (agents, parcels) = (*[2, 3, 3].choose(rng).unwrap(), any_parcels(rng));
        let mut task = Task {
            init: (1..=agents).map(|at| 1 << (at * FACTS_PER_OWNER)).sum(),
            agents: (0..agents).map(|at| carrier(at, &parcels, rng)).collect(),
            ..Task::default()
        };
        for Parcel { docks, bays } in &parcels {
            let bay = 1 << (rng.random_range(1..=agents) * FACTS_PER_OWNER + bays[0]);
            task.init |= *[docks[0], docks[0], docks[0], bay, docks[0] | bay]
                .choose(rng)
                .unwrap();
            task.goal.on |= docks[agents.min(docks.len() - 1)];
            // Only a parcel that has doubled can be at two docks.
            task.goal.on |= if rng.random_bool(0.1) { docks[0] } else { 0 };
        }
        if task
            .distances_within(&task.everyone(), MAX_STATES)
            .is_some()
        {
            return task;
        }
    }
}

fn options(task: &Task, rng: &mut StdRng) -> Vec<SearchOptions> {
    let mut options = at_any_level(any_options(task, true, rng), rng);
    (options.iter_mut()).for_each(|it| it.declares_custody = rng.random_bool(0.85));
    options
}

/// Whether `host` has declared custody of anything, and whether it has sent any share.
fn disclosed(host: &Host) -> [bool; 2] {
    let bodies = || host.sent.iter().filter_map(|it| it.1.body.as_ref());
    [
        bodies().any(|it| matches!(it, Body::Interface(it) if it.items.len() + it.cargo.len() > 0)),
        bodies().any(|it| match it {
            Body::States(batch) => !batch.shares.is_empty(),
            Body::Standing(standing) => standing.initial_share > 0,
            _ => false,
        }),
    ]
}

#[test]
fn optimal_runs_are_right_whoever_declares_custody_and_nobody_does_unasked() {
    let shares = for_each_seed("custody", |rng| {
        let task = match rng.random_bool(0.8) {
            true => parcels(rng),
            false => crate::generate::task(rng, 2),
        };
        let options = options(&task, rng);
        let mut network = Network::new(&task, &options, rng.random(), StdRng::from_rng(rng));
        network.keeps_traffic = true;
        let status = verdict(&task, &mut network);
        Audit::of(&Vec::from_iter(network.hosts.iter().map(Host::record)), &[]).unwrap();
        let mut hosts = network.hosts.iter().zip(&options);
        assert!(hosts.all(|(host, options)| options.declares_custody || !disclosed(host)[0]));
        let has_both = network.hosts.iter().any(|it| disclosed(it) == [true; 2]);
        format!(
            "{status:?}{}",
            if has_both {
                " with custody and shares"
            } else {
                ""
            }
        )
    });
    assert_share(&shares, "Solved with custody and shares", 0.2);
    assert_share(&shares, "Unsolvable with custody and shares", 0.02);
}

fn parcels_or_rivals(rng: &mut StdRng) -> Task {
    match rng.random_bool(0.6) {
        true => parcels(rng),
        false => crate::rivals::rivals(rng),
    }
}

fn names_prices(host: &Host) -> bool {
    let has_prices = |body: &Body| matches!(body, Body::GoalPrices(it) if !it.prices.is_empty());
    (host.sent.iter().filter_map(|it| it.1.body.as_ref())).any(has_prices)
}

#[test]
fn goals_are_priced_only_by_agents_with_a_share() {
    let shares = for_each_seed("prices of goals", |rng| {
        let task = crate::rivals::rivals(rng);
        let options = options(&task, rng);
        let mut network = Network::new(&task, &options, rng.random(), StdRng::from_rng(rng));
        network.keeps_traffic = true;
        let status = verdict(&task, &mut network);
        let mut hosts = network.hosts.iter().zip(&options);
        assert!(hosts.all(|(host, options)| options.heuristic.is_none() || !names_prices(host)));
        format!("{status:?} {}", network.hosts.iter().all(names_prices))
    });
    assert_share(&shares, "Solved true", 0.05);
}

#[test]
fn partners_that_know_no_shares_get_neither_those_nor_custody() {
    let shares = for_each_seed("no shares", |rng| {
        let task = parcels_or_rivals(rng);
        let mut network = Network::new(&task, &options(&task, rng), false, StdRng::from_rng(rng));
        network.keeps_traffic = true;
        network.tamper = Box::new(|message| {
            if let Some(Body::Join(join)) = &mut message.body {
                join.knows_shares = false;
            }
        });
        let status = verdict(&task, &mut network);
        assert!(network.hosts.iter().all(|it| disclosed(it) == [false; 2]));
        assert!(!network.hosts.iter().any(names_prices));
        format!("{status:?}")
    });
    assert_share(&shares, "Solved", 0.3);
}

#[test]
fn custody_and_shares_outlive_an_agent() {
    let shares = for_each_seed("custody with a crash", |rng| {
        let task = parcels_or_rivals(rng);
        let (options, seed) = (options(&task, rng), rng.random());
        let network = || Network::new(&task, &options, true, StdRng::seed_from_u64(seed));
        let (mut rehearsal, mut network) = (network(), network());
        rehearsal.run(&[]);
        let agents = task.agents.len();
        let victim = (network.terms.starter as usize + rng.random_range(1..agents)) % agents;
        network.run(&[(rng.random_range(0..rehearsal.moves), Fault::Crash(victim))]);
        format!("{:?}", judge(&task, &network))
    });
    assert!(!shares.contains_key("Failed"));
    assert_share(&shares, "Solved", 0.1);
}

#[test]
fn a_partner_that_garbles_custody_or_shares_crashes_nobody() {
    let shares = for_each_seed("tampering with custody", |rng| {
        let task = parcels_or_rivals(rng);
        let mut network = Network::new(
            &task,
            &options(&task, rng),
            rng.random(),
            StdRng::from_rng(rng),
        );
        (network.tamper, network.keeps_traffic) = (tamper::tamperer(StdRng::from_rng(rng)), true);
        network.run(&[]);
        _ = Audit::of(&Vec::from_iter(network.hosts.iter().map(Host::record)), &[]);
        format!("{:?}", network.hosts[0].ending().map(|it| it.status))
    });
    assert_share(&shares, "Some(Failed)", 0.3);
}
