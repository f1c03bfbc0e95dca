//! The coordinator as a service that many tenants share. It keeps nothing on disk: when it dies,
//! each run's starter takes over.

mod api;
mod config;
mod session;

use std::path::Path;

use entente_hosting::config::{ConfigWatcher, folder_of, read};
use entente_hosting::{AccessPolicy, Condition, Host, HostError, Identity, Part, run_service};
use entente_proto::DESCRIPTORS;
use entente_proto::v1::coordinator_service_server::{CoordinatorServiceServer, SERVICE_NAME};
use tonic::service::Routes;
use tower::ServiceBuilder;

use self::api::CoordinatorApi;
use self::config::Config;

/// Runs the service that the file at `path` configures, until SIGTERM or SIGINT.
pub fn serve(path: &Path, plaintext: bool) -> Result<(), HostError> {
    let mut watcher = ConfigWatcher::new(path);
    let (config, folder): (Config, _) = (read(path)?, folder_of(path));
    let own = Identity::open(&config.identity, folder)?;
    let policy = AccessPolicy::new((!plaintext).then(|| own.clone()), config.callers(folder)?);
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
        api.set_tenants(&config);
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
        let (folder, admission, tenants) = (folder.to_owned(), host.admission.clone(), api.clone());
        let mut fault = None;
        host.monitor(move || {
            let apply = |config: Config| {
                let callers = config.callers(&folder)?;
                admission.set_quotas(config.quotas());
                tenants.set_tenants(&config);
                policy.set_callers(callers);
                Ok(())
            };
            if let Some(changed) = watcher.changed() {
                fault = changed.and_then(apply).err().map(|it| it.to_string());
            }
            let mut conditions = policy.conditions(Part::Partner);
            conditions.extend((!plaintext).then(|| own.condition(false)));
            conditions.push(Condition::new(Part::Configuration, "file", fault.clone()));
            conditions
        })?;
        host.serve(|| api.close_all()).await
    })
}
