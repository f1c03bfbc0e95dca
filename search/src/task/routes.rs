//! The ways that one item can take to its goal.

use entente_pddl::ground::{Cost, Effect, FactId};
use hashbrown::HashMap;

/// An action that takes an item from one place to another, and does nothing else.
#[derive(Clone, Copy)]
pub(crate) struct Leg {
    pub from: FactId,
    pub to: FactId,
    pub cost: Cost,
}

impl Leg {
    /// None unless `effects` are one sure delete and one sure add.
    pub fn of<'a>(mut effects: impl Iterator<Item = &'a Effect>, cost: Cost) -> Option<Self> {
        let mut pair = [effects.next()?, effects.next()?];
        pair.sort_by_key(|it| it.literal.positive);
        let [from, to] = pair.map(|it| it.literal);
        let is_sure = pair.iter().all(|it| it.is_unconditional()) && effects.next().is_none();
        (is_sure && !from.positive && to.positive).then_some(Self {
            from: from.fact,
            to: to.fact,
            cost,
        })
    }
}

/// Legs, by the place where they end.
#[derive(Default)]
pub(crate) struct Routes(HashMap<FactId, Vec<Leg>>);

impl FromIterator<Leg> for Routes {
    fn from_iter<T: IntoIterator<Item = Leg>>(legs: T) -> Self {
        let mut routes = Self::default();
        (legs.into_iter()).for_each(|it| routes.0.entry(it.to).or_default().push(it));
        routes
    }
}

impl Routes {
    /// The distance to `goal` of each place that has a way there which keeps clear of `avoided`.
    pub fn distances(&self, goal: FactId, avoided: Option<FactId>) -> HashMap<FactId, u64> {
        let mut distances = HashMap::new();
        let mut open = std::collections::BTreeSet::from([(0, goal)]);
        while let Some((distance, place)) = open.pop_first() {
            if Some(place) != avoided && distances.try_insert(place, distance).is_ok() {
                let legs = self.0.get(&place).into_iter().flatten();
                open.extend(legs.map(|it| (distance + u64::from(it.cost), it.from)));
            }
        }
        distances
    }
}
