use entente_pddl::ground::{Atom, Scope};

use super::*;

const DOOR: FactId = FactId(0);
const LAMP: FactId = FactId(1);

fn reads(fact: FactId) -> Footprint {
    Footprint {
        reads: vec![fact],
        ..Footprint::default()
    }
}

fn sets(literal: Literal) -> Footprint {
    Footprint {
        sets: vec![literal],
        ..Footprint::default()
    }
}

/// Each precedence as its two steps, and whether it is a support. Both facts are false at the
/// start.
fn pairs(steps: &[(usize, Footprint)], hidden_readers: &[usize]) -> Vec<(u32, u32, bool)> {
    let mut task = GroundTask::default();
    for name in ["door", "lamp"] {
        task.add_fact(
            Atom {
                predicate: name.into(),
                args: Vec::new(),
            },
            Scope::Public,
        );
    }
    let placed = (0..).zip(steps).map(|(number, (agent, footprint))| {
        (
            Place {
                number,
                agent: *agent,
            },
            footprint.clone(),
        )
    });
    let found = precedences(&task, &placed.collect(), hidden_readers, None);
    found
        .iter()
        .map(|one| {
            (
                one.before.number,
                one.after.number,
                !one.supports.is_empty(),
            )
        })
        .collect()
}

#[test]
fn readers_go_in_parallel_between_their_support_and_their_threat() {
    let steps = [
        (0, sets(DOOR.is_true())),
        (1, reads(DOOR)),
        (2, reads(DOOR)),
        (0, sets(DOOR.is_false())),
    ];
    assert_eq!(
        pairs(&steps, &[]),
        [(0, 1, true), (0, 2, true), (2, 3, false), (1, 3, false)]
    );
}

#[test]
fn steps_that_change_nothing_for_each_other_are_not_ordered() {
    let steps = [
        (0, reads(DOOR)),
        (1, sets(DOOR.is_false())),
        (2, sets(LAMP.is_true())),
    ];
    assert_eq!(pairs(&steps, &[]), []);
}

#[test]
fn a_threat_that_an_earlier_wait_covers_is_left_out() {
    let steps = [
        (0, reads(DOOR)),
        (0, sets(LAMP.is_true())),
        (1, reads(LAMP)),
        (1, sets(DOOR.is_true())),
    ];
    assert_eq!(pairs(&steps, &[]), [(1, 2, true)]);
}

#[test]
fn a_hidden_reader_keeps_its_place_among_all_changes() {
    let steps = [
        (0, sets(DOOR.is_true())),
        (1, Footprint::default()),
        (2, sets(LAMP.is_true())),
    ];
    assert_eq!(pairs(&steps, &[1]), [(0, 1, false), (1, 2, false)]);
}
