//! What the dispatcher and a contractor say to each other. Every literal in it is public.

use entente_pddl::ground::{Cost, FactId, Literal};
use entente_pddl::time::Ticks;

use crate::task::Clocks;

/// A number of steps, or none for what is out of reach.
pub type Estimate = Option<Cost>;

/// One message of subcontracting. The dispatcher waits for the answer before it sends the next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// To a contractor, which answers with a [`Reply`].
    Inquiry(Inquiry),
    /// To the dispatcher.
    Reply(Reply),
    /// To a contractor: let the complete search take this many steps, and answer
    /// [`Ready`](Self::Ready). The search goes on until the next inquiry.
    Recess(u32),
    /// To a contractor: the goal is reached, and these are its stretches of the plan, in order. It
    /// answers [`Ready`](Self::Ready).
    Award(Vec<Stretch>),
    /// To the dispatcher, with the fewest goals that were open in a state of the agent's search.
    Ready(Option<u32>),
}

/// News and questions for one contractor.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Inquiry {
    /// Whether an attempt begins, from the initial state.
    pub starts_afresh: bool,
    /// Whether the steps behind the contractor's last reply count as taken.
    pub is_accepted: bool,
    /// What others have brought about since the last inquiry, among the facts that it deals with.
    pub changes: Vec<Literal>,
    /// Where the best offer of the others has changed, among the literals that it reads.
    pub prices: Vec<(Literal, Estimate)>,
    /// The shared clocks that others have moved since, among those that it uses.
    pub clocks: Clocks,
    /// Where time matters: from when the best offer can be had, wherever that has changed.
    pub times: Vec<(Literal, Ticks)>,
    /// Where time matters: the delay that is as bad as one more step. Zero if it is not known yet.
    pub pace: Ticks,
    /// Which offers it is to state.
    pub survey: Option<Survey>,
    /// Asks for an offer for each of these, besides.
    pub quotes: Vec<Literal>,
    /// Asks it to bring these about, the most urgent first.
    pub requests: Vec<Request>,
    /// Goals that must go on holding.
    pub kept: Vec<Literal>,
    /// How many states it may evaluate for each request.
    pub effort: u32,
}

/// Which offers a contractor is to state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Survey {
    /// One for each literal that it can bring about, and that a partner or the goal reads.
    All,
    /// The offers that have changed since the contractor last stated them.
    Changed,
}

/// One literal to bring about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    /// The literal.
    pub want: Literal,
    /// What the contractor must not ask for in return.
    pub without: Vec<Literal>,
    /// If it must buy, and all in all that takes more steps than this, it is to say so and not act.
    pub limit: Option<Cost>,
}

/// The answers to an [`Inquiry`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reply {
    /// The offers that it was asked for.
    pub offers: Vec<(Literal, Estimate)>,
    /// Where time matters: the earliest that it could make good each of those offers.
    pub times: Vec<(Literal, Ticks)>,
    /// At the start of an attempt: the goals that public timed literals give it a deadline for.
    pub deadlines: Vec<(Literal, Ticks)>,
    /// The shared clocks that its steps used, as they left them.
    pub clocks: Clocks,
    /// One for each request.
    pub answers: Vec<Answer>,
    /// What its steps have brought about.
    pub changes: Vec<Literal>,
    /// The shared facts that its steps read or set.
    pub touched: Vec<FactId>,
    /// Whether it took any steps.
    pub has_acted: bool,
}

/// How a request went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// The literal holds now, or a comparison is nearer to its bound.
    Done,
    /// Somebody else must bring this about first.
    Needs(Literal),
    /// The request would take this many steps, which is over the limit.
    Dearer(Cost),
    /// The contractor has no way.
    Declined,
    /// The contractor found no way with the effort that it was allowed.
    GaveUp,
}

/// Steps that one contractor takes in a row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stretch {
    /// What others have brought about since its last stretch, among the facts that it deals with.
    pub changes: Vec<Literal>,
    /// The shared clocks that others have moved since, among those that it uses.
    pub clocks: Clocks,
    /// The steps are those behind its next so many accepted replies.
    pub replies: u32,
    /// The agent of the stretch before, and that stretch's position among the agent's.
    pub after: Option<(usize, u32)>,
}

impl Message {
    /// Its lists of changes, in the order in which their values go with it.
    pub fn changes(&self) -> Vec<&[Literal]> {
        match self {
            Self::Inquiry(Inquiry { changes, .. }) | Self::Reply(Reply { changes, .. }) => {
                vec![changes]
            }
            Self::Award(stretches) => stretches.iter().map(|it| &it.changes[..]).collect(),
            Self::Recess(_) | Self::Ready(_) => Vec::new(),
        }
    }

    /// The number of every shared clock that it names.
    pub fn clocks(&self) -> Vec<u32> {
        let lists = match self {
            Self::Inquiry(Inquiry { clocks, .. }) | Self::Reply(Reply { clocks, .. }) => {
                vec![clocks]
            }
            Self::Award(stretches) => stretches.iter().map(|it| &it.clocks).collect(),
            Self::Recess(_) | Self::Ready(_) => Vec::new(),
        };
        lists.into_iter().flatten().map(|it| it.0).collect()
    }

    /// The number of its requests or answers, each of which may have a margin.
    pub(super) fn wants(&self) -> usize {
        match self {
            Self::Inquiry(inquiry) => inquiry.requests.len(),
            Self::Reply(reply) => reply.answers.len(),
            Self::Award(_) | Self::Recess(_) | Self::Ready(_) => 0,
        }
    }

    /// Every fact that the message names.
    pub fn facts(&self) -> Vec<FactId> {
        let mut literals: Vec<&Literal> = Vec::new();
        let mut facts = Vec::new();
        match self {
            Self::Inquiry(inquiry) => {
                literals.extend(inquiry.changes.iter().chain(&inquiry.quotes));
                literals.extend(inquiry.prices.iter().map(|(literal, _)| literal));
                literals.extend(inquiry.times.iter().map(|it| &it.0).chain(&inquiry.kept));
                for request in &inquiry.requests {
                    literals.extend(request.without.iter().chain([&request.want]));
                }
            }
            Self::Reply(reply) => {
                literals.extend(reply.offers.iter().map(|(literal, _)| literal));
                literals.extend(reply.times.iter().chain(&reply.deadlines).map(|it| &it.0));
                literals.extend(&reply.changes);
                literals.extend(reply.answers.iter().filter_map(|answer| match answer {
                    Answer::Needs(literal) => Some(literal),
                    Answer::Done | Answer::Dearer(_) | Answer::Declined | Answer::GaveUp => None,
                }));
                facts.extend(&reply.touched);
            }
            Self::Award(stretches) => {
                literals.extend(stretches.iter().flat_map(|stretch| &stretch.changes));
            }
            Self::Recess(_) | Self::Ready(_) => {}
        }
        facts.extend(literals.into_iter().map(|literal| literal.fact));
        facts
    }
}
