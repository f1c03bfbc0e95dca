//! From a factor to a projection: joining, grounding in rounds, and publishing interfaces.
//!
//! An agent of release 4d3dc69 joins at once, with all that it has, and refuses any message that it
//! does not know. So the others say nothing until they know whether there is one in the run.

mod publishing;

use std::collections::{BTreeSet, VecDeque};

use entente_pddl::ground::GroundTask;
use entente_pddl::time::Timing;
use entente_pddl::{
    Announcement, Declaration, Factor, GroundError, Grounder, Mismatch, PublicAtom, StopFlag,
    Stopped,
};
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{Join, RunTerms};
use entente_search::{AlignedFactor, Interface, Privacy, Projection, SearchOptions};
use rand::rngs::StdRng;

use super::clocks::{ClockRounds, Groundwork, RunTime};
use super::costs::CostTerms;
use super::disclosure::DisclosureLog;
use super::model_check::ModelCheck;
use super::outbox::Outbox;
use super::{Assignment, OPTIMAL_TIME};
use crate::wire::{self, MaskKey, OwnJoin, Payload, Violation};

/// Each round of the set-up waits for one message from every partner.
pub(super) struct Setup {
    round: Round,
    partners: Vec<usize>,
    /// By partner, the messages not yet used. A partner may be a round ahead, or searching.
    pub backlog: Vec<VecDeque<Body>>,
    pub joined: Joined,
    /// The agent's own options, narrowed to what every partner can do and allows.
    pub options: SearchOptions,
    /// Whether every agent can read an interface in its packed form.
    packs_actions: bool,
    by_need: bool,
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
    pub time: Option<RunTime>,
    /// It is kept only if the assignment asks for checks.
    pub log: Option<DisclosureLog>,
}

#[allow(clippy::large_enum_variant, reason = "there is one for each run")]
enum Round {
    /// The agent has yet to join. The starter collects the partners that can do so by need.
    Greeting {
        terms: RunTerms,
        starter: Option<usize>,
        silent: BTreeSet<usize>,
    },
    Joining(OwnJoin),
    Grounding {
        grounder: Box<Grounder>,
        /// What all agents have announced.
        said: Announcement,
        /// Whether this agent had news in this round.
        had_news: bool,
    },
    /// Where public fluents change, all agents name the comparisons and updates that they have.
    Naming(Grounded),
    /// In a run with time, agents find the clocks that they share.
    Timing(Grounded, ClockRounds),
    Publishing(AlignedFactor, Option<Timing>),
    /// In an optimal run, agents name prices for the goals that they have rivals for.
    Pricing(AlignedFactor, Vec<Interface>),
    /// The set-up failed or was stopped.
    Abandoned,
}

struct Grounded {
    task: GroundTask,
    /// The public facts that any agent has announced.
    reached: Vec<PublicAtom>,
    /// In a run with time, what any agent has asked for.
    wants: Vec<PublicAtom>,
    mismatches: Vec<Mismatch>,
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
    /// `log` is what earlier epochs disclosed.
    pub fn start(assignment: &Assignment, log: Option<DisclosureLog>, outbox: &mut Outbox) -> Self {
        let (mut terms, mut options) = (assignment.terms.clone(), assignment.options.clone());
        terms.cost_to_beat = outbox.epoch.cost_to_beat.or(terms.cost_to_beat);
        options.cost_to_beat = terms.cost_to_beat;
        (options.in_stages, options.adds_shares) = (true, true);
        options.dispatcher = options.allows_subcontracting().then_some(outbox.starter);
        options.left_out = outbox.left_out();
        let mut run = assignment.factor.declaration();
        run.merge(assignment.order.clone());
        let joined = Joined {
            local_goal_owners: Vec::from_iter(run.has_local_goal.then_some(outbox.seat.me)),
            run,
            can_improve: !terms.optimal
                && options.privacy != Privacy::Strict
                && !assignment.withholds_cost,
            costs: CostTerms::new(assignment.withholds_cost),
            time: RunTime::of(assignment),
            check: ModelCheck::new(assignment),
            log: log.or(assignment.checks_partners.then(DisclosureLog::default)),
        };
        let starter = (!outbox.is_starter()).then_some(outbox.starter);
        if let Some(starter) = starter.filter(|_| terms.knows_needs) {
            outbox.send(starter, Payload::KNOWS_NEEDS);
        }
        Self {
            round: Round::Greeting {
                terms,
                starter,
                silent: outbox.partners().into_iter().collect(),
            },
            partners: outbox.partners(),
            backlog: vec![VecDeque::new(); outbox.seat.agents],
            joined,
            options,
            packs_actions: true,
            by_need: false,
        }
    }

