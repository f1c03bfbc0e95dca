//! The messages of subcontracting.

use entente_pddl::ground::{FactId, Literal};
use entente_proto::v1::{self, Signal, answer, peer_message, subcontracting::Body};
use entente_search::subcontract::{
    Answer, Estimate, Inquiry, Message, Reply, Request, Stretch, Survey,
};

use entente_search::Valued;

use super::numbers::{read_numbers, write_numbers};
use super::time::{read_clocks, read_times, write_clocks, write_times};
use super::{
    Payload, Public, Violation, read_literal, read_literals, write_literal, write_literals,
};

const MALFORMED: Violation = Violation::Malformed("a malformed message of subcontracting");

impl Payload {
    pub(crate) fn subcontracting(message: Public<Valued<Message>>) -> Self {
        let Valued {
            message,
            values,
            margins,
            ..
        } = message.0;
        let body = match message {
            Message::Inquiry(inquiry) => Body::Inquiry(write_inquiry(inquiry)),
            Message::Reply(reply) => Body::Reply(write_reply(reply)),
            Message::Recess(steps) => Body::Recess(steps),
            Message::Award(stretches) => Body::Award(v1::Award {
                stretches: stretches.iter().map(write_stretch).collect(),
            }),
            Message::Ready(open_goals) => Body::Ready(v1::Ready { open_goals }),
        };
        let message = v1::Subcontracting {
            body: Some(body),
            values: write_numbers(&values),
            margins: write_numbers(&margins),
        };
        Self(peer_message::Body::Subcontracting(message))
    }
}

pub(crate) fn read_subcontracting(
    message: &v1::Subcontracting,
) -> Result<Valued<Message>, Violation> {
    let bare = match message.body.as_ref().ok_or(MALFORMED)? {
        Body::Inquiry(inquiry) => Message::Inquiry(read_inquiry(inquiry)?),
        Body::Reply(reply) => Message::Reply(read_reply(reply)?),
        Body::Recess(steps) => Message::Recess(*steps),
        Body::Award(award) => Message::Award(
            award
                .stretches
                .iter()
                .map(read_stretch)
                .collect::<Result<_, _>>()?,
        ),
        Body::Ready(ready) => Message::Ready(ready.open_goals),
    };
    Ok(Valued::new(
        bare,
        read_numbers(message.values.as_ref())?,
        read_numbers(message.margins.as_ref())?,
    ))
}

fn write_inquiry(inquiry: Inquiry) -> v1::Inquiry {
    let request = |request: &Request| v1::Request {
        want: write_literal(request.want),
        without: write_literals(&request.without),
        limit: request.limit,
    };
    let survey = match inquiry.survey {
        None => v1::Survey::Unspecified,
        Some(Survey::All) => v1::Survey::All,
        Some(Survey::Changed) => v1::Survey::Changed,
    };
    v1::Inquiry {
        starts_afresh: inquiry.starts_afresh,
        is_accepted: inquiry.is_accepted,
        changes: write_literals(&inquiry.changes),
        prices: write_estimates(&inquiry.prices),
        survey: survey.into(),
        quotes: write_literals(&inquiry.quotes),
        requests: inquiry.requests.iter().map(request).collect(),
        kept: write_literals(&inquiry.kept),
        clocks: write_clocks(&inquiry.clocks),
        times: write_times(&inquiry.times),
        pace: inquiry.pace,
        effort: inquiry.effort,
    }
}

fn read_inquiry(inquiry: &v1::Inquiry) -> Result<Inquiry, Violation> {
    let request = |request: &v1::Request| Request {
        want: read_literal(request.want),
        without: read_literals(&request.without),
        limit: request.limit,
    };
    Ok(Inquiry {
        starts_afresh: inquiry.starts_afresh,
        is_accepted: inquiry.is_accepted,
        changes: read_literals(&inquiry.changes),
        prices: read_estimates(inquiry.prices.as_ref())?,
        survey: match v1::Survey::try_from(inquiry.survey).map_err(|_| MALFORMED)? {
            v1::Survey::Unspecified => None,
            v1::Survey::All => Some(Survey::All),
            v1::Survey::Changed => Some(Survey::Changed),
        },
        quotes: read_literals(&inquiry.quotes),
        requests: inquiry.requests.iter().map(request).collect(),
        kept: read_literals(&inquiry.kept),
        clocks: read_clocks(inquiry.clocks.as_ref())?,
        times: read_times(inquiry.times.as_ref())?,
        pace: inquiry.pace,
        effort: inquiry.effort,
    })
}

