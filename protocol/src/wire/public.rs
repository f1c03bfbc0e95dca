//! The check that a value names no private fact.

use entente_pddl::ground::FactId;
use entente_search::plan::Footprint;
use entente_search::{Projection, StateBatch, Valued, subcontract};

/// A value that names facts by their numbers in a [`Projection`].
pub trait NamesFacts {
    /// The highest of those numbers. Private facts are numbered after the public ones.
    fn last_fact(&self) -> Option<FactId>;
}

/// A value in which every fact is public.
pub struct Public<T>(pub(super) T);

impl<T: NamesFacts> Public<T> {
    /// Gives none if `value` names a fact that is private in `projection`.
    pub fn check(value: T, projection: &Projection) -> Option<Self> {
        let is_public = |fact: FactId| fact.index() < projection.public_fact_count();
        value
            .last_fact()
            .is_none_or(is_public)
            .then_some(Self(value))
    }
}

impl NamesFacts for Vec<FactId> {
    fn last_fact(&self) -> Option<FactId> {
        self.iter().copied().max()
    }
}

/// Each value is that of a fluent which the message names.
impl<T: NamesFacts> NamesFacts for Valued<T> {
    fn last_fact(&self) -> Option<FactId> {
        self.message.last_fact()
    }
}

impl NamesFacts for StateBatch {
    fn last_fact(&self) -> Option<FactId> {
        self.changes.iter().map(|change| change.fact).max()
    }
}

impl NamesFacts for Vec<(u32, Footprint)> {
    fn last_fact(&self) -> Option<FactId> {
        self.iter().flat_map(|(_, step)| step.facts()).max()
    }
}

impl NamesFacts for subcontract::Message {
    fn last_fact(&self) -> Option<FactId> {
        self.facts().last_fact()
    }
}

#[cfg(test)]
mod tests {
    use entente_pddl::StopFlag;
    use entente_pddl::ground::{Atom, GroundTask, Scope};

    use super::*;

    #[test]
    fn a_private_fact_passes_in_no_kind_of_value() {
        let mut task = GroundTask::default();
        let atom = Atom {
            predicate: "stock".into(),
            args: Vec::new(),
        };
        let secret = task.add_fact(atom, Scope::Private);
        let projection = Projection::alone(task, &StopFlag::default()).unwrap();
        let batch = StateBatch {
            changes: vec![secret.is_true()],
            ..StateBatch::default()
        };
        let step = Footprint {
            may_change: vec![secret],
            ..Footprint::default()
        };
        let reply = subcontract::Reply {
            touched: vec![secret],
            ..Default::default()
        };
        assert!(Public::check(vec![secret], &projection).is_none());
        assert!(Public::check(batch, &projection).is_none());
        assert!(Public::check(vec![(0, step)], &projection).is_none());
        assert!(Public::check(subcontract::Message::Reply(reply), &projection).is_none());
        assert!(Public::check(StateBatch::default(), &projection).is_some());
    }
}
