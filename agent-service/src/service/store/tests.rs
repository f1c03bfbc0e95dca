use entente_proto::v1::{RunState, Step};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tempfile::TempDir;

use super::*;

fn tenant(name: &str) -> Name {
    name.parse().unwrap()
}

fn id(number: u8) -> RunId {
    RunId::from_bytes([number; 16])
}

/// A run that started at ten times its number, and took five milliseconds.
fn record(number: u8) -> Record {
    let started_unix_ms = u64::from(number) * 10;
    Record {
        disclosure: None,
        earlier_steps: Vec::new(),
        run: Some(Run {
            run_id: id(number).to_string(),
            state: RunState::Solved.into(),
            started_unix_ms,
            ended_unix_ms: started_unix_ms + 5,
            ..Run::default()
        }),
        steps: vec![Step {
            action: "(ship crate)".into(),
            name: "ship".into(),
            arguments: vec!["crate".into()],
            public_step: Some(1),
            ..Step::default()
        }],
    }
}

fn starts(store: &Store, name: &str, before: Option<(u64, RunId)>, count: usize) -> Vec<u64> {
    let runs = store.runs(&tenant(name), (0, before), count, Some).unwrap();
    runs.iter().map(|run| run.started_unix_ms).collect()
}

#[test]
fn runs_are_listed_by_tenant_in_pages_until_they_are_forgotten() {
    let folder = TempDir::new().unwrap();
    let store = Store::open(&folder.path().join("store")).unwrap();
    for (name, number) in [("a", 2), ("ab", 4), ("a", 1), ("a", 3), ("a", 3)] {
        store
            .put_run(&tenant(name), id(number), &record(number))
            .unwrap();
    }
    assert_eq!(starts(&store, "a", None, 2), [30, 20]);
    assert_eq!(starts(&store, "a", Some((20, id(2))), 2), [10]);
    assert_eq!(store.run(&tenant("a"), id(4)).unwrap(), None);

    store
        .forget_ended_before(22, |_, run| run == id(1))
        .unwrap();
    assert_eq!(starts(&store, "a", None, 9), [30, 20, 10]);
    store.forget_ended_before(22, |_, _| false).unwrap();
    assert_eq!(starts(&store, "a", None, 9), [30, 20]);
    assert_eq!(store.run(&tenant("a"), id(1)).unwrap(), None);
}

#[test]
fn a_newer_format_is_refused_and_left_as_it_is() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("store");
    let store = Store::open(&path).unwrap();
    store
        .write(|write| Ok(write.open_table(META)?.insert("format", 3).map(drop)?))
        .unwrap();
    drop(store);
    for _ in 0..2 {
        assert!(matches!(
            Store::open(&path),
            Err(StoreError::OtherFormat(3))
        ));
    }
}

#[test]
fn a_store_of_version_1_is_migrated_whole_and_then_takes_a_journal() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("store");
    std::fs::write(&path, include_bytes!("version-1.redb")).unwrap();
    let entries = [1, 2].map(|unix_ms| entente_proto::v1::JournalEntry {
        unix_ms,
        ..Default::default()
    });
    for entry in entries.chunks(1) {
        Store::open(&path)
            .unwrap()
            .extend_journal(&tenant("a"), entry, &[])
            .unwrap();
    }
    let store = Store::open(&path).unwrap();
    let format = store.read(|read| Ok(read.open_table(META)?.get("format")?.map(|it| it.value())));
    assert_eq!(format.unwrap(), Some(2));
    assert_eq!(store.journal(&tenant("a")).unwrap(), entries);
    assert_eq!(store.journal(&tenant("ab")).unwrap(), []);
    assert_eq!(store.run(&tenant("a"), id(1)).unwrap(), Some(record(1)));
    assert_eq!(starts(&store, "a", None, 9), [10]);
    assert_eq!(
        store.model(&tenant("a")).unwrap().unwrap().problem,
        "(problem)"
    );
}

#[test]
fn damage_anywhere_is_harmless_or_reported_and_a_damaged_file_is_left_alone() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("store");
    let store = Store::open(&path).unwrap();
    for number in 1..=40 {
        store
            .put_run(&tenant("a"), id(number), &record(number))
            .unwrap();
    }
    drop(store);
    let (whole, mut reported) = (std::fs::read(&path).unwrap(), 0);
    let used: Vec<_> = (0..whole.len()).filter(|&at| whole[at] != 0).collect();
    for seed in 0..120 {
        let (mut rng, mut bytes) = (StdRng::seed_from_u64(seed), whole.clone());
        let at = used[rng.random_range(0..used.len())];
        match seed % 3 {
            0 => bytes.truncate(at + 1),
            1 => bytes[at] ^= 1 << rng.random_range(0..8),
            _ => bytes[at..]
                .iter_mut()
                .take(5000)
                .for_each(|it| *it = rng.random()),
        }
        std::fs::write(&path, &bytes).unwrap();
        match Store::open(&path) {
            Ok(store) => assert_eq!(starts(&store, "a", None, 99).len(), 40, "seed {seed}"),
            Err(error) => {
                assert!(
                    matches!(error, StoreError::DamagedFile(_)),
                    "seed {seed}: {error}"
                );
                assert!(std::fs::read(&path).unwrap() == bytes, "seed {seed}");
                reported += 1;
            }
        }
    }
    assert!(reported > 40, "{reported}");
}

#[test]
fn a_request_keeps_its_run_for_as_long_as_the_run_is_kept() {
    let folder = TempDir::new().unwrap();
    let store = Store::open(&folder.path().join("store")).unwrap();
    let run_for = |name, fresh| {
        store
            .run_for_request(&tenant(name), "po-1", id(fresh), 10)
            .unwrap()
    };
    assert_eq!(
        [run_for("a", 1), run_for("a", 2), run_for("b", 3)],
        [1, 1, 3].map(id)
    );
    store.put_run(&tenant("a"), id(1), &record(1)).unwrap();
    store.forget_ended_before(12, |_, _| false).unwrap();
    assert_eq!([run_for("a", 4), run_for("b", 5)], [1, 5].map(id));
    store.forget_ended_before(16, |_, _| false).unwrap();
    assert_eq!(run_for("a", 6), id(6));
}

#[test]
fn what_was_once_proved_without_a_partner_reads_as_no_proof() {
    let folder = TempDir::new().unwrap();
    let (store, mut old) = (
        Store::open(&folder.path().join("store")).unwrap(),
        record(1),
    );
    let run = old.run.as_mut().unwrap();
    (run.state, run.left_out) = (RunState::Unsolvable.into(), vec!["cal".into()]);
    store.put_run(&tenant("a"), id(1), &old).unwrap();
    let run = store
        .run(&tenant("a"), id(1))
        .unwrap()
        .unwrap()
        .run
        .unwrap();
    assert_eq!((run.state(), run.lacks_partner), (RunState::Failed, true));
}
