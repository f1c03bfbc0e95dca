//! Pattern databases, joined by LM-cut while trials show that to be worth its time.
//!
//! LM-cut takes tens of times longer for each state. It pays when it is so much higher that the
//! search expands that many fewer, and their number falls exponentially with what it adds. The
//! patterns improve as the search goes on, so the trial is repeated, ever more rarely.

use entente_pddl::ground::Cost;
use entente_pddl::{StopFlag, Stopped};

use super::Heuristic;
use super::lm_cut::LmCut;
use super::patterns::Patterns;
use crate::task::{State, Task};

/// The states of one trial. More judge LM-cut better, and cost its time where it is of no use. The
/// CoDMAP results of `--optimal` are with this value.
const TRIAL_STATES: u64 = 64;
/// LM-cut stays if it is higher by this many steps of average cost. Less expands fewer states, each
/// more slowly. The CoDMAP results of `--optimal` are with this value.
const LEAST_LEAD: f64 = 8.0;
/// About how many of the patterns' estimates take as long as one of LM-cut's, on CoDMAP.
const SLOWNESS: usize = 40;

pub(super) struct Selective {
    patterns: Patterns,
    landmarks: LmCut,
    uses_landmarks: bool,
    estimates: u64,
    /// The number of estimates with which the next trial ends.
    trial_end: u64,
    /// By how many average steps LM-cut was higher, summed over the trial.
    lead: f64,
    average_cost: f64,
}

impl Selective {
    pub fn new(task: &Task, stop: &StopFlag) -> Result<Self, Stopped> {
        let costs = task
            .ground()
            .actions
            .iter()
            .map(|action| f64::from(action.cost))
            .filter(|&cost| cost > 0.0);
        Ok(Self {
            patterns: Patterns::new(task, stop)?,
            landmarks: LmCut::new(task),
            uses_landmarks: false,
            estimates: 0,
            trial_end: TRIAL_STATES,
            lead: 0.0,
            average_cost: (costs.clone().sum::<f64>() / costs.count().max(1) as f64).max(1.0),
        })
    }
}

impl Heuristic for Selective {
    fn estimate(&mut self, state: &State) -> Option<Cost> {
        let quick = self.patterns.estimate(state)?;
        let is_on_trial = self.estimates + TRIAL_STATES >= self.trial_end;
        self.estimates += 1;
        if !is_on_trial && !self.uses_landmarks {
            return Some(quick);
        }
        self.patterns.earn(SLOWNESS);
        let slow = self.landmarks.estimate(state);
        if is_on_trial {
            let lead = |slow: Cost| f64::from(slow.saturating_sub(quick)) / self.average_cost;
            self.lead += slow.map_or(LEAST_LEAD, lead);
        }
        if self.estimates == self.trial_end {
            self.uses_landmarks =
                std::mem::take(&mut self.lead) >= LEAST_LEAD * TRIAL_STATES as f64;
            self.trial_end *= 3;
        }
        Some(quick.max(slow?))
    }
}
