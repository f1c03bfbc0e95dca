//! Domain transition graphs: how each variable moves between its values, and on what conditions.

use entente_pddl::ground::{Action, Cost, Effect, FactId, Literal, Scope};

use crate::heuristic::rows::Rows;
use crate::task::{ActionId, Task};

/// A variable with one of its values.
type Assignment = (u32, u32);

/// The value of a derived fact's variable, and of the goal's, when it holds.
pub(super) const HOLDS: u32 = 0;
/// The other value of such a variable.
pub(super) const FAILS: u32 = 1;

/// A value of a variable in some graph's context.
#[derive(Clone, Copy)]
pub(super) struct Setting {
    pub variable: u32,
    /// The variable's position in the context.
    pub slot: u32,
    pub value: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Transition {
    pub target: u32,
    pub cost: Cost,
    /// None for an axiom or the goal.
    pub action: Option<ActionId>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Draft {
    /// None if the transition starts from any value.
    source: Option<u32>,
    target: u32,
    conditions: Vec<Assignment>,
    cost: Cost,
    action: Option<ActionId>,
}

/// The graphs of the task's variables, then one for each derived fact, then one for the goal.
pub(super) struct Graphs {
    pub derived: Vec<FactId>,
    pub sizes: Vec<u32>,
    /// Where a variable's rows start in `outgoing`: one for each value, then one for any value.
    pub first_row: Vec<u32>,
    pub outgoing: Rows<u32>,
    /// For each variable, the variables that its transitions' conditions read.
    pub contexts: Rows<u32>,
    pub transitions: Vec<Transition>,
    pub conditions: Rows<Setting>,
    /// What else a transition's action does to the context.
    pub side_effects: Rows<Setting>,
}

impl Graphs {
    pub fn new(task: &Task) -> Self {
        let encoding = Encoding::new(task);
        let mut graphs = Self {
            derived: encoding.derived.clone(),
            sizes: encoding.sizes.clone(),
            first_row: Vec::new(),
            outgoing: Rows::new(),
            contexts: Rows::new(),
            transitions: Vec::new(),
            conditions: Rows::new(),
            side_effects: Rows::new(),
        };
        for (drafts, &size) in encoding.drafts().into_iter().zip(&encoding.sizes) {
            graphs.push(drafts, size, &encoding);
        }
        graphs
    }

    fn push(&mut self, mut drafts: Vec<Draft>, size: u32, encoding: &Encoding) {
        drafts.sort_unstable();
        drafts.dedup_by(|a, b| {
            (a.source, a.target, &a.conditions) == (b.source, b.target, &b.conditions)
        });
        let conditions = drafts.iter().flat_map(|draft| &draft.conditions);
        let mut context: Vec<u32> = conditions.map(|&(variable, _)| variable).collect();
        context.sort_unstable();
        context.dedup();
        let setting = |(variable, value): Assignment| {
            let slot = context.binary_search(&variable).ok()? as u32;
            Some(Setting {
                variable,
                slot,
                value,
            })
        };
        let mut outgoing = vec![Vec::new(); size as usize + 1];
        for draft in drafts {
            outgoing[draft.source.unwrap_or(size) as usize].push(self.transitions.len() as u32);
            self.transitions.push(Transition {
                target: draft.target,
                cost: draft.cost,
                action: draft.action,
            });
            self.conditions
                .push(draft.conditions.into_iter().filter_map(setting));
            let effects = draft.action.into_iter().flat_map(|a| encoding.results(a));
            self.side_effects.push(effects.filter_map(setting));
        }
        self.first_row.push(self.outgoing.len() as u32);
        outgoing.into_iter().for_each(|row| self.outgoing.push(row));
        self.contexts.push(context);
    }
}

struct Encoding<'a> {
    task: &'a Task,
    derived: Vec<FactId>,
    sizes: Vec<u32>,
    places: Vec<Assignment>,
}

impl<'a> Encoding<'a> {
    fn new(task: &'a Task) -> Self {
        let (ground, variables) = (task.ground(), task.variables());
        let sizes = variables.all().iter().map(|v| v.facts.len() as u32 + 1);
        let (mut sizes, mut derived): (Vec<_>, _) = (sizes.collect(), Vec::new());
        let place = |fact| match variables.place(fact) {
            Some((variable, value)) => (variable as u32, value as u32),
            None => {
                derived.push(fact);
                sizes.push(2);
                (sizes.len() as u32 - 1, HOLDS)
            }
        };
        let places = ground.fact_ids().map(place).collect();
        sizes.push(2);
        Self {
            task,
            derived,
            sizes,
            places,
        }
    }

