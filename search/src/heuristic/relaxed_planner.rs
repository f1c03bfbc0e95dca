//! Relaxed plans of an agent's own actions, where what partners can bring about has a price.

use entente_pddl::ground::{Cost, Literal};
use fixedbitset::FixedBitSet;

use super::exploration::{Exploration, Sum};
use super::preferred::Preferred;
use super::queue::{UNREACHED, add_costs};
use super::relaxation::Proposition;
use crate::task::{ActionId, State, Task};

pub(crate) struct RelaxedPlanner {
    exploration: Exploration,
    /// What can be bought.
    prices: Vec<(Proposition, Cost)>,
    /// By proposition, the literal of each that can be bought.
    literals: Vec<Option<Literal>>,
    /// By proposition, the cost of its cheapest achiever in the last exploration.
    achieving: Vec<Cost>,
    weights: Vec<Cost>,
    aim: Vec<Proposition>,
    in_aim: FixedBitSet,
    pending: Vec<Proposition>,
    supported: FixedBitSet,
    in_plan: FixedBitSet,
    preferred: Preferred,
    purchases: Vec<Literal>,
}

impl RelaxedPlanner {
    /// Plans for any of `aims`. An action counts for the `weight` of its cost.
    pub fn new(task: &Task, aims: &[Literal], weight: impl Fn(Cost) -> Cost) -> Self {
        let mut ground = task.own_part();
        ground.goal = aims.to_vec();
        let mut own = Task::without_variables(ground, task.own_actions().len());
        own.reprice(|action| weight(action.cost));
        let exploration = Exploration::new(&own);
        let count = exploration.proposition_count();
        Self {
            exploration,
            prices: Vec::new(),
            literals: vec![None; count],
            achieving: Vec::new(),
            weights: own.own_actions().iter().map(|it| it.cost).collect(),
            aim: Vec::new(),
            in_aim: FixedBitSet::with_capacity(count),
            pending: Vec::new(),
            supported: FixedBitSet::with_capacity(count),
            in_plan: FixedBitSet::with_capacity(task.own_actions().len()),
            preferred: Preferred::new(task),
            purchases: Vec::new(),
        }
    }

    /// From now on just these can be bought.
    pub fn set_prices(&mut self, prices: impl Iterator<Item = (Literal, Cost)>) {
        self.prices.clear();
        for (literal, price) in prices {
            if let Some(proposition) = self.exploration.proposition(literal) {
                self.literals[proposition as usize] = Some(literal);
                self.prices
                    .push((proposition, price.clamp(1, UNREACHED - 1)));
            }
        }
    }

    /// Prepares [`cost_of_achieving`](Self::cost_of_achieving) for `state`.
    pub fn explore(&mut self, state: &State) {
        self.exploration
            .sweep::<Sum>(state, &self.prices, |_, _| false);
        self.exploration.cheapest_achievers(&mut self.achieving);
    }

    /// The additive cost of bringing `literal` about by an own action, even if it holds already.
    pub fn cost_of_achieving(&self, literal: Literal) -> Option<Cost> {
        let cost = self.achieving[self.exploration.proposition(literal)? as usize];
        (cost != UNREACHED).then_some(cost)
    }

    /// What `action` counts for.
    pub fn weight(&self, action: ActionId) -> Cost {
        self.weights[action.index()]
    }

    /// From now on plans are for `aim`. What no action reads or supplies is left out of it.
    pub fn set_aim(&mut self, aim: &[Literal]) {
        self.in_aim.clear();
        self.aim.clear();
        let known = aim
            .iter()
            .filter_map(|&it| self.exploration.proposition(it));
        (self.aim).extend(known.filter(|&it| !self.in_aim.put(it as usize)));
    }

    /// The cost of a relaxed plan for the aim, or none if there is none.
    pub fn plan(&mut self, state: &State) -> Option<Cost> {
        self.preferred.clear();
        self.purchases.clear();
        let mut missing = self.aim.len();
        let is_reached = self
            .exploration
            .sweep::<Sum>(state, &self.prices, |reached, _| {
                missing -= usize::from(self.in_aim.contains(reached as usize));
                missing == 0
            });
        is_reached.then_some(())?;

        let mut cost = 0;
        self.supported.clear();
        self.in_plan.clear();
        self.pending.extend(&self.aim);
        while let Some(proposition) = self.pending.pop() {
            if self.supported.put(proposition as usize) {
                continue;
            }
            let Some(supporter) = self.exploration.supporter(proposition) else {
                let price = self.exploration.cost(proposition);
                self.purchases
                    .extend(self.literals[proposition as usize].filter(|_| price > 0));
                cost = add_costs(cost, price);
                continue;
            };
            self.pending
                .extend(self.exploration.precondition(supporter));
            if let Some(action) = supporter.action.filter(|it| !self.in_plan.put(it.index())) {
                self.preferred.offer(action, state);
                cost = add_costs(cost, supporter.cost);
            }
        }
        Some(cost)
    }

    /// The actions of the last relaxed plan.
    pub fn actions(&self) -> impl Iterator<Item = ActionId> {
        self.in_plan.ones().map(|at| ActionId(at as u32))
    }

    /// Whether the last relaxed plan needs `literal`, and does not find it in its state.
    pub fn brings_about(&self, literal: Literal) -> bool {
        (self.exploration.proposition(literal))
            .is_some_and(|it| self.supported.contains(it as usize) && self.exploration.cost(it) > 0)
    }

    /// The actions of the last relaxed plan that apply in its state.
    pub fn preferred(&self) -> &[ActionId] {
        self.preferred.actions()
    }

    /// What the last relaxed plan buys.
    pub fn purchases(&self) -> &[Literal] {
        &self.purchases
    }
}
