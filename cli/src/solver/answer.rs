//! What the solver gives back.

use entente_agent::{
    Effort, Ending, Handover, Piece, Progress, Status, merge_pieces, split_action,
};
use entente_pddl::time::{StepTime, Ticks, time_of};
use serde::{Serialize, Serializer};

/// The result of solving a task.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// Why the search ended.
    pub status: Status,
    /// The plan. An optimal search that hit a limit may have one too, not proved optimal.
    pub plan: Option<JointPlan>,
    /// For an unsolvable task, the goals that no action brings about.
    pub unreachable_goals: Vec<String>,
    /// What went wrong, if anything did.
    pub failure: Option<String>,
    /// The last bounds, the unit of all costs, and the work of all agents together.
    pub progress: Progress,
    /// The work of each of the plan's agents. Central search has no such thing.
    pub efforts: Vec<Effort>,
}

/// Every agent's steps in one sequence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct JointPlan {
    /// The agents, whether they have steps or not.
    pub agents: Vec<String>,
    /// The steps. Any order that keeps each agent's own, and every wait, is a plan too. In a plan with
    /// time they are in the order of their starts, and must keep to those.
    pub steps: Vec<PlanStep>,
    /// The cost, times ten to the power [`Progress::cost_decimals`].
    pub cost: u64,
    /// In a plan with time, when its last step ends.
    pub makespan: Option<Ticks>,
    /// Whether it is proved that no plan costs less.
    pub optimal: bool,
}

/// One step of a joint plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PlanStep {
    /// Who takes it.
    pub agent: String,
    /// The step as the input spells it.
    pub action: String,
    /// The action's name.
    pub name: String,
    /// Its arguments.
    pub arguments: Vec<String>,
    /// The step's number among the plan's public steps, if it is one.
    pub public_step: Option<u32>,
    /// Other agents' steps that must be done before it begins.
    #[serde(serialize_with = "handovers")]
    pub waits_for: Vec<Handover>,
    /// Other agents' steps that wait for it.
    #[serde(serialize_with = "handovers")]
    pub announces: Vec<Handover>,
    /// In a plan with time, when it is taken.
    #[serde(flatten, serialize_with = "step_time")]
    pub time: Option<StepTime>,
}

impl PlanStep {
    /// The step as a plan file has it, with its times if it has any.
    pub fn spell(&self) -> String {
        (self.time).map_or_else(|| self.action.clone(), |it| it.spell(&self.action))
    }
}

/// JSON has times in the task's unit, and no key for a time that is not there.
fn handovers<S: Serializer>(handovers: &[Handover], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Json<'a> {
        agent: &'a str,
        public_step: u32,
        supports: &'a [String],
        threats: &'a [String],
        #[serde(skip_serializing_if = "Option::is_none")]
        time: Option<f64>,
    }
    serializer.collect_seq(handovers.iter().map(|it| Json {
        agent: &it.agent,
        public_step: it.public_step,
        supports: &it.supports,
        threats: &it.threats,
        time: it.time.map(time_of),
    }))
}

fn step_time<S: Serializer>(time: &Option<StepTime>, serializer: S) -> Result<S::Ok, S::Error> {
    let start = time.map(|it| ("start", time_of(it.start)));
    let duration = time.and_then(|it| Some(("duration", it.duration?.to_f64())));
    serializer.collect_map(start.into_iter().chain(duration))
}

impl JointPlan {
    pub(super) fn merge<'a>(
        agents: &[String],
        pieces: impl IntoIterator<Item = &'a Piece>,
        cost: u64,
        optimal: bool,
        has_time: bool,
    ) -> Self {
        let steps = merge_pieces(pieces)
            .into_iter()
            .map(|(agent, step)| PlanStep {
                agent: agents[agent].clone(),
                action: step.action.clone(),
                name: split_action(&step.action).0,
                arguments: split_action(&step.action).1,
                public_step: step.public_step(),
                waits_for: step.waits_for.clone(),
                announces: step.announces.clone(),
                time: step.time,
            });
        let mut steps = Vec::from_iter(steps);
        steps.sort_by_key(|it| it.time.map(|it| it.start));
        let ends = steps.iter().filter_map(|it| it.time).map(|it| it.end());
        Self {
            agents: agents.to_vec(),
            makespan: has_time.then(|| ends.max().unwrap_or(0)),
            steps,
            cost,
            optimal,
        }
    }
}

impl Answer {
    pub(crate) fn without_plan(status: Status, progress: Progress) -> Self {
        Self {
            status,
            plan: None,
            unreachable_goals: Vec::new(),
            failure: None,
            progress,
            efforts: Vec::new(),
        }
    }

    pub(super) fn failed(failure: String, progress: Progress) -> Self {
        Self {
            failure: Some(failure),
            ..Self::without_plan(Status::Failed, progress)
        }
    }

    /// Puts together what each agent tells its owner. The starter's ending comes first.
    pub(super) fn merge(roster: &[String], endings: &[Ending]) -> Self {
        let (decided, progress) = (
            &endings[0],
            joint_progress(endings.iter().map(|ending| ending.progress)),
        );
        let shares: Option<Vec<_>> = endings.iter().map(|ending| ending.plan.as_ref()).collect();
        let plan = shares.map(|shares| {
            JointPlan::merge(
                roster,
                shares.iter().map(|share| &share.piece),
                shares[0].cost,
                shares[0].optimal,
                shares[0].finish.is_some(),
            )
        });
        if decided.status == Status::Solved && plan.is_none() {
            return Self::failed(
                "a plan was agreed on, but an agent did not hand in its piece".into(),
                progress,
            );
        }
        let mut unreachable_goals: Vec<_> = endings
            .iter()
            .flat_map(|ending| ending.unreachable_goals.clone())
            .collect();
        unreachable_goals.sort();
        unreachable_goals.dedup();
        let detail = endings.iter().find_map(|ending| ending.detail.as_ref());
        let explain = |failure: &String| {
            detail.map_or_else(|| failure.clone(), |detail| format!("{failure}: {detail}"))
        };
        Self {
            status: decided.status,
            plan,
            unreachable_goals,
            failure: decided.failure.as_ref().map(explain),
            progress,
            efforts: endings
                .iter()
                .map(|ending| ending.progress.effort)
                .collect(),
        }
    }
}

/// The progress of a run, given that of each agent.
pub(super) fn joint_progress(agents: impl Iterator<Item = Progress> + Clone) -> Progress {
    let mut joint = Progress::default();
    joint.stage = agents
        .clone()
        .map(|progress| progress.stage)
        .max()
        .unwrap_or_default();
    joint.effort = agents.clone().map(|progress| progress.effort).sum();
    joint.lower_bound = agents
        .clone()
        .filter_map(|progress| progress.lower_bound)
        .max();
    joint.upper_bound = agents
        .clone()
        .filter_map(|progress| progress.upper_bound)
        .min();
    joint.cost_decimals = agents
        .map(|progress| progress.cost_decimals)
        .max()
        .unwrap_or(0);
    joint
}
