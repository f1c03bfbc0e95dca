//! Finding what is legal but probably not meant, without planning.

mod agreement;
mod chain;
mod declarations;
mod idle;
mod in_run;
mod published;
mod reach;
mod spelling;

pub use self::in_run::RunCheck;
pub use self::published::Mismatch;
use crate::diagnostic::{Diagnostic, Error, Report};
use crate::ground::Cost;
use crate::problem::Layout;
use crate::{Problem, StopFlag};

impl Problem {
    /// All warnings: those from loading, agents with no action that can ever apply, goals that
    /// nobody can reach, and steps whose cost has no value. It grounds the task to find them.
    pub fn check(&self) -> Result<Vec<Diagnostic>, Error> {
        self.check_until(&StopFlag::default())
    }

    /// Like [`check`](Self::check), but fails soon after `stop` is raised.
    pub fn check_until(&self, stop: &StopFlag) -> Result<Vec<Diagnostic>, Error> {
        let mut report = Report::default();
        report.extend(self.warnings().to_vec());
        if let Err(error) = reach::inspect(self.factors()?, self.is_classical(), stop, &mut report)
        {
            report.fault(|| Diagnostic::error(error.to_string()));
        }
        report.finish()
    }

    /// The warnings that take all the files, and no grounding.
    pub(crate) fn compare_files(&self, report: &mut Report) {
        let readings: Vec<_> = self
            .readings()
            .into_iter()
            .map(|(_, reading)| reading)
            .collect();
        idle::find_empty_goal(&readings, report);
        if self.rounded_cost_decimals().is_some() {
            report.warn(|| {
                let warning = Diagnostic::warning(format!("scaled by 10^{} to a whole number, a cost is above the limit of {}", self.cost_decimals(), Cost::MAX));
                warning.help("`solve` searches with rounded costs and gives the exact sum, but services refuse such a step")
            });
        }
        idle::find_zero_divisors(&readings, report);
        idle::find_actions_without_agent(&readings, report);
        if let Layout::Factored(readings) = &*self.layout {
            agreement::compare(readings, report);
            spelling::compare(readings, report);
        }
    }
}
