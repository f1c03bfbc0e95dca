//! Finding a plan by asking for what the goal needs, beside the complete search.
//!
//! One agent, the *dispatcher*, asks the agent with the best offer to bring about each goal. That
//! *contractor* plans with its own actions, and with partners' offers for what it lacks. It either
//! takes its steps or names a public literal that it needs first, which is asked for in turn. This
//! is means-ends analysis (Newell and Simon, 1961) over a contract net (Smith, 1980).
//!
//! It is not complete, and proves nothing. It shares no state with the complete search, so that
//! search's verdicts hold whatever happens here, and snapshots need not count these messages.

mod account;
mod attempt;
mod awarded;
mod comparisons;
mod contractor;
mod dispatcher;
mod jobs;
mod local_search;
mod messages;
mod offers;
mod recess;
mod replan;
mod restarts;
mod sequence;
mod shared_state;

use std::collections::VecDeque;

pub(crate) use awarded::Awarded;
use contractor::Contractor;
use dispatcher::Dispatcher;
use entente_pddl::StopFlag;
pub use messages::{Answer, Estimate, Inquiry, Message, Reply, Request, Stretch, Survey};

use crate::message::{PeerError, Valued};
use crate::projection::Projection;
use crate::registry::StateRegistry;
use crate::task::{Statistics, Timetable};

/// The length of the recess that ends subcontracting for good.
const UNTIL_THE_END: u32 = u32::MAX;

/// Messages to send, each with its receiver.
type Outbox = VecDeque<(usize, Valued<Message>)>;

/// What subcontracting did with a turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Turn {
    Worked,
    /// The dispatcher has a plan, and every contractor is ready for its trace-back.
    Solved,
    /// The agent waits for a message, and an attempt is under way.
    Waiting,
    /// It is the complete search's turn.
    Resting,
}

/// The answer that the dispatcher waits for.
#[allow(clippy::large_enum_variant, reason = "there is one for each run")]
enum Due {
    Reply(Valued<Inquiry>),
    /// After this many steps of the complete search.
    Ready(u32),
}

/// One agent's part in subcontracting.
pub(crate) struct Subcontracting {
    dispatcher_seat: usize,
    contractor: Contractor,
    dispatcher: Option<Box<Dispatcher>>,
    due: Option<Due>,
    /// The steps that the complete search may still take before the next inquiry.
    allowance: u32,
    outbox: Outbox,
}

impl Subcontracting {
    pub fn new(
        projection: &Projection,
        dispatcher_seat: usize,
        members: Vec<usize>,
        registry: &StateRegistry,
        stop: &StopFlag,
    ) -> Self {
        let seat = projection.seat;
        Self {
            dispatcher_seat,
            contractor: Contractor::new(projection, registry, stop),
            dispatcher: (seat.me == dispatcher_seat)
                .then(|| Dispatcher::new(projection, members, registry).into()),
            due: None,
            allowance: 0,
            outbox: Outbox::new(),
        }
    }

    /// Takes in a partner's message.
    pub fn receive(
        &mut self,
        sender: usize,
        message: Valued<Message>,
        projection: &Projection,
        registry: &mut StateRegistry,
    ) -> Result<(), PeerError> {
        // The searcher's private facts come after the public ones, and must not be asked about.
        if (message.message.facts().iter()).any(|fact| fact.index() >= projection.public_facts) {
            return Err(PeerError::UnknownFact);
        }
        let Valued {
            message: bare,
            values,
            margins,
            ..
        } = &message;
        let valued = bare
            .changes()
            .into_iter()
            .flat_map(|it| registry.packer.valued(it));
        if valued.count() != values.len()
            || ![0, bare.wants()].contains(&margins.len())
            || margins.iter().any(|it| it.sign().is_lt())
        {
            return Err(PeerError::UnfitValues);
        }
        let shared = registry.timetable().map_or(0, Timetable::shared_clocks);
        if bare.clocks().into_iter().any(|it| it as usize >= shared) {
            return Err(PeerError::UnknownClock);
        }
        self.deliver(sender, message, projection, registry)
    }

