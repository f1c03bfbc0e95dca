//! Placing orders, and finding them again.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use entente_proto::v1::owner_service_client::OwnerServiceClient;
use entente_proto::v1::{GetPieceRequest, StartRunRequest};
use serde_json::{Value, json};
use tonic::Code;

use crate::deployment::{Deployment, block_on};
use crate::harness::{command, entente, pigeons};
use crate::limits::assert_says;
use crate::tasks::{LEGS, example, relay, relay_with};

fn listed(site: &Deployment, agent: &str, flags: &[&str]) -> Vec<Value> {
    let runs = site.ask(agent, &[&["runs", "list", "--json"], flags].concat());
    let runs = runs.exited(0).json();
    runs.as_array()
        .unwrap()
        .iter()
        .map(|it| it["run"].clone())
        .collect()
}

#[test]
fn retries_start_one_run_even_side_by_side_or_after_a_restart() {
    let site = Deployment::new(relay(), true);
    site.start(&["ann", "ben", "cal", "coordinator"]);
    let place = || site.submit("ann", &["--request-id", "po-7"], 0)["run"].clone();
    let runs = std::thread::scope(|scope| {
        [(); 4]
            .map(|()| scope.spawn(place))
            .map(|it| it.join().unwrap())
    });
    site.kill("ann");
    site.limit("ann", "starts_per_minute = 0");
    site.start(&["ann"]);
    assert!(runs.iter().all(|run| *run == place()));
    assert_eq!(listed(&site, "ben", &[]), runs[..1]);
    let other = site.submit("ann", &["--request-id", "po-7", "--goal", "(at p1)"], 31);
    assert_says(&other, "another goal");
}

