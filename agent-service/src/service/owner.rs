//! The owner's API.

use std::collections::BTreeSet;
use std::pin::Pin;
use std::sync::Arc;

use entente_hosting::config::Seconds;
use entente_hosting::{Caller, Name, Permit};
use entente_proto::PROTOCOL_VERSION;
use entente_proto::v1::owner_service_server::OwnerService;
use entente_proto::v1::{
    CancelRunRequest, CancelRunResponse, GetPieceRequest, ListRunsRequest, ListRunsResponse,
    LoadModelRequest, LoadModelResponse, Run, RunTerms, StartRunRequest, StartRunResponse,
    WatchRunRequest, WatchRunResponse,
};
use tokio::sync::{mpsc, watch};
use tokio_stream::Stream;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::launch::Launch;
use super::model::Model;
use super::record::{Record, is_over};
use super::{Agent, blocking};
use crate::RunId;
use crate::wire::read_privacy;

const USUAL_PAGE: usize = 100;
const MAX_PAGE: usize = 1000;

type Answer<T> = Result<Response<T>, Status>;

pub(super) struct OwnerApi(pub Arc<Agent>);

impl OwnerApi {
    async fn stored(&self, tenant: Name, id: RunId) -> Result<Record, Status> {
        let agent = self.0.clone();
        let record = blocking(move || Ok(agent.store.run(&tenant, id)?)).await?;
        record.ok_or_else(|| Status::not_found("this tenant has no such run"))
    }
}

fn parse_id(text: &str) -> Result<RunId, Status> {
    let is_sound = text.len() == 32 && text.bytes().all(|digit| digit.is_ascii_hexdigit());
    let id = u128::from_str_radix(text, 16).ok().filter(|_| is_sound);
    let id = id.ok_or_else(|| Status::invalid_argument("a run's ID is 32 hexadecimal digits"))?;
    Ok(RunId::from_bytes(id.to_be_bytes()))
}

fn parse_page_token(token: &str) -> Result<Option<(u64, RunId)>, Status> {
    let place = token
        .split_once('-')
        .and_then(|(started, id)| Some((started.parse().ok()?, parse_id(id).ok()?)));
    if place.is_none() && !token.is_empty() {
        return Err(Status::invalid_argument(
            "the page token is not one of ours",
        ));
    }
    Ok(place)
}

/// A slow watcher misses some progress, and never the end.
fn follow(mut view: watch::Receiver<Run>) -> ReceiverStream<Result<WatchRunResponse, Status>> {
    let (sender, news) = mpsc::channel(1);
    tokio::spawn(async move {
        loop {
            let run = view.borrow_and_update().clone();
            let is_last = is_over(&run);
            if sender
                .send(Ok(WatchRunResponse { run: Some(run) }))
                .await
                .is_err()
                || is_last
                || view.changed().await.is_err()
            {
                return;
            }
        }
    });
    ReceiverStream::new(news)
}

#[tonic::async_trait]
impl OwnerService for OwnerApi {
    type WatchRunStream = Pin<Box<dyn Stream<Item = Result<WatchRunResponse, Status>> + Send>>;

    async fn load_model(&self, request: Request<LoadModelRequest>) -> Answer<LoadModelResponse> {
        let (agent, caller) = (self.0.clone(), Caller::of(&request)?);
        let tenant = agent.tenant_of(&caller)?;
        blocking(move || {
            let model =
                Model::read(&agent.name, request.into_inner()).map_err(|error| {
                    match error.is_unsupported() {
                        true => Status::unimplemented(abridged(&error)),
                        false => Status::invalid_argument(abridged(&error)),
                    }
                })?;
            let warnings = model.warnings.clone();
            tenant.replace_model(model, &agent.store)?;
            tracing::info!(tenant = %tenant.name, user = %caller.name, "loaded a model");
            Ok(Response::new(LoadModelResponse { warnings }))
        })
        .await
    }

