//! Which values of a private variable are as good as which: the coarsest simulation (Torralba and
//! Hoffmann, IJCAI 2015). One value simulates another if it has an answer to each of the other's
//! actions, that costs no more, does the same to all else, and leaves the variable as well off.

use entente_pddl::ground::{Action, Cost, Effect, FactId, Literal};
use hashbrown::HashMap;

/// What an action does where the variable has one value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Transition {
    /// The same number for actions that read and change the same of all other variables.
    label: usize,
    target: usize,
    cost: Cost,
    /// Whether it changes no other variable, so that doing nothing may answer it.
    is_silent: bool,
}

/// By value, its transitions in rising order. The value after the last of `facts` is none of them.
fn transitions(facts: &[FactId], actions: &[&Action]) -> Vec<Vec<Transition>> {
    let value_of = |literal: &Literal| facts.iter().position(|&it| it == literal.fact);
    let (mut labels, mut all) = (HashMap::new(), vec![Vec::new(); facts.len() + 1]);
    for action in actions {
        let (reads, mut other_reads): (Vec<&Literal>, Vec<_>) = action
            .precondition
            .iter()
            .partition(|it| value_of(it).is_some());
        let (changes, mut other_changes): (Vec<&Effect>, Vec<_>) = action
            .effects
            .iter()
            .partition(|it| value_of(&it.literal).is_some());
        other_reads.sort_unstable();
        other_changes.sort_unstable();
        let (next, is_silent) = (labels.len(), other_changes.is_empty());
        let label = *labels.entry((other_reads, other_changes)).or_insert(next);
        let reads = Vec::from_iter(reads.into_iter().map(|it| (value_of(it), it.positive)));
        for (source, from_there) in all.iter_mut().enumerate() {
            if reads
                .iter()
                .all(|&(value, holds)| (value == Some(source)) == holds)
            {
                let changes = || changes.iter().map(|it| &it.literal);
                let added = changes().filter(|it| it.positive).find_map(value_of);
                let is_deleted = changes().any(|it| value_of(it) == Some(source));
                from_there.push(Transition {
                    label,
                    target: added.unwrap_or(if is_deleted { facts.len() } else { source }),
                    cost: action.cost,
                    is_silent,
                });
            }
        }
    }
    all.iter_mut().for_each(|it| it.sort_unstable());
    all
}

/// For each value of the variable with these `facts`, the next better ones. `actions` are all that
/// read or change it, and none of their effects has a condition. No chain of better values is a cycle.
pub(super) fn next_better(facts: &[FactId], actions: &[&Action]) -> Vec<Vec<usize>> {
    let all = transitions(facts, actions);
    let values = 0..all.len();
    let pairs = values
        .clone()
        .flat_map(|worse| values.clone().map(move |better| (worse, better)));
    let (mut is_simulated, mut has_changed) = (vec![vec![true; all.len()]; all.len()], true);
    while std::mem::take(&mut has_changed) {
        for (worse, better) in pairs.clone() {
            let is_answered = |it: &Transition| {
                let alike = &all[better][all[better].partition_point(|own| own.label < it.label)..];
                let mut alike = alike.iter().take_while(|own| own.label == it.label);
                it.is_silent && is_simulated[it.target][better]
                    || alike.any(|own| own.cost <= it.cost && is_simulated[it.target][own.target])
            };
            if is_simulated[worse][better] && !all[worse].iter().all(is_answered) {
                (is_simulated[worse][better], has_changed) = (false, true);
            }
        }
    }
    let is_below = |worse: usize, better: usize| {
        is_simulated[worse][better] && (!is_simulated[better][worse] || better < worse)
    };
    let next = |worse| {
        let better = values.clone().filter(|&it| is_below(worse, it));
        Vec::from_iter(
            better
                .clone()
                .filter(|&it| !better.clone().any(|between| is_below(between, it))),
        )
    };
    values.clone().map(next).collect()
}
