//! Order books on a network that loses, delays and repeats calls, with disks that outlast crashes.

use std::collections::{BTreeMap, BTreeSet};

use entente_agent::order_book::{BookSettings, Brief, CannotJoin, OrderBook};
use entente_agent::{Ending, Rehearsal, RunId, Scenario, Status};
use entente_pddl::Factor;
use entente_proto::v1::{JournalEntry, SyncRequest, SyncResponse};
use entente_search::Algorithm;
use rand::RngExt;
use rand::rngs::StdRng;

use super::judge::Judge;
use super::world::{DOMAIN, World};

pub const NAMES: [&str; 4] = ["ann", "ben", "cal", "dee"];
pub const PATIENCE_MS: u64 = 400;
pub const MAX_WAIT_MS: u64 = 3000;

pub struct Host {
    pub book: OrderBook,
    pub disk: Vec<JournalEntry>,
    pub problem: String,
    model: Factor,
    settings: BookSettings,
    /// Counts its crashes. What an earlier process began is lost.
    process: u32,
}

/// An agent and its process.
type Process = (usize, u32);

enum Flight {
    Call(Process, usize, SyncRequest),
    Answer(Process, usize, SyncRequest, SyncResponse),
    /// With the factors of those that have joined, and those that are still to be asked.
    Run(
        RunId,
        Process,
        Box<Brief>,
        BTreeMap<Process, Factor>,
        Vec<usize>,
    ),
    Ended(RunId, Process, Vec<String>, Option<Box<Ending>>),
}

pub struct Site<'a> {
    pub hosts: Vec<Host>,
    pub world: World,
    pub judge: Judge,
    pub rng: &'a mut StdRng,
    pub now: u64,
    /// The chance of a crash at each write, and of the loss of each call.
    pub bad_luck: f64,
    pub cut: BTreeSet<(usize, usize)>,
    flights: Vec<Flight>,
}

impl<'a> Site<'a> {
    pub fn new(rng: &'a mut StdRng) -> Self {
        let agents = rng.random_range(2..=NAMES.len());
        let world = World::random(agents, rng);
        let host = |agent: usize| {
            let partners = NAMES[..agents]
                .iter()
                .filter(|&&it| it != NAMES[agent])
                .map(|&it| it.into());
            let mut settings = BookSettings::new(partners.collect(), PATIENCE_MS);
            (settings.is_manual, settings.max_wait_ms) = (rng.random_bool(0.3), MAX_WAIT_MS);
            let problem = world.problem(agent);
            let model = Factor::from_text(NAMES[agent], DOMAIN, &problem).unwrap().0;
            Host {
                book: OrderBook::open(model.clone(), settings.clone(), [], rng.random(), 0),
                disk: Vec::new(),
                problem,
                model,
                settings,
                process: 0,
            }
        };
        let hosts = (0..agents).map(host).collect();
        Self {
            hosts,
            world,
            judge: Judge::default(),
            rng,
            now: 1,
            bad_luck: 0.0,
            cut: BTreeSet::new(),
            flights: Vec::new(),
        }
    }

    pub fn fresh_id(&mut self) -> RunId {
        RunId::from_bytes(self.rng.random())
    }

    pub fn any_agent(&mut self) -> usize {
        self.rng.random_range(0..self.hosts.len())
    }

    pub fn is_unlucky(&mut self) -> bool {
        self.rng.random_bool(self.bad_luck)
    }

    pub fn restart(&mut self, agent: usize) {
        let host = &mut self.hosts[agent];
        host.book = OrderBook::open(
            host.model.clone(),
            host.settings.clone(),
            host.disk.clone(),
            self.rng.random(),
            self.now,
        );
        host.process += 1;
        self.save(agent);
    }

    fn save(&mut self, agent: usize) {
        for entry in self.hosts[agent].book.take_unsaved() {
            self.judge.hear(agent, NAMES[agent], &entry);
            self.hosts[agent].disk.push(entry);
        }
    }

    /// Changes a book. None means that its agent crashed before the write. It may do so just after, too.
    pub fn change<T>(&mut self, agent: usize, work: impl FnOnce(&mut OrderBook) -> T) -> Option<T> {
        self.hosts[agent].book.set_time(self.now);
        let result = work(&mut self.hosts[agent].book);
        let is_saved = !self.is_unlucky();
        if is_saved {
            self.save(agent);
        }
        if !is_saved || self.is_unlucky() {
            self.restart(agent);
        }
        is_saved.then_some(result)
    }

    fn process(&self, agent: usize) -> Process {
        (agent, self.hosts[agent].process)
    }

    fn is_up(&self, process: Process) -> bool {
        self.process(process.0) == process
    }

    fn is_cut(&self, one: usize, other: usize) -> bool {
        self.cut.contains(&(one.min(other), one.max(other)))
    }

    pub fn call(&mut self, from: usize, to: usize) {
        let request = self.hosts[from].book.sync_request(NAMES[to]);
        self.flights
            .push(Flight::Call(self.process(from), to, request));
    }

