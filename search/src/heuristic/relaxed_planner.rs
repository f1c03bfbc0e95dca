//! Relaxed plans of an agent's own actions, where what partners can bring about has a price.

use entente_pddl::ground::{Cost, Literal};
use entente_pddl::time::Ticks;
use fixedbitset::FixedBitSet;

use super::exploration::{Exploration, Haste, Sum};
use super::preferred::Preferred;
use super::queue::UNREACHED;
use super::relaxation::Proposition;
use super::relaxed_plan::RelaxedPlan;
use crate::task::{ActionId, State, Task};

pub(crate) struct RelaxedPlanner {
    exploration: Exploration,
    /// What can be bought.
    prices: Vec<(Proposition, Cost)>,
    /// Beside each price, from when that can be had.
    times: Vec<Ticks>,
    /// How time counts against work, in a task where it matters.
    pub haste: Haste,
    /// By proposition, the literal of each that can be bought.
    literals: Vec<Option<Literal>>,
    /// By proposition, the cost of its cheapest achiever in the last exploration.
    achieving: Vec<Cost>,
    weights: Vec<Cost>,
    aim: Vec<Proposition>,
    in_aim: FixedBitSet,
    margin: f64,
    plan: RelaxedPlan,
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
        own.timetable = task.timetable.clone().filter(|it| it.terms.is_urgent());
        let exploration = Exploration::in_time(&own);
        let count = exploration.proposition_count();
        Self {
            plan: RelaxedPlan::new(&exploration, task.own_actions().len()),
            exploration,
            prices: Vec::new(),
            times: Vec::new(),
            haste: Haste::PerTick(0.0),
            literals: vec![None; count],
            achieving: Vec::new(),
            weights: own.own_actions().iter().map(|it| it.cost).collect(),
            aim: Vec::new(),
            in_aim: FixedBitSet::with_capacity(count),
            margin: 0.0,
            preferred: Preferred::new(task),
            purchases: Vec::new(),
        }
    }

    /// From now on just these can be bought. `times` says by literal from when, or is empty.
    pub fn set_prices(&mut self, prices: impl Iterator<Item = (Literal, Cost)>, times: &[Ticks]) {
        self.prices.clear();
        self.times.clear();
        for (literal, price) in prices {
            if let Some(proposition) = self.exploration.proposition(literal) {
                self.literals[proposition as usize] = Some(literal);
                self.times
                    .push(times.get(literal.index()).copied().unwrap_or(0));
                self.prices
                    .push((proposition, price.clamp(1, UNREACHED - 1)));
            }
        }
    }

    pub fn can_buy(&self) -> bool {
        !self.prices.is_empty()
    }

    /// Prepares [`cost_of_achieving`](Self::cost_of_achieving) for `state`.
    pub fn explore(&mut self, state: &State) {
        self.exploration
            .sweep::<Sum>(state, &self.prices, |_, _| false);
        self.exploration.cheapest_achievers(&mut self.achieving);
        (self.exploration).sweep_in_time(
            state,
            (&self.prices, &self.times),
            Haste::Earliest,
            |_| false,
        );
    }

    /// The earliest that an own action brings `literal` about, if time matters and one does in time.
    pub fn time_of_achieving(&self, literal: Literal) -> Option<Ticks> {
        (self.exploration).time_of_achieving(self.exploration.proposition(literal)?)
    }

    /// The additive cost of bringing `literal` about by an own action, even if it holds already.
    pub fn cost_of_achieving(&self, literal: Literal) -> Option<Cost> {
        let cost = self.achieving[self.exploration.proposition(literal)? as usize];
        let is_late = self.exploration.has_time() && self.time_of_achieving(literal).is_none();
        (cost != UNREACHED && !is_late).then_some(cost)
    }

    /// What `action` counts for.
    pub fn weight(&self, action: ActionId) -> Cost {
        self.weights[action.index()]
    }

    /// From now on plans are for `aim`, with `margin` to spare if it is a comparison. What no action
    /// reads or supplies is left out of it.
    pub fn set_aim(&mut self, aim: &[Literal], margin: f64) {
        self.margin = margin;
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
        self.plan.clear();
        let mut missing = self.aim.len();
        let is_reached = match self.exploration.has_time() {
            true => (self.exploration).reach_in_time(
                state,
                (&self.prices, &self.times),
                self.haste,
                &self.aim,
            ),
            false => self
                .exploration
                .sweep::<Sum>(state, &self.prices, |reached, _| {
                    missing -= usize::from(self.in_aim.contains(reached as usize));
                    missing == 0
                }),
        };
        is_reached.then_some(())?;

        let cost = self.plan.extract(&self.exploration, &self.aim);
        self.plan
            .make_batches(&mut self.exploration, &self.aim, self.margin);
        (self.plan.actions.iter()).for_each(|&action| self.preferred.offer(action, state));
        (self.purchases).extend(
            self.plan
                .bought
                .iter()
                .filter_map(|&it| self.literals[it as usize]),
        );
        Some(cost)
    }

    /// The actions of the last relaxed plan.
    pub fn actions(&self) -> impl Iterator<Item = ActionId> {
        self.plan.actions.iter().copied()
    }

    /// How often the last relaxed plan takes `action` in a row.
    pub fn times(&self, action: ActionId) -> u32 {
        self.plan.times(action)
    }

    /// How far past its bound the last relaxed plan needs a comparison.
    pub fn margin(&self, literal: Literal) -> f64 {
        (self.exploration.proposition(literal)).map_or(0.0, |it| self.plan.margin(it))
    }

    /// Whether the last relaxed plan needs `literal`, and does not find it in its state.
    pub fn brings_about(&self, literal: Literal) -> bool {
        (self.exploration.proposition(literal))
            .is_some_and(|it| self.plan.needs(it) && self.exploration.cost(it) > 0)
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
