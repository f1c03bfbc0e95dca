//! When the searcher's steps happen, and where a packed state keeps its clocks.
//!
//! The shared clocks are a state's first words, and travel with it. The searcher's own are its last,
//! and stay behind its token.

use entente_pddl::ground::{Atom, FactId, GroundTask, Literal, Scope};
use entente_pddl::numeric::{Number, Numeric, Slot};
use entente_pddl::state::Variable;
use entente_pddl::time::{Clock, Event, Length, StepTime, Ticks, TimedStep, Timing, Touch};
use hashbrown::HashMap;

use super::{ActionId, Task};

/// Shared clocks by number, each with its new reading.
pub type Clocks = Vec<(u32, Clock)>;

/// What a word of `u32::MAX` stands for: a time after every timed literal and due date.
const LATE: Ticks = 1 << 47;

/// What all agents of a run with time agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimeTerms {
    /// No step starts before this.
    pub begins: Ticks,
    /// No step ends after this.
    pub due: Option<Ticks>,
    /// What a unit of the plan's length costs.
    pub weight: Number,
    /// Costs are whole multiples of ten to the minus this power.
    pub cost_decimals: u32,
    /// The last timed literal that any step must heed, or a later time. None if there is none.
    pub last_event: Option<Ticks>,
    /// Whether any step costs anything.
    pub has_costs: bool,
    /// Whether the search is for a plan under a cost, of which time is a part.
    pub(crate) bounds_length: bool,
}

impl Default for TimeTerms {
    fn default() -> Self {
        Self {
            begins: 0,
            due: None,
            weight: Number::ZERO,
            cost_decimals: 0,
            last_event: None,
            has_costs: true,
            bounds_length: false,
        }
    }
}

impl TimeTerms {
    /// The terms of a search that has no partners, and so knows all of `timing`.
    pub fn alone(timing: &Timing, task: &GroundTask, cost_decimals: u32) -> Self {
        let events = timing.tracked().iter().flat_map(|it| &it.events);
        Self {
            weight: timing.weight(),
            cost_decimals,
            last_event: events.map(|it| it.time.1).max(),
            has_costs: task.has_costs(),
            ..Self::default()
        }
    }

    /// Whether a step can be too late.
    pub(crate) fn has_deadlines(&self) -> bool {
        self.due.is_some() || self.last_event.is_some() || self.bounds_length
    }

    /// Whether it is better for a step to be early.
    pub(crate) fn is_urgent(&self) -> bool {
        self.has_deadlines() || self.weight.sign().is_gt()
    }

    /// What a plan that ends at `finish` costs beyond its steps.
    pub fn cost(&self, finish: Ticks) -> u64 {
        entente_pddl::time::time_cost(self.weight, finish, self.cost_decimals)
    }
}

/// Where a variable's clock is: two words, and a third if timed literals change it.
#[derive(Clone, Copy, Debug)]
enum Home {
    Shared(usize),
    /// So many words before the end.
    Own(usize),
    /// No step changes the variable, so its clock stays as it starts.
    Fixed,
}

/// A step, with the time that it takes and the time at which it starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Placed {
    pub start: Ticks,
    pub length: Length,
}

/// The time that a searcher's own actions take, and the clocks that they wait for.
#[derive(Debug)]
pub struct Timetable {
    pub(crate) terms: TimeTerms,
    timing: Timing,
    /// By action.
    steps: Vec<TimedStep<Slot>>,
    /// By action, the length of a step that takes the same time in every state.
    lengths: Vec<Option<Length>>,
    /// How long before a fact is free a step may start, because it uses that fact only at its end.
    lead: Ticks,
    /// By action, whether it brings about a public goal.
    fulfils: Vec<bool>,
    /// By variable.
    homes: Vec<Home>,
    /// By fact, the variable of a fact or a fluent that has a clock.
    variables: Vec<Option<u32>>,
    shared_words: usize,
    own_words: usize,
}

