//! Reading what an owner says of its state: corrections, new objects, and amounts in an order.

use super::{Change, Changes, Names, Replay, Variable};
use crate::diagnostic::nearest;
use crate::ground::Name;
use crate::model::{GroundAtom, Model, Role, Symbol, SymbolId, Typing};
use crate::numeric::Number;
use crate::syntax::{Form, Source, Tree};
use crate::{Error, Factor};

/// A public object that no model file has.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NewObject {
    /// Its name.
    pub name: Name,
    /// Its type.
    pub kind: Name,
}

impl NewObject {
    /// Whether its name is one word of PDDL, in lower case.
    pub fn is_well_named(&self) -> bool {
        let is_plain = |it: char| it.is_alphanumeric() && !it.is_uppercase() || "-_.".contains(it);
        self.name.starts_with(char::is_alphanumeric) && self.name.chars().all(is_plain)
    }
}

/// Text that does not fit the model. The message is for the owner alone.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BadStatement {
    /// It is not PDDL.
    #[error(transparent)]
    Unreadable(#[from] Error),
    /// It says something that the model has no place for.
    #[error("{0}")]
    Misfit(String),
}

fn misfit<T>(message: String) -> Result<T, BadStatement> {
    Err(BadStatement::Misfit(message))
}

fn parse(what: &str, text: &str) -> Result<Tree, Error> {
    Tree::parse(Source::from_text(what, text)?)
}

/// The forms of a list, with each `and` opened.
fn conjuncts(tree: &Tree) -> Vec<Form<'_>> {
    let (mut pending, mut found) = (Vec::from_iter(tree.forms()), Vec::new());
    while let Some(form) = pending.pop() {
        match form.head() {
            Some("and") => pending.extend(form.args()),
            _ => found.push(form),
        }
    }
    found.reverse();
    found
}

fn unknown<'a, T>(
    what: &str,
    name: &str,
    known: impl Iterator<Item = &'a Name>,
) -> Result<T, BadStatement> {
    let hint = nearest(name, known.map(|it| &**it)).map(|near| format!("; did you mean `{near}`?"));
    misfit(format!(
        "the model has no {what} `{name}`{}",
        hint.unwrap_or_default()
    ))
}

struct Reader<'a> {
    model: &'a Model,
    names: Names<'a>,
    typing: Typing,
}

impl<'a> Reader<'a> {
    fn new(factor: &'a Factor) -> Result<Self, BadStatement> {
        let Some(model) = factor.model() else {
            return misfit("the factor is ground already".into());
        };
        Ok(Self {
            model,
            names: Names::new(model),
            typing: Typing::new(model),
        })
    }

    /// An object fluent that gets a value loses the one that it had.
    fn changes(&self, form: Form<'_>) -> Result<Vec<(Variable, Change)>, BadStatement> {
        let (model, args) = (self.model, Vec::from_iter(form.args()));
        let (fluent, value) = match (form.head(), &args[..]) {
            (Some("=" | "assign"), &[fluent, value]) => (fluent, Some(value)),
            _ => (form, None),
        };
        let symbol = fluent
            .head()
            .and_then(|it| self.names.symbols.get(&(it, false)));
        let Some(&symbol) = symbol.filter(|&&it| model.symbols[it].is_object_fluent) else {
            return Ok(vec![self.change(form)?]);
        };
        let is_defined = value.is_none_or(|it| it.text() != "undefined");
        let given = Vec::from_iter(fluent.args().chain(value.filter(|_| is_defined)));
        let atom = self.atom(symbol, &given, usize::from(!is_defined))?;
        let key = &atom.args[..atom.args.len() - usize::from(is_defined)];
        let old = model
            .init
            .iter()
            .filter(|it| it.symbol == symbol && it.args.starts_with(key));
        let changes = old
            .map(|it| (it, false))
            .chain(is_defined.then_some((&atom, true)));
        Ok(changes
            .map(|(atom, holds)| (Variable::of(model, atom), Change::Holds(holds)))
            .collect())
    }