    /// The assignment that an effect on `literal` makes.
    fn result(&self, literal: Literal) -> Assignment {
        let (variable, value) = self.places[literal.fact.index()];
        let none = self.sizes[variable as usize] - 1;
        (variable, if literal.positive { value } else { none })
    }

    /// An action's sure effects. Deletes come first, so that adds override them.
    fn results(&self, action: ActionId) -> impl Iterator<Item = Assignment> {
        let effects = &self.task.ground().actions[action.index()].effects;
        let (deletes, adds) = (effects.iter(), effects.iter());
        (deletes.filter(|effect| !effect.literal.positive))
            .chain(adds.filter(|effect| effect.literal.positive))
            .filter(|effect| effect.is_unconditional())
            .map(|effect| self.result(effect.literal))
    }

    /// A condition as assignments, or none if it cannot hold. Negations that leave several values
    /// open, and those of derived facts, are taken as free.
    fn condition<'l>(
        &self,
        literals: impl Iterator<Item = &'l Literal>,
    ) -> Option<Vec<Assignment>> {
        let names_one_value = |literal: &&Literal| {
            literal.positive
                || (self.sizes[self.result(**literal).0 as usize] == 2
                    && self.task.ground().scope(literal.fact) != Scope::Derived)
        };
        let assignments = literals.filter(names_one_value).map(|&l| self.result(l));
        let mut assignments: Vec<_> = assignments.collect();
        assignments.sort_unstable();
        assignments.dedup();
        let is_consistent = assignments.windows(2).all(|pair| pair[0].0 != pair[1].0);
        is_consistent.then_some(assignments)
    }

    fn is_overridden(&self, action: &Action, effect: &Effect) -> bool {
        let variable = |effect: &Effect| self.result(effect.literal).0;
        let overrides = |add: &Effect| {
            add.literal.positive
                && variable(add) == variable(effect)
                && (add.is_unconditional() || add.condition == effect.condition && !add.uncertain)
        };
        !effect.literal.positive && action.effects.iter().any(overrides)
    }

    fn drafts(&self) -> Vec<Vec<Draft>> {
        let mut drafts: Vec<_> = self.sizes.iter().map(|_| Vec::new()).collect();
        let mut add = |(variable, target), conditions: Option<Vec<Assignment>>, cost, action| {
            let Some(mut conditions) = conditions else {
                return;
            };
            let own = conditions.iter().position(|&(read, _)| read == variable);
            let source = own.map(|at| conditions.remove(at).1);
            if source != Some(target) {
                drafts[variable as usize].push(Draft {
                    source,
                    target,
                    conditions,
                    cost,
                    action,
                });
            }
        };
        let ground = self.task.ground();
        for (action, id) in ground.actions.iter().zip((0..).map(ActionId)) {
            for effect in (action.effects.iter()).filter(|e| !self.is_overridden(action, e)) {
                // A delete changes the variable only if its fact holds.
                let deleted = Some(effect.literal.negated()).filter(|literal| literal.positive);
                let read = action.precondition.iter().chain(&effect.condition);
                let conditions = self.condition(read.chain(&deleted));
                add(
                    self.result(effect.literal),
                    conditions,
                    action.cost,
                    Some(id),
                );
            }
        }
        for axiom in &ground.axioms {
            let head = self.result(axiom.head.is_true());
            add(head, self.condition(axiom.body.iter()), 0, None);
        }
        let goal = (self.sizes.len() as u32 - 1, HOLDS);
        add(goal, self.condition(ground.goal.iter()), 0, None);
        drafts
    }
}
