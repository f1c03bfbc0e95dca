//! Exact numbers: fractions of a 64-bit numerator and a 32-bit denominator.

use std::cmp::Ordering;
use std::fmt;

use num_integer::Integer;
use serde::{Deserialize, Serialize};

use crate::decimal::{Decimal, NotACost};
use crate::limits;

/// A fraction in its lowest terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Number {
    numerator: i64,
    denominator: u32,
}

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NumberFault {
    /// It reads a fluent that has none.
    #[error("reads a function that has no value")]
    NoValue,
    /// It divides by zero.
    #[error("divides by zero")]
    DivisionByZero,
    /// The exact result does not fit a [`Number`].
    #[error(
        "overflows: a number is a fraction with a numerator below 2^63 and a denominator below 2^32"
    )]
    Overflow,
}

impl Number {
    /// Zero.
    pub const ZERO: Self = Self::whole(0);
    /// One.
    pub const ONE: Self = Self::whole(1);

    /// A whole number.
    pub const fn whole(value: i32) -> Self {
        Self {
            numerator: value as i64,
            denominator: 1,
        }
    }

    /// The fraction, reduced.
    pub fn fraction(numerator: i128, denominator: i128) -> Result<Self, NumberFault> {
        let common = match (i64::try_from(numerator), u32::try_from(denominator)) {
            _ if denominator == 0 => return Err(NumberFault::DivisionByZero),
            (Ok(numerator), Ok(1)) if numerator != i64::MIN => {
                return Ok(Self {
                    numerator,
                    denominator: 1,
                });
            }
            (Ok(top), Ok(bottom)) => top.unsigned_abs().gcd(&bottom.into()).into(),
            _ => numerator.unsigned_abs().gcd(&denominator.unsigned_abs()),
        };
        let top = i64::try_from(numerator.unsigned_abs() / common).ok();
        let bottom = u32::try_from(denominator.unsigned_abs() / common).ok();
        let (top, denominator_left) = top.zip(bottom).ok_or(NumberFault::Overflow)?;
        Ok(Self {
            numerator: if (numerator < 0) == (denominator < 0) {
                top
            } else {
                -top
            },
            denominator: denominator_left,
        })
    }

    /// The numerator and the denominator, which is positive.
    #[inline]
    pub fn parts(self) -> (i64, u32) {
        (self.numerator, self.denominator)
    }

    /// Three words that are equal just for equal numbers. All zeros stand for no value.
    #[inline]
    pub fn pack(value: Option<Self>) -> [u32; 3] {
        value.map_or([0; 3], |it| {
            [
                it.numerator as u32,
                (it.numerator >> 32) as u32,
                it.denominator,
            ]
        })
    }

    /// Reads what [`pack`](Self::pack) wrote.
    #[inline]
    pub fn unpack([low, high, denominator]: [u32; 3]) -> Option<Self> {
        let numerator = i64::from(high) << 32 | i64::from(low);
        (denominator != 0).then_some(Self {
            numerator,
            denominator,
        })
    }

    #[inline]
    fn wide(self) -> (i128, i128) {
        (self.numerator.into(), self.denominator.into())
    }

    /// The sum.
    #[inline]
    pub fn plus(self, other: Self) -> Result<Self, NumberFault> {
        let ((a, b), (c, d)) = (self.wide(), other.wide());
        if b == d {
            Self::fraction(a + c, b)
        } else {
            Self::fraction(a * d + c * b, b * d)
        }
    }

    /// The product.
    #[inline]
    pub fn times(self, other: Self) -> Result<Self, NumberFault> {
        let ((a, b), (c, d)) = (self.wide(), other.wide());
        Self::fraction(a * c, b * d)
    }

    /// The quotient.
    pub fn over(self, other: Self) -> Result<Self, NumberFault> {
        let ((a, b), (c, d)) = (self.wide(), other.wide());
        Self::fraction(a * d, b * c)
    }

