//! Cutting a plan that one search found, with everything in view, into pieces.

use std::collections::{BTreeMap, BTreeSet};

use entente_pddl::CentralTask;
use entente_pddl::time::StepTime;
use entente_search::plan::{Footprint, Place, Precedence, Schedule, precedences, waits};
use entente_search::{ActionId, Projection};

use crate::{Piece, PieceStep};

/// Each agent's piece of `plan`, with its hand-overs. Its cost has no part that depends on the state.
pub fn cut_into_pieces(central: &CentralTask, plan: &[ActionId]) -> Vec<Piece> {
    let Cut {
        mut pieces,
        precedences,
        ..
    } = cut(central, plan, BTreeSet::new());
    for (agent, piece) in pieces.iter_mut().enumerate() {
        piece.add_handovers(agent, &precedences, &central.task, &central.agents);
    }
    pieces
}

/// Like [`cut_into_pieces`], for a `projection` with time. `least` has what the search found of each
/// step's time. None if the steps cannot be scheduled.
pub fn cut_into_timed_pieces(
    central: &CentralTask,
    plan: &[ActionId],
    least: &[StepTime],
    projection: &Projection,
) -> Option<Vec<Piece>> {
    let timetable = projection
        .timetable()
        .filter(|_| least.len() == plan.len())?;
    let mut schedule = Schedule::new(timetable.clone());
    let times = plan
        .iter()
        .zip(least)
        .map(|(&action, &least)| schedule.add(action, least));
    let times: Vec<_> = times.collect::<Option<_>>()?;
    let uses = places(central, plan)
        .zip(plan)
        .map(|(place, &action)| (place, timetable.uses(action).collect()));
    let found = waits(&uses.collect());
    let ordered = found.iter().flat_map(|it| [it.before, it.after]).collect();
    let Cut {
        mut pieces,
        precedences,
        public_numbers,
    } = cut(central, plan, ordered);
    let timed = found.into_iter().map(|mut wait| {
        let at = wait.before.number as usize;
        let left = wait.needed(timetable.left_by(plan[at], times[at], wait.later_use.clock));
        for place in [&mut wait.before, &mut wait.after] {
            place.number = public_numbers[place.number as usize];
        }
        (wait, left)
    });
    let timed = Vec::from_iter(timed);
    for (agent, piece) in pieces.iter_mut().enumerate() {
        let own = places(central, plan)
            .zip(&times)
            .filter(|it| it.0.agent == agent);
        (piece.steps.iter_mut().zip(own)).for_each(|(step, (_, &time))| step.time = Some(time));
        piece.add_timed_handovers(agent, &timed, &precedences, projection, &central.agents);
    }
    Some(pieces)
}

/// Pieces with no hand-overs yet.
struct Cut {
    pieces: Vec<Piece>,
    /// Between steps by their public numbers.
    precedences: Vec<Precedence>,
    /// By step, the number of public steps before it.
    public_numbers: Vec<u32>,
}

/// Steps by their position in the whole plan.
fn places(central: &CentralTask, plan: &[ActionId]) -> impl Iterator<Item = Place> {
    (0..).zip(plan).map(|(number, action)| Place {
        number,
        agent: central.owners[action.index()] as usize,
    })
}

/// The `ordered` steps are public, whatever facts they touch.
fn cut(central: &CentralTask, plan: &[ActionId], mut ordered: BTreeSet<Place>) -> Cut {
    let task = &central.task;
    let footprints = plan
        .iter()
        .map(|it| Footprint::whole(task, &task.actions[it.index()]));
    let steps: BTreeMap<_, _> = places(central, plan).zip(footprints).collect();
    let mut found = precedences(task, &steps, &[], None);
    ordered.extend(found.iter().flat_map(|one| [one.before, one.after]));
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
    Cut {
        pieces,
        precedences: found,
        public_numbers,
    }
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
