//! What the goal can need of a factor that is ground already.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use hashbrown::HashMap;

use super::GroundError;
use super::meter::Meter;
use super::preground::Preground;
use crate::factor::GroundFactor;
use crate::ground::{Atom, FactId, GroundTask, Literal, Scope};
use crate::numeric::Numeric;
use crate::{Announcement, Declaration, PublicAtom};

pub struct GroundNeeds {
    factor: GroundFactor,
    public: HashMap<Atom, FactId>,
    /// By literal, the actions that bring it about and whose private conditions can hold.
    achievers: Vec<Vec<usize>>,
    /// By fact, the axioms for it.
    rules: Vec<Vec<usize>>,
    /// By literal.
    wanted: FixedBitSet,
    announced: FixedBitSet,
    pending: Vec<Literal>,
    needed: FixedBitSet,
    /// By fact, as far as the needed actions go.
    reached: FixedBitSet,
    told: FixedBitSet,
    told_initial: FixedBitSet,
    said: Announcement,
}

impl GroundNeeds {
    pub fn new(factor: GroundFactor, takes_all: bool) -> Self {
        let task = &factor.task;
        // Its numbers come from a task that was simplified as a whole.
        let takes_all = takes_all || task.facts.iter().any(|it| Numeric::is_meant_by(&it.atom));
        let public: HashMap<_, _> = (task.facts.iter().zip(task.fact_ids()))
            .filter(|(fact, _)| fact.scope == Scope::Public)
            .map(|(fact, id)| (fact.atom.clone(), id))
            .collect();
        let mut reached = FixedBitSet::with_capacity(task.facts.len());
        reached.extend(task.init.iter().map(|it| it.index()));
        let (mut hoped, mut all) = (
            reached.clone(),
            FixedBitSet::with_capacity(task.actions.len()),
        );
        hoped.extend(public.values().map(|it| it.index()));
        all.insert_range(..);
        let mut achievers = vec![Vec::new(); 2 * task.facts.len()];
        let viable = reach(task, &all, &mut hoped);
        for at in viable.ones() {
            (task.actions[at].effects.iter()).for_each(|it| achievers[it.literal.index()].push(at));
        }
        let mut rules = vec![Vec::new(); task.facts.len()];
        (task.axioms.iter().enumerate()).for_each(|(at, it)| rules[it.head.index()].push(at));
        let everything = task
            .fact_ids()
            .filter(|_| takes_all)
            .flat_map(|it| [it.is_true(), it.is_false()]);
        let by_literal = FixedBitSet::with_capacity(achievers.len());
        Self {
            pending: everything.chain(task.goal.iter().copied()).collect(),
            needed: if takes_all {
                viable
            } else {
                FixedBitSet::with_capacity(task.actions.len())
            },
            wanted: by_literal.clone(),
            announced: by_literal,
            told: FixedBitSet::with_capacity(task.facts.len()),
            told_initial: FixedBitSet::with_capacity(task.facts.len()),
            said: Announcement::default(),
            factor,
            public,
            achievers,
            rules,
            reached,
        }
    }

    pub fn hear(&mut self, heard: &Announcement) {
        for (positive, wants) in [(true, &heard.wanted_true), (false, &heard.wanted_false)] {
            for want in wants {
                let facts = match want.atom().args.iter().any(|it| &**it == PublicAtom::ANY) {
                    true => Vec::from_iter(
                        self.public
                            .iter()
                            .filter(|it| want.covers(it.0))
                            .map(|it| *it.1),
                    ),
                    false => Vec::from_iter(self.public.get(want.atom()).copied()),
                };
                for literal in facts.into_iter().map(|fact| Literal { fact, positive }) {
                    self.announced.insert(literal.index());
                    self.pending.push(literal);
                }
            }
        }
        for (is_initial, atoms) in [(true, &heard.init), (false, &heard.reached)] {
            for fact in atoms.iter().filter_map(|it| self.public.get(it.atom())) {
                self.reached.insert(fact.index());
                self.told.insert(fact.index());
                self.told_initial.extend(is_initial.then_some(fact.index()));
            }
        }
        self.said.extend(heard);
    }

    fn is_watched(&self, fact: FactId) -> bool {
        self.wanted[fact.is_true().index()] || self.wanted[fact.is_false().index()]
    }