    pub fn handle_message(&mut self, from: usize, body: Body) {
        match (&mut self.round, body) {
            (
                Round::Greeting {
                    starter: None,
                    silent,
                    ..
                },
                Body::KnowsNeeds(_),
            ) => _ = silent.remove(&from),
            // The starter has met an earlier release, and joined without waiting for this.
            (_, Body::KnowsNeeds(_)) => {}
            (_, body) => self.backlog[from].push_back(body),
        }
    }

    /// Whether the round can be completed.
    pub fn is_ready(&self) -> bool {
        let has_come = |&partner: &usize| !self.backlog[partner].is_empty();
        // Whoever joins in full has met an earlier release, whose own join is on its way and names it.
        let is_decisive = |&partner: &usize| {
            let first = self.backlog[partner].front();
            first.is_some_and(|it| !matches!(it, Body::Join(join) if !join.by_need))
        };
        match &self.round {
            Round::Greeting { terms, .. } if !terms.knows_needs || self.released().is_some() => {
                true
            }
            Round::Greeting {
                starter: None,
                silent,
                ..
            } => {
                silent.is_empty()
                    || self.partners.iter().any(is_decisive)
                    || self.partners.iter().all(has_come)
            }
            Round::Greeting {
                starter: Some(starter),
                ..
            } => is_decisive(starter) || self.partners.iter().all(has_come),
            Round::Joining(_)
            | Round::Grounding { .. }
            | Round::Naming(_)
            | Round::Timing(..)
            | Round::Publishing(..)
            | Round::Pricing(..) => self.partners.iter().all(has_come),
            Round::Abandoned => false,
        }
    }

    /// A partner that has joined, and cannot ground by need.
    fn released(&self) -> Option<usize> {
        let is_released = |&it: &usize| matches!(self.backlog[it].front(), Some(Body::Join(join)) if !join.knows_needs);
        self.partners.iter().copied().find(is_released)
    }

    pub fn is_joining(&self) -> bool {
        matches!(self.round, Round::Greeting { .. } | Round::Joining(_))
    }

