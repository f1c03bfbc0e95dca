//! Finite-domain variables: groups of facts of which at most one holds at a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{FactId, GroundTask, Scope, mutex_groups};
use crate::numeric::Numeric;
use crate::{StopFlag, Stopped};

/// Facts of which at most one holds in any reachable state.
///
/// Value `v` below `facts.len()` means that `facts[v]` holds; value `facts.len()` means none does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    /// The facts, all of one scope.
    pub facts: Vec<FactId>,
}

/// A partition of a task's basic facts into variables.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Variables {
    variables: Vec<Variable>,
    places: Vec<Option<(u32, u32)>>,
    around_goals: Vec<Variable>,
}

impl Variables {
    /// Finds variables that every action of `task` respects.
    pub fn find(task: &GroundTask, stop: &StopFlag) -> Result<Self, Stopped> {
        stop.check()?;
        let mut all = mutex_groups(task, stop)?;
        for group in &mut all {
            group.retain(|fact| !Numeric::is_meant_by(&task.facts[fact.index()].atom));
        }
        let mut is_goal = vec![false; task.facts.len()];
        (task.goal.iter()).for_each(|goal| is_goal[goal.fact.index()] = true);
        let has_goal = |group: &&Vec<FactId>| group.iter().any(|fact| is_goal[fact.index()]);
        let with_goals: Vec<_> = all.iter().filter(has_goal).cloned().collect();
        let by_scope = all.into_iter().flat_map(|group| {
            let is_public = |&fact: &FactId| task.scope(fact) == Scope::Public;
            let (public, private) = group.into_iter().partition(is_public);
            [public, private]
        });
        let groups = disjoint_cover(by_scope.collect(), task.facts.len());
        let mut found = Self::from_groups(task, groups);
        let variable_of = |fact| found.place(fact).map(|(variable, _)| variable);
        let is_cut = |facts: &Vec<FactId>| {
            (facts.windows(2)).any(|pair| variable_of(pair[0]) != variable_of(pair[1]))
        };
        let cut = with_goals.into_iter().filter(is_cut);
        found.around_goals = cut.map(|facts| Variable { facts }).collect();
        Ok(found)
    }

    /// Gives each basic fact a variable of its own.
    pub(crate) fn binary(task: &GroundTask) -> Self {
        Self::from_groups(task, Vec::new())
    }

    /// Takes disjoint `groups` as variables, and gives each other basic fact one of its own.
    fn from_groups(task: &GroundTask, groups: Vec<Vec<FactId>>) -> Self {
        let mut found = Self {
            variables: Vec::new(),
            places: vec![None; task.facts.len()],
            around_goals: Vec::new(),
        };
        groups.into_iter().for_each(|facts| found.push(facts));
        for fact in task.fact_ids() {
            if task.scope(fact) != Scope::Derived && found.place(fact).is_none() {
                found.push(vec![fact]);
            }
        }
        found
    }

    /// Gives `fact`, which has since been added to the task, a variable of its own.
    pub fn add_binary(&mut self, fact: FactId) {
        let count = self.places.len().max(fact.index() + 1);
        self.places.resize(count, None);
        self.push(vec![fact]);
    }

    fn push(&mut self, facts: Vec<FactId>) {
        for (value, fact) in facts.iter().enumerate() {
            self.places[fact.index()] = Some((self.variables.len() as u32, value as u32));
        }
        self.variables.push(Variable { facts });
    }

    /// The variables.
    pub fn all(&self) -> &[Variable] {
        &self.variables
    }

    /// Further groups that have a goal fact, and that the variables cut across. Their facts may be
    /// of several scopes.
    pub fn around_goals(&self) -> &[Variable] {
        &self.around_goals
    }

    /// The variable and the value that stand for `fact`; none for a derived fact.
    #[inline]
    pub fn place(&self, fact: FactId) -> Option<(usize, usize)> {
        self.places[fact.index()].map(|(variable, value)| (variable as usize, value as usize))
    }
}

/// Takes the group with the most facts not yet taken, again and again, so that variables are few.
fn disjoint_cover(mut groups: Vec<Vec<FactId>>, fact_count: usize) -> Vec<Vec<FactId>> {
    let sizes = groups.iter().map(Vec::len);
    let mut largest: BinaryHeap<_> = sizes.zip((0..groups.len()).map(Reverse)).collect();
    let (mut taken, mut cover) = (vec![false; fact_count], Vec::new());
    while let Some((size @ 2.., Reverse(at))) = largest.pop() {
        let group = &mut groups[at];
        group.retain(|fact| !taken[fact.index()]);
        if group.len() < size {
            largest.push((group.len(), Reverse(at)));
        } else {
            group.iter().for_each(|fact| taken[fact.index()] = true);
            cover.push(std::mem::take(group));
        }
    }
    cover
}
