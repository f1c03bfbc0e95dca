//! The clocks that promised steps leave, and how they move the steps that come after them.

use std::collections::BTreeMap;

use super::{Clock, Event, Length, Ticks, Timing, Tracked};
use crate::state::{Change, Changes, Variable};
use crate::{Factor, GroundError};

/// From when facts and fluents are free of some steps.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Calendar {
    ground: BTreeMap<Variable, Clock>,
    /// What is read under a quantifier or through a rule.
    open: BTreeMap<Variable, Clock>,
}

impl Calendar {
    /// Takes in the clock that one more step leaves.
    pub fn note(&mut self, variable: &Variable, clock: Clock) {
        let of_kind = match variable.is_open() {
            true => &mut self.open,
            false => &mut self.ground,
        };
        (of_kind.entry(variable.clone()))
            .and_modify(|it| *it = it.join(clock))
            .or_insert(clock);
    }

    /// Takes in all clocks of `other`.
    pub fn append(&mut self, other: &Self) {
        for (variable, &clock) in other.ground.iter().chain(&other.open) {
            self.note(variable, clock);
        }
    }

    /// The clock of `variable`, which was `first` before any of the steps.
    pub fn clock(&self, variable: &Variable, first: Clock) -> Clock {
        let ground = variable.is_open().then_some(&self.ground);
        let scanned = self.open.iter().chain(ground.into_iter().flatten());
        let met = scanned.filter(|it| it.0.meets(variable)).map(|it| it.1);
        (met.chain(self.ground.get(variable))).fold(first, |all, &it| all.join(it))
    }
}

impl Timing {
    /// Makes steps wait for those that were promised before, which left `calendar`.
    pub fn start_after(&mut self, calendar: &Calendar) {
        let mut positions = self.positions();
        for variable in calendar.ground.keys() {
            self.entry(&mut positions, variable.clone());
        }
        for tracked in self.tracked.iter_mut().filter(|it| !it.variable.is_open()) {
            tracked.clock = calendar.clock(&tracked.variable, tracked.clock);
        }
    }

    /// The timing of a promised piece, whose steps have their durations already. They also heed those
    /// of the `told` literals that are on their variables.
    pub fn of_piece<'a>(
        factor: &Factor,
        names: impl Iterator<Item = &'a str>,
        told: &[(Variable, Event)],
    ) -> Result<Self, GroundError> {
        let mut timing = Self::of_steps(factor, names, |_| true, |_| None)?;
        let positions = timing.positions();
        for (variable, event) in told {
            if let Some(&at) = positions.get(variable) {
                timing.tracked[at as usize].events.push(*event);
            }
        }
        for Tracked { events, .. } in &mut timing.tracked {
            events.sort_unstable();
            events.dedup();
        }
        Ok(timing)
    }

    /// The timed literals on public facts.
    pub fn public_events(&self) -> Vec<(Variable, Event)> {
        let public = self.tracked.iter().filter(|it| it.variable.is_public);
        let all = public.flat_map(|it| it.events.iter().map(|&event| (it.variable.clone(), event)));
        all.collect()
    }

    fn touched(&self, step: usize) -> impl Iterator<Item = (&super::Touch, &Tracked)> {
        let touches = self
            .steps
            .get(step)
            .into_iter()
            .flat_map(|it| &it.1.touches);
        touches.map(|it| (it, &self.tracked[it.variable as usize]))
    }

    /// What a step needs of the facts that timed literals change. Its time sees to those, not the state.
    pub fn awaited(&self, step: usize) -> Changes {
        let timed = (self.touched(step)).filter(|it| it.0.reads.any() && !it.1.events.is_empty());
        timed
            .map(|(touch, tracked)| {
                let is_denied = match touch.reads {
                    it if it.start => touch.denies.start,
                    it if it.throughout => touch.denies.throughout,
                    _ => touch.denies.end,
                };
                (tracked.variable.clone(), Change::Holds(!is_denied))
            })
            .collect()
    }

    /// The first tick at which a step is clear of those that left `calendar`.
    pub fn earliest(&self, step: usize, length: Length, calendar: &Calendar) -> Ticks {
        let each = (self.touched(step))
            .map(|(touch, it)| touch.earliest(calendar.clock(&it.variable, it.clock), length));
        each.max().unwrap_or(0)
    }

    /// The first tick from `from` on at which timed literals allow a step, if there is one.
    pub fn allowed(
        &self,
        step: usize,
        length: Length,
        from: Ticks,
        calendar: &Calendar,
    ) -> Option<Ticks> {
        let tracked = |at: u32| &self.tracked[at as usize];
        let clock = |at| calendar.clock(&tracked(at).variable, tracked(at).clock);
        (self.steps.get(step)?.1).start(length, from, clock, |at| &tracked(at).events)
    }

    /// The clocks that a step leaves, whatever came before it.
    pub fn left_by(&self, step: usize, start: Ticks, length: Length) -> Calendar {
        let mut left = Calendar::default();
        for (touch, it) in self.touched(step) {
            left.note(&it.variable, touch.advance(it.clock, start, length));
        }
        left
    }
}
