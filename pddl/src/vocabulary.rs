//! The public names that several companies have agreed on.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::Factor;
use crate::diagnostic::{Diagnostic, Error, Report};
use crate::factor::Body;
use crate::ground::Name;
use crate::model::{Model, ObjectId, Privacy, ROOT_TYPE, TypeId, Typing};
use crate::read::{Definition, read};
use crate::syntax::{Source, Tree};

/// Public types, predicates, functions and objects, written as a PDDL domain with no actions.
///
/// It displays in a form that is the same for files that differ only in order, case or comments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Vocabulary {
    /// Each with its parents.
    types: BTreeMap<Name, BTreeSet<Name>>,
    /// Each with the types of its parameters.
    predicates: BTreeMap<Name, Vec<Name>>,
    functions: BTreeMap<Name, Vec<Name>>,
    /// Each with all the types that it has.
    objects: BTreeMap<Name, BTreeSet<Name>>,
}

impl Vocabulary {
    /// Reads a file.
    pub fn load(path: &Path) -> Result<Self, Error> {
        Self::read(Source::load(path)?)
    }

    /// Like [`load`](Self::load), for text that is not in a file.
    pub fn from_text(text: &str) -> Result<Self, Error> {
        Self::read(Source::from_text("vocabulary.pddl", text)?)
    }

    fn read(source: Arc<Source>) -> Result<Self, Error> {
        let refuse = || {
            let message = format!("{} is no vocabulary", source.name);
            Diagnostic::error(message).help("that is a domain with public `:types`, `:constants`, `:predicates` and `:functions`, and nothing else")
        };
        let tree = Tree::parse(source.clone())?;
        if !Definition::find(&tree)?.iter().all(|it| it.is_domain) {
            return Err(refuse().into());
        }
        let problem = Source::from_text("", "(define (problem none) (:goal (and)))")?;
        let model = read(vec![source.clone(), problem], Some(""))?.0.model;
        let is_plain = model.actions.is_empty()
            && model.objects.iter().all(|it| it.privacy == Privacy::Public)
            && (0..model.symbols.len()).all(|it| {
                model.is_public_predicate(it)
                    || model.is_function(it) && model.symbols[it].privacy == Privacy::Public
            });
        if !is_plain {
            return Err(refuse().into());
        }
        let (typing, name) = (Typing::new(&model), |kind: &TypeId| {
            model.types[*kind].name.clone()
        });
        let kinds =
            || (0..model.types.len()).filter(|&it| it != ROOT_TYPE && !model.types[it].is_union());
        let parents = |kind: TypeId| {
            let parents = model.types[kind].parents.iter();
            parents
                .filter(|&&it| it != ROOT_TYPE && !model.types[it].is_union())
                .map(name)
                .collect()
        };
        let objects = (0..)
            .zip(&model.objects)
            .map(|(id, object): (ObjectId, _)| {
                let types = kinds().filter(|&kind| typing.has(kind, id));
                (object.name.clone(), types.map(|kind| name(&kind)).collect())
            });
        let signatures = |of_functions| {
            let symbols = (model.symbols.iter().enumerate())
                .filter(|it| model.is_function(it.0) == of_functions);
            symbols
                .map(|(_, it)| {
                    (
                        it.name.clone(),
                        it.parameters.iter().map(|it| name(&it.kind)).collect(),
                    )
                })
                .collect()
        };
        Ok(Self {
            types: kinds().map(|kind| (name(&kind), parents(kind))).collect(),
            predicates: signatures(false),
            functions: signatures(true),
            objects: objects.collect(),
        })
    }

    /// Fails unless every public name of `factor` is listed here, with the same types, and no
    /// private one is. A factor need not use all names. The error may hold private names.
    pub fn check(&self, factor: &Factor) -> Result<(), Error> {
        let mut report = Report::default();
        if let Body::Lifted(model) = &factor.body {
            self.check_predicates(factor.agent(), model, &mut report);
            self.check_objects(factor.agent(), model, &mut report);
        }
        report.finish().map(drop)
    }

