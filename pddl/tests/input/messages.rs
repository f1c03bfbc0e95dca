//! Faults are named, placed and reported together, and `check` finds what is probably not meant.

use entente_pddl::Problem;

use crate::fixtures::*;

#[test]
fn a_fault_is_quoted_with_a_caret_and_a_near_name() {
    let error = post_with("(lies box east)", "(LEIS box east)").unwrap_err();
    let expected = "\
problem.pddl:13:16: error: unknown predicate `leis`
   13 |   (:goal (and (LEIS box east)))
      |                ^^^^
      = help: did you mean `lies`?";
    assert_eq!(error.to_string(), expected);
    assert!(!error.is_unsupported());
}

#[test]
fn mistakes_are_named() {
    let cases = [
        ("box - parcel", "box - parsel", "did you mean `parcel`?"),
        ("(lies box east)", "(lies box eats)", "did you mean `east`?"),
        (
            "(lies box east)",
            "(lies box)",
            "takes 2 arguments, but has 1",
        ),
        ("(at ?c ?to)", "(at ?c ?too)", "did you mean `?to`?"),
        (
            "(fare ?from ?to))",
            "(far ?from ?to))",
            "did you mean `fare`?",
        ),
        (
            ":precondition",
            ":preconditions",
            "did you mean `:precondition`?",
        ),
        ("(:init", "(:inti", "did you mean `:init`?"),
        (
            "(?from ?to - stop)",
            "(?from ?from ?to - stop)",
            "declared twice",
        ),
        (
            "(lies box west)",
            "(lies box west) (not (lies box west))",
            "both true and false",
        ),
        ("(lies box west)", "(= (fare hub east) 4)", "two values"),
        ("stop - object", "stop - :private", "the name of a type"),
        (
            "stop - object)",
            "stop object depot - place)",
            "root of all types",
        ),
        ("1.125", "1,125", "expected a number"),
        ("(:goal (and (lies box east)))", "", "no `:goal`"),
        (
            "stop - object)",
            "stop - object stop - parcel parcel - stop)",
            "cycle",
        ),
        (
            "(route ?c ?from ?to))",
            "(route ?c ?from ?to)",
            "domain.pddl:12:3: error: this `(` is never closed",
        ),
        ("(lies box west)", "(lies box west))", "closes nothing"),
        ("(lies box west)", "\0", "is this a text file?"),
        ("take\n    :agent ?c - courier", "take", "no `:agent`"),
        ("bob", "İbo", "cannot be the name of an agent"),
        ("bob", "../bob", "cannot be the name of an agent"),
    ];
    for (old, new, message) in cases {
        let error = post_with(old, new).unwrap_err();
        assert!(!error.is_unsupported());
        assert_mentions(error, message);
    }
    assert_mentions(
        Problem::from_text(POST_DOMAIN, POST_DOMAIN).unwrap_err(),
        "both domains",
    );
    assert_mentions(
        Problem::from_text(POST_DOMAIN, "; nothing").unwrap_err(),
        "holds no domain or problem",
    );
}

#[test]
fn all_faults_of_all_factors_come_at_once() {
    let error = pair(
        ("(:action x :precondition (p) :effect (q))", "(:goal (r))"),
        ("(:constants c - t)", "(:goal ())"),
    );
    assert_eq!(error.unwrap_err().diagnostics().len(), 4);
}

#[test]
fn initial_facts_with_undeclared_names_are_ignored_with_one_warning() {
    let task = post_with(
        "(lies box west)",
        "(lies box west) (lies bx hub) (lies bx east) (secret box)",
    )
    .unwrap();
    assert_eq!(task.warnings().len(), 2);
    assert_eq!(task.factors().unwrap()[0].declaration().init.len(), 1);
}

#[test]
fn check_finds_idle_agents_and_unreachable_goals() {
    assert_eq!(post().check().unwrap(), []);
    let warnings = shown(&post_with("(at bob hub)", "").unwrap().check().unwrap());
    assert_mentions(&warnings, "`bob` has no action that can ever apply");
    assert_mentions(&warnings, "nobody can reach the goal (lies box east)");
    let private = post_with("(lies box east)", "(at ann east)").unwrap();
    assert_mentions(
        shown(&private.check().unwrap()),
        "`ann` can never reach its goal (at ann east)",
    );
}

#[test]
fn check_finds_public_parts_that_disagree() {
    let a = (
        "(:predicates (open) (near ?x) (:private (price)))",
        "(:objects (:private vault)) (:init (open)) (:goal ())",
    );
    let b = (
        "(:predicates (open) (near ?x ?y) (price))",
        "(:objects vault) (:goal ()) (:metric minimize (total-cost))",
    );
    let warnings = shown(&pair(a, b).unwrap().check().unwrap());
    assert_mentions(
        &warnings,
        "predicate `price` is private for `a`, but public for `b`",
    );
    assert_mentions(
        &warnings,
        "object `vault` is private for `a`, but public for `b`",
    );
    assert_mentions(&warnings, "`near` has arity 2 for `b`, but arity 1 for `a`");
    assert_mentions(
        &warnings,
        "(open) holds at the start for `a`, but not for `b`",
    );
    assert_mentions(&warnings, "`b` has a metric and `a` has none");
}