impl Timetable {
    /// `goal` is the public goal.
    pub(crate) fn new(task: &Task, timing: Timing, terms: TimeTerms, goal: &[Literal]) -> Self {
        let ground = task.ground();
        let facts: HashMap<_, _> = (ground.fact_ids().zip(&ground.facts))
            .map(|(id, fact)| {
                let (atom, is_number) = match Numeric::of(&fact.atom) {
                    Some(Numeric::Fluent(atom, _)) => (atom, true),
                    _ => (fact.atom.clone(), false),
                };
                ((atom, is_number, fact.scope == Scope::Public), id)
            })
            .collect();
        let fact_of = |it: &Variable| {
            let find = |atom| facts.get(&(atom, it.is_number, it.is_public)).copied();
            // A private fluent that is spelled like a public one has been renamed.
            let apart = Atom {
                predicate: format!("own:{}", it.atom.predicate).into(),
                args: it.atom.args.clone(),
            };
            find(apart).or_else(|| find(it.atom.clone()))
        };
        let slot_of = &mut |it: &Variable| {
            fact_of(it)
                .and_then(|it| task.numbers().slot(it))
                .unwrap_or(Slot::MAX)
        };
        // In a central task two agents may have steps of one name, but there the order is the same.
        let by_name: HashMap<_, _> = timing
            .steps()
            .iter()
            .map(|(name, step)| (name, step))
            .collect();
        let steps = task.own_actions().iter().enumerate().map(|(at, action)| {
            let in_place = timing.steps().get(at).filter(|it| it.0 == action.name);
            let step = in_place
                .map(|it| &it.1)
                .or_else(|| by_name.get(&action.name).copied());
            step.map(|it| it.map(slot_of)).unwrap_or_default()
        });
        let steps = Vec::from_iter(steps);
        drop(by_name);

        let mut variables = vec![None; ground.facts.len()];
        let (mut shared_words, mut own_words) = (0, 0);
        // Facts that exclude each other change in turn anyway, so they can do with one clock.
        let mut groups = HashMap::new();
        let homes = timing.tracked().iter().enumerate().map(|(at, tracked)| {
            let (fact, words) = (
                fact_of(&tracked.variable),
                2 + usize::from(!tracked.events.is_empty()),
            );
            fact.iter()
                .for_each(|it| variables[it.index()] = Some(at as u32));
            let mut own = || {
                own_words += words;
                Home::Own(own_words)
            };
            let group = fact
                .and_then(|it| task.variables().place(it))
                .filter(|_| tracked.events.is_empty() && tracked.clock.writable == 0);
            match group {
                _ if at < timing.shared() => {
                    shared_words += words;
                    Home::Shared(shared_words - words)
                }
                _ if !tracked.is_written => Home::Fixed,
                Some((group, _)) => *groups.entry(group).or_insert_with(own),
                None => own(),
            }
        });
        let homes = homes.collect();
        let lengths = Vec::from_iter(steps.iter().map(|it| it.length(&|_| None)));
        let ends_late = |step: &TimedStep<Slot>| {
            let mut uses = step.touches.iter().flat_map(|it| [it.reads, it.writes]);
            uses.any(|it| it.end && !it.start && !it.throughout)
        };
        let leads = steps.iter().zip(&lengths).filter(|it| ends_late(it.0));
        let is_goal = |it: Literal| goal.contains(&it) && !task.is_always_valued(it.fact);
        Self {
            lead: leads
                .flat_map(|it| it.1)
                .map(|it| it.long)
                .fold(0, Ticks::max),
            lengths,
            fulfils: (task.own_actions().iter())
                .map(|it| it.effects.iter().any(|it| is_goal(it.literal)))
                .collect(),
            // One more word on either side is for when the goal was last worked on, and the last step ends.
            shared_words: shared_words + usize::from(terms.bounds_length),
            own_words: own_words + usize::from(terms.bounds_length),
            terms,
            timing,
            steps,
            homes,
            variables,
        }
    }

    /// What the agents have agreed on.
    pub fn terms(&self) -> &TimeTerms {
        &self.terms
    }

    /// The variables that have clocks.
    pub fn timing(&self) -> &Timing {
        &self.timing
    }

    /// What `action` does with each of them.
    pub fn touches(&self, action: ActionId) -> &[Touch] {
        &self.steps[action.index()].touches
    }

    /// Whether `action` brings about a public goal.
    pub fn fulfils(&self, action: ActionId) -> bool {
        self.fulfils[action.index()]
    }

    /// Whether `action` only waits for a timed literal, and so is no step of a plan.
    pub(crate) fn awaits(&self, action: ActionId) -> bool {
        self.steps[action.index()].awaits.is_some()
    }

    /// The variable of a fact or a fluent that has a clock.
    pub(crate) fn variable(&self, fact: FactId) -> Option<u32> {
        *self.variables.get(fact.index())?
    }

    /// The words that the shared clocks take, and those of the searcher's own.
    pub(crate) fn words(&self) -> (usize, usize) {
        (self.shared_words, self.own_words)
    }

    /// The number of clocks that messages may name.
    pub fn shared_clocks(&self) -> usize {
        self.timing.shared() + usize::from(self.terms.bounds_length)
    }

    /// The shared clocks that a step by `action` moves.
    pub(crate) fn shared_clocks_of(&self, action: ActionId) -> impl Iterator<Item = u32> {
        let (touched, shared) = (
            self.touches(action).iter().map(|it| it.variable),
            self.timing.shared() as u32,
        );
        let finish = (self.terms.bounds_length && self.fulfils(action)).then_some(shared);
        touched.filter(move |&it| it < shared).chain(finish)
    }

