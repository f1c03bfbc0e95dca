//! An owner's floor of privacy, and a hunt for private names and values in all that leaves an agent.

use std::collections::BTreeSet;
use std::fs;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use tonic::codegen::http;

use crate::deployment::{COORDINATOR, Deployment, eventually};
use crate::harness::{Scratch, entente};
use crate::proxy::Proxy;
use crate::tasks::{AGENTS, example, relay};

#[test]
fn no_starter_lowers_an_owners_floor() {
    let site = Deployment::new(relay(), true);
    site.limit(
        "ben",
        "privacy = \"strict\"\nrecord = \"records\"\ndelay_seconds = 0.002",
    );
    site.limit("cal", "record = \"records\"");
    let site = site.start_all();
    let level_at = |agent: &str, outcome: &serde_json::Value| {
        let run = outcome["run"].as_str().unwrap();
        let file = site
            .folder
            .path(&format!("{agent}/records/{run}-{agent}.record"));
        let mut report = entente(&["audit", &file, "--json"]).exited(0).json();
        let estimates = report["runs"][0]["agents"][1]["estimates"].take();
        (report["runs"][0]["privacy"].take(), estimates)
    };

    let outcome = site.submit("ann", &["--privacy", "standard"], 0);
    site.assert_valid_plan(&outcome);
    assert_eq!(level_at("ben", &outcome), ("strict".into(), false.into()));
    let raised = site.submit("ann", &["--partners", "cal", "--privacy", "unlinkable"], 11);
    assert_eq!(level_at("cal", &raised).0, "unlinkable");

    for starter in ["ann", "ben"] {
        let refused = site.ask(starter, &["submit", "--optimal", "--abort-on-failure"]);
        assert_ne!(refused.code, Some(0));
        assert!(
            refused.stderr.contains("strict privacy cannot prove"),
            "{}",
            refused.stderr
        );
    }
}

#[test]
fn one_owner_turns_subcontracting_off_for_the_run() {
    for is_allowed in [true, false] {
        let site = Deployment::new(relay(), false);
        site.limit("ben", &format!("subcontracting = {is_allowed}"));
        site.limit("ann", "record = \"records\"");
        let site = site.start_all();
        site.assert_valid_plan(&site.submit("ann", &[], 0));
        let records = site.folder.path("ann/records");
        let report = entente(&["audit", &records, "--json"]).exited(0).json();
        for partner in &report["runs"][0]["agents"].as_array().unwrap()[1..] {
            assert_eq!(partner["offers"] != 0, is_allowed, "{partner}");
        }
    }
}

#[test]
fn an_owner_declares_custody_for_itself_and_only_in_optimal_runs() {
    let firms = ["carrier", "factory", "supplier"];
    for is_declared in [true, false] {
        let site = Deployment::of(&firms, example("supply-chain"), false);
        site.limit("carrier", &format!("declare_custody = {is_declared}"));
        let site = site.start_all();
        for flags in [&[][..], &["--optimal"]] {
            site.assert_valid_plan(&site.submit("factory", flags, 0));
            eventually("the carrier has stored its runs", || {
                let runs = site.ask("carrier", &["runs", "list", "--state", "solved", "--json"]);
                runs.json().as_array().unwrap().len() > flags.len()
            });
            let told = site.ask("carrier", &["disclosures"]).exited(0).stdout;
            assert_eq!(
                told.contains("(custody:0 table)"),
                is_declared && !flags.is_empty(),
                "{told}"
            );
        }
    }
}

/// `canary` begins every name that partners must not see. `WHO` is the agent, and `TELLTALE`
/// its own number, near which all its private fluents stay.
const DOMAIN: &str = "; canary-WHO-comment
(define (domain canary-WHO-domain)
  (:types canary-WHO-type post)
  (:constants (:private canary-WHO-object canary-WHO-constant - canary-WHO-type))
  (:predicates (at ?canary-WHO-parameter - post) (next ?from ?to - post) (stored ?thing)
    (:private (canary-WHO-permit ?post - post) (canary-WHO-ready ?tool - canary-WHO-type)
              (canary-WHO-derived) (canary-WHO-goal)))
  (:functions (total-cost) (canary-WHO-fare ?tool - canary-WHO-type) (legs)
    (:private (canary-WHO-fuel) (canary-WHO-reserve)))
  (:derived (canary-WHO-derived) (canary-WHO-ready canary-WHO-object))
  (:action canary-WHO-private-action :parameters (?canary-WHO-variable - canary-WHO-type)
    :precondition (stored ?canary-WHO-variable)
    :effect (and (canary-WHO-ready ?canary-WHO-variable) (not (stored ?canary-WHO-variable))
                 (increase (total-cost) (canary-WHO-fare ?canary-WHO-variable))))
  (:action canary-WHO-public-action :parameters (?from ?to - post ?tool - canary-WHO-type)
    :precondition (and (at ?from) (next ?from ?to) (canary-WHO-permit ?from) (canary-WHO-ready ?tool)
                       (>= (canary-WHO-fuel) (canary-WHO-reserve)) (< (legs) (canary-WHO-reserve)))
    :effect (and (at ?to) (not (at ?from)) (stored ?tool) (decrease (canary-WHO-fuel) 1)
                 (increase (legs) (- (canary-WHO-fuel) (canary-WHO-reserve)))
                 (when (canary-WHO-derived) (canary-WHO-goal)) (increase (total-cost) 1))))";

