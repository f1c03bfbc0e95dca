//! The searcher's share of partners' estimates: a lower bound on the costs that only it counts.

use entente_pddl::{StopFlag, Stopped};

use super::cached_heuristic::CachedHeuristic;
use crate::heuristic::{HeuristicKind, Payer, with_prices};
use crate::mafs::SearchSpace;
use crate::projection::Projection;
use crate::registry::{LocalStateId, StateRegistry};
use crate::task::State;

pub(super) struct OwnShare {
    estimates: CachedHeuristic,
    me: usize,
    calls: u64,
}

impl OwnShare {
    /// None if the share is always zero.
    pub fn new(projection: &Projection, stop: &StopFlag) -> Result<Option<Self>, Stopped> {
        let Some(task) = projection.task_of_share() else {
            return Ok(None);
        };
        let goals = projection.goals_open_to(projection.seat.me);
        let heuristic = with_prices(&HeuristicKind::Patterns, task, &goals, Payer::Share, stop)?;
        Ok(Some(Self {
            estimates: CachedHeuristic::new(heuristic),
            me: projection.seat.me,
            calls: 0,
        }))
    }

    /// Works out the share in `local_state`, whose facts are `state`, before that is sent.
    pub fn update(&mut self, local_state: LocalStateId, state: &State, space: &mut SearchSpace) {
        let share = self.estimates.of(local_state, state, space).unwrap_or(0);
        space.exchange.shares.set_own(local_state, share);
        self.calls += 1;
        if self.calls.is_power_of_two() {
            self.update_initial(state.clone(), space);
        }
    }

    /// The patterns improve as the search goes on, so it is worth asking again. `scratch` is any state.
    pub fn update_initial(&mut self, mut scratch: State, space: &mut SearchSpace) {
        space.registry.unpack(StateRegistry::INITIAL, &mut scratch);
        let share = self.estimates.afresh(&scratch).unwrap_or(0);
        space.exchange.shares.set_own(StateRegistry::INITIAL, share);
        space.exchange.shares.raise_initial(self.me, share);
    }

    pub fn bytes(&self) -> usize {
        self.estimates.bytes()
    }
}
