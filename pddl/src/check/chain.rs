//! From a fact that is out of reach to its cause, as far as the factors at hand show it.

use hashbrown::HashSet;

use crate::GroundError;
use crate::grounder::{Lack, Obstacle, Obstacles, Wanted};

/// A longer explanation would go unread.
const MAX_LINES: usize = 20;
/// How many ways to one fact are followed.
const MAX_WAYS: usize = 3;

/// One explanation: a line for each step, and below it those for what it needs.
pub struct Chain<'c, 'a> {
    agents: &'c mut [(String, Obstacles<'a>)],
    /// With the agent, for a private fact.
    followed: HashSet<(Option<usize>, Wanted)>,
    pub lines: Vec<String>,
}

impl<'c, 'a> Chain<'c, 'a> {
    /// Each agent comes with the words that name it.
    pub fn new(agents: &'c mut [(String, Obstacles<'a>)]) -> Self {
        Self {
            agents,
            followed: HashSet::new(),
            lines: Vec::new(),
        }
    }

    /// Explains a goal, which is `owner`'s if it is private.
    pub fn follow_goal(&mut self, owner: usize, goal: Wanted) -> Result<(), GroundError> {
        let ways = self.ways(owner, goal)?;
        self.follow(ways, 0)
    }

    pub fn follow(
        &mut self,
        ways: Vec<(usize, Obstacle)>,
        depth: usize,
    ) -> Result<(), GroundError> {
        for (
            agent,
            Obstacle {
                step,
                spelled,
                lack,
                ..
            },
        ) in ways
        {
            if self.lines.len() == MAX_LINES {
                break;
            }
            let who = self.agents[agent].0.clone();
            let (next, end) = match lack {
                // An earlier way has led there meanwhile.
                Lack::Fact(fact) if self.followed.contains(&key(agent, &fact)) => continue,
                Lack::Value => (Vec::new(), "has no value".to_owned()),
                Lack::Condition => (Vec::new(), "never holds".to_owned()),
                Lack::Fact(fact) if fact.is_public => {
                    (self.ways(agent, fact)?, "nobody offers".into())
                }
                Lack::Fact(fact) => {
                    let end = format!("{who} does not have at the start, and cannot bring about");
                    (self.ways(agent, fact)?, end)
                }
            };
            let mut line = format!("{}{step} of {who} needs {spelled}", "  ".repeat(depth));
            if next.is_empty() {
                line += &format!(", which {end}");
            }
            self.lines.push(line);
            self.follow(next, depth + 1)?;
        }
        Ok(())
    }

    /// The ways to a fact that do not lead in a circle.
    fn ways(&mut self, owner: usize, fact: Wanted) -> Result<Vec<(usize, Obstacle)>, GroundError> {
        self.followed.insert(key(owner, &fact));
        let mut ways = Vec::new();
        for (agent, (_, obstacles)) in self.agents.iter_mut().enumerate() {
            if fact.is_public || agent == owner {
                let is_new = |it: &Obstacle| match &it.lack {
                    Lack::Fact(needed) => !self.followed.contains(&key(agent, needed)),
                    Lack::Value | Lack::Condition => true,
                };
                let found = obstacles.before_fact(&fact)?.into_iter().filter(is_new);
                ways.extend(found.map(|it| (agent, it)));
            }
        }
        // A step that is ruled out for good says less than one that waits for something. One that
        // only moves the same thing, or counts it down, says least.
        let rank = |way: &Obstacle| match &way.lack {
            Lack::Fact(needed) if needed.predicate == fact.predicate => 2,
            _ => u8::from(way.is_fixed),
        };
        let best = ways.iter().map(|(_, way)| rank(way)).min();
        ways.retain(|(_, way)| Some(rank(way)) == best);
        ways.truncate(MAX_WAYS);
        Ok(ways)
    }
}

fn key(agent: usize, fact: &Wanted) -> (Option<usize>, Wanted) {
    ((!fact.is_public).then_some(agent), fact.clone())
}
