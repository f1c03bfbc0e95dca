//! Finding the clocks that agents share, in two rounds.
//!
//! First each agent names the public variables that its steps change. Then each says which of those
//! it reads. Timed literals and earlier promises are told only for what is wanted or used.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashSet;

use super::{Clock, Event, Moments, Timing, Touch, Tracked, spell_time};
use crate::ground::Atom;
use crate::numeric::{function_marker, function_of};
use crate::state::Variable;
use crate::{Declaration, GroundError, PublicAtom};

/// What an agent tells its partners about time in one round. A fluent is named by the predicate of
/// its values, and its objects. Every list is sorted.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimeNews {
    /// What its steps set or assign.
    pub writes: Vec<PublicAtom>,
    /// What they only add to.
    pub adds: Vec<PublicAtom>,
    /// What they read: first the facts that nobody wants, and then what anybody changes.
    pub reads: Vec<PublicAtom>,
    /// Timed literals.
    pub events: Vec<(PublicAtom, Event)>,
    /// The clocks that its earlier promises leave.
    pub calendar: Vec<(PublicAtom, Clock)>,
}

impl TimeNews {
    /// What it says, a line for each item, for people to read.
    pub fn lines(&self) -> Vec<String> {
        let name = |it: &PublicAtom| receive(it).atom.to_string();
        let lists = [
            ("changes", &self.writes),
            ("adds to", &self.adds),
            ("reads", &self.reads),
        ];
        let uses = (lists.into_iter())
            .flat_map(|(verb, all)| all.iter().map(move |it| format!("{verb} {}", name(it))));
        let events = self.events.iter().map(|(fact, Event { time, holds })| {
            format!("{} becomes {holds} at {}", name(fact), spell_time(time.0))
        });
        let promised = self.calendar.iter().map(|(variable, clock)| {
            let until = spell_time(clock.writable.saturating_sub(1));
            format!("promised steps use {} until {until}", name(variable))
        });
        uses.chain(events).chain(promised).collect()
    }
}

fn publish(variable: &Variable) -> Option<PublicAtom> {
    let Atom { predicate, args } = variable.atom.clone();
    let predicate = if variable.is_number {
        function_marker(&predicate)
    } else {
        predicate
    };
    variable
        .is_public
        .then_some(PublicAtom(Atom { predicate, args }))
}

fn receive(atom: &PublicAtom) -> Variable {
    let Atom { predicate, args } = atom.atom().clone();
    let function = function_of(&predicate).map(Into::into);
    let is_number = function.is_some();
    Variable::public(
        Atom {
            predicate: function.unwrap_or(predicate),
            args,
        },
        is_number,
    )
}

/// How one agent, or all of them, use a variable.
#[derive(Clone, Copy, Default)]
struct Usage {
    reads: bool,
    writes: bool,
    adds: bool,
}

impl Usage {
    fn note(&mut self, touch: &Touch) {
        self.reads |= touch.reads.any();
        self.writes |= touch.writes.any() && !touch.only_adds;
        self.adds |= touch.writes.any() && touch.only_adds;
    }

    fn join(self, other: Self) -> Self {
        Self {
            reads: self.reads || other.reads,
            writes: self.writes || other.writes,
            adds: self.adds || other.adds,
        }
    }

    /// Whether the order of the steps that use it matters.
    fn orders(self) -> bool {
        self.writes || self.adds && self.reads
    }
}

impl Timing {
    fn usage(&self) -> Vec<Usage> {
        let mut usage = vec![Usage::default(); self.tracked.len()];
        for touch in self.steps.iter().flat_map(|it| &it.1.touches) {
            usage[touch.variable as usize].note(touch);
        }
        usage
    }

    /// The news of the first round. `wants` are those of all agents in grounding.
    pub fn first_news(&self, wants: &[PublicAtom]) -> TimeNews {
        let mut news = TimeNews::default();
        for (tracked, usage) in self.tracked.iter().zip(self.usage()) {
            let list = if usage.writes {
                &mut news.writes
            } else {
                &mut news.adds
            };
            list.extend(publish(&tracked.variable).filter(|_| usage.writes || usage.adds));
        }
        // Even an effect that nobody needs must not look at a fact while a timed literal changes it.
        let touches = self.steps.iter().flat_map(|it| &it.1.touches);
        let unsure = touches.filter(|it| it.is_uncertain && it.reads.any());
        let unsure = unsure.map(|it| &self.tracked[it.variable as usize].variable);
        let unsure = unsure.filter(|it| !it.is_number).filter_map(publish);
        let unsure = BTreeSet::from_iter(unsure).into_iter();
        news.reads.extend(unsure.filter(|it| !is_wanted(it, wants)));
        self.tell_of(|it| is_wanted(it, wants), news)
    }

