//! A guess at what partners' interfaces leave out: that they hand over only what they first took.
//!
//! An interface shows a truck's unloading with no precondition, so every parcel looks one step from
//! its goal and a heuristic is blind. But the interface also shows an action that makes the parcel
//! vanish from the public facts. We guess that the one needs the other, and give the heuristic a
//! fact for it: "this partner has that object". Who has a vanished object is guessed from who sent
//! the state. All of this is worked out from what partners send anyway, and asks nothing of them.
//! A wrong guess only misleads, since a dear action grants each such fact from nothing.

use entente_pddl::ground::{Action, Atom, Cost, Effect, FactId, GroundTask, Literal, Name, Scope};
use entente_pddl::numeric::Numeric;
use hashbrown::{HashMap, HashSet};

use super::adapted_costs::{AVERAGE_STEP, AdaptedCosts};
use crate::projection::{Projection, PublicAction};
use crate::task::{State, Task};

/// The price of having an object with no visible way to get it. More trusts the guess further, and
/// misleads more where it is wrong. The CoDMAP results are with this value.
const UNEXPLAINED: Cost = 15 * AVERAGE_STEP;

/// An object that partners take and give.
#[derive(Default)]
struct Item {
    /// Facts that say where it is: public ones, and ours for when we have it.
    whereabouts: Vec<FactId>,
    /// For each group of partners that may have it, the fact that says so.
    holders: Vec<(usize, FactId)>,
}

#[derive(Default)]
pub(crate) struct Custody {
    items: Vec<Item>,
    /// By agent. Partners with equal interfaces are one group.
    groups: Vec<usize>,
    /// By agent and token, the items that it is thought to have.
    holdings: HashMap<(usize, u32), Vec<u32>>,
    vanished: Vec<u32>,
}

impl Custody {
    /// Makes the guess, and the task that expresses it.
    pub fn guess(projection: &Projection, prices: &AdaptedCosts) -> (Self, Task) {
        let task = projection.task();
        let agents = 0..projection.seat.agents;
        let interfaces: Vec<_> = agents.map(|agent| projection.actions_of(agent)).collect();
        let objects = Objects::new(task.ground());
        let group_of = |actions: &[PublicAction]| {
            interfaces
                .iter()
                .position(|other| std::ptr::eq(*other, actions) || *other == actions)
                .unwrap_or(0)
        };
        let groups: Vec<_> = interfaces.iter().copied().map(group_of).collect();
        let mut ground = task.own_part();
        ground
            .actions
            .iter_mut()
            .for_each(|action| action.cost = prices.own(action));
        let own_actions = ground.actions.len();

        let mut items: HashMap<u32, Item> = HashMap::new();
        for (group, interface) in interfaces
            .iter()
            .enumerate()
            .filter(|&(agent, _)| groups[agent] == agent)
        {
            let first = ground.actions.len();
            ground.actions.extend(interface.iter().map(|action| Action {
                cost: prices.partners(task, action),
                ..action.clone().into_action()
            }));
            let actions = &ground.actions[first..];
            let taken: HashSet<u32> = actions
                .iter()
                .flat_map(|action| objects.taken(action))
                .map(|(object, _)| object)
                .collect();
            let mut carried: Vec<u32> = actions
                .iter()
                .flat_map(|action| objects.given(action))
                .map(|(object, _)| object)
                .collect();
            carried.retain(|object| taken.contains(object));
            carried.sort_unstable();
            carried.dedup();

            let first_fact = ground.facts.len();
            let has = |object: u32| {
                carried
                    .binary_search(&object)
                    .ok()
                    .map(|at| FactId((first_fact + at) as u32))
            };
            for action in &mut ground.actions[first..] {
                let (takes, gives): (Vec<_>, Vec<_>) = (
                    objects.taken(action).collect(),
                    objects.given(action).collect(),
                );
                action.effects.extend(
                    takes
                        .iter()
                        .filter_map(|&(object, _)| has(object))
                        .map(|fact| Effect::always(fact.is_true())),
                );
                action.precondition.extend(
                    gives
                        .iter()
                        .filter_map(|&(object, _)| has(object))
                        .map(FactId::is_true),
                );
                for (object, fact) in takes
                    .into_iter()
                    .chain(gives)
                    .filter(|&(object, _)| has(object).is_some())
                {
                    items.entry(object).or_default().whereabouts.push(fact);
                }
            }
            for &object in &carried {
                let fact = ground.add_fact(
                    Atom {
                        predicate: "in custody".into(),
                        args: Vec::new(),
                    },
                    Scope::Private,
                );
                let effects = vec![Effect::always(fact.is_true())];
                ground.actions.push(Action {
                    name: String::new(),
                    precondition: Vec::new(),
                    effects,
                    cost: UNEXPLAINED,
                });
                items.entry(object).or_default().holders.push((group, fact));
            }
        }
        for action in task.own_actions() {
            for (object, fact) in objects.own_whereabouts(action) {
                items.entry(object).and_replace_entry_with(|_, mut item| {
                    item.whereabouts.push(fact);
                    Some(item)
                });
            }
        }
        let mut items: Vec<_> = items.into_iter().collect();
        items.sort_by_key(|&(object, _)| object);
        let tidy = |(_, mut item): (u32, Item)| {
            item.whereabouts.sort_unstable();
            item.whereabouts.dedup();
            item
        };
        let mut custody = Self {
            items: items.into_iter().map(tidy).collect(),
            groups,
            holdings: HashMap::new(),
            vanished: Vec::new(),
        };
        ground.link_numbers();
        // Anyone may have what is nowhere to be seen at the start.
        custody.find_vanished(&State::new(ground.facts.len(), ground.init.iter().copied()));
        for partner in projection.seat.partners() {
            custody
                .holdings
                .insert((partner, 0), custody.vanished.clone());
        }
        (custody, Task::without_variables(ground, own_actions))
    }

