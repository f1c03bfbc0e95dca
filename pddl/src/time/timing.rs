//! What each of an agent's ground actions touches, and how long it takes.

use hashbrown::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::step::MAX_DURATION;
use super::{Clock, Event, Moments, TimedStep, Touch, ticks_around};
use crate::factor::Body;
use crate::ground::{GroundTask, Name};
use crate::model::{
    Condition, DURATION, GroundAtom, Model, ObjectId, Objects, Outcome, Pattern, Privacy, Role,
    Schema, SymbolId, Term, Typing,
};
use crate::numeric::{Expression, Number, NumberFault, Numeric, UpdateKind};
use crate::state::{Change, Variable, open_variable};
use crate::{Declaration, Factor, GroundError, limits};

/// A fact or a fluent that has a clock.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tracked {
    /// Its name.
    pub variable: Variable,
    /// Its clock before the first step.
    pub clock: Clock,
    /// The timed literals on it, in order.
    pub events: Vec<Event>,
    /// Whether any step may change it.
    pub is_written: bool,
    /// The partners whose steps touch it too, each with whether they may change it.
    pub partners: Vec<(usize, bool)>,
}

/// The time that one agent's steps take, and the facts and fluents that they wait for.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Timing {
    pub(super) tracked: Vec<Tracked>,
    /// The clocks that two or more agents share, which are the first of `tracked`.
    pub(super) shared: usize,
    /// Each with its name, in the order of the actions that they were made for.
    pub(super) steps: Vec<(String, TimedStep<Variable>)>,
    /// What the agent's own goal reads.
    pub(super) goal: Vec<Variable>,
    /// The public functions that only give it durations, each by its shared name and its own.
    pub(super) fixed: Vec<(Name, Name)>,
    pub(super) weight: Option<Number>,
    pub(super) may_need_overlap: bool,
}

impl Tracked {
    pub(super) fn new(variable: Variable) -> Self {
        Self {
            variable,
            clock: Clock::default(),
            events: Vec::new(),
            is_written: false,
            partners: Vec::new(),
        }
    }
}

impl Timing {
    /// The timing of `task`, which was ground from `factor` in `run`. It must be
    /// [settled](Self::settle) before use.
    pub fn new(factor: &Factor, task: &GroundTask, run: &Declaration) -> Result<Self, GroundError> {
        let fluents = task
            .facts
            .iter()
            .filter_map(|fact| match Numeric::of(&fact.atom)? {
                Numeric::Fluent(atom, _) => Some((atom, fact.to_public().is_some())),
                _ => None,
            });
        let fluents: HashSet<_> = fluents.collect();
        let public: HashMap<_, _> = run.init.iter().filter_map(Variable::published).collect();
        let changes = |it: &Variable| fluents.contains(&(it.atom.clone(), it.is_public));
        let names = task.actions.iter().map(|it| &*it.name);
        let mut timing = Self::of_steps(factor, names, changes, |it| match public.get(it)? {
            &Change::Becomes(value) => Some(value),
            _ => None,
        })?;
        for it in &mut timing.tracked {
            it.clock.holds |= public.get(&it.variable) == Some(&Change::Holds(true));
        }
        Ok(timing)
    }

