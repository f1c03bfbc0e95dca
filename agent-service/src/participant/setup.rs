//! From a factor to a projection: joining, grounding in rounds, and publishing interfaces.

use std::collections::VecDeque;

use entente_pddl::{Declaration, Factor, GroundError, Grounder, PublicAtom, StopFlag, Stopped};
use entente_proto::v1::Join;
use entente_proto::v1::peer_message::Body;
use entente_search::simulator::SimulatorError;
use entente_search::{AlignedFactor, Interface, Privacy, Projection};
use rand::rngs::StdRng;

use super::Assignment;
use super::post::Post;
use crate::wire::{self, MaskKey, Violation};

/// Each stage waits for one message from every partner.
pub(super) struct Setup {
    stage: Stage,
    /// By partner, the messages not yet used. A partner may be a stage ahead, or searching.
    pub backlog: Vec<VecDeque<Body>>,
    pub run: Declaration,
    pub local_goal_owners: Vec<usize>,
    /// The tightest level that any agent has asked for.
    pub privacy: Privacy,
    /// Whether every agent can search in stages.
    pub in_stages: bool,
    /// Whether every agent takes part in subcontracting.
    pub subcontracts: bool,
    /// Whether every agent can read an interface in its packed form.
    packs_actions: bool,
    masks: Vec<Masks>,
    reached: Vec<PublicAtom>,
    /// If the agent has a simulator, the names of the actions that it declares.
    declared: Option<Vec<String>>,
}

/// The two keys shared with one partner.
struct Masks {
    partner: usize,
    given: MaskKey,
    taken: Option<MaskKey>,
}

#[allow(clippy::large_enum_variant, reason = "there is one for each run")]
enum Stage {
    Joining {
        factor: Factor,
        ours: Join,
    },
    Grounding {
        grounder: Box<Grounder>,
        reached_any: bool,
    },
    Publishing(AlignedFactor),
    Over,
}

pub(super) enum SetupError {
    Stopped,
    Violation(usize, Violation),
    Model(GroundError),
    Declaration(SimulatorError),
}

impl From<GroundError> for SetupError {
    fn from(error: GroundError) -> Self {
        if matches!(error, GroundError::Stopped) {
            Self::Stopped
        } else {
            Self::Model(error)
        }
    }
}

impl From<Stopped> for SetupError {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

impl Setup {
    /// Sends the join messages.
    pub fn start(assignment: &Assignment, rng: &mut StdRng, post: &mut Post) -> Self {
        let factor = assignment.factor.clone();
        let mut run = factor.declaration();
        run.merge(assignment.order.clone());
        let ours = wire::write_join(&assignment.terms, &run, &assignment.options);
        let mut masks = Vec::new();
        for partner in post.partners() {
            let given = MaskKey::random(rng);
            post.send(
                partner,
                Body::Join(Join {
                    mask_key: given.write(),
                    ..ours.clone()
                }),
            );
            masks.push(Masks {
                partner,
                given,
                taken: None,
            });
        }
        Self {
            stage: Stage::Joining { factor, ours },
            backlog: vec![VecDeque::new(); post.seat.agents],
            local_goal_owners: run
                .has_local_goal
                .then_some(post.seat.me)
                .into_iter()
                .collect(),
            run,
            privacy: assignment.options.privacy,
            in_stages: true,
            packs_actions: true,
            subcontracts: assignment.options.can_subcontract(),
            masks,
            reached: Vec::new(),
            declared: assignment
                .options
                .simulator
                .is_some()
                .then(|| assignment.factor.action_names()),
        }
    }

    /// Whether every partner's message for this stage is here.
    pub fn is_ready(&self) -> bool {
        !matches!(self.stage, Stage::Over)
            && self
                .masks
                .iter()
                .all(|masks| !self.backlog[masks.partner].is_empty())
    }

    pub fn is_joining(&self) -> bool {
        matches!(self.stage, Stage::Joining { .. })
    }

    /// Hides `cost` under masks that cancel in the sum over the current members.
    pub fn mask_cost(&self, cost: u64, finder: u32, post: &Post) -> u64 {
        let mask = |key: &MaskKey| key.mask(post.epoch.number, finder);
        (self
            .masks
            .iter()
            .filter(|masks| post.is_member(masks.partner)))
        .fold(cost, |sum, masks| {
            sum.wrapping_add(mask(&masks.given))
                .wrapping_sub(masks.taken.as_ref().map_or(0, mask))
        })
    }

