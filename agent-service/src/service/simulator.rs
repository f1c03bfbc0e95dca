//! A tenant's simulator, as the configuration gives it.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use entente_hosting::config::{Seconds, seconds};
use entente_hosting::{Address, Dialer, HostError, Identity, Name, Trust};
use entente_search::simulator::Simulator;
use serde::Deserialize;

use crate::RemoteSimulator;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SimulatorSection {
    address: Address,
    certificate: Option<PathBuf>,
    #[serde(default = "seconds::<30>")]
    timeout_seconds: Seconds,
}

#[derive(Clone)]
pub(super) struct SimulatorContact {
    dialer: Dialer,
    timeout: Duration,
}

impl SimulatorSection {
    /// With no `identity`, calls go without TLS.
    pub fn contact(
        &self,
        tenant: &Name,
        folder: &Path,
        identity: Option<&Identity>,
    ) -> Result<SimulatorContact, HostError> {
        let fault = HostError::Setting;
        let address = self.address.clone();
        let dialer = match (identity, &self.certificate) {
            (Some(identity), Some(certificate)) => {
                let name = "simulator"
                    .parse()
                    .map_err(|error| fault(format!("{error}")))?;
                Dialer::new(
                    address,
                    identity.clone(),
                    Trust::open(name, &folder.join(certificate))?,
                )
            }
            // Calls carry private states.
            (Some(_), None) if !address.is_loopback() => {
                return Err(fault(format!(
                    "the simulator at {address} is not on a loopback address, so it needs a `certificate`"
                )));
            }
            _ => Dialer::plaintext(address, None),
        };
        Ok(SimulatorContact {
            dialer: dialer.for_tenant(tenant.clone()),
            timeout: self.timeout_seconds.0,
        })
    }
}

impl SimulatorContact {
    /// Each run has a connection of its own, so that none waits for another.
    pub fn for_run(&self) -> Arc<dyn Simulator> {
        Arc::new(RemoteSimulator::new(self.dialer.clone(), self.timeout))
    }
}
