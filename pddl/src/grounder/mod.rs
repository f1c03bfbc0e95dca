//! Grounding one agent's factor, in step with its partners.
//!
//! Relaxed reachability is a Datalog program. Each action, conditional effect and rule gives
//! [`queries`](query); the [`join`] engine matches them against [`facts`] as those arrive, and
//! [`reachability`] adds what each match brings about. At the end, [`instantiate`] turns the
//! matches into a [`GroundTask`]. [`need`] holds reachability to what the goal can need. A factor
//! that is ground already takes the [`preground`] path, or that of [`ground_needs`].

mod atoms;
mod conjoin;
mod facts;
mod ground_needs;
mod instantiate;
mod join;
mod meter;
mod need;
mod numbers;
mod obstacles;
mod preground;
mod prices;
mod query;
mod reachability;
mod reached;

use self::ground_needs::GroundNeeds;
use self::meter::{Meter, Usage};
pub(crate) use self::need::Needs;
pub(crate) use self::obstacles::{Lack, Obstacle, Obstacles, Wanted};
use self::preground::Preground;
use self::reachability::Reachability;
pub(crate) use self::reached::Reached;
use crate::factor::{Body, Factor};
use crate::ground::{Atom, Cost, GroundTask};
use crate::numeric::{COMPUTED_COST_DECIMALS, Number, NumberFault};
use crate::{Announcement, Declaration, PublicAtom, StopFlag, Stopped};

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
    /// Agents' files disagree on a public fluent.
    #[error("the public fluent {fluent} starts at {} in one agent's files and at {} in another's", values[0], values[1])]
    TwoValues {
        /// The fluent.
        fluent: String,
        /// The values.
        values: [Number; 2],
    },
    /// A function only gives one agent's costs or durations, while another changes it or reads its sum.
    #[error(
        "the public function `{0}` only counts costs or time for one agent, but is part of the state for another: declare it private for the first, or have a condition of its actions read it"
    )]
    SharedCost(String),
    /// A number that is fixed cannot be worked out.
    #[error("{formula} {fault}")]
    Arithmetic {
        /// Where it is. It may be private, so this error is not for partners.
        formula: String,
        /// What is wrong.
        fault: NumberFault,
    },
    /// A step's cost works out as less than zero. The step may be private.
    #[error("the cost of {0} is negative")]
    NegativeCost(String),
    /// A task with time has something that the search cannot keep in step with.
    #[error("{feature} are not supported: {fact}")]
    Unsupported {
        /// What it is, in the plural.
        feature: &'static str,
        /// The fact or the step. It may be private, so this error is not for partners.
        fact: String,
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
    LiftedByNeed(Box<Needs>),
    GroundByNeed(Box<GroundNeeds>),
}

impl Engine {
    fn reachability(&self) -> Option<&Reachability> {
        match self {
            Self::Lifted(engine) => Some(engine),
            Self::LiftedByNeed(needs) => Some(&needs.reachability),
            Self::Ground(_) | Self::GroundByNeed(_) => None,
        }
    }

    fn needs(&self) -> Option<&Needs> {
        match self {
            Self::LiftedByNeed(needs) => Some(needs),
            _ => None,
        }
    }
}

/// One agent's side of distributed grounding. It does no I/O and has no clock.
///
/// Call [`announce`](Self::announce) and send what it returns to every partner; give what they send
/// to [`hear`](Self::hear); repeat until no agent has news; then call [`finish`](Self::finish).
pub struct Grounder {
    engine: Engine,
    cost_decimals: u32,
    usage: Usage,
    /// An interrupted join cannot resume, so its error is final.
    failure: Option<GroundError>,
}

impl Grounder {
    /// Starts on all of `factor`, whatever the goal. `run` is merged over all agents, this one included.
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

    /// Starts on what the goals of `run` can need of `factor`. Only those goals are read from it.
    /// With `takes_all` every action is needed, as it is where a simulator hides what each is for.
    pub fn by_need(factor: Factor, run: &Declaration, takes_all: bool) -> Self {
        let counts_time = factor.model().is_some_and(|it| it.counts_time());
        let engine = match factor.body {
            Body::Lifted(model) => Engine::LiftedByNeed(Needs::new(model, takes_all).into()),
            Body::Ground(ground) => {
                Engine::GroundByNeed(GroundNeeds::new(ground, takes_all).into())
            }
        };
        let mut grounder = Self {
            engine,
            cost_decimals: if counts_time {
                COMPUTED_COST_DECIMALS
            } else {
                0
            },
            usage: Usage::default(),
            failure: None,
        };
        let mut goals = Announcement {
            wanted_false: run.goal_false.clone(),
            ..Announcement::default()
        };
        for (want, sign) in run.goal_true.iter().flat_map(PublicAtom::as_wants) {
            if sign {
                &mut goals.wanted_true
            } else {
                &mut goals.wanted_false
            }
            .push(want);
        }
        grounder.hear(&goals);
        grounder
    }

