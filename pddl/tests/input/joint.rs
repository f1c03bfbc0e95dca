//! Grounds every factor, joins the results, and searches them exhaustively.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, HashMap, HashSet};

use entente_pddl::ground::{Action, Axiom, GroundTask, Literal, Scope};
use entente_pddl::{
    Announcement, Declaration, Factor, GroundError, Grounder, Plan, Problem, PublicAtom, StopFlag,
};

pub struct Joint {
    pub run: Declaration,
    pub agents: Vec<(String, GroundTask)>,
    /// The public facts that some agent announced.
    pub announced: BTreeSet<PublicAtom>,
}

/// The true basic facts, each numbered once for all agents.
type State = BTreeSet<usize>;
pub type Step = (Option<String>, String);

pub fn ground(factors: &[Factor], stop: &StopFlag) -> Result<Joint, GroundError> {
    let mut run = Declaration::default();
    factors
        .iter()
        .for_each(|factor| run.merge(factor.declaration()));
    let mut grounders = Vec::new();
    for factor in factors {
        grounders.push(Grounder::new(factor.clone(), &run)?);
    }
    let mut announced = BTreeSet::new();
    loop {
        let mut news = Vec::new();
        for grounder in &mut grounders {
            news.extend(grounder.advance(stop)?);
        }
        if news.is_empty() {
            break;
        }
        grounders
            .iter_mut()
            .for_each(|grounder| grounder.learn(&news));
        announced.extend(news);
    }
    let mut agents = Vec::new();
    for (factor, grounder) in factors.iter().zip(grounders) {
        agents.push((factor.agent().to_owned(), grounder.finish(stop)?));
    }
    Ok(Joint {
        run,
        agents,
        announced,
    })
}

/// Grounds only what the goal can need.
pub fn ground_by_need(factors: &[Factor]) -> Joint {
    let (mut run, stop) = (Declaration::default(), StopFlag::default());
    (factors.iter()).for_each(|factor| run.merge(factor.declaration().goals()));
    let start = |factor: &Factor| Grounder::by_need(factor.clone(), &run, false);
    let (mut grounders, mut said) = (
        Vec::from_iter(factors.iter().map(start)),
        Announcement::default(),
    );
    loop {
        let mut news = Announcement::default();
        (grounders.iter_mut()).for_each(|it| news.extend(&it.announce(&stop).unwrap()));
        grounders.iter_mut().for_each(|it| it.hear(&news));
        said.extend(&news);
        if news.is_empty() {
            break;
        }
    }
    let finish = |(factor, grounder): (&Factor, Grounder)| {
        (factor.agent().to_owned(), grounder.finish(&stop).unwrap())
    };
    Joint {
        announced: run.absorb(said).into_iter().collect(),
        agents: factors.iter().zip(grounders).map(finish).collect(),
        run,
    }
}

pub fn grounded(problem: &Problem) -> Joint {
    ground(&problem.factors().unwrap(), &StopFlag::default()).unwrap()
}

/// The task that `split` writes, read back.
pub fn resplit(problem: &Problem) -> Problem {
    let texts = problem.split().unwrap();
    let factors: Vec<_> = texts
        .iter()
        .map(|text| (&*text.agent, &*text.domain, &*text.problem))
        .collect();
    Problem::from_factored_text(&factors).unwrap_or_else(|error| panic!("{error}\n{texts:#?}"))
}

/// The optimal cost, once the validator has agreed with it. None if there is no plan.
pub fn best_cost(problem: &Problem) -> Option<String> {
    let joint = grounded(problem);
    let (cost, steps) = joint.space().best_plan(usize::MAX)?;
    let checked = problem.validate(&Plan::from_steps(steps).unwrap()).unwrap();
    assert_eq!(
        (checked.scaled, checked.decimals),
        (cost, joint.run.cost_decimals)
    );
    Some(checked.to_string())
}