    /// The news of the second round, given that of all agents in the first.
    pub fn second_news(&mut self, wants: &[PublicAtom], first: &[&TimeNews]) -> TimeNews {
        let changed: HashSet<_> = first
            .iter()
            .flat_map(|it| it.writes.iter().chain(&it.adds))
            .collect();
        let told = first.iter().flat_map(|news| {
            (news.events.iter().map(|it| &it.0)).chain(news.calendar.iter().map(|it| &it.0))
        });
        let mut positions = self.positions();
        for atom in first
            .iter()
            .flat_map(|it| it.writes.iter().chain(&it.adds))
            .chain(told)
        {
            self.entry(&mut positions, receive(atom));
        }
        self.close_open_reads();
        let read = self
            .tracked
            .iter()
            .zip(self.usage())
            .filter(|it| it.1.reads);
        let read = read.filter_map(|it| publish(&it.0.variable));
        let news = TimeNews {
            reads: read.filter(|it| changed.contains(it)).collect(),
            ..TimeNews::default()
        };
        let is_used = |atom: &PublicAtom| {
            changed.contains(atom) || first.iter().any(|it| is_wanted(atom, &it.reads))
        };
        self.tell_of(|it| is_used(it) && !is_wanted(it, wants), news)
    }

    /// The most that it can tell in the second round, beside partners that change all they can.
    pub fn most_news(&mut self, wants: &[PublicAtom]) -> TimeNews {
        let public = self.tracked.iter().filter(|it| !it.variable.is_open());
        let changed = TimeNews {
            writes: public.filter_map(|it| publish(&it.variable)).collect(),
            ..TimeNews::default()
        };
        self.second_news(wants, &[&changed])
    }

    /// Whether a step heeds timed literals that the agent has not `told` in either round.
    pub fn has_untold_events(&self, told: &[TimeNews; 2]) -> bool {
        let told: HashSet<_> = told
            .iter()
            .flat_map(|it| &it.events)
            .map(|it| &it.0)
            .collect();
        let mut used = self
            .tracked
            .iter()
            .zip(self.usage())
            .filter(|it| it.1.reads || it.1.writes);
        used.any(|(it, _)| {
            !it.events.is_empty() && publish(&it.variable).is_none_or(|it| !told.contains(&it))
        })
    }

    fn tell_of(&self, is_due: impl Fn(&PublicAtom) -> bool, mut news: TimeNews) -> TimeNews {
        let tracked = self
            .tracked
            .iter()
            .filter(|it| !it.events.is_empty() || it.clock.writable > 0);
        for Tracked {
            variable,
            clock,
            events,
            ..
        } in tracked
        {
            if let Some(atom) = publish(variable).filter(&is_due) {
                news.events
                    .extend(events.iter().map(|&it| (atom.clone(), it)));
                news.calendar
                    .extend((clock.writable > 0).then_some((atom, *clock)));
            }
        }
        for list in [&mut news.writes, &mut news.adds, &mut news.reads] {
            list.sort_unstable();
        }
        news.events.sort_unstable();
        news.calendar
            .sort_unstable_by(|one, other| one.0.cmp(&other.0));
        news
    }

    /// A step that reads under a quantifier or through a rule reads every variable that fits.
    fn close_open_reads(&mut self) {
        self.close_open_reads_of(|_| true);
    }

    /// Adds the reads of the variables that are `chosen`. The open reads stay, for those to come.
    pub(super) fn close_open_reads_of(&mut self, chosen: impl Fn(&Variable) -> bool) {
        let closed = || {
            (0..)
                .zip(&self.tracked)
                .filter(|it| !it.1.variable.is_open() && chosen(&it.1.variable))
        };
        let fitting = |open: &Tracked| {
            let fitting = closed().filter(|it| it.1.variable.meets(&open.variable));
            open.variable
                .is_open()
                .then(|| Vec::from_iter(fitting.map(|it| it.0)))
        };
        let fitting = Vec::from_iter(self.tracked.iter().map(fitting));
        for (_, step) in &mut self.steps {
            let is_open = |it: &&Touch| fitting[it.variable as usize].is_some();
            for open in Vec::from_iter(step.touches.iter().filter(is_open).copied()) {
                for &variable in fitting[open.variable as usize].iter().flatten() {
                    let at = step.touches.partition_point(|it| it.variable < variable);
                    if step
                        .touches
                        .get(at)
                        .is_none_or(|it| it.variable != variable)
                    {
                        step.touches.insert(at, Touch { variable, ..open });
                    }
                    let (touch, more) = (&mut step.touches[at], open.reads);
                    touch.is_uncertain = true;
                    touch.reads = Moments {
                        start: touch.reads.start || more.start,
                        throughout: touch.reads.throughout || more.throughout,
                        end: touch.reads.end || more.end,
                    };
                }
            }
        }
    }

