//! The lifted task, with every name resolved to a number.
//!
//! One type, [`Model`], serves for a classical task, an unfactored task and one agent's factor:
//! they differ only in the [`Privacy`] that they use. Formulas are [`Condition`]s in negation
//! normal form, and [`Typing`] says which objects a type has.

mod condition;
mod strata;
mod typing;
mod write;

pub use condition::{Condition, Pattern, Term};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
pub use typing::Typing;

use crate::decimal::Decimal;
use crate::ground::{Atom, Name};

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
    /// A function that gives costs.
    Number,
}

/// A predicate or a function.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Symbol {
    pub name: Name,
    pub parameters: Vec<Variable>,
    pub role: Role,
    pub privacy: Privacy,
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
}

impl Outcome {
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
}

impl Schema {
    pub fn changes(&self) -> impl Iterator<Item = &(Pattern, bool)> {
        self.outcomes.iter().flat_map(|outcome| &outcome.changes)
    }

    /// The atoms of the action that are in none of its conditions.
    pub fn written_and_cost_atoms(&self) -> impl Iterator<Item = &Pattern> {
        let functions = self.cost.iter().filter_map(CostTerm::function);
        self.changes().map(|(atom, _)| atom).chain(functions)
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
        let old = std::mem::take(&mut self.precondition);
        self.precondition = Condition::all(parts.into_iter().chain([old]));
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
    pub numbers: Vec<(GroundAtom, Decimal)>,
    /// A conjunction, with no `and` or `forall` at the top of any part.
    pub goal: Vec<Condition>,
    pub goal_variables: Vec<Variable>,
    pub has_metric: bool,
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

    pub fn is_public(&self, symbol: SymbolId, args: &[ObjectId]) -> bool {
        self.is_public_predicate(symbol) && args.iter().all(|&arg| self.is_public_object(arg))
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

    /// A part of the goal as an atom and its sign, if it is a public literal.
    pub fn public_literal(&self, goal: &Condition) -> Option<(Atom, bool)> {
        let Condition::Atom(atom, positive) = goal else {
            return None;
        };
        let args = atom.ground(&[]);
        (self.is_public(atom.symbol, &args)).then(|| (self.atom(atom.symbol, &args), *positive))
    }

    /// The fewest decimals that make every cost whole.
    pub fn cost_decimals(&self) -> u32 {
        let terms = self.actions.iter().flat_map(|action| &action.cost);
        let constants = terms.filter_map(|term| match term {
            CostTerm::Constant(value) => Some(value),
            CostTerm::Function(_) => None,
        });
        let values = constants.chain(self.numbers.iter().map(|(_, value)| value));
        values.map(|value| value.decimals).max().unwrap_or(0)
    }
}
