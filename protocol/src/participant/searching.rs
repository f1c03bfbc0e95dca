//! The search phase: trading states, snapshots, trace-back and cost shares.

use std::collections::BTreeMap;

use entente_pddl::ground::FactId;
use entente_pddl::{StopFlag, Stopped};
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{AgreedPlan, Found, Signal, Standing, report};
use entente_search::{ArithmeticFault, Search, Step};

use super::Work;
use super::delay::Delay;
use super::outbox::Outbox;
use super::setup::Joined;
use super::snapshot::Recorder;
use super::trace::{Trace, TracedPiece};
use crate::wire::{self, Payload, StateCodec, Violation};

/// Keeps a message well below any size limit.
const MAX_BATCH: usize = 2048;

pub(super) struct Searching {
    pub search: Search,
    pub delay: Option<Delay>,
    pub joined: Joined,
    /// Set once a snapshot would have proved something, had every step been worked out.
    pub fault: Option<ArithmeticFault>,
    codec: StateCodec,
    optimal: bool,
    epoch: EpochState,
}

/// What starts afresh when the members or the coordinator change.
#[derive(Default)]
struct EpochState {
    /// Unless the run is optimal, one solution is enough.
    has_enough: bool,
    has_said_quiet: bool,
    recorder: Recorder,
    /// By agent, the least f-value that it last announced.
    standings: BTreeMap<usize, u64>,
    /// The least of `standings`.
    best_standing: Option<u64>,
    own_standing: Standing,
    traces: BTreeMap<u32, Trace>,
    /// In a strict run, the agents that have sent their likenesses for the release under way.
    settled: Vec<usize>,
}

impl Searching {
    pub fn start(
        search: Search,
        codec: StateCodec,
        joined: Joined,
        optimal: bool,
        outbox: &mut Outbox,
    ) -> Self {
        outbox.report(report::Body::Searching(Signal {}));
        Self {
            search,
            delay: None,
            fault: None,
            joined,
            codec,
            optimal,
            epoch: EpochState::default(),
        }
    }

    /// Goes on in a new epoch, without the agents that it leaves out.
    pub fn resume(&mut self, outbox: &mut Outbox, stop: &StopFlag) -> Result<(), Stopped> {
        self.epoch = EpochState::default();
        self.delay.iter_mut().for_each(Delay::forget_messages);
        self.search.exclude(&outbox.left_out(), stop)?;
        outbox.report(report::Body::Searching(Signal {}));
        Ok(())
    }

    /// Takes up to `steps` steps, and sends what they gave.
    pub fn work(&mut self, steps: usize, outbox: &mut Outbox, stop: &StopFlag) -> Work {
        let mut work = Work::Busy;
        for _ in 0..steps {
            if self.epoch.has_enough || stop.check().is_err() {
                return Work::Idle;
            }
            match self.search.step() {
                Step::Worked => {}
                Step::Advanced => work = Work::Advancing,
                Step::Solved => {
                    outbox.report(report::Body::Found(Found {
                        cost: self.search.solution_cost(),
                    }));
                    self.epoch.has_enough = !self.optimal;
                    work = Work::Advancing;
                    break;
                }
                step @ (Step::Exhausted | Step::Blocked) => {
                    // Nothing would wake an agent that went idle with open nodes.
                    debug_assert!(step == Step::Blocked || self.search.lower_bound().is_none());
                    work = Work::Idle;
                    break;
                }
            }
            if self.send_subcontracting(outbox) {
                break;
            }
            if self.is_trailing() {
                work = Work::Trailing;
                break;
            }
        }
        self.flush(outbox);
        match work {
            Work::Idle | Work::Trailing if self.is_delaying() => Work::Delaying,
            work => work,
        }
    }

