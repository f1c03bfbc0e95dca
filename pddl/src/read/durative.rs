//! Durative actions: their durations, and their conditions and effects at either end.

use super::Reader;
use super::effects::Draft;
use crate::model::{
    Condition, DURATION, Durative, Incompressible, Outcome, Pattern, Schema, Typing, compress,
};
use crate::numeric::{Expression, Relation};
use crate::syntax::Form;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Moment {
    Start,
    Throughout,
    End,
}

/// The moment and the body of `(at start ...)`, `(over all ...)` or `(at end ...)`.
fn timed(form: Form<'_>) -> Option<(Moment, Form<'_>)> {
    let [word, body] = form.exactly().filter(|[_, body]| body.is_list())?;
    let moment = match (form.head()?, word.word()?) {
        ("at", "start") => Moment::Start,
        ("over", "all") => Moment::Throughout,
        ("at", "end") => Moment::End,
        _ => return None,
    };
    Some((moment, body))
}

fn is_conjunction(form: Form<'_>) -> bool {
    form.head() == Some("and") || form.is_list() && form.items().next().is_none()
}

fn is_continuous(form: Form<'_>) -> bool {
    form.word() == Some("#t") || form.items().any(is_continuous)
}

/// Conditions by [`Moment`].
type Conditions = [Vec<Condition>; 3];

/// The `forall` and `when` around an effect.
#[derive(Clone, Default)]
struct Context {
    variables: Vec<usize>,
    conditions: Conditions,
}

