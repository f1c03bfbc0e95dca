//! Asking a simulator for successors, and remembering what it said.

use std::hash::BuildHasher;
use std::sync::Arc;

use entente_pddl::StopFlag;
use entente_pddl::ground::{Cost, FactId};
use foldhash::fast::FixedState;
use hashbrown::HashMap;

use super::contract::Approved;
use super::state_number::PRIVATE_STEP;
use super::{Contract, Simulator, SimulatorError, Situation, Successor};
use crate::registry::{LocalStateId, StateRegistry};
use crate::task::{ActionId, State, Task};

/// The most situations in one call. More saves round trips, and asks about states that may never be
/// expanded.
const MAX_BATCH: usize = 64;

/// All of a local state that the simulator is shown.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Question {
    /// The facts among the contract's `reads` that hold.
    facts: Vec<FactId>,
    private_state: u32,
}

/// Ordered by cost first, so that the cheapest way to a state is the one that is met first.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Move {
    cost: Cost,
    label: String,
    is_declared: bool,
    private_state: u32,
}

/// Where the value of a fact that the declaration reads is to be found.
enum Reading {
    InState(FactId),
    Always(bool),
}

pub(crate) struct SuccessorCache {
    simulator: Arc<dyn Simulator>,
    contract: Contract,
    stop: StopFlag,
    readings: Vec<(FactId, Reading)>,
    actions: HashMap<String, Vec<ActionId>>,
    private_states: Vec<Arc<[u8]>>,
    numbers: HashMap<Arc<[u8]>, u32>,
    answers: HashMap<Question, Vec<Move>>,
    /// By private state and declared action, or none for private steps, a hash of the moves.
    digests: HashMap<(u32, Option<usize>), u64>,
    bytes: usize,
    /// Why the last call failed, until the search's owner takes it.
    pub fault: Option<SimulatorError>,
}

impl SuccessorCache {
    pub fn open(
        simulator: Arc<dyn Simulator>,
        contract: Contract,
        task: &Task,
        stop: &StopFlag,
    ) -> Result<Self, SimulatorError> {
        let initial = simulator
            .initial_state(stop)
            .map_err(|fault| SimulatorError::Failed(fault.to_string()))?;
        let ground = task.ground();
        let in_state: HashMap<_, _> = ground
            .facts
            .iter()
            .map(|fact| fact.atom.to_string())
            .zip(ground.fact_ids())
            .collect();
        let reading = |name: &String| {
            in_state
                .get(name)
                .map_or(Reading::Always(contract.init.contains(name)), |&fact| {
                    Reading::InState(fact)
                })
        };
        let mut actions: HashMap<_, Vec<_>> = HashMap::new();
        for (id, action) in (0..).zip(task.own_actions()) {
            actions
                .entry(action.name.clone())
                .or_default()
                .push(ActionId(id));
        }
        let mut cache = Self {
            readings: contract
                .reads
                .iter()
                .map(|(name, &fact)| (fact, reading(name)))
                .collect(),
            simulator,
            contract,
            stop: stop.clone(),
            actions,
            private_states: Vec::new(),
            numbers: HashMap::new(),
            answers: HashMap::new(),
            digests: HashMap::new(),
            bytes: 0,
            fault: None,
        };
        cache.number(&initial);
        Ok(cache)
    }

    /// Sees to it that the successors of the first of `wanted` are known. If that takes a call,
    /// it asks about the others too. False if the call failed or was stopped.
    pub fn prepare(
        &mut self,
        mut wanted: impl Iterator<Item = LocalStateId>,
        registry: &StateRegistry,
    ) -> bool {
        let is_open = |question: &Question| !self.answers.contains_key(question);
        let Some(first) = wanted
            .next()
            .map(|local_state| self.question(local_state, registry))
            .filter(is_open)
        else {
            return true;
        };
        let mut questions = vec![first];
        for question in wanted
            .take(4 * MAX_BATCH)
            .map(|local_state| self.question(local_state, registry))
            .filter(is_open)
        {
            if questions.len() < MAX_BATCH && !questions.contains(&question) {
                questions.push(question);
            }
        }
        let result = self.ask(questions);
        self.fault = result.clone().err().filter(|_| self.stop.check().is_ok());
        result.is_ok()
    }

    /// The steps from a local state that has been prepared, whose own `applicable` actions are
    /// given.
    pub fn successors(
        &self,
        local_state: LocalStateId,
        applicable: &[ActionId],
        registry: &mut StateRegistry,
    ) -> Vec<(ActionId, LocalStateId, Cost)> {
        let moves = self.moves(local_state, registry);
        let step = |one: &Move| {
            // Once an agent has closed its local goal, no public action applies.
            let action = *self
                .actions_of(one)
                .iter()
                .find(|action| applicable.contains(action))?;
            let after = if one.is_declared {
                registry.successor(local_state, action)
            } else {
                local_state
            };
            Some((
                action,
                Self::with_state(after, one.private_state, registry),
                one.cost,
            ))
        };
        moves.iter().filter_map(step).collect()
    }

