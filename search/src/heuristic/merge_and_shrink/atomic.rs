//! The task's projections on single variables.
//!
//! Conditions on derived facts are taken to hold. An effect that hangs on another variable, or on
//! something hidden, may or may not happen. Both only add transitions.

use entente_pddl::ground::{Action, FactId, Literal};
use entente_pddl::{StopFlag, Stopped};
use hashbrown::HashMap;

use super::factors::{Factors, Label};
use super::system::{System, Transition, sort_transitions};
use crate::heuristic::values::Values;
use crate::task::{State, Task};

/// One system for each variable, in the variables' order, and one label for each action.
pub(crate) fn project(task: &Task, values: &Values, stop: &StopFlag) -> Result<Factors, Stopped> {
    let ground = task.ground();
    let mut groups = vec![HashMap::new(); values.none.len()];
    let mut labels = Vec::new();
    for action in &ground.actions {
        stop.check()?;
        let changed = action.effects.iter().map(|effect| &effect.literal);
        let places = (action.precondition.iter().chain(changed))
            .flat_map(|literal| values.places(literal.fact));
        let mut touched: Vec<_> = places.map(|&(variable, _)| variable as usize).collect();
        touched.sort_unstable();
        touched.dedup();
        let group_in = |variable: usize| {
            let transitions = Projection { values, variable }.transitions(action);
            let next = groups[variable].len() as u32;
            let group = *groups[variable].entry(transitions).or_insert(next);
            (variable as u32, group)
        };
        labels.push(Label {
            cost: action.cost,
            groups: touched.into_iter().map(group_in).collect(),
        });
    }

    let mut initial = Vec::new();
    values.read(
        &State::new(ground.facts.len(), ground.init.iter().copied()),
        &mut initial,
    );
    let systems = groups.into_iter().enumerate().map(|(variable, numbered)| {
        let projection = Projection { values, variable };
        let mut groups = vec![Vec::new(); numbered.len()];
        for (transitions, group) in numbered {
            groups[group as usize] = transitions;
        }
        let is_goal = (0..=projection.none()).map(|value| projection.allows(&ground.goal, value));
        let initial = Some(initial[variable]).filter(|_| task.reaches_all_states());
        System::new(groups, initial, is_goal.collect())
    });
    Factors::new(systems.collect(), labels, stop)
}

struct Projection<'a> {
    values: &'a Values,
    variable: usize,
}

impl Projection<'_> {
    fn none(&self) -> u32 {
        self.values.none[self.variable]
    }

    fn value_of(&self, fact: FactId) -> Option<u32> {
        let mut places = self.values.places(fact).iter();
        Some(places.find(|place| place.0 as usize == self.variable)?.1)
    }

    fn allows(&self, condition: &[Literal], value: u32) -> bool {
        (condition.iter())
            .all(|l| (self.value_of(l.fact)).is_none_or(|v| (v == value) == l.positive))
    }

    fn transitions(&self, action: &Action) -> Vec<Transition> {
        let mut required = action.precondition.iter().filter(|l| l.positive);
        let sources = match required.find_map(|literal| self.value_of(literal.fact)) {
            Some(value) => value..=value,
            None => 0..=self.none(),
        };
        let mut transitions = Vec::new();
        for from in sources.filter(|&from| self.allows(&action.precondition, from)) {
            let (mut surely_set, mut surely_cleared, mut maybe_cleared) = (false, false, false);
            for effect in (action.effects.iter()).filter(|e| self.allows(&e.condition, from)) {
                let is_local = |literal: &Literal| self.value_of(literal.fact).is_some();
                let is_sure = !effect.uncertain && effect.condition.iter().all(is_local);
                match self.value_of(effect.literal.fact) {
                    Some(to) if effect.literal.positive => {
                        transitions.push((from, to));
                        surely_set |= is_sure;
                    }
                    Some(deleted) if deleted == from => {
                        maybe_cleared = true;
                        surely_cleared |= is_sure;
                    }
                    _ => {}
                }
            }
            if !surely_set {
                transitions.extend(maybe_cleared.then_some((from, self.none())));
                transitions.extend((!surely_cleared).then_some((from, from)));
            }
        }
        sort_transitions(&mut transitions);
        transitions
    }
}
