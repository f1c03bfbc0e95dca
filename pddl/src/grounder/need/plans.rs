//! The order in which the items of a way are worked through, given which variables have values.
//!
//! Items that share no open variable are worked through apart, so their choices do not multiply.

use std::sync::Arc;

use hashbrown::HashMap;

use super::patterns::ANY;
use super::ways::{Asking, Item, Way};
use crate::grounder::facts::Facts;
use crate::model::{Condition, ObjectId, Term, Variable, VariableId};

/// A variable that would take more objects than this stays open in a want.
const MAX_SPELLED_OUT: usize = 4096;

pub type PlanId = u32;

/// Some items of one way.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Scope {
    pub way: usize,
    pub items: Vec<usize>,
    /// Those of the items' variables that have values, in rising order.
    pub bound: Vec<VariableId>,
    /// Whether it only asks if the way could work, with partners who supply anything.
    pub is_optimistic: bool,
}

pub enum Operation {
    /// Each item has all the values that it will get.
    Single(usize),
    All(Vec<PlanId>),
    /// For each fact that matches the item. `without` is the rest, while none does.
    Join {
        item: usize,
        then: PlanId,
        without: Option<PlanId>,
    },
    /// For each object of the variable's type.
    Range(VariableId, PlanId),
}

pub struct Plan {
    pub scope: Scope,
    pub operation: Operation,
}

#[derive(Default)]
pub struct Plans {
    pub all: Vec<Arc<Plan>>,
    known: HashMap<Scope, PlanId>,
}

pub fn variables<'a>(facts: &'a Facts, way: &Way) -> &'a [Variable] {
    (way.head).map_or(&facts.model.goal_variables, |it| it.variables(&facts.model))
}

impl Plans {
    /// The plan for all of a way, under `binding`.
    pub fn whole(
        &mut self,
        facts: &Facts,
        ways: &[Way],
        way: usize,
        binding: &[ObjectId],
    ) -> PlanId {
        let scope = Scope {
            way,
            items: (0..ways[way].items.len()).collect(),
            bound: (0..binding.len())
                .filter(|&at| binding[at] != ANY)
                .collect(),
            is_optimistic: false,
        };
        self.plan(facts, &ways[way], scope)
    }

    fn plan(&mut self, facts: &Facts, way: &Way, mut scope: Scope) -> PlanId {
        if scope.is_optimistic {
            scope
                .items
                .retain(|&at| !matches!(way.items[at], Item::Want(_, _, false) | Item::Value(_)));
        }
        let is_used = |it: &VariableId| {
            scope
                .items
                .iter()
                .any(|&at| way.items[at].terms().contains(&Term::Variable(*it)))
        };
        scope.bound.retain(is_used);
        scope.bound.sort_unstable();
        scope.bound.dedup();
        if let Some(&known) = self.known.get(&scope) {
            return known;
        }
        let operation = self.operation(facts, way, &scope);
        self.known.insert(scope.clone(), self.all.len() as PlanId);
        self.all.push(Arc::new(Plan { scope, operation }));
        self.all.len() as PlanId - 1
    }

