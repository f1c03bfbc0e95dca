//! Expressions, comparisons and updates, over fluents of any type.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Number, NumberFault};

/// One of the four operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

/// A number that may depend on the state.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Expression<F> {
    /// A constant.
    Number(Number),
    /// A fluent's value.
    Fluent(F),
    /// Two or more operands, taken from the left.
    Operation(Operator, Vec<Self>),
}

/// How two sides compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum Relation {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

/// A condition on numbers. It is false if a side has no value.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Comparison<F> {
    /// How the left side must compare with the right.
    pub relation: Relation,
    /// The left side and the right.
    pub sides: [Expression<F>; 2],
}

/// What an update does with its amount.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum UpdateKind {
    Assign,
    Increase,
    Decrease,
}

/// A change of a fluent. The amount is taken in the state before the step.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Update<F> {
    /// What is done.
    pub kind: UpdateKind,
    /// The fluent that changes.
    pub target: F,
    /// None where an interface hides it. A hidden increase or decrease is not negative.
    pub amount: Option<Expression<F>>,
}

/// A sum of multiples of fluents, and a constant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Linear<F> {
    /// By fluent. No factor is zero.
    pub factors: BTreeMap<F, Number>,
    /// The constant.
    pub constant: Number,
}

bitflags::bitflags! {
    /// Ways in which a number moves.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Senses: u8 {
        /// It rises.
        const UP = 1;
        /// It falls.
        const DOWN = 2;
    }
}

impl Senses {
    /// The ways in which a product moves, if its other factor has this sign.
    pub fn times(self, sign: Option<Ordering>) -> Self {
        match sign {
            Some(Ordering::Greater) => self,
            Some(Ordering::Equal) => Self::empty(),
            Some(Ordering::Less) if self.bits().count_ones() == 1 => self.complement(),
            None if !self.is_empty() => Self::all(),
            _ => self,
        }
    }

    /// True for up and false for down, as far as they are in the set.
    pub fn signs(self) -> impl Iterator<Item = bool> {
        self.iter().map(|it| it == Self::UP)
    }
}

impl Operator {
    pub(crate) const ALL: [(Self, &str); 4] = [
        (Self::Add, "+"),
        (Self::Subtract, "-"),
        (Self::Multiply, "*"),
        (Self::Divide, "/"),
    ];

    #[inline]
    fn apply(self, left: Number, right: Number) -> Result<Number, NumberFault> {
        match self {
            Self::Add => left.plus(right),
            Self::Subtract => left.plus(right.negated()),
            Self::Multiply => left.times(right),
            Self::Divide => left.over(right),
        }
    }
}

impl UpdateKind {
    pub(crate) const ALL: [(Self, &str); 3] = [
        (Self::Assign, "assign"),
        (Self::Increase, "increase"),
        (Self::Decrease, "decrease"),
    ];
}

