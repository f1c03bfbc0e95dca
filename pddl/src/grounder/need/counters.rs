//! Finding private predicates that count, in a model that spells numbers as a chain of objects.
//!
//! Any change of a count gives a value that some step reads, so by facts alone each step that
//! changes it would be needed. As a number it is wanted higher or lower, and that is all.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::{HashMap, HashSet};

use crate::grounder::facts::Facts;
use crate::model::{Condition, ObjectId, Pattern, Role, Schema, SymbolId, Term, VariableId};

/// How one action changes a counter.
#[derive(Clone, PartialEq)]
pub struct Step {
    /// The counter before the step.
    pub atom: Pattern,
    /// The table, such as `next` or `plus`, that gives the value after it.
    pub table: Pattern,
    /// Facts that bound the value after it.
    pub limits: Vec<Pattern>,
    pub values: [VariableId; 2],
    pub amount: Option<Term>,
    /// By the amount's object, or under zero if there is none: how far the counter moves.
    pub sizes: BTreeMap<ObjectId, usize>,
    pub is_up: bool,
}

#[derive(Clone, PartialEq)]
pub struct Counter {
    /// Which argument is the value.
    pub position: usize,
    /// The values, from the lowest. Which end counts as the lowest makes no difference.
    pub chain: Vec<ObjectId>,
    /// By action.
    pub steps: BTreeMap<usize, Step>,
}

impl Counter {
    /// The value from which it cannot go up, or cannot go down.
    pub fn end(&self, is_up: bool) -> ObjectId {
        self.chain[if is_up { self.chain.len() - 1 } else { 0 }]
    }
}

/// Each symbol's atoms.
pub struct Tables<'a>(Vec<Vec<&'a [ObjectId]>>);

impl<'a> Tables<'a> {
    pub fn initial(facts: &'a Facts) -> Self {
        let mut rows = vec![Vec::new(); facts.model.symbols.len()];
        for id in (0..facts.atoms.count()).filter(|&id| facts.is_initial(id)) {
            let (symbol, args) = facts.atoms.get(id);
            rows[symbol].push(args);
        }
        Self(rows)
    }

    pub fn rows(&self, symbol: SymbolId) -> &[&'a [ObjectId]] {
        &self.0[symbol]
    }
}

/// The predicates that no partner can touch, and that only plain preconditions and effects use.
pub fn candidates(facts: &Facts) -> Vec<SymbolId> {
    let model = &*facts.model;
    let preconditions = model.actions.iter();
    let nested = (preconditions.flat_map(|it| it.precondition.conjuncts()))
        .filter(|part| !matches!(part, Condition::Atom(_, true)));
    let conditions = (nested.chain(&model.goal))
        .chain(model.rules.iter().map(|rule| &rule.body))
        .chain(model.outcomes().map(|outcome| &outcome.condition));
    let mut barred: HashSet<_> = (conditions.flat_map(Condition::literals))
        .map(|(atom, _)| atom.symbol)
        .collect();
    let sometimes = model.outcomes().filter(|outcome| !outcome.is_plain());
    barred.extend(sometimes.flat_map(|it| &it.changes).map(|it| it.0.symbol));
    (0..model.symbols.len())
        .filter(|&it| model.symbols[it].role == Role::Basic && facts.is_written(it))
        .filter(|&it| is_own(facts, it) && !barred.contains(&it))
        .collect()
}

/// Whether no partner can touch the symbol's facts.
pub fn is_own(facts: &Facts, symbol: SymbolId) -> bool {
    let mut parameters = facts.model.symbols[symbol].parameters.iter();
    !facts.model.is_public_symbol(symbol) || parameters.any(|it| !facts.has_public(it.kind))
}

/// The atoms that an action requires outright.
pub fn required(action: &Schema) -> impl Iterator<Item = &Pattern> {
    let parts = action.precondition.conjuncts().iter();
    parts.filter_map(|part| match part {
        Condition::Atom(atom, true) => Some(atom),
        _ => None,
    })
}

/// The counter that `symbol` is, if it is one. `relied_on` gets the predicates whose facts decide that.
pub fn find(
    facts: &Facts,
    tables: &Tables<'_>,
    symbol: SymbolId,
    relied_on: &mut BTreeSet<SymbolId>,
) -> Option<Counter> {
    let (mut steps, mut position) = (BTreeMap::new(), None);
    for (at, action) in facts.model.actions.iter().enumerate() {
        let mut atoms = required(action).chain(action.changes().map(|it| &it.0));
        if atoms.any(|atom| atom.symbol == symbol) {
            let (own, step) = step_of(facts, action, symbol)?;
            (*position.get_or_insert(own) == own).then_some(())?;
            steps.insert(at, step);
        }
    }
    let arithmetic = steps
        .values()
        .flat_map(|it| it.limits.iter().chain([&it.table]));
    relied_on.extend(arithmetic.map(|atom| atom.symbol));
    let moves = steps
        .values()
        .flat_map(|step| moves(step, tables).into_values());
    let chain = chain(
        moves
            .filter(|it| it[0][0] != it[0][1])
            .max_by_key(Vec::len)?,
    )?;
    let ranks: HashMap<_, _> = chain.iter().copied().zip(0usize..).collect();
    for (&action, step) in &mut steps {
        let kinds = step
            .values
            .map(|it| facts.model.actions[action].variables[it].kind);
        let fits = |value: &ObjectId| kinds.iter().all(|&kind| facts.typing.has(kind, *value));
        chain.iter().all(fits).then_some(())?;
        measure(step, tables, &ranks)?;
        let is_closed = |limit| is_closed(limit, step, tables, &ranks);
        step.limits.iter().all(is_closed).then_some(())?;
    }
    let (position, mut keys) = (position?, HashSet::new());
    let is_single = |row: &&[ObjectId]| {
        ranks.contains_key(&row[position]) && keys.insert(without(row, position))
    };
    tables
        .rows(symbol)
        .iter()
        .all(is_single)
        .then_some(Counter {
            position,
            chain,
            steps,
        })
}

