//! Splitting a central task into one ground factor for each agent.

use super::footprints::{Footprints, Support, Users, facts_of};
use crate::ground::{FactId, GroundTask, Scope};
use crate::numeric::{Meaning, Numbers};
use crate::{CentralTask, Factor, StopFlag, Stopped};

impl CentralTask {
    /// One factor for each agent: its own actions, the public facts and its own private facts.
    ///
    /// A state variable is private if one agent alone reads or writes it, and the goal does not
    /// depend on it. Reading a derived fact reads all that it rests on. A derived goal therefore
    /// rests on public facts only, and every factor has it as its local goal.
    pub fn into_factors(mut self, stop: &StopFlag) -> Result<Vec<Factor>, Stopped> {
        let footprints = Footprints::new(&self.task, stop);
        let (mut users, numbers) = (
            footprints.users(&self.owners),
            Numbers::of(&self.task.facts),
        );
        let variable = |fact| footprints.variables.place(fact).map_or(0, |it| it.0);
        // Comparisons and updates that several agents touch must be worked out by all of them.
        let is_cost = |fact| matches!(numbers.meaning(fact), Some(Meaning::Cost(_)));
        for (fact, _) in numbers.all().filter(|it| !is_cost(it.0)) {
            if users[variable(fact)] == Users::Shared {
                (numbers.reads(fact).chain(numbers.target(fact)))
                    .for_each(|it| users[variable(it)] = Users::Shared);
            }
        }
        for (fact, meaning) in numbers.all().filter(|it| !is_cost(it.0)) {
            let mut fluents = numbers.reads(fact).chain(numbers.target(fact));
            if !matches!(meaning, Meaning::Fluent(_))
                && fluents.all(|it| users[variable(it)] == Users::Shared)
            {
                users[variable(fact)] = Users::Shared;
            }
        }
        let (mut public, mut private) = (Vec::new(), vec![Vec::new(); self.agents.len()]);
        for fact in self.task.fact_ids() {
            match footprints.variables.place(fact).map(|(v, _)| users[v]) {
                Some(Users::Shared) if is_cost(fact) => {
                    private.iter_mut().for_each(|it| it.push(fact))
                }
                Some(Users::Shared) => {
                    self.task.facts[fact.index()].scope = Scope::Public;
                    public.push(fact);
                }
                Some(Users::Only(agent)) => private[agent as usize].push(fact),
                Some(Users::Nobody) | None => {}
            }
        }
        let mut actions = vec![Vec::new(); self.agents.len()];
        for (action, &owner) in self.task.actions.drain(..).zip(&self.owners) {
            actions[owner as usize].push(action);
        }

        let (common, mut factors) = (&self.task, Vec::new());
        let mut support = Support::new(common);
        for ((agent, actions), private) in self.agents.iter().zip(actions).zip(private) {
            stop.check()?;
            let goal = common.goal.iter().map(|literal| literal.fact);
            let read = support.of(actions.iter().flat_map(facts_of).chain(goal));
            let derived = read.iter().filter(|&&f| common.scope(f) == Scope::Derived);
            let facts: Vec<FactId> = public
                .iter()
                .chain(&private)
                .chain(derived)
                .copied()
                .collect();
            let mut task = GroundTask {
                actions,
                ..common.clone()
            };
            task.keep_facts(&facts);
            let goal = std::mem::take(&mut task.goal);
            factors.push(Factor::from_ground(agent, task, goal, self.cost_decimals));
        }
        Ok(factors)
    }
}
