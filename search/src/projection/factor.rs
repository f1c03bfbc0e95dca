//! An agent's ground factor, brought into line with the rest of the run.

use std::ops::Range;

use entente_pddl::ground::{Action, Atom, Effect, FactId, GroundTask, Literal, Scope};
use entente_pddl::{Declaration, PublicAtom};
use hashbrown::HashMap;

use super::Hidden;
use super::interface::{Interface, Visibility};
use crate::simulator::{self, Contract, SimulatorError};
use crate::task::Seat;

/// A ground factor whose first facts are the run's public facts, numbered as every agent numbers
/// them, and whose goal is the public one.
///
/// Local goals become public turns. Once the public goal holds, the first agent with a local goal
/// may take a free, nameless closing step that requires it. That step ends all other public
/// actions and passes the turn to the next such agent; the run's goal is the end of the last turn.
pub struct AlignedFactor {
    pub(super) seat: Seat,
    pub(super) task: GroundTask,
    pub(super) public_facts: usize,
    pub(super) unreachable_local_goals: Vec<String>,
    pub(super) contract: Option<Contract>,
    /// The facts of [custody](super::custody) among the public ones, once interfaces are joined.
    pub(super) custody: Range<usize>,
    pub(super) interface: Interface,
}

impl AlignedFactor {
    /// Aligns `factor`, given the run's merged declaration, every public fact that an agent
    /// reached while grounding, and the agents with a local goal in rising order.
    pub fn new(
        seat: Seat,
        mut factor: GroundTask,
        run: &Declaration,
        reached: Vec<PublicAtom>,
        local_goal_owners: &[usize],
    ) -> Self {
        let table = public_table(run, reached);
        factor.set_fluents_apart(&table);
        let id_of = |atom: &PublicAtom| table.binary_search(atom).ok().map(|at| FactId(at as u32));
        let own: HashMap<PublicAtom, FactId> = (factor.facts.iter().zip(factor.fact_ids()))
            .filter_map(|(fact, id)| Some((fact.to_public()?, id)))
            .collect();
        let mut order: Vec<FactId> = (table.iter())
            .map(|atom| {
                own.get(atom)
                    .copied()
                    .unwrap_or_else(|| factor.add_fact(atom.atom().clone(), Scope::Public))
            })
            .collect();
        let turn_count = if local_goal_owners.is_empty() {
            0
        } else {
            local_goal_owners.len() + 1
        };
        order.extend((0..turn_count).map(|turn| factor.add_fact(turn_atom(turn), Scope::Public)));
        let public_facts = order.len();
        order.extend(
            factor
                .fact_ids()
                .filter(|&fact| factor.scope(fact) != Scope::Public),
        );
        factor.keep_facts(&order);

        factor.init.retain(|fact| fact.index() >= public_facts);
        factor.init.extend(run.init.iter().filter_map(id_of));
        let mut public_goal: Vec<_> = run
            .goal_true
            .iter()
            .filter_map(id_of)
            .map(FactId::is_true)
            .collect();
        public_goal.extend(
            run.goal_false
                .iter()
                .filter_map(id_of)
                .map(FactId::is_false),
        );
        public_goal.extend(
            run.goal_fluents()
                .iter()
                .filter_map(id_of)
                .map(FactId::is_true),
        );
        factor.link_numbers();
        let unreachable_local_goals =
            super::goals::spell_unreachable(&factor, |fact| fact.scope == Scope::Private);
        let local_goal = std::mem::replace(&mut factor.goal, public_goal);
        if turn_count > 0 {
            let turns: Vec<_> = (table.len()..public_facts)
                .map(|at| FactId(at as u32))
                .collect();
            let own_turn = local_goal_owners.iter().position(|&agent| agent == seat.me);
            add_turns(&mut factor, &turns, own_turn, local_goal);
        }

        let public = factor.fact_ids().take(public_facts);
        factor.simplify(
            &public
                .flat_map(|fact| [fact.is_true(), fact.is_false()])
                .chain(simulator::state_literals(&factor))
                .collect::<Vec<_>>(),
        );
        Self {
            seat,
            interface: Interface::of(&factor),
            task: factor,
            public_facts,
            unreachable_local_goals,
            contract: None,
            custody: 0..0,
        }
    }

    /// Like [`new`](Self::new), for a factor that only declares what a simulator does.
    /// `action_names` are its actions' names before grounding.
    pub fn for_simulator(
        seat: Seat,
        mut factor: GroundTask,
        action_names: Vec<String>,
        run: &Declaration,
        reached: Vec<PublicAtom>,
        local_goal_owners: &[usize],
    ) -> Result<Self, SimulatorError> {
        let contract = Some(Contract::new(&factor, action_names, run, &reached)?);
        simulator::make_room(&mut factor);
        Ok(Self {
            contract,
            ..Self::new(seat, factor, run, reached, local_goal_owners)
        })
    }

    /// What partners get to see.
    pub fn interface(&self) -> &Interface {
        &self.interface
    }

    /// What partners do not get to see.
    pub fn hidden(&self) -> Hidden {
        Hidden::of(&self.task)
    }

    /// The public facts that interfaces refer to, by position.
    pub fn public_facts(&self) -> impl ExactSizeIterator<Item = &Atom> {
        self.task.facts[..self.public_facts]
            .iter()
            .map(|fact| &fact.atom)
    }

    /// The facts that its own interface refers to: the public ones, and then one for each item.
    pub fn shown_facts(&self) -> Vec<Atom> {
        let shown = &self.task.facts[..self.public_facts + self.interface.custody().items.len()];
        shown.iter().map(|fact| fact.atom.clone()).collect()
    }
}

/// The public facts that can change or that the goal names, sorted.
fn public_table(run: &Declaration, mut table: Vec<PublicAtom>) -> Vec<PublicAtom> {
    let changes = |atom: &&PublicAtom| {
        run.changed_predicates
            .binary_search(&atom.atom().predicate)
            .is_ok()
    };
    table.extend(
        run.init
            .iter()
            .filter(changes)
            .chain(&run.goal_true)
            .chain(&run.goal_false)
            .cloned()
            .chain(run.goal_fluents()),
    );
    table.sort();
    table.dedup();
    table
}

/// The space keeps this predicate apart from any that PDDL can spell.
const TURN: &str = "goal turn";

fn turn_atom(turn: usize) -> Atom {
    Atom {
        predicate: TURN.into(),
        args: vec![turn.to_string().into()],
    }
}

pub(super) fn is_turn(atom: &Atom) -> bool {
    &*atom.predicate == TURN
}

fn add_turns(
    factor: &mut GroundTask,
    turns: &[FactId],
    own_turn: Option<usize>,
    local_goal: Vec<Literal>,
) {
    let visibility = Visibility::new(factor);
    let is_public: Vec<_> = factor
        .actions
        .iter()
        .map(|action| visibility.is_public(action))
        .collect();
    for (action, _) in factor
        .actions
        .iter_mut()
        .zip(is_public)
        .filter(|(_, is_public)| *is_public)
    {
        action.precondition.push(turns[0].is_true());
    }
    if let Some(turn) = own_turn {
        let mut precondition = local_goal;
        precondition.extend(factor.goal.iter().chain([&turns[turn].is_true()]));
        let effects = [turns[turn].is_false(), turns[turn + 1].is_true()]
            .map(Effect::always)
            .into();
        factor.actions.push(Action {
            name: String::new(),
            precondition,
            effects,
            cost: 0,
        });
    }
    factor.init.push(turns[0]);
    factor.goal.extend(turns.last().map(|last| last.is_true()));
}
