//! Orders that hold, through the commands.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::deployment::{Deployment, eventually};
use crate::harness::Scratch;
use crate::limits::assert_says;
use crate::tasks::{AGENTS, example};

const FIRMS: [&str; 3] = ["carrier", "factory", "supplier"];
const TABLE: &str = "(increase (delivered table hotel) 1)";

/// Ann has `items`, and Ben has as many spare. Cal delivers to customers that orders bring.
pub fn market(items: usize, spare: usize) -> Deployment {
    let task = Scratch::new();
    let pack = "(:action pack :parameters (?i - item ?c - customer) :precondition (and (stock ?i) (asks ?c)) :effect (and (not (stock ?i)) (packed ?c)))";
    let carry = "(:action carry :parameters (?c - customer) :precondition (packed ?c) :effect (and (not (packed ?c)) (served ?c)))";
    for (agent, action, count) in [
        ("ann", pack, items),
        ("ben", pack, spare),
        ("cal", carry, 0),
    ] {
        let domain = format!(
            "(define (domain market) (:types item customer)
               (:predicates (asks ?c - customer) (packed ?c - customer) (served ?c - customer) (:private (stock ?i - item))) {action})"
        );
        let names = String::from_iter((0..count).map(|it| format!("secret{it} - item ")));
        let stock = String::from_iter((0..count).map(|it| format!("(stock secret{it})")));
        task.write(&format!("domain-{agent}.pddl"), &domain);
        task.write(&format!("problem-{agent}.pddl"), &format!("(define (problem p) (:domain market) (:objects (:private {names})) (:init {stock}) (:goal (and)))"));
    }
    let site = Deployment::new(task, false);
    AGENTS
        .iter()
        .for_each(|it| site.limit(it, "standing_state = true"));
    site
}

fn order_for(customer: &str) -> Vec<String> {
    let flags = [
        "--goal",
        "(served NAME)",
        "--objects",
        "NAME - customer",
        "--facts",
        "(asks NAME)",
        "--request-id",
        "NAME",
    ];
    flags.map(|it| it.replace("NAME", customer)).into()
}

fn words(owned: &[String]) -> Vec<&str> {
    owned.iter().map(String::as_str).collect()
}

impl Deployment {
    fn order(&self, agent: &str, customer: &str, code: i32) -> String {
        self.submit(agent, &words(&order_for(customer)), code)["run"]
            .as_str()
            .unwrap()
            .into()
    }

    pub fn piece(&self, agent: &str, run: &str) -> Value {
        self.ask(agent, &["runs", "piece", run, "--json"]).json()
    }

    #[track_caller]
    pub fn await_promise(
        &self,
        agent: &str,
        run: &str,
        field: &str,
        value: impl Into<Value>,
    ) -> Value {
        let value = value.into();
        eventually(&format!("{field} is {value} at {agent}"), || {
            self.piece(agent, run)["promise"][field] == value
        });
        self.piece(agent, run)
    }

    #[track_caller]
    fn await_everywhere(&self, agents: &[&str], run: &str, state: &str) {
        agents
            .iter()
            .for_each(|it| _ = self.await_promise(it, run, "state", state));
    }

    #[track_caller]
    fn approve(&self, agent: &str, run: &str) -> Value {
        let piece = self.await_promise(agent, run, "needs_approval", true);
        self.ask(
            agent,
            &[
                "runs",
                "approve",
                run,
                "--plan",
                piece["promise"]["plan"].as_str().unwrap(),
            ],
        )
        .exited(0);
        piece
    }

