//! Prices for the goals that any of several agents could meet.
//!
//! Each agent's share would leave such a goal to the others, and then nobody counts the private steps
//! that it takes. So whoever leaves it to others pays its price, and as much is taken off for each
//! agent that might meet it. This is a Lagrangian relaxation of who does which job: the sum is
//! admissible at any prices, and is best where they are what the goals cost.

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

/// The goals with a price, as all agents work them out alike. `live` has each public fact's ID in a
/// state, by which the result goes.
pub(super) fn priced_goals(
    goal: &[Literal],
    interfaces: &[Interface],
    live: &[Option<FactId>],
    me: usize,
) -> Vec<PricedGoal> {
    if interfaces.iter().all(|it| it.goal_prices().is_empty()) {
        return Vec::new();
    }
    let effects = |interface: &Interface| -> HashSet<Literal> {
        let all = interface.actions().iter().flat_map(|it| &it.effects);
        all.map(|it| it.literal).collect()
    };
    let effects: Vec<_> = interfaces.iter().map(effects).collect();
    let setters = |literal: Literal| {
        let sets = effects.iter().enumerate();
        sets.filter_map(move |(agent, own)| own.contains(&literal).then_some(agent))
    };
    let priced = |(at, &goal): (usize, &Literal)| {
        let achievers: Vec<_> = setters(goal).collect();
        let named = |&agent: &usize| interfaces[agent].goal_prices().get(at).map_or(0, |it| *it);
        let price = achievers.iter().map(named).min()?;
        (price > 0 && achievers.len() > 1).then_some(PricedGoal {
            fact: live[goal.fact.index()]?,
            price,
            achievers,
            is_final: setters(goal.negated()).all(|agent| agent == me),
        })
    };
    let goals = goal.iter().filter(|it| it.positive);
    goals.enumerate().filter_map(priced).collect()
}

/// The most that is named for a goal, in public steps that meet it. A higher price could tell what
/// a goal costs an agent that is too dear ever to send a state with it.
const MAX_STEPS: Cost = 2;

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
    /// Adds to the interface what each goal costs the agent in steps that go into its share, and that
    /// serve no other goal. Every partner must know of shares.
    pub fn price_goals(&mut self) {
        let task = &self.task;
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
        let landmarks: Vec<_> = goals
            .map(|&goal| landmarks(goal, &achievers, is_lacking))
            .collect();
        let mut uses = HashMap::<Literal, usize>::new();
        (landmarks.iter().flatten()).for_each(|&it| *uses.entry(it).or_default() += 1);

        let custody = (task.fact_ids().skip(self.public_facts)).filter(|&it| is_public(it));
        let rule = CountedByPartners::new(task, custody);
        let in_share = |action: &&Action| match rule.covers(action, is_public) {
            true => 0,
            false => action.cost,
        };
        let price = |(goal, landmarks): (&Literal, &HashSet<Literal>)| {
            let own = landmarks.iter().filter(|&it| uses[it] == 1);
            let costs = own.filter_map(|it| achievers[it.index()].iter().map(in_share).min());
            let step = achievers[goal.index()].iter().map(|it| it.cost).min();
            let most = step.unwrap_or(0).saturating_mul(MAX_STEPS);
            costs.fold(0, Cost::saturating_add).min(most)
        };
        let goals = task.goal.iter().filter(|it| it.positive);
        let mut prices: Vec<_> = goals.zip(&landmarks).map(price).collect();
        while prices.pop_if(|it| *it == 0).is_some() {}
        self.interface = std::mem::take(&mut self.interface).with_goal_prices(prices);
    }

    /// The goals that the interface names a price for, with their prices.
    pub fn goal_prices(&self) -> impl Iterator<Item = (&Atom, Cost)> {
        let goals = self.task.goal.iter().filter(|it| it.positive);
        let atoms = goals.map(|it| &self.task.facts[it.fact.index()].atom);
        (atoms.zip(self.interface.goal_prices().iter().copied())).filter(|it| it.1 > 0)
    }
}
