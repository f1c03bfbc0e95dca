//! Full disks, damaged stores, backups, and models that come from files and from the API.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::deployment::{Deployment, eventually};
use crate::tasks::{LEGS, relay};

/// Loads a model in which Ann's first leg costs ten more, and gives the cost of a plan with it.
fn load_dearer_model(site: &Deployment) -> usize {
    let problem = fs::read_to_string(site.folder.path("ann/problem.pddl")).unwrap();
    let dearer = site.folder.write(
        "dearer.pddl",
        &problem.replace("(fare p0) 1)", "(fare p0) 11)"),
    );
    site.ask(
        "ann",
        &["load-model", &site.folder.path("ann/domain.pddl"), &dearer],
    )
    .exited(0);
    LEGS + 10
}

fn best(site: &Deployment) -> Value {
    site.submit("ann", &["--optimal"], 0)
}

fn restart(site: &Deployment) {
    site.kill("ann");
    site.start(&["ann"]);
}

#[test]
#[cfg(target_os = "linux")]
fn an_agent_is_not_ready_while_its_disk_is_full_and_recovers_by_itself() {
    let site = Deployment::new(relay(), false).start_all();
    let before = best(&site);
    // Standard error is a file here too, so the log stops meanwhile.
    let limit = |bytes: &str| {
        let arguments = [
            format!("--pid={}", site.process_id("ann")),
            format!("--fsize={bytes}:"),
        ];
        assert!(
            Command::new("prlimit")
                .args(arguments)
                .status()
                .unwrap()
                .success()
        );
    };
    limit("0");
    site.submit("ann", &[], 32);
    eventually("it is not ready", || {
        site.ask("ann", &["health"]).stderr.contains("store file:")
    });
    assert!(site.http_get("ann", "/metrics").contains("entente_ready 0"));
    limit("unlimited");
    eventually("it is ready", || {
        site.ask("ann", &["health"]).code == Some(0)
    });
    site.assert_valid_plan(&best(&site));
    site.assert_valid_plan(&before);
}

#[test]
fn a_damaged_store_is_left_as_it_is_and_a_backup_takes_its_place() {
    let site = Deployment::new(relay(), false).start_all();
    let cost = load_dearer_model(&site);
    let placed = site.submit("ann", &["--request-id", "po-1"], 0);
    let (backup, store) = (
        site.folder.path("backup"),
        site.folder.path("ann/store.redb"),
    );
    site.ask("ann", &["backup", &backup]).exited(0);
    site.ask("ann", &["backup", &backup]).exited(31);

    site.kill("ann");
    let mut damaged = fs::read(&store).unwrap();
    damaged[4096..].fill(0);
    fs::write(&store, &damaged).unwrap();
    let refusal = site.ask("ann", &["agent"]).exited(31).stderr;
    assert!(
        refusal.contains("store.redb: it is damaged") && !refusal.contains("panicked"),
        "{refusal}"
    );
    assert!(fs::read(&store).unwrap() == damaged);

    fs::remove_file(&store).unwrap();
    site.start(&["ann"]);
    let whole = fs::read(&backup).unwrap();
    fs::write(site.folder.path("cut"), &whole[..whole.len() - 1]).unwrap();
    site.ask("ann", &["restore", &site.folder.path("cut")])
        .exited(31);
    site.ask("ben", &["restore", &backup]).exited(31);
    assert_eq!(
        site.ask("ann", &["runs", "list", "--json"]).json(),
        json!([])
    );
    for added in ["restored 1 ", "restored 0 "] {
        assert!(
            site.ask("ann", &["restore", &backup])
                .exited(0)
                .stderr
                .contains(added)
        );
    }
    assert_eq!(site.submit("ann", &["--request-id", "po-1"], 0), placed);
    assert_eq!(best(&site)["cost"], cost);
}

#[test]
fn a_loaded_model_outlasts_a_comment_and_is_set_aside_for_a_real_change() {
    let site = Deployment::new(relay(), false).start_all();
    let (cost, path) = (
        load_dearer_model(&site),
        site.folder.path("ann/problem.pddl"),
    );
    let problem = fs::read_to_string(&path).unwrap();
    fs::write(
        &path,
        format!("; checked\n{}", problem.replace("(:init", "( :INIT\n")),
    )
    .unwrap();
    restart(&site);
    let loaded = best(&site);
    assert_eq!(loaded["cost"], cost);

    fs::write(&path, problem.replace("(fare p0) 1)", "(fare p0) 2)")).unwrap();
    restart(&site);
    let changed = best(&site);
    assert_eq!(changed["cost"], LEGS + 1);
    assert_ne!(changed["model_version"], loaded["model_version"]);
    assert!(
        site.log("ann")
            .contains("replace the model that was loaded since")
    );
    let files = fs::read_dir(site.folder.path("ann")).unwrap();
    let mut kept: Vec<_> = files
        .map(|it| it.unwrap().path().display().to_string())
        .collect();
    kept.retain(|file| file.contains("replaced"));
    kept.sort();
    site.ask("ann", &["load-model", &kept[0], &kept[1]])
        .exited(0);
    assert_eq!(best(&site)["model_version"], loaded["model_version"]);
}
