//! Deleting private facts that will be reset before they are read, so that fewer states differ.

use entente_pddl::ground::{Action, Effect, FactId, GroundTask, Literal, Scope};

/// Say a fact is only ever read beside a private *key*, and whatever adds the key deletes the fact.
/// Then whatever deletes the key may delete the fact too. No effect of `actions` has a condition.
pub(super) fn forget(actions: &mut [Action], task: &GroundTask) {
    let is_private = |literal: &&Literal| task.scope(literal.fact) == Scope::Private;
    let mut keys: Vec<Option<Vec<Literal>>> = vec![None; task.facts.len()];
    let mut setters = vec![Vec::new(); 2 * task.facts.len()];
    for (at, action) in actions.iter().enumerate() {
        let reads = action.precondition.iter().filter(is_private);
        for read in reads.clone() {
            let beside = reads.clone().filter(|key| key.positive && *key != read);
            keys[read.fact.index()]
                .get_or_insert_with(|| beside.copied().collect())
                .retain(|key| action.precondition.contains(key));
        }
        (action.effects.iter()).for_each(|effect| setters[effect.literal.index()].push(at));
    }
    let changes = |action: &Action, fact: FactId| {
        (action.effects.iter()).any(|effect| effect.literal.fact == fact)
    };
    for (fact, keys) in task.fact_ids().zip(keys) {
        let deletion = Effect::always(fact.is_false());
        for key in keys.into_iter().flatten() {
            let resets = |&at: &usize| actions[at].effects.contains(&deletion);
            if setters[key.index()].iter().all(resets) {
                for &at in &setters[key.negated().index()] {
                    if !changes(&actions[at], fact) {
                        actions[at].effects.push(deletion.clone());
                    }
                }
            }
        }
    }
}