    fn find_vanished(&mut self, state: &State) {
        let is_vanished = |item: &Item| {
            !item
                .whereabouts
                .iter()
                .any(|fact| state.holds(fact.is_true()))
        };
        self.vanished.clear();
        self.vanished.extend(
            (0..)
                .zip(&self.items)
                .filter(|(_, item)| is_vanished(item))
                .map(|(at, _)| at),
        );
    }

    /// Learns from a state that `sender` sent: it has what is missing and nobody else is known to
    /// have.
    pub fn observe(&mut self, sender: usize, state: &State, tokens: &[u32]) {
        if !self.items.is_empty() && !self.holdings.contains_key(&(sender, tokens[sender])) {
            self.find_vanished(state);
            for known in tokens
                .iter()
                .copied()
                .enumerate()
                .filter_map(|token| self.holdings.get(&token))
            {
                self.vanished.retain(|item| !known.contains(item));
            }
            self.holdings
                .insert((sender, tokens[sender]), self.vanished.clone());
        }
    }

    /// Adds to `state` who is thought to have each vanished object.
    pub fn complete(&mut self, state: &mut State, tokens: &[u32]) {
        self.find_vanished(state);
        for &at in &self.vanished {
            let (item, before) = (&self.items[at as usize], state.facts().len());
            for (agent, &token) in tokens.iter().enumerate() {
                if self
                    .holdings
                    .get(&(agent, token))
                    .is_some_and(|held| held.contains(&at))
                {
                    let holder = item
                        .holders
                        .iter()
                        .find(|(group, _)| *group == self.groups[agent]);
                    holder.iter().for_each(|(_, fact)| state.insert(*fact));
                }
            }
            if state.facts().len() == before {
                item.holders
                    .iter()
                    .for_each(|(_, fact)| state.insert(*fact));
            }
        }
    }

    pub fn bytes(&self) -> usize {
        2 * self.holdings.allocation_size()
    }
}

