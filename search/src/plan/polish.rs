//! Making a plan cheaper by changes that no partner can notice.
//!
//! A greedy search leaves detours. While a plan is traced back, each stretch that one agent takes
//! alone is cut down to what the rest of the plan relies on. Afterwards each agent reworks the
//! private steps of its whole piece around its public ones. Dropping needless steps is action
//! elimination (Nakhost and Müller, ICAPS 2010).

use entente_pddl::ground::{Action, Effect, FactId, Literal, Scope};
use entente_pddl::numeric::{Number, Slot};
use fixedbitset::FixedBitSet;
use hashbrown::HashMap;

use crate::registry::StateRegistry;
use crate::task::{ActionId, State, Task};

/// The most steps that are tried for each step of a plan. More finds a few more savings; this keeps
/// polishing to a few ms on CoDMAP.
const EFFORT_PER_STEP: usize = 3000;

/// With quantities a plan can have thousands of steps, and most of them repeat.
const MAX_NUMERIC_EFFORT: usize = 300_000;

/// A bit for each fact, and then each fluent's value.
type Facts = Vec<usize>;
const VALUE_WORDS: usize = 3;
const WORD_BITS: usize = usize::BITS as usize;

struct Polisher<'a> {
    task: &'a Task,
    registry: &'a StateRegistry,
    /// If set, public facts are not followed, and the steps that touch them stay as they are.
    keeps_public_steps: bool,
    start: Facts,
    end: Vec<Literal>,
    /// The values that fluents must have at the end.
    end_values: Vec<(Slot, Option<Number>)>,
    steps: Vec<ActionId>,
    /// The facts before each step, and after the last.
    path: Vec<Facts>,
    effort_left: usize,
}

/// Turns the facts that are `needed` after a plain `action` into those that are needed before it.
/// To need a fluent's fact is to need its value.
pub(crate) fn regress(needed: &mut FixedBitSet, task: &Task, action: ActionId) {
    let (action, numbers) = (&task.own_actions()[action.index()], task.numbers());
    for fact in action.effects.iter().map(|effect| effect.literal.fact) {
        if numbers.meaning(fact).is_none() {
            needed.remove(fact.index());
        } else if needed.contains(fact.index()) {
            needed.extend(numbers.reads(fact).map(FactId::index));
        }
    }
    needed.extend(action.precondition.iter().map(|it| it.fact.index()));
}

/// A cheaper way than `steps`, if one is found, from `start` to where `end` holds. The fluents in
/// `end` keep the values that they have in `last`.
pub(crate) fn stretch(
    task: &Task,
    registry: &StateRegistry,
    [start, last]: [&State; 2],
    end: Vec<Literal>,
    steps: Vec<ActionId>,
) -> Vec<ActionId> {
    // No step may move past the one that closes a local goal.
    if steps
        .iter()
        .any(|step| task.own_actions()[step.index()].name.is_empty())
    {
        return steps;
    }
    let slots = end.iter().filter_map(|it| task.numbers().slot(it.fact));
    Polisher {
        end_values: slots.map(|slot| (slot, last.value(slot))).collect(),
        ..Polisher::new(task, registry, false, start, end, steps)
    }
    .run()
}

/// The same public steps as in `steps`, in the same order, with cheaper private ones if any are
/// found.
pub(crate) fn piece(task: &Task, registry: &StateRegistry, steps: Vec<ActionId>) -> Vec<ActionId> {
    let ground = task.ground();
    let is_private = |literal: &Literal| ground.scope(literal.fact) == Scope::Private;
    let mut start = State::new(
        ground.facts.len(),
        ground
            .init
            .iter()
            .copied()
            .filter(|fact| is_private(&fact.is_true())),
    );
    start
        .values
        .extend(task.numbers().fluents().iter().map(|it| it.initial));
    // A local goal is the precondition of the one nameless action.
    let closing = task
        .own_actions()
        .iter()
        .filter(|action| action.name.is_empty());
    let end = closing
        .flat_map(|action| &action.precondition)
        .chain(&ground.goal)
        .copied()
        .filter(is_private);
    Polisher::new(task, registry, true, &start, end.collect(), steps).run()
}