    /// Says whether there was anything to send.
    fn send_subcontracting(&mut self, outbox: &mut Outbox) -> bool {
        let mut any = false;
        while let Some((partner, message)) = self.search.take_valued_subcontracting() {
            let checked = outbox.check(message, self.search.projection());
            match (checked.map(Payload::subcontracting), &mut self.delay) {
                (Some(payload), Some(delay)) => delay.hold(partner, payload),
                (Some(payload), None) => outbox.send(partner, payload),
                (None, _) => break,
            }
            any = true;
        }
        any
    }

    fn is_delaying(&self) -> bool {
        self.delay.as_ref().is_some_and(|delay| !delay.is_empty())
    }

    /// The least f-value among the states that this agent has yet to work on or to send.
    fn least_pending(&self, outbox: &Outbox) -> Option<u64> {
        let delayed = self.delay.as_ref().and_then(Delay::lower_bound);
        let settling = self.epoch.settled.contains(&outbox.seat.me).then_some(0);
        [self.search.lower_bound(), delayed, settling]
            .into_iter()
            .flatten()
            .min()
    }

    /// In a strict run that has only held-back states left, tells partners which tokens are alike.
    pub fn settle(&mut self, outbox: &mut Outbox) -> Result<(), Violation> {
        let likenesses = self.search.settle().ok_or(Violation::OUT_OF_PLACE)?;
        let mut rest = likenesses.as_slice();
        while rest.len() > MAX_BATCH {
            let some;
            (some, rest) = rest.split_at(MAX_BATCH);
            outbox.broadcast(self.codec.write_likenesses(some, false));
        }
        outbox.broadcast(self.codec.write_likenesses(rest, true));
        self.note_settled(outbox.seat.me, outbox)
    }

    fn note_settled(&mut self, agent: usize, outbox: &Outbox) -> Result<(), Violation> {
        if self.epoch.settled.contains(&agent) {
            return Err(Violation::OUT_OF_PLACE);
        }
        self.epoch.settled.push(agent);
        if self.epoch.settled.len() == outbox.members().len() {
            self.epoch.settled.clear();
            self.search.release();
        }
        Ok(())
    }

    /// Whether a partner has a state that A* must expand before any of ours.
    fn is_trailing(&self) -> bool {
        (self.epoch.best_standing)
            .is_some_and(|best| self.search.lower_bound().is_some_and(|own| own > best))
    }

    fn flush(&mut self, outbox: &mut Outbox) {
        if let Some(delay) = &mut self.delay {
            delay.exchange(&mut self.search, outbox);
        }
        for partner in outbox.partners() {
            while let Some(batch) = self.search.take_valued_batch(partner, MAX_BATCH)
                && let Some(batch) = outbox.check(batch, self.search.projection())
            {
                outbox.send(partner, self.codec.write(partner, batch));
            }
        }
        let standing = Standing {
            lower_bound: self.search.lower_bound().filter(|_| self.optimal),
            initial_share: self.search.initial_share(),
        };
        if std::mem::replace(&mut self.epoch.own_standing, standing) != standing {
            outbox.broadcast(standing);
        }
    }

    pub fn handle_quiet(&mut self, outbox: &mut Outbox) {
        if self.least_pending(outbox).is_none()
            && !std::mem::replace(&mut self.epoch.has_said_quiet, true)
        {
            outbox.report(report::Body::Quiet(Signal {}));
        }
    }

