//! Between the planner's types and protobuf.
//!
//! Everything that goes to a partner is built here, and only from types that cannot hold a private
//! fact: public atoms, interfaces and sealed tokens. Everything from a partner is checked here.

mod atoms;
mod interface;
mod masks;
mod privacy;
mod states;
mod steps;
mod subcontracting;
mod tokens;

pub(crate) use atoms::{read_atoms, read_declaration, write_atoms, write_join};
use entente_pddl::ground::{FactId, Literal};
use entente_proto::v1::FailureKind;
pub(crate) use interface::{read_interface, write_interface};
pub(crate) use masks::MaskKey;
pub(crate) use privacy::read_privacy;
pub use privacy::write_privacy;
pub(crate) use states::StateCodec;
pub(crate) use steps::{read_steps, write_steps};
pub(crate) use subcontracting::{read_subcontracting, write_subcontracting};
pub(crate) use tokens::Sealer;

/// A partner broke the protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Violation {
    #[error("it joined on other terms")]
    DifferentTerms,
    #[error("it sent {0}")]
    Malformed(&'static str),
    #[error("it sent a token that was not sealed for this run and agent")]
    BadToken,
    #[error(transparent)]
    Search(#[from] entente_search::PeerError),
}

impl Violation {
    pub const OUT_OF_PLACE: Self = Self::Malformed("a message that is out of place");

    pub fn kind(self) -> FailureKind {
        match self {
            Self::DifferentTerms => FailureKind::DifferentTerms,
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
