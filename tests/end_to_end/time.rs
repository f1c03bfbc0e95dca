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

/// Ann and Ben each have these actions and initial facts. The goal is `(done) (sent)`.
fn pair(ann: [&str; 2], ben: [&str; 2]) -> Scratch {
    let task = Scratch::new();
    for (agent, [actions, init]) in [("ann", ann), ("ben", ben)] {
        let domain = format!(
            "(define (domain d) (:predicates (done) (sent) (p) (q)) (:functions (x)) {actions})"
        );
        let problem =
            format!("(define (problem p) (:domain d) (:init {init}) (:goal (and (done) (sent))))");
        task.write(&format!("domain-{agent}.pddl"), &domain);
        task.write(&format!("problem-{agent}.pddl"), &problem);
    }
    task
}

fn durative(name: &str, duration: &str, condition: &str, effect: &str) -> String {
    format!(
        "(:durative-action {name} :parameters () :duration {duration} :condition (and {condition}) :effect (and {effect}))"
    )
}

const SEND: [&str; 2] = ["(:action send :effect (sent))", ""];

fn each_way(task: &Scratch, code: i32) -> [Finished; 2] {
    [&["--json", "--central"][..], &["--json"]].map(|it| solve(task.root(), it).exited(code))
}

#[test]
fn durations_at_the_edges_never_read_as_unsolvable_or_as_a_fault() {
    let (flip, done) = (
        "(at start (p)) (at end (not (p))) (at end (done))",
        "(at end (done))",
    );
    for (duration, condition, effect, code) in [
        ("0", "(over all (q))", done, 12),
        ("3", "(over all (q))", done, 11),
        ("0.000001", "", flip, 12),
        ("0.0001", "", flip, 0),
        ("200000000000", "", done, 34),
    ] {
        let work = durative(
            "work",
            &format!("(= ?duration {duration})"),
            condition,
            effect,
        );
        each_way(&pair([&work, ""], SEND), code);
    }
}

#[test]
fn a_duration_keeps_to_all_its_bounds_and_shows_in_none() {
    let work = |bounds| durative("work", bounds, "(at start (> (x) 0))", "(at end (done))");
    let two = work("(and (>= ?duration 2) (>= ?duration 5) (<= ?duration 9))");
    for answer in each_way(&pair([&two, "(= (x) 1)"], SEND), 0) {
        assert_eq!(answer.json()["makespan"], 5.0);
    }
    let limited = work("(and (>= ?duration 7.77) (<= ?duration (x)))");
    let raise = "(:action send :precondition (< (x) 10) :effect (and (sent) (increase (x) 3)))";
    let task = pair([&limited, "(= (x) 1)"], [raise, "(= (x) 1)"]);
    for answer in each_way(&task, 0) {
        assert_eq!(answer.json()["plan"].as_array().unwrap().len(), 4);
    }
    let shown = entente(&["interface", task.root(), "--agent", "ann"]).exited(0);
    assert!(!shown.stdout.contains("7.77"), "{}", shown.stdout);
}

#[test]
fn what_a_partner_changes_behind_a_step_is_an_error_and_no_wrong_schedule() {
    let work = durative(
        "work",
        "(= ?duration (x))",
        "(at start (sent))",
        "(at end (done))",
    );
    let slow = "(:action send :effect (and (sent) (increase (x) 3)))";
    each_way(&pair([&work, "(= (x) 1)"], [slow, "(= (x) 1)"]), 31);

    let effect = "(at end (done)) (when (at end (p)) (at end (q)))";
    let work = durative("work", "(= ?duration 5)", "", effect);
    each_way(&pair([&work, ""], [SEND[0], "(at 5 (p))"]), 34);
}

#[test]
fn a_long_step_starts_before_an_early_deadline_and_waits_for_its_end() {
    let effect = "(at end (q))";
    let prepare = durative("prepare", "(= ?duration 100)", "", effect);
    let condition = "(at start (p)) (at end (q))";
    let work = durative("work", "(= ?duration 99)", condition, "(at end (done))");
    let task = pair([&(prepare + &work), "(p) (at 2 (not (p)))"], SEND);
    for answer in each_way(&task, 0) {
        assert_eq!(answer.json()["makespan"], 100.001);
    }
}
