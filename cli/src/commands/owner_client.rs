//! Calling the owner's API of one's own agent.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use entente_agent::service::user_dialer;
use entente_hosting::{Connection, Name, explain, is_about_tenant};
use entente_proto::v1::owner_service_client::OwnerServiceClient;
use entente_proto::v1::{GetPieceRequest, GetPieceResponse, Run, WatchRunRequest};
use indicatif::ProgressBar;
use tokio::time::{Instant, sleep};
use tonic::{Code, Status};

use super::exit::{Exit, Failure};
use super::{order_report, run_report};

/// An agent that was started a moment ago may not be listening yet.
const PATIENCE: Duration = Duration::from_secs(3);
const PAUSE: Duration = Duration::from_millis(50);

/// Begins the message of a refusal that the flag can mend.
const TENANT_FLAG: &str = "--tenant";

pub(super) type Client = OwnerServiceClient<Connection>;

#[derive(Debug, clap::Args)]
pub(crate) struct Access {
    /// Your agent's configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// The user to act as, if the file has keys for several
    #[arg(long, value_name = "NAME")]
    user: Option<Name>,
    /// The tenant to act for, if the user has several
    #[arg(long, value_name = "NAME")]
    tenant: Option<Name>,
}

impl Access {
    /// Connects, and does `work` on that connection.
    pub fn call<T>(
        &self,
        work: impl AsyncFnOnce(Client) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let mut dialer = user_dialer(&self.config, self.user.as_ref())?;
        if let Some(tenant) = &self.tenant {
            dialer = dialer.for_tenant(tenant.clone());
        }
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        runtime
            .map_err(|error| Failure::new(Exit::Internal, error))?
            .block_on(async {
                let give_up = Instant::now() + PATIENCE;
                let connection = loop {
                    match dialer.connect().await {
                        Err(_) if Instant::now() < give_up => sleep(PAUSE).await,
                        connected => break connected?,
                    }
                };
                work(Client::new(connection).max_decoding_message_size(usize::MAX)).await
            })
            .map_err(|failure| self.name_tenant(failure))
    }

    fn name_tenant(&self, mut failure: Failure) -> Failure {
        if let Some(reason) = failure.message.strip_prefix(TENANT_FLAG) {
            failure.message = match &self.tenant {
                Some(tenant) => format!("{TENANT_FLAG} {tenant}{reason}"),
                None => {
                    format!("this user does not have just one tenant: choose with {TENANT_FLAG}")
                }
            };
        }
        failure
    }
}

/// Shows a run's progress until it is over, and gives it with our steps, if any.
pub(super) async fn follow(client: Client, run_id: String) -> Result<GetPieceResponse, Failure> {
    let watch = async || last_view(&mut client.clone(), run_id.clone()).await;
    let fetch = async || {
        let run_id = run_id.clone();
        let piece = client.clone().get_piece(GetPieceRequest { run_id }).await;
        Ok(piece?.into_inner())
    };
    Ok(ending(watch, fetch).await?)
}

async fn ending(
    mut watch: impl AsyncFnMut() -> Result<Run, Status>,
    fetch: impl AsyncFnOnce() -> Result<GetPieceResponse, Status>,
) -> Result<GetPieceResponse, Status> {
    let mut run = watch().await?;
    if run.plan.is_some() || run.promise.is_some() {
        match fetch().await {
            // A piece that was in doubt has been withdrawn since, and the run says why.
            Err(status) if status.code() == Code::FailedPrecondition => {
                run = watch().await?;
                if run.plan.is_some() {
                    return Err(status);
                }
            }
            piece => return piece,
        }
    }
    Ok(GetPieceResponse {
        run: Some(run),
        ..GetPieceResponse::default()
    })
}

async fn last_view(client: &mut Client, run_id: String) -> Result<Run, Status> {
    let request = WatchRunRequest { run_id };
    let (mut news, mut last) = (
        client.watch_run(request).await?.into_inner(),
        Run::default(),
    );
    let line = std::io::stderr()
        .is_terminal()
        .then(ProgressBar::new_spinner);
    while let Some(response) = news.message().await? {
        let before = std::mem::replace(&mut last, response.run.unwrap_or_default());
        let waits_for_person = |run: &Run| {
            run.promise
                .as_ref()
                .is_some_and(|it| it.approve_by_unix_ms > 0)
        };
        if line.is_none() && waits_for_person(&last) && !waits_for_person(&before) {
            say!("{}", order_report::summary(&last));
        }
        if let Some(line) = &line {
            line.set_message(run_report::progress(&last));
            line.tick();
        }
    }
    line.iter().for_each(ProgressBar::finish_and_clear);
    Ok(last)
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        match status.code() {
            _ if is_about_tenant(&status) => Self::new(
                Exit::BadInput,
                format!("{TENANT_FLAG}: {}", status.message()),
            ),
            Code::OutOfRange => Self::new(
                Exit::BadInput,
                format_args!(
                    "{}. A goal may have 1 MiB, and a model a sixteenth of the tenant's run_memory_mib",
                    status.message()
                ),
            ),
            Code::InvalidArgument
            | Code::NotFound
            | Code::FailedPrecondition
            | Code::Aborted
            | Code::AlreadyExists => Self::new(Exit::BadInput, status.message()),
            Code::Unimplemented => Self::new(Exit::Unsupported, status.message()),
            code => Self::new(
                Exit::Internal,
                format_args!("{} ({code:?})", explain(&status)),
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_piece_withdrawn_after_the_last_view_gives_the_reason() {
        let in_doubt = Run {
            plan: Some(Default::default()),
            ..Run::default()
        };
        let withdrawn = Run {
            message: "the starter did not commit".into(),
            ..Run::default()
        };
        let mut views = [in_doubt, withdrawn.clone()].into_iter();
        let watch = async || Ok(views.next().expect("two views are enough"));
        let fetch = async || Err(Status::failed_precondition("the run has no plan"));
        let ending = ending(watch, fetch).await.expect("this is no bad input");
        assert_eq!((ending.run, ending.steps), (Some(withdrawn), Vec::new()));
    }
}
