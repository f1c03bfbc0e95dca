//! Comparing one factor with what its partners publish, since their files cannot be read.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::{HashMap, HashSet};

use super::declarations::Kind;
use super::spelling::{
    MAX_ALIKE, is_slip, near_keys, needed_public_predicates, slip_warning, supplied_predicates,
};
use crate::PublicAtom;
use crate::diagnostic::{Diagnostic, Report, nearest};
use crate::ground::Name;
use crate::model::{Model, ObjectId, SymbolId, TypeId, Typing};
use crate::numeric::{Numeric, function_of};

/// Every mismatch costs a public name, so a partner cannot fish for many with made-up ones.
pub const MAX_MISMATCHES: usize = 8;

/// A name that a partner published, and the public name of this agent that it does not match.
/// They are equal if only the arguments differ. It may go on the wire.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mismatch {
    published: Name,
    own: Name,
}

impl Mismatch {
    /// One that a partner sent.
    pub fn announced(published: Name, own: Name) -> Self {
        Self { published, own }
    }

    /// The name as it was published.
    pub fn published(&self) -> &str {
        &self.published
    }

    /// The name that the agent who noticed has for it.
    pub fn own(&self) -> &str {
        &self.own
    }
}

/// What one partner has published.
#[derive(Default)]
pub struct Published {
    pub init: Vec<PublicAtom>,
    pub other_facts: Vec<PublicAtom>,
    pub wanted: Vec<PublicAtom>,
    pub changed_predicates: Vec<Name>,
}

/// What a partner's use of an unknown name says of it.
#[derive(Clone, Copy, Default)]
struct Use {
    arity: Option<usize>,
    kind: Option<TypeId>,
}

pub struct Comparison<'a> {
    agent: &'a str,
    model: &'a Model,
    typing: Typing,
    /// Positions among the model's objects or symbols.
    names: HashMap<(Kind, &'a str), usize>,
    pub mismatches: BTreeSet<Mismatch>,
}

impl<'a> Comparison<'a> {
    pub fn new(agent: &'a str, model: &'a Model) -> Self {
        let objects = model.objects.iter().enumerate();
        let objects = objects.map(|(id, it)| ((Kind::Object, &*it.name), id));
        let predicates = model.symbols.iter().enumerate();
        let predicates = (predicates.filter(|(id, _)| !model.is_function(*id)))
            .map(|(id, it)| ((Kind::Predicate, &*it.name), id));
        Self {
            agent,
            model,
            typing: Typing::new(model),
            names: objects.chain(predicates).collect(),
            mismatches: BTreeSet::new(),
        }
    }

    /// The model's own public name that is spelled so.
    pub fn public_kind(&self, name: &str) -> Option<Kind> {
        let is_public = |&kind: &Kind| self.public_id(kind, name).is_some();
        [Kind::Predicate, Kind::Object].into_iter().find(is_public)
    }

    fn public_id(&self, kind: Kind, name: &str) -> Option<usize> {
        self.names
            .get(&(kind, name))
            .copied()
            .filter(|&id| match kind {
                Kind::Object => self.model.is_public_object(id as ObjectId),
                Kind::Predicate => self.model.is_public_predicate(id),
            })
    }

