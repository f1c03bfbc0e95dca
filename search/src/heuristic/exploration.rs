//! The cheapest way to each proposition of the relaxation: the core of h-max, h-add and FF.

mod timed;

use entente_pddl::ground::{Cost, Literal};

pub(crate) use self::timed::Haste;
use self::timed::Timed;
use super::amounts::{Amounts, Change};
use super::queue::{CostQueue, UNREACHED, add_costs};
use super::relaxation::{Operator, Proposition, Propositions, Relaxation};
use super::rows::Rows;
use crate::task::{ActionId, State, Task};

/// How the cost of a conjunction follows from the costs of its parts.
pub(super) trait Combine {
    /// Whether a comparison must never cost more than it does in the task.
    const IS_ADMISSIBLE: bool;

    /// Takes in one more `part`, which is the costliest so far.
    fn gather(so_far: Cost, part: Cost) -> Cost;
}

/// The costliest part.
pub(super) struct Max;

impl Combine for Max {
    const IS_ADMISSIBLE: bool = true;

    #[inline]
    fn gather(_: Cost, part: Cost) -> Cost {
        part
    }
}

/// The sum of the parts.
pub(super) struct Sum;

impl Combine for Sum {
    const IS_ADMISSIBLE: bool = false;

    #[inline]
    fn gather(so_far: Cost, part: Cost) -> Cost {
        so_far.saturating_add(part)
    }
}

/// One way to reach a proposition once a rule's precondition holds.
#[derive(Clone, Copy)]
struct Outcome {
    proposition: Proposition,
    cost: Cost,
    /// A position in [`Exploration::supporters`].
    supporter: u32,
}

/// An outcome that is a comparison, and may take many steps.
#[derive(Clone, Copy)]
struct Gain {
    outcome: Outcome,
    action: ActionId,
    change: Change,
}

/// The part of an exploration that only a task with numbers has.
struct Counting {
    amounts: Amounts,
    /// By rule.
    gains: Rows<Gain>,
    /// By proposition, the change and the repetitions behind its label.
    counts: Vec<(Change, u32)>,
}

impl Counting {
    fn fire<C: Combine>(
        &mut self,
        rule: u32,
        before: Cost,
        state: &State,
        labels: &mut [Label],
        queue: &mut CostQueue,
    ) {
        for &Gain {
            outcome,
            action,
            change,
        } in &self.gains[rule]
        {
            let (at, label) = (
                outcome.proposition,
                &mut labels[outcome.proposition as usize],
            );
            if label.cost <= add_costs(before, outcome.cost) {
                continue;
            }
            let Some(times) = self.amounts.repetitions(at, action, change, 0.0) else {
                continue;
            };
            let cost = add_costs(
                before,
                match C::IS_ADMISSIBLE {
                    true => outcome.cost.max(self.amounts.least_cost(at, state)),
                    false => outcome.cost.saturating_mul(times),
                },
            );
            if cost < label.cost {
                *label = Label {
                    cost,
                    supporter: outcome.supporter,
                };
                self.counts[at as usize] = (change, times);
                queue.push(cost, at);
            }
        }
    }
}

/// Where an outcome comes from.
#[derive(Clone, Copy)]
pub(super) struct Supporter {
    rule: u32,
    pub cost: Cost,
    /// None for an axiom.
    pub action: Option<ActionId>,
}

#[derive(Clone, Copy)]
struct Progress {
    missing: u32,
    cost: Cost,
}

#[derive(Clone, Copy)]
struct Label {
    cost: Cost,
    supporter: u32,
}

const NO_SUPPORTER: u32 = u32::MAX;

#[inline]
fn label(cost: Cost) -> Label {
    Label {
        cost,
        supporter: NO_SUPPORTER,
    }
}

/// A generalised Dijkstra sweep. Operators with equal preconditions share one *rule*, which keeps
/// the cheapest way to each effect, and on a tie the searcher's own.
pub(super) struct Exploration {
    propositions: Propositions,
    goal: Vec<Proposition>,
    is_goal: Vec<bool>,
    preconditions: Rows<Proposition>,
    outcomes: Rows<Outcome>,
    supporters: Vec<Supporter>,
    readers: Rows<u32>,
    no_progress: Vec<Progress>,
    progress: Vec<Progress>,
    labels: Vec<Label>,
    queue: CostQueue,
    counting: Option<Box<Counting>>,
    timed: Option<Box<Timed>>,
}

impl Exploration {
    pub fn new(task: &Task) -> Self {
        Self::with(task, None)
    }

