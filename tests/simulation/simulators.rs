//! Agents whose actions come from simulators, mixed with PDDL agents, against exhaustive search.

use std::sync::Arc;

use entente_agent::Status;
use entente_pddl::StopFlag;
use entente_search::simulator::{Fault, Simulator, Situation, Successor};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::network::{Fault as Mishap, Network};
use crate::task::{Action, Agent, Condition, Facts, Task};
use crate::{any_options, assert_share, for_each_seed, generate, judge, pddl, privacy};

const PUBLIC: Facts = 0xff;

/// An agent's real actions, with its private facts as its opaque state.
struct Hidden {
    actions: Vec<Action>,
    init: Facts,
}

impl Simulator for Hidden {
    fn initial_state(&self, _: &StopFlag) -> Result<Vec<u8>, Fault> {
        Ok((self.init & !PUBLIC).to_le_bytes().into())
    }

    fn successors(
        &self,
        situations: &[Situation],
        _: &StopFlag,
    ) -> Result<Vec<Vec<Successor>>, Fault> {
        Ok(situations
            .iter()
            .map(|situation| self.steps(situation))
            .collect())
    }
}

impl Hidden {
    fn steps(&self, situation: &Situation) -> Vec<Successor> {
        let holds =
            |&fact: &Facts| pddl::atoms(fact).all(|atom| situation.public_facts.contains(&atom));
        let public: Facts = (0..8).map(|bit| 1 << bit).filter(holds).sum();
        let state = public | Facts::from_le_bytes(situation.private_state[..].try_into().unwrap());
        let step = |(number, action): (usize, &Action)| {
            let after = action.apply(state)? & !PUBLIC;
            let name = if is_public(action) { "act" } else { "own" };
            let mut step = Successor::new(
                format!("({name}{number})"),
                action.cost as f64,
                after.to_le_bytes().into(),
            );
            for (_, change) in &action.effects {
                step.add.extend(pddl::atoms(change.on & PUBLIC));
                step.delete.extend(pddl::atoms(change.off & PUBLIC));
            }
            Some(step)
        };
        self.actions.iter().enumerate().filter_map(step).collect()
    }
}

fn is_public(action: &Action) -> bool {
    let named = action
        .effects
        .iter()
        .map(|(_, change)| change)
        .chain([&action.precondition]);
    named
        .into_iter()
        .any(|part| (part.on | part.off) & PUBLIC != 0)
}

/// What the agent declares: the public side of each action, at up to its real cost.
fn declaration(agent: &Agent, rng: &mut StdRng) -> Agent {
    let shown = |part: &Condition| Condition {
        on: part.on & PUBLIC,
        off: part.off & PUBLIC,
    };
    let declare = |action: &Action| Action {
        precondition: shown(&action.precondition),
        effects: action
            .effects
            .iter()
            .map(|(when, change)| (*when, shown(change)))
            .collect(),
        cost: rng.random_range(0..=action.cost),
        ..Action::default()
    };
    Agent {
        actions: agent.actions.iter().map(declare).collect(),
        ..Agent::default()
    }
}

fn can_be_declared(Agent { actions, goal }: &Agent) -> bool {
    let is_plain = |action: &Action| {
        action.alternatives.is_empty()
            && action
                .effects
                .iter()
                .all(|(when, _)| when.on | when.off == 0)
    };
    goal.on | goal.off == 0 && actions.iter().all(is_plain)
}

#[test]
fn simulators_and_pddl_agents_together_agree_with_exhaustive_search() {
    let shares = for_each_seed("simulators", |rng| {
        let task = loop {
            let task: Task = generate::task(rng, 2);
            if task.agents.iter().any(can_be_declared) {
                break task;
            }
        };
        let mut declared = task.clone();
        let mut options = privacy::at_any_level(any_options(&task, rng.random(), rng), rng);
        let candidates = task
            .agents
            .iter()
            .enumerate()
            .filter(|(_, agent)| can_be_declared(agent));
        for (count, (at, agent)) in candidates.enumerate() {
            if count == 0 || rng.random() {
                declared.agents[at] = declaration(agent, rng);
                options[at].simulator = Some(Arc::new(Hidden {
                    actions: agent.actions.clone(),
                    init: task.init,
                }));
            }
        }
        let mut network = Network::new(&declared, &options, true, StdRng::from_rng(rng));
        let victim = (network.terms.starter as usize + 1) % task.agents.len();
        let crash = rng
            .random_bool(0.2)
            .then(|| (rng.random_range(0..200), Mishap::Crash(victim)));
        network.run(crash.as_slice());
        let status = judge(&task, &network);
        let decided = network.hosts[network.terms.starter as usize]
            .ending()
            .unwrap();
        assert!(
            matches!(
                status,
                Status::Solved | Status::Unsolvable | Status::PartnerAbsent
            ),
            "{decided:?}"
        );
        assert!(
            crash.is_some() || decided.left_out.is_empty(),
            "{:?}",
            network
                .hosts
                .iter()
                .map(|host| host.ending())
                .collect::<Vec<_>>()
        );
        format!("{status:?}")
    });
    assert_share(&shares, "Unsolvable", 0.2);
    assert_share(&shares, "Solved", 0.4);
}
