//! The coordinator as a service that many tenants share. It keeps nothing on disk: when it dies,
//! each run's starter takes over.

mod api;
mod config;
mod session;

use std::path::Path;

use entente_hosting::config::{folder_of, read};
use entente_hosting::{AccessPolicy, Host, HostError, Identity, run_service};
use entente_proto::DESCRIPTORS;
use entente_proto::v1::coordinator_service_server::{CoordinatorServiceServer, SERVICE_NAME};
use tonic::service::Routes;
use tower::ServiceBuilder;

use self::api::CoordinatorApi;
use self::config::Config;

/// Runs the service that the file at `path` configures, until SIGTERM or SIGINT.
pub fn serve(path: &Path, plaintext: bool) -> Result<(), HostError> {
    let (config, folder): (Config, _) = (read(path)?, folder_of(path));
    let identity = Identity::open(&config.identity, folder)?;
    let policy = AccessPolicy::new((!plaintext).then_some(identity), config.callers(folder)?);
    run_service(async {
        let Config {
            identity,
            network,
            telemetry,
            ..
        } = &config;
        let mut host = Host::new(
            "entente-coordinator",
            &identity.name,
            network,
            telemetry,
            config.quotas(),
        )?;
        let api = CoordinatorApi::new(&config, host.metrics.clone());
        let service = ServiceBuilder::new()
            .layer(policy.layer(&host.metrics))
            .layer(host.admission.layer("OpenRun"))
            .service(
                CoordinatorServiceServer::new(api.clone())
                    .max_decoding_message_size(api::MAX_MESSAGE),
            );
        host.open_port(
            network.listen,
            &policy,
            Routes::new(service),
            DESCRIPTORS,
            &[SERVICE_NAME],
        )?;
        host.serve(|| api.close_all()).await
    })
}
