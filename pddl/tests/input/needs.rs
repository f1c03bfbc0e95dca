//! Grounding by need keeps every optimal cost, in tasks that use the whole language.

use entente_pddl::{Factor, Plan, Problem};

use crate::joint::{Joint, ground_by_need, grounded};
use crate::random_task::random_task;

fn actions(joint: &Joint) -> usize {
    joint.agents.iter().map(|it| it.1.actions.len()).sum()
}

/// The same factors, ground already.
fn ground_factors(joint: &Joint) -> Option<Vec<Factor>> {
    let factor = |(agent, task): &(String, entente_pddl::ground::GroundTask)| {
        let place = |atom: &entente_pddl::PublicAtom| {
            task.fact_ids()
                .find(|it| task.facts[it.index()].atom == *atom.atom())
        };
        let goal_true = joint
            .run
            .goal_true
            .iter()
            .map(|it| Some(place(it)?.is_true()));
        let goal_false = joint
            .run
            .goal_false
            .iter()
            .map(|it| Some(place(it)?.is_false()));
        let goal = goal_true.chain(goal_false).collect::<Option<_>>()?;
        Some(Factor::from_ground(
            agent,
            task.clone(),
            goal,
            joint.run.cost_decimals,
        ))
    };
    joint.agents.iter().map(factor).collect()
}

#[test]
fn needed_actions_give_the_same_best_cost() {
    let seeds = std::env::var("ENTENTE_SEEDS").map_or(400, |it| it.parse().unwrap());
    let mut narrowed = 0;
    for seed in 0..seeds {
        let [domain, problem] = random_task(seed);
        let problem = Problem::from_text(&domain, &problem).unwrap();
        let whole = grounded(&problem);
        let best = whole.space().best_plan(usize::MAX).map(|it| it.0);
        for factors in [problem.factors().ok(), ground_factors(&whole)]
            .into_iter()
            .flatten()
        {
            let needed = ground_by_need(&factors);
            let plan = needed.space().best_plan(usize::MAX);
            assert_eq!(plan.as_ref().map(|it| it.0), best, "seed {seed}");
            if let Some((_, steps)) = plan {
                assert!(
                    problem.validate(&Plan::from_steps(steps).unwrap()).is_ok(),
                    "seed {seed}"
                );
                narrowed += u64::from(actions(&needed) < actions(&whole));
            }
        }
    }
    assert!(
        narrowed > seeds / 10,
        "only {narrowed} solvable tasks lost an action"
    );
}
