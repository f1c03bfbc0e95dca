//! Reading and splitting tasks with time.

use entente_pddl::numeric::Number;
use entente_pddl::{Error, Problem};

use crate::fixtures::*;
use crate::joint::resplit;

fn kiln_with(old: &str, new: &str) -> Result<Problem, Error> {
    assert!(
        KILN_DOMAIN.contains(old) || KILN_PROBLEM.contains(old),
        "{old} is not there"
    );
    Problem::from_text(
        &KILN_DOMAIN.replace(old, new),
        &KILN_PROBLEM.replace(old, new),
    )
}

const DURATION: &str = "(= ?duration 2)";
const CONDITION: &str = "(over all (hot))";
const EFFECT: &str = "(at end (fired ?p))";
const LITERAL: &str = "(at 4 (open))";
const METRIC: &str = "(:metric minimize (+ (total-cost) (* 2 (total-time))))";

#[test]
fn a_durative_action_or_a_timed_literal_makes_a_task_timed() {
    assert!(kiln().is_timed() && !post().is_timed());
    assert_eq!(shown(kiln().warnings()), "");
    let due = post_with("(lies box west)", "(at 10 (lies box west))").unwrap();
    assert!(due.is_timed());
    assert_mentions(cost_or_fault(&due, POST_PLAN).unwrap_err(), "no start time");
}

#[test]
fn other_spellings_mean_the_same() {
    let cases = [
        (DURATION, "(at start (= ?duration (+ 1 1)))"),
        (DURATION, "(and (<= ?duration 2) (>= ?duration 2))"),
        (DURATION, "()"),
        (CONDITION, "(and () (OVER ALL (and (hot))))"),
        (
            CONDITION,
            "(forall (?q - pot) (and (over all (hot)) (at end (>= (size ?q) 0))))",
        ),
        (
            EFFECT,
            "(forall (?q - pot) (when (at start (= ?p ?q)) (at end (fired ?q))))",
        ),
        (
            EFFECT,
            "(at end (forall (?q - pot) (when (= ?p ?q) (fired ?q))))",
        ),
        (LITERAL, "(at 4.0 (open)) (at 4 (open)) (at 0 (not (open)))"),
    ];
    for (old, new) in cases {
        let task = kiln_with(old, new).unwrap_or_else(|error| panic!("{error}"));
        for task in [resplit(&task), task] {
            assert_eq!(
                cost_or_fault(&task, KILN_PLAN),
                Ok(KILN_COST.into()),
                "{new}"
            );
        }
    }
}

#[test]
fn the_metric_counts_cost_or_time_or_both() {
    let cases = [
        (METRIC, 2, KILN_COST),
        ("(:metric minimize (total-cost))", 0, "7"),
        ("(:metric minimize (total-time))", 1, "4.001"),
        (
            "(:metric minimize (+ (* 3 (total-time)) (* 0.5 (total-cost))))",
            3,
            "15.503",
        ),
        ("", 1, "4.001"),
    ];
    for (metric, weight, cost) in cases {
        let task = kiln_with(METRIC, metric).unwrap();
        for task in [resplit(&task), task] {
            assert_eq!(task.time_weight(), Number::whole(weight), "{metric}");
            assert_eq!(cost_or_fault(&task, KILN_PLAN), Ok(cost.into()), "{metric}");
        }
    }
}

