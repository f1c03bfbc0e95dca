//! Quantities, through every command.

use std::fs;

use entente_agent::Record;
use entente_agent::audit::Observed;

use crate::harness::{Finished, Scratch, TRANSPORTS, entente};

/// A mill saws boards in one private step and ships them in another. A table takes two.
const DOMAIN: &str = "(define (domain d) (:requirements :fluents :multi-agent :unfactored-privacy)
  (:types mill shop)
  (:functions (boards) (tables)
    (:private ?m - mill (logs ?m - mill) (sawn ?m - mill)) (:private ?s - shop (held ?s - shop)))
  (:action saw :agent ?m - mill :precondition (>= (logs ?m) 0.5)
    :effect (and (decrease (logs ?m) 0.5) (increase (sawn ?m) 1)))
  (:action ship :agent ?m - mill :precondition (>= (sawn ?m) 1)
    :effect (and (decrease (sawn ?m) 1) (increase (boards) 1)))
  (:action take :agent ?s - shop :precondition (>= (boards) 1)
    :effect (and (decrease (boards) 1) (increase (held ?s) 1)))
  (:action make :agent ?s - shop :precondition (>= (held ?s) 2)
    :effect (and (decrease (held ?s) 2) (increase (tables) 1))))";

/// The factors of an order for three tables.
fn workshop(logs: &str) -> Scratch {
    let (whole, factors) = (Scratch::new(), Scratch::new());
    let problem = format!(
        "(define (problem p) (:domain d) (:objects ann - mill ben - shop)
           (:init (= (boards) 0) (= (tables) 0) (= (logs ann) {logs}) (= (sawn ann) 0) (= (held ben) 0))
           (:goal (>= (tables) 3)))"
    );
    let files = [
        whole.write("domain.pddl", DOMAIN),
        whole.write("problem.pddl", &problem),
    ];
    entente(&["split", &files[0], &files[1], "--out", factors.root()]).exited(0);
    factors
}

#[test]
fn six_boards_are_one_request_and_one_hand_over() {
    let (task, out) = (workshop("3"), Scratch::new());
    assert!(
        !fs::read_to_string(task.path("problem-ben.pddl"))
            .unwrap()
            .contains("logs")
    );
    entente(&["check", task.root()]).exited(0);
    let (plan, report) = (out.path("plan"), out.path("report.html"));
    let flags = [
        "--json",
        "--record",
        out.root(),
        "--plan",
        &plan,
        "--report",
        &report,
    ];
    let answer = entente(&[&["solve", task.root()][..], &flags].concat())
        .exited(0)
        .json();
    entente(&["validate", task.root(), "--plan", &plan]).exited(0);

    let steps = answer["plan"].as_array().unwrap();
    let waits = Vec::from_iter(
        steps
            .iter()
            .flat_map(|it| it["waits_for"].as_array().unwrap()),
    );
    assert_eq!((steps.len(), waits.len()), (21, 1));
    assert_eq!(waits[0]["supports"][0], "(increase (boards) 6)");
    assert!(
        fs::read_to_string(report)
            .unwrap()
            .contains("(increase (boards) 6)")
    );

    let files = fs::read_dir(out.root())
        .unwrap()
        .map(|it| it.unwrap().path());
    let records = files.filter(|it| it.extension().is_some_and(|it| it == "record"));
    let records = Vec::from_iter(records.map(|it| Record::read(&fs::read(it).unwrap()).unwrap()));
    let messages = Observed::all_in(&records);
    assert_eq!(
        messages
            .iter()
            .filter(|it| it.content().concat().contains("(Needs("))
            .count(),
        1
    );
    let audit = entente(&["audit", out.root()]).exited(0).stdout;
    assert!(audit.contains("(>= (boards) 1)"), "{audit}");
}