    fn change(&self, form: Form<'_>) -> Result<(Variable, Change), BadStatement> {
        let number = |form: Form<'_>| match Number::parse(form.text()) {
            Ok((number, false)) => Ok(number),
            _ => misfit(format!(
                "expected a number such as `3` or `2.5`, with at most 9 decimals, and not `{}`",
                form.text()
            )),
        };
        let (subject, change) = match (form.head(), &Vec::from_iter(form.args())[..]) {
            (Some("not"), &[fact]) => (fact, Change::Holds(false)),
            (Some("=" | "assign"), &[fluent, value]) => (fluent, Change::Becomes(number(value)?)),
            (Some("increase"), &[fluent, amount]) => (fluent, Change::Adds(number(amount)?)),
            (Some("decrease"), &[fluent, amount]) => {
                (fluent, Change::Adds(number(amount)?.negated()))
            }
            _ => (form, Change::Holds(true)),
        };
        Ok((self.variable(subject, change.is_numeric())?, change))
    }

    fn variable(&self, form: Form<'_>, is_number: bool) -> Result<Variable, BadStatement> {
        let (model, Some(name)) = (self.model, form.head()) else {
            return misfit(format!(
                "expected `(NAME OBJECT...)`, and not `{}`",
                form.text()
            ));
        };
        let Some(&symbol) = self.names.symbols.get(&(name, is_number)) else {
            return match model
                .symbols
                .iter()
                .find(|it| &*it.name == name)
                .map(|it| it.role)
            {
                Some(Role::Number | Role::Sum) => misfit(format!(
                    "`{name}` only gives costs: to change those, load a model"
                )),
                Some(Role::Derived { .. }) => {
                    misfit(format!("`{name}` is derived: change what it follows from"))
                }
                Some(Role::Fluent) => misfit(format!(
                    "`{name}` is a number: write `(= {} VALUE)`",
                    form.text()
                )),
                Some(Role::Basic) => misfit(format!("`{name}` is a predicate, and not a number")),
                None => unknown(
                    "predicate or function",
                    name,
                    model.symbols.iter().map(|it| &it.name),
                ),
            };
        };
        Ok(Variable::of(
            model,
            &self.atom(symbol, &Vec::from_iter(form.args()), 0)?,
        ))
    }

    /// The last `left_out` arguments are not given.
    fn atom(
        &self,
        symbol: SymbolId,
        given: &[Form<'_>],
        left_out: usize,
    ) -> Result<GroundAtom, BadStatement> {
        let (
            model,
            Symbol {
                name, parameters, ..
            },
        ) = (self.model, &self.model.symbols[symbol]);
        if given.len() + left_out != parameters.len() {
            return misfit(format!(
                "`{name}` takes {} objects, and not {}",
                parameters.len() - left_out,
                given.len()
            ));
        }
        let object = |(form, parameter): (Form<'_>, &crate::model::Variable)| match self
            .names
            .objects
            .get(form.text())
        {
            Some(&object) if self.typing.has(parameter.kind, object) => Ok(object),
            Some(_) => misfit(format!(
                "`{}` is not of type `{}`",
                form.text(),
                model.types[parameter.kind].name
            )),
            None => unknown(
                "object",
                form.text(),
                model.objects.iter().map(|it| &it.name),
            ),
        };
        let args = given
            .iter()
            .copied()
            .zip(parameters)
            .map(object)
            .collect::<Result<_, _>>()?;
        Ok(GroundAtom { symbol, args })
    }
}

impl Factor {
    /// Reads facts, their negations, and `(= FLUENT N)`, `(increase FLUENT N)` or `(decrease FLUENT N)`.
    pub fn read_changes(&self, text: &str) -> Result<Changes, BadStatement> {
        let (reader, tree) = (Reader::new(self)?, parse("facts", text)?);
        let changes = conjuncts(&tree).into_iter().map(|it| reader.changes(it));
        Ok(changes
            .collect::<Result<Vec<_>, _>>()?
            .into_iter()
            .flatten()
            .collect())
    }

    /// Reads a list such as `ann ben - customer crate-7 - parcel`, of names that the factor lacks.
    pub fn read_objects(&self, text: &str) -> Result<Vec<NewObject>, BadStatement> {
        let (Reader { model, names, .. }, tree) = (Reader::new(self)?, parse("objects", text)?);
        let (mut objects, mut untyped, mut forms) = (Vec::new(), Vec::new(), tree.forms());
        let typed = |kind: &str, names: Vec<&str>| {
            Vec::from_iter(names.into_iter().map(|name| NewObject {
                name: name.into(),
                kind: kind.into(),
            }))
        };
        while let Some(form) = forms.next() {
            match form.word() {
                Some("-") => {
                    let kind = forms.next().map_or("", Form::text);
                    if !model
                        .types
                        .iter()
                        .any(|it| &*it.name == kind && !it.is_union())
                    {
                        return unknown("type", kind, model.types.iter().map(|it| &it.name));
                    }
                    objects.extend(typed(kind, std::mem::take(&mut untyped)));
                }
                Some(name)
                    if names
                        .objects
                        .get(name)
                        .is_some_and(|&it| !model.object(it).types.is_empty()) =>
                {
                    return misfit(format!("the model has an object `{name}` already"));
                }
                Some(name) if typed("", vec![name]).iter().all(NewObject::is_well_named) => {
                    untyped.push(name)
                }
                _ => {
                    return misfit(format!(
                        "expected `NAME... - TYPE`, and not `{}`",
                        form.text()
                    ));
                }
            }
        }
        if let (Some(name), 2..) = (untyped.first(), model.types.len()) {
            return misfit(format!("`{name}` needs a type: write `{name} - TYPE`"));
        }
        objects.extend(typed("object", untyped));
        Ok(objects)
    }

    /// Spells each `(increase FLUENT N)` of `goal` as the comparison that asks for so much more than
    /// the factor starts with, less what has been `added` for it. Returns those amounts too.
    pub fn resolve_amounts(
        &self,
        goal: &str,
        added: &Changes,
    ) -> Result<(String, Changes), BadStatement> {
        let tree = parse("goal", goal)?;
        let goal = &*tree.source.text;
        let amounts = Vec::from_iter(
            conjuncts(&tree)
                .into_iter()
                .filter(|it| matches!(it.head(), Some("increase" | "decrease"))),
        );
        let (mut resolved, mut fluents, mut done) = (String::new(), Vec::new(), 0);
        let tools = (!amounts.is_empty())
            .then(|| Reader::new(self).map(|it| (it, Replay::new(self))))
            .transpose()?;
        for (form, (reader, replay)) in amounts.into_iter().zip(tools.iter().cycle()) {
            let (fluent, more) = reader.change(form)?;
            if !matches!(more, Change::Adds(it) if it.sign().is_gt()) {
                return misfit(format!(
                    "an order can ask for more of {fluent}: for less, write a comparison"
                ));
            } else if fluents.iter().any(|it: &(Variable, Change)| it.0 == fluent) {
                return misfit(format!("the goal has two amounts of {fluent}"));
            }
            let left = match added.get(&fluent) {
                Some(Change::Adds(added)) => more.then(Change::Adds(added.negated())),
                _ => more,
            };
            let Some(Change::Becomes(least)) = replay.value(&fluent).map(|it| it.then(left)) else {
                return misfit(format!(
                    "{fluent} has no value in the model, so there is nothing to add to"
                ));
            };
            resolved += &format!("{}(>= {fluent} {least})", &goal[done..form.span().start]);
            done = form.span().end;
            fluents.push((fluent, more));
        }
        Ok((resolved + &goal[done..], fluents.into_iter().collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn factor() -> Factor {
        let domain = "(define (domain d) (:types wood shop) (:predicates (at ?w - wood) (:private (dry ?w - wood)))
          (:functions (total-cost) (price) (sold ?s - shop))
          (:action sell :parameters (?w - wood ?s - shop) :precondition (and (dry ?w) (< (sold ?s) 9))
            :effect (and (at ?w) (not (dry ?w)) (increase (sold ?s) 1) (increase (total-cost) (price)))))";
        let problem = "(define (problem p) (:domain d) (:objects oak - wood ann - shop)
          (:init (dry oak) (= (price) 2) (= (sold ann) 3)) (:goal (and)) (:metric minimize (total-cost)))";
        Factor::from_text("yard", domain, problem).unwrap().0
    }

    fn spelled(changes: &Changes) -> Vec<String> {
        changes
            .iter()
            .map(|(variable, change)| change.spell(variable))
            .collect()
    }

    #[test]
    fn changes_and_objects_give_another_start() {
        let objects = factor().read_objects("Teak - wood").unwrap();
        let factor = factor().with_objects(&objects);
        let changes = factor
            .read_changes("(and (DRY teak) (not (dry oak))) (decrease (sold ann) 0.5)")
            .unwrap();
        assert_eq!(
            spelled(&factor.after(&changes).start()),
            ["(dry teak)", "(= (sold ann) 2.5)"]
        );
    }

    #[test]
    fn an_object_fluent_keeps_one_value() {
        let domain = "(define (domain d) (:types van place) (:functions (at ?v - van) - place))";
        let problem = "(define (problem p) (:domain d) (:objects v - van a b - place) (:init (= (at v) a)) (:goal (and)))";
        let factor = Factor::from_text("ann", domain, problem).unwrap().0;
        for (text, left) in [
            ("(= (at v) b)", &["(at v b)"][..]),
            ("(at v b)", &["(at v b)"]),
            ("(at v a)", &["(at v a)"]),
            ("(= (at v) undefined)", &[]),
        ] {
            assert_eq!(
                spelled(&factor.after(&factor.read_changes(text).unwrap()).start()),
                left
            );
        }
    }

    #[test]
    fn what_does_not_fit_is_named() {
        for (text, message) in [
            ("(dyr oak)", "no predicate or function `dyr`"),
            ("(dry ann)", "not of type `wood`"),
            ("(dry)", "takes 1 objects"),
            ("(dry teak)", "no object `teak`"),
            ("(= (price) 3)", "load a model"),
            ("(sold ann)", "is a number"),
            ("(= (sold ann) many)", "expected a number"),
            ("(dry oak", "("),
            ("dry", "expected `(NAME"),
        ] {
            let said = factor().read_changes(text).unwrap_err().to_string();
            assert!(said.contains(message), "{text}: {said}");
        }
        for text in [
            "oak - wood",
            "teak",
            "teak - stone",
            "?x - wood",
            "(teak) - wood",
            "teak -",
        ] {
            assert!(factor().read_objects(text).is_err(), "{text}");
        }
    }

    #[test]
    fn an_amount_counts_from_the_start_less_what_is_done() {
        let added = factor().read_changes("(increase (sold ann) 1)").unwrap();
        let (goal, _) = factor()
            .resolve_amounts("(and (increase (sold ann) 5) (at oak))", &added)
            .unwrap();
        assert_eq!(goal, "(and (>= (sold ann) 7) (at oak))");
        for goal in [
            "(decrease (sold ann) 1)",
            "(increase (sold ann) 0)",
            "(increase (sold ann) 1) (increase (sold ann) 1)",
        ] {
            assert!(factor().resolve_amounts(goal, &added).is_err(), "{goal}");
        }
    }

    #[test]
    fn a_step_gives_its_changes_unless_it_is_ruled_out() {
        let changes = Replay::new(&factor()).take("(sell oak ann)").unwrap();
        assert_eq!(
            spelled(&changes),
            ["(at oak)", "(not (dry oak))", "(increase (sold ann) 1)"]
        );
        assert!(
            Replay::new(&factor().without_step("(sell oak ann)"))
                .take("(sell oak ann)")
                .is_err()
        );
    }
}