    pub fn handle_message(
        &mut self,
        partner: usize,
        body: Body,
        outbox: &mut Outbox,
    ) -> Result<(), Violation> {
        match body {
            Body::States(batch) => {
                let batch = self.codec.read(partner, batch)?;
                self.search.receive_batch(partner, &batch)?;
                self.epoch
                    .recorder
                    .note_states(partner, || batch.message.lower_bound());
            }
            Body::Subcontracting(message) => {
                let message = wire::read_subcontracting(&message)?;
                self.search
                    .receive_valued_subcontracting(partner, message)?;
            }
            Body::Standing(Standing {
                lower_bound,
                initial_share,
            }) => {
                self.search.hear_initial_share(partner, initial_share);
                let standings = &mut self.epoch.standings;
                match lower_bound {
                    Some(bound) => standings.insert(partner, bound),
                    None => standings.remove(&partner),
                };
                self.epoch.best_standing = standings.values().copied().min();
            }
            Body::Likenesses(message) => {
                let likenesses = self.codec.read_likenesses(partner, &message.pairs)?;
                self.search.learn_likenesses(partner, &likenesses);
                if message.is_last {
                    self.note_settled(partner, outbox)?;
                }
            }
            Body::Marker(snapshot) => {
                self.record(snapshot, outbox);
                self.epoch.recorder.note_marker(partner, snapshot)?;
                self.report_snapshot(outbox);
            }
            Body::TraceBack(back) if outbox.is_member(back.finder as usize) => {
                let trace = self.epoch.traces.entry(back.finder).or_default();
                let facts: Option<Vec<_>> =
                    (back.relied_on).map(|all| all.facts.into_iter().map(FactId).collect());
                let (search, at) = (&self.search, back.position);
                let segment = search.trace_sent(partner, at, facts.as_deref(), &trace.sequel)?;
                trace.visit(partner, at)?;
                let after = back.public_steps_after;
                trace.extend(
                    back.finder,
                    segment,
                    after,
                    search.projection(),
                    &self.joined.costs,
                    outbox,
                );
            }
            // The set-up is over, or the trace is of an agent that has left the run.
            _ => return Err(Violation::OUT_OF_PLACE),
        }
        Ok(())
    }

    /// Joins a snapshot, on the coordinator's word or a partner's marker, whichever comes first.
    pub fn record(&mut self, snapshot: u64, outbox: &mut Outbox) {
        if !self.epoch.recorder.has_begun(snapshot) {
            // States not yet sent must get ahead of the marker, or no recorder would see them.
            self.flush(outbox);
            outbox.broadcast(Payload::marker(snapshot));
            let mut pending = self.least_pending(outbox);
            if let Some(fault) = self
                .search
                .arithmetic_fault()
                .filter(|_| self.optimal || pending.is_none())
            {
                (self.fault, pending) = (Some(fault), Some(0));
            }
            self.epoch
                .recorder
                .begin(snapshot, pending, outbox.partners());
            self.report_snapshot(outbox);
        }
    }

    fn report_snapshot(&mut self, outbox: &mut Outbox) {
        if let Some(mut result) = self.epoch.recorder.take_result(self.search.holds_back()) {
            // A run with a cost to beat has f-values too, but they bound nothing.
            result.lower_bound = result.lower_bound.map(|f| if self.optimal { f } else { 0 });
            outbox.report(report::Body::SnapshotResult(result));
            self.epoch.has_said_quiet = false;
        }
    }

    pub fn trace_own_solution(&mut self, outbox: &mut Outbox) -> Result<(), Violation> {
        let finder = outbox.seat.me as u32;
        let segment = self
            .search
            .trace_solution()
            .filter(|_| !self.epoch.traces.contains_key(&finder));
        let segment = segment.ok_or(Violation::OUT_OF_PLACE)?;
        let trace = self.epoch.traces.entry(finder).or_default();
        trace.extend(
            finder,
            segment,
            0,
            self.search.projection(),
            &self.joined.costs,
            outbox,
        );
        Ok(())
    }

    /// Settles on this agent's steps in a traced plan, and returns their cost.
    pub fn own_cost(&mut self, finder: u32) -> u64 {
        self.epoch.traces.get_mut(&finder).map_or(0, |trace| {
            trace.polish(&self.search);
            trace.cost()
        })
    }

    pub fn piece(&self, plan: &AgreedPlan) -> TracedPiece {
        self.epoch
            .traces
            .get(&plan.finder)
            .map(|trace| trace.piece(plan.public_steps))
            .unwrap_or_default()
    }

    pub fn bytes(&self) -> usize {
        self.search.bytes() + self.codec.bytes()
    }
}