    /// What is on hand, and what is left after all promises.
    fn holding(&self, agent: &str, name: &str) -> [Value; 2] {
        let state = self.ask(agent, &["state", "--json"]).exited(0).json();
        let found = state["holdings"]
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["name"] == name);
        ["on_hand", "after_promises"]
            .map(|field| found.map_or("false".into(), |it| it[field].clone()))
    }

    /// Marks each step done as soon as it may begin.
    pub fn carry_out(&self, agents: &[&str], run: &str) {
        eventually("the order is fulfilled", || {
            let pieces = Vec::from_iter(
                agents
                    .iter()
                    .map(|it| (it, self.piece(it, run)["promise"].take())),
            );
            for (agent, promise) in pieces.iter().filter(|it| it.1["has_ready_step"] == true) {
                let next = promise["steps_done"].as_u64().unwrap() + 1;
                self.ask(agent, &["runs", "done", run, &next.to_string()])
                    .exited(0);
            }
            pieces.iter().all(|it| it.1["state"] == "fulfilled")
        });
    }
}

#[test]
fn the_last_item_is_promised_once_and_is_free_again_when_withdrawn() {
    let site = market(1, 0).start_all();
    let first = site.order("ben", "kim", 0);
    assert_eq!(site.holding("ann", "(stock secret0)"), ["true", "false"]);
    let second = site.order("cal", "lee", 11);
    site.await_everywhere(&AGENTS, &second, "no_plan");
    assert_eq!(site.order("ben", "kim", 0), first);
    assert_eq!(
        site.ask("ben", &["runs", "list", "--json"])
            .json()
            .as_array()
            .unwrap()
            .len(),
        2
    );

    assert!(
        site.ask("ann", &["runs", "withdraw", &first])
            .exited(31)
            .stderr
            .contains("only ben")
    );
    site.ask("ben", &["runs", "withdraw", &first]).exited(0);
    site.await_everywhere(&AGENTS, &first, "withdrawn");
    let third = site.order("cal", "max", 0);
    assert!(
        site.ask("cal", &["runs", "done", &third, "1"])
            .exited(31)
            .stderr
            .contains("waits for ann")
    );
    site.carry_out(&AGENTS, &third);
    assert_eq!(site.holding("ann", "(stock secret0)"), ["false", "false"]);
    assert_eq!(site.holding("ben", "(served max)"), ["true", "true"]);

    // A new model does not bring back what is sold.
    site.ask(
        "ann",
        &[
            "load-model",
            &site.task.path("domain-ann.pddl"),
            &site.task.path("problem-ann.pddl"),
        ],
    )
    .exited(0);
    site.order("ann", "ned", 11);
    for partner in ["ben", "cal"] {
        let stored = fs::read(site.folder.path(&format!("{partner}/store.redb"))).unwrap();
        assert!(
            !stored.windows(7).any(|it| it == b"secret0") && !site.log(partner).contains("secret")
        );
    }
}

#[test]
fn an_approval_outlasts_restarts_and_a_refusal_leaves_the_order_to_the_others() {
    let site = market(1, 1);
    ["ann", "ben"]
        .iter()
        .for_each(|it| site.limit(it, "approval = \"manual\""));
    let site = site.start_all();
    let run = site.detach("cal", &words(&order_for("kim")));
    let asked = site.await_promise("cal", &run, "state", "proposed");
    let [first, other] = if site.await_promise("ann", &run, "state", "proposed")["promise"]["needs_approval"]
        == true
    {
        ["ann", "ben"]
    } else {
        ["ben", "ann"]
    };
    assert_eq!(
        (&asked["status"], &asked["state"]),
        (&json!("running"), &json!("proposed"))
    );
    eventually("no run is under way", || {
        site.http_get(first, "/metrics")
            .contains("entente_runs_active{tenant=\"default\"} 0")
    });
    AGENTS.iter().for_each(|it| site.kill(it));
    site.start_every_service();

    assert_eq!(
        site.await_promise(first, &run, "needs_approval", true)["own_cost"],
        1
    );
    site.ask(
        first,
        &["runs", "refuse", &run, "--reason", "secret holiday"],
    )
    .exited(0);
    site.await_promise(other, &run, "needs_approval", true);
    site.ask(
        other,
        &[
            "runs",
            "approve",
            &run,
            "--plan",
            asked["promise"]["plan"].as_str().unwrap(),
        ],
    )
    .exited(31);
    site.approve(other, &run);
    assert_eq!(
        site.watch("cal", &run)["message"],
        format!("agent {first} refused a plan")
    );
    assert_eq!(site.holding(first, "(stock secret0)"), ["true", "true"]);

    let run = site.detach("cal", &words(&order_for("lee")));
    site.await_promise(first, &run, "needs_approval", true);
    site.ask(first, &["runs", "refuse", &run]).exited(0);
    site.await_everywhere(&AGENTS, &run, "refused");
    assert_eq!(site.watch("cal", &run)["state"], "partner_absent");
}

