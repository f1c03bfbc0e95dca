//! Finding private predicates that only sum up another: a truck's load, or whether a forklift is free.
//!
//! Putting anything down frees a forklift, so by facts alone everything that it can lift would be
//! needed. What a step really needs is that the forklift holds nothing else. That takes no work
//! for goods that it never has a reason to lift.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use super::counters::{self, Counter, Step, Tables, only, required, without};
use super::patterns::ANY;
use crate::grounder::facts::Facts;
use crate::model::{ObjectId, Pattern, Schema, SymbolId, Term};

/// A predicate whose every change mirrors one of `part`.
#[derive(Clone, PartialEq)]
pub struct Total {
    pub part: SymbolId,
    /// The sign with which the part is wanted, to make room.
    pub less: bool,
    /// By action that needs room, the parts that may be in its way.
    pub in_the_way: BTreeMap<usize, Pattern>,
}

/// The counters and totals of one model.
#[derive(Clone, Default, PartialEq)]
pub struct Quantities {
    pub counters: BTreeMap<SymbolId, Counter>,
    pub totals: BTreeMap<SymbolId, Total>,
    /// For each function, its sign if that is known.
    pub signs: Vec<Option<Ordering>>,
    /// For a symbol, the predicates whose facts decide what it is. News of them calls for a fresh look.
    pub relied_on: BTreeMap<SymbolId, BTreeSet<SymbolId>>,
}

/// What one action does to a predicate, in the sense of taking up room and giving it back.
#[derive(Default)]
struct Change<'a> {
    takes: Option<&'a Pattern>,
    returns: Option<&'a Pattern>,
    step: Option<&'a Step>,
}

/// Where the size of a part comes from.
#[derive(PartialEq)]
enum Weight {
    Fixed(usize),
    /// A fact such as `(bulk ?x ?n)`: for each argument its position in the part, or none for the amount.
    Looked(SymbolId, Vec<Option<usize>>, BTreeMap<ObjectId, usize>),
}

/// A predicate, and if it is a counter the direction in which it takes up room.
type Side = (SymbolId, bool);

impl Quantities {
    pub fn find(facts: &Facts) -> Self {
        let (mut found, candidates) = (Self::default(), counters::candidates(facts));
        found.signs = facts.signs(|_| true);
        for update in facts.model.actions.iter().flat_map(Schema::updates) {
            let signed = update
                .reads()
                .into_iter()
                .map(|it| it.symbol)
                .filter(|&it| found.signs[it].is_some());
            found
                .relied_on
                .entry(update.target.symbol)
                .or_default()
                .extend(signed);
        }
        if candidates.is_empty() {
            return found;
        }
        let tables = Tables::initial(facts);
        for &symbol in &candidates {
            let counter = counters::find(
                facts,
                &tables,
                symbol,
                found.relied_on.entry(symbol).or_default(),
            );
            found.counters.extend(counter.map(|it| (symbol, it)));
        }
        let width = |symbol: SymbolId| {
            facts.model.symbols[symbol].parameters.len()
                - usize::from(found.counters.contains_key(&symbol))
        };
        let ways = |symbol| {
            if found.counters.contains_key(&symbol) {
                &[true, false][..]
            } else {
                &[true]
            }
        };
        let mut sides: Vec<Side> = (candidates.iter())
            .flat_map(|&symbol| ways(symbol).iter().map(move |&is_up| (symbol, is_up)))
            .collect();
        // A part has more arguments than its total, so it is known not to be a total itself in time.
        sides.sort_by_key(|side| std::cmp::Reverse(width(side.0)));
        let (mut totals, mut weights) = (
            BTreeMap::<_, Total>::new(),
            BTreeMap::<_, BTreeSet<_>>::new(),
        );
        for &total in &sides {
            let mut parts = sides
                .iter()
                .filter(|part| width(part.0) > width(total.0) && !totals.contains_key(&part.0));
            let law = parts.find_map(|&part| {
                found.law(
                    facts,
                    &tables,
                    [total, part],
                    weights.entry(part.0).or_default(),
                )
            });
            totals.extend(law.map(|it| (total.0, it)));
        }
        // Wants for a total go to its part.
        for (symbol, total) in &totals {
            weights
                .entry(total.part)
                .or_default()
                .extend(&found.relied_on[symbol]);
        }
        (weights.into_iter())
            .for_each(|(part, more)| found.relied_on.entry(part).or_default().extend(more));
        Self { totals, ..found }
    }

