//! Checking plans with time. Where PDDL leaves a choice, the verdicts here are VAL's.

use entente_pddl::{Plan, PlanFault, Problem, StopFlag};

use crate::fixtures::*;

/// A durative action of length 1 for each name, condition and effect.
fn actions(parts: &[(&str, &str, &str)]) -> String {
    let action = |(name, condition, effect): &(&str, &str, &str)| {
        format!(
            "(:durative-action {name} :duration (= ?duration 1) :condition (and {condition}) :effect (and {effect}))"
        )
    };
    parts.iter().map(action).collect()
}

fn switches(init: &str, goal: &str) -> Problem {
    let actions = actions(&[
        ("add", "", "(at start (p))"),
        ("delete", "", "(at start (not (p)))"),
        ("need", "(at start (p))", ""),
        ("keep", "(over all (p))", ""),
        ("finish", "(at end (p))", ""),
        ("either", "(at start (or (p) (>= (f) 0)))", ""),
        ("all", "(over all (forall (?x) (not (r ?x))))", ""),
        (
            "none",
            "(at start (not (some)))",
            "(at end (forall (?x) (not (r ?x))))",
        ),
        ("never", "(over all (not (some)))", ""),
        ("mark", "", "(at start (r a))"),
        ("raise", "", "(at start (increase (f) 1))"),
        ("reset", "", "(at start (assign (f) 0))"),
        ("low", "(over all (<= (f) 1))", ""),
        ("early", "", "(when (at start (p)) (at end (g)))"),
        ("late", "", "(when (at end (p)) (at end (g)))"),
        (
            "both",
            "",
            "(when (and (at start (p)) (at end (not (p)))) (at end (g)))",
        ),
    ]);
    let domain = format!(
        "(:constants a b) (:predicates (p) (g) (r ?x) (some)) (:functions (f)) {actions}
        (:derived (some) (exists (?x) (r ?x)))
        (:durative-action blink :duration (= ?duration 0) :condition (over all (p)) :effect (at end (g)))
        (:durative-action flash :duration (= ?duration 0) :effect (and (at start (p)) (at end (not (p)))))
        (:action press :precondition (p) :effect (g))"
    );
    task(
        &domain,
        &format!("(:init (= (f) 0) {init}) (:goal (and {goal}))"),
    )
    .unwrap()
}

/// Each case has initial facts, a goal, steps as `TIME NAME`, and a part of the fault or nothing.
#[track_caller]
fn assert_cases(cases: &[(&str, &str, &str, &str)]) {
    for &(init, goal, steps, fault) in cases {
        let line = |step: &str| {
            let (time, name) = step.split_once(' ').unwrap();
            format!(
                "{time}: ({name}) [{}]\n",
                u8::from(!matches!(name, "blink" | "flash"))
            )
        };
        let plan: String = steps.split_terminator(", ").map(line).collect();
        let found = cost_or_fault(&switches(init, goal), &plan)
            .err()
            .unwrap_or_default();
        assert!(
            found.contains(fault) && found.is_empty() == fault.is_empty(),
            "{steps} from {init}: {found:?}"
        );
    }
}

#[test]
fn a_plan_that_needs_overlap_costs_its_steps_and_its_time() {
    assert_eq!(cost_or_fault(&kiln(), KILN_PLAN).unwrap(), KILN_COST);
    assert_eq!(Plan::parse(KILN_PLAN).unwrap().makespan(), Some(4001));
}

#[test]
fn a_fault_names_the_step_the_time_and_what_is_wrong() {
    let cases = [
        (
            "[2.500]",
            "[2.2]",
            "step 5, (fire ann jug): at 3.201, the condition over all (hot) does not hold",
        ),
        (
            "[2.500]",
            "[5.1]",
            "step 3, (stoke bob): at 1.001, its duration is 5.100, but must be at most 5.000",
        ),
        ("[2.500]", "[0.5]", "must be at least 1.000"),
        (
            "[1.333333333]",
            "[1.333]",
            "its duration is 1.333, but must be 1.333333333",
        ),
        (
            "1.335",
            "1.333",
            "at 1.333, the condition at start (shaped jug) does not hold",
        ),
        (
            "4.001:",
            "3: (shape ann cup) [1]\n4.001:",
            "at 3.335, the condition at end (idle ann) does not hold",
        ),
        (
            "4.001",
            "8.5",
            "step 6, (sell ann jug): at 8.500, the precondition (open) does not hold",
        ),
        (
            "4.001",
            "8",
            "at 8.000, it reads (open), which a timed literal deletes at the same time",
        ),
        (
            "4.001: ",
            "",
            "step 6, (sell ann jug): it has no start time",
        ),
        (" [2.500]", "", "at 1.001, it has no duration"),
        ("[2.500]", "[-2.5]", "it has no duration of 0 or more"),
        (
            "stoke",
            "stroke",
            "at 1.001, there is no action `stroke`; did you mean `stoke`?",
        ),
        (
            "4.001: (sell ann jug)",
            "",
            "the goal (sold jug) does not hold",
        ),
    ];
    for (old, new, fault) in cases {
        assert_mentions(
            cost_or_fault(&kiln(), &KILN_PLAN.replace(old, new)).unwrap_err(),
            fault,
        );
    }
}

