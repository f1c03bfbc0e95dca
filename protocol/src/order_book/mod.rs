//! Orders that hold, as a state machine: promising, approving, carrying out and repairing.
//!
//! Agents tell each other *notices*, which `replication` brings to all of them in causal order.
//! Notices and an agent's private entries make up its `journal`, and everything else follows from
//! that. A run finds pieces (`attempts`), whose public effects are offered and then proposed as a
//! `plan`. Plans stand in one sequence, and the `standing` state is the state after all of them.
//! `voting` accepts a plan that runs in its place and undoes no `goals`, and stops one that no longer does. The `schedule`
//! says which steps may begin, and the `forecast` when. `owner` has what users do, and `view` what they see.

mod attempts;
mod forecast;
mod goals;
mod journal;
mod order;
mod owner;
mod plan;
mod replication;
mod schedule;
mod spelling;
mod standing;
mod view;
mod voting;

use std::collections::{BTreeMap, BTreeSet};

use entente_pddl::state::{BadStatement, Changes, NewObject};
use entente_pddl::{BadOrder, Factor};
use entente_proto::v1::{JournalEntry, OwnPiece, journal_entry, notice};

use self::attempts::Candidate;
pub use self::attempts::{Brief, CannotJoin};
use self::forecast::Timeline;
use self::order::Order;
pub use self::owner::StepFailure;
use self::plan::{Part, Plan, Position};
use self::replication::{NoticeLog, Peer};
use self::schedule::Schedule;
pub use self::view::OrderView;
use crate::RunId;

/// What an owner has configured.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BookSettings {
    /// The other agents of the tenant. Each must list the same ones.
    pub partners: BTreeSet<String>,
    /// Whether a person approves each piece.
    pub is_manual: bool,
    /// How long an order may wait: for an approval, for another order, or for a partner to return.
    pub max_wait_ms: u64,
    /// How long a partner that is up takes to answer, at most.
    pub patience_ms: u64,
}

impl BookSettings {
    /// Approval is automatic, and an order may wait for a day.
    pub fn new(partners: BTreeSet<String>, patience_ms: u64) -> Self {
        Self {
            partners,
            is_manual: false,
            max_wait_ms: 24 * 60 * 60 * 1000,
            patience_ms,
        }
    }
}

