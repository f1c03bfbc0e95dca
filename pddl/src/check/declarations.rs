//! The objects and predicates of all factors, in a form in which they can be compared.

use std::fmt;

use crate::ground::Name;
use crate::model::{Model, Privacy, Role};
use crate::read::Reading;
use crate::syntax::Place;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Object,
    Predicate,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Public,
    Private,
    Derived,
}

/// How one factor declares a name.
#[derive(Clone, Copy)]
pub struct Declared<'a> {
    pub kind: Kind,
    pub name: &'a str,
    pub agent: &'a str,
    pub status: Status,
    pub place: &'a Place,
    model: &'a Model,
    /// Its position among the model's objects or symbols.
    id: usize,
}

impl<'a> Declared<'a> {
    pub fn key(&self) -> (Kind, &'a str) {
        (self.kind, self.name)
    }

    pub fn is_public(&self) -> bool {
        self.status == Status::Public
    }

    /// An object's types, sorted, or the type of each parameter of a predicate.
    pub fn types(&self) -> Vec<&'a str> {
        let name = |kind: usize| &*self.model.types[kind].name;
        match self.kind {
            Kind::Object => self.model.type_names(self.id as _),
            Kind::Predicate => (self.model.symbols[self.id].parameters.iter())
                .map(|parameter| name(parameter.kind))
                .collect(),
        }
    }
}

pub fn declarations(readings: &[(Name, Reading)]) -> impl Iterator<Item = Declared<'_>> {
    readings
        .iter()
        .flat_map(|(agent, Reading { model, places, .. })| {
            let status = |privacy| {
                if privacy == Privacy::Public {
                    Status::Public
                } else {
                    Status::Private
                }
            };
            let objects = (model.objects.iter().enumerate())
                .filter(|(_, object)| !object.types.is_empty())
                .map(move |(id, object)| {
                    (
                        Kind::Object,
                        id,
                        &object.name,
                        status(object.privacy),
                        &places.objects[id],
                    )
                });
            let predicates = model
                .symbols
                .iter()
                .enumerate()
                .filter_map(move |(id, symbol)| {
                    let status = match symbol.role {
                        Role::Basic => status(symbol.privacy),
                        Role::Derived { .. } => Status::Derived,
                        Role::Number | Role::Sum | Role::Fluent => return None,
                    };
                    Some((
                        Kind::Predicate,
                        id,
                        &symbol.name,
                        status,
                        &places.symbols[id],
                    ))
                });
            (objects.chain(predicates)).map(move |(kind, id, name, status, place)| Declared {
                kind,
                name,
                agent,
                status,
                place,
                model,
                id,
            })
        })
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Object => "object",
            Self::Predicate => "predicate",
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Public => "public",
            Self::Private => "private",
            Self::Derived => "derived",
        })
    }
}