    fn operation(&mut self, facts: &Facts, way: &Way, scope: &Scope) -> Operation {
        let open = |item: usize| {
            let all = way.items[item]
                .terms()
                .iter()
                .filter_map(|it| it.variable());
            Vec::from_iter(all.filter(|it| !scope.bound.contains(it)))
        };
        let groups = connected(&scope.items, open);
        let mut part = |items: Vec<usize>, more: &[VariableId], is_optimistic: bool| {
            let bound = [&scope.bound, more].concat();
            self.plan(
                facts,
                way,
                Scope {
                    items,
                    bound,
                    is_optimistic,
                    ..*scope
                },
            )
        };
        if groups.len() != 1 {
            return Operation::All(
                groups
                    .into_iter()
                    .map(|it| part(it, &[], scope.is_optimistic))
                    .collect(),
            );
        }
        // What others may add is only hoped for in an optimistic plan, and gives no values.
        let may_come = |item: usize| matches!(&way.items[item], Item::Lookup(atom, Asking::Wanted) if facts.model.is_public_symbol(atom.symbol));
        let lookups = scope.items.iter().copied().filter(|&at| {
            matches!(way.items[at], Item::Lookup(..)) && !(scope.is_optimistic && may_come(at))
        });
        let rank = |&item: &usize| {
            let count = open(item).len();
            (
                count > 0 && count == way.items[item].terms().len(),
                may_come(item),
                count,
            )
        };
        let lookup = lookups.min_by_key(rank);
        // An open argument forgets the variable's type, and would ask for things of other types too.
        let mut wanted = scope
            .items
            .iter()
            .filter(|&&at| match (&way.items[at], lookup) {
                (Item::Lookup(atom, Asking::Wanted), _) => {
                    lookup.is_none_or(|it| it == at) && facts.is_written(atom.symbol)
                }
                (Item::Want(..), None) => true,
                _ => false,
            });
        // A comparison and a value can be tested only for objects.
        let is_tested = |at: &&usize| {
            lookup.is_none()
                && matches!(
                    way.items[**at],
                    Item::Value(_) | Item::Test(Condition::Compare(_))
                )
        };
        let size = |it: &VariableId| facts.typing.members(variables(facts, way)[*it].kind).len();
        let tested = scope.items.iter().filter(is_tested).map(|&at| open(at));
        let mut tested = tested
            .filter(|it| it.iter().map(size).fold(1, usize::saturating_mul) <= MAX_SPELLED_OUT);
        let narrow = wanted.find_map(|&at| narrow_variable(facts, way, at, &open(at)));
        if let Some(variable) = narrow.or_else(|| tested.find_map(|it| it.first().copied())) {
            return Operation::Range(
                variable,
                part(scope.items.clone(), &[variable], scope.is_optimistic),
            );
        }
        match (lookup, &scope.items[..]) {
            (Some(item), items) => {
                let rest = Vec::from_iter(items.iter().copied().filter(|&it| it != item));
                Operation::Join {
                    item,
                    without: may_come(item).then(|| part(rest.clone(), &[], true)),
                    then: part(rest, &open(item), scope.is_optimistic),
                }
            }
            (None, &[item]) => Operation::Single(item),
            (None, items) => Operation::All(
                items
                    .iter()
                    .map(|&it| part(vec![it], &[], scope.is_optimistic))
                    .collect(),
            ),
        }
    }
}

/// An open variable of the item that has fewer objects than the predicate takes there.
fn narrow_variable(
    facts: &Facts,
    way: &Way,
    item: usize,
    open: &[VariableId],
) -> Option<VariableId> {
    let (Item::Lookup(atom, _) | Item::Want(atom, ..)) = &way.items[item] else {
        return None;
    };
    let size = |variable: &Variable| facts.typing.members(variable.kind).len();
    let (own, declared) = (
        variables(facts, way),
        &facts.model.symbols[atom.symbol].parameters,
    );
    let narrow = atom
        .terms
        .iter()
        .zip(declared)
        .filter_map(|(term, declared)| {
            term.variable()
                .filter(|&it| open.contains(&it) && size(&own[it]) < size(declared))
        });
    let narrow = Vec::from_iter(narrow);
    let choices = narrow
        .iter()
        .fold(1usize, |all, &it| all.saturating_mul(size(&own[it])));
    narrow
        .first()
        .copied()
        .filter(|_| choices <= MAX_SPELLED_OUT)
}

/// The items in groups that share no open variable, each in its first item's place.
fn connected(items: &[usize], open: impl Fn(usize) -> Vec<VariableId>) -> Vec<Vec<usize>> {
    let mut groups: Vec<(Vec<usize>, Vec<VariableId>)> = Vec::new();
    for &item in items {
        let (mut members, mut shared) = (vec![item], open(item));
        if !shared.is_empty() {
            let own = shared.clone();
            for (others, theirs) in
                groups.extract_if(.., |it| it.1.iter().any(|it| own.contains(it)))
            {
                members.extend(others);
                shared.extend(theirs);
            }
        }
        members.sort_unstable();
        groups.push((members, shared));
    }
    groups.sort_unstable();
    groups.into_iter().map(|it| it.0).collect()
}
