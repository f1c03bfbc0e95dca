//! `entente interface`, the levels of privacy, records and `entente audit`.

use std::fs;
use std::path::PathBuf;

use entente_agent::Record;
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{PeerMessage, record_entry};
use prost::Message;
use serde_json::{Value, json};

use crate::harness::{Scratch, TRANSPORTS, entente, pigeons};

const EXAMPLE: &str = "examples/supply-chain";
const AGENTS: [&str; 3] = ["carrier", "factory", "supplier"];

fn example_file(kind: &str, agent: &str) -> String {
    format!(
        "{}/../{EXAMPLE}/{kind}-{agent}.pddl",
        env!("CARGO_MANIFEST_DIR")
    )
}

fn recorded(task: &str, flags: &[&str], exit_code: i32) -> Scratch {
    let folder = Scratch::new();
    entente(&[&["solve", task, "--record", folder.root()], flags].concat()).exited(exit_code);
    folder
}

/// In the order of the roster.
fn files(folder: &Scratch) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder.root()).unwrap();
    let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
}

fn messages(folder: &Scratch, keeper: usize, sent: bool, partner: u32) -> Vec<PeerMessage> {
    let record = Record::read(&fs::read(&files(folder)[keeper]).unwrap()).unwrap();
    let on_link = record
        .entries
        .into_iter()
        .filter(|entry| (entry.sent, entry.partner) == (sent, partner));
    on_link
        .filter_map(|entry| match entry.body? {
            record_entry::Body::PeerMessage(message) => Some(message),
            _ => None,
        })
        .collect()
}

fn audit(args: &[&str]) -> Value {
    entente(&[&["audit", "--json"], args].concat())
        .exited(0)
        .json()["runs"][0]
        .take()
}

#[test]
fn an_owner_sees_its_interface_from_the_whole_task_or_from_its_own_files() {
    let whole = entente(&["interface", EXAMPLE, "--agent", "supplier", "--json"])
        .exited(0)
        .json();
    let (domain, problem) = (
        example_file("domain", "supplier"),
        example_file("problem", "supplier"),
    );
    let own = entente(&[
        "interface",
        &domain,
        &problem,
        "--own",
        "supplier",
        "--json",
    ])
    .exited(0)
    .json();
    assert_eq!(
        (&whole["exact"], &own["exact"]),
        (&json!(true), &json!(false))
    );
    for shown in [&whole["agents"][0], &own["agents"][0]] {
        let dispatch =
            json!({"precondition": [], "effects": ["(on-dock timber supplier-dock)"], "cost": 1});
        assert_eq!(shown["published"]["actions"], json!([dispatch]));
        assert_eq!(
            shown["published"]["goal"],
            json!(["(on-dock table shop-dock)"])
        );
        let hidden = json!({"private_facts": 3, "private_actions": 2, "public_actions": 1,
            "with_hidden_preconditions": 1, "with_hidden_effects": 1});
        assert_eq!(shown["hidden"], hidden);
    }

    // The factory can do nothing until partners bring timber, and must still see what it would show.
    let (domain, problem) = (
        example_file("domain", "factory"),
        example_file("problem", "factory"),
    );
    let text = entente(&["interface", &domain, &problem, "--own", "factory"])
        .exited(0)
        .stdout;
    assert!(
        text.contains("nothing => (on-dock table factory-dock), cost 1"),
        "{text}"
    );
    let stranger = entente(&["interface", EXAMPLE, "--agent", "bank"]).exited(2);
    assert!(stranger.stderr.contains("carrier, factory, supplier"));
}

#[test]
fn an_owner_alone_is_shown_what_partners_could_unlock_unless_it_rules_that_out() {
    let folder = Scratch::new();
    let domain = folder.write(
        "domain.pddl",
        "(define (domain d) (:predicates (open ?door) (in ?door))
           (:action enter :parameters (?door) :precondition (open ?door) :effect (in ?door)))",
    );
    let problem = folder.write(
        "problem.pddl",
        "(define (problem p) (:domain d) (:objects back front) (:init (open front)) (:goal (and)))",
    );
    let shown = |flags: &[&str]| {
        entente(&[&["interface", &domain, &problem, "--own", "ann"], flags].concat())
            .exited(0)
            .stdout
    };
    assert!(shown(&[]).contains("(open back) => (in back)"));
    let narrowed = shown(&["--fixed", "open"]);
    assert!(
        narrowed.contains("nothing => (in front)") && !narrowed.contains("back"),
        "{narrowed}"
    );
}

