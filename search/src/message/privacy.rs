//! How much partners may learn from the states that an agent sends.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// What a token stands for. Later levels are tighter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Privacy {
    /// One token for each private state.
    #[default]
    Standard,
    /// One token for each private state and each public state that it is sent with.
    Unlinkable,
    /// Secure-MAFS: one token for all private states that go with the same public facts and the
    /// same tokens of others, and no estimates. It is not optimal, and all agents must use it.
    Strict,
}

impl Privacy {
    /// The levels, loosest first.
    pub const ALL: [Self; 3] = [Self::Standard, Self::Unlinkable, Self::Strict];

    /// The level as users spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Standard => "standard",
            Self::Unlinkable => "unlinkable",
            Self::Strict => "strict",
        }
    }
}

impl fmt::Display for Privacy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A name that is no level of privacy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected standard, unlinkable or strict")]
pub struct UnknownPrivacy;

impl FromStr for Privacy {
    type Err = UnknownPrivacy;

    fn from_str(name: &str) -> Result<Self, UnknownPrivacy> {
        let level = Self::ALL.into_iter().find(|level| level.name() == name);
        level.ok_or(UnknownPrivacy)
    }
}

/// Optimal search was asked for at [`Privacy::Strict`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "strict privacy cannot prove a plan optimal, since that takes the cost of each private alternative; the tightest level for optimal runs is unlinkable"
)]
pub struct StrictIsNotOptimal;

/// At [`Privacy::Strict`]: two of one agent's tokens that stand for the same private states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Likeness {
    /// The later token.
    pub token: u32,
    /// The first token like it.
    pub first: u32,
}
