//! Links between agents over gRPC: ordered, and whole across broken connections.
//!
//! Each pair of agents in a run has one link, kept by a task on either side. The [`LinkServer`]
//! serves the calls of partners that come earlier in the roster; the agent itself calls the later
//! ones. A `SequenceBuffer` numbers the messages, so that a new stream resumes where the old one
//! broke. A link never looks into a message.

mod activity;
mod caller;
mod driver;
mod sequence;
mod server;

use std::pin::Pin;
use std::time::Duration;

use activity::Activity;
pub(crate) use activity::watch_request;
use driver::{LinkDriver, Source};
use entente_hosting::{Dialer, Name};
use entente_proto::v1::{Frame, Hello, PeerMessage};
pub use server::LinkServer;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_stream::Stream;
use tonic::transport::Server;
use tracing::Instrument;

use crate::inbox::Inbox;
pub use crate::inbox::Receipt;
use crate::{Mailbox, RunId};

/// The largest message that a link carries by default. An interface of a million actions fits.
const MAX_MESSAGE: usize = 64 << 20;

/// HTTP/2 starts with 64 KiB, which stalls a sender for a round trip after every few batches.
const WINDOW: u32 = 4 << 20;
/// Frames handed to a stream and not yet written. Beyond that, messages gather into larger frames.
const FRAMES_IN_HAND: usize = 4;

/// One stream between two agents.
struct Connection {
    /// An error ends the stream, and tells a partner that called us why.
    sender: mpsc::Sender<Result<Frame, tonic::Status>>,
    receiver: Pin<Box<dyn Stream<Item = Result<Frame, tonic::Status>> + Send>>,
    activity: Activity,
}

/// A server builder with the settings that links need.
pub fn server() -> Server {
    Server::builder()
        .tcp_nodelay(true)
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
}

/// The former name of [`LinkServer`].
#[deprecated = "use `LinkServer`"]
pub type Switchboard = LinkServer;

/// A partner in a run, and where it listens.
#[derive(Clone, Debug)]
pub struct Partner {
    /// The partner's name in the roster.
    pub name: String,
    /// The way to its peer port.
    pub dialer: Dialer,
}

/// One agent's links for one run. Dropping it cuts them.
pub struct Links {
    senders: LinkSenders,
    drivers: JoinSet<()>,
    _registration: server::Registration,
}

/// The sending ends of an agent's links, for its search thread.
#[derive(Clone)]
pub struct LinkSenders(Vec<Option<mpsc::UnboundedSender<PeerMessage>>>);

impl LinkSenders {
    /// Queues a message without blocking. A lost link is reported through the mailbox, not here.
    pub fn send(&self, to: usize, message: PeerMessage) {
        if let Some(Some(sender)) = self.0.get(to) {
            _ = sender.send(message);
        }
    }
}

impl Links {
    /// Starts the links of the agent at position `me` of `roster`. One that is silent for
    /// `deadline` is lost. Must be called within a tokio runtime.
    pub fn open(
        run: RunId,
        roster: &[Partner],
        me: usize,
        deadline: Duration,
        link_server: &LinkServer,
        mailbox: &Mailbox,
    ) -> Self {
        let mut partners: Vec<_> = roster.iter().cloned().map(Some).collect();
        partners[me] = None;
        let (name, mailbox) = (&roster[me].name, mailbox.clone());
        let inbox = Inbox {
            mailbox,
            backlog: None,
        };
        Self::open_under(None, run, name, &partners, deadline, link_server, &inbox)
    }

    /// `partners` follows the roster, with nothing in the place of the agent itself. With a
    /// `tenant`, only an authenticated caller that acts for it is put through.
    pub(crate) fn open_under(
        tenant: Option<Name>,
        run: RunId,
        name: &str,
        partners: &[Option<Partner>],
        deadline: Duration,
        link_server: &LinkServer,
        inbox: &Inbox,
    ) -> Self {
        let (mut senders, mut drivers, mut callers) = (Vec::new(), JoinSet::new(), Vec::new());
        let me = partners
            .iter()
            .take_while(|partner| partner.is_some())
            .count();
        for (position, partner) in partners.iter().enumerate() {
            let Some(partner) = partner else {
                senders.push(None);
                continue;
            };
            let source = if position < me {
                let (sender, calls) = mpsc::channel(1);
                callers.push((partner.name.clone(), sender));
                Source::Answer(calls)
            } else {
                let hello = Hello {
                    run_id: run.as_bytes().to_vec(),
                    agent: name.to_owned(),
                };
                Source::Call(Box::new(caller::Caller::new(
                    partner.dialer.clone(),
                    hello,
                    link_server.largest_message,
                )))
            };
            let (sender, outgoing) = mpsc::unbounded_channel();
            senders.push(Some(sender));
            drivers.spawn(
                LinkDriver::new(position, outgoing, inbox.clone(), deadline)
                    .run(source)
                    .in_current_span(),
            );
        }
        Self {
            senders: LinkSenders(senders),
            drivers,
            _registration: link_server.register(run, tenant, callers),
        }
    }

    /// The sending ends.
    pub fn senders(&self) -> LinkSenders {
        self.senders.clone()
    }

    /// Waits until all that was sent has arrived, or its link is lost. Every other
    /// [`LinkSenders`] must have been dropped.
    pub async fn close(mut self) {
        self.senders.0.clear();
        while self.drivers.join_next().await.is_some() {}
    }
}
