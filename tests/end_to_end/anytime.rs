//! `--anytime`.

use crate::harness::{Scratch, TRANSPORTS, entente, pigeons};
use crate::solving::FACTORED;

/// One dear step reaches the goal, and so do three cheap ones.
fn toll_road() -> Scratch {
    let domain = "(define (domain roads) (:predicates (at ?p) (road ?a ?b)) (:functions (total-cost) (toll ?a ?b))
        (:action go :parameters (?a ?b) :precondition (and (at ?a) (road ?a ?b))
          :effect (and (not (at ?a)) (at ?b) (increase (total-cost) (toll ?a ?b)))))";
    let problem = "(define (problem home) (:domain roads) (:objects a b c d)
        (:init (at a) (road a d) (= (toll a d) 9) (road a b) (= (toll a b) 1)
               (road b c) (= (toll b c) 1) (road c d) (= (toll c d) 1))
        (:goal (at d)) (:metric minimize (total-cost)))";
    Scratch::with_factors(&["ann", "ben"], domain, problem)
}

#[test]
fn anytime_search_improves_a_plan_until_it_is_proved_optimal() {
    let task = toll_road();
    // Subcontracting would take the cheap road at once, and leave nothing to improve.
    let solve = |task, flags: &[&str]| {
        let args = [&["solve", task, "--json", "--no-subcontracting"], flags].concat();
        entente(&args).exited(0).json()
    };
    assert_eq!(solve(task.root(), &[])["cost"], 9);
    let places = TRANSPORTS.map(|transport| format!("--transport={transport}"));
    for place in places.iter().map(String::as_str).chain(["--central"]) {
        for (task, cost) in [(task.root(), 3), (FACTORED[0], 27)] {
            let json = solve(task, &["--anytime", place]);
            assert_eq!(
                (&json["cost"], &json["optimal"]),
                (&cost.into(), &true.into()),
                "{json}"
            );
        }
    }
}

#[test]
fn each_better_plan_is_printed_before_the_answer() {
    let task = toll_road();
    let flags = ["--json", "--no-subcontracting", "--anytime", "--each-plan"];
    let run = entente(&[&["solve", task.root()], &flags[..]].concat()).exited(0);
    let lines = run
        .stdout
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let found: Vec<_> = lines
        .map(|json| (json["cost"].as_u64().unwrap(), json["optimal"] == true))
        .collect();
    assert_eq!(found, [(9, false), (3, false), (3, true)]);
}

#[test]
fn at_a_limit_anytime_search_gives_its_best_plan_as_solved() {
    let task = pigeons(12, Some(1000));
    let json = entente(&[
        "solve",
        task.root(),
        "--json",
        "--anytime",
        "--time-limit",
        "3",
    ])
    .exited(0)
    .json();
    assert_eq!(
        (&json["status"], &json["optimal"], &json["cost"]),
        (&"solved".into(), &false.into(), &1000.into())
    );
}