#[test]
fn renaming_and_reordering_private_objects_changes_no_published_byte() {
    let renamed = Scratch::new();
    for (agent, kind) in AGENTS
        .into_iter()
        .flat_map(|agent| [(agent, "domain"), (agent, "problem")])
    {
        let text = fs::read_to_string(example_file(kind, agent)).unwrap();
        let text = (text.replace("near-shed far-yard", "far-yard near-shed"))
            .replace("near-shed", "a-shed")
            .replace("picked", "at-hand")
            .replace("dispatch", "zend");
        renamed.write(&format!("{kind}-{agent}.pddl"), &text);
    }
    let published = |task: &str| -> Vec<_> {
        let messages = messages(&recorded(task, &[], 0), 2, true, 0).into_iter();
        let set_up =
            messages.filter(|m| matches!(m.body, Some(Body::Announcement(_) | Body::Interface(_))));
        set_up.map(|message| message.encode_to_vec()).collect()
    };
    let (before, after) = (published(EXAMPLE), published(renamed.root()));
    assert!(before.len() > 2 && before == after);
    let preview = |task| entente(&["interface", task]).exited(0).stdout;
    assert_eq!(preview(EXAMPLE), preview(renamed.root()));
}

#[test]
fn each_level_solves_and_refutes_on_each_transport_with_delay_and_a_record() {
    let unsolvable = pigeons(2, None);
    for level in ["standard", "unlinkable", "strict"] {
        for transport in TRANSPORTS {
            let flags = [
                "--privacy",
                level,
                "--transport",
                transport,
                "--delay",
                "0.003",
            ];
            recorded(unsolvable.root(), &flags, 11);
            let folder = recorded(EXAMPLE, &flags, 0);
            let (sent, received) = (
                messages(&folder, 0, true, 1),
                messages(&folder, 1, false, 0),
            );
            assert!(sent.len() > 5 && sent == received, "{sent:?}\n{received:?}");

            let report = audit(&[folder.root()]);
            assert_eq!(report["privacy"], level);
            let carrier = &report["agents"][0];
            assert_eq!(carrier["estimates"], level != "strict");
            match level {
                "standard" => assert!(carrier["private_states"].as_u64() >= Some(2), "{carrier}"),
                "unlinkable" => assert_eq!(carrier["linked_tokens"], 0),
                _ => assert_eq!(
                    (&carrier["private_states"], &carrier["private_variants"]),
                    (&json!(1), &json!(0))
                ),
            }
        }
    }
}

#[test]
fn delayed_states_wait_and_are_not_taken_for_the_end_of_the_search() {
    entente(&["solve", EXAMPLE, "--delay", "1e9", "--time-limit", "0.5"]).exited(23);
}

#[test]
fn settings_that_contradict_each_other_are_refused() {
    let refused = entente(&["solve", EXAMPLE, "--privacy", "strict", "--optimal"]).exited(2);
    assert!(refused.stderr.contains("unlinkable"), "{}", refused.stderr);
    entente(&["solve", EXAMPLE, "--privacy", "strict", "--central"]).exited(2);
    entente(&["solve", EXAMPLE, "--privacy", "total"]).exited(2);
    entente(&["solve", EXAMPLE, "--record", "Cargo.toml/records"]).exited(31);
}

#[test]
fn an_audit_of_an_optimal_run_finds_private_costs_and_hidden_preconditions() {
    let folder = recorded(EXAMPLE, &["--optimal"], 0);
    let carriers_own = files(&folder).swap_remove(0);
    for report in [
        audit(&[folder.root(), "--as", "carrier"]),
        audit(&[carriers_own.to_str().unwrap(), "--as", "carrier"]),
    ] {
        let [factory, supplier] = &report["agents"].as_array().unwrap()[..] else {
            panic!("{report}");
        };
        // Picking from the near shed costs 2, and no message says so.
        assert_eq!(supplier["private_costs"][0]["at_most"], 2, "{supplier}");
        let found = &factory["hidden_preconditions"][0];
        assert_eq!(
            found["action"]["effects"],
            json!(["(on-dock table factory-dock)"])
        );
        assert_eq!(
            (&found["proved"], &found["evidence"]),
            (&json!(true), &json!("late_effect"))
        );
    }
    let text = entente(&["audit", folder.root()]).exited(0).stdout;
    assert!(
        text.contains("nothing => (on-dock timber supplier-dock): at most 2"),
        "{text}"
    );
    entente(&["audit", folder.root(), "--as", "bank"]).exited(2);
}

