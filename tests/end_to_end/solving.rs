//! `entente solve`: plans, verdicts and limits.

use crate::harness::{Scratch, TRANSPORTS, entente, pigeons, slow_to_ground};

pub const FACTORED: &[&str] = &["examples/supply-chain"];
pub const UNFACTORED: &[&str] = &[
    "examples/supply-chain-unfactored/domain.pddl",
    "examples/supply-chain-unfactored/problem.pddl",
];
const PLACES: [&[&str]; 3] = [
    &["--transport", "memory"],
    &["--transport", "grpc"],
    &["--central"],
];

#[test]
fn both_forms_of_the_example_get_a_valid_plan_on_each_transport() {
    for task in [FACTORED, UNFACTORED] {
        for transport in TRANSPORTS {
            let scratch = Scratch::new();
            let plan = scratch.path("plan");
            let json = entente(
                &[
                    &["solve"],
                    task,
                    &["--transport", transport, "--json", "--plan", &plan],
                ]
                .concat(),
            )
            .exited(0)
            .json();
            assert_eq!(
                (&json["status"], &json["optimal"]),
                (&"solved".into(), &false.into())
            );
            assert!(
                json["stats"]["bytes_sent"].as_u64() > Some(0)
                    && json["stats"]["state_bytes"].as_u64() > Some(0)
            );
            let steps = json["plan"].as_array().unwrap();
            for agent in ["supplier", "factory", "carrier"] {
                assert!(steps.iter().any(|step| step["agent"] == agent));
            }
            let lines: String = steps
                .iter()
                .map(|step| format!("{}\n", step["action"].as_str().unwrap()))
                .collect();
            assert_eq!(
                std::fs::read_to_string(&plan).unwrap(),
                format!("{lines}; cost = {}\n", json["cost"])
            );
            let verdict = entente(&[&["validate"], task, &["--plan", &plan]].concat()).exited(0);
            assert_eq!(verdict.stdout, format!("valid, cost {}\n", json["cost"]));
        }
    }
}

#[test]
fn optimal_search_finds_the_cheapest_plan_everywhere() {
    for place in PLACES {
        for heuristic in ["lmcut", "merge-and-shrink", "hmax", "blind"] {
            let json = entente(
                &[
                    &["solve", "--optimal", "--json", "--heuristic", heuristic],
                    FACTORED,
                    place,
                ]
                .concat(),
            )
            .exited(0)
            .json();
            assert_eq!(
                (&json["cost"], &json["lower_bound"], &json["optimal"]),
                (&27.into(), &27.into(), &true.into())
            );
        }
    }
}

#[test]
fn agents_may_each_choose_a_heuristic_and_the_papers_set_up_works() {
    let choices: [&[&str]; 3] = [
        &["--heuristic", "Carrier=cea", "--heuristic", "goal-count"],
        &["--search", "eager", "--send", "generated"],
        &["--optimal", "--heuristic", "factory=merge-and-shrink:50"],
    ];
    for flags in choices {
        assert_eq!(
            entente(&[&["solve", "--json", "--transport", "grpc"], FACTORED, flags].concat())
                .exited(0)
                .json()["status"],
            "solved"
        );
    }
    let refusal = entente(&[&["solve", "--heuristic", "nobody=ff"], FACTORED].concat()).exited(2);
    assert!(refusal.stderr.contains("carrier, factory, supplier"));
}

#[test]
fn optimal_search_refuses_a_heuristic_that_may_overestimate() {
    let json = entente(
        &[
            &["solve", "--optimal", "--json", "--heuristic", "carrier=ff"],
            FACTORED,
        ]
        .concat(),
    )
    .exited(2)
    .json();
    assert!(
        json["status"] == "error" && json["message"].as_str().unwrap().contains("overestimate")
    );
}

#[test]
fn exhausted_search_proves_a_task_unsolvable() {
    let task = pigeons(3, None);
    for place in PLACES {
        for mode in ["--json", "--optimal"] {
            let run = entente(&[&["solve", task.root(), mode], place].concat()).exited(11);
            assert!(run.stderr.contains("Proved unsolvable"));
        }
    }
}

