//! Exit codes, which are Fast Downward's, and the errors that lead to them.

use std::fmt::Display;
use std::path::Path;

use entente_agent::Status;
use entente_pddl::GroundError;

use crate::SolveError;

/// The `status` of the JSON output for a search that ran out with no proof. It exits as incomplete.
pub(crate) const GAVE_UP: &str = "gave_up";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exit {
    Success = 0,
    WrongPlan = 1,
    Usage = 2,
    Unsolvable = 11,
    Incomplete = 12,
    OutOfMemory = 22,
    Timeout = 23,
    BadInput = 31,
    Internal = 32,
    Unsupported = 34,
}

impl Exit {
    /// The `status` of the JSON output.
    pub fn status(self) -> &'static str {
        match self {
            Self::Success => "solved",
            Self::Unsolvable => "unsolvable",
            Self::Incomplete => "incomplete",
            Self::OutOfMemory => "out_of_memory",
            Self::Timeout => "timeout",
            Self::WrongPlan | Self::Usage | Self::BadInput | Self::Internal | Self::Unsupported => {
                "error"
            }
        }
    }
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::Solved => Self::Success,
            Status::Unsolvable => Self::Unsolvable,
            Status::Timeout => Self::Timeout,
            Status::OutOfMemory => Self::OutOfMemory,
            Status::Cancelled | Status::GaveUp => Self::Incomplete,
            Status::BadModel => Self::BadInput,
            _ => Self::Internal,
        }
    }
}

/// A command could not do its job.
#[derive(Debug)]
pub(crate) struct Failure {
    pub exit: Exit,
    pub message: String,
}

impl Failure {
    pub fn new(exit: Exit, message: impl Display) -> Self {
        Self {
            exit,
            message: message.to_string(),
        }
    }

    /// A file that the user named cannot be used.
    pub fn file(verb: &str, path: &Path, error: impl Display) -> Self {
        Self::new(
            Exit::BadInput,
            format_args!("cannot {verb} {}: {error}", path.display()),
        )
    }

    pub fn print(&self) {
        // The reader's messages bring their own label.
        let is_labelled = self
            .message
            .lines()
            .next()
            .is_some_and(|line| line.contains("error:"));
        say!(
            "{}{}",
            if is_labelled { "" } else { "error: " },
            self.message.trim_end()
        );
    }
}

impl From<entente_pddl::Error> for Failure {
    fn from(error: entente_pddl::Error) -> Self {
        Self::new(
            if error.is_unsupported() {
                Exit::Unsupported
            } else {
                Exit::BadInput
            },
            error,
        )
    }
}

impl From<SolveError> for Failure {
    fn from(error: SolveError) -> Self {
        match error {
            SolveError::Input(error) => error.into(),
            SolveError::Settings(_) => Self::new(Exit::Usage, error),
            SolveError::Unsupported(_) | SolveError::Ground(GroundError::Unsupported { .. }) => {
                Self::new(Exit::Unsupported, error)
            }
            SolveError::Agents(_) | SolveError::Ground(_) => Self::new(Exit::BadInput, error),
        }
    }
}
