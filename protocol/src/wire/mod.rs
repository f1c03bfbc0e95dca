//! Between the planner's types and protobuf.
//!
//! Everything from a partner is checked here. Everything for a partner is a [`Payload`], which only
//! this module can fill. It does so from types that cannot hold a private fact: public atoms,
//! interfaces, sealed tokens, and values that have passed the check of [`Public`].
//!
//! ```
//! # use entente_pddl::ground::FactId;
//! # use entente_protocol::wire::{Payload, Public};
//! fn send(facts: Vec<FactId>, projection: &entente_search::Projection) -> Option<Payload> {
//!     Some(Payload::trace_back(0, 0, 0, Some(Public::check(facts, projection)?)))
//! }
//! ```
//!
//! Facts that were not checked are refused:
//!
//! ```compile_fail,E0308
//! # use entente_pddl::ground::FactId;
//! # use entente_protocol::wire::Payload;
//! Payload::trace_back(0, 0, 0, Some(vec![FactId(7)]));
//! ```
//!
//! The check cannot be left out:
//!
//! ```compile_fail,E0423
//! # use entente_pddl::ground::FactId;
//! # use entente_protocol::wire::Public;
//! Public(vec![FactId(7)]);
//! ```
//!
//! A message that can name facts cannot be built by hand, whether whole or in part:
//!
//! ```compile_fail,E0423
//! # use entente_proto::v1::{TraceBack, peer_message::Body};
//! # use entente_protocol::wire::Payload;
//! Payload(Body::TraceBack(TraceBack::default()));
//! ```
//!
//! ```compile_fail,E0277
//! # use entente_proto::v1::TraceBack;
//! # use entente_protocol::wire::Payload;
//! Payload::from(TraceBack::default());
//! ```
//!
//! An atom of the model does not pass for a public one:
//!
//! ```compile_fail,E0423
//! # use entente_pddl::{PublicAtom, ground::Atom};
//! fn leak(atom: Atom) -> PublicAtom { PublicAtom(atom) }
//! ```

mod atoms;
mod interface;
mod masks;
mod numbers;
mod payload;
mod privacy;
mod public;
mod states;
mod steps;
mod subcontracting;
mod time;
mod tokens;

pub(crate) use atoms::{OwnJoin, are_same_terms, read_announcement, read_declaration};
use entente_pddl::ground::{FactId, Literal};
use entente_proto::v1::FailureKind;
pub(crate) use interface::{read_interface, read_mismatches};
pub(crate) use masks::MaskKey;
pub use payload::Payload;
pub use privacy::{read_privacy, write_privacy};
pub use public::{NamesFacts, Public};
pub(crate) use states::StateCodec;
pub(crate) use steps::read_steps;
pub(crate) use subcontracting::read_subcontracting;
pub(crate) use time::{
    TimeFlags, read_clock_uses, read_clocks, read_event, read_ticks, read_time_terms, read_timing,
    write_event,
};
pub(crate) use tokens::Sealer;

/// A partner broke the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Violation {
    /// The partner's roster, version or options are not ours.
    #[error("it joined on other terms")]
    DifferentTerms,
    /// The partner's vocabulary is not ours.
    #[error("its vocabulary file differs from this agent's")]
    DifferentVocabulary,
    /// The partner sent what the text describes.
    #[error("it sent {0}")]
    Malformed(&'static str),
    /// A token of ours came back that we did not seal.
    #[error("it sent a token that was not sealed for this run and agent")]
    BadToken,
    /// The message makes no sense to the search.
    #[error(transparent)]
    Search(#[from] entente_search::PeerError),
}

impl Violation {
    pub(crate) const OUT_OF_PLACE: Self = Self::Malformed("a message that is out of place");

    pub(crate) fn kind(self) -> FailureKind {
        match self {
            Self::DifferentTerms | Self::DifferentVocabulary => FailureKind::DifferentTerms,
            Self::BadToken => FailureKind::BadToken,
            Self::Malformed(_) | Self::Search(_) => FailureKind::BadMessage,
        }
    }
}

fn write_literal(literal: Literal) -> u32 {
    literal.index() as u32
}

fn write_literals(literals: &[Literal]) -> Vec<u32> {
    literals.iter().copied().map(write_literal).collect()
}

fn read_literal(code: u32) -> Literal {
    Literal {
        fact: FactId(code / 2),
        positive: code % 2 == 1,
    }
}

fn read_literals(codes: &[u32]) -> Vec<Literal> {
    codes.iter().copied().map(read_literal).collect()
}
