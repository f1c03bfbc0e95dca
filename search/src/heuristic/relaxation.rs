//! The delete relaxation of a task, cut down to what the goal depends on.
//!
//! Every plan of the task is a plan of its relaxation: uncertain effects are taken to happen, and
//! negated derived facts to hold.

use entente_pddl::ground::{Cost, FactId, GroundTask, Literal, Scope};

use entente_pddl::numeric::function_of;

use super::rows::Rows;
use crate::task::{ActionId, State};

/// A literal that stays true once reached.
pub(super) type Proposition = u32;

/// Holds in every state, and is the precondition of operators that have no other.
pub(super) const ALWAYS: Proposition = 0;

/// The effects of one action that share a condition, or an axiom.
pub(super) struct Operator {
    /// Sorted, and never empty.
    pub precondition: Vec<Proposition>,
    /// Sorted, and never empty.
    pub effects: Vec<Proposition>,
    pub cost: Cost,
    /// None for an axiom.
    pub action: Option<ActionId>,
}

/// The numbering of the literals that the goal depends on.
pub(super) struct Propositions {
    /// By literal; [`ALWAYS`] for one that does not matter.
    numbers: Vec<Proposition>,
    negated: Vec<(FactId, Proposition)>,
    count: usize,
}

impl Propositions {
    fn relevant_to_goal(task: &GroundTask) -> Self {
        let effects = task.actions.iter().zip(0u32..).flat_map(|(action, at)| {
            let numbered = action.effects.iter().zip(0u32..);
            numbered.map(move |(effect, nth)| (effect.literal.index() as u32, (at, nth)))
        });
        let achievers = Rows::grouped(2 * task.facts.len(), effects);
        let heads = task.axioms.iter().map(|axiom| axiom.head.0).zip(0usize..);
        let rules = Rows::grouped(task.facts.len(), heads);

        let mut found = Self {
            numbers: vec![ALWAYS; 2 * task.facts.len()],
            negated: Vec::new(),
            count: 1,
        };
        let mut visited = vec![false; task.actions.len()];
        let mut needed = vec![false; found.numbers.len()];
        // A fluent never loses its value.
        let mut is_given = vec![false; found.numbers.len()];
        for fact in &task.init {
            is_given[fact.is_true().index()] =
                function_of(&task.facts[fact.index()].atom.predicate).is_some();
        }
        let mut pending = task.goal.clone();
        while let Some(literal) = pending.pop() {
            let is_free = !literal.positive && task.scope(literal.fact) == Scope::Derived;
            if is_free
                || is_given[literal.index()]
                || std::mem::replace(&mut needed[literal.index()], true)
            {
                continue;
            }
            for &(at, nth) in &achievers[literal.index() as u32] {
                let action = &task.actions[at as usize];
                pending.extend(&action.effects[nth as usize].condition);
                if !std::mem::replace(&mut visited[at as usize], true) {
                    pending.extend(&action.precondition);
                }
            }
            for &at in &rules[literal.fact.0] {
                pending.extend(&task.axioms[at].body);
            }
        }
        let literals = task.fact_ids().flat_map(|f| [f.is_true(), f.is_false()]);
        for literal in literals.filter(|literal| needed[literal.index()]) {
            let number = found.count as Proposition;
            found.numbers[literal.index()] = number;
            found.count += 1;
            if !literal.positive {
                found.negated.push((literal.fact, number));
            }
        }
        found
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// None for a literal that the goal does not depend on.
    #[inline]
    pub fn of(&self, literal: Literal) -> Option<Proposition> {
        Some(*self.numbers.get(literal.index())?).filter(|&number| number != ALWAYS)
    }

    /// Calls `visit` once for each proposition that holds in `state`.
    #[inline]
    pub fn for_each_in(&self, state: &State, mut visit: impl FnMut(Proposition)) {
        visit(ALWAYS);
        for fact in state.facts() {
            match self.numbers.get(fact.is_true().index()) {
                None | Some(&ALWAYS) => {}
                Some(&number) => visit(number),
            }
        }
        for &(fact, number) in &self.negated {
            if state.holds(fact.is_false()) {
                visit(number);
            }
        }
    }

    fn set_of<'a>(&self, literals: impl IntoIterator<Item = &'a Literal>) -> Vec<Proposition> {
        let numbers = literals.into_iter().map(|l| self.numbers[l.index()]);
        let mut set: Vec<_> = numbers.filter(|&number| number != ALWAYS).collect();
        set.sort_unstable();
        set.dedup();
        set
    }

    fn condition<'a>(&self, literals: impl IntoIterator<Item = &'a Literal>) -> Vec<Proposition> {
        let mut set = self.set_of(literals);
        if set.is_empty() {
            set.push(ALWAYS);
        }
        set
    }
}

/// A relaxed task, in a form for heuristics to build their own tables from.
pub(super) struct Relaxation {
    pub propositions: Propositions,
    /// In the order of the actions, then the axioms.
    pub operators: Vec<Operator>,
    /// Never empty.
    pub goal: Vec<Proposition>,
}

impl Relaxation {
    pub fn new(task: &GroundTask) -> Self {
        let propositions = Propositions::relevant_to_goal(task);
        let mut operators = Vec::new();
        let mut add = |precondition: Vec<_>, mut effects: Vec<_>, cost, action| {
            effects.retain(|effect| precondition.binary_search(effect).is_err());
            if !effects.is_empty() {
                operators.push(Operator {
                    precondition,
                    effects,
                    cost,
                    action,
                });
            }
        };
        let mut effects = Vec::new();
        for (action, at) in task.actions.iter().zip(0..) {
            effects.clear();
            effects.extend(&action.effects);
            effects.sort_by_key(|effect| &effect.condition);
            for group in effects.chunk_by(|a, b| a.condition == b.condition) {
                add(
                    propositions.condition(action.precondition.iter().chain(&group[0].condition)),
                    propositions.set_of(group.iter().map(|effect| &effect.literal)),
                    action.cost,
                    Some(ActionId(at)),
                );
            }
        }
        for axiom in &task.axioms {
            let head = propositions.set_of(&[axiom.head.is_true()]);
            add(propositions.condition(&axiom.body), head, 0, None);
        }
        Self {
            goal: propositions.condition(&task.goal),
            propositions,
            operators,
        }
    }
}
