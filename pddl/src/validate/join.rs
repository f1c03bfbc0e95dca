//! Answering a query in the present state, by backtracking joins.
//!
//! The next atom is always the one with the fewest candidates, and parts that share no unbound
//! variable are answered apart.

use smallvec::SmallVec;

use super::PlanFault;
use super::query::{Part, Query, Test};
use super::relation::Tuples;
use super::state::Holder;
use crate::model::{Condition, ObjectId, Pattern, Term, Variable, VariableId};
use crate::numeric::NumberFault;
use crate::{StopFlag, limits};

pub const UNBOUND: ObjectId = ObjectId::MAX;

/// Is told the values of each answer, and returns whether to stop.
type Visitor<'v> = dyn FnMut(&[ObjectId]) -> Result<bool, PlanFault> + 'v;
type Parts<'q> = SmallVec<[&'q Part<'q>; 4]>;

/// Values for the variables of one of a holder's actions or rules, or of its goal.
pub struct Scene<'a> {
    holder: &'a Holder<'a>,
    variables: &'a [Variable],
    stop: &'a StopFlag,
    values: Vec<ObjectId>,
    depth: usize,
}

impl<'a> Scene<'a> {
    /// The first variables have the values `given`. Call [`Holder::derive`] first.
    pub fn new(
        holder: &'a Holder<'a>,
        variables: &'a [Variable],
        given: &[ObjectId],
        stop: &'a StopFlag,
    ) -> Self {
        let mut values = given.to_vec();
        values.resize(variables.len(), UNBOUND);
        Self {
            holder,
            variables,
            stop,
            values,
            depth: 0,
        }
    }

    /// The first of `parts` that does not hold, as text with the bound variables filled in.
    pub fn first_false(&mut self, parts: &[Condition]) -> Result<Option<String>, PlanFault> {
        for part in parts {
            if !self.holds(&Query::new(part))? {
                let fill = |term| self.value(term).map_or(term, Term::Object);
                let filled = part.map(&|symbol| symbol, &fill);
                return Ok(Some(
                    self.holder.model.show(&filled, self.variables) + &self.explain(&filled),
                ));
            }
        }
        Ok(None)
    }

    /// For a comparison that is false, the numbers that it met.
    fn explain(&self, part: &Condition) -> String {
        let Condition::Compare(it) = part else {
            return String::new();
        };
        let spell = |function: &Pattern| {
            let name = self
                .holder
                .model
                .atom(function.symbol, &function.ground(&[]));
            self.holder.value(function, &[]).map_or_else(
                || format!("{name} has no value"),
                |it| format!("{name} is {it}"),
            )
        };
        let mut met = Vec::from_iter(it.comparison.fluents().into_iter().map(spell));
        if it.comparison.holds(&|it| self.holder.value(it, &[])) == Err(NumberFault::DivisionByZero)
        {
            met.push("it divides by zero".into());
        }
        if met.is_empty() {
            String::new()
        } else {
            format!(", where {},", met.join(" and "))
        }
    }

    /// Visits all values of `wanted` under which `query` holds, some perhaps more than once.
    pub fn each(
        &mut self,
        query: &Query<'_>,
        wanted: &[VariableId],
        visit: &mut Visitor<'_>,
    ) -> Result<bool, PlanFault> {
        self.enter(query, &[], wanted, visit)
    }

    /// Runs `work` with `terms` bound to `objects`, unless their types or values differ.
    pub fn assuming(
        &mut self,
        terms: &[Term],
        objects: &[ObjectId],
        work: impl FnOnce(&mut Self) -> Result<bool, PlanFault>,
    ) -> Result<bool, PlanFault> {
        self.stop.check()?;
        let mut bound = SmallVec::<[VariableId; 4]>::new();
        let is_match = terms
            .iter()
            .zip(objects)
            .all(|(&term, &object)| match term {
                Term::Variable(at) if self.values[at] == UNBOUND => {
                    self.values[at] = object;
                    bound.push(at);
                    self.holder.typing.has(self.variables[at].kind, object)
                }
                _ => term.value(&self.values) == object,
            });
        let result = if is_match { work(self) } else { Ok(false) };
        bound.into_iter().for_each(|at| self.values[at] = UNBOUND);
        result
    }

