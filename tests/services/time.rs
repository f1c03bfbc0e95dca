//! Schedules, due dates and late steps, between services.

use serde_json::{Value, json};

use crate::deployment::{Deployment, eventually};
use crate::harness::Scratch;
use crate::limits::assert_says;
use crate::tasks::AGENTS;

const IDLE_DOMAIN: &str = "(define (domain bakery) (:types customer)
  (:predicates (baked ?c - customer) (served ?c - customer) (gate-open)))";

/// Ann's one oven takes 30. Cal then delivers in 10, while a gate is open. Ben has no actions.
pub fn bakery() -> Scratch {
    let bake = "(:private (free))) (:durative-action bake :parameters (?c - customer) :duration (= ?duration 30)
      :condition (at start (free)) :effect (and (at start (not (free))) (at end (free)) (at end (baked ?c))))";
    let deliver =
        ") (:durative-action deliver :parameters (?c - customer) :duration (= ?duration 10)
      :condition (and (at start (baked ?c)) (over all (gate-open))) :effect (at end (served ?c)))";
    let task = Scratch::new();
    for (agent, rest, init) in [
        ("ann", bake, "(free)"),
        ("ben", ")", ""),
        ("cal", deliver, ""),
    ] {
        let domain = IDLE_DOMAIN.replace("(gate-open)))", &format!("(gate-open) {rest})"));
        task.write(&format!("domain-{agent}.pddl"), &domain);
        task.write(&format!("problem-{agent}.pddl"), &problem(init));
    }
    task
}

fn problem(init: &str) -> String {
    format!(
        "(define (problem p) (:domain bakery) (:objects kim lee max ned - customer) (:init (gate-open) {init}) (:goal (and)))"
    )
}

/// Only Ben knows them.
fn with_gate_hours(task: Scratch, hours: &str) -> Scratch {
    task.write("problem-ben.pddl", &problem(hours));
    task
}

fn standing(task: Scratch) -> Deployment {
    let site = Deployment::new(task, false);
    AGENTS
        .iter()
        .for_each(|it| site.limit(it, "standing_state = true"));
    site.start_all()
}

impl Deployment {
    fn order_by(&self, customer: &str, due: &str, code: i32) -> String {
        let goal = format!("(served {customer})");
        let outcome = self.submit("ben", &["--goal", &goal, "--due", due], code);
        outcome["run"].as_str().unwrap().into()
    }

    #[track_caller]
    fn await_start(&self, agent: &str, run: &str, start: f64) -> Value {
        eventually(&format!("{agent}'s step starts at {start}"), || {
            self.piece(agent, run)["promise"]["steps"][0]["start"] == start
        });
        self.piece(agent, run)
    }
}

#[test]
fn each_firm_gets_its_own_times_and_those_of_its_hand_overs() {
    let site = Deployment::new(bakery(), true).start_all();
    for level in ["standard", "unlinkable", "strict"] {
        let flags = [
            "--goal",
            "(served kim)",
            "--not-before",
            "5",
            "--due",
            "46",
            "--privacy",
            level,
        ];
        let outcome = site.submit("cal", &flags, 0);
        let step = &outcome["plan"][0];
        assert_eq!(
            [
                &step["start"],
                &step["duration"],
                &step["waits_for"][0]["time"],
                &outcome["makespan"]
            ],
            [&json!(35.001), &json!(10.0), &json!(35.0), &json!(45.001)]
        );
    }
    let later = site.submit("ben", &["--goal", "(served kim)", "--not-before", "7"], 0);
    assert_eq!(later["makespan"], 47.001, "Ben's own model has no time");
    let best = site.submit("ben", &["--goal", "(served kim)", "--anytime"], 0);
    assert_eq!(
        (&best["makespan"], &best["optimal"]),
        (&json!(40.001), &json!(false))
    );
    let late = site.submit("cal", &["--goal", "(served kim)", "--due", "39"], 12);
    assert_eq!(late["status"], "gave_up");
    assert_eq!(
        site.ask("cal", &["runs", "list", "--state", "gave_up", "--json"])
            .json()[0]["run"],
        late["run"]
    );
    assert_says(
        &site.submit("cal", &["--goal", "(served kim)", "--due=-1"], 31),
        "a time must be",
    );
    let told = site.ask("ann", &["disclosures", "--json"]).json();
    assert_eq!(
        told["partners"]["cal"]["told"]["times"][0],
        "changes (baked kim)"
    );
}

