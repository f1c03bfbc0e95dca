//! Tenants, and what each may use.

use std::fs;

use entente_hosting::create_identity;
use entente_proto::v1::attend_request::Body;
use entente_proto::v1::coordinator_service_client::CoordinatorServiceClient;
use entente_proto::v1::invitation_service_client::InvitationServiceClient;
use entente_proto::v1::{AttendRequest, OpenRunRequest};
use serde_json::{Value, json};
use tonic::Code;

use crate::deployment::{COORDINATOR, Deployment, block_on};
use crate::harness::{pigeons, slow_to_ground};
use crate::protocol::{invitation, link};
use crate::tasks::relay;

#[track_caller]
pub fn assert_says(outcome: &Value, words: &str) {
    assert!(
        outcome["message"].as_str().unwrap().contains(words),
        "{outcome}"
    );
}

/// Gives `service` a second tenant, which Ann may act for too.
fn add_tenant(site: &Deployment, service: &str) {
    site.edit(
        service,
        "[tenants.default]",
        "[tenants.other]\n[tenants.default]",
    );
    site.edit(
        service,
        "ann.crt\"\ntenants = [",
        "ann.crt\"\ntenants = [\"other\", ",
    );
}

#[test]
fn a_user_sees_nothing_of_another_tenants_runs() {
    let site = Deployment::new(relay(), false);
    add_tenant(&site, "ben");
    create_identity(&"eve".parse().unwrap(), site.folder.path("ben").as_ref(), 1).unwrap();
    let eve =
        "[users.eve]\ncertificate = \"eve.crt\"\nkey = \"eve.key\"\ntenants = [\"other\"]\n[owner]";
    site.edit("ben", "[owner]", eve);
    site.start(&["ann", "ben"]);
    // The second waits for Cal, who is down.
    let over = site.submit("ben", &["--user", "owner", "--partners", "ann"], 0)["run"]
        .as_str()
        .unwrap()
        .to_owned();
    let live = site.detach("ben", &["--user", "owner"]);

    assert_eq!(
        site.ask("ben", &["runs", "list", "--user", "eve", "--json"])
            .json(),
        json!([])
    );
    for run in [&over, &live] {
        for verb in ["watch", "piece", "cancel"] {
            let finished = site
                .ask("ben", &["runs", verb, run, "--user", "eve"])
                .exited(31);
            assert!(
                finished.stderr.contains("no such run"),
                "{}",
                finished.stderr
            );
        }
    }
    for tenant in ["default", "nobody"] {
        assert_says(
            &site.submit("ben", &["--user", "eve", "--tenant", tenant], 31),
            &format!("--tenant {tenant}: eve may not act"),
        );
    }
    let runs = site
        .ask("ben", &["runs", "list", "--user", "owner", "--json"])
        .json();
    assert_eq!(
        (&runs[0]["state"], &runs[1]["state"]),
        (&json!("preparing"), &json!("solved"))
    );
}

#[test]
fn a_partner_reaches_runs_only_through_their_own_tenant() {
    let site = Deployment::new(relay(), true);
    for service in ["ben", COORDINATOR] {
        add_tenant(&site, service);
    }
    site.start(&["ben", COORDINATOR]);
    let dialer = |name, service, tenant: &str| {
        site.dialer(name, &format!("{name}/{name}"), service, "network")
            .for_tenant(tenant.parse().unwrap())
    };
    let run = invitation(&["ann", "ben"]);
    block_on(async {
        let invite = async |name, tenant, invitation| {
            let connection = dialer(name, "ben", tenant).connect().await.unwrap();
            InvitationServiceClient::new(connection)
                .invite(invitation)
                .await
                .map(drop)
                .map_err(|status| status.code())
        };
        assert_eq!(
            invite("cal", "other", invitation(&["cal", "ben"])).await,
            Err(Code::PermissionDenied)
        );
        assert_eq!(
            invite("ann", "default", invitation(&["ann", "ben", "dan"])).await,
            Err(Code::PermissionDenied)
        );
        assert_eq!(invite("ann", "default", run.clone()).await, Ok(()));
        assert_eq!(
            link(&dialer("ann", "ben", "other"), &run, "ann")
                .await
                .unwrap_err()
                .code(),
            Code::NotFound
        );

        let client = async |name, tenant| {
            CoordinatorServiceClient::new(
                dialer(name, COORDINATOR, tenant).connect().await.unwrap(),
            )
        };
        let open = OpenRunRequest {
            run_id: run.run_id.clone(),
            terms: run.terms.clone(),
        };
        assert_eq!(
            client("ben", "default")
                .await
                .open_run(open.clone())
                .await
                .unwrap_err()
                .code(),
            Code::PermissionDenied
        );
        client("ann", "default").await.open_run(open).await.unwrap();
        for (name, tenant, code) in [
            ("ann", "other", Err(Code::NotFound)),
            ("cal", "default", Err(Code::NotFound)),
            ("ben", "other", Err(Code::PermissionDenied)),
            ("ben", "default", Ok(())),
        ] {
            let hello = tokio_stream::once(AttendRequest {
                body: Some(Body::RunId(run.run_id.clone())),
            });
            assert_eq!(
                client(name, tenant)
                    .await
                    .attend(hello)
                    .await
                    .map(drop)
                    .map_err(|status| status.code()),
                code
            );
        }
    });
}

