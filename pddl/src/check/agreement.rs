//! Factors that say different things about what they share.

use hashbrown::{HashMap, HashSet};

use super::declarations::{Declared, Kind, Status, declarations};
use crate::diagnostic::{Diagnostic, Report};
use crate::ground::{Atom, Name};
use crate::read::Reading;

pub fn compare(readings: &[(Name, Reading)], report: &mut Report) {
    compare_names(readings, report);
    compare_metrics(readings, report);
    compare_initial_facts(readings, report);
}

fn compare_names(readings: &[(Name, Reading)], report: &mut Report) {
    let mut first_public = HashMap::new();
    for public in declarations(readings).filter(Declared::is_public) {
        first_public.entry(public.key()).or_insert(public);
    }
    for own in declarations(readings) {
        let Some(public) = first_public.get(&own.key()) else {
            continue;
        };
        let (
            Declared {
                kind,
                name,
                agent,
                status,
                ..
            },
            other,
        ) = (own, public.agent);
        if status != Status::Public {
            report.warn(|| {
                let warning = Diagnostic::warning(format!(
                    "the {kind} `{name}` is {status} for `{agent}`, but public for `{other}`"
                ));
                warning.at(own.place.location()).help(format!(
                    "they are different things, and `{other}` discloses its own"
                ))
            });
        } else if let Some([ours, theirs]) = difference(&own, public) {
            let message = format!(
                "the public {kind} `{name}` has {ours} for `{agent}`, but {theirs} for `{other}`"
            );
            report.warn(|| Diagnostic::warning(message).at(own.place.location()));
        }
    }
}

/// What each of two public declarations says, if they disagree.
fn difference(one: &Declared<'_>, other: &Declared<'_>) -> Option<[String; 2]> {
    let types = [one, other].map(Declared::types);
    if types[0] == types[1] {
        return None;
    }
    let arities_differ = types[0].len() != types[1].len();
    Some(types.map(|types| match one.kind {
        Kind::Object => format!("the type `{}`", types.join("` and `")),
        Kind::Predicate if arities_differ => format!("arity {}", types.len()),
        Kind::Predicate => format!("the types `{}`", types.join(" ")),
    }))
}

fn compare_metrics(readings: &[(Name, Reading)], report: &mut Report) {
    let first = |has_metric| {
        readings
            .iter()
            .find(|(_, reading)| reading.model.has_metric == has_metric)
    };
    if let (Some((with, _)), Some((without, _))) = (first(true), first(false)) {
        report.warn(|| Diagnostic::warning(format!("`{with}` has a metric and `{without}` has none, so each action of `{without}` costs 1")));
    }
}

/// Finds public initial facts that a factor has all the names for, and yet leaves out.
fn compare_initial_facts(readings: &[(Name, Reading)], report: &mut Report) {
    // In the order of the files: each fact, and the factors that list it.
    let mut facts: Vec<(Atom, Vec<usize>)> = Vec::new();
    let mut positions = HashMap::new();
    for (factor, (_, Reading { model, .. })) in readings.iter().enumerate() {
        for fact in model
            .init
            .iter()
            .filter(|fact| model.is_public(fact.symbol, &fact.args))
        {
            let at = *positions
                .entry(model.atom(fact.symbol, &fact.args))
                .or_insert_with_key(|atom| {
                    facts.push((atom.clone(), Vec::new()));
                    facts.len() - 1
                });
            facts[at].1.push(factor);
        }
    }
    for (factor, (agent, _)) in readings.iter().enumerate() {
        let public = declarations(&readings[factor..=factor]).filter(Declared::is_public);
        let known: HashSet<_> = public.map(|declared| declared.key()).collect();
        let could_say = |atom: &Atom| {
            known.contains(&(Kind::Predicate, &*atom.predicate))
                && (atom.args.iter()).all(|arg| known.contains(&(Kind::Object, &**arg)))
        };
        let is_left_out = |(fact, listers): &&(Atom, Vec<usize>)| {
            listers.binary_search(&factor).is_err() && could_say(fact)
        };
        if let Some((fact, listers)) = facts.iter().find(is_left_out) {
            let other = &readings[listers[0]].0;
            report.warn(|| left_out_warning(fact, other, agent));
        }
    }
}

pub fn left_out_warning(fact: &Atom, lister: &str, agent: &str) -> Diagnostic {
    let message =
        format!("the public fact {fact} holds at the start for `{lister}`, but not for `{agent}`");
    Diagnostic::warning(message).help("a public fact holds if any factor lists it")
}
