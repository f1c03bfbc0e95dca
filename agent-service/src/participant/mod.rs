//! One agent's part in one run, as a state machine.
//!
//! [`Participant`] is the whole of it. Within it, `Setup` joins, grounds and publishes; `Searching`
//! trades states, takes snapshots and traces back; `Ordering` works out the hand-overs;
//! `Starter` holds what only the agent that started
//! the run does; and `Post` addresses all that they send.

mod agreement;
mod delay;
mod dispatch;
mod epochs;
mod ordering;
mod post;
mod searching;
mod setup;
mod snapshot;
mod starter;
mod trace;

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use delay::Delay;
use entente_pddl::{Declaration, Factor, StopFlag};
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{
    Directive, Epoch, FailureKind, Outcome, PeerMessage, RecordHeader, Report, RunTerms, Signal,
    report,
};
use entente_search::{Projection, Search, SearchOptions, Seat, StartError};
use ordering::Ordering;
use post::Post;
use rand::SeedableRng;
use rand::rngs::StdRng;
use searching::Searching;
use setup::{Setup, SetupError};
use starter::Starter;

use crate::wire::{Sealer, StateCodec};
use crate::{Effort, Ending, Piece, Progress, RunId, Stage, StopReason};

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
    /// Whether a coordinator service runs the protocol, rather than the starter.
    pub has_coordinator_service: bool,
    /// Each outgoing state waits a random time up to this. Needs [`Participant::handle_time`].
    pub delay: Duration,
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
            has_coordinator_service: false,
            delay: Duration::ZERO,
            seed: rand::random(),
        }
    }
}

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
    post: Post,
    /// By partner, the epoch that its link has reached.
    link_epochs: Vec<Epoch>,
    /// Directives that overtook the news of their epoch.
    early_directives: Vec<Directive>,
    setup: Setup,
    searching: Option<Searching>,
    ordering: Ordering,
    starter: Starter,
    is_halted: bool,
    /// The epochs and finders for which a share of the cost has been reported.
    sums: BTreeSet<(u32, u32)>,
    stop_reason: Option<StopReason>,
    verdict: Option<(Outcome, Option<Piece>)>,
    bounds: (Option<u64>, Option<u64>),
    /// The work of searches that were given up.
    past_effort: Effort,
    detail: Option<String>,
    ending: Option<Ending>,
}

impl Participant {
    /// Joins a run. Raising `stop` cuts long work short; [`handle_stop`](Self::handle_stop) must
    /// follow, to say why.
    pub fn new(mut assignment: Assignment, stop: StopFlag) -> Result<Self, BadAssignment> {
        let RunTerms {
            roster,
            starter,
            optimal,
            outlive_failures,
            ..
        } = &assignment.terms;
        let is_sound = (*starter as usize) < roster.len()
            && (1..roster.len()).all(|at| !roster[..at].contains(&roster[at]));
        let me = roster
            .iter()
            .position(|name| name == assignment.factor.agent())
            .filter(|_| is_sound);
        let seat = Seat {
            me: me.ok_or(BadAssignment::Roster)?,
            agents: roster.len(),
        };
        assignment.options.cost_to_beat = assignment.terms.cost_to_beat;
        if *optimal != assignment.options.is_optimal() {
            return Err(BadAssignment::Optimality);
        }
        assignment.options.check()?;
        assignment.options.check_privacy()?;
        assignment.options.outlive_failures = *outlive_failures;

        let epoch = Epoch {
            starter_coordinates: !assignment.has_coordinator_service,
            ..Epoch::default()
        };
        let link_epochs = vec![epoch.clone(); seat.agents];
        let (outputs, to_self) = (VecDeque::new(), VecDeque::new());
        let mut post = Post {
            seat,
            starter: *starter as usize,
            epoch,
            outputs,
            to_self,
            bytes_sent: 0,
        };
        let mut rng = StdRng::from_seed(std::mem::take(&mut assignment.seed));
        let setup = Setup::start(&assignment, &mut rng, &mut post);
        let mut starter = Starter::default();
        if post.is_starter() {
            starter.enter_epoch(&assignment.terms, &post);
        }
        Ok(Self {
            assignment,
            rng,
            stop,
            post,
            link_epochs,
            early_directives: Vec::new(),
            setup,
            searching: None,
            ordering: Ordering::default(),
            starter,
            is_halted: false,
            sums: BTreeSet::new(),
            stop_reason: None,
            verdict: None,
            bounds: (None, None),
            past_effort: Effort::default(),
            detail: None,
            ending: None,
        })
    }

    /// Completes a stage of the set-up, or takes up to `steps` steps of the search.
    pub fn work(&mut self, steps: usize) -> Work {
        let work = match &mut self.searching {
            _ if self.is_halted || self.ending.is_some() => Work::Idle,
            Some(searching) => searching.work(steps, &mut self.post, &self.stop),
            None if self.setup.is_ready() => {
                self.advance_setup();
                Work::Advancing
            }
            None => Work::Idle,
        };
        if let Some(fault) = self
            .searching
            .as_mut()
            .and_then(|searching| searching.search.take_simulator_fault())
        {
            self.confess(FailureKind::Internal, fault.to_string());
        }
        self.read_own_messages();
        work
    }