#[test]
fn a_run_records_its_order_and_can_be_found_and_followed() {
    let site = Deployment::new(relay(), false).start_all();
    let mut follower = command(&[
        "runs",
        "follow",
        "--json",
        "--starter",
        "ann",
        "--config",
        &site.config("ben"),
    ])
    .spawn()
    .unwrap();
    let mut lines = BufReader::new(follower.stdout.take().unwrap()).lines();
    BufReader::new(follower.stderr.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();

    let other = site.submit("ben", &["--partners", "cal"], 11)["run"].clone();
    let ours = site.submit(
        "ann",
        &["--goal", "(not (at p0))", "--reference", "secret \"7\""],
        0,
    );
    assert_eq!(
        (&ours["order"], &ours["reference"]),
        (&json!("(not (at p0))"), &json!("secret \"7\""))
    );
    assert_eq!(ours["model_version"].as_str().unwrap().len(), 16);
    assert_eq!(
        (&ours["plan"][0]["name"], &ours["plan"][0]["arguments"]),
        (&json!("secret-run-ann"), &json!(["p0", "p1"]))
    );
    let events: Vec<Value> = (lines.by_ref().take(2))
        .map(|it| serde_json::from_str(&it.unwrap()).unwrap())
        .collect();
    assert_eq!(
        [0, 1].map(|at| (&events[at]["run"], events[at]["state"].as_str().unwrap())),
        [(&ours["run"], "preparing"), (&ours["run"], "solved")]
    );
    assert_eq!(
        events[1]["goals"],
        json!([format!("(at p{LEGS})"), "(not (at p0))"])
    );
    assert!(!events[1].to_string().contains("secret"), "{}", events[1]);

    let run = ours["run"].clone();
    assert_eq!(
        listed(&site, "ann", &["--reference", "secret \"7\""]),
        std::slice::from_ref(&run)
    );
    assert_eq!(
        listed(&site, "ben", &["--state", "unsolvable", "--limit", "1"]),
        std::slice::from_ref(&other)
    );
    assert_eq!(
        listed(&site, "ben", &["--starter", "ann"]),
        std::slice::from_ref(&run)
    );
    assert_eq!(
        listed(&site, "ben", &["--within", "3600"]),
        [run.clone(), other]
    );
    assert!(listed(&site, "ben", &["--within", "0.001"]).is_empty());

    let dialer = site.dialer("owner", "ann/users/owner", "ann", "owner");
    let request = GetPieceRequest {
        run_id: run.as_str().unwrap().into(),
    };
    let piece = block_on(async {
        OwnerServiceClient::new(dialer.connect().await?)
            .get_piece(request)
            .await
    });
    assert_eq!(piece.unwrap().into_inner().steps[0].arguments, ["p0", "p1"]);
    site.signal("ben", "TERM");
    assert_eq!(follower.wait().unwrap().code(), Some(32));
}

#[test]
fn an_anytime_run_commits_only_its_last_plan() {
    // Ann can run every leg, and the others run them more cheaply.
    let task = || {
        relay_with(|agent, leg| match agent {
            "ann" => Some(9),
            _ => (leg % 2 == usize::from(agent == "ben")).then_some(1),
        })
    };
    for has_coordinator in [false, true] {
        let site = Deployment::new(task(), has_coordinator);
        site.limit("ann", "record = \"records\"");
        let site = site.start_all();
        let best = site.submit("ann", &["--anytime"], 0);
        assert_eq!(
            (&best["cost"], &best["optimal"]),
            (&json!(LEGS), &json!(true))
        );
        site.assert_valid_plan(&best);
        assert_eq!(listed(&site, "ben", &[]).len(), 1);
        entente(&["audit", &site.folder.path("ann/records")]).exited(0);
        site.submit("ann", &["--anytime", "--privacy", "strict"], 31);
    }

    let site = Deployment::new(pigeons(12, Some(1000)), false).start_all();
    let at_limit = site.submit("ann", &["--anytime", "--time-limit", "3"], 0);
    assert_eq!(
        (&at_limit["optimal"], &at_limit["stopped_by"]["cause"]),
        (&json!(false), &json!("out_of_time"))
    );
    site.assert_valid_plan(&at_limit);
}

#[test]
fn a_tenant_chooses_its_heuristic() {
    let offers = |setting: &str| {
        let site = Deployment::new(relay(), false);
        site.limit("ann", setting);
        site.limit("ann", "record = \"records\"");
        site.start(&["ann", "ben"]);
        site.submit("ann", &["--partners", "ben"], 0);
        let audit = entente(&["audit", &site.folder.path("ann/records"), "--json"]).json();
        let best = site.submit("ann", &["--partners", "ben", "--optimal"], 0);
        assert_eq!(
            (&best["cost"], &best["optimal"]),
            (&json!(2 * LEGS), &json!(true))
        );
        audit["runs"][0]["agents"][1]["offers"].clone()
    };
    // Only the default heuristic subcontracts, which makes the choice visible.
    assert_ne!(offers(""), 0);
    assert_eq!(offers("heuristic = \"hadd\""), 0);
}

#[test]
fn the_users_mistakes_are_named() {
    let site = Deployment::of(&["factory"], example("supply-chain"), false);
    site.edit(
        "factory",
        "[tenants.default]",
        "[tenants.other]\n[tenants.default]",
    );
    site.edit(
        "factory",
        "owner.key\"\ntenants = [",
        "owner.key\"\ntenants = [\"other\", ",
    );
    site.start(&["factory"]);
    assert_says(&site.submit("factory", &[], 31), "choose with --tenant");
    assert_says(
        &site.submit("factory", &["--tenant", "defualt"], 31),
        "--tenant defualt",
    );
    let swapped = ["--tenant", "default", "--goal", "(on-dock shop-dock table)"];
    assert_says(&site.submit("factory", &swapped, 31), "shop-dock");
}

#[test]
fn goals_and_models_beyond_the_budget_are_refused_unread() {
    let site = Deployment::new(relay(), false);
    site.limit("ann", "run_memory_mib = 16");
    site.start(&["ann"]);
    let model = |padding: usize| {
        let text =
            |kind| std::fs::read_to_string(site.folder.path(&format!("ann/{kind}.pddl"))).unwrap();
        let mut load = command(&["load-model", "-", "--config", &site.config("ann")]);
        let mut child = load.stdin(Stdio::piped()).spawn().unwrap();
        let input = format!(
            "; ( {}\n{}{}",
            "x".repeat(padding),
            text("domain"),
            text("problem")
        );
        child
            .stdin
            .take()
            .unwrap()
            .write_all(input.as_bytes())
            .unwrap();
        crate::harness::Finished::from(child.wait_with_output().unwrap())
    };
    model(900_000).exited(0);
    assert!(
        model(1_100_000)
            .exited(31)
            .stderr
            .contains("run_memory_mib")
    );

    let dialer = site.dialer("owner", "ann/users/owner", "ann", "owner");
    let request = StartRunRequest {
        goal: "(at p1)".repeat(200_000),
        ..Default::default()
    };
    let answer = block_on(async {
        OwnerServiceClient::new(dialer.connect().await?)
            .start_run(request)
            .await
    });
    assert_eq!(answer.unwrap_err().code(), Code::OutOfRange);
}
