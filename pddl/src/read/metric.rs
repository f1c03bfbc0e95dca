//! The metric, which must be a sum of what actions add, and the costs that it gives them.

use super::Reader;
use super::sections::Sections;
use crate::model::{CostTerm, DURATION, Outcome, Pattern, Schema, SymbolId};
use crate::numeric::{Expression, Number, Operator, UpdateKind, named};
use crate::syntax::Form;

const OTHER_METRICS: &str = "metrics other than a sum of what actions add, to be minimised";

/// What the metric counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Measure {
    TotalCost,
    /// `total-time`, which is the number of steps until a model is [made timed](crate::model::Model::make_timed).
    Steps,
    Function(SymbolId),
}

impl<'a> Reader<'a> {
    /// Whether `name` is the function that sums the costs of a plan, which need not be declared.
    pub(super) fn is_total_cost(&self, name: &str) -> bool {
        matches!(name, "total-cost" | "total_cost" | "totalcost")
    }

    /// So far each action has the costs that it adds to `total-cost`.
    pub(super) fn read_metric(&mut self, sections: &Sections<'a>, titles: &[Form<'a>]) {
        let is_costed =
            |it: &Schema| !it.cost.is_empty() || it.outcomes.iter().any(|it| !it.costs.is_empty());
        let Some(metric) = sections.all(":metric").last() else {
            if let Some(at) = self.model.actions.iter().position(is_costed) {
                let warning = titles[at].warning(match self.has_time() {
                    true => "the problem has no metric, so only time counts",
                    false => "the problem has no metric, so every action costs 1",
                });
                self.report
                    .warn(|| warning.help("add `(:metric minimize (total-cost))` to the problem"));
            }
            return self.weigh(&[(Measure::Steps, Number::ONE)], None);
        };
        let weights = match metric.exactly() {
            Some([sense, sum]) if sense.text() == "minimize" => {
                self.measure(sum).map(|it| it.linear())
            }
            _ => Some(None),
        };
        let is_sum =
            |it: &crate::numeric::Linear<Measure>| it.factors.values().all(|it| it.sign().is_gt());
        match weights.map(|it| it.filter(is_sum)) {
            Some(Some(sum)) => self.weigh(&Vec::from_iter(sum.factors), Some(metric)),
            Some(None) => _ = self.refuse::<()>(metric, OTHER_METRICS),
            None => {}
        }
        self.model.has_metric = true;
        if !titles.is_empty()
            && !self.model.actions.iter().any(is_costed)
            && !self.report.has_faults()
        {
            self.report.warn(|| {
                metric.warning("no action increases `total-cost`, so every action costs 0")
            });
        }
    }

    fn measure(&mut self, form: Form<'a>) -> Option<Expression<Measure>> {
        let name = form.lead().text();
        if let Some(operator) = form.head().and_then(|it| named(&Operator::ALL, it)) {
            let operands: Vec<_> = form
                .args()
                .map(|it| self.measure(it))
                .collect::<Option<_>>()?;
            return match operands.len() {
                2.. => Some(Expression::Operation(operator, operands)),
                _ => self.refuse(form, OTHER_METRICS),
            };
        }
        let function = self.functions.get(name).copied();
        Some(Expression::Fluent(
            match function.filter(|&it| self.model.symbols[it].parameters.is_empty()) {
                _ if self.is_total_cost(name) => Measure::TotalCost,
                Some(symbol) => Measure::Function(symbol),
                None if name == "total-time" => Measure::Steps,
                None => {
                    return Number::parse(name)
                        .ok()
                        .map(|it| Expression::Number(it.0))
                        .or_else(|| self.refuse(form, OTHER_METRICS));
                }
            },
        ))
    }

    fn weigh(&mut self, weights: &[(Measure, Number)], metric: Option<Form<'a>>) {
        let weight = |measure| weights.iter().find(|it| it.0 == measure).map(|it| it.1);
        let (read, mut is_sum) = (self.model.symbols_read(), true);
        let in_state = self.model.symbols_in_state();
        self.model.time_weight = weight(Measure::Steps);
        for action in &mut self.model.actions {
            let mut amounts: Vec<(usize, Number, Expression<Pattern>)> = Vec::new();
            action.outcomes.push(Outcome::default());
            let plain = action.outcomes.len() - 1;
            if weight(Measure::TotalCost) != Some(Number::ONE) {
                let written = action.cost.drain(..).filter_map(|term| match term {
                    CostTerm::Constant(value) => {
                        Number::try_from(value).ok().map(Expression::Number)
                    }
                    CostTerm::Function(function) => Some(Expression::Fluent(function)),
                });
                action.outcomes[plain].costs.extend(written);
            }
            amounts.extend(
                weight(Measure::Steps).map(|by| (plain, by, Expression::Number(Number::ONE))),
            );
            for (at, outcome) in action.outcomes.iter_mut().enumerate() {
                for amount in outcome.costs.drain(..) {
                    self.cost_functions
                        .extend(amount.fluents().into_iter().map(|it| it.symbol));
                    amounts.extend(weight(Measure::TotalCost).map(|by| (at, by, amount)));
                }
                outcome.updates.retain(|update| {
                    let Some(by) = weight(Measure::Function(update.target.symbol)) else {
                        return true;
                    };
                    self.summed_functions.insert(update.target.symbol);
                    is_sum &= update.kind == UpdateKind::Increase;
                    amounts.extend(update.amount.clone().map(|amount| (at, by, amount)));
                    read.contains(&update.target.symbol)
                });
            }
            for (at, by, amount) in amounts {
                let product = Expression::Operation(
                    Operator::Multiply,
                    vec![Expression::Number(by), amount.clone()],
                );
                let weighted = if by == Number::ONE { amount } else { product };
                let constant = weighted.value(&|_| None).ok();
                is_sum &= constant.is_none_or(|it| it.sign().is_ge());
                match (
                    weighted,
                    constant.and_then(Number::to_decimal),
                    action.outcomes[at].is_plain(),
                ) {
                    (_, Some(value), true) => action.cost.push(CostTerm::Constant(value)),
                    // In a durative action it matters at which end a value is read.
                    (Expression::Fluent(function), _, true)
                        if action.durative.is_none()
                            || function.symbol != DURATION
                                && !in_state.contains(&function.symbol) =>
                    {
                        action.cost.push(CostTerm::Function(function))
                    }
                    (computed, ..) => action.outcomes[at].costs.push(computed),
                }
            }
            action
                .outcomes
                .retain(|it| !it.changes.is_empty() || it.is_numeric());
        }
        let measured = weights.iter().filter_map(|it| match it.0 {
            Measure::Function(symbol) => Some(symbol),
            Measure::TotalCost | Measure::Steps => None,
        });
        self.cost_functions.extend(measured);
        if let Some(metric) = metric.filter(|_| !is_sum) {
            self.refuse::<()>(
                metric,
                "metrics over a function that an action decreases, assigns or scales",
            );
        }
    }
}
