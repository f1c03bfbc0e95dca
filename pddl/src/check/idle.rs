//! Actions and goals that can play no part, as far as the files show without grounding.

use std::collections::BTreeMap;

use crate::diagnostic::{Diagnostic, Report};
use crate::model::{Condition, Schema, Term, Typing, Variable};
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
