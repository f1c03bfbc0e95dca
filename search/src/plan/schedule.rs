//! From a sequence of steps to their start times, and to who waits for whom.

use std::collections::BTreeMap;
use std::sync::Arc;

use entente_pddl::time::{Clock, Length, StepTime, Ticks};

use super::Place;
use crate::task::{ActionId, Timetable};

/// One agent's steps, each as early as the steps before it in the plan allow.
pub struct Schedule {
    timetable: Arc<Timetable>,
    /// By variable.
    clocks: Vec<Clock>,
    finish: Ticks,
}

/// What a step does with a variable that has a clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClockUse {
    /// The variable's number.
    pub clock: u32,
    /// Whether the step reads it.
    pub reads: bool,
    /// Whether the step may change it.
    pub writes: bool,
}

/// One agent's step must be done with a variable before another's uses it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wait {
    /// The earlier step.
    pub before: Place,
    /// The later step.
    pub after: Place,
    /// What the later step does with the variable.
    pub later_use: ClockUse,
    /// Whether the earlier step changes what the later one reads.
    pub supports: bool,
}

impl Wait {
    /// The part of the clock that the earlier step `left` which the later one needs.
    pub fn needed(&self, left: Clock) -> Clock {
        match self.later_use.writes {
            true => left,
            false => Clock {
                writable: left.readable,
                ..left
            },
        }
    }
}

impl Timetable {
    /// What `action` does with each variable that has a clock.
    pub fn uses(&self, action: ActionId) -> impl Iterator<Item = ClockUse> {
        (self.touches(action).iter()).map(|it| ClockUse {
            clock: it.variable,
            reads: it.reads.any(),
            writes: it.writes.any(),
        })
    }

    /// Those [`uses`](Self::uses) that may make a step of `partner` wait, or have to wait for one.
    pub fn uses_shown_to(
        &self,
        action: ActionId,
        partner: usize,
    ) -> impl Iterator<Item = ClockUse> {
        self.uses(action).filter(move |own| {
            let partners = &self.timing().tracked()[own.clock as usize].partners;
            partners
                .iter()
                .any(|&(agent, writes)| agent == partner && (writes || own.writes))
        })
    }

    /// The clock that a step by `action` at `time` leaves, whatever came before it.
    pub fn left_by(&self, action: ActionId, time: StepTime, clock: u32) -> Clock {
        let touch = self.touches(action).iter().find(|it| it.variable == clock);
        touch.map_or_else(Clock::default, |it| {
            it.advance(Clock::default(), time.start, length(time))
        })
    }
}

fn length(time: StepTime) -> Length {
    time.duration.and_then(Length::of).unwrap_or_default()
}

impl Schedule {
    /// A schedule with no steps.
    pub fn new(timetable: Arc<Timetable>) -> Self {
        let clocks = timetable
            .timing()
            .tracked()
            .iter()
            .map(|it| it.clock)
            .collect();
        Self {
            timetable,
            clocks,
            finish: 0,
        }
    }

    /// Takes in the clock that a partner's step left.
    pub fn wait_for(&mut self, clock: u32, left: Clock) {
        if let Some(known) = self.clocks.get_mut(clock as usize) {
            *known = known.join(left);
        }
    }

    /// Adds the next step, no earlier than `least` says. None if that makes it too late.
    pub fn add(&mut self, action: ActionId, least: StepTime) -> Option<StepTime> {
        let start = (self.timetable).start(action, length(least), least.start, |it| {
            self.clocks[it as usize]
        })?;
        for touch in self.timetable.touches(action) {
            let clock = &mut self.clocks[touch.variable as usize];
            *clock = touch.advance(*clock, start, length(least));
        }
        let time = StepTime::new(start, least.duration);
        if self.timetable.fulfils(action) {
            self.finish = self.finish.max(time.end());
        }
        Some(time)
    }

    /// When the last step so far that brings about a public goal ends.
    pub fn finish(&self) -> Ticks {
        self.finish
    }
}

/// The waits between different agents' steps. A step waits for the last change of each variable that
/// it uses, and a change for all the reads since that.
///
/// Two agents that each know all changes of what they use, and all reads of what they change, work
/// out the same waits between them.
pub fn waits(steps: &BTreeMap<Place, Vec<ClockUse>>) -> Vec<Wait> {
    let mut histories = BTreeMap::<u32, (Option<Place>, Vec<Place>)>::new();
    let mut found = Vec::new();
    for (&after, uses) in steps {
        for &later_use in uses {
            let (writer, readers) = histories.entry(later_use.clock).or_default();
            let mut earlier = Vec::from_iter(writer.map(|it| (it, later_use.reads)));
            if later_use.writes {
                earlier.extend(readers.drain(..).map(|it| (it, false)));
                *writer = Some(after);
            } else {
                readers.push(after);
            }
            let others = earlier.into_iter().filter(|it| it.0.agent != after.agent);
            found.extend(others.map(|(before, supports)| Wait {
                before,
                after,
                later_use,
                supports,
            }));
        }
    }
    found
}