pub(crate) fn word_of<T: PartialEq>(words: &[(T, &'static str)], item: T) -> &'static str {
    words.iter().find(|it| it.0 == item).map_or("", |it| it.1)
}

pub(crate) fn named<T: Copy>(words: &[(T, &str)], word: &str) -> Option<T> {
    words.iter().find(|it| it.1 == word).map(|it| it.0)
}

impl Relation {
    pub(crate) const ALL: [(Self, &str); 6] = [
        (Self::Less, "<"),
        (Self::AtMost, "<="),
        (Self::Equal, "="),
        (Self::Unequal, "/="),
        (Self::AtLeast, ">="),
        (Self::Greater, ">"),
    ];

    /// Whether it holds of sides that compare so.
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Equal => order.is_eq(),
            Self::Unequal => order.is_ne(),
            Self::AtLeast => order.is_ge(),
            Self::Greater => order.is_gt(),
        }
    }

    /// The relation that holds just where this does not.
    pub fn negated(self) -> Self {
        [
            Self::AtLeast,
            Self::Greater,
            Self::Unequal,
            Self::Equal,
            Self::Less,
            Self::AtMost,
        ][self as usize]
    }

    fn mirrored(self) -> Self {
        [
            Self::Greater,
            Self::AtLeast,
            Self::Equal,
            Self::Unequal,
            Self::AtMost,
            Self::Less,
        ][self as usize]
    }

    /// The moves of the left side that can make it hold.
    pub fn senses(self) -> Senses {
        match self {
            Self::Less | Self::AtMost => Senses::DOWN,
            Self::AtLeast | Self::Greater => Senses::UP,
            Self::Equal | Self::Unequal => Senses::all(),
        }
    }
}

impl<F> Expression<F> {
    /// The exact value.
    #[inline]
    pub fn value(&self, of: &impl Fn(&F) -> Option<Number>) -> Result<Number, NumberFault> {
        match self {
            Self::Number(number) => Ok(*number),
            Self::Fluent(fluent) => of(fluent).ok_or(NumberFault::NoValue),
            Self::Operation(operator, operands) => {
                let (first, rest) = operands.split_first().ok_or(NumberFault::NoValue)?;
                (rest.iter()).try_fold(first.value(of)?, |left, it| {
                    operator.apply(left, it.value(of)?)
                })
            }
        }
    }

    /// About the value. It is not a number if there is none.
    pub fn estimate(&self, of: &impl Fn(&F) -> f64) -> f64 {
        match self {
            Self::Number(number) => number.to_f64(),
            Self::Fluent(fluent) => of(fluent),
            Self::Operation(operator, operands) => {
                let apply = |left: f64, right: f64| match operator {
                    Operator::Add => left + right,
                    Operator::Subtract => left - right,
                    Operator::Multiply => left * right,
                    Operator::Divide => left / right,
                };
                operands
                    .iter()
                    .map(|it| it.estimate(of))
                    .reduce(apply)
                    .unwrap_or(f64::NAN)
            }
        }
    }

    /// The value, if it is written as a number.
    pub fn constant(&self) -> Option<Number> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }

    /// A copy with each fluent replaced.
    pub fn map<G>(&self, with: &mut impl FnMut(&F) -> G) -> Expression<G> {
        match self {
            Self::Number(number) => Expression::Number(*number),
            Self::Fluent(fluent) => Expression::Fluent(with(fluent)),
            Self::Operation(operator, operands) => {
                Expression::Operation(*operator, operands.iter().map(|it| it.map(with)).collect())
            }
        }
    }

    /// A copy with each fluent replaced by an expression, and what is then constant worked out.
    pub fn fold<G>(
        &self,
        with: &mut impl FnMut(&F) -> Result<Expression<G>, NumberFault>,
    ) -> Result<Expression<G>, NumberFault> {
        let (operator, operands) = match self {
            Self::Number(number) => return Ok(Expression::Number(*number)),
            Self::Fluent(fluent) => return with(fluent),
            Self::Operation(operator, operands) => (*operator, operands),
        };
        let operands: Vec<_> = operands
            .iter()
            .map(|it| it.fold(with))
            .collect::<Result<_, _>>()?;
        if operator == Operator::Divide
            && operands
                .iter()
                .skip(1)
                .any(|it| it.constant() == Some(Number::ZERO))
        {
            return Err(NumberFault::DivisionByZero);
        }
        let is_constant = operands.iter().all(|it| it.constant().is_some());
        let folded = Expression::Operation(operator, operands);
        if is_constant {
            folded.value(&|_| None).map(Expression::Number)
        } else {
            Ok(folded)
        }
    }

    /// Its fluents, some perhaps more than once.
    pub fn fluents(&self) -> Vec<&F> {
        let mut found = Vec::new();
        self.senses(Senses::all(), &|_| None, &mut |fluent, _| {
            found.push(fluent)
        });
        found
    }

    /// The operands that it divides by.
    pub fn divisors(&self) -> Vec<&Self> {
        let Self::Operation(operator, operands) = self else {
            return Vec::new();
        };
        let own = operands
            .iter()
            .skip(1)
            .filter(|_| *operator == Operator::Divide);
        operands
            .iter()
            .flat_map(Self::divisors)
            .chain(own)
            .collect()
    }

    /// Its sign, if that follows from the signs of its fluents. Greater includes zero, and so does less.
    pub fn sign(&self, of: &impl Fn(&F) -> Option<Ordering>) -> Option<Ordering> {
        let (operator, operands) = match self {
            Self::Number(number) => return Some(number.sign()),
            Self::Fluent(fluent) => return of(fluent),
            Self::Operation(operator, operands) => (*operator, operands),
        };
        let combine =
            |left: Option<Ordering>, right: Option<Ordering>| match (operator, left?, right?) {
                (Operator::Add, left, right) => {
                    Some(left.then(right)).filter(|it| right.is_eq() || *it == right)
                }
                (Operator::Subtract, left, right) => {
                    Some(left.then(right.reverse())).filter(|it| right.is_eq() || *it != right)
                }
                (_, left, right) => Some((left as i8 * right as i8).cmp(&0)),
            };
        operands.iter().map(|it| it.sign(of)).reduce(combine)?
    }

    /// Tells `visit` in which senses each fluent can move the whole in one of `senses`.
    pub fn senses<'a>(
        &'a self,
        senses: Senses,
        sign: &impl Fn(&F) -> Option<Ordering>,
        visit: &mut impl FnMut(&'a F, Senses),
    ) {
        let (operator, operands) = match self {
            Self::Number(_) => return,
            Self::Fluent(fluent) => return visit(fluent, senses),
            Self::Operation(operator, operands) => (*operator, operands),
        };
        for (at, operand) in operands.iter().enumerate() {
            let own = match (operator, &operands[..]) {
                (Operator::Subtract, _) if at == 0 => senses,
                (Operator::Add, _) => senses,
                (Operator::Subtract, _) => senses.times(Some(Ordering::Less)),
                (Operator::Multiply, [left, right]) => senses.times([right, left][at].sign(sign)),
                (Operator::Divide, [_, divisor]) if at == 0 => senses.times(divisor.sign(sign)),
                _ => senses.times(None),
            };
            operand.senses(own, sign, visit);
        }
    }

    /// As PDDL.
    pub fn show(&self, fluent: &impl Fn(&F) -> String) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Fluent(own) => fluent(own),
            Self::Operation(operator, operands) => {
                let operands = Vec::from_iter(operands.iter().map(|it| it.show(fluent)));
                format!(
                    "({} {})",
                    word_of(&Operator::ALL, *operator),
                    operands.join(" ")
                )
            }
        }
    }
}

