//! An order: a public goal that is placed against a standing model.

use std::ops::Range;

use crate::PublicAtom;
use crate::numeric::Numeric;
use crate::{Declaration, Error, Factor};

/// A goal that cannot be ordered. The message is for the owner alone.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BadOrder {
    /// It is no list of formulas.
    #[error("the goal's parentheses do not match")]
    Unbalanced,
    /// The reader refuses it.
    #[error("the goal does not fit the model\n{0}")]
    Unreadable(#[from] Error),
    /// It has a part that only its owner could test.
    #[error("the goal goes to every partner, so it may hold only public facts and their negations")]
    NotPublic,
    /// It names this unknown object.
    #[error("the goal names `{0}`, which is no object of the model")]
    Unknown(String),
}

impl Factor {
    /// Reads `goal` in the place of the factor's own, so that it gets the very same checks. The two
    /// texts are those that the factor was read from.
    pub fn order(&self, domain: &str, problem: &str, goal: &str) -> Result<Declaration, BadOrder> {
        if goal.trim().is_empty() {
            return Ok(Declaration::default());
        }
        let goal = without_comments(goal);
        lists_at(0, &goal).ok_or(BadOrder::Unbalanced)?;
        let mut problem = without_comments(problem);
        let is_goal = |section: &Range<usize>| {
            let head = problem[section.start + 1..]
                .trim_start()
                .get(..":goal".len());
            head.is_some_and(|head| head.eq_ignore_ascii_case(":goal"))
        };
        let end = problem.rfind(')').unwrap_or(0);
        let place = lists_at(1, &problem)
            .into_iter()
            .flatten()
            .find(is_goal)
            .unwrap_or(end..end);
        problem.replace_range(place, &format!("(:goal (and\n{goal}))"));
        let (factor, _) = Factor::from_text(self.agent(), domain, &problem)?;
        let Declaration {
            goal_true,
            goal_false,
            has_local_goal: false,
            ..
        } = factor.declaration()
        else {
            return Err(BadOrder::NotPublic);
        };
        // The reader takes it for a partner's object, but it may be a misspelt secret.
        let subjects = |goal: &PublicAtom| match Numeric::of(goal.atom()) {
            Some(comparison) => comparison.fluents().into_iter().cloned().collect(),
            None => vec![goal.atom().clone()],
        };
        let mut objects = goal_true
            .iter()
            .chain(&goal_false)
            .flat_map(subjects)
            .flat_map(|it| it.args);
        if let Some(unknown) = objects.find(|object| !self.knows_object(object)) {
            return Err(BadOrder::Unknown(unknown.to_string()));
        }
        Ok(Declaration {
            goal_true,
            goal_false,
            ..Declaration::default()
        })
    }
}

/// The PDDL text without its `;` comments, each line ended by a line feed.
pub fn without_comments(text: &str) -> String {
    text.split(['\n', '\r'])
        .flat_map(|line| [line.split(';').next().unwrap_or(line), "\n"])
        .collect()
}

/// The lists that lie within `depth` others, unless the parentheses do not match.
fn lists_at(depth: usize, text: &str) -> Option<Vec<Range<usize>>> {
    let (mut open, mut lists) = (Vec::new(), Vec::new());
    for (at, parenthesis) in text.match_indices(['(', ')']) {
        if parenthesis == "(" {
            open.push(at);
        } else {
            let start = open.pop()?;
            lists.extend((open.len() == depth).then_some(start..at + 1));
        }
    }
    open.is_empty().then_some(lists)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(goal: &str) -> Result<Declaration, BadOrder> {
        let domain = "(define (domain d) (:predicates (at ?x) (:private (busy)))
                       (:action go :parameters (?x) :effect (and (at ?x) (busy))))";
        let problem = "(define (problem p) (:domain d) (:objects dock yard (:private vault)) ; (:goal\r\
                        (:init) ( :GOAL (and (busy) (at yard))))";
        Factor::from_text("ann", domain, problem)
            .unwrap()
            .0
            .order(domain, problem, goal)
    }

    #[test]
    fn an_order_holds_its_own_literals_and_nothing_of_the_model() {
        let order = order("(and (AT dock) (not (at yard))) ; soon)").unwrap();
        let spell = |atoms: &[_]| atoms.iter().map(ToString::to_string).collect::<Vec<_>>();
        assert_eq!(spell(&order.goal_true), ["(at dock)"]);
        assert_eq!(spell(&order.goal_false), ["(at yard)"]);
        assert!(order.init.is_empty() && !order.has_local_goal);
    }

    #[test]
    fn private_and_malformed_goals_are_refused() {
        for goal in ["(busy)", "(at vault)", "(or (at dock) (at yard))"] {
            assert!(matches!(order(goal), Err(BadOrder::NotPublic)), "{goal}");
        }
        for goal in ["(near dock)", "(at dock yard)", "dock"] {
            assert!(
                matches!(order(goal), Err(BadOrder::Unreadable(_))),
                "{goal}"
            );
        }
        for secret in ["vaultt", "busy", "go"] {
            assert!(
                matches!(order(&format!("(at {secret})")), Err(BadOrder::Unknown(name)) if name == secret)
            );
        }
        assert!(matches!(
            order("(at dock))) (:init ((at yard)"),
            Err(BadOrder::Unbalanced)
        ));
    }
}
