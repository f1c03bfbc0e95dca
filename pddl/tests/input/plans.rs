//! Reading and validating plans.

use entente_pddl::{Plan, PlanFault, Problem, StopFlag};

use crate::fixtures::*;

fn verdict(task: &Problem, plan: &str) -> String {
    let result = task.validate(&Plan::parse(plan).unwrap());
    result.map_or_else(|fault| fault.to_string(), |cost| cost.to_string())
}

#[test]
fn numbered_and_upper_case_plans() {
    let numbered = POST_PLAN
        .lines()
        .enumerate()
        .map(|(at, step)| format!("{at}.000: {step} [1.000]\r\n"));
    assert_eq!(
        verdict(
            &post(),
            &(numbered.collect::<String>().to_uppercase() + "; cost = 1")
        ),
        POST_COST
    );
    assert_mentions(
        Plan::parse("(take ann box west)\nride ann").unwrap_err(),
        "plan:2:1",
    );
    assert!(Plan::from_steps([(None, "(one) (two)".into())]).is_err());
}

#[test]
fn plans_of_other_tools() {
    type Line = fn(usize, &[&str]) -> String;
    let ways: [(&str, Line, &str); 7] = [
        (
            "Searching ('.' = 50 steps):\nPlan computed:\n   Time: (ACTION) [action Duration; action Cost]\n",
            |at, words| format!(" {at}.0000: ({}) [D:1.00; C:1.00]", words.join(" ")),
            "\nSolution number: 1\nActions: 7\n",
        ),
        (
            "; Version LPG\n",
            |at, words| format!("{at}.0003: ({}) [D:1.00; C:0.25])", words.join(" ")),
            "",
        ),
        (
            "step ",
            |at, words| format!("  {at}: {}", words.join(" ").to_uppercase()),
            "",
        ),
        (
            "ff: parsing (the domain\n  3 [1][2]\n\nff: found legal plan as follows\n\nstep ",
            |at, words| format!("  {at}: {}", words.join(" ")),
            "  7: REACH-GOAL\n\ntime spent: 0.00 seconds (total",
        ),
        (
            "SequentialPlan:\n",
            |_, words| format!("  {}({})", words[0], words[1..].join(", ")),
            "",
        ),
        (
            "",
            |_, words| format!("{}.{}({})", words[1], words[0], words[2..].join(",")),
            "",
        ),
        (
            "TimeTriggeredPlan:\n",
            |at, words| format!("  {at}.0: {}({}) [1.0]", words[0], words[1..].join(", ")),
            "",
        ),
    ];
    for (head, line, foot) in ways {
        let steps = POST_PLAN
            .lines()
            .map(|step| Vec::from_iter(step.trim_matches(['(', ')']).split(' ')));
        let body: String = steps
            .enumerate()
            .map(|(at, words)| line(at, &words) + "\n")
            .collect();
        assert_eq!(
            verdict(&post(), &format!("{head}{body}{foot}")),
            POST_COST,
            "{body}"
        );
    }
    assert_eq!(
        verdict(&twins(), "SequentialPlan:\n  b.use(x0)\n  b.finish"),
        "2"
    );
}

#[test]
fn numbers_order_the_steps() {
    let numbered = |number: fn(usize) -> usize| -> Vec<String> {
        POST_PLAN
            .lines()
            .enumerate()
            .map(|(at, step)| format!("{}: {step}\n", number(at)))
            .collect()
    };
    let mut lines = numbered(|at| at * 4);
    lines.reverse();
    assert_eq!(verdict(&post(), &lines.concat()), POST_COST);
    assert_eq!(verdict(&post(), &numbered(|at| at / 3).concat()), POST_COST);
    assert_mentions(
        verdict(&post(), &numbered(|at| 9 - at).concat()),
        "step 1, (leave bob",
    );
}

#[test]
fn the_first_fault_is_named() {
    let cases = [
        (
            "(ride ann west alley)\n",
            "",
            "step 2, (ride ann alley hub): the precondition (at ann alley) does not hold",
        ),
        (
            "(leave bob box east)",
            "",
            "the goal (lies box east) does not hold",
        ),
        ("(take bob", "(taek bob", "did you mean `take`?"),
        (
            "bob hub east",
            "bob hub alley",
            "`alley` is private to `ann`",
        ),
        ("bob hub east", "bob hub box", "`box` is not of type `stop`"),
        ("bob hub east", "bob hub", "arity 3, not 2"),
        ("bob hub east", "bob hub mars", "no object `mars`"),
    ];
    for (old, new, message) in cases {
        assert_mentions(verdict(&post(), &POST_PLAN.replace(old, new)), message);
    }
}

