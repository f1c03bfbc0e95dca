//! Following a plan back from the goal, and polishing the searcher's stretches of it on the way.

use entente_pddl::ground::{Cost, FactId};
use entente_pddl::time::StepTime;
use fixedbitset::FixedBitSet;

use super::Search;
use crate::mafs::{Bookmark, SearchSpace};
use crate::message::{PeerError, Privacy};
use crate::plan::polish;
use crate::registry::{NodeId, Origin};
use crate::subcontract::Awarded;
use crate::task::{ActionId, State};

/// Positions from here up stand for stretches that were awarded, not for states on a link.
const FIRST_AWARDED: u32 = 1 << 31;

/// One of the searcher's own steps.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OwnStep {
    /// The action's place in the task.
    pub action: ActionId,
    /// The step as a plan spells it.
    pub name: String,
    /// What it costs.
    pub cost: Cost,
    /// Whether its order relative to partners' steps can matter.
    pub is_public: bool,
}

impl OwnStep {
    fn dearer_by(mut self, computed: Cost) -> Self {
        self.cost = self.cost.saturating_add(computed);
        self
    }
}

/// A stretch of a plan that one agent takes alone.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Segment {
    /// The steps, last one first.
    pub steps_backwards: Vec<OwnStep>,
    /// In a task with time, for each of them its duration and the earliest that it may start. A
    /// [`Schedule`](crate::plan::Schedule) takes these.
    pub times_backwards: Vec<StepTime>,
    /// The partner that sent the state before them and that state's position on the link, or none
    /// if they start from the initial state.
    pub handed_over: Option<(usize, u32)>,
    /// The public facts of that state, true or false, on which the rest of the plan relies. None
    /// stands for all of them.
    pub relied_on: Option<Vec<FactId>>,
    /// To be given to [`Search::trace_sent`] when this trace-back comes here again.
    pub sequel: LaterSteps,
}

impl Segment {
    fn empty() -> Self {
        Self {
            steps_backwards: Vec::new(),
            times_backwards: Vec::new(),
            handed_over: None,
            relied_on: None,
            sequel: LaterSteps::default(),
        }
    }
}

/// What the searcher's later steps in a plan ask of its earlier ones. The default is no later
/// steps.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LaterSteps {
    bookmark: Option<Bookmark>,
    private_facts: Vec<FactId>,
}

impl Search {
    /// The last stretch of the best plan that this agent has found.
    pub fn trace_solution(&self) -> Option<Segment> {
        let task = self.projection.task();
        // To rely on a fluent's fact is to rely on its very value, which a goal does not.
        let goal = (task.ground().goal.iter().map(|literal| literal.fact))
            .filter(|&fact| !task.is_always_valued(fact));
        match self.subcontracting.as_ref().and_then(|it| it.solution()) {
            Some(awarded) => Some(self.trace_awarded(awarded, goal)),
            None => Some(self.trace(self.space.solution?, goal)),
        }
    }

    /// The stretch that ends in the state sent to `partner` at `position`, or in one that agrees
    /// with it on what is `relied_on`.
    pub fn trace_sent(
        &self,
        partner: usize,
        position: u32,
        relied_on: Option<&[FactId]>,
        sequel: &LaterSteps,
    ) -> Result<Segment, PeerError> {
        let SearchSpace {
            exchange,
            registry,
            nodes,
            ..
        } = &self.space;
        let all: Vec<_> = (0..self.projection.public_facts as u32)
            .map(FactId)
            .collect();
        let public = relied_on.unwrap_or(&all);
        if public.iter().any(|fact| fact.index() >= all.len()) {
            return Err(PeerError::UnknownFact);
        }
        let relied_on = public.iter().chain(&sequel.private_facts).copied();
        if let Some(nth) = position.checked_sub(FIRST_AWARDED) {
            let awarded =
                (self.subcontracting.as_ref()).and_then(|it| it.awarded().get(nth as usize));
            return Ok(self.trace_awarded(awarded.ok_or(PeerError::UnknownPosition)?, relied_on));
        }
        let last = exchange.sent_node(partner, position, sequel.bookmark, nodes, registry)?;
        Ok(self.trace(last, relied_on))
    }

