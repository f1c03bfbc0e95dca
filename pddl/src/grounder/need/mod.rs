//! Grounding only what the goal can need, and telling partners no more than that.
//!
//! A literal is *wanted* if it is a goal, or a condition of a needed action. An action is *needed*
//! if it brings about a wanted literal. Dropping all other actions from a plan leaves a plan, and no
//! dearer one, so verdicts and optimal costs stay as they are. This is relevance analysis (Nebel,
//! Dimopoulos and Koehler, 1997), evaluated top-down as with magic sets (Bancilhon et al., 1986).
//!
//! [`ways`] reads the model backwards, after [`counters`], [`totals`] and [`loads`] have found its numbers. The
//! [`graph`] grounds those ways by [`plans`], and lets reachability take the actions that it needs.

mod counters;
mod graph;
mod loads;
mod patterns;
mod plans;
mod totals;
mod ways;

use std::collections::BTreeSet;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use self::graph::{Graph, News, Want};
pub use self::patterns::{ANY, PatternSet};
use self::totals::Quantities;
use self::ways::Ways;
use super::GroundError;
use super::atoms::AtomId;
use super::meter::Meter;
use super::reachability::Reachability;
use crate::ground::Atom;
use crate::model::{Model, ObjectId, SymbolId};
use crate::numeric::COMPUTED_COST_DECIMALS;
use crate::{Announcement, PublicAtom};

pub struct Needs {
    pub reachability: Reachability,
    graph: Graph,
    /// Whether every action is needed, whatever the goal.
    takes_all: bool,
    is_started: bool,
    /// By sign, the public wants that an agent has announced.
    public: [PatternSet; 2],
    /// This agent's own wants of either sign, and those among them that are to be announced.
    own: PatternSet,
    unannounced: Vec<Want>,
    /// Public facts that hold here, and that nobody has announced as such.
    untold: Vec<AtomId>,
    told: FixedBitSet,
    told_initial: FixedBitSet,
    /// The atoms below this number have been looked at for `untold` and the fields below.
    seen: AtomId,
    changed: BTreeSet<SymbolId>,
    assumed_fixed: BTreeSet<SymbolId>,
    cost_decimals: u32,
    /// All that has been said, to begin afresh if it changes what counts as a counter.
    said: Vec<Announcement>,
    has_new_arithmetic: bool,
}

impl Needs {
    pub fn new(model: Arc<Model>, takes_all: bool) -> Self {
        Self::after(model, takes_all, Vec::new())
    }

    fn after(model: Arc<Model>, takes_all: bool, said: Vec<Announcement>) -> Self {
        let mut reachability = Reachability::guarded(model);
        said.iter().for_each(|it| _ = reachability.facts.hear(it));
        let facts = &reachability.facts;
        let quantities = if takes_all {
            Quantities {
                signs: facts.signs(|_| false),
                ..Quantities::default()
            }
        } else {
            Quantities::find(facts)
        };
        let ways = Ways::new(facts, &reachability.queries, &quantities);
        let mut needs = Self {
            graph: Graph::new(ways, quantities),
            reachability,
            takes_all,
            is_started: false,
            public: Default::default(),
            own: PatternSet::default(),
            unannounced: Vec::new(),
            untold: Vec::new(),
            told: FixedBitSet::new(),
            told_initial: FixedBitSet::new(),
            seen: 0,
            changed: BTreeSet::new(),
            assumed_fixed: BTreeSet::new(),
            cost_decimals: 0,
            said: Vec::new(),
            has_new_arithmetic: false,
        };
        said.iter().for_each(|it| needs.hear(it));
        needs
    }

