//! Quantities, through every command.

use std::fs;

use entente_agent::Record;
use entente_agent::audit::Observed;

use crate::harness::{Scratch, TRANSPORTS, entente};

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
