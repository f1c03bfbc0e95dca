//! Numbers spelled as atoms.
//!
//! The predicate begins with a colon, which no declared name can. A fluent's value is a fact of the
//! predicate `:=FUNCTION`, with the value as its last argument. An expression is a list of arguments in
//! prefix order: `+:2` is a sum of two, `stock:1` a fluent with one object, and `-3/2` a number.

use std::fmt;

use super::expression::{named, word_of};
use super::{Comparison, Expression, Number, Operator, Relation, Update, UpdateKind};
use crate::ground::{Atom, Name};
use crate::{PublicAtom, limits};

const UNDEFINED: &str = "undefined";

/// What a numeric fact stands for. A fluent is named by its function and its objects.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Numeric {
    /// A fluent, with its value at the start. The fact holds while the fluent has a value.
    Fluent(Atom, Option<Number>),
    /// The fact holds while the comparison does.
    Comparison(Comparison<Atom>),
    /// An effect on the fact makes the update. The number tells apart equal updates of one step.
    Update(Update<Atom>, u32),
    /// An effect on the fact adds to the step's cost, in units of ten to the minus the first number.
    Cost(Expression<Atom>, u32, u32),
}

/// The predicate of a function's values.
pub fn function_marker(function: &str) -> Name {
    format!(":={function}").into()
}

/// The function whose values are the facts of this predicate, if there is one.
pub fn function_of(predicate: &str) -> Option<&str> {
    predicate.strip_prefix(":=")
}

fn write_number(number: Number) -> Name {
    match number.parts() {
        (top, 1) => top.to_string().into(),
        (top, bottom) => format!("{top}/{bottom}").into(),
    }
}

fn read_number(word: &str) -> Option<Number> {
    let (top, bottom) = word.split_once('/').unwrap_or((word, "1"));
    Number::fraction(
        top.parse::<i64>().ok()?.into(),
        bottom.parse::<u32>().ok()?.into(),
    )
    .ok()
}

fn write_fluent(fluent: &Atom, words: &mut Vec<Name>) {
    words.push(format!("{}:{}", fluent.predicate, fluent.args.len()).into());
    words.extend_from_slice(&fluent.args);
}

fn write(expression: &Expression<Atom>, words: &mut Vec<Name>) {
    match expression {
        Expression::Number(number) => words.push(write_number(*number)),
        Expression::Fluent(fluent) => write_fluent(fluent, words),
        Expression::Operation(operator, operands) => {
            words.push(format!("{}:{}", word_of(&Operator::ALL, *operator), operands.len()).into());
            operands.iter().for_each(|it| write(it, words));
        }
    }
}

fn read(words: &mut &[Name], depth: usize) -> Option<Expression<Atom>> {
    let first = words
        .split_off_first()
        .filter(|_| depth <= limits::NESTING)?;
    let Some((head, count)) = first.rsplit_once(':') else {
        return read_number(first).map(Expression::Number);
    };
    let count: usize = count.parse().ok()?;
    Some(match named(&Operator::ALL, head) {
        Some(_) if count < 2 => return None,
        Some(operator) => Expression::Operation(
            operator,
            (0..count)
                .map(|_| read(words, depth + 1))
                .collect::<Option<_>>()?,
        ),
        None => Expression::Fluent(Atom {
            predicate: head.into(),
            args: words.split_off(..count)?.to_vec(),
        }),
    })
}

fn read_fluent(words: &mut &[Name]) -> Option<Atom> {
    match read(words, 0)? {
        Expression::Fluent(fluent) => Some(fluent),
        _ => None,
    }
}

impl Numeric {
    /// Whether the atom is meant to spell one, rightly or not.
    #[inline]
    pub fn is_meant_by(atom: &Atom) -> bool {
        atom.predicate.starts_with(':')
    }

    /// What `atom` spells. None for an ordinary atom, and for a malformed one.
    pub fn of(atom: &Atom) -> Option<Self> {
        let (head, words) = (atom.predicate.strip_prefix(':')?, &mut &atom.args[..]);
        let count = |words: &mut &[Name]| words.split_off_first()?.parse().ok();
        let read = if let Some(function) = head.strip_prefix('=').filter(|it| !it.is_empty()) {
            let value = words.split_off_last()?;
            let value = if &**value == UNDEFINED {
                None
            } else {
                Some(read_number(value)?)
            };
            Self::Fluent(
                Atom {
                    predicate: function.into(),
                    args: std::mem::take(words).to_vec(),
                },
                value,
            )
        } else if let Some(relation) = head
            .strip_prefix("is")
            .and_then(|it| named(&Relation::ALL, it))
        {
            Self::Comparison(Comparison {
                relation,
                sides: [read(words, 0)?, read(words, 0)?],
            })
        } else if let Some(kind) = named(&UpdateKind::ALL, head) {
            let (nth, target) = (count(words)?, read_fluent(words)?);
            let amount = if words.is_empty() {
                None
            } else {
                Some(read(words, 0)?)
            };
            Self::Update(
                Update {
                    kind,
                    target,
                    amount,
                },
                nth,
            )
        } else if head == "cost" {
            let (decimals, nth) = (count(words)?, count(words)?);
            Self::Cost(read(words, 0)?, decimals, nth)
        } else {
            return None;
        };
        words.is_empty().then_some(read)
    }

