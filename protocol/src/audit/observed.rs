//! Messages as a partner can compare them: without what is random.

use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{Report, report};

use super::transcript::longest_streams;
use crate::{Record, wire};

/// One message between agents, with its keys, masks and sealed tokens blanked.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observed {
    /// The sender's position in the roster.
    pub from: usize,
    /// The receiver's.
    pub to: usize,
    body: Body,
}

impl Observed {
    pub(crate) fn new(from: usize, to: usize, mut body: Body) -> Self {
        match &mut body {
            Body::Join(join) => join.mask_key.clear(),
            Body::States(batch) => batch.new_tokens = Default::default(),
            Body::Likenesses(alike) => alike.pairs = vec![0; alike.pairs.len()],
            Body::Report(Report {
                body: Some(report::Body::CostShare(share)),
                ..
            }) => share.masked_cost = 0,
            _ => {}
        }
        Self { from, to, body }
    }

    /// The messages in the records of one run, link by link and in order on each.
    pub fn all_in(records: &[Record]) -> Vec<Self> {
        let streams = longest_streams(records).into_iter();
        let each = |((from, to), stream): (_, Vec<&Body>)| {
            Vec::from_iter(stream.into_iter().map(|it| Self::new(from, to, it.clone())))
        };
        streams.flat_map(each).collect()
    }

    /// Its field's name in `PeerMessage`.
    pub fn kind(&self) -> String {
        let written = format!("{:?}", self.body);
        let mut kind = String::new();
        for letter in written.chars().take_while(|&it| it != '(') {
            kind.extend((letter.is_uppercase() && !kind.is_empty()).then_some('_'));
            kind.push(letter.to_ascii_lowercase());
        }
        kind
    }

    /// What it says, in a line for each fact where it names facts. The form may change.
    pub fn content(&self) -> Vec<String> {
        if let Ok((news, _)) = wire::read_timing(&self.body) {
            return news.lines();
        }
        let by_need = matches!(self.body, Body::Announcement(_));
        let Ok(said) = wire::read_announcement(&self.body, by_need) else {
            return vec![format!("{:?}", self.body)];
        };
        let lists = [
            ("wants", &said.wanted_true),
            ("wants false", &said.wanted_false),
            ("has at the start", &said.init),
            ("can bring about", &said.reached),
        ];
        let facts = lists
            .iter()
            .flat_map(|(verb, facts)| facts.iter().map(move |it| format!("{verb} {it}")));
        let changed = said
            .changed_predicates
            .iter()
            .map(|it| format!("changes {it}"));
        let fixed = said
            .assumed_fixed
            .iter()
            .map(|it| format!("counts with {it}"));
        let decimals = (said.cost_decimals > 0)
            .then(|| format!("has costs with {} decimal places", said.cost_decimals));
        facts.chain(changed).chain(fixed).chain(decimals).collect()
    }
}
