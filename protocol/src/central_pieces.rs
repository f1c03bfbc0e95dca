//! Cutting a plan that one search found, with everything in view, into pieces.

use std::collections::{BTreeMap, BTreeSet};

use entente_pddl::CentralTask;
use entente_search::ActionId;
use entente_search::plan::{Footprint, Place, precedences};

use crate::{Piece, PieceStep};

/// Each agent's piece of `plan`, with its hand-overs. Its cost has no part that depends on the state.
pub fn cut_into_pieces(central: &CentralTask, plan: &[ActionId]) -> Vec<Piece> {
    let task = &central.task;
    let placed = (0..).zip(plan).map(|(number, action)| {
        let agent = central.owners[action.index()] as usize;
        (
            Place { number, agent },
            Footprint::whole(task, &task.actions[action.index()]),
        )
    });
    let steps: BTreeMap<_, _> = placed.collect();
    let mut found = precedences(task, &steps, &[], None);
    let ordered: BTreeSet<_> = found
        .iter()
        .flat_map(|one| [one.before, one.after])
        .collect();
    let is_shared = shared_facts(central);

    let mut pieces = vec![Piece::default(); central.agents.len()];
    let (mut public_numbers, mut public_steps) = (Vec::new(), 0);
    for ((place, footprint), action) in steps.iter().zip(plan) {
        let is_public =
            ordered.contains(place) || footprint.facts().any(|fact| is_shared[fact.index()]);
        let (action, piece) = (&task.actions[action.index()], &mut pieces[place.agent]);
        piece
            .steps
            .push(PieceStep::new(action.name.clone(), is_public, public_steps));
        piece.cost += u64::from(action.cost);
        public_numbers.push(public_steps);
        public_steps += u32::from(is_public);
    }
    for place in found
        .iter_mut()
        .flat_map(|one| [&mut one.before, &mut one.after])
    {
        place.number = public_numbers[place.number as usize];
    }
    for (agent, piece) in pieces.iter_mut().enumerate() {
        piece.add_handovers(agent, &found, task, &central.agents);
    }
    pieces
}

/// By fact, whether the goal or the actions of several agents name it.
fn shared_facts(CentralTask { task, owners, .. }: &CentralTask) -> Vec<bool> {
    let (mut first_user, mut is_shared) =
        (vec![None; task.facts.len()], vec![false; task.facts.len()]);
    for (action, owner) in task.actions.iter().zip(owners) {
        let in_effects = action
            .effects
            .iter()
            .flat_map(|effect| effect.condition.iter().chain([&effect.literal]));
        for fact in in_effects
            .chain(&action.precondition)
            .map(|literal| literal.fact.index())
        {
            is_shared[fact] |= *first_user[fact].get_or_insert(owner) != owner;
        }
    }
    task.goal
        .iter()
        .for_each(|goal| is_shared[goal.fact.index()] = true);
    is_shared
}
