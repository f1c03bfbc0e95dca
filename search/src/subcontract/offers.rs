//! The dispatcher's table of who can bring about what, in how many steps.

use std::hash::BuildHasher;

use entente_pddl::ground::{Cost, Literal};
use foldhash::fast::FixedState;
use hashbrown::HashMap;

use super::Estimate;

/// Blurred offers are up to this many steps too high: enough to change the choice among near
/// equals.
const MAX_NOISE: u64 = 5;
/// An offer that came to nothing counts double, and this many steps more.
const PENALTY: Cost = 10;

pub(super) struct Offers {
    /// By literal: estimates and their agents, the lowest first.
    by_literal: Vec<Vec<(Cost, u32)>>,
    /// Offers ignore deletes, and so take one item in stock for any number. Where that has come
    /// out, later offers of the same agent for the same literal count for no less than this.
    floors: HashMap<(Literal, usize), Cost>,
    noise: Option<u32>,
}

impl Offers {
    pub fn new(fact_count: usize) -> Self {
        Self {
            by_literal: vec![Vec::new(); 2 * fact_count],
            floors: HashMap::new(),
            noise: None,
        }
    }

    /// Forgets all offers. With a seed for `noise`, those to come are blurred.
    pub fn clear(&mut self, noise: Option<u32>) {
        self.by_literal.iter_mut().for_each(Vec::clear);
        self.floors.clear();
        self.noise = noise;
    }

    pub fn set(&mut self, literal: Literal, agent: usize, estimate: Estimate) {
        let offers = &mut self.by_literal[literal.index()];
        offers.retain(|&(_, other)| other as usize != agent);
        if let Some(steps) = estimate {
            let draw = |seed| FixedState::default().hash_one((seed, literal, agent));
            let noise = self.noise.map_or(0, draw) % (MAX_NOISE + 1);
            let floor = self.floors.get(&(literal, agent)).copied().unwrap_or(0);
            let offer = (steps.saturating_add(noise as Cost).max(floor), agent as u32);
            offers.insert(offers.partition_point(|&other| other < offer), offer);
        }
    }

    /// Notes that an offer was too low.
    pub fn raise(&mut self, literal: Literal, agent: usize, steps: Cost) {
        self.floors.insert((literal, agent), steps);
        self.set(literal, agent, Some(steps));
    }

    /// Makes an offer less attractive, the more so the more `times` it has come to nothing.
    pub fn mark_up(&mut self, literal: Literal, agent: usize, times: Cost) {
        let offer = self.of(literal).find(|offer| offer.1 == agent);
        if let Some((steps, _)) = offer {
            let mark_up = steps.saturating_add(PENALTY).saturating_mul(times);
            self.raise(literal, agent, steps.saturating_add(mark_up));
        }
    }

    /// Notes that an agent has delivered.
    pub fn trust(&mut self, literal: Literal, agent: usize) {
        self.floors.remove(&(literal, agent));
    }

    /// The estimates for `literal` and their agents, the lowest first.
    pub fn of(&self, literal: Literal) -> impl Iterator<Item = (Cost, usize)> {
        let offers = self.by_literal[literal.index()].iter();
        offers.map(|&(steps, agent)| (steps, agent as usize))
    }

    /// The best offer that `buyer` can get from another agent.
    pub fn price(&self, literal: Literal, buyer: usize) -> Estimate {
        let (steps, _) = self.of(literal).find(|&(_, agent)| agent != buyer)?;
        Some(steps)
    }
}
