//! What actions count for in a heuristic that need not be admissible.

use entente_pddl::ground::{Action, Cost};

use super::analogy::Analogy;
use crate::projection::PublicAction;
use crate::task::Task;

/// The price of an action of average cost. More tells costs apart more finely, and leaves fewer
/// ties for novelty to break. The CoDMAP results are with this value.
pub(crate) const AVERAGE_STEP: Cost = 4;

pub(crate) struct AdaptedCosts {
    analogy: Analogy,
    /// How much of an average step's price is for being a step, whatever it costs.
    flat: f64,
    per_cost: f64,
    /// The price of each private step that is thought to lie behind a partner's action.
    hidden_step: f64,
    /// What a partner's action counts for beyond one of ours, since it may hide more.
    surcharge: f64,
}

impl AdaptedCosts {
    /// For finding some plan soon: only steps count, and an agent would rather act than wait.
    pub fn for_speed(task: &Task) -> Self {
        Self {
            hidden_step: 5.0,
            surcharge: 2.0,
            ..Self::new(task, AVERAGE_STEP.into())
        }
    }

    /// For finding a cheap plan: mostly costs count.
    pub fn for_quality(task: &Task) -> Self {
        Self {
            hidden_step: 2.0,
            surcharge: 1.0,
            ..Self::new(task, 0.6)
        }
    }

    fn new(task: &Task, flat: f64) -> Self {
        let actions = &task.ground().actions;
        let mean = actions
            .iter()
            .map(|action| f64::from(action.cost))
            .sum::<f64>()
            / actions.len().max(1) as f64;
        let per_cost = if mean > 0.0 {
            (f64::from(AVERAGE_STEP) - flat) / mean
        } else {
            0.0
        };
        Self {
            analogy: Analogy::new(task),
            flat,
            per_cost,
            hidden_step: 0.0,
            surcharge: 0.0,
        }
    }

    pub fn own(&self, action: &Action) -> Cost {
        self.price(action.cost, 0.0)
    }

    pub fn partners(&self, task: &Task, action: &PublicAction) -> Cost {
        let hidden = self
            .analogy
            .hidden_steps(task.ground(), &action.effects)
            .unwrap_or(0);
        self.price(
            action.cost,
            self.surcharge + self.hidden_step * f64::from(hidden),
        )
    }

    /// About how much of a plan's cost one unit of an estimate stands for.
    pub fn cost_per_unit(&self) -> f64 {
        if self.per_cost > 0.0 {
            (1.0 - self.flat / f64::from(AVERAGE_STEP)) / self.per_cost
        } else {
            0.0
        }
    }

    fn price(&self, cost: Cost, extra: f64) -> Cost {
        (self.flat + self.per_cost * f64::from(cost) + extra).round() as Cost
    }
}
