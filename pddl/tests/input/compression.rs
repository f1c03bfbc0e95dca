//! A durative action's one step does just what its start and its end do, one after the other.

use entente_pddl::Problem;
use entente_pddl::ground::Atom;
use entente_pddl::state::{Change, Replay, Variable};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::fixtures::*;
use crate::joint::resplit;

const SEEDS: u64 = 400;
const ACTIONS: usize = 3;
const OBJECTS: [&str; 2] = ["a", "b"];
const FACTS: [&str; 5] = ["p", "red a", "red b", "big a", "big b"];
const FLUENTS: [&str; 3] = ["level", "stock a", "stock b"];

struct Writer {
    rng: StdRng,
    /// Whether an action may name a fluent in several ways.
    has_aliases: bool,
}

impl Writer {
    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options.choose(&mut self.rng).unwrap()
    }

    fn term(&mut self) -> &'static str {
        self.pick(&["?x", "?x", "?y", "a"])
    }

    fn literal(&mut self) -> String {
        let atom = match self.pick(&["p", "red", "red", "big"]) {
            "p" => "(p)".into(),
            name => format!("({name} {})", self.term()),
        };
        if self.rng.random_bool(0.4) {
            format!("(not {atom})")
        } else {
            atom
        }
    }

    fn fluent(&mut self) -> String {
        if self.rng.random_bool(0.4) {
            "(level)".into()
        } else if self.has_aliases {
            format!("(stock {})", self.term())
        } else {
            "(stock ?x)".into()
        }
    }

    fn condition(&mut self) -> String {
        match self.rng.random_range(0..8) {
            0 | 1 => format!("(or {} {})", self.literal(), self.literal()),
            2 => format!(
                "({} (?q) (or (red ?q) {}))",
                self.pick(&["forall", "exists"]),
                self.literal()
            ),
            3 | 4 => format!(
                "({} {} 2)",
                self.pick(&["<", "<=", ">=", ">"]),
                self.fluent()
            ),
            _ => self.literal(),
        }
    }

    fn effect(&mut self) -> String {
        let moment = self.pick(&["start", "end"]);
        let change = match self.rng.random_range(0..20) {
            0 => "(forall (?q) (when (red ?q) (big ?q)))".into(),
            1..8 => {
                let kind = self.pick(&["increase", "decrease", "assign"]);
                let amounts = ["1".into(), "?duration".into(), self.fluent(), self.fluent()];
                format!(
                    "({kind} {} {})",
                    self.fluent(),
                    amounts.choose(&mut self.rng).unwrap()
                )
            }
            _ => self.literal(),
        };
        let tested = self.pick(&["start", moment]);
        match self.rng.random_bool(0.25) {
            true => format!(
                "(when (at {tested} {}) (at {moment} {change}))",
                self.literal()
            ),
            false => format!("(at {moment} {change})"),
        }
    }

    /// An action, and whether its duration is `(level)` rather than 2.
    fn action(&mut self, number: usize) -> (String, bool) {
        let condition = |_| {
            format!(
                "({} {})",
                self.pick(&["at start", "over all", "at end"]),
                self.condition()
            )
        };
        let conditions: String = (0..=number % 2).map(condition).collect();
        let effects: String = (0..4).map(|_| self.effect()).collect();
        let varies = self.rng.random_bool(0.2);
        let text = format!(
            "(:durative-action act{number} :parameters (?x ?y) :duration (= ?duration {})\n \
             :condition (and {conditions})\n :effect (and {effects}))\n",
            if varies { "(level)" } else { "2" }
        );
        (text, varies)
    }
}

fn value(replay: &Replay<'_>, name: &str) -> Option<Change> {
    let mut words = name.split(' ').map(Into::into);
    let atom = Atom {
        predicate: words.next().unwrap(),
        args: words.collect(),
    };
    replay.value(&Variable {
        is_public: false,
        ..Variable::public(atom, FLUENTS.contains(&name))
    })
}

/// The whole state, as a goal.
fn describe(replay: &Replay<'_>) -> String {
    let part = |name: &&str| match value(replay, name) {
        Some(Change::Holds(true)) => format!("({name})"),
        Some(Change::Becomes(number)) => format!("(= ({name}) {number})"),
        _ => format!("(not ({name}))"),
    };
    FACTS.iter().chain(&FLUENTS).map(part).collect()
}

