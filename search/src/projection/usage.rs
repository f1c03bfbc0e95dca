//! How the run as a whole uses each public fact. All agents work this out alike from the
//! interfaces.

use entente_pddl::ground::{Action, FactId, GroundTask, Literal};

use entente_pddl::numeric::Numbers;

use super::Interface;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Users {
    None,
    One(usize),
    Several,
}

pub(super) struct Usage {
    constants: Vec<Option<bool>>,
    is_read: Vec<bool>,
    users: Vec<Users>,
}

impl Usage {
    pub fn of(task: &GroundTask, public_facts: usize, interfaces: &[Interface]) -> Self {
        let mut constants = vec![Some(false); public_facts];
        for fact in task.init.iter().filter(|fact| fact.index() < public_facts) {
            constants[fact.index()] = Some(true);
        }
        let any_hidden_reads = interfaces.iter().any(Interface::has_hidden_reads);
        let mut is_read = vec![any_hidden_reads; public_facts];
        let mut users = vec![
            if any_hidden_reads {
                Users::Several
            } else {
                Users::None
            };
            public_facts
        ];
        for (agent, interface) in interfaces.iter().enumerate() {
            let mut touch = |fact: FactId| {
                let is_alone = [Users::None, Users::One(agent)].contains(&users[fact.index()]);
                users[fact.index()] = if is_alone {
                    Users::One(agent)
                } else {
                    Users::Several
                };
            };
            for action in interface.actions() {
                for literal in action
                    .effects
                    .iter()
                    .flat_map(|effect| &effect.condition)
                    .chain(&action.precondition)
                {
                    is_read[literal.fact.index()] = true;
                    touch(literal.fact);
                }
                for Literal { fact, positive } in action.effects.iter().map(|effect| effect.literal)
                {
                    constants[fact.index()] =
                        constants[fact.index()].filter(|&value| value == positive);
                    touch(fact);
                }
            }
        }
        for goal in &task.goal {
            (constants[goal.fact.index()], is_read[goal.fact.index()]) = (None, true);
        }
        let numbers = Numbers::of(&task.facts[..public_facts]);
        for (fact, _) in numbers.all() {
            if numbers.slot(fact).is_some() {
                // It carries a value, which a fact that is taken for granted would lose.
                constants[fact.index()] = None;
            } else if let Some(update) = numbers.update(fact) {
                let can_fail = update.amount.iter().any(|it| !it.divisors().is_empty());
                is_read[fact.index()] =
                    can_fail || numbers.target(fact).is_some_and(|it| is_read[it.index()]);
            }
        }
        Self {
            constants,
            is_read,
            users,
        }
    }

    pub fn constant(&self, fact: FactId) -> Option<bool> {
        self.constants.get(fact.index()).copied().flatten()
    }

    /// Whether a fact belongs in a state: it is a goal, or it changes and somebody reads it.
    pub fn is_live(&self, fact: FactId) -> bool {
        self.is_read[fact.index()] && self.constants[fact.index()].is_none()
    }

    /// Whether more than one agent reads or changes a fact.
    pub fn is_shared(&self, fact: FactId) -> bool {
        self.users[fact.index()] == Users::Several
    }
}

/// The public preconditions under which a partner with these `actions` has a use for a state.
///
/// `is_public` says which of them it tells others about. It may take the rest first, unseen, so
/// the facts that they change decide nothing.
pub(super) fn interests(
    actions: &[Action],
    fact_count: usize,
    is_public: impl Fn(&Action) -> bool,
) -> Vec<Vec<Literal>> {
    let (public, unseen): (Vec<_>, Vec<_>) = actions.iter().partition(|action| is_public(action));
    let mut changes_unseen = vec![false; fact_count];
    for effect in unseen.iter().flat_map(|action| &action.effects) {
        changes_unseen[effect.literal.fact.index()] = true;
    }
    let deciding = |action: &&Action| {
        action
            .precondition
            .iter()
            .copied()
            .filter(|l| !changes_unseen[l.fact.index()])
            .collect()
    };
    let mut interests: Vec<Vec<Literal>> = public.iter().map(deciding).collect();
    interests.sort_unstable();
    interests.dedup();
    interests
}
