//! Plans with time on random networks, and what a private duration may change.

use entente_agent::audit::Audit;
use entente_agent::{Ending, Rehearsal, Scenario, Status};
use entente_pddl::Plan;
use entente_pddl::time::time_of;
use entente_search::{Algorithm, Privacy, SearchOptions};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::network::{Extra, Host, Network};
use crate::privacy::at_any_level;
use crate::workshops::Workshops;
use crate::{assert_share, for_seeds, tamper};

const SEEDS: u64 = 60;

fn network(task: &Workshops, rng: &mut StdRng) -> Network {
    let mut options = SearchOptions::default();
    options.algorithm = *[Algorithm::Width, Algorithm::Width, Algorithm::Eager]
        .choose(rng)
        .unwrap();
    let options = at_any_level(vec![options; task.firms.len()], rng);
    let is_strict = options.iter().any(|it| it.privacy == Privacy::Strict);
    let extra = match !is_strict && task.due.len() == 1 && rng.random() {
        true => Extra::Anytime,
        false => Extra::Nothing,
    };
    let factors = task.problem().factors().unwrap();
    Network::of_factors(factors, false, &options, true, extra, StdRng::from_rng(rng))
}

/// By job, when it leaves the last firm. None if the agents have given up.
fn deliveries(task: &Workshops, rng: &mut StdRng) -> Option<Vec<f64>> {
    let mut network = network(task, rng);
    network.run(&[]);
    let endings = Vec::<&Ending>::from_iter(network.hosts.iter().map(|it| it.ending().unwrap()));
    if endings.iter().all(|it| it.status == Status::GaveUp) {
        return None;
    }
    let shares = Vec::from_iter(
        endings
            .iter()
            .map(|it| it.plan.as_ref().unwrap_or_else(|| panic!("{it:?}"))),
    );
    let steps = || shares.iter().flat_map(|it| &it.piece.steps);
    let text = String::from_iter(steps().map(|it| it.time.unwrap().spell(&it.action) + "\n"));
    (task.problem().validate(&Plan::parse(&text).unwrap()))
        .unwrap_or_else(|it| panic!("{it}\n{text}"));
    for step in steps() {
        let start = step.time.unwrap().start;
        assert!(
            step.waits_for.iter().all(|it| it.time.unwrap() < start),
            "{step:?}"
        );
    }
    let delivery = |job| {
        let action = format!("(hand-{} j{job})", task.firms.len() - 1);
        steps()
            .find(|it| it.action == action)
            .unwrap()
            .time
            .unwrap()
            .end()
    };
    let times = Vec::from_iter((0..task.due.len()).map(delivery));
    assert!(
        shares
            .iter()
            .all(|it| !it.optimal && it.finish == times.iter().copied().max())
    );
    Some(times.into_iter().map(time_of).collect())
}

#[test]
fn due_dates_that_one_schedule_meets_are_met_whichever_job_has_which() {
    for_seeds(SEEDS, "planted due dates", |rng| {
        let mut task = Workshops::random(rng, 2);
        let met = deliveries(&task, rng).unwrap();
        // The jobs are alike, so the same schedule serves with the jobs swapped.
        task.due = met.iter().rev().map(|it| Some(it.ceil() + 1.0)).collect();
        assert!(
            deliveries(&task, rng).is_some(),
            "gave up on {:?}",
            task.due
        );
        format!("{} jobs", met.len())
    });
}

#[test]
fn a_due_date_that_cannot_be_met_is_given_up_and_never_called_unsolvable() {
    let shares = for_seeds(SEEDS, "random due dates", |rng| {
        let mut task = Workshops::random(rng, 1);
        task.due[0] = Some(rng.random_range(40..200).into());
        deliveries(&task, rng).map_or("gave up", |_| "met").into()
    });
    assert_share(&shares, "gave up", 0.15);
    assert_share(&shares, "met", 0.15);
}

#[test]
fn a_partner_that_garbles_times_crashes_nobody() {
    let shares = for_seeds(SEEDS, "tampering with time", |rng| {
        let mut task = Workshops::random(rng, 2);
        task.due[0] = rng.random::<bool>().then_some(400.0);
        let mut network = network(&task, rng);
        (network.tamper, network.keeps_traffic) = (tamper::tamperer(StdRng::from_rng(rng)), true);
        network.run(&[]);
        _ = Audit::of(&Vec::from_iter(network.hosts.iter().map(Host::record)), &[]);
        let status = network.hosts[0].ending().map(|it| it.status);
        format!("{status:?}")
    });
    assert_share(&shares, "Some(Failed)", 0.1);
    assert_share(&shares, "Some(Solved)", 0.02);
}

#[test]
fn a_private_duration_changes_no_message_unless_it_moves_a_hand_over() {
    for_seeds(SEEDS, "private durations", |rng| {
        let mut task = Workshops::random(rng, 3);
        let (jobs, owner) = (task.due.len(), rng.random_range(0..task.firms.len()));
        task.due[0] = rng.random::<bool>().then_some(1000.0);
        // With several jobs, how long a machine is busy decides when the later ones are handed over.
        let mut varied = task.clone();
        let (firm, shift) = (
            &mut varied.firms[owner],
            if jobs == 1 { rng.random_range(1..9) } else { 0 },
        );
        firm.cutting.iter_mut().for_each(|it| *it += shift);
        (firm.cooling, firm.paperwork) = (
            firm.cooling - shift,
            firm.paperwork + rng.random_range(1..10),
        );
        let mut slower = task.clone();
        (slower.firms[owner].cooling, slower.firms[owner].closed) = (200, None);

        let mut scenario = Scenario::default();
        scenario.options.privacy = *Privacy::ALL.choose(rng).unwrap();
        (scenario.starter, scenario.max_turns) =
            (rng.random_range(0..task.firms.len()), usize::MAX);
        let [first, varied, slower] = [task, varied, slower]
            .map(|it| Rehearsal::run(&it.problem().factors().unwrap(), &scenario).unwrap());
        assert!(
            first
                .endings
                .iter()
                .flatten()
                .all(|it| it.status == Status::Solved)
        );
        let piece = |it: &Rehearsal| it.endings[owner].clone().unwrap().plan.unwrap().piece;
        assert_ne!(piece(&first), piece(&varied));
        assert_eq!(
            first.first_difference(&varied),
            None,
            "{:?}",
            scenario.options.privacy
        );
        assert!(first.first_difference(&slower).is_some());
        scenario.options.privacy.name().into()
    });
}