/// Takes random steps both ways. Returns how many were refused, and how many taken.
fn compare(seed: u64) -> Option<[usize; 2]> {
    let mut writer = Writer {
        rng: StdRng::seed_from_u64(seed),
        has_aliases: seed.is_multiple_of(2),
    };
    let (actions, varies): (String, Vec<_>) = (0..ACTIONS).map(|at| writer.action(at)).unzip();
    let domain = format!(
        "(:constants a b) (:predicates (p) (red ?x) (big ?x)) (:functions (level) (stock ?x))\n{actions}"
    );
    let mut init: String = FACTS
        .iter()
        .filter(|_| writer.rng.random_bool(0.5))
        .map(|it| format!("({it})"))
        .collect();
    init.extend(FLUENTS.map(|it| format!("(= ({it}) {})", writer.rng.random_range(1..4))));
    // A goal that names all keeps the reader from leaving anything out.
    let reads_all = "(>= (+ (level) (stock a) (stock b)) 0)";
    let with_goal = |goal: &str| {
        task(
            &domain,
            &format!("(:init {init}) (:goal (or {goal} (and {goal} {reads_all})))"),
        )
    };
    let open: Problem = match with_goal("(and)") {
        Err(error) if error.is_unsupported() => return None,
        read => read.unwrap_or_else(|error| panic!("seed {seed}: {error}")),
    };
    let factors = open.factors().unwrap();
    let (mut replay, mut plan, mut counts) = (Replay::new(&factors[0]), String::new(), [0; 2]);
    for number in 0..12 {
        let action = writer.rng.random_range(0..ACTIONS);
        let (x, y) = (writer.pick(&OBJECTS), writer.pick(&OBJECTS));
        let step = format!("(act{action} {x} {y})");
        let duration = match value(&replay, "level") {
            Some(Change::Becomes(level)) if varies[action] => level.to_f64(),
            _ => 2.0,
        };
        // With no time between them, a start and an end do not come one after the other.
        // Scheduling, not compression, rules out a negative duration.
        if duration <= 0.0 {
            continue;
        }
        let longer = format!("{plan}{}: {step} [{duration}]\n", number * 1_000_000);
        let (whole, timed) = (replay.take(&step), cost_or_fault(&open, &longer));
        let context = || format!("seed {seed}: {whole:?} but {timed:?}\n{domain}{init}\n{longer}");
        // Compression gives up steps in which two terms for a fluent turn out to be one, and some
        // that assign a fluent and change it again.
        let is_given_up = whole.as_ref().is_err_and(|why| {
            writer.has_aliases && (x == y || x == "a" || y == "a")
                || why.contains("changes it again")
        });
        assert!(
            whole.is_ok() == timed.is_ok() || is_given_up,
            "{}",
            context()
        );
        counts[usize::from(whole.is_ok())] += 1;
        if whole.is_ok() {
            let state = describe(&replay);
            let reached = cost_or_fault(&with_goal(&format!("(and {state})")).unwrap(), &longer);
            assert!(reached.is_ok(), "{state} is not reached: {}", context());
            plan = longer;
        }
    }
    let written = resplit(&with_goal(&format!("(and {})", describe(&replay))).unwrap());
    assert!(
        cost_or_fault(&written, &plan).is_ok(),
        "seed {seed}: `split` changes the task"
    );
    Some(counts)
}

/// `COMPRESSION_SEEDS` sets how many tasks are tried.
#[test]
fn steps_in_sequence_are_valid_just_when_their_timed_plan_is() {
    let seeds = std::env::var("COMPRESSION_SEEDS").map_or(SEEDS, |it| it.parse().unwrap());
    let counts = Vec::from_iter((0..seeds).filter_map(compare));
    let [refused, taken] = [0, 1].map(|at| counts.iter().map(|it| it[at]).sum::<usize>());
    println!(
        "{} tasks, {taken} steps taken, {refused} refused",
        counts.len()
    );
    assert!(
        refused.min(taken) as u64 > seeds,
        "{taken} taken, {refused} refused"
    );
}
