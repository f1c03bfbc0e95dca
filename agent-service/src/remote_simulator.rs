//! Calling an organisation's simulator over gRPC.

use std::sync::Mutex;
use std::time::Duration;

use entente_hosting::{Connection, Dialer, explain, lock};
use entente_pddl::StopFlag;
use entente_proto::v1::simulator_service_client::SimulatorServiceClient;
use entente_proto::v1::{self, GetInitialStateRequest, GetSuccessorsRequest, SimulatorState};
use entente_search::simulator::{Fault, Simulator, Situation, Successor};
use tokio::runtime::{Builder, Runtime};
use tokio::time::{sleep, timeout};
use tonic::{Response, Status};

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
        request: impl AsyncFnOnce(&mut Client) -> Result<Response<T>, Status>,
    ) -> Result<T, Fault> {
        let mut session = lock(&self.session);
        let (runtime, client) = match &mut *session {
            Some(open) => open,
            closed => closed.insert((Builder::new_current_thread().enable_all().build()?, None)),
        };
        let exchange = async {
            let client = match client {
                Some(client) => client,
                None => client.insert(
                    Client::new(self.dialer.connect().await?).max_decoding_message_size(MAX_ANSWER),
                ),
            };
            request(client).await
        };
        let stopped = async {
            while stop.check().is_ok() {
                sleep(STOP_POLL).await;
            }
        };
        runtime.block_on(async {
            tokio::select! {
                answer = timeout(self.patience, exchange) => match answer {
                    Ok(Ok(response)) => Ok(response.into_inner()),
                    Ok(Err(status)) => Err(format!("{} ({:?})", explain(&status), status.code()).into()),
                    Err(_) => Err(format!("it gave no answer within {} s", self.patience.as_secs_f64()).into()),
                },
                () = stopped => Err("the run was stopped".into()),
            }
        })
    }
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
        Ok(self.call(stop, request)?.private_state)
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
        let request = GetSuccessorsRequest {
            states: states.collect(),
        };
        let response = self.call(stop, async |client| client.get_successors(request).await)?;
        let expansions = response.expansions.into_iter();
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
