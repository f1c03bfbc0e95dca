//! Streams of orders that hold, with all that owners and networks can do to them.

mod judge;
mod site;
mod world;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};

use entente_agent::RunId;
use entente_agent::order_book::{OrderBook, StepFailure};
use entente_proto::v1::{JournalEntry, OrderState, StartRunRequest, StepState};
use rand::RngExt;
use rand::seq::IndexedRandom;

use self::site::{MAX_WAIT_MS, PATIENCE_MS, Site};
use self::world::{DOMAIN, ITEMS, changes_public_facts, is_number, private_variables, spell};
use crate::{assert_share, for_seeds};

/// Each seed has many runs.
const QUICK_SEEDS: u64 = 60;

struct Order {
    starter: usize,
    /// A variable, and what the order is to add to it.
    goal: (String, i64),
    was_withdrawn: bool,
}

struct Owners<'a> {
    site: Site<'a>,
    orders: BTreeMap<RunId, Order>,
    backups: BTreeMap<usize, Vec<JournalEntry>>,
    /// Whether anything has happened that may break a promise.
    has_mishaps: bool,
}

impl Owners<'_> {
    fn place(&mut self) {
        let (starter, id, mut request) = (
            self.site.any_agent(),
            self.site.fresh_id(),
            StartRunRequest::default(),
        );
        let goal = match self.site.rng.random_range(0..5) {
            0 => (
                format!("on-dock {}", ITEMS.choose(self.site.rng).unwrap()),
                0,
            ),
            1 | 2 => ("sold".to_owned(), self.site.rng.random_range(1..=2)),
            _ => {
                let customer = format!("c{}", self.orders.len());
                (request.objects, request.facts) = (
                    format!("{customer} - customer"),
                    format!("(wants {customer})"),
                );
                (format!("served {customer}"), 1)
            }
        };
        request.goal = if is_number(&goal.0) {
            format!("(increase (sold) {})", goal.1)
        } else {
            format!("({})", goal.0)
        };
        let problem = self.site.hosts[starter].problem.clone();
        if let Some(Ok(())) = self
            .site
            .change(starter, |it| it.place(id, &request, [DOMAIN, &problem]))
        {
            self.orders.insert(
                id,
                Order {
                    starter,
                    goal,
                    was_withdrawn: false,
                },
            );
        }
    }

    fn any_order(&mut self) -> Option<RunId> {
        Vec::from_iter(self.orders.keys().copied())
            .choose(self.site.rng)
            .copied()
    }

    /// Each step that may begin: its agent, order, plan, number and action.
    fn ready_steps(&self) -> Vec<(usize, RunId, RunId, u32, String)> {
        let mut ready = Vec::new();
        for (agent, host) in self.site.hosts.iter().enumerate() {
            for (&id, view) in self
                .orders
                .keys()
                .filter_map(|id| Some((id, host.book.view(*id)?)))
                .filter(|it| it.1.promise.has_ready_step)
            {
                let (step, number) = host
                    .book
                    .steps(id)
                    .0
                    .into_iter()
                    .zip(1..)
                    .find(|it| it.0.state() == StepState::Ready)
                    .unwrap();
                ready.push((
                    agent,
                    id,
                    plan_of(&view.promise.plan_id),
                    number,
                    step.action,
                ));
            }
        }
        ready
    }

    /// Says whether there was a step to take.
    fn take_a_step(&mut self) -> bool {
        let Some((agent, id, plan, number, action)) =
            self.ready_steps().choose(self.site.rng).cloned()
        else {
            return false;
        };
        if self
            .site
            .change(agent, |it| it.mark_done(id, Some(plan), number).unwrap())
            .is_some()
        {
            assert!(
                self.site.world.take(agent, &action),
                "{action} may begin at agent {agent}, and cannot be taken in {:?}",
                self.site.world
            );
            *self
                .site
                .judge
                .plans
                .get_mut(&plan)
                .unwrap()
                .done
                .entry(agent)
                .or_default() += 1;
        }
        true
    }

    fn approve(&mut self, agent: usize, id: RunId) -> bool {
        let is_asked = self.site.hosts[agent]
            .book
            .view(id)
            .is_some_and(|it| it.promise.needs_approval);
        is_asked
            && matches!(
                self.site.change(agent, |it| it.approve(id, None, "pat")),
                Some(Ok(()))
            )
    }

    fn disturb(&mut self) {
        (self.has_mishaps, self.site.judge.is_disturbed) = (true, true);
    }

    fn fail_a_step(&mut self) {
        if let Some((agent, id, plan, number, action)) =
            self.ready_steps().choose(self.site.rng).cloned()
        {
            let is_breakdown = action.starts_with("(drive");
            let failure = StepFailure {
                reason: "",
                changes: if is_breakdown { "(not (working))" } else { "" },
                correction: self.site.fresh_id(),
                at: 0,
            };
            self.disturb();
            if self
                .site
                .change(agent, |it| {
                    it.mark_failed(id, Some(plan), number, &failure).unwrap()
                })
                .is_some()
                && is_breakdown
            {
                self.site.world.set(agent, "working", 0);
            }
        }
    }

    fn count_stock(&mut self) {
        let name = *[
            "stock oak",
            "stock ash",
            "logs",
            "held",
            "working",
            "pile",
            "on-dock oak",
            "gate-open",
        ]
        .choose(self.site.rng)
        .unwrap();
        let (agent, id, value) = (
            self.site.any_agent(),
            self.site.fresh_id(),
            self.site.rng.random_range(0..2),
        );
        // Nobody can answer for a step that a partner takes before it has heard of the count.
        let is_public = world::is_public(name);
        if is_public {
            self.review_all();
        }
        self.disturb();
        if self
            .site
            .change(agent, |it| it.correct(id, &spell(name, value), "").unwrap())
            .is_some()
        {
            self.site.world.set(agent, name, value);
        }
        while is_public && !self.site.hosts[agent].book.pending_corrections().is_empty() {
            self.site.settle();
            self.site.now += PATIENCE_MS / 4;
        }
    }

    /// Loses an agent's disk. What it has told nobody is lost with it, so its partners hear all first.
    fn restore(&mut self, agent: usize) {
        self.site.settle();
        self.disturb();
        let backup = self.backups.get(&agent).cloned().unwrap_or_default();
        self.site.hosts[agent].disk =
            OrderBook::restored(backup, Vec::new(), self.site.now).unwrap();
        self.site.restart(agent);
        self.site.judge.seen.insert("a restore");
    }

    /// Each owner of a restored agent tells it which steps are done and what is in stock.
    fn review_all(&mut self) {
        self.site.settle();
        let bad_luck = std::mem::take(&mut self.site.bad_luck);
        for agent in 0..self.site.hosts.len() {
            if !self.site.hosts[agent].book.needs_review() {
                continue;
            }
            for &id in self.orders.keys() {
                let book = &self.site.hosts[agent].book;
                let (steps, Some(view)) = (
                    book.steps(id).0,
                    book.view(id).filter(|it| !it.promise.plan_id.is_empty()),
                ) else {
                    continue;
                };
                let plan = &self.site.judge.plans[&plan_of(&view.promise.plan_id)];
                let done = plan.pieces.get(&agent).map_or(&[][..], |it| {
                    &it[..plan.done.get(&agent).copied().unwrap_or(0)]
                });
                let is_lost = steps.iter().any(|it| it.name == "lost-step");
                let count = done
                    .iter()
                    .filter(|it| !is_lost || changes_public_facts(&it.action))
                    .count()
                    .min(steps.len());
                // Of a plan that was stopped, the agent has said how far it got.
                (1..=count as u32).for_each(|number| {
                    _ = self.site.change(agent, |it| it.mark_done(id, None, number))
                });
            }
            let stock = String::from_iter(
                private_variables()
                    .iter()
                    .map(|it| spell(it, self.site.world.get(agent, it))),
            );
            let id = self.site.fresh_id();
            self.site.change(agent, |it| {
                (
                    it.correct(id, &stock, "").unwrap(),
                    it.confirm(false).unwrap(),
                )
            });
        }
        self.site.settle();
        self.site.bad_luck = bad_luck;
    }

    fn act(&mut self, mishaps: bool) {
        let (agent, other, order) = (
            self.site.any_agent(),
            self.site.any_agent(),
            self.any_order(),
        );
        self.site.now += self.site.rng.random_range(0..3);
        match (self.site.rng.random_range(0..1000), order) {
            (0..12, _) if self.orders.len() < 6 => {
                (0..self.site.rng.random_range(1..=3)).for_each(|_| self.place())
            }
            (12..45, _) => _ = self.take_a_step(),
            (45..130, Some(id)) => _ = self.approve(agent, id),
            (130..138, Some(id)) => _ = self.site.change(agent, |it| it.refuse(id, None, "")),
            (138..141, _) if agent < other => _ = self.site.cut.insert((agent, other)),
            (141..148, _) => self.site.cut.clear(),
            (148..150, _) => {
                self.site.now += *[PATIENCE_MS, MAX_WAIT_MS].choose(self.site.rng).unwrap()
            }
            (150..170, _) if agent != other => self.site.call(agent, other),
            (170..175, _) => {
                _ = self
                    .backups
                    .insert(agent, self.site.hosts[agent].disk.clone())
            }
            (175..178, _) => self.review_all(),
            (178..182, Some(id)) if mishaps => {
                self.disturb();
                let starter = self.orders[&id].starter;
                self.orders.get_mut(&id).unwrap().was_withdrawn |= matches!(
                    self.site.change(starter, |it| it.withdraw(id)),
                    Some(Ok(()))
                );
            }
            (182..188, _) if mishaps => self.fail_a_step(),
            (188..191, _) if mishaps => self.count_stock(),
            (191, _) if mishaps => self.restore(agent),
            (192..480, _) => self.site.serve(agent),
            _ => self.site.deliver(),
        }
    }

    fn fate(&self, id: RunId) -> OrderState {
        self.site.hosts[self.orders[&id].starter]
            .book
            .view(id)
            .unwrap()
            .promise
            .state()
    }

    /// Approves and carries out all that is left.
    fn finish(&mut self) {
        self.site.bad_luck = 0.0;
        self.review_all();
        for round in 0.. {
            self.site.judge.check(&self.site.world);
            if self
                .orders
                .keys()
                .all(|&it| self.fate(it) >= OrderState::Fulfilled)
            {
                return;
            }
            assert!(
                round < 400,
                "orders are stuck: {:#?}",
                Vec::from_iter(self.orders.keys().map(|&id| {
                    Vec::from_iter(
                        self.site
                            .hosts
                            .iter()
                            .map(|it| (it.book.view(id), it.book.steps(id).0)),
                    )
                }))
            );
            let mut has_acted = false;
            for id in Vec::from_iter(self.orders.keys().copied()) {
                (0..self.site.hosts.len()).for_each(|agent| has_acted |= self.approve(agent, id));
            }
            while self.take_a_step() {
                has_acted = true;
            }
            self.site.now += if has_acted { 0 } else { PATIENCE_MS };
            self.site.settle();
        }
    }

    fn assert_agreement(&self) {
        let (
            Site {
                hosts,
                world,
                judge,
                ..
            },
            mut owed,
        ) = (&self.site, BTreeMap::<_, i64>::new());
        for (&id, order) in &self.orders {
            let (fate, was_accepted) = (
                self.fate(id),
                judge
                    .plans
                    .values()
                    .any(|it| it.order == Some(id) && it.is_accepted),
            );
            assert!(
                hosts
                    .iter()
                    .all(|it| it.book.view(id).unwrap().promise.state() == fate),
                "the agents disagree on {id}"
            );
            match fate {
                OrderState::Fulfilled => *owed.entry(&order.goal.0).or_default() += order.goal.1,
                OrderState::Withdrawn => assert!(order.was_withdrawn),
                OrderState::Broken => assert!(
                    self.has_mishaps || judge.seen.contains(judge::CROSSED),
                    "{id} broke by itself"
                ),
                _ => assert!(
                    !was_accepted,
                    "the accepted order {id} is lost, as {fate:?}"
                ),
            }
        }
        assert!(
            owed.iter()
                .all(|(name, &amount)| world.get(0, name) >= amount),
            "{owed:?} is not so in {world:?}"
        );
        for (agent, host) in hosts.iter().enumerate() {
            for holding in host
                .book
                .holdings(true)
                .iter()
                .filter(|it| !it.name.starts_with("(wants"))
            {
                let real = world.get(agent, holding.name.trim_matches(['(', ')']));
                let real = if holding.is_number {
                    real.to_string()
                } else {
                    (real > 0).to_string()
                };
                assert_eq!(
                    [&holding.on_hand, &holding.after_promises],
                    [&real; 2],
                    "{} at agent {agent}",
                    holding.name
                );
            }
        }
    }
}

