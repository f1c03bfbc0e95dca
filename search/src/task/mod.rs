//! The task as one searcher sees it, and the searcher's place and work in a run.

mod receipts;
mod routes;
mod state;
mod timetable;

use std::sync::Arc;

use entente_pddl::ground::{Action, Cost, FactId, Features, GroundTask, Literal, Variables};
use entente_pddl::numeric::Numbers;
use entente_pddl::{StopFlag, Stopped};
pub(crate) use routes::{Leg, Routes};
use serde::{Deserialize, Serialize};
pub use state::State;
pub use timetable::{Clocks, TimeTerms, Timetable};

/// An agent's place in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seat {
    /// The agent's position in the roster.
    pub me: usize,
    /// The length of the roster.
    pub agents: usize,
}

impl Seat {
    /// Every other position.
    pub fn partners(self) -> impl Iterator<Item = usize> {
        (0..self.agents).filter(move |&agent| agent != self.me)
    }
}

/// How much work a search has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statistics {
    /// Nodes expanded.
    pub expanded: u64,
    /// Successors built.
    pub generated: u64,
    /// Calls to a heuristic.
    pub evaluated: u64,
    /// One for each state and recipient.
    pub states_sent: u64,
}

/// A position in the actions of a [`Task`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActionId(pub u32);

impl ActionId {
    /// The position as an index.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An agent's projection of the joint task, or a central task.
///
/// The searcher's own actions come first. The rest are its partners' interfaces: they let
/// heuristics look ahead, and are never applied.
#[derive(Clone, Debug)]
pub struct Task {
    ground: GroundTask,
    own_actions: usize,
    variables: Variables,
    numbers: Arc<Numbers>,
    pub(crate) timetable: Option<Arc<Timetable>>,
    /// Whether states may come from actions that the task no longer has.
    pub(crate) starts_midway: bool,
}

impl Task {
    /// Wraps `ground`, whose first `own_actions` actions are the searcher's.
    pub fn new(ground: GroundTask, own_actions: usize, stop: &StopFlag) -> Result<Self, Stopped> {
        let variables = Variables::find(&ground, stop)?;
        let own_actions = own_actions.min(ground.actions.len());
        Ok(Self {
            numbers: Numbers::of(&ground.facts).into(),
            ground,
            own_actions,
            variables,
            timetable: None,
            starts_midway: false,
        })
    }

    /// Facts, actions, axioms and goal.
    pub fn ground(&self) -> &GroundTask {
        &self.ground
    }

    /// Variables that the searcher's actions and all partners' interfaces respect.
    pub fn variables(&self) -> &Variables {
        &self.variables
    }

    /// What the numeric facts mean.
    pub fn numbers(&self) -> &Arc<Numbers> {
        &self.numbers
    }

    /// Whether `fact` is that of a fluent with a value at the start, and so holds in every state.
    pub(crate) fn is_always_valued(&self, fact: FactId) -> bool {
        (self.numbers.slot(fact)).is_some_and(|slot| self.numbers.initial(&slot).is_some())
    }

    /// The actions that the searcher may apply.
    pub fn own_actions(&self) -> &[Action] {
        &self.ground.actions[..self.own_actions]
    }

    /// The features of the searcher's own actions, and of the axioms.
    pub(crate) fn own_features(&self) -> Features {
        self.features_of(self.own_actions())
    }

    /// The features of all actions, and of the axioms.
    pub(crate) fn features(&self) -> Features {
        self.features_of(&self.ground.actions)
    }

    fn features_of(&self, actions: &[Action]) -> Features {
        let mut features = Features::of(&self.ground, &self.numbers, actions);
        features.set(Features::TIME, self.timetable.is_some());
        features
    }

    /// Whether the searcher may apply `action`.
    #[inline]
    pub fn is_own(&self, action: ActionId) -> bool {
        action.index() < self.own_actions
    }

    /// A copy of the task with other partners' actions, which must be among those it was made with.
    pub(crate) fn with_partner_actions(&self, actions: impl Iterator<Item = Action>) -> Self {
        let mut ground = self.own_part();
        ground.actions.extend(actions);
        ground.link_numbers();
        Self {
            numbers: self.numbers.clone(),
            ground,
            own_actions: self.own_actions,
            variables: self.variables.clone(),
            timetable: self.timetable.clone(),
            starts_midway: self.starts_midway,
        }
    }

    /// Replaces the searcher's actions by others that respect the variables.
    pub(crate) fn replace_own_actions(&mut self, actions: Vec<Action>) {
        let replaced = std::mem::replace(&mut self.own_actions, actions.len());
        self.ground.actions.splice(..replaced, actions);
    }

    /// Whether a heuristic may take a state for a dead end because the task's actions do not lead
    /// to it from the initial state. In a later stage of optimal search it may not, nor with
    /// numbers, since a comparison's fact may change with one that it has no effect in common with.
    pub fn reaches_all_states(&self) -> bool {
        !self.starts_midway && self.numbers.is_empty()
    }

    /// Everything but partners' actions.
    pub(crate) fn own_part(&self) -> GroundTask {
        let GroundTask {
            facts,
            init,
            goal,
            axioms,
            ..
        } = &self.ground;
        GroundTask {
            facts: facts.clone(),
            init: init.clone(),
            goal: goal.clone(),
            actions: self.own_actions().to_vec(),
            axioms: axioms.clone(),
        }
    }

    /// A task for a heuristic that does not read variables, which spares finding them.
    pub(crate) fn without_variables(ground: GroundTask, own_actions: usize) -> Self {
        Self {
            numbers: Numbers::of(&ground.facts).into(),
            ground,
            own_actions,
            variables: Variables::default(),
            timetable: None,
            starts_midway: false,
        }
    }

    /// A copy in which actions neither compare nor change numbers, and the goal has none. Every plan
    /// of the task is one of the copy, as long as nothing is concluded from derived facts.
    pub(crate) fn ignoring_numbers(&self) -> Self {
        let (mut copy, is_plain) = (self.clone(), |it: &Literal| {
            self.numbers.meaning(it.fact).is_none()
        });
        copy.ground.goal.retain(is_plain);
        for action in &mut copy.ground.actions {
            action.precondition.retain(is_plain);
            action.effects.retain(|it| is_plain(&it.literal));
            for effect in &mut action.effects {
                effect.uncertain |= !effect.condition.iter().all(is_plain);
                effect.condition.retain(is_plain);
            }
        }
        copy
    }

    /// Replaces each action's cost by one that may depend on whether it is the searcher's.
    pub(crate) fn reprice_by_owner(&mut self, price: impl Fn(&Action, bool) -> Cost) {
        for (at, action) in self.ground.actions.iter_mut().enumerate() {
            action.cost = price(action, at < self.own_actions);
        }
    }

    /// Replaces each action's cost.
    pub(crate) fn reprice(&mut self, price: impl Fn(&Action) -> Cost) {
        self.ground
            .actions
            .iter_mut()
            .for_each(|action| action.cost = price(action));
    }
}
