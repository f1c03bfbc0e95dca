//! Whether a service is ready, and which of its parts cannot be used.

use std::collections::HashMap;
use std::fmt;
use std::time::{Duration, Instant};

use tokio::sync::watch;

use crate::Metrics;
use crate::certificate::now;

/// How often the conditions are checked.
const PERIOD: Duration = Duration::from_millis(500);
const DAY: Duration = Duration::from_secs(24 * 60 * 60);
/// cert-manager renews a certificate of 90 days with 30 left, which must not warn.
const WARNING_DAYS: i64 = 21;

/// Something that a service needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Part {
    /// The service's own certificate and key. Without them it is not ready.
    Identity,
    /// An agent's store. Without it the agent is not ready.
    Store,
    /// The configuration file, which is read again when it changes.
    Configuration,
    /// A tenant's model and settings.
    Tenant,
    /// What is trusted for a partner.
    Partner,
    /// What is trusted for a user.
    User,
    /// What is trusted for a coordinator.
    Coordinator,
}

impl Part {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Identity => "identity",
            Self::Store => "store",
            Self::Configuration => "configuration",
            Self::Tenant => "tenant",
            Self::Partner => "partner",
            Self::User => "user",
            Self::Coordinator => "coordinator",
        }
    }
}

/// How one part of a service is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    pub(crate) part: Part,
    pub(crate) name: String,
    pub(crate) fault: Option<String>,
    /// Which of the part's certificates expires when, in seconds since 1970.
    pub(crate) expiries: Vec<(&'static str, i64)>,
}

impl Condition {
    /// Whoever can reach the telemetry port sees `fault`, so it must hold no private name.
    pub fn new(part: Part, name: &str, fault: Option<String>) -> Self {
        Self {
            part,
            name: name.into(),
            fault,
            expiries: Vec::new(),
        }
    }
}

/// What probes are told.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Health {
    pub is_draining: bool,
    pub conditions: Vec<Condition>,
}

impl Health {
    pub fn is_ready(&self) -> bool {
        let is_fatal =
            |it: &Condition| matches!(it.part, Part::Identity | Part::Store) && it.fault.is_some();
        !self.is_draining && !self.conditions.iter().any(is_fatal)
    }
}

impl fmt::Display for Health {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{}",
            match self.is_ready() {
                true => "ok",
                false if self.is_draining => "draining",
                false => "not ready",
            }
        )?;
        for Condition {
            part, name, fault, ..
        } in &self.conditions
        {
            if let Some(fault) = fault {
                writeln!(f, "{} {name}: {fault}", part.name())?;
            }
        }
        Ok(())
    }
}

/// Publishes what `check` finds, at once and then on a thread, until nobody is left to hear of it.
pub(crate) fn monitor(
    mut check: impl FnMut() -> Vec<Condition> + Send + 'static,
    health: watch::Sender<Health>,
    metrics: Metrics,
) -> std::io::Result<()> {
    let mut warned = HashMap::new();
    let mut publish = move |health: &watch::Sender<Health>| {
        let (before, conditions) = (health.borrow().conditions.clone(), check());
        for condition in &conditions {
            log_change(&before, condition);
            warn_of_expiry(condition, &mut warned);
        }
        if conditions != before {
            metrics.set_conditions(&before, &conditions);
            health.send_modify(|health| health.conditions = conditions);
        }
    };
    publish(&health);
    let repeat = move || {
        while !health.is_closed() {
            std::thread::sleep(PERIOD);
            publish(&health);
        }
    };
    std::thread::Builder::new()
        .name("monitor".into())
        .spawn(repeat)
        .map(drop)
}

fn log_change(before: &[Condition], now: &Condition) {
    let before = before
        .iter()
        .find(|it| (it.part, &it.name) == (now.part, &now.name));
    let (part, name) = (now.part.name(), &now.name);
    match &now.fault {
        fault if fault.as_ref() == before.and_then(|it| it.fault.as_ref()) => {}
        Some(reason) => tracing::error!(part, name, reason, "a part cannot be used"),
        None => tracing::info!(part, name, "a part can be used again"),
    }
}

/// Warns once a day of each certificate.
fn warn_of_expiry(condition: &Condition, warned: &mut HashMap<(Part, String, i64), Instant>) {
    for &(certificate, until) in &condition.expiries {
        let days_left = (until - now()).div_euclid(DAY.as_secs() as i64);
        let key = (condition.part, condition.name.clone(), until);
        if (0..WARNING_DAYS).contains(&days_left)
            && warned.get(&key).is_none_or(|at| at.elapsed() > DAY)
        {
            let (part, name) = (condition.part.name(), &condition.name);
            tracing::warn!(
                part,
                name,
                certificate,
                days_left,
                "a certificate expires soon"
            );
            warned.insert(key, Instant::now());
        }
    }
}
