//! Messages about the input, and the error that carries them.

use std::fmt;

use crate::limits;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Severity {
    Warning,
    Error,
    Unsupported,
}

/// A place in a file, with enough of its line to quote.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Location {
    pub file: String,
    pub line: usize,
    pub column: usize,
    pub before: String,
    pub marked: String,
    pub after: String,
}

/// One fault or warning. It displays with its place, the quoted line and any suggestion.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    severity: Severity,
    message: String,
    causes: Vec<String>,
    help: Option<String>,
    location: Option<Box<Location>>,
}

impl Diagnostic {
    fn new(severity: Severity, message: String) -> Self {
        Self {
            severity,
            message: printable(&message),
            causes: Vec::new(),
            help: None,
            location: None,
        }
    }

    pub(crate) fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, message.into())
    }

    pub(crate) fn warning(message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, message.into())
    }

    /// `feature` is a plural, such as "durative actions".
    pub(crate) fn unsupported(feature: impl fmt::Display) -> Self {
        Self::new(
            Severity::Unsupported,
            format!("{feature} are not supported"),
        )
    }

    pub(crate) fn at(mut self, location: Location) -> Self {
        self.location = Some(Box::new(location));
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(printable(&help.into()));
        self
    }

    /// Adds lines that lead to the cause.
    pub(crate) fn because(mut self, lines: &[String]) -> Self {
        self.causes = lines.iter().map(|line| printable(line)).collect();
        self
    }

    /// Suggests the one of `known` that is nearest to `name`, if any is near.
    pub(crate) fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(name, known) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    /// Whether the task can be used in spite of this.
    pub fn is_warning(&self) -> bool {
        self.severity == Severity::Warning
    }

    /// What is wrong, in one line and without the place.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = if self.is_warning() {
            "warning"
        } else {
            "error"
        };
        match self.location.as_deref() {
            None => write!(f, "{label}: {}", self.message)?,
            Some(at) => {
                writeln!(
                    f,
                    "{}:{}:{}: {label}: {}",
                    at.file, at.line, at.column, self.message
                )?;
                writeln!(f, "{:>5} | {}{}{}", at.line, at.before, at.marked, at.after)?;
                let gutter = " ".repeat(at.line.to_string().len().max(5));
                let indent = " ".repeat(at.before.chars().count());
                let carets = "^".repeat(at.marked.chars().count().max(1));
                write!(f, "{gutter} | {indent}{carets}")?;
            }
        }
        (self.causes.iter()).try_for_each(|line| write!(f, "\n      {line}"))?;
        self.help
            .iter()
            .try_for_each(|help| write!(f, "\n      = help: {help}"))
    }
}

/// Names come from files and from partners, and must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// The one of `known` that `name` is most likely a misspelling of.
pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const MAX_NAME: usize = 100;
    if name.len() > MAX_NAME {
        return None;
    }
    let tolerance = (name.len() + 1) / 3;
    (known.into_iter())
        .filter(|other| *other != name && other.len().abs_diff(name.len()) <= tolerance)
        .map(|other| (strsim::osa_distance(name, other), other))
        .filter(|&(distance, _)| distance <= tolerance)
        .min()
        .map(|(_, other)| other)
}

/// Input that cannot be used. It displays every fault that was found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Vec<Diagnostic>);

impl Error {
    /// Whether the input uses a feature that Entente lacks, as opposed to being wrong.
    pub fn is_unsupported(&self) -> bool {
        self.0
            .iter()
            .any(|one| one.severity == Severity::Unsupported)
    }

    /// The faults, and after them the warnings found on the way.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.0
    }
}

impl From<Diagnostic> for Error {
    fn from(fault: Diagnostic) -> Self {
        Self(vec![fault])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let faults = self.0.iter().filter(|one| !one.is_warning());
        f.write_str(
            &faults
                .map(Diagnostic::to_string)
                .collect::<Vec<_>>()
                .join("\n"),
        )
    }
}

impl std::error::Error for Error {}

/// Collects diagnostics, so that reading goes on after a fault.
#[derive(Debug, Default)]
pub(crate) struct Report {
    faults: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
    offered: [usize; 2],
}

impl Report {
    /// Adds a fault. Past the limit it is not even built: finding a line and a near name is slow.
    pub fn fault(&mut self, build: impl FnOnce() -> Diagnostic) {
        Self::offer(&mut self.faults, &mut self.offered[0], build);
    }

    pub fn warn(&mut self, build: impl FnOnce() -> Diagnostic) {
        Self::offer(&mut self.warnings, &mut self.offered[1], build);
    }

    fn offer(list: &mut Vec<Diagnostic>, offered: &mut usize, build: impl FnOnce() -> Diagnostic) {
        *offered += 1;
        if *offered <= limits::DIAGNOSTICS {
            Self::add_once(list, build());
        }
    }

    fn add_once(list: &mut Vec<Diagnostic>, diagnostic: Diagnostic) {
        if !list.contains(&diagnostic) {
            list.push(diagnostic);
        }
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    pub fn has_faults(&self) -> bool {
        !self.faults.is_empty()
    }

    /// Takes over diagnostics that were collected elsewhere.
    pub fn extend(&mut self, diagnostics: Vec<Diagnostic>) {
        for one in diagnostics {
            let list = if one.is_warning() {
                &mut self.warnings
            } else {
                &mut self.faults
            };
            Self::add_once(list, one);
        }
    }

    /// The value of a step that worked. Otherwise its faults are noted.
    pub fn absorb<T>(&mut self, result: Result<T, Error>) -> Option<T> {
        result.map_err(|error| self.extend(error.0)).ok()
    }

    /// The warnings, unless there was a fault.
    pub fn finish(mut self) -> Result<Vec<Diagnostic>, Error> {
        if self.faults.is_empty() {
            return Ok(self.warnings);
        }
        self.faults.append(&mut self.warnings);
        Err(Error(self.faults))
    }
}

/// Every value, or the faults of all.
pub(crate) fn all<T>(results: impl IntoIterator<Item = Result<T, Error>>) -> Result<Vec<T>, Error> {
    let (mut values, mut faults) = (Vec::new(), Vec::new());
    for result in results {
        match result {
            Ok(value) => values.push(value),
            Err(error) => faults.extend(error.0),
        }
    }
    if faults.is_empty() {
        Ok(values)
    } else {
        Err(Error(faults))
    }
}
