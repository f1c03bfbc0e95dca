//! Which [`Features`] of a task each method supports.
//!
//! A new feature is supported by nothing until it is added here. A search whose heuristic or
//! partition does not support the task is refused. The other methods are then left out.

use entente_pddl::ground::Features;

const CLASSICAL: Features = Features::CONDITIONAL_EFFECTS.union(Features::DERIVED_FACTS);

const NUMERIC: Features = Features::NUMBERS.union(Features::HIDDEN_AMOUNTS);

pub(crate) const HEURISTICS: Features = CLASSICAL.union(NUMERIC).union(Features::TIME);
/// What a user's own heuristic supports, unless it says otherwise.
pub(crate) const USER_HEURISTICS: Features = CLASSICAL.union(Features::TIME);
pub(crate) const OPTIMAL_SEARCH: Features = CLASSICAL.union(NUMERIC);
pub(crate) const SIMULATORS: Features = CLASSICAL;
pub(crate) const PARTITION_PRUNING: Features = CLASSICAL.union(NUMERIC);
// These look at the searcher's own actions alone.
pub(crate) const OPTIMAL_PRUNING: Features = Features::empty();
pub(crate) const POLISHING: Features = Features::NUMBERS.union(Features::TIME);
pub(crate) const REPLANNING: Features = Features::empty();
