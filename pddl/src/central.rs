//! The whole task in one place, for a user who owns every factor.

use hashbrown::{HashMap, HashSet};

use crate::ground::{Atom, Effect, FactId, GroundTask, Literal, Scope};
use crate::grounder::reach_fixed_point;
use crate::numeric::{Numbers, Numeric};
use crate::time::Timing;
use crate::{Declaration, Factor, GroundError, StopFlag};

/// All agents' actions in one ground task.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CentralTask {
    /// The simplified task with its whole goal. Every basic fact is [`Scope::Private`], and a goal
    /// that is out of reach is a fact that nothing adds.
    pub task: GroundTask,
    /// The agents' names.
    pub agents: Vec<String>,
    /// For each action, its agent's position in `agents`.
    pub owners: Vec<u32>,
    /// Costs are the written ones times ten to this power.
    pub cost_decimals: u32,
}

impl CentralTask {
    /// Grounds the factors together and merges them.
    ///
    /// Equal private names in two factors are different things, so if there are several factors
    /// the predicate of a fact that is not public becomes `agent:predicate`.
    ///
    /// A task with time needs [`ground_with_timing`](Self::ground_with_timing).
    pub fn ground(factors: Vec<Factor>, stop: &StopFlag) -> Result<Self, GroundError> {
        Ok(Self::ground_with_timing(factors, stop)?.0)
    }

    /// Like [`ground`](Self::ground), with the timing of the actions if the task has time.
    pub fn ground_with_timing(
        factors: Vec<Factor>,
        stop: &StopFlag,
    ) -> Result<(Self, Option<Timing>), GroundError> {
        let mut timing = factors.iter().any(Factor::is_timed).then(Timing::default);
        let timed = if timing.is_some() {
            factors.clone()
        } else {
            Vec::new()
        };
        let agents: Vec<String> = factors.iter().map(|f| f.agent().to_owned()).collect();
        let mut run = Declaration::default();
        factors.iter().for_each(|f| run.merge(f.declaration()));

        let (mut merger, mut owners) = (Merger::default(), Vec::new());
        for (grounder, owner) in reach_fixed_point(factors, &run, stop)?
            .0
            .into_iter()
            .zip(0..)
        {
            let qualifier = (agents.len() > 1).then(|| agents[owner as usize].as_str());
            let task = grounder.finish(stop)?;
            if let Some(timing) = &mut timing {
                timing.append(Timing::new(&timed[owner as usize], &task, &run)?, qualifier);
            }
            merger.add(task, qualifier);
            owners.resize(merger.task.actions.len(), owner);
        }
        let mut task = merger.finish(&run);
        stop.check()?;
        let kept = task.simplify(&[]);
        if let Some(timing) = &mut timing {
            timing.keep_steps(&kept);
            timing.settle(&[], 0, &run)?;
            timing.make_private();
        }
        let central = Self {
            task,
            agents,
            owners: kept.into_iter().map(|old| owners[old]).collect(),
            cost_decimals: run.cost_decimals,
        };
        Ok((central, timing))
    }
}

#[derive(Default)]
struct Merger {
    task: GroundTask,
    public: HashMap<Atom, FactId>,
}

impl Merger {
    fn public_fact(&mut self, atom: &Atom) -> FactId {
        if let Some(&known) = self.public.get(atom) {
            return known;
        }
        let fact = self.task.add_fact(atom.clone(), Scope::Private);
        self.public.insert(atom.clone(), fact);
        fact
    }

    fn add(&mut self, mut factor: GroundTask, qualifier: Option<&str>) {
        let mut ids = Vec::with_capacity(factor.facts.len());
        let (numbers, mut public_fluents) = (Numbers::of(&factor.facts), HashSet::new());
        for fluent in numbers
            .fluents()
            .iter()
            .filter(|it| factor.scope(it.fact) == Scope::Public)
        {
            public_fluents.extend(
                Numeric::of(&factor.facts[fluent.fact.index()].atom)
                    .map(|it| it.fluents()[0].clone()),
            );
        }
        // Nothing is hidden here, so each update has its amount.
        let is_hidden = |it: &Effect| {
            numbers
                .update(it.literal.fact)
                .is_some_and(|it| it.amount.is_none())
        };
        for action in factor.actions.iter_mut().filter(|_| !numbers.is_empty()) {
            action.effects.retain(|it| !is_hidden(it));
        }
        for mut fact in factor.facts {
            if fact.scope == Scope::Public {
                ids.push(self.public_fact(&fact.atom));
                continue;
            }
            if let Some(agent) = qualifier {
                let qualified = &mut |it: &Atom| Atom {
                    predicate: format!("{agent}:{}", it.predicate).into(),
                    args: it.args.clone(),
                };
                fact.atom = match Numeric::of(&fact.atom) {
                    Some(numeric) => numeric
                        .map(&mut |it| {
                            if public_fluents.contains(it) {
                                it.clone()
                            } else {
                                qualified(it)
                            }
                        })
                        .to_atom(),
                    None => qualified(&fact.atom),
                };
            }
            ids.push(self.task.add_fact(fact.atom, fact.scope));
        }
        let rename = |literal: &mut Literal| literal.fact = ids[literal.fact.index()];
        for action in &mut factor.actions {
            action.precondition.iter_mut().for_each(rename);
            for effect in &mut action.effects {
                rename(&mut effect.literal);
                effect.condition.iter_mut().for_each(rename);
            }
        }
        for axiom in &mut factor.axioms {
            axiom.head = ids[axiom.head.index()];
            axiom.body.iter_mut().for_each(rename);
        }
        factor.goal.iter_mut().for_each(rename);
        self.task
            .init
            .extend(factor.init.iter().map(|fact| ids[fact.index()]));
        self.task.goal.append(&mut factor.goal);
        self.task.actions.append(&mut factor.actions);
        self.task.axioms.append(&mut factor.axioms);
    }

    /// Adds the public goal, which may name facts that no factor reached or changes.
    fn finish(mut self, run: &Declaration) -> GroundTask {
        for (atoms, positive) in [
            (&run.goal_true, true),
            (&run.goal_fluents(), true),
            (&run.goal_false, false),
        ] {
            for atom in atoms {
                let fact = self.public_fact(atom.atom());
                self.task.goal.push(Literal { fact, positive });
            }
        }
        let initial = run
            .init
            .iter()
            .filter_map(|atom| self.public.get(atom.atom()));
        self.task.init.extend(initial);
        self.task.init.sort_unstable();
        self.task.init.dedup();
        self.task.axioms.sort_by_key(|axiom| axiom.stratum);
        self.task.link_numbers();
        self.task
    }
}
