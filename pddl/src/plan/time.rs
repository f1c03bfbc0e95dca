//! Times and durations as a plan writes them, which may be finer than ticks.

use std::fmt;
use std::ops::Add;

use crate::decimal::Decimal;
use crate::numeric::{Number, NumberFault};
use crate::time::Ticks;

const DECIMALS: u32 = 9;
const PER_UNIT: u128 = 10u128.pow(DECIMALS);
const PER_TICK: u128 = PER_UNIT / 1000;

/// In billionths of the task's unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub u128);

impl Time {
    /// None unless `word` is a number that is not negative.
    pub fn parse(word: &str) -> Option<Self> {
        let (Decimal { scaled, decimals }, _) = Decimal::parse(word).ok()?;
        Some(Self(
            u128::from(scaled) * 10u128.pow(DECIMALS.checked_sub(decimals)?),
        ))
    }

    /// The nearest time. None if `number` is negative.
    pub fn near(number: Number) -> Option<Self> {
        let (top, bottom) = number.parts();
        let (top, bottom) = (u128::try_from(top).ok()?, u128::from(bottom));
        Some(Self((top * PER_UNIT + bottom / 2) / bottom))
    }

    pub fn to_number(self) -> Result<Number, NumberFault> {
        Number::fraction(self.0 as i128, PER_UNIT as i128)
    }

    /// Rounded up.
    pub fn ticks(self) -> Ticks {
        Ticks::try_from(self.0.div_ceil(PER_TICK)).unwrap_or(Ticks::MAX)
    }
}

impl Add for Time {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

/// With three decimals, or as many more as it needs.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = format!("{:09}", self.0 % PER_UNIT);
        write!(
            f,
            "{}.{:0<3}",
            self.0 / PER_UNIT,
            decimals.trim_end_matches('0')
        )
    }
}
