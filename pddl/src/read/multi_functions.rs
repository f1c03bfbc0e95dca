//! FMAP's multi-functions, whose value is a set of objects. Each is read as a predicate whose last
//! argument is a member of the set.

use super::Reader;
use crate::model::{GroundAtom, Pattern};
use crate::syntax::Form;

impl<'a> Reader<'a> {
    pub(super) fn read_multi_functions(&mut self, section: Form<'a>) {
        self.read_functions(section);
        self.multi_functions
            .extend(section.args().filter_map(Form::head));
    }

    /// Whether the first argument of `form` is a multi-function.
    pub(super) fn is_about_set(&self, form: Form<'a>) -> bool {
        let name = form.args().next().and_then(Form::head);
        name.is_some_and(|name| self.multi_functions.contains(name))
    }

    /// Reads `(member (FUNCTION ARGUMENT...) VALUE)`, and likewise `add` and `del`.
    pub(super) fn membership(&mut self, form: Form<'a>) -> Option<Pattern> {
        let shape = format!("({} (FUNCTION ARGUMENT...) VALUE)", form.lead().text());
        let [function, value] = self.arguments(form, &shape)?;
        self.member(function, value)
    }

    /// Reads `(= (FUNCTION ARGUMENT...) {VALUE...})` in `:init`.
    pub(super) fn initial_set(
        &mut self,
        function: Form<'a>,
        values: impl Iterator<Item = Form<'a>>,
    ) {
        for value in values.filter(|value| !matches!(value.text(), "{" | "}")) {
            let fact = self.member(function, value).map(|atom| GroundAtom {
                symbol: atom.symbol,
                args: atom.ground(&[]),
            });
            self.model.init.extend(fact);
        }
    }

    fn member(&mut self, function: Form<'a>, value: Form<'a>) -> Option<Pattern> {
        if self.is_numeric(function) {
            return self.fail(
                function,
                "this multi-function is declared with no type of objects",
            );
        }
        self.fluent_with_value(function, value)
    }
}
