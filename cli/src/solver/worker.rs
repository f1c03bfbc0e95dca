//! The gRPC transport, as an agent sees it: one process, one factor, one loopback port.

use std::error::Error;
use std::io::{stdin, stdout};
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use entente_agent::link::{self, LinkSenders, LinkServer, Links, Partner};
use entente_agent::{Event, Mailbox, Progress, Transport};
use entente_hosting::Dialer;
use entente_proto::v1::PeerMessage;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tonic::transport::server::TcpIncoming;

use super::limits::{POLL, resident_bytes};
use super::pipe::{self, Instruction, WorkerSetup};
use super::shared_runtime::SharedRuntime;
use super::supervise::SearchEvent;
use super::{HeuristicChoice, Settings, SimulatorChoice, prepare_agent};

/// The owner sees a process die at once, so this only catches one that hangs. It is long because
/// dozens of agents may share a core.
const SILENCE_DEADLINE: Duration = Duration::from_secs(60);
const CRASHED: i32 = 32;

type Failure = Box<dyn Error>;

struct GrpcTransport {
    senders: LinkSenders,
    shared: Arc<SharedRuntime>,
}

impl Transport for GrpcTransport {
    fn send(&mut self, to: usize, message: PeerMessage) {
        self.senders.send(to, message);
    }

    fn exchange(&mut self) {
        self.shared.drive();
    }

    fn rest(&mut self) {
        self.shared.hand_back();
    }

    fn progress(&mut self, progress: Progress, _search_bytes: usize) {
        tell(&SearchEvent::Progress(progress));
    }
}

/// Runs one agent until its owner ends the process or is gone.
pub(crate) fn run() -> Result<(), Failure> {
    // A thread that died alone would leave partners waiting for ever.
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report_panic(panic);
        std::process::exit(CRASHED);
    }));
    let shared = Arc::new(SharedRuntime::new()?);
    shared.stand_in(serve(shared.clone()))
}

async fn serve(shared: Arc<SharedRuntime>) -> Result<(), Failure> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    tell(&SearchEvent::Listening(listener.local_addr()?.port()));
    let Ok(WorkerSetup {
        run,
        roster,
        factor,
        algorithm,
        sending,
        cost_to_beat,
        heuristic,
        simulator,
        privacy,
        no_subcontracting,
        declare_custody,
        delay,
        record,
        reports_memory,
    }) = pipe::read(&mut stdin())
    else {
        return Ok(());
    };
    let me = roster
        .iter()
        .position(|name| name == factor.agent())
        .ok_or("the agent is not on the roster")?;
    let settings = Settings {
        algorithm,
        sending,
        heuristic: heuristic.map(HeuristicChoice::BuiltIn),
        simulators: (simulator.into_iter())
            .map(|(address, timeout)| {
                (
                    factor.agent().into(),
                    SimulatorChoice::Remote { address, timeout },
                )
            })
            .collect(),
        privacy,
        no_subcontracting,
        declare_custody,
        delay,
        record: record.map(Into::into),
        cost_to_beat,
        ..Settings::default()
    };
    let (mut driver, mailbox) = prepare_agent(run, &roster, factor, &settings)?;

    let (located, ports) = oneshot::channel();
    let own_mailbox = mailbox.clone();
    std::thread::Builder::new()
        .name("instructions".into())
        .spawn(move || follow_instructions(located, &own_mailbox))?;
    let partner = |(name, port): (String, u16)| Partner {
        name,
        dialer: Dialer::plaintext(SocketAddr::from((Ipv4Addr::LOCALHOST, port)).into(), None),
    };
    let partners: Vec<_> = roster.into_iter().zip(ports.await?).map(partner).collect();
    let link_server = LinkServer::default();
    let links = Links::open(run, &partners, me, SILENCE_DEADLINE, &link_server, &mailbox);

    let mut transport = GrpcTransport {
        senders: links.senders(),
        shared,
    };
    std::thread::Builder::new()
        .name("search".into())
        .spawn(move || {
            let ending = driver.run(&mut transport);
            tell(&SearchEvent::Ended(ending.progress, Box::new(ending)));
            // The process is about to be ended, which frees memory faster than dropping would.
            std::mem::forget(driver);
        })?;
    if reports_memory {
        tokio::spawn(report_memory());
    }
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    // A task of its own, so that calls are answered whichever thread drives the runtime.
    let server = link::server().serve_with_incoming(link_server.service(), incoming);
    Ok(tokio::spawn(server).await??)
}

fn follow_instructions(located: oneshot::Sender<Vec<u16>>, mailbox: &Mailbox) {
    let mut located = Some(located);
    while let Ok(instruction) = pipe::read(&mut stdin()) {
        match instruction {
            Instruction::Connect(ports) => _ = located.take().map(|located| located.send(ports)),
            Instruction::Stop(reason) => mailbox.post(Event::Stop(reason)),
        }
    }
    std::process::exit(0);
}

async fn report_memory() {
    loop {
        tell(&SearchEvent::Memory(resident_bytes()));
        tokio::time::sleep(2 * POLL).await;
    }
}

fn tell(events: &SearchEvent) {
    if pipe::write(&mut stdout().lock(), events).is_err() {
        std::process::exit(0);
    }
}
