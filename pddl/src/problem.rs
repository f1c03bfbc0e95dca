//! A whole task, as the user who owns every factor gives it.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Error, Report, all};
use crate::factor::{Body, Factor, factor_sources};
use crate::ground::Name;
use crate::model::{Model, Privacy, Typing};
use crate::numeric::Number;
use crate::read::{Definition, Reading, folder, read};
use crate::syntax::{Source, Tree};
use crate::{copied_goals, limits, split};

/// The agent of a classical task's one factor.
const SOLE_AGENT: &str = "planner";

#[derive(Debug)]
pub(crate) enum Layout {
    Classical(Reading),
    /// With its factors, or the reason why it has none: it can still validate plans.
    Unfactored(Reading, Result<Vec<Factor>, Error>),
    /// Sorted by agent.
    Factored(Vec<(Name, Reading)>),
}

/// A whole task: factored or unfactored MA-PDDL, or classical PDDL.
/// A clone shares its models.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) layout: Arc<Layout>,
    warnings: Vec<Diagnostic>,
}

/// One agent's factor as PDDL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FactorText {
    /// The agent. Its name is safe to use in a file name.
    pub agent: String,
    /// The text of `domain-AGENT.pddl`.
    pub domain: String,
    /// The text of `problem-AGENT.pddl`.
    pub problem: String,
}

impl Problem {
    /// Reads a folder that holds a domain and a problem for each agent.
    pub fn load_factored(dir: &Path) -> Result<Self, Error> {
        let (agents, warnings) = folder::find_agents(dir)?;
        let sources = |files: folder::AgentFiles| {
            (
                files.agent,
                Source::load_pair(&files.domain, &files.problem),
            )
        };
        Self::factored(agents.into_iter().map(sources), warnings)
    }

    /// Reads unfactored MA-PDDL or classical PDDL: a domain and a problem, in either order.
    pub fn load(first: &Path, second: &Path) -> Result<Self, Error> {
        Self::whole(Source::load_pair(first, second)?)
    }

    /// Like [`load`](Self::load), for one file. None unless it holds both a domain and a problem.
    pub fn load_combined(path: &Path) -> Result<Option<Self>, Error> {
        let source = Source::load(path)?;
        let has_both = Definition::find(&Tree::parse(source.clone())?)?.len() == 2;
        has_both.then(|| Self::whole(vec![source])).transpose()
    }

    /// Like [`load`](Self::load), for text that is not in files.
    pub fn from_text(domain: &str, problem: &str) -> Result<Self, Error> {
        Self::whole(all([
            Source::from_text("domain.pddl", domain),
            Source::from_text("problem.pddl", problem),
        ])?)
    }

    /// Like [`load_factored`](Self::load_factored), for each agent's name, domain and problem.
    pub fn from_factored_text(factors: &[(&str, &str, &str)]) -> Result<Self, Error> {
        Self::factored(
            factors.iter().map(|&(agent, domain, problem)| {
                (agent.to_lowercase(), factor_sources(agent, domain, problem))
            }),
            Vec::new(),
        )
    }

    fn new(layout: Layout, warnings: Vec<Diagnostic>) -> Self {
        let mut problem = Self {
            layout: layout.into(),
            warnings,
        };
        let mut report = Report::default();
        problem.compare_files(&mut report);
        problem.warnings.extend(report.finish().unwrap_or_default());
        problem
    }

    fn whole(files: Vec<Arc<Source>>) -> Result<Self, Error> {
        let (reading, mut warnings) = read(files, None)?;
        let model = &reading.model;
        if model.actions.iter().all(|action| action.actor.is_none()) {
            return Ok(Self::new(Layout::Classical(reading), warnings));
        }
        let typing = Typing::new(model);
        let agents = split::agents(model, &typing);
        check_agent_count(agents.len())?;
        let names = agents.iter().map(|&agent| model.object(agent).name.clone());
        for (&agent, name) in agents.iter().zip(names.clone()) {
            check_agent_name(&name)
                .map_err(|fault| fault.at(reading.places.objects[agent as usize].location()))?;
        }
        let factors = split::split(&reading, &typing, &agents).map(|(models, more)| {
            warnings.extend(more);
            names
                .zip(models)
                .map(|(agent, model)| Factor::from_model(agent, model))
                .collect()
        });
        Ok(Self::new(Layout::Unfactored(reading, factors), warnings))
    }

