//! Tasks with durations and due dates, through the commands.

use serde_json::Value;

use crate::harness::{Finished, Scratch, TRANSPORTS, entente};

const EXAMPLE: &str = "examples/due-dates";

/// A fuse can be mended only while a match burns, so the two steps must overlap.
const CELLAR: &str = "(define (domain cellar) (:predicates (unused) (light) (mended))
  (:durative-action burn :parameters () :duration (= ?duration 5) :condition (at start (unused))
    :effect (and (at start (not (unused))) (at start (light)) (at end (not (light)))))
  (:durative-action mend :parameters () :duration (= ?duration 2) :condition (over all (light))
    :effect (at end (mended))))";

fn solve(task: &str, flags: &[&str]) -> Finished {
    entente(&[&["solve", task, "--time-limit", "60"], flags].concat())
}

fn cellar(init: &str, goal: &str) -> Scratch {
    let problem = format!("(define (problem p) (:domain cellar) (:init {init}) (:goal {goal}))");
    Scratch::with_factors(&["ann", "ben"], CELLAR, &problem)
}

fn end_of(plan: &Value, action: &str) -> f64 {
    let mut steps = plan.as_array().unwrap().iter();
    let step = steps
        .find(|it| it["action"].as_str().unwrap().starts_with(action))
        .unwrap();
    step["start"].as_f64().unwrap() + step["duration"].as_f64().unwrap()
}

#[test]
fn the_example_meets_its_due_dates_at_each_level_and_on_each_transport() {
    let levels = ["standard", "unlinkable", "strict"];
    let private = levels
        .iter()
        .flat_map(|level| TRANSPORTS.map(|it| vec!["--privacy", level, "--transport", it]));
    for flags in private.chain([vec!["--central"], vec!["--no-subcontracting"]]) {
        let folder = Scratch::new();
        let plan = folder.write("plan", &solve(EXAMPLE, &flags).exited(0).stdout);
        let verdict = entente(&["validate", EXAMPLE, "--plan", &plan]).exited(0);
        assert!(verdict.stdout.contains("makespan"), "{}", verdict.stdout);
    }
    let solved = solve(EXAMPLE, &["--json"]).exited(0).json();
    let plan = &solved["plan"];
    assert!(end_of(plan, "(deliver blue-van programme") < 420.0);
    assert_eq!(
        solved["makespan"],
        end_of(plan, "(deliver blue-van catalogue")
    );
    let steps = plan.as_array().unwrap();
    let handovers = Vec::from_iter(
        steps
            .iter()
            .flat_map(|it| it["waits_for"].as_array().unwrap()),
    );
    assert!(!handovers.is_empty() && handovers.iter().all(|it| it["time"].is_number()));
}

#[test]
fn an_anytime_search_ends_no_worse_and_claims_no_proof() {
    let first = solve(EXAMPLE, &["--json"]).exited(0).json();
    let best = entente(&["solve", EXAMPLE, "--anytime", "--time-limit", "3", "--json"])
        .exited(0)
        .json();
    assert!(
        best["cost"].as_f64() <= first["cost"].as_f64() && best["optimal"] == false,
        "{best}"
    );
}

#[test]
fn a_task_that_needs_overlap_is_given_up_and_one_with_no_way_at_all_is_unsolvable() {
    for flags in [&["--central"][..], &[], &["--privacy", "strict"]] {
        let gave_up = solve(cellar("(unused)", "(mended)").root(), flags).exited(12);
        assert!(gave_up.stderr.contains("overlap"), "{}", gave_up.stderr);
    }
    let domain = CELLAR.replace(
        "(at start (light)) (at end (not (light)))",
        "(at end (light))",
    );
    let problem = "(define (problem p) (:domain cellar) (:init) (:goal (mended)))";
    let dark = Scratch::with_factors(&["ann", "ben"], &domain, problem);
    solve(dark.root(), &[]).exited(11);
    solve(dark.root(), &["--central"]).exited(11);
}

#[test]
fn what_time_does_not_allow_is_refused_by_name() {
    let refused = solve(EXAMPLE, &["--optimal"]).exited(34);
    assert!(
        refused
            .stderr
            .contains("optimal plans for durative actions")
    );
    for flags in [&["--central"][..], &[]] {
        let refused = solve(cellar("(at 3 (light))", "(light)").root(), flags).exited(34);
        assert!(
            refused.stderr.contains("timed literal"),
            "{}",
            refused.stderr
        );
    }
}

#[test]
fn an_owner_is_shown_what_it_tells_of_time_and_that_is_no_private_hour() {
    let shown = entente(&["interface", EXAMPLE, "--agent", "bindery", "--json"])
        .exited(0)
        .json();
    let times = shown["agents"][0]["published"]["times"].to_string();
    assert!(
        times.contains("(in-time programme) becomes false at 420.000"),
        "{times}"
    );
    assert!(
        times.contains("changes (books-on catalogue bindery-dock)"),
        "{times}"
    );
    assert!(!times.contains("open"), "{times}");

    let records = Scratch::new();
    solve(EXAMPLE, &["--record", records.root()]).exited(0);
    let audit = entente(&["audit", records.root(), "--json"])
        .exited(0)
        .json();
    assert_eq!(audit["runs"][0]["agents"].as_array().unwrap().len(), 3);
}
