//! What an agent may tell its partners about its model before the search.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::ground::{Atom, Name};
use crate::numeric::{Numeric, Senses, function_marker, function_of};

/// An atom that may go on the wire. Only this crate can make one out of a factor's atoms.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PublicAtom(pub(crate) Atom);

impl PublicAtom {
    /// In a want, an argument that stands for every object. No object can have this name.
    pub const ANY: &str = "?";

    /// Whether `fact` is this atom, or fills in its open arguments.
    pub fn covers(&self, fact: &Atom) -> bool {
        let mut pairs = self.0.args.iter().zip(&fact.args);
        (&self.0.predicate, self.0.args.len()) == (&fact.predicate, fact.args.len())
            && pairs.all(|(own, other)| own == other || &**own == Self::ANY)
    }

    /// An atom that a partner announced, and that is therefore public already.
    pub fn announced(predicate: Name, args: Vec<Name>) -> Self {
        Self(Atom { predicate, args })
    }

    /// For a goal: each fluent that it compares, open in its value, with whether more (true) or less helps.
    pub(crate) fn as_wants(&self) -> Vec<(Self, bool)> {
        let Some(Numeric::Comparison(comparison)) = Numeric::of(&self.0) else {
            return vec![(self.clone(), true)];
        };
        let want = |fluent: &Atom| {
            Self(Atom {
                predicate: function_marker(&fluent.predicate),
                args: [&fluent.args[..], &[Self::ANY.into()]].concat(),
            })
        };
        let senses = comparison.senses(&|_| None).into_iter();
        // Even a fluent that makes no difference must have a value.
        let signs = |senses: Senses| {
            if senses.is_empty() {
                Senses::UP
            } else {
                senses
            }
            .signs()
        };
        senses
            .flat_map(|(fluent, senses)| signs(senses).map(move |sign| (want(fluent), sign)))
            .collect()
    }

    /// The atom itself.
    pub fn atom(&self) -> &Atom {
        &self.0
    }
}

impl fmt::Display for PublicAtom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The public side of one factor or, once merged, of a whole run.
///
/// Every list is sorted and free of duplicates, so its order says nothing about the files.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Declaration {
    /// Public facts that hold at the start.
    pub init: Vec<PublicAtom>,
    /// Public facts that must hold at the end.
    pub goal_true: Vec<PublicAtom>,
    /// Public facts that must not hold at the end.
    pub goal_false: Vec<PublicAtom>,
    /// Predicates of which an action may add or delete a public fact.
    pub changed_predicates: Vec<Name>,
    /// Whether there is a goal beyond these public literals, which its owner alone can test.
    pub has_local_goal: bool,
    /// Ground costs are whole numbers: the written costs times ten to this power.
    pub cost_decimals: u32,
}

impl Declaration {
    /// Adds another agent's declaration to this one.
    pub fn merge(&mut self, other: Self) {
        union(&mut self.init, other.init);
        union(&mut self.goal_true, other.goal_true);
        union(&mut self.goal_false, other.goal_false);
        union(&mut self.changed_predicates, other.changed_predicates);
        self.has_local_goal |= other.has_local_goal;
        self.cost_decimals = self.cost_decimals.max(other.cost_decimals);
    }

    /// Adds what the agents have announced in their rounds, and returns the facts that they reached.
    pub fn absorb(&mut self, said: Announcement) -> Vec<PublicAtom> {
        union(&mut self.init, said.init);
        union(&mut self.changed_predicates, said.changed_predicates);
        self.cost_decimals = self.cost_decimals.max(said.cost_decimals);
        said.reached
    }

    /// Whether an agent changes a public fluent.
    pub fn changes_fluents(&self) -> bool {
        self.changed_predicates
            .iter()
            .any(|it| function_of(it).is_some())
    }

    /// Takes out the values of fluents, and says whether a run can do without all that is numeric.
    pub fn drop_numbers(&mut self) -> bool {
        self.init.retain(|it| !Numeric::is_meant_by(&it.0));
        !self.changes_fluents() && !self.goal_true.iter().any(|it| Numeric::is_meant_by(&it.0))
    }

    /// The facts of the fluents that the goals compare.
    pub fn goal_fluents(&self) -> Vec<PublicAtom> {
        let goals = Vec::from_iter(self.goal_true.iter().filter_map(|it| Numeric::of(&it.0)));
        let fact = |fluent: &Atom| {
            let (predicate, arity) = (function_marker(&fluent.predicate), fluent.args.len());
            let at = self
                .init
                .partition_point(|it| (&it.0.predicate, &it.0.args) < (&predicate, &fluent.args));
            let is_it = |it: &&PublicAtom| {
                it.0.predicate == predicate
                    && it.0.args.len() == arity + 1
                    && it.0.args[..arity] == fluent.args
            };
            (self.init.get(at).filter(is_it).cloned())
                .unwrap_or_else(|| PublicAtom(Numeric::Fluent(fluent.clone(), None).to_atom()))
        };
        let mut facts = Vec::new();
        union(
            &mut facts,
            goals.iter().flat_map(Numeric::fluents).map(fact).collect(),
        );
        facts
    }

    /// The goals alone, which is all that an agent declares before it knows what they need.
    pub fn goals(&self) -> Self {
        Self {
            goal_true: self.goal_true.clone(),
            goal_false: self.goal_false.clone(),
            has_local_goal: self.has_local_goal,
            ..Self::default()
        }
    }
}

/// What an agent tells its partners in one round of grounding. Every list is sorted.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Announcement {
    /// Facts that it can use. They may have [open](PublicAtom::ANY) arguments.
    pub wanted_true: Vec<PublicAtom>,
    /// Facts that may be in its way.
    pub wanted_false: Vec<PublicAtom>,
    /// Facts that are wanted either way, and hold at the start.
    pub init: Vec<PublicAtom>,
    /// Facts that it can bring about.
    pub reached: Vec<PublicAtom>,
    /// Wanted predicates that its needed actions change.
    pub changed_predicates: Vec<Name>,
    /// Predicates that it takes to be fixed arithmetic. Whoever can change one must say so.
    pub assumed_fixed: Vec<Name>,
    /// The decimal places in the costs of its needed actions, so far.
    pub cost_decimals: u32,
}

impl Announcement {
    /// Whether it gives partners nothing to go on from.
    pub fn is_empty(&self) -> bool {
        let lists = [
            &self.wanted_true,
            &self.wanted_false,
            &self.init,
            &self.reached,
        ];
        lists.iter().all(|it| it.is_empty())
            && self.changed_predicates.is_empty()
            && self.assumed_fixed.is_empty()
    }

    /// Adds what `other` says. The lists are then no longer sorted.
    pub fn extend(&mut self, other: &Self) {
        self.wanted_true.extend_from_slice(&other.wanted_true);
        self.wanted_false.extend_from_slice(&other.wanted_false);
        self.init.extend_from_slice(&other.init);
        self.reached.extend_from_slice(&other.reached);
        self.changed_predicates
            .extend_from_slice(&other.changed_predicates);
        self.assumed_fixed.extend_from_slice(&other.assumed_fixed);
        self.cost_decimals = self.cost_decimals.max(other.cost_decimals);
    }
}

fn union<T: Ord>(ours: &mut Vec<T>, theirs: Vec<T>) {
    ours.extend(theirs);
    ours.sort();
    ours.dedup();
}