#[test]
fn a_shortfall_of_a_fraction_is_proved_and_the_least_cost_is_found() {
    for transport in TRANSPORTS {
        let solve = |task: Scratch, flag| {
            entente(&[
                "solve",
                task.root(),
                "--json",
                "--transport",
                transport,
                flag,
            ])
        };
        solve(workshop("2.999"), "--privacy=strict").exited(11);
        for flag in ["--optimal", "--anytime"] {
            let answer = solve(workshop("4"), flag).exited(0).json();
            assert_eq!(
                (&answer["cost"], &answer["optimal"]),
                (&21.into(), &true.into())
            );
        }
    }
}

#[test]
fn an_interface_shows_no_amount_that_rests_on_a_private_value() {
    let domain = "(define (domain d) (:functions (boards) (tables) (:private (need)))
      (:action make :precondition (and (>= (boards) (need)) (< (tables) 9))
        :effect (and (decrease (boards) (need)) (increase (tables) 1))))";
    let problem = "(define (problem p) (:domain d)
      (:init (= (boards) 1000) (= (tables) 0) (= (need) 77)) (:goal (>= (tables) 2)))";
    let task = Scratch::with_factors(&["ann", "ben"], domain, problem);
    let shown = entente(&["interface", task.root()]).exited(0).stdout;
    assert!(
        shown.contains("(reads (boards))")
            && shown.contains("(decrease (boards) ?) (increase (tables) 1)"),
        "{shown}"
    );
    assert!(
        shown.contains("(< (tables) 9)") && !shown.contains("77"),
        "{shown}"
    );
}

#[test]
fn arithmetic_that_fails_is_named_and_proves_nothing() {
    for (effect, message) in [
        (
            "(assign (x) (/ 1 (y))) (decrease (y) 1)",
            "(assign (x) (/ 1 (y))) divides by zero",
        ),
        ("(scale-up (x) 1000)", "(assign (x) (* (x) 1000)) overflows"),
        (
            "(decrease (x) 1) (increase (total-cost) (x))",
            "a cost that is negative",
        ),
    ] {
        let domain = format!(
            "(define (domain d) (:functions (x) (y) (total-cost)) (:action a :effect (and {effect})))"
        );
        let problem = "(define (problem p) (:domain d) (:init (= (x) 1) (= (y) 2))
          (:goal (= (x) -7)) (:metric minimize (total-cost)))";
        let task = Scratch::with_factors(&["ann", "ben"], &domain, problem);
        for flags in [&["--central"][..], &["--optimal"], &[]] {
            let said = entente(&[&["solve", task.root()], flags].concat())
                .exited(31)
                .stderr;
            assert!(said.contains(message), "{said}");
        }
    }
}

#[test]
fn a_fluent_with_no_value_is_pointed_out() {
    let task = workshop("3");
    let problem = fs::read_to_string(task.path("problem-ben.pddl")).unwrap();
    task.write("problem-ben.pddl", &problem.replace("(= (held ben) 0)", ""));
    let said = entente(&["solve", task.root()]).stderr;
    assert!(
        said.contains("the fluent (held ben) has no value"),
        "{said}"
    );
}

/// Each agent has functions, actions, values and a goal.
fn pair(ann: [&str; 4], ben: [&str; 4], metric: &str) -> Scratch {
    let task = Scratch::new();
    for (agent, [functions, actions, init, goal]) in [("ann", ann), ("ben", ben)] {
        let domain = format!(
            "(define (domain d) (:predicates (done) (:private (own))) (:functions (total-cost) {functions}) {actions})"
        );
        let problem = format!(
            "(define (problem p) (:domain d) (:init {init}) (:goal (and {goal})) {metric})"
        );
        task.write(&format!("domain-{agent}.pddl"), &domain);
        task.write(&format!("problem-{agent}.pddl"), &problem);
    }
    task
}

/// What each way of solving says.
fn solved_each_way(task: &Scratch, code: i32) -> [Finished; 3] {
    ["--central", "--optimal", "--privacy=standard"]
        .map(|flag| entente(&["solve", task.root(), "--json", flag]).exited(code))
}