    /// Takes in what a partner announced. What means nothing public here is passed over.
    pub fn hear(&mut self, heard: &Announcement) {
        self.cost_decimals = self.cost_decimals.max(heard.cost_decimals);
        let reached = heard.reached.iter().map(PublicAtom::atom);
        match &mut self.engine {
            Engine::Lifted(engine) => reached.for_each(|it| engine.facts.learn(it)),
            Engine::Ground(engine) => reached.for_each(|it| engine.learn(it)),
            Engine::LiftedByNeed(needs) => needs.hear(heard),
            Engine::GroundByNeed(needs) => needs.hear(heard),
        }
    }

    /// Runs to the local fixed point, and returns what no agent has said yet.
    pub fn announce(&mut self, stop: &StopFlag) -> Result<Announcement, GroundError> {
        let conflict = self
            .engine
            .reachability()
            .and_then(|it| it.facts.conflict.as_ref());
        self.failure
            .as_ref()
            .or(conflict)
            .cloned()
            .map_or(Ok(()), Err)?;
        stop.check()?;
        let meter = &mut Meter::new(&mut self.usage, stop);
        let only_reached = |mut atoms: Vec<Atom>| {
            atoms.sort_unstable();
            Announcement {
                reached: atoms.into_iter().map(PublicAtom).collect(),
                ..Announcement::default()
            }
        };
        let news = match &mut self.engine {
            Engine::Lifted(engine) => engine.advance(meter).map(only_reached),
            Engine::Ground(engine) => engine.advance(meter).map(only_reached),
            Engine::LiftedByNeed(needs) => needs.announce(meter),
            Engine::GroundByNeed(needs) => needs.announce(meter),
        };
        let mut news = news.inspect_err(|error| self.failure = Some(error.clone()))?;
        self.cost_decimals = self.cost_decimals.max(news.cost_decimals);
        news.cost_decimals = self.cost_decimals;
        Ok(news)
    }

    /// Like [`hear`](Self::hear), for facts that partners reached.
    pub fn learn(&mut self, atoms: &[PublicAtom]) {
        self.hear(&Announcement {
            reached: atoms.to_vec(),
            ..Announcement::default()
        });
    }

    /// Like [`announce`](Self::announce), for the public facts that are newly reached.
    pub fn advance(&mut self, stop: &StopFlag) -> Result<Vec<PublicAtom>, GroundError> {
        Ok(self.announce(stop)?.reached)
    }

    /// Says that no agent has more news.
    pub(crate) fn close(&mut self) {
        if let Engine::LiftedByNeed(needs) = &mut self.engine {
            needs.reachability.facts.is_open = false;
        }
    }

    /// What is wanted of a lifted factor, if it is ground by need.
    pub(crate) fn needs(&self) -> Option<&Needs> {
        self.engine.needs()
    }

    /// What a lifted factor has reached so far.
    pub(crate) fn reached<'a>(&'a mut self, stop: &'a StopFlag) -> Option<Reached<'a>> {
        Some(Reached::new(
            self.engine.reachability()?,
            Meter::new(&mut self.usage, stop),
        ))
    }

    /// Why the actions of a lifted factor do not apply so far.
    pub(crate) fn obstacles<'a>(&'a mut self, stop: &'a StopFlag) -> Option<Obstacles<'a>> {
        let meter = Meter::new(&mut self.usage, stop);
        Some(Obstacles::new(
            &self.engine.reachability()?.facts,
            self.engine.needs(),
            meter,
        ))
    }

    /// The ground factor, without static facts, equality or facts that were never reached.
    pub fn finish(mut self, stop: &StopFlag) -> Result<GroundTask, GroundError> {
        self.announce(stop)?;
        self.close();
        let (meter, decimals) = (&mut Meter::new(&mut self.usage, stop), self.cost_decimals);
        let mut task = match self.engine {
            Engine::Lifted(engine) => instantiate::ground_task(&engine, None, decimals, meter),
            Engine::LiftedByNeed(needs) => {
                instantiate::ground_task(&needs.reachability, Some(&needs), decimals, meter)
            }
            Engine::Ground(engine) => engine.finish(decimals),
            Engine::GroundByNeed(needs) => needs.finish(decimals, meter),
        }?;
        task.hide_amounts();
        task.hide_comparisons();
        Ok(task)
    }
}

/// Passes newly reached public facts round until there are no more. Returns those facts too.
pub(crate) fn reach_fixed_point(
    factors: Vec<Factor>,
    run: &Declaration,
    stop: &StopFlag,
) -> Result<(Vec<Grounder>, Vec<PublicAtom>), GroundError> {
    prices::clash_among(&factors).map_or(Ok(()), Err)?;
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
