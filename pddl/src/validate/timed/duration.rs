//! Holding a step's duration against its action's constraints.

use crate::model::{Durative, ObjectId, Pattern};
use crate::numeric::{Number, Relation};
use crate::plan::Time;
use crate::validate::state::Holder;

/// By how much a duration may miss a bound.
const TOLERANCE: Time = Time(100_000);

/// The value of `?duration` for a step that is `written` to take so long, or why it cannot.
///
/// A plan has to round a duration such as a third. Effects get the exact value back.
pub fn check(
    holder: &Holder<'_>,
    action: &Durative,
    args: &[ObjectId],
    written: Time,
) -> Result<Number, String> {
    let name = &|it: &Pattern| holder.model.atom(it.symbol, &it.ground(args)).to_string();
    let (mut fixed, mut rounded) = (None, None);
    for (relation, amount) in &action.bounds {
        let bound = (amount.value(&|it| holder.value(it, args)))
            .map_err(|fault| format!("its duration {} {fault}", amount.show(name)))?;
        let near = Time::near(bound);
        let is_short = near.is_some_and(|it| written + TOLERANCE < it);
        let is_long = near.is_none_or(|it| it + TOLERANCE < written);
        let (is_wrong, words) = match relation {
            Relation::AtLeast => (is_short, "at least "),
            Relation::AtMost => (is_long, "at most "),
            _ => (is_short || is_long, ""),
        };
        if is_wrong {
            let bound = near.map_or_else(|| bound.to_string(), |it| it.to_string());
            return Err(format!(
                "its duration is {written}, but must be {words}{bound}"
            ));
        }
        fixed = fixed.or((*relation == Relation::Equal).then_some(bound));
        rounded = rounded.or((near == Some(written)).then_some(bound));
    }
    (fixed.or(rounded).map_or_else(|| written.to_number(), Ok))
        .map_err(|fault| format!("its duration {fault}"))
}
