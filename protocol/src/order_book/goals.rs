//! Keeping a later plan from undoing what an order under way is to bring about.

use std::collections::BTreeMap;

use entente_pddl::ground::Atom;
use entente_pddl::numeric::{Comparison, Expression, Numeric, Relation};
use entente_pddl::state::{Change, Changes, Replay, Variable};
use entente_pddl::{Declaration, Factor, PublicAtom};

use super::OrderBook;
use super::plan::Plan;

/// The goals of the `plans` under way that hold in `state`, and read a variable of `touched`.
/// Amounts that are ordered of one fluent add up to the least that it may fall to.
pub fn promised<'a>(
    plans: impl Iterator<Item = &'a Plan>,
    touched: &Changes,
    state: impl FnOnce() -> Factor,
) -> Declaration {
    let (mut goals, mut amounts) = (BTreeMap::<Atom, bool>::new(), Changes::default());
    let is_touched = |it: &&(Atom, bool)| {
        Variable::read_by(&it.0)
            .iter()
            .any(|it| touched.get(it).is_some())
    };
    for plan in plans.filter(|it| !touched.is_empty() && it.is_live() && !it.is_fulfilled()) {
        goals.extend(plan.goal.iter().filter(is_touched).cloned());
        amounts.append(&plan.amounts);
    }
    for (fluent, amount) in amounts.iter().filter(|it| touched.get(it.0).is_some()) {
        if let Change::Adds(least) = amount {
            let sides = [
                Expression::Fluent(fluent.atom.clone()),
                Expression::Number(least),
            ];
            goals.insert(
                Numeric::Comparison(
                    Comparison {
                        relation: Relation::AtLeast,
                        sides,
                    }
                    .normalised(),
                )
                .to_atom(),
                true,
            );
        }
    }
    let mut kept = Declaration::default();
    if !goals.is_empty() {
        let state = state();
        let replay = Replay::new(&state);
        for (Atom { predicate, args }, sign) in goals
            .into_iter()
            .filter(|(goal, sign)| replay.holds(goal) == *sign)
        {
            if sign {
                &mut kept.goal_true
            } else {
                &mut kept.goal_false
            }
            .push(PublicAtom::announced(predicate, args));
        }
    }
    kept
}

impl OrderBook {
    /// A goal of an earlier order that holds before `plan`, and not after it.
    pub(super) fn undone_by(&self, plan: &Plan) -> Option<String> {
        let changes = (!plan.is_correction).then(|| plan.public_changes())?;
        let before = || {
            self.factor()
                .after(&self.changes_up_to(plan.position.0.saturating_sub(1)))
        };
        let kept = Some(promised(self.plans_before(plan), &changes, before))
            .filter(|it| *it != Declaration::default())?;
        let after = before().after(&changes);
        let replay = Replay::new(&after);
        let lost = kept
            .goal_true
            .iter()
            .find(|it| !replay.holds(it.atom()))
            .map(ToString::to_string);
        lost.or_else(|| {
            kept.goal_false
                .iter()
                .find(|it| replay.holds(it.atom()))
                .map(|it| format!("(not {it})"))
        })
    }
}
