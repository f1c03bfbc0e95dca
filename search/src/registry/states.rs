//! The state registry and the successor generator, after Fast Downward's (Helmert, JAIR 2006).

use std::sync::Arc;

use entente_pddl::ground::{Action, Cost, Effect, Literal};
use entente_pddl::numeric::Numbers;
use entente_pddl::time::StepTime;

use smallvec::SmallVec;

use super::arithmetic::Arithmetic;
use super::axioms::Axioms;
use super::conditions::ConditionIndex;
use super::interner::Interner;
use super::packer::StatePacker;
use crate::task::{ActionId, State, Task, Timetable};

/// The public facts and the searcher's own private facts of a state.
///
/// Many nodes share a local state, as they differ only in partners' tokens. Whatever depends on the
/// local state alone, above all a heuristic's estimate, is worked out once for all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LocalStateId(pub u32);

impl LocalStateId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The most actions that are sorted by the harm that they do each other. That saves trips, and
/// takes quadratic time. The business results are with this value.
const MAX_SORTED: usize = 24;

pub struct StateRegistry {
    pub(crate) packer: StatePacker,
    pub(crate) arithmetic: Arithmetic,
    timetable: Option<Arc<Timetable>>,
    packed: Interner,
    axioms: Axioms,
    preconditions: ConditionIndex,
    /// Each own action's effects on facts that are not numeric, deletes first.
    effects: Vec<Box<[Effect]>>,
    conditions: Vec<Box<[Literal]>>,
    goal: Vec<Literal>,
    goal_is_packed: bool,
    scratch: Vec<u32>,
    scratch_state: State,
}

impl StateRegistry {
    /// The local state of the initial state.
    pub const INITIAL: LocalStateId = LocalStateId(0);

    pub fn new(task: &Task) -> Self {
        let (ground, packer) = (task.ground(), StatePacker::new(task));
        let mut scratch = vec![0; packer.words()];
        ground
            .init
            .iter()
            .for_each(|fact| packer.apply(&mut scratch, fact.is_true()));
        let numbers = task.numbers();
        for (slot, fluent) in numbers.fluents().iter().enumerate() {
            packer.set_value(&mut scratch, slot, fluent.initial);
        }
        task.timetable.iter().for_each(|it| it.reset(&mut scratch));
        let mut packed = Interner::new(packer.words());
        packed.intern(&scratch);
        let own = task.own_actions();
        let effects = own.iter().map(|action: &Action| {
            let plain =
                (action.effects.iter()).filter(|it| numbers.meaning(it.literal.fact).is_none());
            let mut effects: Box<[Effect]> = plain.cloned().collect();
            effects.sort_by_key(|effect| effect.literal.positive);
            effects
        });
        Self {
            preconditions: ConditionIndex::new(
                task,
                (0..).zip(own.iter().map(|a| &a.precondition[..])),
            ),
            effects: effects.collect(),
            conditions: own
                .iter()
                .map(|action| action.precondition.as_slice().into())
                .collect(),
            axioms: Axioms::new(ground),
            goal: ground.goal.clone(),
            goal_is_packed: ground.goal.iter().all(|it| packer.has(it.fact)),
            arithmetic: Arithmetic::new(task),
            timetable: task.timetable.clone(),
            scratch_state: State::new(ground.facts.len(), []),
            packer,
            packed,
            scratch,
        }
    }

    #[inline]
    pub fn numbers(&self) -> &Numbers {
        &self.arithmetic.numbers
    }

    #[inline]
    pub fn words(&self, local_state: LocalStateId) -> &[u32] {
        self.packed.get(local_state.0)
    }

    #[inline]
    pub(crate) fn timetable(&self) -> Option<&Timetable> {
        self.timetable.as_deref()
    }

