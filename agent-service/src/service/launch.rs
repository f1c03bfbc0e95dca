//! One run in the service, from its admission to its last message.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use entente_hosting::{Permit, continue_trace};
use entente_pddl::Declaration;
use entente_pddl::time::Ticks;
use entente_proto::v1::{InviteRequest, Run, RunState, RunTerms, StartRunRequest};
use entente_search::heuristic::HeuristicFactory;
use entente_search::{Algorithm, Privacy, SearchOptions};
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tonic::metadata::MetadataMap;
use tonic::{Code, Status};
use tracing::{Instrument, Span};

use super::active_runs::{ActiveRunGuard, Interruption};
use super::budget::MemoryGauge;
use super::invitations::invite;
use super::model::Model;
use super::notes::{Notes, Subject};
use super::promises::planning::Attempt;
use super::record::{self, Record};
use super::tenant::Tenant;
use super::transport::{ServiceTransport, Stored};
use super::{Agent, blocking, coordination, internal_fault, recovery};
use crate::inbox::{Backlog, Inbox};
use crate::link::{Links, Partner};
use crate::{Assignment, Driver, Ending, Event, Mailbox, RunId, StopReason};

const MEMORY_POLL: Duration = Duration::from_millis(100);

/// A run that the owner allows.
pub(super) struct Launch {
    pub agent: Arc<Agent>,
    pub tenant: Arc<Tenant>,
    pub permit: Permit,
    pub id: RunId,
    pub terms: RunTerms,
    /// In the order of the roster, with nothing in our own place.
    pub partners: Vec<Option<Partner>>,
    pub model: Arc<Model>,
    pub order: Order,
    /// The coordinator service that the starter chose.
    pub coordinator: Option<String>,
    pub time_limit: Duration,
    /// Set if the run looks for the plan of an order that holds.
    pub attempt: Option<Attempt>,
}

/// What our own user asked for. A run that a partner started has the default.
#[derive(Default)]
pub(super) struct Order {
    pub request: StartRunRequest,
    pub goal: Declaration,
    /// The tenant's floor holds in any case.
    pub privacy: Privacy,
    pub not_before: Ticks,
    pub due: Option<Ticks>,
}

/// What a run under way holds on to.
struct Running {
    guard: ActiveRunGuard,
    mailbox: Mailbox,
    links: Links,
    memory: Arc<MemoryGauge>,
    /// Invitations and the coordinator's stream, which end when this is dropped.
    tasks: JoinSet<()>,
    ended: oneshot::Receiver<(Record, Ending)>,
    notes: Notes,
    began: Instant,
}

impl Launch {
    /// Returns once the run is under way. The run does not depend on the request that began it.
    pub async fn start(mut self, metadata: &MetadataMap) -> Result<(), Status> {
        let span = tracing::info_span!(parent: None, "run", run = %self.id, tenant = %self.tenant.name, agent = %self.agent.name);
        continue_trace(&span, metadata);
        let (started, has_started) = oneshot::channel();
        let run = async move {
            match self.prepare().await {
                Ok(running) => {
                    _ = started.send(Ok(()));
                    self.supervise(running).await;
                }
                Err(status) => {
                    // The starter's book learns why from its caller.
                    if let Some(attempt) = self.attempt.take().filter(|_| !self.is_starter()) {
                        attempt
                            .conclude(&self.agent, &self.tenant, self.id, Vec::new(), None)
                            .await;
                    }
                    drop(self);
                    _ = started.send(Err(status));
                }
            }
        };
        tokio::spawn(run.instrument(span));
        has_started.await.unwrap_or_else(|_| Err(internal_fault()))
    }

    fn is_starter(&self) -> bool {
        matches!(self.partners.get(self.terms.starter as usize), Some(None))
    }

