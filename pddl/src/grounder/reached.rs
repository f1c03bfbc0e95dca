//! Questions about relaxed reachability that need no ground task.

use super::GroundError;
use super::facts::Frame;
use super::meter::Meter;
use super::reachability::Reachability;
use crate::model::{Condition, ObjectId};

pub struct Reached<'a> {
    engine: &'a Reachability,
    meter: Meter<'a>,
}

impl<'a> Reached<'a> {
    pub(super) fn new(engine: &'a Reachability, meter: Meter<'a>) -> Self {
        Self { engine, meter }
    }

    /// Each step that may apply: its action's position in the model, and its arguments.
    pub fn steps(&self) -> impl Iterator<Item = (usize, &'a [ObjectId])> + use<'a> {
        let facts = &self.engine.facts;
        let atoms = (facts.initial..facts.atoms.count()).map(|id| facts.atoms.get(id));
        atoms.filter_map(|(symbol, args)| Some((symbol.checked_sub(facts.action_symbol(0))?, args)))
    }

    /// Whether this part of the goal holds when deletes are ignored.
    pub fn may_reach_goal(&mut self, part: &Condition) -> Result<bool, GroundError> {
        let facts = &self.engine.facts;
        let mut frame = Frame {
            variables: &facts.model.goal_variables,
            binding: &mut self.engine.empty_binding(),
        };
        facts.may_hold(part, &mut frame, &mut Vec::new(), &mut self.meter)
    }
}