#[test]
fn an_unsolvable_result_names_the_goals_that_nobody_reaches() {
    let domain = "(define (domain d) (:predicates (lit) (warm) (:private (fed))) (:action light :parameters () :effect (lit)))";
    let task = Scratch::with_factors(
        &["ann", "ben"],
        domain,
        "(define (problem p) (:domain d) (:init) (:goal (and (lit) (warm) (fed))))",
    );
    for transport in TRANSPORTS {
        let json = entente(&["solve", task.root(), "--json", "--transport", transport])
            .exited(11)
            .json();
        assert_eq!(
            json["unreachable_goals"],
            serde_json::json!(["(fed)", "(warm)"])
        );
    }
}

#[test]
fn limits_hold_while_searching_and_while_grounding() {
    for task in [pigeons(14, None), slow_to_ground()] {
        for place in PLACES {
            for (limit, code, status) in [
                (["--time-limit", "0.3"], 23, "timeout"),
                (["--memory-limit", "90"], 22, "out_of_memory"),
            ] {
                let json = entente(&[&["solve", task.root(), "--json"], place, &limit].concat())
                    .exited(code)
                    .json();
                assert!(json["status"] == status && json.get("plan").is_none());
            }
        }
    }
}

#[test]
fn at_a_limit_optimal_search_gives_its_bound_and_the_plan_in_hand() {
    let task = pigeons(14, Some(1000));
    for place in PLACES {
        let json = entente(
            &[
                &[
                    "solve",
                    task.root(),
                    "--json",
                    "--optimal",
                    "--heuristic",
                    "lmcut",
                    "--time-limit",
                    "3",
                ],
                place,
            ]
            .concat(),
        )
        .exited(23)
        .json();
        assert_eq!(
            (&json["status"], &json["optimal"], &json["cost"]),
            (&"timeout".into(), &false.into(), &1000.into())
        );
        assert!(
            (15..1000).contains(&json["lower_bound"].as_u64().unwrap()),
            "{json}"
        );
        assert_eq!(json["plan"][0]["action"], "(bribe)");
    }
}

#[test]
fn decimal_costs_of_different_precision_add_up_exactly() {
    let task = Scratch::new();
    for (agent, cost) in [("ann", "0.1"), ("ben", "0.205")] {
        let domain = format!(
            "(define (domain d) (:predicates (ann) (ben)) (:functions (total-cost))
               (:action sign :parameters () :effect (and ({agent}) (increase (total-cost) {cost}))))"
        );
        task.write(&format!("domain-{agent}.pddl"), &domain);
        let problem = "(define (problem p) (:domain d) (:init) (:goal (and (ann) (ben))) (:metric minimize (total-cost)))";
        task.write(&format!("problem-{agent}.pddl"), problem);
    }
    for place in PLACES {
        let run =
            entente(&[&["solve", task.root(), "--json", "--optimal"], place].concat()).exited(0);
        assert!(run.stdout.contains(r#""cost":0.305,"#), "{}", run.stdout);
    }
}

#[test]
fn an_order_with_bills_of_materials_gets_a_valid_plan_on_each_transport() {
    for place in PLACES {
        let scratch = Scratch::new();
        let plan = scratch.path("plan");
        entente(&[&["solve", "examples/bicycles", "--plan", &plan], place].concat()).exited(0);
        entente(&["validate", "examples/bicycles", "--plan", &plan]).exited(0);
    }
}

#[test]
fn without_subcontracting_the_plan_comes_from_an_exchange_of_states() {
    for transport in TRANSPORTS {
        let flags = ["--no-subcontracting", "--json", "--transport", transport];
        let json = entente(&[&["solve"], FACTORED, &flags].concat())
            .exited(0)
            .json();
        assert!(json["stats"]["states_sent"].as_u64() >= Some(2), "{json}");
    }
}

#[test]
fn a_plan_that_rests_on_a_wide_quantifier_passes_the_check() {
    let domain = "(define (domain relay) (:predicates (link ?a ?b) (done))
        (:action test :precondition (exists (?a ?b ?c ?d ?e) (and (link ?a ?b) (link ?b ?c) (link ?c ?d) (link ?d ?e)))
          :effect (done)))";
    let masts: String = (0..200).map(|at| format!("m{at} ")).collect();
    let links: String = (196..200)
        .map(|at| format!("(link m{} m{at})", at - 1))
        .collect();
    let problem = format!(
        "(define (problem far) (:domain relay) (:objects {masts}) (:init {links}) (:goal (done)))"
    );
    let task = Scratch::with_factors(&["ann"], domain, &problem);
    assert_eq!(
        entente(&["solve", task.root(), "--json"]).exited(0).json()["cost"],
        1
    );
}
