//! One agent's model, and nothing of another's.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Diagnostic, Error, Report, all};
use crate::ground::{Atom, GroundTask, Literal, Name, Scope};
use crate::model::{Model, Term, Typing};
use crate::read::{Reading, read};
use crate::syntax::Source;
use crate::time::Timing;
use crate::{Declaration, PublicAtom};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct GroundFactor {
    pub task: GroundTask,
    pub public_goal: Vec<Literal>,
    pub cost_decimals: u32,
    pub timing: Option<Box<Timing>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Body {
    Lifted(Arc<Model>),
    Ground(GroundFactor),
}

/// One agent's model, and nothing of another's.
///
/// Its serialised form is for handing it to the agent's own process. It is not checked when it is
/// read back, and it is not stable between versions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Factor {
    agent: Name,
    /// Each set of agents that `:shared-data` shares a predicate with.
    audiences: Vec<Vec<Name>>,
    pub(crate) body: Body,
}

impl Factor {
    /// Reads the agent's own two files, and returns the warnings about them too.
    pub fn load(
        agent: &str,
        domain: &Path,
        problem: &Path,
    ) -> Result<(Self, Vec<Diagnostic>), Error> {
        Self::standalone(agent, Source::load_pair(domain, problem)?)
    }

    /// Like [`load`](Self::load), for text that is not in files.
    pub fn from_text(
        agent: &str,
        domain: &str,
        problem: &str,
    ) -> Result<(Self, Vec<Diagnostic>), Error> {
        Self::standalone(agent, factor_sources(agent, domain, problem)?)
    }

    fn standalone(agent: &str, files: Vec<Arc<Source>>) -> Result<(Self, Vec<Diagnostic>), Error> {
        let name = agent.to_lowercase();
        let (reading, warnings) = read(files, Some(&name))?;
        let mut report = Report::default();
        report.extend(warnings);
        report.extend(reading.unshared_goals.clone());
        report.extend(
            reading
                .undeclared_goals
                .iter()
                .map(|goal| goal.1.clone())
                .collect(),
        );
        let mut warnings = report.finish()?;
        warnings.extend(reading.undeclared_objects(|object| {
            Some(Diagnostic::warning(format!(
                "`{object}` is not declared here, and is taken for a public object of another agent"
            )))
        }));
        if let Some(audience) = reading.audiences.first() {
            let warning = Diagnostic::warning(
                "shared facts reach every agent of a run, so a run may hold only the agents that they are shared with",
            );
            warnings.push(warning.at(audience.place.location()));
        }
        Ok((Self::from_reading(agent.into(), &reading), warnings))
    }

    /// Whether the factor declares an object of this lower-case name, or its goal names one.
    pub fn knows_object(&self, name: &str) -> bool {
        match &self.body {
            Body::Lifted(model) => model.objects.iter().any(|object| &*object.name == name),
            Body::Ground(ground) => ground
                .task
                .facts
                .iter()
                .flat_map(|fact| &fact.atom.args)
                .any(|object| &**object == name),
        }
    }

    pub(crate) fn from_reading(agent: Name, reading: &Reading) -> Self {
        let audiences = reading
            .audiences
            .iter()
            .map(|audience| audience.agents.clone())
            .collect();
        Self {
            audiences,
            ..Self::from_model(agent, reading.model.clone())
        }
    }

    pub(crate) fn from_model(agent: Name, mut model: Arc<Model>) -> Self {
        if !model.timed_literals.is_empty() {
            Arc::make_mut(&mut model).add_awaiting_steps();
        }
        Self {
            agent,
            audiences: Vec::new(),
            body: Body::Lifted(model),
        }
    }

    /// A factor that is ground already. `goal` is the public goal and `task.goal` the local one.
    /// The task's costs are the real ones times ten to the power `cost_decimals`.
    pub fn from_ground(
        agent: &str,
        mut task: GroundTask,
        goal: Vec<Literal>,
        cost_decimals: u32,
    ) -> Self {
        let (public_goal, local): (Vec<_>, Vec<_>) = goal
            .iter()
            .partition(|literal| task.scope(literal.fact) == Scope::Public);
        task.goal.extend(local);
        let body = Body::Ground(GroundFactor {
            task,
            public_goal,
            cost_decimals,
            timing: None,
        });
        Self {
            agent: agent.into(),
            audiences: Vec::new(),
            body,
        }
    }

    /// Whose factor this is.
    pub fn agent(&self) -> &str {
        &self.agent
    }

