//! Prices for the goals that any of several agents could meet.
//!
//! Each agent's share would leave such a goal to the others, and then nobody counts the private steps
//! that it takes. So whoever leaves it to others pays its price, and as much is taken off for each
//! agent that might meet it. This is a Lagrangian relaxation of who does which job: the sum is
//! admissible at any prices, and is best where they are what the goals cost.

use std::collections::BTreeMap;

use entente_pddl::ground::{Action, Atom, Cost, FactId, Literal, Scope};
use hashbrown::{HashMap, HashSet};

use super::counted::CountedByPartners;
use super::{AlignedFactor, Interface};

#[derive(Clone)]
pub(crate) struct PricedGoal {
    pub fact: FactId,
    /// The lowest that any of `achievers` has named.
    pub price: Cost,
    pub achievers: Vec<usize>,
    /// Whether no partner can undo it.
    pub is_final: bool,
}

/// The most that a price or a rival's step may be, in the cheapest public steps that meet the goal.
/// More would tell the costs of an agent that is too dear for the search ever to try it.
const MAX_STEPS: Cost = 2;

/// A goal that several agents can meet, by public steps that cost about the same.
struct Contest {
    goal: Literal,
    achievers: Vec<usize>,
    max_price: Cost,
}

/// The contested goals, in their order. All agents work them out alike.
fn contests(goal: &[Literal], interfaces: &[Interface]) -> Vec<Contest> {
    let goals = goal.iter().filter(|it| it.positive);
    let mut steps: HashMap<_, _> = goals.clone().map(|it| (it, BTreeMap::new())).collect();
    for (agent, interface) in interfaces.iter().enumerate() {
        for action in interface.actions() {
            for effect in &action.effects {
                if let Some(by_agent) = steps.get_mut(&effect.literal) {
                    let least = by_agent.entry(agent).or_insert(action.cost);
                    *least = action.cost.min(*least);
                }
            }
        }
    }
    let contest = |goal: &Literal| {
        let steps = &steps[goal];
        let max_price = steps.values().min()?.saturating_mul(MAX_STEPS);
        let is_close = steps.len() > 1 && steps.values().all(|&it| it <= max_price);
        (is_close && max_price > 0).then(|| Contest {
            goal: *goal,
            achievers: steps.keys().copied().collect(),
            max_price,
        })
    };
    goals.filter_map(contest).collect()
}

/// The goals with a price. `live` has each public fact's ID in a state, by which the result goes.
pub(super) fn priced_goals(
    goal: &[Literal],
    interfaces: &[Interface],
    live: &[Option<FactId>],
    me: usize,
) -> Vec<PricedGoal> {
    if interfaces.iter().all(|it| it.goal_prices().is_empty()) {
        return Vec::new();
    }
    let partners = interfaces.iter().enumerate().filter(|it| it.0 != me);
    let effects = (partners.flat_map(|it| it.1.actions())).flat_map(|it| &it.effects);
    let set_by_partners: HashSet<_> = effects.map(|it| it.literal).collect();
    let priced = |(at, contest): (usize, Contest)| {
        let named = |&agent: &usize| interfaces[agent].goal_prices().get(at).map_or(0, |it| *it);
        Some(PricedGoal {
            fact: live[contest.goal.fact.index()]?,
            price: (contest.achievers.iter().map(named).min()).filter(|&it| it > 0)?,
            achievers: contest.achievers,
            is_final: !set_by_partners.contains(&contest.goal.negated()),
        })
    };
    let contests = contests(goal, interfaces).into_iter();
    contests.enumerate().filter_map(priced).collect()
}

/// The private facts that must be made on the way to `goal`, found by going back over the
/// preconditions that all `achievers` of a fact have (Hoffmann, Porteous and Sebastia, JAIR 2004).
fn landmarks(
    goal: Literal,
    achievers: &[Vec<&Action>],
    is_lacking: impl Fn(Literal) -> bool,
) -> HashSet<Literal> {
    let (mut found, mut pending) = (HashSet::new(), vec![goal]);
    while let Some(literal) = pending.pop() {
        let Some((first, others)) = achievers[literal.index()].split_first() else {
            continue;
        };
        let is_common = |it: &Literal| others.iter().all(|other| other.precondition.contains(it));
        let needed = first.precondition.iter().copied();
        pending.extend(needed.filter(|it| is_lacking(*it) && is_common(it) && found.insert(*it)));
    }
    found
}

impl AlignedFactor {
    /// The goals that are contested among `interfaces`, each with the price that the agent names: what
    /// its share pays for each landmark that serves no other goal, and that it could do without.
    pub fn price_goals(&self, interfaces: &[Interface]) -> Vec<(&Atom, Cost)> {
        let (task, contests) = (&self.task, contests(&self.task.goal, interfaces));
        if contests.is_empty() {
            return Vec::new();
        }
        let is_public = |fact| task.scope(fact) == Scope::Public;
        let mut achievers = vec![Vec::new(); 2 * task.facts.len()];
        for action in &task.actions {
            (action.effects.iter()).for_each(|it| achievers[it.literal.index()].push(action));
        }
        let init: HashSet<_> = task.init.iter().collect();
        let is_lacking = |it: Literal| {
            it.positive && task.scope(it.fact) == Scope::Private && !init.contains(&it.fact)
        };
        let goals = task.goal.iter().filter(|it| it.positive);
        let landmarks: HashMap<_, _> = goals
            .map(|&goal| (goal, landmarks(goal, &achievers, is_lacking)))
            .collect();
        let mut uses = HashMap::<Literal, usize>::new();
        (landmarks.values().flatten()).for_each(|&it| *uses.entry(it).or_default() += 1);
        let own = |contest: &Contest| landmarks[&contest.goal].iter().filter(|&it| uses[it] == 1);
        // A share pays for an unavoidable landmark whoever meets the goal. A price for it would be
        // taken off the estimate, and never paid.
        let candidates = Vec::from_iter(contests.iter().flat_map(own).map(|it| it.fact));
        let unavoidable = self.unavoidable(&candidates, interfaces);

        let custody = (task.fact_ids().skip(self.public_facts)).filter(|&it| is_public(it));
        let rule = CountedByPartners::new(task, custody);
        let in_share = |action: &&Action| match rule.covers(action, is_public) {
            true => 0,
            false => action.cost,
        };
        let price = |contest: &Contest| {
            let saved = own(contest).filter(|it| !unavoidable.contains(&it.fact));
            let costs = saved.filter_map(|it| achievers[it.index()].iter().map(in_share).min());
            let price = costs.fold(0, Cost::saturating_add).min(contest.max_price);
            (&task.facts[contest.goal.fact.index()].atom, price)
        };
        contests.iter().map(price).collect()
    }
}
