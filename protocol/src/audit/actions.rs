//! What an agent's behaviour shows of the private side of its public actions.

use std::collections::BTreeMap;

use entente_pddl::ground::Literal;
use entente_proto::v1::Status;
use entente_search::PublicAction;
use hashbrown::{HashMap, HashSet};

use super::Evidence;
use super::public_task::PublicTask;
use super::sent_states::{PublicState, SentStates};
use super::transcript::Transcript;

/// By position in the agent's interface.
#[derive(Default)]
pub(super) struct Inferences {
    pub hidden: BTreeMap<usize, Evidence>,
    pub costs: BTreeMap<usize, u64>,
}

/// States with the same tokens of all other agents. The agent's own steps never leave a group.
#[derive(Default)]
struct Group {
    /// By public state, the least path cost that it was seen with, whoever sent it.
    known: HashMap<usize, u64>,
    /// By public state, the least path cost with which the agent itself sent it.
    sent: HashMap<usize, u64>,
}

/// What a public action seems to do in one public state.
struct Move {
    action: usize,
    cost: u64,
    /// The public state afterwards, if it was ever seen.
    to: Option<usize>,
    reaches_goal: bool,
}

pub(super) fn infer(
    agent: usize,
    transcript: &Transcript,
    task: &PublicTask,
    seen: &SentStates,
) -> Inferences {
    let mut found = Inferences::default();
    for (at, action) in task.actions(agent).iter().enumerate() {
        if has_late_effect(action, task) {
            found.suspect(at, Evidence::LateEffect);
        }
    }
    let is_exhaustive = transcript.terms.cost_to_beat.is_none()
        && transcript
            .outcome
            .is_some_and(|end| end.status() == Status::Unsolvable || end.lacks_partner);
    let has_costs = transcript.terms.optimal || transcript.terms.cost_to_beat.is_some();
    // A greedy search that stops at its first plan leaves most actions untried for no reason.
    if !is_exhaustive && !has_costs {
        return found;
    }
    let groups = groups(agent, seen);
    let moves: Vec<_> = seen
        .publics
        .iter()
        .map(|public| moves(agent, public, task, seen))
        .collect();
    let proved_bound = transcript
        .outcome
        .and_then(|end| end.lower_bound)
        .unwrap_or(0);
    let ever_sent: HashSet<usize> = groups
        .iter()
        .flat_map(|group| group.sent.keys().copied())
        .collect();
    let (mut taken, mut missed) = (HashSet::new(), HashSet::new());
    for group in &groups {
        // By state sent, its only explanation: an action, and the most that private steps can cost.
        let mut explanations = HashMap::<usize, Option<(usize, u64)>>::new();
        for (&from, &before) in &group.known {
            for step in &moves[from] {
                let least = before.saturating_add(step.cost);
                if step.reaches_goal && (is_exhaustive || least < proved_bound) {
                    found.suspect(step.action, Evidence::MissedGoal);
                }
                let Some(to) = step.to else { continue };
                match group.sent.get(&to) {
                    Some(&after) if after >= least || !has_costs => {
                        let private = after.saturating_sub(least);
                        let known = explanations
                            .entry(to)
                            .or_insert(Some((step.action, private)));
                        *known = known
                            .filter(|&(action, _)| action == step.action)
                            .map(|(action, other)| (action, private.max(other)));
                    }
                    // This public state was sent at other times, so it is not for want of an
                    // interested partner.
                    None if !group.known.contains_key(&to) && ever_sent.contains(&to) => {
                        missed.insert(step.action);
                    }
                    _ => {}
                }
            }
        }
        for (action, private) in explanations.into_values().flatten() {
            taken.insert(action);
            if has_costs {
                let least = found.costs.entry(action).or_insert(private);
                *least = private.min(*least);
            }
        }
    }
    for &action in &taken {
        if is_exhaustive && missed.contains(&action) {
            found.suspect(action, Evidence::Unanswered);
        }
        if transcript.terms.optimal && found.costs.get(&action).is_some_and(|&cost| cost > 0) {
            found.suspect(action, Evidence::PrivateCost);
        }
    }
    found
}

impl Inferences {
    fn suspect(&mut self, action: usize, evidence: Evidence) {
        let strongest = self.hidden.entry(action).or_insert(evidence);
        *strongest = evidence.min(*strongest);
    }
}

/// An agent announces an action's wanted effects in the round after it learns of the preconditions.
fn has_late_effect(action: &PublicAction, task: &PublicTask) -> bool {
    let round = |literal: &Literal| {
        if literal.positive {
            task.rounds[literal.fact.index()]
        } else {
            0
        }
    };
    let ready = action.precondition.iter().map(round).max().unwrap_or(0);
    let mut certain = action
        .effects
        .iter()
        .filter(|effect| effect.is_unconditional());
    certain.any(|effect| {
        round(&effect.literal) > task.due_rounds[effect.literal.fact.index()].max(ready + 1)
    })
}

fn groups(agent: usize, seen: &SentStates) -> Vec<Group> {
    let note = |costs: &mut HashMap<usize, u64>, public, cost: u64| {
        let least = costs.entry(public).or_insert(cost);
        *least = cost.min(*least);
    };
    let mut groups = HashMap::<Box<[u32]>, Group>::new();
    let mut first = Group::default();
    note(&mut first.known, 0, 0);
    for state in &seen.states {
        let others = state.tokens_besides(agent);
        let is_first = others.iter().all(|&token| token == 0);
        let group = if is_first {
            &mut first
        } else {
            groups.entry(others).or_default()
        };
        note(&mut group.known, state.public, state.cost);
        if state.sender == agent {
            note(&mut group.sent, state.public, state.cost);
        }
    }
    groups.into_values().chain([first]).collect()
}

/// The agent's actions whose public precondition holds, and whose outcome is certain and of note.
fn moves(agent: usize, public: &PublicState, task: &PublicTask, seen: &SentStates) -> Vec<Move> {
    let satisfies = |state: &PublicState, condition: &[Literal]| {
        condition
            .iter()
            .all(|literal| state.facts[literal.fact.index()] == literal.positive)
    };
    let mut moves = Vec::new();
    for (at, action) in task.actions(agent).iter().enumerate() {
        if !satisfies(public, &action.precondition) || action.effects.iter().any(|e| e.uncertain) {
            continue;
        }
        let mut after = public.clone();
        for positive in [false, true] {
            for effect in action
                .effects
                .iter()
                .filter(|e| e.literal.positive == positive)
            {
                let fact = effect.literal.fact;
                if satisfies(public, &effect.condition) && task.live.binary_search(&fact).is_ok() {
                    after.facts.set(fact.index(), positive);
                }
            }
        }
        let (to, reaches_goal) = (
            seen.public_ids.get(&after).copied(),
            satisfies(&after, &task.goal),
        );
        if to.is_some() || reaches_goal {
            moves.push(Move {
                action: at,
                cost: action.cost.into(),
                to,
                reaches_goal,
            });
        }
    }
    moves
}
