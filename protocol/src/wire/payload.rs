//! The only form in which a participant can send anything.

use entente_pddl::ground::FactId;
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{
    Directive, Epoch, Failure, GoalPrices, Outcome, ReliedOn, Report, Signal, Standing, TraceBack,
};

use super::Public;

/// The body of a message to a partner, which names no private fact.
///
/// Each kind that names facts has its constructor beside its reader, in this module's other files.
#[derive(Clone)]
pub struct Payload(pub(super) Body);

impl Payload {
    pub(crate) const SEARCHING: Self = Self(Body::Searching(Signal {}));
    pub(crate) const KNOWS_NEEDS: Self = Self(Body::KnowsNeeds(Signal {}));
    pub(crate) const PREPARED: Self = Self(Body::Prepared(Signal {}));

    /// Passes the trace-back of `finder`'s plan to the sender of the state at `position`.
    pub fn trace_back(
        finder: u32,
        position: u32,
        public_steps_after: u32,
        relied_on: Option<Public<Vec<FactId>>>,
    ) -> Self {
        let facts = relied_on.map(|facts| facts.0.iter().map(|fact| fact.0).collect());
        Self(Body::TraceBack(TraceBack {
            finder,
            position,
            public_steps_after,
            relied_on: facts.map(|facts| ReliedOn { facts }),
        }))
    }

    pub(crate) fn trace_ended(finder: u32) -> Self {
        Self(Body::TraceEnded(finder))
    }

    pub(crate) fn marker(snapshot: u64) -> Self {
        Self(Body::Marker(snapshot))
    }

    pub(crate) fn into_body(self) -> Body {
        self.0
    }
}

/// These messages have no field for a fact, and so need no check.
macro_rules! without_facts {
    ($($kind:ident($message:ty)),*) => {$(
        impl From<$message> for Payload {
            fn from(message: $message) -> Self {
                Self(Body::$kind(message))
            }
        }
    )*};
}

without_facts! { Commit(Outcome), Directive(Directive), Epoch(Epoch), Failure(Failure), GoalPrices(GoalPrices), Report(Report), Standing(Standing) }
