//! Calling a partner until it answers.

use backon::{BackoffBuilder, ExponentialBackoff};
use entente_hosting::{Dialer, explain};
use entente_proto::v1::peer_service_client::PeerServiceClient;
use entente_proto::v1::{Hello, LinkRequest, LinkResponse, link_request};
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::Response;
use tower::ServiceExt;

use super::{Activity, Connection, FRAMES_IN_HAND};
use crate::backoff;

pub(super) struct Caller {
    dialer: Dialer,
    largest_message: usize,
    hello: Hello,
    /// They outlast a call, so that a stream that carries nothing is not redialled in a tight loop.
    pauses: Option<ExponentialBackoff>,
}

impl Caller {
    pub fn new(dialer: Dialer, hello: Hello, largest_message: usize) -> Self {
        Self {
            dialer,
            hello,
            largest_message,
            pauses: None,
        }
    }

    /// Says that the last stream was of use, so that the next call is made at once.
    pub fn reset_pause(&mut self) {
        self.pauses = None;
    }

    pub async fn call(&mut self) -> Connection {
        loop {
            match self.pauses.as_mut().and_then(Iterator::next) {
                Some(pause) => tokio::time::sleep(pause).await,
                None => self.pauses = Some(backoff::LINK.build()),
            }
            match self.call_once().await {
                Ok(connection) => return connection,
                Err(error) => {
                    tracing::debug!(error = explain(&error), "a partner did not answer")
                }
            }
        }
    }

    async fn call_once(&self) -> Result<Connection, Status> {
        let activity = Activity::default();
        let watcher = activity.clone();
        let connection = self.dialer.connect().await?;
        let watch =
            move |response: Response<_>| response.map(|body| watcher.watch(Body::new(body)));
        let mut client = PeerServiceClient::new(connection.map_response(watch))
            .max_decoding_message_size(self.largest_message);
        let (sender, frames) = mpsc::channel(FRAMES_IN_HAND);
        let requests = tokio_stream::once(link_request::Body::Hello(self.hello.clone()))
            .chain(
                ReceiverStream::new(frames)
                    .map_while(Result::ok)
                    .map(link_request::Body::Frame),
            )
            .map(|body| LinkRequest { body: Some(body) });
        let responses = client.link(requests).await?.into_inner();
        let receiver = responses
            .map(|response| response.map(|LinkResponse { frame }| frame.unwrap_or_default()));
        Ok(Connection {
            sender,
            receiver: Box::pin(receiver),
            activity,
        })
    }
}