/// Both agents spell their steps alike, and only `b` can finish.
fn twins() -> Problem {
    let objects: String = (0..30).map(|at| format!("x{at} ")).collect();
    let domain = format!(
        "(:constants {objects}) (:predicates (done) (:private (able) (used ?x)))
        (:action use :parameters (?x) :effect (used ?x))
        (:action finish :precondition (and (able) (used x0)) :effect (done))"
    );
    pair(
        (&domain, "(:goal (done))"),
        (&domain, "(:init (able)) (:goal (done))"),
    )
    .unwrap()
}

#[test]
fn a_step_goes_to_whichever_agent_makes_the_plan_work() {
    assert_eq!(verdict(&twins(), "(use x0) (use x1) (finish)"), "3");
    assert_eq!(verdict(&twins(), "(use x0) ; agent B\n(finish)"), "2");
    assert_mentions(verdict(&twins(), "(use x0) ; agent a\n(finish)"), "step 2");
    assert_mentions(verdict(&twins(), "(use x0) ; agent c"), "no agent `c`");
}

#[test]
fn the_search_for_an_assignment_ends() {
    let steps: String = (0..30).map(|at| format!("(use x{at})")).collect();
    assert!(matches!(
        twins().validate(&Plan::parse(&steps).unwrap()),
        Err(PlanFault::Ambiguous(_))
    ));
}

/// A road through 400 towns, and an action that needs `condition`.
fn road(rules: &str, condition: &str) -> Problem {
    let towns: String = (0..400).map(|at| format!("t{at} ")).collect();
    let roads: String = (1..400)
        .map(|at| format!("(road t{} t{at})", at - 1))
        .collect();
    let domain = format!(
        "(:constants {towns}) (:predicates (road ?a ?b) (leads ?a ?b) (safe ?a) (done)) {rules}
        (:action close :parameters (?a) :effect (forall (?b) (not (road ?a ?b))))
        (:action finish :precondition {condition} :effect (done))"
    );
    task(&domain, &format!("(:init {roads}) (:goal (done))")).unwrap()
}

/// Trying every binding of these would not end in a lifetime.
#[test]
fn wide_quantifiers_are_joined() {
    let path = "(road ?a ?b) (road ?c ?d) (road ?e ?f) (road ?b ?c) (road ?d ?e)";
    let either_way = ["?a ?b", "?b ?c", "?c ?d", "?d ?e", "?e ?f"]
        .map(|pair| format!("(or (leads {pair}) (road {pair}))"))
        .concat();
    let cases = [
        (format!("(exists (?a ?b ?c ?d ?e ?f) (and {path} (= ?f t399)))"), true),
        (format!("(exists (?a ?b ?c ?d ?e ?f) (and {path} (road ?f ?a)))"), false),
        (format!("(exists (?a ?b ?c ?d ?e ?f) (and {either_way} (not (road ?f t6))))"), true),
        (format!("(forall (?a ?b ?c ?d ?e ?f) (imply (and {path}) (not (= ?a ?f))))"), true),
        (format!("(forall (?a ?b ?c ?d ?e ?f) (imply (and {path}) (not (= ?f t399))))"), false),
        ("(exists (?a ?b ?c ?d ?e ?f) (and (road ?a ?b) (road ?c ?d) (road ?e ?f) (road ?f ?e)))".into(), false),
    ];
    for (condition, holds) in cases {
        assert_eq!(
            verdict(&road("", &condition), "(finish)") == "1",
            holds,
            "{condition}"
        );
    }
}

#[test]
fn recursive_rules_follow_the_state() {
    let leads =
        "(:derived (leads ?a ?b) (or (road ?a ?b) (exists (?m) (and (road ?a ?m) (leads ?m ?b)))))";
    let task = road(leads, "(leads t0 t399)");
    assert_eq!(verdict(&task, "(finish) (close t399) (finish)"), "3");
    assert_mentions(verdict(&task, "(finish) (close t200) (finish)"), "step 3");

    let safe =
        "(:derived (safe ?a) (and (not (= ?a t300)) (forall (?b) (imply (road ?a ?b) (safe ?b)))))";
    let task = road(safe, "(safe t0)");
    assert_mentions(verdict(&task, "(finish)"), "(safe t0) does not hold");
    assert_eq!(verdict(&task, "(close t299) (finish)"), "2");
}

#[test]
fn a_check_can_be_stopped() {
    let stop = StopFlag::default();
    stop.raise();
    assert_eq!(
        post().validate_until(&Plan::parse(POST_PLAN).unwrap(), &stop),
        Err(PlanFault::Stopped)
    );
}
