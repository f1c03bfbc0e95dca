//! The public side of an agent's steps in a proposed plan.

use entente_pddl::ground::FactId;
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{PublicStep, PublicSteps};
use entente_search::plan::{ClockUse, Footprint};

use super::time::write_clock_uses;
use super::{Payload, Public, Violation, read_literals, write_literals};

/// Something of each of an agent's public steps, by number.
type OfSteps<T> = Public<Vec<(u32, T)>>;

impl Payload {
    pub(crate) fn public_steps(
        steps: Option<OfSteps<Footprint>>,
        clocks: Option<OfSteps<Vec<ClockUse>>>,
    ) -> Self {
        let write_facts = |facts: &[FactId]| facts.iter().map(|fact| fact.0).collect();
        let steps = steps.into_iter().flat_map(|steps| steps.0);
        let steps = steps.map(|(number, footprint)| PublicStep {
            number,
            reads: write_facts(&footprint.reads),
            sets: write_literals(&footprint.sets),
            may_change: write_facts(&footprint.may_change),
        });
        let steps = steps.collect();
        Self(Body::PublicSteps(PublicSteps {
            steps,
            clock_uses: clocks.map(|it| write_clock_uses(it.0)).unwrap_or_default(),
        }))
    }
}

/// Checks a partner's steps against the length of the plan and the number of public facts.
pub(crate) fn read_steps(
    message: &PublicSteps,
    public_steps: u32,
    public_facts: usize,
) -> Result<Vec<(u32, Footprint)>, Violation> {
    let read_facts = |facts: &[u32]| facts.iter().copied().map(FactId).collect();
    let read = |step: &PublicStep| {
        let footprint = Footprint {
            reads: read_facts(&step.reads),
            sets: read_literals(&step.sets),
            may_change: read_facts(&step.may_change),
        };
        let fits =
            step.number < public_steps && footprint.facts().all(|fact| fact.index() < public_facts);
        fits.then_some((step.number, footprint))
            .ok_or(Violation::Malformed("a step that does not fit the plan"))
    };
    message.steps.iter().map(read).collect()
}
