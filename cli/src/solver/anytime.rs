//! Improving a plan round by round, until a limit or a proof that none is cheaper.
//!
//! Each round is a run of its own that looks for any plan cheaper than the best so far. Starting
//! afresh frees memory, and lets the search change its mind about a plan's first steps.

use entente_agent::Status;
use entente_pddl::PlanCost;

use super::{Answer, Limits};

/// Improves on `best`. `round` searches for a plan that costs less than it is told.
pub(super) fn improve(
    mut best: Answer,
    limits: &mut Limits,
    mut round: impl FnMut(u64, &mut Limits) -> Answer,
) -> Answer {
    while let Some(plan) = &mut best.plan {
        let cost = PlanCost {
            scaled: plan.cost,
            decimals: best.progress.cost_decimals,
        };
        limits
            .observer
            .note(&format!("Found a plan that costs {cost}."));
        let next = round(plan.cost, limits);
        best.progress.effort = [best.progress.effort, next.progress.effort]
            .into_iter()
            .sum();
        for (sum, more) in best.efforts.iter_mut().zip(next.efforts) {
            *sum = [*sum, more].into_iter().sum();
        }
        match next.plan {
            Some(cheaper) if cheaper.cost < plan.cost => *plan = cheaper,
            _ => {
                plan.optimal = next.status == Status::Unsolvable;
                best.progress.lower_bound = plan.optimal.then_some(plan.cost);
                // The plan in hand is good whatever became of the last round.
                next.failure
                    .iter()
                    .filter(|_| next.status != Status::GaveUp)
                    .for_each(|failure| {
                        limits
                            .observer
                            .note(&format!("No longer improving the plan: {failure}"))
                    });
                break;
            }
        }
    }
    best
}
