//! The outline of a domain and a problem: which sections they have, in whatever order.

use super::{GIVE_THE_FOLDER, Reader};
use crate::diagnostic::{Diagnostic, Error, Report, all};
use crate::syntax::{Form, Tree};

const DOMAIN_SECTIONS: &[&str] = &[
    ":requirements",
    ":types",
    ":constants",
    ":predicates",
    ":functions",
    ":multi-functions",
    ":derived",
    ":action",
    ":durative-action",
];
const PROBLEM_SECTIONS: &[&str] = &[
    ":domain",
    ":requirements",
    ":objects",
    ":init",
    ":goal",
    ":metric",
    ":shared-data",
    ":global-goal",
    ":length",
];
const REQUIREMENTS: &str = ":strips :typing :negative-preconditions :disjunctive-preconditions \
    :equality :existential-preconditions :universal-preconditions :quantified-preconditions \
    :conditional-effects :adl :derived-predicates :domain-axioms :action-costs :fluents \
    :numeric-fluents :object-fluents :multi-agent :factored-privacy :unfactored-privacy \
    :durative-actions :duration-inequalities :continuous-effects :timed-initial-literals \
    :preferences :constraints";

fn unsupported_section(key: &str) -> Option<&'static str> {
    Some(match key {
        ":process" | ":event" => "processes and events",
        ":constraints" => "trajectory constraints",
        ":concurrent" | ":concurrency" | ":concurrency-constraint" | ":concurrencies" => {
            "concurrency constraints"
        }
        ":task" | ":method" | ":htn" => "hierarchical tasks",
        ":axiom" => "PDDL 1.2 axioms (use `:derived`)",
        _ => return None,
    })
}

/// A `(define (KIND NAME) SECTION...)`.
pub struct Definition<'a> {
    pub is_domain: bool,
    pub name: &'a str,
    file: &'a str,
    form: Form<'a>,
}

impl<'a> Definition<'a> {
    /// The domain or the problem in a file, or both.
    pub fn find(tree: &'a Tree) -> Result<Vec<Self>, Error> {
        let file = &*tree.source.name;
        let mut found: Vec<Self> = Vec::new();
        for form in tree
            .forms()
            .filter(|form| form.head() != Some("in-package"))
        {
            if let Some(last) = found.last().filter(|_| form.head() != Some("define")) {
                let fault = form
                    .lead()
                    .error(format!("this comes after the end of the {}", last.kind()));
                return Err(fault.help("look for one `)` too many before it").into());
            }
            let title = form.args().next().filter(|_| form.head() == Some("define"));
            let name = title.and_then(|title| title.exactly::<1>()?[0].word());
            let (Some(kind @ ("domain" | "problem")), Some(name)) =
                (title.and_then(Form::head), name)
            else {
                let fault = title.unwrap_or(form.lead());
                return Err(fault
                    .error("expected `(define (domain NAME) ...)` or `(define (problem NAME) ...)`")
                    .into());
            };
            if found.iter().any(|earlier| earlier.kind() == kind) {
                return Err(form
                    .lead()
                    .error(format!("this is the file's second {kind}"))
                    .into());
            }
            found.push(Self {
                is_domain: kind == "domain",
                name,
                file,
                form,
            });
        }
        if found.is_empty() {
            return Err(Diagnostic::error(format!("{file} holds no domain or problem")).into());
        }
        Ok(found)
    }

    fn kind(&self) -> &'static str {
        if self.is_domain { "domain" } else { "problem" }
    }

    /// What the sections that start with `key` hold.
    pub fn entries(&self, key: &'static str) -> impl Iterator<Item = Form<'a>> + use<'a> {
        (self.sections())
            .filter(move |section| section.head() == Some(key))
            .flat_map(Form::args)
    }

    pub fn sections(&self) -> impl Iterator<Item = Form<'a>> + use<'a> {
        self.form.args().skip(1)
    }

    fn known_sections(&self, known: &[&str], report: &mut Report) -> Vec<Form<'a>> {
        let kind = self.kind();
        let (found, others): (Vec<_>, Vec<_>) = self
            .sections()
            .partition(|section| section.head().is_some_and(|key| known.contains(&key)));
        for lead in others.into_iter().map(Form::lead) {
            report.fault(|| match unsupported_section(lead.text()) {
                Some(feature) => Diagnostic::unsupported(feature).at(lead.location()),
                None => lead
                    .error(format!("this is not a section of a {kind}"))
                    .suggest(lead.text(), known.iter().copied()),
            });
        }
        found
    }
}

