//! Atoms and formulas. Negations are pushed down to the atoms on the way.

use super::Reader;
use super::symbols::TOTAL_COST;
use crate::decimal::{Decimal, NotACost};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::model::{Condition, Pattern, SymbolId, Term, VariableId};
use crate::numeric::{Relation, named};
use crate::syntax::Form;

pub const CONNECTIVES: [&str; 7] = ["and", "or", "not", "imply", "forall", "exists", "when"];

impl<'a> Reader<'a> {
    /// Reads `form`, or its negation. After a fault, "true" stands in.
    pub(super) fn condition(&mut self, form: Form<'a>, positive: bool) -> Condition {
        self.try_condition(form, positive).unwrap_or_default()
    }

    fn try_condition(&mut self, form: Form<'a>, positive: bool) -> Option<Condition> {
        let junction = |is_and: bool, parts: Vec<Condition>| {
            if is_and == positive {
                Condition::all(parts)
            } else {
                Condition::Or(parts)
            }
        };
        if form.is_list() && form.items().next().is_none() {
            return Some(junction(true, Vec::new()));
        }
        Some(match form.head().unwrap_or_default() {
            head @ ("and" | "or") => junction(
                head == "and",
                form.args()
                    .map(|part| self.condition(part, positive))
                    .collect(),
            ),
            "not" => {
                let [inner] = self.arguments(form, "(not CONDITION)")?;
                self.condition(inner, !positive)
            }
            "imply" => {
                let [premise, conclusion] = self.arguments(form, "(imply CONDITION CONDITION)")?;
                junction(
                    false,
                    vec![
                        self.condition(premise, !positive),
                        self.condition(conclusion, positive),
                    ],
                )
            }
            head @ ("forall" | "exists") => {
                let (bound, body) =
                    self.quantified(form, |reader, _, body| reader.condition(body, positive))?;
                let quantifier = if (head == "forall") == positive {
                    Condition::Forall
                } else {
                    Condition::Exists
                };
                quantifier(bound, body.into())
            }
            "member" if self.is_about_set(form) => {
                Condition::Atom(self.membership(form)?, positive)
            }
            "=" => self.equality(form, positive)?,
            head => {
                match named(&Relation::ALL, head).filter(|_| !self.predicates.contains_key(head)) {
                    Some(relation) => self.comparison(form, relation, positive)?,
                    None => Condition::Atom(self.atom(form)?, positive),
                }
            }
        })
    }

