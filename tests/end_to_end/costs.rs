//! Small and large prices in one run.

use serde_json::Value;

use crate::harness::{Scratch, entente};

/// The mill grinds and the van delivers, or else the shop buys the flour ready-made.
fn solve([grind, deliver, buy]: [&str; 3], flags: &[&str]) -> Value {
    let task = Scratch::new();
    let firms = [
        ("mill", "(and)", "(ground)", grind),
        ("van", "(ground)", "(flour)", deliver),
        ("shop", "(and)", "(flour)", buy),
    ];
    for (firm, needs, gives, price) in firms {
        let domain = format!(
            "(define (domain flour) (:predicates (ground) (flour)) (:functions (total-cost))
               (:action {firm}-works :precondition {needs} :effect (and {gives} (increase (total-cost) {price}))))"
        );
        task.write(&format!("domain-{firm}.pddl"), &domain);
        let problem = "(define (problem sack) (:domain flour) (:goal (flour)) (:metric minimize (total-cost)))";
        task.write(&format!("problem-{firm}.pddl"), problem);
    }
    entente(&[&["solve", task.root(), "--json"], flags].concat())
        .exited(0)
        .json()
}

#[test]
fn prices_that_share_no_scale_give_the_exact_cost() {
    let cases = [
        (["0.000001", "2.5", "90000"], "2.500001"),
        (["0.000002", "0.000002", "1e11"], "4e-6"),
        (["0.000001", "90000", "80000"], "80000"),
        (["30000.25", "50000", "90000.000001"], "80000.25"),
    ];
    for (prices, cost) in cases {
        for flags in [
            &["--optimal"][..],
            &["--optimal", "--central"],
            &["--optimal", "--transport=grpc"],
        ] {
            let json = solve(prices, flags);
            assert_eq!(
                (json["cost"].as_f64(), &json["optimal"]),
                (cost.parse().ok(), &true.into()),
                "{json}"
            );
        }
        assert_eq!(
            solve(prices, &["--anytime"])["cost"].as_f64(),
            cost.parse().ok()
        );
    }
}

#[test]
fn a_plan_that_rounding_leaves_in_doubt_is_not_called_optimal() {
    let json = solve(["0.000001", "80000", "90000"], &["--optimal"]);
    assert_eq!(
        (&json["cost"], &json["lower_bound"], &json["optimal"]),
        (&80000.000001.into(), &80000.into(), &false.into())
    );
}
