//! A guess at the private work behind a partner's public action: about as much as behind ours.
//!
//! An interface makes a partner's action look like one step. If several agents can reach a goal,
//! each then leaves it to the others, and nobody's heuristic points anywhere.

use entente_pddl::ground::{Action, Cost, Effect, GroundTask, Literal, Scope};
use hashbrown::HashMap;

use crate::task::Task;

const UNREACHED: Cost = Cost::MAX / 2;

pub(super) struct Analogy {
    /// By public effects, the fewest steps that prepare an action of ours with just those.
    preparation: HashMap<Vec<Literal>, Cost>,
}

impl Analogy {
    pub fn new(task: &Task) -> Self {
        let (ground, steps) = (task.ground(), private_steps(task));
        let mut preparation = HashMap::new();
        for action in task.own_actions() {
            let effects = public_effects(ground, &action.effects);
            if !effects.is_empty() {
                let needed = steps_before(action, &steps);
                let least = preparation.entry(effects).or_insert(needed);
                *least = needed.min(*least);
            }
        }
        Self { preparation }
    }

    /// The steps thought to prepare a partner's action with these effects.
    pub fn hidden_steps(&self, task: &GroundTask, effects: &[Effect]) -> Option<Cost> {
        let steps = self.preparation.get(&public_effects(task, effects));
        steps.copied().filter(|&steps| steps < UNREACHED)
    }
}

fn public_effects(task: &GroundTask, effects: &[Effect]) -> Vec<Literal> {
    let literals = effects.iter().map(|effect| effect.literal);
    let mut public: Vec<_> = literals
        .filter(|literal| task.scope(literal.fact) == Scope::Public)
        .collect();
    public.sort_unstable();
    public
}

fn steps_before(action: &Action, steps: &[Cost]) -> Cost {
    let needed = action
        .precondition
        .iter()
        .filter(|literal| literal.positive);
    needed.fold(0, |sum, literal| {
        (sum + steps[literal.fact.index()]).min(UNREACHED)
    })
}

/// The additive distance of each private fact from the start, with all other facts for free.
fn private_steps(task: &Task) -> Vec<Cost> {
    let ground = task.ground();
    let start = |fact| {
        if ground.scope(fact) == Scope::Private {
            UNREACHED
        } else {
            0
        }
    };
    let mut steps: Vec<Cost> = ground.fact_ids().map(start).collect();
    ground.init.iter().for_each(|fact| steps[fact.index()] = 0);
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for action in task.own_actions() {
            let after = steps_before(action, &steps) + 1;
            for effect in action
                .effects
                .iter()
                .filter(|effect| effect.literal.positive)
            {
                let known = &mut steps[effect.literal.fact.index()];
                has_changed |= after < *known;
                *known = after.min(*known);
            }
        }
    }
    steps
}
