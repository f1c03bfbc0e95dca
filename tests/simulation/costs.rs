//! What partners and coordinators can learn of an agent's costs.

use entente_agent::{Assignment, Output, Participant, RunId, Status};
use entente_pddl::StopFlag;
use entente_proto::PROTOCOL_VERSION;
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{Directive, PeerMessage, RunTerms, directive, report};
use entente_search::SearchOptions;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::network::{Extra, Network};
use crate::privacy::at_any_level;
use crate::task::{Task, agent_name};
use crate::{any_options, assert_share, for_each_seed, generate, pddl, verdict};

#[test]
fn withheld_prices_change_no_message() {
    let shares = for_each_seed("withheld prices", |rng| {
        let task = generate::task(rng, 2);
        let (owner, seed) = (rng.random_range(0..task.agents.len()), rng.random());
        let options = at_any_level(any_options(&task, false, rng), rng);
        let mut repriced = task.clone();
        for action in &mut repriced.agents[owner].actions {
            action.cost = rng.random_range(0..1000);
        }
        let run = |task: &Task| {
            let rng = StdRng::seed_from_u64(seed);
            let mut network = Network::with(task, &options, true, Extra::Withholder(owner), rng);
            network.keeps_traffic = true;
            let status = verdict(task, &mut network);
            for host in &network.hosts {
                let plan = host.ending().unwrap().plan.as_ref();
                assert!(plan.is_none_or(|it| it.is_total_withheld));
            }
            (
                status,
                Vec::from_iter(network.hosts.into_iter().map(|it| it.sent)),
            )
        };
        let (first, second) = (run(&task), run(&repriced));
        assert!(first == second, "the prices show");
        format!("{:?}", first.0)
    });
    assert_share(&shares, &format!("{:?}", Status::Solved), 0.4);
}

#[test]
fn a_share_waits_for_a_partner_to_say_that_the_trace_back_has_ended() {
    let task = generate::task(&mut StdRng::seed_from_u64(0), 2);
    let terms = RunTerms {
        protocol_version: PROTOCOL_VERSION,
        roster: task.everyone().into_iter().map(agent_name).collect(),
        ..RunTerms::default()
    };
    let factor = pddl::problem(&task).factors().unwrap().swap_remove(0);
    let mut assignment = Assignment::new(RunId::random(), terms, factor, SearchOptions::default());
    assignment.has_coordinator_service = true;
    let mut agent = Participant::new(assignment, StopFlag::default()).unwrap();
    let shares = |agent: &mut Participant| {
        let is_share = |it: &Output| matches!(it, Output::Report(it) if matches!(it.body, Some(report::Body::CostShare(_))));
        std::iter::from_fn(|| agent.poll_output())
            .filter(is_share)
            .count()
    };
    let ended = |finder| PeerMessage {
        body: Some(Body::TraceEnded(finder)),
    };
    agent.handle_directive(Directive {
        epoch: 0,
        body: Some(directive::Body::Sum(1)),
    });
    agent.handle_message(1, ended(0));
    assert_eq!(shares(&mut agent), 0);
    agent.handle_message(1, ended(1));
    assert_eq!(shares(&mut agent), 1);
}