    /// One that can also sweep in time, if the task has a timetable.
    pub fn in_time(task: &Task) -> Self {
        Self::with(task, task.timetable.clone().map(|it| Timed::new(it).into()))
    }

    fn with(task: &Task, mut timed: Option<Box<Timed>>) -> Self {
        let Relaxation {
            propositions,
            mut operators,
            goal,
        } = Relaxation::new(task.ground());
        let mut counting = (!task.numbers().is_empty()).then(|| {
            Box::new(Counting {
                amounts: Amounts::new(task, &propositions),
                gains: Rows::new(),
                counts: vec![(Change::Unknown, 1); propositions.count()],
            })
        });
        operators.sort_by(|a, b| a.precondition.cmp(&b.precondition));
        let (mut preconditions, mut outcomes) = (Rows::new(), Rows::new());
        let (mut supporters, mut no_progress) = (Vec::new(), Vec::new());
        let has_time = timed.is_some();
        let is_apart = |it: &Operator| has_time && it.action.is_some_and(|it| task.is_own(it));
        let groups = operators
            .chunk_by(|a, b| a.precondition == b.precondition && !is_apart(a) && !is_apart(b));
        for (group, rule) in groups.zip(0..) {
            (timed.iter_mut()).for_each(|it| it.add_rule(&group[0], task, &propositions));
            outcomes.push(merge_effects(
                group,
                rule,
                &mut supporters,
                counting.as_deref_mut(),
            ));
            preconditions.push(group[0].precondition.iter().copied());
            no_progress.push(Progress {
                missing: group[0].precondition.len() as u32,
                cost: 0,
            });
        }
        let mut is_goal = vec![false; propositions.count()];
        goal.iter().for_each(|&part| is_goal[part as usize] = true);
        Self {
            readers: preconditions.inverted(propositions.count()),
            progress: no_progress.clone(),
            labels: Vec::new(),
            queue: CostQueue::new(),
            propositions,
            goal,
            is_goal,
            preconditions,
            outcomes,
            supporters,
            no_progress,
            counting,
            timed,
        }
    }

    /// The cost of the goal from `state`, or none if not even the relaxation reaches it.
    pub fn run<C: Combine>(&mut self, state: &State) -> Option<Cost> {
        let is_goal = std::mem::take(&mut self.is_goal);
        let (mut missing_goals, mut goal_cost) = (self.goal.len(), 0);
        let is_reached = self.sweep::<C>(state, &[], |proposition, cost| {
            if is_goal[proposition as usize] {
                goal_cost = C::gather(goal_cost, cost);
                missing_goals -= 1;
            }
            missing_goals == 0
        });
        self.is_goal = is_goal;
        is_reached.then_some(goal_cost.min(UNREACHED - 1))
    }

    /// Forgets the last sweep, and reaches what holds in `state`.
    #[inline]
    fn begin(&mut self, state: &State) {
        self.labels.clear();
        self.labels
            .resize(self.propositions.count(), label(UNREACHED));
        self.progress.copy_from_slice(&self.no_progress);
        self.queue.clear();
        if let Some(counting) = &mut self.counting {
            counting.amounts.load(state);
        }
        let labels = &mut self.labels[..];
        self.propositions.for_each_in(state, |proposition| {
            labels[proposition as usize] = label(0);
            self.queue.push(0, proposition);
        });
    }

    /// Reaches propositions from `state`, the cheapest first, until `is_enough` says so of one.
    /// Says whether it did. Those in `priced` can also be had at that price, with no supporter.
    #[inline]
    pub fn sweep<C: Combine>(
        &mut self,
        state: &State,
        priced: &[(Proposition, Cost)],
        mut is_enough: impl FnMut(Proposition, Cost) -> bool,
    ) -> bool {
        self.begin(state);
        self.timed.iter_mut().for_each(|it| it.forget_ways());
        let (labels, progress) = (&mut self.labels[..], &mut self.progress[..]);
        for &(proposition, price) in priced {
            if price < labels[proposition as usize].cost {
                labels[proposition as usize] = label(price);
                self.queue.push(price, proposition);
            }
        }

        while let Some((cost, proposition)) = self.queue.pop() {
            if labels[proposition as usize].cost < cost {
                continue;
            }
            if is_enough(proposition, cost) {
                return true;
            }
            for &rule in &self.readers[proposition] {
                let progress = &mut progress[rule as usize];
                progress.cost = C::gather(progress.cost, cost);
                progress.missing -= 1;
                if progress.missing > 0 {
                    continue;
                }
                for outcome in &self.outcomes[rule] {
                    let cost = add_costs(progress.cost, outcome.cost);
                    let label = &mut labels[outcome.proposition as usize];
                    if cost < label.cost {
                        let supporter = outcome.supporter;
                        *label = Label { cost, supporter };
                        self.queue.push(cost, outcome.proposition);
                    }
                }
                if let Some(counting) = &mut self.counting {
                    counting.fire::<C>(rule, progress.cost, state, labels, &mut self.queue);
                }
            }
        }
        false
    }