fn plan_of(text: &str) -> RunId {
    RunId::from_bytes(u128::from_str_radix(text, 16).unwrap().to_be_bytes())
}

/// Runs the trials, and gives the share of them in which each thing was seen.
fn streams(name: &str, mishaps: bool) -> BTreeMap<String, f64> {
    let (counts, trials) = (RefCell::new(BTreeMap::<String, f64>::new()), Cell::new(0.0));
    for_seeds(QUICK_SEEDS, name, |rng| {
        let mut owners = Owners {
            site: Site::new(rng),
            orders: BTreeMap::new(),
            backups: BTreeMap::new(),
            has_mishaps: false,
        };
        owners.site.bad_luck = *[0.0, 0.003, 0.02].choose(owners.site.rng).unwrap();
        for _ in 0..800 {
            owners.act(mishaps);
            owners.site.judge.check(&owners.site.world);
        }
        owners.finish();
        owners.assert_agreement();
        let fates = owners
            .orders
            .keys()
            .map(|&it| format!("{:?}", owners.fate(it)));
        let seen: BTreeSet<_> = fates
            .chain(owners.site.judge.seen.iter().map(|&it| it.into()))
            .collect();
        seen.into_iter()
            .for_each(|it| *counts.borrow_mut().entry(it).or_default() += 1.0);
        trials.set(trials.get() + 1.0);
        format!("{} agents", owners.site.hosts.len())
    });
    let shares: BTreeMap<_, _> = counts
        .into_inner()
        .into_iter()
        .map(|(what, count)| (what, count / trials.get()))
        .collect();
    println!("{name}: {shares:?}");
    assert!(shares.get(judge::CONTENTION).is_none_or(|&it| it < 0.15));
    shares
}

#[test]
fn nothing_is_promised_twice_through_races_refusals_crashes_and_cut_links() {
    let shares = streams("racing orders", false);
    for (what, least) in [
        ("Fulfilled", 0.6),
        ("NoPlan", 0.5),
        ("a lost race", 0.3),
        ("Refused", 0.02),
        ("Expired", 0.02),
        ("an offer in parts", 0.05),
    ] {
        assert_share(&shares, what, least);
    }
}

#[test]
fn promises_are_repaired_or_broken_alike_at_every_agent() {
    let shares = streams("disturbed orders", true);
    for (what, least) in [
        ("Fulfilled", 0.5),
        ("Withdrawn", 0.2),
        ("Broken", 0.1),
        ("a promise that another broke", 0.1),
        ("a restore", 0.2),
        ("a lost piece", 0.02),
    ] {
        assert_share(&shares, what, least);
    }
}