#[test]
fn later_orders_fit_around_promises_and_a_late_step_moves_them_all() {
    let site = standing(with_gate_hours(
        bakery(),
        "(at 100 (not (gate-open))) (at 200 (gate-open))",
    ));
    let (first, second) = (
        site.order_by("kim", "60", 0),
        site.order_by("lee", "150", 0),
    );
    site.await_start("ann", &second, 30.001);
    site.await_start("cal", &second, 60.002);
    // The oven is taken until 60, so a third loaf is too late for the gate.
    assert_says(
        &site.watch("ben", &site.order_by("max", "150", 12)),
        "what is promised",
    );

    let late = |until: &str| site.ask("ann", &["runs", "late", &first, "1", "--until", until]);
    assert!(
        late("20")
            .exited(31)
            .stderr
            .contains("planned to end at 30.000")
    );
    late("45").exited(0);
    assert_eq!(
        site.await_start("cal", &first, 45.001)["plan"][0]["waits_for"][0]["time"],
        45.0
    );
    for (run, finish) in [(&first, 55.001), (&second, 85.002)] {
        assert_eq!(
            site.await_promise("ben", run, "finish", finish)["promise"]["is_at_risk"],
            false
        );
    }

    late("65").exited(0);
    site.await_start("cal", &second, 200.0);
    for run in [&first, &second] {
        AGENTS
            .iter()
            .for_each(|it| _ = site.await_promise(it, run, "is_at_risk", true));
    }
    AGENTS.iter().for_each(|it| site.kill(it));
    site.start(&AGENTS);
    site.await_start("cal", &second, 200.0);

    late("40").exited(0);
    site.await_promise("ben", &second, "is_at_risk", false);
    site.carry_out(&AGENTS, &first);
    site.await_start("cal", &second, 70.002);
    site.await_start("ann", &site.order_by("max", "300", 0), 70.002);
}

#[test]
fn a_delay_reaches_an_order_that_waits_for_approval_and_outlasts_its_firms_restart() {
    let site = Deployment::new(bakery(), false);
    AGENTS
        .iter()
        .for_each(|it| site.limit(it, "standing_state = true"));
    site.limit("cal", "approval = \"manual\"");
    let site = site.start_all();
    let first = site.detach("ben", &["--goal", "(baked kim)"]);
    site.await_promise("ann", &first, "state", "accepted");
    let second = site.detach("ben", &["--goal", "(served kim)", "--due", "60"]);
    site.await_promise("cal", &second, "needs_approval", true);
    site.ask("ann", &["runs", "late", &first, "1", "--until", "65"])
        .exited(0);
    site.await_start("cal", &second, 65.001);

    site.kill("ann");
    site.start(&["ann"]);
    site.ask("ann", &["runs", "late", &first, "1", "--until", "70"])
        .exited(0);
    site.await_start("cal", &second, 70.001);
    site.await_promise("ben", &second, "is_at_risk", true);
}

#[test]
fn orders_that_race_never_share_the_oven() {
    let site = standing(bakery());
    let goals = ["(served kim)", "(served lee)", "(served max)"];
    let runs = std::thread::scope(|scope| {
        let site = &site;
        let racing = AGENTS.iter().zip(goals).map(|(agent, goal)| {
            scope.spawn(move || site.submit(agent, &["--goal", goal, "--due", "105"], 0))
        });
        Vec::from_iter(
            Vec::from_iter(racing)
                .into_iter()
                .map(|it| it.join().unwrap()),
        )
    });
    let mut finishes = Vec::from_iter(
        runs.iter()
            .map(|it| it["promise"]["finish"].as_f64().unwrap()),
    );
    finishes.sort_by(f64::total_cmp);
    assert_eq!(finishes, [40.001, 70.002, 100.003]);
    site.order_by("ned", "105", 12);
}

#[test]
fn a_repair_starts_no_earlier_than_the_failure() {
    let site = standing(bakery());
    let run = site.order_by("kim", "100", 0);
    site.await_promise("ann", &run, "has_ready_step", true);
    site.ask(
        "ann",
        &["runs", "fail", &run, "1", "--set", "(free)", "--at", "25"],
    )
    .exited(0);
    site.await_promise("ben", &run, "finish", 65.001);
}