#[test]
fn a_private_fluent_is_not_a_partners_of_the_same_name() {
    let ann = [
        "(:private (x))",
        "(:action up :precondition (< (x) 2) :effect (increase (x) 1)) (:action end :precondition (>= (x) 2) :effect (done))",
        "(= (x) 0)",
        "(done)",
    ];
    let ben = [
        "(x)",
        "(:action add :precondition (< (x) 6) :effect (increase (x) 1))",
        "(= (x) 5)",
        "(= (x) 6)",
    ];
    for answer in solved_each_way(&pair(ann, ben, ""), 0) {
        assert_eq!(answer.json()["cost"], 4);
    }
}

#[test]
fn a_negative_amount_that_only_a_partner_knows_counts() {
    let ann = [
        "(x) (by)",
        "(:action add :precondition (> (x) -9) :effect (increase (x) (by)))",
        "(= (x) 0)",
        "(<= (x) -2)",
    ];
    for answer in solved_each_way(&pair(ann, ["(by)", "", "(= (by) -2)", ""], ""), 0) {
        assert_eq!(answer.json()["cost"], 1);
    }
}

#[test]
fn a_cost_that_is_part_of_a_partners_state_is_refused() {
    let burn = [
        "(fuel)",
        "(:action go :effect (and (done) (increase (fuel) 5)))",
        "(= (fuel) 0)",
        "(done)",
    ];
    let limit = ["(fuel)", "", "(= (fuel) 0)", "(<= (fuel) 4)"];
    let pay = [
        "(fuel)",
        "(:action go :effect (and (done) (increase (total-cost) (fuel))))",
        "(= (fuel) 0)",
        "(done)",
    ];
    let raise = [
        "(fuel)",
        "(:action raise :precondition (< (fuel) 1) :effect (increase (fuel) 1))",
        "(= (fuel) 0)",
        "(>= (fuel) 1)",
    ];
    for task in [
        pair(burn, limit, "(:metric minimize (fuel))"),
        pair(pay, raise, "(:metric minimize (total-cost))"),
    ] {
        for answer in solved_each_way(&task, 31) {
            assert!(
                answer.stderr.contains("`fuel` only counts costs"),
                "{}",
                answer.stderr
            );
        }
    }
}

#[test]
fn values_that_nobody_uses_may_differ() {
    let ann = ["(x)", "(:action end :effect (done))", "(= (x) 1)", "(done)"];
    let task = pair(ann, ["(x)", "", "(= (x) 2)", ""], "");
    solved_each_way(&task, 0);
    solved_each_way(&pair(ann, ["(x)", "", "(= (x) 2)", "(> (x) 0)"], ""), 31);
}

#[test]
fn a_bound_in_a_hidden_condition_is_not_named() {
    let ann = [
        "(x)",
        "(:action add :precondition (< (x) 9000) :effect (increase (x) 1000))",
        "(= (x) 0)",
        "",
    ];
    let ben = [
        "(x)",
        "(:action end :precondition (or (own) (>= (x) 1777)) :effect (done))",
        "",
        "(done) (or (own) (>= (x) 2777))",
    ];
    let (task, records) = (pair(ann, ben, ""), Scratch::new());
    entente(&["solve", task.root(), "--record", records.root()]).exited(0);
    let said = entente(&["audit", records.root(), "--messages"])
        .exited(0)
        .stdout;
    assert!(said.contains("9000") && !said.contains(" 2777)"), "{said}");
}

#[test]
fn an_assignment_beside_another_update_rules_a_step_out() {
    for effects in [
        "(assign (x) 1) (increase (x) 1)",
        "(when (< (x) 5) (increase (x) 1)) (assign (x) 1)",
    ] {
        let action = format!("(:action end :effect (and (done) {effects}))");
        let task = pair(["(x)", &action, "(= (x) 0)", "(done)"], [""; 4], "");
        solved_each_way(&task, 11);
        let plan = task.write("plan", "(end)");
        let said = entente(&["validate", task.root(), "--plan", &plan]).exited(1);
        assert!((said.stdout + &said.stderr).contains("assigns (x) and changes it again"));
    }
}
