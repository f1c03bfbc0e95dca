//! Goals on one agent's private facts that are written into the other factors too.
//!
//! unified-planning's `MAPDDLWriter` copies the whole goal into every factor. In another factor the
//! owner's predicate is then public, undeclared, or private with the owner as first argument, and
//! nothing can make the copy true. Only the owner's is meant.

use std::sync::Arc;

use hashbrown::HashSet;

use crate::ground::Name;
use crate::model::{Condition, Model, Pattern, Privacy, Role, Term, Typing};
use crate::read::Reading;

/// Takes each such part of the goal out of all factors but its owner's.
pub fn leave_to_owners(factors: &mut [(Name, Reading)]) {
    let owners = Owners::new(factors);
    let mut owned = HashSet::new();
    let mut foreign_parts = Vec::new();
    for (agent, reading) in &*factors {
        let (model, typing) = (&*reading.model, Typing::new(&reading.model));
        let is_foreign = |part: &Condition| {
            (part.literals().iter()).any(|(atom, _)| owners.is_foreign(atom, agent, model, &typing))
        };
        let foreign: Vec<bool> = model.goal.iter().map(is_foreign).collect();
        for (part, _) in model.goal.iter().zip(&foreign).filter(|(_, is)| !**is) {
            if (part.literals().iter())
                .any(|(atom, _)| model.symbols[atom.symbol].privacy == Privacy::Own)
            {
                owned.insert(model.show(part, &model.goal_variables));
            }
        }
        foreign_parts.push(foreign);
    }
    let private: HashSet<Name> = owners
        .private_to_any
        .iter()
        .map(|&name| name.into())
        .collect();
    drop(owners);
    for ((_, reading), foreign) in factors.iter_mut().zip(foreign_parts) {
        reading
            .undeclared_goals
            .retain(|(text, _)| !owned.contains(text));
        let model = Arc::make_mut(&mut reading.model);
        let kept: Vec<bool> = (model.goal.iter().zip(foreign))
            .map(|(part, is_foreign)| {
                !is_foreign || !owned.contains(&model.show(part, &model.goal_variables))
            })
            .collect();
        let dropped = model
            .goal
            .iter()
            .zip(&kept)
            .filter(|(_, is_kept)| !**is_kept);
        let mut unused: HashSet<_> = dropped
            .flat_map(|(part, _)| part.literals())
            .map(|(atom, _)| atom.symbol)
            .collect();
        retain(&mut model.goal, &kept);
        let conditions = model
            .domain_conditions()
            .chain(&model.goal)
            .flat_map(Condition::literals);
        let changes = model.outcomes().flat_map(|outcome| &outcome.changes);
        let atoms = conditions
            .map(|(atom, _)| atom)
            .chain(changes.map(|(atom, _)| atom));
        for symbol in atoms
            .map(|atom| atom.symbol)
            .chain(model.init.iter().map(|fact| fact.symbol))
        {
            unused.remove(&symbol);
        }
        // A predicate that was declared only for the copy is no public rival of the owner's.
        for symbol in unused {
            if private.contains(&model.symbols[symbol].name) {
                model.symbols[symbol].privacy = Privacy::Own;
            }
        }
        retain(&mut reading.places.goal, &kept);
    }
}

fn retain<T>(items: &mut Vec<T>, kept: &[bool]) {
    let mut kept = kept.iter();
    items.retain(|_| kept.next() == Some(&true));
}

/// Who declares which predicates.
#[derive(Default)]
struct Owners<'a> {
    /// Each agent with each of its private predicates.
    private: HashSet<(&'a str, &'a str)>,
    /// The predicates that are private to some agent.
    private_to_any: HashSet<&'a str>,
    /// The predicates whose public facts some action changes.
    changed: HashSet<&'a str>,
}

impl<'a> Owners<'a> {
    fn new(factors: &'a [(Name, Reading)]) -> Self {
        let mut owners = Self::default();
        for (agent, Reading { model, .. }) in factors {
            for symbol in model
                .symbols
                .iter()
                .filter(|symbol| symbol.privacy == Privacy::Own)
            {
                owners.private.insert((agent, &symbol.name));
                owners.private_to_any.insert(&symbol.name);
            }
            let changes = model.outcomes().flat_map(|outcome| &outcome.changes);
            let public = changes.filter(|(atom, _)| model.is_public_predicate(atom.symbol));
            owners
                .changed
                .extend(public.map(|(atom, _)| &*model.symbols[atom.symbol].name));
        }
        owners
    }

    /// Whether `atom`, in the goal of `agent`, can only mean a private fact of another agent.
    fn is_foreign(&self, atom: &Pattern, agent: &str, model: &Model, typing: &Typing) -> bool {
        let symbol = &model.symbols[atom.symbol];
        if model.is_public_predicate(atom.symbol) {
            return self.private_to_any.contains(&*symbol.name)
                && !self.changed.contains(&*symbol.name);
        }
        let Some(&Term::Object(first)) = atom.terms.first().filter(|_| symbol.role == Role::Basic)
        else {
            return false;
        };
        let subject = &*model.object(first).name;
        let can_change = || {
            model.actions.iter().any(|action| {
                (action.changes()).any(|(changed, _)| {
                    changed.symbol == atom.symbol && action.admits(changed.terms[0], first, typing)
                })
            })
        };
        subject != agent && self.private.contains(&(subject, &*symbol.name)) && !can_change()
    }
}