#[test]
fn what_is_not_approved_in_time_is_freed() {
    let site = market(1, 0);
    site.limit("ann", "approval = \"manual\"\napproval_seconds = 0.5");
    let site = site.start_all();
    let run = site.order("cal", "kim", 23);
    site.await_everywhere(&AGENTS, &run, "expired");
    site.ask("ann", &["runs", "approve", &run]).exited(31);
    assert_eq!(site.holding("ann", "(stock secret0)"), ["true", "true"]);
}

#[test]
fn a_breakdown_is_repaired_and_a_count_that_leaves_no_plan_breaks_only_its_order() {
    let site = Deployment::of(&FIRMS, example("workshop"), true);
    FIRMS
        .iter()
        .for_each(|it| site.limit(it, "standing_state = true"));
    let site = site.start_all();
    let first = site.submit("factory", &["--goal", TABLE, "--optimal"], 0)["run"]
        .as_str()
        .unwrap()
        .to_owned();
    site.await_promise("supplier", &first, "has_ready_step", true);
    for step in ["1", "2", "2"] {
        eventually("the step may begin", || {
            site.ask("supplier", &["runs", "done", &first, step]).code == Some(0)
        });
    }
    site.await_promise("carrier", &first, "has_ready_step", true);
    site.ask(
        "carrier",
        &["runs", "fail", &first, "1", "--set", "(not (workin truck))"],
    )
    .exited(31);
    site.ask(
        "carrier",
        &[
            "runs",
            "fail",
            &first,
            "1",
            "--set",
            "(not (working truck))",
        ],
    )
    .exited(0);
    let repaired = site.await_promise("carrier", &first, "state", "accepted")["promise"].take();
    assert_eq!(
        repaired["steps"][0]["action"],
        "(drive van garage supplier-dock)"
    );
    assert_eq!(repaired["earlier_steps"][0]["state"], "failed");
    assert_eq!(site.holding("supplier", "(stock timber)"), ["3", "3"]);

    let second = site.submit("supplier", &["--goal", TABLE], 0)["run"]
        .as_str()
        .unwrap()
        .to_owned();
    assert_eq!(
        site.holding("factory", "(delivered table hotel)"),
        ["0", "2"]
    );
    let said = site
        .ask("supplier", &["state", "set", "(= (stock timber) 0)"])
        .exited(0)
        .stderr;
    assert!(said.contains(&second) && !said.contains(&first), "{said}");
    site.await_everywhere(&FIRMS, &second, "broken");
    assert_eq!(
        site.piece("carrier", &first)["promise"]["plan"],
        repaired["plan"]
    );
    site.carry_out(&FIRMS, &first);

    site.ask(
        "carrier",
        &["state", "set", "(= (on-dock table factory-dock) 1)"],
    )
    .exited(0);
    eventually("the factory has heard", || {
        site.holding("factory", "(on-dock table factory-dock)") == ["1", "1"]
    });
    site.submit("factory", &["--goal", TABLE], 0);
    let told = site
        .ask(
            "supplier",
            &["disclosures", "--attempts-for", &second, "--json"],
        )
        .exited(0)
        .json();
    assert!(
        told["partners"]["carrier"]["runs"].as_u64() >= Some(2),
        "{told}"
    );
}

