//! Factored tasks as other tools write them.

use entente_pddl::{Error, Factor, Problem};

use crate::fixtures::*;
use crate::joint::{best_cost, resplit};

fn post_files(naming: &str) -> Vec<(String, String)> {
    let name = |kind, agent: &str| naming.replace("KIND", kind).replace("AGENT", agent);
    let texts = post().split().unwrap().into_iter();
    texts
        .flat_map(|text| {
            [
                (name("domain", &text.agent), text.domain),
                (name("problem", &text.agent), text.problem),
            ]
        })
        .collect()
}

#[test]
fn each_naming_of_files_among_stray_ones() {
    for naming in ["KIND-AGENT.pddl", "AGENT_KIND.pddl", "p01-KIND-AGENT.PDDL"] {
        let mut files = post_files(naming);
        let strays = [
            "._domain-ann.pddl",
            "domain-ann.pddl~",
            "notes.pddl",
            "domain.pddl",
            "README",
        ];
        files.extend(strays.map(|name| (name.into(), "\0".into())));
        let task = Problem::load_factored(folder(&files).path()).unwrap();
        let factors = task.factors().unwrap();
        assert_eq!(
            factors.iter().map(Factor::agent).collect::<Vec<_>>(),
            ["ann", "bob"]
        );
        assert_eq!(best_cost(&task).unwrap(), POST_COST);
    }
}

#[test]
fn folders_that_are_not_one_factored_task() {
    let fault =
        |files: &[(String, String)]| Problem::load_factored(folder(files).path()).unwrap_err();
    let files = post_files("KIND-AGENT.pddl");
    assert_mentions(fault(&files[..3]), "expected `problem-bob.pddl`");
    assert_mentions(fault(&[]), "holds no factored task");
    assert_mentions(
        fault(&[files.clone(), post_files("p2-KIND-AGENT.pddl")].concat()),
        "two factors",
    );
    let separate = [
        ("domain.pddl", POST_DOMAIN),
        ("problem-1.pddl", POST_PROBLEM),
        ("problem-2.pddl", POST_PROBLEM),
    ];
    assert_mentions(
        fault(&separate.map(|(name, text)| (name.into(), text.into()))),
        "no domain of its own",
    );
    assert_mentions(
        Problem::from_text(&files[0].1, &files[1].1).unwrap_err(),
        "one agent's factor",
    );
    assert_mentions(
        Factor::from_text("ann", POST_DOMAIN, POST_PROBLEM).unwrap_err(),
        "a whole task",
    );
}

const SURVEYOR: &str = "(:constants (:private north south)) (:predicates (mapped ?x) (paid ?x))
    (:action map :parameters (?x) :effect (mapped ?x))";
const PAYER: &str = "(:predicates (paid ?x)) (:action pay :parameters (?x) :effect (paid ?x))";

#[test]
fn private_constants_and_goals_that_differ() {
    let task = pair(
        (SURVEYOR, "(:goal (and (mapped north) (paid bill)))"),
        (PAYER, "(:objects bill tax) (:goal (paid tax))"),
    )
    .unwrap();
    assert_eq!(best_cost(&task).unwrap(), "3");
    assert_eq!(best_cost(&resplit(&task)).unwrap(), "3");
}

#[test]
fn a_goal_names_only_objects_that_are_public_somewhere() {
    let error = pair((SURVEYOR, "(:goal (mapped nort))"), (PAYER, "(:goal ())")).unwrap_err();
    assert_mentions(error, "did you mean `north`?");
    assert_mentions(
        pair((SURVEYOR, "(:goal ())"), (PAYER, "(:goal (paid north))")).unwrap_err(),
        "unknown object `north`",
    );
    let [domain, problem] = texts(PAYER, "(:goal (paid bill))");
    assert_mentions(
        shown(&Factor::from_text("b", &domain, &problem).unwrap().1),
        "public object of another agent",
    );
}

#[test]
fn what_unified_planning_writes() {
    let domain = |agent| {
        format!(
            "(:requirements :multi-agent :factored-privacy :typing) (:types ag - object a_type b_type - ag)
            (:constants a - a_type) (:predicates (open) (:private (a_ready ?agent - ag)))
            (:action push :parameters ( ?{agent} - {agent}_type) :precondition (and (a_ready ?{agent}) )
             :effect (and (when (not (open)) (open))))"
        )
    };
    let task = pair(
        (
            &domain("a"),
            "(:objects b - b_type) (:init) (:goal (and (open)))",
        ),
        (
            &domain("b"),
            "(:objects b - b_type) (:init (a_ready b)) (:goal (and (open)))",
        ),
    );
    assert_eq!(best_cost(&task.unwrap()).unwrap(), "1");
}