impl<'a> Polisher<'a> {
    fn new(
        task: &'a Task,
        registry: &'a StateRegistry,
        keeps_public_steps: bool,
        start: &State,
        end: Vec<Literal>,
        steps: Vec<ActionId>,
    ) -> Self {
        let most = if task.numbers().is_empty() {
            usize::MAX
        } else {
            MAX_NUMERIC_EFFORT
        };
        let effort_left = most.min(EFFORT_PER_STEP * steps.len());
        let values = start.values.iter().flat_map(|&it| Number::pack(it));
        Self {
            task,
            registry,
            keeps_public_steps,
            start: start
                .bits()
                .iter()
                .copied()
                .chain(values.map(|it| it as usize))
                .collect(),
            end_values: Vec::new(),
            end,
            steps,
            path: Vec::new(),
            effort_left,
        }
    }

    fn run(mut self) -> Vec<ActionId> {
        if !self.steps.iter().any(|&step| self.is_free(step)) {
            return self.steps;
        }
        self.replace(0, self.steps.clone());
        self.tidy();
        // Moving steps costs nothing, and may leave a trip with no purpose.
        for shift in [Self::hoist, Self::sink] {
            shift(&mut self);
            self.tidy();
        }
        self.steps
    }

    fn tidy(&mut self) {
        self.drop_needless_steps();
        while self.take_shortcuts() {
            self.drop_needless_steps();
        }
    }

    /// Drops each step that the plan can do without, along with the later ones that then fail.
    fn drop_needless_steps(&mut self) {
        let mut at = 0;
        while at < self.steps.len() && self.effort_left > 0 {
            let mut facts = self.path[at].clone();
            let mut rest = Vec::new();
            let is_valid = self.is_free(self.steps[at])
                && self.steps[at + 1..].iter().all(|&step| {
                    let applies = self.try_step(&mut facts, step);
                    rest.extend(applies.then_some(step));
                    applies || self.is_free(step)
                })
                && self.reaches_end(&facts);
            self.spend(self.steps.len() - at);
            if is_valid {
                self.replace(at, rest)
            } else {
                at += 1
            }
        }
    }

    /// Replaces runs of steps by one cheaper step to the same facts, and says whether it did.
    fn take_shortcuts(&mut self) -> bool {
        let (mut state, mut applicable) =
            (State::new(self.task.ground().facts.len(), []), Vec::new());
        let (mut at, mut is_shorter) = (0, false);
        let mut positions: HashMap<Facts, Vec<usize>> = HashMap::new();
        while at < self.steps.len() && self.effort_left > 0 {
            if positions.is_empty() {
                for (position, facts) in self.path.iter().enumerate() {
                    positions.entry_ref(facts).or_default().push(position);
                }
            }
            let run = self.steps[at..]
                .iter()
                .take_while(|&&step| self.is_free(step))
                .count();
            applicable.clear();
            if run > 0 {
                state.load(&self.path[at][..state.bits().len()]);
                self.registry.applicable(&state, &mut applicable);
            }
            let mut facts = Facts::new();
            let savings = applicable
                .iter()
                .filter(|&&step| self.is_free(step))
                .filter_map(|&step| {
                    facts.clone_from(&self.path[at]);
                    self.try_step(&mut facts, step);
                    let to = *positions
                        .get(&facts)?
                        .iter()
                        .rfind(|&&to| at < to && to <= at + run)?;
                    let saving = self
                        .cost(&self.steps[at..to])
                        .checked_sub(self.cost(&[step]))?;
                    (saving > 0).then_some((saving, to, step))
                });
            let best = savings.max();
            self.spend(4 * applicable.len());
            if let Some((_, to, step)) = best {
                self.replace(at, [&[step], &self.steps[to..]].concat());
                positions.clear();
                is_shorter = true;
            } else {
                at += 1;
            }
        }
        is_shorter
    }

    /// Moves each step as early as it can go.
    fn hoist(&mut self) {
        for from in 1..self.steps.len() {
            _ = self.effort_left > 0 && (0..from).any(|to| self.try_move(from, to));
        }
    }

    /// Moves each step as late as it can go.
    fn sink(&mut self) {
        for from in (0..self.steps.len()).rev() {
            _ = self.effort_left > 0
                && (from + 1..self.steps.len())
                    .rev()
                    .any(|to| self.try_move(from, to));
        }
    }

