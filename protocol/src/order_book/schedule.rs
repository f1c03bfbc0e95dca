//! Which steps wait for which, within a plan and across plans.
//!
//! Two steps keep their order if one changes what the other reads or changes. An agent knows what
//! partners change, but not what they read. So it *awaits* the changes that it reads, and *holds up*
//! the changes that would come too early for its own steps.

use std::collections::{BTreeMap, BTreeSet};

use entente_pddl::state::{Footprint, Variable};
use entente_proto::v1::Handovers;
use hashbrown::HashMap;

use super::OrderBook;
use super::plan::{Plan, Turn};
use crate::RunId;

/// Stands for the goal among the positions of a piece's steps.
pub const GOAL: usize = usize::MAX;

/// What one of the agent's own steps waits for, beside the step before it.
#[derive(Default)]
struct Waits {
    /// A plan, a partner, and a count of its offered steps.
    awaited: Vec<(RunId, String, u32)>,
    /// For an offered step: its count, and the partners that must let it go.
    leave: Option<(u32, Vec<String>)>,
    /// An earlier plan with a step of the agent's own that comes first.
    behind: Option<RunId>,
}

#[derive(Default)]
pub struct Schedule {
    waits: HashMap<(RunId, usize), Waits>,
    /// By partner and plan.
    pub handovers: BTreeMap<String, BTreeMap<RunId, Handovers>>,
}

/// A value for each of some variables, which may be open.
struct ByVariable<'a, T> {
    ground: HashMap<&'a Variable, T>,
    open: HashMap<&'a Variable, T>,
}

impl<'a, T: Copy + Ord> ByVariable<'a, T> {
    fn new() -> Self {
        Self {
            ground: HashMap::new(),
            open: HashMap::new(),
        }
    }

    fn of_kind(&mut self, variable: &Variable) -> &mut HashMap<&'a Variable, T> {
        if variable.is_open() {
            &mut self.open
        } else {
            &mut self.ground
        }
    }

    fn meeting<'v>(&self, variables: impl IntoIterator<Item = &'v Variable>) -> BTreeSet<T> {
        let mut found = BTreeSet::new();
        for variable in variables {
            found.extend(self.ground.get(variable));
            let scanned = self.open.iter().chain(
                variable
                    .is_open()
                    .then_some(&self.ground)
                    .into_iter()
                    .flatten(),
            );
            found.extend(scanned.filter(|it| it.0.meets(variable)).map(|it| it.1));
        }
        found
    }
}

/// What the steps so far in the sequence have yet to do.
struct Pending<'a> {
    /// The first plan in which a step of the agent's own reads or changes the variable.
    reads: ByVariable<'a, RunId>,
    writes: ByVariable<'a, RunId>,
    /// The last step of a partner that changes it. Earlier changes come before that one.
    partners_writes: ByVariable<'a, (RunId, &'a str, u32)>,
    /// The agents that have steps left.
    busy: BTreeSet<&'a str>,
}

impl Schedule {
    pub fn of(book: &OrderBook) -> Self {
        let (mut schedule, me) = (Self::default(), &*book.me);
        let mut pending = Pending {
            reads: ByVariable::new(),
            writes: ByVariable::new(),
            partners_writes: ByVariable::new(),
            busy: BTreeSet::new(),
        };
        for plan in book.open_plans() {
            let busy = plan.parts.iter().filter(|it| !it.1.is_closed());
            pending.busy.extend(busy.map(|it| &**it.0));
            let mut held_up = BTreeSet::new();
            for turn in plan.turns(me) {
                let (at, footprint) = match (turn, &plan.replayed) {
                    (Turn::Own(at, _), Some(replayed)) => (at, &replayed.footprints[at]),
                    (Turn::Goal, Some(replayed)) => (GOAL, &replayed.goal),
                    (
                        Turn::Offered {
                            agent,
                            count,
                            changes,
                            ..
                        },
                        _,
                    ) if agent != me && !plan.parts[agent].is_closed() => {
                        let changed = || changes.iter().map(|it| it.0);
                        if !(pending.reads.meeting(changed()).is_empty()
                            && pending.writes.meeting(changed()).is_empty())
                        {
                            held_up.insert(agent);
                        }
                        if plan.is_accepted && pending.busy.contains(me) && !held_up.contains(agent)
                        {
                            schedule.handover(agent, plan.run()).may_take = count;
                        }
                        pending
                            .partners_writes
                            .ground
                            .extend(changed().map(|it| (it, (plan.run(), agent, count))));
                        continue;
                    }
                    _ => continue,
                };
                schedule.add_own_step(plan, at, footprint, &mut pending, me);
            }
        }
        schedule
    }

