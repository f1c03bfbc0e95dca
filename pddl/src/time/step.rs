//! The earliest time at which a step can start, and the clocks that it leaves.

use serde::{Deserialize, Serialize};

use super::{Ticks, ticks_around};
use crate::numeric::{Expression, Number, Relation};

/// From when a fact or a fluent is free.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Clock {
    /// The tick after the last step that changed it.
    pub readable: Ticks,
    /// The tick after the last step that read or changed it.
    pub writable: Ticks,
    /// For a fact that timed literals change, its truth after that change, or at the start.
    pub holds: bool,
}

impl Clock {
    /// The clock after the steps behind both.
    pub fn join(self, other: Self) -> Self {
        let last = if other.readable > self.readable {
            other
        } else {
            self
        };
        Self {
            writable: self.writable.max(other.writable),
            ..last
        }
    }
}

/// A timed literal on one fact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Event {
    /// The ticks [around](ticks_around) its time.
    pub time: (Ticks, Ticks),
    /// What the fact becomes.
    pub holds: bool,
}

/// The parts of a step at which something happens. An instant step has only a start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Moments {
    pub start: bool,
    pub throughout: bool,
    pub end: bool,
}

impl Moments {
    /// Whether it happens at all.
    #[inline]
    pub fn any(self) -> bool {
        self.start || self.throughout || self.end
    }
}

/// All that one step does with one fact or fluent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Touch {
    /// A position in [`Timing::tracked`](super::Timing::tracked).
    pub variable: u32,
    /// When it is read.
    pub reads: Moments,
    /// When it is read as a literal that must be false.
    pub denies: Moments,
    /// When it may be changed.
    pub writes: Moments,
    /// For a fact that is changed, its truth afterwards.
    pub leaves: bool,
    /// Whether every change adds to a fluent. Such changes may coincide, if nobody looks.
    pub only_adds: bool,
    /// Whether `denies` and `leaves` may not tell all: it is in a disjunction, a quantifier, a rule or
    /// a conditional effect.
    pub is_uncertain: bool,
}

/// Judges of plans take events that are this close for simultaneous.
const SIMULTANEOUS: f64 = 0.00001;

/// Sums of many durations of this size still fit into ticks.
pub(super) const MAX_DURATION: Number = Number::whole(1_000_000_000);

/// A duration in ticks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Length {
    /// Rounded down.
    pub short: Ticks,
    /// Rounded up.
    pub long: Ticks,
}

impl Length {
    /// None if `duration` is negative or too large.
    pub fn of(duration: Number) -> Option<Self> {
        ticks_around(duration).map(|(short, long)| Self { short, long })
    }
}

/// What a ground action does in time. Its duration reads fluents of type `F`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TimedStep<F> {
    /// None for an instant action.
    pub duration: Option<Expression<F>>,
    /// How the duration must compare with the action's other bounds.
    pub bounds: Vec<(Relation, Expression<F>)>,
    /// At most one for each variable.
    pub touches: Vec<Touch>,
    /// For a step that only waits for a timed literal: its variable, and what that becomes.
    pub awaits: Option<(u32, bool)>,
}

impl<F> Default for TimedStep<F> {
    fn default() -> Self {
        Self {
            duration: None,
            bounds: Vec::new(),
            touches: Vec::new(),
            awaits: None,
        }
    }
}

impl<F> TimedStep<F> {
    /// The same step, with other fluents in its duration.
    pub fn map<G>(&self, with: &mut impl FnMut(&F) -> G) -> TimedStep<G> {
        TimedStep {
            duration: self.duration.as_ref().map(|it| it.map(with)),
            bounds: (self.bounds.iter().map(|it| (it.0, it.1.map(with)))).collect(),
            touches: self.touches.clone(),
            awaits: self.awaits,
        }
    }

    /// How long it takes where fluents have these values. None if it cannot be taken there.
    pub fn length(&self, of: &impl Fn(&F) -> Option<Number>) -> Option<Length> {
        let Some(duration) = &self.duration else {
            return self.can_be_instant().then(Length::default);
        };
        let duration = duration.value(of).ok()?;
        let keeps_to = |(relation, bound): &(Relation, Expression<F>)| {
            (bound.value(of)).is_ok_and(|it| relation.holds(duration.cmp(&it)))
        };
        let is_allowed = (duration.to_f64() > SIMULTANEOUS || self.can_be_instant())
            && duration <= MAX_DURATION
            && self.bounds.iter().all(keeps_to);
        Length::of(duration).filter(|_| is_allowed)
    }

    /// Whether the step can take no time at all. Its two ends then happen together.
    fn can_be_instant(&self) -> bool {
        self.touches.iter().all(|Touch { reads, writes, .. }| {
            !(writes.start && (writes.end || reads.end) || writes.end && reads.start)
        })
    }

    /// The first tick from `earliest` on at which the step can start, if there is one. `clock` and
    /// `events` give those of each variable; the events are in order.
    #[inline]
    pub fn start<'a>(
        &self,
        length: Length,
        earliest: Ticks,
        clock: impl Fn(u32) -> Clock,
        events: impl Fn(u32) -> &'a [Event],
    ) -> Option<Ticks> {
        if let Some((variable, holds)) = self.awaits {
            let from = clock(variable).readable;
            let mut due = events(variable).iter().filter(|it| it.time.1 >= from);
            return due.find(|it| it.holds == holds).map(|it| it.time.0);
        }
        let (mut start, mut has_events) = (earliest, false);
        for touch in &self.touches {
            start = start.max(touch.earliest(clock(touch.variable), length));
            has_events |= !events(touch.variable).is_empty();
        }
        while has_events {
            let before = start;
            for touch in self
                .touches
                .iter()
                .filter(|it| !events(it.variable).is_empty())
            {
                start = touch.fit(start, length, clock(touch.variable), events(touch.variable))?;
            }
            has_events = start > before;
        }
        Some(start)
    }
}

