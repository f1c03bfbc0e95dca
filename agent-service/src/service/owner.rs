//! The owner's API.

use std::cell::Cell;
use std::pin::Pin;
use std::sync::Arc;

use entente_hosting::{Caller, Name};
use entente_proto::v1::owner_service_server::OwnerService;
use entente_proto::v1::{
    self, BackupRequest, BackupResponse, CancelRunRequest, CancelRunResponse, FollowRunsRequest,
    FollowRunsResponse, GetPieceRequest, ListDisclosuresRequest, ListDisclosuresResponse,
    ListRunsRequest, ListRunsResponse, LoadModelRequest, LoadModelResponse, RestoreRequest,
    RestoreResponse, Run, StartRunRequest, StartRunResponse, WatchRunRequest, WatchRunResponse,
    backup_entry,
};
use tokio::sync::{mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::codegen::http;
use tonic::{Request, Response, Status};

use super::active_runs::Interruption;
use super::model::Model;
use super::promises::{owner as promised, views};
use super::record::{self, Record, is_over};
use super::tenant::Tenant;
use super::{Agent, backup, blocking, orders};
use crate::RunId;

const USUAL_PAGE: usize = 100;
const MAX_PAGE: usize = 1000;
/// Enough for a goal of some 30,000 literals.
const MAX_REQUEST: usize = 1 << 20;
/// The most bytes of a request ID, a reference or a reason.
const MAX_LABEL: usize = 256;

type Answer<T> = Result<Response<T>, Status>;
type Answers<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

#[derive(Clone)]
pub(super) struct OwnerApi(pub Arc<Agent>);

impl OwnerApi {
    /// The size of the largest message that `request` may hold.
    pub fn max_request_bytes<B>(&self, request: &http::Request<B>) -> usize {
        let caller = request.extensions().get::<Caller>();
        let tenant = caller.and_then(|caller| self.0.tenant(&caller.tenant));
        let model = tenant.map_or(0, |tenant| tenant.max_model_bytes());
        match request.uri().path().rsplit('/').next() {
            Some("LoadModel") => model,
            Some("Restore") => model + 4 * MAX_REQUEST,
            _ => MAX_REQUEST,
        }
    }

    async fn stored(&self, tenant: Name, id: RunId) -> Result<Record, Status> {
        let agent = self.0.clone();
        let record = blocking(move || Ok(agent.store.run(&tenant, id)?)).await?;
        record.ok_or_else(|| Status::not_found("this tenant has no such run"))
    }

    /// The record of `run`, if that is an order that holds.
    fn as_order(&self, tenant: &Name, run: Option<&Run>) -> Option<Run> {
        let has_state = self.0.tenant(tenant)?.book_settings().is_ok();
        run.filter(|it| has_state && it.promise.is_some()).cloned()
    }
}

/// Reads `text`, and puts it in force for `tenant`.
pub(super) fn load(
    agent: &Agent,
    tenant: &Tenant,
    text: LoadModelRequest,
) -> Result<LoadModelResponse, Status> {
    let replacing = tenant.standing.begin_replacing();
    let model =
        Model::read(&agent.name, text).and_then(|it| tenant.check_vocabulary(&it).map(|()| it));
    let model = model.map_err(|error| match error.is_unsupported() {
        true => Status::unimplemented(abridged(&error)),
        false => Status::invalid_argument(abridged(&error)),
    })?;
    let (warnings, version) = (model.warnings.clone(), model.version.clone());
    replacing.finish(&tenant.name, model, &agent.store)?;
    Ok(LoadModelResponse { warnings, version })
}

/// A label is printed wherever its run is, so it must stay on its line.
pub(super) fn check_label(what: &str, label: &str) -> Result<(), Status> {
    if label.len() > MAX_LABEL || label.contains(char::is_control) {
        let rule =
            format!("the {what} may have up to {MAX_LABEL} bytes, and no control characters");
        return Err(Status::invalid_argument(rule));
    }
    Ok(())
}

pub(super) fn parse_id(text: &str) -> Result<RunId, Status> {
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
            {
                return;
            }
            let changed = tokio::select! {
                changed = view.changed() => changed,
                () = sender.closed() => return,
            };
            if changed.is_err() {
                _ = sender
                    .send(Err(Status::unavailable("the service is shutting down")))
                    .await;
                return;
            }
        }
    });
    ReceiverStream::new(news)
}

#[tonic::async_trait]
impl OwnerService for OwnerApi {
    type WatchRunStream = Answers<WatchRunResponse>;
    type FollowRunsStream = Answers<FollowRunsResponse>;
    type ListDisclosuresStream = Answers<ListDisclosuresResponse>;
    type BackupStream = Answers<BackupResponse>;

