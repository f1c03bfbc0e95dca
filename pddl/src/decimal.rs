//! Exact decimal costs.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::limits;

/// A cost, held exactly: `scaled` divided by ten to the power `decimals`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlanCost {
    /// The cost as a whole number.
    pub scaled: u64,
    /// How many of its digits come after the point.
    pub decimals: u32,
}

/// A cost as a task writes it.
pub(crate) type Decimal = PlanCost;

/// Why a word is not a cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NotACost {
    NotANumber,
    Negative,
    TooLarge,
}

/// The digits of a printed `f64` that a few operations on it leave right.
const SURE_DIGITS: usize = 12;

impl Decimal {
    /// Reads `12`, `0.50` or `1e-3`, with the fewest decimals that hold it. Also says whether digits
    /// were lost, other than the noise that binary floating point leaves in `3.3000000000000003`.
    pub(crate) fn parse(word: &str) -> Result<(Self, bool), NotACost> {
        let unsigned = word.strip_prefix(['-', '+']).unwrap_or(word);
        let (mantissa, exponent) = unsigned.split_once('e').unwrap_or((unsigned, "0"));
        let exponent: i16 = exponent.parse().map_err(|_| NotACost::NotANumber)?;
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = [whole, fraction].concat();
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(NotACost::NotANumber);
        }
        let significant = digits.trim_matches('0');
        if significant.is_empty() {
            return Ok((Self::default(), false));
        }
        if word.starts_with('-') {
            return Err(NotACost::Negative);
        }
        let leading_zeros = digits.len() - digits.trim_start_matches('0').len();
        let before_point = i64::from(exponent) + whole.len() as i64 - leading_zeros as i64;
        let is_noisy = significant.len() > SURE_DIGITS + 2
            && before_point <= SURE_DIGITS as i64
            && matches!(&significant[SURE_DIGITS..][..2], "00" | "99");
        let meant = if is_noisy {
            SURE_DIGITS
        } else {
            significant.len()
        };
        let round = |kept: i64| Self::from_digits(significant, kept, before_point);
        let kept = (meant as i64).min(before_point + i64::from(limits::COST_DECIMALS));
        let value = round(kept).ok_or(NotACost::TooLarge)?;
        Ok((value, round(meant as i64) != Some(value)))
    }

    /// The number with these digits, rounded to the first `kept` of them.
    fn from_digits(digits: &str, kept: i64, before_point: i64) -> Option<Self> {
        let Ok(length) = usize::try_from(kept) else {
            return Some(Self::default());
        };
        let (head, tail) = digits.split_at(length);
        let head = if head.is_empty() {
            0
        } else {
            head.parse::<u64>().ok()?
        };
        let rounded = head.checked_add(u64::from(tail >= "5"))?;
        let padding = 10u64.checked_pow((before_point - kept).max(0) as u32)?;
        let value = Self {
            scaled: rounded.checked_mul(padding)?,
            decimals: (kept - before_point).max(0) as u32,
        };
        Some(value.reduced())
    }

    /// The same value with the fewest decimals.
    fn reduced(mut self) -> Self {
        while self.decimals > 0 && self.scaled.is_multiple_of(10) {
            (self.scaled, self.decimals) = (self.scaled / 10, self.decimals - 1);
        }
        self
    }

    /// The value times ten to the power `decimals`, if that is whole and fits.
    pub(crate) fn scaled_to(self, decimals: u32) -> Option<u64> {
        (self.scaled).checked_mul(10u64.checked_pow(decimals.checked_sub(self.decimals)?)?)
    }
}

impl fmt::Display for PlanCost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.scaled.to_string();
        let decimals = self.decimals as usize;
        let padded = "0".repeat((decimals + 1).saturating_sub(digits.len())) + &digits;
        let (whole, fraction) = padded.split_at(padded.len() - decimals);
        match fraction.trim_end_matches('0') {
            "" => f.write_str(whole),
            fraction => write!(f, "{whole}.{fraction}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_and_shown_exactly() {
        let cases = [
            ("120", "120"),
            ("0.10", "0.1"),
            (".05", "0.05"),
            ("3.", "3"),
            ("25e-3", "0.025"),
            ("1e2", "100"),
            ("-0.0", "0"),
            ("3.3000000000000003", "3.3"),
            ("0.09999999999999987", "0.1"),
            ("12345678.900000002", "12345678.9"),
            ("1000000000000001", "1000000000000001"),
        ];
        for (word, shown) in cases {
            assert_eq!(read(word), (shown.into(), false));
        }
        assert_eq!(Decimal::parse("-1"), Err(NotACost::Negative));
        assert_eq!(Decimal::parse("1,5"), Err(NotACost::NotANumber));
        assert_eq!(Decimal::parse("1e30"), Err(NotACost::TooLarge));
    }

    #[test]
    fn digits_past_the_limit_are_rounded_and_that_is_told() {
        let cases = [
            ("0.6666666666666666", "0.666666667"),
            ("1e-10", "0"),
            ("5e-10", "0.000000001"),
            ("1e-300", "0"),
        ];
        for (word, shown) in cases {
            assert_eq!(read(word), (shown.into(), true));
        }
    }

    fn read(word: &str) -> (String, bool) {
        let (value, is_rounded) = Decimal::parse(word).unwrap();
        (value.to_string(), is_rounded)
    }
}