fn crew(old: &str, new: &str) -> Result<Problem, Error> {
    let ann = CREW_PROBLEM.replace(old, new);
    let bob = CREW_PROBLEM.replace("(me ann) (reaches cellar)", "(me bob) (reaches attic)");
    let files = [
        ("DomainCrew.pddl", CREW_DOMAIN),
        ("ProblemCrewann.pddl", &ann),
        ("ProblemCrewbob.pddl", &bob),
        ("agent-list.txt", ""),
    ];
    Problem::load_factored(folder(&files).path())
}

#[test]
fn fmap_shares_only_what_it_lists() {
    let task = crew("(either ann bob)", "bob").unwrap();
    assert_eq!(best_cost(&task).unwrap(), "4");
    assert_eq!(best_cost(&resplit(&task)).unwrap(), "4");
    let public = task.factors().unwrap()[0].declaration().init;
    assert_eq!(
        public.iter().map(ToString::to_string).collect::<Vec<_>>(),
        ["(where crate1 cellar)"]
    );
}

#[test]
fn fmap_sharing_is_never_widened() {
    let cases = [
        ("(either ann bob)", "ann", "`bob` would see this too"),
        ("(either room porter)", "room", "only some of their objects"),
        (
            "(= (where crate1) attic)",
            "(reaches attic)",
            "not in `:shared-data`",
        ),
    ];
    for (old, new, message) in cases {
        let error = crew(old, new).unwrap_err();
        assert!(error.is_unsupported());
        assert_mentions(error, message);
    }
    let (alone, warnings) = Factor::from_text("ann", CREW_DOMAIN, CREW_PROBLEM).unwrap();
    assert!(alone.shares_with("Bob") && !alone.shares_with("eve"));
    assert_mentions(shown(&warnings), "reach every agent of a run");
}

#[test]
fn no_agent_is_left_out_in_silence() {
    let load = |suffix: &str| {
        let mut files = post_files("KIND-AGENT.pddl");
        files[2..]
            .iter_mut()
            .for_each(|file| file.0 = file.0.replace(".pddl", suffix));
        files.push(("domain-ann.pddl.txt".into(), "an older copy".into()));
        files.push(("problem-ann.pddl.bak".into(), files[1].1.clone()));
        Problem::load_factored(folder(&files).path()).unwrap()
    };
    let as_text = load(".pddl.TXT");
    assert_eq!(
        (best_cost(&as_text).unwrap(), as_text.warnings()),
        (POST_COST.into(), &[][..])
    );
    for suffix in [".txt", ".pdl", ".pddl.docx", ""] {
        assert_mentions(
            shown(load(suffix).warnings()),
            &format!("domain-bob{suffix} is not read"),
        );
    }
    let mut files = post_files("KIND-AGENT.pddl");
    (files[2].0, files[3].0) = ("bob-dom.pddl".into(), "bob-prob.pddl".into());
    let task = Problem::load_factored(folder(&files).path()).unwrap();
    assert_mentions(shown(task.warnings()), "bob-prob.pddl is not read");
}

#[test]
fn a_domain_and_a_problem_in_one_file() {
    let load = |parts: &[&str]| {
        Problem::load_combined(&folder(&[("task", parts.concat())]).path().join("task"))
    };
    for parts in [[POST_DOMAIN, POST_PROBLEM], [POST_PROBLEM, POST_DOMAIN]] {
        assert_eq!(
            best_cost(&load(&parts).unwrap().unwrap()).unwrap(),
            POST_COST
        );
    }
    assert!(load(&[POST_DOMAIN]).unwrap().is_none());
    assert_mentions(
        load(&[POST_DOMAIN, POST_PROBLEM, POST_PROBLEM]).unwrap_err(),
        "second problem",
    );
}

