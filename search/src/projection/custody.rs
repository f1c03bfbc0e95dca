//! Declared custody: an agent's word that it hands an item over only after it has taken it in.
//!
//! An *item* is a mutex group with public facts and private ones, such as all the places of a parcel.
//! One nameless fact stands for its private ones. Actions that take the item in set that fact, and
//! those that hand it over need it and delete it. This is a dependency-preserving projection (Maliah,
//! Shani and Stern, ICAPS 2016), cut down to what follows from the public steps alone.
//!
//! The fact is right only while nobody takes in an item that it has already. That depends on the
//! partners too, so each reader proves it from all interfaces, and ignores what it cannot prove.

use std::ops::Range;

use entente_pddl::ground::{
    Action, Atom, Effect, Fact, FactId, GroundTask, Literal, Scope, mutex_groups,
};
use entente_pddl::numeric::Numeric;
use entente_pddl::{StopFlag, Stopped};
use fixedbitset::FixedBitSet;

use super::{AlignedFactor, Interface};
use crate::task::Leg;

/// What an agent adds to its interface if it declares custody.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DeclaredCustody {
    /// The interface has a fact for each, numbered after the public ones.
    pub items: Vec<Item>,
    /// The facts of the interface, those of items included, that are places of mere cargo. The
    /// actions that move it to or from there do nothing else, and no others read it. They are sorted.
    pub cargo: Vec<FactId>,
}

/// Something that an agent declares to hand over only while it has it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Item {
    /// The first public fact that says where the item is.
    pub fact: FactId,
    /// The positions of the arguments of that fact that name the item, in rising order.
    pub arguments: Vec<u32>,
    /// Whether the agent has it at the start.
    pub is_held: bool,
}

impl Item {
    /// The name of the `nth` fact of custody. Mutex groups are found by the objects that facts share.
    fn atom(&self, nth: usize, facts: &[Fact]) -> Atom {
        let args = &facts[self.fact.index()].atom.args;
        let named = self
            .arguments
            .iter()
            .filter_map(|&at| args.get(at as usize));
        Atom {
            predicate: format!("custody:{nth}").into(),
            args: named.cloned().collect(),
        }
    }
}

/// An item, and the positions of the actions that take it in and that hand it over.
struct Handling {
    item: Item,
    /// Whether the actions that move it do nothing else, and no others read it.
    is_cargo: bool,
    takers: Vec<usize>,
    givers: Vec<usize>,
}

impl Handling {
    /// None unless every action moves the item plainly, and some action hands it over. `group` is
    /// sorted, and `users` has for each fact the actions that read or change it.
    fn of(group: &[FactId], task: &GroundTask, users: &[Vec<usize>]) -> Option<Self> {
        let (outside, inside) =
            group.split_at(group.partition_point(|&it| task.scope(it) == Scope::Public));
        let atom = |fact: &FactId| &task.facts[fact.index()].atom;
        let first = outside.first()?;
        if group.iter().any(|it| Numeric::is_meant_by(atom(it))) {
            return None;
        }
        let mut actions = Vec::from_iter(inside.iter().flat_map(|it| &users[it.index()]));
        actions.sort_unstable();
        actions.dedup();
        let (mut takers, mut givers) = (Vec::new(), Vec::new());
        let mut is_cargo = task.axioms.is_empty();
        for &at in actions {
            let Action {
                precondition,
                effects,
                ..
            } = &task.actions[at];
            let is_member = |it: &Literal| group.contains(&it.fact);
            let (reads, changes) = (
                precondition.iter().filter(|it| is_member(it)),
                effects.len(),
            );
            let effects = effects.iter().filter(|it| is_member(&it.literal));
            is_cargo &= (reads.count(), changes, effects.clone().count()) == (1, 2, 2);
            if !effects.clone().any(|it| inside.contains(&it.literal.fact)) {
                is_cargo = false;
                continue;
            }
            // An action that needs two members breaks no mutex of the agent's own, but a partner may
            // supply the second.
            let mut sources = precondition
                .iter()
                .filter(|it| it.positive && is_member(it));
            let source = sources.next().filter(|_| sources.next().is_none())?;
            let is_plain = |it: &Effect| {
                it.is_unconditional() && (it.literal.positive || it.literal == source.negated())
            };
            if !effects.clone().all(is_plain) {
                return None;
            }
            let mut targets = effects.map(|it| it.literal).filter(|it| it.positive);
            // An item that is used up inside stays in custody, so that partners do not see it go.
            match targets
                .next()
                .map(|it| [source.fact, it.fact].map(|it| inside.contains(&it)))
            {
                Some([false, true]) => takers.push(at),
                Some([true, false]) => givers.push(at),
                _ => {}
            }
        }
        let is_common = |object| group.iter().all(|it| atom(it).args.contains(object));
        let arguments = (0..).zip(&atom(first).args).filter(|it| is_common(it.1));
        let item = Item {
            fact: *first,
            arguments: arguments.map(|it| it.0).collect(),
            is_held: inside.iter().any(|it| task.init.contains(it)),
        };
        (!givers.is_empty()).then_some(Self {
            item,
            is_cargo,
            takers,
            givers,
        })
    }

