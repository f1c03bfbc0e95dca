//! Each construct of the language gives the right optimal cost, or is refused by name.

use crate::fixtures::*;
use crate::joint::{best_cost, grounded, resplit};

/// The cost, which must survive writing the task out and reading it back.
#[track_caller]
fn cost(domain: &str, problem: &str) -> Option<String> {
    let task = task(domain, problem).unwrap_or_else(|error| panic!("{error}"));
    let cost = best_cost(&task);
    assert_eq!(best_cost(&resplit(&task)), cost);
    cost
}

const LAMPS: &str = "(:predicates (on ?x) (wired ?x ?y) (done))
    (:action switch :parameters (?x) :precondition (not (on ?x)) :effect (on ?x))";

#[test]
fn connectives_and_quantifiers_in_preconditions_and_goals() {
    let cases = [
        ("(or (on a) (and (on b) (on c)))", Some(1)),
        ("(imply (not (on a)) (and (on b) (on c)))", Some(1)),
        ("(not (or (not (on a)) (not (on b))))", Some(2)),
        ("(forall (?x) (on ?x))", Some(3)),
        ("(forall (?x) (imply (wired a ?x) (on ?x)))", Some(2)),
        (
            "(exists (?x ?y) (and (on ?x) (on ?y) (not (= ?x ?y))))",
            Some(2),
        ),
        (
            "(not (exists (?x) (and (on a) (exists (?x) (on ?x)))))",
            Some(0),
        ),
        ("(exists (?x) (wired ?x a))", None),
        ("(not (wired a b))", None),
        ("(or)", None),
        ("()", Some(0)),
    ];
    let init = "(:init (wired a b) (wired a c))";
    for (condition, steps) in cases {
        let domain = format!(
            "(:constants a b c) {LAMPS} (:action finish :precondition {condition} :effect (done))"
        );
        let as_goal = cost(&domain, &format!("{init} (:goal {condition})"));
        assert_eq!(as_goal, steps.map(|steps| steps.to_string()), "{condition}");
        let as_precondition = cost(&domain, &format!("{init} (:goal (done))"));
        assert_eq!(
            as_precondition,
            steps.map(|steps| (steps + 1).to_string()),
            "{condition}"
        );
    }
}

#[test]
fn conditional_effects_read_the_state_before_the_step() {
    let domain = "(:predicates (on ?x) (wired ?x ?y))
        (:action pulse :effect (forall (?x) (when (on ?x)
            (and (not (on ?x)) (forall (?y) (when (wired ?x ?y) (on ?y)))))))";
    let problem = "(:objects a b c) (:init (on a) (wired a b) (wired b c) (wired a a))
        (:goal (and (on a) (on c)))";
    assert_eq!(cost(domain, problem).unwrap(), "2");
}

#[test]
fn derived_predicates_are_recursive_and_stratified() {
    let domain = "(:predicates (link ?x ?y) (joined ?x ?y) (apart ?x ?y))
        (:derived (apart ?x ?y) (not (joined ?x ?y)))
        (:derived (joined ?x ?y) (or (link ?x ?y) (exists (?z) (and (link ?x ?z) (joined ?z ?y)))))
        (:action cut :parameters (?x ?y) :precondition (link ?x ?y) :effect (not (link ?x ?y)))";
    let problem = "(:objects a b c) (:init (link a b) (link b c) (link a c)) (:goal (apart a c))";
    assert_eq!(cost(domain, problem).unwrap(), "2");
    let paradox = task(
        "(:predicates (p) (q)) (:derived (p) (q)) (:derived (q) (not (p)))",
        "(:goal (p))",
    );
    assert_mentions(paradox.unwrap_err(), "its own negation");
}

#[test]
fn either_and_two_parents() {
    let domain = "(:types object car boat - object duck - car duck - boat tree)
        (:predicates (sold ?x))
        (:action sell :parameters (?x - (either car boat)) :effect (sold ?x))";
    let objects = "(:objects c - car b - boat d - duck t - tree)";
    assert_eq!(
        cost(
            domain,
            &format!("{objects} (:goal (forall (?x -boat) (sold ?x)))")
        )
        .unwrap(),
        "2"
    );
    assert_eq!(cost(domain, &format!("{objects} (:goal (sold t))")), None);
    let task = task(domain, &format!("{objects} (:goal ())")).unwrap();
    assert_eq!(task.objects_of_type("Car").unwrap(), ["c", "d"]);
    assert_eq!(task.objects_of_type("object").unwrap().len(), 4);
    assert_eq!(task.objects_of_type("lorry"), None);
}