    async fn start_run(&self, mut request: Request<StartRunRequest>) -> Answer<StartRunResponse> {
        let (agent, permit) = (&self.0, Permit::take(&mut request)?);
        let tenant = agent.tenant_of(&Caller::of(&request)?)?;
        let (model, (metadata, _, request)) = (tenant.model()?, request.into_parts());
        let time_limit = request
            .time_limit_seconds
            .map(Seconds::try_from)
            .transpose()
            .map_err(Status::invalid_argument)?;

        let privacy = read_privacy(request.privacy).map_err(|_| {
            Status::invalid_argument("this agent does not know the level of privacy")
        })?;

        let mut roster: BTreeSet<_> = request.partners.into_iter().collect();
        if roster.is_empty() {
            roster.extend(tenant.partners.keys().map(Name::to_string));
        }
        roster.insert(agent.name.to_string());
        let roster: Vec<_> = roster.into_iter().collect();
        let partners = tenant
            .allowed(&agent.name, &model, &roster)
            .map_err(|name| {
                Status::invalid_argument(format!(
                    "{name:?} is no partner of this tenant, or the model does not share with it"
                ))
            })?;
        let terms = RunTerms {
            cost_to_beat: None,
            protocol_version: PROTOCOL_VERSION,
            starter: partners
                .iter()
                .take_while(|partner| partner.is_some())
                .count() as u32,
            roster,
            optimal: request.optimal,
            outlive_failures: !request.abort_on_failure,
        };
        let reader = model.clone();
        let order = blocking(move || {
            reader
                .order(&request.goal)
                .map_err(|error| Status::invalid_argument(abridged(&error)))
        });
        let id = RunId::random();
        let launch = Launch {
            agent: agent.clone(),
            time_limit: time_limit
                .map_or(tenant.time_limit, |limit| limit.0.min(tenant.time_limit)),
            privacy,
            tenant,
            permit,
            id,
            terms,
            partners,
            model,
            order: order.await?,
            coordinator: None,
        };
        launch.start(&metadata).await?;
        Ok(Response::new(StartRunResponse {
            run_id: id.to_string(),
        }))
    }

    async fn watch_run(&self, request: Request<WatchRunRequest>) -> Answer<Self::WatchRunStream> {
        let (tenant, id) = (
            Caller::of(&request)?.tenant,
            parse_id(&request.get_ref().run_id)?,
        );
        Ok(Response::new(match self.0.active_runs.find(&tenant, id) {
            Some(run) => Box::pin(follow(run.view.subscribe())),
            None => Box::pin(tokio_stream::once(Ok(WatchRunResponse {
                run: self.stored(tenant, id).await?.run,
            }))),
        }))
    }

    async fn list_runs(&self, request: Request<ListRunsRequest>) -> Answer<ListRunsResponse> {
        let (agent, tenant, request) = (
            self.0.clone(),
            Caller::of(&request)?.tenant,
            request.into_inner(),
        );
        let before = parse_page_token(&request.page_token)?;
        let size = match request.page_size {
            0 => USUAL_PAGE,
            size => MAX_PAGE.min(size as usize),
        };
        blocking(move || {
            // The store says of a run under way what would hold after a crash, so the live one
            // wins. A run may come onto it or leave it while the store is read.
            let mut live = agent.active_runs.of_tenant(&tenant);
            let mut runs = agent.store.runs(&tenant, before, size + 1)?;
            live.extend(agent.active_runs.of_tenant(&tenant));
            for view in live.iter().map(|run| run.view.borrow()) {
                if let Some(run) = runs.iter_mut().find(|run| run.run_id == view.run_id) {
                    run.clone_from(&view);
                }
            }
            let last = runs.get(size - 1).filter(|_| runs.len() > size);
            let next_page_token = last
                .map(|run| format!("{}-{}", run.started_unix_ms, run.run_id))
                .unwrap_or_default();
            runs.truncate(size);
            Ok(Response::new(ListRunsResponse {
                runs,
                next_page_token,
            }))
        })
        .await
    }

    async fn cancel_run(&self, request: Request<CancelRunRequest>) -> Answer<CancelRunResponse> {
        let (tenant, id) = (
            Caller::of(&request)?.tenant,
            parse_id(&request.get_ref().run_id)?,
        );
        match self.0.active_runs.find(&tenant, id) {
            Some(run) => run.cancel.notify_one(),
            None => _ = self.stored(tenant, id).await?,
        }
        Ok(Response::new(CancelRunResponse {}))
    }

    async fn get_piece(&self, request: Request<GetPieceRequest>) -> Answer<Record> {
        let (tenant, id) = (
            Caller::of(&request)?.tenant,
            parse_id(&request.get_ref().run_id)?,
        );
        if self
            .0
            .active_runs
            .find(&tenant, id)
            .is_some_and(|run| !is_over(&run.view.borrow()))
        {
            return Err(Status::failed_precondition("the run is not over"));
        }
        let record = self.stored(tenant, id).await?;
        if record.run.as_ref().is_none_or(|run| run.plan.is_none()) {
            return Err(Status::failed_precondition("the run ended with no plan"));
        }
        Ok(Response::new(record))
    }
}

/// A status travels in a header, and clients drop headers past 8 KiB.
fn abridged(error: &impl ToString) -> String {
    let mut text = error.to_string();
    text.truncate(text.floor_char_boundary(2000));
    text
}
