//! Firms whose files disagree, and goals that are out of reach. No service can read a partner's files.

use std::fs;

use serde_json::Value;

use crate::deployment::{Deployment, eventually};
use crate::harness::{Scratch, entente};

const YARD: &str = "(define (domain wood) (:types wood) (:predicates (delivered ?w - wood) (:private (secret-log ?w - wood)))
    (:action saw :parameters (?w - wood) :precondition (secret-log ?w) :effect (delivered ?w)))";
const JOINERY: &str = "(define (domain wood) (:types wood) (:predicates (delivered ?w - wood) (table) (:private (secret-recipe ?w - wood)))
    (:action join :parameters (?w - wood) :precondition (and (delivered ?w) (secret-recipe ?w)) :effect (table)))";
const VOCABULARY: &str = "(define (domain wood) (:types wood) (:constants walnut teak - wood)
    (:predicates (delivered ?w - wood) (table)))";

/// The joinery makes a table of the yard's walnut. `slip` replaces a text in one agent's files.
fn firms(slipping: &str, slip: [&str; 2]) -> Deployment {
    let task = Scratch::new();
    for (agent, domain, init, goal) in [
        ("yard", YARD, "(secret-log walnut)", "(and)"),
        ("joinery", JOINERY, "(secret-recipe walnut)", "(table)"),
    ] {
        let problem = format!(
            "(define (problem p) (:domain wood) (:objects walnut teak - wood) (:init {init}) (:goal {goal}))"
        );
        for (kind, text) in [("domain", domain), ("problem", &problem)] {
            let slipped = text.replace(slip[0], slip[1]);
            let text = if agent == slipping { &slipped } else { text };
            task.write(&format!("{kind}-{agent}.pddl"), text);
        }
    }
    Deployment::of(&["joinery", "yard"], task, false)
}

/// What the joinery and the yard are told.
fn warnings(site: &Deployment, flags: &[&str], exit_code: i32) -> [String; 2] {
    let ordered = site.submit("joinery", flags, exit_code);
    let told = |run: &Value| run["warnings"].to_string();
    [
        told(&ordered),
        told(&site.watch("yard", ordered["run"].as_str().unwrap())),
    ]
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part} is not in {text}");
}

#[test]
fn files_that_agree_give_no_warning() {
    let site = firms("nobody", ["", ""]).start_all();
    assert_eq!(warnings(&site, &[], 0), ["null", "null"]);
}

#[test]
fn both_owners_hear_of_a_misspelling_that_only_one_published() {
    for (slipping, right, wrong) in [
        ("yard", "delivered", "deliverd"),
        ("joinery", "delivered", "deliverred"),
        ("joinery", "delivered", "dellivred"),
        ("yard", "walnut", "wallnut"),
    ] {
        let site = firms(slipping, [right, wrong]).start_all();
        for told in warnings(&site, &[], 11) {
            assert_has(&told, "is spelled almost like");
            assert_has(&told, &format!("`{wrong}` of `{slipping}`"));
            assert_has(&told, &format!("`{right}` of"));
        }
    }
}

#[test]
fn a_strict_run_names_nothing_that_was_not_published() {
    let site = firms("yard", ["delivered", "deliverd"]).start_all();
    let [joinery, yard] = warnings(&site, &["--privacy", "strict"], 11);
    assert_has(&yard, "`delivered` of `joinery`");
    assert!(!joinery.contains("deliverd"), "{joinery}");
}

#[test]
fn both_owners_hear_of_other_arguments() {
    let site = firms("nobody", ["", ""]);
    let domain = JOINERY.replace("(delivered ?w - wood)", "(delivered ?w ?v - wood)");
    let domain = domain.replace("(delivered ?w)", "(delivered ?w ?w)");
    site.task.write("domain-joinery.pddl", &domain);
    site.start_every_service();
    let files = ["domain", "problem"].map(|kind| site.task.path(&format!("{kind}-joinery.pddl")));
    site.ask("joinery", &["load-model", &files[0], &files[1]])
        .exited(0);
    let [joinery, yard] = warnings(&site, &[], 11);
    assert_has(
        &yard,
        "`joinery` names the public fact (delivered walnut walnut), but for `yard`, `delivered` has arity 1",
    );
    assert_has(
        &joinery,
        "`delivered` does not fit the types or the arity that `yard` declares",
    );
}

