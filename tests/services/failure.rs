//! Services that die, hang, drain or lose their connections.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::deployment::{COORDINATOR, Deployment, eventually};
use crate::harness::{Finished, command, pigeons};
use crate::proxy::Proxy;
use crate::tasks::{AGENTS, LEGS, relay};

const DEADLINE: u64 = 5;
/// Of a run's traffic, in hundredths. They sweep it from the first handshake to the trace-back. The
/// commit is too short to hit surely, so `protocol` steps through that.
const PLACES: [usize; 7] = [2, 20, 40, 55, 70, 85, 93];

fn impatient(has_coordinator: bool) -> Deployment {
    let mut site = Deployment::new(relay(), has_coordinator);
    site.deadline = DEADLINE;
    site
}

/// Runs the relay, and kills `victim` once `watched` has exchanged `bytes`. Gives Ann's outcome,
/// the bytes in all, and whether the run got that far.
fn run_and_kill(
    site: &Deployment,
    victim: &str,
    watched: &str,
    bytes: usize,
) -> (Value, usize, bool) {
    let ((strike, struck), (resume, resumed)) = (mpsc::channel(), mpsc::channel::<()>());
    let wake = strike.clone();
    let proxy = Proxy::new(site.address(watched, "network"), move |total, _| {
        if total >= bytes && strike.send(true).is_ok() {
            _ = resumed.recv();
        }
        true
    });
    site.reroute(watched, proxy.address);
    site.start_every_service();
    std::thread::scope(|scope| {
        let killer = scope.spawn(move || {
            let is_due = struck.recv().unwrap();
            if is_due {
                site.kill(victim);
            }
            drop(resume);
            is_due
        });
        let began = Instant::now();
        let outcome = site.ask("ann", &["submit", "--json"]).json();
        let took = began.elapsed();
        _ = wake.send(false);
        assert!(took < Duration::from_secs(6 * DEADLINE), "{took:?}");
        let was_killed = killer.join().unwrap();
        (outcome, proxy.bytes(), was_killed)
    })
}

/// Kills `victim` at each of the places, in deployments of their own, and has `judge` look.
fn kill_in_each_phase(
    has_coordinator: bool,
    victim: &str,
    watched: &str,
    judge: impl Fn(&Deployment, &Value) + Sync,
) {
    let (_, bytes, _) = run_and_kill(&impatient(has_coordinator), victim, watched, usize::MAX);
    let kills = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for place in PLACES {
            let (judge, kills) = (&judge, &kills);
            scope.spawn(move || {
                let site = impatient(has_coordinator);
                let (outcome, _, was_killed) =
                    run_and_kill(&site, victim, watched, bytes * place / 100);
                println!(
                    "{victim} killed at {place}%: {was_killed}; {} without {}",
                    outcome["status"], outcome["left_out"]
                );
                if was_killed {
                    kills.fetch_add(1, Ordering::Relaxed);
                    judge(&site, &outcome);
                }
            });
        }
    });
    assert!(kills.into_inner() > PLACES.len() / 2);
}

#[test]
fn the_others_find_a_plan_whenever_a_partner_is_killed() {
    for has_coordinator in [false, true] {
        kill_in_each_phase(has_coordinator, "cal", "cal", |site, outcome| {
            assert_eq!(outcome["status"], "solved", "{outcome}");
            // If Cal is in the plan after all, he must have his piece.
            site.start(&["cal"]);
            if outcome["left_out"] == json!([]) {
                site.await_state("cal", outcome["run"].as_str().unwrap(), "solved");
            }
            site.assert_valid_plan(outcome);
        });
    }
}

#[test]
fn the_agents_finish_whenever_the_coordinator_is_killed() {
    kill_in_each_phase(true, COORDINATOR, COORDINATOR, |site, outcome| {
        assert_eq!(
            (&outcome["status"], &outcome["left_out"]),
            (&json!("solved"), &json!([])),
            "{outcome}"
        );
        site.assert_valid_plan(outcome);
    });
}

