//! When the agent's promised steps will happen, given the steps that are known to be late.
//!
//! A step keeps its planned time unless one that it waits for has *moved*: by its owner's report, or
//! because it waits for a moved step itself. Partners hear only of moves that reach their own steps.

use std::collections::BTreeMap;

use entente_pddl::state::{Change, Changes, Variable};
use entente_pddl::time::{Calendar, Clock, Length, StepTime, Ticks, Timing};
use entente_proto::v1::notice::Body as News;
use entente_proto::v1::{self, Delay, Delays};

use super::OrderBook;
use super::plan::{Piece, Plan};
use crate::RunId;

/// The times of the agent's piece of one plan, as things stand.
#[derive(Clone, Default)]
pub struct Forecast {
    /// By step.
    pub steps: Vec<Expected>,
    /// By partner, those of its offered steps that a moved step of the agent holds up.
    pub held: BTreeMap<String, Vec<Delay>>,
    /// What the agent has to say of the plan as a whole.
    pub outlook: v1::Outlook,
}

#[derive(Clone, Copy)]
pub struct Expected {
    pub start: Ticks,
    pub end: Ticks,
    pub has_moved: bool,
}

/// The clocks after the plans so far in the sequence.
#[derive(Clone, Default)]
pub struct Timeline {
    /// What the next step must wait for.
    pub binding: Calendar,
    /// What the agent's own moved steps leave.
    moved: Calendar,
}

impl Timeline {
    /// Goes through the next plan of the sequence.
    pub fn add(&mut self, plan: &Plan, me: &str) -> Forecast {
        let mut forecast = Forecast::default();
        let own = (plan.own.as_ref()).and_then(|it| Some((it, it.timing.as_ref()?)));
        let mut turns = Vec::new();
        for (agent, part) in plan.parts.iter().filter(|_| plan.finish.is_some()) {
            let offered = part.steps.iter().zip(1..=plan.counted(part).unwrap_or(0));
            match own.filter(|_| agent == me) {
                Some((own, _)) => {
                    let count = if plan.is_live() { usize::MAX } else { own.done };
                    let steps = own.steps.iter().enumerate().take(count);
                    turns.extend(steps.map(|(at, it)| (it.place, agent, Ok(at))));
                }
                None => turns.extend(offered.map(|(it, count)| (it.0, agent, Err((count, &it.1))))),
            }
        }
        turns.sort_by_key(|it| it.0);
        // The plan's own schedule has put its steps in order, so those that keep to it bind only later plans.
        let mut kept = Calendar::default();
        for (_, agent, turn) in turns {
            match (turn, own) {
                (Ok(at), Some(own)) => kept.append(&self.add_own(plan, me, own, at, &mut forecast)),
                (Err((count, changes)), _) => {
                    let until = self.add_partners(plan, agent, count, changes);
                    if let Some(until) = until.checked_sub(1) {
                        let held = forecast.held.entry(agent.clone()).or_default();
                        held.push(Delay { count, until });
                    }
                }
                (Ok(_), None) => {}
            }
        }
        self.binding.append(&kept);
        forecast
    }

    /// Returns the tick from which the agent's moved steps let the partner's step make its changes.
    fn add_partners(&mut self, plan: &Plan, agent: &str, count: u32, changes: &Changes) -> Ticks {
        if let Some(until) = plan.moved_until(agent, count) {
            for (variable, change) in changes.iter() {
                let free = until.saturating_add(1);
                let clock = Clock {
                    readable: free,
                    writable: free,
                    holds: change == Change::Holds(true),
                };
                self.binding.note(variable, clock);
            }
        }
        let each = changes
            .iter()
            .map(|it| self.moved.clock(it.0, Clock::default()).writable);
        each.max().unwrap_or(0)
    }

    /// Returns the clocks that the step leaves.
    fn add_own(
        &mut self,
        plan: &Plan,
        me: &str,
        (own, timing): (&Piece, &Timing),
        at: usize,
        forecast: &mut Forecast,
    ) -> Calendar {
        let step = &own.steps[at];
        let planned = step.time.unwrap_or(StepTime::new(0, None));
        let offered = (step.offered).map(|it| (it as u32 + 1, &plan.parts[me].steps[it].1));
        if let Some((count, changes)) = offered
            && let Some(until) = plan.held_until(count)
        {
            let clock = Clock {
                writable: until.saturating_add(1),
                ..Clock::default()
            };
            changes.iter().for_each(|it| self.binding.note(it.0, clock));
        }
        let mut length = planned.duration.and_then(Length::of).unwrap_or_default();
        let mut start = (planned.start).max(timing.earliest(at, length, &self.binding));
        let until = own.late_until.get(&at).copied().unwrap_or(0);
        if planned.duration.is_none() {
            start = start.max(until);
        }
        let mut has_moved = start > planned.start;
        if has_moved {
            let allowed = timing.allowed(at, length, start, &self.binding);
            forecast.outlook.misses_deadline |= allowed.is_none();
            start = allowed.unwrap_or(start);
        }
        if until > start.saturating_add(length.long) {
            (length.short, length.long, has_moved) = (until - start, until - start, true);
            forecast.outlook.misses_deadline |=
                timing.allowed(at, length, start, &self.binding) != Some(start);
        }
        let (end, left) = (
            start.saturating_add(length.long),
            timing.left_by(at, start, length),
        );
        if has_moved {
            self.binding.append(&left);
            self.moved.append(&left);
        }
        if has_moved && Some(end) > plan.finish && offered.is_some_and(|it| plan.is_served_by(it.1))
        {
            forecast.outlook.finish = forecast.outlook.finish.max(end);
        }
        forecast.steps.push(Expected {
            start,
            end,
            has_moved,
        });
        left
    }
}