    /// Lets an agent do what its service would: call partners that it has news for, and start runs.
    pub fn serve(&mut self, agent: usize) {
        self.change(agent, OrderBook::handle_tick);
        for partner in (0..self.hosts.len()).filter(|&it| it != agent) {
            let is_calling = |it: &Flight| matches!(*it, Flight::Call(from, to, _) | Flight::Answer(from, to, ..) if (from.0, to) == (agent, partner));
            if self.hosts[agent].book.has_news_for(NAMES[partner])
                && !self.flights.iter().any(is_calling)
            {
                self.call(agent, partner);
            }
        }
        let (process, problem) = (self.process(agent), self.hosts[agent].problem.clone());
        for order in self.hosts[agent].book.due() {
            let run = self.fresh_id();
            let brief = self.is_up(process).then(|| {
                self.change(agent, |it| {
                    it.begin(order, run, [DOMAIN, &problem]).unwrap()
                })
            });
            if let Some(brief) = brief.flatten().flatten() {
                let (joined, asked) = (
                    [(process, brief.factor.clone())].into(),
                    (0..self.hosts.len()).filter(|&it| it != agent),
                );
                self.flights.push(Flight::Run(
                    run,
                    process,
                    brief.into(),
                    joined,
                    asked.collect(),
                ));
            }
        }
    }

    pub fn is_idle(&self) -> bool {
        self.flights.is_empty()
    }

    /// Moves one thing on, of all that are in flight.
    pub fn deliver(&mut self) {
        if self.flights.is_empty() {
            return;
        }
        let flight = self
            .flights
            .swap_remove(self.rng.random_range(0..self.flights.len()));
        match flight {
            Flight::Call(from, to, request) if !self.is_cut(from.0, to) && !self.is_unlucky() => {
                if self.is_unlucky() {
                    self.flights.push(Flight::Call(from, to, request.clone()));
                }
                let answer = self.change(to, |it| {
                    it.handle_sync(NAMES[from.0], request.clone()).unwrap()
                });
                self.flights
                    .extend(answer.map(|it| Flight::Answer(from, to, request, it)));
            }
            Flight::Answer(from, to, request, response)
                if self.is_up(from) && !self.is_unlucky() =>
            {
                self.hosts[from.0]
                    .book
                    .handle_sync_response(NAMES[to], request, &response);
            }
            Flight::Run(run, starter, brief, joined, asked) => {
                self.advance_run(run, starter, brief, joined, asked)
            }
            Flight::Ended(run, agent, roster, ending) if self.is_up(agent) => {
                self.change(agent.0, |it| match ending {
                    Some(ending) => it.conclude(run, &roster, &ending),
                    None => it.abandon(run),
                });
            }
            Flight::Call(..) | Flight::Answer(..) | Flight::Ended(..) => {}
        }
    }

    fn advance_run(
        &mut self,
        run: RunId,
        starter: Process,
        brief: Box<Brief>,
        mut joined: BTreeMap<Process, Factor>,
        mut asked: Vec<usize>,
    ) {
        let mut is_abandoned = !self.is_up(starter);
        if let Some(partner) = asked.pop().filter(|_| !is_abandoned) {
            let (process, is_cut) = (self.process(partner), self.is_cut(starter.0, partner));
            match (!is_cut)
                .then(|| self.change(partner, |it| it.join(NAMES[starter.0], run, &brief.attempt)))
                .flatten()
            {
                Some(Ok((_, factor))) => _ = joined.insert(process, factor),
                Some(Err(CannotJoin::Behind)) => {
                    self.call(starter.0, partner);
                    asked.push(partner);
                }
                Some(Err(CannotJoin::Stale)) => is_abandoned = true,
                Some(Err(_)) | None => {}
            }
            if !is_abandoned {
                return self
                    .flights
                    .push(Flight::Run(run, starter, brief, joined, asked));
            }
        }
        let roster = Vec::from_iter(joined.keys().map(|it| NAMES[it.0].to_owned()));
        let mut endings = vec![None; joined.len()];
        if !is_abandoned {
            let mut scenario = Scenario::default();
            scenario.options.algorithm = Algorithm::Eager;
            (scenario.order, scenario.max_turns) = (brief.goal, usize::MAX);
            scenario.starter = joined.keys().position(|&it| it == starter).unwrap();
            endings = Rehearsal::run(&Vec::from_iter(joined.values().cloned()), &scenario)
                .unwrap()
                .endings;
        }
        for (&agent, mut ending) in joined.keys().zip(endings) {
            if let Some(ending) = &mut ending {
                assert!(
                    matches!(ending.status, Status::Solved | Status::Unsolvable),
                    "{ending:?}"
                );
                if ending.status == Status::Unsolvable && joined.len() < self.hosts.len() {
                    ending.status = Status::PartnerAbsent;
                }
            }
            self.flights.push(Flight::Ended(
                run,
                agent,
                roster.clone(),
                ending.map(Box::new),
            ));
        }
    }

    /// Mends every link, and lets all agents hear of everything. No person acts meanwhile.
    pub fn settle(&mut self) {
        let bad_luck = std::mem::take(&mut self.bad_luck);
        self.cut.clear();
        let agents = self.hosts.len();
        for round in 0.. {
            assert!(round < 200, "the agents never come to rest");
            let written: Vec<_> = self.hosts.iter().map(|it| it.disk.len()).collect();
            (0..agents).for_each(|from| {
                (0..agents)
                    .filter(|&to| to != from)
                    .for_each(|to| self.call(from, to))
            });
            for turn in 0.. {
                assert!(turn < 2000, "the agents never stop talking");
                self.now += 1;
                (0..agents).for_each(|it| self.serve(it));
                if self.is_idle()
                    && self
                        .hosts
                        .iter()
                        .all(|it| it.book.next_pause().is_none_or(|it| it > 100))
                {
                    break;
                }
                (0..2 * agents * agents).for_each(|_| self.deliver());
            }
            if round > 0 && self.hosts.iter().map(|it| it.disk.len()).eq(written) {
                break;
            }
        }
        self.judge.is_disturbed = self.hosts.iter().any(|it| it.book.needs_review());
        self.bad_luck = bad_luck;
    }
}