    /// The number with the other sign.
    #[inline]
    pub fn negated(self) -> Self {
        Self {
            numerator: -self.numerator,
            ..self
        }
    }

    /// How it compares with zero.
    #[inline]
    pub fn sign(self) -> Ordering {
        self.numerator.cmp(&0)
    }

    /// The nearest float, for estimates.
    #[inline]
    pub fn to_f64(self) -> f64 {
        self.numerator as f64 / f64::from(self.denominator)
    }

    /// The nearest whole number to this times ten to the power `decimals`, unless it is negative.
    pub fn rounded(self, decimals: u32) -> Option<u64> {
        let (top, bottom) = self.wide();
        let scaled = top
            .checked_mul(10i128.checked_pow(decimals)?)
            .filter(|&it| it >= 0)?;
        u64::try_from((scaled + bottom / 2) / bottom).ok()
    }

    /// Reads a number as PDDL writes it, and says whether digits were lost.
    pub(crate) fn parse(word: &str) -> Result<(Self, bool), NotACost> {
        let unsigned = word
            .strip_prefix('-')
            .filter(|it| !it.starts_with(['-', '+']));
        let (size, is_rounded) = Decimal::parse(unsigned.unwrap_or(word))?;
        let size = Self::try_from(size).map_err(|_| NotACost::TooLarge)?;
        Ok((
            if unsigned.is_some() {
                size.negated()
            } else {
                size
            },
            is_rounded,
        ))
    }

    /// The same number as a cost, if it is not negative and has few enough decimals.
    pub(crate) fn to_decimal(self) -> Option<Decimal> {
        let is_enough = |decimals: &u32| 10u32.pow(*decimals).is_multiple_of(self.denominator);
        let decimals = (0..=limits::COST_DECIMALS).find(is_enough)?;
        Some(Decimal {
            scaled: self.rounded(decimals)?,
            decimals,
        })
    }
}

impl TryFrom<Decimal> for Number {
    type Error = NumberFault;

    fn try_from(cost: Decimal) -> Result<Self, NumberFault> {
        Self::fraction(
            cost.scaled.into(),
            10i128
                .checked_pow(cost.decimals)
                .ok_or(NumberFault::Overflow)?,
        )
    }
}

impl Ord for Number {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let ((a, b), (c, d)) = (self.wide(), other.wide());
        (a * d).cmp(&(c * b))
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// As PDDL: a decimal if there is one, and otherwise a quotient.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, size) = if self.numerator < 0 {
            ("-", self.negated())
        } else {
            ("", *self)
        };
        match size.to_decimal() {
            Some(size) => write!(f, "{sign}{size}"),
            None => write!(f, "(/ {} {})", self.numerator, self.denominator),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(word: &str) -> Number {
        Number::parse(word).unwrap().0
    }

    #[test]
    fn arithmetic_is_exact_or_says_why_not() {
        assert_eq!(number("0.1").plus(number("0.2")), Ok(number("0.3")));
        let third = Number::ONE.over(number("-3")).unwrap();
        assert_eq!(
            (third.to_string(), third.times(number("-3"))),
            ("(/ -1 3)".into(), Ok(Number::ONE))
        );
        assert_eq!(number("-2.50").to_string(), "-2.5");
        assert_eq!(third.over(Number::ZERO), Err(NumberFault::DivisionByZero));
        assert_eq!(
            number("4e18").times(number("3")),
            Err(NumberFault::Overflow)
        );
        assert_eq!(number("1e-9").over(number("7")), Err(NumberFault::Overflow));
        assert_eq!(
            Number::fraction(i64::MIN.into(), 1),
            Err(NumberFault::Overflow)
        );
    }

    #[test]
    fn a_number_survives_packing() {
        for value in [
            None,
            Some(Number::ZERO),
            Some(number("-7.25")),
            Some(number("9e18")),
        ] {
            assert_eq!(Number::unpack(Number::pack(value)), value);
        }
    }
}