    pub(crate) fn is_searching(&self) -> bool {
        self.searching.is_some()
    }

    /// Says that the participant has been idle, and has heard nothing, for a moment. Once all
    /// agents have been, a snapshot looks for the end of the search.
    pub fn handle_quiet(&mut self) {
        if let Some(searching) = self.searching.as_mut().filter(|_| self.ending.is_none()) {
            searching.handle_quiet(&mut self.post);
            self.read_own_messages();
        }
    }

    /// Says how long the run has lasted, before [`work`](Self::work). Only delayed states need it.
    pub fn handle_time(&mut self, elapsed: Duration) {
        if let Some(delay) = self.searching.as_mut().and_then(|s| s.delay.as_mut()) {
            delay.now = elapsed;
        }
    }

    /// Says that it is time for a fresh lower bound. Optional.
    pub fn handle_tick(&mut self) {
        if self.ending.is_none() {
            self.starter.handle_tick(&mut self.post);
            self.read_own_messages();
        }
    }

    /// Asks all agents to end the run, keeping any plan in hand.
    pub fn handle_stop(&mut self, reason: StopReason) {
        if self.ending.is_none() && self.stop_reason.is_none() {
            self.stop_reason = Some(reason);
            self.report_stop();
            self.read_own_messages();
        }
    }

    /// Says that the record that the owner asked for cannot be kept, which fails the agent.
    pub fn handle_record_failure(&mut self, reason: String) {
        if self.ending.is_none() {
            self.confess(FailureKind::Internal, reason);
            self.read_own_messages();
        }
    }

    /// The first entry of this agent's record of the run.
    pub fn record_header(&self) -> RecordHeader {
        RecordHeader {
            run_id: self.assignment.run.as_bytes().into(),
            terms: Some(self.assignment.terms.clone()),
            agent: self.post.seat.me as u32,
        }
    }

    /// The next thing for the driver to do.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.post.outputs.pop_front()
    }

    /// How the run ended, once it has.
    pub fn ending(&self) -> Option<&Ending> {
        self.ending.as_ref()
    }

    /// How far the run has got.
    pub fn progress(&self) -> Progress {
        let (stage, current) = match &self.searching {
            Some(searching) => (Stage::Searching, Effort::of(&searching.search)),
            None if self.setup.is_joining() => (Stage::Joining, Effort::default()),
            None => (Stage::Grounding, Effort::default()),
        };
        Progress {
            stage,
            effort: Effort {
                bytes_sent: self.post.bytes_sent,
                ..[self.past_effort, current].into_iter().sum()
            },
            lower_bound: self.bounds.0,
            upper_bound: self.bounds.1,
            cost_decimals: self.setup.run.cost_decimals,
        }
    }

    /// About how much memory the search takes.
    pub fn search_bytes(&self) -> usize {
        self.searching.as_ref().map_or(0, Searching::bytes)
    }

    fn report_stop(&mut self) {
        if let Some(reason) = self.stop_reason {
            self.post.report(report::Body::Stop(
                entente_proto::v1::Status::from(reason).into(),
            ));
        }
    }

    fn advance_setup(&mut self) {
        match self.setup.advance(&mut self.post, &self.stop) {
            Ok(None) | Err(SetupError::Stopped) => {}
            Ok(Some(projection)) => self.start_search(projection),
            Err(SetupError::Violation(partner, violation)) => self.accuse(Some(partner), violation),
            Err(SetupError::Declaration(error)) => {
                self.confess(FailureKind::BadModel, error.to_string())
            }
            Err(SetupError::Model(error)) => self.confess(FailureKind::BadModel, error.to_string()),
        }
    }

    fn start_search(&mut self, projection: Projection) {
        let mut options = self.assignment.options.clone();
        options.privacy = self.setup.privacy;
        options.in_stages = self.setup.in_stages;
        options.dispatcher = self.setup.subcontracts.then_some(self.post.starter);
        options.left_out = self.post.left_out();
        let search = match Search::new(projection, options, &self.stop) {
            Ok(search) => search,
            Err(StartError::Stopped(_)) => return,
            Err(error) => return self.confess(FailureKind::Internal, error.to_string()),
        };
        let sealer = Sealer::new(
            self.assignment.run,
            self.assignment.factor.agent(),
            &mut self.rng,
        );
        let codec = StateCodec::new(self.post.seat, sealer);
        let Assignment { terms, delay, .. } = &self.assignment;
        let mut searching = Searching::start(search, codec, terms.optimal, &mut self.post);
        searching.delay =
            (!delay.is_zero()).then(|| Delay::new(*delay, StdRng::from_rng(&mut self.rng)));
        self.searching = Some(searching);
        if self.assignment.terms.outlive_failures || self.assignment.has_coordinator_service {
            self.post
                .send(self.post.starter, Body::Searching(Signal {}));
        }
        for (partner, backlog) in std::mem::take(&mut self.setup.backlog)
            .into_iter()
            .enumerate()
        {
            backlog
                .into_iter()
                .for_each(|body| self.dispatch(partner, body));
        }
    }
}