    fn events(&self, variable: u32) -> &[Event] {
        &self.timing.tracked()[variable as usize].events
    }

    #[inline]
    fn first_word(&self, words: &[u32], variable: u32) -> Option<usize> {
        match self.homes[variable as usize] {
            Home::Shared(at) => Some(at),
            Home::Own(from_end) => Some(words.len() - from_end),
            Home::Fixed => None,
        }
    }

    /// The clock of a variable in `words`, which begin and end as a packed state does.
    #[inline]
    pub(crate) fn clock(&self, words: &[u32], variable: u32) -> Clock {
        let Some(at) = self.first_word(words, variable) else {
            return self.timing.tracked()[variable as usize].clock;
        };
        Clock {
            readable: read(words[at]),
            writable: read(words[at + 1]),
            holds: !self.events(variable).is_empty() && words[at + 2] != 0,
        }
    }

    #[inline]
    pub(crate) fn set_clock(&self, words: &mut [u32], variable: u32, clock: Clock) {
        if let Some(at) = self.first_word(words, variable) {
            (words[at], words[at + 1]) = (write(clock.readable), write(clock.writable));
            if !self.events(variable).is_empty() {
                words[at + 2] = clock.holds.into();
            }
        }
    }

    /// Sets the clocks of the initial state.
    pub(crate) fn reset(&self, words: &mut [u32]) {
        for (tracked, variable) in self.timing.tracked().iter().zip(0..) {
            self.set_clock(words, variable, tracked.clock);
        }
    }

    /// A clock that messages name by `number`.
    pub(crate) fn shared_clock(&self, words: &[u32], number: u32) -> Clock {
        match (number as usize) < self.timing.shared() {
            true => self.clock(words, number),
            false => Clock {
                writable: read(words[self.shared_words - 1]),
                ..Clock::default()
            },
        }
    }

    /// The shared clocks that differ in `after`.
    pub(crate) fn difference(&self, before: &[u32], after: &[u32]) -> Clocks {
        let clocks = (0..self.shared_clocks() as u32).map(|it| (it, self.shared_clock(after, it)));
        clocks
            .filter(|&(it, clock)| self.shared_clock(before, it) != clock)
            .collect()
    }

    /// Sets shared clocks, whose numbers must be in range.
    pub(crate) fn take_in(&self, words: &mut [u32], clocks: &[(u32, Clock)]) {
        for &(number, clock) in clocks {
            match (number as usize) < self.timing.shared() {
                true => self.set_clock(words, number, clock),
                false => words[self.shared_words - 1] = write(clock.writable),
            }
        }
    }

    /// How long `action` takes where fluents have these values. None if it cannot be taken there.
    #[inline]
    pub(crate) fn length(
        &self,
        action: ActionId,
        of: &impl Fn(&Slot) -> Option<Number>,
    ) -> Option<Length> {
        self.lengths[action.index()].or_else(|| self.steps[action.index()].length(of))
    }

    /// The length of `action`, if that is the same in every state.
    pub(crate) fn fixed_length(&self, action: ActionId) -> Option<Length> {
        self.lengths[action.index()]
    }

    /// The first time from `earliest` on at which `action` can be taken, by these clocks.
    #[inline]
    pub(crate) fn start(
        &self,
        action: ActionId,
        length: Length,
        earliest: Ticks,
        clock: impl Fn(u32) -> Clock,
    ) -> Option<Ticks> {
        self.start_heeding(action, length, earliest, clock, |it| self.events(it))
    }

    /// No step by `action` starts earlier, in any state that follows `words`. Steps to come may
    /// change a fact, so its timed literals count only if none can.
    #[inline]
    pub(crate) fn least_start(
        &self,
        action: ActionId,
        length: Length,
        earliest: Ticks,
        words: &[u32],
    ) -> Option<Ticks> {
        let heeded = |it: u32| match self.homes[it as usize] {
            Home::Own(_) | Home::Shared(_) if !self.awaits(action) => &[],
            _ => self.events(it),
        };
        self.start_heeding(action, length, earliest, |it| self.clock(words, it), heeded)
    }

