//! What an agent shows of its actions.

use std::sync::Arc;

use entente_pddl::ground::{Action, Cost, Effect, FactId, GroundTask, Literal, Scope};

use super::DeclaredCustody;
use crate::message::PeerError;

/// An action with its name, its private conditions and its private effects taken away.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PublicAction {
    /// The public part of the precondition.
    pub precondition: Vec<Literal>,
    /// The effects on public facts. One that has a hidden condition is uncertain, and shows no
    /// condition at all.
    pub effects: Vec<Effect>,
    /// The lowest cost among the actions that look like this.
    pub cost: Cost,
}

/// An agent's public actions, over the run's public facts. They are sorted and duplicates are
/// merged, so nothing in it depends on private names or on their order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Interface {
    actions: Arc<[PublicAction]>,
    has_hidden_reads: bool,
    custody: DeclaredCustody,
    goal_prices: Vec<Cost>,
}

impl Interface {
    /// Checks an interface that a partner published against the number of public facts.
    pub fn received(
        actions: Vec<PublicAction>,
        has_hidden_reads: bool,
        public_facts: usize,
    ) -> Result<Self, PeerError> {
        Self::received_with_custody(
            actions,
            has_hidden_reads,
            DeclaredCustody::default(),
            public_facts,
        )
    }

    /// The same, for a partner that declares custody.
    pub fn received_with_custody(
        actions: Vec<PublicAction>,
        has_hidden_reads: bool,
        custody: DeclaredCustody,
        public_facts: usize,
    ) -> Result<Self, PeerError> {
        let DeclaredCustody { items, cargo } = &custody;
        let is_known = |literal: &Literal| literal.fact.index() < public_facts + items.len();
        let is_valid = |action: &PublicAction| {
            action.precondition.iter().all(is_known)
                && action
                    .effects
                    .iter()
                    .all(|e| is_known(&e.literal) && e.condition.iter().all(is_known))
        };
        let valid = actions.iter().all(is_valid)
            && items.iter().all(|it| {
                it.fact.index() < public_facts && it.arguments.is_sorted_by(|a, b| a < b)
            })
            && cargo.iter().all(|it| is_known(&it.is_true()));
        valid
            .then_some(Self {
                actions: actions.into(),
                has_hidden_reads,
                custody,
                goal_prices: Vec::new(),
            })
            .ok_or(PeerError::UnknownFact)
    }

    pub(super) fn of(factor: &GroundTask) -> Self {
        let visibility = Visibility::new(factor);
        let public = factor
            .actions
            .iter()
            .filter(|action| visibility.is_public(action));
        let mut actions: Vec<_> = public.map(|action| project(factor, action)).collect();
        merge_duplicates(&mut actions);
        let has_hidden_reads = factor
            .actions
            .iter()
            .any(|action| visibility.has_hidden_read(action));
        Self {
            actions: actions.into(),
            has_hidden_reads,
            ..Self::default()
        }
    }

    pub(super) fn with_custody(self, custody: DeclaredCustody) -> Self {
        Self { custody, ..self }
    }

    /// The same actions, with the facts from `first` on numbered higher by `offset`, and no items.
    pub(super) fn with_custody_moved(&self, first: usize, offset: usize) -> Self {
        if self.custody.items.is_empty() {
            return self.clone();
        }
        let (mut actions, mut cargo) = (self.actions.to_vec(), self.custody.cargo.clone());
        let shift = |fact: &mut FactId| {
            fact.0 += if fact.index() < first {
                0
            } else {
                offset as u32
            }
        };
        cargo.iter_mut().for_each(shift);
        for action in &mut actions {
            let effects = action.effects.iter_mut();
            let literals = effects.flat_map(|it| it.condition.iter_mut().chain([&mut it.literal]));
            (literals.chain(&mut action.precondition)).for_each(|it| shift(&mut it.fact));
        }
        Self {
            actions: actions.into(),
            has_hidden_reads: self.has_hidden_reads,
            custody: DeclaredCustody {
                items: Vec::new(),
                cargo,
            },
            goal_prices: self.goal_prices.clone(),
        }
    }

    /// Takes in what the agent [names](super::AlignedFactor::price_goals) for the contested goals, in
    /// their order. Any numbers are valid, and those beyond the end are zero.
    pub fn set_goal_prices(&mut self, prices: Vec<Cost>) {
        self.goal_prices = prices;
    }

    pub(super) fn goal_prices(&self) -> &[Cost] {
        &self.goal_prices
    }

    /// What the agent declares custody of.
    pub fn custody(&self) -> &DeclaredCustody {
        &self.custody
    }

    /// The public actions.
    pub fn actions(&self) -> &[PublicAction] {
        &self.actions
    }

