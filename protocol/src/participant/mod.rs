//! One agent's part in one run, as a state machine.
//!
//! [`Participant`] is the whole of it. Its `Planner` first joins, grounds and publishes (`setup`, `clocks`),
//! and then trades states, takes snapshots and traces back (`searching`). Its `Phase` says how far
//! the agents have agreed on an outcome (`agreement`, `costs`, `handovers`, `scheduling`). `routing` has the rules for
//! incoming messages, `epochs` deals with failures, `stopping` with limits, `anytime` with better plans,
//! and `starter` holds what only the agent that
//! started the run does.

mod agreement;
mod anytime;
mod clocks;
mod costs;
mod delay;
mod disclosure;
mod epochs;
mod handovers;
mod model_check;
mod outbox;
mod routing;
mod scheduling;
mod searching;
mod setup;
mod snapshot;
mod starter;
mod stopping;
mod trace;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem::take;
use std::time::Duration;

use delay::Delay;
use entente_pddl::time::{Calendar, Ticks};
use entente_pddl::{Declaration, Factor, StopFlag};
use entente_proto::v1::{self, Epoch, FailureKind, Outcome, PeerMessage, Report, RunTerms};
use entente_search::plan::Place;
use entente_search::{Clocks, Projection, Search, SearchOptions, Seat, StartError};
use handovers::Proposal;
use outbox::Outbox;
use rand::SeedableRng;
use rand::rngs::StdRng;
use searching::Searching;
use setup::{Joined, Setup, SetupError};
use starter::Starter;

use crate::wire::{Payload, Sealer, StateCodec};
use crate::{Effort, Ending, OrderLimit, Piece, Progress, RunId, Stage};

/// All that an agent needs to take part in a run.
#[non_exhaustive]
pub struct Assignment {
    /// The run.
    pub run: RunId,
    /// What all agents agree to. The factor's agent must be on the roster.
    pub terms: RunTerms,
    /// The agent's own model.
    pub factor: Factor,
    /// The agent's own search settings. They must be optimal if the terms are. Their level of
    /// privacy is a floor: the search runs at the tightest level among its agents.
    pub options: SearchOptions,
    /// Public goals for this run, beyond those in the factor.
    pub order: Declaration,
    /// In a run with time, no step of any agent starts before this.
    pub begins: Ticks,
    /// No step of any agent ends after this. It needs a run in which some agent's model has time.
    pub due: Option<Ticks>,
    /// In a run with time, the clocks that the steps of earlier orders leave.
    pub calendar: Calendar,
    /// Whether a coordinator service runs the protocol, rather than the starter.
    pub has_coordinator_service: bool,
    /// Each outgoing state waits a random time up to this. Needs [`Participant::handle_time`].
    pub delay: Duration,
    /// At the starter: look for cheaper plans until a limit or a proof, if all agents can.
    pub anytime: bool,
    /// Whether to check the factor against what partners publish, and to list what they are told.
    /// Whoever holds all files has no need.
    pub checks_partners: bool,
    /// The hash of the vocabulary that the factor fits. A partner with another one fails the run.
    pub vocabulary: Option<[u8; 32]>,
    /// Keeps the agent's costs from its search and from the total, so that the run has none.
    pub withholds_cost: bool,
    /// Refuses a run with an agent of a release that makes all publish more than the goal needs.
    pub refuses_full_disclosure: bool,
    /// By partner, what it may order. The agent refuses a run that asks for more.
    pub order_limits: BTreeMap<String, OrderLimit>,
    /// The source of all keys and nonces. Set it only to make a test repeatable.
    pub seed: [u8; 32],
}

impl Assignment {
    /// An assignment with fresh randomness, no order and no coordinator service.
    pub fn new(run: RunId, terms: RunTerms, factor: Factor, options: SearchOptions) -> Self {
        Self {
            run,
            terms,
            factor,
            options,
            order: Declaration::default(),
            begins: 0,
            due: None,
            calendar: Calendar::default(),
            has_coordinator_service: false,
            delay: Duration::ZERO,
            anytime: false,
            checks_partners: false,
            vocabulary: None,
            withholds_cost: false,
            refuses_full_disclosure: false,
            order_limits: BTreeMap::new(),
            seed: rand::random(),
        }
    }
}

/// Why no run with time is optimal.
pub const OPTIMAL_TIME: &str = "optimal plans for durative actions and timed initial literals are not supported: a better plan may have actions overlap in a way that the search does not try. Use an anytime search";

