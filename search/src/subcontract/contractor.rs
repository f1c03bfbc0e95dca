//! An agent's answers to the dispatcher: what it could supply, and its steps when it is asked to.

use std::collections::{BTreeMap, BTreeSet};

use entente_pddl::StopFlag;
use entente_pddl::ground::{Cost, FactId, Literal};
use entente_pddl::numeric::Number;
use entente_pddl::time::Ticks;
use fixedbitset::FixedBitSet;

use super::awarded::{self, Awarded};
use super::local_search::{Aim, LocalSearch, MAX_EFFORT, Move};
use super::replan::Replanner;
use super::{Answer, Estimate, Inquiry, Reply, Request, Stretch, Survey};
use crate::heuristic::{Haste, RelaxedPlanner};
use crate::message::{PeerError, Valued};
use crate::projection::Projection;
use crate::registry::StateRegistry;
use crate::support;
use crate::task::{ActionId, State, Statistics};

/// The weight of a step of average cost, in the contractor's own choices.
const AVERAGE_STEP: Cost = 8;
/// The part of that which is for being a step. Without it, cheap steps would seem to lead nowhere.
const FLAT_WEIGHT: f64 = 2.0;
/// The steps that an offer adds for each hand-over, so that of two ways it takes the one with
/// fewer.
const HAND_OVER: Cost = 1;

/// What a purchase counts for in a search. If a search gives up, the next is tried.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Buying {
    /// Well over its price: offers are too low more often than too high.
    Reluctant,
    /// Little more than a step, in case doing without only seems to work when deletes are ignored.
    Ready,
    /// Little more than a step, and what the last search set out to buy is not for sale.
    Elsewhere,
}

impl Buying {
    /// `step` is the weight of an average step.
    fn weight(self, price: Cost, step: Cost) -> Cost {
        match self {
            Self::Reluctant => price.saturating_add(2).saturating_mul(2 * step),
            Self::Ready | Self::Elsewhere => step + price.saturating_mul(step) / 16,
        }
    }
}

pub(super) struct Contractor {
    /// For what partners hear. It counts steps, so that no estimate tells a cost.
    by_steps: RelaxedPlanner,
    /// For its own choices, unless all its actions cost the same.
    by_cost: Option<RelaxedPlanner>,
    search: LocalSearch,
    /// What it can bring about that a partner reads or the goal asks for, each with its last offer.
    offers: Vec<(Literal, Estimate, Option<Ticks>)>,
    /// By public literal, the best offer of the others.
    prices: Vec<Estimate>,
    /// Where time matters: by public literal, from when that offer can be had.
    times: Vec<Ticks>,
    /// The facts that the dispatcher follows: the shared ones, and the goal's.
    is_followed: FixedBitSet,
    /// The packed state that the accepted steps and partners' changes lead to.
    words: Vec<u32>,
    /// The steps behind each reply that was accepted.
    taken: Vec<Vec<ActionId>>,
    /// The steps behind the last reply, and the state after them.
    proposed: Option<(Vec<ActionId>, Vec<u32>)>,
    awarded: Vec<Awarded>,
    state: State,
    stop: StopFlag,
}

impl Contractor {
    pub fn new(projection: &Projection, registry: &StateRegistry, stop: &StopFlag) -> Self {
        let task = projection.task();
        let supplies = projection.supplies();
        // The mean is over distinct costs, or thousands of ways to load would outweigh every drive.
        let mut costs: Vec<_> = task.own_actions().iter().map(|it| it.cost).collect();
        costs.sort_unstable();
        costs.dedup();
        let mean = costs.iter().copied().map(f64::from).sum::<f64>() / costs.len() as f64;
        let per_cost = (f64::from(AVERAGE_STEP) - FLAT_WEIGHT) / mean;
        let weight = |cost: Cost| (FLAT_WEIGHT + per_cost * f64::from(cost)).round() as Cost;
        let fact_count = task.ground().facts.len();
        let is_urgent = registry.timetable().is_some_and(|it| it.terms.is_urgent());
        Self {
            by_steps: RelaxedPlanner::new(task, &supplies, |_| 1),
            by_cost: (costs.len() > 1).then(|| RelaxedPlanner::new(task, &supplies, weight)),
            search: LocalSearch::new(fact_count, stop),
            offers: supplies.into_iter().map(|it| (it, None, None)).collect(),
            times: vec![
                0;
                if is_urgent {
                    2 * projection.public_facts
                } else {
                    0
                }
            ],
            prices: vec![None; 2 * projection.public_facts],
            is_followed: projection.shared_or_goal_facts(),
            words: registry.words(StateRegistry::INITIAL).to_vec(),
            taken: Vec::new(),
            proposed: None,
            awarded: Vec::new(),
            state: State::new(fact_count, []),
            stop: stop.clone(),
        }
    }

