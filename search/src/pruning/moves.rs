//! Moves: actions that take one variable of the agent's own from one value to another.

use entente_pddl::ground::{Action, Cost, FactId, Literal};
use hashbrown::HashMap;

use crate::task::Task;

pub(super) struct Moves<'a> {
    task: &'a Task,
    /// By fact, whether no partner touches it and the goal does not name it.
    is_own: Vec<bool>,
    /// By fact, where the moves from it go, and at what cost.
    exits: Vec<Vec<(FactId, Cost)>>,
    /// By fact, whether it is good for nothing but moving on.
    is_waypoint: Vec<bool>,
    /// The cheapest move between two facts.
    cheapest: HashMap<(FactId, FactId), Cost>,
}

impl<'a> Moves<'a> {
    pub fn of(task: &'a Task, is_own: &[bool]) -> Self {
        let (ground, variables) = (task.ground(), task.variables());
        let mut is_own = is_own.to_vec();
        (ground.goal.iter()).for_each(|goal| is_own[goal.fact.index()] = false);
        // A partner that changes one value of a variable may change which of the others hold.
        for facts in variables.all().iter().map(|variable| &variable.facts) {
            let all_own = facts.iter().all(|fact| is_own[fact.index()]);
            facts.iter().for_each(|fact| is_own[fact.index()] = all_own);
        }
        let mut found = Self {
            task,
            exits: vec![Vec::new(); ground.facts.len()],
            is_waypoint: is_own.clone(),
            is_own,
            cheapest: HashMap::new(),
        };
        let mut is_unruly = vec![false; variables.all().len()];
        for action in task.own_actions() {
            if let Some((from, to)) = found.as_move(action) {
                let cheapest = found.cheapest.entry((from, to)).or_insert(action.cost);
                *cheapest = action.cost.min(*cheapest);
                found.exits[from.index()].push((to, action.cost));
                continue;
            }
            (action.precondition.iter())
                .for_each(|read| found.is_waypoint[read.fact.index()] = false);
            // Leaving a detour out changes the variable's value for a while. Nothing may notice.
            let negated = action.precondition.iter().filter(|read| !read.positive);
            let blind = (action.effects.iter().map(|effect| &effect.literal))
                .filter(|change| found.source(action, change.fact).is_none());
            for (variable, _) in negated.chain(blind).filter_map(|l| variables.place(l.fact)) {
                is_unruly[variable] = true;
            }
        }
        let unruly = (variables.all().iter().zip(is_unruly)).filter(|&(_, is_unruly)| is_unruly);
        for fact in unruly.flat_map(|(variable, _)| &variable.facts) {
            found.is_waypoint[fact.index()] = false;
        }
        found
    }

    /// The value that `action` requires of the variable of `fact`.
    fn source(&self, action: &Action, fact: FactId) -> Option<FactId> {
        let variable_of = |fact| Some(self.task.variables().place(fact)?.0);
        let required = action.precondition.iter().filter(|read| read.positive);
        (required.map(|read| read.fact)).find(|&read| variable_of(read) == variable_of(fact))
    }

    /// The two values, if `action` is a move.
    pub fn as_move(&self, action: &Action) -> Option<(FactId, FactId)> {
        let ([read], [one, other]) = (&action.precondition[..], &action.effects[..]) else {
            return None;
        };
        let (deleted, added) = match one.literal.positive {
            true => (other.literal, one.literal),
            false => (one.literal, other.literal),
        };
        let from = self.source(action, added.fact)?;
        (self.is_own[from.index()] && added.positive && deleted == read.negated())
            .then_some((from, added.fact))
    }

    /// Whether `effect` of `action` leads nowhere that is not as cheap to reach without it.
    pub fn starts_detour(&self, action: &Action, effect: Literal) -> bool {
        effect.positive
            && self.is_waypoint[effect.fact.index()]
            && self.makes_next_move_needless(action, effect.fact)
    }

    /// Whether every move on from `reached` has a match from where `action` found the variable.
    pub fn makes_next_move_needless(&self, action: &Action, reached: FactId) -> bool {
        let saved = self.as_move(action).map_or(0, |_| action.cost);
        self.source(action, reached).is_some_and(|from| {
            self.exits[reached.index()].iter().all(|&(to, cost)| {
                let direct = self.cheapest.get(&(from, to));
                to == from || direct.is_some_and(|&direct| direct <= cost.saturating_add(saved))
            })
        })
    }
}
