//! Grounding one agent's factor, in step with its partners.
//!
//! Relaxed reachability is a Datalog program. Each action, conditional effect and rule gives
//! [`queries`](query); the [`join`] engine matches them against [`facts`] as those arrive, and
//! [`reachability`] adds what each match brings about. At the end, [`instantiate`] turns the
//! matches into a [`GroundTask`]. A factor that is ground already takes the [`preground`] path.

mod atoms;
mod conjoin;
mod facts;
mod instantiate;
mod join;
mod meter;
mod obstacles;
mod preground;
mod query;
mod reachability;
mod reached;

use self::meter::{Meter, Usage};
pub(crate) use self::obstacles::{Lack, Obstacle, Obstacles, Wanted};
use self::preground::Preground;
use self::reachability::Reachability;
pub(crate) use self::reached::Reached;
use crate::factor::{Body, Factor};
use crate::ground::{Cost, GroundTask};
use crate::{Declaration, PublicAtom, StopFlag, Stopped};

/// Why grounding did not finish.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GroundError {
    /// The stop flag was raised.
    #[error("stopped before grounding was done")]
    Stopped,
    /// The ground task is past one of the limits.
    #[error("the task is too large to ground: it takes more than the limit of {limit} {what}")]
    TooLarge {
        /// What there is too much of.
        what: &'static str,
        /// How much there may be.
        limit: u64,
    },
    /// A cost does not fit once it is scaled to a whole number.
    #[error(
        "the cost of {action}, scaled by 10^{decimals}, is above the limit of {}",
        Cost::MAX
    )]
    CostTooLarge {
        /// The step. It may be private, so this error is not for partners.
        action: String,
        /// The run's power of ten.
        decimals: u32,
    },
    /// The run's declaration has too few decimals for this factor, or more than any task can have.
    #[error("the run scales costs by 10^{0}, which does not fit this factor")]
    WrongCostScale(u32),
}

impl From<Stopped> for GroundError {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

enum Engine {
    Lifted(Box<Reachability>),
    Ground(Box<Preground>),
}

/// One agent's side of distributed grounding. It does no I/O and has no clock.
///
/// Call [`advance`](Self::advance) and send what it returns to every partner; give what they send
/// to [`learn`](Self::learn); repeat until no agent has news; then call [`finish`](Self::finish).
pub struct Grounder {
    engine: Engine,
    cost_decimals: u32,
    usage: Usage,
    /// An interrupted join cannot resume, so its error is final.
    failure: Option<GroundError>,
}

impl Grounder {
    /// Starts on `factor`. `run` is merged over all agents, this one included.
    pub fn new(factor: Factor, run: &Declaration) -> Result<Self, GroundError> {
        let cost_decimals = run.cost_decimals;
        if !(factor.cost_decimals()..=crate::limits::COST_DECIMALS).contains(&cost_decimals) {
            return Err(GroundError::WrongCostScale(cost_decimals));
        }
        let engine = match factor.body {
            Body::Lifted(model) => Engine::Lifted(Reachability::new(model, run).into()),
            Body::Ground(ground) => Engine::Ground(Preground::new(ground, run).into()),
        };
        Ok(Self {
            engine,
            cost_decimals,
            usage: Usage::default(),
            failure: None,
        })
    }

    /// Takes in facts that partners reached. Those that mean nothing public here are passed over.
    pub fn learn(&mut self, atoms: &[PublicAtom]) {
        for atom in atoms {
            match &mut self.engine {
                Engine::Lifted(engine) => engine.facts.learn(atom.atom()),
                Engine::Ground(engine) => engine.learn(atom.atom()),
            }
        }
    }

    /// Runs to the local fixed point. Returns, sorted, the public facts newly reached that were
    /// neither initial nor learnt.
    pub fn advance(&mut self, stop: &StopFlag) -> Result<Vec<PublicAtom>, GroundError> {
        self.failure.clone().map_or(Ok(()), Err)?;
        stop.check()?;
        let meter = &mut Meter::new(&mut self.usage, stop);
        let reached = match &mut self.engine {
            Engine::Lifted(engine) => engine.advance(meter),
            Engine::Ground(engine) => engine.advance(meter),
        };
        let mut reached = reached.inspect_err(|error| self.failure = Some(error.clone()))?;
        reached.sort_unstable();
        Ok(reached.into_iter().map(PublicAtom).collect())
    }

    /// What a lifted factor has reached so far.
    pub(crate) fn reached<'a>(&'a mut self, stop: &'a StopFlag) -> Option<Reached<'a>> {
        match &self.engine {
            Engine::Lifted(engine) => Some(Reached::new(engine, Meter::new(&mut self.usage, stop))),
            Engine::Ground(_) => None,
        }
    }

    /// Why the actions of a lifted factor do not apply so far.
    pub(crate) fn obstacles<'a>(&'a mut self, stop: &'a StopFlag) -> Option<Obstacles<'a>> {
        let meter = Meter::new(&mut self.usage, stop);
        match &self.engine {
            Engine::Lifted(engine) => Some(Obstacles::new(&engine.facts, meter)),
            Engine::Ground(_) => None,
        }
    }

    /// The ground factor, without static facts, equality or facts that were never reached.
    pub fn finish(mut self, stop: &StopFlag) -> Result<GroundTask, GroundError> {
        self.advance(stop)?;
        let meter = &mut Meter::new(&mut self.usage, stop);
        match self.engine {
            Engine::Lifted(engine) => instantiate::ground_task(&engine, self.cost_decimals, meter),
            Engine::Ground(engine) => engine.finish(self.cost_decimals),
        }
    }
}

/// Passes newly reached public facts round until there are no more. Returns those facts too.
pub(crate) fn reach_fixed_point(
    factors: Vec<Factor>,
    run: &Declaration,
    stop: &StopFlag,
) -> Result<(Vec<Grounder>, Vec<PublicAtom>), GroundError> {
    let grounders = factors.into_iter().map(|factor| Grounder::new(factor, run));
    let mut grounders = grounders.collect::<Result<Vec<_>, _>>()?;
    let mut announced = Vec::new();
    loop {
        let mut news = Vec::new();
        for grounder in &mut grounders {
            news.extend(grounder.advance(stop)?);
        }
        if news.is_empty() {
            return Ok((grounders, announced));
        }
        news.sort_unstable();
        news.dedup();
        grounders.iter_mut().for_each(|each| each.learn(&news));
        announced.append(&mut news);
    }
}

/// A scaled cost as an action holds it.
fn action_cost(scaled: Option<u64>, action: &str, decimals: u32) -> Result<Cost, GroundError> {
    let cost = scaled.and_then(|scaled| Cost::try_from(scaled).ok());
    cost.ok_or_else(|| GroundError::CostTooLarge {
        action: action.into(),
        decimals,
    })
}
