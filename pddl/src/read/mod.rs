//! From a domain and a problem to a [`Model`].
//!
//! One [`Reader`] resolves names as it goes, taking the sections in the order in which they depend
//! on each other. After a fault it notes it and reads on, so that all faults come at once: a
//! method that returns `None` has already reported why.

mod actions;
mod conditions;
mod durative;
mod effects;
mod fmap_files;
pub mod folder;
mod goal;
mod init;
mod metric;
mod multi_functions;
mod names;
mod numbers;
mod objects;
mod sections;
mod shared_data;
mod symbols;
mod type_check;
mod types;

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

pub use self::sections::Definition;
use self::sections::Sections;
pub use self::shared_data::Audience;
use crate::diagnostic::{Diagnostic, Error, Report, all};
use crate::model::{
    GroundAtom, Model, ObjectId, Privacy, SymbolId, TypeId, Typing, Variable, VariableId,
};
use crate::syntax::{Form, Place, Source, Tree};

/// Where the parts of a model were written, position by position.
#[derive(Debug, Default)]
pub struct Places {
    pub objects: Vec<Place>,
    pub symbols: Vec<Place>,
    pub actions: Vec<Place>,
    pub goal: Vec<Place>,
}

/// A model, and what else the files said.
#[derive(Debug)]
pub struct Reading {
    pub model: Arc<Model>,
    pub places: Places,
    pub audiences: Vec<Audience>,
    /// The refusal of each `:global-goal` part that only an agent with no partners may have.
    pub unshared_goals: Vec<Diagnostic>,
    /// Each literal of a factor's goal whose predicate only another factor can declare, with the
    /// fault that it is if none does. These are not in the model.
    pub undeclared_goals: Vec<(String, Diagnostic)>,
}

/// Reads one agent's factor or, with no `agent`, a whole task. The files come in either order.
pub fn read(
    files: Vec<Arc<Source>>,
    agent: Option<&str>,
) -> Result<(Reading, Vec<Diagnostic>), Error> {
    let trees = all(files.into_iter().map(Tree::parse))?;
    let mut report = Report::default();
    let sections = Sections::gather(&trees, &mut report)?;
    let mut reader = Reader {
        agent,
        report,
        ..Reader::default()
    };
    reader.read_all(&sections);
    if reader.report.has_faults() {
        reader.report.extend(
            reader
                .undeclared_goals
                .drain(..)
                .map(|goal| goal.1)
                .collect(),
        );
    }
    let warnings = reader.report.finish()?;
    let reading = Reading {
        model: Arc::new(reader.model),
        places: reader.places,
        audiences: reader.audiences,
        unshared_goals: reader.unshared_goals,
        undeclared_goals: reader.undeclared_goals,
    };
    Ok((reading, warnings))
}

#[derive(Default)]
struct Reader<'a> {
    agent: Option<&'a str>,
    model: Model,
    places: Places,
    audiences: Vec<Audience>,
    unshared_goals: Vec<Diagnostic>,
    undeclared_goals: Vec<(String, Diagnostic)>,
    report: Report,
    types: HashMap<String, TypeId>,
    objects: HashMap<&'a str, ObjectId>,
    predicates: HashMap<&'a str, SymbolId>,
    functions: HashMap<&'a str, SymbolId>,
    /// Those of `functions` whose value is a set.
    multi_functions: HashSet<&'a str>,
    action_names: HashSet<&'a str>,
    /// The values in `:init`, which are read once it is known what each function is for.
    initial_values: Vec<(GroundAtom, Form<'a>)>,
    /// Functions that are written as costs or measured by the metric, whether or not they count.
    cost_functions: HashSet<SymbolId>,
    /// Those of them that actions add to.
    summed_functions: HashSet<SymbolId>,
    /// For each kind of thing and lower-case name, how its first declaration spells it.
    spellings: HashMap<(&'static str, &'a str), &'a str>,
    /// The variables of the action, rule or goal that is being read.
    variables: Vec<Variable>,
    /// The variables that may be named here, innermost last.
    scope: Vec<(&'a str, VariableId)>,
    is_in_goal: bool,
    is_in_durative_effect: bool,
    unchecked_arguments: Vec<type_check::Argument<'a>>,
}

impl<'a> Reader<'a> {
    fn read_all(&mut self, sections: &Sections<'a>) {
        self.model.domain_name = sections.domain_name.into();
        self.model.problem_name = sections.problem_name.into();
        self.check_header(sections);
        self.read_types(sections.entries(":types"));
        if let Some(marker) = sections.fmap_marker() {
            // FMAP has this type built in.
            self.declare_type(marker, "agent");
        }
        self.read_objects(sections.all(":constants").chain(sections.all(":objects")));
        sections
            .all(":predicates")
            .for_each(|section| self.read_predicates(section));
        sections
            .all(":functions")
            .for_each(|section| self.read_functions(section));
        sections
            .all(":multi-functions")
            .for_each(|section| self.read_multi_functions(section));
        self.action_names = sections
            .actions()
            .filter_map(|action| action.args().next()?.word())
            .collect();
        self.read_rules(sections);
        let titles = self.read_actions(sections);
        self.read_init(sections.entries(":init"));
        self.read_shared_data(sections);
        self.read_goal(sections);
        self.read_metric(sections, &titles);
        if self.has_time() {
            self.model.make_timed();
        }
        self.settle_functions();
        let typing = Typing::new(&self.model);
        self.check_argument_types(&typing);
        self.compress_actions(&titles, &typing);
        if self.agent.is_none()
            && self
                .model
                .actions
                .iter()
                .all(|action| action.actor.is_none())
        {
            self.reject_privacy_without_agents();
        }
    }

    fn has_time(&self) -> bool {
        !self.model.timed_literals.is_empty()
            || self.model.actions.iter().any(|it| it.durative.is_some())
    }

    fn reject_privacy_without_agents(&mut self) {
        let objects = self
            .model
            .objects
            .iter()
            .map(|object| object.privacy)
            .zip(&self.places.objects);
        let symbols = self
            .model
            .symbols
            .iter()
            .map(|symbol| symbol.privacy)
            .zip(&self.places.symbols);
        if let Some((_, place)) = objects
            .chain(symbols)
            .find(|entry| entry.0 != Privacy::Public)
        {
            let fault = Diagnostic::error("this is private, but no action has an `:agent`");
            self.report
                .fault(|| fault.at(place.location()).help(GIVE_THE_FOLDER));
        }
    }

    fn fail<T>(&mut self, form: Form<'_>, message: impl Into<String>) -> Option<T> {
        self.report.fault(|| form.error(message));
        None
    }

    fn refuse<T>(&mut self, form: Form<'_>, feature: &str) -> Option<T> {
        self.report
            .fault(|| Diagnostic::unsupported(feature).at(form.lead().location()));
        None
    }

    /// The arguments of `form`, which should look like `shape`.
    fn arguments<const N: usize>(&mut self, form: Form<'a>, shape: &str) -> Option<[Form<'a>; N]> {
        form.exactly()
            .or_else(|| self.fail(form, format!("expected `{shape}`")))
    }

    /// A word that is neither a variable nor a keyword.
    fn name(&mut self, form: Form<'a>, what: &str) -> Option<&'a str> {
        let name = form.word().filter(|word| !word.starts_with(['?', ':']));
        name.or_else(|| self.fail(form, format!("expected the name of {what}")))
    }
}

const GIVE_THE_FOLDER: &str = "for a factored task, give the folder that holds every agent's files";
