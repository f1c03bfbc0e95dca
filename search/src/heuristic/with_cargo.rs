//! An estimate of all that the distance of the cargo leaves out, with that distance added.

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};

use super::{Heuristic, HeuristicFactory, Payer, with_prices};
use crate::projection::{Cargo, Projection};
use crate::task::State;

struct WithCargo {
    cargo: Cargo,
    rest: Box<dyn Heuristic>,
}

/// A heuristic to which partners' shares may be added.
pub(crate) fn beside_shares(
    factory: &dyn HeuristicFactory,
    projection: &Projection,
    stop: &StopFlag,
) -> Result<Box<dyn Heuristic>, Stopped> {
    let (task, goals) = (
        projection.task_beside_shares(),
        projection.goals_open_to_partners(),
    );
    let rest = with_prices(factory, task, &goals, Payer::Searcher, stop)?;
    let cargo = projection.cargo.clone();
    Ok(match cargo.goals.is_empty() {
        true => rest,
        false => Box::new(WithCargo { cargo, rest }),
    })
}

impl Heuristic for WithCargo {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        Some((self.rest.estimate(state)?).saturating_add(self.cargo.distance(state)))
    }
}
