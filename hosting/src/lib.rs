//! What the agent and the coordinator both need in order to run as services.
//!
//! A [`Host`] owns the ports, the telemetry and the shutdown. A request comes in over mutual TLS
//! through an [`AccessPolicy`], whose layer works out its [`Caller`]; one that starts a run then
//! needs a [`Permit`] from the [`Admission`] layer. A [`Dialer`] makes calls the other way.

mod access;
mod admin;
mod admission;
mod certificate;
pub mod config;
mod connect;
mod dialer;
mod guard;
mod health;
mod host;
mod keys;
mod listener;
mod metrics;
mod name;
mod reload;
mod telemetry;
mod tls;
mod trust;

pub use access::{AccessPolicy, Caller, Grant, is_about_tenant};
pub use admission::{Admission, Permit, Quota};
pub use certificate::check_name;
pub use dialer::{Connection, Dialer, explain};
pub use health::{Condition, Part};
pub use host::{Host, HostError, run_service};
pub use keys::{create_identity, create_private_file};
pub use metrics::Metrics;
pub use name::{Address, BadName, Name};
pub use telemetry::continue_trace;
pub use tls::Identity;
pub use trust::Trust;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// The former name of [`AccessPolicy`].
#[deprecated = "use `AccessPolicy`"]
pub type Door = AccessPolicy;

/// The former name of [`Permit`].
#[deprecated = "use `Permit`"]
pub type Ticket = Permit;

/// Locks a mutex even if a thread panicked with it: one run's fault must not end the others.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
