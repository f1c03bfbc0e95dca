//! When steps happen.
//!
//! A plan is found as a sequence of whole steps. Each fact and fluent has a [`Clock`], which says
//! from when it may next be read and changed. A [`TimedStep`] starts as early as the clocks of what
//! it touches allow, and as timed literals do. So steps with nothing in common run in parallel, and
//! each sees the values that it saw in the sequence.
//!
//! An agent's [`Timing`] has all that for its ground actions. Agents exchange [`TimeNews`] to find
//! the clocks that they share. A [`Calendar`] carries clocks from one plan to the next.

mod calendar;
mod central;
mod news;
mod step;
mod timing;

use serde::{Deserialize, Serialize};

pub use self::calendar::Calendar;
pub use self::news::TimeNews;
pub use self::step::{Clock, Event, Length, Moments, TimedStep, Touch};
pub use self::timing::{Timing, Tracked};
use crate::PlanCost;
use crate::numeric::{COMPUTED_COST_DECIMALS, Number};

/// A time in thousandths of the task's unit. Events that depend on each other are one apart.
pub type Ticks = u64;

const TICK_DECIMALS: u32 = 3;

/// The latest time that a timed literal or a due date may have. Searches keep times in 32 bits.
pub const MAX_TIME: Number = Number::whole(4_000_000);

/// The ticks at or before `time`, and those at or after it. None if it is negative or too large.
pub fn ticks_around(time: Number) -> Option<(Ticks, Ticks)> {
    let (top, bottom) = time.parts();
    let scaled = u128::try_from(top).ok()? * 10u128.pow(TICK_DECIMALS);
    let fit = |ticks| u64::try_from(ticks).ok().filter(|&it| it < 1 << 48);
    fit(scaled / u128::from(bottom)).zip(fit(scaled.div_ceil(bottom.into())))
}

/// `ticks` in the task's unit.
pub fn time_of(ticks: Ticks) -> f64 {
    ticks as f64 / 10f64.powi(TICK_DECIMALS as i32)
}

/// The ticks nearest to a time that a user gave. None unless it is between 0 and [`MAX_TIME`].
pub fn ticks_of(time: f64) -> Option<Ticks> {
    (0.0..=MAX_TIME.to_f64())
        .contains(&time)
        .then(|| (time * 10f64.powi(TICK_DECIMALS as i32)).round() as Ticks)
}

/// What a plan of this length adds to its cost, at `weight` for each unit of time, in units of ten
/// to the minus `decimals`. Like other computed costs it is rounded to three decimals.
pub fn time_cost(weight: Number, length: Ticks, decimals: u32) -> u64 {
    let (top, bottom) = weight.parts();
    let (top, bottom) = (u128::try_from(top).unwrap_or(0), u128::from(bottom));
    let rounded = (top * u128::from(length) + bottom / 2) / bottom;
    let scaled = rounded.saturating_mul(10u128.pow(decimals)) / 10u128.pow(COMPUTED_COST_DECIMALS);
    u64::try_from(scaled).unwrap_or(u64::MAX)
}

/// When one step of a plan is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StepTime {
    /// When it starts.
    pub start: Ticks,
    /// How long it takes. None for an instant action.
    pub duration: Option<Number>,
}

impl StepTime {
    /// A step that starts then, and takes so long.
    pub fn new(start: Ticks, duration: Option<Number>) -> Self {
        Self { start, duration }
    }

    /// The times of a step as the owner's API gives them.
    pub fn from_float(start: Ticks, duration: Option<f64>) -> Self {
        let exact = |it: f64| Number::fraction((it * 1e9).round() as i128, 1_000_000_000).ok();
        Self::new(start, duration.and_then(exact))
    }

    /// The first tick that is not before its end.
    pub fn end(&self) -> Ticks {
        let length = self.duration.and_then(ticks_around);
        self.start.saturating_add(length.map_or(0, |it| it.1))
    }

    /// A line of a plan file: `12.001: (drive van farm) [5.000]`.
    pub fn spell(&self, action: &str) -> String {
        let duration = self.duration.map(|it| {
            let mut exact = (TICK_DECIMALS..=9).rev().filter_map(|decimals| {
                Some(PlanCost {
                    scaled: it.rounded(decimals)?,
                    decimals,
                })
            });
            format!(" [{}]", exact.next().map_or_else(|| it.to_string(), padded))
        });
        format!(
            "{}: {action}{}",
            spell_time(self.start),
            duration.unwrap_or_default()
        )
    }
}

/// `ticks` in the task's unit, with three decimals.
pub fn spell_time(ticks: Ticks) -> String {
    padded(PlanCost {
        scaled: ticks,
        decimals: TICK_DECIMALS,
    })
}

fn padded(number: PlanCost) -> String {
    let text = number.to_string();
    let (whole, decimals) = text.split_once('.').unwrap_or((&text, ""));
    format!("{whole}.{decimals:0<3}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_is_written_finely_and_scheduled_in_whole_ticks() {
        let third = Number::fraction(1, 3).unwrap();
        let step = StepTime::new(12_001, Some(third));
        assert_eq!(step.spell("(go)"), "12.001: (go) [0.333333333]");
        assert_eq!(step.end(), 12_335);
        let whole = StepTime::new(0, Some(Number::whole(5)));
        assert_eq!(whole.spell("(go)"), "0.000: (go) [5.000]");
        assert_eq!(StepTime::new(500, None).spell("(go)"), "0.500: (go)");
    }

    #[test]
    fn time_is_charged_in_the_unit_of_the_run() {
        assert_eq!(time_cost(Number::fraction(5, 2).unwrap(), 2_001, 4), 50_030);
        assert_eq!(time_cost(Number::ZERO, 2_001, 0), 0);
    }
}