impl<F: Clone + Ord> Expression<F> {
    /// None if it is not linear, or a factor does not fit a number.
    pub fn linear(&self) -> Option<Linear<F>> {
        let (operator, operands) = match self {
            &Self::Number(constant) => {
                return Some(Linear {
                    factors: BTreeMap::new(),
                    constant,
                });
            }
            Self::Fluent(it) => {
                return Some(Linear {
                    factors: [(it.clone(), Number::ONE)].into(),
                    constant: Number::ZERO,
                });
            }
            Self::Operation(operator, operands) => (*operator, operands),
        };
        let combine =
            |left: Option<Linear<F>>, right: Option<Linear<F>>| match (operator, left?, right?) {
                (Operator::Add, left, right) => left.plus(right),
                (Operator::Subtract, left, right) => left.plus(right.times(Number::ONE.negated())?),
                (Operator::Multiply, left, right) if left.factors.is_empty() => {
                    right.times(left.constant)
                }
                (Operator::Multiply, left, right) if right.factors.is_empty() => {
                    left.times(right.constant)
                }
                (Operator::Divide, left, right) if right.factors.is_empty() => {
                    left.times(Number::ONE.over(right.constant).ok()?)
                }
                _ => None,
            };
        operands.iter().map(Self::linear).reduce(combine)?
    }
}

impl<F: Ord> Linear<F> {
    fn times(mut self, by: Number) -> Option<Self> {
        for number in self.factors.values_mut().chain([&mut self.constant]) {
            *number = number.times(by).ok()?;
        }
        self.factors.retain(|_, it| *it != Number::ZERO);
        Some(self)
    }

    fn plus(mut self, other: Self) -> Option<Self> {
        for (fluent, factor) in other.factors {
            let sum = self.factors.entry(fluent).or_insert(Number::ZERO);
            *sum = sum.plus(factor).ok()?;
        }
        self.constant = self.constant.plus(other.constant).ok()?;
        self.times(Number::ONE)
    }
}

impl<F> Comparison<F> {
    /// Whether it holds.
    #[inline]
    pub fn holds(&self, of: &impl Fn(&F) -> Option<Number>) -> Result<bool, NumberFault> {
        Ok(self
            .relation
            .holds(self.sides[0].value(of)?.cmp(&self.sides[1].value(of)?)))
    }

    /// A copy with each fluent replaced.
    pub fn map<G>(&self, with: &mut impl FnMut(&F) -> G) -> Comparison<G> {
        Comparison {
            relation: self.relation,
            sides: self.sides.each_ref().map(|it| it.map(with)),
        }
    }