    /// Reworks the private steps among `steps`, which are all of this agent's in a plan. The public
    /// ones stay as they are, and the cost never rises.
    pub fn polish(&self, steps: Vec<OwnStep>) -> Vec<OwnStep> {
        // A private step that moved could hold up a hand-over.
        if !self.polishes || self.projection.timetable().is_some() {
            return steps;
        }
        let actions = steps.iter().map(|step| step.action).collect();
        let polished = polish::piece(self.projection.task(), &self.space.registry, actions);
        polished
            .into_iter()
            .filter_map(|action| self.own_step(action))
            .collect()
    }

    fn trace(&self, last: NodeId, relied_on: impl Iterator<Item = FactId>) -> Segment {
        let SearchSpace {
            exchange,
            registry,
            nodes,
            ..
        } = &self.space;
        let (mut first, mut path) = (last, Vec::new());
        while let Origin::Step { parent, action } = nodes.get(first).origin() {
            path.push((parent, action, first));
            first = parent;
        }
        let mut segment = Segment::empty();
        if let Origin::Received { sender, position } = nodes.get(first).origin() {
            segment.handed_over = Some((sender, position));
            segment.sequel.bookmark = exchange.bookmark(first, nodes, registry);
        }
        let found: Vec<_> = path.iter().rev().map(|&(_, action, _)| action).collect();
        let words = |node| registry.words(nodes.get(node).key.local_state);
        if !self.polishes {
            segment.steps_backwards.extend(
                path.into_iter()
                    .filter_map(|(from, action, to)| self.step_between(from, action, to)),
            );
            segment.times_backwards = self.times_backwards(words(first), &found);
            return segment;
        }
        self.cut_down(segment, [words(first), words(last)], found, relied_on)
    }

    fn trace_awarded(&self, awarded: &Awarded, relied_on: impl Iterator<Item = FactId>) -> Segment {
        let mut segment = Segment::empty();
        segment.handed_over = (awarded.after).map(|(agent, nth)| (agent, FIRST_AWARDED | nth));
        if !self.polishes {
            let steps = awarded.steps.iter().zip(&awarded.computed_costs).rev();
            (segment.steps_backwards).extend(
                steps.filter_map(|(&action, &cost)| Some(self.own_step(action)?.dearer_by(cost))),
            );
            segment.times_backwards = self.times_backwards(&awarded.start, &awarded.steps);
            return segment;
        }
        let ends = [&awarded.start[..], &awarded.end];
        self.cut_down(segment, ends, awarded.steps.clone(), relied_on)
    }

    /// Completes `segment` with as little of `found` as gives what is `relied_on`. `ends` are the
    /// packed states before and after `found`.
    fn cut_down(
        &self,
        mut segment: Segment,
        ends: [&[u32]; 2],
        found: Vec<ActionId>,
        relied_on: impl Iterator<Item = FactId>,
    ) -> Segment {
        let (task, registry) = (self.projection.task(), &self.space.registry);
        let [start_state, end_state] = ends.map(|words| {
            let mut state = State::new(task.ground().facts.len(), []);
            registry.unpack_words(words, &mut state);
            state
        });
        let mut needed = FixedBitSet::with_capacity(task.ground().facts.len());
        needed.extend(relied_on.map(FactId::index));
        let facts = needed.ones().map(|fact| FactId(fact as u32));
        let end = facts.map(|fact| {
            if end_state.holds(fact.is_true()) {
                fact.is_true()
            } else {
                fact.is_false()
            }
        });
        let states = [&start_state, &end_state];
        let steps = polish::stretch(task, registry, states, end.collect(), found.clone());
        let steps = if self.is_as_early(ends[0], &steps, &found) {
            steps
        } else {
            found
        };
        segment.times_backwards = self.times_backwards(ends[0], &steps);
        for action in steps.into_iter().rev() {
            polish::regress(&mut needed, task, action);
            segment.steps_backwards.extend(self.own_step(action));
        }
        let (public, private) = needed
            .ones()
            .map(|fact| FactId(fact as u32))
            .partition(|fact| fact.index() < self.projection.public_facts);
        // The list hints at later public steps, which the tighter levels keep to those they
        // concern.
        segment.relied_on = Some(public).filter(|_| self.options.privacy == Privacy::Standard);
        segment.sequel.private_facts = private;
        segment
    }