#[test]
fn comments_of_other_languages_do_not_become_objects() {
    for comment in [
        " // a",
        "// a",
        " /* a */",
        " # a",
        " #a",
        " % a",
        " -- a",
        " <!-- a -->",
    ] {
        let error = post_with("box - parcel", &format!("box{comment}\n - parcel")).unwrap_err();
        assert_mentions(error, "does not start a comment in PDDL");
    }
    for name in ["#1", "http://host/box", "a/b", "box'"] {
        assert_eq!(post_with("box", name).unwrap().warnings(), []);
    }
}

#[test]
fn names_that_are_not_what_they_seem_are_warned_of() {
    let cases = [
        ("west hub", "west Hub hub", "`hub` and `Hub` are one object"),
        (
            "(:types courier",
            "(:types Stop courier",
            "`stop` and `Stop` are one type",
        ),
        (
            "(:predicates",
            "(:predicates (Lies ?p - parcel ?s - stop)",
            "one predicate",
        ),
        ("west hub", "north, west hub", "part of the object `north,`"),
        ("west hub", "\u{2022} west hub", "U+2022"),
        ("west hub", "\u{201c}north\u{201d} west hub", "U+201C"),
        ("west hub", "stops: west hub", "part of the object `stops:`"),
    ];
    for (old, new, message) in cases {
        assert_mentions(shown(post_with(old, new).unwrap().warnings()), message);
    }
}

/// The warnings if the maker `a` and the courier `b` have these predicates and objects.
fn handover(maker: [&str; 2], courier: [&str; 2]) -> String {
    let factor = |[predicate, object]: [&str; 2], action: &str| {
        let name = predicate.split(' ').next().unwrap();
        let action = action.replace("READY", &format!("({name} ?x)"));
        [
            format!(
                "(:types box bag) (:predicates ({predicate}) (sent)) (:action work :parameters (?x) {action})"
            ),
            format!("(:objects {object} - box) (:goal (sent))"),
        ]
    };
    let (a, b) = (
        factor(maker, ":effect READY"),
        factor(courier, ":precondition READY :effect (sent)"),
    );
    shown(pair((&a[0], &a[1]), (&b[0], &b[1])).unwrap().warnings())
}

#[test]
fn a_public_name_that_one_factor_misspells_or_types_otherwise() {
    let usual = ["is-packed ?x - box", "crate1"];
    let cases = [
        (
            ["is-pakced ?x - box", "crate1"],
            "`is-pakced` of `b` is spelled almost like `is-packed` of `a`",
        ),
        (["is_packed ?x - box", "crate1"], "`is_packed` of `b`"),
        (
            ["is-wrapped ?x - box", "crate1"],
            "`b` needs the public predicate `is-wrapped`, which no agent makes true",
        ),
        (
            ["is-packed ?x - bag", "crate1"],
            "has the types `bag` for `b`, but the types `box` for `a`",
        ),
        (["is-packed ?x - box", "crat1"], "`crat1` of `b`"),
        (["is-packed ?x - box", "crate-1"], "`crate-1` of `b`"),
    ];
    for (courier, message) in cases {
        assert_mentions(handover(usual, courier), message);
    }
    for [one, other] in [
        ["crate1", "crate2"],
        ["crate-a", "crate-b"],
        ["cratea", "crateb"],
        ["crate crater", "crate"],
    ] {
        assert_eq!(handover([usual[0], one], [usual[0], other]), "");
    }
}

#[test]
fn an_action_with_no_agent_and_a_task_with_no_goal() {
    let tow = "(:types courier parcel stop tug) (:action tow :agent ?t - tug)";
    let task = post_with("(:types courier parcel stop - object)", tow).unwrap();
    assert_mentions(
        shown(task.warnings()),
        "no agent can take `tow`: nothing of the type `tug`",
    );

    let shared = "(:types van tug) (:constants a - van b - van t - tug) (:predicates (p))
        (:action drive :agent ?v - van :effect (p)) (:action tow :agent ?t - tug :effect (p))";
    let warnings = shown(
        pair((shared, "(:goal ())"), (shared, "(:goal ())"))
            .unwrap()
            .warnings(),
    );
    assert_mentions(&warnings, "no agent can take `tow`");
    assert_mentions(&warnings, "the goal is empty");
    let fixed = shared.replace("b - van", "b - tug");
    assert_eq!(
        pair((&fixed, "(:goal (p))"), (&fixed, "(:goal ())"))
            .unwrap()
            .warnings(),
        []
    );
}

#[test]
fn check_finds_a_step_that_lacks_only_its_cost() {
    let warnings = shown(
        &post_with("(= (fare hub east) 3)", "")
            .unwrap()
            .check()
            .unwrap(),
    );
    assert_mentions(
        warnings,
        "the cost (fare hub east) has no value, so `bob` lacks those steps of `ride`",
    );
    let out_of_reach = post_with("(at bob hub)", "(at bob hub) (route bob west east)").unwrap();
    assert_eq!(out_of_reach.check().unwrap(), []);
}
