//! Objects and constants, and whose they are.

use super::{GIVE_THE_FOLDER, Reader};
use crate::diagnostic::Diagnostic;
use crate::model::{Object, ObjectId, Privacy, TypeId};
use crate::syntax::Form;

pub fn is_private_block(form: &Form<'_>) -> bool {
    form.head() == Some(":private")
}

impl<'a> Reader<'a> {
    pub(super) fn read_objects(&mut self, sections: impl Iterator<Item = Form<'a>>) {
        let mut blocks = Vec::new();
        for section in sections {
            self.declare_objects(section.args().filter(|form| !is_private_block(form)));
            for block in section.args().filter(is_private_block) {
                let mut entries = block.args();
                let owner = if self.agent.is_none() {
                    entries.next()
                } else {
                    None
                };
                if let Some(dash) = entries
                    .clone()
                    .next()
                    .filter(|form| owner.is_some() && form.text() == "-")
                {
                    self.report.fault(|| {
                        dash.error("expected `(:private AGENT OBJECT...)`")
                            .help(GIVE_THE_FOLDER)
                    });
                }
                blocks.push((owner, self.declare_objects(entries)));
            }
        }
        // An owner may be declared after its block.
        for (owner, members) in blocks {
            let privacy = match owner {
                None => Some(Privacy::Own),
                Some(owner) => self.object(owner).map(Privacy::Agent),
            };
            let Some(privacy) = privacy else { continue };
            for (form, id) in members {
                let old = std::mem::replace(&mut self.model.objects[id as usize].privacy, privacy);
                if old != Privacy::Public && old != privacy {
                    self.fail::<()>(form, format!("`{}` is private to two agents", form.text()));
                }
            }
        }
    }

    fn declare_objects(
        &mut self,
        forms: impl Iterator<Item = Form<'a>>,
    ) -> Vec<(Form<'a>, ObjectId)> {
        let mut declared = Vec::new();
        for (form, label) in self.typed_list(forms) {
            let Some(name) = self.name(form, "an object") else {
                continue;
            };
            self.check_declared_name(form, "object");
            let types = self.named_types(label);
            let id = match self.objects.get(name) {
                Some(&id) => {
                    self.add_types(form, id, types);
                    id
                }
                None => self.add_object(form, types),
            };
            declared.push((form, id));
        }
        declared
    }

    fn add_object(&mut self, form: Form<'a>, types: Vec<TypeId>) -> ObjectId {
        let id = self.model.objects.len() as ObjectId;
        self.objects.insert(form.text(), id);
        self.places.objects.push(form.place());
        self.model.objects.push(Object {
            name: form.text().into(),
            types: types.into_iter().collect(),
            privacy: Privacy::Public,
        });
        id
    }

    fn add_types(&mut self, form: Form<'a>, id: ObjectId, mut types: Vec<TypeId>) {
        let known = &mut self.model.objects[id as usize].types;
        types.retain(|kind| !known.contains(kind));
        if !types.is_empty() {
            known.extend(types);
            self.report.warn(|| {
                form.warning(format!(
                    "`{}` is declared again with another type, and has both",
                    form.text()
                ))
            });
        }
    }

    pub(super) fn object(&mut self, form: Form<'a>) -> Option<ObjectId> {
        let name = self.name(form, "an object")?;
        if let Some(&known) = self.objects.get(name) {
            return Some(known);
        }
        if self.is_in_goal && self.agent.is_some() {
            return Some(self.add_object(form, Vec::new()));
        }
        let variables = self.scope.iter().map(|entry| entry.0);
        let known = self.objects.keys().copied().chain(variables);
        self.report.fault(|| {
            form.error(format!("unknown object `{name}`"))
                .suggest(name, known)
        });
        None
    }
}

impl super::Reading {
    /// The objects that the goal names and this factor does not declare, each with a `diagnostic`
    /// that points at it.
    pub fn undeclared_objects(
        &self,
        diagnostic: impl Fn(&str) -> Option<Diagnostic>,
    ) -> Vec<Diagnostic> {
        let objects = self.model.objects.iter();
        let declared = objects.clone().filter(|object| !object.types.is_empty());
        let declared = declared.map(|object| &*object.name);
        (objects.zip(&self.places.objects))
            .filter(|(object, _)| object.types.is_empty())
            .filter_map(|(object, place)| Some((diagnostic(&object.name)?, object, place)))
            .take(crate::limits::DIAGNOSTICS)
            .map(|(found, object, place)| {
                found
                    .at(place.location())
                    .suggest(&object.name, declared.clone())
            })
            .collect()
    }
}