#[test]
fn a_private_name_is_never_confirmed_to_the_partner_that_publishes_it() {
    let site = firms(
        "yard",
        ["walnut teak - wood", "teak - wood (:private walnut - wood)"],
    )
    .start_all();
    let [joinery, yard] = warnings(&site, &[], 11);
    assert_has(
        &yard,
        "`walnut` is private for `yard`, but public for `joinery`",
    );
    assert!(
        !joinery.contains("private") && !joinery.contains("yard"),
        "{joinery}"
    );
}

#[test]
fn each_owner_gets_its_own_part_of_the_chain() {
    let site = firms("yard", ["(secret-log walnut)", ""]).start_all();
    let [joinery, yard] = warnings(&site, &[], 11);
    assert_has(
        &joinery,
        "(join walnut) of `joinery` needs (delivered walnut), which nobody offers",
    );
    assert_has(
        &yard,
        "(saw ?w) of `yard` needs (secret-log ?w), which `yard` does not have at the start",
    );
    assert!(!joinery.contains("secret-log") && !yard.contains("secret-recipe"));
    for agent in ["joinery", "yard"] {
        assert!(!site.log(agent).contains("secret"));
    }
}

fn agree_on(site: &Deployment, agent: &str, vocabulary: &str) -> String {
    let file = site.folder.path(&format!("{agent}/vocabulary.pddl"));
    fs::write(&file, vocabulary).unwrap();
    site.limit(agent, "vocabulary = \"vocabulary.pddl\"");
    file
}

#[test]
fn partners_compare_what_their_vocabularies_say() {
    let reordered = VOCABULARY.replace("walnut teak", "TEAK ; new\n walnut");
    for (other, exit_code) in [(reordered, 0), (VOCABULARY.replace("teak", "teak elm"), 32)] {
        let site = firms("nobody", ["", ""]);
        agree_on(&site, "joinery", VOCABULARY);
        agree_on(&site, "yard", &other);
        site.start_every_service();
        let ordered = site.submit("joinery", &[], exit_code);
        for run in [
            site.watch("yard", ordered["run"].as_str().unwrap()),
            ordered,
        ] {
            assert_eq!(
                run["message"].to_string().contains("vocabulary"),
                exit_code != 0,
                "{run}"
            );
        }
    }
    let site = firms("nobody", ["", ""]);
    agree_on(&site, "joinery", VOCABULARY);
    assert_has(
        &warnings(&site.start_all(), &[], 0)[0],
        "no vocabulary is in force for `yard`",
    );
}

#[test]
fn a_model_that_does_not_fit_the_vocabulary_is_never_in_force() {
    let site = firms("yard", ["delivered", "deliverd"]).start_all();
    let vocabulary = agree_on(&site, "yard", VOCABULARY);
    eventually("the tenant is disabled", || {
        site.log("yard").contains("does not fit its vocabulary")
    });
    let files = ["domain", "problem"].map(|kind| site.task.path(&format!("{kind}-yard.pddl")));
    let load = ["load-model", &files[0], &files[1]];
    let check = [
        "check",
        &files[0],
        &files[1],
        "--own",
        "yard",
        "--vocabulary",
        &vocabulary,
    ];
    for refused in [site.ask("yard", &load), entente(&check)] {
        assert_has(&refused.exited(31).stderr, "did you mean `delivered`?");
    }
    site.task.write("domain-yard.pddl", YARD);
    entente(&["check", site.task.root(), "--vocabulary", &vocabulary]).exited(0);
    site.ask("yard", &load).exited(0);
    site.submit("joinery", &[], 0);
}
