//! Real participants and coordinators, on a network whose every delay the seed decides.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use entente_agent::{Assignment, Ending, Output, Participant, Record, RunId, StopReason, Work};
use entente_coordinator::Coordinator;
use entente_pddl::{Factor, StopFlag};
use entente_proto::PROTOCOL_VERSION;
use entente_proto::v1::record_entry::Body;
use entente_proto::v1::{
    Directive, Epoch, PeerMessage, RecordEntry, Report, RunTerms, peer_message,
};
use entente_search::SearchOptions;
use prost::Message;
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use crate::task::Task;

/// Unlinkable tokens hide duplicates, so to exhaust a task of a thousand states can take millions.
const MAX_MOVES: usize = 50_000_000;
const MOVE: Duration = Duration::from_millis(1);
/// The coordinator service's address. Agents have their positions in the roster.
pub const SERVICE: usize = usize::MAX;

#[allow(clippy::large_enum_variant, reason = "nearly all are peer messages")]
enum Packet {
    Peer(PeerMessage),
    Epoch(Epoch),
    Report(Report),
    Directive(Directive),
    /// The deadline has passed on a link that carries nothing more.
    Lost,
}

#[derive(Default)]
struct Link {
    packets: VecDeque<Packet>,
    is_cut: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Crash(usize),
    Cut(usize, usize),
    /// Parts the agents whose bits are set from the others and the service.
    Partition(u32),
    Stop(usize, StopReason),
    Shutdown(usize),
    FullDisk(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Move {
    Deliver(usize, usize),
    Work(usize),
    Quiet(usize),
}

pub struct Host {
    participant: Participant,
    stop: StopFlag,
    /// What it will do next of its own accord. It acts only when it has asked to or has had news,
    /// so a lost wake-up shows as a deadlock.
    next: Option<Move>,
    /// It has left all others out, so its snapshots end at once, with no message to wake it.
    is_alone: bool,
    pub is_dead: bool,
    /// It has hit a limit or shut down, and so may have left the run to the others.
    pub has_stopped: bool,
    has_full_disk: bool,
    pub stored: Option<Ending>,
    /// What it has sent to partners, if the network keeps that.
    pub sent: Vec<(usize, PeerMessage)>,
}

impl Host {
    pub fn ending(&self) -> Option<&Ending> {
        self.participant.ending()
    }

    /// A record of what it has sent.
    pub fn record(&self) -> Record {
        let entry = |partner: usize, body| RecordEntry {
            sent: true,
            partner: partner as u32,
            body: Some(body),
            microseconds: 0,
        };
        let header = entry(0, Body::Header(self.participant.record_header()));
        let sent = self
            .sent
            .iter()
            .map(|(to, message)| entry(*to, Body::PeerMessage(message.clone())));
        let entries = std::iter::once(header).chain(sent);
        let bytes: Vec<u8> = entries
            .flat_map(|entry| entry.encode_length_delimited_to_vec())
            .collect();
        Record::read(&bytes).unwrap()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extra {
    Nothing,
    Anytime,
    /// This agent does not share its costs.
    Withholder(usize),
}

pub struct Network {
    pub terms: RunTerms,
    pub hosts: Vec<Host>,
    pub anytime: bool,
    pub moves: usize,
    pub keeps_traffic: bool,
    /// May change each message between agents on its way.
    pub tamper: Box<dyn FnMut(&mut PeerMessage)>,
    service: Option<(u32, Coordinator)>,
    links: BTreeMap<(usize, usize), Link>,
    /// Some agents and links are far slower than others.
    speeds: BTreeMap<Move, u32>,
    rng: StdRng,
}

impl Network {
    pub fn new(
        task: &Task,
        options: &[SearchOptions],
        outlive_failures: bool,
        rng: StdRng,
    ) -> Self {
        Self::with(task, options, outlive_failures, Extra::Nothing, rng)
    }

    pub fn with(
        task: &Task,
        options: &[SearchOptions],
        outlive_failures: bool,
        extra: Extra,
        rng: StdRng,
    ) -> Self {
        let factors = crate::pddl::problem(task).factors().unwrap();
        let may_be_old = task.numeric_goals.is_none();
        Self::of_factors(factors, may_be_old, options, outlive_failures, extra, rng)
    }

    /// With `may_be_old`, the run is now and then one that a released agent has started.
    pub fn of_factors(
        factors: Vec<Factor>,
        may_be_old: bool,
        options: &[SearchOptions],
        outlive_failures: bool,
        extra: Extra,
        mut rng: StdRng,
    ) -> Self {
        let agents = factors.len() as u32;
        let anytime = extra == Extra::Anytime;
        let terms = RunTerms {
            protocol_version: PROTOCOL_VERSION,
            roster: factors.iter().map(|it| it.agent().to_owned()).collect(),
            starter: rng.random_range(0..agents),
            optimal: options[0].is_optimal(),
            cost_to_beat: options[0].cost_to_beat,
            outlive_failures,
            knows_needs: rng.random_bool(0.9) || !may_be_old,
        };
        let (run, has_service) = (RunId::from_bytes(rng.random()), rng.random_bool(0.5));
        let hosts =
            factors
                .into_iter()
                .zip(options)
                .enumerate()
                .map(|(agent, (factor, options))| {
                    let mut assignment =
                        Assignment::new(run, terms.clone(), factor, options.clone());
                    (assignment.seed, assignment.has_coordinator_service) =
                        (rng.random(), has_service);
                    if rng.random_bool(0.2) {
                        assignment.delay = MOVE * rng.random_range(1..100);
                    }
                    assignment.anytime = anytime;
                    assignment.withholds_cost = extra == Extra::Withholder(agent);
                    assignment.checks_partners = rng.random_bool(0.2);
                    let stop = StopFlag::default();
                    let participant = Participant::new(assignment, stop.clone()).unwrap();
                    Host {
                        participant,
                        stop,
                        next: Some(Move::Work(agent)),
                        is_alone: false,
                        is_dead: false,
                        has_stopped: false,
                        has_full_disk: false,
                        stored: None,
                        sent: Vec::new(),
                    }
                });
        Self {
            hosts: hosts.collect(),
            anytime,
            moves: 0,
            keeps_traffic: false,
            tamper: Box::new(|_| {}),
            service: has_service.then(|| (0, Coordinator::new(0, 0..agents, terms.optimal))),
            terms,
            links: BTreeMap::new(),
            speeds: BTreeMap::new(),
            rng,
        }
    }

    /// Runs until nothing can move. Each fault strikes just before the move with its number.
    pub fn run(&mut self, faults: &[(usize, Fault)]) {
        loop {
            let now = self.moves;
            faults
                .iter()
                .filter(|(at, _)| *at == now)
                .for_each(|&(_, fault)| self.inflict(fault));
            let deliveries = self
                .links
                .iter()
                .filter(|(_, link)| !link.packets.is_empty());
            let moves = deliveries.map(|(&(from, to), _)| Move::Deliver(from, to));
            let moves: Vec<_> = moves
                .chain(
                    self.hosts
                        .iter()
                        .filter(|host| !host.is_dead)
                        .filter_map(|host| host.next),
                )
                .collect();
            for &possible in &moves {
                self.speeds
                    .entry(possible)
                    .or_insert_with(|| *[1, 10, 10, 100].choose(&mut self.rng).unwrap());
            }
            let Ok(&chosen) =
                moves.choose_weighted(&mut self.rng, |possible| self.speeds[possible])
            else {
                return;
            };
            self.make(chosen);
            self.moves += 1;
            assert!(self.moves < MAX_MOVES, "the run does not end");
        }
    }

    fn make(&mut self, chosen: Move) {
        let agent = match chosen {
            Move::Deliver(from, to) => {
                let packet = self
                    .links
                    .get_mut(&(from, to))
                    .unwrap()
                    .packets
                    .pop_front()
                    .unwrap();
                if to == SERVICE {
                    return self.serve(from, packet);
                }
                self.deliver(from, to, packet);
                to
            }
            Move::Work(agent) => {
                let host = &mut self.hosts[agent];
                host.participant.handle_time(MOVE * self.moves as u32);
                host.next = match host.participant.work(self.rng.random_range(1..6)) {
                    Work::Advancing | Work::Busy | Work::Delaying => Some(chosen),
                    Work::Trailing => None,
                    Work::Idle => Some(Move::Quiet(agent)),
                };
                if self.rng.random_bool(0.03) {
                    host.participant.handle_tick();
                }
                agent
            }
            Move::Quiet(agent) => {
                let host = &mut self.hosts[agent];
                host.next = (host.is_alone && host.ending().is_none()).then_some(Move::Work(agent));
                host.participant.handle_quiet();
                agent
            }
        };
        self.carry_out(agent);
    }

    fn deliver(&mut self, from: usize, to: usize, packet: Packet) {
        let host = &mut self.hosts[to];
        match packet {
            _ if host.is_dead => return,
            Packet::Peer(message) => host.participant.handle_message(from, message),
            Packet::Directive(directive) => host.participant.handle_directive(directive),
            Packet::Lost if from == SERVICE => host.participant.handle_coordinator_lost(),
            Packet::Lost => host.participant.handle_partner_lost(from),
            Packet::Epoch(_) | Packet::Report(_) => unreachable!("these go to the service"),
        }
        host.next = Some(Move::Work(to));
    }

    fn serve(&mut self, from: usize, packet: Packet) {
        let Some((current, coordinator)) = &mut self.service else {
            return;
        };
        match packet {
            Packet::Epoch(epoch) if epoch.number > *current => {
                let members =
                    (0..self.hosts.len() as u32).filter(|agent| !epoch.left_out.contains(agent));
                (*current, *coordinator) = (
                    epoch.number,
                    Coordinator::new(epoch.number, members, self.terms.optimal),
                );
            }
            Packet::Report(report) => {
                let handled = coordinator.handle_report(from as u32, report);
                if handled.is_err() {
                    return self.inflict(Fault::Cut(from, SERVICE));
                }
            }
            _ => {}
        }
        if self.rng.random_bool(0.1) {
            coordinator.handle_tick();
        }
        for (to, directive) in
            std::iter::from_fn(|| coordinator.poll_directive()).collect::<Vec<_>>()
        {
            self.send(SERVICE, to as usize, Packet::Directive(directive));
        }
    }

    fn carry_out(&mut self, agent: usize) {
        while let Some(output) = self.hosts[agent].participant.poll_output() {
            let host = &mut self.hosts[agent];
            match output {
                Output::Send { to, mut message } => {
                    if let Some(peer_message::Body::Epoch(epoch)) = &message.body {
                        // A garbled list that is passed on may name an agent twice.
                        host.is_alone = (0..self.terms.roster.len() as u32)
                            .all(|it| it == agent as u32 || epoch.left_out.contains(&it));
                    }
                    (self.tamper)(&mut message);
                    host.sent
                        .extend(self.keeps_traffic.then(|| (to, message.clone())));
                    self.send(agent, to, Packet::Peer(message));
                }
                Output::Epoch(epoch) => self.send(agent, SERVICE, Packet::Epoch(epoch)),
                Output::Report(report) => self.send(agent, SERVICE, Packet::Report(report)),
                Output::Store { .. } if host.has_full_disk => {
                    host.participant.handle_store_failure("disk full".into())
                }
                Output::Store { ending, .. } => host.stored = Some(*ending),
            }
        }
        // An agent whose run is over hangs up, after all that it has sent.
        if self.hosts[agent].ending().is_some() {
            (0..self.hosts.len())
                .filter(|&other| other != agent)
                .for_each(|other| self.cut(agent, other, false));
        }
    }

    fn send(&mut self, from: usize, to: usize, packet: Packet) {
        let link = self.links.entry((from, to)).or_default();
        if !link.is_cut {
            link.packets.push_back(packet);
        }
    }

    fn cut(&mut self, from: usize, to: usize, loses_packets: bool) {
        let link = self.links.entry((from, to)).or_default();
        if !std::mem::replace(&mut link.is_cut, true) {
            if loses_packets {
                link.packets
                    .truncate(self.rng.random_range(0..=link.packets.len()));
            }
            link.packets.push_back(Packet::Lost);
        }
    }

    fn inflict(&mut self, fault: Fault) {
        match fault {
            Fault::Crash(victim) => {
                (0..self.hosts.len())
                    .filter(|&other| other != victim)
                    .for_each(|other| self.cut(victim, other, true));
                match self.hosts.get_mut(victim) {
                    Some(host) => host.is_dead = true,
                    None => self.service = None,
                }
            }
            Fault::Cut(first, second) => {
                self.cut(first, second, true);
                self.cut(second, first, true);
            }
            Fault::Partition(bits) => {
                let (apart, rest): (Vec<_>, Vec<_>) =
                    (0..self.hosts.len()).partition(|agent| bits >> agent & 1 == 1);
                for one in apart {
                    for &other in rest.iter().chain(&[SERVICE]) {
                        self.inflict(Fault::Cut(one, other));
                    }
                }
            }
            Fault::Stop(agent, _) | Fault::Shutdown(agent) if !self.hosts[agent].is_dead => {
                self.hosts[agent].stop.raise();
                self.make(Move::Work(agent));
                let host = &mut self.hosts[agent];
                host.has_stopped = true;
                match fault {
                    Fault::Stop(_, reason) => host.participant.handle_stop(reason),
                    _ => host.participant.handle_shutdown(),
                }
                self.carry_out(agent);
            }
            Fault::Stop(..) | Fault::Shutdown(_) => {}
            Fault::FullDisk(agent) => self.hosts[agent].has_full_disk = true,
        }
    }
}