    /// Reads the body of `(forall (VARIABLE...) BODY)` with those variables in scope.
    pub(super) fn quantified<T>(
        &mut self,
        form: Form<'a>,
        read: impl FnOnce(&mut Self, &[VariableId], Form<'a>) -> T,
    ) -> Option<(Vec<VariableId>, T)> {
        let Some([variables, body]) = form.exactly().filter(|[variables, _]| variables.is_list())
        else {
            return self.fail(
                form,
                format!("expected `({} (VARIABLE...) BODY)`", form.lead().text()),
            );
        };
        let outer = self.scope.len();
        let bound = self.bind(variables.items(), outer);
        let body = read(self, &bound, body);
        self.scope.truncate(outer);
        Some((bound, body))
    }

    /// Brings variables into scope. They may hide the first `outer` of those that are there.
    pub(super) fn bind(
        &mut self,
        forms: impl IntoIterator<Item = Form<'a>>,
        outer: usize,
    ) -> Vec<VariableId> {
        let mut bound = Vec::new();
        for (form, mut variable) in self.variable_list(forms) {
            let (name, id) = (form.text(), self.variables.len());
            if self.scope.len() >= limits::VARIABLES {
                self.too_many_variables(form);
                break;
            }
            match self.scope.iter().rposition(|entry| entry.0 == name) {
                Some(at) if at >= outer => self
                    .report
                    .fault(|| form.error(format!("`{name}` is declared twice"))),
                // Flattened effects are written back with all their variables in one list.
                Some(_) => variable.name = format!("{name}--{id}").into(),
                None => {}
            }
            self.scope.push((name, id));
            self.variables.push(variable);
            bound.push(id);
        }
        bound
    }

    fn equality(&mut self, form: Form<'a>, positive: bool) -> Option<Condition> {
        let [left, right] = self.arguments(form, "(= TERM TERM)")?;
        if self.is_numeric(left) || self.is_numeric(right) {
            return self.comparison(form, Relation::Equal, positive);
        }
        if [left, right].iter().any(|side| {
            self.multi_functions
                .contains(side.head().unwrap_or_default())
        }) {
            return self.fail(form, "a multi-function is tested with `member`");
        }
        if left.is_list() || right.is_list() {
            let (fluent, value) = if left.is_list() {
                (left, right)
            } else {
                (right, left)
            };
            return Some(Condition::Atom(
                self.fluent_with_value(fluent, value)?,
                positive,
            ));
        }
        let terms = [self.term(left), self.term(right)];
        Some(Condition::Equal([terms[0]?, terms[1]?], positive))
    }

    pub(super) fn is_numeric(&self, form: Form<'a>) -> bool {
        match (form.word(), form.head()) {
            (Some(word), _) => {
                !self.objects.contains_key(word)
                    && (Decimal::parse(word) != Err(NotACost::NotANumber)
                        || self
                            .functions
                            .get(word)
                            .is_some_and(|&it| self.model.is_function(it)))
            }
            (_, Some("+" | "-" | "*" | "/")) => true,
            (_, Some(head)) if self.is_total_cost(head) => true,
            (_, head) => (head.and_then(|name| self.functions.get(name)))
                .is_some_and(|&symbol| self.model.is_function(symbol)),
        }
    }

    pub(super) fn fluent_with_value(
        &mut self,
        fluent: Form<'a>,
        value: Form<'a>,
    ) -> Option<Pattern> {
        let (atom, term) = (self.function(fluent), self.term(value));
        let (mut atom, term) = (atom?, term?);
        self.note_argument(value, term, atom.symbol, atom.terms.len());
        atom.terms.push(term);
        Some(atom)
    }

    /// A function and its arguments. An object fluent still lacks its value.
    pub(super) fn function(&mut self, form: Form<'a>) -> Option<Pattern> {
        let Some(name) = form.head() else {
            return self.fail(form, "expected a function, such as `(distance ?a ?b)`");
        };
        let Some(&symbol) = self.functions.get(name) else {
            let known = self.functions.keys().copied().chain([TOTAL_COST]);
            self.report.fault(|| {
                form.lead()
                    .error(format!("unknown function `{name}`"))
                    .suggest(name, known)
            });
            return None;
        };
        let has_value = !self.model.is_function(symbol);
        self.applied(
            form,
            symbol,
            self.model.symbols[symbol].parameters.len() - usize::from(has_value),
        )
    }

    pub(super) fn atom(&mut self, form: Form<'a>) -> Option<Pattern> {
        let symbol = self.predicate(form)?;
        self.applied(form, symbol, self.model.symbols[symbol].parameters.len())
    }

    pub(super) fn predicate(&mut self, form: Form<'a>) -> Option<SymbolId> {
        let Some(name) = form.head() else {
            return self.fail(form, "expected an atom, such as `(at ?x ?y)`");
        };
        if let Some(&symbol) = self.predicates.get(name) {
            return Some(symbol);
        }
        match name {
            "preference" => return self.refuse(form, "preferences"),
            "oneof" | "probabilistic" | "unknown" => {
                return self.refuse(form, "uncertain facts and effects");
            }
            _ if self.action_names.contains(name) => {
                return self.refuse(
                    form,
                    "concurrency constraints (an action used as a condition)",
                );
            }
            _ if CONNECTIVES.contains(&name) || named(&Relation::ALL, name).is_some() => {
                return self.fail(form.lead(), format!("`{name}` is not allowed here"));
            }
            _ => {}
        }
        self.report
            .fault(|| unknown_predicate(form.lead(), self.predicates.keys().copied()));
        None
    }

    fn applied(&mut self, form: Form<'a>, symbol: SymbolId, arity: usize) -> Option<Pattern> {
        let given = form.args().count();
        let terms: Vec<Term> = form.args().filter_map(|arg| self.term(arg)).collect();
        self.check_arity(form, given, arity)?;
        if terms.len() < arity {
            return None;
        }
        for (position, (arg, &term)) in form.args().zip(&terms).enumerate() {
            self.note_argument(arg, term, symbol, position);
        }
        Some(Pattern { symbol, terms })
    }

    pub(super) fn check_arity(&mut self, form: Form<'a>, given: usize, arity: usize) -> Option<()> {
        if given == arity {
            return Some(());
        }
        let plural = if arity == 1 { "" } else { "s" };
        self.fail(
            form,
            format!(
                "`{}` takes {arity} argument{plural}, but has {given} here",
                form.lead().text()
            ),
        )
    }

    fn term(&mut self, form: Form<'a>) -> Option<Term> {
        if form
            .head()
            .is_some_and(|name| self.functions.contains_key(name))
        {
            return self.refuse(form, "functions used as arguments");
        }
        let Some(name) = form.word().filter(|word| word.starts_with('?')) else {
            return self.object(form).map(Term::Object);
        };
        let found = self.scope.iter().rfind(|entry| entry.0 == name);
        if found.is_none() {
            let known = self.scope.iter().map(|entry| entry.0);
            self.report.fault(|| {
                form.error(format!("unknown variable `{name}`"))
                    .suggest(name, known)
            });
        }
        found.map(|entry| Term::Variable(entry.1))
    }
}

pub(super) fn unknown_predicate<'a>(
    name: Form<'a>,
    known: impl Iterator<Item = &'a str>,
) -> Diagnostic {
    let fault = name.error(format!("unknown predicate `{}`", name.text()));
    fault.suggest(name.text(), known.chain(CONNECTIVES))
}
