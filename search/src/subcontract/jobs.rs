//! For one goal, the chain of literals that wait for each other.

use entente_pddl::ground::{Cost, Literal};

use entente_pddl::numeric::Number;

use super::offers::Offers;
use super::{Answer, Request};

/// The longest chain. Longer ones are mostly agents sending each other round in circles.
const MAX_DEPTH: usize = 32;
/// How often one contractor may be asked for one literal before it counts as having declined.
const MAX_REQUESTS: u32 = 24;
/// By how many steps an offer may be out before another choice is looked for.
const SLACK: Cost = 4;
/// After this many offers have come to nothing, new ones are gathered. That takes several rounds,
/// and new offers may count one item in stock many times: 3 was too few on furniture orders.
const MAX_SURPRISES: u32 = 8;

/// A literal that is wanted.
struct Want {
    literal: Literal,
    /// For a comparison, how far past its bound the buyer would have it.
    margin: Number,
    /// Who needs it, and the price that it was told. None for a goal.
    buyer: Option<(usize, Cost)>,
    contractor: Option<usize>,
    /// Whether the offers for it are of the present state.
    is_quoted: bool,
    /// For the contractor's first request: what would make another choice the better one.
    limit: Option<Cost>,
    requests: u32,
    declined_by: Vec<usize>,
    /// What was needed for it, and could not be had.
    unavailable: Vec<Literal>,
    /// What was brought about for it, by whom, and with what margin it was wanted.
    supplied: Vec<(Literal, usize, Number)>,
}

impl Want {
    fn new(literal: Literal, buyer: Option<(usize, Cost)>) -> Self {
        Self {
            literal,
            buyer,
            margin: Number::ZERO,
            contractor: None,
            is_quoted: false,
            limit: None,
            requests: 0,
            declined_by: Vec::new(),
            unavailable: Vec::new(),
            supplied: Vec::new(),
        }
    }

    fn may_ask(&self, agent: usize) -> bool {
        !self.declined_by.contains(&agent) && self.buyer.is_none_or(|(buyer, _)| buyer != agent)
    }
}

/// What a job has to ask next.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Next {
    /// An offer for the literal, of each of these agents.
    Quotes(Literal, Vec<usize>),
    /// The request, of this agent.
    Request(usize, Request),
    /// Nobody is left to ask for the goal.
    Stuck,
}

pub(super) struct Job {
    pub goal: Literal,
    /// How often it has been stuck since a goal was last reached.
    pub setbacks: u32,
    /// How often something was needed again after it had been brought about.
    pub repeats: usize,
    /// The goal first, and then what each needs. Empty until the job begins.
    wants: Vec<Want>,
    /// How many offers have come to nothing since it began.
    surprises: u32,
    /// For a comparison, the nearest that it has been to its bound.
    nearest: Option<f64>,
}

impl Job {
    pub fn new(goal: Literal) -> Self {
        Self {
            goal,
            setbacks: 0,
            repeats: 0,
            wants: Vec::new(),
            surprises: 0,
            nearest: None,
        }
    }

    pub fn start_afresh(&mut self) {
        self.wants.clear();
        self.surprises = 0;
    }

    pub fn has_begun(&self) -> bool {
        !self.wants.is_empty()
    }

    pub fn doubts_offers(&self) -> bool {
        self.surprises >= MAX_SURPRISES
    }

    pub fn wants(&self) -> impl Iterator<Item = Literal> {
        self.wants.iter().map(|want| want.literal)
    }

    /// The margin for the request that [`next`](Self::next) gave.
    pub fn margin(&self) -> Number {
        self.wants.last().map_or(Number::ZERO, |want| want.margin)
    }

    /// Says whether the goal is nearer to its bound than ever. If so, to ask the same again is the
    /// way to the next part of the amount, and no circle.
    pub fn note_margins(&mut self, margin: impl Fn(Literal) -> Option<f64>) -> bool {
        let margin = margin(self.goal).map(|it| it.min(0.0));
        let is_nearer = margin > self.nearest;
        if is_nearer {
            (self.nearest, self.surprises) = (margin, 0);
            for want in &mut self.wants {
                want.requests = 0;
                want.supplied.clear();
            }
        }
        is_nearer
    }

    /// Forgets what has come to hold, and whatever was wanted for that.
    pub fn drop_met_wants(&mut self, holds: impl Fn(Literal) -> bool) {
        let first = self.wants.iter().position(|want| holds(want.literal));
        let met = first.and_then(|first| self.wants.drain(first..).next());
        if let (Some(met), Some(want)) = (met, self.wants.last_mut()) {
            (want.supplied).extend(met.contractor.map(|agent| (met.literal, agent, met.margin)));
        }
    }

    /// `rank` turns an offer, in steps and what its time is worth, and its agent into a key, of which the lowest wins.
    pub fn next<K: Ord>(&mut self, offers: &Offers, rank: impl Fn(u64, usize) -> K) -> Next {
        if !self.has_begun() {
            self.wants.push(Want::new(self.goal, None));
        }
        while let Some((want, waiting)) = self.wants.split_last_mut() {
            if let Some(contractor) = want.contractor {
                let waiting = waiting.iter().map(|waiting| waiting.literal);
                let request = Request {
                    want: want.literal,
                    without: waiting.chain(want.unavailable.iter().copied()).collect(),
                    limit: want.limit.take(),
                };
                return Next::Request(contractor, request);
            }
            let bids = offers.of(want.literal).filter(|bid| want.may_ask(bid.1));
            let mut bids: Vec<_> = bids.collect();
            if bids.len() > 1 && !std::mem::replace(&mut want.is_quoted, true) {
                return Next::Quotes(want.literal, bids.iter().map(|bid| bid.1).collect());
            }
            bids.sort_by_key(|&(steps, agent)| {
                rank(
                    offers
                        .delay(want.literal, agent)
                        .saturating_add(steps.into()),
                    agent,
                )
            });
            let told = want.buyer.map(|(_, price)| price);
            match bids[..] {
                [] => self.give_up_last(true),
                // At the true price, the buyer may rather do something else.
                [(steps, _), ..] if told.is_some_and(|told| steps > told.saturating_add(SLACK)) => {
                    let was_declined = !want.declined_by.is_empty();
                    self.give_up_last(was_declined);
                }
                [(steps, agent), ref rivals @ ..] => {
                    let bearable = |told: Cost| rivals.first().map_or(told, |it| told.min(it.0));
                    want.limit = told.map(|told| bearable(told).max(steps).saturating_add(SLACK));
                    want.contractor = Some(agent);
                }
            }
        }
        self.setbacks += 1;
        Next::Stuck
    }

