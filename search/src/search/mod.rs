//! One agent's search, as a state machine.

mod trace;

use entente_pddl::ground::{Cost, Features};
use entente_pddl::numeric::{Number, NumberFault};
use entente_pddl::{StopFlag, Stopped};
pub use trace::{LaterSteps, OwnStep, Segment};

use crate::algorithm::{self, Inadmissible, SearchAlgorithm, SearchOptions, Step};
use crate::mafs::{Outgoing, SearchSpace};
use crate::message::{Likeness, PeerError, StateBatch, StrictIsNotOptimal, Valued};
use crate::projection::Projection;
use crate::pruning::{Partition, Skipped};
use crate::registry::{Columns, Node, NodeId};
use crate::simulator::{SimulatorError, SuccessorCache};
use crate::subcontract::{self, Subcontracting, Turn};
use crate::support;
use crate::task::Statistics;

/// Why a search could not start.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The search was stopped while preparing its heuristic.
    #[error(transparent)]
    Stopped(#[from] Stopped),
    /// The heuristic does not suit optimal search.
    #[error(transparent)]
    Inadmissible(#[from] Inadmissible),
    /// The level of privacy does not suit optimal search.
    #[error(transparent)]
    Privacy(#[from] StrictIsNotOptimal),
    /// The partition is for another task, or the search is not central A*.
    #[error("partition pruning needs central A* and a part for each action")]
    UnfitPartition,
    /// The task has features that the named method does not support.
    #[error("{0} does not support the task's {1:?}")]
    Unsupported(String, Features),
    /// The simulator did not give its initial state.
    #[error(transparent)]
    Simulator(#[from] SimulatorError),
    /// The options and the projection disagree on whether there is a simulator.
    #[error(
        "a simulator needs a factor that was aligned for one, and such a factor needs a simulator"
    )]
    UnfitSimulator,
}

/// The search met a number that it cannot work with, and went on without that step. Its plans are
/// right, but it no longer proves that there is none, or none cheaper.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("in a state that the search reached, {formula} {}", fault.map_or(OUT_OF_RANGE.into(), |it| it.to_string()))]
pub struct ArithmeticFault {
    formula: String,
    fault: Option<NumberFault>,
}

const OUT_OF_RANGE: &str = "gives a cost that is negative or too large";

/// One agent's share of a multi-agent forward search. It does no I/O and reads no clock.
///
/// To drive it, pass on partners' states with [`receive_batch`](Self::receive_batch), call
/// [`step`](Self::step) while there is work, and deliver what
/// [`take_valued_batch`](Self::take_valued_batch) yields, in order.
/// After [`Step::Solved`], the plan is traced from
/// [`trace_solution`](Self::trace_solution) through the partners' [`trace_sent`](Self::trace_sent).
pub struct Search {
    projection: Projection,
    options: SearchOptions,
    space: SearchSpace,
    /// None until the complete search gets a turn, which subcontracting may never give it.
    algorithm: Option<Box<dyn SearchAlgorithm>>,
    subcontracting: Option<Box<Subcontracting>>,
    /// Only plans that cost less are still of interest.
    bound: u64,
    arrivals: Vec<Node>,
    /// Whether trace-back may make this agent's steps cheaper.
    polishes: bool,
    stop: StopFlag,
}

impl Search {
    /// Prepares the heuristics and opens the initial state.
    pub fn new(
        projection: Projection,
        options: SearchOptions,
        stop: &StopFlag,
    ) -> Result<Self, StartError> {
        Self::start(projection, options, None, stop)
    }

    /// Prepares PP-A*: central A* that prunes by `partition`.
    pub fn with_pruning(
        projection: Projection,
        options: SearchOptions,
        partition: &Partition,
        stop: &StopFlag,
    ) -> Result<Self, StartError> {
        let is_central_astar = options.is_optimal() && projection.seat.agents == 1;
        if !is_central_astar || partition.len() != projection.task().own_actions().len() {
            return Err(StartError::UnfitPartition);
        }
        Self::start(projection, options, Some(partition), stop)
    }

    fn start(
        mut projection: Projection,
        options: SearchOptions,
        partition: Option<&Partition>,
        stop: &StopFlag,
    ) -> Result<Self, StartError> {
        options.check()?;
        options.check_privacy()?;
        let features = projection.task().features();
        let require = |method: &str, supported| match features - supported {
            lacking if lacking.is_empty() => Ok(()),
            lacking => Err(StartError::Unsupported(method.into(), lacking)),
        };
        for heuristic in options.heuristics(projection.seat) {
            require(heuristic.name(), heuristic.supported_features())?;
        }
        if options.simulator.is_some() {
            require("a simulator", support::SIMULATORS)?;
        }
        if options.is_optimal() {
            require("optimal search", support::OPTIMAL_SEARCH)?;
        }
        if partition.is_some() {
            require("partition pruning", support::PARTITION_PRUNING)?;
        }
        let columns = Columns {
            costs: options.is_optimal() || options.cost_to_beat.is_some(),
            participants: options.outlive_failures,
            shares: options.is_optimal() && options.adds_shares,
            privacy: options.privacy,
        };
        projection.go_in_stages(options.in_stages && options.is_optimal());
        // A partition and a simulator both go by the positions of the actions.
        if options.is_optimal() && projection.seat.agents > 1 && options.simulator.is_none() {
            projection.prune_for_optimal_search();
        }
        let mut space = SearchSpace::new(&projection, columns, options.sending);
        match (options.simulator.clone(), projection.contract.take()) {
            (Some(simulator), Some(contract)) => {
                let simulated_steps =
                    SuccessorCache::open(simulator, contract, projection.task(), stop);
                stop.check()?;
                space.simulated_steps = Some(Box::new(simulated_steps?));
            }
            (None, None) => {}
            _ => return Err(StartError::UnfitSimulator),
        }
        // A* tells others its plan's cost, and only a simulator knows what its steps do.
        let polishes = !options.is_optimal()
            && options.simulator.is_none()
            && support::POLISHING.contains(projection.task().own_features());
        let mut search = Self {
            subcontracting: None,
            polishes,
            projection,
            options,
            space,
            algorithm: None,
            stop: stop.clone(),
            bound: u64::MAX,
            arrivals: Vec::new(),
        };
        search.begin_subcontracting(stop);
        if search.subcontracting.is_none() || !search.projection.unreachable_goals().is_empty() {
            search.begin_search(partition)?;
        }
        Ok(search)
    }

    /// Prepares the heuristics and opens the initial state, unless that is done.
    #[inline]
    fn begin_search(&mut self, partition: Option<&Partition>) -> Result<(), Stopped> {
        if self.algorithm.is_none() {
            let algorithm =
                algorithm::build(&self.projection, &self.options, partition, &self.stop)?;
            let algorithm = self.algorithm.insert(algorithm);
            if self.projection.unreachable_goals().is_empty() {
                algorithm.open(&mut self.space, NodeId(0));
            }
        }
        Ok(())
    }

    fn begin_subcontracting(&mut self, stop: &StopFlag) {
        let (seat, exchange) = (self.projection.seat, &self.space.exchange);
        let dispatcher = (self.options.dispatcher.or((seat.agents == 1).then_some(0)))
            .filter(|&agent| agent < seat.agents && self.options.can_subcontract());
        self.subcontracting = dispatcher.map(|dispatcher| {
            let is_gone =
                |agent| exchange.is_excluded(agent) || self.options.left_out.contains(&agent);
            let members = (0..seat.agents).filter(|&agent| !is_gone(agent));
            let (projection, registry) = (&self.projection, &self.space.registry);
            Subcontracting::new(projection, dispatcher, members.collect(), registry, stop).into()
        });
    }

    /// Does what subcontracting has to do, or else works on one node.
    pub fn step(&mut self) -> Step {
        let Some(subcontracting) = &mut self.subcontracting else {
            return self.step_search();
        };
        let open_goals = self
            .algorithm
            .as_ref()
            .and_then(|it| it.fewest_open_goals());
        let SearchSpace {
            registry,
            statistics,
            ..
        } = &mut self.space;
        // Subcontracting supposes states that may never come about, and proves nothing.
        let fault = registry.arithmetic.fault.get();
        let turn = subcontracting.step(&self.projection, registry, statistics, open_goals);
        registry.arithmetic.fault.set(fault);
        match turn {
            Turn::Worked => Step::Advanced,
            Turn::Solved => Step::Solved,
            Turn::Waiting if self.options.shares_processors => Step::Blocked,
            Turn::Waiting | Turn::Resting => match self.step_search() {
                Step::Exhausted if self.ends_recess() => Step::Worked,
                step => step,
            },
        }
    }

    /// A searcher without partners has its proof once it has nothing to do. Others may get more.
    fn ends_recess(&mut self) -> bool {
        self.projection.seat.agents > 1
            && (self.subcontracting.as_mut()).is_some_and(|it| it.end_recess())
    }

    /// Takes in the next message of subcontracting from `sender`.
    pub fn receive_valued_subcontracting(
        &mut self,
        sender: usize,
        message: Valued<subcontract::Message>,
    ) -> Result<(), PeerError> {
        let subcontracting = self.subcontracting.as_mut().ok_or(PeerError::OutOfTurn)?;
        subcontracting.receive(sender, message, &self.projection, &mut self.space.registry)
    }

    /// The next message of subcontracting to send, and its receiver. Others wait for it, so it
    /// should go before the next step.
    pub fn take_valued_subcontracting(&mut self) -> Option<(usize, Valued<subcontract::Message>)> {
        self.subcontracting.as_mut()?.take_message()
    }

    /// [`receive_valued_subcontracting`](Self::receive_valued_subcontracting), for a task with no
    /// public fluents.
    pub fn receive_subcontracting(
        &mut self,
        sender: usize,
        message: subcontract::Message,
    ) -> Result<(), PeerError> {
        self.receive_valued_subcontracting(sender, message.into())
    }

    /// [`take_valued_subcontracting`](Self::take_valued_subcontracting), for a task with no public
    /// fluents.
    pub fn take_subcontracting(&mut self) -> Option<(usize, subcontract::Message)> {
        self.take_valued_subcontracting()
            .map(|(receiver, it)| (receiver, it.message))
    }

    #[inline]
    fn step_search(&mut self) -> Step {
        let (Ok(()), Some(algorithm)) = (self.begin_search(None), &mut self.algorithm) else {
            return Step::Blocked;
        };
        let step = algorithm.step(&mut self.space, self.bound);
        if let (Step::Solved, Some(cost)) = (step, self.solution_cost()) {
            self.tighten(cost);
        }
        // Even a step that finds no open node can add to a token, on its way past duplicates.
        match (self.continue_secure_nodes(), step) {
            (true, Step::Exhausted) => Step::Worked,
            _ => step,
        }
    }

    /// In strict search, goes on from private states that have joined a token since it came back.
    /// Says whether there were any.
    #[inline]
    fn continue_secure_nodes(&mut self) -> bool {
        let mut any = false;
        while let Some(secure) = &mut self.space.exchange.secure
            && let Some(algorithm) = &mut self.algorithm
            && let Some(node) = secure.continuations.pop()
        {
            if self.space.exchange.survives(&node) {
                algorithm.receive(&mut self.space, node);
                any = true;
            }
        }
        any
    }

    /// After [`Step::Blocked`], what is wrong with the simulator; none if the search was stopped.
    pub fn take_simulator_fault(&mut self) -> Option<SimulatorError> {
        self.space.simulated_steps.as_mut()?.fault.take()
    }

    /// The first number that the search could not work with.
    pub fn arithmetic_fault(&self) -> Option<ArithmeticFault> {
        let (fact, fault) = self.space.registry.arithmetic.fault.get()?;
        let formula = self.projection.task().ground().facts[fact.index()]
            .atom
            .to_string();
        Some(ArithmeticFault { formula, fault })
    }

    /// [`receive_valued`](Self::receive_valued), for a task with no public fluents.
    pub fn receive(&mut self, sender: usize, batch: &StateBatch) -> Result<(), PeerError> {
        self.receive_valued(sender, batch, &[])
    }

    /// [`receive_batch`](Self::receive_batch), for a run with no clocks and no shares.
    pub fn receive_valued(
        &mut self,
        sender: usize,
        batch: &StateBatch,
        values: &[Number],
    ) -> Result<(), PeerError> {
        self.receive_batch(
            sender,
            &Valued::new(batch.clone(), values.into(), Vec::new()),
        )
    }

    /// Takes in the next states of the link from `sender`. A faulty batch changes nothing.
    pub fn receive_batch(
        &mut self,
        sender: usize,
        batch: &Valued<StateBatch>,
    ) -> Result<(), PeerError> {
        let SearchSpace {
            exchange,
            registry,
            nodes,
            ..
        } = &mut self.space;
        exchange.read_batch(sender, batch, registry, nodes, &mut self.arrivals)?;
        if let (Ok(()), Some(algorithm)) = (self.begin_search(None), &mut self.algorithm) {
            for node in self.arrivals.drain(..) {
                algorithm.receive(&mut self.space, node);
            }
        }
        Ok(())
    }

    /// [`take_valued_batch`](Self::take_valued_batch), for a task with no public fluents.
    pub fn take_batch(&mut self, partner: usize, limit: usize) -> Option<StateBatch> {
        self.take_valued_batch(partner, limit).map(|it| it.message)
    }

    /// Up to `limit` of the states that wait to go to `partner`.
    pub fn take_valued_batch(
        &mut self,
        partner: usize,
        limit: usize,
    ) -> Option<Valued<StateBatch>> {
        self.space
            .exchange
            .take_batch(partner, limit, &self.space.nodes, &self.space.registry)
    }

    /// Takes out the states that wait to go to partners, so that the caller can delay them. Until
    /// they are restored, it must count them as open.
    pub fn withdraw_outgoing(&mut self) -> Vec<Outgoing> {
        self.space.exchange.withdraw(&self.space.nodes)
    }

    /// Lets a state that was withdrawn from this search go with the next batch.
    pub fn restore_outgoing(&mut self, state: Outgoing) {
        self.space.exchange.restore(state);
    }

    /// In strict search, whether states are held back as possible duplicates. If so, and no agent
    /// has any other work, all must [`settle`](Self::settle) and [`release`](Self::release).
    pub fn holds_back(&self) -> bool {
        let secure = self.space.exchange.secure.as_ref();
        secure.is_some_and(|all| all.holds_back())
    }

    /// The likenesses to tell every partner; none unless the search is strict and out of work.
    pub fn settle(&mut self) -> Option<Vec<Likeness>> {
        let is_exhausted = self.lower_bound().is_none();
        let secure = self.space.exchange.secure.as_mut()?;
        is_exhausted.then(|| secure.settle(&self.space.nodes))
    }

    /// Takes in what `partner` settled.
    pub fn learn_likenesses(&mut self, partner: usize, likenesses: &[Likeness]) {
        if let Some(secure) = &mut self.space.exchange.secure {
            secure.learn(partner, likenesses);
        }
    }

    /// Once all agents have settled, sends the held-back states that are no duplicates.
    pub fn release(&mut self) {
        self.space.release();
    }

    /// Tells an optimal search that some agent has a plan of this cost.
    pub fn tighten(&mut self, cost: u64) {
        self.bound = self.bound.min(cost);
    }

    /// What this agent must spend on private actions in any plan, as far as it has worked that out.
    /// Partners should [hear](Self::hear_initial_share) of it whenever it rises.
    pub fn initial_share(&self) -> Cost {
        self.space.exchange.shares.own_initial()
    }

    /// Takes in a partner's [`initial_share`](Self::initial_share).
    pub fn hear_initial_share(&mut self, partner: usize, share: Cost) {
        if self.options.adds_shares {
            self.space.exchange.shares.raise_initial(partner, share);
        }
    }

    /// No plan through an open node costs less than this; none if no open node is of interest.
    /// Only optimal search gives more than zero.
    pub fn lower_bound(&self) -> Option<u64> {
        let bound = (self.algorithm.as_ref()).map_or(Some(0), |algorithm| algorithm.lower_bound());
        bound.filter(|&f| f < self.bound)
    }

    /// In optimal search, the cost of the best plan that this agent has found.
    pub fn solution_cost(&self) -> Option<u64> {
        let node = self.space.solution.filter(|_| self.options.is_optimal())?;
        Some(self.space.nodes.get(node).g)
    }

    /// Goes on without `failed`: keeps every node that they had no part in, and opens it again.
    /// Solutions and bounds are forgotten. Needs [`SearchOptions::outlive_failures`].
    pub fn exclude(&mut self, failed: &[usize], stop: &StopFlag) -> Result<(), Stopped> {
        let partners = self.projection.seat.partners();
        let failed: Vec<_> = partners.filter(|agent| failed.contains(agent)).collect();
        failed
            .iter()
            .for_each(|&it| self.space.exchange.exclude(it));
        self.projection.retire(failed);
        self.bound = u64::MAX;
        let algorithm = algorithm::build(&self.projection, &self.options, None, stop)?;
        let algorithm = self.algorithm.insert(algorithm);
        for node in self.space.reopen(&self.projection.pruning) {
            algorithm.open(&mut self.space, node);
        }
        self.begin_subcontracting(stop);
        Ok(())
    }

    /// The task being searched.
    pub fn projection(&self) -> &Projection {
        &self.projection
    }

    /// The work done so far.
    pub fn statistics(&self) -> Statistics {
        self.space.statistics
    }

    /// What optimal search has left out so far.
    pub fn skipped(&self) -> Skipped {
        self.space.skipped
    }

    /// The number of nodes stored.
    pub fn stored_nodes(&self) -> usize {
        self.space.nodes.len()
    }

    /// The part of [`bytes`](Self::bytes) that is the states' packed facts and token indices.
    pub fn state_bytes(&self) -> usize {
        self.space.registry.fact_bytes() + self.space.exchange.token_index_bytes()
    }

    /// About how much memory the stored states, paths and queues take.
    pub fn bytes(&self) -> usize {
        self.space.bytes() + self.algorithm.as_ref().map_or(0, |it| it.bytes())
    }
}
