//! A contractor's stretches of the plan, between the award and the trace-back.

use entente_pddl::ground::{FactId, Literal};
use fixedbitset::FixedBitSet;

use super::Stretch;
use super::replan::Replanner;
use crate::message::PeerError;
use crate::plan::polish;
use crate::registry::StateRegistry;
use crate::task::ActionId;

/// Steps that the searcher takes in a row.
pub(crate) struct Awarded {
    pub steps: Vec<ActionId>,
    /// The packed state before the steps.
    pub start: Vec<u32>,
    /// The packed state after them.
    pub end: Vec<u32>,
    /// The agent of the stretch before, and that stretch's position among the agent's.
    pub after: Option<(usize, u32)>,
    /// What partners have brought about since the searcher's last stretch.
    changes: Vec<Literal>,
}

impl Awarded {
    /// The stretch's states are unknown until [`replay`].
    pub(super) fn new(stretch: Stretch, steps: Vec<ActionId>) -> Self {
        Self {
            steps,
            start: Vec::new(),
            end: Vec::new(),
            after: stretch.after,
            changes: stretch.changes,
        }
    }
}

/// Works out the states of all `stretches`, and checks that each step applies.
pub(super) fn replay(
    stretches: &mut [Awarded],
    registry: &mut StateRegistry,
) -> Result<(), PeerError> {
    let mut words = registry.words(StateRegistry::INITIAL).to_vec();
    for stretch in stretches {
        for &literal in &stretch.changes {
            registry.packer.apply(&mut words, literal);
        }
        stretch.start.clone_from(&words);
        for &step in &stretch.steps {
            if !registry.allows(&words, step) {
                return Err(PeerError::UnfitAward);
            }
            registry.apply(&mut words, step);
        }
        stretch.end.clone_from(&words);
    }
    Ok(())
}

/// Looks for cheaper steps for each stretch, the last first. They must leave the `shared` facts as
/// before, and those that the searcher's later steps need. A [`replay`] must follow.
pub(super) fn improve(stretches: &mut [Awarded], shared: &FixedBitSet, replanner: &mut Replanner) {
    let task = replanner.task;
    let mut needed = FixedBitSet::with_capacity(task.ground().facts.len());
    for stretch in stretches.iter_mut().rev() {
        needed.union_with(shared);
        let facts = needed.ones().map(|at| FactId(at as u32));
        let end = facts.map(|fact| Literal {
            fact,
            positive: replanner.registry.holds(&stretch.end, fact.is_true()),
        });
        let end: Vec<_> = end.collect();
        if let Some(cheaper) = replanner.run(&stretch.start, &end, &stretch.steps) {
            stretch.steps = cheaper;
        }
        for step in stretch.steps.iter().rev() {
            polish::regress(&mut needed, &task.own_actions()[step.index()]);
        }
    }
}
