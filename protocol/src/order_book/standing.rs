//! The standing state: the model's start, then what is done, then the steps of all open plans.

use entente_pddl::Factor;
use entente_pddl::state::{Changes, Footprint, Replay, Variable};
use entente_proto::v1::journal_entry::Body as Entry;
use entente_proto::v1::{Placed, PrivateChanges};
use hashbrown::HashSet;

use super::OrderBook;
use super::plan::{Plan, Position, Replayed, Turn};
use super::spelling::{read_objects, read_public, write_private};
use crate::RunId;

/// A piece is tried with each choice among so many undecided plans. With more, it waits for some.
const MAX_UNDECIDED: usize = 3;

impl OrderBook {
    /// Marks the plans from `first` on, or all, as to be replayed.
    pub(super) fn invalidate_from(&mut self, first: Option<Position>) {
        for (_, run) in self.open.iter().rev().take_while(|&&it| Some(it) >= first) {
            if let Some(plan) = self.plans.get_mut(run) {
                plan.replayed = None;
                // Only accepted plans are scheduled or timed ones forecast, and only earlier ones bear on them.
                self.schedule
                    .take_if(|_| plan.is_accepted || plan.finish.is_some());
            }
        }
    }

    /// Moves plans that are over into the base, as long as no earlier one is open.
    pub(super) fn fold(&mut self) {
        let plans = &self.plans;
        self.open
            .retain(|it| plans.get(&it.1).is_some_and(|it| it.hash() != 0));
        while let Some(plan) = self
            .open
            .first()
            .and_then(|it| self.plans.get_mut(&it.1))
            .filter(|it| it.is_over())
        {
            plan.forecast = self.past.add(plan, &self.me);
            plan.own.iter_mut().for_each(|it| it.timing = None);
            self.base.append(&plan.public_changes());
            self.folded = (
                self.folded.0.max(plan.position.0),
                self.folded.1.wrapping_add(plan.hash()),
            );
            self.open.pop_first();
        }
    }

    /// The hash of the plans up to `horizon`. It is the same whichever of them are folded.
    pub(super) fn basis(&self, horizon: u64) -> Option<u64> {
        let plans = self.open_plans().take_while(|it| it.position.0 <= horizon);
        (self.folded.0 <= horizon)
            .then(|| plans.map(Plan::hash).fold(self.folded.1, u64::wrapping_add))
    }

    /// The model with what orders have brought, `also` among them.
    pub(super) fn model_with(&self, also: Option<&Placed>) -> Factor {
        let brought = self
            .bringing_objects
            .values()
            .filter_map(|it| self.orders.get(it));
        let (mut objects, mut facts, mut known) = (Vec::new(), Changes::default(), HashSet::new());
        for placed in brought.map(|it| &it.placed).chain(also) {
            // Only the first order that brings an object says what holds of it.
            let mut new = read_objects(&placed.objects);
            new.retain(|it| known.insert(it.name.clone()));
            let said = read_public(&placed.facts);
            let said = said
                .iter()
                .filter(|(variable, _)| new.iter().any(|it| variable.atom.args.contains(&it.name)));
            facts.append(
                &said
                    .map(|(variable, change)| (variable.clone(), change))
                    .collect(),
            );
            objects.append(&mut new);
        }
        objects.extend(self.own_objects.iter().cloned());
        match objects.is_empty() {
            true => self.model.clone(),
            false => self.model.with_objects(&objects).after(&facts),
        }
    }

    pub(super) fn factor(&self) -> Factor {
        self.factor.clone().unwrap_or_else(|| self.model_with(None))
    }

    /// All changes to the model's start, up to and with the plans at `horizon`.
    pub(super) fn changes_up_to(&self, horizon: u64) -> Changes {
        let mut changes = self.base.clone();
        let plans = self.open_plans().take_while(|it| it.position.0 <= horizon);
        plans
            .flat_map(|it| it.effects(&self.me))
            .for_each(|it| changes.append(it));
        changes
    }

    /// The changes by the steps that are known to be done.
    pub(super) fn changes_so_far(&self) -> Changes {
        let mut changes = self.base.clone();
        for plan in self.open_plans().filter(|it| it.is_accepted) {
            changes.append(
                &plan.public_changes_up_to(|agent, part| match part.finished {
                    Some(finished) => finished.taken,
                    None if agent == self.me => plan.taken_by(agent),
                    None => plan.heard.get(agent).map_or(0, |it| it.taken),
                }),
            );
        }
        changes
    }

