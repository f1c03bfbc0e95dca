//! Declared custody and the prices of goals, through the commands.

use serde_json::{Value, json};

use crate::harness::{Scratch, TRANSPORTS, entente};

const EXAMPLE: &str = "examples/supply-chain";

fn published(flags: &[&str]) -> Value {
    let args = ["interface", EXAMPLE, "--agent", "carrier", "--json"];
    entente(&[&args, flags].concat()).exited(0).json()["agents"][0]["published"].take()
}

#[test]
fn an_owner_is_shown_what_it_would_declare() {
    assert!(!published(&[]).to_string().contains("custody"));
    let declared = published(&["--declare-custody"]);
    let items = json!(["(custody:0 table)", "(custody:1 timber)"]);
    assert_eq!([&declared["custody"], &declared["cargo"]], [&items; 2]);
    let hand_over = json!({
        "precondition": ["(custody:0 table)"],
        "effects": ["(on-dock table shop-dock)", "(not (custody:0 table))"],
        "cost": 1
    });
    assert!(declared["actions"].as_array().unwrap().contains(&hand_over));
}

#[test]
fn it_is_declared_only_when_asked_for_and_changes_no_cost() {
    let central = entente(&["solve", EXAMPLE, "--optimal", "--central", "--json"])
        .exited(0)
        .json();
    for transport in TRANSPORTS {
        for flags in [&[][..], &["--declare-custody"]] {
            let records = Scratch::new();
            let args = [
                "solve",
                EXAMPLE,
                "--optimal",
                "--json",
                "--transport",
                transport,
                "--record",
                records.root(),
            ];
            let answer = entente(&[&args, flags].concat()).exited(0).json();
            assert_eq!(
                (&answer["cost"], &answer["optimal"]),
                (&central["cost"], &json!(true))
            );
            entente(&["audit", records.root()]).exited(0);
            let messages = entente(&["audit", records.root(), "--messages"])
                .exited(0)
                .stdout;
            assert_eq!(
                messages.contains("is_held"),
                !flags.is_empty(),
                "{messages}"
            );
        }
    }
    let refused = entente(&["solve", EXAMPLE, "--declare-custody"]).exited(2);
    assert!(refused.stderr.contains("--optimal"), "{}", refused.stderr);
}

/// A task for Ann and Ben, who have these actions. All facts but `in` and `key` are public.
fn task(actions: [&str; 2], init: &str, goal: &str) -> Scratch {
    let task = Scratch::new();
    for (agent, actions) in ["ann", "ben"].into_iter().zip(actions) {
        let domain = format!(
            "(define (domain d) (:constants x d1 d2 d3 b1 b2) (:functions (total-cost))
               (:predicates (p) (q) (locked ?d) (permit ?x) (at ?x ?d) (:private (in ?x ?b) (key))) {actions})"
        );
        let problem = format!(
            "(define (problem p) (:domain d) (:init {init}) (:goal (and {goal})) (:metric minimize (total-cost)))"
        );
        task.write(&format!("domain-{agent}.pddl"), &domain);
        task.write(&format!("problem-{agent}.pddl"), &problem);
    }
    task
}

fn optimal_cost(actions: [&str; 2], init: &str, goal: &str) -> Value {
    let task = task(actions, init, goal);
    let args = [
        "solve",
        task.root(),
        "--optimal",
        "--declare-custody",
        "--json",
        "--delay",
        "0.01",
    ];
    entente(&args).exited(0).json()["cost"].take()
}

fn action(name: &str, needs: &str, does: &str, cost: u32) -> String {
    format!(
        "(:action {name} :precondition (and {needs}) :effect (and {does} (increase (total-cost) {cost})))"
    )
}

#[test]
fn a_step_whose_hidden_effect_can_never_happen_is_counted_once() {
    let ann = [
        action(
            "use",
            "(p)",
            "(not (p)) (when (and (key) (not (locked d1))) (q))",
            5,
        ),
        action("find", "", "(key)", 1),
        action("open", "", "(not (locked d2))", 1),
        action("make", "(not (locked d2))", "(q)", 2),
    ];
    let ben = action("make", "(p)", "(q)", 1);
    let cost = optimal_cost(
        [&ann.concat(), &ben],
        "(p) (locked d1) (locked d2)",
        "(q) (not (p))",
    );
    assert_eq!(cost, 6);
}

