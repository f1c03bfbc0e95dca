//! What has been promised, read from the agents' disks and not from their books.

use std::collections::{BTreeMap, BTreeSet};

use entente_agent::RunId;
use entente_proto::v1::journal_entry::Body;
use entente_proto::v1::notice::Body as News;
use entente_proto::v1::{JournalEntry, Obstacle, OwnStep, StopCause};

use super::world::World;

pub const CONTENTION: &str = "an order given up for contention";
pub const CROSSED: &str = "a stop that crossed an acceptance";

#[derive(Default)]
pub struct Plan {
    pub order: Option<RunId>,
    position: u64,
    pub pieces: BTreeMap<usize, Vec<OwnStep>>,
    /// By agent, how many steps have really been taken.
    pub done: BTreeMap<usize, usize>,
    pub is_accepted: bool,
    stops: Vec<StopCause>,
}

#[derive(Default)]
pub struct Judge {
    pub plans: BTreeMap<RunId, Plan>,
    /// Something has happened to a promise that not every agent need have heard of yet.
    pub is_disturbed: bool,
    pub seen: BTreeSet<&'static str>,
}

pub fn id(bytes: &[u8]) -> RunId {
    RunId::from_bytes(bytes.try_into().unwrap())
}

impl Judge {
    /// Takes in an entry that `agent`, which goes by `name`, has stored.
    pub fn hear(&mut self, agent: usize, name: &str, entry: &JournalEntry) {
        let notice = match entry.body.as_ref().unwrap() {
            Body::Piece(piece) => {
                self.plans
                    .entry(id(&entry.run))
                    .or_default()
                    .pieces
                    .insert(agent, piece.steps.clone());
                return;
            }
            Body::Notice(notice) if notice.source.as_ref().unwrap().agent == name => notice,
            _ => return,
        };
        let plan = self.plans.entry(id(&notice.id)).or_default();
        match notice.body.as_ref().unwrap() {
            News::Proposal(proposal) => {
                (plan.order, plan.position) = (Some(id(&proposal.order)), proposal.position)
            }
            News::Offer(offer) => self
                .seen
                .extend(offer.open_from.map(|_| "an offer in parts")),
            News::Closed(closed) => self
                .seen
                .extend((closed.obstacle() == Obstacle::Contention).then_some(CONTENTION)),
            News::Accepted(_) => {
                plan.is_accepted = true;
                self.is_disturbed |= !plan.stops.is_empty();
                self.seen.extend(plan.stops.first().map(|_| CROSSED));
            }
            News::Stop(stop) => {
                let is_conflict = stop.cause() == StopCause::Conflict;
                assert!(
                    !(plan.is_accepted && is_conflict) || self.is_disturbed,
                    "a promise is stopped for no reason"
                );
                plan.stops.push(stop.cause());
                self.is_disturbed |= plan.is_accepted;
                self.seen.extend(match stop.cause() {
                    StopCause::Conflict if plan.is_accepted => Some("a promise that another broke"),
                    StopCause::Conflict => Some("a lost race"),
                    StopCause::Refused if plan.is_accepted => Some(CROSSED),
                    StopCause::PieceLost => Some("a lost piece"),
                    _ => None,
                });
            }
            _ => {}
        }
    }

    /// The steps that are promised and not yet taken must be a plan from the true state.
    pub fn check(&self, world: &World) {
        if self.is_disturbed {
            return;
        }
        let mut steps = Vec::new();
        for (run, plan) in self
            .plans
            .iter()
            .filter(|it| it.1.is_accepted && it.1.stops.is_empty())
        {
            for (&agent, piece) in &plan.pieces {
                let left = &piece[plan.done.get(&agent).copied().unwrap_or(0)..];
                steps.extend(
                    left.iter()
                        .map(|it| ((plan.position, run, it.place, agent), &it.action)),
                );
            }
        }
        steps.sort_by_key(|it| it.0);
        let mut state = world.clone();
        for (place, action) in &steps {
            assert!(
                state.take(place.3, action),
                "{action} at {place:?} of {steps:#?} cannot be taken from {world:?}"
            );
        }
    }
}