    /// The packed state after `steps` from `start`, and their times. None if the task has no time, or
    /// a step is too late.
    fn replay_in_time(
        &self,
        start: &[u32],
        steps: &[ActionId],
    ) -> Option<(Vec<u32>, Vec<StepTime>)> {
        self.projection.timetable()?;
        let (mut words, facts) = (start.to_vec(), self.projection.task().ground().facts.len());
        let times =
            (self.space.registry).replay_in_time(&mut words, steps, &mut State::new(facts, []))?;
        Some((words, times))
    }

    /// For those of `steps` that a plan has.
    fn times_backwards(&self, start: &[u32], steps: &[ActionId]) -> Vec<StepTime> {
        let times = self
            .replay_in_time(start, steps)
            .map(|it| it.1)
            .unwrap_or_default();
        let timed = times.into_iter().zip(steps).rev();
        timed
            .filter(|it| self.own_step(*it.1).is_some())
            .map(|it| it.0)
            .collect()
    }

    /// Whether `polished` can stand in for `found` and hold nothing up. With no deadline, it need only
    /// end as early.
    fn is_as_early(&self, start: &[u32], polished: &[ActionId], found: &[ActionId]) -> bool {
        let Some(timetable) = self.projection.timetable() else {
            return true;
        };
        let ends = self
            .replay_in_time(start, polished)
            .zip(self.replay_in_time(start, found));
        ends.is_some_and(
            |((new, _), (old, _))| match timetable.terms.has_deadlines() {
                true => timetable.is_no_later(&new, &old),
                false => timetable.latest(&new) <= timetable.latest(&old),
            },
        )
    }

    /// A simulator has names and costs of its own for its steps.
    fn step_between(&self, from: NodeId, action: ActionId, to: NodeId) -> Option<OwnStep> {
        let SearchSpace {
            simulated_steps,
            nodes,
            registry,
            ..
        } = &self.space;
        let mut step = self.own_step(action)?;
        if registry.arithmetic.has_computed_costs {
            let mut state = State::new(self.projection.task().ground().facts.len(), []);
            registry.unpack(nodes.get(from).key.local_state, &mut state);
            step = step.dearer_by(registry.computed_cost(&state, action));
        }
        let simulated = simulated_steps.as_ref().and_then(|simulated_steps| {
            simulated_steps.describe(
                nodes.get(from).key.local_state,
                action,
                nodes.get(to).key.local_state,
                registry,
            )
        });
        Some(match simulated {
            Some((name, cost)) => OwnStep { name, cost, ..step },
            None => step,
        })
    }

    /// None for the nameless step that closes a local goal, and for one that waits for a timed
    /// literal. They are no part of the plan.
    fn own_step(&self, action: ActionId) -> Option<OwnStep> {
        let taken = &self.projection.task().own_actions()[action.index()];
        let awaits = self
            .projection
            .timetable()
            .is_some_and(|it| it.awaits(action));
        (!taken.name.is_empty() && !awaits).then(|| OwnStep {
            action,
            name: taken.name.clone(),
            cost: taken.cost,
            is_public: self.projection.is_public[action.index()],
        })
    }
}
