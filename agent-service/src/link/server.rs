//! Answering partners' calls, and putting each through to its link.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use entente_hosting::{Caller, Name, lock};
use entente_proto::v1::link_request::Body;
use entente_proto::v1::peer_service_server::{PeerService, PeerServiceServer};
use entente_proto::v1::{Hello, LinkRequest, LinkResponse};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

use super::{Connection, FRAMES_IN_HAND, MAX_MESSAGE};
use crate::RunId;

const HELLO_TIMEOUT: Duration = Duration::from_secs(10);

/// The partners that may call in one run, each with the way to its link.
type Callers = Vec<(String, mpsc::Sender<Connection>)>;

/// An agent's peer service, shared by all its runs.
#[derive(Clone)]
pub struct LinkServer {
    runs: Arc<Mutex<HashMap<RunId, Expected>>>,
    pub(super) largest_message: usize,
}

struct Expected {
    tenant: Option<Name>,
    callers: Callers,
}

impl Default for LinkServer {
    fn default() -> Self {
        Self::new(MAX_MESSAGE)
    }
}

/// Keeps a run known to the server until dropped.
pub(super) struct Registration(LinkServer, RunId);

impl Drop for Registration {
    fn drop(&mut self) {
        lock(&self.0.runs).remove(&self.1);
    }
}

impl LinkServer {
    pub(crate) fn new(largest_message: usize) -> Self {
        Self {
            runs: Arc::default(),
            largest_message,
        }
    }

    /// The gRPC service to add to a [`server`](super::server).
    pub fn service(&self) -> PeerServiceServer<Self> {
        PeerServiceServer::new(self.clone()).max_decoding_message_size(self.largest_message)
    }

    pub(super) fn register(
        &self,
        run: RunId,
        tenant: Option<Name>,
        callers: Callers,
    ) -> Registration {
        lock(&self.runs).insert(run, Expected { tenant, callers });
        Registration(self.clone(), run)
    }

    fn link_for(&self, hello: &Hello, tenant: Option<Name>) -> Option<mpsc::Sender<Connection>> {
        let run = RunId::from_bytes(hello.run_id.as_slice().try_into().ok()?);
        lock(&self.runs)
            .get(&run)
            .filter(|expected| expected.tenant == tenant)?
            .callers
            .iter()
            .find(|(name, _)| *name == hello.agent)
            .map(|(_, link)| link.clone())
    }
}

#[tonic::async_trait]
impl PeerService for LinkServer {
    type LinkStream = Pin<Box<dyn Stream<Item = Result<LinkResponse, Status>> + Send>>;

    async fn link(
        &self,
        request: Request<Streaming<LinkRequest>>,
    ) -> Result<Response<Self::LinkStream>, Status> {
        // Without an access policy there is no caller and no tenant, and so no way into a tenant's
        // run.
        let caller = Caller::of(&request).ok();
        let activity = request.extensions().get().cloned().unwrap_or_default();
        let mut requests = request.into_inner();
        let first = tokio::time::timeout(HELLO_TIMEOUT, requests.message()).await;
        let Some(LinkRequest {
            body: Some(Body::Hello(hello)),
        }) = first.unwrap_or(Ok(None))?
        else {
            return Err(Status::invalid_argument("a link must begin with a hello"));
        };
        if caller
            .as_ref()
            .is_some_and(|caller| caller.name.as_str() != hello.agent)
        {
            return Err(Status::permission_denied(
                "the hello names another agent than the certificate does",
            ));
        }
        // One answer for every miss, so that a stranger cannot tell which runs exist.
        let unknown = || Status::not_found("no run here expects a call from this agent");
        let link = self
            .link_for(&hello, caller.map(|caller| caller.tenant))
            .ok_or_else(unknown)?;
        let receiver = requests.map(|request| match request?.body {
            Some(Body::Frame(frame)) => Ok(frame),
            _ => Err(Status::invalid_argument("only frames may follow the hello")),
        });
        let (sender, frames) = mpsc::channel(FRAMES_IN_HAND);
        link.send(Connection {
            sender,
            receiver: Box::pin(receiver),
            activity,
        })
        .await
        .map_err(|_| unknown())?;
        Ok(Response::new(Box::pin(ReceiverStream::new(frames).map(
            |frame| {
                Ok(LinkResponse {
                    frame: Some(frame?),
                })
            },
        ))))
    }
}
