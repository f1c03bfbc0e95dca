//! The updates and computed costs of one step.

use hashbrown::{HashMap, HashSet};

use super::PlanFault;
use super::join::Scene;
use super::query::Query;
use super::state::{Change, Holder, Value};
use crate::limits;
use crate::model::{DURATION, GroundAtom, ObjectId, Outcome, Pattern};
use crate::numeric::{ComputedCost, Number, NumberFault, UpdateKind};

/// All amounts are taken in the state before the step. Those that are added to one fluent all count.
pub struct Amounts<'h, 'a> {
    holder: &'h Holder<'a>,
    cost_decimals: u32,
    values: HashMap<GroundAtom, Number>,
    assigned: HashSet<GroundAtom>,
    cost: u64,
    /// The value of `?duration`.
    pub duration: Option<Number>,
}

impl<'h, 'a> Amounts<'h, 'a> {
    pub fn new(holder: &'h Holder<'a>, cost_decimals: u32) -> Self {
        Self {
            holder,
            cost_decimals,
            values: HashMap::new(),
            assigned: HashSet::new(),
            cost: 0,
            duration: None,
        }
    }

    /// Takes in each instance of `outcome` that happens, or says why the step cannot be taken.
    pub fn add(
        &mut self,
        scene: &mut Scene<'_>,
        outcome: &Outcome,
    ) -> Result<Result<(), String>, PlanFault> {
        let (mut query, mut seen, mut result) =
            (Query::new(&outcome.condition), HashSet::new(), Ok(()));
        query.witnesses.extend(&outcome.variables);
        if outcome.is_numeric() {
            scene.each(&query, &outcome.variables, &mut |binding| {
                if seen.len() == limits::VALIDATION_FACTS {
                    return Err(PlanFault::TooLarge);
                }
                if seen.insert(Vec::from_iter(
                    outcome.variables.iter().map(|&at| binding[at]),
                )) {
                    result = self.make(outcome, binding);
                }
                Ok(result.is_err())
            })?;
        }
        Ok(result)
    }

    /// Takes in one instance of `outcome`, or says why the step cannot be taken.
    pub fn make(&mut self, outcome: &Outcome, binding: &[ObjectId]) -> Result<(), String> {
        let (holder, duration) = (self.holder, self.duration);
        let value = &|it: &Pattern| match it.symbol {
            DURATION => duration,
            _ => holder.value(it, binding),
        };
        let name = &|it: &Pattern| match it.symbol {
            DURATION => "?duration".into(),
            symbol => holder.model.atom(symbol, &it.ground(binding)).to_string(),
        };
        for update in &outcome.updates {
            let target = GroundAtom {
                symbol: update.target.symbol,
                args: update.target.ground(binding),
            };
            if update.kind == UpdateKind::Assign {
                self.assigned.insert(target.clone());
            }
            if self.values.contains_key(&target) && self.assigned.contains(&target) {
                return Err(format!(
                    "it assigns {} and changes it again",
                    name(&update.target)
                ));
            }
            let old = self
                .values
                .get(&target)
                .copied()
                .or_else(|| value(&update.target));
            let amount = update
                .amount
                .as_ref()
                .map_or(Err(NumberFault::NoValue), |it| it.value(value));
            let new = amount.and_then(|it| update.result(old, it));
            self.values.insert(
                target,
                new.map_err(|fault| format!("the effect {} {fault}", update.show(name)))?,
            );
        }
        for amount in &outcome.costs {
            let cost = amount
                .value(value)
                .map_err(|fault| format!("its cost {} {fault}", amount.show(name)))?;
            let scaled = ComputedCost::scale(cost, self.cost_decimals)
                .and_then(|it| it.checked_add(self.cost));
            self.cost = scaled.ok_or_else(|| {
                format!(
                    "its cost {} is {cost}, which is negative or too large",
                    amount.show(name)
                )
            })?;
        }
        Ok(())
    }

    /// The fluents that it has assigned, rather than added to.
    pub fn assigned(&self) -> &HashSet<GroundAtom> {
        &self.assigned
    }

    /// Adds the new values to `changes`, and returns the cost.
    pub fn finish(self, changes: &mut Vec<Change>) -> u64 {
        changes.extend(
            self.values
                .into_iter()
                .map(|(fluent, it)| (fluent, Value::Number(Some(it)))),
        );
        self.cost
    }
}