/// An assignment that contradicts itself.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadAssignment {
    /// The agent or the starter is not on the roster, or a name is there twice.
    #[error("the roster must name this agent and the starter, and nobody twice")]
    Roster,
    /// The terms and the search settings disagree on optimality.
    #[error("the run's terms and the search settings disagree on whether the plan must be optimal")]
    Optimality,
    /// The heuristic does not suit optimal search.
    #[error(transparent)]
    Inadmissible(#[from] entente_search::Inadmissible),
    /// The agent's floor of privacy does not suit optimal search.
    #[error(transparent)]
    Privacy(#[from] entente_search::StrictIsNotOptimal),
    /// The agent withholds its costs, and the run would send path costs.
    #[error("this agent does not share its costs, which an optimal or anytime run would send")]
    CostsWithheld,
    /// The agent withholds its costs, and has a simulator, whose costs the search cannot ignore.
    #[error("an agent with a simulator cannot withhold its costs")]
    SimulatorCosts,
    /// The agent's model has time, and the plan must be optimal.
    #[error("{OPTIMAL_TIME}")]
    OptimalTime,
}

/// Something for the driver to do. Outputs must be carried out in order.
#[derive(Debug)]
#[allow(
    clippy::large_enum_variant,
    reason = "the largest is also the commonest"
)]
pub enum Output {
    /// Send a message on the link to a partner.
    Send {
        /// The partner's position in the roster.
        to: usize,
        /// The message.
        message: PeerMessage,
    },
    /// Tell the coordinator service that a new epoch has begun.
    Epoch(Epoch),
    /// Send a report to the coordinator service.
    Report(Report),
    /// Store this durably before going on, or call [`Participant::handle_store_failure`].
    Store {
        /// The outcome, with this agent's piece.
        ending: Box<Ending>,
        /// False while the starter has yet to commit it.
        is_final: bool,
    },
}

/// What a participant would like to do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    /// Go on: it has just got closer to the goal, and partners should hear of such things quickly.
    Advancing,
    /// Go on.
    Busy,
    /// Go on after a moment, or on news. It has delayed states to send, and nothing else to do.
    Delaying,
    /// Wait a little for news. It has work, but a partner has better.
    Trailing,
    /// Wait for news.
    Idle,
}

/// One agent's part in one run. It does no I/O and reads no clock.
///
/// To drive it:
///
/// 1. Pass on what happens with the `handle_*` methods. Each link must deliver every message once
///    and in order, or be reported lost.
/// 2. Call [`work`](Self::work), and again for as long as it asks.
/// 3. After either, carry out all that [`poll_output`](Self::poll_output) yields.
/// 4. Stop when there is an [`ending`](Self::ending) and no output is left.
pub struct Participant {
    assignment: Assignment,
    rng: StdRng,
    stop: StopFlag,
    outbox: Outbox,
    /// By partner, the epoch that its link has reached.
    link_epochs: Vec<Epoch>,
    /// Directives that overtook the news of their epoch.
    early_directives: Vec<v1::Directive>,
    planner: Planner,
    phase: Phase,
    epoch: EpochState,
    starter: Starter,
    own_stop: Option<stopping::Stop>,
    /// In an anytime run, the prepared plan that the agents are trying to beat.
    incumbent: Option<(Outcome, Piece)>,
    /// The work of searches that were given up.
    past_effort: Effort,
    /// What this agent alone knows of a failure.
    detail: Option<String>,
}

/// How far the agent has got towards an outcome. A new epoch takes it back to `Planning`.
#[allow(clippy::large_enum_variant, reason = "there is one for each run")]
enum Phase {
    /// The planner is at work.
    Planning,
    /// The planner stands still, for the coordinator to decide or the starter to answer a failure.
    Halted,
    /// A plan is proposed, and the agent waits for its partners' public steps in it, and their times.
    Proposed(Proposal),
    /// The agent has stored its piece, if there is a plan, and waits for the starter's commit.
    Prepared(Outcome, Option<Piece>),
    Ended(Ending),
}

/// What the agent works on. It outlasts `Phase::Planning`: a later epoch may take it up again.
#[allow(clippy::large_enum_variant, reason = "there is one for each run")]
enum Planner {
    SettingUp(Setup),
    Searching(Searching),
}

/// What the agent has heard in this epoch, in whatever phase.
#[derive(Default)]
struct EpochState {
    lower_bound: Option<u64>,
    upper_bound: Option<u64>,
    /// The finders for whose plans a share of the cost has been asked for.
    summed: BTreeSet<u32>,
    /// The finders whose plans have been traced back to the start.
    traced: BTreeSet<u32>,
    /// By partner. Its steps may overtake the proposal that they are for.
    public_steps: BTreeMap<usize, v1::PublicSteps>,
    /// The clocks that partners' steps leave for this agent's.
    handover_times: BTreeMap<Place, Clocks>,
    /// At the starter: by partner, when its last step towards a public goal ends.
    finishes: BTreeMap<usize, Ticks>,
}

