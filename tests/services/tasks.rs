//! Tasks whose search goes from agent to agent.

use std::fs;
use std::path::Path;

use crate::harness::Scratch;

pub const LEGS: usize = 36;
pub const AGENTS: [&str; 3] = ["ann", "ben", "cal"];

const DOMAIN: &str = "(define (domain relay) (:functions (total-cost) (fare ?from))
    (:predicates (at ?post) (next ?from ?to) (:private (secret-permit ?from)))
    (:action secret-run :parameters (?from ?to)
      :precondition (and (at ?from) (next ?from ?to) (secret-permit ?from))
      :effect (and (at ?to) (not (at ?from)) (not (secret-permit ?from))
                   (increase (total-cost) (fare ?from)))))";

/// A baton goes down a line of posts. `fare` says what a leg costs an agent, if it may run it.
pub fn relay_with(fare: impl Fn(&str, usize) -> Option<u32>) -> Scratch {
    let posts: String = (0..=LEGS).map(|post| format!("p{post} ")).collect();
    let task = Scratch::new();
    for agent in AGENTS {
        let leg = |leg| {
            let permit = fare(agent, leg)
                .map(|fare| format!("(secret-permit p{leg}) (= (fare p{leg}) {fare})"));
            format!("(next p{leg} p{}) {}", leg + 1, permit.unwrap_or_default())
        };
        let init: String = (0..LEGS).map(leg).collect();
        task.write(
            &format!("domain-{agent}.pddl"),
            &DOMAIN.replace("secret-run", &format!("secret-run-{agent}")),
        );
        task.write(
            &format!("problem-{agent}.pddl"),
            &format!(
                "(define (problem race) (:domain relay) (:objects {posts}) (:init (at p0) {init})
                   (:goal (at p{LEGS})) (:metric minimize (total-cost)))"
            ),
        );
    }
    task
}

/// The agents take turns, at a cost of one a leg. Ann can stand in for Cal, at a cost of four.
pub fn relay() -> Scratch {
    relay_with(|agent, leg| match AGENTS[leg % 3] {
        runner if runner == agent => Some(1),
        "cal" if agent == "ann" => Some(4),
        _ => None,
    })
}

pub const BICYCLE_FIRMS: [&str; 8] = [
    "assembler",
    "budget-mill",
    "courier",
    "framer",
    "haulier",
    "prime-mill",
    "rimworks",
    "spokeworks",
];

/// A copy of a folder of `examples/`.
pub fn example(name: &str) -> Scratch {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples");
    let task = Scratch::new();
    for file in fs::read_dir(examples.join(name)).unwrap() {
        let file = file.unwrap();
        fs::copy(file.path(), task.path(file.file_name().to_str().unwrap())).unwrap();
    }
    task
}
