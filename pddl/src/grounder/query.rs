//! Actions, conditional effects and rules as conjunctive queries.

use super::facts::Facts;
use crate::model::{Condition, CostTerm, Model, ObjectId, Pattern, Variable, VariableId};

/// A formula gives at most this many queries. Disjunctions beyond that become derived facts.
const MAX_ALTERNATIVES: usize = 16;
/// Past this many atoms in a join, those that bind nothing new are tested afterwards.
const MAX_JOINED: usize = 24;

/// What a match brings about. The numbers are positions in the model.
#[derive(Clone, Copy)]
pub enum Head {
    Action(usize),
    Outcome { action: usize, outcome: usize },
    Rule(usize),
}

impl Head {
    pub fn variables(self, model: &Model) -> &[Variable] {
        match self {
            Self::Action(action) | Self::Outcome { action, .. } => &model.actions[action].variables,
            Self::Rule(rule) => &model.rules[rule].variables,
        }
    }
}

pub struct Query {
    pub head: Head,
    /// The variables that a match gives values to.
    pub variables: Vec<VariableId>,
    /// The atoms to join.
    pub atoms: Vec<Pattern>,
    /// Equalities, comparisons and negative literals, tested during the join.
    pub filters: Vec<Condition>,
    /// What is tested after the join, and waited for if it does not hold yet.
    pub residue: Condition,
    /// All that the ground action, effect or rule requires.
    pub condition: Condition,
}

/// Values for the variables of one query, one match after another.
#[derive(Clone, Default)]
pub struct Matches {
    values: Vec<ObjectId>,
    pub count: usize,
}

impl Matches {
    pub fn push(&mut self, query: &Query, binding: &[ObjectId]) {
        self.values
            .extend(query.variables.iter().map(|&at| binding[at]));
        self.count += 1;
    }

    pub fn restore(&self, at: usize, query: &Query, binding: &mut [ObjectId]) {
        let values = &self.values[at * query.variables.len()..];
        for (&variable, &value) in query.variables.iter().zip(values) {
            binding[variable] = value;
        }
    }

    /// The matches' positions, in the order of their values.
    pub fn sorted(&self, query: &Query) -> Vec<usize> {
        let (width, mut order) = (query.variables.len(), Vec::from_iter(0..self.count));
        order.sort_unstable_by_key(|at| &self.values[at * width..][..width]);
        order
    }

    pub fn clear(&mut self) {
        self.values.clear();
        self.count = 0;
    }
}

/// The queries of a factor. Those of one action follow each other.
pub fn compile(facts: &Facts) -> Vec<Query> {
    let model = &*facts.model;
    let mut queries = Vec::new();
    let mut add = |head, arity, quantified: &[VariableId], given: &[Pattern], condition| {
        // An update must happen once, in however many ways its condition holds.
        let is_counted = matches!(head, Head::Outcome { action, outcome } if model.actions[action].outcomes[outcome].is_numeric());
        let as_one = || Alternative {
            witnesses: Vec::new(),
            parts: Condition::conjuncts(condition).iter().collect(),
        };
        for alternative in if is_counted {
            vec![as_one()]
        } else {
            alternatives(condition)
        } {
            let variables = (0..arity)
                .chain(quantified.iter().copied())
                .chain(alternative.witnesses);
            queries.push(Query::new(
                head,
                variables.collect(),
                given,
                &alternative.parts,
            ));
        }
    };
    for (action, schema) in model.actions.iter().enumerate() {
        let functions = schema.cost.iter().filter_map(CostTerm::function);
        add(
            Head::Action(action),
            schema.arity,
            &[],
            &functions.cloned().collect::<Vec<_>>(),
            &schema.precondition,
        );
        let reached = [Pattern::over_parameters(
            facts.action_symbol(action),
            schema.arity,
        )];
        for (outcome, nested) in schema
            .outcomes
            .iter()
            .enumerate()
            .filter(|(_, one)| !one.is_plain())
        {
            add(
                Head::Outcome { action, outcome },
                schema.arity,
                &nested.variables,
                &reached,
                &nested.condition,
            );
        }
    }
    for (at, rule) in model.rules.iter().enumerate() {
        add(
            Head::Rule(at),
            model.symbols[rule.head].parameters.len(),
            &[],
            &[],
            &rule.body,
        );
    }
    queries
}

impl Query {
    /// The `given` atoms restrict the matches, and are no part of the ground condition.
    fn new(
        head: Head,
        variables: Vec<VariableId>,
        given: &[Pattern],
        parts: &[&Condition],
    ) -> Self {
        let (mut atoms, mut filters, mut residue) = (given.to_vec(), Vec::new(), Vec::new());
        let mut unbound = variables.clone();
        // Waiting for one atom is cheaper than being tried on every arrival of its predicate.
        let most_joined = if variables.is_empty() { 0 } else { MAX_JOINED };
        for &part in parts {
            match part {
                Condition::Atom(atom, true) => {
                    let before = unbound.len();
                    unbound.retain(|&variable| atom.variables().all(|other| other != variable));
                    if atoms.len() < most_joined || unbound.len() < before {
                        atoms.push(atom.clone());
                    } else {
                        residue.push(part.clone());
                    }
                }
                Condition::Atom(..) | Condition::Equal(..) | Condition::Compare(_) => {
                    filters.push(part.clone())
                }
                _ => residue.push(part.clone()),
            }
        }
        let condition = Condition::And(parts.iter().map(|&part| part.clone()).collect());
        Self {
            head,
            variables,
            atoms,
            filters,
            residue: Condition::And(residue),
            condition,
        }
    }
}

/// One way for a formula to hold: all `parts` do, for some values of `witnesses`.
#[derive(Clone, Default)]
struct Alternative<'a> {
    witnesses: Vec<VariableId>,
    parts: Vec<&'a Condition>,
}

/// A disjunctive normal form, as far as that stays small.
fn alternatives(condition: &Condition) -> Vec<Alternative<'_>> {
    let whole = |part| {
        vec![Alternative {
            witnesses: Vec::new(),
            parts: vec![part],
        }]
    };
    let has_witnesses = |all: &[Alternative<'_>]| all.iter().any(|one| !one.witnesses.is_empty());
    match condition {
        Condition::Exists(bound, body) => {
            let mut found = alternatives(body);
            found.iter_mut().for_each(|one| one.witnesses.extend(bound));
            found
        }
        Condition::Or(parts) => {
            let found: Vec<_> = parts.iter().flat_map(alternatives).collect();
            if found.len() <= MAX_ALTERNATIVES {
                found
            } else {
                whole(condition)
            }
        }
        Condition::And(parts) => parts
            .iter()
            .fold(vec![Alternative::default()], |so_far, part| {
                let mut next = alternatives(part);
                // Independent witnesses would multiply, like independent disjunctions.
                if so_far.len() * next.len() > MAX_ALTERNATIVES
                    || (has_witnesses(&so_far) && has_witnesses(&next))
                {
                    next = whole(part);
                }
                product(so_far, &next)
            }),
        _ => whole(condition),
    }
}

fn product<'a>(left: Vec<Alternative<'a>>, right: &[Alternative<'a>]) -> Vec<Alternative<'a>> {
    let copies = left
        .into_iter()
        .flat_map(|one| std::iter::repeat_n(one, right.len()).zip(right));
    let joined = copies.map(|(mut one, other)| {
        one.witnesses.extend(&other.witnesses);
        one.parts.extend(&other.parts);
        one
    });
    joined.collect()
}