    /// The items of `task`, in an order that public facts decide.
    fn all(task: &GroundTask, users: &[Vec<usize>], stop: &StopFlag) -> Result<Vec<Self>, Stopped> {
        let groups = mutex_groups(task, stop)?;
        let mut all = Vec::from_iter(groups.iter().filter_map(|it| Self::of(it, task, users)));
        all.sort_by(|one, other| one.item.cmp(&other.item));
        // What is said of an item's place need not be said again of what lies on it.
        let mut seen = hashbrown::HashSet::new();
        all.retain(|it| seen.insert((it.takers.clone(), it.givers.clone())));
        Ok(all)
    }
}

/// By fact, the positions of the actions that read or change it.
fn users(task: &GroundTask) -> Vec<Vec<usize>> {
    let mut users = vec![Vec::new(); task.facts.len()];
    for (at, action) in task.actions.iter().enumerate() {
        let effects = action.effects.iter();
        let used = effects.flat_map(|it| it.condition.iter().chain([&it.literal]));
        (used.chain(&action.precondition)).for_each(|it| users[it.fact.index()].push(at));
    }
    users
}

/// Whether `actions` only move something to and from `fact`, in public and with no other effect.
fn only_carry(actions: &[usize], fact: FactId, task: &GroundTask) -> bool {
    let carries = |action: &Action| {
        Leg::of(action.effects.iter(), action.cost).is_some_and(|Leg { from, to, .. }| {
            [from, to].contains(&fact)
                && [from, to].iter().all(|&it| task.scope(it) == Scope::Public)
        })
    };
    !actions.is_empty() && actions.iter().all(|&at| carries(&task.actions[at]))
}

impl AlignedFactor {
    /// Adds the agent's items to its interface. Every partner must know of custody.
    pub fn declare_custody(&mut self, stop: &StopFlag) -> Result<(), Stopped> {
        let (users, task) = (users(&self.task), &mut self.task);
        let handlings = Handling::all(task, &users, stop)?;
        let public = task.fact_ids().take(self.public_facts);
        let mut cargo =
            Vec::from_iter(public.filter(|&it| only_carry(&users[it.index()], it, task)));
        let mut order = Vec::from_iter(task.fact_ids());
        let facts = handlings
            .iter()
            .enumerate()
            .map(|(nth, Handling { item, .. })| {
                let fact = task.add_fact(item.atom(nth, &task.facts), Scope::Public);
                task.init.extend(item.is_held.then_some(fact));
                fact
            });
        order.splice(self.public_facts..self.public_facts, facts);
        task.keep_facts(&order);
        let facts = || (self.public_facts as u32..).map(FactId).zip(&handlings);
        for (fact, Handling { takers, givers, .. }) in facts() {
            for (actions, literal) in [(takers, fact.is_true()), (givers, fact.is_false())] {
                (actions.iter())
                    .for_each(|&at| task.actions[at].effects.push(Effect::always(literal)));
            }
        }
        // The agent itself has the private facts, which say more.
        let mut shown = task.clone();
        for (fact, Handling { givers, .. }) in facts() {
            (givers.iter()).for_each(|&at| shown.actions[at].precondition.push(fact.is_true()));
        }
        cargo.extend(facts().filter(|it| it.1.is_cargo).map(|it| it.0));
        let items = handlings.into_iter().map(|it| it.item).collect();
        self.interface = Interface::of(&shown).with_custody(DeclaredCustody { items, cargo });
        Ok(())
    }

