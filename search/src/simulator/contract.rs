//! What an agent has declared of its simulator, and the check of each step against that.

use std::collections::{BTreeMap, BTreeSet};

use entente_pddl::ground::{Action, Cost, FactId, GroundTask, Literal, Scope};
use entente_pddl::{Declaration, PlanCost, PublicAtom};
use hashbrown::{HashMap, HashSet};

use super::{SimulatorError, Successor};
use crate::task::State;

const MAX_FORM: usize = 1024;

pub(crate) struct Contract {
    task: GroundTask,
    action_names: Vec<String>,
    /// A disjunctive precondition gives several actions with one label.
    by_label: HashMap<String, Vec<usize>>,
    /// The facts that preconditions read, by their spelling.
    pub(super) reads: BTreeMap<String, FactId>,
    /// The public facts that hold at the start, and those of them whose predicate nobody changes.
    pub(super) init: HashSet<String>,
    pub(super) fixed: BTreeSet<String>,
    /// The public facts that may ever hold.
    possible: HashSet<String>,
    cost_decimals: u32,
}

/// A step that keeps to the contract.
pub(super) struct Approved {
    pub label: String,
    pub is_declared: bool,
    pub cost: Cost,
}

impl Contract {
    /// `action_names` are those of the factor before grounding, and `reached` the public facts that
    /// any agent reached in it.
    pub fn new(
        task: &GroundTask,
        action_names: Vec<String>,
        run: &Declaration,
        reached: &[PublicAtom],
    ) -> Result<Self, SimulatorError> {
        check_declaration(task).map_err(SimulatorError::Declaration)?;
        let mut by_label: HashMap<_, Vec<_>> = HashMap::new();
        for (at, action) in task.actions.iter().enumerate() {
            by_label.entry(action.name.clone()).or_default().push(at);
        }
        let conditions = task.actions.iter().flat_map(|action| &action.precondition);
        let reads: BTreeSet<_> = conditions.map(|literal| literal.fact).collect();
        let is_fixed = |atom: &&PublicAtom| {
            run.changed_predicates
                .binary_search(&atom.atom().predicate)
                .is_err()
        };
        Ok(Self {
            task: task.clone(),
            action_names,
            by_label,
            reads: reads
                .into_iter()
                .map(|fact| (spell(task, fact), fact))
                .collect(),
            init: run.init.iter().map(ToString::to_string).collect(),
            fixed: run
                .init
                .iter()
                .filter(is_fixed)
                .map(ToString::to_string)
                .collect(),
            possible: run
                .init
                .iter()
                .chain(reached)
                .map(ToString::to_string)
                .collect(),
            cost_decimals: run.cost_decimals,
        })
    }

    /// The state in which these of the facts in `reads` hold.
    pub(super) fn state(&self, facts: impl IntoIterator<Item = FactId>) -> State {
        State::new(self.task.facts.len(), facts)
    }

    pub(super) fn spell(&self, fact: FactId) -> String {
        spell(&self.task, fact)
    }

    /// The labels of the declared actions that apply in `state`, each with a number of its own.
    pub(super) fn applicable(&self, state: &State) -> impl Iterator<Item = (usize, &str)> {
        let applies = |action: &&Action| state.satisfies(&action.precondition);
        let labels = self
            .task
            .actions
            .iter()
            .filter(applies)
            .map(|action| &*action.name);
        labels.map(|label| (self.by_label[label][0], label))
    }

    /// Checks a step that the simulator offers in `state`.
    pub(super) fn approve(
        &self,
        successor: &Successor,
        state: &State,
    ) -> Result<Approved, SimulatorError> {
        let label = normalise(&successor.label)?;
        let breach = |what: String| SimulatorError::Breach(format!("{label} {what}"));
        let cost = self
            .scale(successor.cost)
            .map_err(|what| SimulatorError::Failed(format!("{label} {what}")))?;
        let declared = self.action(&label, state).map_err(breach)?;

        let with_value = |facts: &[String], value: bool| {
            facts
                .iter()
                .map(|fact| Ok((normalise(fact)?, value)))
                .collect::<Result<Vec<_>, _>>()
        };
        let actual = self.changes(
            [
                with_value(&successor.delete, false)?,
                with_value(&successor.add, true)?,
            ]
            .concat(),
            state,
        );
        let effects = declared.iter().flat_map(|action| &action.effects);
        let promised = self.changes(
            effects.map(|e| (self.spell(e.literal.fact), e.literal.positive)),
            state,
        );
        let verb = |&(_, value): &(String, bool)| if value { "add" } else { "delete" };
        if let Some(change @ (fact, _)) = actual.difference(&promised).next() {
            let why = if declared.is_some() {
                "which its declaration does not"
            } else {
                "but is not a declared action"
            };
            return Err(breach(format!("{}s {fact}, {why}", verb(change))));
        }
        if let Some(change @ (fact, _)) = promised.difference(&actual).next() {
            return Err(breach(format!(
                "does not {} {fact}, as it is declared to",
                verb(change)
            )));
        }
        if let Some(least) = declared
            .map(|action| action.cost)
            .filter(|&least| cost < least)
        {
            let (cost, least) = (self.spell_cost(cost), self.spell_cost(least));
            return Err(breach(format!(
                "costs {cost}, which is less than the declared {least}"
            )));
        }
        Ok(Approved {
            is_declared: declared.is_some(),
            label,
            cost,
        })
    }