    /// The words of a packed state that are not clocks.
    #[inline]
    pub(crate) fn untimed<'a>(&self, words: &'a [u32]) -> &'a [u32] {
        let (shared, own) = self.timetable().map_or((0, 0), Timetable::words);
        &words[shared..words.len() - own]
    }

    pub fn public(&self, local_state: LocalStateId) -> &[u32] {
        &self.words(local_state)[..self.packer.public_words()]
    }

    pub fn private(&self, local_state: LocalStateId) -> &[u32] {
        &self.words(local_state)[self.packer.public_words()..]
    }

    /// The local state with the public facts of one local state and the private facts of another.
    pub fn splice(&mut self, public: LocalStateId, private: LocalStateId) -> LocalStateId {
        let split = self.packer.public_words();
        self.scratch.copy_from_slice(self.packed.get(private.0));
        self.scratch[..split].copy_from_slice(&self.packed.get(public.0)[..split]);
        LocalStateId(self.packed.intern(&self.scratch))
    }

    /// The local state with these words, if it is stored.
    #[inline]
    pub fn find(&self, words: &[u32]) -> Option<LocalStateId> {
        self.packed.find(words).map(LocalStateId)
    }

    /// The local state made of these public and private words.
    pub fn join(&mut self, public: &[u32], private: &[u32]) -> LocalStateId {
        self.scratch.clear();
        self.scratch.extend(public.iter().chain(private));
        LocalStateId(self.packed.intern(&self.scratch))
    }

    /// Replaces `state` by the facts of `local_state`, derived ones included.
    pub fn unpack(&self, local_state: LocalStateId, state: &mut State) {
        self.unpack_words(self.words(local_state), state);
    }

    /// Like [`unpack`](Self::unpack), for a packed state that need not be stored.
    pub fn unpack_words(&self, words: &[u32], state: &mut State) {
        self.packer.unpack(words, state);
        if !self.numbers().is_empty() {
            self.arithmetic
                .complete(state, |slot| self.packer.value(words, slot));
        }
        if let Some((shared, own)) = self.timetable().map(Timetable::words) {
            state.clocks.clear();
            (state.clocks).extend(words[..shared].iter().chain(&words[words.len() - own..]));
        }
        self.axioms.derive(state);
    }

    fn unpack_scratch(&mut self, words: &[u32]) {
        let mut state = std::mem::replace(&mut self.scratch_state, State::new(0, []));
        self.unpack_words(words, &mut state);
        self.scratch_state = state;
    }

    /// Whether `literal` holds in a packed state.
    #[inline]
    pub fn holds(&mut self, words: &[u32], literal: Literal) -> bool {
        if self.packer.has(literal.fact) {
            return self.packer.holds(words, literal);
        }
        if self.numbers().meaning(literal.fact).is_some() {
            let of = &|&slot: &usize| self.packer.value(words, slot);
            return self.arithmetic.holds(literal.fact, of) == literal.positive;
        }
        self.unpack_scratch(words);
        self.scratch_state.holds(literal)
    }

    /// Whether `action` applies in a packed state.
    pub fn allows(&mut self, words: &[u32], action: ActionId) -> bool {
        let count = self.conditions[action.index()].len();
        (0..count).all(|at| self.holds(words, self.conditions[action.index()][at]))
    }

    /// The literals that `action` may bring about, but for numeric ones.
    pub fn effects(&self, action: ActionId) -> impl Iterator<Item = Literal> {
        self.effects[action.index()].iter().map(|it| it.literal)
    }

    /// Takes `action` in a packed state, unless its numbers cannot be worked out there or it would be
    /// too late. Says whether it did.
    #[inline]
    pub fn apply(&mut self, words: &mut [u32], action: ActionId) -> bool {
        let mut all = self.effects[action.index()]
            .iter()
            .chain(self.arithmetic.effects(action));
        if all.any(|effect| !effect.condition.is_empty()) {
            self.unpack_scratch(words);
        }
        self.apply_in(words, action, &self.scratch_state)
    }

    /// Like [`apply`](Self::apply), where the conditions of effects are tested in `state`.
    #[inline]
    fn apply_in(&self, words: &mut [u32], action: ActionId, state: &State) -> bool {
        let placed = match self.timetable() {
            Some(timetable) => {
                match timetable.place(words, action, &|&slot| self.packer.value(words, slot)) {
                    Some(placed) => Some((timetable, placed)),
                    None => return false,
                }
            }
            None => None,
        };
        if !self.arithmetic.effects(action).is_empty() {
            let happens = |it: &Effect| state.satisfies(&it.condition);
            let outcome =
                self.arithmetic
                    .outcome(action, &|&slot| self.packer.value(words, slot), happens);
            let Some((results, _)) = outcome else {
                return false;
            };
            for (slot, value) in results {
                self.packer.set_value(words, slot, Some(value));
            }
        }
        for effect in &self.effects[action.index()] {
            if state.satisfies(&effect.condition) {
                self.packer.apply(words, effect.literal);
            }
        }
        if let Some((timetable, placed)) = placed {
            timetable.advance(words, action, placed);
        }
        true
    }

    /// Takes `steps` in a packed state of a task with time, and returns what a schedule must know
    /// of each. None if one is too late.
    pub(crate) fn replay_in_time(
        &self,
        words: &mut [u32],
        steps: &[ActionId],
        state: &mut State,
    ) -> Option<Vec<StepTime>> {
        let timetable = self.timetable()?;
        let constraint = |&action: &ActionId| {
            self.unpack_words(words, state);
            let of = &|&slot: &usize| state.value(slot);
            let constraint = timetable.constraint(action, timetable.place(words, action, of)?, of);
            self.apply_in(words, action, state).then_some(constraint)
        };
        steps.iter().map(constraint).collect()
    }

    /// Takes `action` in a packed state if it can be taken there, and says so.
    #[inline]
    pub fn try_apply(&mut self, words: &mut [u32], action: ActionId) -> bool {
        self.allows(words, action) && self.apply(words, action)
    }

    /// What `action` costs in `state` beyond its fixed cost.
    #[inline]
    pub fn computed_cost(&self, state: &State, action: ActionId) -> Cost {
        if !self.arithmetic.has_computed_costs {
            return 0;
        }
        let outcome = self
            .arithmetic
            .outcome(action, &|&slot| state.value(slot), |it| {
                state.satisfies(&it.condition)
            });
        outcome.map_or(0, |it| it.1)
    }

    /// Appends the comparisons that `action` makes true or false in `state`.
    pub fn numeric_changes(&self, action: ActionId, state: &State, changes: &mut Vec<Literal>) {
        let of = &|&slot: &usize| state.value(slot);
        if let Some((results, _)) = self
            .arithmetic
            .outcome(action, of, |it| state.satisfies(&it.condition))
        {
            for literal in self.arithmetic.consequences(&results, of) {
                if !state.holds(literal) && !changes.contains(&literal) {
                    changes.push(literal);
                }
            }
        }
    }

    /// Replaces `actions` by the searcher's own that apply in `state`.
    pub fn applicable(&self, state: &State, actions: &mut Vec<ActionId>) {
        actions.clear();
        self.preconditions
            .for_each_match(state, |action| actions.push(ActionId(action)));
    }

    /// Puts first those of `actions` that spoil the fewest others: loading before driving off
    /// saves a second trip.
    pub fn sort_by_harm(&self, actions: &mut [ActionId]) {
        if (2..=MAX_SORTED).contains(&actions.len()) {
            let all: SmallVec<[ActionId; MAX_SORTED]> = SmallVec::from_slice(actions);
            actions.sort_by_cached_key(|&action| {
                let others = all.iter().filter(|&&other| other != action);
                others
                    .filter(|&&other| self.disables(action, other))
                    .count()
            });
        }
    }

    /// Whether `action` may undo a precondition of `other`.
    fn disables(&self, action: ActionId, other: ActionId) -> bool {
        let needed = &self.conditions[other.index()];
        self.effects[action.index()]
            .iter()
            .any(|effect| needed.contains(&effect.literal.negated()))
    }

    /// The effects of `action` that happen in `state`, deletes first, but for numeric ones.
    #[inline]
    pub fn changes(&self, action: ActionId, state: &State) -> impl Iterator<Item = Literal> {
        let effects = self.effects[action.index()].iter();
        effects
            .filter(|effect| state.satisfies(&effect.condition))
            .map(|effect| effect.literal)
    }

    /// A step that is too late, or whose numbers cannot be worked out, leads nowhere new.
    #[inline]
    pub fn successor(&mut self, local_state: LocalStateId, action: ActionId) -> LocalStateId {
        let mut words = std::mem::take(&mut self.scratch);
        words.copy_from_slice(self.packed.get(local_state.0));
        if self.apply(&mut words, action)
            && let Some(timetable) = self.timetable()
        {
            timetable.coarsen(&mut words);
        }
        self.scratch = words;
        LocalStateId(self.packed.intern(&self.scratch))
    }

    #[inline]
    pub fn is_goal(&mut self, local_state: LocalStateId) -> bool {
        let packed = self.packed.get(local_state.0);
        if self.goal_is_packed {
            return self
                .goal
                .iter()
                .all(|&literal| self.packer.holds(packed, literal));
        }
        let mut state = std::mem::replace(&mut self.scratch_state, State::new(0, []));
        self.unpack_words(packed, &mut state);
        self.scratch_state = state;
        self.scratch_state.satisfies(&self.goal)
    }

    pub fn fact_bytes(&self) -> usize {
        self.packed.item_bytes()
    }

    pub fn bytes(&self) -> usize {
        self.packed.bytes()
    }
}