    pub fn compare(
        &mut self,
        partners: &BTreeMap<String, Published>,
        is_asked_for: impl Fn(SymbolId) -> bool,
        report: &mut Report,
    ) {
        let mut supplied: HashSet<_> = supplied_predicates(self.model).collect();
        let mut unknown_predicates = BTreeMap::new();
        for (partner, published) in partners {
            let mut used = self.check_facts(partner, published, report);
            for name in published
                .changed_predicates
                .iter()
                .filter(|it| function_of(it).is_none())
            {
                used.entry((Kind::Predicate, name)).or_default();
            }
            for &(kind, name) in used.keys() {
                match (self.names.get(&(kind, name)), self.public_id(kind, name)) {
                    (Some(_), None) => self.warn_of_private(partner, kind, name, report),
                    (None, _) if kind == Kind::Predicate => {
                        _ = unknown_predicates.insert(name, partner)
                    }
                    _ => {}
                }
            }
            let facts = published.init.iter().chain(&published.other_facts);
            supplied.extend(facts.map(|it| &*it.atom().predicate));
            supplied.extend(published.changed_predicates.iter().map(|it| &**it));
            self.find_slips(partner, &used, report);
            self.compare_initial_facts(partner, published, report);
        }
        // This finds a name that is further off than one letter.
        for symbol in needed_public_predicates(self.model).filter(|&it| is_asked_for(it)) {
            let own = &*self.model.symbols[symbol].name;
            let near = || nearest(own, unknown_predicates.keys().copied());
            if let Some(theirs) = (!supplied.contains(own)).then(near).flatten() {
                self.warn_of_slip(
                    unknown_predicates[theirs],
                    Kind::Predicate,
                    [own, theirs],
                    report,
                );
            }
        }
        unknown_predicates.retain(|name, _| !supplied.contains(name));
        self.find_unwanted(&Vec::from_iter(unknown_predicates), is_asked_for, report);
    }

    /// The same for a predicate that a partner asks for in vain, and one that this agent could supply.
    fn find_unwanted(
        &mut self,
        unsupplied: &[(&str, &String)],
        is_asked_for: impl Fn(SymbolId) -> bool,
        report: &mut Report,
    ) {
        let is_idle = |name: &&str| {
            self.public_id(Kind::Predicate, name)
                .is_some_and(|it| !is_asked_for(it))
        };
        let idle: BTreeSet<_> = supplied_predicates(self.model).filter(is_idle).collect();
        for &(theirs, partner) in unsupplied {
            let is_named = self.mismatches.iter().any(|it| it.published() == theirs);
            if let Some(own) = nearest(theirs, idle.iter().copied()).filter(|_| !is_named) {
                self.warn_of_slip(partner, Kind::Predicate, [own, theirs], report);
            }
        }
    }