    /// Completes a stage that is ready. The last one gives the projection.
    pub fn advance(
        &mut self,
        post: &mut Post,
        stop: &StopFlag,
    ) -> Result<Option<Projection>, SetupError> {
        let take = |masks: &Masks| Some((masks.partner, self.backlog[masks.partner].pop_front()?));
        let messages: Vec<_> = self.masks.iter().filter_map(take).collect();
        self.stage = match std::mem::replace(&mut self.stage, Stage::Over) {
            Stage::Joining { factor, ours } => {
                self.join(&ours, messages)?;
                self.ground_round(Box::new(Grounder::new(factor, &self.run)?), post, stop)?
            }
            Stage::Grounding {
                mut grounder,
                reached_any,
            } => {
                let learnt = read_reached(messages)?;
                if reached_any || !learnt.is_empty() {
                    grounder.learn(&learnt);
                    self.reached.extend(learnt);
                    self.ground_round(grounder, post, stop)?
                } else {
                    let reached = std::mem::take(&mut self.reached);
                    let ground = grounder.finish(stop)?;
                    let (seat, run, owners) = (post.seat, &self.run, &self.local_goal_owners);
                    let factor = match self.declared.take() {
                        None => AlignedFactor::new(seat, ground, run, reached, owners),
                        Some(names) => {
                            AlignedFactor::for_simulator(seat, ground, names, run, reached, owners)
                                .map_err(SetupError::Declaration)?
                        }
                    };
                    let interface = wire::write_interface(factor.interface(), self.packs_actions);
                    post.broadcast(&Body::Interface(interface));
                    Stage::Publishing(factor)
                }
            }
            Stage::Publishing(factor) => {
                let mut interfaces = vec![Interface::default(); post.seat.agents];
                interfaces[post.seat.me] = factor.interface().clone();
                let mut seen: Vec<(usize, _)> = Vec::new();
                for (partner, message) in messages {
                    let Body::Interface(interface) = message else {
                        return Err(out_of_place(partner));
                    };
                    // Partners with like abilities publish the same.
                    if let Some(&(twin, _)) = seen.iter().find(|(_, other)| *other == interface) {
                        interfaces[partner] = interfaces[twin].clone();
                        continue;
                    }
                    interfaces[partner] =
                        wire::read_interface(&interface, factor.public_facts().len())
                            .map_err(blame(partner))?;
                    seen.push((partner, interface));
                }
                return Ok(Some(Projection::new(factor, interfaces, stop)?));
            }
            Stage::Over => Stage::Over,
        };
        Ok(None)
    }

    fn join(&mut self, ours: &Join, messages: Vec<(usize, Body)>) -> Result<(), SetupError> {
        for (masks, (partner, message)) in self.masks.iter_mut().zip(messages) {
            let Body::Join(theirs) = message else {
                return Err(out_of_place(partner));
            };
            self.run
                .merge(wire::read_declaration(&theirs, ours).map_err(blame(partner))?);
            masks.taken = Some(MaskKey::read(&theirs.mask_key).map_err(blame(partner))?);
            let floor = wire::read_privacy(theirs.privacy).map_err(blame(partner))?;
            if floor == Privacy::Strict && ours.terms.as_ref().is_some_and(|terms| terms.optimal) {
                return Err(blame(partner)(Violation::DifferentTerms));
            }
            self.privacy = self.privacy.max(floor);
            self.in_stages &= theirs.knows_stages;
            self.packs_actions &= theirs.knows_packed_actions;
            self.subcontracts &= theirs.subcontracts;
            self.local_goal_owners
                .extend(theirs.has_local_goal.then_some(partner));
        }
        self.local_goal_owners.sort_unstable();
        Ok(())
    }

    fn ground_round(
        &mut self,
        mut grounder: Box<Grounder>,
        post: &mut Post,
        stop: &StopFlag,
    ) -> Result<Stage, SetupError> {
        let reached = grounder.advance(stop)?;
        post.broadcast(&Body::Reached(wire::write_atoms(&reached)));
        let reached_any = !reached.is_empty();
        self.reached.extend(reached);
        Ok(Stage::Grounding {
            grounder,
            reached_any,
        })
    }
}

fn read_reached(messages: Vec<(usize, Body)>) -> Result<Vec<PublicAtom>, SetupError> {
    let (mut learnt, mut seen) = (Vec::new(), Vec::new());
    for (partner, message) in messages {
        let Body::Reached(atoms) = message else {
            return Err(out_of_place(partner));
        };
        // Partners with like abilities reach the same facts.
        if !seen.contains(&atoms) {
            learnt.extend(wire::read_atoms(&atoms).map_err(blame(partner))?);
            seen.push(atoms);
        }
    }
    Ok(learnt)
}

fn blame(partner: usize) -> impl Fn(Violation) -> SetupError {
    move |violation| SetupError::Violation(partner, violation)
}

fn out_of_place(partner: usize) -> SetupError {
    blame(partner)(Violation::OUT_OF_PLACE)
}