fn write_reply(reply: Reply) -> v1::Reply {
    let answer = |answer: &Answer| v1::Answer {
        body: match *answer {
            Answer::Done => Some(answer::Body::Done(Signal {})),
            Answer::Needs(literal) => Some(answer::Body::Needs(write_literal(literal))),
            Answer::Dearer(steps) => Some(answer::Body::Dearer(steps)),
            Answer::GaveUp => Some(answer::Body::GaveUp(Signal {})),
            Answer::Declined => None,
        },
    };
    v1::Reply {
        offers: write_estimates(&reply.offers),
        answers: reply.answers.iter().map(answer).collect(),
        has_acted: reply.has_acted,
        changes: write_literals(&reply.changes),
        clocks: write_clocks(&reply.clocks),
        times: write_times(&reply.times),
        deadlines: write_times(&reply.deadlines),
        touched: reply.touched.iter().map(|fact| fact.0).collect(),
    }
}

fn read_reply(reply: &v1::Reply) -> Result<Reply, Violation> {
    let answer = |answer: &v1::Answer| match answer.body {
        Some(answer::Body::Done(_)) => Answer::Done,
        Some(answer::Body::Needs(code)) => Answer::Needs(read_literal(code)),
        Some(answer::Body::GaveUp(_)) => Answer::GaveUp,
        Some(answer::Body::Dearer(steps)) => Answer::Dearer(steps),
        None => Answer::Declined,
    };
    Ok(Reply {
        offers: read_estimates(reply.offers.as_ref())?,
        answers: reply.answers.iter().map(answer).collect(),
        has_acted: reply.has_acted,
        changes: read_literals(&reply.changes),
        clocks: read_clocks(reply.clocks.as_ref())?,
        times: read_times(reply.times.as_ref())?,
        deadlines: read_times(reply.deadlines.as_ref())?,
        touched: reply.touched.iter().copied().map(FactId).collect(),
    })
}

fn write_stretch(stretch: &Stretch) -> v1::Stretch {
    v1::Stretch {
        changes: write_literals(&stretch.changes),
        clocks: write_clocks(&stretch.clocks),
        replies: stretch.replies,
        after_agent: stretch.after.map(|(agent, _)| agent as u32),
        after_stretch: stretch.after.map_or(0, |(_, position)| position),
    }
}

fn read_stretch(stretch: &v1::Stretch) -> Result<Stretch, Violation> {
    Ok(Stretch {
        changes: read_literals(&stretch.changes),
        clocks: read_clocks(stretch.clocks.as_ref())?,
        replies: stretch.replies,
        after: (stretch.after_agent).map(|agent| (agent as usize, stretch.after_stretch)),
    })
}

fn write_estimates(estimates: &[(Literal, Estimate)]) -> Option<v1::Estimates> {
    let write = |&(literal, steps): &(Literal, Estimate)| {
        (
            write_literal(literal),
            steps.map_or(0, |steps| steps.max(1)),
        )
    };
    let (literals, steps) = estimates.iter().map(write).unzip();
    (!estimates.is_empty()).then_some(v1::Estimates { literals, steps })
}

fn read_estimates(
    estimates: Option<&v1::Estimates>,
) -> Result<Vec<(Literal, Estimate)>, Violation> {
    let Some(v1::Estimates { literals, steps }) = estimates else {
        return Ok(Vec::new());
    };
    if literals.len() != steps.len() {
        return Err(MALFORMED);
    }
    let read = |(&code, &steps): (&u32, &u32)| (read_literal(code), (steps > 0).then_some(steps));
    Ok(literals.iter().zip(steps).map(read).collect())
}
