//! The lifted task, with every name resolved to a number.
//!
//! One type, [`Model`], serves for a classical task, an unfactored task and one agent's factor:
//! they differ only in the [`Privacy`] that they use. Formulas are [`Condition`]s in negation
//! normal form, and [`Typing`] says which objects a type has.

mod compress;
mod condition;
mod durative;
mod strata;
mod typing;
mod write;

pub use compress::{Incompressible, compress};
pub use condition::{Condition, Pattern, Term};
pub use durative::{DURATION, Durative, TimedLiteral};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
pub use typing::Typing;

use crate::decimal::Decimal;
use crate::ground::{Atom, Name};
use crate::numeric::{
    COMPUTED_COST_DECIMALS, Expression, Number, Numeric, Update, function_marker,
};

pub type TypeId = usize;
pub type ObjectId = u32;
pub type SymbolId = usize;
/// A position in the variables of an action, a rule or the goal. No two quantifiers share one.
pub type VariableId = usize;
pub type Objects = SmallVec<[ObjectId; 4]>;

/// The type `object`.
pub const ROOT_TYPE: TypeId = 0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Type {
    /// `(either a b)` is a type of that name, and a parent of `a` and `b`.
    pub name: Name,
    pub parents: Vec<TypeId>,
}

impl Type {
    pub fn is_union(&self) -> bool {
        self.name.starts_with('(')
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Privacy {
    Public,
    /// Private to the agent whose factor this is.
    Own,
    /// In an unfactored task, private to this agent.
    Agent(ObjectId),
    /// In an unfactored task, private to the agent that is this argument.
    Argument(usize),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Object {
    pub name: Name,
    /// None for an object that the goal names and only another factor declares.
    pub types: SmallVec<[TypeId; 1]>,
    pub privacy: Privacy,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Variable {
    pub name: Name,
    pub kind: TypeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    /// A predicate that states hold. An object fluent is one, with its value as last argument.
    Basic,
    Derived {
        stratum: u32,
    },
    /// A function that only gives costs or durations. Its values stay with the agent, however it is declared.
    Number,
    /// A function that only the metric reads. What actions add to it has become their cost.
    Sum,
    /// Any other numeric function.
    Fluent,
}

/// A predicate or a function.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Symbol {
    pub name: Name,
    pub parameters: Vec<Variable>,
    pub role: Role,
    pub privacy: Privacy,
    /// Whether it was declared as a function whose value is an object.
    pub is_object_fluent: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct GroundAtom {
    pub symbol: SymbolId,
    pub args: Objects,
}

/// Changes that happen for each value of `variables` under which `condition` holds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    pub variables: Vec<VariableId>,
    pub condition: Condition,
    /// Atoms that are added (true) or deleted (false).
    pub changes: Vec<(Pattern, bool)>,
    pub updates: Vec<Update<Pattern>>,
    /// What it adds to the step's cost.
    pub costs: Vec<Expression<Pattern>>,
    /// For the end of a [`Durative`] action, how many parts of the condition are tested at its start.
    pub at_end: Option<usize>,
}

impl Outcome {
    /// Whether it would make a difference if it happened twice.
    pub fn is_numeric(&self) -> bool {
        !self.updates.is_empty() || !self.costs.is_empty()
    }

    pub fn amounts(&self) -> impl Iterator<Item = &Expression<Pattern>> {
        self.updates
            .iter()
            .flat_map(|it| &it.amount)
            .chain(&self.costs)
    }

    /// The functions that it changes or reads, outside its condition.
    pub fn functions(&self) -> impl Iterator<Item = &Pattern> {
        let targets = self.updates.iter().map(|it| &it.target);
        targets.chain(self.amounts().flat_map(Expression::fluents))
    }

    pub fn is_plain(&self) -> bool {
        self.variables.is_empty() && self.condition.is_trivial()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum CostTerm {
    Constant(Decimal),
    Function(Pattern),
}

impl CostTerm {
    pub fn function(&self) -> Option<&Pattern> {
        match self {
            Self::Function(function) => Some(function),
            Self::Constant(_) => None,
        }
    }
}

/// Who takes an action of an unfactored task. It is the first parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Actor {
    AnyOfType,
    Only(ObjectId),
}

/// An action with its variables.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Schema {
    pub name: Name,
    pub actor: Option<Actor>,
    /// The parameters, and after them the quantified variables.
    pub variables: Vec<Variable>,
    pub arity: usize,
    pub precondition: Condition,
    pub outcomes: Vec<Outcome>,
    /// A sum. In a task without a metric it is the constant one.
    pub cost: Vec<CostTerm>,
    pub durative: Option<Box<Durative>>,
}

impl Schema {
    pub fn changes(&self) -> impl Iterator<Item = &(Pattern, bool)> {
        self.outcomes.iter().flat_map(|outcome| &outcome.changes)
    }

    /// The atoms and functions that it changes.
    pub fn written(&self) -> impl Iterator<Item = &Pattern> {
        self.changes()
            .map(|it| &it.0)
            .chain(self.updates().map(|it| &it.target))
    }

    pub fn updates(&self) -> impl Iterator<Item = &Update<Pattern>> {
        self.outcomes.iter().flat_map(|outcome| &outcome.updates)
    }

    /// The atoms and functions of the action that its precondition and its outcomes' conditions may
    /// not have.
    pub fn written_and_cost_atoms(&self) -> impl Iterator<Item = &Pattern> {
        let functions = self.cost.iter().filter_map(CostTerm::function);
        let numeric = self.outcomes.iter().flat_map(Outcome::functions);
        self.changes()
            .map(|(atom, _)| atom)
            .chain(functions)
            .chain(numeric)
            .chain(self.durative.iter().flat_map(|it| it.patterns()))
    }

    /// Whether `term`, in this action, can stand for `object`.
    pub fn admits(&self, term: Term, object: ObjectId, typing: &Typing) -> bool {
        match term {
            Term::Variable(at) => typing.has(self.variables[at].kind, object),
            Term::Object(named) => named == object,
        }
    }

    /// Adds parts to the precondition.
    pub fn require(&mut self, parts: impl IntoIterator<Item = Condition>) {
        let parts = Vec::from_iter(parts);
        let at_start = self.durative.as_mut().map(|it| &mut it.at_start);
        for condition in at_start.into_iter().chain([&mut self.precondition]) {
            *condition = Condition::all(parts.iter().cloned().chain([std::mem::take(condition)]));
        }
    }
}

/// A rule for a derived predicate, whose arguments are the first of `variables`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rule {
    pub head: SymbolId,
    pub variables: Vec<Variable>,
    pub body: Condition,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Model {
    pub domain_name: Name,
    pub problem_name: Name,
    pub types: Vec<Type>,
    pub objects: Vec<Object>,
    pub symbols: Vec<Symbol>,
    pub actions: Vec<Schema>,
    pub rules: Vec<Rule>,
    pub init: Vec<GroundAtom>,
    /// The values of the functions that only give costs, and those of the others at the start.
    pub numbers: Vec<(GroundAtom, Decimal)>,
    pub values: Vec<(GroundAtom, Number)>,
    /// A conjunction, with no `and` or `forall` at the top of any part.
    pub goal: Vec<Condition>,
    pub goal_variables: Vec<Variable>,
    pub has_metric: bool,
    /// What a unit of `total-time` costs. Unless the model `is_timed`, that is in each action's cost.
    pub time_weight: Option<Number>,
    /// Whether its task has a durative action or a timed literal.
    pub is_timed: bool,
    pub timed_literals: Vec<TimedLiteral>,
    /// Whether all effects of a needed action matter, as they do to a state that outlasts the run.
    pub watches_effects: bool,
}

impl Model {
    pub fn object(&self, id: ObjectId) -> &Object {
        &self.objects[id as usize]
    }

    /// The names of an object's types, sorted.
    pub fn type_names(&self, id: ObjectId) -> Vec<&str> {
        let types = self.object(id).types.iter();
        let mut names: Vec<&str> = types.map(|&kind| &*self.types[kind].name).collect();
        names.sort_unstable();
        names
    }

    pub fn outcomes(&self) -> impl Iterator<Item = &Outcome> {
        self.actions.iter().flat_map(|action| &action.outcomes)
    }

    pub fn is_public_object(&self, id: ObjectId) -> bool {
        self.object(id).privacy == Privacy::Public
    }

    /// Whether facts of this symbol are public when their objects are.
    pub fn is_public_predicate(&self, symbol: SymbolId) -> bool {
        let symbol = &self.symbols[symbol];
        symbol.role == Role::Basic && symbol.privacy == Privacy::Public
    }

    /// The same, for a predicate or a function.
    pub fn is_public_symbol(&self, symbol: SymbolId) -> bool {
        let symbol = &self.symbols[symbol];
        matches!(symbol.role, Role::Basic | Role::Fluent) && symbol.privacy == Privacy::Public
    }

    /// The symbols that a condition or an amount reads.
    pub fn symbols_read(&self) -> hashbrown::HashSet<SymbolId> {
        let conditions = self
            .domain_conditions()
            .chain(&self.goal)
            .flat_map(Condition::literals);
        let amounts = self
            .outcomes()
            .flat_map(|it| it.updates.iter().flat_map(|it| it.reads()));
        conditions
            .map(|it| it.0)
            .chain(amounts)
            .map(|it| it.symbol)
            .collect()
    }

    /// Those, and the functions that an action changes.
    pub fn symbols_in_state(&self) -> hashbrown::HashSet<SymbolId> {
        let mut symbols = self.symbols_read();
        symbols.extend(
            self.outcomes()
                .flat_map(|it| &it.updates)
                .map(|it| it.target.symbol),
        );
        symbols
    }

    /// The symbols that are not derived, and that `symbol` is or rests on.
    pub fn symbols_under(&self, symbol: SymbolId) -> Vec<SymbolId> {
        let (mut found, mut next) = (vec![symbol], 0);
        while let Some(&head) = found.get(next) {
            let rules = self.rules.iter().filter(|it| it.head == head);
            for (atom, _) in rules.flat_map(|it| it.body.literals()) {
                found.extend((!found.contains(&atom.symbol)).then_some(atom.symbol));
            }
            next += 1;
        }
        found.retain(|&it| !matches!(self.symbols[it].role, Role::Derived { .. }));
        found
    }

    pub fn is_function(&self, symbol: SymbolId) -> bool {
        matches!(
            self.symbols[symbol].role,
            Role::Number | Role::Sum | Role::Fluent
        )
    }

    /// The predicate by which partners know facts of the symbol.
    pub fn shared_name(&self, symbol: SymbolId) -> Name {
        let name = &self.symbols[symbol].name;
        if self.is_function(symbol) {
            function_marker(name)
        } else {
            name.clone()
        }
    }

    /// The atom that gives a fluent's value at the start.
    pub fn value_atom(&self, symbol: SymbolId, args: &[ObjectId], value: Option<Number>) -> Atom {
        Numeric::Fluent(self.atom(symbol, args), value).to_atom()
    }

    pub fn is_public(&self, symbol: SymbolId, args: &[ObjectId]) -> bool {
        self.is_public_symbol(symbol) && args.iter().all(|&arg| self.is_public_object(arg))
    }

    pub fn atom(&self, symbol: SymbolId, args: &[ObjectId]) -> Atom {
        Atom {
            predicate: self.symbols[symbol].name.clone(),
            args: args
                .iter()
                .map(|&arg| self.object(arg).name.clone())
                .collect(),
        }
    }

    /// A part of the goal as an atom and its sign, if it is a public literal or comparison.
    pub fn public_literal(&self, goal: &Condition) -> Option<(Atom, bool)> {
        if let Condition::Compare(it) = goal {
            let is_public = |it: &Pattern| self.is_public(it.symbol, &it.ground(&[]));
            let spelled = || {
                Numeric::Comparison(
                    it.comparison
                        .map(&mut |it| self.atom(it.symbol, &it.ground(&[])))
                        .normalised(),
                )
            };
            let fluents = it.comparison.fluents();
            return (!fluents.is_empty() && fluents.into_iter().all(is_public))
                .then(|| (spelled().to_atom(), true));
        }
        let Condition::Atom(atom, positive) = goal else {
            return None;
        };
        let args = atom.ground(&[]);
        (self.is_public(atom.symbol, &args)).then(|| (self.atom(atom.symbol, &args), *positive))
    }

    /// Whether a plan's cost has a part for its length in time.
    pub fn counts_time(&self) -> bool {
        self.is_timed && self.time_weight.is_some()
    }

    /// The fewest decimals that make every cost whole.
    pub fn cost_decimals(&self) -> u32 {
        let terms = self.actions.iter().flat_map(|action| &action.cost);
        let constants = terms.filter_map(|term| match term {
            CostTerm::Constant(value) => Some(value),
            CostTerm::Function(_) => None,
        });
        let values = constants.chain(self.numbers.iter().map(|(_, value)| value));
        let computed = self
            .outcomes()
            .flat_map(|it| &it.costs)
            .map(|_| COMPUTED_COST_DECIMALS)
            .chain(self.counts_time().then_some(COMPUTED_COST_DECIMALS));
        values
            .map(|value| value.decimals)
            .chain(computed)
            .max()
            .unwrap_or(0)
    }
}
