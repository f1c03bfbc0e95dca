//! `solve` gives the warnings that `check` gives.

use crate::harness::{Scratch, TRANSPORTS, entente};
use crate::solving::FACTORED;

const DOMAIN: &str = "(define (domain ferry) (:predicates (at ?p) (route ?a ?b)) (:functions (total-cost) (fare ?a ?b))
    (:action sail :parameters (?a ?b) :precondition (and (at ?a) (route ?a ?b))
      :effect (and (not (at ?a)) (at ?b) (increase (total-cost) (fare ?a ?b)))))";
/// It spells an island in two ways, and lacks a fare.
const PROBLEM: &str = "(define (problem trip) (:domain ferry) (:objects quay Isle isle reef)
    (:init (at quay) (route quay reef) (route quay isle) (= (fare quay isle) 5))
    (:goal (at isle)) (:metric minimize (total-cost)))";

#[test]
fn solve_prints_them_and_its_json_carries_them() {
    let task = Scratch::with_factors(&["ann"], DOMAIN, PROBLEM);
    let checked = entente(&["check", task.root()]).exited(0).stderr;
    assert!(
        checked.contains("`Isle`") && checked.contains("(fare quay reef)"),
        "{checked}"
    );
    for transport in TRANSPORTS {
        let run = entente(&["solve", task.root(), "--json", "--transport", transport]).exited(0);
        let json = run.json();
        let warnings = json["warnings"].as_array().unwrap().iter();
        let carried: String = warnings
            .map(|text| format!("{}\n", text.as_str().unwrap()))
            .collect();
        assert_eq!(carried, checked);
        assert!(run.stderr.starts_with(&checked), "{}", run.stderr);
    }
    let quiet = entente(&[&["solve", "--json"], FACTORED].concat()).exited(0);
    assert_eq!(quiet.json().get("warnings"), None);
}

#[test]
fn validate_has_them_in_its_json_and_takes_a_task_in_one_file() {
    let scratch = Scratch::new();
    let task = scratch.write("task.pddl", &[DOMAIN, PROBLEM].concat());
    let verdict = |plan, code| {
        entente(&[
            "validate",
            &task,
            "--json",
            "--plan",
            &scratch.write("plan", plan),
        ])
        .exited(code)
        .json()
    };
    let valid = verdict("step 0: SAIL QUAY ISLE", 0);
    assert_eq!((&valid["valid"], &valid["cost"]), (&true.into(), &5.into()));
    assert!(valid["warnings"][0].as_str().unwrap().contains("`Isle`"));
    assert_eq!(verdict("(sail quay isle) (sail quay isle)", 1)["step"], 2);
}
