//! Runs in which every agent subcontracts.

use entente_agent::Status;
use entente_agent::audit::Audit;
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{self, PeerMessage, answer, subcontracting};
use entente_search::{Privacy, SearchOptions};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::network::{Host, Network};
use crate::task::{Action, Agent, Condition, FACTS_PER_OWNER, Facts, PLACES, Task};
use crate::{assert_share, for_each_seed, generate, suffer_faults, verdict};

/// A supply chain that is small enough to search exhaustively, many times over.
fn supply_chain(rng: &mut StdRng) -> Task {
    let is_small = |task: &Task| task.distances_within(&task.everyone(), 1500).is_some();
    let mut tasks = std::iter::repeat_with(|| supply_chain_of_any_size(rng));
    tasks.find(is_small).unwrap()
}

/// Firms that each turn some public goods into another, while their private stock lasts.
fn supply_chain_of_any_size(rng: &mut StdRng) -> Task {
    let mut goods: Vec<Facts> = (0..FACTS_PER_OWNER).map(|bit| 1 << bit).collect();
    goods.shuffle(rng);
    let mut agents = vec![Agent::default(); rng.random_range(3..6)];
    let own = |agent: usize, bit: usize| -> Facts { 1 << ((agent + 1) * FACTS_PER_OWNER + bit) };
    let mut init = 0;
    let mut add = |agent: usize, needs: Facts, on: Facts, off: Facts, rng: &mut StdRng| {
        agents[agent].actions.push(Action {
            precondition: Condition { on: needs, off: 0 },
            effects: vec![(Condition::default(), Condition { on, off })],
            cost: rng.random_range(1..5),
            ..Action::default()
        });
    };
    let count = rng.random_range(2..5);
    for (at, &good) in goods[..count + 1].iter().enumerate() {
        for _ in 0..rng.random_range(1..3) {
            let firm = rng.random_range(0..3);
            let (bin, stock) = (own(firm, at % PLACES), own(firm, PLACES + at % 3));
            let part = goods[at.saturating_sub(2)..at]
                .choose(rng)
                .copied()
                .unwrap_or(0);
            add(firm, part, bin, part, rng);
            add(
                firm,
                bin | stock,
                good,
                bin | (stock * Facts::from(rng.random_bool(0.4))),
                rng,
            );
            init |= stock;
        }
    }
    // Every firm has some step, and those beyond the first three sell one good from stock.
    for (firm, agent) in agents.iter_mut().enumerate() {
        let (stock, good) = (
            own(firm, FACTS_PER_OWNER - 1),
            goods[rng.random_range(0..2)],
        );
        agent.actions.push(Action {
            precondition: Condition { on: stock, off: 0 },
            effects: vec![(
                Condition::default(),
                Condition {
                    on: good,
                    off: stock,
                },
            )],
            cost: 3,
            ..Action::default()
        });
        init |= stock;
    }
    let goal = Condition {
        on: goods[count] | goods[rng.random_range(0..count)],
        off: 0,
    };
    Task {
        init,
        goal,
        agents,
        numeric_goals: None,
    }
}

/// Half are supply chains. The others have local goals, axioms and conditional effects.
fn any_task(rng: &mut StdRng) -> Task {
    match rng.random() {
        true => supply_chain(rng),
        false => generate::task(rng, 2),
    }
}

fn options(task: &Task, rng: &mut StdRng) -> Vec<SearchOptions> {
    let (mut options, is_one_machine) = (SearchOptions::default(), rng.random_bool(0.7));
    options.privacy = *[Privacy::Standard, Privacy::Unlinkable]
        .choose(rng)
        .unwrap();
    let choose = |_| {
        options.shares_processors = is_one_machine || rng.random();
        options.clone()
    };
    task.agents.iter().map(choose).collect()
}

fn network(task: &Task, options: &[SearchOptions], rng: &mut StdRng) -> Network {
    let mut network = Network::new(task, options, rng.random(), StdRng::from_rng(rng));
    network.keeps_traffic = true;
    network
}

fn body(message: &PeerMessage) -> Option<&subcontracting::Body> {
    match &message.body {
        Some(Body::Subcontracting(message)) => message.body.as_ref(),
        _ => None,
    }
}

fn replies(host: &Host) -> impl Iterator<Item = &v1::Reply> {
    host.sent
        .iter()
        .filter_map(|(_, message)| match body(message) {
            Some(subcontracting::Body::Reply(reply)) => Some(reply),
            _ => None,
        })
}

fn has_asked_for_something(host: &Host) -> bool {
    let mut answers = replies(host).flat_map(|reply| &reply.answers);
    answers.any(|answer| matches!(answer.body, Some(answer::Body::Needs(_))))
}

fn is_trace_of_an_award(message: &PeerMessage) -> bool {
    matches!(&message.body, Some(Body::TraceBack(trace)) if trace.position >= 1 << 31)
}

