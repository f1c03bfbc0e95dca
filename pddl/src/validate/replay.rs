//! Taking one agent's steps by name, between changes that others make.

use std::sync::LazyLock;

use super::state::{Value, World};
use crate::ground::Atom;
use crate::model::{GroundAtom, Model};
use crate::numeric::{Numeric, UpdateKind};
use crate::plan::Step;
use crate::state::{Change, Changes, Footprint, Names, Variable};
use crate::{Factor, Plan, StopFlag};

static NEVER: LazyLock<StopFlag> = LazyLock::new(StopFlag::default);
static NO_MODEL: LazyLock<Model> = LazyLock::new(Model::default);

/// One factor's state, from its start onwards.
pub struct Replay<'a> {
    world: World<'a>,
    names: Names<'a>,
    model: &'a Model,
}

impl<'a> Replay<'a> {
    /// A factor that is ground already has no variables and no steps here.
    pub fn new(factor: &'a Factor) -> Self {
        let model = factor.model().unwrap_or(&NO_MODEL);
        Self {
            world: World::of([(None, model)], model.cost_decimals(), &NEVER),
            names: Names::new(model),
            model,
        }
    }

    /// Whether the factor has the variable.
    pub fn knows(&self, variable: &Variable) -> bool {
        self.names.resolve(variable).is_some()
    }

    /// The change that would give the variable its present value. None for a fluent that has none.
    pub fn value(&self, variable: &Variable) -> Option<Change> {
        match self.world.holders[0].get(&self.names.resolve(variable)?) {
            Value::Truth(holds) => Some(Change::Holds(holds)),
            Value::Number(number) => number.map(Change::Becomes),
        }
    }

    /// Whether a public fact or comparison holds.
    pub fn holds(&self, goal: &Atom) -> bool {
        let Some(Numeric::Comparison(comparison)) = Numeric::of(goal) else {
            return self.value(&Variable::public(goal.clone(), false)) == Some(Change::Holds(true));
        };
        let number = |it: &Atom| match self.value(&Variable::public(it.clone(), true))? {
            Change::Becomes(number) => Some(number),
            _ => None,
        };
        comparison.holds(&number) == Ok(true)
    }

    /// Makes those of the changes that the factor has variables for.
    pub fn apply(&mut self, changes: &Changes) {
        for (variable, change) in changes.iter() {
            let change = match change {
                Change::Adds(_) => self.value(variable).map(|it| it.then(change)),
                _ => Some(change),
            };
            let value = match change {
                Some(Change::Holds(holds)) => Value::Truth(holds),
                Some(Change::Becomes(number)) => Value::Number(Some(number)),
                Some(Change::Adds(_)) | None => continue,
            };
            self.world
                .apply(0, self.names.resolve(variable).map(|it| (it, value)));
        }
    }

    /// Takes the step that is spelled `(name argument ...)`, and gives its effects, or why it cannot
    /// be taken. What it adds to a public fluent is given as that amount.
    pub fn take(&mut self, step: &str) -> Result<Changes, String> {
        self.take_if(step, true)
    }

    /// Like [`take`](Self::take), whether or not the step's precondition holds.
    pub fn force(&mut self, step: &str) -> Result<Changes, String> {
        self.take_if(step, false)
    }

    fn take_if(&mut self, step: &str, is_checked: bool) -> Result<Changes, String> {
        let step = parse(step)?;
        let moves = |world: &mut World<'_>, is_checked| {
            world
                .moves(&step, is_checked)
                .map_err(|it| it.to_string())?
        };
        let moves = match moves(&mut self.world, true) {
            Err(_) if !is_checked => moves(&mut self.world, false),
            checked => checked,
        };
        let made = moves?
            .into_iter()
            .next()
            .map(|it| it.changes)
            .unwrap_or_default();
        let changes = made.iter().filter_map(|(atom, value)| {
            let change = match (*value, self.world.holders[0].get(atom)) {
                (Value::Truth(holds), _) => Change::Holds(holds),
                (Value::Number(new), Value::Number(Some(old))) if self.adds_to(&step, atom) => {
                    Change::Adds(new?.plus(old.negated()).ok()?)
                }
                (Value::Number(new), _) => Change::Becomes(new?),
            };
            Some((Variable::of(self.model, atom), change))
        });
        let changes = changes.collect();
        self.world.apply(0, made);
        Ok(changes)
    }

    fn adds_to(&self, step: &Step, fluent: &GroundAtom) -> bool {
        let actions = self
            .model
            .actions
            .iter()
            .filter(|it| *it.name == *step.action);
        let mut updates = actions.flat_map(|it| it.updates());
        self.model.is_public(fluent.symbol, &fluent.args)
            && updates.all(|it| it.target.symbol != fluent.symbol || it.kind != UpdateKind::Assign)
    }

    /// It is empty for a step that the factor does not have.
    pub fn footprint(&self, step: &str) -> Footprint {
        let mut footprint = Footprint::default();
        if let Ok(step) = parse(step) {
            for action in self
                .model
                .actions
                .iter()
                .filter(|it| *it.name == *step.action)
            {
                if let Ok(args) = self.world.holders[0].arguments(action, &step) {
                    footprint.add(self.model, action, &args);
                }
            }
        }
        footprint
    }
}

fn parse(step: &str) -> Result<Step, String> {
    let read = Plan::parse(step)
        .ok()
        .and_then(|it| it.steps.into_iter().next());
    read.ok_or_else(|| "it is not a step".into())
}
