//! A model read backwards: the ways to bring about each literal, and what each way takes.

use super::counters::{Step, required};
use super::loads::Loads;
use super::patterns::ANY;
use super::totals::Quantities;
use crate::grounder::facts::Facts;
use crate::grounder::query::{Head, Query};
use crate::model::{Condition, Outcome, Pattern, Schema, Term, VariableId};
use crate::numeric::{Expression, Senses, UpdateKind};

/// One thing that a way takes.
#[derive(Clone)]
pub enum Item {
    /// An equality, a comparison, or a negative literal that never changes.
    Test(Condition),
    /// A fact that is joined on, so that it says which objects the other items are about.
    Lookup(Pattern, Asking),
    /// A literal that has to be brought about. If the flag is set, the way is of no use without it.
    Want(Pattern, bool, Vital),
    /// A function that must have a value.
    Value(Pattern),
    /// A function that is not zero at the start.
    Held(Pattern),
}

pub type Vital = bool;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Asking {
    /// It counts only if it has been reached for other reasons.
    Silent,
    /// It is wanted, and the other items wait until it has been reached.
    Wanted,
}

impl Item {
    pub fn terms(&self) -> &[Term] {
        match self {
            Self::Test(test) => test.terms(),
            Self::Lookup(atom, _) | Self::Want(atom, ..) | Self::Value(atom) | Self::Held(atom) => {
                &atom.terms
            }
        }
    }
}

pub struct Way {
    /// None for a part of the goal.
    pub head: Option<Head>,
    pub items: Vec<Item>,
    /// False if it only says what else matters once the literal does.
    pub achieves: bool,
}

pub struct Ways {
    pub all: Vec<Way>,
    /// By twice a symbol, plus one for true or higher: each effect with its way.
    pub by_literal: Vec<Vec<(Pattern, usize)>>,
    pub goals: Vec<usize>,
    /// The ways that are an action's whole precondition.
    pub actions: Vec<usize>,
}

struct Builder<'a> {
    facts: &'a Facts,
    quantities: &'a Quantities,
    is_added: Vec<bool>,
    ways: Ways,
}

impl Ways {
    pub fn new(facts: &Facts, queries: &[Query], quantities: &Quantities) -> Self {
        let model = &*facts.model;
        let mut is_added = vec![false; model.symbols.len()];
        let added = model
            .outcomes()
            .flat_map(|it| &it.changes)
            .filter(|it| it.1);
        (added
            .map(|it| it.0.symbol)
            .chain(model.rules.iter().map(|it| it.head)))
        .for_each(|it| is_added[it] = true);
        let ways = Self {
            all: Vec::new(),
            by_literal: vec![Vec::new(); 2 * model.symbols.len()],
            goals: Vec::new(),
            actions: Vec::new(),
        };
        let mut builder = Builder {
            facts,
            quantities,
            is_added,
            ways,
        };
        queries.iter().for_each(|query| builder.query(query));
        for part in model
            .goal
            .iter()
            .filter(|it| model.public_literal(it).is_none())
        {
            let way = builder.add(None, builder.loosely(part, &[true]), false);
            builder.ways.goals.push(way);
        }
        builder.ways
    }
}

