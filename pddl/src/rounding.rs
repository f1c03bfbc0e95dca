//! Costs that are too far apart to share one scale.
//!
//! An action's cost is a 32-bit whole number, so 0.000001 and 11000 do not fit together. Costs that
//! are rounded down do, and an optimal plan for them gives a lower bound on the written ones.

use std::sync::Arc;

use crate::decimal::Decimal;
use crate::factor::Body;
use crate::ground::Cost;
use crate::model::{CostTerm, Model};
use crate::{Factor, Problem};

/// The most that a rounded action costs. Search keeps the highest values of [`Cost`] as marks.
const MAX_ROUNDED: u64 = Cost::MAX as u64 / 2;

impl Problem {
    /// The digits after the point that every cost fits in.
    pub fn cost_decimals(&self) -> u32 {
        let decimals = self
            .readings()
            .into_iter()
            .map(|(_, reading)| reading.model.cost_decimals());
        decimals.max().unwrap_or(0)
    }

    /// None if the costs are sure to fit at [`cost_decimals`](Self::cost_decimals). Otherwise the
    /// most decimals at which the dearest action fits, or 0 if it fits at none.
    pub fn rounded_cost_decimals(&self) -> Option<u32> {
        let exact = self.cost_decimals();
        let dearest = self
            .readings()
            .into_iter()
            .map(|(_, reading)| dearest(&reading.model, exact))
            .max()?;
        let fits = |&decimals: &u32| dearest / 10u128.pow(exact - decimals) <= MAX_ROUNDED.into();
        (dearest > Cost::MAX.into()).then(|| (0..exact).rfind(fits).unwrap_or(0))
    }
}

impl Factor {
    /// A copy whose costs are rounded down to `decimals`, and then lowered to what an action can
    /// hold. A factor that is ground stays as it is.
    pub fn with_costs_rounded_down(&self, decimals: u32) -> Self {
        let mut rounded = self.clone();
        if let Body::Lifted(model) = &mut rounded.body {
            let decimals = decimals.min(crate::limits::COST_DECIMALS);
            let model = Arc::make_mut(model);
            let terms = model
                .actions
                .iter()
                .map(|action| action.cost.len())
                .fold(1, usize::max);
            let constants = (model.actions.iter_mut().flat_map(|action| &mut action.cost))
                .filter_map(|term| match term {
                    CostTerm::Constant(value) => Some(value),
                    CostTerm::Function(_) => None,
                });
            for value in constants.chain(model.numbers.iter_mut().map(|(_, value)| value)) {
                let scaled =
                    floor(*value, decimals).min((MAX_ROUNDED / terms as u64).into()) as u64;
                *value = Decimal { scaled, decimals };
            }
        }
        rounded
    }
}

/// The value times ten to the power `decimals`, rounded down.
fn floor(value: Decimal, decimals: u32) -> u128 {
    u128::from(value.scaled) * 10u128.pow(decimals) / 10u128.pow(value.decimals)
}

/// An upper bound on the scaled cost of one step.
fn dearest(model: &Model, decimals: u32) -> u128 {
    let mut highest = vec![0; model.symbols.len()];
    for (function, value) in &model.numbers {
        highest[function.symbol] = floor(*value, decimals).max(highest[function.symbol]);
    }
    let bound = |term: &CostTerm| match term {
        CostTerm::Constant(value) => floor(*value, decimals),
        CostTerm::Function(function) => highest[function.symbol],
    };
    (model.actions.iter())
        .map(|action| action.cost.iter().map(bound).sum())
        .max()
        .unwrap_or(0)
}
