//! Public names that one factor probably misspells, so that its facts never meet its partners'.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::declarations::{Declared, Kind, declarations};
use crate::diagnostic::{Diagnostic, Report};
use crate::ground::Name;
use crate::model::Condition;
use crate::read::Reading;

/// Longer names are not compared.
const MAX_NAME: usize = 100;
/// More names than this that differ in one letter are a series, such as `bay-a` to `bay-z`.
const MAX_ALIKE: usize = 4;
/// Letters that number things, as in `trucka` and `truckb`.
const SERIES: [&str; 2] = ["abcdef", "xyz"];

/// The public declarations of each name that some factor lacks.
type Names<'a> = BTreeMap<(Kind, &'a str), Vec<Declared<'a>>>;

pub fn compare(readings: &[(Name, Reading)], report: &mut Report) {
    let mut all: HashMap<_, Vec<_>> = HashMap::new();
    for public in declarations(readings).filter(Declared::is_public) {
        all.entry(public.key()).or_default().push(public);
    }
    let names: Names<'_> = all
        .into_iter()
        .filter(|(_, all)| all.len() < readings.len())
        .collect();
    let named = find_near_names(&names, report);
    find_unsupplied_predicates(readings, &names, &named, report);
}

/// Warns of two names that are one slip apart, if no factor has both. Returns those it named.
fn find_near_names<'a>(names: &Names<'a>, report: &mut Report) -> HashSet<(Kind, &'a str)> {
    // Two names that are one edit apart are equal once each has lost at most one letter.
    let mut groups: BTreeMap<(Kind, String), Vec<&[Declared<'a>]>> = BTreeMap::new();
    for (&(kind, name), all) in names.iter().filter(|(key, _)| key.1.len() <= MAX_NAME) {
        let bare = name.replace(['-', '_'], "");
        let letters = bare.char_indices().filter(|(_, c)| !c.is_ascii_digit());
        let mut keys: Vec<String> = letters
            .map(|(at, c)| [&bare[..at], &bare[at + c.len_utf8()..]].concat())
            .collect();
        keys.dedup();
        for key in keys.into_iter().chain([bare]) {
            groups.entry((kind, key)).or_default().push(all);
        }
    }
    let mut named = HashSet::new();
    for group in groups.values().filter(|group| group.len() <= MAX_ALIKE) {
        for (at, &one) in group.iter().enumerate() {
            for &other in &group[..at] {
                let (rare, usual) = if one.len() <= other.len() {
                    (one, other)
                } else {
                    (other, one)
                };
                let is_apart = rare
                    .iter()
                    .all(|own| usual.iter().all(|theirs| own.agent != theirs.agent));
                let (rare, usual) = (rare[0], usual[0]);
                if is_apart && is_slip(&rare, &usual) && named.insert(rare.key()) {
                    named.insert(usual.key());
                    report.warn(|| {
                        let message = format!(
                            "the public {} `{}` of `{}` is spelled almost like `{}` of `{}`",
                            rare.kind, rare.name, rare.agent, usual.name, usual.agent
                        );
                        Diagnostic::warning(message)
                            .at(rare.place.location())
                            .help("they are different things unless both spell them alike")
                    });
                }
            }
        }
    }
    named
}

/// Whether the names differ as a slip does, and not as `dock-a` and `dock-b` do.
fn is_slip(one: &Declared<'_>, other: &Declared<'_>) -> bool {
    let names = [one.name, other.name];
    let [left, right] = names.map(|name| name.replace(['-', '_'], ""));
    if left == right {
        return true;
    }
    let longest_label = if one.kind == Kind::Object { 2 } else { 1 };
    let [left_words, right_words] = names.map(|name| name.split(|c: char| !c.is_alphabetic()));
    let is_label = (left_words
        .zip(right_words)
        .find(|(left, right)| left != right))
    .is_none_or(|(left, right)| left.chars().count().max(right.chars().count()) <= longest_label);
    let is_lettered = SERIES.iter().any(|series| {
        let [left, right] = names.map(|name| name.strip_suffix(|last| series.contains(last)));
        left.is_some() && left == right
    });
    !is_label
        && !is_lettered
        && one.types() == other.types()
        && strsim::osa_distance(&left, &right) == 1
}

/// Warns of a public predicate that an action needs, that nobody gives, and that some partner does
/// not even declare. That finds a name that is further off than one letter.
fn find_unsupplied_predicates(
    readings: &[(Name, Reading)],
    names: &Names<'_>,
    named: &HashSet<(Kind, &str)>,
    report: &mut Report,
) {
    let mut supplied = HashSet::new();
    for (_, Reading { model, .. }) in readings {
        let changes = model.outcomes().flat_map(|outcome| &outcome.changes);
        let added = changes
            .filter(|(_, added)| *added)
            .map(|(atom, _)| atom.symbol);
        let symbols: HashSet<_> = added
            .chain(model.init.iter().map(|fact| fact.symbol))
            .collect();
        supplied.extend(
            symbols
                .into_iter()
                .map(|symbol| &*model.symbols[symbol].name),
        );
    }
    for (agent, Reading { model, places, .. }) in readings {
        let needs = model
            .actions
            .iter()
            .flat_map(|action| action.precondition.conjuncts());
        for part in needs {
            let Condition::Atom(atom, true) = part else {
                continue;
            };
            let name = &*model.symbols[atom.symbol].name;
            let key = (Kind::Predicate, name);
            if model.is_public_predicate(atom.symbol)
                && !supplied.contains(name)
                && names.contains_key(&key)
                && !named.contains(&key)
            {
                report.warn(|| {
                    let warning = Diagnostic::warning(format!(
                        "`{agent}` needs the public predicate `{name}`, which no agent makes true"
                    ));
                    warning
                        .at(places.symbols[atom.symbol].location())
                        .suggest(name, supplied.iter().copied())
                });
            }
        }
    }
}