impl Builder<'_> {
    fn add(&mut self, head: Option<Head>, items: Vec<Item>, achieves: bool) -> usize {
        self.ways.all.push(Way {
            head,
            items,
            achieves,
        });
        self.ways.all.len() - 1
    }

    fn serves(&mut self, way: usize, atom: &Pattern, sign: bool) {
        self.ways.by_literal[2 * atom.symbol + usize::from(sign)].push((atom.clone(), way));
    }

    fn query(&mut self, query: &Query) {
        let (model, head, parts) = (
            &*self.facts.model,
            Some(query.head),
            query.condition.conjuncts(),
        );
        match query.head {
            Head::Action(action) => self.action(action, parts),
            Head::Rule(rule) => {
                let symbol = model.rules[rule].head;
                let atom = Pattern::over_parameters(symbol, model.symbols[symbol].parameters.len());
                let items = parts
                    .iter()
                    .flat_map(|part| self.items(part, None))
                    .collect();
                let way = self.add(head, items, true);
                self.serves(way, &atom, true);
                let way = self.add(head, self.mattering(parts, &[false]), false);
                self.serves(way, &atom, false);
            }
            // A plan may have to bring the condition about, or to avoid it.
            Head::Outcome { action, outcome } => {
                let schema = &model.actions[action];
                let taken =
                    Pattern::over_parameters(self.facts.action_symbol(action), schema.arity);
                let mut items = vec![Item::Lookup(taken, Asking::Silent)];
                items.extend(self.mattering(parts, &[true, false]));
                let way = self.add(head, items, false);
                for (atom, _) in &schema.outcomes[outcome].changes {
                    self.serves(way, atom, true);
                    self.serves(way, atom, false);
                }
            }
        }
    }

    fn action(&mut self, at: usize, parts: &[Condition]) {
        let (
            Quantities {
                counters, totals, ..
            },
            head,
        ) = (self.quantities, Some(Head::Action(at)));
        let action = &self.facts.model.actions[at];
        let steps = || counters.values().filter_map(|it| it.steps.get(&at));
        let is_counting = |part: &&Condition| {
            matches!(part, Condition::Atom(atom, true) if totals.contains_key(&atom.symbol)
                || steps().any(|it| [&it.atom, &it.table].contains(&atom) || it.limits.contains(atom)))
        };
        let plain = parts.iter().filter(|part| !is_counting(part));
        let mut items: Vec<_> = plain
            .flat_map(|part| self.items(part, Some(action)))
            .collect();
        let functions = action.cost.iter().filter_map(|term| term.function());
        items.extend(functions.map(|it| Item::Lookup(it.clone(), Asking::Silent)));
        steps().for_each(|step| self.count(step, &mut items));
        action
            .outcomes
            .iter()
            .for_each(|it| self.amounts(it, &mut items));
        for total in totals.values() {
            items.extend(
                total
                    .in_the_way
                    .get(&at)
                    .map(|it| Item::Want(it.clone(), total.less, false)),
            );
        }
        let whole = self.add(head, items.clone(), true);
        self.ways.actions.push(whole);
        for &(ref atom, sign) in action.changes() {
            if totals.contains_key(&atom.symbol) || counters.contains_key(&atom.symbol) {
                continue;
            }
            // Nobody needs a fact brought about only so that it can be deleted.
            let is_it = |item: &Item| matches!(item, Item::Lookup(it, _) | Item::Want(it, true, true) if it == atom);
            let way = match items
                .iter()
                .position(is_it)
                .filter(|_| !sign && required(action).any(|it| it == atom))
            {
                Some(position) => {
                    let mut passive = items.clone();
                    passive[position] = Item::Lookup(atom.clone(), Asking::Silent);
                    self.add(head, passive, true)
                }
                None => whole,
            };
            self.serves(way, atom, sign);
        }
        let loads = Loads {
            facts: self.facts,
            quantities: self.quantities,
        };
        for update in action.updates() {
            let ways = match loads.gates(action, update) {
                Some(gates) => Vec::from_iter(
                    gates
                        .into_iter()
                        .map(|gate| self.add(head, [gate, items.clone()].concat(), true)),
                ),
                None => vec![whole],
            };
            for sign in update
                .senses(&|it| self.quantities.signs[it.symbol])
                .signs()
            {
                ways.iter()
                    .for_each(|&way| self.serves(way, &update.target, sign));
            }
        }
        // Nor need a counter be moved to where it always is.
        for step in steps().filter(|it| !totals.contains_key(&it.atom.symbol)) {
            let end = Term::Object(counters[&step.atom.symbol].end(step.is_up));
            let is_away = Condition::Equal([Term::Variable(step.values[0]), end], false);
            let gate = [
                Item::Lookup(step.atom.clone(), Asking::Silent),
                Item::Test(is_away),
            ];
            let way = self.add(head, gate.into_iter().chain(items.clone()).collect(), true);
            self.serves(way, &opened(&step.atom, &step.values), step.is_up);
        }
    }

    /// An amount can rule its step out or make it dearer, so all that it rests on matters.
    fn amounts(&self, outcome: &Outcome, items: &mut Vec<Item>) {
        let watches_effects = self.facts.model.watches_effects;
        if outcome.is_numeric() || watches_effects {
            items.extend(self.loosely(&outcome.condition, &[true, false]));
        }
        // Under a quantifier, just what holds is deleted.
        let deleted = outcome
            .changes
            .iter()
            .filter(|it| watches_effects && !it.1 && !outcome.variables.is_empty());
        items.extend(deleted.map(|it| Item::Want(it.0.clone(), false, false)));
        let reads = outcome
            .amounts()
            .flat_map(Expression::fluents)
            .filter(|it| self.facts.can_grow(it.symbol));
        items.extend(
            reads.flat_map(|it| [true, false].map(|sign| Item::Want(it.clone(), sign, false))),
        );
        let added_to = outcome
            .updates
            .iter()
            .filter(|it| it.kind != UpdateKind::Assign);
        items.extend(added_to.map(|it| Item::Value(it.target.clone())));
    }

    /// A step needs its counter the other way, and partners' word on its arithmetic.
    fn count(&self, step: &Step, items: &mut Vec<Item>) {
        if !self.quantities.totals.contains_key(&step.atom.symbol) {
            let always_moves = step.sizes.values().all(|&size| size > 0);
            items.push(Item::Want(
                opened(&step.atom, &step.values),
                !step.is_up,
                always_moves,
            ));
        }
        let table = opened(&step.table, &Vec::from_iter(step.table.variables()));
        let limits = step.limits.iter().map(|it| opened(it, &step.values));
        let public = limits
            .chain([table])
            .filter(|it| self.facts.model.is_public_symbol(it.symbol));
        items.extend(public.map(|atom| Item::Want(atom, true, false)));
    }

    /// What one part of a condition takes, in `action` or in a rule.
    fn items(&self, part: &Condition, action: Option<&Schema>) -> Vec<Item> {
        let atom = match (self.fixed(part), part) {
            (Some(item), _) => return vec![item],
            (None, Condition::Atom(atom, true)) => atom,
            (None, Condition::Atom(atom, false)) => {
                return vec![Item::Want(atom.clone(), false, true)];
            }
            (None, Condition::Compare(_)) => {
                return [vec![Item::Test(part.clone())], self.loosely(part, &[true])].concat();
            }
            (None, _) => return self.loosely(part, &[true]),
        };
        let mut changes = action.into_iter().flat_map(Schema::changes);
        let is_looked_up = match self.facts.model.is_public_symbol(atom.symbol) {
            true => !changes.any(|it| it.0.symbol == atom.symbol && !it.1),
            false => !self.is_added[atom.symbol],
        };
        vec![match is_looked_up {
            true => Item::Lookup(atom.clone(), Asking::Wanted),
            false => Item::Want(atom.clone(), true, true),
        }]
    }

    /// The item for a part that the agent's own initial facts decide.
    fn fixed(&self, part: &Condition) -> Option<Item> {
        match part {
            Condition::Equal(..) => Some(Item::Test(part.clone())),
            Condition::Atom(atom, _) if self.facts.can_grow(atom.symbol) => None,
            Condition::Atom(atom, true) => Some(Item::Lookup(atom.clone(), Asking::Silent)),
            Condition::Atom(_, false) => Some(Item::Test(part.clone())),
            _ => None,
        }
    }

    fn mattering(&self, parts: &[Condition], senses: &[bool]) -> Vec<Item> {
        let items = |part| {
            self.fixed(part)
                .map_or_else(|| self.loosely(part, senses), |it| vec![it])
        };
        parts.iter().flat_map(items).collect()
    }

    /// Wants for every literal and fluent of a formula that is to be true, or false, or either.
    fn loosely(&self, formula: &Condition, truths: &[bool]) -> Vec<Item> {
        let mut wants = Vec::new();
        let mut want = |atom: &Pattern, sign: bool| {
            wants.extend(
                truths
                    .iter()
                    .map(|&it| Item::Want(atom.clone(), sign == it, false)),
            )
        };
        formula.walk(&mut |part| match part {
            Condition::Atom(atom, sign) => want(atom, *sign),
            Condition::Compare(it) => {
                let senses = it.comparison.senses(&|_| None).into_iter();
                for (function, senses) in senses.filter(|it| self.facts.can_grow(it.0.symbol)) {
                    // Even a fluent that makes no difference must have a value.
                    if senses.is_empty() {
                        Senses::UP
                    } else {
                        senses
                    }
                    .signs()
                    .for_each(|sign| want(function, sign));
                }
            }
            _ => {}
        });
        wants
    }
}

fn opened(atom: &Pattern, variables: &[VariableId]) -> Pattern {
    let open = |&term: &Term| match term {
        Term::Variable(at) if variables.contains(&at) => Term::Object(ANY),
        other => other,
    };
    Pattern {
        symbol: atom.symbol,
        terms: atom.terms.iter().map(open).collect(),
    }
}