    /// After a whole sweep: by proposition, the cost of the cheapest operator that gives it.
    pub fn cheapest_achievers(&mut self, costs: &mut Vec<Cost>) {
        costs.clear();
        costs.resize(self.propositions.count(), UNREACHED);
        for (progress, rule) in self.progress.iter().zip(0..) {
            for outcome in self.outcomes[rule].iter().filter(|_| progress.missing == 0) {
                let known = &mut costs[outcome.proposition as usize];
                *known = add_costs(progress.cost, outcome.cost).min(*known);
            }
            if let Some(Counting { amounts, gains, .. }) = self
                .counting
                .as_deref_mut()
                .filter(|_| progress.missing == 0)
            {
                for &Gain {
                    outcome,
                    action,
                    change,
                } in &gains[rule]
                {
                    if let Some(times) =
                        amounts.repetitions(outcome.proposition, action, change, 0.0)
                    {
                        let known = &mut costs[outcome.proposition as usize];
                        *known = add_costs(progress.cost, outcome.cost.saturating_mul(times))
                            .min(*known);
                    }
                }
            }
        }
    }

    #[inline]
    pub fn proposition(&self, literal: Literal) -> Option<Proposition> {
        self.propositions.of(literal)
    }

    /// The cost of `proposition` in the last sweep.
    #[inline]
    pub fn cost(&self, proposition: Proposition) -> Cost {
        self.labels[proposition as usize].cost
    }

    pub fn proposition_count(&self) -> usize {
        self.propositions.count()
    }

    pub fn goal(&self) -> &[Proposition] {
        &self.goal
    }

    /// What reached `proposition` in the last run; none if it held already.
    #[inline]
    pub fn supporter(&self, proposition: Proposition) -> Option<Supporter> {
        let at = self.labels[proposition as usize].supporter;
        self.supporters.get(at as usize).copied()
    }

    pub fn has_numbers(&self) -> bool {
        self.counting.is_some()
    }

    /// How often the supporter of `proposition` must be taken.
    #[inline]
    pub fn repetitions(&self, proposition: Proposition) -> u32 {
        self.counting
            .as_ref()
            .map_or(1, |it| it.counts[proposition as usize].1)
    }

    /// How often `action`, the supporter of `proposition`, must be taken to leave `margin` to spare.
    pub fn repetitions_with(
        &mut self,
        proposition: Proposition,
        action: ActionId,
        margin: f64,
    ) -> u32 {
        let counted = self.counting.as_mut().and_then(|it| {
            it.amounts.repetitions(
                proposition,
                action,
                it.counts[proposition as usize].0,
                margin,
            )
        });
        counted.unwrap_or(1)
    }

    /// How much of what `proposition` needs each step by `action` uses up.
    pub fn consumption(&self, proposition: Proposition, action: ActionId) -> f64 {
        self.counting
            .as_ref()
            .map_or(0.0, |it| it.amounts.consumption(proposition, action))
    }

    #[inline]
    pub fn precondition(&self, supporter: Supporter) -> &[Proposition] {
        &self.preconditions[supporter.rule]
    }
}

fn merge_effects(
    group: &[Operator],
    rule: u32,
    supporters: &mut Vec<Supporter>,
    counting: Option<&mut Counting>,
) -> Vec<Outcome> {
    let mut outcomes = Vec::new();
    for operator in group {
        let Operator { cost, action, .. } = *operator;
        outcomes.extend(operator.effects.iter().map(|&proposition| Outcome {
            proposition,
            cost,
            supporter: supporters.len() as u32,
        }));
        supporters.push(Supporter { rule, cost, action });
    }
    if let Some(Counting { amounts, gains, .. }) = counting {
        let counted: Vec<_> = outcomes
            .extract_if(.., |it| amounts.is_comparison(it.proposition))
            .collect();
        gains.push(counted.into_iter().filter_map(|outcome| {
            let action = supporters[outcome.supporter as usize].action?;
            let change = amounts.add_achiever(outcome.proposition, action, outcome.cost)?;
            Some(Gain {
                outcome,
                action,
                change,
            })
        }));
    }
    outcomes.sort_unstable_by_key(|o| (o.proposition, o.cost, o.supporter));
    outcomes.dedup_by_key(|outcome| outcome.proposition);
    outcomes
}