impl Joint {
    pub fn space(&self) -> Space<'_> {
        let mut numbers = HashMap::new();
        let mut number = |owner: Option<usize>, atom: String| {
            let next = numbers.len();
            *numbers.entry((owner, atom)).or_insert(next)
        };
        let mut public = |atoms: &[PublicAtom]| -> State {
            atoms
                .iter()
                .map(|atom| number(None, atom.to_string()))
                .collect()
        };
        let (mut init, wanted, unwanted) = (
            public(&self.run.init),
            public(&self.run.goal_true),
            public(&self.run.goal_false),
        );
        let mut views = Vec::new();
        for (at, (agent, task)) in self.agents.iter().enumerate() {
            let ids = task.facts.iter().map(|fact| {
                number(
                    (fact.scope != Scope::Public).then_some(at),
                    fact.atom.to_string(),
                )
            });
            let view = View {
                agent,
                task,
                ids: ids.collect(),
            };
            init.extend(task.init.iter().map(|fact| view.ids[fact.index()]));
            views.push(view);
        }
        Space {
            init,
            wanted,
            unwanted,
            views,
        }
    }
}

/// The joint state space.
pub struct Space<'a> {
    pub init: State,
    wanted: State,
    unwanted: State,
    views: Vec<View<'a>>,
}

impl Space<'_> {
    pub fn is_goal(&self, state: &State) -> bool {
        let is_content = |view: &View<'_>| holds(&view.task.goal, &view.values(state));
        self.wanted.is_subset(state)
            && self.unwanted.is_disjoint(state)
            && self.views.iter().all(is_content)
    }

    pub fn successors(&self, state: &State) -> Vec<(Step, u64, State)> {
        let mut found = Vec::new();
        for view in &self.views {
            let values = view.values(state);
            for action in view
                .task
                .actions
                .iter()
                .filter(|action| holds(&action.precondition, &values))
            {
                let step = (Some(view.agent.to_owned()), action.name.clone());
                found.push((step, action.cost.into(), view.apply(action, state, &values)));
            }
        }
        found
    }

    /// Uniform-cost search, which gives up after `most_states`.
    pub fn best_plan(&self, most_states: usize) -> Option<(u64, Vec<Step>)> {
        let mut open = BinaryHeap::from([Reverse((0, self.init.clone(), Vec::new()))]);
        let mut closed = HashSet::new();
        while let Some(Reverse((cost, state, steps))) =
            open.pop().filter(|_| closed.len() < most_states)
        {
            if self.is_goal(&state) {
                return Some((cost, steps));
            }
            if closed.insert(state.clone()) {
                let fresh = self
                    .successors(&state)
                    .into_iter()
                    .filter(|(_, _, next)| !closed.contains(next));
                open.extend(fresh.map(|(step, more, next)| {
                    Reverse((cost + more, next, [&steps[..], &[step]].concat()))
                }));
            }
        }
        None
    }
}

struct View<'a> {
    agent: &'a str,
    task: &'a GroundTask,
    ids: Vec<usize>,
}

fn holds(condition: &[Literal], values: &[bool]) -> bool {
    condition
        .iter()
        .all(|literal| values[literal.fact.index()] == literal.positive)
}

impl View<'_> {
    fn values(&self, state: &State) -> Vec<bool> {
        let mut values: Vec<bool> = self.ids.iter().map(|id| state.contains(id)).collect();
        for stratum in self
            .task
            .axioms
            .chunk_by(|one, other| one.stratum == other.stratum)
        {
            let fires = |axiom: &Axiom, values: &[bool]| {
                !values[axiom.head.index()] && holds(&axiom.body, values)
            };
            while let Some(axiom) = stratum.iter().find(|axiom| fires(axiom, &values)) {
                values[axiom.head.index()] = true;
            }
        }
        values
    }

    fn apply(&self, action: &Action, state: &State, values: &[bool]) -> State {
        let changed = |positive| -> State {
            let effects = action.effects.iter().filter(|effect| {
                effect.literal.positive == positive && holds(&effect.condition, values)
            });
            effects
                .map(|effect| self.ids[effect.literal.fact.index()])
                .collect()
        };
        &(state - &changed(false)) | &changed(true)
    }
}