#[test]
fn an_item_that_a_partner_can_double_is_not_declared() {
    let ann = [
        action(
            "take",
            "(at x d1) (permit x)",
            "(not (at x d1)) (not (permit x)) (in x b1)",
            1,
        ),
        action(
            "split",
            "(at x d1) (in x b1)",
            "(not (at x d1)) (at x b2) (in x b2)",
            1,
        ),
        action("give", "(in x b1)", "(not (in x b1)) (at x d2)", 1),
        action("send", "(in x b2)", "(not (in x b2)) (at x d3)", 1),
    ];
    let ben = action("make", "", "(at x d1)", 1);
    let cost = optimal_cost([&ann.concat(), &ben], "(permit x)", "(at x d2) (at x d3)");
    assert_eq!(cost, 6);
}

#[test]
fn a_step_whose_hidden_delete_always_happens_is_counted_once() {
    let ann = [
        action("open", "", "(permit x)", 1),
        action("spoil", "(not (locked d1))", "(not (key))", 1),
        action(
            "make",
            "(p) (q)",
            "(at x d1) (not (p)) (when (key) (not (q)))",
            10,
        ),
    ];
    let ben = [
        action("start", "(permit x)", "(p) (q) (locked d1)", 1),
        action("finish", "(at x d1)", "(at x d2)", 1),
    ];
    let cost = optimal_cost(
        [&ann.concat(), &ben.concat()],
        "(locked d1) (key)",
        "(at x d2)",
    );
    assert_eq!(cost, 13);
}

fn with_a_rival(private: u32, public: u32) -> Scratch {
    let ann = action("find", "", "(key)", private) + &action("open", "(key)", "(p)", public);
    task([&ann, &action("push", "", "(p)", 2)], "", "(p)")
}

#[test]
fn a_price_is_named_only_beside_a_close_rival_and_is_cut_off() {
    let prices = |private, public, flags: &[&str]| {
        let task = with_a_rival(private, public);
        let args = ["interface", task.root(), "--agent", "ann", "--json"];
        let mut shown = entente(&[&args, flags].concat()).exited(0).json();
        shown["agents"][0]["published"]["goal_prices"].take()
    };
    assert_eq!(prices(3, 3, &[]), Value::Null);
    assert_eq!(prices(3, 3, &["--optimal"]), json!({"(p)": 3}));
    assert_eq!(prices(50, 3, &["--optimal"]), json!({"(p)": 4}));
    assert_eq!(prices(3, 5, &["--optimal"]), Value::Null);
}

#[test]
fn a_price_leaves_out_a_step_that_its_agent_must_take_anyway() {
    let prices = |ben_needs| {
        let ann = [
            action("find", "", "(key)", 3),
            action("open", "(key)", "(p)", 2),
            action("show", "(key)", "(q)", 1),
        ];
        let ben = [
            action("push", "", "(p)", 2),
            action("grant", "(q)", "(permit x)", 1),
            action("beg", ben_needs, "(permit x)", 9),
        ];
        let task = task([&ann.concat(), &ben.concat()], "", "(p) (permit x)");
        let args = ["interface", task.root(), "--agent", "ann", "--optimal"];
        let mut shown = entente(&[&args[..], &["--json"]].concat()).exited(0).json();
        shown["agents"][0]["published"]["goal_prices"].take()
    };
    assert_eq!(prices(""), json!({"(p)": 3}));
    assert_eq!(prices("(q)"), Value::Null);
}

#[test]
fn an_owner_alone_can_find_that_a_price_gives_a_cost_away() {
    let files = |task: &Scratch| ["domain-ann.pddl", "problem-ann.pddl"].map(|it| task.path(it));
    let tasks = [with_a_rival(2, 3), with_a_rival(3, 3)];
    let (first, other) = (files(&tasks[0]), files(&tasks[1]));
    let args = [
        "secret", &first[0], &first[1], "--own", "ann", "--other", &other[0], &other[1],
    ];
    entente(&args).exited(12);
    let found = entente(&[&args[..], &["--optimal"]].concat()).exited(1);
    assert!(found.stdout.contains("(p): 3"), "{}", found.stdout);
}

#[test]
fn an_audit_counts_a_price_as_an_estimate() {
    let (task, records) = (with_a_rival(3, 3), Scratch::new());
    let flags = ["--optimal", "--record", records.root()];
    entente(&[&["solve", task.root()][..], &flags].concat()).exited(0);
    let audit = entente(&["audit", records.root(), "--json"]).exited(0);
    let ann = &audit.json()["runs"][0]["agents"][0];
    assert_eq!(
        (&ann["agent"], &ann["estimates"]),
        (&json!("ann"), &json!(true))
    );
}