    /// The timing of the steps that are spelled `(name argument ...)`. Their durations keep the
    /// fluents that `changes` accepts. Others have their value in the factor, or else `public`.
    pub fn of_steps<'a>(
        factor: &Factor,
        names: impl Iterator<Item = &'a str>,
        changes: impl Fn(&Variable) -> bool,
        public: impl Fn(&Variable) -> Option<Number>,
    ) -> Result<Self, GroundError> {
        let model = match &factor.body {
            Body::Lifted(model) => model,
            Body::Ground(ground) => {
                let mut timing = ground.timing.as_deref().cloned().unwrap_or_default();
                let known: HashMap<_, _> = timing.steps.drain(..).collect();
                let step = |name: &str| {
                    (
                        name.to_owned(),
                        known.get(name).cloned().unwrap_or_default(),
                    )
                };
                timing.steps = names.map(step).collect();
                return Ok(timing);
            }
        };
        let mut builder = Builder::new(model);
        let objects: HashMap<_, _> = (model.objects.iter().map(|it| &*it.name))
            .zip(0..)
            .collect();
        let values: HashMap<_, _> = model.values.iter().map(|it| (&it.0, it.1)).collect();
        let mut schemas = HashMap::<&str, Vec<&Schema>>::new();
        (model.actions.iter()).for_each(|it| schemas.entry(&it.name).or_default().push(it));
        let mut steps = Vec::new();
        for name in names {
            let mut words = name.trim_matches(['(', ')']).split(' ');
            let named = words.next().and_then(|it| schemas.get(it));
            let args: Option<Objects> = words.map(|it| objects.get(it).copied()).collect();
            let (args, mut step) = (args.unwrap_or_default(), TimedStep::default());
            for action in named
                .into_iter()
                .flatten()
                .filter(|it| it.arity == args.len())
            {
                builder.add(action, &args, &mut step)?;
                let value = &mut |it: &Pattern| {
                    let (symbol, variable) = (it.symbol, open_variable(model, it, &args));
                    if changes(&variable) {
                        return Ok(Expression::Fluent(variable));
                    }
                    let own = values.get(&GroundAtom {
                        symbol,
                        args: it.ground(&args),
                    });
                    let value = own.copied().or_else(|| public(&variable));
                    value.map(Expression::Number).ok_or(NumberFault::NoValue)
                };
                // A step with no duration cannot be taken, which a negative one says as well.
                let never = Expression::Number(Number::whole(-1));
                let Some(parts) = &action.durative else {
                    continue;
                };
                let chosen = parts.duration();
                let mut duration = chosen.fold(value).ok();
                for (relation, bound) in parts.bounds.iter().filter(|it| it.1 != chosen) {
                    match bound.fold(value) {
                        Ok(bound) => step.bounds.push((*relation, bound)),
                        Err(_) => duration = None,
                    }
                }
                if duration.as_ref().and_then(Expression::constant) > Some(MAX_DURATION) {
                    return Err(GroundError::Unsupported {
                        feature: "durations of over 1,000,000,000",
                        fact: name.into(),
                    });
                }
                step.duration = Some(duration.unwrap_or(never));
            }
            steps.push((name.to_owned(), step));
        }
        Ok(builder.finish(steps))
    }

    /// The facts and fluents that have clocks.
    pub fn tracked(&self) -> &[Tracked] {
        &self.tracked
    }

    /// How many of the first [`tracked`](Self::tracked) variables two or more agents of the run
    /// touch. All agents number those alike.
    pub fn shared(&self) -> usize {
        self.shared
    }

    /// Each step with its name, in the order of the actions that the timing was made for.
    pub fn steps(&self) -> &[(String, TimedStep<Variable>)] {
        &self.steps
    }

    /// What the metric charges for a unit of time.
    pub fn weight(&self) -> Number {
        self.weight.unwrap_or(Number::ZERO)
    }

    /// Whether a goal that grounding does not reach might yet be reached by steps that overlap.
    pub fn may_need_overlap(&self) -> bool {
        self.may_need_overlap
    }

    pub(super) fn positions(&self) -> HashMap<Variable, u32> {
        let variables = self.tracked.iter().map(|it| it.variable.clone());
        variables.zip(0..).collect()
    }

    pub(super) fn entry(
        &mut self,
        positions: &mut HashMap<Variable, u32>,
        variable: Variable,
    ) -> &mut Tracked {
        let at = *positions.entry(variable).or_insert_with_key(|it| {
            self.tracked.push(Tracked::new(it.clone()));
            self.tracked.len() as u32 - 1
        });
        &mut self.tracked[at as usize]
    }
}

impl Factor {
    /// Whether its task has a durative action or a timed initial literal.
    pub fn is_timed(&self) -> bool {
        match &self.body {
            Body::Lifted(model) => model.is_timed,
            Body::Ground(ground) => ground.timing.is_some(),
        }
    }

    /// What its metric charges for a unit of time, in a run with time.
    pub fn time_weight(&self) -> Number {
        let weight = match &self.body {
            Body::Lifted(model) => model.time_weight,
            Body::Ground(ground) => ground.timing.as_ref().and_then(|it| it.weight),
        };
        weight.unwrap_or(Number::ZERO)
    }

    /// The factor for a run in which a partner has time: its own steps are instant, and
    /// `total-time` does not count them.
    pub fn with_time(mut self) -> Self {
        if let Body::Lifted(model) = &mut self.body
            && !model.is_timed
        {
            std::sync::Arc::make_mut(model).make_timed();
        }
        self
    }
}

#[derive(Clone, Copy)]
enum Moment {
    Start,
    Throughout,
    End,
}

impl Moments {
    fn insert(&mut self, moment: Moment) {
        *match moment {
            Moment::Start => &mut self.start,
            Moment::Throughout => &mut self.throughout,
            Moment::End => &mut self.end,
        } = true;
    }
}

/// In an atom's arguments, one that a quantifier fills.
const OPEN: ObjectId = ObjectId::MAX;