#[test]
fn nobody_accepts_a_plan_that_a_killed_starter_did_not_commit() {
    let judge = |site: &Deployment, _: &Value| {
        site.start(&["ann"]);
        let decided = &site.ask("ann", &["runs", "list", "--json"]).json()[0];
        let run = decided["run"].as_str().unwrap();
        if decided["status"] == "solved" {
            return site.assert_valid_plan(decided);
        }
        assert_eq!(decided["message"], "this agent was stopped during the run");
        for partner in ["ben", "cal"]
            .into_iter()
            .filter(|partner| site.state(partner, run).is_some())
        {
            let outcome = site.watch(partner, run);
            assert_eq!(outcome["status"], "error", "{outcome}");
            assert!(
                outcome["message"].as_str().unwrap().contains("agent ann"),
                "{outcome}"
            );
        }
    };
    for has_coordinator in [false, true] {
        kill_in_each_phase(has_coordinator, "ann", "cal", judge);
    }
}

/// Cuts Cal off for good after so many `bytes`, and gives how many states he had expanded.
fn partition(has_coordinator: bool, bytes: usize) -> u64 {
    let site = impatient(has_coordinator);
    let proxy = Proxy::new(site.address("cal", "network"), move |total, _| {
        total < bytes
    });
    site.reroute("cal", proxy.address);
    let site = site.start_all();
    let outcome = site.submit("ann", &[], 0);
    site.assert_valid_plan(&outcome);
    let run = outcome["run"].as_str().unwrap();
    if site.state("cal", run).is_none() {
        return 0;
    }
    let apart = site.watch("cal", run);
    let is_left_out = outcome["left_out"] == json!(["cal"]);
    assert!(!is_left_out || apart["status"] == "error", "{apart}");
    apart["stats"]["expanded"].as_u64().unwrap()
}

/// Cal lives to tell how far he got, so this also shows that the places fall in different phases.
#[test]
fn a_partition_in_any_phase_leaves_one_accepted_plan() {
    for has_coordinator in [false, true] {
        let (_, bytes, _) = run_and_kill(&impatient(has_coordinator), "cal", "cal", usize::MAX);
        let expanded = std::thread::scope(|scope| {
            PLACES
                .map(|place| scope.spawn(move || partition(has_coordinator, bytes * place / 100)))
                .map(|thread| thread.join().unwrap())
        });
        let spans_phases = expanded.contains(&0) && expanded.iter().any(|&states| states > 0);
        assert!(spans_phases, "{expanded:?}");
    }
}

#[test]
fn a_long_search_outlives_an_agent_and_the_coordinator_at_once() {
    // With Cal, who alone can rest, the search takes longer than any test.
    let task = pigeons(12, None);
    for agent in ["ann", "ben"] {
        let file = format!("domain-{agent}.pddl");
        let domain = std::fs::read_to_string(task.path(&file)).unwrap();
        task.write(
            &file,
            &domain.replace("(and (rested) (increase", "(and (increase"),
        );
    }
    let mut site = Deployment::new(task, true);
    site.deadline = DEADLINE;
    let site = site.start_all();
    let run = site.detach("ann", &[]);
    AGENTS
        .iter()
        .for_each(|agent| site.await_state(agent, &run, "searching"));
    site.kill(COORDINATOR);
    site.kill("cal");
    for survivor in ["ann", "ben"] {
        let outcome = site.watch(survivor, &run);
        assert_eq!(
            (&outcome["state"], &outcome["left_out"]),
            (&json!("partner_absent"), &json!(["cal"]))
        );
    }
}