    /// Completes a round that is ready. The last one gives the projection.
    pub fn advance(
        &mut self,
        own: &Assignment,
        rng: &mut StdRng,
        outbox: &mut Outbox,
        stop: &StopFlag,
    ) -> Result<Option<Projection>, SetupError> {
        self.round = match std::mem::replace(&mut self.round, Round::Abandoned) {
            Round::Greeting { terms, .. } => {
                Round::Joining(self.send_join(own, &terms, rng, outbox)?)
            }
            Round::Joining(ours) => {
                self.join(own, ours.message())?;
                let (factor, run) = (self.factor(own), &self.joined.run);
                let grounder = match self.by_need {
                    true => Grounder::by_need(factor, run, self.options.simulator.is_some()),
                    false => Grounder::new(factor, run)?,
                };
                self.announce(own, grounder.into(), Announcement::default(), outbox, stop)?
            }
            Round::Grounding {
                mut grounder,
                mut said,
                had_news,
            } => {
                let heard = self.hear()?;
                grounder.hear(&heard);
                said.extend(&heard);
                match had_news || !heard.is_empty() {
                    true => self.announce(own, grounder, said, outbox, stop)?,
                    false => self.finish_grounding(own, *grounder, said, outbox, stop)?,
                }
            }
            Round::Naming(mut grounded) => {
                for (partner, message) in self.take_round() {
                    let named = wire::read_announcement(&message, self.by_need)
                        .map_err(violated_by(partner))?;
                    grounded.reached.extend(named.reached);
                }
                self.find_clocks(own, grounded, outbox, stop)?
            }
            Round::Timing(grounded, rounds) => {
                self.hear_timing(own, grounded, rounds, outbox, stop)?
            }
            Round::Publishing(factor, timing) => {
                let mut interfaces = self.hear_interfaces(&factor, outbox.seat)?;
                if self.name_prices(&factor, &mut interfaces, outbox) {
                    self.round = Round::Pricing(factor, interfaces);
                    return Ok(None);
                }
                let mut projection = Projection::new(factor, interfaces, stop)?;
                if let Some((timing, time)) = timing.zip(self.joined.time.as_mut()) {
                    self.options.bound_time(&mut time.terms);
                    projection.add_time(timing, time.terms);
                }
                return Ok(Some(projection));
            }
            Round::Pricing(factor, mut interfaces) => {
                for (partner, message) in self.take_round() {
                    let Body::GoalPrices(named) = message else {
                        return Err(out_of_place(partner));
                    };
                    interfaces[partner].set_goal_prices(named.prices);
                }
                return Ok(Some(Projection::new(factor, interfaces, stop)?));
            }
            Round::Abandoned => Round::Abandoned,
        };
        Ok(None)
    }

    fn factor(&self, own: &Assignment) -> Factor {
        match self.joined.time {
            Some(_) => own.factor.clone().with_time(),
            None => own.factor.clone(),
        }
    }

    fn take_round(&mut self) -> Vec<(usize, Body)> {
        let take = |&partner: &usize| Some((partner, self.backlog[partner].pop_front()?));
        self.partners.iter().filter_map(take).collect()
    }

    fn send_join(
        &mut self,
        own: &Assignment,
        terms: &RunTerms,
        rng: &mut StdRng,
        outbox: &mut Outbox,
    ) -> Result<OwnJoin, SetupError> {
        let released = (!terms.knows_needs)
            .then_some(outbox.starter)
            .or(self.released());
        if let Some(name) = released
            .filter(|_| own.refuses_full_disclosure)
            .map(|it| &terms.roster[it])
        {
            return Err(SetupError::Refused(format!(
                "agent {name} is of a release that has all agents publish all that they can do"
            )));
        }
        self.by_need = released.is_none();
        let Joined {
            run,
            costs,
            log,
            time,
            ..
        } = &mut self.joined;
        if self.by_need {
            *run = run.goals();
        } else if let Some(partner) = released.filter(|_| time.is_some()) {
            return Err(lacks_time(&terms.roster[partner]));
        } else if let Some(partner) = released.filter(|_| !run.drop_numbers()) {
            return Err(SetupError::Refused(format!(
                "agent {} is of a release that cannot plan with public fluents",
                terms.roster[partner]
            )));
        }
        log.iter_mut().for_each(|it| it.joined(run, self.by_need));
        let ours = OwnJoin::new(
            terms,
            run,
            &self.options,
            own,
            self.by_need,
            time.as_ref().map(|it| &it.terms),
        );
        for &partner in &self.partners {
            let given = MaskKey::random(rng);
            outbox.send(partner, Payload::join(&ours, &given));
            costs.give_key(partner, given);
        }
        Ok(ours)
    }

