//! The gRPC transport, as an agent sees it: one process, one factor, one loopback port.

use std::error::Error;
use std::io::{stdin, stdout};
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use entente_agent::link::{self, LinkSenders, Links, Partner, Switchboard};
use entente_agent::{Event, Mailbox, Outlet, Progress};
use entente_hosting::Dialer;
use entente_proto::v1::PeerMessage;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tonic::transport::server::TcpIncoming;

use super::pipe::{self, Briefing, Order};
use super::pump::Pump;
use super::supervise::News;
use super::watch::{POLL, resident_bytes};
use super::{HeuristicChoice, Settings, SimulatorChoice, enlist};

/// The owner sees a process die at once, so this only catches one that hangs. It is long because
/// dozens of agents may share a core.
const SILENCE_DEADLINE: Duration = Duration::from_secs(60);
const CRASHED: i32 = 32;

type Failure = Box<dyn Error>;

struct Wires {
    senders: LinkSenders,
    pump: Arc<Pump>,
}

impl Outlet for Wires {
    fn send(&mut self, to: usize, message: PeerMessage) {
        self.senders.send(to, message);
    }

    fn exchange(&mut self) {
        self.pump.drive();
    }

    fn rest(&mut self) {
        self.pump.hand_back();
    }

    fn progress(&mut self, progress: Progress, _search_bytes: usize) {
        tell(&News::Progress(progress));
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
    let pump = Arc::new(Pump::new()?);
    pump.stand_in(serve(pump.clone()))
}

async fn serve(pump: Arc<Pump>) -> Result<(), Failure> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    tell(&News::Listening(listener.local_addr()?.port()));
    let Ok(Briefing {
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
        delay,
        record: record.map(Into::into),
        cost_to_beat,
        ..Settings::default()
    };
    let (mut driver, mailbox) = enlist(run, &roster, factor, &settings)?;

    let (located, ports) = oneshot::channel();
    let orders_mailbox = mailbox.clone();
    std::thread::Builder::new()
        .name("orders".into())
        .spawn(move || follow_orders(located, &orders_mailbox))?;
    let partner = |(name, port): (String, u16)| Partner {
        name,
        dialer: Dialer::plaintext(SocketAddr::from((Ipv4Addr::LOCALHOST, port)).into(), None),
    };
    let partners: Vec<_> = roster.into_iter().zip(ports.await?).map(partner).collect();
    let switchboard = Switchboard::default();
    let links = Links::open(run, &partners, me, SILENCE_DEADLINE, &switchboard, &mailbox);

    let mut wires = Wires {
        senders: links.senders(),
        pump,
    };
    std::thread::Builder::new()
        .name("search".into())
        .spawn(move || {
            tell(&News::Ended(Box::new(driver.run(&mut wires))));
            // The process is about to be ended, which frees memory faster than dropping would.
            std::mem::forget(driver);
        })?;
    if reports_memory {
        tokio::spawn(report_memory());
    }
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    // A task of its own, so that calls are answered whichever thread drives the runtime.
    let server = link::server().serve_with_incoming(switchboard.service(), incoming);
    Ok(tokio::spawn(server).await??)
}

fn follow_orders(located: oneshot::Sender<Vec<u16>>, mailbox: &Mailbox) {
    let mut located = Some(located);
    while let Ok(order) = pipe::read(&mut stdin()) {
        match order {
            Order::Connect(ports) => _ = located.take().map(|located| located.send(ports)),
            Order::Stop(reason) => mailbox.post(Event::Stop(reason)),
        }
    }
    std::process::exit(0);
}

async fn report_memory() {
    loop {
        tell(&News::Memory(resident_bytes()));
        tokio::time::sleep(2 * POLL).await;
    }
}

fn tell(news: &News) {
    if pipe::write(&mut stdout().lock(), news).is_err() {
        std::process::exit(0);
    }
}
