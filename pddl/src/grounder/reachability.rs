//! Semi-naive evaluation: each atom, as it arrives, is joined with those that came before it.

use std::sync::Arc;

use hashbrown::HashMap;

use super::GroundError;
use super::atoms::AtomId;
use super::facts::{Facts, Frame};
use super::join::{Indexes, Join, Plan};
use super::meter::Meter;
use super::need::PatternSet;
use super::query::{self, Head, Matches, Query};
use crate::Declaration;
use crate::ground::Atom;
use crate::model::{Model, ObjectId, Objects, Outcome};

pub struct Reachability {
    pub facts: Facts,
    pub queries: Vec<Query>,
    /// For each query, its matches whose residue holds.
    pub matches: Vec<Matches>,
    indexes: Indexes,
    /// The plans that have no trigger come first, one for each query.
    plans: Vec<Plan>,
    /// For each symbol, the plans that an arrival starts.
    triggers: Vec<Vec<usize>>,
    /// How many atoms have been joined. None before the first run.
    joined: Option<AtomId>,
    /// Matches whose residue does not hold yet, each with its query. A woken one is taken out.
    parked: Vec<Option<(usize, Matches)>>,
    /// By the hash of a missing atom, the parked matches that wait for it.
    waiting: HashMap<u64, Vec<usize>>,
    binding: Vec<ObjectId>,
    /// If there is such a set, only the actions in it are taken.
    allowed: Option<PatternSet>,
    /// For each query, its matches that are not allowed yet.
    dormant: Vec<Matches>,
}

impl Reachability {
    pub fn new(model: Arc<Model>, run: &Declaration) -> Self {
        Self::with(Facts::new(model, Some(run)), None)
    }

    /// Takes no action until it is [allowed](Self::allow) to.
    pub fn guarded(model: Arc<Model>) -> Self {
        Self::with(Facts::new(model, None), Some(PatternSet::default()))
    }

    fn with(facts: Facts, allowed: Option<PatternSet>) -> Self {
        let queries = query::compile(&facts);
        let symbols = facts.action_symbol(facts.model.actions.len());
        let mut sizes = vec![0; symbols];
        (0..facts.initial).for_each(|id| sizes[facts.atoms.get(id).0] += 1);
        let mut indexes = Indexes::new(symbols);
        let mut plan =
            |at, trigger| Plan::new(at, &queries[at], trigger, &facts, &sizes, &mut indexes);
        let mut plans: Vec<Plan> = (0..queries.len()).map(|at| plan(at, None)).collect();
        let mut triggers = vec![Vec::new(); symbols];
        for (at, query) in queries.iter().enumerate() {
            for (trigger, atom) in query
                .atoms
                .iter()
                .enumerate()
                .filter(|(_, atom)| facts.can_grow(atom.symbol))
            {
                triggers[atom.symbol].push(plans.len());
                plans.push(plan(at, Some(trigger)));
            }
        }
        let widths = queries
            .iter()
            .map(|query| query.head.variables(&facts.model).len());
        Self {
            binding: vec![0; widths.fold(facts.model.goal_variables.len(), usize::max)],
            matches: vec![Matches::default(); queries.len()],
            dormant: vec![Matches::default(); queries.len()],
            allowed,
            facts,
            queries,
            indexes,
            plans,
            triggers,
            joined: None,
            parked: Vec::new(),
            waiting: HashMap::new(),
        }
    }

    /// A binding with room for the variables of any query, and of the goal.
    pub fn empty_binding(&self) -> Vec<ObjectId> {
        vec![0; self.binding.len()]
    }

    /// Allows more actions, which may have open arguments, and runs to the fixed point.
    pub fn allow(
        &mut self,
        steps: &[(usize, Objects)],
        meter: &mut Meter<'_>,
    ) -> Result<(), GroundError> {
        let mut has_more = vec![false; self.facts.model.actions.len()];
        for (action, args) in steps {
            has_more[*action] |= self
                .allowed
                .as_mut()
                .is_some_and(|it| it.insert(*action, args));
        }
        for at in 0..self.queries.len() {
            if matches!(self.queries[at].head, Head::Action(action) if has_more[action]) {
                let dormant = std::mem::take(&mut self.dormant[at]);
                self.settle(at, &dormant, meter)?;
            }
        }
        self.run_to_fixed_point(meter)
    }

    fn run_to_fixed_point(&mut self, meter: &mut Meter<'_>) -> Result<(), GroundError> {
        let known = self.facts.atoms.count();
        let mut found = Matches::default();
        if self.joined.is_none() {
            (0..known).for_each(|id| self.indexes.insert(&self.facts.atoms, id));
            (0..self.queries.len())
                .try_for_each(|plan| self.run(plan, known, &mut found, meter))?;
        }
        let mut next = self.joined.unwrap_or(known);
        while next < self.facts.atoms.count() {
            self.arrive(next, &mut found, meter)?;
            next += 1;
        }
        self.joined = Some(next);
        Ok(())
    }

