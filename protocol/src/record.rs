//! An agent's record of every message that it sent and received in one run.

use entente_proto::v1::record_entry::Body;
use entente_proto::v1::{RecordEntry, RecordHeader};
use prost::Message;

use crate::RunId;

/// How the name of a record's file ends.
pub const RECORD_EXTENSION: &str = "record";

/// An audit takes memory for each pair of agents, so a header cannot be left to claim any number.
const MAX_AGENTS: usize = 1024;

/// Bytes that are no record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadRecord {
    /// The bytes do not begin with a sound header.
    #[error("it is not a record of a run")]
    NoHeader,
    /// The entry with this number cannot be decoded.
    #[error("its entry {0} is damaged")]
    Damaged(usize),
}

/// One agent's record of one run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// The run.
    pub run: RunId,
    /// The run's terms, and who kept the record.
    pub header: RecordHeader,
    /// The messages, in order.
    pub entries: Vec<RecordEntry>,
    /// Whether the bytes end within an entry, as after a crash.
    pub is_cut_short: bool,
}

impl Record {
    /// Decodes the contents of a record's file.
    pub fn read(mut bytes: &[u8]) -> Result<Self, BadRecord> {
        let first = RecordEntry::decode_length_delimited(&mut bytes).ok();
        let Some(Body::Header(header)) = first.and_then(|entry| entry.body) else {
            return Err(BadRecord::NoHeader);
        };
        let agents = header.terms.as_ref().map_or(0, |terms| terms.roster.len());
        let run = <[u8; 16]>::try_from(&header.run_id[..]).ok();
        let run = run.filter(|_| (header.agent as usize) < agents && agents <= MAX_AGENTS);
        let mut record = Self {
            run: RunId::from_bytes(run.ok_or(BadRecord::NoHeader)?),
            header,
            entries: Vec::new(),
            is_cut_short: false,
        };
        while !bytes.is_empty() {
            let length = prost::decode_length_delimiter(&mut bytes).ok();
            let Some((entry, rest)) = length.and_then(|length| bytes.split_at_checked(length))
            else {
                record.is_cut_short = true;
                break;
            };
            let entry = RecordEntry::decode(entry).ok();
            let entry = entry.filter(|entry| (entry.partner as usize) < agents);
            let damaged = BadRecord::Damaged(record.entries.len() + 1);
            record.entries.push(entry.ok_or(damaged)?);
            bytes = rest;
        }
        Ok(record)
    }
}
