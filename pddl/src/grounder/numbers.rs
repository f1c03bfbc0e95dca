//! Ground comparisons, updates and computed costs, with all that is fixed worked out.
//!
//! A comparison or an update is public only if every function in it is. A private value that never
//! changes is folded in, and must not show for that.

use super::GroundError;
use super::conjoin::Conjoiner;
use crate::ground::{Atom, FactId, Literal, Scope};
use crate::model::{ObjectId, Pattern};
use crate::numeric::{Comparison, Expression, NumberFault, Numeric, Update, UpdateKind};

/// What an expression turns out to rest on.
#[derive(Default)]
struct Reads {
    /// The facts of its fluents that can change.
    fluents: Vec<Literal>,
    is_private: bool,
}

impl Reads {
    fn scope(&self) -> Scope {
        if self.is_private {
            Scope::Private
        } else {
            Scope::Public
        }
    }
}

/// An update or a cost, as one step has it.
pub enum Amount {
    /// The step cannot be taken where this would happen.
    Impossible,
    /// Nothing reads the result.
    Idle,
    /// With its scope, and the facts of the fluents that must have a value.
    Made(Numeric, Scope, Vec<Literal>),
}

impl Conjoiner<'_, '_> {
    pub fn numeric_fact(&mut self, numeric: &Numeric, scope: Scope) -> FactId {
        let task = &mut self.task;
        let known = self
            .numeric
            .entry((numeric.to_atom(), scope == Scope::Public));
        *known.or_insert_with_key(|(atom, _)| task.add_fact(atom.clone(), scope))
    }

    fn fluent(
        &mut self,
        function: &Pattern,
        binding: &[ObjectId],
        reads: &mut Reads,
    ) -> Result<Expression<Atom>, NumberFault> {
        let (facts, symbol, args) = (self.facts, function.symbol, function.ground(binding));
        let (value, is_public) = (
            facts.value(symbol, &args),
            facts.model.is_public(symbol, &args),
        );
        reads.is_private |= !is_public;
        if facts.is_static(symbol, &args) {
            return value.map(Expression::Number).ok_or(NumberFault::NoValue);
        }
        // No plan needs a step that reads a fluent which is not watched.
        if !self.watches(symbol, &args)
            || value.is_none() && !is_public && !facts.is_assigned(symbol)
        {
            return Err(NumberFault::NoValue);
        }
        let name = facts.model.atom(symbol, &args);
        let scope = if is_public {
            Scope::Public
        } else {
            Scope::Private
        };
        let fact = self.numeric_fact(&Numeric::Fluent(name.clone(), value), scope);
        reads.fluents.push(fact.is_true());
        Ok(Expression::Fluent(name))
    }

    /// None if it never has a value.
    fn expression(
        &mut self,
        expression: &Expression<Pattern>,
        binding: &[ObjectId],
        reads: &mut Reads,
    ) -> Result<Option<Expression<Atom>>, GroundError> {
        self.meter.store(1)?;
        match expression.fold(&mut |function| self.fluent(function, binding, reads)) {
            Err(fault @ NumberFault::Overflow) => {
                let name = |it: &Pattern| {
                    self.facts
                        .model
                        .atom(it.symbol, &it.ground(binding))
                        .to_string()
                };
                Err(GroundError::Arithmetic {
                    formula: expression.show(&name),
                    fault,
                })
            }
            folded => Ok(folded.ok()),
        }
    }

    /// Adds the literals for `comparison`, and says whether it can hold.
    pub fn comparison(
        &mut self,
        comparison: &Comparison<Pattern>,
        binding: &[ObjectId],
        literals: &mut Vec<Literal>,
    ) -> Result<bool, GroundError> {
        let (mut reads, [left, right]) = (Reads::default(), &comparison.sides);
        let (left, right) = (
            self.expression(left, binding, &mut reads)?,
            self.expression(right, binding, &mut reads)?,
        );
        let Some(sides) = left.zip(right) else {
            return Ok(false);
        };
        let ground = Comparison {
            relation: comparison.relation,
            sides: sides.into(),
        };
        if reads.fluents.is_empty() {
            return Ok(ground.holds(&|_| None) == Ok(true));
        }
        literals.push(
            self.numeric_fact(&Numeric::Comparison(ground.normalised()), reads.scope())
                .is_true(),
        );
        literals.append(&mut reads.fluents);
        Ok(true)
    }

    pub fn update(
        &mut self,
        update: &Update<Pattern>,
        binding: &[ObjectId],
    ) -> Result<Amount, GroundError> {
        let (facts, mut reads) = (self.facts, Reads::default());
        let amount = update
            .amount
            .as_ref()
            .map(|it| self.expression(it, binding, &mut reads));
        let Some(amount) = amount.transpose()?.flatten() else {
            return Ok(Amount::Impossible);
        };
        let (symbol, args) = (update.target.symbol, update.target.ground(binding));
        let is_ready = update.kind == UpdateKind::Assign || facts.value(symbol, &args).is_some();
        let mut own = Reads::default();
        let is_tracked = matches!(
            self.fluent(&update.target, binding, &mut own),
            Ok(Expression::Fluent(_))
        );
        match (is_ready, is_tracked) {
            (false, false) => return Ok(Amount::Impossible),
            (true, false) if reads.fluents.is_empty() => return Ok(Amount::Idle),
            (false, true) => reads.fluents.append(&mut own.fluents),
            (true, _) => {}
        }
        reads.is_private |= own.is_private || !is_tracked;
        let made = Update {
            kind: update.kind,
            target: facts.model.atom(symbol, &args),
            amount: Some(amount),
        };
        Ok(Amount::Made(
            Numeric::Update(made, 0),
            reads.scope(),
            reads.fluents,
        ))
    }

    pub fn cost(
        &mut self,
        amount: &Expression<Pattern>,
        binding: &[ObjectId],
        decimals: u32,
    ) -> Result<Amount, GroundError> {
        let mut reads = Reads::default();
        Ok(match self.expression(amount, binding, &mut reads)? {
            Some(amount) => Amount::Made(
                Numeric::Cost(amount, decimals, 0),
                Scope::Private,
                reads.fluents,
            ),
            None => Amount::Impossible,
        })
    }
}
