//! Checking a store's file without writing to it. To open it is to write to it, and redb panics on
//! some kinds of damage.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Mutex, Once};
use std::{io, panic};

use entente_hosting::lock;
use redb::{BackendError, Database, StorageBackend};

use super::{CACHE_BYTES, StoreError};

const BLOCK: u64 = 4096;

/// A file, and in memory the blocks that have been written over it.
#[derive(Debug)]
struct Overlay {
    file: File,
    state: Mutex<Changes>,
}

#[derive(Debug)]
struct Changes {
    len: u64,
    /// How much of the file still shows. The rest reads as zeros.
    kept: u64,
    blocks: BTreeMap<u64, Vec<u8>>,
}

impl Overlay {
    /// Calls `visit` with each block's share of `len` bytes from `offset`, and its place among them.
    fn each_block(
        &self,
        offset: u64,
        len: usize,
        is_write: bool,
        mut visit: impl FnMut(&mut [u8], usize),
    ) -> io::Result<()> {
        let (mut state, mut done) = (lock(&self.state), 0);
        if offset.saturating_add(len as u64) > state.len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        while done < len {
            let at = offset + done as u64;
            let (start, within) = (at - at % BLOCK, (at % BLOCK) as usize);
            let changed = state.blocks.remove(&start);
            let is_changed = is_write || changed.is_some();
            let mut block = changed.map_or_else(|| self.original(start, state.kept), Ok)?;
            let count = (block.len() - within).min(len - done);
            visit(&mut block[within..within + count], done);
            state.blocks.extend(is_changed.then_some((start, block)));
            done += count;
        }
        Ok(())
    }

    fn original(&self, start: u64, kept: u64) -> io::Result<Vec<u8>> {
        let mut block = vec![0; BLOCK as usize];
        let shown = kept.saturating_sub(start).min(BLOCK) as usize;
        self.file.read_exact_at(&mut block[..shown], start)?;
        Ok(block)
    }
}

impl StorageBackend for Overlay {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(lock(&self.state).len)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        Ok(self.each_block(offset, out.len(), false, |part, at| {
            out[at..at + part.len()].copy_from_slice(part)
        })?)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        Ok(self.each_block(offset, data.len(), true, |part, at| {
            part.copy_from_slice(&data[at..at + part.len()])
        })?)
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        let mut state = lock(&self.state);
        (state.len, state.kept) = (len, state.kept.min(len));
        state.blocks.retain(|&start, _| start < len);
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }
}

/// Verifies every checksum of the file at `path`, as it would be once recovered from a crash.
pub(super) fn check(path: &Path) -> Result<(), StoreError> {
    let file = File::open(path)?;
    let len = file.metadata()?.len();
    let state = Mutex::new(Changes {
        len,
        kept: len,
        blocks: BTreeMap::new(),
    });
    let verify = move || -> Result<_, redb::DatabaseError> {
        let mut builder = Database::builder();
        let mut database =
            (builder.set_cache_size(CACHE_BYTES)).create_with_backend(Overlay { file, state })?;
        database.check_integrity()
    };
    match catch_quietly(verify) {
        Some(Ok(_)) => Ok(()),
        Some(Err(error)) => Err(StoreError::DamagedFile(error.to_string())),
        None => Err(StoreError::DamagedFile("its pages make no sense".into())),
    }
}

/// Gives none if `work` panics, and prints nothing. Other threads' panics are reported as before.
fn catch_quietly<T>(work: impl FnOnce() -> T + panic::UnwindSafe) -> Option<T> {
    thread_local!(static IS_QUIET: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_QUIET.get() {
                report(panic);
            }
        }));
    });
    IS_QUIET.set(true);
    let result = panic::catch_unwind(work).ok();
    IS_QUIET.set(false);
    result
}