/// A part of a step during which a fact must stay as it is.
#[derive(Clone, Copy)]
struct Span {
    /// From the start of the step, rounded down.
    from: Ticks,
    /// From the start of the step, rounded up.
    to: Ticks,
    needs: Option<bool>,
    /// Whether timed literals may happen at its very ends, and within it if they change nothing.
    is_open: bool,
}

impl Touch {
    /// The first tick at which the step can start, for all that `clock` says.
    #[inline]
    pub fn earliest(&self, clock: Clock, length: Length) -> Ticks {
        let from = |moments: Moments, free: Ticks| match moments {
            Moments { start: true, .. }
            | Moments {
                throughout: true, ..
            } => free,
            Moments { end: true, .. } => free.saturating_sub(length.short),
            _ => 0,
        };
        from(self.reads, clock.readable).max(from(self.writes, clock.writable))
    }

    /// The clock after a step that starts at `start`.
    #[inline]
    pub fn advance(&self, mut clock: Clock, start: Ticks, length: Length) -> Clock {
        let after = |moments: Moments| {
            let offset = if moments.end || moments.throughout {
                length.long
            } else {
                0
            };
            start.saturating_add(offset + 1)
        };
        if self.writes.any() {
            (clock.readable, clock.holds) = (after(self.writes), self.leaves);
        }
        if self.reads.any() {
            clock.writable = clock.writable.max(after(self.reads));
        }
        clock.writable = clock.writable.max(clock.readable);
        clock
    }

    /// The first tick from `start` on that keeps the step clear of `events`, with the fact as it needs it.
    fn fit(&self, start: Ticks, length: Length, clock: Clock, events: &[Event]) -> Option<Ticks> {
        let events = &events[events.partition_point(|it| it.time.1 < clock.readable)..];
        let (reads, denies, writes) = (self.reads, self.denies, self.writes);
        let span = |from, to, needs, is_open| Span {
            from,
            to,
            needs,
            is_open,
        };
        let Length { short, long } = length;
        let parts = [
            reads.start.then(|| span(0, 0, Some(!denies.start), false)),
            (reads.throughout).then(|| span(0, long, Some(!denies.throughout), true)),
            reads
                .end
                .then(|| span(short, long, Some(!denies.end), false)),
        ];
        if !writes.any() {
            let mut parts = parts.into_iter().flatten();
            return parts.try_fold(start, |start, it| it.fit(start, clock.holds, events));
        }
        // What the step reads after its own change is what it made.
        let first_read = parts[..if writes.start { 1 } else { 3 }]
            .iter()
            .flatten()
            .next();
        let from = if writes.start || reads.start || reads.throughout {
            0
        } else {
            short
        };
        let to = if writes.end || reads.end || reads.throughout {
            long
        } else {
            0
        };
        span(from, to, first_read.and_then(|it| it.needs), false).fit(start, clock.holds, events)
    }
}

impl Span {
    /// `holds` is the fact's truth before the `events`.
    fn fit(self, mut start: Ticks, mut holds: bool, events: &[Event]) -> Option<Ticks> {
        let (gap, is_met) = (Ticks::from(!self.is_open), |holds: bool| {
            self.needs != Some(!holds)
        });
        for event in events {
            if self.is_open && event.holds == holds {
                continue;
            }
            if is_met(holds) && start.saturating_add(self.to + gap) <= event.time.0 {
                return Some(start);
            }
            start = start.max((event.time.1 + gap).saturating_sub(self.from));
            holds = event.holds;
        }
        is_met(holds).then_some(start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Moments = Moments {
        start: true,
        throughout: false,
        end: false,
    };
    const THROUGHOUT: Moments = Moments {
        start: false,
        throughout: true,
        end: false,
    };
    const END: Moments = Moments {
        start: false,
        throughout: false,
        end: true,
    };
    const TEN: Length = Length {
        short: 10,
        long: 10,
    };

    /// The fact is false at first, and holds from 20 to 25 and from 40 to 50.
    fn start(reads: Moments, earliest: Ticks) -> Option<Ticks> {
        let events = [(20, true), (25, false), (40, true), (50, false)];
        let events = events.map(|(time, holds)| Event {
            time: (time, time),
            holds,
        });
        let step = TimedStep::<()> {
            touches: vec![Touch {
                reads,
                ..Touch::default()
            }],
            ..TimedStep::default()
        };
        step.start(TEN, earliest, |_| Clock::default(), |_| &events)
    }

    #[test]
    fn a_step_takes_the_first_window_that_fits_what_it_reads() {
        assert_eq!(start(START, 0), Some(21));
        assert_eq!(start(START, 25), Some(41));
        assert_eq!(start(END, 0), Some(11));
        assert_eq!(start(THROUGHOUT, 0), Some(40));
        assert_eq!(start(THROUGHOUT, 41), None);
    }

    #[test]
    fn readers_share_a_fact_and_a_writer_waits_for_all_of_them() {
        let reader = Touch {
            reads: THROUGHOUT,
            ..Touch::default()
        };
        let clock = reader.advance(Clock::default(), 5, TEN);
        assert_eq!(reader.earliest(clock, TEN), 0);
        for (writes, earliest) in [(START, 16), (END, 6)] {
            assert_eq!(
                Touch {
                    writes,
                    ..Touch::default()
                }
                .earliest(clock, TEN),
                earliest
            );
        }
    }
}
