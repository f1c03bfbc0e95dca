//! Writing a [`Record`](crate::Record) to its file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::time::Instant;

use entente_hosting::create_private_file;
use entente_proto::v1::record_entry::Body;
use entente_proto::v1::{RecordEntry, RecordHeader};
use prost::Message;

use crate::RECORD_EXTENSION;

/// Writes each entry at once, so that a crash loses nothing that a partner has seen.
pub(crate) struct RecordWriter {
    file: File,
    began: Instant,
}

impl RecordWriter {
    /// Starts the file `RUN-AGENT.record`. Only its owner may read it, since it holds mask keys.
    pub fn create(folder: &Path, header: RecordHeader) -> io::Result<Self> {
        let run: String = header
            .run_id
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect();
        let roster = header.terms.iter().flat_map(|terms| &terms.roster);
        let agent = roster
            .skip(header.agent as usize)
            .take(1)
            .flat_map(|name| name.bytes());
        let escape = |byte: u8| match byte {
            b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' => char::from(byte).to_string(),
            _ => format!("%{byte:02x}"),
        };
        let agent: String = agent.map(escape).collect();
        fs::create_dir_all(folder)?;
        let mut writer = Self {
            file: create_private_file(&folder.join(format!("{run}-{agent}.{RECORD_EXTENSION}")))?,
            began: Instant::now(),
        };
        writer.write(false, 0, Body::Header(header))?;
        Ok(writer)
    }

    pub fn write(&mut self, sent: bool, partner: usize, body: Body) -> io::Result<()> {
        let entry = RecordEntry {
            microseconds: self.began.elapsed().as_micros() as u64,
            sent,
            partner: partner as u32,
            body: Some(body),
        };
        self.file.write_all(&entry.encode_length_delimited_to_vec())
    }
}
