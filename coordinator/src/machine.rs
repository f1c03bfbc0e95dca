//! The coordinator's state machine.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use entente_proto::v1::{
    AgreedPlan, Cause, Departure, Directive, Outcome, Report, Signal, Status, directive, report,
};

/// A report that is malformed, or that its sender had no business making.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("agent {0} sent a report that is malformed or out of place")]
pub struct BadReport(pub u32);

type Agents = BTreeSet<u32>;

/// Coordinates one epoch of one run. It does no I/O and reads no clock.
///
/// To drive it, pass each agent's reports to [`handle_report`](Self::handle_report) in the order
/// sent, call [`handle_tick`](Self::handle_tick) now and then for fresh lower bounds, and after
/// either deliver whatever [`poll_directive`](Self::poll_directive) yields.
#[derive(Debug)]
pub struct Coordinator {
    epoch: u32,
    members: Agents,
    optimal: bool,
    phase: Phase,
    /// The cost of each finder's best plan, where it is known.
    solutions: BTreeMap<u32, Option<u64>>,
    lower_bound: u64,
    stopped_by: Option<Departure>,
    directives: VecDeque<(u32, Directive)>,
}

#[derive(Debug)]
enum Phase {
    Searching(Snapshots),
    Halting {
        status: Status,
        waiting: Agents,
    },
    Tracing {
        status: Status,
        rivals: BTreeMap<u32, Rival>,
    },
    Decided,
}

/// Decides when a snapshot is worth taking, and gathers it.
#[derive(Debug)]
struct Snapshots {
    starting: Agents,
    /// Agents that have not run out of work since their last snapshot.
    busy: Agents,
    snapshot: u64,
    awaited: Agents,
    least_open: Option<u64>,
    any_holds_back: bool,
}

/// A solution whose length and cost are being worked out.
#[derive(Debug)]
struct Rival {
    public_steps: Option<u32>,
    awaited: Agents,
    cost: u64,
}

impl Coordinator {
    /// Starts an epoch with these positions of the roster as its members.
    pub fn new(epoch: u32, members: impl IntoIterator<Item = u32>, optimal: bool) -> Self {
        let members: Agents = members.into_iter().collect();
        let snapshots = Snapshots {
            starting: members.clone(),
            busy: members.clone(),
            snapshot: 0,
            awaited: Agents::new(),
            least_open: None,
            any_holds_back: false,
        };
        Self {
            epoch,
            members,
            optimal,
            phase: Phase::Searching(snapshots),
            solutions: BTreeMap::new(),
            lower_bound: 0,
            stopped_by: None,
            directives: VecDeque::new(),
        }
    }

    /// The next directive, and the agent to deliver it to.
    pub fn poll_directive(&mut self) -> Option<(u32, Directive)> {
        self.directives.pop_front()
    }

    /// In an optimal run, starts a snapshot so that agents learn how far the bound has risen.
    pub fn handle_tick(&mut self) {
        if self.optimal {
            self.start_snapshot();
        }
    }

    /// Takes in the next report of `agent`. Reports of other epochs are ignored.
    pub fn handle_report(&mut self, agent: u32, report: Report) -> Result<(), BadReport> {
        use report::Body;
        if report.epoch != self.epoch {
            return Ok(());
        }
        let bad = BadReport(agent);
        let body = report
            .body
            .filter(|_| self.members.contains(&agent))
            .ok_or(bad)?;
        match (&mut self.phase, body) {
            (Phase::Searching(snapshots), Body::Searching(_)) => {
                _ = snapshots.starting.remove(&agent)
            }
            (Phase::Searching(snapshots), Body::Quiet(_)) => _ = snapshots.busy.remove(&agent),
            (Phase::Searching(snapshots), Body::SnapshotResult(result)) => {
                if result.snapshot != snapshots.snapshot || !snapshots.awaited.remove(&agent) {
                    return Err(bad);
                }
                snapshots.busy.insert(agent);
                snapshots.least_open = snapshots
                    .least_open
                    .into_iter()
                    .chain(result.lower_bound)
                    .min();
                snapshots.any_holds_back |= result.holds_back;
                match (snapshots.awaited.is_empty(), snapshots.least_open) {
                    (false, _) => {}
                    (true, None) if snapshots.any_holds_back => {
                        self.broadcast(directive::Body::Release(Signal {}))
                    }
                    (true, least_open) => self.judge_snapshot(least_open),
                }
            }
            (Phase::Searching(_), Body::Stop(status)) => {
                let (status, cause) = match Status::try_from(status) {
                    Ok(status @ Status::Timeout) => (status, Cause::OutOfTime.into()),
                    Ok(status @ Status::OutOfMemory) => (status, Cause::OutOfMemory.into()),
                    Ok(status @ Status::Cancelled) => (status, Cause::Cancelled.into()),
                    _ => return Err(bad),
                };
                self.stopped_by = Some(Departure { agent, cause });
                self.halt(status);
            }
            (Phase::Searching(_) | Phase::Halting { .. }, Body::Found(found))
                if found.cost.is_some() == self.optimal =>
            {
                self.note_solution(agent, found.cost);
            }
            (Phase::Halting { status, waiting }, Body::Halted(_)) => {
                waiting.remove(&agent);
                if waiting.is_empty() {
                    let status = *status;
                    self.start_tracing(status);
                }
            }
            (Phase::Tracing { rivals, .. }, Body::Traced(traced)) => {
                let rival = rivals
                    .get_mut(&traced.finder)
                    .filter(|rival| rival.public_steps.is_none());
                rival.ok_or(bad)?.public_steps = Some(traced.public_steps);
                self.broadcast(directive::Body::Sum(traced.finder));
            }
            (Phase::Tracing { rivals, .. }, Body::CostShare(share)) => {
                let rival = rivals.get_mut(&share.finder).ok_or(bad)?;
                if rival.public_steps.is_none() || !rival.awaited.remove(&agent) {
                    return Err(bad);
                }
                rival.cost = rival.cost.wrapping_add(share.masked_cost);
                self.choose_among_rivals();
            }
            // These may cross a halt on their way.
            (_, Body::Searching(_) | Body::Quiet(_) | Body::SnapshotResult(_) | Body::Stop(_)) => {}
            _ => return Err(bad),
        }
        if matches!(&self.phase, Phase::Searching(snapshots) if snapshots.busy.is_empty()) {
            self.start_snapshot();
        }
        Ok(())
    }

