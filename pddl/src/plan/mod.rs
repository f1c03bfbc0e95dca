//! Plans as text.

mod read;
mod time;

use std::fmt;
use std::path::Path;

pub(crate) use self::time::Time;
use crate::diagnostic::Error;
use crate::syntax::Source;
use crate::time::Ticks;

#[derive(Clone, Debug, Default, Eq)]
pub(crate) struct Step {
    pub agent: Option<String>,
    pub action: String,
    pub args: Vec<String>,
    /// Whether it was written `agent.action(args)`, which leaves the agent out of the arguments.
    pub is_qualified: bool,
    /// The number before it, which is a time only in a task with time.
    pub start: Option<Time>,
    pub duration: Option<Time>,
}

/// Without the task, `3:` may be no more than a step's number, so it does not count.
impl PartialEq for Step {
    fn eq(&self, other: &Self) -> bool {
        (&self.agent, &self.action, &self.args, self.is_qualified)
            == (&other.agent, &other.action, &other.args, other.is_qualified)
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "({})",
            [std::slice::from_ref(&self.action), &self.args]
                .concat()
                .join(" ")
        )
    }
}

/// A sequence of steps, not yet checked against any task. Plans are equal if they have the same
/// steps in the same order, whatever their times.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plan {
    pub(crate) steps: Vec<Step>,
}

impl Plan {
    /// Reads one `(action args)` a line, in any case, or a plan as FF, LPG or unified-planning
    /// prints it. Numbers such as `3:` order the steps. A trailing `; agent NAME` says whose step it is.
    /// For a task with time, a line is `12.001: (drive van farm) [5.000]`.
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::read(&*Source::from_text("plan", text)?)
    }

    /// Like [`parse`](Self::parse), for a file.
    pub fn load(path: &Path) -> Result<Self, Error> {
        Self::read(&*Source::load(path)?)
    }

    /// A plan of `(action args)` steps, each with its agent if that is known. A step may have
    /// a time and a duration, as a line of a file does.
    pub fn from_steps(
        steps: impl IntoIterator<Item = (Option<String>, String)>,
    ) -> Result<Self, Error> {
        let mut plan = Self::default();
        for (number, (agent, action)) in (1..).zip(steps) {
            let source = Source::from_text(format!("step {number}"), &action)?;
            let Ok([step]) = <[Step; 1]>::try_from(Self::read(&source)?.steps) else {
                return Err(crate::Diagnostic::error(format!(
                    "step {number} is not one `(action args)`"
                ))
                .into());
            };
            plan.steps.push(Step {
                agent: agent.map(|name| name.to_lowercase()),
                ..step
            });
        }
        Ok(plan)
    }

    /// The number of steps.
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    /// Whether there are no steps.
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// The latest end of a step, rounded up. None if a step has no time.
    pub fn makespan(&self) -> Option<Ticks> {
        self.steps.iter().try_fold(0, |latest: Ticks, step| {
            let end = step.start? + step.duration.unwrap_or_default();
            Some(latest.max(end.ticks()))
        })
    }

    fn read(source: &Source) -> Result<Self, Error> {
        read::steps(source).map(|steps| Self { steps })
    }
}
