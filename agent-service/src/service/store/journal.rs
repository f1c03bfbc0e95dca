//! The journal of each tenant's standing state.

use std::ops::RangeInclusive;

use entente_hosting::Name;
use entente_proto::v1::{JournalEntry, JournalPart};
use prost::Message;
use redb::{ReadTransaction, ReadableTable, TableDefinition, WriteTransaction};

use super::{RUNS, Store, StoreError, decode, insert_run, key};
use crate::RunId;
use crate::service::record::Record;

/// By tenant and position.
pub(super) const JOURNAL: TableDefinition<(&str, u64), &[u8]> = TableDefinition::new("journal");
/// A part of a backup grows to about this size.
const PART_BYTES: usize = 256 << 10;

fn all_of(tenant: &Name) -> RangeInclusive<(&str, u64)> {
    (tenant.as_str(), 0)..=(tenant.as_str(), u64::MAX)
}

fn append(
    write: &WriteTransaction,
    tenant: &Name,
    entries: &[JournalEntry],
) -> Result<(), StoreError> {
    let mut journal = write.open_table(JOURNAL)?;
    let next = journal
        .range(all_of(tenant))?
        .next_back()
        .transpose()?
        .map_or(0, |it| it.0.value().1 + 1);
    for (at, entry) in (next..).zip(entries) {
        journal.insert((tenant.as_str(), at), entry.encode_to_vec().as_slice())?;
    }
    Ok(())
}

/// Shows `visit` the journal in parts, until it returns false. An empty journal has none.
pub(super) fn export(
    read: &ReadTransaction,
    tenant: &Name,
    mut visit: impl FnMut(JournalPart) -> bool,
) -> Result<(), StoreError> {
    let journal = read.open_table(JOURNAL)?;
    let (mut entries, mut offset) = (journal.range(all_of(tenant))?.peekable(), 0);
    while entries.peek().is_some() {
        let (mut part, mut bytes) = (
            JournalPart {
                offset,
                ..JournalPart::default()
            },
            0,
        );
        while bytes < PART_BYTES
            && let Some(entry) = entries.next()
        {
            let entry = entry?.1;
            bytes += entry.value().len();
            part.entries.push(decode(entry.value())?);
        }
        (part.is_last, offset) = (entries.peek().is_none(), offset + part.entries.len() as u64);
        if !visit(part) {
            break;
        }
    }
    Ok(())
}

impl Store {
    pub fn journal(&self, tenant: &Name) -> Result<Vec<JournalEntry>, StoreError> {
        let mut all = Vec::new();
        self.read(|read| {
            export(read, tenant, |part| {
                all.extend(part.entries);
                true
            })
        })?;
        Ok(all)
    }

    /// Adds `entries`, and in the same write those of `orders` that the store has no run for.
    pub fn extend_journal(
        &self,
        tenant: &Name,
        entries: &[JournalEntry],
        orders: &[(RunId, Record)],
    ) -> Result<(), StoreError> {
        self.write(|write| {
            for (id, record) in orders {
                if (write.open_table(RUNS)?.get((tenant.as_str(), key(*id)))?).is_none() {
                    insert_run(write, tenant.as_str(), *id, record)?;
                }
            }
            append(write, tenant, entries)
        })
    }

    pub fn replace_journal(
        &self,
        tenant: &Name,
        entries: &[JournalEntry],
    ) -> Result<(), StoreError> {
        self.write(|write| {
            write
                .open_table(JOURNAL)?
                .retain_in(all_of(tenant), |_, _| false)?;
            append(write, tenant, entries)
        })
    }
}