    /// Whether the agent reads public facts in conditions that it does not show.
    pub fn has_hidden_reads(&self) -> bool {
        self.has_hidden_reads
    }

    /// Whether `other` is a clone of this, and so equal without a look at the actions.
    pub(super) fn is_clone_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.actions, &other.actions)
            && self.has_hidden_reads == other.has_hidden_reads
    }
}

impl PublicAction {
    pub(crate) fn into_action(self) -> Action {
        Action {
            name: String::new(),
            precondition: self.precondition,
            effects: self.effects,
            cost: self.cost,
        }
    }
}

pub(super) fn merge_duplicates(actions: &mut Vec<PublicAction>) {
    actions.sort_unstable();
    actions.dedup_by(|a, b| a.precondition == b.precondition && a.effects == b.effects);
}

pub(super) fn project(factor: &GroundTask, action: &Action) -> PublicAction {
    let is_public = |literal: &Literal| factor.scope(literal.fact) == Scope::Public;
    let shown = |effect: &Effect| {
        let hidden = !effect.condition.iter().all(is_public);
        let mut condition = if hidden {
            Vec::new()
        } else {
            effect.condition.clone()
        };
        condition.sort_unstable();
        Effect {
            literal: effect.literal,
            condition,
            uncertain: hidden || effect.uncertain,
        }
    };
    let mut precondition: Vec<_> = action
        .precondition
        .iter()
        .copied()
        .filter(is_public)
        .collect();
    let mut effects: Vec<_> = action
        .effects
        .iter()
        .filter(|e| is_public(&e.literal))
        .map(shown)
        .collect();
    precondition.sort_unstable();
    effects.sort_unstable();
    effects.dedup();
    PublicAction {
        precondition,
        effects,
        cost: action.cost,
    }
}

/// Which facts of a factor matter to partners, and so which actions do.
pub(super) struct Visibility<'a> {
    factor: &'a GroundTask,
    is_exposed: Vec<bool>,
    /// By literal.
    is_joint_goal: Vec<bool>,
}

impl<'a> Visibility<'a> {
    /// Before interfaces are known, any public fact may matter.
    pub fn new(factor: &'a GroundTask) -> Self {
        Self::exposing(
            factor,
            factor
                .fact_ids()
                .filter(|&fact| factor.scope(fact) == Scope::Public)
                .collect(),
        )
    }

    /// Once interfaces are known, only facts that several agents touch matter, and reaching a goal.
    pub fn of_shared(factor: &'a GroundTask, is_shared: &[bool]) -> Self {
        let shared = factor
            .fact_ids()
            .zip(is_shared)
            .filter(|(_, is_shared)| **is_shared);
        let mut visibility = Self::exposing(factor, shared.map(|(fact, _)| fact).collect());
        factor
            .goal
            .iter()
            .for_each(|goal| visibility.is_joint_goal[goal.index()] = true);
        visibility
    }

    /// Exposes `pending`, and whatever is derived from them.
    fn exposing(factor: &'a GroundTask, mut pending: Vec<FactId>) -> Self {
        let mut heads = vec![Vec::new(); factor.facts.len()];
        for axiom in &factor.axioms {
            axiom
                .body
                .iter()
                .for_each(|literal| heads[literal.fact.index()].push(axiom.head));
        }
        let mut is_exposed = vec![false; factor.facts.len()];
        while let Some(fact) = pending.pop() {
            is_exposed[fact.index()] = true;
            pending.append(&mut heads[fact.index()]);
        }
        Self {
            factor,
            is_exposed,
            is_joint_goal: vec![false; 2 * factor.facts.len()],
        }
    }

    /// Whether the order of `action` and a partner's action can matter, or it may complete the
    /// plan.
    pub fn is_public(&self, action: &Action) -> bool {
        self.touches(&action.precondition)
            || action.effects.iter().any(|e| {
                self.is_joint_goal[e.literal.index()]
                    || self.touches(&[e.literal])
                    || self.touches(&e.condition)
            })
    }

    fn has_hidden_read(&self, action: &Action) -> bool {
        let is_public = |literal: &Literal| self.factor.scope(literal.fact) == Scope::Public;
        let is_shown =
            |effect: &Effect| is_public(&effect.literal) && effect.condition.iter().all(is_public);
        action
            .precondition
            .iter()
            .any(|literal| !is_public(literal) && self.touches(&[*literal]))
            || action
                .effects
                .iter()
                .any(|effect| !is_shown(effect) && self.touches(&effect.condition))
    }

    fn touches(&self, literals: &[Literal]) -> bool {
        literals
            .iter()
            .any(|literal| self.is_exposed[literal.fact.index()])
    }
}