    /// Runs to the fixed point, and returns the public facts that this added.
    pub fn advance(&mut self, meter: &mut Meter<'_>) -> Result<Vec<Atom>, GroundError> {
        let known = self.facts.atoms.count();
        self.run_to_fixed_point(meter)?;
        let model = &self.facts.model;
        let added = (known..self.facts.atoms.count()).map(|id| self.facts.atoms.get(id));
        let public = added.filter(|&(symbol, args)| {
            symbol < model.symbols.len() && model.is_public(symbol, args)
        });
        Ok(public
            .map(|(symbol, args)| model.atom(symbol, args))
            .collect())
    }

    fn arrive(
        &mut self,
        id: AtomId,
        found: &mut Matches,
        meter: &mut Meter<'_>,
    ) -> Result<(), GroundError> {
        self.indexes.insert(&self.facts.atoms, id);
        let (symbol, args) = self.facts.atoms.get(id);
        let woken = self.waiting.remove(&self.facts.atoms.hash(symbol, args));
        for at in 0..self.triggers[symbol].len() {
            self.run(self.triggers[symbol][at], id + 1, found, meter)?;
        }
        for at in woken.unwrap_or_default() {
            if let Some((query, parked)) = self.parked[at].take() {
                self.settle(query, &parked, meter)?;
            }
        }
        Ok(())
    }

    fn run(
        &mut self,
        plan: usize,
        end: AtomId,
        found: &mut Matches,
        meter: &mut Meter<'_>,
    ) -> Result<(), GroundError> {
        meter.step()?;
        found.clear();
        let plan = &self.plans[plan];
        let (facts, indexes, query) = (&self.facts, &self.indexes, &self.queries[plan.query]);
        Join {
            facts,
            indexes,
            query,
            plan,
            end,
            binding: &mut self.binding,
            found,
            meter,
        }
        .run()?;
        self.settle(plan.query, found, meter)
    }

    /// Fires the matches whose residue holds, and parks the others.
    fn settle(
        &mut self,
        at: usize,
        found: &Matches,
        meter: &mut Meter<'_>,
    ) -> Result<(), GroundError> {
        for one in 0..found.count {
            let query = &self.queries[at];
            found.restore(one, query, &mut self.binding);
            if let (Head::Action(action), Some(allowed)) = (query.head, &self.allowed)
                && !allowed.covers(
                    action,
                    &self.binding[..self.facts.model.actions[action].arity],
                )
            {
                self.dormant[at].push(query, &self.binding);
                continue;
            }
            let mut frame = Frame {
                variables: query.head.variables(&self.facts.model),
                binding: &mut self.binding,
            };
            let mut missing = Vec::new();
            if self
                .facts
                .may_hold(&query.residue, &mut frame, &mut missing, meter)?
            {
                self.matches[at].push(query, &self.binding);
                self.fire(query.head, meter)?;
            } else if !missing.is_empty() {
                missing.into_iter().for_each(|hash| {
                    self.waiting
                        .entry(hash)
                        .or_default()
                        .push(self.parked.len())
                });
                let mut parked = Matches::default();
                parked.push(query, &self.binding);
                self.parked.push(Some((at, parked)));
            }
        }
        Ok(())
    }

    fn fire(&mut self, head: Head, meter: &mut Meter<'_>) -> Result<(), GroundError> {
        let (model, binding) = (&*self.facts.model, &self.binding);
        let outcomes: &[Outcome] = match head {
            Head::Rule(rule) => {
                let symbol = model.rules[rule].head;
                self.facts
                    .atoms
                    .insert(symbol, &binding[..model.symbols[symbol].parameters.len()]);
                &[]
            }
            Head::Outcome { action, outcome } => &model.actions[action].outcomes[outcome..=outcome],
            Head::Action(action) => {
                let (symbol, schema) = (self.facts.action_symbol(action), &model.actions[action]);
                self.facts.atoms.insert(symbol, &binding[..schema.arity]);
                &schema.outcomes
            }
        };
        let happening = outcomes
            .iter()
            .filter(|one| one.is_plain() || !matches!(head, Head::Action(_)));
        for (atom, _) in happening
            .flat_map(|one| &one.changes)
            .filter(|(_, added)| *added)
        {
            if self
                .facts
                .atoms
                .insert(atom.symbol, &atom.ground(binding))
                .1
            {
                meter.store(1 + atom.terms.len())?;
            }
        }
        Ok(())
    }
}