    fn start_replay<'a>(&self, factor: &'a Factor) -> Replay<'a> {
        let mut replay = Replay::new(factor);
        self.open_plans()
            .flat_map(|it| &it.own)
            .for_each(|it| replay.apply(&it.assumed));
        replay.apply(&self.base);
        replay
    }

    /// Replays the plans that are out of date.
    pub(super) fn replay(&mut self) {
        let factor = self.factor();
        self.factor = Some(factor.clone());
        while self.open_plans().any(|it| it.replayed.is_none()) {
            let mut replay = self.start_replay(&factor);
            for (_, run) in &self.open {
                let Some(plan) = self.plans.get_mut(run) else {
                    continue;
                };
                if plan.replayed.is_some() {
                    plan.effects(&self.me).for_each(|it| replay.apply(it));
                    continue;
                }
                plan.replayed = Some(run_through(&mut replay, plan, &self.me));
                // The state now has a part of a piece that does not count.
                if plan.fault().is_some() {
                    break;
                }
            }
        }
    }

    /// Whether `earlier` may change something that the agent's steps in `plan` read.
    fn bears_on(&self, earlier: &Plan, plan: &Plan) -> bool {
        let read = plan.footprints().flat_map(|it| &it.reads);
        earlier
            .written()
            .any(|variable| read.clone().any(|it| it.meets(variable)))
    }

    /// Whether the agent's steps in `plan` may fare otherwise once more is known of earlier plans.
    pub(super) fn is_uncertain(&self, plan: &Plan) -> bool {
        self.plans_before(plan).any(|it| {
            let is_doomed = it.is_late && it.is_undecided();
            it.fault().is_some() || (it.is_unsettled() || is_doomed) && self.bears_on(it, plan)
        })
    }

    /// Whether the agent's steps in `plan` run, whichever of the earlier undecided plans are accepted.
    pub(super) fn is_independent(&self, plan: &Plan) -> bool {
        let undecided = self
            .plans_before(plan)
            .filter(|it| it.is_undecided() && self.bears_on(it, plan));
        let (undecided, factor) = (Vec::from_iter(undecided.map(Plan::run)), self.factor());
        let runs_without = |choice: usize| {
            let is_left_out = |run: RunId| {
                undecided
                    .iter()
                    .position(|&it| it == run)
                    .is_some_and(|at| choice >> at & 1 == 1)
            };
            let (mut replay, mut has_diverged) = (self.start_replay(&factor), false);
            for earlier in self.plans_before(plan) {
                match (is_left_out(earlier.run()), has_diverged) {
                    (true, _) => has_diverged = true,
                    (false, true) => _ = run_through(&mut replay, earlier, &self.me),
                    (false, false) => earlier.effects(&self.me).for_each(|it| replay.apply(it)),
                }
            }
            run_through(&mut replay, plan, &self.me).fault.is_none()
        };
        undecided.len() <= MAX_UNDECIDED && (1..1 << undecided.len()).all(runs_without)
    }

    /// Records the next of the agent's steps in `run` as done, on the state as it is known to be.
    pub(super) fn force_step(&mut self, run: RunId) {
        let (factor, own) = (
            self.factor(),
            self.plans.get(&run).and_then(|it| it.own.as_ref()),
        );
        let mut replay = Replay::new(&factor);
        own.iter().for_each(|it| replay.apply(&it.assumed));
        replay.apply(&self.changes_so_far());
        let step = own.and_then(|it| it.steps.get(it.done));
        let changes = step
            .and_then(|it| replay.force(&it.action).ok())
            .unwrap_or_default();
        self.record(
            Some(run),
            Entry::Done(PrivateChanges {
                changes: write_private(&changes),
                objects: Vec::new(),
            }),
        );
        self.invalidate_from(None);
    }

    /// A restored agent gets its own notices back, and they may tell of steps that it has forgotten.
    pub(super) fn catch_up_with_own_notices(&mut self) {
        let is_behind = |plan: &Plan, me: &str| {
            let (finished, own) = (plan.parts.get(me)?.finished?, plan.own.as_ref()?);
            (own.done < own.steps.len()
                && (finished.is_complete || plan.taken_by(me) < finished.taken))
                .then(|| plan.run())
        };
        while self.needs_review
            && let Some(run) = { self.open_plans().find_map(|it| is_behind(it, &self.me)) }
        {
            self.force_step(run);
        }
    }
}

/// Takes the plan's steps. After a fault, only their offered effects count.
fn run_through(replay: &mut Replay<'_>, plan: &Plan, me: &str) -> Replayed {
    let (mut result, steps) = (
        Replayed::default(),
        plan.own.as_ref().map_or(&[][..], |it| &it.steps),
    );
    result.footprints.resize(steps.len(), Footprint::default());
    result
        .private_changes
        .resize(steps.len(), Changes::default());
    let nothing = Changes::default();
    for turn in plan.turns(me) {
        match turn {
            Turn::Offered {
                changes, is_sure, ..
            } => replay.apply(if is_sure { changes } else { &nothing }),
            Turn::Own(at, offered) => {
                let (action, offered) = (&steps[at].action, offered.unwrap_or(&nothing));
                result.footprints[at] = replay.footprint(action);
                result.footprints[at]
                    .writes
                    .extend(offered.iter().map(|it| it.0.clone()));
                if action.is_empty() || result.fault.is_some() {
                    replay.apply(offered);
                    continue;
                }
                for timing in plan.own.iter().flat_map(|it| &it.timing) {
                    replay.apply(&timing.awaited(at));
                }
                match replay.take(action).map(Changes::split) {
                    Ok((public, private)) if public == *offered => {
                        result.private_changes[at] = private
                    }
                    Ok(_) => {
                        result.fault = Some(format!(
                            "{action} would no longer do what partners were promised"
                        ))
                    }
                    Err(reason) => {
                        result.fault = Some(format!("{action} cannot be taken: {reason}"))
                    }
                }
            }
            Turn::Goal => {
                for (goal, sign) in &plan.goal {
                    let reads = Variable::read_by(goal);
                    if reads.iter().all(|it| replay.value(it).is_some())
                        && replay.holds(goal) != *sign
                    {
                        let goal = if *sign {
                            goal.to_string()
                        } else {
                            format!("(not {goal})")
                        };
                        result
                            .fault
                            .get_or_insert(format!("its steps would no longer reach {goal}"));
                    }
                    result.goal.reads.extend(reads);
                }
            }
        }
    }
    if result.fault.is_some() {
        result.private_changes.clear();
    }
    result
}