const PROBLEM: &str = "(define (problem canary-WHO-problem) (:domain canary-WHO-domain)
  (:objects start-ann start-ben start-cal finish - post)
  (:init (at start-ann) (next start-ann start-ben) (next start-ben start-cal) (next start-cal finish)
    (canary-WHO-permit start-WHO) (stored canary-WHO-object) (stored canary-WHO-constant)
    (= (legs) 0) (= (canary-WHO-fuel) TELLTALE3) (= (canary-WHO-reserve) TELLTALE1)
    (= (canary-WHO-fare canary-WHO-object) 2) (= (canary-WHO-fare canary-WHO-constant) 1))
  (:goal (and (at finish) (canary-WHO-goal) (>= (legs) 6)))
  (:metric minimize (total-cost)))";

fn telltale(agent: &str) -> u64 {
    73_914_628_501 + 1_111_111 * u64::from(agent.as_bytes()[0])
}

fn problem_of(agent: &str) -> String {
    (PROBLEM.replace("WHO", agent)).replace("TELLTALE", &telltale(agent).to_string())
}

/// Bytes that have left an agent. Only `reader`'s own canaries may be among them.
struct Seen {
    channel: &'static str,
    reader: Option<&'static str>,
    bytes: Vec<u8>,
}

impl Seen {
    fn holds(&self, text: &str) -> bool {
        let mut windows = self.bytes.windows(text.len());
        windows.any(|window| window.eq_ignore_ascii_case(text.as_bytes()))
    }

    /// Whether a value of the agent's fluents is there, in a form that protobuf or a store would use.
    fn holds_value_of(&self, agent: &str) -> bool {
        let varint = |value| {
            let mut bytes = Vec::new();
            prost::encoding::encode_varint(value, &mut bytes);
            bytes
        };
        let values = (0..4).map(|last| 10 * telltale(agent) + last);
        let mut forms = values.flat_map(|it| {
            [
                varint(it),
                varint(2 * it),
                it.to_le_bytes().into(),
                (it as f64).to_le_bytes().into(),
            ]
        });
        forms.any(|form| self.bytes.windows(form.len()).any(|it| it == form))
    }
}

fn leaking_channels(seen: &[Seen]) -> BTreeSet<&'static str> {
    let leaks = |seen: &&Seen| {
        let mut others = AGENTS
            .into_iter()
            .filter(|&agent| seen.reader != Some(agent));
        others.any(|agent| {
            seen.holds(&format!("canary-{agent}"))
                || seen.holds(&telltale(agent).to_string())
                || seen.holds_value_of(agent)
        })
    };
    seen.iter().filter(leaks).map(|seen| seen.channel).collect()
}

/// Stands in for an OTLP collector, and keeps the body of each call.
pub fn collect_spans() -> (SocketAddr, Arc<Mutex<Vec<u8>>>, tokio::runtime::Runtime) {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .unwrap();
    let listener = runtime
        .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
        .unwrap();
    let (address, spans) = (
        listener.local_addr().unwrap(),
        Arc::<Mutex<Vec<u8>>>::default(),
    );
    let kept = spans.clone();
    runtime.spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            tokio::spawn(serve_exports(socket, kept.clone()));
        }
    });
    (address, spans, runtime)
}

async fn serve_exports(socket: tokio::net::TcpStream, kept: Arc<Mutex<Vec<u8>>>) {
    let Ok(mut connection) = h2::server::handshake(socket).await else {
        return;
    };
    while let Some(Ok((request, mut respond))) = connection.accept().await {
        let kept = kept.clone();
        tokio::spawn(async move {
            let (mut body, mut bytes) = (request.into_body(), Vec::new());
            while let Some(Ok(chunk)) = body.data().await {
                _ = body.flow_control().release_capacity(chunk.len());
                bytes.extend(chunk);
            }
            kept.lock().unwrap().extend(bytes);
            let refusal = http::Response::builder().header("grpc-status", "12");
            _ = respond.send_response(refusal.body(()).unwrap(), true);
        });
    }
}