    fn deliver(
        &mut self,
        sender: usize,
        message: Valued<Message>,
        projection: &Projection,
        registry: &mut StateRegistry,
    ) -> Result<(), PeerError> {
        let Valued {
            message,
            values,
            margins,
            ..
        } = message;
        match (message, &mut self.dispatcher) {
            (Message::Reply(reply), Some(dispatcher)) => {
                dispatcher.take_reply(sender, Valued::new(reply, values, margins))?
            }
            (Message::Ready(open_goals), Some(dispatcher)) => {
                dispatcher.take_ready(sender, open_goals)?;
            }
            (Message::Reply(_) | Message::Ready(_), None) => return Err(PeerError::OutOfTurn),
            _ if sender != self.dispatcher_seat || self.due.is_some() => {
                return Err(PeerError::OutOfTurn);
            }
            (Message::Inquiry(inquiry), _) => {
                (self.due, self.allowance) =
                    (Some(Due::Reply(Valued::new(inquiry, values, margins))), 0);
            }
            (Message::Recess(steps), _) => {
                (self.due, self.allowance) = (Some(Due::Ready(steps)), steps);
            }
            (Message::Award(stretches), _) => {
                self.contractor
                    .accept_award(stretches, &values, projection, registry)?;
                self.due = Some(Due::Ready(0));
            }
        }
        Ok(())
    }

    /// Answers the dispatcher, or dispatches. `open_goals` are the fewest that the search has had.
    pub fn step(
        &mut self,
        projection: &Projection,
        registry: &mut StateRegistry,
        statistics: &mut Statistics,
        open_goals: Option<u32>,
    ) -> Turn {
        let mut messages = Outbox::new();
        match (self.due.take(), &mut self.dispatcher) {
            (Some(Due::Reply(inquiry)), _) => {
                let Valued {
                    message,
                    values,
                    margins,
                    ..
                } = self
                    .contractor
                    .reply(inquiry, projection, registry, statistics);
                messages.push_back((
                    self.dispatcher_seat,
                    Valued::new(Message::Reply(message), values, margins),
                ));
            }
            (Some(Due::Ready(0)), _) => {
                messages.push_back((self.dispatcher_seat, Message::Ready(open_goals).into()))
            }
            (Some(Due::Ready(steps)), _) => {
                self.due = Some(Due::Ready(steps - 1));
                return self.rest();
            }
            (None, Some(dispatcher)) if dispatcher.is_ready() => {
                messages = dispatcher.advance();
                if dispatcher.is_solved() {
                    return Turn::Solved;
                }
            }
            (None, _) if self.allowance > 0 => return self.rest(),
            (None, _) => return Turn::Waiting,
        }
        for (receiver, message) in messages {
            if receiver != projection.seat.me {
                self.outbox.push_back((receiver, message));
            } else if self
                .deliver(receiver, message, projection, registry)
                .is_err()
            {
                // Only a partner's untrue reply can lead here. The complete search is left.
                self.allowance = UNTIL_THE_END;
            }
        }
        Turn::Worked
    }

    fn rest(&mut self) -> Turn {
        if self.allowance != UNTIL_THE_END {
            self.allowance = self.allowance.saturating_sub(1);
        }
        Turn::Resting
    }

    /// Ends a recess early, since the complete search has nothing to do. Says whether there was
    /// one.
    pub fn end_recess(&mut self) -> bool {
        let Some(Due::Ready(steps)) = &mut self.due else {
            return false;
        };
        *steps = 0;
        true
    }

    pub fn take_message(&mut self) -> Option<(usize, Valued<Message>)> {
        self.outbox.pop_front()
    }

    /// The searcher's stretches of the plan that was awarded, in order.
    pub fn awarded(&self) -> &[Awarded] {
        self.contractor.awarded()
    }

    /// The last stretch of the plan, if this agent is the dispatcher and has one.
    pub fn solution(&self) -> Option<&Awarded> {
        let is_solved = self.dispatcher.as_ref()?.is_solved();
        self.awarded().last().filter(|_| is_solved)
    }
}
