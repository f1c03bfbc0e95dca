//! One attempt at all goals: the state that it has reached, and which goals to work on next.

use entente_pddl::ground::Literal;
use fixedbitset::FixedBitSet;

use super::jobs::Job;
use super::sequence::Visit;
use super::shared_state::SharedState;

/// How often a job may be stuck before it waits for another goal to be reached.
const MAX_SETBACKS: u32 = 2;
/// After this many rounds that bring about no new fact, the jobs are taken to block each other.
const PATIENCE: u32 = 60;
/// With more repeated needs than this for each goal, the plan is taken to be wasteful. Orders for
/// several of a kind gave up to 2.2, and jobs that evict each other's data 3.5 or more.
const MAX_REPEATS_PER_GOAL: usize = 3;

/// What an attempt is to do next.
pub(super) enum Agenda {
    Done,
    /// Work on these jobs, the most urgent first.
    Jobs(Vec<usize>),
    /// The jobs got nowhere, and must begin afresh with new offers.
    Stalled,
    /// Nothing more can be done for these goals.
    Stuck(Vec<Literal>),
}

#[derive(Default)]
pub(super) struct Attempt {
    /// The shared facts and goal facts after `visits`.
    pub state: SharedState,
    pub visits: Vec<Visit>,
    /// The most urgent first.
    pub jobs: Vec<Job>,
    /// The goals that have been worked for and reached. They must go on holding.
    pub reached: Vec<Literal>,
    /// By job: those of a later turn wait until all of an earlier one hold.
    turns: Vec<u8>,
    width: usize,
    /// The facts that have held since a goal was last reached, or an amount came nearer.
    seen: FixedBitSet,
    rounds_in_vain: u32,
}

impl Attempt {
    /// `last_goal` is the one that ends all public steps, if there is one.
    pub fn new(
        initial: &SharedState,
        goals: &[Literal],
        last_goal: Option<Literal>,
        width: usize,
    ) -> Self {
        // What held at the start is undone only for the sake of other goals, perhaps again and
        // again.
        let turn = |&goal: &Literal| match Some(goal) == last_goal {
            true => 2,
            false => initial.holds(goal).into(),
        };
        Self {
            state: initial.clone(),
            jobs: goals.iter().copied().map(Job::new).collect(),
            turns: goals.iter().map(turn).collect(),
            width,
            seen: initial.facts.clone(),
            ..Self::default()
        }
    }

    pub fn open_goals(&self) -> impl Iterator<Item = Literal> {
        let goals = self.jobs.iter().map(|job| job.goal);
        goals.filter(|&goal| !self.state.holds(goal))
    }

    pub fn push(&mut self, visit: Visit) {
        self.state.apply(&visit);
        if !self.state.facts.is_subset(&self.seen) {
            self.seen.union_with(&self.state.facts);
            self.rounds_in_vain = 0;
        }
        self.visits.push(visit);
    }

    /// Takes stock after a round.
    pub fn settle(&mut self) {
        let (known, mut is_nearer) = (self.reached.len(), false);
        for job in &mut self.jobs {
            let is_reached = job.has_begun() && self.state.holds(job.goal);
            if is_reached && !self.reached.contains(&job.goal) {
                self.reached.push(job.goal);
            }
            is_nearer |= job.note_margins(|literal| self.state.margin(literal));
            job.drop_met_wants(|literal| self.state.holds(literal));
        }
        if is_nearer || self.reached.len() > known {
            self.rounds_in_vain = 0;
            self.seen.clone_from(&self.state.facts);
            self.jobs.iter_mut().for_each(|job| job.setbacks = 0);
        }
    }

    pub fn agenda(&mut self) -> Agenda {
        let open = (0..self.jobs.len()).filter(|&at| !self.state.holds(self.jobs[at].goal));
        let Some(turn) = open.clone().map(|at| self.turns[at]).min() else {
            return Agenda::Done;
        };
        let due = open.filter(|&at| self.turns[at] == turn);
        let hopeful = due
            .clone()
            .filter(|&at| self.jobs[at].setbacks < MAX_SETBACKS);
        let active: Vec<_> = hopeful.take(self.width).collect();
        if active.is_empty() {
            return Agenda::Stuck(due.map(|at| self.jobs[at].goal).collect());
        }
        self.rounds_in_vain += 1;
        if self.rounds_in_vain <= PATIENCE {
            return Agenda::Jobs(active);
        }
        if let [only] = active[..] {
            self.jobs[only].setbacks += 1;
        }
        (self.width, self.rounds_in_vain) = (active.len().div_ceil(4), 0);
        Agenda::Stalled
    }

    /// Whether the same things were brought about over and over.
    pub fn is_wasteful(&self) -> bool {
        let repeats: usize = self.jobs.iter().map(|job| job.repeats).sum();
        repeats > MAX_REPEATS_PER_GOAL * self.jobs.len()
    }
}
