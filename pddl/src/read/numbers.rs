//! Expressions, comparisons and updates, and what each function turns out to be for.

use hashbrown::HashSet;

use super::Reader;
use crate::decimal::{Decimal, NotACost};
use crate::limits;
use crate::model::{Condition, CostTerm, Pattern, Role};
use crate::numeric::{
    Comparison, Expression, Number, Operator, Relation, Update, UpdateKind, named,
};
use crate::syntax::Form;

impl<'a> Reader<'a> {
    pub(super) fn comparison(
        &mut self,
        form: Form<'a>,
        relation: Relation,
        positive: bool,
    ) -> Option<Condition> {
        let sides =
            self.arguments::<2>(form, &format!("({} NUMBER NUMBER)", form.lead().text()))?;
        let [left, right] = sides.map(|it| self.expression(it));
        let relation = if positive {
            relation
        } else {
            relation.negated()
        };
        Some(
            Comparison {
                relation,
                sides: [left?, right?],
            }
            .into(),
        )
    }

    pub(super) fn expression(&mut self, form: Form<'a>) -> Option<Expression<Pattern>> {
        let name = form.lead().text();
        match form.word() {
            Some("?duration") => return self.duration(form),
            Some("#t") => return self.refuse(form, "continuous effects"),
            _ => {}
        }
        if self.is_total_cost(name) || name == "total-time" && !self.functions.contains_key(name) {
            return self.refuse(
                form,
                "conditions and amounts that read `total-cost` or `total-time`",
            );
        }
        let Some(operator) = form.head().and_then(|it| named(&Operator::ALL, it)) else {
            return match form.is_list() || self.functions.contains_key(name) {
                true => self.numeric_function(form).map(Expression::Fluent),
                false => self.signed_number(form).map(Expression::Number),
            };
        };
        let operands = Vec::from_iter(form.args().map(|it| self.expression(it)));
        let mut operands: Vec<_> = operands.into_iter().collect::<Option<_>>()?;
        match (operator, operands.len()) {
            (Operator::Subtract, 1) => operands.insert(0, Expression::Number(Number::ZERO)),
            (Operator::Add | Operator::Multiply, 2..) | (_, 2) => {}
            _ => return self.fail(form, format!("expected `({name} NUMBER NUMBER)`")),
        }
        let operation = Expression::Operation(operator, operands);
        match operation.fold(&mut |it| Ok(Expression::Fluent(it.clone()))) {
            Ok(folded) => Some(folded),
            Err(fault) => self.fail(form, format!("this {fault}")),
        }
    }

    /// A function of no arguments may go without its parentheses.
    pub(super) fn numeric_function(&mut self, form: Form<'a>) -> Option<Pattern> {
        let function = match form.word().and_then(|it| self.functions.get(it)) {
            Some(&symbol) => {
                self.check_arity(form, 0, self.model.symbols[symbol].parameters.len())?;
                Pattern {
                    symbol,
                    terms: Vec::new(),
                }
            }
            None => self.function(form)?,
        };
        match self.model.is_function(function.symbol) {
            true => Some(function),
            false => self.fail(form, "this function gives an object, not a number"),
        }
    }

    /// Scaling is read as an assignment.
    pub(super) fn update(&mut self, form: Form<'a>) -> Option<Update<Pattern>> {
        let head = form.lead().text();
        let [target, amount] =
            self.arguments(form, &format!("({head} (FUNCTION ARGUMENT...) NUMBER)"))?;
        let (target, amount) = (self.numeric_function(target), self.expression(amount));
        let (target, mut amount) = (target?, amount?);
        if let Some(operator) = named(
            &[
                (Operator::Multiply, "scale-up"),
                (Operator::Divide, "scale-down"),
            ],
            head,
        ) {
            if operator == Operator::Divide && amount.constant() == Some(Number::ZERO) {
                return self.fail(form, "this divides by zero");
            }
            amount =
                Expression::Operation(operator, vec![Expression::Fluent(target.clone()), amount]);
        }
        let kind = named(&UpdateKind::ALL, head).unwrap_or(UpdateKind::Assign);
        Some(Update {
            kind,
            target,
            amount: Some(amount),
        })
    }

