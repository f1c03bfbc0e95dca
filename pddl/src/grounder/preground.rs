//! Relaxed reachability for a factor that is ground already, by counting unmet conditions.

use hashbrown::{HashMap, HashSet};

use super::meter::Meter;
use super::{GroundError, action_cost};
use crate::Declaration;
use crate::decimal::Decimal;
use crate::factor::GroundFactor;
use crate::ground::{Atom, Fact, FactId, GroundTask, Literal, Scope};
use crate::numeric::Numeric;

/// An effect or an axiom, which adds `fact` once `unmet` more facts are reached.
struct Achiever {
    fact: FactId,
    unmet: usize,
}

pub struct Preground {
    task: GroundTask,
    cost_decimals: u32,
    /// For each fact that nobody changes, its value.
    statics: Vec<Option<bool>>,
    changed_public: HashMap<Atom, FactId>,
    reached: Vec<bool>,
    /// Facts that are reached, but not yet counted.
    pending: Vec<FactId>,
    achievers: Vec<Achiever>,
    /// Achievers with nothing unmet, which have yet to add their fact.
    ready: Vec<usize>,
    /// For each fact, the achievers that need it.
    readers: Vec<Vec<usize>>,
}

impl Preground {
    pub fn new(factor: GroundFactor, run: &Declaration) -> Self {
        let mut task = factor.task;
        let public_init: HashSet<&Atom> = run.init.iter().map(|atom| atom.atom()).collect();
        let changed: HashSet<_> = run.changed_predicates.iter().collect();
        let (mut initial, mut fluent) =
            (vec![false; task.facts.len()], vec![false; task.facts.len()]);
        task.init
            .iter()
            .for_each(|fact| initial[fact.index()] = true);
        for effect in task.actions.iter().flat_map(|action| &action.effects) {
            fluent[effect.literal.fact.index()] = true;
        }
        let mut changed_public = HashMap::new();
        for (id, fact) in task.fact_ids().zip(&task.facts) {
            fluent[id.index()] |= fact.scope == Scope::Derived;
            // Any of these may come to hold, and the task needs them all to work out its numbers.
            if Numeric::is_meant_by(&fact.atom) {
                (initial[id.index()], fluent[id.index()]) = (true, true);
            } else if fact.scope == Scope::Public {
                initial[id.index()] = public_init.contains(&fact.atom);
                fluent[id.index()] = changed.contains(&fact.atom.predicate);
                changed_public.extend(fluent[id.index()].then(|| (fact.atom.clone(), id)));
            }
        }
        let statics: Vec<_> = initial
            .iter()
            .zip(fluent)
            .map(|(&value, fluent)| (!fluent).then_some(value))
            .collect();
        task.assume(|fact| statics[fact.index()]);
        task.init = task
            .fact_ids()
            .filter(|fact| initial[fact.index()])
            .collect();

        let (mut achievers, mut readers) = (Vec::new(), vec![Vec::new(); task.facts.len()]);
        let mut add = |fact, conditions: [&[Literal]; 2]| {
            let needed = conditions
                .into_iter()
                .flatten()
                .filter(|literal| literal.positive);
            needed
                .clone()
                .for_each(|literal| readers[literal.fact.index()].push(achievers.len()));
            achievers.push(Achiever {
                fact,
                unmet: needed.count(),
            });
        };
        for action in &task.actions {
            for effect in action
                .effects
                .iter()
                .filter(|effect| effect.literal.positive)
            {
                add(
                    effect.literal.fact,
                    [&action.precondition, &effect.condition],
                );
            }
        }
        task.axioms
            .iter()
            .for_each(|axiom| add(axiom.head, [&axiom.body, &[]]));
        Self {
            ready: (0..achievers.len())
                .filter(|&at| achievers[at].unmet == 0)
                .collect(),
            pending: task.init.clone(),
            reached: initial,
            cost_decimals: factor.cost_decimals,
            task,
            statics,
            changed_public,
            achievers,
            readers,
        }
    }

    pub fn learn(&mut self, atom: &Atom) {
        if let Some(&fact) = self.changed_public.get(atom) {
            self.reach(fact);
        }
    }

    /// Returns whether the fact is new.
    fn reach(&mut self, fact: FactId) -> bool {
        let is_new = !std::mem::replace(&mut self.reached[fact.index()], true);
        self.pending.extend(is_new.then_some(fact));
        is_new
    }

    pub fn advance(&mut self, meter: &mut Meter<'_>) -> Result<Vec<Atom>, GroundError> {
        let mut news = Vec::new();
        loop {
            meter.step()?;
            if let Some(at) = self.ready.pop() {
                let fact = self.achievers[at].fact;
                if self.reach(fact) && self.task.scope(fact) == Scope::Public {
                    news.push(self.task.facts[fact.index()].atom.clone());
                }
            } else if let Some(fact) = self.pending.pop() {
                for &at in &self.readers[fact.index()] {
                    self.achievers[at].unmet -= 1;
                    self.ready
                        .extend((self.achievers[at].unmet == 0).then_some(at));
                }
            } else {
                return Ok(news);
            }
        }
    }

    pub fn finish(self, decimals: u32) -> Result<GroundTask, GroundError> {
        let mut task = self.task;
        let known = |fact: FactId| {
            self.statics[fact.index()].or((!self.reached[fact.index()]).then_some(false))
        };
        task.assume(known);
        let mut kept: Vec<FactId> = task
            .fact_ids()
            .filter(|&fact| known(fact).is_none())
            .collect();
        for literal in std::mem::take(&mut task.goal) {
            match known(literal.fact) {
                None => task.goal.push(literal),
                Some(value) if value == literal.positive => {}
                Some(_) => {
                    let never = task.add_fact(
                        describe(&task.facts[literal.fact.index()], literal.positive),
                        Scope::Private,
                    );
                    kept.push(never);
                    task.goal.push(never.is_true());
                }
            }
        }
        task.keep_facts(&kept);
        for action in &mut task.actions {
            let cost = Decimal {
                scaled: action.cost.into(),
                decimals: self.cost_decimals,
            };
            action.cost = action_cost(cost.scaled_to(decimals), &action.name, decimals)?;
        }
        Ok(task)
    }
}

/// An atom that displays as the literal.
fn describe(fact: &Fact, positive: bool) -> Atom {
    match positive {
        true => fact.atom.clone(),
        false => Atom {
            predicate: format!("not {}", fact.atom).into(),
            args: Vec::new(),
        },
    }
}
