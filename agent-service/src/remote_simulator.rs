//! Calling an organisation's simulator over gRPC.

use std::error::Error;
use std::sync::Mutex;
use std::time::Duration;

use backon::BackoffBuilder;
use entente_hosting::{Connection, Dialer, explain, lock};
use entente_pddl::StopFlag;
use entente_proto::v1::simulator_service_client::SimulatorServiceClient;
use entente_proto::v1::{self, GetInitialStateRequest, GetSuccessorsRequest, SimulatorState};
use entente_search::simulator::{Fault, Simulator, Situation, Successor};
use prost::Message;
use tokio::runtime::{Builder, Runtime};
use tokio::time::{sleep, timeout};
use tonic::{Code, Response, Status};

use crate::backoff;

/// gRPC servers take 4 MiB by default.
const MAX_REQUEST: usize = (4 << 20) - 1024;
const MAX_ANSWER: usize = 64 << 20;
const STOP_POLL: Duration = Duration::from_millis(10);

type Client = SimulatorServiceClient<Connection>;

/// A [`Simulator`] that is a `SimulatorService`. It serves one run at a time, and blocks the
/// search's thread, never tokio's.
pub struct RemoteSimulator {
    dialer: Dialer,
    patience: Duration,
    session: Mutex<Option<(Runtime, Option<Client>)>>,
}

impl RemoteSimulator {
    /// Connects only once it is called. A call that takes longer than `patience` fails.
    pub fn new(dialer: Dialer, patience: Duration) -> Self {
        Self {
            dialer,
            patience,
            session: Mutex::default(),
        }
    }

    fn hang_up(&self) {
        // To drop a runtime in the usual way panics in async code, and waits for name lookups.
        if let Some((runtime, _)) = lock(&self.session).take() {
            runtime.shutdown_background();
        }
    }

    fn call<T>(
        &self,
        stop: &StopFlag,
        request: impl AsyncFn(&mut Client) -> Result<Response<T>, Status>,
    ) -> Result<Result<T, Status>, Fault> {
        let mut session = lock(&self.session);
        let (runtime, client) = match &mut *session {
            Some(open) => open,
            closed => closed.insert((Builder::new_current_thread().enable_all().build()?, None)),
        };
        let mut attempt = async || {
            // A connection that has failed is not put back.
            let mut connected = match client.take() {
                Some(client) => client,
                None => {
                    Client::new(self.dialer.connect().await?).max_decoding_message_size(MAX_ANSWER)
                }
            };
            let response = request(&mut connected).await?;
            *client = Some(connected);
            Ok::<_, Status>(response.into_inner())
        };
        // Calls change nothing at the simulator, so one that was cut off can be made again. A status
        // with a source comes from the transport, and not from the simulator's own code.
        let is_transient =
            |status: &Status| status.code() == Code::Unavailable || status.source().is_some();
        let exchange = async {
            let mut pauses = backoff::SIMULATOR.build();
            loop {
                match (attempt().await, pauses.next()) {
                    (Err(status), Some(pause)) if is_transient(&status) => sleep(pause).await,
                    (answer, _) => return answer,
                }
            }
        };
        let stopped = async {
            while stop.check().is_ok() {
                sleep(STOP_POLL).await;
            }
        };
        runtime.block_on(async {
            tokio::select! {
                answer = timeout(self.patience, exchange) => answer.map_err(|_| {
                    format!("it gave no answer within {} s", self.patience.as_secs_f64()).into()
                }),
                () = stopped => Err("the run was stopped".into()),
            }
        })
    }

    /// Asks in as many calls as it takes for each request and each answer to fit a message.
    fn expand(
        &self,
        states: &[SimulatorState],
        stop: &StopFlag,
    ) -> Result<Vec<v1::Expansion>, Fault> {
        let request = GetSuccessorsRequest {
            states: states.to_vec(),
        };
        let can_split = states.len() > 1;
        if !can_split || request.encoded_len() <= MAX_REQUEST {
            match self.call(stop, async |client| {
                client.get_successors(request.clone()).await
            })? {
                Err(status)
                    if can_split
                        && matches!(status.code(), Code::ResourceExhausted | Code::OutOfRange) => {}
                answer => return Ok(answer.map_err(fault)?.expansions),
            }
        }
        let (first, second) = states.split_at(states.len() / 2);
        let mut expansions = self.expand(first, stop)?;
        if expansions.len() != first.len() {
            return Err("it did not answer once for each state".into());
        }
        expansions.extend(self.expand(second, stop)?);
        Ok(expansions)
    }
}

fn fault(status: Status) -> Fault {
    format!("{} ({:?})", explain(&status), status.code()).into()
}

impl Drop for RemoteSimulator {
    fn drop(&mut self) {
        self.hang_up();
    }
}

impl Simulator for RemoteSimulator {
    fn initial_state(&self, stop: &StopFlag) -> Result<Vec<u8>, Fault> {
        // Nothing has looked after the connection since the last run.
        self.hang_up();
        let request =
            async |client: &mut Client| client.get_initial_state(GetInitialStateRequest {}).await;
        Ok(self.call(stop, request)?.map_err(fault)?.private_state)
    }

    fn successors(
        &self,
        situations: &[Situation],
        stop: &StopFlag,
    ) -> Result<Vec<Vec<Successor>>, Fault> {
        let states = situations.iter().map(|situation| SimulatorState {
            public_facts: situation.public_facts.clone(),
            private_state: situation.private_state.clone(),
        });
        let expansions = self.expand(&states.collect::<Vec<_>>(), stop)?.into_iter();
        Ok(expansions
            .map(|expansion| expansion.successors.into_iter().map(read).collect())
            .collect())
    }
}

fn read(given: v1::Successor) -> Successor {
    let mut successor = Successor::new(given.label, given.cost, given.private_state);
    (successor.add, successor.delete) = (given.add, given.delete);
    successor
}
