//! The estimates and preferred actions that steer the default search.

use std::hash::BuildHasher;
use std::ops::Range;

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};
use foldhash::fast::FixedState;
use hashbrown::HashMap;

use crate::heuristic::{
    AVERAGE_STEP, AdaptedCosts, Batch, Custody, Ff, Haste, Heuristic, HeuristicFactory,
};
use crate::mafs::SearchSpace;
use crate::projection::Projection;
use crate::registry::{LocalStateId, StateKey};
use crate::task::{ActionId, State};

/// Beyond this many, the remembered estimates are forgotten. More saves evaluations, and takes
/// memory. The figures for memory are with this value.
const MAX_REMEMBERED: usize = 100_000;

pub(super) struct Advice<'a> {
    pub h: Cost,
    pub preferred: &'a [ActionId],
    /// Empty if the estimate was remembered.
    pub batches: &'a [Batch],
}

pub(super) struct Evaluator {
    heuristic: Box<dyn Heuristic>,
    custody: Custody,
    fact_count: usize,
    /// By local state and by a hash of who is thought to have what: the estimate and its part of
    /// `preferred`.
    remembered: HashMap<(LocalStateId, u32), (Option<Cost>, Range<u32>)>,
    preferred: Vec<ActionId>,
}

/// Among partners durations count only where a deadline is at stake, since the order of states would
/// give them away. Alone, a delay as long as an average step counts as one.
fn haste(projection: &Projection) -> Haste {
    let timetable = projection
        .timetable()
        .filter(|_| projection.seat.agents == 1);
    let actions = (0..projection.task().own_actions().len() as u32).map(ActionId);
    let lengths = actions.filter_map(|it| Some(timetable?.fixed_length(it)?.long as f64));
    let (count, sum) = lengths.fold((0.0, 0.0), |(count, sum), it| (count + 1.0, sum + it));
    Haste::PerTick(if sum > 0.0 {
        f64::from(AVERAGE_STEP) * count / sum
    } else {
        0.0
    })
}

impl Evaluator {
    /// Without a `chosen` heuristic it is FF, helped by a guess at who has what.
    pub fn new(
        projection: &Projection,
        chosen: Option<&dyn HeuristicFactory>,
        prices: &AdaptedCosts,
        stop: &StopFlag,
    ) -> Result<Self, Stopped> {
        let (custody, task, heuristic): (_, _, Box<dyn Heuristic>) = match chosen {
            None => {
                let (custody, mut task) = Custody::guess(projection, prices);
                task.timetable =
                    (projection.timetable().cloned()).filter(|it| it.terms.has_deadlines());
                let heuristic = Box::new(Ff::in_time(&task, haste(projection)));
                (custody, task, heuristic)
            }
            Some(factory) => {
                let mut task = projection.task().clone();
                task.reprice(|action| prices.own(action));
                let heuristic = factory.build(&task, stop)?;
                (Custody::default(), task, heuristic)
            }
        };
        Ok(Self {
            heuristic,
            custody,
            fact_count: task.ground().facts.len(),
            remembered: HashMap::new(),
            preferred: Vec::new(),
        })
    }

    /// The number of facts that a state must have room for, guessed ones included.
    pub fn fact_count(&self) -> usize {
        self.fact_count
    }

    /// Learns from a state that `sender` sent.
    pub fn observe(&mut self, sender: usize, state: &State, tokens: &[u32]) {
        self.custody.observe(sender, state, tokens);
    }

    /// The estimate and the preferred actions for `key`, whose facts are `state`; none for a dead
    /// end.
    pub fn advise(
        &mut self,
        space: &mut SearchSpace,
        key: StateKey,
        state: &mut State,
    ) -> Option<Advice<'_>> {
        if self.remembered.len() >= MAX_REMEMBERED {
            self.remembered.clear();
            self.preferred.clear();
        }
        let known = state.facts().len();
        self.custody.complete(state, space.exchange.tokens(key));
        let guess = FixedState::default().hash_one(&state.facts()[known..]) as u32;
        let evaluated = space.statistics.evaluated;
        let (estimate, span) = self
            .remembered
            .entry((key.local_state, guess))
            .or_insert_with(|| {
                space.statistics.evaluated += 1;
                let estimate = self.heuristic.estimate(state);
                let start = self.preferred.len() as u32;
                let preferred = self.heuristic.preferred();
                self.preferred.extend_from_slice(preferred);
                (space.registry).sort_by_harm(&mut self.preferred[start as usize..]);
                (estimate, start..self.preferred.len() as u32)
            });
        state.truncate(known);
        Some(Advice {
            h: (*estimate)?,
            preferred: &self.preferred[span.start as usize..span.end as usize],
            batches: if space.statistics.evaluated > evaluated {
                self.heuristic.batches()
            } else {
                &[]
            },
        })
    }

    pub fn bytes(&self) -> usize {
        self.remembered.allocation_size() + size_of_val(&self.preferred[..]) + self.custody.bytes()
    }
}
