//! What users of a release rely on. `tests/released/make-fixtures` kept it from that release.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::deployment::{COORDINATOR, Deployment};
use crate::harness::{Scratch, entente};
use crate::tasks::{AGENTS, LEGS, example, relay};

const FIRMS: [&str; 3] = ["carrier", "factory", "supplier"];
const TASK: &str = "examples/supply-chain";

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("released/4d3dc69")
        .join(name)
}

fn json(name: &str) -> Value {
    serde_json::from_slice(&fs::read(fixture(&format!("json/{name}.json"))).unwrap()).unwrap()
}

#[derive(Clone, Copy, PartialEq)]
enum Same {
    Values,
    Types,
}

/// Today's JSON may have more fields than the release's, and no fewer.
#[track_caller]
fn assert_keeps(released: &Value, now: &Value, same: Same, path: &str) {
    match (released, now) {
        (Value::Object(released), Value::Object(now)) => {
            for (key, value) in released {
                let kept = now
                    .get(key)
                    .unwrap_or_else(|| panic!("{path}.{key} is gone"));
                assert_keeps(value, kept, same, &format!("{path}.{key}"));
            }
        }
        (Value::Array(released), Value::Array(now)) => {
            assert!(same == Same::Types || released.len() == now.len(), "{path}");
            for (at, (released, now)) in released.iter().zip(now).enumerate() {
                assert_keeps(released, now, same, &format!("{path}[{at}]"));
            }
        }
        _ if same == Same::Values => assert_eq!(released, now, "{path}"),
        // Plans of equal cost may put a private step where the release had a public one.
        (Value::Null, Value::Number(_)) | (Value::Number(_), Value::Null) => {}
        _ => assert_eq!(
            std::mem::discriminant(released),
            std::mem::discriminant(now),
            "{path}"
        ),
    }
}

#[test]
fn its_configuration_runs_and_its_store_opens_whole() {
    let site = Deployment::of(&FIRMS, example("supply-chain"), true);
    let host = site.address("factory", "network").ip().to_string();
    for service in FIRMS.into_iter().chain([COORDINATOR]) {
        let text = fs::read_to_string(fixture(&format!("config/{service}.toml"))).unwrap();
        fs::write(site.config(service), text.replace("127.0.0.1", &host)).unwrap();
    }
    fs::copy(
        fixture("store.redb"),
        site.folder.path("factory/store.redb"),
    )
    .unwrap();
    let site = site.start_all();

    let (released, listed) = (
        json("runs"),
        site.ask("factory", &["runs", "list", "--json"]),
    );
    assert_eq!(released.as_array().unwrap().len(), 4);
    assert_keeps(&released, &listed.exited(0).json(), Same::Values, "runs");
    let id = |run: &Value| run["run"].as_str().unwrap().to_owned();
    for run in released.as_array().unwrap().iter().map(id) {
        let now = site.watch("factory", &run);
        assert_keeps(&json(&format!("run-{run}")), &now, Same::Values, &run);
    }

    // Before its last run, the release was given a model with dearer steps than the files have.
    let (last, now) = (
        json(&format!("run-{}", id(&released[0]))),
        site.submit("factory", &["--optimal"], 0),
    );
    assert_ne!(last["cost"], json("submit")["cost"]);
    assert_eq!(now["cost"], last["cost"]);
    assert_keeps(&json("submit"), &now, Same::Types, "submit");
}

#[test]
fn its_records_give_the_same_audit() {
    let now = entente(&["audit", fixture("records").to_str().unwrap(), "--json"]);
    assert_keeps(&json("audit"), &now.exited(0).json(), Same::Values, "audit");
}

#[test]
fn its_json_fields_stay() {
    let records = Scratch::new();
    let solve = [
        "solve",
        TASK,
        "--optimal",
        "--json",
        "--record",
        records.root(),
    ];
    assert_keeps(
        &json("solve"),
        &entente(&solve).exited(0).json(),
        Same::Types,
        "solve",
    );
    let interface = entente(&["interface", TASK, "--json", "--in-full"])
        .exited(0)
        .json();
    assert_keeps(&json("interface"), &interface, Same::Values, "interface");
}

#[test]
fn its_commands_and_flags_stay() {
    let released = fs::read_to_string(fixture("flags.txt")).unwrap();
    assert!(released.matches("--").count() > 80, "{released}");
    for (command, flags) in released.lines().map(|line| line.split_once(": ").unwrap()) {
        let args: Vec<_> = command.split(' ').chain(["--help"]).collect();
        let help = entente(&args).exited(0).stdout;
        let options = help
            .lines()
            .filter(|line| line.trim_start().starts_with('-'));
        let listed: Vec<_> = options
            .flat_map(|line| line.split([' ', '[', '=']))
            .collect();
        for flag in flags.split(' ') {
            assert!(
                listed.contains(&flag),
                "`entente {command}` has lost {flag}"
            );
        }
    }
}

