//! FMAP's dialect, in which everything is private unless `:shared-data` lists it.

use hashbrown::HashMap;

use super::sections::Sections;
use super::types::TypeLabel;
use super::{GIVE_THE_FOLDER, Reader};
use crate::ground::Name;
use crate::model::{Privacy, SymbolId, TypeId, Typing};
use crate::syntax::{Form, Place};

/// The agents with whom `:shared-data` shares one predicate.
#[derive(Clone, Debug)]
pub struct Audience {
    pub agents: Vec<Name>,
    pub place: Place,
}

impl<'a> Reader<'a> {
    pub(super) fn read_shared_data(&mut self, sections: &Sections<'a>) {
        let Some(marker) = sections.fmap_marker() else {
            return;
        };
        if self.agent.is_none() {
            let fault = marker
                .lead()
                .error("this is one agent's problem in FMAP's dialect");
            return self.report.fault(|| fault.help(GIVE_THE_FOLDER));
        }
        let was_public: Vec<bool> = (self.model.symbols.iter_mut())
            .map(|symbol| std::mem::replace(&mut symbol.privacy, Privacy::Own) == Privacy::Public)
            .collect();
        let mut listed: HashMap<SymbolId, usize> = HashMap::new();
        for (entry, label) in self.typed_list(sections.entries(":shared-data")) {
            let Some(symbol) = self.shared_symbol(entry) else {
                continue;
            };
            if !was_public[symbol] {
                self.fail::<()>(entry, "this is declared private, and cannot be shared");
            }
            self.model.symbols[symbol].privacy = Privacy::Public;
            let Some(label) = label else { continue };
            let at = *listed.entry(symbol).or_insert(self.audiences.len());
            if at == self.audiences.len() {
                self.audiences.push(Audience {
                    agents: Vec::new(),
                    place: entry.place(),
                });
            }
            self.audiences[at].agents.extend(agent_names(label));
        }
    }

    /// Reads `(predicate ?x - t)` or `((function ?x - t) - t)`.
    fn shared_symbol(&mut self, entry: Form<'a>) -> Option<SymbolId> {
        let (title, value) = match entry.lead().is_list() {
            true => *self.typed_list(entry.items()).first()?,
            false => (entry, None),
        };
        let symbol = match title.head().and_then(|name| self.functions.get(name)) {
            Some(&function) => function,
            None => self.predicate(title)?,
        };
        let mut kinds: Vec<TypeId> = self
            .variable_list(title.args())
            .iter()
            .map(|entry| entry.1.kind)
            .collect();
        if !self.is_numeric(title) && self.functions.contains_key(title.lead().text()) {
            kinds.push(self.type_of(value));
        }
        self.check_arity(
            title,
            kinds.len(),
            self.model.symbols[symbol].parameters.len(),
        )?;
        let typing = Typing::new(&self.model);
        let mut pairs = self.model.symbols[symbol].parameters.iter().zip(kinds);
        if !pairs.all(|(declared, shared)| {
            typing
                .members(declared.kind)
                .iter()
                .all(|&object| typing.has(shared, object))
        }) {
            self.refuse::<()>(title, "predicates shared for only some of their objects");
        }
        Some(symbol)
    }
}

fn agent_names(label: TypeLabel<'_>) -> Vec<Name> {
    match label.form.is_list() {
        true => label.form.args().map(|name| name.text().into()).collect(),
        false => vec![label.text.into()],
    }
}
