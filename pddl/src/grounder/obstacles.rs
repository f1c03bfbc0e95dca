//! Why an action never applies: the first part of its condition that nothing reached can meet.

use super::GroundError;
use super::atoms::AtomId;
use super::facts::{Facts, Frame};
use super::meter::Meter;
use super::need::{ANY, Needs};
use crate::ground::Name;
use crate::model::{
    Condition, CostTerm, Model, ObjectId, Pattern, Schema, Term, Variable, VariableId,
};

/// More bindings would find a more telling obstacle now and then, and take longer.
const MAX_BINDINGS: usize = 64;
/// Comparisons for one agent's explanations, which is a fraction of a second.
const MAX_EFFORT: u64 = 50_000_000;

type Binding = Vec<Option<ObjectId>>;

/// Any fact of a predicate that has the given arguments. It is by name, to pass between factors.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Wanted {
    pub predicate: Name,
    pub args: Vec<Option<Name>>,
    pub is_public: bool,
}

/// A step, or a derived fact, and what it lacks.
pub struct Obstacle {
    pub step: String,
    pub spelled: String,
    pub lack: Lack,
    /// Whether no step could ever change what it lacks.
    pub is_fixed: bool,
}

pub enum Lack {
    Fact(Wanted),
    /// A cost function has no value.
    Value,
    /// A formula other than a fact.
    Condition,
}

pub struct Obstacles<'a> {
    facts: &'a Facts,
    needs: Option<&'a Needs>,
    by_symbol: Vec<Vec<AtomId>>,
    meter: Meter<'a>,
    effort: u64,
}

/// An action's outcome or a rule, with all that it takes.
struct Way<'a> {
    name: &'a str,
    arity: usize,
    variables: &'a [Variable],
    needs: Vec<Condition>,
}

impl<'a> Way<'a> {
    fn of_action(action: &'a Schema, condition: &Condition) -> Self {
        let written = (action.precondition.conjuncts().iter()).chain(condition.conjuncts());
        let values = action.cost.iter().filter_map(CostTerm::function);
        let values = values.map(|function| Condition::Atom(function.clone(), true));
        Self {
            name: &action.name,
            arity: action.arity,
            variables: &action.variables,
            needs: written.cloned().chain(values).collect(),
        }
    }
}

impl<'a> Obstacles<'a> {
    pub(super) fn new(facts: &'a Facts, needs: Option<&'a Needs>, meter: Meter<'a>) -> Self {
        let mut by_symbol = vec![Vec::new(); facts.model.symbols.len()];
        for id in 0..facts.atoms.count() {
            if let Some(atoms) = by_symbol.get_mut(facts.atoms.get(id).0) {
                atoms.push(id);
            }
        }
        Self {
            facts,
            needs,
            by_symbol,
            meter,
            effort: 0,
        }
    }

    /// One for each of this factor's ways to `wanted`.
    pub fn before_fact(&mut self, wanted: &Wanted) -> Result<Vec<Obstacle>, GroundError> {
        let model: &Model = &self.facts.model;
        let is_wanted = |symbol: usize| {
            model.symbols[symbol].name == wanted.predicate
                && (model.is_public_predicate(symbol) || !wanted.is_public)
        };
        let mut ways = Vec::new();
        for action in &model.actions {
            for outcome in &action.outcomes {
                let added = (outcome.changes.iter()).filter(|it| it.1 && is_wanted(it.0.symbol));
                ways.extend(
                    added.map(|it| (Way::of_action(action, &outcome.condition), it.0.clone())),
                );
            }
        }
        for rule in model.rules.iter().filter(|rule| is_wanted(rule.head)) {
            let head = &model.symbols[rule.head];
            let way = Way {
                name: &head.name,
                arity: head.parameters.len(),
                variables: &rule.variables,
                needs: rule.body.conjuncts().to_vec(),
            };
            ways.push((
                way,
                Pattern::over_parameters(rule.head, head.parameters.len()),
            ));
        }
        let mut found = Vec::new();
        for (way, gives) in ways {
            if let Some(binding) = self.unify(&way, &gives, wanted) {
                found.extend(self.first(way, binding)?);
            }
        }
        Ok(found)
    }

    pub fn before_action(&mut self, action: &Schema) -> Result<Option<Obstacle>, GroundError> {
        let way = Way::of_action(action, &Condition::default());
        self.first(way, vec![None; action.variables.len()])
    }