struct Builder<'a> {
    model: &'a Model,
    typing: Typing,
    /// The symbols that somebody may change.
    may_change: Vec<bool>,
    tracked: Vec<Tracked>,
    positions: HashMap<GroundAtom, u32>,
    touches: u64,
}

impl<'a> Builder<'a> {
    fn new(model: &'a Model) -> Self {
        let symbols = 0..model.symbols.len();
        let mut may_change = Vec::from_iter(symbols.map(|it| model.is_public_symbol(it)));
        let parts = model.actions.iter().flat_map(|it| &it.durative);
        for outcome in parts.flat_map(|it| &it.outcomes).chain(model.outcomes()) {
            let changed = outcome.changes.iter().map(|it| &it.0);
            (changed.chain(outcome.updates.iter().map(|it| &it.target)))
                .for_each(|it| may_change[it.symbol] = true);
        }
        Self {
            model,
            typing: Typing::new(model),
            may_change,
            tracked: Vec::new(),
            positions: HashMap::new(),
            touches: 0,
        }
    }

    fn position(&mut self, symbol: SymbolId, args: Objects) -> u32 {
        let known = self.positions.entry(GroundAtom { symbol, args });
        *known.or_insert_with_key(|atom| {
            let term = |&it| {
                if it == OPEN {
                    Term::Variable(0)
                } else {
                    Term::Object(it)
                }
            };
            let pattern = Pattern {
                symbol,
                terms: atom.args.iter().map(term).collect(),
            };
            (self.tracked).push(Tracked::new(open_variable(self.model, &pattern, &[])));
            self.tracked.len() as u32 - 1
        })
    }