    async fn prepare(&mut self) -> Result<Running, Status> {
        // The wait for a coordinator that is down is part of the run's time.
        let (began, notes) = (Instant::now(), Notes::default());
        let request = &self.order.request;
        let view = Run {
            order: request.goal.clone(),
            request_id: request.request_id.clone(),
            reference: request.reference.clone(),
            attempt_for: self.attempt.iter().map(|it| it.order.to_string()).collect(),
            model_version: self.model.version.clone(),
            warnings: record::first_warnings(&self.model.warnings),
            ..record::begun(self.id, self.agent.name.as_str(), &self.terms)
        };
        if self.is_starter()
            && let Some((name, dialer)) = &self.tenant.coordinator
            && coordination::open_run(dialer, self.id, &self.terms, self.agent.deadline, &notes)
                .await?
        {
            self.coordinator = Some(name.to_string());
        }
        let (guard, mut driver, mailbox) = self.register(view).await?;
        let backlog = Backlog::new(self.tenant.memory_limit, self.terms.starter as usize);
        let given_bytes = self.model.bytes_with(&self.order.request.goal);
        let memory = Arc::new(MemoryGauge::new(backlog, given_bytes));
        let inbox = Inbox {
            mailbox: mailbox.clone(),
            backlog: Some(memory.backlog.clone()),
        };
        let Agent {
            name,
            deadline,
            link_server,
            ..
        } = &*self.agent;
        let links = Links::open_under(
            Some(self.tenant.name.clone()),
            self.id,
            name.as_str(),
            &self.partners,
            *deadline,
            link_server,
            &inbox,
        );
        let ((coordinator, reports), (end, ended)) =
            (mpsc::unbounded_channel(), oneshot::channel());
        let transport = ServiceTransport {
            agent: self.agent.clone(),
            id: self.id,
            run: guard.run.clone(),
            can_be_in_doubt: !self.is_starter() && self.attempt.is_none(),
            links: links.senders(),
            coordinator,
            memory: memory.clone(),
            notes: notes.clone(),
            stored: Stored::Nothing,
        };
        let span = Span::current();
        let thread = std::thread::Builder::new().name("search".into());
        thread
            .spawn(move || {
                let record = span.in_scope(|| transport.drive(&mut driver));
                // Freeing the search may take a while, and neither the owner nor the trace waits.
                drop(span);
                _ = end.send(record);
            })
            .map_err(|error| {
                tracing::error!(%error, "cannot start a thread");
                internal_fault()
            })?;

        let mut tasks = JoinSet::new();
        match (&self.coordinator, &self.tenant.coordinator) {
            (Some(chosen), Some((ours, dialer))) if chosen == ours.as_str() => {
                let attend = coordination::attend(
                    dialer.clone(),
                    self.id,
                    reports,
                    mailbox.clone(),
                    memory.backlog.clone(),
                    *deadline,
                    notes.clone(),
                );
                tasks.spawn(attend.in_current_span());
            }
            // Our owner does not trust it, so the starter has to take over.
            (Some(_), _) => mailbox.post(Event::CoordinatorLost),
            (None, _) => {}
        }
        if self.is_starter() {
            self.invite_partners(&mut tasks, &mailbox, &notes);
        }
        tracing::info!(
            agents = self.terms.roster.len(),
            optimal = self.terms.optimal,
            "run started"
        );
        (self.agent.active_runs).announce(&self.tenant.name, &guard.run.view.borrow());
        Ok(Running {
            guard,
            mailbox,
            links,
            memory,
            tasks,
            ended,
            notes,
            began,
        })
    }

    /// Claims the run's ID, among the active runs and in the store.
    async fn register(&mut self, view: Run) -> Result<(ActiveRunGuard, Driver, Mailbox), Status> {
        let mut options = SearchOptions::default();
        options.simulator = self
            .tenant
            .simulator
            .as_ref()
            .map(|contact| contact.for_run());
        options.privacy = self.order.privacy.max(self.tenant.privacy);
        options.refuses_subcontracting = self.tenant.refuses_subcontracting;
        options.declares_custody = self.tenant.declares_custody;
        if self.terms.optimal {
            options.algorithm = Algorithm::AStar;
        }
        // An optimal run with a heuristic that may overestimate could only be refused.
        let heuristic =
            (self.tenant.heuristic).filter(|it| it.is_admissible() || !self.terms.optimal);
        options.heuristic = heuristic.map(|it| Arc::new(it) as _);
        let mut assignment = Assignment::new(
            self.id,
            self.terms.clone(),
            self.attempt
                .as_ref()
                .map_or(&self.model.factor, |it| &it.factor)
                .clone(),
            options,
        );
        assignment.order = std::mem::take(&mut self.order.goal);
        (assignment.begins, assignment.due) = (self.order.not_before, self.order.due);
        if let Some(attempt) = &mut self.attempt {
            assignment.calendar = std::mem::take(&mut attempt.calendar);
        }
        assignment.anytime = self.order.request.anytime;
        assignment.checks_partners = true;
        assignment.withholds_cost = self.tenant.withholds_cost;
        assignment.refuses_full_disclosure = self.tenant.refuses_full_disclosure;
        assignment.order_limits = (self.tenant.allowances.iter())
            .filter_map(|(partner, it)| Some((partner.to_string(), it.orders.clone()?)))
            .collect();
        assignment.vocabulary = self.tenant.vocabulary_hash();
        assignment.delay = self.tenant.delay;
        assignment.has_coordinator_service = self.coordinator.is_some();
        let (agent, tenant, id) = (self.agent.clone(), self.tenant.name.clone(), self.id);
        let record_folder = self.tenant.record.clone();
        blocking(move || {
            let (mut driver, mailbox) = Driver::new(assignment)
                .map_err(|error| Status::invalid_argument(error.to_string()))?;
            // If an ID could be used again, a starter could overwrite a piece that it has
            // committed.
            let taken = || Status::already_exists("a run's ID cannot be used twice");
            let guard = agent
                .active_runs
                .insert(id, tenant.clone(), view.clone())
                .ok_or_else(taken)?;
            if agent.store.run(&tenant, id)?.is_some() {
                return Err(taken());
            }
            if let Some(folder) = record_folder {
                driver.record_in(&folder).map_err(|error| {
                    tracing::error!(%error, "cannot start a record");
                    internal_fault()
                })?;
            }
            agent.store.put_run(
                &tenant,
                id,
                &record::broken_off(view, record::STOPPED_DURING_RUN),
            )?;
            Ok((guard, driver, mailbox))
        })
        .await
    }

