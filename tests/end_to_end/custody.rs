//! Declared custody, through the commands.

use serde_json::{Value, json};

use crate::harness::{Scratch, TRANSPORTS, entente};

const EXAMPLE: &str = "examples/supply-chain";

fn published(flags: &[&str]) -> Value {
    let args = ["interface", EXAMPLE, "--agent", "carrier", "--json"];
    entente(&[&args, flags].concat()).exited(0).json()["agents"][0]["published"].take()
}

#[test]
fn an_owner_is_shown_what_it_would_declare() {
    assert!(!published(&[]).to_string().contains("custody"));
    let declared = published(&["--declare-custody"]);
    let items = json!(["(custody:0 table)", "(custody:1 timber)"]);
    assert_eq!([&declared["custody"], &declared["cargo"]], [&items; 2]);
    let hand_over = json!({
        "precondition": ["(custody:0 table)"],
        "effects": ["(on-dock table shop-dock)", "(not (custody:0 table))"],
        "cost": 1
    });
    assert!(declared["actions"].as_array().unwrap().contains(&hand_over));
}

#[test]
fn it_is_declared_only_when_asked_for_and_changes_no_cost() {
    let central = entente(&["solve", EXAMPLE, "--optimal", "--central", "--json"])
        .exited(0)
        .json();
    for transport in TRANSPORTS {
        for flags in [&[][..], &["--declare-custody"]] {
            let records = Scratch::new();
            let args = [
                "solve",
                EXAMPLE,
                "--optimal",
                "--json",
                "--transport",
                transport,
                "--record",
                records.root(),
            ];
            let answer = entente(&[&args, flags].concat()).exited(0).json();
            assert_eq!(
                (&answer["cost"], &answer["optimal"]),
                (&central["cost"], &json!(true))
            );
            entente(&["audit", records.root()]).exited(0);
            let messages = entente(&["audit", records.root(), "--messages"])
                .exited(0)
                .stdout;
            assert_eq!(
                messages.contains("is_held"),
                !flags.is_empty(),
                "{messages}"
            );
        }
    }
    let refused = entente(&["solve", EXAMPLE, "--declare-custody"]).exited(2);
    assert!(refused.stderr.contains("--optimal"), "{}", refused.stderr);
}
