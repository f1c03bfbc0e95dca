//! What an agent's answers in subcontracting gave away.

use std::collections::{BTreeMap, BTreeSet};

use entente_pddl::ground::Literal;
use entente_proto::v1::peer_message::Body;
use entente_search::subcontract::{Answer, Message};

use super::public_task::PublicTask;
use super::transcript::Transcript;
use crate::spelled::spell_literal;
use crate::wire::{self, Violation};

/// An agent said that it needed one public literal in order to bring about another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[non_exhaustive]
pub struct Dependency {
    /// What it was asked for.
    pub supplies: String,
    /// What it asked for in return.
    pub needs: String,
}

#[derive(Default)]
pub(super) struct Dealings {
    /// The different literals that it made offers for.
    pub offers: usize,
    pub dependencies: Vec<Dependency>,
}

impl Dealings {
    pub fn of(agent: usize, transcript: &Transcript, task: &PublicTask) -> Result<Self, Violation> {
        let spell = |literal: Literal| {
            let fact = task.live.get(literal.fact.index());
            let fact = *fact.ok_or(entente_search::PeerError::UnknownFact)?;
            Ok::<_, Violation>(spell_literal(&Literal { fact, ..literal }, &task.facts))
        };
        let starter = transcript.terms.starter as usize;
        let mut asked = by_epoch(transcript, (starter, agent))?;
        let (mut offered, mut dependencies) = (BTreeSet::new(), BTreeSet::new());
        for (epoch, answers) in by_epoch(transcript, (agent, starter))? {
            // Each message of the starter gets one answer.
            let mut questions = asked.remove(&epoch).into_iter().flatten();
            for answer in answers {
                let (question, Message::Reply(reply)) = (questions.next(), answer) else {
                    continue;
                };
                offered.extend(reply.offers.iter().filter_map(|it| it.1.and(Some(it.0))));
                let Some(Message::Inquiry(inquiry)) = question else {
                    continue;
                };
                for (request, answer) in inquiry.requests.iter().zip(reply.answers) {
                    if let Answer::Needs(need) = answer {
                        dependencies.insert(Dependency {
                            supplies: spell(request.want)?,
                            needs: spell(need)?,
                        });
                    }
                }
            }
        }
        Ok(Self {
            offers: offered.len(),
            dependencies: dependencies.into_iter().collect(),
        })
    }
}

/// The messages of subcontracting from one agent to another. It begins afresh in each epoch.
fn by_epoch(
    transcript: &Transcript,
    link: (usize, usize),
) -> Result<BTreeMap<u32, Vec<Message>>, Violation> {
    let (mut epochs, mut current) = (BTreeMap::<_, Vec<_>>::new(), 0);
    for body in transcript.streams.get(&link).into_iter().flatten() {
        if let Body::Epoch(epoch) = body {
            current = epoch.number;
        } else if let Body::Subcontracting(message) = body {
            let message = wire::read_subcontracting(message)?.message;
            epochs.entry(current).or_default().push(message);
        }
    }
    Ok(epochs)
}