    /// The atom that spells it.
    pub fn to_atom(&self) -> Atom {
        let mut args: Vec<Name> = Vec::new();
        let head = match self {
            Self::Fluent(fluent, value) => {
                args.extend(
                    fluent
                        .args
                        .iter()
                        .cloned()
                        .chain([value.map_or_else(|| UNDEFINED.into(), write_number)]),
                );
                format!("={}", fluent.predicate)
            }
            Self::Comparison(comparison) => {
                comparison.sides.iter().for_each(|it| write(it, &mut args));
                format!("is{}", word_of(&Relation::ALL, comparison.relation))
            }
            Self::Update(update, nth) => {
                args.push(nth.to_string().into());
                write_fluent(&update.target, &mut args);
                update.amount.iter().for_each(|it| write(it, &mut args));
                word_of(&UpdateKind::ALL, update.kind).into()
            }
            Self::Cost(amount, decimals, nth) => {
                args.extend([decimals, nth].map(|it| it.to_string().into()));
                write(amount, &mut args);
                "cost".into()
            }
        };
        Atom {
            predicate: format!(":{head}").into(),
            args,
        }
    }

    /// The fluents that it names.
    pub fn fluents(&self) -> Vec<&Atom> {
        match self {
            Self::Fluent(fluent, _) => vec![fluent],
            Self::Comparison(comparison) => comparison.fluents(),
            Self::Update(update, _) => [vec![&update.target], update.reads()].concat(),
            Self::Cost(amount, ..) => amount.fluents(),
        }
    }

    /// A copy with each fluent replaced.
    pub fn map(&self, with: &mut impl FnMut(&Atom) -> Atom) -> Self {
        match self {
            Self::Fluent(fluent, value) => Self::Fluent(with(fluent), *value),
            Self::Comparison(comparison) => Self::Comparison(comparison.map(with)),
            Self::Update(update, nth) => Self::Update(update.map(with), *nth),
            Self::Cost(amount, decimals, nth) => Self::Cost(amount.map(with), *decimals, *nth),
        }
    }
}

/// Writes a numeric atom as PDDL, or a want for a fluent with `?` for its value. None for any other.
pub(crate) fn show(atom: &Atom, f: &mut fmt::Formatter<'_>) -> Option<fmt::Result> {
    if let (Some(function), Some((last, args))) =
        (function_of(&atom.predicate), atom.args.split_last())
        && &**last == PublicAtom::ANY
    {
        let fluent = Atom {
            predicate: function.into(),
            args: args.to_vec(),
        };
        return Some(write!(f, "(= {fluent} ?)"));
    }
    let name = &Atom::to_string;
    Some(match Numeric::of(atom)? {
        Numeric::Fluent(fluent, Some(value)) => write!(f, "(= {fluent} {value})"),
        Numeric::Fluent(fluent, None) => write!(f, "(= {fluent} {UNDEFINED})"),
        Numeric::Comparison(comparison) => f.write_str(&comparison.show(name)),
        Numeric::Update(update, _) => f.write_str(&update.show(name)),
        Numeric::Cost(amount, ..) => write!(f, "(increase (total-cost) {})", amount.show(name)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn atom(words: &str) -> Atom {
        let mut words = words.split(' ').map(Name::from);
        Atom {
            predicate: words.next().unwrap(),
            args: words.collect(),
        }
    }

    #[test]
    fn each_kind_reads_back_and_shows_as_pddl() {
        for (words, shown) in [
            (":=stock oak 5/2", "(= (stock oak) 2.5)"),
            (":=stock undefined", "(= (stock) undefined)"),
            (
                ":is>= +:2 stock:1 oak a:b:0 -6",
                "(>= (+ (stock oak) (a:b)) -6)",
            ),
            (":is= stock:0 1/3", "(= (stock) (/ 1 3))"),
            (":increase 0 stock:1 oak", "(increase (stock oak) ?)"),
            (
                ":cost 3 0 *:2 2 load:0",
                "(increase (total-cost) (* 2 (load)))",
            ),
        ] {
            let read = Numeric::of(&atom(words)).unwrap();
            assert_eq!(
                (read.to_atom(), atom(words).to_string()),
                (atom(words), shown.into())
            );
        }
    }

    #[test]
    fn what_is_malformed_means_nothing() {
        let deep = format!(":is< {} 1", "+:2 1 ".repeat(10_000) + "1");
        for words in [
            ":=f",
            ":=f 1/0",
            ":is< 1",
            ":is< 1 2 3",
            ":is< f:9 a",
            ":is< +:0 1",
            ":increase 0 3",
            ":what f:0",
            &deep,
        ] {
            assert_eq!(Numeric::of(&atom(words)), None, "{words}");
        }
    }
}