    fn invite_partners(&self, tasks: &mut JoinSet<()>, mailbox: &Mailbox, notes: &Notes) {
        let invitation = InviteRequest {
            run_id: self.id.as_bytes().into(),
            terms: Some(self.terms.clone()),
            coordinator: self.coordinator.clone().unwrap_or_default(),
            attempt: self.attempt.as_ref().map(|it| it.invitation.clone()),
        };
        for (position, partner) in self.partners.iter().cloned().enumerate() {
            let Some(partner) = partner else { continue };
            let span = tracing::info_span!("invite", partner = partner.name);
            let (invitation, mailbox, notes) = (invitation.clone(), mailbox.clone(), notes.clone());
            let (deadline, tenant) = (self.agent.deadline, self.tenant.clone());
            let is_abandoned = self.attempt.as_ref().map(|it| it.is_abandoned.clone());
            let task = async move {
                match (
                    timeout(
                        deadline,
                        invite(&tenant, &partner, &invitation, &notes, deadline),
                    )
                    .await,
                    is_abandoned,
                ) {
                    (Ok(Ok(())), _) => return,
                    (Ok(Err(Code::Aborted)), Some(is_abandoned)) => {
                        is_abandoned.store(true, Ordering::Relaxed);
                        mailbox.post(Event::Stop(StopReason::Cancelled));
                    }
                    _ => tracing::warn!(
                        reason = notes.get(&Subject::Partner(partner.name)),
                        "a partner did not join"
                    ),
                }
                mailbox.post(Event::PartnerLost(position));
            };
            tasks.spawn(task.instrument(span));
        }
    }

    async fn supervise(mut self, mut running: Running) {
        let began = running.began;
        let (record, ending) = self.enforce_budgets(&mut running).await.unzip();
        let Running {
            guard,
            links,
            tasks,
            ..
        } = running;
        let record = record.unwrap_or_else(|| {
            record::broken_off(guard.run.view.borrow().clone(), "the search crashed here")
        });
        let run = record.run.unwrap_or_default();
        let (state, stats) = (record::label(&run), run.stats.unwrap_or_default());
        // Never the message, which may hold private names.
        tracing::info!(state, left_out = ?run.left_out, expanded = stats.expanded, "run ended");
        self.agent
            .metrics
            .run_ended(&self.tenant.name, state, began.elapsed());
        self.agent
            .metrics
            .searched(&self.tenant.name, stats.expanded, stats.bytes_sent);
        self.permit.vacate();
        let is_in_doubt = run.state() == RunState::InDoubt;
        self.agent.active_runs.announce(&self.tenant.name, &run);
        guard.run.view.send_replace(run);
        if let Some(attempt) = self.attempt.take() {
            // After a restart, the order is planned again.
            let is_shut_down = matches!(
                *guard.run.interruption.borrow(),
                Some(Interruption::Shutdown)
            );
            attempt
                .is_abandoned
                .fetch_or(is_shut_down, Ordering::Relaxed);
            attempt
                .conclude(
                    &self.agent,
                    &self.tenant,
                    self.id,
                    self.terms.roster.clone(),
                    ending,
                )
                .await;
        }
        _ = timeout(self.agent.deadline, links.close()).await;
        drop((tasks, guard));
        if is_in_doubt {
            tokio::spawn(recovery::settle(
                self.agent,
                self.tenant.name.clone(),
                self.id,
            ));
        }
    }

    /// Waits for the run's thread. It gives nothing only if it panicked.
    async fn enforce_budgets(&self, running: &mut Running) -> Option<(Record, Ending)> {
        let mut time_is_up = pin!(sleep_until(running.began + self.time_limit));
        let mut interruptions = running.guard.run.interruption.subscribe();
        let event = loop {
            tokio::select! {
                record = &mut running.ended => return record.ok(),
                () = &mut time_is_up => break Event::Stop(StopReason::Timeout),
                Ok(asked) = interruptions.wait_for(Option::is_some) => match &*asked {
                    Some(Interruption::Cancelled(note)) => {
                        running.notes.set(Subject::Cancellation, note.clone());
                        break Event::Stop(StopReason::Cancelled);
                    }
                    Some(Interruption::Shutdown) | None => break Event::Shutdown,
                },
                () = sleep(MEMORY_POLL) => if running.memory.bytes() > self.tenant.memory_limit {
                    break Event::Stop(StopReason::OutOfMemory);
                },
            }
        };
        running.mailbox.post(event);
        (&mut running.ended).await.ok()
    }
}
