//! A small trade in items and boards: its PDDL, and what its steps really do.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rand::rngs::StdRng;

pub const ITEMS: [&str; 2] = ["oak", "ash"];
const PUBLIC: [&str; 6] = ["on-dock", "gate-open", "wants", "served", "pile", "sold"];

pub const DOMAIN: &str = "(define (domain trade) (:types item place customer) (:constants dock town - place)
  (:predicates (on-dock ?i - item) (gate-open) (wants ?c - customer) (served ?c - customer)
    (:private (stock ?i - item) (picked ?i - item) (aboard ?i - item) (parked ?p - place) (working) (takes) (sweeps)))
  (:functions (pile) (sold) (:private (logs) (held)))
  (:action pick :parameters (?i - item) :precondition (stock ?i) :effect (and (not (stock ?i)) (picked ?i)))
  (:action dispatch :parameters (?i - item) :precondition (and (picked ?i) (gate-open) (not (on-dock ?i)))
    :effect (and (not (picked ?i)) (on-dock ?i)))
  (:action drive :parameters (?a ?b - place) :precondition (and (working) (parked ?a) (not (= ?a ?b)))
    :effect (and (not (parked ?a)) (parked ?b)))
  (:action load :parameters (?i - item) :precondition (and (parked dock) (on-dock ?i) (not (aboard ?i)))
    :effect (and (not (on-dock ?i)) (aboard ?i)))
  (:action deliver :parameters (?i - item ?c - customer) :precondition (and (parked town) (aboard ?i) (wants ?c))
    :effect (and (not (aboard ?i)) (served ?c)))
  (:action saw :precondition (and (>= (logs) 1) (< (pile) 2)) :effect (and (decrease (logs) 1) (increase (pile) 1)))
  (:action take :precondition (and (takes) (>= (pile) 1)) :effect (and (decrease (pile) 1) (increase (held) 1)))
  (:action sweep :precondition (and (sweeps) (>= (pile) 1)) :effect (and (decrease (pile) (pile)) (increase (held) (pile))))
  (:action sell :precondition (>= (held) 1) :effect (and (decrease (held) 1) (increase (sold) 1))))";

/// The true state. A fact counts as one or zero, and a private variable goes with its agent.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct World(BTreeMap<(Option<usize>, String), i64>);

fn head(name: &str) -> &str {
    name.split(' ').next().unwrap()
}

pub fn is_public(name: &str) -> bool {
    PUBLIC.contains(&head(name))
}

pub fn is_number(name: &str) -> bool {
    ["pile", "sold", "logs", "held"].contains(&name)
}

pub fn changes_public_facts(action: &str) -> bool {
    !action.starts_with("(pick") && !action.starts_with("(drive")
}

pub fn private_variables() -> Vec<String> {
    let of_items = ["stock", "picked", "aboard"]
        .iter()
        .flat_map(|it| ITEMS.map(|item| format!("{it} {item}")));
    of_items
        .chain(["parked dock", "parked town", "working", "logs", "held"].map(String::from))
        .collect()
}

/// A correction that gives `name` this value.
pub fn spell(name: &str, value: i64) -> String {
    match value {
        _ if is_number(name) => format!("(= ({name}) {value})"),
        0 => format!("(not ({name}))"),
        _ => format!("({name})"),
    }
}

impl World {
    pub fn random(agents: usize, rng: &mut StdRng) -> Self {
        let mut world = Self::default();
        world.set(0, "gate-open", 1);
        world.set(0, "pile", rng.random_range(0..2));
        for agent in 0..agents {
            let mut maybe = |name: &str, chance: f64, value: i64| {
                world.set(agent, name, i64::from(rng.random_bool(chance)) * value)
            };
            ITEMS
                .iter()
                .for_each(|it| maybe(&format!("stock {it}"), 0.45, 1));
            maybe("logs", 0.5, 2);
            maybe("takes", 0.4, 1);
            maybe("sweeps", 0.3, 1);
            maybe("working", 0.6, 1);
            world.set(agent, "parked town", world.get(agent, "working"));
        }
        world
    }

    pub fn get(&self, agent: usize, name: &str) -> i64 {
        self.0
            .get(&((!is_public(name)).then_some(agent), name.into()))
            .copied()
            .unwrap_or(0)
    }

    pub fn set(&mut self, agent: usize, name: &str, value: i64) {
        self.0
            .insert(((!is_public(name)).then_some(agent), name.into()), value);
    }

    /// Only the first agent's file has the gate and the pile, which the others know from runs alone.
    pub fn problem(&self, agent: usize) -> String {
        let own = self
            .0
            .keys()
            .filter(|(owner, _)| owner.map_or(agent == 0, |it| it == agent))
            .map(|it| &*it.1);
        let names: BTreeSet<_> = own.chain(["sold", "logs", "held"]).collect();
        let stated = names
            .into_iter()
            .filter(|it| is_number(it) || self.get(agent, it) > 0);
        let init = String::from_iter(stated.map(|it| spell(it, self.get(agent, it))));
        format!(
            "(define (problem p) (:domain trade) (:objects oak ash - item) (:init {init}) (:goal (and)))"
        )
    }

    /// Says whether the step can be taken.
    pub fn take(&mut self, agent: usize, action: &str) -> bool {
        let words = Vec::from_iter(action.trim_matches(['(', ')']).split(' '));
        let of = |name: &str, at: usize| format!("{name} {}", words[at]);
        let (has, pile) = (
            |name: &str| self.get(agent, name) > 0,
            self.get(agent, "pile"),
        );
        // It moves so much from one variable to another.
        let (is_allowed, from, to, amount) = match words[0] {
            "pick" => (true, of("stock", 1), of("picked", 1), 1),
            "dispatch" => (
                has("gate-open") && !has(&of("on-dock", 1)),
                of("picked", 1),
                of("on-dock", 1),
                1,
            ),
            "drive" => (has("working"), of("parked", 1), of("parked", 2), 1),
            "load" => (
                has("parked dock") && !has(&of("aboard", 1)),
                of("on-dock", 1),
                of("aboard", 1),
                1,
            ),
            "deliver" => (has("parked town"), of("aboard", 1), of("served", 2), 1),
            "saw" => (pile < 2, "logs".into(), "pile".into(), 1),
            "take" => (has("takes"), "pile".into(), "held".into(), 1),
            "sweep" => (has("sweeps"), "pile".into(), "held".into(), pile),
            "sell" => (true, "held".into(), "sold".into(), 1),
            _ => panic!("there is no step {action}"),
        };
        if !is_allowed || !has(&from) {
            return false;
        }
        self.set(agent, &from, self.get(agent, &from) - amount);
        self.set(
            agent,
            &to,
            if is_number(&to) {
                self.get(agent, &to) + amount
            } else {
                1
            },
        );
        true
    }
}
