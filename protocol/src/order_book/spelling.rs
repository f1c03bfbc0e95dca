//! Changes, objects and IDs, to and from their messages. What is malformed is passed over.

use entente_pddl::ground::Atom;
use entente_pddl::numeric::Number;
use entente_pddl::state::{Change, Changes, NewObject, Variable};
use entente_proto::v1::{self, change::To};

use crate::RunId;

pub fn read_id(bytes: &[u8]) -> Option<RunId> {
    bytes.try_into().ok().map(RunId::from_bytes)
}

pub fn write_term(atom: &Atom) -> v1::Term {
    v1::Term {
        name: atom.predicate.to_string(),
        objects: atom.args.iter().map(ToString::to_string).collect(),
    }
}

pub fn read_term(term: &v1::Term) -> Atom {
    Atom {
        predicate: term.name.as_str().into(),
        args: term.objects.iter().map(|it| it.as_str().into()).collect(),
    }
}

/// Only this may go into a notice.
pub fn write_public(changes: &Changes) -> Vec<v1::Change> {
    write_changes(changes, true)
}

pub fn write_private(changes: &Changes) -> Vec<v1::Change> {
    write_changes(changes, false)
}

fn write_changes(changes: &Changes, is_public: bool) -> Vec<v1::Change> {
    let fraction = |number: Number| {
        let (numerator, denominator) = number.parts();
        v1::Fraction {
            numerator,
            denominator,
        }
    };
    let write = |(variable, change): (&Variable, Change)| v1::Change {
        variable: Some(write_term(&variable.atom)),
        to: Some(match change {
            Change::Holds(holds) => To::Holds(holds),
            Change::Becomes(value) => To::Becomes(fraction(value)),
            Change::Adds(amount) => To::Adds(fraction(amount)),
        }),
    };
    changes
        .iter()
        .filter(|it| it.0.is_public == is_public)
        .map(write)
        .collect()
}

pub fn read_public(changes: &[v1::Change]) -> Changes {
    read_changes(changes, true)
}

pub fn read_private(changes: &[v1::Change]) -> Changes {
    read_changes(changes, false)
}

fn read_changes(changes: &[v1::Change], is_public: bool) -> Changes {
    let number =
        |it: v1::Fraction| Number::fraction(it.numerator.into(), it.denominator.into()).ok();
    let read = |it: &v1::Change| {
        let change = match it.to? {
            To::Holds(holds) => Change::Holds(holds),
            To::Becomes(value) => Change::Becomes(number(value)?),
            To::Adds(amount) => Change::Adds(number(amount)?),
        };
        Some((
            Variable {
                atom: read_term(it.variable.as_ref()?),
                is_number: change.is_numeric(),
                is_public,
            },
            change,
        ))
    };
    changes.iter().filter_map(read).collect()
}

pub fn write_objects(objects: &[NewObject]) -> Vec<v1::NewObject> {
    let write = |it: &NewObject| v1::NewObject {
        name: it.name.to_string(),
        r#type: it.kind.to_string(),
    };
    objects.iter().map(write).collect()
}

/// A name becomes part of steps, so it must be one word.
pub fn read_objects(objects: &[v1::NewObject]) -> Vec<NewObject> {
    let read = |it: &v1::NewObject| NewObject {
        name: it.name.as_str().into(),
        kind: it.r#type.as_str().into(),
    };
    objects
        .iter()
        .map(read)
        .filter(NewObject::is_well_named)
        .collect()
}

/// A partner's text, fit for a line of a terminal.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|it| if it.is_control() { ' ' } else { it })
        .collect()
}