    /// The label and the cost of the cheapest step that leads from one local state to the other by
    /// `action`.
    pub fn describe(
        &self,
        from: LocalStateId,
        action: ActionId,
        to: LocalStateId,
        registry: &StateRegistry,
    ) -> Option<(String, Cost)> {
        let fits = |one: &&Move| {
            one.private_state == state_of(to, registry) && self.actions_of(one).contains(&action)
        };
        self.moves(from, registry)
            .iter()
            .find(fits)
            .map(|one| (one.label.clone(), one.cost))
    }

    /// The local state with the same public facts, and the simulator in the state with this number.
    pub fn with_state(
        local_state: LocalStateId,
        number: u32,
        registry: &mut StateRegistry,
    ) -> LocalStateId {
        let public = registry.words(local_state)[..registry.packer.public_words()].to_vec();
        registry.join(&public, &[number])
    }

    pub fn bytes(&self) -> usize {
        self.bytes
            + self.numbers.allocation_size()
            + self.answers.allocation_size()
            + self.digests.allocation_size()
    }

    fn actions_of(&self, one: &Move) -> &[ActionId] {
        let name = if one.is_declared {
            &one.label
        } else {
            PRIVATE_STEP
        };
        self.actions.get(name).map_or(&[], Vec::as_slice)
    }

    fn moves<'a>(&'a self, local_state: LocalStateId, registry: &StateRegistry) -> &'a [Move] {
        self.answers
            .get(&self.question(local_state, registry))
            .map_or(&[], Vec::as_slice)
    }

    fn question(&self, local_state: LocalStateId, registry: &StateRegistry) -> Question {
        let holds = |(_, reading): &&(FactId, Reading)| match *reading {
            Reading::InState(fact) => registry
                .packer
                .holds(registry.words(local_state), fact.is_true()),
            Reading::Always(value) => value,
        };
        Question {
            facts: self
                .readings
                .iter()
                .filter(holds)
                .map(|&(fact, _)| fact)
                .collect(),
            private_state: state_of(local_state, registry),
        }
    }

    fn ask(&mut self, questions: Vec<Question>) -> Result<(), SimulatorError> {
        let situation = |question: &Question| Situation {
            public_facts: question
                .facts
                .iter()
                .map(|&fact| self.contract.spell(fact))
                .chain(self.contract.fixed.iter().cloned())
                .collect(),
            private_state: self.private_states[question.private_state as usize].to_vec(),
        };
        let situations: Vec<_> = questions.iter().map(situation).collect();
        let answers = self
            .simulator
            .successors(&situations, &self.stop)
            .map_err(|fault| SimulatorError::Failed(fault.to_string()))?;
        if answers.len() != questions.len() {
            let (asked, answered) = (questions.len(), answers.len());
            return Err(SimulatorError::Failed(format!(
                "it was asked about {asked} states and answered for {answered}"
            )));
        }
        questions
            .into_iter()
            .zip(answers)
            .try_for_each(|(question, answer)| self.learn(question, &answer))
    }

    fn learn(&mut self, question: Question, answer: &[Successor]) -> Result<(), SimulatorError> {
        let (state, mut moves) = (
            self.contract.state(question.facts.iter().copied()),
            Vec::new(),
        );
        for successor in answer {
            let Approved {
                label,
                is_declared,
                cost,
            } = self.contract.approve(successor, &state)?;
            self.bytes += size_of::<Move>() + label.len();
            moves.push(Move {
                cost,
                label,
                is_declared,
                private_state: self.number(&successor.private_state),
            });
        }
        moves.sort_unstable();
        moves.dedup();
        self.check_independence(question.private_state, &state, &moves)?;
        self.bytes += size_of_val(&question.facts[..]);
        self.answers.insert(question, moves);
        Ok(())
    }

    /// What is sent to whom, and who waits for whom, rest on steps reading only what they declare.
    /// So in one private state, an action must give the same moves whenever it applies.
    fn check_independence(
        &mut self,
        private_state: u32,
        state: &State,
        moves: &[Move],
    ) -> Result<(), SimulatorError> {
        for declared in self.contract.applicable(state).map(Some).chain([None]) {
            let label = declared.map(|(_, label)| label);
            let group: Vec<_> = moves
                .iter()
                .filter(|one| one.is_declared.then_some(&*one.label) == label)
                .collect();
            let digest = FixedState::default().hash_one(group);
            if *self
                .digests
                .entry((private_state, declared.map(|(number, _)| number)))
                .or_insert(digest)
                != digest
            {
                let what = label.unwrap_or("a private step");
                return Err(SimulatorError::Breach(format!(
                    "{what} depends on a public fact that it does not declare, or on chance: the same private state gave different steps"
                )));
            }
        }
        Ok(())
    }

    fn number(&mut self, private_state: &[u8]) -> u32 {
        if let Some(&known) = self.numbers.get(private_state) {
            return known;
        }
        let (number, shared) = (
            self.private_states.len() as u32,
            Arc::<[u8]>::from(private_state),
        );
        self.bytes += private_state.len() + 2 * size_of::<Arc<[u8]>>();
        self.private_states.push(shared.clone());
        self.numbers.insert(shared, number);
        number
    }
}

/// The 32 bits are the only private facts, and so fill the one word after the public ones.
fn state_of(local_state: LocalStateId, registry: &StateRegistry) -> u32 {
    registry.words(local_state)[registry.packer.public_words()]
}