    /// Its fluents, some perhaps more than once.
    pub fn fluents(&self) -> Vec<&F> {
        self.sides.iter().flat_map(Expression::fluents).collect()
    }

    /// Each fluent, with the moves by which it can make the comparison hold.
    pub fn senses(&self, sign: &impl Fn(&F) -> Option<Ordering>) -> Vec<(&F, Senses)> {
        let mut found = Vec::new();
        for (side, relation) in self
            .sides
            .iter()
            .zip([self.relation, self.relation.mirrored()])
        {
            side.senses(relation.senses(), sign, &mut |fluent, senses| {
                found.push((fluent, senses))
            });
        }
        found
    }

    /// As PDDL.
    pub fn show(&self, fluent: &impl Fn(&F) -> String) -> String {
        let [left, right] = self.sides.each_ref().map(|it| it.show(fluent));
        match self.relation {
            Relation::Unequal => format!("(not (= {left} {right}))"),
            relation => format!("({} {left} {right})", word_of(&Relation::ALL, relation)),
        }
    }
}

impl<F: Clone + Ord> Comparison<F> {
    /// The left side less the right, if that is linear.
    pub fn linear(&self) -> Option<Linear<F>> {
        Expression::Operation(Operator::Subtract, self.sides.to_vec()).linear()
    }

    /// If it is linear, the one form that all agents give it: fluents in order on the left, the first
    /// with a positive factor, and a number on the right.
    pub fn normalised(self) -> Self {
        let normal = self.linear().and_then(|linear| {
            let first = *linear.factors.values().next()?;
            let is_mirrored = first.sign().is_lt();
            let divisor = if linear.factors.len() == 1 {
                first
            } else {
                Number::whole(if is_mirrored { -1 } else { 1 })
            };
            let Linear { factors, constant } = linear.times(Number::ONE.over(divisor).ok()?)?;
            let term = |(fluent, factor)| match factor {
                Number::ONE => Expression::Fluent(fluent),
                _ => Expression::Operation(
                    Operator::Multiply,
                    vec![Expression::Number(factor), Expression::Fluent(fluent)],
                ),
            };
            let mut terms = Vec::from_iter(factors.into_iter().map(term));
            let left = if terms.len() == 1 {
                terms.pop()?
            } else {
                Expression::Operation(Operator::Add, terms)
            };
            Some(Self {
                relation: if is_mirrored {
                    self.relation.mirrored()
                } else {
                    self.relation
                },
                sides: [left, Expression::Number(constant.negated())],
            })
        });
        normal.unwrap_or(self)
    }
}

impl<F> Update<F> {
    /// A copy with each fluent replaced.
    pub fn map<G>(&self, with: &mut impl FnMut(&F) -> G) -> Update<G> {
        Update {
            kind: self.kind,
            target: with(&self.target),
            amount: self.amount.as_ref().map(|it| it.map(with)),
        }
    }

    /// The fluents that its amount reads.
    pub fn reads(&self) -> Vec<&F> {
        self.amount.iter().flat_map(Expression::fluents).collect()
    }

    /// How it can move its target, given what is known of the signs of fluents.
    pub fn senses(&self, sign: &impl Fn(&F) -> Option<Ordering>) -> Senses {
        let size = self
            .amount
            .as_ref()
            .map_or(Some(Ordering::Greater), |it| it.sign(sign));
        match self.kind {
            UpdateKind::Assign => Senses::all(),
            UpdateKind::Increase => Senses::UP.times(size),
            UpdateKind::Decrease => Senses::DOWN.times(size),
        }
    }

    /// The target's new value. `old` is its value after the step's updates so far.
    #[inline]
    pub fn result(&self, old: Option<Number>, amount: Number) -> Result<Number, NumberFault> {
        match self.kind {
            UpdateKind::Assign => Ok(amount),
            UpdateKind::Increase => old.ok_or(NumberFault::NoValue)?.plus(amount),
            UpdateKind::Decrease => old.ok_or(NumberFault::NoValue)?.plus(amount.negated()),
        }
    }

    /// As PDDL, with `?` for a hidden amount.
    pub fn show(&self, fluent: &impl Fn(&F) -> String) -> String {
        let amount = self
            .amount
            .as_ref()
            .map_or_else(|| "?".into(), |it| it.show(fluent));
        format!(
            "({} {} {amount})",
            word_of(&UpdateKind::ALL, self.kind),
            fluent(&self.target)
        )
    }
}