    fn check_predicates(&self, agent: &str, model: &Model, report: &mut Report) {
        let used = model.symbols_in_state();
        for (id, symbol) in model.symbols.iter().enumerate() {
            let (kind, listed) = match model.is_function(id) {
                // A vocabulary need not list prices, which are never published, or what is not used.
                true if !used.contains(&id) => continue,
                true => ("function", &self.functions),
                false => ("predicate", &self.predicates),
            };
            let types = symbol
                .parameters
                .iter()
                .map(|it| model.types[it.kind].name.clone());
            let declared = Declared {
                agent,
                kind,
                name: &symbol.name,
                is_public: model.is_public_symbol(id),
            };
            declared.check(listed, |_| Some(Vec::from_iter(types)), report);
        }
    }

    /// An object may have further types, which only this model knows.
    fn check_objects(&self, agent: &str, model: &Model, report: &mut Report) {
        let typing = Typing::new(model);
        let shared =
            (0..model.types.len()).filter(|&it| self.types.contains_key(&model.types[it].name));
        let shared: BTreeMap<_, _> = shared.map(|it| (&model.types[it].name, it)).collect();
        for (id, object) in (0..).zip(&model.objects) {
            let types = |listed: &BTreeSet<Name>| {
                let own = shared
                    .iter()
                    .filter(|it| typing.has(*it.1, id))
                    .map(|it| (*it.0).clone());
                let mut own: BTreeSet<_> = own.collect();
                // The model has no use for a type that it does not declare.
                if !own.is_empty() || object.types.iter().all(|&it| it == ROOT_TYPE) {
                    own.extend(listed.iter().filter(|it| !shared.contains_key(it)).cloned());
                }
                (!object.types.is_empty()).then_some(own)
            };
            let declared = Declared {
                agent,
                kind: "object",
                name: &object.name,
                is_public: model.is_public_object(id),
            };
            declared.check(&self.objects, types, report);
        }
    }
}

struct Declared<'a> {
    agent: &'a str,
    kind: &'a str,
    name: &'a Name,
    is_public: bool,
}

impl Declared<'_> {
    fn check<T: PartialEq>(
        &self,
        listed: &BTreeMap<Name, T>,
        types: impl FnOnce(&T) -> Option<T>,
        report: &mut Report,
    ) where
        for<'t> &'t T: IntoIterator<Item = &'t Name>,
    {
        let Self {
            agent, kind, name, ..
        } = *self;
        match (listed.get(name), self.is_public) {
            (None, false) => {}
            (None, true) => report.fault(|| {
                let message =
                    format!("the public {kind} `{name}` of `{agent}` is not in the vocabulary");
                let fault = Diagnostic::error(message)
                    .help("make it private, or agree on it with your partners");
                fault.suggest(name, listed.keys().map(|it| &**it))
            }),
            (Some(_), false) => report.fault(|| {
                Diagnostic::error(format!(
                    "the {kind} `{name}` is private for `{agent}`, but public in the vocabulary"
                ))
            }),
            (Some(agreed), true) => {
                if let Some(own) = types(agreed).filter(|own| own != agreed) {
                    let (own, agreed) = (words(&own), words(agreed));
                    report.fault(|| Diagnostic::error(format!("the public {kind} `{name}` has the types ({own}) for `{agent}`, but ({agreed}) in the vocabulary")));
                }
            }
        }
    }
}

fn words<'a>(names: impl IntoIterator<Item = &'a Name>) -> String {
    Vec::from_iter(names.into_iter().map(|it| &**it)).join(" ")
}

impl fmt::Display for Vocabulary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (self.types.iter())
            .try_for_each(|(name, it)| writeln!(f, "type {name} ({})", words(it)))?;
        (self.predicates.iter())
            .try_for_each(|(name, it)| writeln!(f, "predicate {name} ({})", words(it)))?;
        (self.functions.iter())
            .try_for_each(|(name, it)| writeln!(f, "function {name} ({})", words(it)))?;
        (self.objects.iter())
            .try_for_each(|(name, it)| writeln!(f, "object {name} ({})", words(it)))
    }
}
