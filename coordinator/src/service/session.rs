//! Driving the [`Coordinator`] of one run from its agents' streams.

use std::pin::pin;
use std::time::Duration;

use entente_proto::v1::attend_request::Body;
use entente_proto::v1::{AttendRequest, AttendResponse, RunTerms, directive};
use tokio::sync::mpsc;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep};
use tokio_stream::{StreamExt, StreamMap};
use tonic::{Status, Streaming};

use crate::Coordinator;

const TICK: Duration = Duration::from_millis(200);
/// An agent that leaves this many directives unread is cut off.
const MAX_UNREAD: usize = 4096;

/// An agent's position, and what it sends.
pub(super) type Arrival = (u32, Streaming<AttendRequest>);
type Reply = Result<AttendResponse, Status>;

pub(super) struct Session {
    starter: u32,
    optimal: bool,
    epoch: u32,
    coordinator: Coordinator,
    outboxes: Vec<Option<mpsc::Sender<Reply>>>,
    has_verdict: bool,
}

impl Session {
    /// Also gives each agent's stream of directives.
    pub fn new(terms: &RunTerms) -> (Self, Vec<mpsc::Receiver<Reply>>) {
        let channels = terms.roster.iter().map(|_| mpsc::channel(MAX_UNREAD));
        let (outboxes, directives) = channels
            .map(|(sender, receiver)| (Some(sender), receiver))
            .unzip();
        let session = Self {
            starter: terms.starter,
            optimal: terms.optimal,
            epoch: 0,
            coordinator: Coordinator::new(0, 0..terms.roster.len() as u32, terms.optimal),
            outboxes,
            has_verdict: false,
        };
        (session, directives)
    }

    /// Coordinates until the starter leaves or time is up, and says how far it got.
    pub async fn run(
        mut self,
        mut arrivals: mpsc::Receiver<Arrival>,
        deadline: Duration,
        time_limit: Duration,
    ) -> &'static str {
        let (mut streams, began) = (StreamMap::new(), Instant::now());
        let (mut time_is_up, mut ticks) = (pin!(sleep(time_limit)), interval(TICK));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        while self.outboxes[self.starter as usize].is_some() {
            tokio::select! {
                arrival = arrivals.recv() => match arrival {
                    Some((agent, requests)) => {
                        streams.insert(agent, requests.map(Some).chain(tokio_stream::once(None)));
                    }
                    None => break,
                },
                Some((agent, request)) = streams.next() => {
                    // Nothing if the agent has hung up in good order.
                    let handled = request.map(|request| self.handle(agent, request?));
                    if !matches!(handled, Some(Ok(()))) {
                        streams.remove(&agent);
                        let outbox = self.outboxes[agent as usize].take();
                        if let Some((outbox, Err(status))) = outbox.zip(handled) {
                            _ = outbox.try_send(Err(status));
                        }
                    }
                }
                _ = ticks.tick() => {
                    if began.elapsed() > deadline && !streams.contains_key(&self.starter) {
                        break;
                    }
                    self.coordinator.handle_tick();
                }
                () = &mut time_is_up => break,
            }
            self.deliver_directives();
        }
        if self.has_verdict {
            "decided"
        } else {
            "undecided"
        }
    }

    fn handle(&mut self, agent: u32, request: AttendRequest) -> Result<(), Status> {
        match request.body {
            // The news may come from any agent first, and its reports follow at once.
            Some(Body::Epoch(epoch)) if epoch.number > self.epoch => {
                let members =
                    (0..self.outboxes.len() as u32).filter(|agent| !epoch.left_out.contains(agent));
                self.coordinator = Coordinator::new(epoch.number, members, self.optimal);
                (self.epoch, self.has_verdict) = (epoch.number, false);
                Ok(())
            }
            Some(Body::Epoch(_)) => Ok(()),
            Some(Body::Report(report)) => (self.coordinator.handle_report(agent, report))
                .map_err(|error| Status::invalid_argument(error.to_string())),
            Some(Body::RunId(_)) | None => {
                Err(Status::invalid_argument("expected an epoch or a report"))
            }
        }
    }

    fn deliver_directives(&mut self) {
        while let Some((agent, directive)) = self.coordinator.poll_directive() {
            self.has_verdict |= matches!(directive.body, Some(directive::Body::Verdict(_)));
            let reply = Ok(AttendResponse {
                directive: Some(directive),
            });
            self.outboxes[agent as usize].take_if(|outbox| outbox.try_send(reply).is_err());
        }
    }
}
