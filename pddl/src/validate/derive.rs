//! Derived facts, by semi-naive evaluation. A predicate is worked out only when a condition reads
//! it, and again only after a fact that it rests on has changed.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::PlanFault;
use super::join::Scene;
use super::query::{Query, Test};
use super::relation::Relation;
use super::state::Holder;
use crate::model::{
    Condition, Model, Objects, Pattern, Role, SymbolId, Term, Variable, VariableId,
};
use crate::{StopFlag, limits};

/// The rules of a model, and which of their predicates are out of date.
pub struct Rules<'a> {
    /// For each symbol, the clauses that derive it.
    clauses: Vec<Vec<Clause<'a>>>,
    /// For each symbol, the predicates whose rules read it.
    readers: Vec<Vec<SymbolId>>,
    is_stale: Vec<bool>,
}

/// One alternative of a rule's body.
struct Clause<'a> {
    variables: &'a [Variable],
    body: Query<'a>,
    triggers: Vec<Trigger>,
}

/// An atom in a clause. A new fact that matches it settles `terms`, which stand at `positions`.
struct Trigger {
    symbol: SymbolId,
    positions: Vec<usize>,
    terms: Vec<Term>,
}

impl<'a> Rules<'a> {
    pub fn new(model: &'a Model) -> Self {
        let mut rules = Self {
            clauses: model.symbols.iter().map(|_| Vec::new()).collect(),
            readers: vec![Vec::new(); model.symbols.len()],
            is_stale: vec![false; model.symbols.len()],
        };
        for rule in &model.rules {
            rules.is_stale[rule.head] = true;
            for body in Query::alternatives(&rule.body) {
                let mut triggers = Vec::new();
                find_triggers(&body, None, &mut triggers);
                triggers
                    .iter()
                    .for_each(|trigger| rules.readers[trigger.symbol].push(rule.head));
                rules.clauses[rule.head].push(Clause {
                    variables: &rule.variables,
                    body,
                    triggers,
                });
            }
        }
        rules
    }

    /// Notes that a fact of `symbol` has changed.
    pub fn invalidate(&mut self, symbol: SymbolId) {
        let mut pending = self.readers[symbol].clone();
        while let Some(reader) = pending.pop() {
            if !std::mem::replace(&mut self.is_stale[reader], true) {
                pending.extend(&self.readers[reader]);
            }
        }
    }
}

/// Inside a negation only its free variables, `outer`, may be settled: the others range over all.
fn find_triggers(query: &Query<'_>, outer: Option<&[VariableId]>, found: &mut Vec<Trigger>) {
    let trigger = |atom: &Pattern| {
        let is_settled = |(_, term): &(usize, Term)| {
            term.variable()
                .zip(outer)
                .is_none_or(|(at, outer)| outer.contains(&at))
        };
        let (positions, terms) = atom
            .terms
            .iter()
            .copied()
            .enumerate()
            .filter(is_settled)
            .unzip();
        Trigger {
            symbol: atom.symbol,
            positions,
            terms,
        }
    };
    for part in &query.parts {
        match &part.test {
            Test::Atom(atom, _) => found.push(trigger(atom)),
            Test::Compare(comparison) => {
                found.extend(comparison.fluents().into_iter().map(trigger))
            }
            Test::Equal(..) => {}
            Test::Any(queries) => queries
                .iter()
                .for_each(|query| find_triggers(query, outer, found)),
            Test::Not(query) => find_triggers(query, outer.or(Some(&part.variables)), found),
        }
    }
}

/// The facts that one round adds.
type News = HashMap<SymbolId, HashSet<Objects>>;

impl Holder<'_> {
    /// Brings the derived predicates that `conditions` read up to date.
    pub fn derive<'c>(
        &mut self,
        conditions: impl IntoIterator<Item = &'c Condition>,
        stop: &StopFlag,
    ) -> Result<(), PlanFault> {
        if self.model.rules.is_empty() {
            return Ok(());
        }
        let read = conditions.into_iter().flat_map(Condition::literals);
        let mut pending: Vec<SymbolId> = read.map(|(atom, _)| atom.symbol).collect();
        let mut strata: BTreeMap<u32, Vec<SymbolId>> = BTreeMap::new();
        while let Some(symbol) = pending.pop() {
            let declared = &self.model.symbols[symbol];
            if let Role::Derived { stratum } = declared.role
                && std::mem::take(&mut self.rules.is_stale[symbol])
            {
                strata.entry(stratum).or_default().push(symbol);
                self.facts[symbol] = Relation::new(declared.parameters.len());
                let triggers = self.rules.clauses[symbol]
                    .iter()
                    .flat_map(|clause| &clause.triggers);
                pending.extend(triggers.map(|trigger| trigger.symbol));
            }
        }
        let mut room = limits::VALIDATION_FACTS;
        for heads in strata.values() {
            let mut news = self.round(heads, None, &mut room, stop)?;
            while !news.is_empty() {
                for (&symbol, tuples) in &news {
                    tuples
                        .iter()
                        .for_each(|tuple| _ = self.facts[symbol].set(tuple, true));
                }
                news = self.round(heads, Some(&news), &mut room, stop)?;
            }
        }
        Ok(())
    }

    /// The new facts of `heads`. After the first round, each rests on a fact of the `last`.
    fn round(
        &self,
        heads: &[SymbolId],
        last: Option<&News>,
        room: &mut usize,
        stop: &StopFlag,
    ) -> Result<News, PlanFault> {
        let mut news = News::new();
        for &head in heads {
            let wanted = Vec::from_iter(0..self.model.symbols[head].parameters.len());
            let mut record = |values: &[_]| {
                let tuple = Objects::from_slice(&values[..wanted.len()]);
                if !self.facts[head].tuples().contains(&tuple)
                    && news.entry(head).or_default().insert(tuple)
                {
                    *room = room.checked_sub(1).ok_or(PlanFault::TooLarge)?;
                }
                Ok(false)
            };
            for clause in &self.rules.clauses[head] {
                let mut scene = Scene::new(self, clause.variables, &[], stop);
                let Some(last) = last else {
                    scene.each(&clause.body, &wanted, &mut record)?;
                    continue;
                };
                for trigger in &clause.triggers {
                    let settle =
                        |tuple: &Objects| trigger.positions.iter().map(|&at| tuple[at]).collect();
                    let settled: HashSet<Objects> = last
                        .get(&trigger.symbol)
                        .into_iter()
                        .flatten()
                        .map(settle)
                        .collect();
                    for objects in settled {
                        scene.assuming(&trigger.terms, &objects, |scene| {
                            scene.each(&clause.body, &wanted, &mut record)
                        })?;
                    }
                }
            }
        }
        Ok(news)
    }
}
