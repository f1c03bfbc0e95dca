//! An agent's dealings with a coordinator service.

use std::sync::Arc;
use std::time::Duration;

use entente_hosting::{Dialer, explain};
use entente_proto::v1::attend_request::Body;
use entente_proto::v1::coordinator_service_client::CoordinatorServiceClient;
use entente_proto::v1::{AttendRequest, OpenRunRequest, RunTerms};
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status};

use super::notes::{Notes, Subject};
use crate::inbox::Backlog;
use crate::{Event, Mailbox, RunId};

const MAX_DIRECTIVE: usize = 64 << 10;

fn silence() -> Status {
    Status::deadline_exceeded("it did not answer in time")
}

/// Announces a run, and says whether the coordinator is there for it. A refusal is an error: the
/// starter does not route round the limits that it was given.
pub(super) async fn open_run(
    dialer: &Dialer,
    run: RunId,
    terms: &RunTerms,
    deadline: Duration,
    notes: &Notes,
) -> Result<bool, Status> {
    let request = OpenRunRequest {
        run_id: run.as_bytes().into(),
        terms: Some(terms.clone()),
    };
    let call = async {
        CoordinatorServiceClient::new(dialer.connect().await?)
            .open_run(request)
            .await
    };
    match timeout(deadline, call)
        .await
        .unwrap_or_else(|_| Err(silence()))
    {
        Ok(_) => Ok(true),
        Err(status)
            if matches!(
                status.code(),
                Code::PermissionDenied | Code::ResourceExhausted
            ) =>
        {
            Err(Status::new(
                status.code(),
                format!("the coordinator refused: {}", explain(&status)),
            ))
        }
        Err(status) => {
            tracing::warn!(error = explain(&status), "starting without the coordinator");
            let note = format!(
                "the coordinator was down, so this agent did its work: {}",
                explain(&status)
            );
            notes.set(Subject::Coordinator, note);
            Ok(false)
        }
    }
}

/// Carries reports and directives until the stream ends, which is the coordinator's loss.
pub(super) async fn attend(
    dialer: Dialer,
    run: RunId,
    reports: mpsc::UnboundedReceiver<Body>,
    mailbox: Mailbox,
    backlog: Arc<Backlog>,
    deadline: Duration,
    notes: Notes,
) {
    let requests = tokio_stream::once(Body::RunId(run.as_bytes().into()))
        .chain(UnboundedReceiverStream::new(reports))
        .map(|body| AttendRequest { body: Some(body) });
    let call = async {
        let client = CoordinatorServiceClient::new(dialer.connect().await?);
        client
            .max_decoding_message_size(MAX_DIRECTIVE)
            .attend(requests)
            .await
    };
    let follow = async {
        let mut responses = timeout(deadline, call)
            .await
            .map_err(|_| silence())??
            .into_inner();
        while let Some(response) = responses.message().await? {
            let receipt = backlog.admit(1, response.encoded_len())?;
            mailbox.post(Event::Directive(response.directive.unwrap_or_default()));
            mailbox.post(Event::Receipt(receipt));
        }
        Ok::<_, Status>(())
    };
    if let Err(status) = follow.await {
        tracing::info!(error = explain(&status), "lost the coordinator");
        notes.set(
            Subject::Coordinator,
            format!("the coordinator was lost: {}", explain(&status)),
        );
    }
    mailbox.post(Event::CoordinatorLost);
}
