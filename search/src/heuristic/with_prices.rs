//! Estimates in which the goals that are left to partners must be paid for.

use entente_pddl::ground::{Cost, FactId};
use entente_pddl::{StopFlag, Stopped};

use super::{Heuristic, HeuristicFactory};
use crate::projection::PricedGoal;
use crate::task::{State, Task};

/// Whose estimate goals are priced for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Payer {
    /// The searcher's, for the state in hand. A goal that holds needs no paying for.
    Searcher,
    /// A share, which must outlast partners' steps. So only a goal that holds and is final needs no
    /// paying for, and its price is added: partners take off the prices of all goals.
    Share,
}

struct WithPrices {
    /// Each goal that is paid for if it holds, its receipt, and what is then added.
    waivers: Vec<(FactId, FactId, Cost)>,
    rest: Box<dyn Heuristic>,
    state: State,
}

/// A heuristic for `task` in which each of `goals` is met by an own action, or else paid for.
pub(crate) fn with_prices(
    factory: &dyn HeuristicFactory,
    mut task: Task,
    goals: &[&PricedGoal],
    payer: Payer,
    stop: &StopFlag,
) -> Result<Box<dyn Heuristic>, Stopped> {
    if goals.is_empty() {
        return factory.build(&task, stop);
    }
    let receipts = task.add_receipts(goals.iter().map(|it| (it.fact, it.price)));
    let waiver = |(goal, receipt): (&&PricedGoal, FactId)| match payer {
        Payer::Searcher => Some((goal.fact, receipt, 0)),
        Payer::Share => goal.is_final.then_some((goal.fact, receipt, goal.price)),
    };
    Ok(Box::new(WithPrices {
        waivers: goals.iter().zip(receipts).filter_map(waiver).collect(),
        rest: factory.build(&task, stop)?,
        state: State::new(task.ground().facts.len(), []),
    }))
}

impl Heuristic for WithPrices {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        self.state.copy_from(state);
        let mut added: Cost = 0;
        for &(goal, receipt, price) in &self.waivers {
            if state.holds(goal.is_true()) {
                self.state.insert(receipt);
                added = added.saturating_add(price);
            }
        }
        Some(self.rest.estimate(&self.state)?.saturating_add(added))
    }
}
