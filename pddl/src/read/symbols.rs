//! Declarations of predicates and functions, and whose they are.

use super::conditions::CONNECTIVES;
use super::objects::is_private_block;
use super::types::TypeLabel;
use super::{GIVE_THE_FOLDER, Reader};
use crate::diagnostic::Diagnostic;
use crate::model::{ObjectId, Privacy, Role, Symbol, Typing, Variable};
use crate::syntax::Form;

pub const TOTAL_COST: &str = "total-cost";

/// Whom a block of declarations belongs to.
enum Owner {
    Known(Privacy),
    /// `(:private ?agent - type ...)`, with the agent if the type has just one.
    Variable(Variable, Option<ObjectId>),
}

impl<'a> Reader<'a> {
    pub(super) fn read_predicates(&mut self, section: Form<'a>) {
        for (owner, entries) in self.blocks(section) {
            for entry in entries {
                self.declare_symbol(entry, &owner, Role::Basic, None);
            }
        }
    }

    pub(super) fn read_functions(&mut self, section: Form<'a>) {
        for (owner, entries) in self.blocks(section) {
            for (entry, label) in self.typed_list(entries) {
                match label.filter(|label| !matches!(label.text, "number" | "int" | "float")) {
                    None if entry.head().is_some_and(|name| self.is_total_cost(name)) => None,
                    None => self.declare_symbol(entry, &owner, Role::Fluent, None),
                    value => self.declare_symbol(entry, &owner, Role::Basic, value),
                };
            }
        }
    }

    /// The public entries of a section, and those of each `:private` block in it.
    fn blocks(&mut self, section: Form<'a>) -> Vec<(Owner, Vec<Form<'a>>)> {
        let (private, public): (Vec<_>, Vec<_>) = section.args().partition(is_private_block);
        let mut blocks = vec![(Owner::Known(Privacy::Public), public)];
        for block in private {
            let mut header: Vec<Form<'a>> = block.args().collect();
            let is_entry = |form: &Form<'_>| form.is_list() && form.head() != Some("either");
            let entries =
                header.split_off(header.iter().position(is_entry).unwrap_or(header.len()));
            let owner = self
                .owner(block, header)
                .unwrap_or(Owner::Known(Privacy::Own));
            blocks.push((owner, entries));
        }
        blocks
    }

    fn owner(&mut self, block: Form<'a>, header: Vec<Form<'a>>) -> Option<Owner> {
        if self.agent.is_some() {
            return Some(Owner::Known(Privacy::Own));
        }
        if let [name] | [name, _, _] = header[..]
            && !name.text().starts_with('?')
        {
            return Some(Owner::Known(Privacy::Agent(self.object(name)?)));
        }
        let Ok([(_, variable)]) = <[_; 1]>::try_from(self.variable_list(header)) else {
            let message = "expected `(:private ?agent - TYPE ...)`, which says whose these are";
            self.report
                .fault(|| block.lead().error(message).help(GIVE_THE_FOLDER));
            return None;
        };
        let only = match Typing::new(&self.model).members(variable.kind) {
            &[only] => Some(only),
            _ => None,
        };
        Some(Owner::Variable(variable, only))
    }

    /// With a `value`, declares an object fluent: a predicate whose last argument is that value.
    fn declare_symbol(
        &mut self,
        form: Form<'a>,
        owner: &Owner,
        role: Role,
        value: Option<TypeLabel<'a>>,
    ) -> Option<()> {
        if !form.is_list() {
            return self.fail(form, "expected a declaration, such as `(at ?x - place)`");
        }
        let name = self.name(form.lead(), "a predicate or function")?;
        if name == "=" {
            return Some(());
        }
        if CONNECTIVES.contains(&name) {
            return self.fail(
                form.lead(),
                format!("`{name}` is a word of the language, and cannot be declared"),
            );
        }
        let mut parameters: Vec<_> = self
            .variable_list(form.args())
            .into_iter()
            .map(|entry| entry.1)
            .collect();
        if value.is_some() {
            parameters.push(Variable {
                name: "?value".into(),
                kind: self.type_of(value),
            });
        }
        let privacy = match owner {
            Owner::Known(privacy) => *privacy,
            Owner::Variable(agent, only) => {
                let position = parameters
                    .iter()
                    .position(|parameter| parameter.name == agent.name);
                let privacy = position.map(Privacy::Argument).or(only.map(Privacy::Agent));
                privacy.unwrap_or_else(|| {
                    self.report.fault(|| {
                        let fault =
                            Diagnostic::unsupported("facts that are private to several agents");
                        fault
                            .at(form.lead().location())
                            .help(format!("give `{name}` the parameter `{}`", agent.name))
                    });
                    Privacy::Own
                })
            }
        };
        let is_function = role == Role::Fluent || value.is_some();
        self.check_declared_name(
            form.lead(),
            if is_function { "function" } else { "predicate" },
        );
        let rivals = [
            (&self.predicates, !is_function),
            (&self.functions, is_function),
        ];
        let rival = rivals.into_iter().find_map(|(names, is_same_table)| {
            let rival = &self.model.symbols[*names.get(name)?];
            (is_same_table || rival.role == role).then_some((rival, is_same_table))
        });
        if let Some((rival, is_same_table)) = rival {
            let is_repeat = is_same_table
                && (rival.role, rival.privacy, rival.parameters.len())
                    == (role, privacy, parameters.len());
            return if is_repeat {
                Some(())
            } else {
                self.fail(
                    form.lead(),
                    format!("`{name}` is declared twice, in different ways"),
                )
            };
        }
        let names = if is_function {
            &mut self.functions
        } else {
            &mut self.predicates
        };
        names.insert(name, self.model.symbols.len());
        self.places.symbols.push(form.lead().place());
        self.model.symbols.push(Symbol {
            name: name.into(),
            parameters,
            role,
            privacy,
            is_object_fluent: value.is_some(),
        });
        Some(())
    }
}
