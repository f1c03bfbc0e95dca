//! In a run with time, the two rounds of set-up that find the clocks that agents share.

use entente_pddl::ground::GroundTask;
use entente_pddl::numeric::{Numeric, function_marker};
use entente_pddl::time::{MAX_TIME, TimeNews, Timing, ticks_around};
use entente_pddl::{Declaration, Factor, GroundError, PublicAtom};
use entente_search::{Seat, TimeTerms};

use super::Assignment;
use crate::wire::{Payload, TimeFlags};

/// What the agents of a run have settled about time.
#[derive(Clone, Copy)]
pub(super) struct RunTime {
    pub terms: TimeTerms,
    /// Whether no agent has steps that could overlap to reach a goal that grounding does not.
    pub rules_out_overlap: bool,
}

impl RunTime {
    /// What an agent brings to a run by itself. None if that has nothing to do with time.
    pub fn of(own: &Assignment) -> Option<Self> {
        let mut terms = TimeTerms::default();
        (terms.begins, terms.due) = (own.begins, own.due);
        // `total-time` counts steps in a model without time, and that is no wish for haste.
        if own.factor.is_timed() {
            terms.weight = own.factor.time_weight();
        }
        (own.factor.is_timed() || own.due.is_some() || own.begins > 0).then_some(Self {
            terms,
            rules_out_overlap: false,
        })
    }

    /// Adds the terms of a partner to `time`.
    pub fn merge(time: &mut Option<Self>, theirs: TimeTerms) {
        let Self { terms, .. } = time.get_or_insert(Self {
            terms: theirs,
            rules_out_overlap: false,
        });
        (terms.weight, terms.begins) = (
            terms.weight.max(theirs.weight),
            terms.begins.max(theirs.begins),
        );
        terms.due = terms.due.into_iter().chain(theirs.due).min();
    }
}

/// One agent's side of the two rounds.
pub(super) struct ClockRounds {
    timing: Timing,
    wants: Vec<PublicAtom>,
    /// By agent and round.
    news: Vec<[TimeNews; 2]>,
    flags: TimeFlags,
    me: usize,
    pub is_second: bool,
}

/// What grounding has left an agent with.
pub(super) struct Groundwork<'a> {
    pub factor: &'a Factor,
    pub task: &'a GroundTask,
    pub run: &'a Declaration,
    pub wants: Vec<PublicAtom>,
    pub reached: &'a [PublicAtom],
}

impl ClockRounds {
    /// Also returns the message of the first round. `is_bounded` says whether there is a cost to beat.
    pub fn start(
        own: &Assignment,
        ground: Groundwork,
        seat: Seat,
        is_bounded: bool,
    ) -> Result<(Self, Payload), GroundError> {
        let Groundwork {
            factor,
            task,
            run,
            wants,
            reached,
        } = ground;
        let mut timing = Timing::new(factor, task, run)?;
        timing.start_after(&own.calendar);
        // Each of these tells something of the model, so it is said only where it can matter.
        let flags = TimeFlags {
            has_untold_events: false,
            is_free: is_bounded && !task.has_costs(),
            rules_out_overlap: has_lost_goal(run, reached) && !timing.may_need_overlap(),
        };
        let mut news = vec![<[TimeNews; 2]>::default(); seat.agents];
        news[seat.me][0] = timing.first_news(&wants);
        let first = Payload::timing(&news[seat.me][0], TimeFlags::default());
        Ok((
            Self {
                timing,
                wants,
                news,
                flags,
                me: seat.me,
                is_second: false,
            },
            first,
        ))
    }

    /// What this agent has said in the round under way.
    pub fn own_news(&self) -> &TimeNews {
        &self.news[self.me][usize::from(self.is_second)]
    }

    pub fn hear(&mut self, partner: usize, news: TimeNews, theirs: TimeFlags) {
        self.news[partner][usize::from(self.is_second)] = news;
        if self.is_second {
            self.flags.has_untold_events |= theirs.has_untold_events;
            self.flags.is_free &= theirs.is_free;
            self.flags.rules_out_overlap &= theirs.rules_out_overlap;
        }
    }

    /// Ends the first round, and returns the message of the second.
    pub fn answer(&mut self) -> Payload {
        let first = Vec::from_iter(self.news.iter().map(|it| &it[0]));
        self.news[self.me][1] = self.timing.second_news(&self.wants, &first);
        self.flags.has_untold_events = self.timing.has_untold_events(&self.news[self.me]);
        self.is_second = true;
        Payload::timing(self.own_news(), self.flags)
    }

    /// Ends the second round.
    pub fn finish(mut self, run: &Declaration, time: &mut RunTime) -> Result<Timing, GroundError> {
        self.timing.settle(&self.news, self.me, run)?;
        let told = self
            .news
            .iter()
            .flatten()
            .flat_map(|it| &it.events)
            .map(|it| it.1.time.1);
        let untold = ticks_around(MAX_TIME).filter(|_| self.flags.has_untold_events);
        time.terms.last_event = told.chain(untold.map(|it| it.1)).max();
        (time.terms.has_costs, time.terms.cost_decimals) = (!self.flags.is_free, run.cost_decimals);
        time.rules_out_overlap = self.flags.rules_out_overlap;
        Ok(self.timing)
    }
}

/// Whether nobody has announced a way to some public goal.
fn has_lost_goal(run: &Declaration, reached: &[PublicAtom]) -> bool {
    run.goal_true
        .iter()
        .any(|goal| match Numeric::of(goal.atom()) {
            Some(numeric) => (numeric.fluents().iter()).all(|it| {
                !run.changed_predicates
                    .contains(&function_marker(&it.predicate))
            }),
            None => !reached.contains(goal) && !run.init.contains(goal),
        })
}