    fn spread_wants(&mut self, meter: &mut Meter<'_>) -> Result<(), GroundError> {
        let task = &self.factor.task;
        loop {
            while let Some(literal) = self.pending.pop() {
                meter.step()?;
                if self.wanted.put(literal.index()) {
                    continue;
                }
                for &at in self.achievers[literal.index()]
                    .iter()
                    .filter(|&&at| !self.needed.put(at))
                {
                    self.pending.extend(&task.actions[at].precondition);
                }
                let bodies = self.rules[literal.fact.index()]
                    .iter()
                    .flat_map(|&at| &task.axioms[at].body);
                self.pending
                    .extend(bodies.map(|&it| if literal.positive { it } else { it.negated() }));
            }
            // A plan may have to bring the condition of an effect about, or to avoid it.
            let effects = self.needed.ones().flat_map(|at| &task.actions[at].effects);
            let conditions = (effects.filter(|it| self.is_watched(it.literal.fact)))
                .flat_map(|it| &it.condition);
            let both = conditions.flat_map(|&it| [it, it.negated()]);
            self.pending = both.filter(|it| !self.wanted[it.index()]).collect();
            if self.pending.is_empty() {
                return Ok(());
            }
        }
    }

    pub fn announce(&mut self, meter: &mut Meter<'_>) -> Result<Announcement, GroundError> {
        self.spread_wants(meter)?;
        let (task, mut news) = (&self.factor.task, Announcement::default());
        let taken = reach(task, &self.needed, &mut self.reached);
        let initial: FixedBitSet = task.init.iter().map(|it| it.index()).collect();
        for (atom, &fact) in self.public.iter().filter(|it| self.is_watched(*it.1)) {
            let (at, atom) = (fact.index(), || PublicAtom(atom.clone()));
            let is_new = |it: Literal| self.wanted[it.index()] && !self.announced[it.index()];
            news.wanted_true.extend(is_new(fact.is_true()).then(atom));
            news.wanted_false.extend(is_new(fact.is_false()).then(atom));
            match initial.contains(at) {
                true => news.init.extend((!self.told_initial[at]).then(atom)),
                false => news
                    .reached
                    .extend((self.reached[at] && !self.told[at]).then(atom)),
            }
        }
        let effects = (0..task.actions.len()).flat_map(|at| {
            task.actions[at]
                .effects
                .iter()
                .map(move |it| (at, it.literal.fact))
        });
        let changed = effects
            .filter(|it| task.scope(it.1) == Scope::Public)
            .filter_map(|(at, fact)| {
                let predicate = &task.facts[fact.index()].atom.predicate;
                (taken[at] && self.is_watched(fact) || self.said.assumed_fixed.contains(predicate))
                    .then_some(predicate)
            });
        let changed = BTreeSet::from_iter(changed).into_iter();
        (news.changed_predicates).extend(
            changed
                .filter(|it| !self.said.changed_predicates.contains(it))
                .cloned(),
        );
        for list in [
            &mut news.wanted_true,
            &mut news.wanted_false,
            &mut news.init,
            &mut news.reached,
        ] {
            list.sort_unstable();
        }
        news.cost_decimals = self.factor.cost_decimals;
        self.hear(&news);
        Ok(news)
    }

    pub fn finish(
        mut self,
        decimals: u32,
        meter: &mut Meter<'_>,
    ) -> Result<GroundTask, GroundError> {
        let kept = Vec::from_iter(
            self.factor
                .task
                .fact_ids()
                .filter(|&it| self.is_watched(it)),
        );
        let (task, mut position) = (&mut self.factor.task, 0..);
        task.actions
            .retain(|_| position.next().is_some_and(|at| self.needed[at]));
        task.keep_facts(&kept);
        let mut run = Declaration::default();
        let reached = run.absorb(self.said);
        let mut engine = Preground::new(self.factor, &run);
        reached.iter().for_each(|it| engine.learn(it.atom()));
        engine.advance(meter)?;
        engine.finish(decimals)
    }
}

/// Adds what `actions` and the axioms reach with deletes ignored, and returns the actions that apply.
fn reach(task: &GroundTask, actions: &FixedBitSet, reached: &mut FixedBitSet) -> FixedBitSet {
    let holds = |reached: &FixedBitSet, condition: &[Literal]| {
        (condition.iter()).all(|it| !it.positive || reached[it.fact.index()])
    };
    let (mut taken, mut waiting) = (
        FixedBitSet::with_capacity(task.actions.len()),
        Vec::from_iter(actions.ones()),
    );
    loop {
        let before = reached.count_ones(..);
        waiting.retain(|&at| {
            let action = &task.actions[at];
            if !holds(reached, &action.precondition) {
                return true;
            }
            taken.insert(at);
            let mut has_more = false;
            for effect in action.effects.iter().filter(|it| it.literal.positive) {
                match holds(reached, &effect.condition) {
                    true => reached.insert(effect.literal.fact.index()),
                    false => has_more = true,
                }
            }
            has_more
        });
        for axiom in &task.axioms {
            if holds(reached, &axiom.body) {
                reached.insert(axiom.head.index());
            }
        }
        if reached.count_ones(..) == before {
            return taken;
        }
    }
}