impl Planner {
    fn searching(&mut self) -> Option<&mut Searching> {
        match self {
            Self::SettingUp(_) => None,
            Self::Searching(searching) => Some(searching),
        }
    }

    fn search(&self) -> Option<&Search> {
        match self {
            Self::SettingUp(_) => None,
            Self::Searching(searching) => Some(&searching.search),
        }
    }

    fn joined_mut(&mut self) -> &mut Joined {
        match self {
            Self::SettingUp(setup) => &mut setup.joined,
            Self::Searching(searching) => &mut searching.joined,
        }
    }

    fn joined(&self) -> &Joined {
        match self {
            Self::SettingUp(setup) => &setup.joined,
            Self::Searching(searching) => &searching.joined,
        }
    }
}

impl Participant {
    /// Joins a run. Raising `stop` cuts long work short; [`handle_stop`](Self::handle_stop) must
    /// follow, to say why.
    pub fn new(mut assignment: Assignment, stop: StopFlag) -> Result<Self, BadAssignment> {
        let (terms, roster) = (&assignment.terms, &assignment.terms.roster);
        let is_sound = (terms.starter as usize) < roster.len()
            && (1..roster.len()).all(|at| !roster[..at].contains(&roster[at]));
        let me = roster.iter().position(|it| it == assignment.factor.agent());
        let seat = Seat {
            me: me.filter(|_| is_sound).ok_or(BadAssignment::Roster)?,
            agents: roster.len(),
        };
        assignment.options.cost_to_beat = assignment.terms.cost_to_beat;
        if terms.optimal != assignment.options.is_optimal() {
            return Err(BadAssignment::Optimality);
        }
        if terms.optimal && assignment.factor.is_timed() {
            return Err(BadAssignment::OptimalTime);
        }
        if assignment.withholds_cost {
            if terms.optimal || terms.cost_to_beat.is_some() || assignment.anytime {
                return Err(BadAssignment::CostsWithheld);
            }
            if assignment.options.simulator.is_some() {
                return Err(BadAssignment::SimulatorCosts);
            }
        }
        assignment.options.check()?;
        assignment.options.check_privacy()?;
        assignment.options.outlive_failures = terms.outlive_failures;

        let epoch = Epoch {
            starter_coordinates: !assignment.has_coordinator_service,
            ..Epoch::default()
        };
        let link_epochs = vec![epoch.clone(); seat.agents];
        let (outputs, to_self) = (VecDeque::new(), VecDeque::new());
        let mut outbox = Outbox {
            seat,
            starter: terms.starter as usize,
            epoch,
            outputs,
            to_self,
            bytes_sent: 0,
            has_withheld: false,
        };
        let rng = StdRng::from_seed(take(&mut assignment.seed));
        let setup = Setup::start(&assignment, None, &mut outbox);
        let mut starter = Starter::default();
        if outbox.is_starter() {
            starter.enter_epoch(&assignment.terms, &outbox);
        }
        let mut participant = Self {
            assignment,
            rng,
            stop,
            outbox,
            link_epochs,
            early_directives: Vec::new(),
            planner: Planner::SettingUp(setup),
            phase: Phase::Planning,
            epoch: EpochState::default(),
            starter,
            own_stop: None,
            incumbent: None,
            past_effort: Effort::default(),
            detail: None,
        };
        // Where there is nobody to wait for, the joins go out at once.
        if !participant.assignment.terms.knows_needs {
            participant.work(0);
        }
        Ok(participant)
    }

    /// Completes a round of the set-up, or takes up to `steps` steps of the search.
    pub fn work(&mut self, steps: usize) -> Work {
        let work = match &mut self.planner {
            _ if !matches!(self.phase, Phase::Planning) => Work::Idle,
            Planner::Searching(searching) => searching.work(steps, &mut self.outbox, &self.stop),
            Planner::SettingUp(setup) if setup.is_ready() => {
                let result = setup.advance(
                    &self.assignment,
                    &mut self.rng,
                    &mut self.outbox,
                    &self.stop,
                );
                self.end_round(result);
                Work::Advancing
            }
            Planner::SettingUp(_) => Work::Idle,
        };
        let searching = self.planner.searching();
        if let Some(fault) = searching.and_then(|it| it.search.take_simulator_fault()) {
            self.fail_here(FailureKind::Internal, fault.to_string());
        }
        if let Some(fault) = self.planner.searching().and_then(|it| it.fault.take())
            && matches!(self.phase, Phase::Planning)
        {
            self.fail_here(FailureKind::BadModel, fault.to_string());
        }
        self.read_own_messages();
        work
    }

    /// Whether the set-up is over.
    pub fn is_searching(&self) -> bool {
        self.planner.search().is_some()
    }

