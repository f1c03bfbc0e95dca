//! Small whole numbers for the random tasks, with their meaning and their PDDL.

use crate::task::Facts;

/// The first two fluents are public, and then each agent has one.
pub const PUBLIC_FLUENTS: usize = 2;
pub const MOST: i64 = 5;
/// Values take three bits each, above those of the facts of four agents.
const FIRST_BIT: usize = 46;
const NO_VALUE: Facts = 7;

pub fn value(state: Facts, fluent: usize) -> Option<i64> {
    let bits = state >> (FIRST_BIT + 3 * fluent) & NO_VALUE;
    (bits != NO_VALUE).then_some(bits as i64)
}

pub fn with_value(state: Facts, fluent: usize, value: Option<i64>) -> Facts {
    let shift = FIRST_BIT + 3 * fluent;
    state & !(NO_VALUE << shift) | value.map_or(NO_VALUE, |it| it as Facts) << shift
}

#[derive(Clone, Debug)]
pub enum Term {
    Number(i64),
    /// A number from 0 to 3 that a private function holds.
    Secret(i64),
    Fluent(usize),
    Operation(char, Box<[Term; 2]>),
}

impl Term {
    pub fn operation(operator: char, left: Self, right: Self) -> Self {
        Self::Operation(operator, [left, right].into())
    }

    pub fn value(&self, state: Facts) -> Option<i64> {
        match self {
            Self::Number(number) | Self::Secret(number) => Some(*number),
            Self::Fluent(fluent) => value(state, *fluent),
            Self::Operation(operator, operands) => {
                let (left, right) = (operands[0].value(state)?, operands[1].value(state)?);
                Some(match operator {
                    '+' => left + right,
                    '-' => left - right,
                    _ => left * right,
                })
            }
        }
    }

    pub fn pddl(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Secret(number) => format!("(own-number p{number})"),
            Self::Fluent(fluent @ 0..PUBLIC_FLUENTS) => format!("(stock p{fluent})"),
            Self::Fluent(_) => "(own-stock)".into(),
            Self::Operation(operator, operands) => {
                format!("({operator} {} {})", operands[0].pddl(), operands[1].pddl())
            }
        }
    }
}

#[derive(Clone, Debug)]
pub struct Comparison(pub &'static str, pub Term, pub Term);

impl Comparison {
    pub fn holds(&self, state: Facts) -> bool {
        (self.1.value(state).zip(self.2.value(state))).is_some_and(|(left, right)| match self.0 {
            "<" => left < right,
            "<=" => left <= right,
            "=" => left == right,
            ">=" => left >= right,
            ">" => left > right,
            _ => left != right,
        })
    }

    pub fn pddl(&self) -> String {
        match self.0 {
            "/=" => format!("(not (= {} {}))", self.1.pddl(), self.2.pddl()),
            relation => format!("({relation} {} {})", self.1.pddl(), self.2.pddl()),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Update {
    pub when: Vec<Comparison>,
    pub kind: &'static str,
    pub fluent: usize,
    pub amount: Term,
}

impl Update {
    pub fn result(&self) -> Term {
        let operator = match self.kind {
            "assign" => return self.amount.clone(),
            "increase" => '+',
            "decrease" => '-',
            _ => '*',
        };
        Term::operation(operator, Term::Fluent(self.fluent), self.amount.clone())
    }

    pub fn pddl(&self) -> String {
        let update = format!(
            "({} {} {})",
            self.kind,
            Term::Fluent(self.fluent).pddl(),
            self.amount.pddl()
        );
        match self.when.is_empty() {
            true => update,
            false => format!("(when (and {}) {update})", all(&self.when)),
        }
    }
}

pub fn all<'a>(comparisons: impl IntoIterator<Item = &'a Comparison>) -> String {
    comparisons.into_iter().map(Comparison::pddl).collect()
}

/// What one action does with numbers. Its conditions keep every value from 0 to [`MOST`].
#[derive(Clone, Debug, Default)]
pub struct Arithmetic {
    pub precondition: Vec<Comparison>,
    pub updates: Vec<Update>,
    /// A fluent whose value adds to the cost.
    pub price: Option<usize>,
    /// Whether it adds to a public count that nothing reads, and that has no bound.
    pub is_tallied: bool,
}

impl Arithmetic {
    /// Gives `after` the values that the action leaves in `before`, if it can be taken there.
    pub fn apply(&self, before: Facts, mut after: Facts) -> Option<Facts> {
        self.precondition
            .iter()
            .all(|it| it.holds(before))
            .then_some(())?;
        self.price.map_or(Some(0), |it| value(before, it))?;
        for update in self
            .updates
            .iter()
            .filter(|it| it.when.iter().all(|it| it.holds(before)))
        {
            after = with_value(after, update.fluent, Some(update.result().value(before)?));
        }
        Some(after)
    }
}