#[test]
fn mistakes_are_explained() {
    let cases = [
        (":duration (= ?duration 2)", "", "has no `:duration`"),
        (
            DURATION,
            "(= 2 ?duration)",
            "expected `(= ?duration NUMBER)`",
        ),
        (DURATION, "(= ?duration -2)", "cannot be negative"),
        (
            DURATION,
            "(= ?duration ?duration)",
            "`?duration` can be read only",
        ),
        (":condition (and", ":precondition (and", "`:condition`"),
        (
            CONDITION,
            "(hot)",
            "expected `(at start ...)`, `(over all ...)` or `(at end ...)`",
        ),
        (
            CONDITION,
            "(at end (> ?duration 1))",
            "`?duration` can be read only",
        ),
        (
            ":effect (sold ?p)",
            ":effect (increase (wood) ?duration)",
            "`?duration` can be read only",
        ),
        (
            EFFECT,
            "(fired ?p)",
            "expected `(at start ...)` or `(at end ...)`",
        ),
        (
            EFFECT,
            "(over all (fired ?p))",
            "expected `(at start ...)` or `(at end ...)`",
        ),
        (
            EFFECT,
            "(when (at end (hot)) (at start (fired ?p)))",
            "cannot have a condition at the end",
        ),
        (
            "(:action sell",
            "(:action fire",
            "another action has the same name",
        ),
        (LITERAL, "(at -4 (open))", "a time must be between 0 and"),
        (
            LITERAL,
            "(at 5000000 (open))",
            "a time must be between 0 and",
        ),
        (LITERAL, "(at 8 (open))", "both true and false at this time"),
        (LITERAL, "(at 4 (opne))", "opne"),
    ];
    for (old, new, message) in cases {
        let error = kiln_with(old, new).expect_err(new);
        assert!(!error.is_unsupported(), "{error}");
        assert_mentions(error, message);
    }
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    let cases = [
        (EFFECT, "(decrease (wood) (* #t 2))", "continuous effects"),
        (
            EFFECT,
            "(at end (decrease (wood) #t))",
            "continuous effects",
        ),
        ("(:action sell", "(:process sell", "processes"),
        ("(:action sell", "(:event sell", "events"),
        (DURATION, "(< ?duration 2)", "strict bounds on durations"),
        (
            DURATION,
            "(at end (<= ?duration 2))",
            "not tested at the start",
        ),
        (
            CONDITION,
            "(preference warm (over all (hot)))",
            "preferences",
        ),
        (
            EFFECT,
            "(when (over all (hot)) (at end (fired ?p)))",
            "effects with a condition over all",
        ),
        (
            EFFECT,
            "(and (at start (fired ?p)) (forall (?q - pot) (at end (not (fired ?q)))))",
            "meet the other end",
        ),
        (LITERAL, "(at 4 (= (wood) 9))", "timed changes of functions"),
        ("minimize", "maximize", "metrics other than"),
    ];
    for (old, new, feature) in cases {
        let error = kiln_with(old, new).expect_err(new);
        assert!(error.is_unsupported(), "{error}");
        assert_mentions(error, feature);
    }
    let derived = "(:predicates (p) (q)) (:derived (q) (p))
        (:durative-action a :duration (= ?duration 1) :condition (over all (q)) :effect (at start (p)))";
    let error = task(derived, "(:goal (p))").unwrap_err();
    assert!(error.is_unsupported(), "{error}");
    assert_mentions(error, "derived conditions");
}

#[test]
fn splitting_keeps_every_verdict() {
    let whole = kiln();
    let factored = resplit(&whole);
    let again = resplit(&factored);
    let changes = [
        ("", ""),
        ("[2.500]", "[5]"),
        ("[2.500]", "[5.1]"),
        ("[2.500]", "[2.2]"),
        ("[1.000]", "[1.1]"),
        ("1.335", "1.333"),
        ("1.335", "1.4"),
        ("shape ann jug", "shape bob jug"),
        ("4.001:", "3: (shape ann cup) [1]\n4.001:"),
        ("4.001", "3.9"),
        ("4.001", "7.9"),
        ("4.001", "8"),
    ];
    let mut valid = 0;
    for (old, new) in changes {
        let plan = KILN_PLAN.replace(old, new);
        let [first, second, third] =
            [&whole, &factored, &again].map(|it| cost_or_fault(it, &plan).ok());
        assert_eq!([&first, &first], [&second, &third], "{new}");
        valid += usize::from(first.is_some());
    }
    assert_eq!(valid, 4);
}

#[test]
fn a_factor_with_no_time_takes_its_partners() {
    let task = pair(
        ("(:predicates (p)) (:durative-action make :duration (= ?duration 2) :effect (at end (p)))", "(:goal (and))"),
        ("(:predicates (p) (g)) (:action use :precondition (p) :effect (g))", "(:goal (g))"),
    )
    .unwrap();
    for task in [resplit(&task), task] {
        assert_eq!(
            cost_or_fault(&task, "0: (make) [2]\n2.5: (use)").unwrap(),
            "2.5"
        );
        assert_mentions(
            cost_or_fault(&task, "0: (make) [2]\n2: (use)").unwrap_err(),
            "precondition (p)",
        );
    }
}
