//! The agent that asks the others, in rounds, for what the goals need.

use entente_pddl::ground::Literal;
use entente_pddl::numeric::Number;
use fixedbitset::FixedBitSet;

use super::account::Account;
use super::attempt::{Agenda, Attempt};
use super::jobs::{Job, Next};
use super::offers::Offers;
use super::recess::Recesses;
use super::restarts::Restarts;
use super::sequence::{self, Visit};
use super::shared_state::SharedState;
use super::{Answer, Inquiry, Message, Outbox, Reply, Stretch, Survey, UNTIL_THE_END};
use crate::message::{PeerError, Valued};
use crate::projection::Projection;
use crate::registry::StateRegistry;
use crate::task::State;

/// What the round under way is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// The complete search has its turn.
    Recess(AfterRecess),
    /// Offers spread from the present state, until nothing new can be had.
    Offers,
    Requests,
    Award,
    Solved,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum AfterRecess {
    NewAttempt,
    NewOffers,
    MoreRequests,
    Nothing,
}

pub(super) struct Dispatcher {
    me: usize,
    phase: Phase,
    /// In the order of the roster.
    accounts: Vec<Account>,
    initial: SharedState,
    /// The goal that ends all public steps, if agents have goals of their own.
    last_goal: Option<Literal>,
    attempt: Attempt,
    offers: Offers,
    /// How many visits the attempt had when the offers were gathered.
    offers_as_of: usize,
    /// How many goals it had reached then.
    reached_as_of: usize,
    restarts: Restarts,
    recesses: Recesses,
    /// The messages of the round that is being prepared.
    round: Outbox,
}

fn account_of(accounts: &[Account], agent: usize) -> usize {
    accounts.partition_point(|it| it.agent < agent)
}

impl Dispatcher {
    pub fn new(projection: &Projection, members: Vec<usize>, registry: &StateRegistry) -> Self {
        let (task, ground) = (projection.task(), projection.task().ground());
        let mut state = State::new(ground.facts.len(), []);
        registry.unpack(StateRegistry::INITIAL, &mut state);
        let (mut goals, is_urgent) = (
            ground.goal.clone(),
            registry.timetable().is_some_and(|it| it.terms.is_urgent()),
        );
        if is_urgent {
            // A goal that is reached is kept, which rules out the steps that would undo it.
            let effects = ground.actions.iter().flat_map(|it| &it.effects);
            let mut undoing = vec![0u32; 2 * ground.facts.len()];
            effects.for_each(|it| undoing[it.literal.negated().index()] += 1);
            goals.sort_by_key(|it| undoing[it.index()]);
        }
        let accounts = members.into_iter().map(|it| Account::new(it, projection));
        Self {
            me: projection.seat.me,
            phase: Phase::Recess(AfterRecess::NewAttempt),
            accounts: accounts.collect(),
            initial: SharedState::new(task, &state),
            last_goal: projection.last_turn(),
            attempt: Attempt::default(),
            offers: Offers::new(ground.facts.len()),
            offers_as_of: 0,
            reached_as_of: 0,
            restarts: Restarts::new(goals, is_urgent),
            recesses: Recesses::new(task.own_actions().len(), ground.actions.len()),
            round: Outbox::new(),
        }
    }

    pub fn take_reply(&mut self, sender: usize, reply: Valued<Reply>) -> Result<(), PeerError> {
        let account = self.answered_by(sender, true)?;
        if reply.message.answers.len() != account.jobs.len() {
            return Err(PeerError::OutOfTurn);
        }
        account.reply = Some(reply);
        Ok(())
    }

    pub fn take_ready(&mut self, sender: usize, open_goals: Option<u32>) -> Result<(), PeerError> {
        self.answered_by(sender, false)?;
        self.recesses.note_search(open_goals);
        Ok(())
    }

    fn answered_by(&mut self, sender: usize, is_reply: bool) -> Result<&mut Account, PeerError> {
        let is_due = is_reply == matches!(self.phase, Phase::Offers | Phase::Requests);
        let account = (self.accounts.iter_mut())
            .find(|account| account.agent == sender && account.is_awaited && is_due)
            .ok_or(PeerError::OutOfTurn)?;
        account.is_awaited = false;
        Ok(account)
    }