impl<'a> Reader<'a> {
    /// Until [`compress_actions`](Self::compress_actions), `action` has the conditions and the
    /// outcomes of both ends side by side, so that the metric sees them all.
    pub(super) fn read_durative(
        &mut self,
        [duration, condition, effect]: [Option<Form<'a>>; 3],
        action: &mut Schema,
    ) {
        let mut parts = Durative::default();
        duration.map(|form| self.bounds(form, &mut parts));
        let mut conditions = Conditions::default();
        condition.map(|form| self.timed_condition(form, &mut conditions));
        [parts.at_start, parts.over_all, parts.at_end] = conditions.map(Condition::all);
        if let Some(form) = effect {
            let mut draft = Draft::new(action);
            self.is_in_durative_effect = true;
            self.timed_effect(form, &Context::default(), &parts, &mut draft);
            self.is_in_durative_effect = false;
            self.finish_effect(form, draft);
        }
        action.precondition = Condition::all(parts.conditions().map(Condition::clone));
        action.durative = Some(parts.into());
    }

    /// `?duration`, if that is what `form` is.
    pub(super) fn duration(&mut self, form: Form<'a>) -> Option<Expression<Pattern>> {
        match self.is_in_durative_effect {
            true => Some(Expression::Fluent(Pattern::over_parameters(DURATION, 0))),
            false => self.fail(
                form,
                "`?duration` can be read only by the amounts in a durative action's effect",
            ),
        }
    }

    fn bounds(&mut self, form: Form<'a>, parts: &mut Durative) -> Option<()> {
        if is_conjunction(form) {
            form.args().for_each(|it| _ = self.bounds(it, parts));
            return Some(());
        }
        match timed(form) {
            Some((Moment::Start, inner)) => return self.bounds(inner, parts),
            Some(_) => {
                return self.refuse(
                    form,
                    "duration constraints that are not tested at the start",
                );
            }
            None => {}
        }
        let relation = match form.head() {
            Some("=") => Some(Relation::Equal),
            Some("<=") => Some(Relation::AtMost),
            Some(">=") => Some(Relation::AtLeast),
            Some("<" | ">") => return self.refuse(form, "strict bounds on durations"),
            _ => None,
        };
        let sides = form
            .exactly()
            .filter(|[left, _]| left.word() == Some("?duration"));
        let Some((relation, [_, amount])) = relation.zip(sides) else {
            return self.fail(
                form,
                "expected `(= ?duration NUMBER)`, or `<=` or `>=` in place of `=`",
            );
        };
        let bound = self.expression(amount)?;
        if relation != Relation::AtLeast && bound.constant().is_some_and(|it| it.sign().is_lt()) {
            return self.fail(amount, "a duration cannot be negative");
        }
        parts.bounds.push((relation, bound));
        Some(())
    }

    fn timed_condition(&mut self, form: Form<'a>, found: &mut Conditions) -> Option<()> {
        if is_conjunction(form) {
            form.args()
                .for_each(|it| _ = self.timed_condition(it, found));
        } else if let Some((moment, body)) = timed(form) {
            let is_in_effect = std::mem::take(&mut self.is_in_durative_effect);
            found[moment as usize].push(self.condition(body, true));
            self.is_in_durative_effect = is_in_effect;
        } else if form.head() == Some("forall") {
            // Each moment gets a quantifier, and so variables, of its own.
            for (moment, found) in found.iter_mut().enumerate() {
                let (bound, mut inner) = self.quantified(form, |reader, _, body| {
                    let mut inner = Conditions::default();
                    reader.timed_condition(body, &mut inner).map(|()| inner)
                })?;
                let body = Condition::all(std::mem::take(&mut inner.as_mut()?[moment]));
                found.extend((!body.is_trivial()).then(|| Condition::Forall(bound, body.into())));
                if self.report.has_faults() {
                    break;
                }
            }
        } else if form.head() == Some("preference") {
            return self.refuse(form, "preferences");
        } else {
            return self.fail(
                form,
                "expected `(at start ...)`, `(over all ...)` or `(at end ...)`",
            );
        }
        Some(())
    }

    fn timed_effect(
        &mut self,
        form: Form<'a>,
        context: &Context,
        parts: &Durative,
        draft: &mut Draft<'_>,
    ) -> Option<()> {
        match (form.head(), timed(form)) {
            _ if is_conjunction(form) => {
                (form.args()).for_each(|it| _ = self.timed_effect(it, context, parts, draft));
                Some(())
            }
            (Some("forall"), _) => {
                let read = self.quantified(form, |reader, bound, body| {
                    let mut inner = context.clone();
                    inner.variables.extend(bound);
                    reader.timed_effect(body, &inner, parts, draft)
                });
                read?.1
            }
            (Some("when"), _) => {
                let [condition, body] = self.arguments(form, "(when CONDITION EFFECT)")?;
                let mut inner = context.clone();
                self.timed_condition(condition, &mut inner.conditions)?;
                if !inner.conditions[Moment::Throughout as usize].is_empty() {
                    return self.refuse(condition, "effects with a condition over all");
                }
                self.timed_effect(body, &inner, parts, draft)
            }
            _ if is_continuous(form) => self.refuse(form, "continuous effects"),
            (_, Some((moment @ (Moment::Start | Moment::End), body))) => {
                let [early, _, late] = context.conditions.clone().map(Condition::all);
                let is_at_end = moment == Moment::End;
                if !is_at_end && !late.is_trivial() {
                    return self.fail(
                        form,
                        "an effect at the start cannot have a condition at the end",
                    );
                }
                // An assignment finds the value that it replaces there.
                let known = if is_at_end {
                    &parts.at_end
                } else {
                    &parts.at_start
                };
                draft.action.precondition = known.clone();
                let outcome = draft.open(Outcome {
                    variables: context.variables.clone(),
                    at_end: is_at_end.then_some(early.conjuncts().len()),
                    condition: Condition::all([early, late]),
                    ..Outcome::default()
                })?;
                self.effect(body, draft, outcome)
            }
            _ => self.fail(form, "expected `(at start ...)` or `(at end ...)`"),
        }
    }

    /// Gives each durative action the one step that it adds up to.
    pub(super) fn compress_actions(&mut self, titles: &[Form<'a>], typing: &Typing) {
        let mut actions = std::mem::take(&mut self.model.actions);
        for (action, &title) in actions.iter_mut().zip(titles) {
            if let Err(Incompressible(feature)) = compress(action, &self.model, typing) {
                self.refuse::<()>(title, feature);
            }
        }
        self.model.actions = actions;
    }
}