#[test]
fn a_partner_that_sat_an_order_out_does_not_bring_back_what_it_took() {
    let task = Scratch::with_factors(
        &AGENTS,
        "(define (domain d) (:predicates (parcel) (got ?x)) (:action take :parameters (?x) :precondition (parcel) :effect (and (not (parcel)) (got ?x))))",
        "(define (problem p) (:domain d) (:objects kim lee) (:init (parcel)) (:goal (and)))",
    );
    let site = Deployment::new(task, false);
    AGENTS
        .iter()
        .for_each(|it| site.limit(it, "standing_state = true"));
    site.start(&["ann", "ben"]);
    site.submit("ann", &["--goal", "(got kim)", "--partners", "ben"], 0);
    site.kill("ann");
    site.start(&["cal"]);
    site.submit("cal", &["--goal", "(got lee)", "--partners", "ben"], 11);
}

#[test]
fn an_amount_that_is_ordered_is_kept_from_later_orders() {
    let site = Deployment::of(&FIRMS, example("workshop"), false);
    FIRMS
        .iter()
        .for_each(|it| site.limit(it, "standing_state = true"));
    let site = site.start_all();
    site.ask("supplier", &["state", "set", "(= (stock timber) 2)"])
        .exited(0);
    site.submit(
        "factory",
        &["--goal", "(increase (on-dock table factory-dock) 1)"],
        0,
    );
    site.submit("carrier", &["--goal", TABLE, "--optimal"], 0);
    assert_eq!(
        site.holding("carrier", "(on-dock table factory-dock)"),
        ["0", "1"]
    );
    site.submit("carrier", &["--goal", TABLE], 11);
}

#[test]
fn effects_follow_a_partners_facts_and_a_repair_follows_its_correction() {
    let domain = |actions: &str| {
        format!(
            "(define (domain d) (:types box) (:predicates (rain) (mud) (dug) (swept) (here ?b - box) (there ?b - box) (moved ?b - box)) {actions})"
        )
    };
    let actions = "(:action dig :effect (and (dug) (when (rain) (mud)))) (:action sweep :precondition (not (mud)) :effect (swept))
        (:action push :parameters (?b - box) :precondition (here ?b) :effect (and (not (here ?b)) (moved ?b)))
        (:action pull :parameters (?b - box) :precondition (there ?b) :effect (and (not (there ?b)) (moved ?b)))";
    let problem = |init| format!("(define (problem p) (:domain d) (:init {init}) (:goal (and)))");
    let task = Scratch::with_factors(&AGENTS, &domain(""), &problem("(rain)"));
    task.write("domain-ann.pddl", &domain(actions));
    task.write("problem-ann.pddl", &problem(""));
    let site = Deployment::new(task, false);
    AGENTS
        .iter()
        .for_each(|it| site.limit(it, "standing_state = true"));
    let site = site.start_all();
    site.submit("ben", &["--goal", "(dug)"], 0);
    site.submit("ben", &["--goal", "(swept)"], 11);

    let order = [
        "--goal",
        "(moved b1)",
        "--objects",
        "b1 - box",
        "--facts",
        "(here b1)",
    ];
    let run = site.submit("ann", &order, 0)["run"]
        .as_str()
        .unwrap()
        .to_owned();
    assert_says(&site.submit("ann", &order, 31), "known already");
    site.ask(
        "ann",
        &[
            "runs",
            "fail",
            &run,
            "1",
            "--set",
            "(not (here b1)) (there b1)",
        ],
    )
    .exited(0);
    assert_eq!(site.watch("ann", &run)["plan"][0]["action"], "(pull b1)");
}

