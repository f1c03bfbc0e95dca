//! The sweep in a task with time, after the temporal planning graphs of Smith and Weld (IJCAI 1999).
//!
//! A way to a proposition has its work, which adds up, and its time, which is that of its latest
//! part. A step waits for the clocks of the state, and one that would be too late is not taken. So
//! of two machines the idle one wins, and a due date that can no longer be met shows at once.

use std::sync::Arc;

use entente_pddl::ground::{Cost, Literal};
use entente_pddl::time::{Moments, Ticks, Touch};

use super::{Exploration, Label, NO_SUPPORTER, Outcome};
use crate::heuristic::amounts::Change;
use crate::heuristic::queue::{UNREACHED, add_costs};
use crate::heuristic::relaxation::{Operator, Proposition, Propositions};
use crate::heuristic::rows::Rows;
use crate::task::{ActionId, State, Task, Timetable};

/// Ways are ranked in this fraction of a unit of work, so that short delays count too.
const FINENESS: f64 = 16.0;

/// Which way to a proposition is the better.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Haste {
    /// The earlier. Times are then lower bounds, and what is not reached cannot be had in time.
    Earliest,
    /// That with less work, where a tick counts for so much.
    PerTick(f64),
}

#[derive(Clone, Copy, Default)]
struct Way {
    work: Cost,
    time: Ticks,
}

impl Haste {
    #[inline]
    fn rank(self, way: Way) -> Cost {
        let rank = match self {
            // Work keeps a step that takes no time after its precondition.
            Self::Earliest => way.time as f64 + f64::from(way.work.min(1)),
            Self::PerTick(weight) => FINENESS * (f64::from(way.work) + weight * way.time as f64),
        };
        (rank as Cost).min(UNREACHED - 1)
    }
}

pub(super) struct Timed {
    timetable: Arc<Timetable>,
    /// By rule, the searcher's own action, if it is one. Those have a rule each.
    actions: Vec<Option<ActionId>>,
    /// By rule, the effects that happen at the start of its step.
    early: Rows<Proposition>,
    /// By rule, the preconditions that are needed only at the end.
    late: Rows<Proposition>,
    /// By proposition.
    ways: Vec<Way>,
    /// By proposition, the earliest that an operator gave it, whether or not it held already.
    achieved: Vec<Ticks>,
}

impl Timed {
    pub fn new(timetable: Arc<Timetable>) -> Self {
        Self {
            timetable,
            actions: Vec::new(),
            early: Rows::new(),
            late: Rows::new(),
            ways: Vec::new(),
            achieved: Vec::new(),
        }
    }

    /// From now on the labels are the work itself.
    pub fn forget_ways(&mut self) {
        self.ways.clear();
    }

    /// Adds the rule that begins with `operator`.
    pub fn add_rule(&mut self, operator: &Operator, task: &Task, propositions: &Propositions) {
        let own = operator.action.filter(|&it| task.is_own(it));
        let (timetable, action) = (
            &self.timetable,
            own.map(|it| &task.own_actions()[it.index()]),
        );
        let touches = own.map_or(&[][..], |it| timetable.touches(it));
        let is_touched = |literal: &Literal, how: &dyn Fn(&Touch) -> bool| {
            let facts = task.numbers().reads(literal.fact).chain([literal.fact]);
            let mut variables = facts.filter_map(|it| timetable.variable(it));
            variables.any(|variable| touches.iter().any(|it| it.variable == variable && how(it)))
        };
        let effects = action
            .iter()
            .flat_map(|it| &it.effects)
            .map(|it| it.literal);
        let early = effects.filter(|it| is_touched(it, &|it| it.writes.start));
        self.early.push(early.filter_map(|it| propositions.of(it)));
        let at_end = Moments {
            end: true,
            ..Moments::default()
        };
        let late = (action.iter().flat_map(|it| &it.precondition))
            .filter(|it| is_touched(it, &|it| it.reads == at_end));
        self.late.push(late.filter_map(|&it| propositions.of(it)));
        self.actions.push(own);
    }
}

impl Exploration {
    /// Whether [`sweep_in_time`](Self::sweep_in_time) can be used.
    pub fn has_time(&self) -> bool {
        self.timed.is_some()
    }

    /// Sweeps until all of `aim` is reached, and says whether it is. If the best ways by `haste` are
    /// too late, the earliest are taken.
    pub fn reach_in_time(
        &mut self,
        state: &State,
        priced: (&[(Proposition, Cost)], &[Ticks]),
        haste: Haste,
        aim: &[Proposition],
    ) -> bool {
        [haste, Haste::Earliest].into_iter().any(|haste| {
            let mut missing = aim.len();
            self.sweep_in_time(state, priced, haste, |reached| {
                missing -= usize::from(aim.contains(&reached));
                missing == 0
            })
        })
    }