    /// The names of its actions, without arguments. A factor that is ground may repeat them.
    pub fn action_names(&self) -> Vec<String> {
        let head = |step: &str| {
            step.split(['(', ' ', ')'])
                .nth(1)
                .unwrap_or(step)
                .to_owned()
        };
        match &self.body {
            Body::Lifted(model) => model
                .actions
                .iter()
                .filter(|action| !action.awaits())
                .map(|action| action.name.to_string())
                .collect(),
            Body::Ground(ground) => ground
                .task
                .actions
                .iter()
                .map(|action| head(&action.name))
                .collect(),
        }
    }

    /// Whether the files let `partner` see the public facts. Only FMAP's `:shared-data` can forbid
    /// it, and an agent must not join a run with such a partner.
    pub fn shares_with(&self, partner: &str) -> bool {
        let partner = partner.to_lowercase();
        let is_listed = |audience: &Vec<Name>| audience.iter().any(|agent| **agent == partner);
        partner == self.agent.to_lowercase() || self.audiences.iter().all(is_listed)
    }

    /// What the agent tells its partners before grounding.
    pub fn declaration(&self) -> Declaration {
        let mut own = Declaration {
            cost_decimals: self.cost_decimals(),
            ..Declaration::default()
        };
        match &self.body {
            Body::Lifted(model) => declare_lifted(model, &mut own),
            Body::Ground(ground) => declare_ground(ground, &mut own),
        }
        // Merging sorts the lists.
        let mut sorted = Declaration::default();
        sorted.merge(own);
        sorted
    }

    pub(crate) fn cost_decimals(&self) -> u32 {
        match &self.body {
            Body::Lifted(model) => model.cost_decimals(),
            Body::Ground(ground) => ground.cost_decimals,
        }
    }
}

/// Texts as if they were the agent's files.
pub(crate) fn factor_sources(
    agent: &str,
    domain: &str,
    problem: &str,
) -> Result<Vec<Arc<Source>>, Error> {
    let source = |kind, text| Source::from_text(format!("{kind}-{agent}.pddl"), text);
    all([source("domain", domain), source("problem", problem)])
}

fn declare_goal(own: &mut Declaration, atom: Atom, positive: bool) {
    let goal = if positive {
        &mut own.goal_true
    } else {
        &mut own.goal_false
    };
    goal.push(PublicAtom(atom));
}

fn declare_lifted(model: &Model, own: &mut Declaration) {
    let public = model
        .init
        .iter()
        .filter(|fact| model.is_public(fact.symbol, &fact.args));
    own.init = public
        .map(|fact| PublicAtom(model.atom(fact.symbol, &fact.args)))
        .collect();
    let values = model
        .values
        .iter()
        .filter(|(it, _)| model.is_public(it.symbol, &it.args));
    (own.init).extend(
        values.map(|(it, value)| PublicAtom(model.value_atom(it.symbol, &it.args, Some(*value)))),
    );
    for part in &model.goal {
        match model.public_literal(part) {
            Some((atom, positive)) => declare_goal(own, atom, positive),
            None => own.has_local_goal = true,
        }
    }
    let typing = Typing::new(model);
    for action in &model.actions {
        let may_be_public = |term: &Term| match *term {
            Term::Object(object) => model.is_public_object(object),
            Term::Variable(at) => (typing.members(action.variables[at].kind).iter())
                .any(|&object| model.is_public_object(object)),
        };
        for atom in action.written() {
            if model.is_public_symbol(atom.symbol) && atom.terms.iter().all(may_be_public) {
                own.changed_predicates.push(model.shared_name(atom.symbol));
            }
        }
    }
}

fn declare_ground(
    GroundFactor {
        task, public_goal, ..
    }: &GroundFactor,
    own: &mut Declaration,
) {
    own.init = task
        .init
        .iter()
        .filter_map(|fact| task.facts[fact.index()].to_public())
        .collect();
    own.has_local_goal = !task.goal.is_empty();
    for literal in public_goal {
        declare_goal(
            own,
            task.facts[literal.fact.index()].atom.clone(),
            literal.positive,
        );
    }
    let effects = task.actions.iter().flat_map(|action| &action.effects);
    let changed = effects
        .map(|effect| &task.facts[effect.literal.fact.index()])
        .filter(|fact| fact.scope == Scope::Public);
    let names: hashbrown::HashSet<&Name> = changed.map(|fact| &fact.atom.predicate).collect();
    own.changed_predicates = names.into_iter().cloned().collect();
}