    /// Warns of facts that do not fit their predicate here. Returns the names that occur.
    fn check_facts<'p>(
        &mut self,
        partner: &str,
        published: &'p Published,
        report: &mut Report,
    ) -> BTreeMap<(Kind, &'p str), Use> {
        let (model, mut used) = (self.model, HashMap::<_, Use>::new());
        let mut misfits = HashSet::new();
        for fact in published
            .init
            .iter()
            .chain(&published.other_facts)
            .chain(&published.wanted)
        {
            if Numeric::is_meant_by(fact.atom()) {
                continue;
            }
            let (predicate, args) = (&*fact.atom().predicate, &fact.atom().args);
            used.entry((Kind::Predicate, predicate)).or_default().arity = Some(args.len());
            let symbol = self.public_id(Kind::Predicate, predicate);
            let parameters = symbol.map(|it| &model.symbols[it].parameters);
            let mut misfit = (parameters.filter(|it| it.len() != args.len()))
                .map(|it| (predicate, format!("`{predicate}` has arity {}", it.len())));
            for (at, arg) in args
                .iter()
                .enumerate()
                .filter(|it| &**it.1 != PublicAtom::ANY)
            {
                let kind = parameters.and_then(|it| it.get(at)).map(|it| it.kind);
                let known = used.entry((Kind::Object, &**arg)).or_default();
                known.kind = known.kind.or(kind);
                // An object that only the goal names has no type.
                let object = self.public_id(Kind::Object, arg);
                let object = object.filter(|&it| !model.objects[it].types.is_empty());
                if let (None, Some(kind), Some(object)) = (&misfit, kind, object)
                    && !self.typing.has(kind, object as ObjectId)
                {
                    let kind = &model.types[kind].name;
                    misfit = Some((
                        predicate,
                        format!(
                            "`{arg}` is not of the type `{kind}` that `{predicate}` takes there"
                        ),
                    ));
                }
            }
            if let Some((name, why)) = misfit.filter(|it| misfits.insert(it.0)) {
                self.note(name, name);
                let agent = self.agent;
                report.warn(|| {
                    Diagnostic::warning(format!(
                        "`{partner}` names the public fact {fact}, but for `{agent}`, {why}"
                    ))
                });
            }
        }
        used.into_iter().collect()
    }

    /// The partner is not told: it could guess at private names, and have them confirmed.
    fn warn_of_private(&self, partner: &str, kind: Kind, name: &str, report: &mut Report) {
        report.warn(|| {
            let message = format!(
                "the {kind} `{name}` is private for `{}`, but public for `{partner}`",
                self.agent
            );
            Diagnostic::warning(message).help(format!(
                "they are different things, and `{partner}` discloses its own"
            ))
        });
    }

    /// Pairs names that only the partner has with those that only this agent seems to have.
    fn find_slips(
        &mut self,
        partner: &str,
        used: &BTreeMap<(Kind, &str), Use>,
        report: &mut Report,
    ) {
        let mut unknown: HashMap<_, Vec<_>> = HashMap::new();
        for (&(kind, name), &how) in used.iter().filter(|it| !self.names.contains_key(it.0)) {
            for key in near_keys(name) {
                unknown.entry((kind, key)).or_default().push((name, how));
            }
        }
        if unknown.is_empty() {
            return;
        }
        let own = self.names.keys().filter(|key| !used.contains_key(key));
        let own: BTreeSet<_> = own
            .filter_map(|&(kind, name)| Some((kind, name, self.public_id(kind, name)?)))
            .collect();
        for (kind, own, id) in own {
            let groups = near_keys(own)
                .into_iter()
                .filter_map(|key| unknown.get(&(kind, key)));
            let mut near = groups.filter(|group| group.len() < MAX_ALIKE).flatten();
            let fits = |how: Use| match kind {
                Kind::Object => how
                    .kind
                    .is_some_and(|it| self.typing.has(it, id as ObjectId)),
                Kind::Predicate => how.arity.is_none_or(|it| it == self.arity(id)),
            };
            if let Some(&(theirs, _)) = near.find(|it| is_slip(kind, [own, it.0], || fits(it.1))) {
                self.warn_of_slip(partner, kind, [own, theirs], report);
            }
        }
    }

    fn arity(&self, symbol: SymbolId) -> usize {
        self.model.symbols[symbol].parameters.len()
    }

    fn warn_of_slip(
        &mut self,
        partner: &str,
        kind: Kind,
        [own, theirs]: [&str; 2],
        report: &mut Report,
    ) {
        self.note(theirs, own);
        report.warn(|| slip_warning(kind, [self.agent, partner], [own, theirs]));
    }

    fn note(&mut self, published: &str, own: &str) {
        if self.mismatches.len() < MAX_MISMATCHES {
            (self.mismatches).insert(Mismatch::announced(published.into(), own.into()));
        }
    }

    fn compare_initial_facts(&self, partner: &str, published: &Published, report: &mut Report) {
        if published.init.is_empty() {
            return;
        }
        let own: HashSet<_> = self
            .model
            .init
            .iter()
            .map(|it| (it.symbol, &it.args[..]))
            .collect();
        let is_left_out = |fact: &PublicAtom| {
            let symbol = self.public_id(Kind::Predicate, &fact.atom().predicate)?;
            let object = |arg: &Name| Some(self.public_id(Kind::Object, arg)? as ObjectId);
            let args: Vec<_> = fact.atom().args.iter().map(object).collect::<Option<_>>()?;
            Some(args.len() == self.arity(symbol) && !own.contains(&(symbol, &args[..])))
        };
        if let Some(fact) = published
            .init
            .iter()
            .find(|it| is_left_out(it) == Some(true))
        {
            report.warn(|| super::agreement::left_out_warning(fact.atom(), partner, self.agent));
        }
    }
}