    fn try_move(&mut self, from: usize, to: usize) -> bool {
        let step = self.steps[from];
        // A step that sinks has changed the later facts, so only what it leaves alone can be tested
        // there.
        let (action, there) = (
            self.action(step),
            &self.path[if to < from { to } else { to + 1 }],
        );
        let is_changed = |literal: &Literal| {
            to > from
                && action
                    .effects
                    .iter()
                    .any(|effect| effect.literal.fact == literal.fact)
        };
        if self.effort_left == 0
            || !self.is_free(step)
            || !action
                .precondition
                .iter()
                .all(|l| holds(there, *l) || is_changed(l))
        {
            return false;
        }
        let first = from.min(to);
        let mut rest = self.steps[first..].to_vec();
        rest.remove(from - first);
        rest.insert(to - first, step);
        let (mut facts, mut tried) = (self.path[first].clone(), 4);
        let is_valid = rest
            .iter()
            .inspect(|_| tried += 1)
            .all(|&step| self.try_step(&mut facts, step))
            && self.reaches_end(&facts);
        self.spend(tried);
        if is_valid {
            self.replace(first, rest);
        }
        is_valid
    }

    /// Replaces the steps from `at` on.
    fn replace(&mut self, at: usize, rest: Vec<ActionId>) {
        self.steps.truncate(at);
        self.path.truncate(at + 1);
        if self.path.is_empty() {
            self.path.push(self.start.clone());
        }
        self.spend(4 * rest.len());
        for step in rest {
            let mut facts = self.path[self.steps.len()].clone();
            self.try_step(&mut facts, step);
            self.path.push(facts);
            self.steps.push(step);
        }
    }

    /// Applies `step` if it can be, and says so.
    fn try_step(&self, facts: &mut Facts, step: ActionId) -> bool {
        let action = self.action(step);
        let applies = action
            .precondition
            .iter()
            .all(|&literal| holds(facts, literal) || !self.follows(literal))
            && self.compute(facts, step);
        if applies {
            let literals = action
                .effects
                .iter()
                .map(|effect| effect.literal)
                .filter(|&literal| {
                    self.follows(literal) && self.task.numbers().meaning(literal.fact).is_none()
                });
            literals
                .clone()
                .filter(|it| !it.positive)
                .for_each(|it| set(facts, it));
            literals
                .filter(|it| it.positive)
                .for_each(|it| set(facts, it));
        }
        applies
    }

    /// Makes the updates of `step` if they can be worked out, and says so.
    #[inline]
    fn compute(&self, facts: &mut Facts, step: ActionId) -> bool {
        let arithmetic = &self.registry.arithmetic;
        if arithmetic.effects(step).is_empty() {
            return true;
        }
        let is_followed = |it: &Effect| self.follows(it.literal);
        let Some((results, _)) =
            arithmetic.outcome(step, &|&slot| self.value(facts, slot), is_followed)
        else {
            return false;
        };
        let first = self.task.ground().facts.len().div_ceil(WORD_BITS);
        let (bits, values) = facts.split_at_mut(first);
        for &(slot, value) in &results {
            values[VALUE_WORDS * slot..][..VALUE_WORDS]
                .copy_from_slice(&Number::pack(Some(value)).map(|it| it as usize));
        }
        (arithmetic.consequences(&results, &|&slot| value(values, slot)))
            .for_each(|it| set(bits, it));
        true
    }

    fn value(&self, facts: &Facts, slot: Slot) -> Option<Number> {
        value(
            &facts[self.task.ground().facts.len().div_ceil(WORD_BITS)..],
            slot,
        )
    }

    fn reaches_end(&self, facts: &Facts) -> bool {
        self.end.iter().all(|&literal| holds(facts, literal))
            && (self.end_values.iter()).all(|&(slot, value)| self.value(facts, slot) == value)
    }

    fn follows(&self, literal: Literal) -> bool {
        !self.keeps_public_steps || self.task.ground().scope(literal.fact) != Scope::Public
    }

