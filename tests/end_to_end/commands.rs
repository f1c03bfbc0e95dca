//! `validate`, `split`, and how faults in the input are reported.

use std::fs;

use crate::harness::{Scratch, entente};
use crate::solving::{FACTORED, UNFACTORED};

const DOMAIN: &str = "(define (domain tea) (:predicates (hot) (tea))
  (:action boil :parameters () :effect (hot))
  (:action brew :parameters () :precondition (hot) :effect (tea)))";
const PROBLEM: &str = "(define (problem cup) (:domain tea) (:init) (:goal (tea)))";

#[test]
fn validate_names_the_first_failing_step_and_the_missing_fact() {
    let task = Scratch::with_factors(&["ann"], DOMAIN, PROBLEM);
    let verdict = entente(&[
        "validate",
        task.root(),
        "--plan",
        &task.write("plan", "(brew)\n(boil)\n"),
    ])
    .exited(1)
    .stdout;
    assert!(
        verdict.contains("step 1") && verdict.contains("(brew)") && verdict.contains("(hot)"),
        "{verdict}"
    );
    let verdict = entente(&[
        "validate",
        task.root(),
        "--plan",
        &task.write("plan", "(boil)\n"),
    ])
    .exited(1)
    .stdout;
    assert!(
        verdict.contains("goal") && verdict.contains("(tea)"),
        "{verdict}"
    );
}

#[test]
fn the_printed_plan_is_a_plan_file() {
    let scratch = Scratch::new();
    let plan = scratch.write(
        "plan",
        &entente(&[&["solve"], FACTORED].concat()).exited(0).stdout,
    );
    assert!(
        entente(&[&["validate", "--plan", &plan], FACTORED].concat())
            .exited(0)
            .stdout
            .starts_with("valid")
    );
}

#[test]
fn split_writes_factors_that_solve_alike_and_never_overwrites_an_edit() {
    let scratch = Scratch::new();
    let out = scratch.path("factors");
    let split = || entente(&[&["split", "--out", &out], UNFACTORED].concat());
    split().exited(0);
    assert_eq!(fs::read_dir(&out).unwrap().count(), 6);
    assert_eq!(
        entente(&["solve", &out, "--optimal", "--json"])
            .exited(0)
            .json()["cost"],
        27
    );
    split().exited(0);
    let edited = scratch.write("factors/domain-carrier.pddl", "; mine");
    assert!(
        split()
            .exited(31)
            .stderr
            .contains("domain-carrier.pddl is in the way")
    );
    assert_eq!(fs::read_to_string(edited).unwrap(), "; mine");
}

#[test]
fn bad_input_is_placed_by_file_line_and_column() {
    let task = Scratch::with_factors(
        &["ann"],
        &DOMAIN.replace(":precondition (hot)", ":precondition (hott)"),
        PROBLEM,
    );
    let run = entente(&["solve", task.root(), "--json"]).exited(31);
    assert_eq!(run.json()["status"], "error");
    for text in [run.json()["message"].as_str().unwrap(), &run.stderr] {
        assert!(
            text.contains("domain-ann.pddl:3:47") && text.contains("hott"),
            "{text}"
        );
    }
}

#[test]
fn an_unsupported_feature_is_named() {
    let task = Scratch::with_factors(
        &["ann"],
        &DOMAIN.replace(":action boil", ":process boil"),
        PROBLEM,
    );
    assert!(
        entente(&["solve", task.root()])
            .exited(34)
            .stderr
            .contains("rocess")
    );
}

#[test]
fn missing_files_and_wrong_flags_still_give_json() {
    let cases: [(&[&str], i32); 4] = [
        (&["no-such-folder"], 31),
        (&[FACTORED[0], "--plan", "no-such-folder/plan"], 31),
        (&[FACTORED[0], "--time-limit", "soon"], 2),
        (&[FACTORED[0], "--central", "--transport", "grpc"], 2),
    ];
    for (args, code) in cases {
        let json = entente(&[&["solve", "--json"], args].concat())
            .exited(code)
            .json();
        assert!(json["status"] == "error" && json["message"].is_string());
    }
}

#[test]
fn a_plan_file_names_agents_only_where_steps_would_be_misread() {
    let priced = |cost: u32| {
        format!(
            "(define (domain tea) (:predicates (tea)) (:functions (total-cost))
               (:action brew :parameters () :effect (and (tea) (increase (total-cost) {cost}))))"
        )
    };
    let problem = "(define (problem cup) (:domain tea) (:init) (:goal (tea)) (:metric minimize (total-cost)))";
    let task = Scratch::with_factors(&["ann", "ben"], &priced(2), problem);
    let plan = task.path("plan");
    let solve = || {
        entente(&["solve", task.root(), "--optimal", "--plan", &plan]).exited(0);
        fs::read_to_string(&plan).unwrap()
    };
    assert_eq!(solve(), "(brew)\n; cost = 2\n");
    task.write("domain-ann.pddl", &priced(5));
    assert_eq!(solve(), "(brew)  ; agent ben\n; cost = 2\n");
}

#[test]
fn check_reports_every_fault_at_once_and_warns_without_failing() {
    let sound = Scratch::with_factors(&["ann"], DOMAIN, PROBLEM);
    assert_eq!(
        entente(&["check", sound.root()]).exited(0).stdout,
        "no faults\n"
    );

    let misspelt = DOMAIN
        .replace(":effect (hot)", ":effect (hott)")
        .replace(":effect (tea)", ":effect (tee)");
    let faulty = Scratch::with_factors(&["ann"], &misspelt, PROBLEM);
    let faults = entente(&["check", faulty.root()]).exited(31).stderr;
    assert!(
        faults.contains("`hott`") && faults.contains("`tee`"),
        "{faults}"
    );

    let stuck = DOMAIN.replace(
        "boil :parameters ()",
        "boil :parameters () :precondition (tea)",
    );
    let idle = Scratch::with_factors(&["ann"], &stuck, PROBLEM);
    let warnings = entente(&["check", idle.root()]).exited(0).stderr;
    assert!(
        warnings.contains("no action that can ever apply") && warnings.contains("(tea)"),
        "{warnings}"
    );
}

#[test]
fn a_plan_never_overwrites_a_task() {
    let task = Scratch::with_factors(&["ann"], DOMAIN, PROBLEM);
    let domain = task.path("domain-ann.pddl");
    let refusal = entente(&["solve", task.root(), "--plan", &domain])
        .exited(31)
        .stderr;
    assert!(refusal.contains("holds a domain or a problem"), "{refusal}");
    assert_eq!(fs::read_to_string(domain).unwrap(), DOMAIN);
}

#[test]
fn a_classical_task_is_not_split_into_one_agent() {
    let scratch = Scratch::new();
    let (domain, problem) = (
        scratch.write("d.pddl", DOMAIN),
        scratch.write("p.pddl", PROBLEM),
    );
    for command in ["split", "init"] {
        let refusal = entente(&[command, &domain, &problem, "--out", &scratch.path("out")])
            .exited(31)
            .stderr;
        assert!(refusal.contains("classical PDDL"), "{refusal}");
    }
}
