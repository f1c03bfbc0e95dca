//! Answering agents' calls, and putting each through to its run.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use entente_hosting::{Caller, Metrics, Name, Permit, continue_trace, lock};
use entente_proto::v1::attend_request::Body;
use entente_proto::v1::coordinator_service_server::CoordinatorService;
use entente_proto::v1::{AttendRequest, AttendResponse, OpenRunRequest, OpenRunResponse};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};
use tracing::Instrument;

use super::config::Config;
use super::session::{Arrival, Session};

/// Reports are a few numbers, and a roster is a few hundred names.
pub(super) const MAX_MESSAGE: usize = 64 << 10;
const MAX_AGENTS: usize = 256;

/// Tenants cannot meet, even by choosing the same ID.
type RunKey = (Name, u128);

struct OpenRun {
    roster: Vec<String>,
    /// By agent, its directives, until it comes for them.
    directives: Vec<Option<mpsc::Receiver<Result<AttendResponse, Status>>>>,
    arrivals: mpsc::Sender<Arrival>,
}

#[derive(Clone)]
pub(super) struct CoordinatorApi {
    runs: Arc<Mutex<HashMap<RunKey, OpenRun>>>,
    time_limits: Arc<Mutex<BTreeMap<Name, Duration>>>,
    deadline: Duration,
    metrics: Metrics,
}

impl CoordinatorApi {
    pub fn new(config: &Config, metrics: Metrics) -> Self {
        Self {
            runs: Arc::default(),
            time_limits: Arc::default(),
            deadline: config.network.deadline_seconds.0,
            metrics,
        }
    }

    pub fn set_tenants(&self, config: &Config) {
        for (name, tenant) in &config.tenants {
            lock(&self.time_limits).insert(name.clone(), tenant.run_seconds.0);
            self.metrics.expect_runs(name, &["decided", "undecided"]);
        }
    }

    /// Hands every run back to its starter.
    pub fn close_all(&self) {
        lock(&self.runs).clear();
    }
}

fn run_key(tenant: Name, id: &[u8]) -> Result<RunKey, Status> {
    let id = id
        .try_into()
        .map_err(|_| Status::invalid_argument("a run's ID has 16 bytes"))?;
    Ok((tenant, u128::from_be_bytes(id)))
}

#[tonic::async_trait]
impl CoordinatorService for CoordinatorApi {
    type AttendStream = ReceiverStream<Result<AttendResponse, Status>>;

    async fn open_run(
        &self,
        mut request: Request<OpenRunRequest>,
    ) -> Result<Response<OpenRunResponse>, Status> {
        let (caller, permit) = (Caller::of(&request)?, Permit::take(&mut request)?);
        let (metadata, _, OpenRunRequest { run_id, terms }) = request.into_parts();
        let (key, terms) = (run_key(caller.tenant, &run_id)?, terms.unwrap_or_default());
        if terms
            .roster
            .get(terms.starter as usize)
            .is_none_or(|starter| starter != caller.name.as_str())
        {
            return Err(Status::permission_denied(
                "only a run's starter may open it",
            ));
        }
        if terms.roster.len() > MAX_AGENTS {
            return Err(Status::invalid_argument("the roster is too long"));
        }
        let (session, directives) = Session::new(&terms);
        let (arrivals, arriving) = mpsc::channel(terms.roster.len());
        let run = OpenRun {
            roster: terms.roster,
            directives: directives.into_iter().map(Some).collect(),
            arrivals,
        };
        let mut runs = lock(&self.runs);
        if runs.contains_key(&key) {
            return Err(Status::already_exists("this run is open already"));
        }
        runs.insert(key.clone(), run);

        let id = format!("{:032x}", key.1);
        let span = tracing::info_span!(parent: None, "coordinate", run = id, tenant = %key.0);
        continue_trace(&span, &metadata);
        let (api, began) = (self.clone(), Instant::now());
        let time_limit = lock(&self.time_limits)
            .get(&key.0)
            .copied()
            .unwrap_or_default();
        let coordinate = async move {
            let state = session.run(arriving, api.deadline, time_limit).await;
            lock(&api.runs).remove(&key);
            tracing::info!(state, "run ended");
            api.metrics.run_ended(&key.0, state, began.elapsed());
            drop(permit);
        };
        tokio::spawn(coordinate.instrument(span));
        Ok(Response::new(OpenRunResponse {}))
    }

    async fn attend(
        &self,
        request: Request<Streaming<AttendRequest>>,
    ) -> Result<Response<Self::AttendStream>, Status> {
        let (caller, mut requests) = (Caller::of(&request)?, request.into_inner());
        let first = tokio::time::timeout(self.deadline, requests.message()).await;
        let Some(AttendRequest {
            body: Some(Body::RunId(id)),
        }) = first.unwrap_or(Ok(None))?
        else {
            return Err(Status::invalid_argument(
                "a stream must begin with the run's ID",
            ));
        };
        // One answer for every miss, so that a stranger cannot tell which runs exist.
        let unknown = || Status::not_found("no run here expects this agent");
        let mut runs = lock(&self.runs);
        let run = runs
            .get_mut(&run_key(caller.tenant, &id)?)
            .ok_or_else(unknown)?;
        let agent = run
            .roster
            .iter()
            .position(|name| name == caller.name.as_str())
            .ok_or_else(unknown)?;
        let directives = run.directives[agent].take().ok_or_else(unknown)?;
        run.arrivals
            .try_send((agent as u32, requests))
            .map_err(|_| unknown())?;
        Ok(Response::new(ReceiverStream::new(directives)))
    }
}
