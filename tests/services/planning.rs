//! What owners do, with and without a coordinator service.

use std::fs;

use serde_json::json;

use crate::deployment::{COORDINATOR, Deployment, eventually};
use crate::harness::pigeons;
use crate::tasks::{AGENTS, BICYCLE_FIRMS, LEGS, example, relay, relay_with};

#[test]
fn any_agent_starts_runs_and_each_gets_only_its_own_steps() {
    for has_coordinator in [false, true] {
        let site = Deployment::new(relay(), has_coordinator).start_all();
        site.assert_valid_plan(&site.submit("cal", &[], 0));

        let best = site.submit("ben", &["--optimal"], 0);
        site.assert_valid_plan(&best);
        assert_eq!(
            (&best["cost"], &best["optimal"]),
            (&json!(LEGS), &json!(true))
        );
        let handover = |agent, step, fact| json!({"agent": agent, "public_step": step, "supports": [fact], "threats": []});
        let second = json!({"agent": "ben", "action": "(secret-run-ben p4 p5)", "name": "secret-run-ben", "arguments": ["p4", "p5"], "public_step": 4, "waits_for": [handover("ann", 3, "(at p4)")], "announces": [handover("cal", 5, "(at p5)")]});
        assert_eq!(best["plan"][1], second);

        site.submit("ann", &["--partners", "cal"], 11);
        if has_coordinator {
            let decided = r#"entente_runs_ended_total{tenant="default",state="decided"} 3"#;
            eventually("the coordinator counts its runs", || {
                site.http_get(COORDINATOR, "/metrics").contains(decided)
            });
        }
    }
}

#[test]
fn a_standing_model_serves_orders_and_is_replaced_without_a_restart() {
    for has_coordinator in [false, true] {
        let site = Deployment::new(relay(), has_coordinator);
        for agent in AGENTS {
            let path = site.folder.path(&format!("{agent}/problem.pddl"));
            let text =
                fs::read_to_string(site.task.path(&format!("problem-{agent}.pddl"))).unwrap();
            fs::write(path, text.replace(&format!("(at p{LEGS})"), "(and)")).unwrap();
        }
        let site = site.start_all();
        let order = |goal, exit_code| site.submit("ann", &["--optimal", "--goal", goal], exit_code);
        assert_eq!(order("(at p2)", 0)["cost"], 2);
        assert_eq!(order("(and (at p5) (not (at p0)))", 0)["cost"], 5);
        assert!(
            order("(secret-permit p0)", 31)["message"]
                .as_str()
                .unwrap()
                .contains("only public facts")
        );

        let problem = fs::read_to_string(site.folder.path("ben/problem.pddl")).unwrap();
        let dearer = site.folder.write(
            "dearer.pddl",
            &problem.replace("(fare p1) 1", "(fare p1) 7.5"),
        );
        let (domain, broken) = (
            site.task.path("domain-ben.pddl"),
            site.folder.write("broken.pddl", "(define"),
        );
        site.ask("ben", &["load-model", &domain, &dearer]).exited(0);
        site.ask("ben", &["load-model", &domain, &broken])
            .exited(31);
        assert_eq!(order("(at p2)", 0)["cost"], 8.5);
        site.kill("ben");
        site.start(&["ben"]);
        assert_eq!(order("(at p2)", 0)["cost"], 8.5);

        site.kill("ben");
        let edited = problem.replace("(fare p1) 1", "(fare p1) 3");
        site.folder.write("ben/problem.pddl", &edited);
        site.start(&["ben"]);
        assert_eq!(order("(at p2)", 0)["cost"], 4);
    }
}

#[test]
fn any_participant_may_cancel() {
    for has_coordinator in [false, true] {
        let site = Deployment::new(pigeons(12, None), has_coordinator).start_all();
        let run = site.detach("ann", &[]);
        site.await_state("cal", &run, "searching");
        site.ask("cal", &["runs", "piece", &run]).exited(31);
        site.ask("cal", &["runs", "cancel", &run]).exited(0);
        for agent in AGENTS {
            assert_eq!(site.watch(agent, &run)["state"], "cancelled");
        }
    }
}

#[test]
fn pieces_survive_a_kill_and_go_when_their_time_is_up() {
    let site = Deployment::new(relay(), false).start_all();
    let outcome = site.submit("ann", &[], 0);
    AGENTS.iter().for_each(|agent| site.kill(agent));
    site.start(&AGENTS);
    site.assert_valid_plan(&outcome);

    let run = outcome["run"].as_str().unwrap();
    assert!(
        site.ask("ann", &["runs", "piece", run])
            .exited(0)
            .stdout
            .contains("; public step 0")
    );
    site.kill("ann");
    site.edit(
        "ann",
        "[owner]",
        "[store]\nretention_seconds = 0.2\n[owner]",
    );
    site.start(&["ann"]);
    eventually("the run is forgotten", || site.state("ann", run).is_none());
}

#[test]
fn no_private_name_reaches_logs_metrics_or_partners() {
    // This fare is too large to ground, and the error names the private action.
    let site = Deployment::new(
        relay_with(|agent, _| Some(if agent == "ben" { 4_000_000_000 } else { 1 })),
        true,
    );
    let problem = fs::read_to_string(site.task.path("problem-cal.pddl")).unwrap();
    site.folder.write(
        "cal/problem.pddl",
        &problem.replace("(fare p1) 1", "(fare p1) 0.5"),
    );
    let site = site.start_all();
    site.submit("ann", &["--partners", "cal"], 0);
    site.submit("ann", &["--goal", "(secret-permit p99 p1)"], 31);
    let failed = site.submit("ann", &["--abort-on-failure"], 31);
    assert_eq!(failed["message"], "agent ben could not ground its model");
    let at_home = site.watch("ben", failed["run"].as_str().unwrap());
    assert!(
        at_home["message"]
            .as_str()
            .unwrap()
            .contains("secret-run-ben"),
        "{at_home}"
    );

    for service in ["ann", "ben", "cal", COORDINATOR] {
        let (log, metrics) = (site.log(service), site.http_get(service, "/metrics"));
        assert!(metrics.contains("entente_runs_active"), "{metrics}");
        assert!(
            !log.contains("secret") && !metrics.contains("secret"),
            "{log}{metrics}"
        );
        assert!(
            log.lines().all(|line| line.starts_with(r#"{"timestamp""#)),
            "{log}"
        );
    }
}

#[test]
fn eight_firms_fill_an_order_for_a_quantity_of_bicycles() {
    let site = Deployment::of(&BICYCLE_FIRMS, example("bicycles"), false).start_all();
    let typo = site.ask(
        "courier",
        &["submit", "--goal", "(>= (delivered racr town-shop) 11)"],
    );
    assert!(typo.exited(31).stderr.contains("racr"));
    let outcome = site.submit(
        "courier",
        &["--goal", "(>= (delivered racer town-shop) 11)"],
        0,
    );
    site.assert_valid_plan(&outcome);
    let goals = outcome["goals"].as_array().unwrap();
    assert!(
        goals.contains(&"(>= (delivered racer town-shop) 11)".into()),
        "{goals:?}"
    );
}
