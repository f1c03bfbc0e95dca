//! What this agent alone knows of a run's troubles, for its owner.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use entente_hosting::lock;

/// What a note is about. A later note on a subject replaces an earlier one.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    Cancellation,
    Partner(String),
    Coordinator,
}

#[derive(Clone, Default)]
pub(super) struct Notes(Arc<Mutex<BTreeMap<Subject, String>>>);

impl Notes {
    pub fn set(&self, subject: Subject, note: String) {
        lock(&self.0).insert(subject, note);
    }

    pub fn clear(&self, subject: &Subject) {
        lock(&self.0).remove(subject);
    }

    pub fn get(&self, subject: &Subject) -> Option<String> {
        lock(&self.0).get(subject).cloned()
    }

    pub fn all(&self) -> Vec<String> {
        lock(&self.0).values().cloned().collect()
    }
}