    /// The fact for each item of its interface, and whether that holds at the start.
    pub fn items(&self) -> impl Iterator<Item = (&Atom, bool)> {
        let facts = self.task.facts[self.public_facts..].iter();
        (facts.zip(&self.interface.custody().items)).map(|(fact, item)| (&fact.atom, item.is_held))
    }

    /// Adds every agent's facts of custody to the public ones, in the order of the roster, and has
    /// `interfaces` refer to them there. A [`Projection`](super::Projection) does this by itself.
    pub fn join_custody(&mut self, interfaces: &mut [Interface]) {
        if interfaces.iter().all(|it| it.custody().items.is_empty()) {
            return;
        }
        let (task, first) = (&mut self.task, self.public_facts);
        let mut own = task.fact_ids().collect::<Vec<_>>().into_iter();
        let mut order = Vec::from_iter(own.by_ref().take(first));
        for (agent, interface) in interfaces.iter_mut().enumerate() {
            let offset = order.len() - first;
            for item in &interface.custody().items {
                let atom = item.atom(order.len() - first, &task.facts);
                order.push(
                    match (agent == self.seat.me).then(|| own.next()).flatten() {
                        Some(fact) => {
                            task.facts[fact.index()].atom = atom;
                            fact
                        }
                        None => {
                            let fact = task.add_fact(atom, Scope::Public);
                            task.init.extend(item.is_held.then_some(fact));
                            fact
                        }
                    },
                );
            }
            *interface = interface.with_custody_moved(first, offset);
        }
        (self.custody, self.public_facts) = (first..order.len(), order.len());
        order.extend(own);
        task.keep_facts(&order);
        self.interface = interfaces[self.seat.me].clone();
    }
}

/// Those of the facts of `custody` that cannot be trusted: the item might come twice.
pub(super) fn unproved(
    task: &GroundTask,
    custody: Range<usize>,
    interfaces: &[Interface],
    stop: &StopFlag,
) -> Result<FixedBitSet, Stopped> {
    let mut unproved = FixedBitSet::new();
    if custody.is_empty() {
        return Ok(unproved);
    }
    let actions = interfaces.iter().flat_map(Interface::actions);
    let mut joint = GroundTask {
        facts: task.facts[..custody.end].to_vec(),
        init: (task.init.iter().copied())
            .filter(|it| it.index() < custody.end)
            .collect(),
        actions: actions.map(|it| it.clone().into_action()).collect(),
        ..GroundTask::default()
    };
    // Each proof rests on the other facts of custody, so those that fail may bring others down.
    loop {
        let groups = mutex_groups(&joint, stop)?;
        let proved = FixedBitSet::from_iter(groups.iter().flatten().map(|it| it.index()));
        let known = unproved.count_ones(..);
        unproved.extend(custody.clone().filter(|&it| !proved.contains(it)));
        if unproved.count_ones(..) == known {
            return Ok(unproved);
        }
        for action in &mut joint.actions {
            (action.precondition).retain(|it| !unproved.contains(it.fact.index()));
        }
    }
}
