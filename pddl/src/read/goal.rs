//! The goal, as a list of parts that can each be public or one agent's own.

use super::Reader;
use super::conditions::{CONNECTIVES, unknown_predicate};
use super::sections::Sections;
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::model::{Condition, Privacy, Role, Term, Typing};
use crate::syntax::Form;

impl<'a> Reader<'a> {
    pub(super) fn read_goal(&mut self, sections: &Sections<'a>) {
        self.is_in_goal = true;
        let mut parts = Vec::new();
        let goals: Vec<_> = sections
            .all(":goal")
            .chain(sections.all(":global-goal"))
            .collect();
        if goals.is_empty() {
            let fault = sections.problem.lead().error("the problem has no `:goal`");
            self.report
                .fault(|| fault.help("an agent that wants nothing has `(:goal (and))`"));
        }
        for section in goals {
            let first = parts.len();
            section
                .args()
                .for_each(|form| self.goal_parts(form, &mut parts));
            if section.head() == Some(":global-goal") {
                parts[first..]
                    .iter()
                    .for_each(|(form, part)| self.check_global_goal(*form, part));
            }
        }
        self.model.goal_variables = std::mem::take(&mut self.variables);
        let typing = Typing::new(&self.model);
        let mut budget = limits::FLATTENED_PARTS;
        for (form, part) in parts {
            self.check_undeclared_objects_are_public(form, &part);
            if self.flatten(part, &typing, &mut budget).is_none() {
                return self.too_many_parts(form, "goal");
            }
            self.places.goal.resize(self.model.goal.len(), form.place());
        }
    }

    fn goal_parts(&mut self, form: Form<'a>, parts: &mut Vec<(Form<'a>, Condition)>) {
        match form.head() {
            Some("and") => form.args().for_each(|part| self.goal_parts(part, parts)),
            _ => match self.undeclared_literal(form) {
                Some(goal) => self.undeclared_goals.push(goal),
                None => parts.push((form, self.condition(form, true))),
            },
        }
    }

    /// In a factor, a ground literal over an unknown predicate: its text, and the fault.
    fn undeclared_literal(&self, form: Form<'a>) -> Option<(String, Diagnostic)> {
        let is_negated = form.head() == Some("not");
        let [atom] = if is_negated { form.exactly()? } else { [form] };
        let name = atom
            .head()
            .filter(|name| name.starts_with(char::is_alphabetic))?;
        let is_known = self.predicates.contains_key(name) || CONNECTIVES.contains(&name);
        if self.agent.is_none() || is_known || self.undeclared_goals.len() >= limits::DIAGNOSTICS {
            return None;
        }
        let words: Vec<&str> = atom.items().map(Form::word).collect::<Option<_>>()?;
        let text = format!("({})", words.join(" "));
        let fault = unknown_predicate(atom.lead(), self.predicates.keys().copied());
        Some((
            if is_negated {
                format!("(not {text})")
            } else {
                text
            },
            fault,
        ))
    }

    fn flatten(&mut self, part: Condition, typing: &Typing, budget: &mut usize) -> Option<()> {
        match part {
            Condition::And(parts) => parts
                .into_iter()
                .try_for_each(|part| self.flatten(part, typing, budget))?,
            Condition::Forall(mut bound, body) => {
                let Some(variable) = bound.pop() else {
                    return self.flatten(*body, typing, budget);
                };
                for &object in typing.members(self.model.goal_variables[variable].kind) {
                    *budget = budget.checked_sub(body.size())?;
                    let instance = body.substitute(variable, object);
                    self.flatten(
                        Condition::Forall(bound.clone(), instance.into()),
                        typing,
                        budget,
                    )?;
                }
            }
            other => self.model.goal.push(other),
        }
        Some(())
    }

    /// Another factor's object can only be in a fact that both know: a public one.
    fn check_undeclared_objects_are_public(&mut self, form: Form<'a>, part: &Condition) {
        for (atom, _) in part.literals() {
            let objects = atom.terms.iter().filter_map(|term| match *term {
                Term::Object(object) => Some(self.model.object(object)),
                Term::Variable(_) => None,
            });
            let is_public = self.model.is_public_symbol(atom.symbol)
                && objects
                    .clone()
                    .all(|object| object.privacy == Privacy::Public);
            if let Some(object) = objects
                .clone()
                .find(|object| !is_public && object.types.is_empty())
            {
                let known = self.objects.keys().copied();
                self.report.fault(|| {
                    form.error(format!("unknown object `{}`", object.name))
                        .suggest(&object.name, known)
                });
            }
        }
    }

    /// Each agent has its own copy of a fact that is not shared, and all would have to reach it.
    fn check_global_goal(&mut self, form: Form<'a>, part: &Condition) {
        let is_unshared = |symbol: usize| {
            let symbol = &self.model.symbols[symbol];
            matches!(symbol.role, Role::Basic | Role::Fluent) && symbol.privacy != Privacy::Public
        };
        if part
            .literals()
            .iter()
            .any(|(atom, _)| is_unshared(atom.symbol))
            && self.unshared_goals.len() < limits::DIAGNOSTICS
        {
            let refusal =
                Diagnostic::unsupported("global goals over facts that are not in `:shared-data`");
            self.unshared_goals.push(refusal.at(form.lead().location()));
        }
    }
}
