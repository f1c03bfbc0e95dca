//! What an order discloses, and whether a secret shows.

use serde_json::json;

use crate::harness::{Scratch, entente};

const SHARED: &str =
    "(:types wood) (:predicates (on-dock ?w - wood) (sold ?w - wood) (table ?w - wood)
    (:private (stock ?w - wood) (lifted ?w - wood) (forklift-free) (lathe) (spare-part)))
    (:functions (total-cost) (price ?w - wood))";
const YARD: &str = "(:action lift :parameters (?w - wood) :precondition (and (stock ?w) (forklift-free))
      :effect (and (not (stock ?w)) (not (forklift-free)) (lifted ?w) (increase (total-cost) (price ?w))))
    (:action put :parameters (?w - wood) :precondition (and (lifted ?w) (sold ?w))
      :effect (and (not (lifted ?w)) (forklift-free) (on-dock ?w)))";
const JOINERY: &str = "(:action saw :parameters (?w - wood) :precondition (on-dock ?w) :effect (and (not (on-dock ?w)) (table ?w)))
    (:action mend :precondition (spare-part) :effect (lathe))
    (:action turn :parameters (?w - wood) :precondition (and (lathe) (on-dock teak)) :effect (table ?w))";

fn domain(actions: &str) -> String {
    format!("(define (domain wood) {SHARED} (:constants oak teak - wood) {actions})")
}

fn problem(objects: &str, init: &str, goal: &str) -> String {
    format!(
        "(define (problem p) (:domain wood) (:objects {objects}) (:init {init}) (:goal (and {goal})) (:metric minimize (total-cost)))"
    )
}

fn stock(wood: &str, price: &str) -> String {
    format!("(stock {wood}) (sold {wood}) (= (price {wood}) {price})")
}

/// A yard with oak, teak and `more` other kinds of wood.
fn yard(more: usize, goal: &str) -> Scratch {
    let (folder, others) = (
        Scratch::new(),
        Vec::from_iter((0..more).map(|at| format!("kind{at}"))),
    );
    let objects = String::from_iter(others.iter().map(|it| format!("{it} - wood ")));
    let init = String::from_iter(
        ["oak", "teak"]
            .into_iter()
            .chain(others.iter().map(|it| &**it))
            .map(|it| stock(it, "3")),
    );
    folder.write("domain-yard.pddl", &domain(YARD));
    folder.write(
        "problem-yard.pddl",
        &problem(&objects, &format!("(forklift-free) {init}"), ""),
    );
    folder.write("domain-joinery.pddl", &domain(JOINERY));
    folder.write("problem-joinery.pddl", &problem("", "", goal));
    folder
}

#[test]
fn an_order_for_oak_says_nothing_of_teak() {
    let task = yard(0, "");
    let own = [
        task.path("domain-yard.pddl"),
        task.path("problem-yard.pddl"),
    ];
    let with_partner = ["interface", task.root(), "--goal", "(table oak)"];
    let alone = [
        "interface",
        &own[0],
        &own[1],
        "--own",
        "yard",
        "--goal",
        "(on-dock oak)",
        "--fixed",
        "sold",
    ];
    for args in [&with_partner[..], &alone] {
        let shown = entente(args).exited(0).stdout;
        assert!(
            shown.contains("=> (on-dock oak)") && !shown.contains("teak"),
            "{shown}"
        );
        let in_full = entente(&[args, &["--in-full"]].concat()).exited(0).stdout;
        assert!(in_full.contains("=> (on-dock teak)"), "{in_full}");
    }
    entente(&["interface", task.root(), "--goal", "(stock oak)"]).exited(31);
}

#[test]
fn a_large_catalogue_adds_no_bytes() {
    let bytes = |more| {
        let (task, records) = (yard(more, "(table oak)"), Scratch::new());
        entente(&["solve", task.root(), "--record", records.root()]).exited(0);
        let lines = entente(&["audit", records.root(), "--messages"])
            .exited(0)
            .stdout;
        let is_set_up = |line: &&str| {
            ["join", "announcement", "interface"]
                .iter()
                .any(|it| line.contains(&format!("\"kind\":\"{it}\"")))
        };
        lines.lines().filter(is_set_up).map(str::len).sum::<usize>()
    };
    assert!(bytes(10) > 0);
    assert_eq!(bytes(10), bytes(2000));
}

#[test]
fn a_secret_is_tested_level_by_level() {
    let (task, other) = (yard(0, ""), Scratch::new());
    let secret = |init: &[String], flags: &[&str], code| {
        let problem = other.write(
            "problem.pddl",
            &problem("", &format!("(forklift-free) {}", init.concat()), ""),
        );
        let args = [
            "secret",
            task.root(),
            "--agent",
            "yard",
            "--goal",
            "(table oak)",
            "--json",
            "--other",
            &task.path("domain-yard.pddl"),
            &problem,
        ];
        entente(&[&args[..], flags].concat()).exited(code).json()["levels"].take()
    };
    let no_teak = [stock("oak", "3")];
    assert_eq!(
        secret(&no_teak, &[], 0)[2],
        json!({"privacy": "strict", "complete": true, "difference": null})
    );
    assert_eq!(
        secret(&no_teak, &["--in-full"], 1)[0]["difference"]["message"],
        "join"
    );
    secret(
        &[stock("oak", "3"), stock("teak", "7.25")],
        &["--optimal"],
        0,
    );

    let dearer_oak = [stock("oak", "4.5"), stock("teak", "3")];
    let shown = &secret(&dearer_oak, &[], 1)[2]["difference"];
    assert_eq!(
        (&shown["from"], &shown["other"]),
        (&json!("yard"), &json!(["has costs with 1 decimal places"]))
    );
    secret(&dearer_oak, &["--no-share-cost"], 0);

    let no_oak = &secret(&[stock("teak", "3")], &[], 1)[0]["difference"];
    assert_eq!(no_oak["message"], "announcement");
    assert!(
        no_oak["first"]
            .as_array()
            .unwrap()
            .contains(&json!("can bring about (on-dock oak)")),
        "{no_oak}"
    );
}