pub fn without<T: Copy>(items: &[T], position: usize) -> Vec<T> {
    [&items[..position], &items[position + 1..]].concat()
}

/// The action must replace one value by another, and use the two for nothing but arithmetic.
fn step_of(facts: &Facts, action: &Schema, symbol: SymbolId) -> Option<(usize, Step)> {
    let changed = |sign| {
        only(
            action
                .changes()
                .filter(|it| it.0.symbol == symbol && it.1 == sign),
        )
    };
    let (before, after) = (&changed(false)?.0, &changed(true)?.0);
    (only(required(action).filter(|it| it.symbol == symbol))? == before).then_some(())?;
    let position = only((0..before.terms.len()).filter(|&at| before.terms[at] != after.terms[at]))?;
    let terms = [before.terms[position], after.terms[position]];
    let count =
        |atom: &Pattern| terms.map(|term| atom.terms.iter().filter(|it| **it == term).count());
    let uses = |atom: &&Pattern| atom.symbol != symbol && count(atom) != [0, 0];
    let table = only(required(action).filter(|it| uses(it) && count(it) == [1, 1]))?;
    let limits = Vec::from_iter(required(action).filter(|it| uses(it) && count(it) == [0, 1]));
    let mut mentions = 0;
    let mut tally =
        |part: &Condition| mentions += part.terms().iter().filter(|it| terms.contains(it)).count();
    action.precondition.walk(&mut tally);
    (action.outcomes.iter()).for_each(|it| it.condition.walk(&mut tally));
    mentions += action
        .written_and_cost_atoms()
        .flat_map(count)
        .sum::<usize>();
    let is_fixed = |atom: &&Pattern| facts.is_fixed(atom.symbol);
    let is_plain = mentions == 5 + limits.len() && table.terms.len() <= 3;
    (is_plain && limits.iter().chain([&table]).all(is_fixed)).then_some(())?;
    let step = Step {
        atom: before.clone(),
        table: table.clone(),
        limits: limits.into_iter().cloned().collect(),
        values: [terms[0].variable()?, terms[1].variable()?],
        amount: table.terms.iter().copied().find(|it| !terms.contains(it)),
        sizes: BTreeMap::new(),
        is_up: false,
    };
    Some((position, step))
}

pub fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}

/// By amount, the pairs of values before and after.
fn moves(step: &Step, tables: &Tables<'_>) -> BTreeMap<ObjectId, Vec<[ObjectId; 2]>> {
    let mut moves = BTreeMap::<_, Vec<_>>::new();
    for row in tables.rows(step.table.symbol) {
        let value = |term| {
            let pair = step.table.terms.iter().zip(*row).find(|it| *it.0 == term);
            pair.map_or(0, |it| *it.1)
        };
        let pair = step.values.map(|it| value(Term::Variable(it)));
        moves
            .entry(step.amount.map_or(0, value))
            .or_default()
            .push(pair);
    }
    moves
}

/// The values along `pairs`, if those form one path.
fn chain(pairs: Vec<[ObjectId; 2]>) -> Option<Vec<ObjectId>> {
    let next: HashMap<_, _> = pairs.iter().map(|it| (it[0], it[1])).collect();
    let later: HashSet<_> = next.values().collect();
    let first = only(next.keys().filter(|it| !later.contains(it)))?;
    let path = std::iter::successors(Some(*first), |it| next.get(it).copied());
    let chain = Vec::from_iter(path.take(pairs.len() + 2));
    (chain.len() == pairs.len() + 1).then_some(chain)
}

/// Each amount must move every value equally far, as long as the chain lasts, and all the same way.
fn measure(step: &mut Step, tables: &Tables<'_>, ranks: &HashMap<ObjectId, usize>) -> Option<()> {
    let mut direction = None;
    for (amount, pairs) in moves(step, tables) {
        let shift = |[from, to]: &[ObjectId; 2]| {
            Some(*ranks.get(to)? as isize - *ranks.get(from)? as isize)
        };
        let size = shift(&pairs[0])?;
        let is_even = pairs.iter().all(|pair| shift(pair) == Some(size));
        let agrees = size == 0 || *direction.get_or_insert(size > 0) == (size > 0);
        (is_even && agrees && pairs.len() + size.unsigned_abs() == ranks.len()).then_some(())?;
        step.sizes.insert(amount, size.unsigned_abs());
    }
    step.is_up = direction?;
    Some(())
}

/// Whether a limit that allows a value also allows all those that the step comes from.
fn is_closed(
    limit: &Pattern,
    step: &Step,
    tables: &Tables<'_>,
    ranks: &HashMap<ObjectId, usize>,
) -> bool {
    let after = Term::Variable(step.values[1]);
    let position = limit.terms.iter().position(|&it| it == after).unwrap_or(0);
    let mut allowed = HashMap::<_, (usize, usize)>::new();
    for row in tables.rows(limit.symbol) {
        if let Some(&rank) = ranks.get(&row[position]) {
            let (count, furthest) = allowed.entry(without(row, position)).or_default();
            *count += 1;
            *furthest = (*furthest).max(if step.is_up {
                rank + 1
            } else {
                ranks.len() - rank
            });
        }
    }
    allowed.values().all(|(count, furthest)| count == furthest)
}
