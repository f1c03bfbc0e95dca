//! Functions that one agent takes for mere costs, and another for part of the state.
//!
//! The first would plan with prices that are out of date, or add to a sum behind its reader's back.

use super::GroundError;
use crate::Announcement;
use crate::Factor;
use crate::ground::Name;
use crate::model::{Model, Privacy, Role, Schema};

/// The first clash with partners who read and change the functions of these shared names.
fn clash(model: &Model, is_read: impl Fn(&Name) -> bool, changed: &[Name]) -> Option<GroundError> {
    let mut symbols = model.symbols.iter().enumerate();
    let (_, symbol) = symbols.find(|&(id, it)| {
        it.privacy == Privacy::Public
            && match it.role {
                Role::Number => changed.contains(&model.shared_name(id)),
                Role::Sum => is_read(&model.shared_name(id)),
                _ => false,
            }
    })?;
    Some(GroundError::SharedCost(symbol.name.to_string()))
}

pub fn clash_with(model: &Model, heard: &Announcement) -> Option<GroundError> {
    let wants = || heard.wanted_true.iter().chain(&heard.wanted_false);
    clash(
        model,
        |name| wants().any(|it| it.atom().predicate == *name),
        &heard.changed_predicates,
    )
}

pub fn clash_among(factors: &[Factor]) -> Option<GroundError> {
    let models = || factors.iter().filter_map(Factor::model);
    let (mut read, mut changed) = (Vec::new(), Vec::new());
    for model in models() {
        let shared = |id| {
            (model.is_function(id) && model.is_public_symbol(id)).then(|| model.shared_name(id))
        };
        read.extend(model.symbols_read().into_iter().filter_map(shared));
        changed.extend(
            model
                .actions
                .iter()
                .flat_map(Schema::updates)
                .filter_map(|it| shared(it.target.symbol)),
        );
    }
    models().find_map(|it| clash(it, |name| read.contains(name), &changed))
}
