//! The dispatcher's table of who can bring about what, in how many steps and by when.

use std::hash::BuildHasher;

use entente_pddl::ground::{Cost, Literal};
use entente_pddl::time::Ticks;
use foldhash::fast::FixedState;
use hashbrown::HashMap;

use super::Estimate;

/// Blurred offers are up to this many steps too high: enough to change the choice among near
/// equals.
const MAX_NOISE: u64 = 5;
/// An offer that came to nothing counts double, and this many steps more.
const PENALTY: Cost = 10;
/// A delay as long as an average step counts for so many steps.
const HASTE: f64 = 2.0;

/// One agent's offer for one literal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Offer {
    pub steps: Cost,
    pub agent: usize,
    /// Zero where time does not matter.
    pub time: Ticks,
}

pub(super) struct Offers {
    /// By literal, the fewest steps first.
    by_literal: Vec<Vec<Offer>>,
    /// The delay that is as bad as one more step. Zero while time does not count.
    pub pace: Ticks,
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
            pace: 0,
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
        let old = offers.iter().position(|it| it.agent == agent);
        let time = old.map_or(0, |at| offers.remove(at).time);
        if let Some(steps) = estimate {
            let draw = |seed| FixedState::default().hash_one((seed, literal, agent));
            let noise = self.noise.map_or(0, draw) % (MAX_NOISE + 1);
            let floor = self.floors.get(&(literal, agent)).copied().unwrap_or(0);
            let offer = Offer {
                steps: steps.saturating_add(noise as Cost).max(floor),
                agent,
                time,
            };
            offers.insert(offers.partition_point(|&other| other < offer), offer);
        }
    }

    /// Says from when an offer that has been set can be made good.
    pub fn set_time(&mut self, literal: Literal, agent: usize, time: Ticks) {
        let offers = self.by_literal[literal.index()].iter_mut();
        offers
            .filter(|it| it.agent == agent)
            .for_each(|it| it.time = time);
    }

    /// Sets the pace by the time that a step takes in the offers so far, unless that is done.
    pub fn set_pace(&mut self) {
        let all = || self.by_literal.iter().flatten();
        let first = all().map(|it| it.time).min().unwrap_or(0);
        let time = all()
            .map(|it| it.time as f64 - first as f64 / 2.0)
            .sum::<f64>();
        let steps = all().map(|it| f64::from(it.steps)).sum::<f64>();
        if self.pace == 0 && time > 0.0 {
            self.pace = (time / steps / HASTE).ceil() as Ticks;
        }
    }

    /// The steps of an offer, and as many more as its time is worth.
    fn weigh(&self, offer: &Offer) -> u64 {
        u64::from(offer.steps).saturating_add(offer.time.checked_div(self.pace).unwrap_or(0))
    }

    /// How many steps the time of an agent's offer is worth.
    pub fn delay(&self, literal: Literal, agent: usize) -> u64 {
        let offer = self.by_literal[literal.index()]
            .iter()
            .find(|it| it.agent == agent);
        offer.map_or(0, |it| self.weigh(it) - u64::from(it.steps))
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
        offers.map(|it| (it.steps, it.agent))
    }

    /// The best offer that `buyer` can get from another agent.
    pub fn best(&self, literal: Literal, buyer: usize) -> Option<Offer> {
        let mut others = self.by_literal[literal.index()]
            .iter()
            .filter(|it| it.agent != buyer);
        match self.pace {
            0 => others.next().copied(),
            _ => others.min_by_key(|it| self.weigh(it)).copied(),
        }
    }
}