#[test]
fn verdicts_agree_with_exhaustive_search_and_the_audit_shows_who_asked_for_something() {
    let shares = for_each_seed("subcontracting", |rng| {
        let task = any_task(rng);
        let mut network = network(&task, &options(&task, rng), rng);
        let status = verdict(&task, &mut network);

        let records: Vec<_> = network.hosts.iter().map(Host::record).collect();
        for (found, host) in (Audit::of(&records, &[]).unwrap().agents.iter()).zip(&network.hosts) {
            assert_eq!(
                !found.dependencies.is_empty(),
                has_asked_for_something(host)
            );
        }
        let mut sent = network.hosts.iter().flat_map(|host| &host.sent);
        let is_awarded = sent.any(|(_, message)| is_trace_of_an_award(message));
        match is_awarded && network.hosts.iter().any(has_asked_for_something) {
            true => "Solved by a chain of requests".into(),
            false => format!("{status:?}"),
        }
    });
    assert_share(&shares, "Solved by a chain of requests", 0.05);
    assert_share(&shares, "Unsolvable", 0.1);
}

#[test]
fn survivors_of_faults_subcontract_afresh() {
    let shares = for_each_seed("subcontracting with faults", |rng| {
        let task = any_task(rng);
        suffer_faults(&task, &options(&task, rng), rng)
    });
    assert_share(&shares, "Solved in the search that was kept", 0.02);
    assert_share(&shares, "PartnerAbsent in the search that was kept", 0.02);
}

#[test]
fn nobody_subcontracts_if_one_agent_refuses_or_is_strict() {
    for_each_seed("refusing to subcontract", |rng| {
        let task = any_task(rng);
        let mut options = options(&task, rng);
        let odd_one = &mut options[rng.random_range(0..task.agents.len())];
        match rng.random() {
            true => odd_one.refuses_subcontracting = true,
            false => odd_one.privacy = Privacy::Strict,
        }
        let mut network = network(&task, &options, rng);
        let status = verdict(&task, &mut network);
        let mut sent = network.hosts.iter().flat_map(|host| &host.sent);
        assert!(sent.all(|(_, message)| body(message).is_none()));
        format!("{status:?}")
    });
}

#[test]
fn offers_are_the_same_whatever_the_costs() {
    let shares = for_each_seed("offers and costs", |rng| {
        let mut task = supply_chain(rng);
        let (mut options, seed) = (options(&task, rng), rng.random());
        options
            .iter_mut()
            .for_each(|it| it.shares_processors = true);
        // Those of the initial state, before any agent has chosen among its own steps.
        let first_offers = |task: &Task| {
            let mut network = network(task, &options, &mut StdRng::seed_from_u64(seed));
            verdict(task, &mut network);
            let offers = |host| replies(host).next().and_then(|reply| reply.offers.clone());
            network.hosts.iter().map(offers).collect::<Vec<_>>()
        };
        let before = first_offers(&task);
        for action in task.agents.iter_mut().flat_map(|agent| &mut agent.actions) {
            action.cost = rng.random_range(0..100);
        }
        assert_eq!(first_offers(&task), before);
        before.iter().any(Option::is_some).to_string()
    });
    assert_share(&shares, "true", 0.9);
}

#[test]
fn a_request_for_a_private_fact_is_refused_unanswered() {
    let shares = for_each_seed("prying", |rng| {
        let task = supply_chain(rng);
        let mut options = options(&task, rng);
        options
            .iter_mut()
            .for_each(|it| it.shares_processors = true);
        let mut network = network(&task, &options, rng);
        // There are at most eight public facts, and each agent numbers its private ones next.
        let want = 2 * rng.random_range(FACTS_PER_OWNER as u32..12) + 1;
        network.tamper = Box::new(move |message| {
            if let Some(Body::Subcontracting(v1::Subcontracting {
                body: Some(subcontracting::Body::Inquiry(inquiry)),
                ..
            })) = &mut message.body
            {
                inquiry.requests.push(v1::Request {
                    want,
                    ..v1::Request::default()
                });
            }
        });
        network.run(&[]);
        assert!(
            network
                .hosts
                .iter()
                .all(|host| replies(host).next().is_none())
        );
        let ending = network.hosts[network.terms.starter as usize].ending();
        format!("{:?}", ending.unwrap().status)
    });
    assert_share(&shares, &format!("{:?}", Status::Failed), 0.5);
}

#[test]
fn a_subcontractor_that_breaks_the_protocol_crashes_nobody() {
    let shares = for_each_seed("tampering with subcontracting", |rng| {
        let task = any_task(rng);
        let mut network = network(&task, &options(&task, rng), rng);
        let mut tamper = crate::tamper::tamperer(StdRng::from_rng(rng));
        network.tamper = Box::new(move |message| {
            if body(message).is_some() || is_trace_of_an_award(message) {
                tamper(message);
            }
        });
        network.run(&[]);
        let records: Vec<_> = network.hosts.iter().map(Host::record).collect();
        _ = Audit::of(&records, &[]);
        let ending = network.hosts[0].ending();
        // Nothing that subcontracting says can pass for a proof.
        if ending.is_some_and(|it| it.status == Status::Unsolvable && it.left_out.is_empty()) {
            assert_eq!(task.optimal_cost(&task.everyone()), None);
        }
        ending.map_or("Stalled".into(), |ending| format!("{:?}", ending.status))
    });
    assert_share(&shares, "Failed", 0.1);
}
