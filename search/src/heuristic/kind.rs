//! The built-in heuristics, by name.

use std::fmt;
use std::str::FromStr;

use entente_pddl::ground::Features;
use entente_pddl::{StopFlag, Stopped};
use serde::{Deserialize, Serialize};

use super::add::HAdd;
use super::blind::Blind;
use super::context_enhanced::ContextEnhanced;
use super::goal_count::GoalCount;
use super::lm_cut::LmCut;
use super::max::HMax;
use super::merge_and_shrink::MergeAndShrink;
use super::patterns::Patterns;
use super::selective::Selective;
use super::{Ff, Heuristic, HeuristicFactory};
use crate::task::Task;

/// A built-in heuristic. In text and in serialised form it is its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum HeuristicKind {
    /// `blind`: the cost of the cheapest action. Admissible.
    Blind,
    /// `goal-count`: the number of goals that do not hold.
    GoalCount,
    /// `hmax`: the relaxed cost of the costliest goal. Admissible.
    Max,
    /// `hadd`: the sum of the goals' relaxed costs.
    Add,
    /// `ff`: the cost of a relaxed plan. Gives preferred actions.
    Ff,
    /// `cea`: the context-enhanced additive heuristic. Gives preferred actions.
    ContextEnhanced,
    /// `lmcut`: the summed costs of landmarks. Admissible.
    LmCut,
    /// `merge-and-shrink` or `merge-and-shrink:N`: goal distances in an abstraction. Admissible.
    MergeAndShrink {
        /// The most states that a merged abstraction may have; 10,000 if the name gives none.
        max_states: usize,
    },
    /// `selective`: `patterns`, or the greater of it and LM-cut while that is much higher.
    /// Admissible.
    Selective,
    /// `patterns`: sums of goal distances in projections that share the actions' costs. Admissible.
    Patterns,
}

const DEFAULT_MAX_STATES: usize = 10_000;

impl HeuristicKind {
    /// Every kind, with its default settings.
    pub const ALL: &[Self] = &[
        Self::Blind,
        Self::GoalCount,
        Self::Max,
        Self::Add,
        Self::Ff,
        Self::ContextEnhanced,
        Self::LmCut,
        Self::MergeAndShrink {
            max_states: DEFAULT_MAX_STATES,
        },
        Self::Selective,
        Self::Patterns,
    ];
}

impl HeuristicFactory for HeuristicKind {
    fn name(&self) -> &str {
        match self {
            Self::Blind => "blind",
            Self::GoalCount => "goal-count",
            Self::Max => "hmax",
            Self::Add => "hadd",
            Self::Ff => "ff",
            Self::LmCut => "lmcut",
            Self::ContextEnhanced => "cea",
            Self::MergeAndShrink { .. } => "merge-and-shrink",
            Self::Selective => "selective",
            Self::Patterns => "patterns",
        }
    }

    fn is_admissible(&self) -> bool {
        matches!(
            self,
            Self::Blind
                | Self::Max
                | Self::LmCut
                | Self::MergeAndShrink { .. }
                | Self::Selective
                | Self::Patterns
        )
    }

    fn supported_features(&self) -> Features {
        crate::support::HEURISTICS
    }

    fn build(&self, task: &Task, stop: &StopFlag) -> Result<Box<dyn Heuristic>, Stopped> {
        stop.check()?;
        Ok(match *self {
            Self::Blind => Box::new(Blind::new(task)),
            Self::GoalCount => Box::new(GoalCount::new(task)),
            Self::Max => Box::new(HMax::new(task)),
            Self::Add => Box::new(HAdd::new(task)),
            Self::Ff => Box::new(Ff::new(task)),
            Self::LmCut => HMax::beside(task, LmCut::new(task)),
            Self::Selective => HMax::beside(task, Selective::new(task, stop)?),
            Self::Patterns => Box::new(Patterns::new(task, stop)?),
            Self::ContextEnhanced => Box::new(ContextEnhanced::new(task)),
            // A comparison may or may not change at each step, which fills an abstraction with transitions.
            Self::MergeAndShrink { max_states } if !task.numbers().is_empty() => HMax::beside(
                task,
                MergeAndShrink::new(&task.ignoring_numbers(), max_states, stop)?,
            ),
            Self::MergeAndShrink { max_states } => {
                Box::new(MergeAndShrink::new(task, max_states, stop)?)
            }
        })
    }
}

/// Text that names no built-in heuristic.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not a heuristic; choose from {names}, or merge-and-shrink:STATES", names = names())]
pub struct UnknownHeuristic(String);

fn names() -> String {
    let names: Vec<_> = HeuristicKind::ALL.iter().map(|kind| kind.name()).collect();
    names.join(", ")
}

impl FromStr for HeuristicKind {
    type Err = UnknownHeuristic;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let named = |name: &str| {
            let mut kinds = Self::ALL.iter().copied();
            kinds.find(|kind| kind.name().eq_ignore_ascii_case(name))
        };
        let sized = || {
            let (name, size) = text.split_once(':')?;
            let max_states = size.parse().ok().filter(|&size| size > 0)?;
            matches!(named(name)?, Self::MergeAndShrink { .. })
                .then_some(Self::MergeAndShrink { max_states })
        };
        named(text)
            .or_else(sized)
            .ok_or_else(|| UnknownHeuristic(text.to_owned()))
    }
}

impl fmt::Display for HeuristicKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::MergeAndShrink { max_states } if max_states != DEFAULT_MAX_STATES => {
                write!(f, "{}:{max_states}", self.name())
            }
            _ => f.write_str(self.name()),
        }
    }
}

impl TryFrom<String> for HeuristicKind {
    type Error = UnknownHeuristic;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<HeuristicKind> for String {
    fn from(kind: HeuristicKind) -> Self {
        kind.to_string()
    }
}
