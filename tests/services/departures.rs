//! What a run says of agents that leave it or end it.

use serde_json::json;

use crate::deployment::{COORDINATOR, Deployment};
use crate::harness::{pigeons, slow_to_ground};
use crate::limits::assert_says;
use crate::tasks::{AGENTS, LEGS, relay};

#[test]
fn no_plan_without_an_absent_partner_is_no_proof() {
    let mut site = Deployment::new(relay(), false);
    site.deadline = 3;
    site.start(&["ann", "cal"]);
    let outcome = site.submit("ann", &[], 32);
    assert_says(&outcome, "there is no plan without ben");
    assert_says(&outcome, "Connection refused");
    for agent in ["ann", "cal"] {
        let outcome = site.watch(agent, outcome["run"].as_str().unwrap());
        assert_eq!(
            (&outcome["status"], &outcome["state"]),
            (&json!("error"), &json!("partner_absent"))
        );
        assert_eq!(
            outcome["departures"],
            json!([{"agent": "ben", "cause": "unreachable"}])
        );
    }
    let listed = |state| {
        site.ask("ann", &["runs", "list", "--json", "--state", state])
            .json()
    };
    assert_eq!(listed("partner_absent")[0]["run"], outcome["run"]);
    assert_eq!(
        (listed("failed"), listed("unsolvable")),
        (json!([]), json!([]))
    );
}

#[test]
fn a_partner_that_shuts_down_is_left_out_and_a_starter_that_does_says_so() {
    for has_coordinator in [false, true] {
        let site = Deployment::new(pigeons(12, None), has_coordinator);
        for agent in AGENTS {
            site.edit(agent, "[network]", "[network]\ndrain_seconds = 0.1");
        }
        let site = site.start_all();
        let run = site.detach("ann", &[]);
        AGENTS
            .iter()
            .for_each(|it| site.await_state(it, &run, "searching"));
        site.signal("ben", "TERM");
        assert_eq!(site.exit_code("ben"), Some(0));
        assert_eq!(site.state("ann", &run).unwrap(), "searching");
        site.signal("ann", "TERM");
        let outcome = site.watch("cal", &run);
        assert_eq!(outcome["state"], "cancelled");
        assert_eq!(
            outcome["departures"],
            json!([{"agent": "ben", "cause": "shutdown"}])
        );
        assert_eq!(
            outcome["stopped_by"],
            json!({"agent": "ann", "cause": "shutdown"})
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_partner_over_a_budget_of_its_own_is_left_out() {
    for (limit, cause) in [
        ("run_memory_mib = 8", "out_of_memory"),
        ("run_seconds = 0.1", "out_of_time"),
    ] {
        let (site, wide) = (Deployment::new(relay(), false), slow_to_ground());
        for kind in ["domain", "problem"] {
            let text = std::fs::read_to_string(wide.path(&format!("{kind}-ann.pddl"))).unwrap();
            site.folder.write(
                &format!("cal/{kind}.pddl"),
                &(text.replace("(:goal (done))", "(:goal (and))"))
                    .replace(
                        "(:predicates",
                        &format!("(:constants p{LEGS}) (:predicates (at ?p)"),
                    )
                    .replace(
                        ":effect (seen ?a ?b ?c ?d)",
                        &format!(":effect (and (seen ?a ?b ?c ?d) (at p{LEGS}))"),
                    ),
            );
        }
        site.limit("cal", limit);
        let site = site.start_all();
        let outcome = site.submit("ann", &[], 0);
        assert_eq!(
            outcome["departures"],
            json!([{"agent": "cal", "cause": cause}])
        );
        site.assert_valid_plan(&outcome);
    }
}

#[test]
fn a_cancelled_run_says_who_cancelled_it_and_keeps_the_reason_at_home() {
    let site = Deployment::new(pigeons(12, None), true).start_all();
    let run = site.detach("ann", &[]);
    site.await_state("ben", &run, "searching");
    site.ask("ben", &["runs", "cancel", &run, "--reason", "two\nlines"])
        .exited(31);
    site.ask("ben", &["runs", "cancel", &run, "--reason", "secret rival"])
        .exited(0);
    assert_says(
        &site.watch("ben", &run),
        "user owner asked for it: secret rival",
    );
    let outcome = site.watch("ann", &run);
    assert_says(&outcome, "agent ben cancelled the run");
    assert!(!outcome.to_string().contains("secret"), "{outcome}");
    let late = site.submit("ann", &["--time-limit", "0.2"], 23);
    assert_eq!(
        late["stopped_by"],
        json!({"agent": "ann", "cause": "out_of_time"})
    );
}

#[test]
fn the_wait_for_a_coordinator_that_hangs_is_counted_and_named() {
    let mut site = Deployment::new(relay(), true);
    site.deadline = 6;
    let site = site.start_all();
    site.signal(COORDINATOR, "STOP");
    let outcome = site.submit("ann", &[], 0);
    assert_says(&outcome, "the coordinator was down");
    assert!(
        outcome["stats"]["seconds"].as_f64() >= Some(3.0),
        "{outcome}"
    );
}
