//! Tasks in which agents get in each other's way only a little, so that optimal search goes in
//! stages and skips steps. A few stray conditions and effects put each rule near its limit.

use entente_agent::audit::Audit;
use entente_proto::v1::peer_message::Body;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::judge::judge;
use crate::network::{Fault, Host, Network};
use crate::privacy::{assert_true_of, at_any_level};
use crate::task::{Action, Agent, Condition, FACTS_PER_OWNER, Facts, PLACES, Task};
use crate::{any_options, assert_share, for_each_seed, verdict};

const MAX_STATES: usize = 2000;
const GOALS: [Facts; 3] = [1, 2, 4];
/// Public facts that can be used up.
const SUPPLIES: [Facts; 2] = [8, 16];
/// A public fact that one agent makes for others.
const TOOL: Facts = 32;
/// Two public values of a variable that only the first agent uses.
const TRAY: [Facts; 2] = [64, 128];

fn on(on: Facts) -> Condition {
    Condition { on, off: 0 }
}

fn agent(at: usize, rng: &mut StdRng) -> Agent {
    let own = |bit: usize| -> Facts { 1 << ((at + 1) * FACTS_PER_OWNER + bit) };
    let place = |rng: &mut StdRng| own(rng.random_range(0..PLACES));
    let mut actions = Vec::new();
    let mut add = |needs: Facts, on: Facts, off: Facts, rng: &mut StdRng| {
        actions.push(Action {
            precondition: self::on(needs),
            effects: vec![(Condition::default(), Condition { on, off })],
            cost: *[0, 1, 1, 1, 1, 2, 3].choose(rng).unwrap(),
            ..Action::default()
        });
    };
    for _ in 0..rng.random_range(2..12) {
        let (from, to) = (place(rng), place(rng));
        add(from, to, from, rng);
    }
    let (power, tuned) = (own(PLACES), own(PLACES + 1));
    let tray = if at == 0 { TRAY } else { [0; 2] };
    add(tray[1], tray[0], tray[1], rng);
    add(0, power, tuned, rng);
    add(power, 0, power, rng);
    add(power | place(rng), tuned, 0, rng);
    for sample in [own(PLACES + 2), own(PLACES + 3)] {
        let supply = *SUPPLIES.choose(rng).unwrap();
        match rng.random_range(0..4) {
            0 => add(place(rng) | power | tuned, sample, 0, rng),
            1 => add(place(rng) | TOOL, sample, 0, rng),
            2 => add(place(rng), sample, 0, rng),
            _ => add(supply | tray[0], sample | tray[1], supply | tray[0], rng),
        }
        let made = *[GOALS[0], GOALS[1], GOALS[2], GOALS[0], TOOL]
            .choose(rng)
            .unwrap();
        for _ in 0..rng.random_range(1..=2) {
            add(sample | place(rng), made, 0, rng);
        }
    }
    for _ in 0..rng.random_range(0..=2) {
        let bit = rng.random_range(0..FACTS_PER_OWNER);
        let fact = if rng.random() { own(bit) } else { 1 << bit };
        let chosen = rng.random_range(0..actions.len());
        let Action {
            precondition,
            effects,
            ..
        } = &mut actions[chosen];
        let (condition, change) = &mut effects[0];
        match rng.random_range(0..9) {
            0 | 1 => precondition.on |= fact,
            2 | 3 => precondition.off |= fact,
            4 | 5 => change.on |= fact,
            6 | 7 => change.off |= fact,
            _ => condition.on |= fact,
        }
    }
    let goal = on(if rng.random_bool(0.1) { place(rng) } else { 0 });
    Agent { actions, goal }
}

pub fn errands(rng: &mut StdRng) -> Task {
    loop {
        let agents = 0..rng.random_range(2..=3);
        let starts = agents.clone().map(|at| 1 << ((at + 1) * FACTS_PER_OWNER));
        let mut task = Task {
            numeric_goals: None,
            init: starts.sum::<Facts>() | SUPPLIES[0] | SUPPLIES[1] | TRAY[0],
            goal: Condition::default(),
            agents: agents.map(|at| agent(at, rng)).collect(),
        };
        if let Some(states) = task.distances_within(&task.everyone(), MAX_STATES) {
            let ever = states.keys().fold(0, |ever, state| ever | state);
            task.goal = on(ever & GOALS.iter().sum::<Facts>());
            if task.goal.on.count_ones() > 1 {
                return task;
            }
        }
    }
}

