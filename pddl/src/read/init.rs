//! The initial state: facts, and the values of functions.

use hashbrown::{HashMap, HashSet};

use super::Reader;
use crate::decimal::{Decimal, NotACost};
use crate::model::{GroundAtom, ObjectId, Pattern, Term, TimedLiteral};
use crate::numeric::Number;
use crate::syntax::Form;
use crate::time::MAX_TIME;

#[derive(Clone, Copy, PartialEq)]
enum Value {
    /// None for one that no arithmetic could use.
    Number(Option<Number>),
    Object(ObjectId),
}

/// What `:init` has said so far.
#[derive(Default)]
struct Seen<'a> {
    denied: Vec<(GroundAtom, Form<'a>)>,
    values: HashMap<GroundAtom, Value>,
    timed: HashMap<(GroundAtom, Number), bool>,
    undeclared: HashSet<&'a str>,
}

fn ground(atom: &Pattern) -> GroundAtom {
    GroundAtom {
        symbol: atom.symbol,
        args: atom.ground(&[]),
    }
}

impl<'a> Reader<'a> {
    pub(super) fn read_init(&mut self, entries: impl Iterator<Item = Form<'a>>) {
        let mut seen = Seen::default();
        for entry in entries {
            self.initial_entry(entry, &mut seen);
        }
        if !seen.denied.is_empty() {
            let facts: HashSet<&GroundAtom> = self.model.init.iter().collect();
            for (_, form) in seen.denied.iter().filter(|(fact, _)| facts.contains(fact)) {
                self.report
                    .fault(|| form.error("`:init` says that this fact is both true and false"));
            }
        }
    }

    fn initial_entry(&mut self, form: Form<'a>, seen: &mut Seen<'a>) -> Option<()> {
        match form.head() {
            Some("and") => form
                .args()
                .for_each(|part| _ = self.initial_entry(part, seen)),
            Some("=") if self.is_about_set(form) => {
                let function = form.args().next()?;
                self.check_declared(function, true, seen)?;
                self.initial_set(function, form.args().skip(1));
            }
            Some("=") => self.initial_value(form, seen)?,
            Some("not") => {
                // What is not listed is false anyway, so a wrong name or type here does no harm.
                let [inner] = self.arguments(form, "(not ATOM)")?;
                if inner.head() != Some("=") && self.undeclared_name(inner, false).is_none() {
                    let checked = self.unchecked_arguments.len();
                    seen.denied.push((ground(&self.atom(inner)?), inner));
                    self.unchecked_arguments.truncate(checked);
                }
            }
            Some("at") if is_timed(form) => self.timed_literal(form, seen)?,
            _ => {
                self.check_declared(form, false, seen)?;
                let atom = self.atom(form)?;
                self.check_basic(form, &atom, "`:init` cannot hold")?;
                self.model.init.push(ground(&atom));
            }
        }
        Some(())
    }

    fn timed_literal(&mut self, form: Form<'a>, seen: &mut Seen<'a>) -> Option<()> {
        let [when, literal] = form.exactly()?;
        let time = self.signed_number(when)?;
        if time.sign().is_lt() || time > MAX_TIME {
            return self.fail(when, format!("a time must be between 0 and {MAX_TIME}"));
        }
        let holds = literal.head() != Some("not");
        let [fact] = if holds {
            [literal]
        } else {
            self.arguments(literal, "(not ATOM)")?
        };
        if matches!(fact.head(), Some("=" | "assign" | "increase" | "decrease")) {
            return self.refuse(fact, "timed changes of functions");
        }
        // To pass over an undeclared name, as for other initial facts, could lose a due date.
        let atom = self.atom(fact)?;
        self.check_basic(fact, &atom, "`:init` cannot hold")?;
        let atom = ground(&atom);
        match seen.timed.insert((atom.clone(), time), holds) {
            None => self
                .model
                .timed_literals
                .push(TimedLiteral { time, atom, holds }),
            Some(earlier) if earlier == holds => {}
            Some(_) => self.fail(
                form,
                "`:init` makes this fact both true and false at this time",
            )?,
        }
        Some(())
    }

    fn initial_value(&mut self, form: Form<'a>, seen: &mut Seen<'a>) -> Option<()> {
        let [function, value] = self.arguments(form, "(= (FUNCTION ARGUMENT...) VALUE)")?;
        if self.is_total_cost(function.lead().text()) {
            if self.cost_number(value)?.scaled != 0 {
                self.report
                    .warn(|| value.warning("the cost of a plan is counted from 0, not from this"));
            }
            return Some(());
        }
        self.check_declared(function, true, seen)?;
        let is_numeric = self.is_numeric(function);
        let mut atom = ground(&if is_numeric {
            self.numeric_function(function)
        } else {
            self.function(function)
        }?);
        let written = value;
        let value = match is_numeric {
            true => Value::Number(Number::parse(value.text()).ok().map(|it| it.0)),
            false => {
                let object = self.object(value)?;
                self.note_argument(value, Term::Object(object), atom.symbol, atom.args.len());
                Value::Object(object)
            }
        };
        match (seen.values.insert(atom.clone(), value), value) {
            (Some(old), _) if old != value => {
                self.fail(form, "`:init` gives this function two values")?
            }
            (Some(_), _) => {}
            (None, Value::Number(_)) => self.initial_values.push((atom, written)),
            (None, Value::Object(object)) => {
                atom.args.push(object);
                self.model.init.push(atom);
            }
        }
        Some(())
    }

    /// The first name in a flat atom that has no declaration.
    fn undeclared_name(&self, form: Form<'a>, is_function: bool) -> Option<Form<'a>> {
        let symbols = if is_function {
            &self.functions
        } else {
            &self.predicates
        };
        let found = match symbols.contains_key(form.head()?) {
            true => form
                .args()
                .find(|arg| !self.objects.contains_key(arg.text()))?,
            false => form.lead(),
        };
        form.items()
            .all(|item| {
                item.word()
                    .is_some_and(|word| !word.starts_with(['?', ':']))
            })
            .then_some(found)
    }

    /// Published benchmarks leave other agents' facts in a factor. Such a fact is dropped, with one
    /// warning a name: to take it for public could disclose it.
    fn check_declared(
        &mut self,
        form: Form<'a>,
        is_function: bool,
        seen: &mut Seen<'a>,
    ) -> Option<()> {
        let Some(culprit) = self.undeclared_name(form, is_function) else {
            return Some(());
        };
        let name = culprit.text();
        let (what, known): (_, Box<dyn Iterator<Item = &&str>>) =
            match (form.head() == Some(name), is_function) {
                (true, true) => ("function", Box::new(self.functions.keys())),
                (true, false) => ("predicate", Box::new(self.predicates.keys())),
                (false, _) => ("object", Box::new(self.objects.keys())),
            };
        if seen.undeclared.insert(name) {
            let message =
                format!("unknown {what} `{name}`: the initial facts that name it are ignored");
            self.report
                .warn(|| culprit.warning(message).suggest(name, known.copied()));
        }
        None
    }
}

fn is_number(form: Form<'_>) -> bool {
    Decimal::parse(form.text()) != Err(NotACost::NotANumber)
}

fn is_timed(form: Form<'_>) -> bool {
    form.exactly()
        .is_some_and(|[time, fact]| fact.is_list() && is_number(time))
}