/// The objects that each fact is about, as numbers.
struct Objects<'a> {
    task: &'a GroundTask,
    /// Each with whether its argument position names no object twice at the start. A parcel is in
    /// one place at a time, whereas a place holds many parcels.
    arguments: Vec<Vec<(u32, bool)>>,
}

impl<'a> Objects<'a> {
    fn new(task: &'a GroundTask) -> Self {
        let goals = task
            .goal
            .iter()
            .filter(|goal| goal.positive)
            .map(|goal| goal.fact)
            .collect();
        let mut repeats = HashSet::new();
        for facts in [&task.init, &goals] {
            let mut seen = HashSet::new();
            for Atom { predicate, args } in facts
                .iter()
                .filter(|&&fact| task.scope(fact) == Scope::Public)
                .map(|fact| &task.facts[fact.index()].atom)
            {
                let repeated = args
                    .iter()
                    .enumerate()
                    .filter(|&(at, object)| !seen.insert((predicate, at, object)));
                repeats.extend(repeated.map(|(at, _)| (predicate, at)));
            }
        }
        let mut numbers: HashMap<&Name, u32> = HashMap::new();
        let arguments = task.facts.iter().map(|fact| {
            let Atom { predicate, args } = &fact.atom;
            // Amounts do not vanish, and the arguments of a numeric atom are not objects.
            let args = args.iter().filter(|_| !Numeric::is_meant_by(&fact.atom));
            let numbered = args.enumerate().map(|(at, object)| {
                let next = numbers.len() as u32;
                (
                    *numbers.entry(object).or_insert(next),
                    !repeats.contains(&(predicate, at)),
                )
            });
            numbered.collect()
        });
        Self {
            arguments: arguments.collect(),
            task,
        }
    }

    /// The objects of public `facts` that no public fact among `others` is about, each with its
    /// fact.
    fn only_in(
        &self,
        facts: impl Iterator<Item = Literal>,
        others: impl Iterator<Item = Literal> + Clone,
    ) -> impl Iterator<Item = (u32, FactId)> {
        let is_public = |literal: &Literal| {
            self.task
                .facts
                .get(literal.fact.index())
                .is_some_and(|fact| fact.scope == Scope::Public)
        };
        let about = move |literal: Literal| {
            self.arguments[literal.fact.index()]
                .iter()
                .map(move |&(object, unique)| (object, unique, literal.fact))
        };
        let is_alone = move |object| {
            !others
                .clone()
                .filter(|l| l.positive && is_public(l))
                .flat_map(about)
                .any(|(other, ..)| other == object)
        };
        let candidates = facts.filter(is_public).flat_map(about);
        candidates
            .filter(move |&(object, unique, _)| unique && is_alone(object))
            .map(|(object, _, fact)| (object, fact))
    }

    /// The objects that `action` makes vanish.
    fn taken(&self, action: &Action) -> impl Iterator<Item = (u32, FactId)> {
        let effects = action.effects.iter().map(|effect| effect.literal);
        self.only_in(effects.clone().filter(|literal| !literal.positive), effects)
    }

    /// The objects that `action` makes appear.
    fn given(&self, action: &Action) -> impl Iterator<Item = (u32, FactId)> {
        let added = action
            .effects
            .iter()
            .map(|effect| effect.literal)
            .filter(|literal| literal.positive);
        self.only_in(added, action.precondition.iter().copied())
    }

    /// The facts by which one of our own actions says where an object is.
    fn own_whereabouts(&self, action: &Action) -> impl Iterator<Item = (u32, FactId)> {
        let kept = self.taken(action).flat_map(move |(object, _)| {
            let added = action
                .effects
                .iter()
                .filter(|effect| effect.literal.positive)
                .map(|effect| effect.literal.fact);
            let is_about = move |fact: &FactId| {
                self.arguments[fact.index()]
                    .iter()
                    .any(|&(other, _)| other == object)
            };
            added.filter(is_about).map(move |fact| (object, fact))
        });
        kept.chain(self.taken(action)).chain(self.given(action))
    }
}
