//! A tenant's standing model, and the orders placed against it.

use std::sync::Mutex;

use entente_hosting::Name;
use entente_pddl::{BadOrder, Declaration, Factor, without_comments};
use entente_proto::v1::LoadModelRequest;
use ring::digest::{Context, SHA256};

/// Reading a model takes up to this many times its text in memory, and a goal likewise.
pub(super) const GROWTH_WHILE_READ: usize = 16;
/// About what is left of that once it is read, which each run counts against its budget.
const GROWTH_WHEN_READ: usize = 4;

pub(super) struct Model {
    pub text: LoadModelRequest,
    pub factor: Factor,
    pub warnings: Vec<String>,
    pub version: String,
    /// The hash of the vocabulary that it was last found to fit.
    pub fitted: Mutex<Option<[u8; 32]>>,
}

impl Model {
    pub fn read(agent: &Name, text: LoadModelRequest) -> Result<Self, entente_pddl::Error> {
        let (factor, warnings) = Factor::from_text(agent.as_str(), &text.domain, &text.problem)?;
        let warnings = warnings.iter().map(ToString::to_string).collect();
        let mut hash = Context::new(&SHA256);
        hash.update(text.domain.as_bytes());
        hash.update(text.problem.as_bytes());
        let hash = hash.finish();
        let version = hash.as_ref()[..8]
            .iter()
            .map(|it| format!("{it:02x}"))
            .collect();
        Ok(Self {
            text,
            factor,
            warnings,
            version,
            fitted: Mutex::default(),
        })
    }

    /// About how much memory the model takes, with `goal`.
    pub fn bytes_with(&self, goal: &str) -> usize {
        GROWTH_WHEN_READ * (self.text.domain.len() + self.text.problem.len() + goal.len())
    }

    pub fn texts(&self) -> [&str; 2] {
        [&self.text.domain, &self.text.problem]
    }

    pub fn order(&self, goal: &str) -> Result<Declaration, BadOrder> {
        self.factor
            .order(&self.text.domain, &self.text.problem, goal)
    }
}

/// Whether two texts differ in more than comments, spacing and case.
pub(super) fn differ(first: &LoadModelRequest, second: &LoadModelRequest) -> bool {
    let words = |text: &str| {
        let spaced = without_comments(text)
            .replace('(', " ( ")
            .replace(')', " ) ");
        spaced
            .to_lowercase()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    words(&first.domain) != words(&second.domain) || words(&first.problem) != words(&second.problem)
}
