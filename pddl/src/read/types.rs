//! Types, and the typed lists that use them.

use super::Reader;
use crate::limits;
use crate::model::{ROOT_TYPE, Type, TypeId, Variable};
use crate::syntax::Form;

/// What follows the dash in a typed list.
#[derive(Clone, Copy)]
pub struct TypeLabel<'a> {
    pub form: Form<'a>,
    /// Without the dash, where it is written `-truck`.
    pub text: &'a str,
}

impl<'a> Reader<'a> {
    /// Pairs each item of `a b - t c` with its type, if it has one.
    pub(super) fn typed_list(
        &mut self,
        forms: impl IntoIterator<Item = Form<'a>>,
    ) -> Vec<(Form<'a>, Option<TypeLabel<'a>>)> {
        let (mut items, mut untyped) = (Vec::new(), 0);
        let mut forms = forms.into_iter();
        while let Some(form) = forms.next() {
            let label = match form.word().and_then(|word| word.strip_prefix('-')) {
                None => {
                    items.push((form, None));
                    continue;
                }
                Some("") => (forms.next().map(|form| TypeLabel {
                    form,
                    text: form.text(),
                }))
                .or_else(|| self.fail(form, "expected a type after `-`")),
                Some(text) => Some(TypeLabel { form, text }),
            };
            items[untyped..].iter_mut().for_each(|item| item.1 = label);
            untyped = items.len();
        }
        items
    }

    pub(super) fn read_types(&mut self, entries: impl Iterator<Item = Form<'a>>) {
        self.types.insert("object".into(), ROOT_TYPE);
        self.model.types.push(Type {
            name: "object".into(),
            parents: Vec::new(),
        });
        let mut declared = Vec::new();
        for (form, label) in self.typed_list(entries) {
            let Some(child) = self
                .name(form, "a type")
                .and_then(|name| self.declare_type(form, name))
            else {
                continue;
            };
            if child != ROOT_TYPE {
                self.check_declared_name(form, "type");
            }
            declared.push((child, form));
            for parent in label
                .map(|label| self.alternatives(label))
                .unwrap_or_default()
            {
                let parent = self.declare_type(parent.form, parent.text);
                let is_news = |&parent: &TypeId| parent != child && parent != ROOT_TYPE;
                // A missing dash would otherwise make every object a member of the next parent.
                if child == ROOT_TYPE && parent.as_ref().is_some_and(is_news) {
                    let fault =
                        form.error("`object` is the root of all types, and cannot have a parent");
                    self.report
                        .fault(|| fault.help("is a `-` missing before it?"));
                    continue;
                }
                self.model.types[child]
                    .parents
                    .extend(parent.filter(is_news));
            }
        }
        let cyclic = self.types_above_a_cycle();
        if let Some(&(_, form)) = declared.iter().find(|(kind, _)| cyclic[*kind]) {
            self.fail::<()>(
                form,
                format!("the parents of `{}` form a cycle", form.text()),
            );
        }
    }

    /// Peels off types that have no children until only cycles and their ancestors are left.
    fn types_above_a_cycle(&self) -> Vec<bool> {
        let types = &self.model.types;
        let mut children = vec![0; types.len()];
        types
            .iter()
            .flat_map(|kind| &kind.parents)
            .for_each(|&parent| children[parent] += 1);
        let mut leaves: Vec<TypeId> = (0..types.len())
            .filter(|&kind| children[kind] == 0)
            .collect();
        while let Some(leaf) = leaves.pop() {
            for &parent in &types[leaf].parents {
                children[parent] -= 1;
                if children[parent] == 0 {
                    leaves.push(parent);
                }
            }
        }
        children.into_iter().map(|left| left > 0).collect()
    }

    pub(super) fn declare_type(&mut self, form: Form<'a>, name: &str) -> Option<TypeId> {
        if let Some(&known) = self.types.get(name) {
            return Some(known);
        }
        if name.starts_with(['?', ':', '-']) {
            return self.fail(form, "expected the name of a type");
        }
        let id = self.model.types.len();
        if id > limits::TYPES {
            return self.fail(
                form,
                format!("there are more types than the limit of {}", limits::TYPES),
            );
        }
        self.types.insert(name.into(), id);
        self.model.types.push(Type {
            name: name.into(),
            parents: Vec::new(),
        });
        Some(id)
    }

    /// The one type that a label names, or the several in its `either`.
    fn alternatives(&mut self, label: TypeLabel<'a>) -> Vec<TypeLabel<'a>> {
        let form = label.form;
        if !form.is_list() {
            return vec![label];
        }
        if form.head() != Some("either") || form.args().next().is_none() {
            return self
                .fail(form, "expected a type or `(either TYPE...)`")
                .unwrap_or_default();
        }
        form.args()
            .filter_map(|form| {
                Some(TypeLabel {
                    form,
                    text: self.name(form, "a type")?,
                })
            })
            .collect()
    }

    /// The declared types that a label names. After a fault, `object` stands in.
    pub(super) fn named_types(&mut self, label: Option<TypeLabel<'a>>) -> Vec<TypeId> {
        let mut found = Vec::new();
        for TypeLabel { form, text } in label
            .map(|label| self.alternatives(label))
            .unwrap_or_default()
        {
            match self.types.get(text) {
                Some(&kind) => found.push(kind),
                None => self.report.fault(|| {
                    form.error(format!("unknown type `{text}`"))
                        .suggest(text, self.types.keys().map(String::as_str))
                }),
            }
        }
        found.sort_unstable();
        found.dedup();
        if found.first().is_none_or(|&first| first == ROOT_TYPE) {
            vec![ROOT_TYPE]
        } else {
            found
        }
    }

    /// The type of a variable: for `either`, a parent of all its alternatives.
    pub(super) fn type_of(&mut self, label: Option<TypeLabel<'a>>) -> TypeId {
        let members = self.named_types(label);
        let Some(label) = label.filter(|_| members.len() > 1) else {
            return members[0];
        };
        let names: Vec<&str> = members
            .iter()
            .map(|&kind| &*self.model.types[kind].name)
            .collect();
        let name = format!("(either {})", names.join(" "));
        let is_new = !self.types.contains_key(&name);
        let union = self.declare_type(label.form, &name).unwrap_or(ROOT_TYPE);
        if is_new {
            members
                .iter()
                .for_each(|&kind| self.model.types[kind].parents.push(union));
        }
        union
    }

    /// A list such as `?a ?b - t`.
    pub(super) fn variable_list(
        &mut self,
        forms: impl IntoIterator<Item = Form<'a>>,
    ) -> Vec<(Form<'a>, Variable)> {
        let mut variables = Vec::new();
        for (form, label) in self.typed_list(forms) {
            if variables.len() == limits::VARIABLES {
                self.too_many_variables(form);
                break;
            }
            match form
                .word()
                .filter(|word| word.len() > 1 && word.starts_with('?'))
            {
                Some(name) => variables.push((
                    form,
                    Variable {
                        name: name.into(),
                        kind: self.type_of(label),
                    },
                )),
                None => self
                    .report
                    .fault(|| form.error("expected a variable, such as `?x`")),
            }
        }
        variables
    }

    pub(super) fn too_many_variables(&mut self, form: Form<'a>) {
        self.fail::<()>(
            form,
            format!(
                "there are more variables here than the limit of {}",
                limits::VARIABLES
            ),
        );
    }
}
