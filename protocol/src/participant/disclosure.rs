//! The owner's list of what partners asked for in a run, and what they were told.

use std::collections::{BTreeMap, BTreeSet};

use entente_pddl::ground::{Atom, Cost};
use entente_pddl::time::TimeNews;
use entente_pddl::{Announcement, Declaration, PublicAtom};
use entente_proto::v1::{Asked, Disclosure};
use entente_search::AlignedFactor;

use crate::spelled::spell_interface;

/// Every run stores its lists, and one that publishes in full may have very long ones.
const MAX_ENTRIES: usize = 1000;

#[derive(Default)]
struct List {
    entries: BTreeSet<String>,
    is_cut_short: bool,
}

impl List {
    fn add(&mut self, mut entries: impl Iterator<Item = String>) {
        while self.entries.len() < MAX_ENTRIES
            && let Some(entry) = entries.next()
        {
            self.entries.insert(entry);
        }
        self.is_cut_short |= entries.any(|it| !self.entries.contains(&it));
    }

    fn add_literals(&mut self, [positive, negative]: [&[PublicAtom]; 2]) {
        self.add(positive.iter().map(ToString::to_string));
        self.add(negative.iter().map(|it| format!("(not {it})")));
    }
}

/// It covers every epoch of the run.
#[derive(Default)]
pub(super) struct DisclosureLog {
    /// By partner, its goals and its wants.
    asked: BTreeMap<usize, [List; 2]>,
    goals: List,
    wanted: List,
    init: List,
    reached: List,
    actions: List,
    times: List,
    in_full: bool,
}

impl DisclosureLog {
    pub fn joined(&mut self, own: &Declaration, by_need: bool) {
        self.goals.add_literals([&own.goal_true, &own.goal_false]);
        self.init.add_literals([&own.init, &[]]);
        self.in_full |= !by_need;
    }

    pub fn announced(&mut self, news: &Announcement) {
        self.wanted
            .add_literals([&news.wanted_true, &news.wanted_false]);
        self.init.add_literals([&news.init, &[]]);
        self.reached.add_literals([&news.reached, &[]]);
    }

    pub fn timed(&mut self, news: &TimeNews) {
        self.times.add(news.lines().into_iter());
    }

    pub fn published(&mut self, factor: &AlignedFactor) {
        let (facts, cargo) = (
            factor.shown_facts(),
            factor.interface().custody().cargo.iter(),
        );
        (self.actions)
            .add(cargo.map(|it| format!("only carries to and from {}", facts[it.index()])));
        let held = factor.items().filter(|it| it.1);
        self.init.add(held.map(|it| it.0.to_string()));
        (self.actions).add(spell_interface(factor).iter().map(ToString::to_string));
    }

    pub fn priced(&mut self, named: &[(&Atom, Cost)]) {
        let prices = named.iter().filter(|it| it.1 > 0);
        (self.actions).add(prices.map(|(goal, price)| format!("prices {goal} at {price}")));
    }

    pub fn hear_join(&mut self, partner: usize, theirs: &Declaration) {
        let mut all = List::default();
        all.add_literals([&theirs.goal_true, &theirs.goal_false]);
        let goals = &mut self.asked.entry(partner).or_default()[0];
        goals.is_cut_short |= all.is_cut_short;
        goals.add(all.entries.difference(&self.goals.entries).cloned());
    }

    pub fn hear(&mut self, partner: usize, heard: &Announcement) {
        self.asked.entry(partner).or_default()[1]
            .add_literals([&heard.wanted_true, &heard.wanted_false]);
    }

    pub fn report(&self, roster: &[String]) -> Disclosure {
        let mut is_cut_short = false;
        let mut spell = |list: &List| {
            is_cut_short |= list.is_cut_short;
            list.entries.iter().cloned().collect()
        };
        let asked = self.asked.iter().map(|(&partner, [goals, wanted])| Asked {
            agent: roster[partner].clone(),
            goals: spell(goals),
            wanted: spell(wanted),
        });
        Disclosure {
            asked: asked.collect(),
            goals: spell(&self.goals),
            wanted: spell(&self.wanted),
            init: spell(&self.init),
            reached: spell(&self.reached),
            actions: spell(&self.actions),
            times: spell(&self.times),
            in_full: self.in_full,
            is_cut_short,
        }
    }
}
