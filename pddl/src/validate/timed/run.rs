//! One pass through the happenings, with one choice of whose each step is.

use hashbrown::HashMap;

use super::Choice;
use super::event::{self, Effects, Running, Write};
use super::interference::{self, Clash};
use super::invariants::Invariants;
use super::timeline::{Event, Timeline};
use crate::PlanFault;
use crate::plan::Time;
use crate::validate::state::{Change, Value, World};

pub struct Run<'r, 'a> {
    world: &'r mut World<'a>,
    timeline: &'r Timeline<'r>,
    /// The pass follows these as far as they go, and adds to them.
    choices: &'r mut Vec<Choice>,
    choices_made: usize,
    running: HashMap<usize, Running<'r>>,
    invariants: Invariants<'r>,
    /// Holders' changes that, made in reverse, lead back to the initial state.
    undo: Vec<(usize, Change)>,
    events: usize,
    cost: u64,
}

impl<'r, 'a> Run<'r, 'a> {
    pub(super) fn new(
        world: &'r mut World<'a>,
        timeline: &'r Timeline<'r>,
        choices: &'r mut Vec<Choice>,
    ) -> Self {
        Self {
            world,
            timeline,
            choices,
            choices_made: 0,
            running: HashMap::new(),
            invariants: Invariants::default(),
            undo: Vec::new(),
            events: 0,
            cost: 0,
        }
    }

    /// The cost of the steps. As in VAL, the goal is tested after the last timed literal.
    pub fn finish(&mut self) -> Result<u64, PlanFault> {
        self.world.stop.check()?;
        for happening in self.timeline.happenings() {
            self.happen(happening)?;
        }
        match self.world.unmet_goal()? {
            Some(goal) if self.timeline.outlasts_plan() => Err(PlanFault::LateGoal(goal)),
            Some(goal) => Err(PlanFault::Goal(goal)),
            None => Ok(self.cost),
        }
    }

    /// Restores the initial state. Returns how far the pass got.
    pub fn take_back(self) -> usize {
        for (holder, change) in self.undo.into_iter().rev() {
            self.world.apply(holder, [change]);
        }
        self.events
    }

    fn happen(&mut self, happening: &[(Time, Event<'_>)]) -> Result<(), PlanFault> {
        let mut effects = Vec::new();
        for &(time, event) in happening {
            self.world.stop.check()?;
            effects.push(match event {
                Event::Start(step) => self.start(step, time)?,
                Event::End(step) => self.end(step, time)?,
                Event::Literal(holder, literal) => Effects::of_literal(holder, literal),
            });
            self.events += 1;
        }
        if let Some(clash) = interference::find(self.world, &effects)? {
            return Err(self.blame(clash, happening));
        }
        effects.into_iter().try_for_each(|it| self.apply(it))?;
        match self.invariants.broken(self.world)? {
            Some((step, reason)) => Err(self.timeline.fault(step, happening[0].0, &reason)),
            None => Ok(()),
        }
    }

    fn start(&mut self, step: usize, time: Time) -> Result<Effects, PlanFault> {
        let duration = self.timeline.steps[step].duration.unwrap_or_default();
        let (mut ways, mut refusal) = (Vec::new(), String::new());
        for candidate in &self.timeline.candidates[step] {
            match event::start(self.world, candidate, duration)? {
                Ok(way) => ways.push(way),
                Err(reason) => refusal = self.world.holders[candidate.holder].own(reason),
            }
        }
        let chosen = self.choose(ways.len());
        let Some((effects, running)) = ways.into_iter().nth(chosen) else {
            return Err(self.timeline.fault(step, time, &refusal));
        };
        if !self.timeline.is_instant(step) {
            self.invariants.start(self.world, step, running.candidate);
            self.running.insert(step, running);
        }
        Ok(effects)
    }

    fn choose(&mut self, count: usize) -> usize {
        if count < 2 {
            return 0;
        }
        if self.choices_made == self.choices.len() {
            self.choices.push(Choice { tried: 0, count });
        }
        self.choices_made += 1;
        self.choices[self.choices_made - 1].tried
    }

    fn end(&mut self, step: usize, time: Time) -> Result<Effects, PlanFault> {
        self.invariants.end(step);
        let Some(running) = self.running.remove(&step) else {
            return Ok(Effects::default());
        };
        running.end(self.world)?.map_err(|reason| {
            let reason = self.world.holders[running.candidate.holder].own(reason);
            self.timeline.fault(step, time, &reason)
        })
    }

    fn apply(&mut self, effects: Effects) -> Result<(), PlanFault> {
        let holder = effects.holder;
        self.cost = self
            .cost
            .checked_add(effects.cost)
            .ok_or(PlanFault::TooLarge)?;
        for (fact, write) in effects.writes {
            let value = match (write, self.world.holders[holder].get(&fact)) {
                (Write::Truth(holds), _) => Value::Truth(holds),
                (Write::Shift(old, new), Value::Number(Some(now))) if now != old => {
                    let sum = new.plus(old.negated()).and_then(|it| now.plus(it));
                    Value::Number(Some(sum.map_err(|_| PlanFault::TooLarge)?))
                }
                (Write::Assign(new) | Write::Shift(_, new), _) => Value::Number(Some(new)),
            };
            for undo in self.world.apply(holder, [(fact, value)]) {
                self.invariants.note_change(self.world, holder, &undo.0);
                self.undo.push((holder, undo));
            }
        }
        Ok(())
    }

    fn blame(&self, Clash { events, fact }: Clash, happening: &[(Time, Event<'_>)]) -> PlanFault {
        let [one, other] = events.map(|(at, verb)| (happening[at], verb));
        for [((time, event), verb), ((_, other), other_verb)] in [[one, other], [other, one]] {
            let (step, subject) = match event {
                Event::Literal(..) => continue,
                Event::Start(step) if self.timeline.is_instant(step) => (step, "it"),
                Event::Start(step) => (step, "its start"),
                Event::End(step) => (step, "its end"),
            };
            let other = self.timeline.name(other);
            let reason =
                format!("{subject} {verb} {fact}, which {other} {other_verb} at the same time");
            return self.timeline.fault(step, time, &reason);
        }
        PlanFault::TimedLiterals {
            time: happening[0].0.to_string(),
            fact,
        }
    }
}
