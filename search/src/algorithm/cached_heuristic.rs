//! A heuristic that is asked about each local state only once.

use entente_pddl::ground::Cost;

use crate::heuristic::Heuristic;
use crate::mafs::SearchSpace;
use crate::registry::LocalStateId;
use crate::task::State;

const UNKNOWN: Cost = Cost::MAX;
const DEAD_END: Cost = Cost::MAX - 1;

pub(super) struct CachedHeuristic {
    heuristic: Box<dyn Heuristic>,
    values: Vec<Cost>,
}

impl CachedHeuristic {
    pub fn new(heuristic: Box<dyn Heuristic>) -> Self {
        Self {
            heuristic,
            values: Vec::new(),
        }
    }

    /// The estimate for `local_state` if it has been made; the inner none is a dead end.
    #[inline]
    pub fn known(&self, local_state: LocalStateId) -> Option<Option<Cost>> {
        let value = self
            .values
            .get(local_state.index())
            .copied()
            .filter(|&value| value != UNKNOWN)?;
        Some((value != DEAD_END).then_some(value))
    }

    /// The estimate for `local_state`, whose facts are `state`; none for a dead end.
    pub fn of(
        &mut self,
        local_state: LocalStateId,
        state: &State,
        space: &mut SearchSpace,
    ) -> Option<Cost> {
        if let Some(known) = self.known(local_state) {
            return known;
        }
        space.statistics.evaluated += 1;
        let estimate = self
            .heuristic
            .estimate(state)
            .map(|value| value.min(DEAD_END - 1));
        if self.values.len() <= local_state.index() {
            self.values.resize(local_state.index() + 1, UNKNOWN);
        }
        self.values[local_state.index()] = estimate.unwrap_or(DEAD_END);
        estimate
    }

    /// An estimate that is neither looked up nor kept.
    pub fn afresh(&mut self, state: &State) -> Option<Cost> {
        self.heuristic.estimate(state)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.values[..])
    }
}