    /// Whether wants for the symbol rest on its arithmetic.
    pub fn is_counted(&self, facts: &Facts, symbol: SymbolId) -> bool {
        facts.model.is_function(symbol)
            || self.counters.contains_key(&symbol)
            || self.totals.values().any(|it| it.part == symbol)
    }

    fn law(
        &self,
        facts: &Facts,
        tables: &Tables<'_>,
        [total, part]: [Side; 2],
        relied_on: &mut BTreeSet<SymbolId>,
    ) -> Option<Total> {
        let (mut key, mut weight, mut in_the_way) = (None, None, BTreeMap::new());
        let mut readers = Vec::new();
        for (at, action) in facts.model.actions.iter().enumerate() {
            let (whole, own) = (
                self.change(at, action, total, true)?,
                self.change(at, action, part, false)?,
            );
            let needed = required(action).filter(|it| it.symbol == total.0);
            readers.extend(
                needed
                    .filter(|_| whole.returns.is_none())
                    .map(|atom| (at, atom)),
            );
            let (atom, piece) = match [whole.takes, whole.returns, own.takes, own.returns] {
                [None, None, None, None] | [None, None, Some(_), Some(_)] => continue,
                [Some(atom), None, Some(piece), None] => (atom, piece),
                [None, Some(atom), None, Some(piece)]
                    if whole.step.is_none_or(|it| it.limits.is_empty()) =>
                {
                    (atom, piece)
                }
                _ => return None,
            };
            let terms = self.key_of(total.0, &atom.terms);
            let place = |term| piece.terms.iter().position(|it| it == term);
            let positions: Vec<_> = terms.iter().map(place).collect::<Option<_>>()?;
            (*key.get_or_insert(positions.clone()) == positions).then_some(())?;
            let size = match (whole.step, own.step) {
                (Some(one), Some(other))
                    if (one.amount, &one.sizes) == (other.amount, &other.sizes) =>
                {
                    Weight::Fixed(1)
                }
                (Some(step), None) => weight_of(facts, action, step, piece)?,
                (None, None) => Weight::Fixed(1),
                _ => return None,
            };
            match &weight {
                None => weight = Some(size),
                Some(known) => (*known == size).then_some(())?,
            }
        }
        let (key, weight) = (key?, weight?);
        let mut kept = key.clone();
        if let Weight::Looked(symbol, positions, _) = &weight {
            relied_on.insert(*symbol);
            kept.extend(positions.iter().flatten());
        }
        for (at, action) in facts.model.actions.iter().enumerate() {
            if let Change {
                takes: Some(to),
                returns: Some(from),
                ..
            } = self.change(at, action, part, false)?
            {
                kept.iter()
                    .all(|&at| from.terms[at] == to.terms[at])
                    .then_some(())?;
            }
        }
        self.holds_at_first(tables, [total, part], &key, &weight)?;
        for (action, atom) in readers {
            let mut terms = vec![Term::Object(ANY); facts.model.symbols[part.0].parameters.len()];
            (key.iter().zip(self.key_of(total.0, &atom.terms)))
                .for_each(|(&at, term)| terms[at] = term);
            in_the_way
                .insert(
                    action,
                    Pattern {
                        symbol: part.0,
                        terms,
                    },
                )
                .is_none()
                .then_some(())?;
        }
        Some(Total {
            part: part.0,
            less: !part.1,
            in_the_way,
        })
    }

    /// The arguments that say which counter or fact is meant.
    fn key_of<T: Copy>(&self, symbol: SymbolId, args: &[T]) -> Vec<T> {
        let counter = self.counters.get(&symbol);
        counter.map_or_else(|| args.to_vec(), |it| without(args, it.position))
    }