#[test]
fn a_restored_agent_finds_what_it_has_missed_before_it_promises() {
    let site = market(2, 0).start_all();
    let backup = site.folder.path("backup");
    let kept = site.submit(
        "ann",
        &[words(&order_for("kim")), vec!["--reference", "po-1"]].concat(),
        0,
    )["run"]
        .as_str()
        .unwrap()
        .to_owned();
    site.ask("ann", &["backup", &backup]).exited(0);
    let missed = site.order("cal", "lee", 0);
    site.await_everywhere(&AGENTS, &missed, "accepted");
    site.kill("ann");
    fs::remove_file(site.folder.path("ann/store.redb")).unwrap();
    site.start(&["ann"]);
    eventually("it notices", || {
        site.ask("ann", &["state", "--json"]).json()["needs_review"] == true
    });
    assert!(
        site.ask("ann", &["restore", &backup])
            .exited(0)
            .stderr
            .contains("state confirm")
    );
    assert_says(
        &site.submit("ann", &words(&order_for("max")), 31),
        "was restored",
    );
    assert_says(
        &site.submit("cal", &words(&order_for("max")), 32),
        "cannot promise anything",
    );

    eventually("it has heard all", || {
        site.ask("ann", &["state", "confirm"]).code == Some(0)
    });
    eventually("the lost piece is planned again", || {
        site.piece("ann", &missed)["promise"]["steps"][0]["action"]
            .as_str()
            .is_some_and(|it| it.starts_with("(pack"))
    });
    site.order("cal", "ned", 11);
    assert_eq!(site.piece("ann", &kept)["reference"], "po-1");
    [kept, missed]
        .iter()
        .for_each(|it| site.carry_out(&AGENTS, it));
    assert!(
        site.ask("ann", &["restore", &backup])
            .exited(0)
            .stderr
            .contains("kept the standing state")
    );
}

#[test]
fn a_partner_that_cannot_hold_a_promise_is_named() {
    let site = market(1, 1);
    site.edit("ben", "standing_state = true", "");
    let site = site.start_all();
    assert_says(
        &site.submit("cal", &words(&order_for("kim")), 31),
        "agent ben cannot hold a promise",
    );
    site.submit(
        "cal",
        &[words(&order_for("kim")), vec!["--partners", "ann"]].concat(),
        0,
    );
    assert_says(
        &site.submit("ben", &[], 0),
        "plans only with starters that keep one",
    );
    assert!(
        site.ask("ben", &["state"])
            .exited(31)
            .stderr
            .contains("standing_state")
    );
}

#[test]
fn racing_starters_sell_each_item_once_while_agents_are_killed() {
    const ITEMS: usize = 6;
    let mut site = market(ITEMS, 0);
    site.deadline = 4;
    let (site, is_over) = (site.start_all(), AtomicBool::new(false));
    let buy = |starter: &str| {
        let mut sold = Vec::new();
        // A run that lacked a partner proves nothing, so the customer asks again.
        for customer in (0..).map(|it| format!("{starter}{it}")) {
            let (flags, mut answer) = (order_for(&customer), Value::Null);
            eventually("the starter answers", || {
                answer = site
                    .ask(
                        starter,
                        &[&["submit", "--json"], &words(&flags)[..]].concat(),
                    )
                    .json();
                answer["promise"].is_object()
            });
            sold.extend(
                (answer["status"] == "solved").then(|| answer["run"].as_str().unwrap().to_owned()),
            );
            if answer["status"] == "unsolvable" {
                break;
            }
        }
        sold
    };
    let sold = std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut rng = StdRng::seed_from_u64(1);
            for _ in (0..5).take_while(|_| !is_over.load(Ordering::Relaxed)) {
                std::thread::sleep(Duration::from_millis(rng.random_range(50..400)));
                let agent = *AGENTS.choose(&mut rng).unwrap();
                site.kill(agent);
                site.start(&[agent]);
            }
        });
        let sold = AGENTS
            .map(|it| scope.spawn(move || buy(it)))
            .map(|it| it.join());
        is_over.store(true, Ordering::Relaxed);
        sold.map(Result::unwrap).concat()
    });
    sold.iter()
        .for_each(|it| site.await_everywhere(&AGENTS, it, "accepted"));
    let mut items = Vec::from_iter(
        sold.iter()
            .map(|it| site.piece("ann", it)["plan"][0]["arguments"][0].to_string()),
    );
    items.sort();
    items.dedup();
    assert_eq!((sold.len(), items.len()), (ITEMS, ITEMS));
}