    pub fn reply(
        &mut self,
        inquiry: Valued<Inquiry>,
        projection: &Projection,
        registry: &mut StateRegistry,
        statistics: &mut Statistics,
    ) -> Valued<Reply> {
        let Valued {
            message: inquiry,
            values,
            margins,
            ..
        } = inquiry;
        self.settle(inquiry.is_accepted);
        if inquiry.starts_afresh {
            self.words = registry.words(StateRegistry::INITIAL).to_vec();
            self.taken.clear();
        }
        (registry.packer).take_in(&mut self.words, &inquiry.changes, &mut values.into_iter());
        for &(literal, price) in &inquiry.prices {
            self.prices[literal.index()] = price;
        }
        (registry.timetable().iter()).for_each(|it| it.take_in(&mut self.words, &inquiry.clocks));
        for &(literal, time) in &inquiry.times {
            self.times
                .get_mut(literal.index())
                .into_iter()
                .for_each(|it| *it = time);
        }
        let mut reply = Reply::default();
        if inquiry.starts_afresh {
            reply.deadlines = deadlines(projection);
        }
        if inquiry.survey.is_some() || !inquiry.quotes.is_empty() {
            statistics.evaluated += 1;
            self.revise_offers(&inquiry, registry, &mut reply);
        }

        let (mut words, mut steps) = (self.words.clone(), Vec::new());
        let mut kept = inquiry.kept.clone();
        kept.retain(|&literal| registry.holds(&words, literal));
        let (mut needed_margins, times) = (Vec::new(), self.times.clone());
        for (at, request) in inquiry.requests.iter().enumerate() {
            let mut aim = Aim {
                start: &words.clone(),
                want: request.want,
                margin: margins.get(at).map_or(0.0, |it| it.to_f64()),
                kept: &kept,
                times: &times,
            };
            let plan = self.plan(request, &aim, &inquiry, registry, statistics);
            let (answer, margin) = match plan {
                Ok((plan, margin)) => match self.steps_if_buying(&plan) {
                    Some(total) if request.limit.is_some_and(|limit| total > limit) => {
                        (Answer::Dearer(total), Number::ZERO)
                    }
                    _ => {
                        aim.margin = margin;
                        self.carry_out(plan, &aim, projection, registry, &mut words, &mut steps)
                    }
                },
                Err(refusal) => (refusal, Number::ZERO),
            };
            kept.extend(
                (answer == Answer::Done && registry.holds(&words, request.want))
                    .then_some(request.want),
            );
            reply.answers.push(answer);
            needed_margins.push(margin);
        }
        if needed_margins.iter().all(|&it| it == Number::ZERO) {
            needed_margins.clear();
        }
        let mut values = Vec::new();
        if !steps.is_empty() {
            self.describe(&steps, &words, projection, registry, &mut reply);
            let valued = registry.packer.valued(&reply.changes);
            values.extend(valued.filter_map(|slot| registry.packer.value(&words, slot)));
            self.proposed = Some((steps, words));
        }
        Valued::new(reply, values, needed_margins)
    }

    /// Own steps and purchases for `request` with the margin that they reach, or the answer to give
    /// if there are none.
    fn plan(
        &mut self,
        request: &Request,
        aim: &Aim,
        inquiry: &Inquiry,
        registry: &mut StateRegistry,
        statistics: &mut Statistics,
    ) -> Result<(Vec<Move>, f64), Answer> {
        let (planner, step) = match &mut self.by_cost {
            Some(planner) => (planner, AVERAGE_STEP),
            None => (&mut self.by_steps, 1),
        };
        let effort = inquiry.effort.min(MAX_EFFORT);
        planner.haste = Haste::PerTick(match inquiry.pace {
            0 => 0.0,
            pace => f64::from(step) / pace as f64,
        });
        let is_allowed = |it: Literal| it != request.want && !request.without.contains(&it);
        let mut prices: Vec<_> = priced(&self.prices).filter(|it| is_allowed(it.0)).collect();
        for buying in [Buying::Reluctant, Buying::Ready, Buying::Elsewhere] {
            if buying == Buying::Elsewhere {
                registry.unpack_words(aim.start, &mut self.state);
                planner.plan(&self.state);
                if planner.purchases().is_empty() {
                    break;
                }
                prices.retain(|it| !planner.purchases().contains(&it.0));
            }
            let weigh = |&(literal, price): &(Literal, Cost)| (literal, buying.weight(price, step));
            planner.set_prices(prices.iter().map(weigh), aim.times);
            match self.search.run(aim, effort, planner, registry, statistics) {
                Err(Answer::GaveUp) if !prices.is_empty() => {}
                Err(_) if buying != Buying::Reluctant => break,
                result => return result,
            }
        }
        Err(Answer::GaveUp)
    }