    pub fn hear(&mut self, heard: &Announcement) {
        let facts = &mut self.reachability.facts;
        let relied_on = || self.graph.quantities.relied_on.values().flatten();
        let (ids, changed) = facts.hear(heard);
        self.has_new_arithmetic |= relied_on().any(|it| changed.contains(it));
        if relied_on().any(|&it| facts.model.is_public_symbol(it)) {
            self.said.push(heard.clone());
        }
        for symbol in heard
            .assumed_fixed
            .iter()
            .filter_map(|it| facts.public_symbol(it))
        {
            self.assumed_fixed.insert(symbol);
            // A partner that takes a function to be fixed also takes it not to be negative.
            self.changed
                .extend((facts.is_written(symbol) || facts.has_negative(symbol)).then_some(symbol));
        }
        for (id, is_initial) in ids {
            self.told.grow_and_insert(id as usize);
            if is_initial {
                self.told_initial.grow_and_insert(id as usize);
            }
        }
        for (sign, patterns) in [(true, &heard.wanted_true), (false, &heard.wanted_false)] {
            for (symbol, args) in patterns.iter().filter_map(|it| facts.resolve(it.atom())) {
                if self.public[usize::from(sign)].insert(symbol, &args) {
                    self.graph.need(
                        facts,
                        Want {
                            symbol,
                            args,
                            sign,
                            is_public: true,
                        },
                    );
                }
            }
        }
    }

    /// Runs to the local fixed point, and returns what partners have yet to hear.
    pub fn announce(&mut self, meter: &mut Meter<'_>) -> Result<Announcement, GroundError> {
        if std::mem::take(&mut self.has_new_arithmetic)
            && Quantities::find(&self.reachability.facts) != self.graph.quantities
        {
            let model = self.reachability.facts.model.clone();
            *self = Self::after(model, self.takes_all, std::mem::take(&mut self.said));
        }
        if !std::mem::replace(&mut self.is_started, true) {
            self.start(meter)?;
        }
        loop {
            self.graph.advance(&self.reachability.facts, meter)?;
            let News { wants, steps } = std::mem::take(&mut self.graph.news);
            for want in wants {
                self.own.insert(want.symbol, &want.args);
                self.unannounced.extend(want.is_public.then_some(want));
            }
            let known = self.reachability.facts.atoms.count();
            self.reachability.allow(&steps, meter)?;
            if known == self.reachability.facts.atoms.count() {
                break;
            }
        }
        let mut news = Announcement::default();
        self.announce_wants(&mut news);
        self.announce_facts(&mut news);
        self.hear(&news);
        Ok(news)
    }

    fn start(&mut self, meter: &mut Meter<'_>) -> Result<(), GroundError> {
        let facts = &self.reachability.facts;
        self.graph.start(facts, self.takes_all, meter)?;
        let symbols = facts
            .model
            .symbols
            .iter()
            .enumerate()
            .filter(|_| self.takes_all);
        for ((symbol, declared), sign) in symbols.flat_map(|it| [(it, true), (it, false)]) {
            let args = declared.parameters.iter().map(|_| ANY).collect();
            let is_public = facts.model.is_public_symbol(symbol);
            self.graph.need(
                facts,
                Want {
                    symbol,
                    args,
                    sign,
                    is_public,
                },
            );
        }
        Ok(())
    }

    fn announce_wants(&mut self, news: &mut Announcement) {
        let open = |want: &Want| want.args.iter().filter(|&&it| it == ANY).count();
        self.unannounced
            .sort_by_key(|want| std::cmp::Reverse(open(want)));
        for Want {
            symbol, args, sign, ..
        } in self.unannounced.drain(..)
        {
            if self.public[usize::from(sign)].insert(symbol, &args) {
                let list = if sign {
                    &mut news.wanted_true
                } else {
                    &mut news.wanted_false
                };
                list.push(spell(&self.reachability.facts.model, symbol, &args));
            }
        }
        let (facts, quantities) = (&self.reachability.facts, &self.graph.quantities);
        let is_used = |it: &SymbolId| self.own.names(*it) && quantities.is_counted(facts, *it);
        for &symbol in quantities
            .relied_on
            .iter()
            .filter(|it| is_used(it.0))
            .flat_map(|it| it.1)
        {
            if facts.model.is_public_symbol(symbol) && self.assumed_fixed.insert(symbol) {
                news.assumed_fixed.push(facts.model.shared_name(symbol));
            }
        }
        news.assumed_fixed.sort_unstable();
        news.wanted_true.sort_unstable();
        news.wanted_false.sort_unstable();
    }