    /// Whether the next round is due.
    pub fn is_ready(&self) -> bool {
        !matches!(
            self.phase,
            Phase::Solved | Phase::Recess(AfterRecess::Nothing)
        ) && self.accounts.iter().all(|account| !account.is_awaited)
    }

    pub fn is_solved(&self) -> bool {
        self.phase == Phase::Solved
    }

    /// Takes in the answers to the last round, and returns the messages of the next.
    pub fn advance(&mut self) -> Outbox {
        self.phase = match self.phase {
            Phase::Recess(AfterRecess::NewAttempt) => self.begin_attempt(),
            Phase::Recess(AfterRecess::NewOffers) => self.gather_offers(false),
            Phase::Recess(AfterRecess::MoreRequests) => self.go_on(true),
            Phase::Offers => match self.read_offers() {
                true => self.spread_offers(),
                false => self.judge_offers(),
            },
            Phase::Requests => {
                self.read_offers();
                match self.read_answers() {
                    0 => self.go_on(false),
                    given_up => {
                        // Giving up takes two searches, as a rule.
                        let effort = 2.0 * f64::from(self.restarts.effort);
                        self.recesses.note_work(0, effort * given_up as f64);
                        self.call_recess(AfterRecess::MoreRequests)
                    }
                }
            }
            Phase::Award => Phase::Solved,
            Phase::Solved | Phase::Recess(AfterRecess::Nothing) => self.phase,
        };
        self.recesses.note_work(self.round.len(), 0.0);
        std::mem::take(&mut self.round)
    }

    fn send(&mut self, account: usize, message: Message) {
        self.send_with(account, message, Vec::new());
    }

    fn send_with(&mut self, account: usize, message: Message, mut margins: Vec<Number>) {
        let account = &mut self.accounts[account];
        account.is_awaited = true;
        if margins.iter().all(|&it| it == Number::ZERO) {
            margins.clear();
        }
        let message = Valued::new(message, std::mem::take(&mut account.values), margins);
        self.round.push_back((account.agent, message));
    }

    fn news_for(&mut self, account: usize) -> Inquiry {
        self.accounts[account].news(&self.attempt.state, &self.offers)
    }

    fn begin_attempt(&mut self) -> Phase {
        self.list_jobs();
        (self.accounts.iter_mut()).for_each(|account| account.assume_known(&self.initial));
        self.gather_offers(true)
    }

    fn list_jobs(&mut self) {
        let Restarts { goals, width, .. } = &self.restarts;
        self.attempt = Attempt::new(&self.initial, goals, self.last_goal, *width);
    }

    /// Starts from no offers at all. Offers that rest on old ones could keep each other alive.
    fn gather_offers(&mut self, starts_afresh: bool) -> Phase {
        self.offers.clear(self.restarts.noise());
        (self.offers_as_of, self.reached_as_of) =
            (self.attempt.visits.len(), self.attempt.reached.len());
        self.attempt.jobs.iter_mut().for_each(Job::start_afresh);
        for account in 0..self.accounts.len() {
            let inquiry = Inquiry {
                starts_afresh,
                survey: Some(Survey::All),
                ..self.news_for(account)
            };
            self.send(account, Message::Inquiry(inquiry));
        }
        Phase::Offers
    }

    /// Passes new prices on to those who may be able to offer more with them.
    fn spread_offers(&mut self) -> Phase {
        for account in 0..self.accounts.len() {
            let mut inquiry = self.news_for(account);
            if inquiry != Inquiry::default() {
                inquiry.survey = Some(Survey::Changed);
                self.send(account, Message::Inquiry(inquiry));
            }
        }
        Phase::Offers
    }

    /// Enters the offers of the last round, and says whether one is the first for its literal.
    fn read_offers(&mut self) -> bool {
        let mut is_news = false;
        for Account { agent, reply, .. } in &mut self.accounts {
            let Some(Valued { message: reply, .. }) = reply else {
                continue;
            };
            for (literal, estimate) in reply.offers.drain(..) {
                is_news |= estimate.is_some() && self.offers.of(literal).next().is_none();
                self.offers.set(literal, *agent, estimate);
            }
            (reply.times.drain(..))
                .for_each(|(literal, time)| self.offers.set_time(literal, *agent, time));
            (reply.deadlines.drain(..))
                .for_each(|(goal, time)| self.restarts.note_deadline(goal, time));
        }
        is_news
    }