/// Why the book cannot do what it was asked. The message is for the owner alone.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BookError {
    /// There is no order with that ID.
    #[error("this tenant has no such order")]
    UnknownOrder,
    /// The order has moved on from the plan that the user saw.
    #[error("the order has another plan by now: look at it again")]
    OtherPlan,
    /// The agent was restored.
    #[error(
        "this agent was restored, and knows less than it did: mark the steps that are done, correct the stock, and confirm the state"
    )]
    NeedsReview,
    /// The order or the step is not in a state for that.
    #[error("{0}")]
    OutOfTurn(String),
    /// Facts or objects do not fit the model.
    #[error(transparent)]
    Statement(#[from] BadStatement),
    /// The goal does not.
    #[error(transparent)]
    Goal(#[from] BadOrder),
}

/// One agent's orders and standing state, for one tenant. It does no I/O and reads no clock.
///
/// After each call that takes `&mut self`, store all of [`take_unsaved`](Self::take_unsaved) at
/// once and durably, before anything that the call gave is sent or shown. If that fails, drop the
/// book and [`open`](Self::open) it again.
pub struct OrderBook {
    me: String,
    settings: BookSettings,
    /// As the owner loaded it.
    model: Factor,
    /// The model with the objects and first facts that orders have brought. None if out of date.
    factor: Option<Factor>,
    own_objects: BTreeSet<NewObject>,
    /// The orders that have brought objects, by the position of their first plans.
    bringing_objects: BTreeMap<Position, RunId>,
    incarnation: u64,
    now: u64,
    opened_ms: u64,
    log: NoticeLog,
    peers: BTreeMap<String, Peer>,
    orders: BTreeMap<RunId, Order>,
    /// The agent's own orders that are neither fulfilled nor closed.
    own_open_orders: BTreeSet<RunId>,
    /// The corrections of any agent that are not yet accepted, and the position of the last that is.
    open_corrections: BTreeSet<RunId>,
    last_correction: u64,
    plans: BTreeMap<RunId, Plan>,
    /// The plans that are not yet part of `base`.
    open: BTreeSet<Position>,
    /// What plans that are over have done in public, and all that is done or corrected in private.
    base: Changes,
    /// The clocks that those plans have left.
    past: Timeline,
    /// The last of those plans, and the hash of them all.
    folded: (u64, u64),
    last_position: u64,
    last_voted: Option<Position>,
    /// By run and agent, until the run's plan is proposed.
    offers: BTreeMap<RunId, BTreeMap<String, Part>>,
    pieces: BTreeMap<RunId, OwnPiece>,
    candidates: BTreeMap<RunId, Candidate>,
    /// None if out of date.
    schedule: Option<Schedule>,
    needs_review: bool,
    unsaved: Vec<JournalEntry>,
    changed: BTreeSet<RunId>,
}

impl OrderBook {
    /// Takes up where `journal` ends. `incarnation` must be fresh and random.
    pub fn open(
        model: Factor,
        settings: BookSettings,
        journal: impl IntoIterator<Item = JournalEntry>,
        incarnation: u64,
        now: u64,
    ) -> Self {
        let mut book = Self {
            me: model.agent().into(),
            settings,
            model,
            factor: None,
            own_objects: BTreeSet::new(),
            bringing_objects: BTreeMap::new(),
            incarnation,
            now,
            opened_ms: now,
            log: NoticeLog::default(),
            peers: BTreeMap::new(),
            orders: BTreeMap::new(),
            own_open_orders: BTreeSet::new(),
            open_corrections: BTreeSet::new(),
            last_correction: 0,
            plans: BTreeMap::new(),
            open: BTreeSet::new(),
            base: Changes::default(),
            past: Timeline::default(),
            folded: (0, 0),
            last_position: 0,
            last_voted: None,
            offers: BTreeMap::new(),
            pieces: BTreeMap::new(),
            candidates: BTreeMap::new(),
            schedule: None,
            needs_review: false,
            unsaved: Vec::new(),
            changed: BTreeSet::new(),
        };
        journal.into_iter().for_each(|entry| book.apply(&entry));
        book.changed.clear();
        book.react();
        book
    }

    /// The journal to open in place of `current`, to restore `backup`. None if `current` has entries
    /// that partners could not have given back, which must not be lost.
    pub fn restored(
        backup: Vec<JournalEntry>,
        current: Vec<JournalEntry>,
        now: u64,
    ) -> Option<Vec<JournalEntry>> {
        use journal_entry::Body::{Corrected, Done, NeedsReview, Piece};
        // An agent under review may have recorded steps that it knows only from its own notices.
        let is_own = |it: &JournalEntry| matches!(it.body, Some(Piece(_) | Corrected(_)));
        let review = JournalEntry {
            unix_ms: now,
            run: Vec::new(),
            body: Some(NeedsReview(true)),
        };
        let heard = current
            .iter()
            .filter(|it| !matches!(it.body, Some(Done(_))))
            .cloned();
        (!current.iter().any(is_own))
            .then(|| backup.into_iter().chain(heard).chain([review]).collect())
    }

    /// Whether the agent was restored, and waits for its owner.
    pub fn needs_review(&self) -> bool {
        self.needs_review
    }

    /// Puts other settings in force and, if given, another model. What is done or corrected stays so.
    pub fn reconfigure(&mut self, settings: BookSettings, model: Option<Factor>) {
        self.settings = settings;
        if let Some(model) = model {
            (self.model, self.factor) = (model, None);
            let pieces = self.plans.values_mut().flat_map(|it| &mut it.own);
            pieces.for_each(|it| it.timing = None);
            self.invalidate_from(None);
        }
        self.react();
    }

    /// Says what time it is, in milliseconds since 1970. Call it before any other change.
    pub fn set_time(&mut self, now: u64) {
        self.now = now;
    }

    /// Acts on deadlines. Call it a few times a second.
    pub fn handle_tick(&mut self) {
        self.react();
    }

    /// The entries to add to the journal.
    pub fn take_unsaved(&mut self) -> Vec<JournalEntry> {
        std::mem::take(&mut self.unsaved)
    }

    /// The orders that have had news since the last call.
    pub fn take_changed(&mut self) -> BTreeSet<RunId> {
        std::mem::take(&mut self.changed)
    }

    /// How many agents must vote for a plan. Any two plans then share a voter.
    pub fn majority(&self) -> usize {
        self.settings.partners.len().div_ceil(2) + 1
    }

    fn record(&mut self, run: Option<RunId>, body: journal_entry::Body) {
        let run = run.map(|it| it.as_bytes().into()).unwrap_or_default();
        let entry = JournalEntry {
            unix_ms: self.now,
            run,
            body: Some(body),
        };
        self.apply(&entry);
        self.unsaved.push(entry);
    }

    fn announce(&mut self, id: RunId, body: notice::Body) {
        let notice = self.log.next(&self.me, self.incarnation, id, body);
        self.record(None, journal_entry::Body::Notice(notice));
    }

    /// Does all that follows from what is known, one notice at a time.
    fn react(&mut self) {
        loop {
            self.catch_up_with_own_notices();
            self.time_pieces();
            self.fold();
            self.replay();
            if !self.needs_review
                && (self.act_on_plans() || self.act_on_candidates() || self.act_on_orders())
            {
                continue;
            }
            if self.schedule.is_some() {
                return;
            }
            self.update_forecasts();
            self.schedule = Some(Schedule::of(self));
        }
    }

    fn open_plans(&self) -> impl DoubleEndedIterator<Item = &Plan> + Clone {
        self.open.iter().filter_map(|it| self.plans.get(&it.1))
    }

    fn plans_before(&self, plan: &Plan) -> impl Iterator<Item = &Plan> + Clone {
        self.open
            .range(..plan.position)
            .filter_map(|it| self.plans.get(&it.1))
    }
}