    fn start_snapshot(&mut self) {
        if let Phase::Searching(snapshots) = &mut self.phase
            && snapshots.starting.is_empty()
            && snapshots.awaited.is_empty()
        {
            snapshots.snapshot += 1;
            snapshots.awaited = self.members.clone();
            (snapshots.least_open, snapshots.any_holds_back) = (None, false);
            let snapshot = snapshots.snapshot;
            self.broadcast(directive::Body::Snapshot(snapshot));
        }
    }

    /// An agent reports a solution before any snapshot result that lacks the state it came from,
    /// so a snapshot never overlooks one.
    fn judge_snapshot(&mut self, least_open: Option<u64>) {
        let upper_bound = self.upper_bound();
        let Some(bound) = least_open.into_iter().chain(upper_bound).min() else {
            return self.decide(Status::Unsolvable, None);
        };
        if bound > self.lower_bound {
            self.lower_bound = bound;
            self.broadcast(directive::Body::LowerBound(bound));
        }
        if upper_bound == Some(bound) {
            self.halt(Status::Solved);
        }
    }

    fn note_solution(&mut self, agent: u32, cost: Option<u64>) {
        let before = self.upper_bound();
        self.solutions.insert(agent, cost);
        match (&self.phase, cost) {
            (Phase::Searching(_), None) => self.halt(Status::Solved),
            (Phase::Searching(_), Some(cost)) if before.is_none_or(|best| cost < best) => {
                self.broadcast(directive::Body::UpperBound(cost));
            }
            _ => {}
        }
    }

    fn upper_bound(&self) -> Option<u64> {
        self.solutions.values().flatten().copied().min()
    }

    fn halt(&mut self, status: Status) {
        self.phase = Phase::Halting {
            status,
            waiting: self.members.clone(),
        };
        self.broadcast(directive::Body::Halt(Signal {}));
    }

    fn start_tracing(&mut self, status: Status) {
        // Where costs are known only the winner is traced, and the losers' plans stay unseen.
        let upper_bound = self.upper_bound();
        let best = self
            .solutions
            .iter()
            .filter(|&(_, &cost)| cost == upper_bound);
        let finders: Vec<u32> = best
            .map(|(&finder, _)| finder)
            .take(if self.optimal { 1 } else { usize::MAX })
            .collect();
        if finders.is_empty() {
            return self.decide(status, None);
        }
        let rival = || Rival {
            public_steps: None,
            awaited: self.members.clone(),
            cost: 0,
        };
        self.phase = Phase::Tracing {
            status,
            rivals: finders.iter().map(|&finder| (finder, rival())).collect(),
        };
        for finder in finders {
            self.direct(finder, directive::Body::Trace(Signal {}));
        }
    }

    fn choose_among_rivals(&mut self) {
        let Phase::Tracing { status, rivals } = &self.phase else {
            return;
        };
        if rivals.values().all(|rival| rival.awaited.is_empty())
            && let Some((&finder, rival)) = rivals
                .iter()
                .min_by_key(|&(finder, rival)| (rival.cost, finder))
        {
            let optimal =
                self.optimal && rival.cost <= self.lower_bound && *status == Status::Solved;
            let plan = AgreedPlan {
                finish: None,
                time_cost: 0,
                finder,
                cost: rival.cost,
                public_steps: rival.public_steps.unwrap_or(0),
                optimal,
            };
            self.decide(
                if self.optimal {
                    *status
                } else {
                    Status::Solved
                },
                Some(plan),
            );
        }
    }

    fn decide(&mut self, status: Status, plan: Option<AgreedPlan>) {
        self.phase = Phase::Decided;
        let lower_bound =
            (self.optimal && status != Status::Unsolvable).then_some(self.lower_bound);
        let outcome = Outcome {
            status: status.into(),
            plan,
            lower_bound,
            stopped_by: self.stopped_by,
            ..Outcome::default()
        };
        self.broadcast(directive::Body::Verdict(outcome));
    }

    fn broadcast(&mut self, body: directive::Body) {
        for agent in self.members.clone() {
            self.direct(agent, body.clone());
        }
    }

    fn direct(&mut self, agent: u32, body: directive::Body) {
        self.directives.push_back((
            agent,
            Directive {
                epoch: self.epoch,
                body: Some(body),
            },
        ));
    }
}

#[cfg(test)]
mod tests;