    fn factored(
        files: impl ExactSizeIterator<Item = (String, Result<Vec<Arc<Source>>, Error>)>,
        warnings: Vec<Diagnostic>,
    ) -> Result<Self, Error> {
        check_agent_count(files.len())?;
        let mut report = Report::default();
        report.extend(warnings);
        let (mut factors, expected) = (Vec::new(), files.len());
        for (agent, sources) in files {
            report.absorb(check_agent_name(&agent).map_err(Error::from));
            if let Some((reading, warnings)) =
                report.absorb(sources.and_then(|sources| read(sources, Some(&agent))))
            {
                report.extend(warnings);
                factors.push((Name::from(agent), reading));
            }
        }
        factors.sort_by(|one, other| one.0.cmp(&other.0));
        for pair in factors.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            let fault = Diagnostic::error(format!(
                "there are two factors for the agent `{}`",
                pair[0].0
            ));
            report.fault(|| fault.help("keep one task in a folder"));
        }
        if factors.iter().any(|it| it.1.model.is_timed) {
            (factors.iter_mut()).for_each(|it| Arc::make_mut(&mut it.1.model).make_timed());
        }
        if factors.len() == expected {
            copied_goals::leave_to_owners(&mut factors);
            check_goal_objects(&factors, &mut report);
            check_audiences(&factors, &mut report);
        }
        for (_, reading) in &factors {
            report.extend(
                reading
                    .undeclared_goals
                    .iter()
                    .map(|goal| goal.1.clone())
                    .collect(),
            );
            if expected > 1 {
                report.extend(reading.unshared_goals.clone());
            }
        }
        Ok(Self::new(Layout::Factored(factors), report.finish()?))
    }

    /// What looked wrong in the files, but did not stop them from loading.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Whether the text has no agents.
    pub fn is_classical(&self) -> bool {
        matches!(*self.layout, Layout::Classical(_))
    }

    /// Whether the task has a durative action or a timed initial literal.
    pub fn is_timed(&self) -> bool {
        self.readings().iter().any(|it| it.1.model.is_timed)
    }

    /// What a unit of a plan's length in time costs: the most that any factor's metric says.
    pub fn time_weight(&self) -> Number {
        let models = self.readings().into_iter().map(|it| &it.1.model);
        let weights = models
            .filter(|it| it.is_timed)
            .filter_map(|it| it.time_weight);
        weights.max().unwrap_or(Number::ZERO)
    }

    /// Each agent's factor, sorted by name. A classical task has one, in which all is private.
    ///
    /// Fails for an unfactored task that some agent could not evaluate without another's secrets.
    pub fn factors(&self) -> Result<Vec<Factor>, Error> {
        match &*self.layout {
            Layout::Classical(reading) => {
                let mut model = Model::clone(&reading.model);
                model
                    .symbols
                    .iter_mut()
                    .for_each(|symbol| symbol.privacy = Privacy::Own);
                Ok(vec![Factor::from_model(SOLE_AGENT.into(), model.into())])
            }
            Layout::Unfactored(_, factors) => factors.clone(),
            Layout::Factored(factors) => Ok(factors
                .iter()
                .map(|(agent, reading)| Factor::from_reading(agent.clone(), reading))
                .collect()),
        }
    }

    /// The sorted objects of a type and its subtypes. None if there is no such type.
    pub fn objects_of_type(&self, name: &str) -> Option<Vec<String>> {
        let name = name.to_lowercase();
        let mut found: Option<BTreeSet<&str>> = None;
        for (_, reading) in self.readings() {
            let model = &reading.model;
            if let Some(kind) = model.types.iter().position(|kind| *kind.name == name) {
                let typing = Typing::new(model);
                found.get_or_insert_default().extend(
                    typing
                        .members(kind)
                        .iter()
                        .map(|&id| &*model.object(id).name),
                );
            }
        }
        found.map(|names| names.into_iter().map(str::to_owned).collect())
    }

    /// Each agent's factor as PDDL that holds nothing private to another agent.
    pub fn split(&self) -> Result<Vec<FactorText>, Error> {
        let texts = self.factors()?.into_iter().filter_map(|factor| {
            let Body::Lifted(model) = &factor.body else {
                return None;
            };
            let (domain, problem) = model.to_pddl();
            Some(FactorText {
                agent: factor.agent().into(),
                domain,
                problem,
            })
        });
        Ok(texts.collect())
    }

    /// The task as it was written: each agent's factor, or one whole model with no agent.
    pub(crate) fn readings(&self) -> Vec<(Option<&Name>, &Reading)> {
        match &*self.layout {
            Layout::Classical(reading) | Layout::Unfactored(reading, _) => vec![(None, reading)],
            Layout::Factored(factors) => factors
                .iter()
                .map(|(agent, reading)| (Some(agent), reading))
                .collect(),
        }
    }
}

fn check_agent_count(count: usize) -> Result<(), Diagnostic> {
    match count {
        0 => Err(Diagnostic::error("the task has no agents")
            .help("declare an object of a type that an `:agent` has")),
        1..=limits::AGENTS => Ok(()),
        _ => Err(Diagnostic::error(format!(
            "the task has {count} agents, more than the limit of {}",
            limits::AGENTS
        ))),
    }
}

/// Names of agents become names of files and folders.
fn check_agent_name(name: &str) -> Result<(), Diagnostic> {
    let is_plain = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_' | '.');
    // The reader leaves a few letters, such as `İ`, in upper case, and a file's name would differ.
    let is_lower_case = name.to_lowercase() == name;
    if is_lower_case && name.chars().all(is_plain) && !name.is_empty() && !name.starts_with('.') {
        return Ok(());
    }
    Err(
        Diagnostic::error(format!("`{name}` cannot be the name of an agent"))
            .help("use letters, digits, `-` and `_`"),
    )
}

/// A goal may name an object that only another factor declares, if it is public there.
fn check_goal_objects(factors: &[(Name, Reading)], report: &mut Report) {
    let objects = factors
        .iter()
        .flat_map(|(_, reading)| &reading.model.objects);
    let public =
        objects.filter(|object| object.privacy == Privacy::Public && !object.types.is_empty());
    let public: hashbrown::HashSet<&str> = public.map(|object| &*object.name).collect();
    for (_, reading) in factors {
        report.extend(reading.undeclared_objects(|name| {
            (!public.contains(name)).then(|| Diagnostic::error(format!("unknown object `{name}`")))
        }));
    }
}

/// A public fact reaches every agent, so one that is shared with only some cannot be public.
fn check_audiences(factors: &[(Name, Reading)], report: &mut Report) {
    for (agent, reading) in factors {
        for audience in &reading.audiences {
            let mut others = factors
                .iter()
                .map(|factor| &factor.0)
                .filter(|&other| other != agent);
            if let Some(excluded) = others.find(|other| !audience.agents.contains(other)) {
                report.fault(|| {
                    let fault = Diagnostic::unsupported("facts shared with only some agents")
                        .at(audience.place.location());
                    fault.help(format!(
                        "`{excluded}` would see this too: share it with every agent, or with none"
                    ))
                });
            }
        }
    }
}