#[test]
fn effects_get_the_exact_duration_that_a_plan_rounds() {
    for written in ["1.3333", "1.3334"] {
        let plan = KILN_PLAN.replace("1.333333333", written);
        assert_eq!(cost_or_fault(&kiln(), &plan).unwrap(), KILN_COST);
    }
    let domain = "(:functions (f)) (:durative-action fill :duration (>= ?duration (/ 1 3))
        :effect (at end (increase (f) (* 3 ?duration))))";
    let filled = |goal, plan| {
        cost_or_fault(
            &task(domain, &format!("(:init (= (f) 0)) (:goal (= (f) {goal}))")).unwrap(),
            plan,
        )
    };
    assert_eq!(filled(1, "0: (fill) [0.333333333]").unwrap(), "0.334");
    assert_eq!(filled(6, "0: (fill) [2]").unwrap(), "2");
}

#[test]
fn simultaneous_events_see_the_state_before_and_may_not_interfere() {
    assert_cases(&[
        ("", "", "0 add, 0 need", "the condition at start (p)"),
        ("", "", "0 add, 0.00001 need", "the condition at start (p)"),
        ("", "", "0 add, 0.00002 need", ""),
        ("", "", "0 add, 0.000008 raise, 0.000016 need", ""),
        (
            "(p)",
            "",
            "0 add, 0 need",
            "its start reads (p), which the start of step 1, (add), adds",
        ),
        ("(p)", "", "0 finish, 1 delete", "its end reads (p)"),
        ("(p)", "", "0 press, 0 delete", "it reads (p)"),
        ("", "", "0 either, 0 delete", "reads (p)"),
        ("", "", "0 add, 0 add, 1 delete, 1 delete", ""),
        ("", "", "0 add, 0 add, 0 delete", "deletes (p)"),
        ("", "", "0 none, 0 mark", "reads (r a)"),
        (
            "",
            "",
            "0 none, 1 mark",
            "adds (r a), which the end of step 1, (none), deletes",
        ),
        ("", "(= (f) 3)", "0 raise, 0 raise, 0 raise", ""),
        ("", "", "0 raise, 0 reset", "assigns (f)"),
        ("", "", "0 reset, 0 reset", "assigns (f)"),
        ("", "", "0 raise, 0 either", "reads (f)"),
        ("", "(g)", "0 blink", ""),
        (
            "",
            "",
            "0 flash",
            "its end deletes (p), which the start of step 1",
        ),
    ]);
}

#[test]
fn a_condition_over_all_holds_strictly_between_the_ends() {
    assert_cases(&[
        ("", "", "0 keep, 0 add, 1 delete", ""),
        (
            "",
            "",
            "0 keep, 0.001 add",
            "at 0.000, the condition over all (p)",
        ),
        ("(p)", "", "0 keep, 0.5 add", ""),
        (
            "(p)",
            "",
            "0 keep, 0.5 keep, 1.2 delete",
            "step 2, (keep): at 1.200",
        ),
        (
            "(p)",
            "",
            "0 keep, 2 delete, 3 add, 4 keep, 4.5 delete",
            "step 4, (keep): at 4.500",
        ),
        ("", "", "0 all, 0.5 mark", "over all"),
        ("", "", "0 never, 0.5 mark", "over all (not (some))"),
        ("", "", "0 low, 0.2 raise, 1 raise", ""),
        ("", "", "0 low, 0.2 raise, 0.9 raise", "where (f) is 2"),
    ]);
}

#[test]
fn an_effects_condition_is_tested_at_the_end_that_it_names() {
    assert_cases(&[
        ("(p)", "(g)", "0 early, 0.5 delete", ""),
        ("", "(g)", "0 early, 0.5 add", "the goal (g)"),
        ("", "(g)", "0 late, 0.5 add", ""),
        ("(p)", "(g)", "0 late, 0.5 delete", "the goal (g)"),
        ("(p)", "(g)", "0 both, 0.5 delete", ""),
        ("(p)", "(g)", "0 both", "the goal (g)"),
        ("", "(g)", "0 both", "the goal (g)"),
        ("", "", "0 early, 0 add", "reads (p)"),
        ("(p)", "", "0 late, 1 delete", "reads (p)"),
        ("", "", "0 late, 1 add", ""),
    ]);
}

#[test]
fn timed_literals_are_events_and_the_goal_waits_for_the_last() {
    let (opens, closes) = ("(at 5 (p))", "(p) (at 5 (not (p)))");
    assert_cases(&[
        (opens, "", "5 need", "at start (p)"),
        (opens, "", "5.001 need", ""),
        (opens, "", "5 keep, 5 add", ""),
        (opens, "", "5 delete", "which a timed literal adds"),
        (closes, "", "4 keep", ""),
        (closes, "", "4.001 keep", "at 5.000, the condition over all"),
        (closes, "", "4 finish", "which a timed literal deletes"),
        (opens, "(p)", "", ""),
        (
            closes,
            "(p)",
            "0 need",
            "and the timed literals that follow it",
        ),
    ]);
    assert_eq!(
        cost_or_fault(&switches(opens, "(p)"), "0: (raise) [1]").unwrap(),
        "1"
    );
}

