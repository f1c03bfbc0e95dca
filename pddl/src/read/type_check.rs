//! Arguments that do not have the type that their predicate or function declares.

use hashbrown::HashSet;

use super::Reader;
use crate::model::{ObjectId, ROOT_TYPE, SymbolId, Term, TypeId, Typing};
use crate::syntax::Form;

/// An argument whose type is checked once all types are known: `either` adds them as it is read.
pub struct Argument<'a> {
    form: Form<'a>,
    symbol: SymbolId,
    position: usize,
    filler: Filler,
    is_in_goal: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Filler {
    Object(ObjectId),
    Variable(TypeId),
}

impl<'a> Reader<'a> {
    /// Notes that `term`, written as `form`, is the argument of `symbol` at `position`.
    pub(super) fn note_argument(
        &mut self,
        form: Form<'a>,
        term: Term,
        symbol: SymbolId,
        position: usize,
    ) {
        let wanted = self.model.symbols[symbol].parameters[position].kind;
        let (filler, types) = match term {
            Term::Object(id) => (Filler::Object(id), &self.model.object(id).types[..]),
            Term::Variable(at) => {
                let kind = &self.variables[at].kind;
                (Filler::Variable(*kind), std::slice::from_ref(kind))
            }
        };
        // An object with no types is a partner's, which alone knows them.
        if wanted != ROOT_TYPE && !types.is_empty() && !types.contains(&wanted) {
            self.unchecked_arguments.push(Argument {
                form,
                symbol,
                position,
                filler,
                is_in_goal: self.is_in_goal,
            });
        }
    }

    /// An ill-typed goal is an error, since it would read as a proof that there is no plan. The
    /// exception is a model that itself gives such facts: there the declaration is what is wrong.
    pub(super) fn check_argument_types(&mut self, typing: &Typing) {
        let mut reported = HashSet::new();
        for argument in std::mem::take(&mut self.unchecked_arguments) {
            let Argument {
                form,
                symbol,
                position,
                filler,
                is_in_goal,
            } = argument;
            let model = &self.model;
            let wanted = model.symbols[symbol].parameters[position].kind;
            let fits = match filler {
                Filler::Object(object) => typing.has(wanted, object),
                Filler::Variable(kind) => typing.overlap(wanted, kind),
            };
            if fits || !reported.insert((symbol, position, filler, is_in_goal)) {
                continue;
            }
            let actual = match filler {
                Filler::Object(object) => model.type_names(object).join("` and `"),
                Filler::Variable(kind) => model.types[kind].name.to_string(),
            };
            let message = format!(
                "`{}` is not of type `{}`, which `{}` takes here: it has the type `{actual}`",
                form.text(),
                model.types[wanted].name,
                model.symbols[symbol].name,
            );
            if is_in_goal && !self.gives_such_facts(&argument, typing) {
                self.report.fault(|| form.error(message));
            } else {
                self.report.warn(|| form.warning(message));
            }
        }
    }

    /// Whether `:init`, an effect or a rule puts the same filler in the same position.
    fn gives_such_facts(&self, argument: &Argument<'_>, typing: &Typing) -> bool {
        let (model, position) = (&self.model, argument.position);
        let matches = |other| match (argument.filler, other) {
            (Filler::Object(one), Filler::Object(other)) => one == other,
            (Filler::Variable(kind), Filler::Object(object))
            | (Filler::Object(object), Filler::Variable(kind)) => typing.has(kind, object),
            (Filler::Variable(one), Filler::Variable(other)) => typing.overlap(one, other),
        };
        let initial = (model.init.iter())
            .filter(|fact| fact.symbol == argument.symbol)
            .map(|fact| Filler::Object(fact.args[position]));
        let added = model.actions.iter().flat_map(|action| {
            (action.changes())
                .filter(|(atom, added)| *added && atom.symbol == argument.symbol)
                .map(|(atom, _)| match atom.terms[position] {
                    Term::Object(object) => Filler::Object(object),
                    Term::Variable(at) => Filler::Variable(action.variables[at].kind),
                })
        });
        let derived = (model.rules.iter())
            .filter(|rule| rule.head == argument.symbol)
            .map(|rule| Filler::Variable(rule.variables[position].kind));
        initial.chain(added).chain(derived).any(matches)
    }
}
