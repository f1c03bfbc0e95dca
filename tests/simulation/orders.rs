//! Every order of steps that respects the pieces' waits must be a plan.

use std::collections::BTreeSet;
use std::sync::mpsc;

use entente_agent::{Handover, Piece, PieceStep, cut_into_pieces};
use entente_pddl::{CentralTask, StopFlag};
use entente_proto::v1::peer_message::Body;
use entente_search::{Projection, Search, SearchOptions, Step};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::network::Network;
use crate::task::{Action, Agent, Condition, FACTS_PER_OWNER, Facts, PLACES, Task, agent_name};
use crate::{any_options, assert_share, for_each_seed, generate, judge, pddl, privacy};

/// Walks through all orders at once: two that have taken the same steps to the same state go on
/// alike. Returns whether two public steps can ever be taken side by side.
pub fn check_pieces(task: &Task, members: &[usize], pieces: &[&Piece]) -> bool {
    check_announcements(members, pieces);
    let has_happened = |wait: &Handover, taken: &[usize]| {
        let at = members
            .iter()
            .position(|&agent| agent_name(agent) == wait.agent)
            .unwrap();
        pieces[at].steps[..taken[at]]
            .iter()
            .any(|step| step.public_step() == Some(wait.public_step))
    };
    let (mut pending, mut seen) = (vec![(vec![0; pieces.len()], task.init)], BTreeSet::new());
    let mut has_choice = false;
    while let Some((taken, state)) = pending.pop() {
        let next =
            || (0..pieces.len()).filter_map(|at| Some((at, pieces[at].steps.get(taken[at])?)));
        let ready: Vec<_> = next()
            .filter(|(_, step)| step.waits_for.iter().all(|wait| has_happened(wait, &taken)))
            .collect();
        if ready.is_empty() {
            assert_eq!(
                next().count(),
                0,
                "the agents wait for each other: {pieces:?}"
            );
            assert!(
                task.is_goal(state, members),
                "an order misses the goal: {pieces:?}"
            );
        }
        has_choice |= ready.iter().filter(|(_, step)| step.is_public).count() > 1;
        for (at, step) in ready {
            let after = task.action(members[at], &step.action).apply(state);
            let after = after
                .unwrap_or_else(|| panic!("{step:?} does not apply after {taken:?} of {pieces:?}"));
            let mut taken = taken.clone();
            taken[at] += 1;
            if seen.insert((taken.clone(), after)) {
                pending.push((taken, after));
            }
        }
    }
    has_choice
}

/// Each agent works out its own end of a hand-over, and the two ends must match.
fn check_announcements(members: &[usize], pieces: &[&Piece]) {
    let (mut awaited, mut announced) = (BTreeSet::new(), BTreeSet::new());
    for (&agent, piece) in members.iter().zip(pieces) {
        for step @ PieceStep {
            waits_for,
            announces,
            ..
        } in &piece.steps
        {
            let here = || (agent_name(agent), step.public_step().unwrap());
            let there = |other: &Handover| (other.agent.clone(), other.public_step);
            awaited.extend(
                waits_for
                    .iter()
                    .map(|other| (there(other), here(), &other.supports, &other.threats)),
            );
            announced.extend(
                announces
                    .iter()
                    .map(|other| (here(), there(other), &other.supports, &other.threats)),
            );
        }
    }
    assert_eq!(awaited, announced);
}

/// Each agent must take a row of steps that read and change the few public facts at random. The
/// rows are cut from one valid sequence, so there is a plan, and it is full of threats.
fn busy_task(rng: &mut StdRng) -> Task {
    let (agents, has_adl) = (rng.random_range(2..=4), rng.random_bool(0.5));
    let public = |rng: &mut StdRng| -> Facts { 1 << rng.random_range(0..FACTS_PER_OWNER) };
    let place = |agent: usize, at: usize| -> Facts { 1 << ((agent + 1) * FACTS_PER_OWNER + at) };
    let as_in = |state: Facts, facts: Facts| Condition {
        on: facts & state,
        off: facts & !state,
    };
    let mut task = Task {
        init: (0..agents).fold(rng.random::<u8>().into(), |init: Facts, agent| {
            init | place(agent, 0)
        }),
        agents: vec![Agent::default(); agents],
        ..Task::default()
    };
    let mut state = task.init;
    for _ in 0..agents * PLACES {
        let agent = rng.random_range(0..agents);
        let at = task.agents[agent].actions.len();
        if at + 1 == FACTS_PER_OWNER {
            continue;
        }
        let moves_on = Condition {
            on: place(agent, at + 1),
            off: place(agent, at),
        };
        let mut action = Action {
            precondition: as_in(state, place(agent, at) | public(rng)),
            effects: vec![(Condition::default(), moves_on)],
            cost: 1,
            ..Action::default()
        };
        for _ in 0..rng.random_range(0..=2) {
            let read = match rng.random_range(0..12) {
                0..3 if has_adl => public(rng),
                3 if has_adl => public(rng) | place(agent, at),
                _ => 0,
            };
            action
                .effects
                .push((as_in(rng.random(), read), as_in(rng.random(), public(rng))));
        }
        if has_adl && rng.random_bool(0.1) {
            action.alternatives = vec![as_in(state, public(rng)), as_in(rng.random(), public(rng))];
        }
        state = action.apply(state).unwrap();
        task.agents[agent].actions.push(action);
        task.agents[agent].goal = Condition {
            on: moves_on.on,
            off: 0,
        };
    }
    task.goal = as_in(state, public(rng) | public(rng));
    task
}

