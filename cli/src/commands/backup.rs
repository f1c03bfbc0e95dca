//! `entente backup` and `entente restore`
//!
//! A backup is the line of `HEADER`, length-delimited `BackupEntry` messages, and an empty one.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use entente_hosting::create_private_file;
use entente_proto::v1::{BackupEntry, BackupRequest, RestoreRequest};
use prost::Message;

use super::exit::{Exit, Failure};
use super::load_model::{STDIN, read_bytes};
use super::owner_client::Access;

const HEADER: &[u8] = b"entente backup 1\n";
/// A call to restore grows to about this size.
const BATCH_BYTES: usize = 1 << 20;

#[derive(Debug, clap::Args)]
pub(crate) struct BackupArgs {
    /// The file to make, or `-` for standard output. It holds private names
    file: PathBuf,
    #[command(flatten)]
    access: Access,
}

#[derive(Debug, clap::Args)]
pub(crate) struct RestoreArgs {
    /// A file that `backup` made, or `-` for standard input
    file: PathBuf,
    /// Load the backup's model even if another has been loaded
    #[arg(long)]
    replace_model: bool,
    #[command(flatten)]
    access: Access,
}

pub(crate) fn backup(args: &BackupArgs) -> Result<Exit, Failure> {
    let failed = |error| Failure::file("write", &args.file, error);
    let entries = args.access.call(async |mut client| {
        let mut entries = client.backup(BackupRequest {}).await?.into_inner();
        let file = (args.file != Path::new(STDIN)).then(|| create_private_file(&args.file));
        let (file, mut stdout) = (file.transpose().map_err(failed)?, std::io::stdout());
        let mut to_file = file.as_ref();
        let mut out = BufWriter::new(
            to_file
                .as_mut()
                .map_or(&mut stdout as &mut dyn Write, |it| it),
        );
        out.write_all(HEADER).map_err(failed)?;
        let mut count = 0;
        loop {
            let entry = entries
                .message()
                .await?
                .and_then(|it| it.entry)
                .unwrap_or_default();
            (out.write_all(&entry.encode_length_delimited_to_vec())).map_err(failed)?;
            if entry.body.is_none() {
                out.flush().map_err(failed)?;
                file.iter()
                    .try_for_each(|it| it.sync_all())
                    .map_err(failed)?;
                return Ok(count);
            }
            count += 1;
        }
    })?;
    say!("backed up {entries} entries");
    Ok(Exit::Success)
}

pub(crate) fn restore(args: &RestoreArgs) -> Result<Exit, Failure> {
    let entries = decode(&read_bytes(&args.file)?);
    let entries = entries.map_err(|reason| Failure::file("restore", &args.file, reason))?;
    let (mut batches, mut batch, mut size) = (Vec::new(), Vec::new(), 0);
    for entry in entries {
        size += entry.encoded_len();
        if size > BATCH_BYTES {
            size = entry.encoded_len();
            batches.push(std::mem::take(&mut batch));
        }
        batch.push(entry);
    }
    batches.push(batch);
    args.access.call(async |mut client| {
        let mut added = 0;
        for entries in batches {
            let request = RestoreRequest {
                entries,
                replace_model: args.replace_model,
            };
            let response = client.restore(request).await?.into_inner();
            added += response.runs_added;
            if response.kept_state {
                say!("kept the standing state that the agent has, since the backup's would lose what was stored here");
            }
            if response.needs_review {
                say!("restored the standing state. Mark the steps done since, correct the stock, and then run `entente state confirm`");
            }
            if response.kept_model {
                say!("kept the model that is loaded; --replace-model takes the backup's");
            }
        }
        say!("restored {added} runs that the store lacked");
        Ok(Exit::Success)
    })
}

/// Reads all of it first, so that a damaged backup restores nothing.
fn decode(bytes: &[u8]) -> Result<Vec<BackupEntry>, &'static str> {
    let mut rest = bytes
        .strip_prefix(HEADER)
        .ok_or("it is not a backup that this release can read")?;
    let mut entries = Vec::new();
    while rest != [0] {
        let entry = BackupEntry::decode_length_delimited(&mut rest)
            .ok()
            .filter(|it| it.body.is_some());
        entries.push(entry.ok_or("it is damaged or cut short")?);
    }
    Ok(entries)
}
