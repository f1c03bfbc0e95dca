//! Checking a plan with time, on the parts of its actions as they are written (Fox and Long, JAIR
//! 2003; Edelkamp and Hoffmann, 2004). It shares no code with the scheduling in [`crate::time`].
//!
//! Starts, ends and timed literals are *events*, and those at one time are a *happening*. All
//! events of a happening see the state before it, and none may interfere with another. Where the
//! papers leave a choice, it is that of VAL at a tolerance of 0.0001.

mod duration;
mod event;
mod interference;
mod invariants;
mod reads;
mod run;
mod timeline;

use self::run::Run;
use self::timeline::Timeline;
use super::state::World;
use super::{MAX_RETRIES, PlanFault};
use crate::time::time_cost;
use crate::{Plan, PlanCost, Problem, StopFlag};

/// Where several agents could start a step: which of them is tried, and how many there are.
struct Choice {
    tried: usize,
    count: usize,
}

pub fn validate(problem: &Problem, plan: &Plan, stop: &StopFlag) -> Result<PlanCost, PlanFault> {
    let mut world = World::new(problem, stop);
    let timeline = Timeline::new(&world, plan)?;
    let mut choices: Vec<Choice> = Vec::new();
    let (mut furthest, mut retaken) = ((0, PlanFault::TooLarge), 0);
    loop {
        let mut run = Run::new(&mut world, &timeline, &mut choices);
        let fault = match run.finish() {
            Ok(cost) => return total(problem, cost, &timeline),
            Err(fault @ (PlanFault::TooLarge | PlanFault::Stopped)) => return Err(fault),
            Err(fault) => fault,
        };
        let events = run.take_back();
        if events >= furthest.0 {
            furthest = (events + 1, fault);
        }
        while choices.pop_if(|it| it.tried + 1 == it.count).is_some() {}
        match choices.last_mut() {
            None => return Err(furthest.1),
            Some(_) if retaken > MAX_RETRIES => {
                return Err(PlanFault::Ambiguous(furthest.1.into()));
            }
            Some(last) => last.tried += 1,
        }
        retaken += events + 1;
    }
}

fn total(problem: &Problem, steps: u64, timeline: &Timeline<'_>) -> Result<PlanCost, PlanFault> {
    let decimals = problem.cost_decimals();
    let length = timeline.makespan.ticks();
    let time = time_cost(problem.time_weight(), length, decimals);
    // Both of those stop at the largest number.
    let scaled = steps
        .checked_add(time)
        .filter(|&it| it.max(length) < u64::MAX);
    scaled
        .map(|scaled| PlanCost { scaled, decimals })
        .ok_or(PlanFault::TooLarge)
}