impl Plan {
    /// When a partner's offered step ends, if it has moved.
    pub fn moved_until(&self, agent: &str, count: u32) -> Option<Ticks> {
        let moved = &self.heard.get(agent)?.delays.as_ref()?.moved;
        moved.iter().find(|it| it.count == count).map(|it| it.until)
    }

    /// Until when partners' moved steps hold up one of the agent's offered steps.
    fn held_until(&self, count: u32) -> Option<Ticks> {
        let held = self
            .heard
            .values()
            .flat_map(|it| &it.delays)
            .flat_map(|it| &it.held);
        held.filter(|it| it.count == count).map(|it| it.until).max()
    }

    /// Whether a step with these effects works on the order's goal.
    fn is_served_by(&self, changes: &Changes) -> bool {
        let mut read = self.goal.iter().flat_map(|it| Variable::read_by(&it.0));
        read.any(|it| changes.get(&it).is_some())
            || self.amounts.iter().any(|it| changes.get(it.0).is_some())
    }

    /// When the goal will be met, as far as members have said. None in a plan without time.
    pub fn expected_finish(&self) -> Option<Ticks> {
        let said = self.parts.values().map(|it| it.outlook.finish);
        self.finish.map(|it| said.fold(it, Ticks::max))
    }

    /// Whether it will meet its goal after `due`, or a step will miss a deadline of its model.
    pub fn is_at_risk(&self, due: Option<Ticks>) -> bool {
        self.parts.values().any(|it| it.outlook.misses_deadline)
            || due.is_some_and(|due| self.expected_finish() > Some(due))
    }

    /// What `partner` must know of the agent's moved steps.
    pub fn delays_for(&self, partner: &str) -> Option<Delays> {
        let awaits = self.heard.get(partner).map_or(&[][..], |it| &it.awaited);
        let steps = self
            .own
            .iter()
            .flat_map(|it| &it.steps)
            .zip(&self.forecast.steps);
        let moved = steps
            .filter(|it| it.1.has_moved)
            .filter_map(|(step, expected)| {
                let (count, until) = (step.offered? as u32 + 1, expected.end);
                awaits.contains(&count).then_some(Delay { count, until })
            });
        self.finish.map(|_| Delays {
            moved: moved.collect(),
            held: self.forecast.held.get(partner).cloned().unwrap_or_default(),
        })
    }
}

impl OrderBook {
    /// Works out what the steps of open pieces touch, where that is not known.
    pub(super) fn time_pieces(&mut self) {
        let lacks_timing = |it: &&Plan| {
            it.finish.is_some() && it.own.as_ref().is_some_and(|it| it.timing.is_none())
        };
        let runs = Vec::from_iter(self.open_plans().filter(lacks_timing).map(Plan::run));
        let Some(factor) = (!runs.is_empty()).then(|| self.factor()) else {
            return;
        };
        for run in runs {
            if let Some(own) = self.plans.get_mut(&run).and_then(|it| it.own.as_mut()) {
                let names = own.steps.iter().map(|it| &*it.action);
                own.timing =
                    Some(Timing::of_piece(&factor, names, &own.events).unwrap_or_default());
            }
        }
    }

    /// What the plans up to `horizon` leave for one that comes after them.
    pub(super) fn calendar_up_to(&self, horizon: u64) -> Calendar {
        let mut timeline = self.past.clone();
        for plan in self.open_plans().take_while(|it| it.position.0 <= horizon) {
            timeline.add(plan, &self.me);
        }
        timeline.binding
    }

    /// Brings the forecasts of open plans up to date, and announces the outlooks that have changed.
    pub(super) fn update_forecasts(&mut self) {
        let timed = self.open_plans().filter(|it| it.finish.is_some());
        let (runs, mut timeline) = (Vec::<RunId>::from_iter(timed.map(Plan::run)), None);
        for run in runs {
            let Some(plan) = self.plans.get_mut(&run) else {
                continue;
            };
            let timeline = timeline.get_or_insert_with(|| self.past.clone());
            plan.forecast = timeline.add(plan, &self.me);
            let outlook = plan.forecast.outlook;
            let is_news = plan
                .parts
                .get(&self.me)
                .is_some_and(|it| it.outlook != outlook);
            if is_news && plan.is_live() && !plan.is_over() && !self.needs_review {
                self.announce(run, News::Outlook(outlook));
            }
        }
    }

    /// Whether the times in `plan` took no account of an earlier plan that uses the same things.
    pub(super) fn overlooks_earlier(&self, plan: &Plan, own: &Piece) -> bool {
        let is_unseen =
            |it: &&Plan| it.position.0 > own.horizon && it.finish.is_some() && it.is_live();
        let clash = |one: &Plan, other: &Plan| {
            let used = other
                .written()
                .chain(other.footprints().flat_map(|it| &it.reads));
            one.written()
                .any(|variable| used.clone().any(|it| it.meets(variable)))
        };
        plan.finish.is_some()
            && (self.plans_before(plan).filter(is_unseen))
                .any(|it| clash(it, plan) || clash(plan, it))
    }
}