    fn join(&mut self, assignment: &Assignment, ours: &Join) -> Result<(), SetupError> {
        let own = (!assignment.order_limits.is_empty()).then(|| self.joined.run.clone());
        let roster = &assignment.terms.roster;
        let (mut without_time, mut has_timed_model) = (None, assignment.factor.is_timed());
        for (partner, message) in self.take_round() {
            let Body::Join(theirs) = message else {
                return Err(out_of_place(partner));
            };
            let declared = wire::read_declaration(&theirs, ours).map_err(violated_by(partner))?;
            if theirs.by_need != ours.by_need {
                return Err(violated_by(partner)(Violation::DifferentTerms));
            }
            self.joined
                .check
                .hear_join(partner, [ours, &theirs], &declared);
            self.joined
                .log
                .iter_mut()
                .for_each(|it| it.hear_join(partner, &declared));
            let name = &roster[partner];
            let limit = assignment.order_limits.get(name).zip(own.as_ref());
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
            without_time = without_time.or((!theirs.knows_time).then_some(name));
            if let Some(terms) = &theirs.time {
                RunTime::merge(
                    &mut self.joined.time,
                    wire::read_time_terms(terms).map_err(violated_by(partner))?,
                );
                has_timed_model |= terms.has_timed_model;
            }
            (self.joined.costs.hear_join(partner, &theirs)).map_err(violated_by(partner))?;
            let floor = wire::read_privacy(theirs.privacy).map_err(violated_by(partner))?;
            if floor == Privacy::Strict && ours.terms.as_ref().is_some_and(|terms| terms.optimal) {
                return Err(violated_by(partner)(Violation::DifferentTerms));
            }
            self.options.privacy = self.options.privacy.max(floor);
            self.options.in_stages &= theirs.knows_stages;
            self.options.adds_shares &= theirs.knows_shares;
            self.options.declares_custody &= theirs.knows_shares;
            self.joined.can_improve &=
                theirs.knows_anytime && floor != Privacy::Strict && !theirs.withholds_cost;
            self.packs_actions &= theirs.knows_packed_actions;
            self.options.dispatcher.take_if(|_| !theirs.subcontracts);
            self.joined
                .local_goal_owners
                .extend(theirs.has_local_goal.then_some(partner));
        }
        self.joined.local_goal_owners.sort_unstable();
        let refuse = |reason: &str| Err(SetupError::Refused(reason.into()));
        match (self.joined.time, without_time) {
            (None, _) => Ok(()),
            (_, Some(name)) => Err(lacks_time(name)),
            _ if !has_timed_model => {
                refuse("the order has a start or a due date, but no agent's model has time")
            }
            _ if assignment.terms.optimal => refuse(OPTIMAL_TIME),
            _ if self.options.simulator.is_some() => {
                refuse("an agent with a simulator cannot take part in a run with time")
            }
            _ => Ok(()),
        }
    }

    fn announce(
        &mut self,
        own: &Assignment,
        mut grounder: Box<Grounder>,
        mut said: Announcement,
        outbox: &mut Outbox,
        stop: &StopFlag,
    ) -> Result<Round, SetupError> {
        let mut news = grounder.announce(stop)?;
        said.extend(&news);
        if own.withholds_cost {
            news.cost_decimals = 0;
        }
        self.joined
            .log
            .iter_mut()
            .for_each(|it| it.announced(&news));
        outbox.broadcast(Payload::announcement(&news, self.by_need));
        Ok(Round::Grounding {
            grounder,
            said,
            had_news: !news.is_empty(),
        })
    }

    /// What all partners have announced in this round.
    fn hear(&mut self) -> Result<Announcement, SetupError> {
        let (mut heard, mut seen) = (Announcement::default(), Vec::<(Body, Announcement)>::new());
        for (partner, message) in self.take_round() {
            // Partners with like abilities say the same.
            let at = seen
                .iter()
                .position(|it| it.0 == message)
                .unwrap_or(seen.len());
            if at == seen.len() {
                let read = wire::read_announcement(&message, self.by_need)
                    .map_err(violated_by(partner))?;
                self.joined.check.hear_announcement(partner, &read);
                heard.extend(&read);
                seen.push((message, read));
            }
            self.joined
                .log
                .iter_mut()
                .for_each(|it| it.hear(partner, &seen[at].1));
        }
        self.joined.costs.hear_decimals(heard.cost_decimals);
        Ok(heard)
    }

