//! The ground task: facts, actions and axioms with no variables left in them.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::PublicAtom;

/// The name of a predicate or an object, in lower case.
pub type Name = Arc<str>;

/// The cost of one action, scaled to a whole number.
pub type Cost = u32;

/// A predicate applied to objects.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Atom {
    /// The predicate.
    pub predicate: Name,
    /// The objects.
    pub args: Vec<Name>,
}

impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(shown) = crate::numeric::show(self, f) {
            return shown;
        }
        write!(f, "({}", self.predicate)?;
        self.args.iter().try_for_each(|arg| write!(f, " {arg}"))?;
        f.write_str(")")
    }
}

/// Who can see a fact, and where its value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Scope {
    /// Any agent may read or change it.
    Public,
    /// Only the task's holder reads or changes it. In a central task, that is every basic fact.
    Private,
    /// The holder's axioms compute it. It is neither stored nor sent.
    Derived,
}

/// A ground atom with its scope.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fact {
    /// What the fact says.
    pub atom: Atom,
    /// Who can see it.
    pub scope: Scope,
}

impl Fact {
    /// The atom in the form that may go on the wire, if the fact is public.
    pub fn to_public(&self) -> Option<PublicAtom> {
        (self.scope == Scope::Public).then(|| PublicAtom(self.atom.clone()))
    }
}

/// A position in [`GroundTask::facts`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FactId(pub u32);

impl FactId {
    /// The position as an index.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The literal that says this fact is true.
    #[inline]
    pub fn is_true(self) -> Literal {
        Literal {
            fact: self,
            positive: true,
        }
    }

    /// The literal that says this fact is false.
    #[inline]
    pub fn is_false(self) -> Literal {
        Literal {
            fact: self,
            positive: false,
        }
    }
}

/// A fact or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Literal {
    /// The fact.
    pub fact: FactId,
    /// False for the negation.
    pub positive: bool,
}

impl Literal {
    /// The opposite literal.
    #[inline]
    pub fn negated(self) -> Self {
        Self {
            positive: !self.positive,
            ..self
        }
    }

    /// A dense index, below twice the number of facts.
    #[inline]
    pub fn index(self) -> usize {
        2 * self.fact.index() + usize::from(self.positive)
    }
}

/// One change that an action makes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Effect {
    /// What is added (positive) or deleted (negative).
    pub literal: Literal,
    /// What must hold before the action for this effect to happen.
    pub condition: Vec<Literal>,
    /// The effect also hangs on something hidden, so it may or may not happen. Partners' actions in
    /// a projection have such effects, and updates have them on [numeric facts](crate::numeric).
    pub uncertain: bool,
}

impl Effect {
    /// An effect that always happens.
    pub fn always(literal: Literal) -> Self {
        Self {
            literal,
            condition: Vec::new(),
            uncertain: false,
        }
    }

    /// Whether the effect happens every time the action does.
    pub fn is_unconditional(&self) -> bool {
        self.condition.is_empty() && !self.uncertain
    }
}

/// A ground action. Deletes happen before adds, so a fact that is both ends up true.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Action {
    /// The step as a plan spells it: `(load tru1 obj11 pos1)`. A disjunctive precondition gives
    /// several actions with one name. A partner's action has none.
    pub name: String,
    /// A conjunction.
    pub precondition: Vec<Literal>,
    /// The changes, none of them to a derived fact.
    pub effects: Vec<Effect>,
    /// What the action costs.
    pub cost: Cost,
}

/// A rule for a derived fact, which is false unless a rule makes it true.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Axiom {
    /// The derived fact.
    pub head: FactId,
    /// A conjunction. A derived fact that is negated here belongs to a lower stratum.
    pub body: Vec<Literal>,
    /// Strata are evaluated in rising order, each to its fixed point.
    pub stratum: u32,
}

/// A task with no variables left in it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct GroundTask {
    /// Every fact that the rest refers to.
    pub facts: Vec<Fact>,
    /// The basic facts that hold at the start.
    pub init: Vec<FactId>,
    /// A conjunction. In an agent's factor it is the local goal alone: the public goal is in the
    /// run's [`Declaration`](crate::Declaration).
    pub goal: Vec<Literal>,
    /// The actions.
    pub actions: Vec<Action>,
    /// The rules for derived facts.
    pub axioms: Vec<Axiom>,
}

impl GroundTask {
    /// The scope of a fact.
    #[inline]
    pub fn scope(&self, fact: FactId) -> Scope {
        self.facts[fact.index()].scope
    }

    /// Every fact's ID, in order.
    pub fn fact_ids(&self) -> impl Iterator<Item = FactId> + use<> {
        (0..self.facts.len() as u32).map(FactId)
    }

    /// Adds a fact and returns its ID.
    pub fn add_fact(&mut self, atom: Atom, scope: Scope) -> FactId {
        self.facts.push(Fact { atom, scope });
        FactId(self.facts.len() as u32 - 1)
    }
}
