//! The conditions over all of the steps that are running.
//!
//! A part is tested again only when something that it reads has changed, and once for all the
//! steps that share it.

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};

use super::event::first_false;
use super::reads::Reads;
use crate::PlanFault;
use crate::model::{Condition, GroundAtom, Objects, SymbolId};
use crate::validate::state::World;
use crate::validate::step::Candidate;

/// One part of a condition, under one binding of the parameters that it names.
struct Guard<'a> {
    part: &'a Condition,
    candidate: &'a Candidate<'a>,
    steps: BTreeSet<usize>,
}

#[derive(Default)]
pub struct Invariants<'a> {
    guards: Vec<Guard<'a>>,
    /// By holder, action, part and objects.
    positions: HashMap<(usize, usize, usize, Objects), usize>,
    by_step: HashMap<usize, Vec<usize>>,
    /// The guards that read a holder's fact or, with no objects, any fact of a symbol.
    watchers: HashMap<(usize, SymbolId, Option<Objects>), HashSet<usize>>,
    untested: BTreeSet<usize>,
}

impl<'a> Invariants<'a> {
    pub fn start(&mut self, world: &World<'_>, step: usize, candidate: &'a Candidate<'a>) {
        let &Candidate {
            holder,
            position,
            action,
            ref args,
        } = candidate;
        let parts = action
            .durative
            .iter()
            .flat_map(|it| it.over_all.conjuncts());
        for (number, part) in parts.enumerate() {
            let mut named = Objects::new();
            part.walk(&mut |it| {
                named.extend(
                    it.terms()
                        .iter()
                        .filter_map(|it| args.get(it.variable()?).copied()),
                )
            });
            let at = *self
                .positions
                .entry((holder, position, number, named))
                .or_insert_with(|| {
                    self.guards.push(Guard {
                        part,
                        candidate,
                        steps: BTreeSet::new(),
                    });
                    self.guards.len() - 1
                });
            self.guards[at].steps.insert(step);
            self.by_step.entry(step).or_default().push(at);
            self.untested.insert(at);
            let mut reads = Reads::new(world.holders[holder].model);
            reads.add_conditions(part.conjuncts(), &action.variables, args);
            for read in reads.found {
                self.watchers
                    .entry((holder, read.symbol, read.objects()))
                    .or_default()
                    .insert(at);
            }
        }
    }

    pub fn end(&mut self, step: usize) {
        for at in self.by_step.remove(&step).unwrap_or_default() {
            self.guards[at].steps.remove(&step);
        }
    }

    pub fn note_change(&mut self, world: &World<'_>, holder: usize, fact: &GroundAtom) {
        for (holder, copy) in world.copies(holder, fact) {
            for objects in [None, Some(copy.args)] {
                let key = (holder, copy.symbol, objects);
                if let Some(mut watchers) = self.watchers.remove(&key) {
                    watchers.retain(|&at| !self.guards[at].steps.is_empty());
                    watchers.shrink_to_fit();
                    self.untested.extend(&watchers);
                    self.watchers.insert(key, watchers);
                }
            }
        }
    }

    /// A running step whose condition does not hold now, and the reason.
    pub fn broken(&mut self, world: &mut World<'_>) -> Result<Option<(usize, String)>, PlanFault> {
        while let Some(at) = self.untested.pop_first() {
            world.stop.check()?;
            let Guard {
                part,
                candidate,
                ref steps,
            } = self.guards[at];
            if let Some(&step) = steps.first()
                && let Some(missing) = first_false(world, candidate, part)?
            {
                let reason = format!("the condition over all {missing} does not hold");
                return Ok(Some((step, world.holders[candidate.holder].own(reason))));
            }
        }
        Ok(None)
    }
}