    fn handover(&mut self, partner: &str, run: RunId) -> &mut Handovers {
        self.handovers
            .entry(partner.into())
            .or_default()
            .entry(run)
            .or_default()
    }

    fn add_own_step<'a>(
        &mut self,
        plan: &Plan,
        at: usize,
        footprint: &'a Footprint,
        pending: &mut Pending<'a>,
        me: &str,
    ) {
        let Footprint { reads, writes, .. } = footprint;
        let mut waits = Waits::default();
        // Whoever is to approve a schedule must see the delays that reach it.
        if plan.is_accepted || plan.finish.is_some() {
            for (run, agent, count) in pending.partners_writes.meeting(reads) {
                waits.awaited.push((run, agent.into(), count));
                let awaited = &mut self.handover(agent, run).awaited;
                awaited.extend((!awaited.contains(&count)).then_some(count));
            }
        }
        if plan.is_accepted {
            let earlier = [
                pending.writes.meeting(reads.iter().chain(writes)),
                pending.reads.meeting(writes),
            ];
            waits.behind = earlier.into_iter().flatten().find(|&it| it != plan.run());
            let offered = plan.own.as_ref().and_then(|it| it.steps.get(at)?.offered);
            let partners = || {
                pending
                    .busy
                    .iter()
                    .filter(|&&it| it != me)
                    .map(|&it| it.into())
                    .collect()
            };
            waits.leave = offered.map(|it| (it as u32 + 1, partners()));
            self.waits.insert((plan.run(), at), waits);
        }
        for (all, own) in [(&mut pending.reads, reads), (&mut pending.writes, writes)] {
            own.iter()
                .for_each(|it| _ = all.of_kind(it).entry(it).or_insert(plan.run()));
        }
    }
}

impl OrderBook {
    fn waits(&self, plan: &Plan, at: usize) -> Option<&Waits> {
        self.schedule.as_ref()?.waits.get(&(plan.run(), at))
    }

    /// The partners that one of the agent's steps still waits for.
    pub(super) fn held_by(&self, plan: &Plan, at: usize) -> BTreeSet<&str> {
        let Some(Waits { awaited, leave, .. }) = self.waits(plan, at) else {
            return BTreeSet::new();
        };
        let is_taken = |(run, agent, count): &(RunId, String, u32)| {
            let plan = self.plans.get(run).filter(|it| it.is_live());
            plan.and_then(|it| it.heard.get(agent))
                .is_some_and(|it| it.taken >= *count)
        };
        let holding = leave.iter().flat_map(|(count, partners)| {
            partners
                .iter()
                .filter(|&it| plan.heard.get(it).is_none_or(|it| it.may_take < *count))
        });
        awaited
            .iter()
            .filter(|it| !is_taken(it))
            .map(|it| &it.1)
            .chain(holding)
            .map(|it| &**it)
            .collect()
    }

    /// An earlier order, one of whose steps the agent must take before this one.
    pub(super) fn behind(&self, plan: &Plan, at: usize) -> Option<RunId> {
        Some(self.plans.get(&self.waits(plan, at)?.behind?)?.order)
    }

    /// Whether the step, or the [`GOAL`], is the next of its piece and waits for nothing.
    pub(super) fn is_ready(&self, plan: &Plan, at: usize) -> bool {
        let is_next = plan
            .own
            .as_ref()
            .is_some_and(|it| it.done == at.min(it.steps.len()));
        is_next
            && !self.needs_review
            && plan.fault().is_none()
            && self.waits(plan, at).is_some_and(|it| it.behind.is_none())
            && self.held_by(plan, at).is_empty()
    }
}
