//! What `entente solve` tells the user while it searches.

use std::cell::RefCell;
use std::sync::mpsc::{self, Receiver};
use std::time::Instant;

use entente_agent::Progress;
use entente_pddl::{Diagnostic, Problem, StopFlag};

use crate::commands::terminal::Terminal;
use crate::commands::{outcome, print};
use crate::solver::Limits;
use crate::{Answer, Observer};

/// The grounder recurses on formulas, to a bounded depth.
const STACK_BYTES: usize = 16 << 20;

/// The part of `entente check` that needs grounding. It runs beside the search, not before it.
#[derive(Default)]
pub(super) struct Check {
    stop: StopFlag,
    pending: RefCell<Option<Receiver<Vec<Diagnostic>>>>,
    found: RefCell<Vec<Diagnostic>>,
}

impl Check {
    pub fn start(&self, problem: &Problem) {
        let (problem, stop, (sender, receiver)) =
            (problem.clone(), self.stop.clone(), mpsc::channel());
        self.pending.replace(Some(receiver));
        // Whatever makes the check fail, the search meets and reports too.
        _ = std::thread::Builder::new()
            .name("check".into())
            .stack_size(STACK_BYTES)
            .spawn(move || {
                let mut warnings = problem.check_until(&stop).unwrap_or_default();
                warnings.retain(|warning| !problem.warnings().contains(warning));
                _ = sender.send(warnings);
            });
    }

    /// Waits for the check as long as the limits allow, and returns its warnings.
    pub fn finish(&self, limits: &mut Limits) -> Vec<Diagnostic> {
        if let Some(receiver) = self.pending.take()
            && let Ok(Ok(warnings)) = limits.run(move |_| receiver.recv())
        {
            self.tell(warnings, limits.observer);
        }
        self.found.take()
    }

    fn poll(&self, observer: &mut dyn Observer) {
        let warnings = self
            .pending
            .borrow()
            .as_ref()
            .and_then(|receiver| receiver.try_recv().ok());
        if let Some(warnings) = warnings {
            self.pending.take();
            self.tell(warnings, observer);
        }
    }

    fn tell(&self, warnings: Vec<Diagnostic>, observer: &mut dyn Observer) {
        warnings
            .iter()
            .for_each(|warning| observer.note(&warning.to_string()));
        self.found.replace(warnings);
    }
}

impl Drop for Check {
    fn drop(&mut self) {
        self.stop.raise();
    }
}

pub(super) struct Watcher<'a> {
    pub terminal: Terminal,
    pub check: &'a Check,
    /// With `--each-plan`, when the command started.
    pub each_plan: Option<Instant>,
}

impl Observer for Watcher<'_> {
    fn progress(&mut self, progress: Progress) {
        self.check.poll(&mut self.terminal);
        self.terminal.progress(progress);
    }

    fn note(&mut self, note: &str) {
        self.terminal.note(note);
    }

    fn improved(&mut self, answer: &Answer) {
        if let Some(started) = self.each_plan {
            // If this fails, so does printing the last answer, which is reported.
            _ = print(&outcome::json(Some(answer), None, started.elapsed()));
        }
    }

    fn is_cancelled(&mut self) -> bool {
        self.terminal.is_cancelled()
    }
}