    pub(super) fn signed_number(&mut self, form: Form<'a>) -> Option<Number> {
        let read = Number::parse(form.text());
        self.checked_number(form, read, "a number has at most 18 digits")
    }

    pub(super) fn cost_number(&mut self, form: Form<'a>) -> Option<Decimal> {
        let read = Decimal::parse(form.text());
        self.checked_number(form, read, "a cost has at most 19 digits")
    }

    fn checked_number<T: std::fmt::Display>(
        &mut self,
        form: Form<'a>,
        read: Result<(T, bool), NotACost>,
        limit: &str,
    ) -> Option<T> {
        match read {
            Ok((value, is_rounded)) => {
                if is_rounded {
                    let digits = limits::COST_DECIMALS;
                    self.report.warn(|| form.warning(format!("this is read as {value}: a number has at most {digits} digits after the point")));
                }
                Some(value)
            }
            Err(NotACost::NotANumber) => self.fail(form, "expected a number, such as `3` or `2.5`"),
            Err(NotACost::Negative) => self.refuse(form, "negative costs"),
            Err(NotACost::TooLarge) => self.fail(form, limit),
        }
    }

    /// Settles which functions only give costs or durations, and then reads the values that `:init` gives.
    pub(super) fn settle_functions(&mut self) {
        let in_state = self.model.symbols_in_state();
        let durative = self.model.actions.iter().flat_map(|it| &it.durative);
        let bounds = durative.flat_map(|it| &it.bounds);
        let computed = self
            .model
            .outcomes()
            .flat_map(|it| &it.costs)
            .chain(bounds.map(|it| &it.1))
            .flat_map(Expression::fluents);
        let computed: HashSet<_> = computed.map(|it| it.symbol).collect();
        let mut priced = HashSet::new();
        for action in &mut self.model.actions {
            let is_computed =
                |it: &Pattern| in_state.contains(&it.symbol) || computed.contains(&it.symbol);
            let moved = action
                .cost
                .extract_if(.., |it| it.function().is_some_and(is_computed));
            let costs = Vec::from_iter(
                moved.filter_map(|it| it.function().cloned().map(Expression::Fluent)),
            );
            (action.outcomes).extend((!costs.is_empty()).then(|| crate::model::Outcome {
                costs,
                ..Default::default()
            }));
            priced.extend(
                action
                    .cost
                    .iter()
                    .filter_map(CostTerm::function)
                    .map(|it| it.symbol),
            );
        }
        for (id, symbol) in self.model.symbols.iter_mut().enumerate() {
            let is_price =
                priced.contains(&id) || computed.contains(&id) || self.cost_functions.contains(&id);
            if symbol.role == Role::Fluent && is_price && !in_state.contains(&id) {
                symbol.role = if self.summed_functions.contains(&id) {
                    Role::Sum
                } else {
                    Role::Number
                };
            }
        }
        for (atom, form) in std::mem::take(&mut self.initial_values) {
            if priced.contains(&atom.symbol) {
                let value = self.cost_number(form);
                self.model.numbers.extend(value.map(|it| (atom, it)));
            } else if in_state.contains(&atom.symbol) || computed.contains(&atom.symbol) {
                let value = self.expression(form).and_then(|it| {
                    it.constant()
                        .or_else(|| self.fail(form, "expected a number, such as `3` or `2.5`"))
                });
                self.model.values.extend(value.map(|it| (atom, it)));
            } else if self.model.symbols[atom.symbol].role == Role::Fluent {
                // A partner may have a use for it. One that nobody can use need not be fit for anything.
                match Number::parse(form.text()) {
                    Err(NotACost::NotANumber) => _ = self.expression(form),
                    read => self.model.values.extend(read.ok().map(|it| (atom, it.0))),
                }
            }
        }
    }
}
