//! Durative actions as they are written, and timed initial literals (Fox and Long, JAIR 2003;
//! Edelkamp and Hoffmann, 2004).

use serde::{Deserialize, Serialize};

use super::{Condition, CostTerm, GroundAtom, Model, Outcome, Pattern, Schema, SymbolId, Term};
use crate::numeric::{Expression, Number, Relation};

/// The symbol that stands for `?duration` in an amount. No model has it among its symbols.
pub const DURATION: SymbolId = SymbolId::MAX;

/// How the name of a step that waits for a timed literal begins. No action can have such a name.
const AWAIT: &str = ":await";

/// The parts of a durative action. Its [`Schema`] holds the one step that they add up to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Durative {
    /// How `?duration` must compare with each amount, in the state at the start.
    pub bounds: Vec<(Relation, Expression<Pattern>)>,
    pub at_start: Condition,
    pub over_all: Condition,
    pub at_end: Condition,
    /// The effects at both ends. Their amounts may read [`DURATION`].
    pub outcomes: Vec<Outcome>,
    /// Whether some way to take the action is not covered by its one step.
    pub is_narrowed: bool,
}

/// A fact that becomes true or false at a given time, whatever the plan.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TimedLiteral {
    pub time: Number,
    pub atom: GroundAtom,
    pub holds: bool,
}

impl Durative {
    /// The duration that a search gives the action: the shortest, unless only an upper bound is
    /// given, or its effects grow with it.
    pub fn duration(&self) -> Expression<Pattern> {
        let bound = |relation| {
            let all = self.bounds.iter().filter(|it| it.0 == relation);
            all.reduce(|kept, next| match (kept.1.constant(), next.1.constant()) {
                (Some(old), Some(new)) if relation.holds(new.cmp(&old)) => next,
                _ => kept,
            })
        };
        let (least, most) = (bound(Relation::AtLeast), bound(Relation::AtMost));
        let flexible = match self.reads_duration() {
            true => most.or(least),
            false => least.or(most),
        };
        let chosen = bound(Relation::Equal).or(flexible);
        chosen.map_or(Expression::Number(Number::ONE), |it| it.1.clone())
    }

    /// Whether an update reads `?duration`.
    pub fn reads_duration(&self) -> bool {
        let updates = self.outcomes.iter().flat_map(|it| &it.updates);
        updates
            .flat_map(|it| it.reads())
            .any(|it| it.symbol == DURATION)
    }

    pub fn conditions(&self) -> [&Condition; 3] {
        [&self.at_start, &self.over_all, &self.at_end]
    }

    /// Every atom and function that it names.
    pub fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        let conditions = self.outcomes.iter().map(|it| &it.condition);
        let read = conditions.chain(self.conditions());
        let changed = self.outcomes.iter().flat_map(|it| &it.changes);
        (read.flat_map(Condition::literals).map(|it| it.0))
            .chain(changed.map(|it| &it.0))
            .chain(self.outcomes.iter().flat_map(Outcome::functions))
            .chain(self.bounds.iter().flat_map(|it| it.1.fluents()))
            .filter(|it| it.symbol != DURATION)
    }
}

impl Outcome {
    /// The parts of its condition that are tested at the start of the action, and those at its end.
    pub fn conditions_by_end(&self) -> (&[Condition], &[Condition]) {
        let parts = self.condition.conjuncts();
        parts.split_at(self.at_end.unwrap_or(usize::MAX).min(parts.len()))
    }
}

impl Schema {
    /// Whether it is one of those that [`Model::add_awaiting_steps`] makes.
    pub fn awaits(&self) -> bool {
        self.name.starts_with(AWAIT)
    }
}

impl Model {
    /// Makes the model one of a task with time, where `total-time` no longer counts steps.
    pub fn make_timed(&mut self) {
        if std::mem::replace(&mut self.is_timed, true) {
            return;
        }
        let Some(weight) = self.time_weight else {
            return;
        };
        for action in &mut self.actions {
            let is_weight = |it: &CostTerm| matches!(*it, CostTerm::Constant(cost) if Number::try_from(cost) == Ok(weight));
            if let Some(at) = action.cost.iter().rposition(is_weight) {
                action.cost.remove(at);
            } else if let Some(last) = action.outcomes.iter_mut().rfind(|it| it.is_plain()) {
                last.costs.retain(|it| it.value(&|_| None) != Ok(weight));
            }
        }
    }

    /// Adds a free step for each literal that comes about by itself, so that grounding and search
    /// know that it can. Its [timing](crate::time) says when, and plans leave it out.
    pub fn add_awaiting_steps(&mut self) {
        let mut literals =
            Vec::from_iter(self.timed_literals.iter().map(|it| (&it.atom, it.holds)));
        literals.sort_by_key(|(atom, holds)| (atom.symbol, &atom.args, *holds));
        literals.dedup();
        let steps = literals.into_iter().enumerate().map(|(at, (atom, holds))| {
            let pattern = Pattern {
                symbol: atom.symbol,
                terms: atom.args.iter().copied().map(Term::Object).collect(),
            };
            Schema {
                name: format!("{AWAIT}-{at}").into(),
                outcomes: vec![Outcome {
                    changes: vec![(pattern, holds)],
                    ..Outcome::default()
                }],
                ..Schema::default()
            }
        });
        self.actions.extend(steps);
    }

    /// Whether steps that overlap could reach something that no sequence of whole steps does, even
    /// with deletes ignored. If not, a goal that grounding does not reach has no plan.
    pub fn may_need_overlap(&self) -> bool {
        let is_changed = |symbol: SymbolId| {
            self.is_public_symbol(symbol)
                || self.rules.iter().any(|it| it.head == symbol)
                || (self.actions.iter().flat_map(Schema::changes)).any(|it| it.0.symbol == symbol)
        };
        // A fact may be false only while some step runs.
        let read = self.domain_conditions().flat_map(Condition::literals);
        let mut denied = read.filter(|it| !it.1);
        let helps_early = |action: &Durative| {
            let early = action.outcomes.iter().filter(|it| it.at_end.is_none());
            let mut later = (action.over_all.conjuncts().iter()).chain(action.at_end.conjuncts());
            early.flat_map(|it| &it.changes).any(|it| it.1)
                && later.any(|it| !action.at_start.conjuncts().contains(it))
        };
        let mut actions = self.actions.iter().filter_map(|it| it.durative.as_deref());
        denied.any(|it| is_changed(it.0.symbol))
            || actions.any(|it| it.is_narrowed || helps_early(it))
    }
}
