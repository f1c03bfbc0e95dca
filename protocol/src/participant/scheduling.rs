//! Giving the steps of a proposed plan their times.
//!
//! An agent takes its steps in the order of the plan. Each must wait for some steps of partners, and
//! once it has its own time, the partners that wait for it are told. Nobody else is.

use std::collections::BTreeMap;
use std::sync::Arc;

use entente_pddl::time::{Clock, StepTime, Ticks};
use entente_search::plan::{Place, Schedule, Wait};
use entente_search::{ActionId, Clocks, Projection, Timetable};

use super::outbox::Outbox;
use crate::Piece;
use crate::wire::{Payload, Violation};

/// One of the agent's steps, with its duration and the earliest that it may start.
#[derive(Clone, Copy)]
pub(super) struct Unscheduled {
    pub action: ActionId,
    pub least: StepTime,
}

pub(super) struct Scheduling {
    timetable: Arc<Timetable>,
    schedule: Schedule,
    /// Beside the steps of the piece.
    steps: Vec<Unscheduled>,
    done: usize,
    /// By step of this agent, the waits that it is at either end of.
    waits: BTreeMap<Place, Vec<Wait>>,
    /// The waits so far, each with the clock that its earlier step left.
    pub timed_waits: Vec<(Wait, Clock)>,
}

pub(super) enum SchedulingError {
    Violation(usize, Violation),
    /// A step misses a due date that the search had it meet.
    TooLate,
}

impl Scheduling {
    pub fn new(
        timetable: Arc<Timetable>,
        steps: Vec<Unscheduled>,
        all: Vec<Wait>,
        me: usize,
    ) -> Self {
        let mut waits = BTreeMap::<_, Vec<_>>::new();
        for wait in all {
            for own in [wait.before, wait.after]
                .into_iter()
                .filter(|it| it.agent == me)
            {
                waits.entry(own).or_default().push(wait);
            }
        }
        Self {
            schedule: Schedule::new(timetable.clone()),
            timetable,
            steps,
            done: 0,
            waits,
            timed_waits: Vec::new(),
        }
    }

    /// Gives times to as many steps of `piece` as the hand-overs `heard` allow. Once all have theirs,
    /// returns when the last that serves a public goal ends.
    pub fn advance(
        &mut self,
        piece: &mut Piece,
        heard: &BTreeMap<Place, Clocks>,
        projection: &Projection,
        outbox: &mut Outbox,
    ) -> Result<Option<Ticks>, SchedulingError> {
        const LACKING: Violation =
            Violation::Malformed("a hand-over without the time that a step waits for");
        for (step, &Unscheduled { action, least }) in
            piece.steps.iter_mut().zip(&self.steps).skip(self.done)
        {
            let place = step.public_step().map(|number| Place {
                number,
                agent: outbox.seat.me,
            });
            let waits = place
                .and_then(|it| self.waits.get(&it))
                .map_or(&[][..], Vec::as_slice);
            let (awaited, awaiting): (Vec<&Wait>, Vec<_>) =
                waits.iter().partition(|it| Some(it.after) == place);
            if awaited.iter().any(|it| !heard.contains_key(&it.before)) {
                return Ok(None);
            }
            for &wait in awaited {
                let left = heard[&wait.before]
                    .iter()
                    .find(|it| it.0 == wait.later_use.clock);
                let &(clock, left) =
                    left.ok_or(SchedulingError::Violation(wait.before.agent, LACKING))?;
                self.schedule.wait_for(clock, left);
                self.timed_waits.push((wait, wait.needed(left)));
            }
            let time = self
                .schedule
                .add(action, least)
                .ok_or(SchedulingError::TooLate)?;
            let mut told = BTreeMap::<usize, BTreeMap<u32, Clock>>::new();
            for &wait in awaiting {
                let left = wait.needed(self.timetable.left_by(action, time, wait.later_use.clock));
                let known = told
                    .entry(wait.after.agent)
                    .or_default()
                    .entry(wait.later_use.clock)
                    .or_insert(left);
                *known = known.join(left);
                self.timed_waits.push((wait, left));
            }
            for (partner, clocks) in told {
                if let Some(clocks) = outbox.check(Clocks::from_iter(clocks), projection) {
                    outbox.send(
                        partner,
                        Payload::handover_times(step.public_steps_before, clocks),
                    );
                }
            }
            (step.time, self.done) = (Some(time), self.done + 1);
        }
        Ok(Some(self.schedule.finish()))
    }
}
