//! Calls to an owner's simulator: their size, their scheme, and which are made again.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use entente_agent::RemoteSimulator;
use entente_hosting::config::IdentitySection;
use entente_hosting::{Dialer, Identity, Trust, create_identity};
use entente_pddl::StopFlag;
use entente_proto::v1::simulator_service_server::{SimulatorService, SimulatorServiceServer};
use entente_proto::v1::{
    Expansion, GetInitialStateRequest, GetInitialStateResponse, GetSuccessorsRequest,
    GetSuccessorsResponse, SimulatorState, Successor,
};
use entente_search::simulator::{Simulator, Situation};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::net::TcpListener;
use tokio::task::spawn_blocking;
use tonic::transport::server::{Server, TcpIncoming};
use tonic::{Code, Request, Response, Status};

use crate::deployment::block_on;
use crate::harness::Scratch;

const PATIENCE: Duration = Duration::from_secs(60);

/// Its first call fails with `first_fault`. A state's one step is named after its first byte.
struct Echo {
    first_fault: Code,
    calls: Arc<AtomicUsize>,
}

#[tonic::async_trait]
impl SimulatorService for Echo {
    async fn get_initial_state(
        &self,
        _: Request<GetInitialStateRequest>,
    ) -> Result<Response<GetInitialStateResponse>, Status> {
        match self.calls.fetch_add(1, Ordering::Relaxed) {
            0 => Err(Status::new(self.first_fault, "not now")),
            _ => Ok(Response::new(GetInitialStateResponse {
                private_state: vec![7],
            })),
        }
    }

    async fn get_successors(
        &self,
        request: Request<GetSuccessorsRequest>,
    ) -> Result<Response<GetSuccessorsResponse>, Status> {
        let expand = |state: &SimulatorState| Expansion {
            successors: vec![Successor {
                label: format!("(go {})", state.private_state[0]),
                ..Successor::default()
            }],
        };
        let expansions = request.get_ref().states.iter().map(expand).collect();
        Ok(Response::new(GetSuccessorsResponse { expansions }))
    }
}

/// Gives what `ask` returns, and how often the initial state was asked for.
fn with_echo<T: Send + 'static>(
    first_fault: Code,
    ask: impl FnOnce(RemoteSimulator) -> T + Send + 'static,
) -> (T, usize) {
    block_on(async {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string().parse().unwrap();
        let calls = Arc::new(AtomicUsize::new(0));
        let service = SimulatorServiceServer::new(Echo {
            first_fault,
            calls: calls.clone(),
        });
        tokio::spawn(Server::builder().serve_with_incoming(service, TcpIncoming::from(listener)));
        let simulator = RemoteSimulator::new(Dialer::plaintext(address, None), PATIENCE);
        let answer = spawn_blocking(|| ask(simulator)).await.unwrap();
        (answer, calls.load(Ordering::Relaxed))
    })
}

#[test]
fn a_call_is_made_again_only_if_the_simulator_was_unavailable() {
    let ask = |it: RemoteSimulator| it.initial_state(&StopFlag::default()).ok();
    assert_eq!(with_echo(Code::Unavailable, ask), (Some(vec![7]), 2));
    assert_eq!(with_echo(Code::Internal, ask), (None, 1));
}

#[test]
fn a_batch_beyond_the_message_limit_is_split_and_answered_in_order() {
    let situation = |at| {
        let mut situation = Situation::default();
        situation.private_state = vec![at; 1 << 20];
        situation
    };
    let situations: Vec<_> = (0..9).map(situation).collect();
    let (answer, _) = with_echo(Code::Internal, move |it| {
        it.successors(&situations, &StopFlag::default()).unwrap()
    });
    let labels: Vec<_> = answer.iter().map(|it| it[0].label.clone()).collect();
    assert_eq!(
        labels,
        Vec::from_iter((0..9).map(|at| format!("(go {at})")))
    );
}

#[test]
fn a_call_under_tls_says_https() {
    let folder = Scratch::new();
    for name in ["ann", "simulator"] {
        create_identity(&name.parse().unwrap(), folder.root().as_ref(), 9).unwrap();
    }
    let section = IdentitySection {
        name: "ann".parse().unwrap(),
        certificate: "ann.crt".into(),
        key: "ann.key".into(),
    };
    let identity = Identity::open(&section, folder.root().as_ref()).unwrap();
    let certificate = folder.path("simulator.crt");
    let trust = Trust::open("simulator".parse().unwrap(), certificate.as_ref()).unwrap();
    #[allow(deprecated, reason = "it is the provider that the services use")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mut tls = rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(
            vec![CertificateDer::from_pem_file(&certificate).unwrap()],
            PrivateKeyDer::from_pem_file(folder.path("simulator.key")).unwrap(),
        )
        .unwrap();
    tls.alpn_protocols = vec![b"h2".into()];
    let scheme = block_on(async {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string().parse().unwrap();
        let simulator = RemoteSimulator::new(Dialer::new(address, identity, trust), PATIENCE);
        let stop = StopFlag::default();
        let stopped = stop.clone();
        std::thread::spawn(move || simulator.initial_state(&stopped).is_ok());
        let socket = listener.accept().await.unwrap().0;
        let stream = tokio_rustls::TlsAcceptor::from(Arc::new(tls)).accept(socket);
        let mut connection = h2::server::handshake(stream.await.unwrap()).await.unwrap();
        let (request, _) = connection.accept().await.unwrap().unwrap();
        stop.raise();
        request.uri().scheme_str().map(str::to_owned)
    });
    assert_eq!(scheme.as_deref(), Some("https"));
}
