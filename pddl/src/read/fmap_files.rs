//! Folders as FMAP has them: a problem for each agent, and domains that several agents share.

use super::folder::{AgentFiles, File};
use super::{Definition, read};
use crate::diagnostic::{Diagnostic, Error};
use crate::model::{Condition, Model, Typing};
use crate::syntax::{Form, Source, Tree};

/// Gives each problem its agent and its domain. The files must say that they are factors, since a
/// folder of separate classical problems looks the same.
pub(super) fn share_domains(
    domains: &[&File],
    problems: &[&File],
) -> Result<Vec<AgentFiles>, Error> {
    let mut is_factored = false;
    let mut candidates = Vec::new();
    for &file in domains {
        let tree = Tree::parse(Source::load(&file.path)?)?;
        let domain = Definition::find(&tree)?.remove(0);
        is_factored |= declares_factor(&domain);
        candidates.push(Domain {
            file,
            name: domain.name.into(),
        });
    }
    let mut found = Vec::new();
    for file in problems {
        let tree = Tree::parse(Source::load(&file.path)?)?;
        let problem = Definition::find(&tree)?.remove(0);
        if !is_factored && !declares_factor(&problem) {
            if problems.len() == 1 {
                break;
            }
            let fault = format!(
                "{} has no domain of its own, and no `:shared-data`",
                file.path.display()
            );
            return Err(Diagnostic::error(fault)
                .help("for a task that is not factored, give the domain file and the problem file")
                .into());
        }
        // FMAP's files are named `ProblemDriverlogdriver1`, with the agent at the end.
        let ending = (problem.entries(":objects").filter_map(Form::word))
            .filter(|name| file.stem.ends_with(name))
            .max_by_key(|name| name.len());
        let Some(agent) = file.label("problem").map(|label| label.1).or(ending) else {
            let fault = Diagnostic::error(format!(
                "cannot tell whose problem {} is",
                file.path.display()
            ));
            return Err(fault.help("name it `problem-AGENT.pddl`").into());
        };
        found.push(AgentFiles {
            agent: agent.into(),
            domain: choose_domain(&candidates, file, &problem, agent)?
                .path
                .clone(),
            problem: file.path.clone(),
        });
    }
    Ok(found)
}

struct Domain<'a> {
    file: &'a File,
    name: String,
}

fn declares_factor(definition: &Definition<'_>) -> bool {
    let is_fmap =
        |section: Form<'_>| matches!(section.head(), Some(":shared-data" | ":global-goal"));
    definition
        .entries(":requirements")
        .any(|word| word.text() == ":factored-privacy")
        || definition.sections().any(is_fmap)
}

/// FMAP's user picks each agent's domain by hand, so the files only hint at it. Each hint in turn
/// narrows the choice, unless it fits no domain that is left.
fn choose_domain<'a>(
    domains: &[Domain<'a>],
    file: &File,
    problem: &Definition<'_>,
    agent: &str,
) -> Result<&'a File, Error> {
    let is_named = |domain: &Domain<'_>| {
        problem
            .entries(":domain")
            .any(|name| name.text() == domain.name)
    };
    let role = |domain: &Domain<'_>| {
        let (reading, _) = read(
            Source::load_pair(&domain.file.path, &file.path).ok()?,
            Some(agent),
        )
        .ok()?;
        Some(has_role(&reading.model, agent))
    };
    let after_agent = problem
        .entries(":objects")
        .skip_while(|form| form.text() != agent);
    let kind = after_agent
        .skip_while(|form| form.text() != "-")
        .nth(1)
        .map_or("", Form::text);
    let shared = common_prefix(domains);
    let is_named_for_agent = |domain: &Domain<'_>| {
        let own = &domain.file.stem[shared..];
        !own.is_empty() && (kind.contains(own) || agent.contains(own))
    };
    let hints: [&dyn Fn(&Domain<'_>) -> bool; 4] = [
        &is_named,
        &|domain| role(domain) == Some(true),
        // A domain that cannot be read stays in, so that its faults are shown.
        &|domain| role(domain) != Some(false),
        &is_named_for_agent,
    ];
    let mut left: Vec<&Domain<'a>> = domains.iter().collect();
    for hint in hints {
        if left.len() > 1 {
            let fitting: Vec<_> = left.iter().copied().filter(|domain| hint(domain)).collect();
            left = if fitting.is_empty() { left } else { fitting };
        }
    }
    match left[..] {
        [only] => Ok(only.file),
        _ => {
            let fault = Diagnostic::error(format!(
                "cannot tell which domain goes with {}",
                file.path.display()
            ));
            Err(fault
                .help("name each agent's files `domain-AGENT.pddl` and `problem-AGENT.pddl`")
                .into())
        }
    }
}

/// The length in bytes of what all the domains' file names start with.
fn common_prefix(domains: &[Domain<'_>]) -> usize {
    let first = domains.first().map_or("", |domain| &domain.file.stem);
    let is_shared = |&end: &usize| {
        domains
            .iter()
            .all(|domain| domain.file.stem.starts_with(&first[..end]))
    };
    (0..=first.len())
        .filter(|&end| first.is_char_boundary(end))
        .rfind(is_shared)
        .unwrap_or(0)
}

/// Whether an action requires a fact such as `(myAgent ?a)` that holds of this agent alone.
fn has_role(model: &Model, agent: &str) -> bool {
    let typing = Typing::new(model);
    let own = (model.init.iter())
        .filter(|fact| matches!(fact.args[..], [only] if &*model.object(only).name == agent));
    let mut marks = own.filter(|mark| {
        model
            .init
            .iter()
            .all(|fact| fact.symbol != mark.symbol || fact == *mark)
    });
    marks.any(|mark| {
        model.actions.iter().any(|action| {
            action.precondition.conjuncts().iter().any(|part| {
                matches!(part, Condition::Atom(atom, true)
                    if atom.symbol == mark.symbol && action.admits(atom.terms[0], mark.args[0], &typing))
            })
        })
    })
}