/// These moved to `entente-protocol` or were renamed, which `cargo semver-checks` cannot follow.
#[allow(deprecated, unused_imports)]
mod its_paths_compile {
    use entente_agent::audit::{Audit, AuditError, Evidence, Findings, TokenFindings};
    use entente_agent::link::{Receipt, Switchboard};
    use entente_agent::{
        Assignment, BadAssignment, BadRecord, Effort, Ending, Handover, Outlet, Output,
        Participant, Piece, PieceStep, PlanShare, Preview, Progress, RECORD_EXTENSION, Record,
        RunId, SpelledAction, Stage, Status, StopReason, Work, cut_into_pieces, merge_pieces,
        write_privacy,
    };
    use entente_hosting::{Door, Ticket};
    use entente_search::Sequel;
    use entente_search::order::{Footprint, Place, Precedence, precedences};
}

#[test]
#[ignore = "needs the released binary in ENTENTE_RELEASED: .ci/run-slow builds it"]
fn its_agents_plan_with_todays_whoever_starts() {
    let released = PathBuf::from(std::env::var_os("ENTENTE_RELEASED").unwrap());
    let mixes: [(&[&str], bool); 4] = [
        (&["ann"], false),
        (&["ben", "cal"], false),
        (&["ann", COORDINATOR], true),
        (&["ben"], true),
    ];
    for (old, has_coordinator) in mixes {
        let mut site = Deployment::new(relay(), has_coordinator);
        site.binaries = old.iter().map(|&it| (it, released.clone())).collect();
        let site = site.start_all();
        for starter in &AGENTS[..2] {
            for level in ["standard", "unlinkable", "strict"] {
                let outcome = site.submit(starter, &["--privacy", level], 0);
                assert_eq!(outcome["left_out"], serde_json::json!([]), "{outcome}");
                site.assert_valid_plan(&outcome);
            }
            let best = site.submit(starter, &["--optimal"], 0);
            site.assert_valid_plan(&best);
            assert_eq!(best["cost"], LEGS);
            site.submit(starter, &["--goal", "(at p0)"], 11);
            if !old.contains(starter) {
                site.assert_valid_plan(&site.submit(starter, &["--anytime"], 0));
            }
        }
    }
}

#[test]
#[ignore = "needs the released binary in ENTENTE_RELEASED: .ci/run-slow builds it"]
fn its_agents_are_never_shown_a_total_that_lacks_a_share() {
    let released = PathBuf::from(std::env::var_os("ENTENTE_RELEASED").unwrap());
    let mut site = Deployment::new(relay(), false);
    site.binaries.insert("ben", released);
    site.limit("cal", "share_cost = false");
    let site = site.start_all();
    for starter in ["ann", "ben"] {
        let outcome = site.submit(starter, &[], 0);
        assert_eq!(outcome["left_out"], serde_json::json!(["cal"]));
        site.assert_valid_plan(&outcome);
    }
}

#[test]
#[ignore = "needs the released binary in ENTENTE_RELEASED: .ci/run-slow builds it"]
fn an_owner_may_refuse_to_publish_in_full_for_its_agents() {
    let released = PathBuf::from(std::env::var_os("ENTENTE_RELEASED").unwrap());
    let mut site = Deployment::new(relay(), false);
    site.binaries.insert("ben", released);
    site.limit("cal", "publish_in_full = false");
    let site = site.start_all();
    for starter in ["ann", "ben"] {
        let outcome = site.submit(starter, &[], 0);
        assert_eq!(outcome["left_out"], serde_json::json!(["cal"]));
        site.assert_valid_plan(&outcome);
    }
    let told = |agent| {
        site.ask(agent, &["disclosures", "--json"]).exited(0).json()["partners"]["ben"].take()
    };
    assert_eq!(told("ann")["in_full"], 2);
    assert_eq!(told("cal")["told"]["init"], serde_json::json!([]));
    crate::limits::assert_says(&site.submit("cal", &[], 32), "agent ben is of a release");
}

#[test]
#[ignore = "needs the released binary in ENTENTE_RELEASED: .ci/run-slow builds it"]
fn its_agents_are_named_to_a_starter_with_a_standing_state() {
    let mut site = crate::promises::market(1, 1);
    site.edit("ben", "standing_state = true", "");
    site.binaries
        .insert("ben", std::env::var_os("ENTENTE_RELEASED").unwrap().into());
    let site = site.start_all();
    crate::limits::assert_says(
        &site.submit("cal", &[], 31),
        "its release has no standing state",
    );
    assert_eq!(
        site.ask("ben", &["runs", "list", "--json"]).json(),
        serde_json::json!([])
    );
}

#[test]
#[ignore = "needs the released binary in ENTENTE_RELEASED: .ci/run-slow builds it"]
fn its_agents_are_never_given_a_step_in_a_plan_with_time() {
    let mut site = Deployment::new(crate::time::bakery(), false);
    (site.binaries).insert("ben", std::env::var_os("ENTENTE_RELEASED").unwrap().into());
    let site = site.start_all();
    let outcome = site.submit("ann", &["--goal", "(served kim)"], 32);
    crate::limits::assert_says(&outcome, "agent ben is of a release");
}