#[test]
fn an_audit_lists_the_dependencies_that_subcontracting_gave_away() {
    let factory = |flags: &[&str]| audit(&[recorded(EXAMPLE, flags, 0).root()])["agents"][1].take();
    let timber_for_a_table = json!([
        {"supplies": "(on-dock table factory-dock)", "needs": "(on-dock timber factory-dock)"}
    ]);
    for level in ["standard", "unlinkable"] {
        let found = factory(&["--privacy", level]);
        assert_eq!(found["dependencies"], timber_for_a_table, "{found}");
        assert_eq!(found["offers"], 1, "{found}");
    }
    for flags in [
        &["--no-subcontracting"][..],
        &["--privacy", "strict"],
        &["--optimal"],
        &["--search", "eager"],
    ] {
        let found = factory(flags);
        assert_eq!(found["dependencies"], json!([]), "{flags:?}: {found}");
        assert_eq!(found["offers"], 0, "{flags:?}: {found}");
    }
}

#[test]
fn records_are_never_overwritten_and_damaged_ones_are_reported() {
    let folder = recorded(EXAMPLE, &[], 0);
    let bytes = fs::read(&files(&folder)[0]).unwrap();
    entente(&["solve", EXAMPLE, "--record", folder.root()]).exited(0);
    let both = entente(&["audit", folder.root(), "--json"])
        .exited(0)
        .json();
    assert_eq!(both["runs"].as_array().unwrap().len(), 2);

    let scratch = Scratch::new();
    assert!(
        entente(&["audit", scratch.root()])
            .exited(31)
            .stderr
            .contains("no .record file")
    );
    let audit_of = |bytes: &[u8]| {
        fs::write(scratch.path("one.record"), bytes).unwrap();
        entente(&["audit", scratch.root()])
    };
    assert!(
        audit_of(b"(define")
            .exited(31)
            .stderr
            .contains("not a record")
    );
    assert!(
        audit_of(&bytes[..200])
            .exited(31)
            .stderr
            .contains("do not show a search")
    );
    assert!(
        audit_of(&bytes[..bytes.len() - 1])
            .exited(0)
            .stderr
            .contains("ends within a message")
    );
}

#[test]
fn the_manual_lists_every_field_that_passes_between_organisations() {
    let read = |path: &str| {
        fs::read_to_string(format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let (manual, mut message, mut fields) = (read("docs/privacy.md"), None, Vec::new());
    for file in [
        "peer",
        "run",
        "order",
        "invitation",
        "coordination",
        "coordinator",
        "subcontracting",
        "numbers",
        "promise",
        "time",
    ] {
        for line in read(&format!("proto/entente/v1/{file}.proto")).lines() {
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["//", ..] => {}
                ["message", name, "{"] => message = Some(format!("`{name}`")),
                ["enum" | "service", ..] => message = None,
                [.., _, field, "=", _] => {
                    fields.extend(message.clone().map(|name| (name, format!("`{field}`"))))
                }
                _ => {}
            }
        }
    }
    assert!(fields.len() > 100, "{fields:?}");
    fields.retain(|(message, field)| {
        !manual
            .lines()
            .any(|row| row.contains(message) && row.contains(field))
    });
    assert!(
        fields.is_empty(),
        "docs/privacy.md has no row for {fields:?}"
    );
}

#[test]
fn a_local_goal_that_grounds_to_a_public_fact_stays_hidden() {
    let domain = |rest| format!("(define (domain d) (:predicates (made ?x) {rest})");
    let problem =
        |rest: String| format!("(define (problem p) (:domain d) (:objects bun pie) {rest})");
    let published = |taste: &str| {
        let task = Scratch::with_factors(
            &["ben"],
            &domain(") (:action make :parameters (?x) :effect (made ?x))"),
            &problem("(:init) (:goal (and))".to_owned()),
        );
        task.write("domain-ann.pddl", &domain("(:private (likes ?x)))"));
        let wish =
            format!("(:init (likes {taste})) (:goal (exists (?x) (and (likes ?x) (made ?x))))");
        task.write("problem-ann.pddl", &problem(wish));
        let solved = entente(&["solve", task.root(), "--optimal", "--json"])
            .exited(0)
            .json();
        assert_eq!(solved["plan"][0]["action"], format!("(make {taste})"));
        entente(&["interface", task.root(), "--agent", "ann", "--json"])
            .exited(0)
            .stdout
    };
    assert_eq!(published("bun"), published("pie"));
}
