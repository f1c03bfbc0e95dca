//! Variables and estimates that can be worked out on paper.

use entente_pddl::StopFlag;
use entente_pddl::ground::{Action, Effect, GroundTask, Literal, Scope};
use entente_search::heuristic::HeuristicKind;
use entente_search::{ActionId, State, Task};

use crate::build;
use crate::random_task::add_fact;

/// Reads a list like `at t a, -in p t`.
fn literals(task: &mut GroundTask, list: &str) -> Vec<Literal> {
    let literal = |text: &str| {
        let words = text.trim_start_matches('-');
        let spelling = format!("({words})");
        let known = (task.fact_ids()).find(|f| task.facts[f.index()].atom.to_string() == spelling);
        Literal {
            fact: known.unwrap_or_else(|| add_fact(task, words, Scope::Public)),
            positive: words == text,
        }
    };
    list.split_terminator(", ").map(literal).collect()
}

/// Each action is written `precondition => effects`, and costs one.
fn task(init: &str, goal: &str, actions: &[String]) -> Task {
    let mut ground = GroundTask::default();
    ground.init = literals(&mut ground, init).iter().map(|l| l.fact).collect();
    ground.goal = literals(&mut ground, goal);
    for text in actions {
        let (precondition, effects) = text.split_once(" => ").expect("an arrow");
        let action = Action {
            name: text.clone(),
            precondition: literals(&mut ground, precondition),
            effects: (literals(&mut ground, effects).into_iter())
                .map(Effect::always)
                .collect(),
            cost: 1,
        };
        ground.actions.push(action);
    }
    Task::new(ground, actions.len(), &StopFlag::default()).expect("not stopped")
}

/// A truck at one end of the road a-b-c must fetch two parcels from the other.
fn delivery(extra: &[&str]) -> Task {
    let drive = |(x, y)| format!("at t {x} => -at t {x}, at t {y}");
    let mut actions = [("a", "b"), ("b", "a"), ("b", "c"), ("c", "b")]
        .map(drive)
        .to_vec();
    for (p, x) in ["p", "q"]
        .into_iter()
        .flat_map(|p| ["a", "b", "c"].map(|x| (p, x)))
    {
        actions.push(format!("at t {x}, at {p} {x} => -at {p} {x}, in {p} t"));
        actions.push(format!("at t {x}, in {p} t => -in {p} t, at {p} {x}"));
    }
    actions.extend(extra.iter().map(|&action| action.to_owned()));
    task("at t a, at p c, at q c", "at p a, at q a", &actions)
}

fn variable_sizes(task: &Task) -> Vec<usize> {
    task.variables()
        .all()
        .iter()
        .map(|v| v.facts.len())
        .collect()
}

#[test]
fn initial_estimates_of_a_delivery() {
    let task = delivery(&[]);
    let state = State::new(task.ground().facts.len(), task.ground().init.clone());
    let expected = [
        ("blind", 1),
        ("goal-count", 2),
        ("hmax", 4),
        ("hadd", 8),
        ("ff", 6),
        ("cea", 12),
        ("lmcut", 6),
        ("merge-and-shrink", 8),
        ("patterns", 8),
    ];
    for (name, value) in expected {
        let kind = name.parse().unwrap();
        let mut heuristic = build(kind, &task);
        assert_eq!(heuristic.estimate(&state), Some(value), "{name}");
        if matches!(kind, HeuristicKind::Ff | HeuristicKind::ContextEnhanced) {
            assert_eq!(heuristic.preferred(), [ActionId(0)], "{name}");
        }
    }
}

#[test]
fn an_unbalanced_action_spoils_only_its_own_object() {
    assert_eq!(variable_sizes(&delivery(&[])), [4, 4, 3]);
    assert_eq!(
        variable_sizes(&delivery(&[" => at p b"])),
        [4, 3, 1, 1, 1, 1]
    );
}

#[test]
fn an_action_that_needs_two_facts_of_a_group_does_not_spoil_it() {
    let mut actions = Vec::new();
    for x in ["a", "b"] {
        actions.push(format!(
            "clear {x}, low {x}, free => -clear {x}, -low {x}, -free, held {x}"
        ));
        actions.push(format!("held {x} => -held {x}, clear {x}, low {x}, free"));
        for y in ["a", "b"] {
            let (on, held) = (format!("on {x} {y}"), format!("held {x}"));
            actions.push(format!(
                "{held}, clear {y} => -{held}, -clear {y}, {on}, clear {x}, free"
            ));
            actions.push(format!(
                "{on}, clear {x}, free => -{on}, -clear {x}, -free, {held}, clear {y}"
            ));
        }
    }
    let task = task("clear a, clear b, low a, low b, free", "on a b", &actions);
    let groups = entente_pddl::ground::mutex_groups(task.ground(), &StopFlag::default()).unwrap();
    let mut sizes: Vec<_> = groups.iter().map(Vec::len).collect();
    sizes.sort_unstable();
    assert_eq!(sizes, [3, 4, 4, 4, 4]);
}

#[test]
fn an_object_is_followed_through_a_predicate_with_two_other_arguments() {
    let lift = |x| format!("at c {x} => -at c {x}, lifting {x} hoist-{x} c");
    let pass = "lifting a hoist-a c => -lifting a hoist-a c, at c b".to_owned();
    let task = task("at c a", "at c b", &[lift("a"), lift("b"), pass]);
    assert_eq!(variable_sizes(&task), [4]);
}