#[test]
fn no_link_lingers_once_its_run_is_over() {
    let mut site = Deployment::new(relay(), false);
    AGENTS
        .iter()
        .for_each(|agent| site.edit(agent, "[network]", "[network]\ndrain_seconds = 999"));
    // A link that waited for its deadline would hold up the drain for longer than any test.
    site.deadline = 999;
    let site = site.start_all();
    for starter in AGENTS.repeat(4) {
        site.submit(starter, &[], 0);
    }
    AGENTS.iter().for_each(|agent| site.signal(agent, "TERM"));
    assert_eq!(AGENTS.map(|agent| site.exit_code(agent)), [Some(0); 3]);
}

#[test]
fn a_run_goes_on_without_those_who_are_down_at_the_start_unless_told_to_abort() {
    let site = impatient(true);
    site.start(&["ann", "ben"]);
    let aborting = site.detach("ann", &["--abort-on-failure"]);
    let outcome = site.submit("ann", &["--optimal"], 0);
    assert_eq!(
        (&outcome["left_out"], &outcome["cost"]),
        (&json!(["cal"]), &json!(2 * LEGS))
    );
    assert_eq!(
        (&outcome["optimal"], &outcome["lower_bound"]),
        (&json!(false), &Value::Null)
    );
    site.assert_valid_plan(&outcome);
    let aborted = site.watch("ann", &aborting);
    assert!(
        aborted["message"]
            .as_str()
            .unwrap()
            .starts_with("agent cal could not be reached"),
        "{aborted}"
    );
    assert!(
        site.ask("ann", &["runs", "watch", outcome["run"].as_str().unwrap()])
            .stderr
            .contains("left out cal")
    );
}

#[test]
fn a_silent_partner_and_a_silent_coordinator_are_left_behind() {
    let site = impatient(true).start_all();
    site.signal("ben", "STOP");
    site.signal(COORDINATOR, "STOP");
    assert_eq!(site.submit("ann", &[], 32)["left_out"], json!(["ben"]));
}

#[test]
fn links_that_keep_breaking_lose_nothing() {
    for has_coordinator in [false, true] {
        let (site, cuts) = (
            Deployment::new(relay(), has_coordinator),
            Arc::new(AtomicUsize::new(0)),
        );
        let counter = cuts.clone();
        let proxy = Proxy::new(site.address("cal", "network"), move |_, carried| {
            // Connections last ever longer, so that no backlog is too large to get through.
            let is_cut = carried > 4000 + 100 * counter.load(Ordering::Relaxed).pow(2);
            counter.fetch_add(is_cut.into(), Ordering::Relaxed);
            !is_cut
        });
        site.reroute("cal", proxy.address);
        let site = site.start_all();
        let outcome = site.submit("ann", &["--optimal", "--abort-on-failure"], 0);
        assert_eq!(outcome["cost"], LEGS);
        site.assert_valid_plan(&outcome);
        assert!(cuts.load(Ordering::Relaxed) >= 4, "{cuts:?}");
    }
}

#[test]
fn sigterm_lets_runs_finish_and_admits_no_more() {
    let site = Deployment::new(relay(), false);
    site.edit("ann", "[network]", "[network]\ndrain_seconds = 80");
    site.start(&["ann", "ben"]);
    let submit = command(&["submit", "--json", "--config", &site.config("ann")]).spawn();
    eventually("the run has begun", || {
        site.log("ann").contains("run started")
    });
    assert!(site.http_get("ann", "/readyz").contains("200 OK"));
    site.signal("ann", "TERM");
    eventually("it drains", || {
        site.http_get("ann", "/readyz").contains("503")
    });
    assert!(site.http_get("ann", "/healthz").contains("200 OK"));
    assert!(
        site.submit("ann", &[], 32)["message"]
            .as_str()
            .unwrap()
            .contains("shutting down")
    );
    site.start(&["cal"]);
    assert_eq!(site.exit_code("ann"), Some(0));
    let outcome = Finished::from(submit.unwrap().wait_with_output().unwrap())
        .exited(0)
        .json();
    assert_eq!(
        site.watch("ben", outcome["run"].as_str().unwrap())["status"],
        "solved"
    );
}