    fn touch<'s>(
        &mut self,
        symbol: SymbolId,
        args: Objects,
        step: &'s mut TimedStep<Variable>,
    ) -> &'s mut Touch {
        let variable = self.position(symbol, args);
        let at = step.touches.partition_point(|it| it.variable < variable);
        if step
            .touches
            .get(at)
            .is_none_or(|it| it.variable != variable)
        {
            self.touches += 1;
            step.touches.insert(
                at,
                Touch {
                    variable,
                    only_adds: true,
                    ..Touch::default()
                },
            );
        }
        &mut step.touches[at]
    }

    fn add(
        &mut self,
        action: &Schema,
        args: &[ObjectId],
        step: &mut TimedStep<Variable>,
    ) -> Result<(), GroundError> {
        if let Some((atom, holds)) = action.changes().next().filter(|_| action.awaits()) {
            step.awaits = Some((self.position(atom.symbol, atom.ground(&[])), *holds));
            return Ok(());
        }
        let outcomes = match &action.durative {
            Some(parts) => {
                let moments = [Moment::Start, Moment::Throughout, Moment::End];
                for (condition, moment) in parts.conditions().into_iter().zip(moments) {
                    self.require(condition, args, moment, step);
                }
                for function in parts.bounds.iter().flat_map(|it| it.1.fluents()) {
                    self.read(function, args, Moment::Start, None, step);
                }
                &parts.outcomes
            }
            None => {
                self.require(&action.precondition, args, Moment::Start, step);
                &action.outcomes
            }
        };
        // The end has the last word on what a fact is left as, and an add that of either end.
        for is_at_end in [false, true] {
            for added in [false, true] {
                for outcome in outcomes
                    .iter()
                    .filter(|it| it.at_end.is_some() == is_at_end)
                {
                    self.write(action, outcome, args, added, step)?;
                }
            }
        }
        outcomes
            .iter()
            .for_each(|it| self.read_outcome(it, args, step));
        Ok(())
    }

    fn require(
        &mut self,
        condition: &Condition,
        args: &[ObjectId],
        moment: Moment,
        step: &mut TimedStep<Variable>,
    ) {
        for part in condition.conjuncts() {
            match part {
                Condition::Atom(atom, positive) => {
                    self.read(atom, args, moment, Some(*positive), step)
                }
                _ => (part.literals().into_iter())
                    .for_each(|it| self.read(it.0, args, moment, None, step)),
            }
        }
    }

    fn read_outcome(
        &mut self,
        outcome: &Outcome,
        args: &[ObjectId],
        step: &mut TimedStep<Variable>,
    ) {
        let own = outcome.at_end.map_or(Moment::Start, |_| Moment::End);
        let (early, late) = outcome.conditions_by_end();
        for (parts, moment) in [(early, Moment::Start), (late, Moment::End)] {
            for (atom, _) in parts.iter().flat_map(Condition::literals) {
                self.read(atom, args, moment, None, step);
            }
        }
        for function in outcome
            .amounts()
            .flat_map(Expression::fluents)
            .filter(|it| it.symbol != DURATION)
        {
            self.read(function, args, own, None, step);
        }
    }

    /// `needs` is the truth that the step requires, if it requires one.
    fn read(
        &mut self,
        atom: &Pattern,
        args: &[ObjectId],
        moment: Moment,
        needs: Option<bool>,
        step: &mut TimedStep<Variable>,
    ) {
        let model = self.model;
        if let Role::Derived { .. } = model.symbols[atom.symbol].role {
            for symbol in model.symbols_under(atom.symbol) {
                let any = Pattern::over_parameters(symbol, model.symbols[symbol].parameters.len());
                self.read(&any, &[], moment, None, step);
            }
        } else if self.may_change[atom.symbol] {
            let object = |term: &Term| {
                term.variable().map_or_else(
                    || term.value(&[]),
                    |at| args.get(at).copied().unwrap_or(OPEN),
                )
            };
            let touch = self.touch(atom.symbol, atom.terms.iter().map(object).collect(), step);
            touch.reads.insert(moment);
            touch.is_uncertain |= needs.is_none();
            if needs == Some(false) {
                touch.denies.insert(moment);
            }
        }
    }

    /// Notes the changes of `outcome` that are `added` or not. Updates count as added.
    fn write(
        &mut self,
        action: &Schema,
        outcome: &Outcome,
        args: &[ObjectId],
        added: bool,
        step: &mut TimedStep<Variable>,
    ) -> Result<(), GroundError> {
        let changes = outcome.changes.iter().filter(|it| it.1 == added);
        let updates = outcome.updates.iter().filter(|_| added);
        let updates = updates.map(|it| (&it.target, it.kind != UpdateKind::Assign));
        for (atom, adds) in changes.map(|it| (&it.0, false)).chain(updates) {
            let mut open = Vec::from_iter(atom.variables().filter(|&at| at >= args.len()));
            open.sort_unstable();
            open.dedup();
            let members = Vec::from_iter(
                open.iter()
                    .map(|&at| self.typing.members(action.variables[at].kind).to_vec()),
            );
            let count = members
                .iter()
                .fold(1, |count: usize, it| count.saturating_mul(it.len()));
            if self.touches.saturating_add(count as u64) > limits::GROUND_SIZE
                || count > limits::FLATTENED_PARTS
            {
                return Err(GroundError::TooLarge {
                    what: "facts that one step may change",
                    limit: limits::FLATTENED_PARTS as u64,
                });
            }
            let mut binding = args.to_vec();
            binding.resize(action.variables.len(), 0);
            for mut rest in 0..count {
                for (&at, members) in open.iter().zip(&members) {
                    (binding[at], rest) = (members[rest % members.len()], rest / members.len());
                }
                let touch = self.touch(atom.symbol, atom.ground(&binding), step);
                touch
                    .writes
                    .insert(outcome.at_end.map_or(Moment::Start, |_| Moment::End));
                touch.leaves = added;
                touch.only_adds &= adds;
                touch.is_uncertain |= !outcome.condition.is_trivial();
            }
        }
        Ok(())
    }

    fn finish(mut self, steps: Vec<(String, TimedStep<Variable>)>) -> Timing {
        let model = self.model;
        for literal in &model.timed_literals {
            let at = self.position(literal.atom.symbol, literal.atom.args.clone());
            let event = ticks_around(literal.time).map(|time| Event {
                time,
                holds: literal.holds,
            });
            self.tracked[at as usize].events.extend(event);
        }
        for at in model.init.iter().filter_map(|it| self.positions.get(it)) {
            self.tracked[*at as usize].clock.holds = true;
        }
        let mut goal = TimedStep::default();
        (model.goal.iter()).for_each(|it| self.require(it, &[], Moment::Start, &mut goal));
        let goal = goal
            .touches
            .iter()
            .map(|it| self.tracked[it.variable as usize].variable.clone());
        let bounds = (model.actions.iter().flat_map(|it| &it.durative)).flat_map(|it| &it.bounds);
        let fixed = bounds.flat_map(|it| it.1.fluents()).filter_map(|it| {
            let symbol = &model.symbols[it.symbol];
            (symbol.role == Role::Number && symbol.privacy == Privacy::Public)
                .then(|| (model.shared_name(it.symbol), symbol.name.clone()))
        });
        Timing {
            fixed: fixed.collect(),
            goal: goal.collect(),
            tracked: self.tracked,
            shared: 0,
            steps,
            weight: model.time_weight,
            may_need_overlap: model.may_need_overlap(),
        }
    }
}