    /// Offers ignore deletes, so a goal that has none shows that the attempt is at a dead end.
    fn judge_offers(&mut self) -> Phase {
        if self.restarts.is_urgent && self.restarts.failed == 0 && self.attempt.visits.is_empty() {
            self.offers.set_pace();
            self.restarts.sort_by_deadline();
            self.list_jobs();
        }
        let is_lost = |&goal: &Literal| self.offers.of(goal).next().is_none();
        let lost: Vec<_> = self.attempt.open_goals().filter(is_lost).collect();
        match (lost.is_empty(), self.attempt.visits.is_empty()) {
            (true, _) => self.go_on(false),
            (false, false) => self.fail(&lost),
            (false, true) => self.call_recess(AfterRecess::Nothing),
        }
    }

    /// Accepts each reply that those accepted before it leave valid, the most urgent first. The
    /// requests of the others are made again. Returns how many requests were given up on.
    fn read_answers(&mut self) -> usize {
        let mut accounts: Vec<_> = self.accounts.iter_mut().collect();
        accounts.sort_by_key(|account| account.jobs.first().copied());
        let (attempt, mut given_up) = (&mut self.attempt, 0);
        let earlier = attempt.visits.len();
        for account in accounts {
            let jobs = std::mem::take(&mut account.jobs);
            let Some(reply) = account.reply.take() else {
                continue;
            };
            given_up += (reply.message.answers.iter())
                .filter(|&&it| it == Answer::GaveUp)
                .count();
            if reply.message.has_acted {
                let visit = account.visit(&reply);
                if attempt.visits[earlier..]
                    .iter()
                    .any(|it| it.disturbs(&visit))
                {
                    continue;
                }
                account.accept(&visit);
                attempt.push(visit);
            }
            let margins = reply
                .margins
                .into_iter()
                .chain(std::iter::repeat(Number::ZERO));
            for ((job, answer), margin) in jobs.into_iter().zip(reply.message.answers).zip(margins)
            {
                attempt.jobs[job].hear(answer, margin, &mut self.offers);
            }
        }
        attempt.settle();
        (self.restarts).note_progress(attempt.open_goals().count() as u32);
        given_up
    }

    /// If this `ends_recess`, every contractor must get an inquiry, to halt its search.
    fn go_on(&mut self, ends_recess: bool) -> Phase {
        // Each goal that is reached makes somebody busy, and changes whom buyers should count on.
        let are_times_stale =
            self.restarts.is_urgent && self.attempt.reached.len() > self.reached_as_of;
        match self.attempt.agenda() {
            Agenda::Jobs(_) if are_times_stale => self.gather_offers(false),
            Agenda::Jobs(jobs) => self.request(jobs, ends_recess),
            Agenda::Stalled => self.call_recess(AfterRecess::NewOffers),
            Agenda::Stuck(goals) => self.fail(&goals),
            Agenda::Done => {
                let overtime = (self.attempt.is_wasteful()).then(|| self.recesses.take_overtime());
                match overtime.flatten() {
                    Some(steps) => self.grant_steps(steps, AfterRecess::MoreRequests),
                    None => self.award(),
                }
            }
        }
    }