/// Whether states went to a later stage: they have no tokens, although a sample is private.
fn went_in_stages(network: &Network) -> bool {
    let sent = network.hosts.iter().flat_map(|host| &host.sent);
    let mut batches = sent.filter_map(|(_, message)| match &message.body {
        Some(Body::States(batch)) => Some(batch),
        _ => None,
    });
    batches.clone().next().is_some() && batches.all(|batch| batch.new_tokens.is_empty())
}

#[test]
fn optimal_search_in_stages_is_right_and_so_is_its_audit() {
    let shares = for_each_seed("stages", |rng| {
        let task = errands(rng);
        let options = at_any_level(any_options(&task, true, rng), rng);
        let mut network = Network::new(&task, &options, rng.random(), StdRng::from_rng(rng));
        network.keeps_traffic = true;
        let status = verdict(&task, &mut network);
        let records: Vec<_> = network.hosts.iter().map(Host::record).collect();
        assert_true_of(&task, &Audit::of(&records, &[]).unwrap());
        let manner = if went_in_stages(&network) {
            " in stages"
        } else {
            ""
        };
        format!("{status:?}{manner}")
    });
    assert_share(&shares, "Solved in stages", 0.3);
    assert_share(&shares, "Solved", 0.1);
}

#[test]
fn stages_outlive_an_agent() {
    let shares = for_each_seed("stages with a crash", |rng| {
        let task = errands(rng);
        let (options, seed) = (any_options(&task, true, rng), rng.random());
        let network = || Network::new(&task, &options, true, StdRng::seed_from_u64(seed));
        let (mut rehearsal, mut network) = (network(), network());
        rehearsal.run(&[]);
        let agents = task.agents.len();
        let victim = (network.terms.starter as usize + rng.random_range(1..agents)) % agents;
        network.run(&[(rng.random_range(0..rehearsal.moves), Fault::Crash(victim))]);
        format!("{:?}", judge(&task, &network))
    });
    assert!(!shares.contains_key("Failed"));
    assert_share(&shares, "Solved", 0.2);
}

fn forget_stages(network: &mut Network) {
    network.tamper = Box::new(|message| {
        if let Some(Body::Join(join)) = &mut message.body {
            join.knows_stages = false;
        }
    });
}

#[test]
fn optimal_search_is_right_with_partners_that_know_no_stages() {
    for_each_seed("no stages", |rng| {
        let task = errands(rng);
        let options = any_options(&task, true, rng);
        let mut network = Network::new(&task, &options, false, StdRng::from_rng(rng));
        forget_stages(&mut network);
        format!("{:?}", verdict(&task, &mut network))
    });
}

/// Each agent leaves its first place for good, and there turns the last agent's good into its own.
fn assembly_line(agents: usize) -> Task {
    let good = |agent: usize| -> Facts { 1 << (PLACES + agent) };
    let home = |agent: usize| -> Facts { 1 << ((agent + 1) * FACTS_PER_OWNER) };
    let action = |needs, makes, off| Action {
        precondition: on(needs),
        effects: vec![(Condition::default(), Condition { on: makes, off })],
        cost: 1,
        ..Action::default()
    };
    let agent = |at: usize| {
        let (bench, part) = (home(at) << 1, at.checked_sub(1).map_or(0, good));
        let actions = vec![
            action(home(at), bench, home(at)),
            action(bench | part, good(at), 0),
        ];
        Agent {
            actions,
            goal: on(0),
        }
    };
    Task {
        numeric_goals: None,
        init: (0..agents).map(home).sum(),
        goal: on(good(agents - 1)),
        agents: (0..agents).map(agent).collect(),
    }
}

#[test]
fn partners_that_know_no_stages_get_every_token() {
    for_each_seed("tokens without stages", |rng| {
        let task = assembly_line(rng.random_range(2..=4));
        let (options, knows_stages) = (any_options(&task, true, rng), rng.random_bool(0.5));
        // A run that outlives failures says, with each state, who has acted on the way to it.
        let mut network = Network::new(&task, &options, true, StdRng::from_rng(rng));
        network.keeps_traffic = true;
        if !knows_stages {
            forget_stages(&mut network);
        }
        verdict(&task, &mut network);
        let mut states = 0;
        for (_, message) in network.hosts.iter().flat_map(|host| &host.sent) {
            let Some(Body::States(batch)) = &message.body else {
                continue;
            };
            for (tokens, acted) in (batch.tokens.chunks(task.agents.len())).zip(&batch.participants)
            {
                let mut due = (0..tokens.len()).filter(|agent| acted >> agent & 1 == 1);
                assert_eq!(
                    due.all(|agent| tokens[agent] != 0),
                    !knows_stages,
                    "{batch:?}"
                );
                states += 1;
            }
        }
        assert!(states >= task.agents.len() - 1);
        format!("stages: {knows_stages}")
    });
}