#[test]
fn an_assignment_replaces_whatever_value_there_was() {
    let domain = "(:types hue) (:constants red - hue) (:functions (tint) - hue)
        (:action paint :parameters (?h - hue) :effect (assign (tint) ?h))";
    let problem = |goal| format!("(:objects blue - hue) (:init (= (tint) red)) (:goal {goal})");
    assert_eq!(cost(domain, &problem("(not (= (tint) red))")).unwrap(), "1");
    assert_eq!(
        cost(domain, &problem("(and (= (tint) red) (= blue (tint)))")),
        None
    );
}

#[test]
fn costs_are_exact_and_need_a_metric_and_a_value() {
    assert_eq!(best_cost(&post()).unwrap(), POST_COST);
    let unit = post_with("(:metric minimize (total-cost))", "").unwrap();
    assert_eq!(best_cost(&unit).unwrap(), "7");
    assert_mentions(shown(unit.warnings()), "every action costs 1");
    assert_eq!(
        best_cost(&post_with("(= (fare hub east) 3)", "").unwrap()),
        None
    );
}

#[test]
fn many_disjunctions_do_not_multiply() {
    let objects: String = (0..40).map(|at| format!("x{at} y{at} ")).collect();
    let choices: String = (0..40)
        .map(|at| format!("(or (on x{at}) (on y{at}))"))
        .collect();
    let domain = format!(
        "(:constants {objects}) {LAMPS} (:action finish :precondition (and {choices}) :effect (done))"
    );
    let joint = grounded(&task(&domain, "(:goal (done))").unwrap());
    let ground = &joint.agents[0].1;
    assert!((81..=100).contains(&ground.actions.len()) && ground.axioms.len() <= 80);
}

#[test]
fn unsupported_features_are_named() {
    let condition = "(route ?c ?from ?to))\n";
    let effect = "(increase (total-cost) 0.25)";
    let cases = [
        ("(:action take", "(:event take", "events"),
        ("(:action take", "(:process take", "processes"),
        (condition, "(> (total-cost) 1))", "read `total-cost`"),
        (
            condition,
            "(not (take ?c ?from ?to)))",
            "concurrency constraints",
        ),
        (
            ":parameters (?from",
            ":concurrent (and) :parameters (?from",
            "concurrency constraints",
        ),
        (
            "(lies box east)",
            "(preference soon (lies box east))",
            "preferences",
        ),
        (
            "(lies box west)",
            "(at 10 (= (fare hub east) 4))",
            "timed changes of functions",
        ),
        (
            "(:goal",
            "(:constraints (always (lies box west))) (:goal",
            "trajectory constraints",
        ),
        ("minimize", "maximize", "metrics other than"),
        (effect, "(decrease (total-cost) 1)", "total-cost"),
        (effect, "(increase (total-cost) -1)", "negative costs"),
        (effect, "(oneof (at ?c ?s) (lies ?p ?s))", "uncertain"),
    ];
    for (old, new, feature) in cases {
        let error = post_with(old, new).unwrap_err();
        assert!(error.is_unsupported(), "{error}");
        assert_mentions(error, feature);
    }
}

#[test]
fn numbers_as_programs_and_other_tools_write_them() {
    let cases = [
        ("1.125", "1.1250000000000002"),
        ("total-cost", "total_cost"),
        ("total-cost", "money-spent"),
    ];
    for (old, new) in cases {
        let task = post_with(old, new).unwrap();
        assert_eq!(
            (best_cost(&task).unwrap(), task.warnings()),
            (POST_COST.into(), &[][..]),
            "{new}"
        );
    }
    let third = post_with("0.25", "0.3333333333333333").unwrap();
    assert_mentions(shown(third.warnings()), "read as 0.333333333");

    let domain = "(:predicates (done)) (:functions (total-cost) (depth) (fee))
        (:action dig :effect (and (done) (increase (total-cost) (fee))))";
    let problem = |init| format!("(:init {init}) (:goal (done)) (:metric minimize (total-cost))");
    assert_eq!(
        cost(domain, &problem("(= (depth) -2e40) (= (fee) 2)")).unwrap(),
        "2"
    );
    assert_mentions(
        task(domain, &problem("(= (fee) -2)")).unwrap_err(),
        "negative costs",
    );
}