    /// Keeps the clocks that matter, the shared ones first. `news` has both rounds of each agent, and
    /// `me` is this agent's place among them. With no partners it may be empty.
    pub fn settle(
        &mut self,
        news: &[[TimeNews; 2]],
        me: usize,
        run: &Declaration,
    ) -> Result<(), GroundError> {
        let said = news.iter().flatten();
        for changed in said.flat_map(|it| it.writes.iter().chain(&it.adds)) {
            let predicate = &changed.atom().predicate;
            if let Some((_, name)) = self.fixed.iter().find(|it| it.0 == *predicate) {
                return Err(GroundError::SharedCost(name.to_string()));
            }
        }
        let mut positions = self.positions();
        let mut users = BTreeMap::<&PublicAtom, BTreeMap<usize, Usage>>::new();
        for (agent, rounds) in news.iter().enumerate() {
            for said in rounds {
                let lists = [&said.reads, &said.writes, &said.adds]
                    .into_iter()
                    .enumerate();
                for (kind, atom) in
                    lists.flat_map(|(kind, list)| list.iter().map(move |it| (kind, it)))
                {
                    let usage = users.entry(atom).or_default().entry(agent).or_default();
                    *usage = usage.join(Usage {
                        reads: kind == 0,
                        writes: kind == 1,
                        adds: kind == 2,
                    });
                }
                for (atom, event) in &said.events {
                    self.entry(&mut positions, receive(atom))
                        .events
                        .push(*event);
                }
                for (atom, clock) in &said.calendar {
                    let tracked = self.entry(&mut positions, receive(atom));
                    tracked.clock = tracked.clock.join(*clock);
                }
            }
        }
        users.retain(|_, it| {
            it.len() > 1
                && it
                    .values()
                    .copied()
                    .fold(Usage::default(), Usage::join)
                    .orders()
        });
        let mut order = Vec::new();
        for (atom, users) in &users {
            let tracked = self.entry(&mut positions, receive(atom));
            let partners = users.iter().filter(|it| *it.0 != me);
            tracked.partners = partners
                .map(|(&agent, it)| (agent, it.writes || it.adds))
                .collect();
            tracked.is_written = true;
            tracked.clock.holds |=
                tracked.clock.readable == 0 && run.init.binary_search(atom).is_ok();
            order.push(positions[&receive(atom)] as usize);
        }
        self.shared = order.len();
        self.close_open_reads();
        let mut is_awaited = vec![false; self.tracked.len()];
        (self.steps.iter().filter_map(|it| it.1.awaits))
            .for_each(|it| is_awaited[it.0 as usize] = true);
        for (at, usage) in self.usage().into_iter().enumerate() {
            let tracked = &mut self.tracked[at];
            tracked.events.sort_unstable();
            tracked.events.dedup();
            tracked.clock.holds &= !tracked.events.is_empty();
            let is_used = usage.reads || usage.writes || usage.adds || is_awaited[at];
            let is_timed = !tracked.events.is_empty() || tracked.clock.writable > 0;
            if !tracked.is_written && (usage.orders() || is_used && is_timed) {
                tracked.is_written = usage.writes || usage.adds;
                order.push(at);
            }
        }
        self.check_events(run)?;
        self.keep(&order);
        Ok(())
    }

    /// A step can wait for a timed literal only if it is sure which truth it needs and leaves.
    fn check_events(&self, run: &Declaration) -> Result<(), GroundError> {
        let refuse = |feature, tracked: &Tracked| {
            Err(GroundError::Unsupported {
                feature,
                fact: tracked.variable.atom.to_string(),
            })
        };
        for tracked in self.tracked.iter().filter(|it| !it.events.is_empty()) {
            let mut public = run.goal_true.iter().chain(&run.goal_false).map(receive);
            if public.any(|it| it == tracked.variable)
                || self.goal.iter().any(|it| it.meets(&tracked.variable))
            {
                return refuse("goals on a fact that a timed literal changes", tracked);
            }
            if tracked
                .events
                .windows(2)
                .any(|it| it[0].time == it[1].time && it[0].time.0 == it[0].time.1)
            {
                return refuse(
                    "timed literals that make a fact both true and false at one time",
                    tracked,
                );
            }
        }
        for touch in self.steps.iter().flat_map(|it| &it.1.touches) {
            let tracked = &self.tracked[touch.variable as usize];
            if touch.is_uncertain && !tracked.events.is_empty() {
                return refuse(
                    "disjunctions, quantifiers, rules and conditional effects over a fact that a timed literal changes",
                    tracked,
                );
            }
        }
        Ok(())
    }

    /// Keeps the variables at `order`, and numbers them in that order.
    pub(super) fn keep(&mut self, order: &[usize]) {
        let mut numbers = vec![None; self.tracked.len()];
        (order.iter().zip(0..)).for_each(|(&old, new)| numbers[old] = Some(new));
        self.tracked = order.iter().map(|&at| self.tracked[at].clone()).collect();
        for (_, step) in &mut self.steps {
            (step.touches).retain_mut(|it| {
                numbers[it.variable as usize]
                    .map(|new| it.variable = new)
                    .is_some()
            });
            step.touches.sort_unstable_by_key(|it| it.variable);
            step.awaits = step
                .awaits
                .and_then(|(old, holds)| Some((numbers[old as usize]?, holds)));
        }
    }
}

fn is_wanted(atom: &PublicAtom, wants: &[PublicAtom]) -> bool {
    let mut valued = atom.atom().clone();
    (valued.args).extend(function_of(&valued.predicate).map(|_| PublicAtom::ANY.into()));
    wants.iter().any(|it| it.covers(&valued))
}