    fn give_up_last(&mut self, is_unavailable: bool) {
        self.surprises += 1;
        if let (Some(given_up), Some(want)) = (self.wants.pop(), self.wants.last_mut()) {
            (want.unavailable).extend(is_unavailable.then_some(given_up.literal));
            (want.contractor, want.is_quoted) = (None, false);
        }
    }

    /// Takes in the answer to the request that [`next`](Self::next) gave.
    pub fn hear(&mut self, answer: Answer, margin: Number, offers: &mut Offers) {
        let is_deep = self.wants.len() >= MAX_DEPTH;
        let Some(want) = self.wants.last_mut() else {
            return;
        };
        let Some(contractor) = want.contractor else {
            return;
        };
        want.requests += 1;
        match Some(answer).filter(|_| want.requests <= MAX_REQUESTS) {
            Some(Answer::Done) => offers.trust(want.literal, contractor),
            Some(Answer::Dearer(steps)) => {
                offers.raise(want.literal, contractor, steps);
                want.contractor = None;
            }
            Some(Answer::Needs(literal)) if !is_deep => {
                // To need the same again and again is the mark of goods that go round in a circle.
                // To need less of it than before is not.
                if want
                    .supplied
                    .iter()
                    .any(|it| it.0 == literal && it.2 > margin)
                {
                    want.supplied.retain(|it| it.0 != literal);
                    want.requests = 0;
                }
                let earlier = want.supplied.iter().filter(|it| it.0 == literal);
                self.repeats += earlier.clone().take(1).count();
                for (&(_, supplier, _), times) in earlier.skip(1).zip(1..) {
                    offers.mark_up(literal, supplier, times);
                }
                let price = offers
                    .best(literal, contractor)
                    .map_or(Cost::MAX, |it| it.steps);
                self.wants.push(Want {
                    margin,
                    ..Want::new(literal, Some((contractor, price)))
                });
            }
            Some(Answer::Needs(_) | Answer::Declined | Answer::GaveUp) | None => {
                offers.mark_up(want.literal, contractor, 1);
                want.declined_by.push(contractor);
                (want.contractor, want.requests) = (None, 0);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use entente_pddl::ground::FactId;

    use super::*;

    const TABLE: Literal = Literal {
        fact: FactId(0),
        positive: true,
    };
    const BOARDS: Literal = Literal {
        fact: FactId(1),
        positive: true,
    };

    /// Agent 0 offers a table, and agents 1 and 2 offer boards. The job has just heard that the
    /// table needs boards, and has had its quotes.
    fn job_that_wants_boards() -> (Job, Offers) {
        let (mut job, mut offers) = (Job::new(TABLE), Offers::new(2));
        for (literal, agent, steps) in [(TABLE, 0, 9), (BOARDS, 1, 5), (BOARDS, 2, 3)] {
            offers.set(literal, agent, Some(steps));
        }
        assert_eq!(asked(&mut job, &offers), (0, TABLE, vec![]));
        job.hear(Answer::Needs(BOARDS), Number::ZERO, &mut offers);
        assert_eq!(
            job.next(&offers, |steps, _| steps),
            Next::Quotes(BOARDS, vec![2, 1])
        );
        assert_eq!(asked(&mut job, &offers), (2, BOARDS, vec![TABLE]));
        (job, offers)
    }

    fn asked(job: &mut Job, offers: &Offers) -> (usize, Literal, Vec<Literal>) {
        match job.next(offers, |steps, _| steps) {
            Next::Request(agent, request) => (agent, request.want, request.without),
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn the_buyer_is_asked_again_once_its_need_is_met() {
        let (mut job, offers) = job_that_wants_boards();
        job.drop_met_wants(|literal| literal == BOARDS);
        assert_eq!(asked(&mut job, &offers), (0, TABLE, vec![]));
    }

    #[test]
    fn a_supplier_that_declines_or_is_dearer_gives_way_to_its_rival() {
        for answer in [Answer::Declined, Answer::GaveUp, Answer::Dearer(20)] {
            let (mut job, mut offers) = job_that_wants_boards();
            job.hear(answer, Number::ZERO, &mut offers);
            assert_eq!(asked(&mut job, &offers), (1, BOARDS, vec![TABLE]));
        }
    }

    #[test]
    fn the_buyer_must_do_without_what_all_decline_or_the_job_is_stuck() {
        let (mut job, mut offers) = job_that_wants_boards();
        job.hear(Answer::Declined, Number::ZERO, &mut offers);
        asked(&mut job, &offers);
        job.hear(Answer::Declined, Number::ZERO, &mut offers);
        assert_eq!(asked(&mut job, &offers), (0, TABLE, vec![BOARDS]));
        job.hear(Answer::Declined, Number::ZERO, &mut offers);
        assert_eq!(
            (job.next(&offers, |steps, _| steps), job.setbacks),
            (Next::Stuck, 1)
        );
    }
}
