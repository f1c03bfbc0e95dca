//! From a factor to a projection: joining, grounding in rounds, and publishing interfaces.

use std::collections::{BTreeMap, VecDeque};

use entente_pddl::{Declaration, Factor, GroundError, Grounder, PublicAtom, StopFlag, Stopped};
use entente_proto::v1::Join;
use entente_proto::v1::peer_message::Body;
use entente_search::{AlignedFactor, Interface, Privacy, Projection, SearchOptions};
use rand::rngs::StdRng;

use super::Assignment;
use super::costs::CostTerms;
use super::model_check::ModelCheck;
use super::outbox::Outbox;
use crate::OrderLimit;
use crate::wire::{self, MaskKey, OwnJoin, Payload, Violation};

/// Each round of the set-up waits for one message from every partner.
pub(super) struct Setup {
    round: Round,
    /// By partner, the messages not yet used. A partner may be a round ahead, or searching.
    pub backlog: Vec<VecDeque<Body>>,
    pub joined: Joined,
    /// The agent's own options, narrowed to what every partner can do and allows.
    pub options: SearchOptions,
    /// Whether every agent can read an interface in its packed form.
    packs_actions: bool,
    reached: Vec<PublicAtom>,
    /// If the agent has a simulator, the names of the actions that it declares.
    declared: Option<Vec<String>>,
    order_limits: BTreeMap<String, OrderLimit>,
}

/// What the agents settle on joining, and need until the run ends.
#[derive(Default)]
pub(super) struct Joined {
    pub run: Declaration,
    pub local_goal_owners: Vec<usize>,
    /// Whether every agent can go on to look for a cheaper plan, and allows what that sends.
    pub can_improve: bool,
    pub check: ModelCheck,
    pub costs: CostTerms,
}

#[allow(clippy::large_enum_variant, reason = "there is one for each run")]
enum Round {
    Joining(Factor, OwnJoin),
    Grounding {
        grounder: Box<Grounder>,
        reached_any: bool,
    },
    Publishing(AlignedFactor),
    /// The set-up failed or was stopped.
    Abandoned,
}

pub(super) enum SetupError {
    Stopped,
    Violation(usize, Violation),
    /// The agent's own model is at fault, as the text says.
    Model(String),
    /// The owner does not allow the run, for the reason given.
    Refused(String),
}