    fn value(&self, term: Term) -> Option<ObjectId> {
        Some(term.value(&self.values)).filter(|&value| value != UNBOUND)
    }

    fn unbound<'v>(&'v self, variables: &'v [VariableId]) -> impl Iterator<Item = VariableId> + 'v {
        variables
            .iter()
            .copied()
            .filter(|&at| self.values[at] == UNBOUND)
    }

    fn members(&self, variable: VariableId) -> &'a [ObjectId] {
        self.holder.typing.members(self.variables[variable].kind)
    }

    fn holds(&mut self, query: &Query<'_>) -> Result<bool, PlanFault> {
        self.each(query, &[], &mut |_| Ok(true))
    }

    /// Joins `query` with `others`. Like all joins, returns whether `visit` asked to stop.
    fn enter<'q>(
        &mut self,
        query: &'q Query<'q>,
        others: &[&'q Part<'q>],
        wanted: &[VariableId],
        visit: &mut Visitor<'_>,
    ) -> Result<bool, PlanFault> {
        if query
            .witnesses
            .iter()
            .any(|&at| self.members(at).is_empty())
        {
            return Ok(false);
        }
        let parts: Parts<'q> = query.parts.iter().chain(others.iter().copied()).collect();
        self.join(&parts, wanted, visit)
    }

    fn join<'q>(
        &mut self,
        parts: &[&'q Part<'q>],
        wanted: &[VariableId],
        visit: &mut Visitor<'_>,
    ) -> Result<bool, PlanFault> {
        let mut open = Parts::new();
        for &part in parts {
            if self.unbound(&part.variables).next().is_some() {
                open.push(part);
            } else if !self.passes(&part.test)? {
                return Ok(false);
            }
        }
        let mut about_wanted = Parts::new();
        while let Some(group) = self.take_group(&mut open) {
            let is_wanted =
                |part: &&Part<'_>| self.unbound(&part.variables).any(|at| wanted.contains(&at));
            if group.iter().any(is_wanted) {
                about_wanted.extend(group);
            } else if !self.descend(&group, &[], &mut |_| Ok(true))? {
                return Ok(false);
            }
        }
        if !about_wanted.is_empty() {
            return self.descend(&about_wanted, wanted, visit);
        }
        let free = self.unbound(wanted).next();
        match free {
            Some(variable) => self.range(variable, &[], wanted, visit),
            None => visit(&self.values),
        }
    }

    /// The truth of a test whose variables are all bound.
    fn passes(&mut self, test: &Test<'_>) -> Result<bool, PlanFault> {
        Ok(match test {
            Test::Atom(atom, positive) => {
                self.holder.facts[atom.symbol]
                    .tuples()
                    .contains(&atom.ground(&self.values))
                    == *positive
            }
            Test::Equal([left, right], positive) => {
                (self.value(*left) == self.value(*right)) == *positive
            }
            Test::Compare(it) => match it.holds(&|it| self.holder.value(it, &self.values)) {
                Err(NumberFault::Overflow) => return Err(PlanFault::TooLarge),
                result => result == Ok(true),
            },
            Test::Not(query) => !self.holds(query)?,
            Test::Any(queries) => any(queries, |query| self.holds(query))?,
        })
    }

    /// Takes out one part, and all that unbound variables link to it.
    fn take_group<'q>(&self, open: &mut Parts<'q>) -> Option<Parts<'q>> {
        let mut group = Parts::from_elem(open.pop()?, 1);
        let mut next = 0;
        while let Some(&part) = group.get(next) {
            open.retain(|other| {
                let is_linked = self
                    .unbound(&part.variables)
                    .any(|at| other.variables.contains(&at));
                group.extend(is_linked.then_some(*other));
                !is_linked
            });
            next += 1;
        }
        Some(group)
    }

    fn descend<'q>(
        &mut self,
        parts: &[&'q Part<'q>],
        wanted: &[VariableId],
        visit: &mut Visitor<'_>,
    ) -> Result<bool, PlanFault> {
        if self.depth == limits::JOIN_DEPTH {
            return Err(PlanFault::TooLarge);
        }
        self.depth += 1;
        let result = self.branch(parts, wanted, visit);
        self.depth -= 1;
        result
    }

    /// Tries each way to satisfy the most selective of `parts`, which all have unbound variables.
    fn branch<'q>(
        &mut self,
        parts: &[&'q Part<'q>],
        wanted: &[VariableId],
        visit: &mut Visitor<'_>,
    ) -> Result<bool, PlanFault> {
        let without = |at: usize| -> Parts<'q> {
            parts[..at]
                .iter()
                .chain(&parts[at + 1..])
                .copied()
                .collect()
        };
        let tests = || parts.iter().map(|part| &part.test).enumerate();
        for (at, test) in tests() {
            if let Test::Equal(terms @ [left, right], true) = test
                && let Some(known) = self.value(*left).or(self.value(*right))
            {
                return self.assuming(terms, &[known; 2], |scene| {
                    scene.join(&without(at), wanted, visit)
                });
            }
        }
        let atoms = tests().filter_map(|(at, test)| match test {
            Test::Atom(atom, true) => Some((at, *atom, self.candidates(atom))),
            _ => None,
        });
        if let Some((at, atom, tuples)) = atoms.min_by_key(|(_, _, tuples)| tuples.len()) {
            let rest = without(at);
            return any(tuples, |tuple| {
                self.assuming(&atom.terms, tuple, |scene| scene.join(&rest, wanted, visit))
            });
        }
        for (at, test) in tests() {
            // Splitting disjunctions that bind nothing would take exponential time.
            if let Test::Any(queries) = test
                && (parts.len() == 1 || queries.iter().all(|query| self.binds(query, parts[at])))
            {
                let rest = without(at);
                return any(queries, |query| self.enter(query, &rest, wanted, visit));
            }
        }
        let free = parts.iter().flat_map(|part| self.unbound(&part.variables));
        match free.min_by_key(|&at| self.members(at).len()) {
            Some(variable) => self.range(variable, parts, wanted, visit),
            None => self.join(parts, wanted, visit),
        }
    }

    /// The smallest set of tuples that holds all matches of `atom`.
    fn candidates(&self, atom: &Pattern) -> &'a Tuples {
        let relation = &self.holder.facts[atom.symbol];
        let known = (atom.terms.iter().enumerate())
            .filter_map(|(at, &term)| Some(relation.with(at, self.value(term)?)));
        known
            .min_by_key(|tuples| tuples.len())
            .unwrap_or(relation.tuples())
    }

    /// Whether an atom of `query` gives a value to a variable of the disjunction that it is in.
    fn binds(&self, query: &Query<'_>, disjunction: &Part<'_>) -> bool {
        query.parts.iter().any(|part| {
            matches!(part.test, Test::Atom(_, true) | Test::Equal(_, true))
                && self
                    .unbound(&part.variables)
                    .any(|at| disjunction.variables.contains(&at))
        })
    }

    /// Tries each object of the variable's type.
    fn range<'q>(
        &mut self,
        variable: VariableId,
        parts: &[&'q Part<'q>],
        wanted: &[VariableId],
        visit: &mut Visitor<'_>,
    ) -> Result<bool, PlanFault> {
        any(self.members(variable), |&object| {
            self.assuming(&[Term::Variable(variable)], &[object], |scene| {
                scene.join(parts, wanted, visit)
            })
        })
    }
}

fn any<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool, PlanFault>,
) -> Result<bool, PlanFault> {
    for item in items {
        if test(item)? {
            return Ok(true);
        }
    }
    Ok(false)
}
