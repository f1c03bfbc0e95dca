//! Each level of privacy against exhaustive search, and the audit against the truth.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use entente_agent::audit::{Audit, Findings};
use entente_agent::{Preview, Record, SpelledAction};
use entente_pddl::StopFlag;
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{Interface, Join, PublicAction};
use entente_search::heuristic::HeuristicKind;
use entente_search::{Algorithm, Privacy, SearchOptions};
use rand::rngs::StdRng;
use rand::seq::{IndexedMutRandom, IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::network::{Host, Network};
use crate::pddl::{atoms, problem};
use crate::task::{Action, Agent, Condition, FACTS_PER_OWNER, Facts, PLACES, Task};
use crate::{any_options, assert_share, for_each_seed, generate, run_to_verdict, verdict};

const PUBLIC: Facts = (1 << FACTS_PER_OWNER) - 1;

/// Only one agent asks for `level`. The others would make do with less.
fn at_level(
    level: Privacy,
    mut options: Vec<SearchOptions>,
    rng: &mut StdRng,
) -> Vec<SearchOptions> {
    options.choose_mut(rng).unwrap().privacy = level;
    options
}

pub fn at_any_level(options: Vec<SearchOptions>, rng: &mut StdRng) -> Vec<SearchOptions> {
    let levels = if options[0].is_optimal() {
        &Privacy::ALL[..2]
    } else {
        &Privacy::ALL[..]
    };
    at_level(*levels.choose(rng).unwrap(), options, rng)
}

/// Runs random tasks, and labels each with its outcome and with what `check` says of the audit.
fn audit_each_seed(level: Privacy, check: impl Fn(&[Findings]) -> bool) -> BTreeMap<String, f64> {
    for_each_seed(level.name(), |rng| {
        let task = generate::task(rng, 2);
        let optimal = level != Privacy::Strict && rng.random();
        let options = at_level(level, any_options(&task, optimal, rng), rng);
        let mut network = Network::new(&task, &options, rng.random(), StdRng::from_rng(rng));
        network.keeps_traffic = true;
        let status = verdict(&task, &mut network);

        let records: Vec<Record> = network.hosts.iter().map(Host::record).collect();
        let audit = Audit::of(&records, &[]).unwrap();
        assert_eq!(
            (audit.privacy, audit.agents.len()),
            (level, task.agents.len())
        );
        assert_true_of(&task, &audit);
        format!(
            "{status:?}{}",
            if check(&audit.agents) {
                ", leaking"
            } else {
                ""
            }
        )
    })
}

/// What the audit calls proved must be so.
pub fn assert_true_of(task: &Task, audit: &Audit) {
    let reachable = task.distances(&task.everyone());
    for (agent, found) in audit.agents.iter().enumerate() {
        let own = PUBLIC << (FACTS_PER_OWNER * (agent + 1));
        let mut private_states: BTreeSet<_> = reachable.keys().map(|state| state & own).collect();
        // Optimal search deletes private facts that no longer matter, in some states and not in others.
        for bit in (0..Facts::BITS).filter(|_| audit.optimal) {
            let lessened = private_states.iter().map(|state| state & !(1 << bit));
            private_states.extend(Vec::from_iter(lessened));
        }
        assert!(
            found.tokens.private_states <= private_states.len(),
            "{found:?}"
        );
        for (shown, evidence) in &found.hidden_preconditions {
            let closes_local_goal = shown
                .effects
                .iter()
                .any(|effect| effect.contains("goal turn"));
            let mut actions = task.agents[agent].actions.iter();
            assert!(
                !evidence.is_proof()
                    || closes_local_goal
                    || actions.any(|action| hides_behind(action, shown)),
                "agent {agent} has no hidden precondition in {shown}, despite {evidence:?}"
            );
        }
    }
}

/// Whether `action` has a precondition that does not show, and adds all that `shown` adds.
fn hides_behind(action: &Action, shown: &SpelledAction) -> bool {
    let reads = action.precondition.on | action.precondition.off;
    let added: Vec<_> = action
        .effects
        .iter()
        .flat_map(|(_, change)| atoms(change.on))
        .collect();
    let is_add = |effect: &&String| effect.starts_with("(at") || effect.starts_with("(flag");
    (reads & !PUBLIC != 0 || !action.alternatives.is_empty())
        && shown
            .effects
            .iter()
            .filter(is_add)
            .all(|effect| added.contains(effect))
}

#[test]
fn standard_is_right_and_links_private_states() {
    let shares = audit_each_seed(Privacy::Standard, |agents| {
        agents.iter().any(|found| found.tokens.linked_tokens > 0)
    });
    assert_share(&shares, "Solved, leaking", 0.2);
    assert_share(&shares, "Unsolvable, leaking", 0.05);
}

#[test]
fn unlinkable_is_right_and_sends_no_token_with_two_public_states() {
    let shares = audit_each_seed(Privacy::Unlinkable, |agents| {
        assert!(agents.iter().all(|found| found.tokens.linked_tokens == 0));
        agents.iter().any(|found| found.tokens.private_variants > 0)
    });
    assert_share(&shares, "Solved, leaking", 0.05);
    assert_share(&shares, "Unsolvable, leaking", 0.03);
}

#[test]
fn strict_is_right_and_never_sends_states_that_differ_only_in_private() {
    let shares = audit_each_seed(Privacy::Strict, |agents| {
        for Findings { tokens, .. } in agents {
            assert_eq!(
                (
                    tokens.private_variants,
                    tokens.linked_tokens,
                    tokens.estimates
                ),
                (0, 0, false)
            );
        }
        agents.iter().any(|found| found.tokens.likenesses > 0)
    });
    assert_share(&shares, "Solved", 0.4);
    // These would go round for ever if agents never told which tokens are alike.
    assert_share(&shares, "Unsolvable, leaking", 0.03);
}

/// The first agent signals, which locks it in place, and the second answers. Only from the end of
/// its private path can the first use the answer, and it may get there after the answer has come.
#[test]
fn strict_goes_on_from_a_private_state_that_joins_a_token_after_its_return() {
    let (signal, answer, done) = (1 << PLACES, 2 << PLACES, 4 << PLACES);
    let (start, locked) = (1 << FACTS_PER_OWNER, 1 << (FACTS_PER_OWNER + PLACES));
    let action = |needs, forbids, on, off| Action {
        precondition: Condition {
            on: needs,
            off: forbids,
        },
        effects: vec![(Condition::default(), Condition { on, off })],
        cost: 1,
        ..Action::default()
    };
    let walk =
        (1..PLACES).map(|to| action(start << (to - 1), locked, start << to, start << (to - 1)));
    let public = [
        action(0, locked, signal | locked, 0),
        action(answer | start << (PLACES - 1), 0, done, 0),
    ];
    let agents = [
        walk.chain(public).collect(),
        vec![action(signal, 0, answer, 0)],
    ];
    let task = Task {
        numeric_goals: None,
        init: start,
        goal: Condition { on: done, off: 0 },
        agents: agents
            .map(|actions| Agent {
                actions,
                ..Agent::default()
            })
            .into(),
    };
    let mut options = SearchOptions::default();
    // A heuristic would see that an early signal is useless, and never send it.
    options.heuristic = Some(Arc::new(HeuristicKind::Blind));
    (options.algorithm, options.privacy) = (Algorithm::Eager, Privacy::Strict);
    for_each_seed("late alternatives", |rng| {
        format!(
            "{:?}",
            run_to_verdict(&task, &[options.clone(), options.clone()], rng)
        )
    });
}

/// The same task, with actions in another order and private facts under other names.
fn disguised(task: &Task, rng: &mut StdRng) -> Task {
    let mut bits: Vec<_> = (0..Facts::BITS as usize).collect();
    for own in bits[FACTS_PER_OWNER..].chunks_mut(FACTS_PER_OWNER) {
        // The two private predicates may swap names, and each numbers its facts anew.
        own.rotate_left(PLACES * rng.random_range(0..2));
        own.chunks_mut(PLACES).for_each(|facts| facts.shuffle(rng));
    }
    let rename = |facts: &mut Facts| {
        *facts = bits
            .iter()
            .enumerate()
            .map(|(old, new)| (*facts >> old & 1) << new)
            .sum();
    };
    let rename_both =
        |Condition { on, off }: &mut Condition| [on, off].into_iter().for_each(rename);
    let mut task = task.clone();
    rename(&mut task.init);
    for agent in &mut task.agents {
        agent.actions.shuffle(rng);
        rename_both(&mut agent.goal);
        for action in &mut agent.actions {
            rename_both(&mut action.precondition);
            action.alternatives.iter_mut().for_each(rename_both);
            action.effects.reverse();
            action
                .effects
                .iter_mut()
                .flat_map(|(when, change)| [when, change])
                .for_each(rename_both);
        }
    }
    task
}

/// By agent, what it sent one partner before the search, but for the random mask key.
fn published(task: &Task, seed: u64) -> Vec<Vec<Body>> {
    let options = vec![SearchOptions::default(); task.agents.len()];
    let mut network = Network::new(task, &options, false, StdRng::seed_from_u64(seed));
    network.keeps_traffic = true;
    network.run(&[]);
    let set_up = |host: &Host| {
        let to_one = host.sent.iter().filter(|(to, _)| *to == host.sent[0].0);
        let bodies = to_one.filter_map(|(_, message)| match message.body.clone()? {
            Body::Join(join) => Some(Body::Join(Join {
                mask_key: Vec::new(),
                ..join
            })),
            body @ (Body::Reached(_) | Body::Announcement(_) | Body::Interface(_)) => Some(body),
            _ => None,
        });
        bodies.collect()
    };
    network.hosts.iter().map(set_up).collect()
}

/// For each action, the lengths of its precondition and of its effects, and its cost. Sorted.
fn shapes_on_the_wire(interface: &Interface) -> Vec<(usize, usize, u32)> {
    let effects = |a: &PublicAction| a.effects.len() + a.conditional_effects.len();
    let shape = |a: &PublicAction| (a.precondition.len(), effects(a), a.cost);
    let mut shapes: Vec<_> = interface.actions.iter().map(shape).collect();
    let mut packed = &interface.packed_actions[..];
    while let &[cost, conditions, effects, ref rest @ ..] = packed {
        shapes.push((conditions as usize, effects as usize, cost));
        packed = &rest[(conditions + effects) as usize..];
    }
    shapes.sort_unstable();
    shapes
}

#[test]
fn private_names_and_their_order_do_not_show_in_what_is_published() {
    let bytes = |agents: &[Vec<Body>]| {
        let mut bytes = Vec::new();
        agents
            .iter()
            .flatten()
            .for_each(|body| body.encode(&mut bytes));
        bytes
    };
    for_each_seed("renaming", |rng| {
        let (task, seed) = (generate::task(rng, 2), rng.random());
        let sent = published(&task, seed);
        assert_eq!(
            bytes(&sent),
            bytes(&published(&disguised(&task, rng), seed))
        );

        // The preview shows an owner the same.
        let factors = problem(&task).factors().unwrap();
        let in_full = matches!(&sent[0][0], Body::Join(join) if !join.by_need);
        for (preview, sent) in
            Preview::of_order(factors, &Default::default(), in_full, &StopFlag::default())
                .unwrap()
                .iter()
                .zip(&sent)
        {
            let [Body::Join(_), rounds @ .., Body::Interface(interface)] = &sent[..] else {
                panic!("{sent:?}");
            };
            assert_eq!(preview.reached.len(), rounds.len());
            let shape = |a: &SpelledAction| (a.precondition.len(), a.effects.len(), a.cost);
            let mut shown: Vec<_> = preview.actions.iter().map(shape).collect();
            shown.sort_unstable();
            assert_eq!(shown, shapes_on_the_wire(interface));
        }
        "Same".into()
    });
}