    /// Whether a step may be dropped, moved or added.
    fn is_free(&self, step: ActionId) -> bool {
        let action = self.action(step);
        let mut literals = action
            .effects
            .iter()
            .map(|effect| &effect.literal)
            .chain(&action.precondition);
        !action.name.is_empty()
            && (!self.keeps_public_steps || literals.all(|&literal| self.follows(literal)))
    }

    fn action(&self, step: ActionId) -> &'a Action {
        &self.task.own_actions()[step.index()]
    }

    fn cost(&self, steps: &[ActionId]) -> u64 {
        steps
            .iter()
            .map(|&step| u64::from(self.action(step).cost))
            .sum()
    }

    fn spend(&mut self, effort: usize) {
        self.effort_left = self.effort_left.saturating_sub(effort);
    }
}

fn holds(facts: &Facts, literal: Literal) -> bool {
    let at = literal.fact.index();
    (facts[at / WORD_BITS] >> (at % WORD_BITS) & 1 == 1) == literal.positive
}

fn set(facts: &mut [usize], literal: Literal) {
    let at = literal.fact.index();
    let (word, bit) = (&mut facts[at / WORD_BITS], 1 << (at % WORD_BITS));
    *word = if literal.positive {
        *word | bit
    } else {
        *word & !bit
    };
}

fn value(values: &[usize], slot: Slot) -> Option<Number> {
    let words: &[usize; VALUE_WORDS] = values.get(VALUE_WORDS * slot..)?.first_chunk()?;
    Number::unpack(words.map(|it| it as u32))
}

#[cfg(test)]
mod tests {
    use entente_pddl::StopFlag;
    use entente_pddl::ground::{Atom, Effect, FactId, GroundTask};

    use super::*;

    /// Polishes a piece whose steps are `name: needs > adds, deletes`, over one-letter facts of
    /// which capitals are public. Only the first `used` steps are in the piece.
    fn polished(init: &str, steps: &[&str], used: usize) -> String {
        let mut ground = GroundTask::default();
        for letter in 'A'..='z' {
            let scope = if letter.is_uppercase() {
                Scope::Public
            } else {
                Scope::Private
            };
            ground.add_fact(
                Atom {
                    predicate: letter.to_string().into(),
                    args: Vec::new(),
                },
                scope,
            );
        }
        let facts = |text: &str| {
            text.trim()
                .bytes()
                .map(|letter| FactId((letter - b'A').into()))
                .collect::<Vec<_>>()
        };
        ground.init = facts(init);
        for step in steps {
            let parts: Vec<_> = step.split([':', '>', ',']).collect();
            let adds = facts(parts[2]).into_iter().map(FactId::is_true);
            let deletes = facts(parts[3]).into_iter().map(FactId::is_false);
            ground.actions.push(Action {
                name: parts[0].into(),
                precondition: facts(parts[1]).into_iter().map(FactId::is_true).collect(),
                effects: adds.chain(deletes).map(Effect::always).collect(),
                cost: 1,
            });
        }
        let task = Task::new(ground, steps.len(), &StopFlag::default()).unwrap();
        let steps = piece(
            &task,
            &StateRegistry::new(&task),
            (0..used as u32).map(ActionId).collect(),
        );
        let names: Vec<_> = steps
            .iter()
            .map(|step| &*task.own_actions()[step.index()].name)
            .collect();
        names.join(" ")
    }

    #[test]
    fn a_detour_becomes_the_direct_way() {
        let steps = [
            "ab: a > b, a",
            "bc: b > c, b",
            "give: c > X,",
            "ac: a > c, a",
        ];
        assert_eq!(polished("a", &steps, 3), "ac give");
    }

    #[test]
    fn two_trips_become_one_around_the_same_public_steps() {
        let steps = [
            "load-p: ap > x, p",
            "go: a > b, a",
            "give-p: bx > P, x",
            "back: b > a, b",
            "load-q: aq > y, q",
            "go: a > b, a",
            "give-q: by > Q, y",
        ];
        assert_eq!(polished("apq", &steps, 7), "load-p load-q go give-p give-q");
    }

    #[test]
    fn a_public_step_stays_although_no_own_step_needs_it() {
        assert_eq!(polished("a", &["idle: a > z,", "give: a > X,"], 2), "give");
    }
}
