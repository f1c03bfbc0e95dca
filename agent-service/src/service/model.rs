//! A tenant's standing model, and the orders placed against it.

use std::ops::Range;
use std::sync::Mutex;

use entente_hosting::Name;
use entente_pddl::{Declaration, Factor};
use entente_proto::v1::LoadModelRequest;
use ring::digest::{Context, SHA256};

/// Reading a model takes up to this many times its text in memory, and a goal likewise.
pub(super) const GROWTH_WHILE_READ: usize = 16;
/// About what is left of that once it is read, which each run counts against its budget.
const GROWTH_WHEN_READ: usize = 4;

pub(super) struct Model {
    pub text: LoadModelRequest,
    pub factor: Factor,
    pub warnings: Vec<String>,
    pub version: String,
    /// The hash of the vocabulary that it was last found to fit.
    pub fitted: Mutex<Option<[u8; 32]>>,
}

/// A goal that cannot be ordered. The message is for the owner alone.
#[derive(Debug, thiserror::Error)]
pub(super) enum BadOrder {
    #[error("the goal's parentheses do not match")]
    Unbalanced,
    #[error("the goal does not fit the model\n{0}")]
    Unreadable(#[from] entente_pddl::Error),
    #[error("the goal goes to every partner, so it may hold only public facts and their negations")]
    NotPublic,
    #[error("the goal names `{0}`, which is no object of the model")]
    Unknown(String),
}

impl Model {
    pub fn read(agent: &Name, text: LoadModelRequest) -> Result<Self, entente_pddl::Error> {
        let (factor, warnings) = Factor::from_text(agent.as_str(), &text.domain, &text.problem)?;
        let warnings = warnings.iter().map(ToString::to_string).collect();
        let mut hash = Context::new(&SHA256);
        hash.update(text.domain.as_bytes());
        hash.update(text.problem.as_bytes());
        let hash = hash.finish();
        let version = hash.as_ref()[..8]
            .iter()
            .map(|it| format!("{it:02x}"))
            .collect();
        Ok(Self {
            text,
            factor,
            warnings,
            version,
            fitted: Mutex::default(),
        })
    }

    /// About how much memory the model takes, with `goal`.
    pub fn bytes_with(&self, goal: &str) -> usize {
        GROWTH_WHEN_READ * (self.text.domain.len() + self.text.problem.len() + goal.len())
    }

    /// Reads `goal` in the place of the model's own, so that it gets the very same checks.
    pub fn order(&self, goal: &str) -> Result<Declaration, BadOrder> {
        if goal.trim().is_empty() {
            return Ok(Declaration::default());
        }
        let goal = without_comments(goal);
        lists_at(0, &goal).ok_or(BadOrder::Unbalanced)?;
        let mut problem = without_comments(&self.text.problem);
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
        let (factor, _) = Factor::from_text(self.factor.agent(), &self.text.domain, &problem)?;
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
        let mut objects = goal_true
            .iter()
            .chain(&goal_false)
            .flat_map(|goal| &goal.atom().args);
        if let Some(unknown) = objects.find(|object| !self.factor.knows_object(object)) {
            return Err(BadOrder::Unknown(unknown.to_string()));
        }
        Ok(Declaration {
            goal_true,
            goal_false,
            ..Declaration::default()
        })
    }
}

/// Whether two texts differ in more than comments, spacing and case.
pub(super) fn differ(first: &LoadModelRequest, second: &LoadModelRequest) -> bool {
    let words = |text: &str| {
        let spaced = without_comments(text)
            .replace('(', " ( ")
            .replace(')', " ) ");
        spaced
            .to_lowercase()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    words(&first.domain) != words(&second.domain) || words(&first.problem) != words(&second.problem)
}

fn without_comments(text: &str) -> String {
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
        let text = LoadModelRequest {
            domain: "(define (domain d) (:predicates (at ?x) (:private (busy)))
                       (:action go :parameters (?x) :effect (and (at ?x) (busy))))"
                .into(),
            problem:
                "(define (problem p) (:domain d) (:objects dock yard (:private vault)) ; (:goal\r\
                        (:init) ( :GOAL (and (busy) (at yard))))"
                    .into(),
        };
        Model::read(&"ann".parse().unwrap(), text)
            .unwrap()
            .order(goal)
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