    fn settle(&mut self, is_accepted: bool) {
        if let Some((steps, words)) = self.proposed.take().filter(|_| is_accepted) {
            self.taken.push(steps);
            self.words = words;
        }
    }

    /// Estimates anew what `inquiry` asks about, and adds the offers that it is to hear of to `reply`.
    fn revise_offers(&mut self, inquiry: &Inquiry, registry: &StateRegistry, reply: &mut Reply) {
        registry.unpack_words(&self.words, &mut self.state);
        let prices =
            priced(&self.prices).map(|(literal, price)| (literal, price.saturating_add(HAND_OVER)));
        self.by_steps.set_prices(prices, &self.times);
        self.by_steps.explore(&self.state);
        for (literal, offer, offered_time) in &mut self.offers {
            let estimate = self.by_steps.cost_of_achieving(*literal);
            let time = estimate.and(self.by_steps.time_of_achieving(*literal));
            let is_asked = match inquiry.survey {
                Some(Survey::All) => {
                    *offer = None;
                    estimate.is_some()
                }
                Some(Survey::Changed) => (*offer, *offered_time) != (estimate, time),
                None => false,
            };
            if is_asked || inquiry.quotes.contains(literal) {
                (*offer, *offered_time) = (estimate, time);
                reply.offers.push((*literal, estimate));
                reply.times.extend(time.map(|it| (*literal, it)));
            }
        }
    }

    /// The steps of `plan` and the prices of what it buys, if it buys anything. Offers are for one of
    /// each thing, so a step that is repeated counts once.
    fn steps_if_buying(&self, plan: &[Move]) -> Option<Cost> {
        let steps = plan.chunk_by(|a, b| a == b).map(|batch| match batch[0] {
            Move::Own(_) => 1,
            Move::Buy(literal, _) => self.prices[literal.index()].unwrap_or(0),
        });
        let buys = plan.iter().any(|next| matches!(next, Move::Buy(..)));
        buys.then(|| steps.fold(0, Cost::saturating_add))
    }

    /// Takes as few steps of `plan` as it must before it can ask for something, or else all of
    /// them. Steps that are taken early may be in the way of whoever is asked.
    fn carry_out(
        &self,
        plan: Vec<Move>,
        aim: &Aim,
        projection: &Projection,
        registry: &mut StateRegistry,
        words: &mut [u32],
        steps: &mut Vec<ActionId>,
    ) -> (Answer, Number) {
        let mut done = 0;
        for batch in plan.chunk_by(|a, b| a == b) {
            let (rest, aim) = (
                &plan[done..],
                Aim {
                    start: words,
                    ..*aim
                },
            );
            let can_go_first = |&(at, ..): &(usize, Literal, Number)| {
                let others = rest[..at].iter().chain(&rest[at + 1..]).copied();
                let moved = [rest[at]].into_iter().chain(others);
                (aim.follow(registry, moved)).is_some_and(|made| made.len() == rest.len())
            };
            let purchases = rest.iter().enumerate().filter_map(|(at, next)| match next {
                &Move::Buy(literal, margin) => Some((at, literal, margin)),
                Move::Own(_) => None,
            });
            // What is furthest off goes first: getting it is the likeliest to undo the rest.
            let ready: Vec<_> = purchases
                .filter(can_go_first)
                .map(|it| (it.1, it.2))
                .collect();
            let is_overtaken = |later: Literal| {
                let mut others = ready.iter().map(|it| it.0).filter(|&first| first != later);
                others.any(|first| {
                    projection.always_disturbs(first, later)
                        && !projection.always_disturbs(later, first)
                })
            };
            let furthest = (ready.iter().rev())
                .max_by_key(|it| (!is_overtaken(it.0), self.prices[it.0.index()]));
            match (furthest, batch[0]) {
                (Some(&(literal, margin)), _) | (None, Move::Buy(literal, margin)) => {
                    return (Answer::Needs(literal), margin);
                }
                (None, Move::Own(action)) => {
                    batch.iter().for_each(|_| _ = registry.apply(words, action));
                    steps.extend(batch.iter().map(|_| action));
                    done += batch.len();
                }
            }
        }
        (Answer::Done, Number::ZERO)
    }

