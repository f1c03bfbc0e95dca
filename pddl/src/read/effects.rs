//! Effects and costs. Nested `forall` and `when` are flattened into a list of outcomes.

use super::Reader;
use crate::decimal::{Decimal, NotACost};
use crate::limits;
use crate::model::{
    Condition, CostTerm, Outcome, Pattern, Role, Schema, Term, Variable, VariableId,
};
use crate::syntax::Form;

const NUMERIC_EFFECTS: &str = "numeric effects other than `(increase (total-cost) ...)`";

/// An action whose effect is being read.
struct Draft<'s> {
    action: &'s mut Schema,
    /// The size of the conditions that were copied into nested outcomes.
    copied: usize,
}

impl Draft<'_> {
    /// Starts an outcome inside the one at `outer`, and returns its position.
    fn nest(
        &mut self,
        outer: usize,
        variables: &[VariableId],
        condition: Condition,
    ) -> Option<usize> {
        let outer = &self.action.outcomes[outer];
        if self.copied > limits::FLATTENED_PARTS {
            return None;
        }
        self.copied += outer.condition.size();
        let inner = Outcome {
            variables: [&outer.variables, variables].concat(),
            condition: Condition::all([outer.condition.clone(), condition]),
            changes: Vec::new(),
        };
        self.action.outcomes.push(inner);
        Some(self.action.outcomes.len() - 1)
    }
}

impl<'a> Reader<'a> {
    pub(super) fn read_effect(&mut self, form: Form<'a>, action: &mut Schema) {
        action.outcomes.push(Outcome::default());
        let mut draft = Draft { action, copied: 0 };
        self.effect(form, &mut draft, 0);
        if draft.copied > limits::FLATTENED_PARTS {
            self.too_many_parts(form, "effect");
        }
        action
            .outcomes
            .retain(|outcome| !outcome.changes.is_empty());
    }

    pub(super) fn too_many_parts(&mut self, form: Form<'a>, what: &str) {
        self.fail::<()>(
            form,
            format!(
                "this {what} has more parts than the limit of {}",
                limits::FLATTENED_PARTS
            ),
        );
    }

    fn effect(&mut self, form: Form<'a>, draft: &mut Draft<'_>, outcome: usize) -> Option<()> {
        if form.is_list() && form.items().next().is_none() {
            return Some(());
        }
        let head = form
            .head()
            .filter(|head| !self.predicates.contains_key(head));
        match head.unwrap_or_default() {
            "and" => form
                .args()
                .for_each(|part| _ = self.effect(part, draft, outcome)),
            "forall" => {
                self.quantified(form, |reader, bound, body| {
                    let inner = draft.nest(outcome, bound, Condition::default())?;
                    reader.effect(body, draft, inner)
                });
            }
            "when" => {
                let [condition, body] = self.arguments(form, "(when CONDITION EFFECT)")?;
                let inner = draft.nest(outcome, &[], self.condition(condition, true))?;
                self.effect(body, draft, inner);
            }
            "increase" => {
                let cost = self.cost(form, &draft.action.outcomes[outcome])?;
                draft.action.cost.push(cost);
            }
            head @ ("add" | "del") if self.is_about_set(form) => {
                let change = (self.membership(form)?, head == "add");
                draft.action.outcomes[outcome].changes.push(change);
            }
            "assign" if self.is_about_set(form) => {
                self.fail(form, "a multi-function is changed with `add` and `del`")?
            }
            "assign" => self.assignment(form, draft, outcome)?,
            "decrease" | "scale-up" | "scale-down" => self.refuse(form, NUMERIC_EFFECTS)?,
            head => {
                let added = head != "not";
                let [form] = if added {
                    [form]
                } else {
                    self.arguments(form, "(not ATOM)")?
                };
                let atom = self.atom(form)?;
                self.check_basic(form, &atom, "an action cannot change")?;
                draft.action.outcomes[outcome].changes.push((atom, added));
            }
        }
        Some(())
    }

    pub(super) fn check_basic(
        &mut self,
        form: Form<'a>,
        atom: &Pattern,
        complaint: &str,
    ) -> Option<()> {
        match self.model.symbols[atom.symbol].role {
            Role::Derived { .. } => self.fail(
                form.lead(),
                format!("{complaint} `{}`, which is derived", form.lead().text()),
            ),
            _ => Some(()),
        }
    }

    /// Deletes the fluent's old value and adds the new one.
    fn assignment(&mut self, form: Form<'a>, draft: &mut Draft<'_>, outcome: usize) -> Option<()> {
        let [fluent, value] = self.arguments(form, "(assign (FUNCTION ARGUMENT...) VALUE)")?;
        if self.is_numeric(fluent) {
            return self.refuse(form, NUMERIC_EFFECTS);
        }
        let mut old = self.function(fluent)?;
        if value.text() != "undefined" {
            let new = self.fluent_with_value(fluent, value)?;
            draft.action.outcomes[outcome].changes.push((new, true));
        }
        let required = draft
            .action
            .precondition
            .conjuncts()
            .iter()
            .find_map(|part| match part {
                Condition::Atom(atom, true)
                    if atom.symbol == old.symbol && atom.terms.starts_with(&old.terms) =>
                {
                    atom.terms.last().copied()
                }
                _ => None,
            });
        let (value, outcome) = match required {
            Some(value) => (value, outcome),
            None => {
                let any = self.variables.len();
                let kind = self.model.symbols[old.symbol].parameters.last()?.kind;
                self.variables.push(Variable {
                    name: format!("?old--{any}").into(),
                    kind,
                });
                (
                    Term::Variable(any),
                    draft.nest(outcome, &[any], Condition::default())?,
                )
            }
        };
        old.terms.push(value);
        draft.action.outcomes[outcome].changes.push((old, false));
        Some(())
    }

    fn cost(&mut self, form: Form<'a>, outcome: &Outcome) -> Option<CostTerm> {
        let [target, amount] = self.arguments(form, "(increase (total-cost) AMOUNT)")?;
        if !self.is_total_cost(target.lead().text()) {
            self.function(target)?;
            return self.refuse(form, NUMERIC_EFFECTS);
        }
        if !outcome.is_plain() {
            return self.refuse(form, "costs inside `when` or `forall`");
        }
        match amount.head() {
            None => self.number(amount).map(CostTerm::Constant),
            Some(head) if matches!(head, "+" | "-" | "*" | "/") || self.is_total_cost(head) => {
                self.refuse(amount, "arithmetic expressions in costs")
            }
            Some(_) => {
                let function = self.function(amount)?;
                if !self.is_numeric(amount) {
                    return self.fail(amount, "this function gives an object, not a number");
                }
                Some(CostTerm::Function(function))
            }
        }
    }

    pub(super) fn number(&mut self, form: Form<'a>) -> Option<Decimal> {
        match Decimal::parse(form.text()) {
            Ok((value, is_rounded)) => {
                if is_rounded {
                    self.report.warn(|| {
                        form.warning(format!(
                            "this is read as {value}: a cost has at most {} digits after the point",
                            limits::COST_DECIMALS
                        ))
                    });
                }
                Some(value)
            }
            Err(NotACost::NotANumber) => self.fail(form, "expected a number, such as `3` or `2.5`"),
            Err(NotACost::Negative) => self.refuse(form, "negative costs"),
            Err(NotACost::TooLarge) => self.fail(form, "a cost has at most 19 digits"),
        }
    }
}