    /// Like [`sweep`](Self::sweep). Those in `priced` can be had from the time beside them in `times`.
    pub fn sweep_in_time(
        &mut self,
        state: &State,
        (priced, times): (&[(Proposition, Cost)], &[Ticks]),
        haste: Haste,
        mut is_enough: impl FnMut(Proposition) -> bool,
    ) -> bool {
        let Some(mut timed) = self.timed.take() else {
            return false;
        };
        self.begin(state);
        timed.ways.clear();
        timed.ways.resize(self.labels.len(), Way::default());
        timed.achieved.clear();
        timed.achieved.resize(self.labels.len(), Ticks::MAX);
        for (&(proposition, work), &time) in priced.iter().zip(times) {
            let way = Way { work, time };
            self.improve(&mut timed, proposition, way, haste.rank(way), NO_SUPPORTER);
        }
        let mut is_reached = false;
        while !is_reached && let Some((rank, proposition)) = self.queue.pop() {
            if self.labels[proposition as usize].cost < rank {
                continue;
            }
            is_reached = is_enough(proposition);
            for at in (0..self.readers[proposition].len()).filter(|_| !is_reached) {
                let rule = self.readers[proposition][at];
                self.progress[rule as usize].missing -= 1;
                if self.progress[rule as usize].missing == 0 {
                    self.fire_in_time(&mut timed, rule, rank, state, haste);
                }
            }
        }
        self.timed = Some(timed);
        is_reached
    }

    #[inline]
    fn improve(
        &mut self,
        timed: &mut Timed,
        proposition: Proposition,
        way: Way,
        rank: Cost,
        supporter: u32,
    ) -> bool {
        let label = &mut self.labels[proposition as usize];
        let is_better = rank < label.cost;
        if is_better {
            (*label, timed.ways[proposition as usize]) = (
                Label {
                    cost: rank,
                    supporter,
                },
                way,
            );
            self.queue.push(rank, proposition);
        }
        is_better
    }

    /// `floor` is the rank of the rule's last precondition.
    fn fire_in_time(
        &mut self,
        timed: &mut Timed,
        rule: u32,
        floor: Cost,
        state: &State,
        haste: Haste,
    ) {
        let action = timed.actions[rule as usize];
        let length = action.and_then(|it| match haste {
            Haste::Earliest => timed.timetable.fixed_length(it),
            Haste::PerTick(_) => timed.timetable.length(it, &|&slot| state.value(slot)),
        });
        let length = length.unwrap_or_default();
        let mut before = Way::default();
        for part in &self.preconditions[rule] {
            let way = timed.ways[*part as usize];
            let lead = if timed.late[rule].contains(part) {
                length.long
            } else {
                0
            };
            before.work = before.work.saturating_add(way.work);
            before.time = before.time.max(way.time.saturating_sub(lead));
        }
        let start = action.map_or(Some(before.time), |it| {
            timed
                .timetable
                .least_start(it, length, before.time, &state.clocks)
        });
        let Some(start) = start else {
            return;
        };
        let plain = self.outcomes[rule].len();
        let gains = self.counting.as_ref().map_or(0, |it| it.gains[rule].len());
        for at in 0..plain + gains {
            let (outcome, change, times): (Outcome, _, _) =
                match (at.checked_sub(plain), &mut self.counting) {
                    (Some(at), Some(counting)) => {
                        let gain = counting.gains[rule][at];
                        let times = (counting.amounts).repetitions(
                            gain.outcome.proposition,
                            gain.action,
                            gain.change,
                            0.0,
                        );
                        let Some(times) = times else {
                            continue;
                        };
                        (gain.outcome, gain.change, times)
                    }
                    _ => (self.outcomes[rule][at], Change::Unknown, 1),
                };
            let to = outcome.proposition;
            // Repeated steps may run side by side.
            let in_turn = if haste == Haste::Earliest { 1 } else { times };
            let whole = Ticks::from(in_turn).saturating_sub(timed.early[rule].contains(&to).into());
            let way = Way {
                work: add_costs(before.work, outcome.cost.saturating_mul(times)),
                time: start.saturating_add(length.short.saturating_mul(whole)),
            };
            timed.achieved[to as usize] = timed.achieved[to as usize].min(way.time);
            if self.improve(
                timed,
                to,
                way,
                haste.rank(way).max(floor),
                outcome.supporter,
            ) && let Some(counting) = &mut self.counting
            {
                counting.counts[to as usize] = (change, times);
            }
        }
    }

    /// The work of the way to `proposition` in the last sweep.
    #[inline]
    pub fn work(&self, proposition: Proposition) -> Cost {
        let way = self
            .timed
            .as_ref()
            .and_then(|it| it.ways.get(proposition as usize));
        way.map_or_else(|| self.cost(proposition), |it| it.work)
    }

    /// After a whole sweep in time: the earliest that an operator gives `proposition`.
    pub fn time_of_achieving(&self, proposition: Proposition) -> Option<Ticks> {
        let time = *self.timed.as_ref()?.achieved.get(proposition as usize)?;
        (time != Ticks::MAX).then_some(time)
    }
}
