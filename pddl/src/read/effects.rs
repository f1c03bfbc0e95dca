//! Effects and costs. Nested `forall` and `when` are flattened into a list of outcomes.

use super::Reader;
use crate::limits;
use crate::model::{
    Condition, CostTerm, Outcome, Pattern, Role, Schema, Term, Variable, VariableId,
};
use crate::numeric::Expression;
use crate::syntax::Form;

/// An action whose effect is being read.
pub(super) struct Draft<'s> {
    pub action: &'s mut Schema,
    /// The size of the conditions that were copied into nested outcomes.
    copied: usize,
}

impl<'s> Draft<'s> {
    pub fn new(action: &'s mut Schema) -> Self {
        Self { action, copied: 0 }
    }

    /// Starts `outcome`, or goes on with the plain one of its end. Returns its position.
    pub fn open(&mut self, outcome: Outcome) -> Option<usize> {
        let outcomes = &mut self.action.outcomes;
        let is_same = |it: &Outcome| it.is_plain() && it.at_end == outcome.at_end;
        if let Some(at) = outcomes
            .iter()
            .position(is_same)
            .filter(|_| outcome.is_plain())
        {
            return Some(at);
        }
        if self.copied > limits::FLATTENED_PARTS {
            return None;
        }
        self.copied += outcome.condition.size();
        outcomes.push(outcome);
        Some(outcomes.len() - 1)
    }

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
            at_end: outer.at_end,
            ..Outcome::default()
        };
        self.action.outcomes.push(inner);
        Some(self.action.outcomes.len() - 1)
    }
}

impl<'a> Reader<'a> {
    pub(super) fn read_effect(&mut self, form: Form<'a>, action: &mut Schema) {
        action.outcomes.push(Outcome::default());
        let mut draft = Draft::new(action);
        self.effect(form, &mut draft, 0);
        self.finish_effect(form, draft);
    }

    pub(super) fn finish_effect(&mut self, form: Form<'a>, draft: Draft<'_>) {
        if draft.copied > limits::FLATTENED_PARTS {
            self.too_many_parts(form, "effect");
        }
        (draft.action.outcomes)
            .retain(|outcome| !outcome.changes.is_empty() || outcome.is_numeric());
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

    pub(super) fn effect(
        &mut self,
        form: Form<'a>,
        draft: &mut Draft<'_>,
        outcome: usize,
    ) -> Option<()> {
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
                let is_durative = std::mem::take(&mut self.is_in_durative_effect);
                let condition = self.condition(condition, true);
                self.is_in_durative_effect = is_durative;
                let inner = draft.nest(outcome, &[], condition)?;
                self.effect(body, draft, inner);
            }
            "increase"
                if form
                    .args()
                    .next()
                    .is_some_and(|it| self.is_total_cost(it.lead().text())) =>
            {
                self.cost(form, draft.action, outcome)?
            }
            head @ ("add" | "del") if self.is_about_set(form) => {
                let change = (self.membership(form)?, head == "add");
                draft.action.outcomes[outcome].changes.push(change);
            }
            "assign" if self.is_about_set(form) => {
                self.fail(form, "a multi-function is changed with `add` and `del`")?
            }
            "assign" if form.args().next().is_none_or(|it| !self.is_numeric(it)) => {
                self.assignment(form, draft, outcome)?
            }
            "assign" | "increase" | "decrease" | "scale-up" | "scale-down" => {
                if form
                    .args()
                    .next()
                    .is_some_and(|it| self.is_total_cost(it.lead().text()))
                {
                    return self.refuse(form, "changes of `total-cost` other than `increase`");
                }
                draft.action.outcomes[outcome]
                    .updates
                    .push(self.update(form)?);
            }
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

    fn cost(&mut self, form: Form<'a>, action: &mut Schema, outcome: usize) -> Option<()> {
        let [_, amount] = self.arguments(form, "(increase (total-cost) AMOUNT)")?;
        let outcome = &mut action.outcomes[outcome];
        if outcome.is_plain()
            && amount
                .word()
                .is_some_and(|it| !self.functions.contains_key(it) && it != "?duration")
        {
            action
                .cost
                .push(CostTerm::Constant(self.cost_number(amount)?));
            return Some(());
        }
        match self.expression(amount)? {
            Expression::Number(value) if value.sign().is_lt() => {
                self.refuse(amount, "negative costs")?
            }
            amount => outcome.costs.push(amount),
        }
        Some(())
    }
}
