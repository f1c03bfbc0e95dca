//! Changes, objects and IDs, to and from their messages. What is malformed is passed over.

use entente_pddl::ground::Atom;
use entente_pddl::numeric::Number;
use entente_pddl::state::{Change, Changes, NewObject, Variable};
use entente_pddl::time::Event;
use entente_proto::v1::{self, change::To};

use crate::RunId;
use crate::wire::{read_event, write_event};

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

pub fn write_fraction(number: Number) -> v1::Fraction {
    let (numerator, denominator) = number.parts();
    v1::Fraction {
        numerator,
        denominator,
    }
}

pub fn read_fraction(fraction: v1::Fraction) -> Option<Number> {
    Number::fraction(fraction.numerator.into(), fraction.denominator.into()).ok()
}

pub fn write_timed_facts(events: &[(Variable, Event)]) -> Vec<v1::TimedFact> {
    let write = |(variable, event): &(Variable, Event)| v1::TimedFact {
        fact: Some(write_term(&variable.atom)),
        literal: Some(write_event(*event)),
    };
    events.iter().map(write).collect()
}

pub fn read_timed_facts(facts: &[v1::TimedFact]) -> Vec<(Variable, Event)> {
    let read = |it: &v1::TimedFact| {
        let variable = Variable::public(read_term(it.fact.as_ref()?), false);
        Some((variable, read_event(it.literal.as_ref()?).ok()?))
    };
    facts.iter().filter_map(read).collect()
}

/// Only this may go into a notice.
pub fn write_public(changes: &Changes) -> Vec<v1::Change> {
    write_changes(changes, true)
}

pub fn write_private(changes: &Changes) -> Vec<v1::Change> {
    write_changes(changes, false)
}

fn write_changes(changes: &Changes, is_public: bool) -> Vec<v1::Change> {
    let write = |(variable, change): (&Variable, Change)| v1::Change {
        variable: Some(write_term(&variable.atom)),
        to: Some(match change {
            Change::Holds(holds) => To::Holds(holds),
            Change::Becomes(value) => To::Becomes(write_fraction(value)),
            Change::Adds(amount) => To::Adds(write_fraction(amount)),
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
    let read = |it: &v1::Change| {
        let change = match it.to? {
            To::Holds(holds) => Change::Holds(holds),
            To::Becomes(value) => Change::Becomes(read_fraction(value)?),
            To::Adds(amount) => Change::Adds(read_fraction(amount)?),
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