#[test]
fn factors_share_their_timed_literals_and_their_public_facts() {
    let domain = |parts| format!("(:predicates (p) (:private (own))) {}", actions(parts));
    let a = domain(&[
        ("need", "(at start (p))", "(at start (own))"),
        ("keep", "(over all (p))", ""),
    ]);
    let b = domain(&[
        ("delete", "", "(at start (not (p))) (at start (not (own)))"),
        ("rest", "", "(at start (not (own)))"),
    ]);
    let with = |init: &str| {
        pair(
            (&a, &format!("(:init {init}) (:goal (and))")),
            (&b, "(:init (at 2 (p))) (:goal (and))"),
        )
        .unwrap()
    };
    for task in [with(""), with("(at 2 (p))")] {
        assert_eq!(
            cost_or_fault(&task, "3: (need) [1]\n3: (rest) [1]").unwrap(),
            "4"
        );
        assert_mentions(
            cost_or_fault(&task, "1: (need) [1]").unwrap_err(),
            "(for `a`)",
        );
        assert_mentions(
            cost_or_fault(&task, "3: (need) [1]\n3: (delete) [1]").unwrap_err(),
            "reads (p)",
        );
        assert_mentions(
            cost_or_fault(&task, "3: (keep) [1]\n3.5: (delete) [1]").unwrap_err(),
            "over all",
        );
    }
    assert_mentions(
        cost_or_fault(&with("(at 2 (not (p)))"), "").unwrap_err(),
        "at 2.000, timed literals make (p) both",
    );
}

#[test]
fn a_step_that_names_no_agent_is_anyones_who_can_finish_it() {
    let domain = format!(
        "(:predicates (:private (fit))) {}",
        actions(&[("work", "(at end (fit))", "")])
    );
    let with = |init| {
        pair(
            (&domain, "(:goal (and))"),
            (&domain, &format!("(:init {init}) (:goal (and))")),
        )
        .unwrap()
    };
    assert_eq!(
        cost_or_fault(&with("(fit)"), "0: (work) [1]\n2: (work) [1]").unwrap(),
        "3"
    );
    assert_mentions(
        cost_or_fault(&with("(fit)"), "0: (work) [1] ; agent a").unwrap_err(),
        "at end (fit)",
    );
    assert_mentions(
        cost_or_fault(&with(""), &"0: (work) [1]\n".repeat(40)).unwrap_err(),
        "; agent NAME",
    );
}

#[test]
fn times_as_other_planners_write_them() {
    let texts = [
        "0.0002:   (FIRE ANN JUG) [2.0000])\n1.5:   (SELL ANN JUG)",
        " Time: (ACTION) [action Duration; action Cost]\n 0.0002: (FIRE ANN JUG) [D:2.00; C:9.00]\n\nSolution number: 1",
        "TimeTriggeredPlan:\n    1e-05: fire(ann, jug) [2.0]\n    1.5: sell(ann, jug)",
        "1.5: (sell ann jug) ; agent ann\n0.000: (fire ann jug) [2.000000001] ; agent ann",
        "0.001 : (fire ann jug) 2",
    ];
    for text in texts {
        assert_eq!(Plan::parse(text).unwrap().makespan(), Some(2001), "{text}");
    }
    assert_eq!(Plan::parse("0: (a) [1]\n(b) [1]").unwrap().makespan(), None);
    assert_eq!(
        Plan::parse("0: (a)\n1: (b)\n[7]").unwrap().makespan(),
        Some(1000)
    );
    assert_eq!(Plan::default().makespan(), Some(0));
    let backwards = KILN_PLAN.lines().rev().map(|line| (None, line.to_owned()));
    let cost = kiln().validate(&Plan::from_steps(backwards).unwrap());
    assert_eq!(cost.unwrap().to_string(), KILN_COST);
}

#[test]
fn long_plans_huge_times_and_the_stop_flag() {
    // Testing each running step after each change would take 10^8 tests.
    let lines = |at: usize| {
        format!(
            "0.{at:04}: (low) [1]\n0.{at:04}: ({}) [1]\n",
            ["raise", "reset"][at % 2]
        )
    };
    let plan = Plan::parse(&String::from_iter((0..10_000).map(lines))).unwrap();
    let (task, stop) = (switches("", ""), StopFlag::default());
    assert_eq!(task.validate(&plan).unwrap().to_string(), "2");
    stop.raise();
    assert_eq!(task.validate_until(&plan, &stop), Err(PlanFault::Stopped));
    let late = Plan::parse("18000000000000000000: (add) [1]").unwrap();
    assert_eq!(task.validate(&late), Err(PlanFault::TooLarge));
}
