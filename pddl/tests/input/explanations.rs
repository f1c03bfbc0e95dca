//! Why a goal is out of reach, and models against a vocabulary.

use entente_pddl::{Factor, Problem, Vocabulary};

fn explained(predicates: &str, actions: &str, init: &str) -> String {
    let domain = format!(
        "(define (domain d) (:functions (total-cost) (toll ?x)) (:predicates (done) {predicates}) {actions})"
    );
    let problem = format!(
        "(define (problem p) (:domain d) (:objects a b c) (:init {init}) (:goal (done)) (:metric minimize (total-cost)))"
    );
    let task = Problem::from_factored_text(&[("ann", &domain, &problem)]).unwrap();
    let warnings = task.check().unwrap();
    let about_goal = warnings
        .iter()
        .find(|it| it.message().contains("nobody can reach"));
    let text = about_goal.unwrap().to_string();
    let lines: Vec<_> = text.lines().skip(1).map(str::trim).collect();
    lines.join("\n")
}

#[test]
fn a_chain_follows_the_recipe_and_leaves_circles_out() {
    let chain = explained(
        "(:private (recipe ?m) (has ?m) (packed ?m) (raw ?m))",
        "(:action finish :parameters (?m) :precondition (and (has ?m) (recipe ?m)) :effect (done))
         (:action pack :parameters (?m) :precondition (has ?m) :effect (packed ?m))
         (:action unpack :parameters (?m) :precondition (packed ?m) :effect (has ?m))",
        "(recipe b) (has a)",
    );
    assert_eq!(
        chain,
        "(finish b) of `ann` needs (has b)\n\
         (unpack b) of `ann` needs (packed b), which `ann` does not have at the start, and cannot bring about"
    );
}

#[test]
fn an_empty_stock_is_named_and_not_the_arithmetic_on_it() {
    let chain = explained(
        "(next ?less ?more) (:private (stock ?item ?count))",
        "(:action use :parameters (?was ?now) :precondition (and (stock c ?was) (next ?now ?was))
           :effect (and (done) (stock c ?now) (not (stock c ?was))))",
        "(next a b) (stock c a)",
    );
    assert!(
        chain.starts_with("(use b a) of `ann` needs (stock c b)"),
        "{chain}"
    );
}

#[test]
fn a_chain_ends_at_a_value_a_formula_or_a_rule() {
    for (action, end) in [
        (
            "(:action go :parameters (?x) :precondition (open ?x) :effect (and (done) (increase (total-cost) (toll ?x))))",
            "(go b) of `ann` needs (toll b), which has no value",
        ),
        (
            "(:action go :parameters (?x) :precondition (and (open ?x) (not (= ?x b))) :effect (done))",
            "(go b) of `ann` needs (not (= b b)), which never holds",
        ),
        (
            "(:action go :effect (forall (?x) (when (and (open ?x) (lit ?x)) (done))))",
            "(go) of `ann` needs (lit b), which nobody offers",
        ),
        (
            "(:derived (fit ?x) (and (open ?x) (lit ?x))) (:action go :precondition (fit b) :effect (done))",
            "(fit b) of `ann` needs (lit b), which nobody offers",
        ),
    ] {
        let chain = explained(
            "(open ?x) (lit ?x) (fit ?x)",
            action,
            "(open b) (lit a) (lit c)",
        );
        assert!(chain.ends_with(end), "{chain}");
    }
}

#[test]
fn with_all_files_a_chain_goes_from_firm_to_firm() {
    let problem = |goal| format!("(define (problem p) (:domain d) (:objects oak) (:goal {goal}))");
    let yard = "(define (domain d) (:predicates (sent ?w) (:private (log ?w)))
        (:action saw :parameters (?w) :precondition (log ?w) :effect (sent ?w)))";
    let shop = "(define (domain d) (:predicates (sent ?w) (table ?w))
        (:action join :parameters (?w) :precondition (sent ?w) :effect (table ?w)))";
    let problems = [problem("(and)"), problem("(table oak)")];
    let task =
        Problem::from_factored_text(&[("yard", yard, &problems[0]), ("shop", shop, &problems[1])]);
    let text = task.unwrap().check().unwrap().last().unwrap().to_string();
    assert!(
        text.contains("(join oak) of `shop` needs (sent oak)\n"),
        "{text}"
    );
    assert!(
        text.contains("(saw oak) of `yard` needs (log oak), which `yard` does not have"),
        "{text}"
    );
}

const VOCABULARY: &str = "(define (domain v) (:types dock - place part)
    (:constants north - dock bolt - part) (:predicates (at ?x - part ?p - place)))";

fn misfit(types: &str, objects: &str, predicates: &str) -> String {
    let domain = format!("(define (domain d) (:types {types}) (:predicates {predicates}))");
    let problem = format!("(define (problem p) (:domain d) (:objects {objects}) (:goal (and)))");
    let (factor, _) = Factor::from_text("ann", &domain, &problem).unwrap();
    let checked = Vocabulary::from_text(VOCABULARY).unwrap().check(&factor);
    checked.err().map(|it| it.to_string()).unwrap_or_default()
}

#[test]
fn a_model_may_use_part_of_a_vocabulary_and_refine_its_types() {
    let at = "(at ?x - part ?p - place) (:private (busy))";
    assert_eq!(
        misfit(
            "own - dock dock - place part",
            "north - own (:private shed - place)",
            at
        ),
        ""
    );
    assert_eq!(misfit("place", "north - place", ""), "");
}

#[test]
fn each_way_to_depart_from_a_vocabulary_is_named() {
    let (types, at) = ("dock - place part", "(at ?x - part ?p - place)");
    for (found, expected) in [
        (misfit(types, "nroth - dock", at), "did you mean `north`?"),
        (
            misfit(types, "north - part", at),
            "has the types (part) for `ann`, but (dock place)",
        ),
        (
            misfit("dock place part", "north - dock", at),
            "has the types (dock) for `ann`",
        ),
        (
            misfit("dokc place part", "north - dokc", at),
            "has the types () for `ann`",
        ),
        (
            misfit(types, "(:private north - dock)", at),
            "`north` is private for `ann`",
        ),
        (
            misfit(types, "", "(at ?p - place ?x - part)"),
            "(place part) for `ann`, but (part place)",
        ),
        (
            misfit(types, "", &format!("(:private {at})")),
            "`at` is private for `ann`",
        ),
        (
            misfit(types, "", "(stock)"),
            "`stock` of `ann` is not in the vocabulary",
        ),
    ] {
        assert!(found.contains(expected), "{expected} is not in {found}");
    }
}

#[test]
fn a_model_is_no_vocabulary() {
    for text in [
        "(define (domain v) (:predicates (p)) (:action a :effect (p)))",
        "(define (domain v) (:predicates (:private (p))))",
        "(define (problem v) (:objects a))",
    ] {
        let error = Vocabulary::from_text(text).unwrap_err().to_string();
        assert!(error.contains("is no vocabulary"), "{error}");
    }
}