    /// Says in `reply` how `steps`, which lead to `end`, bear on partners.
    fn describe(
        &self,
        steps: &[ActionId],
        end: &[u32],
        projection: &Projection,
        registry: &mut StateRegistry,
        reply: &mut Reply,
    ) {
        let mut touched = FixedBitSet::with_capacity(self.is_followed.len());
        for step in steps.chunk_by(|a, b| a == b).map(|it| it[0]) {
            let action = &projection.task().own_actions()[step.index()];
            let effects = (action.effects.iter())
                .flat_map(|effect| effect.condition.iter().chain([&effect.literal]));
            touched.extend(
                effects
                    .chain(&action.precondition)
                    .map(|it| it.fact.index()),
            );
        }
        touched.intersect_with(&self.is_followed);
        reply.has_acted = true;
        if let Some(timetable) = registry.timetable() {
            let used =
                BTreeSet::from_iter(steps.iter().flat_map(|&it| timetable.shared_clocks_of(it)));
            (reply.clocks).extend(
                used.into_iter()
                    .map(|it| (it, timetable.shared_clock(end, it))),
            );
        }
        // The dispatcher works out comparisons from the fluents.
        let numbers = projection.task().numbers();
        let is_told =
            |&fact: &FactId| numbers.meaning(fact).is_none() || numbers.slot(fact).is_some();
        reply.touched = touched
            .ones()
            .map(|at| FactId(at as u32))
            .filter(is_told)
            .collect();
        // In a central task a goal may be derived, and so change untouched.
        let goals = projection.task().ground().goal.iter().map(|goal| goal.fact);
        let derived = goals.filter(|&fact| projection.task().variables().place(fact).is_none());
        for fact in reply.touched.iter().copied().chain(derived) {
            let positive = registry.holds(end, fact.is_true());
            let value = |words| {
                numbers
                    .slot(fact)
                    .map(|slot| registry.packer.value(words, slot))
            };
            if value(end) != value(&self.words)
                || positive != registry.holds(&self.words, fact.is_true())
            {
                reply.changes.push(Literal { fact, positive });
            }
        }
    }

    /// Takes its accepted steps again, from the states that they really follow, and improves on
    /// them.
    pub fn accept_award(
        &mut self,
        stretches: Vec<Stretch>,
        values: &[Number],
        projection: &Projection,
        registry: &mut StateRegistry,
    ) -> Result<(), PeerError> {
        // If the last reply was not accepted, the award leaves its steps over.
        self.settle(true);
        let mut taken = self.taken.iter();
        let mut awarded = Vec::new();
        for stretch in stretches {
            let is_stranger = |(agent, _)| agent >= projection.seat.agents;
            let replies = stretch.replies as usize;
            if replies > taken.len() || stretch.after.is_some_and(is_stranger) {
                return Err(PeerError::UnfitAward);
            }
            let steps = taken.by_ref().take(replies).flatten().copied().collect();
            awarded.push(Awarded::new(stretch, steps));
        }
        awarded::replay(&mut awarded, values, &mut self.state, registry)?;
        if support::REPLANNING.contains(projection.task().own_features()) {
            let mut replanner = Replanner {
                task: projection.task(),
                planner: self.by_cost.as_mut().unwrap_or(&mut self.by_steps),
                registry,
                stop: &self.stop,
            };
            let shared = projection.shared_facts_of(projection.seat.me);
            awarded::improve(&mut awarded, &shared, &mut replanner);
            awarded::replay(&mut awarded, values, &mut self.state, registry)?;
        }
        self.awarded = awarded;
        Ok(())
    }

    pub fn awarded(&self) -> &[Awarded] {
        &self.awarded
    }
}

/// For each goal that the contractor can bring about only until some time, that time. Partners hear
/// of no private timed literal.
fn deadlines(projection: &Projection) -> Vec<(Literal, Ticks)> {
    let Some(timetable) = projection.timetable() else {
        return Vec::new();
    };
    let (task, mut latest) = (projection.task(), BTreeMap::new());
    let actions = task.own_actions().iter().zip((0..).map(ActionId));
    for (action, id) in actions.filter(|it| timetable.fulfils(it.1)) {
        let deadline = timetable.deadline(id, |it| it.is_public || projection.seat.agents == 1);
        for effect in action
            .effects
            .iter()
            .filter(|it| task.ground().goal.contains(&it.literal))
        {
            let known = latest.entry(effect.literal).or_insert(0);
            *known = deadline.unwrap_or(Ticks::MAX).max(*known);
        }
    }
    latest.into_iter().filter(|it| it.1 != Ticks::MAX).collect()
}

fn priced(prices: &[Estimate]) -> impl Iterator<Item = (Literal, Cost)> {
    let literals =
        (0..prices.len() as u32 / 2).flat_map(|at| [FactId(at).is_false(), FactId(at).is_true()]);
    literals
        .zip(prices)
        .filter_map(|(literal, price)| Some((literal, (*price)?)))
}