pub struct Sections<'a> {
    pub domain_name: &'a str,
    pub problem_name: &'a str,
    pub problem: Form<'a>,
    forms: Vec<Form<'a>>,
}

impl<'a> Sections<'a> {
    pub fn gather(trees: &'a [Tree], report: &mut Report) -> Result<Self, Error> {
        let definitions = all(trees.iter().map(Definition::find))?;
        let (domains, problems): (Vec<_>, Vec<_>) =
            definitions.iter().flatten().partition(|one| one.is_domain);
        let (&[domain], &[problem]) = (&domains[..], &problems[..]) else {
            let message = match (&domains[..], &problems[..]) {
                ([one, other, ..], _) | (_, [one, other, ..]) => {
                    format!("{} and {} are both {}s", one.file, other.file, one.kind())
                }
                ([only], _) | (_, [only]) => format!("{} holds only a {}", only.file, only.kind()),
                _ => "there are no files".into(),
            };
            return Err(Diagnostic::error(message)
                .help("give one domain and one problem")
                .into());
        };
        let mut forms = domain.known_sections(DOMAIN_SECTIONS, report);
        forms.extend(problem.known_sections(PROBLEM_SECTIONS, report));
        Ok(Self {
            domain_name: domain.name,
            problem_name: problem.name,
            problem: problem.form,
            forms,
        })
    }

    /// Every section that starts with `key`.
    pub fn all(&self, key: &'static str) -> impl Iterator<Item = Form<'a>> {
        self.forms
            .iter()
            .copied()
            .filter(move |section| section.head() == Some(key))
    }

    /// The instant and the durative actions, in the order of the file.
    pub fn actions(&self) -> impl Iterator<Item = Form<'a>> {
        let is_action = |it: &Form<'a>| matches!(it.head(), Some(":action" | ":durative-action"));
        self.forms.iter().copied().filter(is_action)
    }

    /// The section that shows the files to be in FMAP's dialect, if they are.
    pub fn fmap_marker(&self) -> Option<Form<'a>> {
        self.all(":shared-data")
            .chain(self.all(":global-goal"))
            .next()
    }

    /// What those sections hold.
    pub fn entries(&self, key: &'static str) -> impl Iterator<Item = Form<'a>> {
        self.all(key).flat_map(Form::args)
    }
}

impl<'a> Reader<'a> {
    /// What a file uses counts, not what it requires. Only the wrong form of privacy is a fault.
    pub(super) fn check_header(&mut self, sections: &Sections<'a>) {
        for form in sections.entries(":requirements") {
            match (form.text(), self.agent) {
                (":factored-privacy", None) => self.report.fault(|| {
                    form.error("these files are one agent's factor, not a whole task")
                        .help(GIVE_THE_FOLDER)
                }),
                (":unfactored-privacy", Some(_)) => self.report.fault(|| {
                    let fault = form.error("these files are a whole task, not one agent's factor");
                    fault.help("`entente split` writes each agent's factor")
                }),
                (word, _) if REQUIREMENTS.split(' ').any(|known| known == word) => {}
                (word, _) => self.report.warn(|| {
                    form.warning("unknown requirement")
                        .suggest(word, REQUIREMENTS.split(' '))
                }),
            }
        }
        let domain = sections.domain_name;
        for form in sections
            .entries(":domain")
            .filter(|form| form.text() != domain)
        {
            self.report
                .warn(|| form.warning(format!("the domain that was given is called `{domain}`")));
        }
    }
}
