//! What an agent's tokens show of its private states.

use std::hash::Hash;

use entente_search::Privacy;
use hashbrown::{HashMap, HashSet};
use serde::Serialize;

use super::sent_states::SentStates;

/// What one agent's tokens show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TokenFindings {
    /// The different states that it sent.
    pub states: usize,
    /// The agent's different tokens, that of the initial private state included.
    pub tokens: usize,
    /// How many of its private states the tokens prove to be different.
    pub private_states: usize,
    /// Tokens that it sent with more than one public state.
    pub linked_tokens: usize,
    /// States that it sent although another of them differs only in its token.
    pub private_variants: usize,
    /// In a strict run, tokens that it said were like an earlier one.
    pub likenesses: usize,
    /// Whether it sent heuristic estimates, which include shares and prices of goals.
    pub estimates: bool,
}

impl TokenFindings {
    pub(super) fn of(agent: usize, privacy: Privacy, seen: &SentStates) -> Self {
        let sent = || seen.states.iter().filter(|state| state.sender == agent);
        let all: HashSet<_> = seen
            .states
            .iter()
            .map(|state| state.tokens[agent])
            .chain([0])
            .collect();
        let states: HashSet<_> = sent().map(|state| (state.public, &state.tokens)).collect();
        let shown: HashSet<_> = sent()
            .map(|state| (state.public, state.tokens_besides(agent)))
            .collect();
        let own = seen.with_tokens.iter().filter(|shown| shown.0 == agent);
        let pairs = own.map(|&(_, public, token)| (public, token));
        let pairs: HashSet<_> = pairs.chain([(0, 0)]).collect();
        let most_at_one_public_state = |counts: &dyn Fn(u32) -> bool| {
            let counted = pairs.iter().filter(|&&(_, token)| counts(token));
            tally(counted.map(|&(public, _)| public)).max().unwrap_or(1)
        };
        let private_states = match privacy {
            Privacy::Standard => all.len(),
            Privacy::Unlinkable => most_at_one_public_state(&|_| true),
            _ => {
                let sets = most_at_one_public_state(&|token| {
                    seen.settled.contains(&(agent, token)) && !seen.alike.contains(&(agent, token))
                });
                // It takes this many states to make so many different sets, none of them empty.
                sets.ilog2() as usize + 1
            }
        };
        Self {
            states: states.len(),
            tokens: all.len(),
            private_states,
            linked_tokens: tally(pairs.iter().map(|&(_, token)| token))
                .filter(|&publics| publics > 1)
                .count(),
            private_variants: states.len() - shown.len(),
            likenesses: seen
                .alike
                .iter()
                .filter(|(owner, _)| *owner == agent)
                .count(),
            estimates: seen.estimating.contains(&agent),
        }
    }
}

/// How often each different item occurs.
fn tally<T: Eq + Hash>(items: impl Iterator<Item = T>) -> impl Iterator<Item = usize> {
    let mut counts = HashMap::new();
    items.for_each(|item| *counts.entry(item).or_insert(0) += 1);
    counts.into_values()
}