fn label(has_choice: bool, pieces: &[&Piece]) -> String {
    let mut waits = pieces
        .iter()
        .flat_map(|piece| &piece.steps)
        .flat_map(|step| &step.waits_for);
    let has_threat = waits.any(|wait| wait.supports.is_empty());
    if has_choice && has_threat {
        "parallel with threats"
    } else {
        "other"
    }
    .into()
}

#[test]
fn every_order_that_respects_the_waits_is_a_plan() {
    let shares = for_each_seed("orders", |rng| {
        let task = busy_task(rng);
        let options = privacy::at_any_level(any_options(&task, rng.random_bool(0.2), rng), rng);
        let mut network = Network::new(&task, &options, false, StdRng::from_rng(rng));
        network.run(&[]);
        judge(&task, &network);
        let pieces = pieces_of(&network);
        let pieces: Vec<_> = pieces.iter().collect();
        label(check_pieces(&task, &task.everyone(), &pieces), &pieces)
    });
    assert_share(&shares, "parallel with threats", 0.5);
}

#[test]
fn so_is_every_order_of_the_pieces_of_a_central_plan() {
    let shares = for_each_seed("central orders", |rng| {
        let task = if rng.random_bool(0.7) {
            busy_task(rng)
        } else {
            generate::task(rng, 2)
        };
        let stop = StopFlag::default();
        let central = CentralTask::ground(pddl::problem(&task).factors().unwrap(), &stop).unwrap();
        let projection = Projection::alone(central.task.clone(), &stop).unwrap();
        let mut search = Search::new(projection, SearchOptions::default(), &stop).unwrap();
        while !matches!(search.step(), Step::Solved | Step::Exhausted) {}
        let Some(segment) = search.trace_solution() else {
            return "unsolvable".into();
        };
        let plan: Vec<_> = segment
            .steps_backwards
            .iter()
            .rev()
            .map(|step| step.action)
            .collect();
        let pieces = cut_into_pieces(&central, &plan);
        let pieces: Vec<_> = pieces.iter().collect();
        label(check_pieces(&task, &task.everyone(), &pieces), &pieces)
    });
    assert_share(&shares, "parallel with threats", 0.4);
}

/// Agent 1 needs the flag that agent 0 lowers later, and agent 2 has nothing to do with either.
fn flag_task() -> Task {
    let flag = |number: usize| -> Facts { 1 << (PLACES + number) };
    let agent = |needs, on, off| Agent {
        actions: vec![Action {
            precondition: Condition { on: needs, off: 0 },
            effects: vec![(Condition::default(), Condition { on, off })],
            ..Action::default()
        }],
        ..Agent::default()
    };
    Task {
        numeric_goals: None,
        init: flag(0),
        goal: Condition {
            on: flag(1) | flag(2),
            off: flag(0),
        },
        agents: vec![
            agent(0, 0, flag(0)),
            agent(flag(0), flag(1), 0),
            agent(0, flag(2), 0),
        ],
    }
}

fn unstarted(task: &Task) -> Network {
    let options = vec![SearchOptions::default(); task.agents.len()];
    Network::new(task, &options, false, StdRng::seed_from_u64(0))
}

fn pieces_of(network: &Network) -> Vec<Piece> {
    let plans = network
        .hosts
        .iter()
        .map(|host| host.ending().unwrap().plan.clone());
    plans.map(|plan| plan.unwrap().piece).collect()
}

#[test]
fn a_partner_is_shown_only_what_bears_on_its_own_steps() {
    let (mut network, (overheard, messages)) = (unstarted(&flag_task()), mpsc::channel());
    network.tamper = Box::new(move |message| {
        if let Some(Body::PublicSteps(shown)) = &message.body {
            let sizes = shown
                .steps
                .iter()
                .map(|step| (step.reads.len(), step.sets.len()));
            overheard.send(sizes.collect::<Vec<_>>()).unwrap();
        }
    });
    network.run(&[]);
    let mut messages: Vec<_> = messages.try_iter().collect();
    messages.sort();
    assert_eq!(
        messages,
        [vec![], vec![], vec![], vec![], vec![(0, 1)], vec![(1, 0)]]
    );
    assert_eq!(
        pieces_of(&network)[0].steps[0].waits_for[0].threats,
        ["(flag p0)"]
    );
}

#[test]
#[should_panic(expected = "does not apply after")]
fn the_check_notices_a_threat_that_nobody_waits_for() {
    let task = flag_task();
    let mut network = unstarted(&task);
    network.run(&[]);
    let mut pieces = pieces_of(&network);
    pieces[0].steps[0].waits_for.clear();
    pieces[1].steps[0].announces.clear();
    check_pieces(&task, &task.everyone(), &pieces.iter().collect::<Vec<_>>());
}
