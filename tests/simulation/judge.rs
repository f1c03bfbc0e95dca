//! Holding a finished run against exhaustive search.

use entente_agent::{Ending, Status, merge_pieces};

use crate::network::{Host, Network};
use crate::task::{Task, agent_name};

/// Checks that every live agent ended, that all who ended well agree, and that they are right.
/// Returns the starter's status.
pub fn judge(task: &Task, network: &Network) -> Status {
    for (agent, host) in network.hosts.iter().enumerate() {
        assert!(
            host.is_dead || host.ending().is_some(),
            "agent {agent} waits for ever"
        );
    }
    // A partner that withdrew ended on its own, with no plan and no proof.
    let has_withdrawn = |(agent, host): &(usize, &Host)| {
        let is_stop = |it: &Ending| {
            matches!(
                it.status,
                Status::Timeout | Status::OutOfMemory | Status::Cancelled
            )
        };
        *agent != network.terms.starter as usize
            && host.has_stopped
            && host
                .ending()
                .is_some_and(|it| is_stop(it) && it.plan.is_none())
    };
    let stayed = || {
        network
            .hosts
            .iter()
            .enumerate()
            .filter(|it| !has_withdrawn(it))
    };
    let endings = || stayed().filter_map(|(_, host)| host.ending());
    let decided = network.hosts[network.terms.starter as usize].ending();
    let Some(decided) = decided.filter(|ending| ending.status != Status::Failed) else {
        assert!(
            endings().all(|ending| ending.status == Status::Failed),
            "an agent decided without the starter"
        );
        return Status::Failed;
    };
    for ending in endings().filter(|ending| ending.status != Status::Failed) {
        assert_eq!(
            (ending.status, &ending.left_out),
            (decided.status, &decided.left_out)
        );
    }

    let members: Vec<_> = task
        .everyone()
        .into_iter()
        .filter(|&agent| !decided.left_out.contains(&agent_name(agent)))
        .collect();
    let is_cheap_enough = |cost: &u64| network.terms.cost_to_beat.is_none_or(|limit| *cost < limit);
    let optimal_cost = task.optimal_cost(&members).filter(is_cheap_enough);
    if let (Some(bound), Some(cost)) = (decided.progress.lower_bound, optimal_cost) {
        assert!(
            bound <= cost,
            "the lower bound {bound} is above the optimal cost {cost}"
        );
    }
    match decided.status {
        Status::Unsolvable | Status::PartnerAbsent => {
            assert_eq!(optimal_cost, None, "a solvable task was called unsolvable");
            assert_eq!(
                decided.status == Status::Unsolvable,
                decided.left_out.is_empty()
            );
            assert!(decided.departures.iter().all(|it| it.cause != 0));
        }
        Status::Solved if network.anytime => {}
        Status::Solved => assert_eq!(
            decided.plan.as_ref().unwrap().optimal,
            network.terms.optimal && decided.left_out.is_empty()
        ),
        Status::Timeout | Status::OutOfMemory | Status::Cancelled if decided.plan.is_none() => {
            assert!(decided.stopped_by.is_some(), "nobody is named");
        }
        _ => assert!(decided.plan.as_ref().is_none_or(|plan| !plan.optimal)),
    }
    if let Some(plan) = &decided.plan {
        // From the stores, since an agent may have died since it prepared.
        let stored = |&agent: &usize| {
            network.hosts[agent]
                .stored
                .as_ref()
                .expect("a member has no piece in store")
        };
        let pieces = members
            .iter()
            .map(|agent| &stored(agent).plan.as_ref().unwrap().piece);
        let steps = merge_pieces(pieces.clone());
        crate::orders::check_pieces(task, &members, &pieces.collect::<Vec<_>>());
        let cost = task.plan_cost(
            &members,
            steps.iter().map(|&(at, step)| (members[at], &*step.action)),
        );
        let is_best = !network.terms.optimal
            || decided.status != Status::Solved
            || Some(cost) == optimal_cost;
        assert!(
            is_best,
            "{cost} is not the least cost for those who are left"
        );
        let total = if plan.is_total_withheld { 0 } else { cost };
        assert_eq!(total, plan.cost, "the masked sum is wrong");
        let own = members
            .iter()
            .map(|it| stored(it).plan.as_ref().unwrap().piece.cost);
        assert_eq!(own.sum::<u64>(), cost, "the pieces' own costs are wrong");
        assert!(
            is_cheap_enough(&cost),
            "{cost} is not cheaper than it had to be"
        );
        assert_eq!(
            steps.iter().filter(|(_, step)| step.is_public).count(),
            plan.public_steps as usize
        );
        assert!(
            !plan.optimal || Some(cost) == optimal_cost,
            "{cost} is called optimal, but {optimal_cost:?} is"
        );
    }
    decided.status
}
