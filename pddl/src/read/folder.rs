//! Finding each agent's files in a folder.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::fmap_files::share_domains;
use crate::diagnostic::{Diagnostic, Error, Report};
use crate::syntax::decode;

pub struct AgentFiles {
    pub agent: String,
    pub domain: PathBuf,
    pub problem: PathBuf,
}

pub(super) struct File {
    pub path: PathBuf,
    /// In lower case, and without the suffix.
    pub stem: String,
    suffix: Suffix,
}

#[derive(Clone, Copy, PartialEq)]
enum Suffix {
    Pddl,
    /// `.pddl.txt`, as Notepad and mail programs leave it.
    PddlAsText,
    Other,
}

impl File {
    /// The task's prefix and the agent in `KIND-A`, `p01-KIND-A` or `A_KIND`.
    pub fn label(&self, kind: &str) -> Option<(&str, &str)> {
        let leading = ['-', '_']
            .iter()
            .find_map(|mark| self.stem.split_once(&format!("{kind}{mark}")));
        let trailing = || Some(("", self.stem.strip_suffix(kind)?.strip_suffix(['-', '_'])?));
        leading
            .or_else(trailing)
            .filter(|(_, agent)| !agent.is_empty())
    }

    /// An agent's name may hold either word, so the one in a known position counts first.
    fn is(&self, kind: &str, other: &str) -> bool {
        let rank = |word| Some((self.label(word).is_none(), self.stem.find(word)?));
        rank(kind).is_some_and(|ours| rank(other).is_none_or(|theirs| ours < theirs))
    }

    /// Whether the file starts as PDDL does.
    fn holds_definition(&self) -> bool {
        const PREFIX_BYTES: u64 = 1 << 16;
        let mut bytes = Vec::new();
        let read = std::fs::File::open(&self.path)
            .and_then(|file| file.take(PREFIX_BYTES).read_to_end(&mut bytes));
        let text = decode(bytes).to_lowercase();
        let mut lines = text
            .lines()
            .map(|line| line.trim_start_matches('\u{feff}').trim());
        let first = lines.find(|line| !line.is_empty() && !line.starts_with(';'));
        read.is_ok() && first.is_some_and(|line| line.starts_with("(define"))
    }
}

/// Pairs the domains and problems in `dir`, and warns of other files that look like an agent's.
pub fn find_agents(dir: &Path) -> Result<(Vec<AgentFiles>, Vec<Diagnostic>), Error> {
    let files = visible_files(dir)?;
    let has_original = |copy: &File| {
        files
            .iter()
            .any(|file| file.suffix == Suffix::Pddl && file.stem == copy.stem)
    };
    let pddl = files.iter().filter(|file| match file.suffix {
        Suffix::Pddl => true,
        Suffix::PddlAsText => !has_original(file),
        Suffix::Other => false,
    });
    let domains: Vec<&File> = pddl
        .clone()
        .filter(|file| file.is("domain", "problem"))
        .collect();
    let problems: Vec<&File> = pddl.filter(|file| file.is("problem", "domain")).collect();
    let are_shared =
        !domains.is_empty() && domains.iter().all(|file| file.label("domain").is_none());
    let found = match are_shared {
        true => share_domains(&domains, &problems)?,
        false => pair_by_name(&domains, &problems)?,
    };
    if found.is_empty() {
        let help = "a factored task has `domain-AGENT.pddl` and `problem-AGENT.pddl` for each agent; \
                    for any other task, give the domain file and the problem file";
        return Err(
            Diagnostic::error(format!("{} holds no factored task", dir.display()))
                .help(help)
                .into(),
        );
    }
    let warnings = passed_over(&files, &found);
    Ok((found, warnings))
}

/// A firm that is left out gives a dearer plan or none, which would pass for a proof.
fn passed_over(files: &[File], found: &[AgentFiles]) -> Vec<Diagnostic> {
    let is_used = |file: &&File| {
        found
            .iter()
            .any(|own| file.path == own.domain || file.path == own.problem)
    };
    let (used, others): (Vec<&File>, Vec<&File>) = files.iter().partition(is_used);
    let is_backup = |file: &File| {
        used.iter().any(|original| {
            (file.stem.strip_prefix(&original.stem))
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        })
    };
    let is_missed = |file: &&&File| {
        let label = file.label("domain").or(file.label("problem"));
        let names_stranger =
            label.is_some_and(|(_, agent)| found.iter().all(|own| own.agent != agent));
        // The task that the factors were split from often lies beside them.
        let is_whole_task = matches!(&*file.stem, "domain" | "problem");
        !is_whole_task && !is_backup(file) && (names_stranger || file.holds_definition())
    };
    let warn = |file: &&File| {
        Diagnostic::warning(format!("{} is not read", file.path.display()))
            .help("an agent's files are named `domain-AGENT.pddl` and `problem-AGENT.pddl`")
    };
    others
        .iter()
        .filter(is_missed)
        .take(crate::limits::DIAGNOSTICS)
        .map(warn)
        .collect()
}

fn visible_files(dir: &Path) -> Result<Vec<File>, Diagnostic> {
    let unreadable =
        |cause| Diagnostic::error(format!("cannot read the folder {}: {cause}", dir.display()));
    let mut files = Vec::new();
    for entry in dir.read_dir().map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let name = entry.file_name().to_string_lossy().to_lowercase();
        // Editors and archivers leave hidden twins, such as `._domain-a.pddl`.
        if name.starts_with(['.', '#', '~']) || entry.path().is_dir() {
            continue;
        }
        let (stem, suffix) = match (name.strip_suffix(".pddl"), name.strip_suffix(".pddl.txt")) {
            (Some(stem), _) => (stem, Suffix::Pddl),
            (_, Some(stem)) => (stem, Suffix::PddlAsText),
            // To look into a pipe could wait for ever.
            _ if !entry.path().is_file() => continue,
            _ => (
                name.rsplit_once('.').map_or(&*name, |parts| parts.0),
                Suffix::Other,
            ),
        };
        files.push(File {
            path: entry.path(),
            stem: stem.into(),
            suffix,
        });
    }
    files.sort_by(|one, other| one.path.cmp(&other.path));
    Ok(files)
}

fn pair_by_name(domains: &[&File], problems: &[&File]) -> Result<Vec<AgentFiles>, Error> {
    let mut report = Report::default();
    let mut found = Vec::new();
    let sides = [
        (domains, "domain", problems, "problem"),
        (problems, "problem", domains, "domain"),
    ];
    for (files, kind, others, other_kind) in sides {
        for (file, label) in files
            .iter()
            .filter_map(|file| Some((file, file.label(kind)?)))
        {
            match others
                .iter()
                .find(|other| other.label(other_kind) == Some(label))
            {
                None => report.fault(|| {
                    let fault = Diagnostic::error(format!(
                        "{} has no {other_kind} file beside it",
                        file.path.display()
                    ));
                    fault.help(format!(
                        "expected `{}.pddl`",
                        file.stem.replacen(kind, other_kind, 1)
                    ))
                }),
                Some(other) if kind == "domain" => found.push(AgentFiles {
                    agent: label.1.into(),
                    domain: file.path.clone(),
                    problem: other.path.clone(),
                }),
                Some(_) => {}
            }
        }
    }
    report.finish().map(|_| found)
}
