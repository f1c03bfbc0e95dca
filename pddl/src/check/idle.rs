//! Actions and goals that can play no part, as far as the files show without grounding.

use std::collections::BTreeMap;

use crate::diagnostic::{Diagnostic, Report};
use crate::model::{Condition, Outcome, Schema, Term, Typing, Variable};
use crate::numeric::{Expression, Number};
use crate::read::Reading;

/// Warns of each action whose agent, the first parameter, nothing can be. Factors may share a
/// domain, so an action counts as taken if any factor can take one of its name.
pub fn find_actions_without_agent(readings: &[&Reading], report: &mut Report) {
    let mut lacking = BTreeMap::new();
    for Reading { model, places, .. } in readings {
        let typing = Typing::new(model);
        for (action, place) in model.actions.iter().zip(&places.actions) {
            let lack = unfilled_agent(action, &typing)
                .map(|one| (&one.name, &model.types[one.kind].name, place));
            let known = lacking.entry(&action.name).or_insert(lack);
            *known = known.filter(|_| lack.is_some());
        }
    }
    for (action, lack) in lacking {
        if let Some((parameter, kind, place)) = lack {
            let message = format!(
                "no agent can take `{action}`: nothing of the type `{kind}` can be its `{parameter}`"
            );
            report.warn(|| Diagnostic::warning(message).at(place.location()));
        }
    }
}

fn unfilled_agent<'a>(action: &'a Schema, typing: &Typing) -> Option<&'a Variable> {
    let first = action.variables[..action.arity].first()?;
    // In a factor, this is how `:agent` stands for the factor's own agent.
    let own = action
        .precondition
        .conjuncts()
        .iter()
        .find_map(|part| match *part {
            Condition::Equal([Term::Variable(0), Term::Object(agent)], true) => Some(agent),
            _ => None,
        });
    let is_filled = own.map_or(!typing.members(first.kind).is_empty(), |agent| {
        typing.has(first.kind, agent)
    });
    (!is_filled).then_some(first)
}

/// With no goal at all, the empty plan is optimal.
pub fn find_empty_goal(readings: &[&Reading], report: &mut Report) {
    if readings.iter().all(|reading| reading.model.goal.is_empty()) {
        report.warn(empty_goal_warning);
    }
}

pub fn empty_goal_warning() -> Diagnostic {
    let warning =
        Diagnostic::warning("the goal is empty, so the plan with no steps solves the task");
    warning.help("a `forall` over a type with no objects is empty, and unified-planning's `MAPDDLWriter` leaves out agents' own goals")
}

/// Warns of a function that an action divides by, and that is zero somewhere at the start.
pub fn find_zero_divisors(readings: &[&Reading], report: &mut Report) {
    for Reading { model, places, .. } in readings {
        for (action, place) in model.actions.iter().zip(&places.actions) {
            let mut amounts = Vec::from_iter(action.outcomes.iter().flat_map(Outcome::amounts));
            action.precondition.walk(&mut |part| {
                if let Condition::Compare(it) = part {
                    amounts.extend(&it.comparison.sides);
                }
            });
            let divisors = Vec::from_iter(amounts.into_iter().flat_map(Expression::divisors));
            let is_divisor = |symbol| {
                divisors
                    .iter()
                    .any(|it| matches!(it, Expression::Fluent(it) if it.symbol == symbol))
            };
            if let Some((zero, _)) = model
                .values
                .iter()
                .find(|it| it.1 == Number::ZERO && is_divisor(it.0.symbol))
            {
                let message = format!(
                    "division by zero: {} starts at 0, and no step that divides by it can be taken while it is",
                    model.atom(zero.symbol, &zero.args)
                );
                report.warn(|| Diagnostic::warning(message).at(place.location()));
            }
        }
    }
}
