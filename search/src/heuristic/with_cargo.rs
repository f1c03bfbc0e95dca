//! An estimate of all that the distance of the cargo leaves out, with that distance added.

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};

use super::{Heuristic, HeuristicFactory};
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
    let (rest, cargo) = (
        factory.build(&projection.task_beside_shares(), stop)?,
        projection.cargo.clone(),
    );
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
