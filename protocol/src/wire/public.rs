//! The check that a value names no private fact.

use entente_pddl::ground::FactId;
use entente_search::plan::{ClockUse, Footprint};
use entente_search::{Clocks, Projection, StateBatch, Valued, subcontract};

/// A value that names facts by their numbers in a [`Projection`].
pub trait NamesFacts {
    /// The highest of those numbers. Private facts are numbered after the public ones.
    fn last_fact(&self) -> Option<FactId>;

    /// The highest number of a clock that it names. The searcher's own come after the shared ones.
    fn last_clock(&self) -> Option<u32> {
        None
    }
}

/// A value in which every fact is public.
pub struct Public<T>(pub(super) T);

impl<T: NamesFacts> Public<T> {
    /// Gives none if `value` names a fact or a clock that is private in `projection`.
    pub fn check(value: T, projection: &Projection) -> Option<Self> {
        let is_public = |fact: FactId| fact.index() < projection.public_fact_count();
        let shared = projection.timetable().map_or(0, |it| it.shared_clocks());
        (value.last_fact().is_none_or(is_public)
            && value.last_clock().is_none_or(|it| (it as usize) < shared))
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

    fn last_clock(&self) -> Option<u32> {
        let own = self.clocks.iter().filter_map(NamesFacts::last_clock);
        own.chain(self.message.last_clock()).max()
    }
}

impl NamesFacts for Clocks {
    fn last_fact(&self) -> Option<FactId> {
        None
    }

    fn last_clock(&self) -> Option<u32> {
        self.iter().map(|it| it.0).max()
    }
}

impl NamesFacts for Vec<(u32, Vec<ClockUse>)> {
    fn last_fact(&self) -> Option<FactId> {
        None
    }

    fn last_clock(&self) -> Option<u32> {
        self.iter().flat_map(|it| &it.1).map(|it| it.clock).max()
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

    fn last_clock(&self) -> Option<u32> {
        self.clocks().into_iter().max()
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
        assert!(
            Public::check(vec![(0, entente_pddl::time::Clock::default())], &projection).is_none()
        );
        assert!(Public::check(StateBatch::default(), &projection).is_some());
    }
}