    fn announce_facts(&mut self, news: &mut Announcement) {
        let facts = &self.reachability.facts;
        let model = &*facts.model;
        for id in std::mem::replace(&mut self.seen, facts.atoms.count())..facts.atoms.count() {
            let (symbol, args) = facts.atoms.get(id);
            let Some(action) = symbol.checked_sub(facts.action_symbol(0)) else {
                self.untold
                    .extend(model.is_public(symbol, args).then_some(id));
                continue;
            };
            let action = &model.actions[action];
            let decimals = action
                .cost
                .iter()
                .filter_map(|it| facts.cost_of(it, args))
                .map(|it| it.decimals);
            self.cost_decimals = decimals.fold(self.cost_decimals, u32::max);
            let is_public = |at: usize| args.get(at).is_none_or(|&it| model.is_public_object(it));
            if action.outcomes.iter().any(|it| !it.costs.is_empty()) {
                self.cost_decimals = self.cost_decimals.max(COMPUTED_COST_DECIMALS);
            }
            let changed = action
                .written()
                .filter(|it| model.is_public_symbol(it.symbol) && it.variables().all(is_public));
            self.changed.extend(changed.map(|it| it.symbol));
        }
        self.untold.retain(|&id| {
            let ((symbol, args), is_initial) = (facts.atoms.get(id), facts.is_initial(id));
            let is_told = if is_initial {
                &self.told_initial
            } else {
                &self.told
            }
            .contains(id as usize);
            let is_due = !is_told && self.public.iter().any(|it| it.covers(symbol, args));
            let list = if is_initial {
                &mut news.init
            } else {
                &mut news.reached
            };
            list.extend(is_due.then(|| match model.is_function(symbol) {
                true => PublicAtom(model.value_atom(symbol, args, facts.value(symbol, args))),
                false => spell(model, symbol, args),
            }));
            !is_told && !is_due
        });
        let due = self.changed.iter().filter(|&&it| {
            !facts.is_changed(it) && (self.is_asked_for(it) || self.assumed_fixed.contains(&it))
        });
        news.changed_predicates
            .extend(due.map(|&it| model.shared_name(it)));
        news.changed_predicates.sort_unstable();
        news.init.sort_unstable();
        news.reached.sort_unstable();
        news.cost_decimals = self.cost_decimals;
    }

    /// Whether a needed action or a goal may read the fact, or any fact of the pattern.
    pub fn is_watched(&self, symbol: SymbolId, args: &[ObjectId]) -> bool {
        let model = &self.reachability.facts.model;
        match model.is_public_symbol(symbol)
            && args
                .iter()
                .all(|&it| it == ANY || model.is_public_object(it))
        {
            true if self.public.iter().any(|it| it.covers(symbol, args)) => true,
            true if !args.contains(&ANY) => false,
            _ => {
                self.own.covers(symbol, args) || self.graph.quantities.totals.contains_key(&symbol)
            }
        }
    }

    /// Whether the pattern is missing only because nobody had a use for it.
    pub fn is_unasked(&self, symbol: SymbolId, args: &[ObjectId]) -> bool {
        let facts = &self.reachability.facts;
        (facts.can_grow(symbol) || facts.model.is_public_symbol(symbol))
            && !self.is_watched(symbol, args)
            && !self.graph.is_hopeless(symbol, args)
    }

    /// The actions that would be needed if they could apply.
    pub fn considered(&self) -> BTreeSet<usize> {
        self.graph.considered().collect()
    }

    /// Whether an agent has wanted a fact of this predicate.
    pub fn is_asked_for(&self, symbol: SymbolId) -> bool {
        self.public.iter().any(|it| it.names(symbol))
    }
}

fn spell(model: &Model, symbol: SymbolId, args: &[ObjectId]) -> PublicAtom {
    let name = |&arg: &ObjectId| match arg {
        ANY => PublicAtom::ANY.into(),
        _ => model.object(arg).name.clone(),
    };
    PublicAtom(Atom {
        predicate: model.shared_name(symbol),
        args: args
            .iter()
            .chain(model.is_function(symbol).then_some(&ANY))
            .map(name)
            .collect(),
    })
}
