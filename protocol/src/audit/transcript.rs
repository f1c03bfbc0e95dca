//! The messages of one search, pooled from any number of records.

use std::collections::BTreeMap;

use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{Epoch, Outcome, RunTerms, record_entry};

use super::AuditError;
use crate::wire::are_same_terms;
use crate::{Record, RunId};

/// By sender and receiver, the messages in order.
pub(super) type Streams<'a> = BTreeMap<(usize, usize), Vec<&'a Body>>;

pub(super) struct Transcript<'a> {
    pub run: RunId,
    pub terms: &'a RunTerms,
    /// The agents that the search began with.
    pub members: Vec<usize>,
    pub streams: Streams<'a>,
    /// How the search ended, if that is known and no member was left out.
    pub outcome: Option<&'a Outcome>,
}

impl<'a> Transcript<'a> {
    /// A run that loses an agent early joins afresh. This is its last search that got under way.
    pub fn pool(records: &'a [Record], observers: &[String]) -> Result<Self, AuditError> {
        let first = records.first().ok_or(AuditError::NotOneRun)?;
        let is_same = |other: &Record| {
            other.run == first.run && are_same_terms(&other.header.terms, &first.header.terms)
        };
        let terms = first
            .header
            .terms
            .as_ref()
            .filter(|_| records.iter().all(is_same));
        let terms = terms.ok_or(AuditError::NotOneRun)?;
        if let Some(stranger) = observers.iter().find(|name| !terms.roster.contains(name)) {
            return Err(AuditError::UnknownObserver(stranger.clone()));
        }
        let observes =
            |agent: usize| observers.is_empty() || observers.contains(&terms.roster[agent]);
        let mut streams = longest_streams(records);
        streams.retain(|&(from, to), _| observes(from) || observes(to));

        for (left_out, streams) in by_search(streams).into_values().rev() {
            let outcome = streams.values().flatten().find_map(|body| match body {
                Body::Commit(outcome) if outcome.left_out == left_out => Some(outcome),
                _ => None,
            });
            // A later round of an anytime run has a cost to beat.
            let joined_on = streams.values().flatten().find_map(|body| match body {
                Body::Join(join) => join.terms.as_ref().filter(|it| it.roster == terms.roster),
                _ => None,
            });
            let members =
                (0..terms.roster.len()).filter(|&agent| !left_out.contains(&(agent as u32)));
            let transcript = Self {
                run: first.run,
                terms: joined_on.unwrap_or(terms),
                members: members.collect(),
                streams,
                outcome,
            };
            if transcript
                .members
                .iter()
                .all(|&agent| transcript.set_up(agent).is_some())
            {
                return Ok(transcript);
            }
        }
        Err(AuditError::NoSearch)
    }

    /// What `agent` sent up to its interface. Every partner gets the same.
    pub fn set_up(&self, agent: usize) -> Option<&[&'a Body]> {
        let mut own = self.streams.iter().filter(|((from, _), _)| *from == agent);
        own.find_map(|(_, stream)| {
            let end = stream
                .iter()
                .position(|body| matches!(body, Body::Interface(_)))?;
            Some(&stream[..=end])
        })
    }
}

/// Both ends of a link may have kept it, and the receiver may have missed the end.
pub(super) fn longest_streams(records: &[Record]) -> Streams<'_> {
    let mut longest = Streams::new();
    for record in records {
        let (keeper, mut streams) = (record.header.agent as usize, Streams::new());
        for entry in &record.entries {
            if let Some(record_entry::Body::PeerMessage(message)) = &entry.body {
                let partner = entry.partner as usize;
                let link = if entry.sent {
                    (keeper, partner)
                } else {
                    (partner, keeper)
                };
                streams.entry(link).or_default().extend(&message.body);
            }
        }
        for (link, stream) in streams {
            if longest
                .get(&link)
                .is_none_or(|known| known.len() < stream.len())
            {
                longest.insert(link, stream);
            }
        }
    }
    longest
}

/// By the epoch in which a search began: the agents left out by then, and its messages.
fn by_search(streams: Streams<'_>) -> BTreeMap<u32, (&[u32], Streams<'_>)> {
    let mut searches = BTreeMap::<u32, (&[u32], Streams<'_>)>::new();
    for (link, stream) in streams {
        let mut current = 0;
        for body in stream {
            if let Body::Epoch(Epoch {
                number,
                left_out,
                search_began,
                ..
            }) = body
            {
                current = *search_began;
                if number == search_began {
                    searches.entry(current).or_default().0 = left_out;
                }
            }
            let (_, streams) = searches.entry(current).or_default();
            streams.entry(link).or_default().push(body);
        }
    }
    searches
}