    fn finish_grounding(
        &mut self,
        own: &Assignment,
        mut grounder: Grounder,
        said: Announcement,
        outbox: &mut Outbox,
        stop: &StopFlag,
    ) -> Result<Round, SetupError> {
        let Joined {
            run,
            check,
            costs,
            time,
            ..
        } = &mut self.joined;
        let wanted = [
            &said.wanted_true,
            &said.wanted_false,
            &run.goal_true,
            &run.goal_false,
        ];
        let wants = wanted
            .into_iter()
            .filter(|_| time.is_some())
            .flatten()
            .cloned()
            .collect();
        let reached = run.absorb(said);
        let mut mismatches = check.inspect(&mut grounder, run, &reached, stop);
        if self.options.privacy == Privacy::Strict {
            mismatches.clear();
        }
        let mut task = grounder.finish(stop)?;
        costs.hide_prices(&mut task);
        let mut grounded = Grounded {
            task,
            reached,
            wants,
            mismatches,
        };
        if !run.changes_fluents() {
            return self.find_clocks(own, grounded, outbox, stop);
        }
        let mut named = Announcement::default();
        named.reached = grounded.task.public_numbers();
        outbox.broadcast(Payload::announcement(&named, self.by_need));
        grounded.reached.append(&mut named.reached);
        Ok(Round::Naming(grounded))
    }

    fn find_clocks(
        &mut self,
        own: &Assignment,
        mut grounded: Grounded,
        outbox: &mut Outbox,
        stop: &StopFlag,
    ) -> Result<Round, SetupError> {
        if self.joined.time.is_none() {
            return self.publish(own, grounded, None, outbox, stop);
        }
        let ground = Groundwork {
            factor: &self.factor(own),
            task: &grounded.task,
            run: &self.joined.run,
            wants: std::mem::take(&mut grounded.wants),
            reached: &grounded.reached,
        };
        let (rounds, first) = ClockRounds::start(
            own,
            ground,
            outbox.seat,
            self.options.cost_to_beat.is_some(),
        )?;
        (self.joined.log.iter_mut()).for_each(|it| it.timed(rounds.own_news()));
        outbox.broadcast(first);
        Ok(Round::Timing(grounded, rounds))
    }

    fn hear_timing(
        &mut self,
        own: &Assignment,
        grounded: Grounded,
        mut rounds: ClockRounds,
        outbox: &mut Outbox,
        stop: &StopFlag,
    ) -> Result<Round, SetupError> {
        for (partner, message) in self.take_round() {
            let (news, flags) = wire::read_timing(&message).map_err(violated_by(partner))?;
            rounds.hear(partner, news, flags);
        }
        if !rounds.is_second {
            outbox.broadcast(rounds.answer());
            (self.joined.log.iter_mut()).for_each(|it| it.timed(rounds.own_news()));
            return Ok(Round::Timing(grounded, rounds));
        }
        let Joined { run, time, .. } = &mut self.joined;
        let timing = time.as_mut().map(|it| rounds.finish(run, it)).transpose()?;
        self.publish(own, grounded, timing, outbox, stop)
    }
}

fn lacks_time(partner: &str) -> SetupError {
    SetupError::Refused(format!(
        "agent {partner} is of a release that cannot plan with time"
    ))
}

fn violated_by(partner: usize) -> impl Fn(Violation) -> SetupError {
    move |violation| SetupError::Violation(partner, violation)
}

fn out_of_place(partner: usize) -> SetupError {
    violated_by(partner)(Violation::OUT_OF_PLACE)
}