    /// The declared action that `label` names, if it names one.
    fn action(&self, label: &str, state: &State) -> Result<Option<&Action>, String> {
        let Some(ways) = self.by_label.get(label) else {
            let name = label[1..].split([' ', ')']).next();
            return match self
                .action_names
                .iter()
                .any(|declared| Some(&**declared) == name)
            {
                true => Err(
                    "has the name of a declared action, which can never apply with these arguments"
                        .into(),
                ),
                false => Ok(None),
            };
        };
        let mut unmet = String::new();
        for action in ways.iter().map(|&at| &self.task.actions[at]) {
            match action
                .precondition
                .iter()
                .find(|&&literal| !state.holds(literal))
            {
                None => return Ok(Some(action)),
                Some(&Literal { fact, positive }) => {
                    unmet = format!("{} is {}", self.spell(fact), !positive)
                }
            }
        }
        Err(format!(
            "is offered although {unmet}, against its declared precondition"
        ))
    }

    /// The effects that may make a difference in `state`. An add overrides a delete.
    fn changes(
        &self,
        effects: impl IntoIterator<Item = (String, bool)>,
        state: &State,
    ) -> BTreeSet<(String, bool)> {
        let mut values: BTreeMap<String, bool> = BTreeMap::new();
        for (fact, value) in effects {
            *values.entry(fact).or_default() |= value;
        }
        let known = |fact: &String| match self.reads.get(fact) {
            Some(read) => Some(state.holds(read.is_true())),
            None if self.fixed.contains(fact) => Some(true),
            None => (!self.possible.contains(fact)).then_some(false),
        };
        values
            .into_iter()
            .filter(|(fact, value)| known(fact) != Some(*value))
            .collect()
    }

    fn scale(&self, cost: f64) -> Result<Cost, String> {
        let scaled = cost * 10f64.powi(self.cost_decimals as i32);
        // The slack forgives what adding decimal fractions in binary does to them.
        if (0.0..=Cost::MAX.into()).contains(&scaled) && (scaled - scaled.round()).abs() < 1e-5 {
            return Ok(scaled.round() as Cost);
        }
        let (unit, most) = (self.spell_cost(1), self.spell_cost(Cost::MAX));
        Err(format!(
            "costs {cost}, but the PDDL files' costs allow only multiples of {unit} from 0 to {most}"
        ))
    }

    fn spell_cost(&self, cost: Cost) -> PlanCost {
        PlanCost {
            scaled: cost.into(),
            decimals: self.cost_decimals,
        }
    }
}

/// The simulator alone knows the agent's state, so nothing else may depend on that.
fn check_declaration(task: &GroundTask) -> Result<(), String> {
    let is_conditional = |action: &&Action| {
        !action
            .effects
            .iter()
            .all(|effect| effect.is_unconditional())
    };
    if !task.goal.is_empty() {
        Err("it has a goal beyond public literals".into())
    } else if !task.axioms.is_empty() {
        Err("it has a derived predicate, or a condition that needs one".into())
    } else if let Some(fact) = task.facts.iter().find(|fact| fact.scope != Scope::Public) {
        Err(format!("{} is private and can change", fact.atom))
    } else if let Some(action) = task.actions.iter().find(is_conditional) {
        Err(format!(
            "{} has a conditional effect: declare an action for each outcome",
            action.name
        ))
    } else {
        Ok(())
    }
}

fn spell(task: &GroundTask, fact: FactId) -> String {
    task.facts[fact.index()].atom.to_string()
}

/// A label or a fact as the planner spells it. It goes into plan files, so it must be one plain
/// form.
fn normalise(text: &str) -> Result<String, SimulatorError> {
    let inside = text
        .trim()
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let words = inside
        .unwrap_or_default()
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ");
    if words.is_empty()
        || words.len() > MAX_FORM
        || words.contains(|c: char| c.is_control() || "();".contains(c))
    {
        let start: String = text.chars().take(80).collect();
        return Err(SimulatorError::Failed(format!(
            "{start:?} is not of the form `(name argument ...)`"
        )));
    }
    Ok(format!("({})", words.to_lowercase()))
}