/// Takes the canaries through runs that succeed, fail and are refused, and gathers all output.
fn watch_everything(edit_domain: fn(&str) -> String) -> Vec<Seen> {
    let task = Scratch::new();
    for agent in AGENTS {
        task.write(
            &format!("domain-{agent}.pddl"),
            &edit_domain(DOMAIN).replace("WHO", agent),
        );
        task.write(&format!("problem-{agent}.pddl"), &problem_of(agent));
    }
    let (mut site, (collector, spans, _runtime)) = (Deployment::new(task, true), collect_spans());
    site.flags = &["--plaintext"];
    let services = || AGENTS.into_iter().chain([COORDINATOR]);
    let tap = |service| {
        let telemetry = format!(
            "[telemetry]\nlog = \"info,entente=trace\"\notlp_endpoint = \"http://{collector}\""
        );
        site.edit(service, "[telemetry]", &telemetry);
        let proxy = Proxy::new(site.address(service, "network"), |_, _| true);
        site.reroute(service, proxy.address);
        proxy
    };
    let taps: Vec<_> = services().map(tap).collect();
    AGENTS
        .iter()
        .for_each(|agent| site.limit(agent, "record = \"records\""));
    let site = site.start_all();

    let mut seen = Vec::new();
    let mut note = |channel, reader, bytes: &[u8]| {
        seen.push(Seen {
            channel,
            reader,
            bytes: bytes.into(),
        })
    };
    let mut ask = |agent: &'static str, args: &[&str], exit_code| {
        let answer = site.ask(agent, args).exited(exit_code);
        let text = answer.stdout + &answer.stderr;
        note("errors and plans", Some(agent), text.as_bytes());
        text
    };
    for flags in [
        &["--optimal"][..],
        &["--privacy", "unlinkable"],
        &["--privacy", "strict"],
    ] {
        assert!(ask("ann", &[&["submit"], flags].concat(), 0).contains("canary-ann-public-action"));
    }
    ask("ben", &["submit", "--goal", "(canary-ben-goal)"], 31);
    let (domain, problem) = (site.task.path("domain-ben.pddl"), problem_of("ben"));
    let changed = |old, new| {
        site.folder
            .write("changed.pddl", &problem.replace(old, new))
    };
    assert!(
        ask(
            "ben",
            &[
                "load-model",
                &domain,
                &changed("(at finish)", "(canary-ben-typo)")
            ],
            31
        )
        .contains("canary-ben-typo")
    );
    // Ben's own messages about these two runs name its private goal and its private action.
    for (old, new, exit_code, secret) in [
        (
            "(canary-ben-goal)",
            "(canary-ben-permit finish)",
            11,
            "canary-ben-permit",
        ),
        (
            "constant) 1",
            "constant) 5000000000",
            31,
            "canary-ben-private-action",
        ),
    ] {
        ask("ben", &["load-model", &domain, &changed(old, new)], 0);
        ask("ann", &["submit", "--abort-on-failure"], exit_code);
        ask("cal", &["runs", "watch", "latest"], exit_code);
        let at_home = ask("ben", &["runs", "watch", "latest"], exit_code);
        assert!(exit_code == 11 || at_home.contains(secret), "{at_home}");
    }

    for service in services() {
        note(
            "metrics",
            None,
            site.http_get(service, "/metrics").as_bytes(),
        );
    }
    // A service exports its last spans as it shuts down.
    services().for_each(|service| site.signal(service, "TERM"));
    for (service, tap) in services().zip(&taps) {
        assert_eq!(site.exit_code(service), Some(0));
        note("logs", None, site.log(service).as_bytes());
        let is_agent = service != COORDINATOR;
        for stream in tap.traffic() {
            note(
                if is_agent {
                    "peer traffic"
                } else {
                    "coordinator's traffic"
                },
                None,
                &stream,
            );
        }
        for file in files_in(&site.folder.path(service)) {
            note(
                if is_agent {
                    "agents' files"
                } else {
                    "coordinator's files"
                },
                is_agent.then_some(service),
                &file,
            );
        }
        for file in files_in(&site.folder.path(&format!("{service}/records"))) {
            note("records", None, &file);
        }
    }
    note("spans", None, &spans.lock().unwrap());
    seen
}

fn files_in(folder: &str) -> impl Iterator<Item = Vec<u8>> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    entries.filter_map(|entry| fs::read(entry.unwrap().path()).ok())
}

#[test]
fn no_canary_leaves_its_agent() {
    let seen = watch_everything(str::to_owned);
    assert_eq!(leaking_channels(&seen), BTreeSet::new());
    // Each channel is heard, and in a form in which a name would be found.
    for (channel, public_text) in [
        ("peer traffic", "start-ben"),
        ("records", "start-ben"),
        ("coordinator's traffic", "ben"),
        ("coordinator's files", "ben"),
        ("agents' files", "canary-ann-public-action"),
        ("spans", "run ended"),
        ("metrics", "entente_runs_ended_total"),
        ("logs", "run ended"),
        ("errors and plans", "agent ben could not ground its model"),
    ] {
        let is_heard = seen
            .iter()
            .any(|seen| seen.channel == channel && seen.holds(public_text));
        assert!(is_heard, "no {public_text:?} in {channel}");
    }
}

#[test]
fn the_hunt_finds_a_leak_that_is_put_in() {
    let seen = watch_everything(|domain| {
        let permit = "(canary-WHO-permit ?post - post)";
        let fuel = "(canary-WHO-fuel)";
        [permit, fuel].iter().fold(domain.to_owned(), |domain, it| {
            domain.replace(&format!("(:private {it}"), &format!("{it} (:private"))
        })
    });
    let mut traffic = seen.iter().filter(|it| it.channel == "peer traffic");
    assert!(traffic.any(|it| it.holds_value_of("ann")));
    let leaking = leaking_channels(&seen);
    assert!(
        leaking.contains("peer traffic") && leaking.contains("records"),
        "{leaking:?}"
    );
}