    /// None if the action does more than this can describe. A total that is a fact holds while there is room.
    fn change<'a>(
        &'a self,
        at: usize,
        action: &'a Schema,
        (symbol, is_up): Side,
        is_total: bool,
    ) -> Option<Change<'a>> {
        if let Some(counter) = self.counters.get(&symbol) {
            let step = counter.steps.get(&at);
            let moving = |way: bool| step.filter(|it| it.is_up == way).map(|it| &it.atom);
            return Some(Change {
                takes: moving(is_up),
                returns: moving(!is_up),
                step,
            });
        }
        let changed = |sign: bool| {
            let mut all = action
                .changes()
                .filter(|it| it.0.symbol == symbol && it.1 == sign);
            let first = all.next().map(|it| &it.0);
            all.next().is_none().then_some(first)
        };
        let (added, deleted) = (changed(true)?, changed(false)?);
        let is_required = |atom| required(action).any(|it| it == atom);
        deleted.is_none_or(is_required).then_some(())?;
        // A step that gives room back may not ask for it too.
        let reads = required(action).any(|it| it.symbol == symbol);
        (!is_total || added.is_none() || !reads).then_some(())?;
        let (takes, returns) = if is_total {
            (deleted, added)
        } else {
            (added, deleted)
        };
        Some(Change {
            takes,
            returns,
            step: None,
        })
    }

    /// The total must count at least the parts that are there, or giving one back could fail.
    fn holds_at_first(
        &self,
        tables: &Tables<'_>,
        [total, part]: [Side; 2],
        key: &[usize],
        weight: &Weight,
    ) -> Option<()> {
        let level = |(symbol, is_up): Side, row: &[ObjectId]| {
            let counter = self.counters.get(&symbol)?;
            let rank = counter
                .chain
                .iter()
                .position(|&it| it == row[counter.position])?;
            Some(if is_up {
                rank
            } else {
                counter.chain.len() - 1 - rank
            })
        };
        let mut looked_up = HashMap::new();
        if let Weight::Looked(symbol, positions, sizes) = weight {
            let amount = positions.iter().position(Option::is_none)?;
            for row in tables.rows(*symbol) {
                let size = sizes.get(&row[amount]).copied().unwrap_or(0);
                looked_up
                    .insert(without(row, amount), size)
                    .is_none()
                    .then_some(())?;
            }
        }
        let mut used = HashMap::<Vec<ObjectId>, usize>::new();
        for row in tables.rows(part.0) {
            let size = match weight {
                Weight::Fixed(size) => *size,
                Weight::Looked(_, positions, _) => {
                    let args = Vec::from_iter(positions.iter().flatten().map(|&at| row[at]));
                    looked_up.get(&args).copied().unwrap_or(0)
                }
            };
            *used
                .entry(key.iter().map(|&at| row[at]).collect())
                .or_default() += size * level(part, row).unwrap_or(1);
        }
        let is_enough = |row: &&[ObjectId]| {
            let parts = used.get(&self.key_of(total.0, row));
            parts.is_none_or(|&it| it <= level(total, row).unwrap_or(0))
        };
        let is_fact = !self.counters.contains_key(&total.0);
        let is_single = !is_fact || used.values().all(|&it| it <= 1);
        (is_single && tables.rows(total.0).iter().all(is_enough)).then_some(())
    }
}

fn weight_of(facts: &Facts, action: &Schema, step: &Step, piece: &Pattern) -> Option<Weight> {
    let amount = match step.amount {
        None => return step.sizes.get(&0).copied().map(Weight::Fixed),
        Some(Term::Object(amount)) => return step.sizes.get(&amount).copied().map(Weight::Fixed),
        Some(amount) => amount,
    };
    let source =
        only(required(action).filter(|it| **it != step.table && it.terms.contains(&amount)))?;
    let place = |term: &Term| match *term == amount {
        true => Some(None),
        false => piece.terms.iter().position(|it| it == term).map(Some),
    };
    let positions: Vec<_> = source.terms.iter().map(place).collect::<Option<_>>()?;
    only(positions.iter().filter(|it| it.is_none()))?;
    (facts.is_fixed(source.symbol))
        .then(|| Weight::Looked(source.symbol, positions, step.sizes.clone()))
}
