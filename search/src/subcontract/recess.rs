//! How much time the complete search gets when subcontracting runs into trouble.
//!
//! There is no clock, so work is counted in actions that a heuristic sweeps over. The constants
//! were measured on CoDMAP, where the search mostly wins, and on supply chains, where it never
//! does.

use super::restarts::Restarts;

/// One message and its answer, on loopback.
const MESSAGE: f64 = 10_000.0;
/// What any evaluation costs, whatever the size of the task.
const OVERHEAD: f64 = 300.0;
/// The search's time as a multiple of subcontracting's, by which has reached more goals.
const SHARE_IF_AHEAD: f64 = 6.0;
const SHARE_IF_LEVEL: f64 = 2.0;
const SHARE_IF_BEHIND: f64 = 0.15;
/// Each attempt in vain raises the share by this factor.
const GROWTH: f64 = 1.25;
/// Each round of overtime, as a multiple of all that subcontracting has done.
const SHARE_OF_OVERTIME: f64 = 3.0;

pub(super) struct Recesses {
    /// The work of a contractor's evaluation, going by the dispatcher's own, and of a search step.
    evaluation: f64,
    step: f64,
    /// The work of subcontracting since the last recess, and in all.
    recent: f64,
    total: f64,
    /// The fewest goals that were open in a state of any agent's search.
    fewest_open: Option<u32>,
    /// What `fewest_open` was when overtime was last granted.
    before_overtime: Option<Option<u32>>,
}

impl Recesses {
    pub fn new(own_actions: usize, all_actions: usize) -> Self {
        Self {
            evaluation: own_actions.min(all_actions / 2) as f64 + OVERHEAD,
            step: all_actions as f64 + OVERHEAD,
            recent: 0.0,
            total: 0.0,
            fewest_open: None,
            before_overtime: None,
        }
    }

    pub fn note_work(&mut self, messages: usize, evaluations: f64) {
        let work = MESSAGE * messages as f64 + self.evaluation * evaluations;
        self.recent += work;
        self.total += work;
    }

    pub fn note_search(&mut self, open_goals: Option<u32>) {
        self.fewest_open = self.fewest_open.into_iter().chain(open_goals).min();
    }

    /// The steps, of all agents together, that the search gets for the work since the last recess.
    pub fn take_steps(&mut self, restarts: &Restarts) -> f64 {
        let share = match self.fewest_open {
            Some(open) if open < restarts.fewest_open => SHARE_IF_AHEAD,
            Some(open) if open > restarts.fewest_open => SHARE_IF_BEHIND,
            _ => SHARE_IF_LEVEL,
        };
        share * GROWTH.powi(restarts.in_vain as i32) * std::mem::take(&mut self.recent) / self.step
    }

    /// The steps that the search gets to forestall a wasteful plan, for as long as it reaches new
    /// goals.
    pub fn take_overtime(&mut self) -> Option<f64> {
        let before = self.before_overtime.replace(self.fewest_open);
        (before != Some(self.fewest_open)).then(|| SHARE_OF_OVERTIME * self.total / self.step)
    }
}