    fn unify(&self, way: &Way<'_>, gives: &Pattern, wanted: &Wanted) -> Option<Binding> {
        let model = &self.facts.model;
        let mut binding = vec![None; way.variables.len()];
        for (&term, name) in gives.terms.iter().zip(&wanted.args) {
            let Some(name) = name else { continue };
            let object = model.objects.iter().position(|it| it.name == *name)? as ObjectId;
            let is_same = model.is_public_object(object) || !wanted.is_public;
            (is_same && self.bind(way, term, object, &mut binding)).then_some(())?;
        }
        (gives.terms.len() == wanted.args.len()).then_some(binding)
    }

    fn bind(&self, way: &Way<'_>, term: Term, object: ObjectId, binding: &mut Binding) -> bool {
        match term {
            Term::Object(named) => named == object,
            Term::Variable(at) => {
                *binding[at].get_or_insert(object) == object
                    && self.facts.typing.has(way.variables[at].kind, object)
            }
        }
    }

    /// Meets the needs one by one, until one cannot be met. Those that never change come first, since
    /// they say which step is meant: a recipe names the material that is then found to be missing.
    fn first(&mut self, mut way: Way<'_>, start: Binding) -> Result<Option<Obstacle>, GroundError> {
        let (mut bindings, mut history) = (vec![start], Vec::new());
        loop {
            let mut best: Option<(_, usize, Vec<Binding>)> = None;
            for (at, need) in way.needs.iter().enumerate() {
                let mut met = Vec::new();
                for binding in &bindings {
                    self.meet(&way, need, binding, &mut met)?;
                }
                let rank = (self.rank(need, &bindings[0]), met.len());
                if best.as_ref().is_none_or(|(least, ..)| rank < *least) {
                    best = Some((rank, at, met));
                }
            }
            let Some((_, at, met)) = best.filter(|_| self.effort <= MAX_EFFORT) else {
                return Ok(None);
            };
            let need = way.needs.remove(at);
            if met.is_empty() && self.is_unasked(&need, &bindings[0]) {
                continue;
            }
            if met.is_empty() {
                let earlier = self.shortage(&way, &need, &history)?;
                let (need, binding) = earlier.unwrap_or((need, bindings.swap_remove(0)));
                return Ok(Some(self.spell(&way, need, &binding)));
            }
            history.push((need, std::mem::replace(&mut bindings, met)));
        }
    }

    /// A fact that nobody was asked for is no obstacle: something else has ruled its step out.
    fn is_unasked(&self, need: &Condition, binding: &Binding) -> bool {
        let (Condition::Atom(atom, true), Some(needs)) = (need, self.needs) else {
            return false;
        };
        let open = Vec::from_iter(binding.iter().map(|it| it.unwrap_or(ANY)));
        needs.is_unasked(atom.symbol, &atom.ground(&open))
    }

    /// A need that never changes may fail only for the value that an earlier one gave it, as when
    /// nothing is one less than a stock of zero. What is missing is then the other stock.
    fn shortage(
        &mut self,
        way: &Way<'_>,
        failed: &Condition,
        history: &[(Condition, Vec<Binding>)],
    ) -> Result<Option<(Condition, Binding)>, GroundError> {
        let can_grow = |need: &Condition| matches!(need, Condition::Atom(atom, true) if self.can_grow(atom.symbol));
        let changing = Vec::from_iter(
            history
                .iter()
                .rev()
                .filter(|(need, _)| can_grow(need) && !can_grow(failed)),
        );
        for (need, before) in changing {
            let (mut fitting, mut met) = (Vec::new(), Vec::new());
            for binding in before {
                self.meet(way, failed, binding, &mut fitting)?;
            }
            for binding in &fitting {
                self.meet(way, need, binding, &mut met)?;
            }
            if met.is_empty() && !fitting.is_empty() && self.effort <= MAX_EFFORT {
                return Ok(Some((need.clone(), fitting.swap_remove(0))));
            }
        }
        Ok(None)
    }

    /// Whether it would pair up unrelated objects, and whether it can change.
    fn rank(&self, need: &Condition, binding: &Binding) -> (bool, bool) {
        let is_known = |term: &Term| term.variable().is_none_or(|at| binding[at].is_some());
        match need {
            Condition::Atom(atom, true) => (
                !atom.terms.is_empty() && !atom.terms.iter().any(is_known),
                self.can_grow(atom.symbol) || self.is_number(atom),
            ),
            Condition::Equal(terms, true) => (!terms.iter().any(is_known), false),
            _ => (first_open(need, binding).is_some(), true),
        }
    }

