//! Costs that are not shared, and limits on what a partner may ask.

use std::fs;

use serde_json::{Value, json};

use crate::deployment::Deployment;
use crate::limits::assert_says;
use crate::tasks::{AGENTS, LEGS, relay, relay_with};

fn rewrite(site: &Deployment, agent: &str, old: &str, new: &str) {
    let path = site.folder.path(&format!("{agent}/problem.pddl"));
    let text = fs::read_to_string(&path).unwrap();
    assert!(text.contains(old));
    fs::write(path, text.replace(old, new)).unwrap();
}

fn turns() -> Deployment {
    let task = relay_with(|agent, leg| (AGENTS[leg % 3] == agent).then_some(2));
    Deployment::new(task, true)
}

#[test]
fn each_owner_gets_its_own_cost_and_the_total_only_if_all_share_theirs() {
    for shares in [true, false] {
        let site = turns();
        rewrite(&site, "ben", "(fare p1) 2", "(fare p1) 7.25");
        site.limit("ben", &format!("share_cost = {shares}"));
        let site = site.start_all();
        let ordered = site.submit("ann", &[], 0);
        let run = ordered["run"].as_str().unwrap();
        let total = if shares { json!(77.25) } else { Value::Null };
        for (agent, own) in [("ann", 24.0), ("ben", 29.25), ("cal", 24.0)] {
            let told = site.watch(agent, run);
            assert_eq!(
                (&told["cost"], told["own_cost"].as_f64()),
                (&total, Some(own))
            );
        }
        let text = site.ask("ben", &["runs", "piece", run]).exited(0).stdout;
        assert!(text.contains("; cost of these steps = 29.25"), "{text}");
        assert_eq!(text.contains("whole plan"), shares);
    }
}

#[test]
fn an_agent_that_shares_no_costs_says_why_it_joins_no_optimal_run() {
    let site = turns();
    site.limit("ben", "share_cost = false");
    let site = site.start_all();
    assert_says(
        &site.submit("ann", &["--optimal"], 32),
        "does not share its costs",
    );
    for flag in ["--optimal", "--anytime"] {
        assert_says(&site.submit("ben", &[flag], 31), "does not share its costs");
    }
    let first = site.submit("ann", &["--anytime"], 0);
    assert_eq!(
        (&first["cost"], &first["optimal"]),
        (&Value::Null, &json!(false))
    );
}

#[test]
fn a_partner_orders_only_what_it_may() {
    let site = turns();
    for agent in AGENTS {
        rewrite(&site, agent, &format!("(at p{LEGS})"), "(and)");
    }
    let limits = "[partners.ann]\norder_predicates = [\"AT\"]\norder_objects = [\"p0\", \"p2\"]";
    site.edit("ben", "[partners.ann]", limits);
    let site = site.start_all();
    site.submit("ann", &["--goal", "(and (at p2) (not (at p0)))"], 0);
    site.submit("cal", &["--goal", "(at p5)"], 0);
    for beyond in ["(at p5)", "(not (at p1))", "(next p0 p0)"] {
        let refused = site.submit("ann", &["--goal", &format!("(and (at p2) {beyond})")], 32);
        assert_eq!(
            refused["departures"],
            json!([{"agent": "ben", "cause": "refused"}])
        );
        let told = site.watch("ben", refused["run"].as_str().unwrap());
        assert_says(&told, &format!("agent ann may not order {beyond}"));
    }
}

#[test]
fn a_partners_runs_in_a_day_are_counted_side_by_side_and_across_a_restart() {
    let site = Deployment::new(relay(), false);
    site.edit("cal", "[partners.ann]", "[partners.ann]\nruns_per_day = 2");
    let site = site.start_all();
    site.submit("ben", &[], 0);
    let place = || site.submit("ann", &[], 0);
    let runs = std::thread::scope(|scope| {
        [(); 4]
            .map(|()| scope.spawn(place))
            .map(|it| it.join().unwrap())
    });
    assert_eq!(
        runs.iter().filter(|it| it["left_out"] == json!([])).count(),
        2
    );
    site.kill("cal");
    site.start(&["cal"]);
    assert_says(&place(), "no more runs within 24 hours");
    assert_eq!(site.submit("ben", &[], 0)["left_out"], json!([]));
}

#[test]
fn an_owner_lists_what_each_partner_asked_for_and_was_told() {
    let site = turns();
    for agent in AGENTS {
        rewrite(&site, agent, &format!("(at p{LEGS})"), "(and)");
    }
    let site = site.start_all();
    for goal in ["(at p2)", "(at p2)", "(at p3)"] {
        let run = site.submit("ann", &["--goal", goal], 0)["run"].take();
        site.watch("ben", run.as_str().unwrap());
    }
    let listed = site.ask("ben", &["disclosures", "--json"]).exited(0).json();
    let (ann, cal) = (&listed["partners"]["ann"], &listed["partners"]["cal"]);
    assert_eq!(
        (&ann["runs"], &ann["started"], &cal["started"]),
        (&json!(3), &json!(3), &json!(0))
    );
    assert_eq!(ann["ordered"], json!({"(at p2)": 2, "(at p3)": 1}));
    assert_eq!(cal["asked_for"]["(at p2)"], 1);
    assert_eq!(cal["told"]["reached"], json!(["(at p2)"]));
    let text = site
        .ask("ben", &["disclosures", "--partner", "cal"])
        .exited(0)
        .stdout;
    assert!(
        text.starts_with("cal: in 3 runs") && !text.contains("ann:"),
        "{text}"
    );
}
