//! The events of a plan and of its task, in order of time.

use crate::model::TimedLiteral;
use crate::plan::{Step, Time};
use crate::validate::state::World;
use crate::validate::step::Candidate;
use crate::{Plan, PlanFault};

/// An event no more than this after the first of a happening belongs to it.
const SIMULTANEOUS: Time = Time(10_000);

/// Steps are given by their position in the plan.
#[derive(Clone, Copy)]
pub enum Event<'a> {
    /// Also all of an instant action.
    Start(usize),
    End(usize),
    /// With its holder.
    Literal(usize, &'a TimedLiteral),
}

pub struct Timeline<'a> {
    pub steps: &'a [Step],
    /// For each step. Either all are durative or none is.
    pub candidates: Vec<Vec<Candidate<'a>>>,
    /// A step's start comes before its end, even at one time.
    events: Vec<(Time, Event<'a>)>,
    pub makespan: Time,
}

impl<'a> Timeline<'a> {
    pub fn new(world: &World<'a>, plan: &'a Plan) -> Result<Self, PlanFault> {
        let mut timeline = Self {
            steps: &plan.steps,
            candidates: Vec::new(),
            events: Vec::new(),
            makespan: Time::default(),
        };
        for at in 0..plan.len() {
            world.stop.check()?;
            timeline.add(world, at)?;
        }
        for (at, holder) in world.holders.iter().enumerate() {
            let event = |it: &'a TimedLiteral| Some((Time::near(it.time)?, Event::Literal(at, it)));
            timeline
                .events
                .extend(holder.model.timed_literals.iter().filter_map(event));
        }
        timeline.events.sort_by_key(|it| it.0);
        Ok(timeline)
    }

    fn add(&mut self, world: &World<'a>, at: usize) -> Result<(), PlanFault> {
        let step = &self.steps[at];
        let Some(start) = step.start else {
            return Err(PlanFault::Step {
                number: at + 1,
                step: step.to_string(),
                reason: format!("it has no start time; in a task with time, write `TIME: {step}`"),
            });
        };
        let mut candidates = world
            .candidates(step)
            .map_err(|it| self.fault(at, start, &it))?;
        let is_durative = |it: &Candidate<'_>| it.action.durative.is_some();
        let duration = step.duration.filter(|_| candidates.iter().any(is_durative));
        candidates.retain(|it| is_durative(it) == duration.is_some());
        if candidates.is_empty() {
            let reason =
                format!("it has no duration of 0 or more; write `{start}: {step} [DURATION]`");
            return Err(self.fault(at, start, &reason));
        }
        self.candidates.push(candidates);
        self.events.push((start, Event::Start(at)));
        self.events
            .extend(duration.map(|it| (start + it, Event::End(at))));
        self.makespan = self.makespan.max(start + duration.unwrap_or_default());
        Ok(())
    }

    /// None is empty.
    pub fn happenings(&self) -> impl Iterator<Item = &[(Time, Event<'a>)]> {
        let mut rest = &self.events[..];
        std::iter::from_fn(move || {
            let last = rest.first()?.0 + SIMULTANEOUS;
            rest.split_off(..rest.partition_point(|it| it.0 <= last))
        })
    }

    /// Whether a timed literal comes after all steps.
    pub fn outlasts_plan(&self) -> bool {
        self.events.last().is_some_and(|it| it.0 > self.makespan)
    }

    /// What is wrong with a step at some time.
    pub fn fault(&self, step: usize, time: Time, reason: &str) -> PlanFault {
        PlanFault::Step {
            number: step + 1,
            step: self.steps[step].to_string(),
            reason: format!("at {time}, {reason}"),
        }
    }

    /// `event` as the subject of a sentence.
    pub fn name(&self, event: Event<'_>) -> String {
        let (part, at) = match event {
            Event::Literal(..) => return "a timed literal".into(),
            Event::Start(at) if self.is_instant(at) => ("", at),
            Event::Start(at) => ("the start of ", at),
            Event::End(at) => ("the end of ", at),
        };
        format!("{part}step {}, {},", at + 1, self.steps[at])
    }

    pub fn is_instant(&self, step: usize) -> bool {
        self.candidates[step]
            .iter()
            .all(|it| it.action.durative.is_none())
    }
}