    /// By need, a partner that has no such fact to give does not say that it changes the predicate.
    fn can_grow(&self, symbol: usize) -> bool {
        let is_awaited = self.needs.is_some() && self.facts.model.is_public_predicate(symbol);
        self.facts.can_grow(symbol) || is_awaited && self.by_symbol[symbol].is_empty()
    }

    fn is_number(&self, atom: &Pattern) -> bool {
        self.facts.model.is_function(atom.symbol)
    }

    /// Adds the ways to extend `binding` under which `need` may hold.
    fn meet(
        &mut self,
        way: &Way<'_>,
        need: &Condition,
        binding: &Binding,
        met: &mut Vec<Binding>,
    ) -> Result<(), GroundError> {
        self.meter.step()?;
        self.effort += 1;
        if met.len() >= MAX_BINDINGS || self.effort > MAX_EFFORT {
            return Ok(());
        }
        let (facts, mut extended) = (self.facts, binding.clone());
        if let Condition::Atom(atom, true) = need {
            self.effort += self.by_symbol[atom.symbol].len() as u64;
            for &id in &self.by_symbol[atom.symbol] {
                extended.clone_from(binding);
                let mut pairs = atom.terms.iter().zip(facts.atoms.get(id).1);
                if met.len() < MAX_BINDINGS
                    && pairs.all(|(&term, &object)| self.bind(way, term, object, &mut extended))
                {
                    met.push(extended.clone());
                }
            }
        } else if let Some(open) = first_open(need, binding) {
            for &object in facts.typing.members(way.variables[open].kind) {
                extended[open] = Some(object);
                self.meet(way, need, &extended, met)?;
            }
        } else {
            let mut frame = Frame {
                variables: way.variables,
                binding: &mut Vec::from_iter(binding.iter().map(|it| it.unwrap_or(0))),
            };
            if facts.may_hold(need, &mut frame, &mut Vec::new(), &mut self.meter)? {
                met.push(extended);
            }
        }
        Ok(())
    }

    fn spell(&self, way: &Way<'_>, need: Condition, binding: &Binding) -> Obstacle {
        let model: &Model = &self.facts.model;
        let known = |term: Term| term.variable().and_then(|at| binding[at]);
        let need = need.map(&|symbol| symbol, &|it| known(it).map_or(it, Term::Object));
        let name =
            |at: usize| binding[at].map_or(&way.variables[at].name, |it| &model.object(it).name);
        let words = std::iter::once(way.name).chain((0..way.arity).map(|at| &**name(at)));
        Obstacle {
            step: format!("({})", Vec::from_iter(words).join(" ")),
            spelled: model.show(&need, way.variables),
            is_fixed: !matches!(&need, Condition::Atom(atom, true) if self.can_grow(atom.symbol)),
            lack: match &need {
                Condition::Atom(atom, true) if self.is_number(atom) => Lack::Value,
                Condition::Atom(atom, true) => Lack::Fact(Wanted::of(model, atom)),
                _ => Lack::Condition,
            },
        }
    }
}

impl Wanted {
    pub fn of(model: &Model, atom: &Pattern) -> Self {
        let objects = atom.terms.iter().map(|term| match *term {
            Term::Object(object) => Some(object),
            Term::Variable(_) => None,
        });
        Self {
            predicate: model.symbols[atom.symbol].name.clone(),
            is_public: model.is_public(atom.symbol, &Vec::from_iter(objects.clone().flatten())),
            args: objects
                .map(|it| Some(model.object(it?).name.clone()))
                .collect(),
        }
    }
}

/// A variable of `need` that has no value, and that no quantifier in it binds.
fn first_open(need: &Condition, binding: &Binding) -> Option<VariableId> {
    let (mut quantified, mut open) = (Vec::new(), None);
    need.walk(&mut |part| {
        if let Condition::Forall(bound, _) | Condition::Exists(bound, _) = part {
            quantified.extend(bound.iter().copied());
        }
        let mut variables = part.terms().iter().filter_map(|term| term.variable());
        open = open.or(variables.find(|at| binding[*at].is_none() && !quantified.contains(at)));
    });
    open
}