    /// Asks for what `jobs` want next.
    fn request(&mut self, jobs: Vec<usize>, asks_everybody: bool) -> Phase {
        let mut quotes = vec![Vec::new(); self.accounts.len()];
        let mut requests: Vec<Vec<_>> = vec![Vec::new(); self.accounts.len()];
        let mut pursued = FixedBitSet::with_capacity(2 * self.initial.facts.len());
        let (agents, failed) = (self.accounts.len(), self.restarts.failed as usize);
        let mut doubts_offers = false;
        for at in jobs {
            let job = &mut self.attempt.jobs[at];
            // A more urgent job is getting the same thing, and two might be one too many.
            if job.wants().any(|want| pursued.contains(want.index())) {
                continue;
            }
            let next = job.next(&self.offers, |steps, agent| {
                let is_idle = requests[account_of(&self.accounts, agent)].is_empty();
                // A busy agent may share a trip or a set-up. Ties go to another in each attempt.
                (
                    steps.saturating_add(is_idle.into()),
                    (agent + failed) % agents,
                )
            });
            pursued.extend(job.wants().map(Literal::index));
            doubts_offers |= job.doubts_offers();
            match next {
                Next::Quotes(literal, bidders) => (bidders.into_iter())
                    .for_each(|agent| quotes[account_of(&self.accounts, agent)].push(literal)),
                Next::Request(agent, request) => {
                    requests[account_of(&self.accounts, agent)].push((at, request))
                }
                Next::Stuck => doubts_offers = true,
            }
        }
        if doubts_offers && self.offers_as_of < self.attempt.visits.len() {
            return self.call_recess(AfterRecess::NewOffers);
        }
        for (at, (quotes, requests)) in quotes.into_iter().zip(requests).enumerate() {
            if !asks_everybody && quotes.is_empty() && requests.is_empty() {
                continue;
            }
            let mut inquiry = Inquiry {
                quotes,
                effort: self.restarts.effort,
                pace: self.offers.pace,
                ..self.news_for(at)
            };
            let account = &mut self.accounts[at];
            for (job, mut request) in requests {
                request.without.retain(|&literal| account.reads(literal));
                inquiry.requests.push(request);
                account.jobs.push(job);
            }
            if !inquiry.requests.is_empty() {
                let reached = self.attempt.reached.iter();
                (inquiry.kept).extend(reached.filter(|goal| account.touches(goal.fact)));
            }
            let margins = account
                .jobs
                .iter()
                .map(|&job| self.attempt.jobs[job].margin())
                .collect();
            self.send_with(at, Message::Inquiry(inquiry), margins);
        }
        Phase::Requests
    }

    fn fail(&mut self, culprits: &[Literal]) -> Phase {
        self.restarts.learn(culprits);
        self.call_recess(match self.restarts.are_over() {
            true => AfterRecess::Nothing,
            false => AfterRecess::NewAttempt,
        })
    }

    fn call_recess(&mut self, then: AfterRecess) -> Phase {
        let steps = self.recesses.take_steps(&self.restarts);
        self.grant_steps(steps, then)
    }

    /// Shares `steps` of the complete search out among all agents.
    fn grant_steps(&mut self, steps: f64, then: AfterRecess) -> Phase {
        let each = match then {
            AfterRecess::Nothing => UNTIL_THE_END,
            _ => (steps / self.accounts.len() as f64) as u32,
        };
        (0..self.accounts.len()).for_each(|account| self.send(account, Message::Recess(each)));
        Phase::Recess(then)
    }

    /// Tells each contractor where its steps come in the plan. The last stretch is the
    /// dispatcher's, if need be with no steps, since a trace-back begins with whoever found the
    /// plan.
    fn award(&mut self) -> Phase {
        let mut visits = sequence::merge(std::mem::take(&mut self.attempt.visits));
        if visits.last().is_none_or(|last| last.agent != self.me) {
            visits.push(Visit::empty(self.me));
        }
        let mut state = self.initial.clone();
        (self.accounts.iter_mut()).for_each(|account| account.assume_known(&state));
        let mut stretches = vec![Vec::new(); self.accounts.len()];
        let mut after = None;
        for visit in visits {
            let at = account_of(&self.accounts, visit.agent);
            let position = stretches[at].len() as u32;
            let (changes, clocks) = self.accounts[at].catch_up(&state);
            stretches[at].push(Stretch {
                changes,
                clocks,
                replies: visit.replies,
                after: after.replace((visit.agent, position)),
            });
            state.apply(&visit);
            self.accounts[at].assume_known(&state);
        }
        for (account, stretches) in stretches.into_iter().enumerate() {
            if !stretches.is_empty() {
                self.send(account, Message::Award(stretches));
            }
        }
        Phase::Award
    }
}
