//! A contractor's stretches of the plan, between the award and the trace-back.

use entente_pddl::ground::{Cost, FactId, Literal};
use entente_pddl::numeric::Number;
use fixedbitset::FixedBitSet;

use super::Stretch;
use super::replan::Replanner;
use crate::message::PeerError;
use crate::plan::polish;
use crate::registry::StateRegistry;
use crate::task::{ActionId, Clocks, State};

/// Steps that the searcher takes in a row.
pub(crate) struct Awarded {
    pub steps: Vec<ActionId>,
    /// By step, what it costs beyond its fixed cost.
    pub computed_costs: Vec<Cost>,
    /// The packed state before the steps.
    pub start: Vec<u32>,
    /// The packed state after them.
    pub end: Vec<u32>,
    /// The agent of the stretch before, and that stretch's position among the agent's.
    pub after: Option<(usize, u32)>,
    /// What partners have brought about since the searcher's last stretch.
    changes: Vec<Literal>,
    clocks: Clocks,
}

impl Awarded {
    /// The stretch's states are unknown until [`replay`].
    pub(super) fn new(stretch: Stretch, steps: Vec<ActionId>) -> Self {
        Self {
            steps,
            computed_costs: Vec::new(),
            start: Vec::new(),
            end: Vec::new(),
            after: stretch.after,
            changes: stretch.changes,
            clocks: stretch.clocks,
        }
    }
}

/// Works out the states of all `stretches`, and checks that each step applies. The `values`
/// are for their changes, and `state` is for scratch.
pub(super) fn replay(
    stretches: &mut [Awarded],
    values: &[Number],
    state: &mut State,
    registry: &mut StateRegistry,
) -> Result<(), PeerError> {
    let mut words = registry.words(StateRegistry::INITIAL).to_vec();
    let mut values = values.iter().copied();
    for stretch in stretches {
        registry
            .packer
            .take_in(&mut words, &stretch.changes, &mut values);
        (registry.timetable().iter()).for_each(|it| it.take_in(&mut words, &stretch.clocks));
        stretch.start.clone_from(&words);
        stretch.computed_costs.clear();
        for &step in &stretch.steps {
            if registry.arithmetic.has_computed_costs {
                registry.unpack_words(&words, state);
            }
            stretch
                .computed_costs
                .push(registry.computed_cost(state, step));
            if !registry.try_apply(&mut words, step) {
                return Err(PeerError::UnfitAward);
            }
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
            polish::regress(&mut needed, task, *step);
        }
    }
}