    /// Says that the participant has been idle, and has heard nothing, for a moment. Once all
    /// agents have been, a snapshot looks for the end of the search.
    pub fn handle_quiet(&mut self) {
        if self.ending().is_none()
            && let Some(searching) = self.planner.searching()
        {
            searching.handle_quiet(&mut self.outbox);
            self.read_own_messages();
        }
    }

    /// Says how long the run has lasted, before [`work`](Self::work). Only delayed states need it.
    pub fn handle_time(&mut self, elapsed: Duration) {
        if let Some(delay) = self.planner.searching().and_then(|it| it.delay.as_mut()) {
            delay.now = elapsed;
        }
    }

    /// Says that it is time for a fresh lower bound. Optional.
    pub fn handle_tick(&mut self) {
        if self.ending().is_none() {
            self.starter.handle_tick(&mut self.outbox);
            self.read_own_messages();
        }
    }

    /// Says that the record that the owner asked for cannot be kept, which fails the agent.
    pub fn handle_record_failure(&mut self, reason: String) {
        if self.ending().is_none() {
            self.fail_here(FailureKind::Internal, reason);
            self.read_own_messages();
        }
    }

    /// The first entry of this agent's record of the run.
    pub fn record_header(&self) -> v1::RecordHeader {
        v1::RecordHeader {
            run_id: self.assignment.run.as_bytes().into(),
            terms: Some(self.assignment.terms.clone()),
            agent: self.outbox.seat.me as u32,
        }
    }

    /// The next thing for the driver to do.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.outbox.outputs.pop_front()
    }

    /// How the run ended, once it has.
    pub fn ending(&self) -> Option<&Ending> {
        match &self.phase {
            Phase::Ended(ending) => Some(ending),
            Phase::Planning | Phase::Halted | Phase::Proposed(_) | Phase::Prepared(..) => None,
        }
    }

    /// How far the run has got.
    pub fn progress(&self) -> Progress {
        let (stage, current) = match &self.planner {
            Planner::Searching(searching) => (Stage::Searching, Effort::of(&searching.search)),
            Planner::SettingUp(setup) if setup.is_joining() => (Stage::Joining, Effort::default()),
            Planner::SettingUp(_) => (Stage::Grounding, Effort::default()),
        };
        Progress {
            stage,
            effort: Effort {
                bytes_sent: self.outbox.bytes_sent,
                ..[self.past_effort, current].into_iter().sum()
            },
            lower_bound: (self.epoch.lower_bound).filter(|_| self.outbox.epoch.left_out.is_empty()),
            upper_bound: self.epoch.upper_bound,
            cost_decimals: self.planner.joined().run.cost_decimals,
        }
    }

    /// About how much memory the search takes.
    pub fn search_bytes(&self) -> usize {
        match &self.planner {
            Planner::SettingUp(_) => 0,
            Planner::Searching(searching) => searching.bytes(),
        }
    }

    fn halt(&mut self) {
        if let Phase::Planning = self.phase {
            self.phase = Phase::Halted;
        }
    }

    fn end_round(&mut self, result: Result<Option<Projection>, SetupError>) {
        match result {
            Ok(None) | Err(SetupError::Stopped) => {}
            Ok(Some(projection)) => self.start_search(projection),
            Err(SetupError::Violation(partner, violation)) => self.blame(Some(partner), violation),
            Err(SetupError::Model(detail)) => self.fail_here(FailureKind::BadModel, detail),
            Err(SetupError::Refused(detail)) => self.refuse(detail),
        }
    }

    fn start_search(&mut self, projection: Projection) {
        let Planner::SettingUp(setup) = &mut self.planner else {
            return;
        };
        let search = match Search::new(projection, setup.options.clone(), &self.stop) {
            Ok(search) => search,
            Err(StartError::Stopped(_)) => return,
            Err(error) => return self.fail_here(FailureKind::Internal, error.to_string()),
        };
        let (joined, backlog) = (take(&mut setup.joined), take(&mut setup.backlog));
        let (own, outbox, rng) = (&self.assignment, &mut self.outbox, &mut self.rng);
        let codec = StateCodec::new(outbox.seat, Sealer::new(own.run, own.factor.agent(), rng));
        let mut searching = Searching::start(search, codec, joined, own.terms.optimal, outbox);
        searching.delay =
            (!own.delay.is_zero()).then(|| Delay::new(own.delay, StdRng::from_rng(rng)));
        self.planner = Planner::Searching(searching);
        if own.terms.outlive_failures || own.has_coordinator_service {
            outbox.send(outbox.starter, Payload::SEARCHING);
        }
        for (partner, bodies) in backlog.into_iter().enumerate() {
            bodies.into_iter().for_each(|it| self.dispatch(partner, it));
        }
    }
}
