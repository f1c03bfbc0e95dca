//! What the dispatcher keeps for one contractor, so that it need only tell it what has changed.

use entente_pddl::ground::{FactId, Literal};
use entente_pddl::numeric::Number;
use entente_pddl::time::Ticks;
use fixedbitset::FixedBitSet;

use super::offers::Offers;
use super::sequence::Visit;
use super::shared_state::SharedState;
use super::{Estimate, Inquiry, Reply};
use crate::message::Valued;
use crate::projection::Projection;
use crate::task::Clocks;

pub(super) struct Account {
    pub agent: usize,
    /// The jobs whose requests it has in this round.
    pub jobs: Vec<usize>,
    pub is_awaited: bool,
    pub reply: Option<Valued<Reply>>,
    /// The values that go with the changes in its next message.
    pub values: Vec<Number>,
    /// The shared facts that it deals with. It hears of no others.
    touches: FixedBitSet,
    /// Whether it may read any of those without saying so.
    has_hidden_reads: bool,
    /// The literals that it reads, sorted, each with the price that it was last told.
    prices: Vec<(Literal, Estimate)>,
    /// Beside each price, the time that it was last told.
    times: Vec<Ticks>,
    /// The shared clocks that it uses.
    clocks: Vec<u32>,
    /// The state, as far as it knows.
    known: SharedState,
    is_accepted: bool,
}

impl Account {
    pub fn new(agent: usize, projection: &Projection) -> Self {
        let reads = projection.reads_of(agent).into_iter();
        let clocks = projection.timetable().into_iter().flat_map(|timetable| {
            let shared = timetable.timing().tracked()[..timetable.timing().shared()].iter();
            let used = (0..).zip(shared).filter(|(_, tracked)| {
                agent == projection.seat.me || tracked.partners.iter().any(|it| it.0 == agent)
            });
            used.map(|it| it.0)
        });
        Self {
            times: vec![0; reads.len()],
            clocks: clocks.collect(),
            agent,
            jobs: Vec::new(),
            is_awaited: false,
            reply: None,
            values: Vec::new(),
            touches: projection.shared_facts_of(agent),
            has_hidden_reads: projection.hidden_readers().contains(&agent),
            prices: reads.map(|literal| (literal, None)).collect(),
            known: SharedState::default(),
            is_accepted: false,
        }
    }

    /// From now on the contractor takes `state` to hold.
    pub fn assume_known(&mut self, state: &SharedState) {
        self.known.clone_from(state);
    }

    /// Brings what the contractor knows up to `state`, and returns what it must be told for that.
    pub fn catch_up(&mut self, state: &SharedState) -> (Vec<Literal>, Clocks) {
        let changes = state.changes_since(&self.known, &self.touches, &mut self.values);
        let clocks = state.clocks_since(&self.known, &self.clocks);
        self.assume_known(state);
        (changes, clocks)
    }

    /// An inquiry with all the news for the contractor, and no question.
    pub fn news(&mut self, state: &SharedState, offers: &Offers) -> Inquiry {
        let (changes, clocks) = self.catch_up(state);
        let mut news = Inquiry {
            is_accepted: std::mem::take(&mut self.is_accepted),
            changes,
            clocks,
            ..Inquiry::default()
        };
        for ((literal, told), time) in self.prices.iter_mut().zip(&mut self.times) {
            let best = offers.best(*literal, self.agent);
            let price = best.map(|it| it.steps);
            (news.prices)
                .extend((std::mem::replace(told, price) != price).then_some((*literal, price)));
            if let Some(best) = best.filter(|it| it.time != *time) {
                *time = best.time;
                news.times.push((*literal, best.time));
            }
        }
        news
    }

    /// The steps behind `reply`.
    pub fn visit(
        &self,
        Valued {
            message: reply,
            values,
            ..
        }: &Valued<Reply>,
    ) -> Visit {
        let mut visit = match self.has_hidden_reads {
            true => Visit::new(self.agent, &reply.changes, self.touches.ones()),
            false => Visit::new(
                self.agent,
                &reply.changes,
                reply.touched.iter().map(|it| it.index()),
            ),
        };
        visit.values.clone_from(values);
        visit.add_clocks(&reply.clocks, &self.known);
        visit
    }

    /// Counts the steps behind its last reply as taken.
    pub fn accept(&mut self, visit: &Visit) {
        self.is_accepted = true;
        self.known.apply(visit);
    }

    pub fn touches(&self, fact: FactId) -> bool {
        self.touches.contains(fact.index())
    }

    pub fn reads(&self, literal: Literal) -> bool {
        let found = self.prices.binary_search_by_key(&literal, |price| price.0);
        found.is_ok()
    }
}
