//! Checking a plan on the lifted model. It shares no code with the grounder, so that each is a
//! check on the other.

mod amounts;
mod derive;
mod join;
mod query;
mod relation;
mod replay;
mod state;
mod step;
mod timed;

use hashbrown::HashSet;

pub use self::replay::Replay;
use self::state::{Change, World};
use crate::plan::Step;
use crate::{Plan, PlanCost, Problem, StopFlag, Stopped};

/// How many steps are taken back, at most, in search of whose steps they are.
const MAX_RETRIES: usize = 200_000;

/// Why a plan is wrong.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanFault {
    /// A step cannot be taken.
    #[error("step {number}, {step}: {reason}")]
    Step {
        /// Counted from 1.
        number: usize,
        /// The step as the plan spells it, in lower case.
        step: String,
        /// What is missing.
        reason: String,
    },
    /// The steps can be taken, but leave this goal unmet.
    #[error("the goal {0} does not hold after the last step")]
    Goal(String),
    /// The goal is unmet once the timed literals that follow the last step have come about.
    #[error("the goal {0} does not hold after the last step and the timed literals that follow it")]
    LateGoal(String),
    /// Timed literals make this fact both true and false at one time, so no plan is valid.
    #[error("at {time}, timed literals make {fact} both true and false")]
    TimedLiterals {
        /// As a plan would spell it.
        time: String,
        /// As PDDL.
        fact: String,
    },
    /// No assignment of steps to agents that was tried works, and there are too many to try all.
    #[error(
        "{0}; but several agents could take some steps: end each such line with `; agent NAME`"
    )]
    Ambiguous(Box<PlanFault>),
    /// One state's derived facts, one step's effects, a number or the plan's cost are past a limit.
    #[error("the plan is too large to check")]
    TooLarge,
    /// The stop flag was raised, so nothing is known about the plan.
    #[error("stopped before the plan was checked")]
    Stopped,
}

impl From<Stopped> for PlanFault {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

/// One way to take a step.
struct Move {
    holder: usize,
    changes: Vec<Change>,
    cost: u64,
}

/// A step that has been taken, with the other ways to take it.
struct Taken {
    holder: usize,
    cost: u64,
    undo: Vec<Change>,
    untried: Vec<Move>,
}

impl Problem {
    /// The cost of `plan`, or the first thing that is wrong with it.
    ///
    /// Where several agents of a factored task could take a step and the plan names none, it is
    /// valid if some assignment works, and has the cost of the first that is found.
    ///
    /// In a task [with time](Self::is_timed) steps may overlap, and the cost has a part for the
    /// plan's length in time.
    pub fn validate(&self, plan: &Plan) -> Result<PlanCost, PlanFault> {
        self.validate_until(plan, &StopFlag::default())
    }

    /// Like [`validate`](Self::validate), but gives up soon after `stop` is raised.
    pub fn validate_until(&self, plan: &Plan, stop: &StopFlag) -> Result<PlanCost, PlanFault> {
        if self.is_timed() {
            return timed::validate(self, plan, stop);
        }
        let mut world = World::new(self, stop);
        let mut path: Vec<Taken> = Vec::new();
        let mut visited = HashSet::new();
        let mut furthest = (0, PlanFault::TooLarge);
        let mut retries = 0;
        loop {
            let done = path.len();
            stop.check()?;
            let mut untried = Vec::new();
            if visited.insert((done, world.fingerprint())) {
                let outcome = match plan.steps.get(done) {
                    Some(step) => moves(&mut world, step, done + 1, path.last())?,
                    None => match world.unmet_goal()? {
                        Some(goal) => Err(PlanFault::Goal(goal)),
                        None => return total(&path, world.cost_decimals),
                    },
                };
                match outcome {
                    Ok(moves) => untried = moves,
                    Err(fault) if done >= furthest.0 => furthest = (done + 1, fault),
                    Err(_) => {}
                }
            }
            let next = loop {
                if let Some(next) = untried.pop() {
                    break next;
                }
                let Some(last) = path.pop() else {
                    return Err(furthest.1);
                };
                world.apply(last.holder, last.undo.into_iter().rev());
                untried = last.untried;
                retries += usize::from(!untried.is_empty());
                if retries > MAX_RETRIES {
                    return Err(PlanFault::Ambiguous(furthest.1.into()));
                }
            };
            path.push(Taken {
                holder: next.holder,
                cost: next.cost,
                undo: world.apply(next.holder, next.changes),
                untried,
            });
        }
    }
}

/// The ways to take a step, the likeliest last: that of the agent who took the step before.
fn moves(
    world: &mut World<'_>,
    step: &Step,
    number: usize,
    previous: Option<&Taken>,
) -> Result<Result<Vec<Move>, PlanFault>, PlanFault> {
    Ok(match world.moves(step, true)? {
        Ok(mut moves) => {
            moves.reverse();
            moves.sort_by_key(|one| previous.is_some_and(|previous| previous.holder == one.holder));
            Ok(moves)
        }
        Err(reason) => Err(PlanFault::Step {
            number,
            step: step.to_string(),
            reason,
        }),
    })
}

fn total(path: &[Taken], decimals: u32) -> Result<PlanCost, PlanFault> {
    let scaled = path
        .iter()
        .try_fold(0u64, |sum, taken| sum.checked_add(taken.cost));
    scaled
        .map(|scaled| PlanCost { scaled, decimals })
        .ok_or(PlanFault::TooLarge)
}