    #[inline]
    fn start_heeding<'a>(
        &self,
        action: ActionId,
        length: Length,
        earliest: Ticks,
        clock: impl Fn(u32) -> Clock,
        events: impl Fn(u32) -> &'a [Event],
    ) -> Option<Ticks> {
        let start = self.steps[action.index()].start(
            length,
            earliest.max(self.terms.begins),
            clock,
            events,
        )?;
        (self.terms.due)
            .is_none_or(|due| start.saturating_add(length.long) <= due)
            .then_some(start)
    }

    /// When `action` is taken in a packed state. None if it would be too late.
    #[inline]
    pub(crate) fn place(
        &self,
        words: &[u32],
        action: ActionId,
        of: &impl Fn(&Slot) -> Option<Number>,
    ) -> Option<Placed> {
        let length = self.length(action, of)?;
        let start = self.start(action, length, 0, |it| self.clock(words, it))?;
        Some(Placed { start, length })
    }

    /// Moves the clocks of a packed state past a step.
    #[inline]
    pub(crate) fn advance(
        &self,
        words: &mut [u32],
        action: ActionId,
        Placed { start, length }: Placed,
    ) {
        for touch in self.touches(action) {
            let clock = self.clock(words, touch.variable);
            self.set_clock(
                words,
                touch.variable,
                touch.advance(clock, start, length).join(clock),
            );
        }
        if self.terms.bounds_length && !self.awaits(action) {
            let finish = self.fulfils(action).then_some(self.shared_words - 1);
            for at in finish.into_iter().chain([words.len() - self.own_words]) {
                words[at] = words[at].max(write(start.saturating_add(length.long)));
            }
        }
    }

    /// What the time so far adds to the cost of a packed state's path, as far as the searcher knows.
    pub(crate) fn cost(&self, words: &[u32]) -> u64 {
        match self.terms.bounds_length {
            true => self.terms.cost(read(
                words[self.shared_words - 1].max(words[words.len() - self.own_words]),
            )),
            false => 0,
        }
    }

    /// Forgets the times that make no difference to what can follow, so that states are finitely many.
    pub(crate) fn coarsen(&self, words: &mut [u32]) {
        let last = self.terms.last_event.max(self.terms.due);
        let own = words.len() - self.own_words;
        for at in (0..self.shared_words)
            .chain(own..words.len())
            .filter(|_| !self.terms.bounds_length)
        {
            // What is kept of a shared clock must not tell how long a private step takes.
            let lead = if at < own { 0 } else { self.lead };
            match last.map(|it| it.saturating_add(it.max(lead)) + 1) {
                Some(horizon) if Ticks::from(words[at]) <= horizon => {}
                Some(_) => words[at] = u32::MAX,
                None => words[at] = 0,
            }
        }
    }

    /// Whether every step that can follow `other` can follow `words` as early. Their facts are equal.
    pub(crate) fn is_no_later(&self, words: &[u32], other: &[u32]) -> bool {
        let own = words.len() - self.own_words;
        let mut with_events =
            (0..self.homes.len() as u32).filter(|&it| !self.events(it).is_empty());
        let is_alike = |variable| {
            let [ours, theirs] = [words, other].map(|it| self.clock(it, variable));
            let is_between = |it: &Event| (ours.readable..theirs.readable).contains(&it.time.1);
            ours.holds == theirs.holds && !self.events(variable).iter().any(is_between)
        };
        (0..self.shared_words)
            .chain(own..words.len())
            .all(|at| words[at] <= other[at])
            && with_events.all(is_alike)
    }

    /// The latest of the clocks in a packed state.
    pub(crate) fn latest(&self, words: &[u32]) -> u32 {
        let clocks = words[..self.shared_words]
            .iter()
            .chain(&words[words.len() - self.own_words..]);
        clocks.copied().max().unwrap_or(0)
    }

    /// What a [`Schedule`](crate::plan::Schedule) must know of a step that was `placed`: its duration,
    /// and a start before which a timed literal would undo one of its changes.
    pub(crate) fn constraint(
        &self,
        action: ActionId,
        placed: Placed,
        of: &impl Fn(&Slot) -> Option<Number>,
    ) -> StepTime {
        let step = &self.steps[action.index()];
        let written = step.touches.iter().filter(|it| it.writes.any());
        let events = written
            .flat_map(|it| self.events(it.variable))
            .map(|it| it.time.1 + 1);
        let passed = events
            .filter(|&it| it <= placed.start.saturating_add(placed.length.long))
            .max();
        let duration = step.duration.as_ref().and_then(|it| it.value(of).ok());
        StepTime::new(passed.unwrap_or(0).min(placed.start), duration)
    }

    /// The time after which timed literals rule `action` out for good, counting those that are `told`.
    pub(crate) fn deadline(
        &self,
        action: ActionId,
        told: impl Fn(&Variable) -> bool,
    ) -> Option<Ticks> {
        let closing = self.touches(action).iter().filter_map(|touch| {
            let tracked = &self.timing.tracked()[touch.variable as usize];
            let last = tracked
                .events
                .last()
                .filter(|_| !tracked.is_written && told(&tracked.variable))?;
            (last.holds == touch.denies.any()).then_some(last.time.0)
        });
        closing.min()
    }
}

#[inline]
fn read(word: u32) -> Ticks {
    if word == u32::MAX { LATE } else { word.into() }
}

#[inline]
fn write(time: Ticks) -> u32 {
    time.try_into().unwrap_or(u32::MAX)
}
