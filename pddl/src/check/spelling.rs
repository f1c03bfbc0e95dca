//! Public names that one factor probably misspells, so that its facts never meet its partners'.

use std::collections::BTreeMap;

use hashbrown::{HashMap, HashSet};

use super::declarations::{Declared, Kind, declarations};
use crate::diagnostic::{Diagnostic, Report};
use crate::ground::Name;
use crate::model::{Condition, Model, SymbolId};
use crate::read::Reading;

/// Longer names are not compared.
const MAX_NAME: usize = 100;
/// More names than this that differ in one letter are a series, such as `bay-a` to `bay-z`.
pub const MAX_ALIKE: usize = 4;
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
    let mut groups: BTreeMap<(Kind, String), Vec<&[Declared<'a>]>> = BTreeMap::new();
    for (&(kind, name), all) in names {
        for key in near_keys(name) {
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
                if is_apart
                    && is_slip(rare.kind, [rare.name, usual.name], || {
                        rare.types() == usual.types()
                    })
                    && named.insert(rare.key())
                {
                    named.insert(usual.key());
                    report.warn(|| {
                        let (agents, names) = ([rare.agent, usual.agent], [rare.name, usual.name]);
                        slip_warning(rare.kind, agents, names).at(rare.place.location())
                    });
                }
            }
        }
    }
    named
}

/// Two names that are one edit apart share one of these: each loses at most one letter.
pub fn near_keys(name: &str) -> Vec<String> {
    if name.len() > MAX_NAME {
        return Vec::new();
    }
    let bare = name.replace(['-', '_'], "");
    let letters = bare.char_indices().filter(|(_, c)| !c.is_ascii_digit());
    let mut keys: Vec<String> = letters
        .map(|(at, c)| [&bare[..at], &bare[at + c.len_utf8()..]].concat())
        .collect();
    keys.dedup();
    keys.push(bare);
    keys
}

/// Whether the names differ as a slip does, and not as `dock-a` and `dock-b` do.
pub fn is_slip(kind: Kind, names: [&str; 2], have_like_types: impl FnOnce() -> bool) -> bool {
    let [left, right] = names.map(|name| name.replace(['-', '_'], ""));
    if left == right {
        return true;
    }
    let longest_label = if kind == Kind::Object { 2 } else { 1 };
    let [left_words, right_words] = names.map(|name| name.split(|c: char| !c.is_alphabetic()));
    let is_label = (left_words
        .zip(right_words)
        .find(|(left, right)| left != right))
    .is_none_or(|(left, right)| left.chars().count().max(right.chars().count()) <= longest_label);
    let is_lettered = SERIES.iter().any(|series| {
        let [left, right] = names.map(|name| name.strip_suffix(|last| series.contains(last)));
        left.is_some() && left == right
    });
    !is_label && !is_lettered && have_like_types() && strsim::osa_distance(&left, &right) == 1
}

/// Warns of a public predicate that an action needs, that nobody gives, and that some partner does
/// not even declare. That finds a name that is further off than one letter.
fn find_unsupplied_predicates(
    readings: &[(Name, Reading)],
    names: &Names<'_>,
    named: &HashSet<(Kind, &str)>,
    report: &mut Report,
) {
    let supplied = readings
        .iter()
        .flat_map(|(_, it)| supplied_predicates(&it.model));
    let supplied: HashSet<_> = supplied.collect();
    for (agent, Reading { model, places, .. }) in readings {
        for symbol in needed_public_predicates(model) {
            let name = &*model.symbols[symbol].name;
            let key = (Kind::Predicate, name);
            if !supplied.contains(name) && names.contains_key(&key) && !named.contains(&key) {
                report.warn(|| {
                    let warning = Diagnostic::warning(format!(
                        "`{agent}` needs the public predicate `{name}`, which no agent makes true"
                    ));
                    warning
                        .at(places.symbols[symbol].location())
                        .suggest(name, supplied.iter().copied())
                });
            }
        }
    }
}

/// The predicates of which the model has a fact at the start, or can add one.
pub fn supplied_predicates(model: &Model) -> impl Iterator<Item = &str> {
    let changes = model.outcomes().flat_map(|outcome| &outcome.changes);
    let added = changes.filter(|it| it.1).map(|it| it.0.symbol);
    let symbols: HashSet<_> = added.chain(model.init.iter().map(|it| it.symbol)).collect();
    symbols
        .into_iter()
        .map(|symbol| &*model.symbols[symbol].name)
}

pub fn needed_public_predicates(model: &Model) -> impl Iterator<Item = SymbolId> {
    let needs = model
        .actions
        .iter()
        .flat_map(|it| it.precondition.conjuncts());
    needs.filter_map(|part| match part {
        Condition::Atom(atom, true) if model.is_public_predicate(atom.symbol) => Some(atom.symbol),
        _ => None,
    })
}

pub fn slip_warning(
    kind: Kind,
    [agent, partner]: [&str; 2],
    [own, theirs]: [&str; 2],
) -> Diagnostic {
    let message = format!(
        "the public {kind} `{own}` of `{agent}` is spelled almost like `{theirs}` of `{partner}`"
    );
    Diagnostic::warning(message).help("they are different things unless both spell them alike")
}
