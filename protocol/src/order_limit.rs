//! What one partner may order.

use std::collections::BTreeSet;

use entente_pddl::ground::Atom;
use entente_pddl::numeric::Numeric;
use entente_pddl::{Declaration, PublicAtom};

/// The goals that a partner may bring to a run, from an order or from its model. Names are in lower case.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct OrderLimit {
    /// The predicates and functions that they may have, if not all.
    pub predicates: Option<BTreeSet<String>>,
    /// The objects that they may name, if not all.
    pub objects: Option<BTreeSet<String>>,
}

impl OrderLimit {
    /// What `theirs` asks for beyond the limit, if anything. The goals of `own` are always allowed.
    pub(crate) fn excess(&self, theirs: &Declaration, own: &Declaration) -> Option<String> {
        let has = |names: &Option<BTreeSet<String>>, name: &str| {
            names.as_ref().is_none_or(|it| it.contains(name))
        };
        let is_listed = |it: &Atom| {
            has(&self.predicates, &it.predicate) && it.args.iter().all(|it| has(&self.objects, it))
        };
        let is_allowed = |goal: &PublicAtom| match Numeric::of(goal.atom()) {
            Some(comparison) => comparison.fluents().into_iter().all(is_listed),
            None => is_listed(goal.atom()),
        };
        let first = |goals: &[PublicAtom], own: &[PublicAtom]| {
            let mut beyond = goals.iter().filter(|it| own.binary_search(it).is_err());
            beyond.find(|it| !is_allowed(it)).map(ToString::to_string)
        };
        // Such a goal could stand for any order.
        let is_hidden = theirs.has_local_goal && *self != Self::default();
        first(&theirs.goal_true, &own.goal_true)
            .or_else(|| {
                Some(format!(
                    "(not {})",
                    first(&theirs.goal_false, &own.goal_false)?
                ))
            })
            .or_else(|| is_hidden.then(|| "a goal that it does not show".into()))
    }
}