impl From<GroundError> for SetupError {
    fn from(error: GroundError) -> Self {
        if matches!(error, GroundError::Stopped) {
            Self::Stopped
        } else {
            Self::Model(error.to_string())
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
    pub fn start(assignment: &Assignment, rng: &mut StdRng, outbox: &mut Outbox) -> Self {
        let (factor, mut options) = (assignment.factor.clone(), assignment.options.clone());
        let mut terms = assignment.terms.clone();
        terms.cost_to_beat = outbox.epoch.cost_to_beat.or(terms.cost_to_beat);
        options.cost_to_beat = terms.cost_to_beat;
        options.in_stages = true;
        options.dispatcher = options.can_subcontract().then_some(outbox.starter);
        options.left_out = outbox.left_out();
        let mut joined = Joined {
            can_improve: !terms.optimal
                && options.privacy != Privacy::Strict
                && !assignment.withholds_cost,
            costs: CostTerms::new(assignment.withholds_cost),
            check: ModelCheck::new(assignment),
            ..Joined::default()
        };
        let Joined { run, costs, .. } = &mut joined;
        *run = factor.declaration();
        run.merge(assignment.order.clone());
        let ours = OwnJoin::new(&terms, run, &options, assignment);
        for partner in outbox.partners() {
            let given = MaskKey::random(rng);
            outbox.send(partner, Payload::join(&ours, &given));
            costs.give_key(partner, given);
        }
        let me = run.has_local_goal.then_some(outbox.seat.me);
        joined.local_goal_owners.extend(me);
        Self {
            declared: options.simulator.is_some().then(|| factor.action_names()),
            round: Round::Joining(factor, ours),
            backlog: vec![VecDeque::new(); outbox.seat.agents],
            joined,
            options,
            packs_actions: true,
            order_limits: assignment.order_limits.clone(),
            reached: Vec::new(),
        }
    }

    /// Whether every partner's message for this round is here.
    pub fn is_ready(&self) -> bool {
        let has_come = |partner: usize| !self.backlog[partner].is_empty();
        !matches!(self.round, Round::Abandoned) && self.joined.costs.partners().all(has_come)
    }

    pub fn is_joining(&self) -> bool {
        matches!(self.round, Round::Joining(..))
    }

    /// Completes a round that is ready. The last one gives the projection.
    pub fn advance(
        &mut self,
        outbox: &mut Outbox,
        stop: &StopFlag,
    ) -> Result<Option<Projection>, SetupError> {
        let take = |partner: usize| Some((partner, self.backlog[partner].pop_front()?));
        let messages: Vec<_> = self.joined.costs.partners().filter_map(take).collect();
        self.round = match std::mem::replace(&mut self.round, Round::Abandoned) {
            Round::Joining(factor, ours) => {
                self.join(ours.message(), messages)?;
                self.ground_round(
                    Box::new(Grounder::new(factor, &self.joined.run)?),
                    outbox,
                    stop,
                )?
            }
            Round::Grounding {
                mut grounder,
                reached_any,
            } => {
                let learnt = read_reached(messages, &mut self.joined.check)?;
                if reached_any || !learnt.is_empty() {
                    grounder.learn(&learnt);
                    self.reached.extend(learnt);
                    self.ground_round(grounder, outbox, stop)?
                } else {
                    let reached = std::mem::take(&mut self.reached);
                    let Joined { run, check, .. } = &mut self.joined;
                    let mut mismatches = check.inspect(&mut grounder, run, &reached, stop);
                    if self.options.privacy == Privacy::Strict {
                        mismatches.clear();
                    }
                    let mut ground = grounder.finish(stop)?;
                    self.joined.costs.hide_prices(&mut ground);
                    let (seat, run) = (outbox.seat, &self.joined.run);
                    let owners = &self.joined.local_goal_owners;
                    let factor = match self.declared.take() {
                        None => AlignedFactor::new(seat, ground, run, reached, owners),
                        Some(names) => {
                            AlignedFactor::for_simulator(seat, ground, names, run, reached, owners)
                                .map_err(|error| SetupError::Model(error.to_string()))?
                        }
                    };
                    outbox.broadcast(Payload::interface(
                        factor.interface(),
                        self.packs_actions,
                        &mismatches,
                    ));
                    Round::Publishing(factor)
                }
            }
            Round::Publishing(factor) => {
                let mut interfaces = vec![Interface::default(); outbox.seat.agents];
                interfaces[outbox.seat.me] = factor.interface().clone();
                let mut seen: Vec<(usize, _)> = Vec::new();
                for (partner, message) in messages {
                    let Body::Interface(interface) = message else {
                        return Err(out_of_place(partner));
                    };
                    self.joined.check.hear_interface(partner, &interface);
                    // Partners with like abilities publish the same.
                    if let Some(&(twin, _)) = seen.iter().find(|(_, other)| *other == interface) {
                        interfaces[partner] = interfaces[twin].clone();
                        continue;
                    }
                    interfaces[partner] =
                        wire::read_interface(&interface, factor.public_facts().len())
                            .map_err(violated_by(partner))?;
                    seen.push((partner, interface));
                }
                return Ok(Some(Projection::new(factor, interfaces, stop)?));
            }
            Round::Abandoned => Round::Abandoned,
        };
        Ok(None)
    }

    fn join(&mut self, ours: &Join, messages: Vec<(usize, Body)>) -> Result<(), SetupError> {
        let own = (!self.order_limits.is_empty()).then(|| self.joined.run.clone());
        let roster = ours.terms.as_ref().map_or(&[][..], |terms| &terms.roster);
        for (partner, message) in messages {
            let Body::Join(theirs) = message else {
                return Err(out_of_place(partner));
            };
            let declared = wire::read_declaration(&theirs, ours).map_err(violated_by(partner))?;
            self.joined
                .check
                .hear_join(partner, [ours, &theirs], &declared);
            let name = &roster[partner];
            let limit = self.order_limits.get(name).zip(own.as_ref());
            if let Some(goal) = limit.and_then(|(limit, own)| limit.excess(&declared, own)) {
                return Err(SetupError::Refused(format!(
                    "agent {name} may not order {goal}"
                )));
            }
            // It would add up its own share alone, and show that as the total.
            if ours.withholds_cost && !theirs.guards_costs {
                return Err(SetupError::Refused(format!(
                    "agent {name} is of a release that cannot plan without a total cost"
                )));
            }
            self.joined.run.merge(declared);
            (self.joined.costs.hear_join(partner, &theirs)).map_err(violated_by(partner))?;
            let floor = wire::read_privacy(theirs.privacy).map_err(violated_by(partner))?;
            if floor == Privacy::Strict && ours.terms.as_ref().is_some_and(|terms| terms.optimal) {
                return Err(violated_by(partner)(Violation::DifferentTerms));
            }
            self.options.privacy = self.options.privacy.max(floor);
            self.options.in_stages &= theirs.knows_stages;
            self.joined.can_improve &=
                theirs.knows_anytime && floor != Privacy::Strict && !theirs.withholds_cost;
            self.packs_actions &= theirs.knows_packed_actions;
            self.options.dispatcher.take_if(|_| !theirs.subcontracts);
            self.joined
                .local_goal_owners
                .extend(theirs.has_local_goal.then_some(partner));
        }
        self.joined.local_goal_owners.sort_unstable();
        Ok(())
    }

    fn ground_round(
        &mut self,
        mut grounder: Box<Grounder>,
        outbox: &mut Outbox,
        stop: &StopFlag,
    ) -> Result<Round, SetupError> {
        let reached = grounder.advance(stop)?;
        outbox.broadcast(Payload::reached(&reached));
        let reached_any = !reached.is_empty();
        self.reached.extend(reached);
        Ok(Round::Grounding {
            grounder,
            reached_any,
        })
    }
}

fn read_reached(
    messages: Vec<(usize, Body)>,
    check: &mut ModelCheck,
) -> Result<Vec<PublicAtom>, SetupError> {
    let (mut learnt, mut seen) = (Vec::new(), Vec::new());
    for (partner, message) in messages {
        let Body::Reached(atoms) = message else {
            return Err(out_of_place(partner));
        };
        // Partners with like abilities reach the same facts.
        if !seen.contains(&atoms) {
            let read = wire::read_atoms(&atoms).map_err(violated_by(partner))?;
            check.hear_reached(partner, &read);
            learnt.extend(read);
            seen.push(atoms);
        }
    }
    Ok(learnt)
}

fn violated_by(partner: usize) -> impl Fn(Violation) -> SetupError {
    move |violation| SetupError::Violation(partner, violation)
}

fn out_of_place(partner: usize) -> SetupError {
    violated_by(partner)(Violation::OUT_OF_PLACE)
}