#[test]
fn a_goal_copied_into_every_factor_is_left_to_its_owner() {
    let domain = |agent, predicates, own| {
        format!(
            "(:types a_type b_type - ag) (:constants a - a_type b - b_type) (:predicates {predicates})
            (:action work :parameters (?me - {agent}_type) :effect ({own} ?me))"
        )
    };
    let cost = |a: &str, b: &str, goal: &str| {
        let problem = format!("(:goal (and {goal}))");
        let task = pair((a, &problem), (b, &problem)).unwrap();
        best_cost(&task).inspect(|_| assert_eq!(shown(task.warnings()), ""))
    };
    let a = domain("a", "(q ?x - ag) (:private (p ?x - ag))", "p");
    let b = domain("b", "(p ?x - ag) (:private (q ?x - ag))", "q");
    assert_eq!(cost(&a, &b, "(p a) (q b)").unwrap(), "2");
    // Neither can test this, so it must not be dropped from both.
    assert_eq!(cost(&a, &b, "(or (and (p a) (q b)))"), None);

    let [a, b] = ["a", "b"].map(|agent| domain(agent, "(:private (p ?x - ag))", "p"));
    assert_eq!(cost(&a, &b, "(p a) (p b)").unwrap(), "2");
    let unaware = domain("b", "(:private (q ?x - ag))", "q");
    assert_eq!(cost(&a, &unaware, "(not (p a)) (q b)").unwrap(), "1");
    assert_mentions(
        pair((&a, "(:goal ())"), (&unaware, "(:goal (p a))")).unwrap_err(),
        "unknown predicate `p`",
    );
}

/// A task in FMAP's dialect: Ann can buy what her shop stocks, and Bob can cook what is bought.
fn kitchen(domains: &[(&str, &str)], agents: &[&str]) -> Result<Problem, Error> {
    let mut files = Vec::new();
    for (name, actions) in domains {
        let sections = format!(
            "(:types dish - object buyer cook - agent) (:predicates (me ?a - agent) (bought ?d - dish) (served ?d - dish))
            (:multi-functions (stock ?a - agent) - dish) {actions}"
        );
        files.push((
            format!("DomainKitchen{name}.pddl"),
            texts(&sections, "")[0].clone(),
        ));
    }
    for agent in agents {
        let shared = if agents.len() > 1 {
            "(:shared-data (bought ?d - dish) (served ?d - dish) - (either ann bob))"
        } else {
            ""
        };
        let sections = format!(
            "(:objects ann - buyer bob - cook soup pie tart - dish) {shared}
            (:init (me {agent}) (= (stock ann) {{soup pie}}) (not (= (stock ann) {{ tart }})) (= (stock bob) {{}}))
            (:global-goal (and (served pie)))"
        );
        files.push((
            format!("ProblemKitchen{agent}.pddl"),
            texts("", &sections)[1].clone(),
        ));
    }
    Problem::load_factored(folder(&files).path())
}

const BUY: &str = "(:action buy :parameters (?a - buyer ?d - dish) :precondition (and (me ?a) (member (stock ?a) ?d))
    :effect (and (bought ?d) (del (stock ?a) ?d)))";
const COOK: &str = "(:action cook :parameters (?a - cook ?d - dish) :precondition (and (me ?a) (bought ?d)) :effect (served ?d))";

#[test]
fn fmap_with_multi_functions_several_domains_or_one_agent() {
    let both = ["ann", "bob"];
    let cost = |task: Result<Problem, Error>| best_cost(&resplit(&task.unwrap()));
    assert_eq!(
        cost(kitchen(&[("One", COOK), ("Two", BUY)], &both)).unwrap(),
        "2"
    );
    let only_tart = BUY.replace("(member (stock ?a) ?d)", "(not (member (stock ?a) ?d))");
    assert_eq!(
        cost(kitchen(&[("One", COOK), ("Two", &only_tart)], &both)),
        None
    );

    let [buy, cook] = [BUY, COOK].map(|action| action.replace("(me ?a)", ""));
    assert_eq!(
        cost(kitchen(&[("Cook", &cook), ("Buyer", &buy)], &both)).unwrap(),
        "2"
    );
    assert_mentions(
        kitchen(&[("One", &cook), ("Two", &buy)], &both).unwrap_err(),
        "cannot tell which domain",
    );
    let misspelt = COOK.replace("(bought", "(bougth");
    assert_mentions(
        kitchen(&[("One", &misspelt), ("Two", BUY)], &both).unwrap_err(),
        "did you mean `bought`?",
    );

    let all_round = format!("{BUY} {}", COOK.replace("- cook", "- agent"));
    assert_eq!(cost(kitchen(&[("", &all_round)], &["ann"])).unwrap(), "2");
}

#[test]
fn fmap_has_the_type_agent_built_in() {
    let domain = CREW_DOMAIN
        .replace("porter - agent", "")
        .replace("porter", "agent");
    let (factor, _) =
        Factor::from_text("ann", &domain, &CREW_PROBLEM.replace("porter", "agent")).unwrap();
    assert_eq!(factor.action_names(), ["lift", "drop"]);
}