    async fn load_model(&self, request: Request<LoadModelRequest>) -> Answer<LoadModelResponse> {
        let (agent, caller) = (self.0.clone(), Caller::of(&request)?);
        let tenant = agent.tenant_of(&caller)?;
        let loaded = blocking(move || load(&agent, &tenant, request.into_inner())).await?;
        tracing::info!(tenant = %caller.tenant, user = %caller.name, version = loaded.version, "loaded a model");
        Ok(Response::new(loaded))
    }

    async fn start_run(&self, request: Request<StartRunRequest>) -> Answer<StartRunResponse> {
        let (caller, (metadata, _, request)) = (Caller::of(&request)?, request.into_parts());
        let run_id = orders::place(&self.0, &caller, request, &metadata)
            .await?
            .to_string();
        Ok(Response::new(StartRunResponse { run_id }))
    }

    async fn follow_runs(
        &self,
        request: Request<FollowRunsRequest>,
    ) -> Answer<Self::FollowRunsStream> {
        let mut events = self.0.active_runs.follow(Caller::of(&request)?.tenant);
        let filter = request.into_inner().filter.unwrap_or_default();
        let ((sender, runs), mut closing) = (mpsc::channel(1), self.0.closing.clone());
        tokio::spawn(async move {
            let end = loop {
                let event = tokio::select! {
                    biased;
                    event = events.recv() => event,
                    () = sender.closed() => return,
                    _ = closing.changed() => break Status::unavailable("the service is shutting down"),
                };
                match event {
                    Ok(run) if !record::matches(&filter, &run) => {}
                    Ok(run) => _ = sender.send(Ok(FollowRunsResponse { run: Some(run) })).await,
                    Err(_) => {
                        break Status::data_loss(
                            "runs were missed, since they were not read in time",
                        );
                    }
                }
            };
            _ = sender.send(Err(end)).await;
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(runs))))
    }

    async fn list_disclosures(
        &self,
        request: Request<ListDisclosuresRequest>,
    ) -> Answer<Self::ListDisclosuresStream> {
        let entries = backup::export(self.0.clone(), Caller::of(&request)?.tenant, false);
        let filter = request.into_inner().filter.unwrap_or_default();
        // It is an order's runs that disclose.
        let is_chosen = move |run: &Run| {
            let attempt_for = if filter.attempt_for.is_empty() {
                String::new()
            } else {
                run.attempt_for.clone()
            };
            run.promise.is_none()
                && record::matches(
                    &filter,
                    &Run {
                        attempt_for,
                        ..run.clone()
                    },
                )
        };
        let select = move |entry: BackupResponse| match entry.entry?.body? {
            backup_entry::Body::Run(Record {
                run, disclosure, ..
            }) if is_chosen(run.as_ref()?) => Some(ListDisclosuresResponse { run, disclosure }),
            _ => None,
        };
        let runs = ReceiverStream::new(entries).filter_map(move |it| it.map(&select).transpose());
        Ok(Response::new(Box::pin(runs)))
    }

    async fn backup(&self, request: Request<BackupRequest>) -> Answer<Self::BackupStream> {
        let entries = backup::export(self.0.clone(), Caller::of(&request)?.tenant, true);
        Ok(Response::new(Box::pin(ReceiverStream::new(entries))))
    }

    async fn restore(&self, request: Request<RestoreRequest>) -> Answer<RestoreResponse> {
        let (agent, tenant) = (self.0.clone(), self.0.tenant_of(&Caller::of(&request)?)?);
        let restored = blocking(move || backup::restore(&agent, &tenant, request.into_inner()));
        Ok(Response::new(restored.await?))
    }

    async fn watch_run(&self, request: Request<WatchRunRequest>) -> Answer<Self::WatchRunStream> {
        let (tenant, id) = (
            Caller::of(&request)?.tenant,
            parse_id(&request.get_ref().run_id)?,
        );
        if let Some(run) = self.0.active_runs.find(&tenant, id) {
            return Ok(Response::new(Box::pin(follow(run.view.subscribe()))));
        }
        let run = self.stored(tenant.clone(), id).await?.run;
        Ok(Response::new(match self.as_order(&tenant, run.as_ref()) {
            Some(order) => Box::pin(follow(
                promised::watch(self.0.clone(), tenant, id, order).await?,
            )),
            None => Box::pin(tokio_stream::once(Ok(WatchRunResponse { run }))),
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
            // The store says of a run under way what would hold after a crash, so the live one wins.
            // A run may begin or end while the store is read.
            let earlier = agent.active_runs.of_tenant(&tenant);
            let filter = request.filter.unwrap_or_default();
            let (settings, fault) = (
                agent
                    .tenant(&tenant)
                    .filter(|it| it.book_settings().is_ok()),
                Cell::new(None),
            );
            let select = |mut stored: Run| {
                let id = parse_id(&stored.run_id).ok();
                if let (Some(settings), Some(id), Some(_)) = (&settings, id, &stored.promise) {
                    let shown = agent.use_book(settings, |it| {
                        views::show(&agent, &tenant, it.book, id, stored)
                    });
                    stored = shown
                        .and_then(|it| Ok(it?))
                        .map_err(|it| fault.set(Some(it)))
                        .ok()?
                        .run?;
                }
                let now = id.and_then(|id| agent.active_runs.find(&tenant, id));
                let live = (earlier.iter().chain(&now))
                    .find(|it| it.view.borrow().run_id == stored.run_id);
                let run = live.map_or(stored, |live| live.view.borrow().clone());
                record::matches(&filter, &run).then_some(run)
            };
            let mut runs =
                (agent.store).runs(&tenant, (filter.since_unix_ms, before), size + 1, select)?;
            fault.take().map_or(Ok(()), Err)?;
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
        let (caller, request) = (Caller::of(&request)?, request.into_inner());
        let Caller { name, tenant, .. } = &caller;
        let id = parse_id(&request.run_id)?;
        check_label("reason", &request.reason)?;
        let note = match request.reason.as_str() {
            "" => format!("user {name} asked for it"),
            reason => format!("user {name} asked for it: {reason}"),
        };
        if let Some(run) = self.0.active_runs.find(tenant, id) {
            run.interrupt(Interruption::Cancelled(note));
        } else if self
            .as_order(tenant, self.stored(tenant.clone(), id).await?.run.as_ref())
            .is_some()
        {
            promised::cancel(&self.0, &caller, id, note).await?;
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
        let record = self.stored(tenant.clone(), id).await?;
        if let Some(order) = self.as_order(&tenant, record.run.as_ref()) {
            return Ok(Response::new(
                promised::piece(&self.0, &tenant, id, order).await?,
            ));
        }
        if record.run.as_ref().is_none_or(|run| run.plan.is_none()) {
            return Err(Status::failed_precondition("the run ended with no plan"));
        }
        Ok(Response::new(Record {
            disclosure: None,
            ..record
        }))
    }

    async fn approve_run(
        &self,
        request: Request<v1::ApproveRunRequest>,
    ) -> Answer<v1::ApproveRunResponse> {
        promised::approve(&self.0, Caller::of(&request)?, request.into_inner()).await?;
        Ok(Response::new(v1::ApproveRunResponse {}))
    }

    async fn refuse_run(
        &self,
        request: Request<v1::RefuseRunRequest>,
    ) -> Answer<v1::RefuseRunResponse> {
        promised::refuse(&self.0, Caller::of(&request)?, request.into_inner()).await?;
        Ok(Response::new(v1::RefuseRunResponse {}))
    }

    async fn withdraw_run(
        &self,
        request: Request<v1::WithdrawRunRequest>,
    ) -> Answer<v1::WithdrawRunResponse> {
        promised::withdraw(&self.0, Caller::of(&request)?, &request.get_ref().run_id).await?;
        Ok(Response::new(v1::WithdrawRunResponse {}))
    }

    async fn mark_step(
        &self,
        request: Request<v1::MarkStepRequest>,
    ) -> Answer<v1::MarkStepResponse> {
        promised::mark_step(&self.0, Caller::of(&request)?, request.into_inner()).await?;
        Ok(Response::new(v1::MarkStepResponse {}))
    }

    async fn get_state(
        &self,
        request: Request<v1::GetStateRequest>,
    ) -> Answer<v1::GetStateResponse> {
        Ok(Response::new(
            promised::state(&self.0, Caller::of(&request)?, request.get_ref().all).await?,
        ))
    }

    async fn correct_state(
        &self,
        request: Request<v1::CorrectStateRequest>,
    ) -> Answer<v1::CorrectStateResponse> {
        let stopped =
            promised::correct(&self.0, Caller::of(&request)?, request.into_inner()).await?;
        Ok(Response::new(v1::CorrectStateResponse { stopped }))
    }

    async fn confirm_state(
        &self,
        request: Request<v1::ConfirmStateRequest>,
    ) -> Answer<v1::ConfirmStateResponse> {
        promised::confirm(
            &self.0,
            Caller::of(&request)?,
            request.get_ref().without_absent,
        )
        .await?;
        Ok(Response::new(v1::ConfirmStateResponse {}))
    }
}

/// A status travels in a header, and clients drop headers past 8 KiB.
pub(super) fn abridged(error: &impl ToString) -> String {
    let mut text = error.to_string();
    text.truncate(text.floor_char_boundary(2000));
    text
}
