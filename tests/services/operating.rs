//! Health, metrics, and settings that change or go wrong while a service runs.

use std::fs;

use serde_json::json;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus::{NotServing, Serving};
use tonic_health::pb::health_client::HealthClient;

use crate::deployment::{COORDINATOR, Deployment, block_on, eventually};
use crate::harness::{Finished, command, entente};
use crate::limits::assert_says;
use crate::tasks::relay;

fn has_metric(site: &Deployment, service: &str, line: &str) -> bool {
    site.http_get(service, "/metrics")
        .lines()
        .any(|it| it == line)
}

#[test]
fn a_broken_model_or_a_missing_certificate_disables_only_its_own_part_until_it_is_mended() {
    let mut site = Deployment::new(relay(), false);
    site.deadline = 4;
    let other = "[tenants.other]\ndomain = \"domain.pddl\"\nproblem = \"other.pddl\"\n";
    site.edit(
        "ann",
        "[tenants.default]",
        &format!("{other}[tenants.default]"),
    );
    site.edit(
        "ann",
        "owner.key\"\ntenants = [",
        "owner.key\"\ntenants = [\"other\", ",
    );
    site.folder.write("ann/other.pddl", "(define (secret");
    let (trusted, away) = (
        site.folder.path("ann/trusted/cal.crt"),
        site.folder.path("away"),
    );
    fs::rename(&trusted, &away).unwrap();
    let site = site.start_all();

    let health = site.ask("ann", &["health"]).exited(0).stdout;
    assert!(
        health.contains("tenant other: its model is wrong") && !health.contains("secret"),
        "{health}"
    );
    assert!(health.contains("partner cal: cannot use"), "{health}");
    site.ask("ann", &["health", "--all"]).exited(32);
    for (part, name, up) in [
        ("tenant", "other", 0),
        ("tenant", "default", 1),
        ("partner", "cal", 0),
        ("partner", "ben", 1),
    ] {
        assert!(has_metric(
            &site,
            "ann",
            &format!(r#"entente_part_up{{part="{part}",name="{name}"}} {up}"#)
        ));
    }
    assert_says(&site.submit("ann", &["--tenant", "other"], 31), "disabled");
    assert_eq!(
        site.submit("ann", &["--tenant", "default"], 0)["left_out"],
        json!(["cal"])
    );

    let probes = entente_hosting::Dialer::plaintext(site.address("ann", "telemetry").into(), None);
    let owner = site.dialer("owner", "ann/users/owner", "ann", "owner");
    for (dialer, service, status) in [
        (&probes, "tenant/other", Some(NotServing)),
        (&probes, "tenant/default", Some(Serving)),
        (&owner, "entente.v1.OwnerService", Some(Serving)),
        (&owner, "entente.v1.PeerService", None),
        (&owner, "tenant/other", None),
    ] {
        let request = HealthCheckRequest {
            service: service.into(),
        };
        let answer = block_on(async {
            HealthClient::new(dialer.connect().await?)
                .check(request)
                .await
        });
        assert_eq!(
            answer.ok().map(|it| it.into_inner().status()),
            status,
            "{service}"
        );
    }

    fs::rename(&away, &trusted).unwrap();
    fs::copy(
        site.folder.path("ann/problem.pddl"),
        site.folder.path("ann/other.pddl"),
    )
    .unwrap();
    eventually("all is mended", || {
        site.ask("ann", &["health", "--all"]).code == Some(0)
    });
    assert_eq!(
        site.submit("ann", &["--tenant", "default"], 0)["left_out"],
        json!([])
    );
}

#[test]
fn partners_users_and_tenants_are_added_without_a_restart() {
    let site = Deployment::new(relay(), true);
    let whole = ["ann", COORDINATOR].map(|it| fs::read_to_string(site.config(it)).unwrap());
    for (service, text) in ["ann", COORDINATOR].iter().zip(&whole) {
        fs::write(
            site.config(service),
            text.split_once("[partners.cal]").unwrap().0,
        )
        .unwrap();
    }
    let site = site.start_all();
    assert_eq!(site.submit("ann", &[], 0)["roster"], json!(["ann", "ben"]));

    let (address, add) = (
        site.address("cal", "network").to_string(),
        ["add-partner", "cal", "--certificate"],
    );
    let add = |service, file| {
        site.ask(
            service,
            &[&add[..], &[&site.folder.path(file), "--address", &address]].concat(),
        )
    };
    assert!(
        add("ann", "ben/ben.crt")
            .exited(31)
            .stderr
            .contains("`cal` is not among")
    );
    add("ann", "cal/cal.crt").exited(0);
    fs::write(site.config(COORDINATOR), &whole[1]).unwrap();
    let cal_is_up = r#"entente_part_up{part="partner",name="cal"} 1"#;
    eventually("both know Cal", || {
        ["ann", COORDINATOR]
            .iter()
            .all(|it| has_metric(&site, it, cal_is_up))
    });
    let outcome = site.submit("ann", &[], 0);
    assert_eq!(
        (&outcome["roster"], &outcome["left_out"]),
        (&json!(["ann", "ben", "cal"]), &json!([]))
    );

    entente(&["identity", "eve", "--out", &site.folder.path("ann")]).exited(0);
    let eve = "[users.eve]\ncertificate = \"eve.crt\"\nkey = \"eve.key\"\ntenants = [\"new\"]\n";
    site.edit("ann", "[owner]", &format!("{eve}[owner]"));
    eventually("the mistake shows", || {
        site.ask("ann", &["health"])
            .stdout
            .contains("no [tenants.new] section")
    });
    site.submit("ann", &["--user", "owner"], 0);
    site.edit("ann", "[owner]", "[tenants.new]\n[owner]");
    eventually("Eve is let in", || {
        site.ask("ann", &["runs", "list", "--user", "eve"]).code == Some(0)
    });
    assert!(has_metric(
        &site,
        "ann",
        r#"entente_runs_active{tenant="new"} 0"#
    ));
}

#[test]
fn an_override_reaches_a_tenant_with_a_hyphen_and_creates_none() {
    let mut site = Deployment::new(relay(), false);
    site.edit("ann", "tenants.default", "tenants.north-east");
    site.edit("ann", "\"default\"", "\"north-east\"");
    let mut agent = command(&["agent", "--config", &site.config("ann")]);
    let misspelt = agent
        .env("ENTENTE_TENANTS__NORTHEAST__PRIVACY", "strict")
        .output();
    assert!(
        Finished::from(misspelt.unwrap())
            .exited(31)
            .stderr
            .contains("`northeast`")
    );
    site.variables.insert(
        "ann",
        vec![("ENTENTE_TENANTS__NORTH_EAST__PRIVACY", "strict".into())],
    );
    site.start(&["ann"]);
    assert_says(&site.submit("ann", &["--optimal"], 31), "strict privacy");
}

#[test]
fn nothing_but_a_number_passes_for_one() {
    for setting in [
        "run_seconds = true",
        "run_seconds = \"yes\"",
        "concurrent_runs = true",
        "run_memory_mib = 1.5",
        "starts_per_minute = -1",
    ] {
        let site = Deployment::new(relay(), false);
        site.limit("ann", setting);
        let refusal = site.ask("ann", &["agent"]).exited(31).stderr;
        assert!(
            refusal.contains("number") && refusal.contains(setting.split(' ').next().unwrap()),
            "{refusal}"
        );
    }
}

#[test]
fn metrics_exist_at_zero_from_the_start() {
    let site = Deployment::new(relay(), true);
    site.start(&["ann", COORDINATOR]);
    for (service, line) in [
        (
            "ann",
            r#"entente_runs_ended_total{tenant="default",state="partner_absent"} 0"#,
        ),
        ("ann", r#"entente_runs_active{tenant="default"} 0"#),
        ("ann", r#"entente_sent_bytes_total{tenant="default"} 0"#),
        ("ann", r#"entente_refusals_total{reason="Handshake"} 0"#),
        (
            COORDINATOR,
            r#"entente_runs_ended_total{tenant="default",state="undecided"} 0"#,
        ),
        (COORDINATOR, "entente_ready 1"),
    ] {
        assert!(has_metric(&site, service, line), "{line}");
    }
}

#[test]
fn the_standard_variables_of_opentelemetry_are_heeded() {
    let (collector, spans, _runtime) = crate::privacy::collect_spans();
    let mut site = Deployment::new(relay(), false);
    let endpoint = ("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{collector}"));
    for (agent, variable, value) in [
        ("ann", "OTEL_RESOURCE_ATTRIBUTES", "site=far-north"),
        ("ben", "OTEL_SDK_DISABLED", "true"),
        ("cal", "OTEL_TRACES_SAMPLER", "always_off"),
    ] {
        let name = ("OTEL_SERVICE_NAME", format!("planner-of-{agent}"));
        site.variables.insert(
            agent,
            vec![endpoint.clone(), name, (variable, value.into())],
        );
    }
    let site = site.start_all();
    site.submit("ann", &[], 0);
    for agent in ["ann", "ben", "cal"] {
        site.signal(agent, "TERM");
        site.exit_code(agent);
    }
    let spans = String::from_utf8_lossy(&spans.lock().unwrap()).into_owned();
    assert!(spans.contains("planner-of-ann") && spans.contains("far-north"));
    assert!(!spans.contains("planner-of-ben") && !spans.contains("planner-of-cal"));
}