#[test]
fn an_agent_joins_no_run_with_a_partner_that_its_model_does_not_share_with() {
    let site = Deployment::new(relay(), false);
    let problem = fs::read_to_string(site.task.path("problem-ben.pddl")).unwrap();
    site.folder.write(
        "ben/problem.pddl",
        &problem.replace(
            "(:init",
            "(:shared-data (at ?post) (next ?from ?to) - ann) (:init",
        ),
    );
    let site = site.start_all();
    assert_says(
        &site.submit("ann", &["--abort-on-failure"], 32),
        "does not allow the roster",
    );
    assert_says(&site.submit("ben", &[], 31), "does not share");
}

#[test]
fn starts_beyond_a_tenants_quota_are_refused() {
    let site = Deployment::new(relay(), true);
    site.limit("ann", "concurrent_runs = 1");
    site.limit("ben", "starts_per_minute = 0");
    site.limit(COORDINATOR, "starts_per_minute = 2");
    site.start(&["ann", "ben", COORDINATOR]);
    assert_says(
        &site.submit("ben", &[], 32),
        "0 run starts a minute (ResourceExhausted)",
    );

    let waiting = site.detach("ann", &["--partners", "cal"]);
    assert_says(
        &site.submit("ann", &[], 32),
        "1 concurrent runs (ResourceExhausted)",
    );
    site.start(&["cal"]);
    assert_eq!(site.watch("ann", &waiting)["status"], "unsolvable");
    site.submit("ann", &["--partners", "cal"], 11);
    assert_says(
        &site.submit("ann", &[], 32),
        "the coordinator refused: the tenant is at its limit of 2 run starts",
    );
}

#[test]
fn a_run_that_exhausts_a_budget_ends_alone() {
    for has_coordinator in [false, true] {
        let site = Deployment::new(pigeons(12, None), has_coordinator);
        site.limit("cal", "run_memory_mib = 2");
        let site = site.start_all();
        let bystander = site.detach("ann", &["--partners", "ben"]);
        site.submit("ann", &["--partners", "ben", "--time-limit", "0.3"], 23);
        let ended = site.submit("ann", &["--partners", "cal", "--abort-on-failure"], 22);
        assert_says(&ended, "agent cal reached its memory budget");
        site.await_state("ben", &bystander, "searching");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_memory_budget_covers_grounding() {
    let (site, wide) = (Deployment::new(relay(), false), slow_to_ground());
    site.limit("ann", "run_memory_mib = 24");
    site.start(&["ann", "ben"]);
    site.ask(
        "ann",
        &[
            "load-model",
            &wide.path("domain-ann.pddl"),
            &wide.path("problem-ann.pddl"),
        ],
    )
    .exited(0);
    assert_eq!(
        site.submit("ann", &["--partners", "ben"], 22)["stats"]["stored"],
        0
    );
}

#[test]
fn a_partner_stops_grounding_when_the_starter_ends_the_run() {
    // Ben seeks an odd cycle in a bipartite graph, which takes hours and no memory.
    let edges: String = (0..40)
        .flat_map(|from| (0..40).map(move |to| (from, to)))
        .filter(|(from, to)| (from + to) % 2 == 1)
        .map(|(from, to)| format!("(edge t{from} t{to})"))
        .collect();
    let cycle: String = (0..9)
        .map(|at| format!("(edge ?v{at} ?v{})", (at + 1) % 9))
        .collect();
    let list = |prefix, count| {
        (0..count)
            .map(|at| format!("{prefix}{at} "))
            .collect::<String>()
    };
    let (variables, objects) = (list("?v", 9), list("t", 40));
    let site = Deployment::new(relay(), false);
    site.folder.write(
        "ben/domain.pddl",
        &format!(
            "(define (domain ring) (:predicates (edge ?x ?y) (done))
               (:action close :parameters ({variables}) :precondition (and {cycle}) :effect (done)))"
        ),
    );
    site.folder.write(
        "ben/problem.pddl",
        &format!("(define (problem p) (:domain ring) (:objects {objects}) (:init {edges}) (:goal (done)))"),
    );
    site.start(&["ann", "ben"]);
    let outcome = site.submit("ann", &["--partners", "ben", "--time-limit", "1"], 23);
    site.await_state("ben", outcome["run"].as_str().unwrap(), "timeout");
}
