//! What each entry of the journal does to the book. A notice that its author has no right to is passed over.

use entente_proto::v1::journal_entry::Body as Entry;
use entente_proto::v1::notice::Body as News;
use entente_proto::v1::{JournalEntry, OrderState, Proposal};

use super::OrderBook;
use super::order::Order;
use super::plan::{Part, Piece, Plan};
use super::spelling::{read_id, read_objects, read_private, read_public, read_term};
use crate::RunId;

impl OrderBook {
    pub(super) fn apply(&mut self, entry: &JournalEntry) {
        match (&entry.body, read_id(&entry.run)) {
            (Some(Entry::Notice(notice)), _) => {
                if let (Some(author), Some(id), Some(news)) =
                    (self.log.push(notice), read_id(&notice.id), &notice.body)
                {
                    self.apply_notice(author, id, news, entry.unix_ms);
                }
            }
            (Some(Entry::Corrected(correction)), _) => {
                self.base.append(&read_private(&correction.changes));
                self.own_objects.extend(read_objects(&correction.objects));
                self.factor.take_if(|_| !correction.objects.is_empty());
                self.invalidate_from(None);
            }
            (Some(Entry::NeedsReview(needs_review)), _) => self.needs_review = *needs_review,
            (Some(Entry::Piece(piece)), Some(run)) => _ = self.pieces.insert(run, piece.clone()),
            (Some(body), Some(run)) => self.apply_to_own_piece(run, body),
            (_, _) => {}
        }
    }

    fn apply_to_own_piece(&mut self, run: RunId, body: &Entry) {
        let Some(plan) = self.plans.get_mut(&run) else {
            return;
        };
        self.changed.insert(plan.order);
        match (body, &mut plan.own) {
            (Entry::Heard(heard), _) => {
                let known = plan.heard.insert(heard.agent.clone(), heard.clone());
                (self.schedule).take_if(|_| known.and_then(|it| it.delays) != heard.delays);
            }
            (Entry::Late(late), Some(own)) => {
                own.late_until.insert(late.step as usize, late.until);
                self.schedule = None;
            }
            (Entry::ApprovedBy(user), Some(own)) => own.approved_by = Some(user.clone()),
            (Entry::Stop(stop), Some(own)) => own.stop = Some(stop.clone()),
            (Entry::Done(effects), Some(own)) if own.done < own.steps.len() => {
                own.done += 1;
                self.base.append(&read_private(&effects.changes));
                self.schedule = None;
            }
            (_, _) => {}
        }
    }

    fn apply_notice(&mut self, author: &str, id: RunId, news: &News, at: u64) {
        match news {
            News::Placed(placed) if !self.orders.contains_key(&id) => {
                let order = Order {
                    starter: author.into(),
                    placed: placed.clone(),
                    placed_ms: at,
                    decided_ms: 0,
                    plans: Vec::new(),
                    closed: None,
                    tries: 0,
                    not_before_ms: 0,
                };
                self.open_corrections
                    .extend(order.is_correction().then_some(id));
                self.orders.insert(id, order);
                self.own_open_orders
                    .extend((author == self.me).then_some(id));
                self.changed.insert(id);
            }
            News::Closed(closed) if closed.state() >= OrderState::NoPlan => {
                let order = self.orders.get_mut(&id).filter(|it| it.starter == author);
                // A starter that was restored may close an order twice.
                if let Some(order) =
                    order.filter(|it| it.closed.as_ref().is_none_or(|it| it.state < closed.state))
                {
                    (order.closed, order.decided_ms) = (Some(closed.clone()), at);
                    self.changed.insert(id);
                }
            }
            News::Offer(offer) if !self.plans.contains_key(&id) => {
                self.offers
                    .entry(id)
                    .or_default()
                    .insert(author.into(), Part::read(offer));
            }
            News::Proposal(proposal) if !self.plans.contains_key(&id) => {
                _ = self.add_plan(author, id, proposal, at)
            }
            _ => self.apply_to_plan(author, id, news, at),
        }
    }

    fn add_plan(&mut self, author: &str, run: RunId, proposal: &Proposal, at: u64) -> Option<()> {
        let id = read_id(&proposal.order)?;
        let order = self.orders.get_mut(&id).filter(|it| it.starter == author)?;
        let mut parts = self.offers.remove(&run)?;
        parts.retain(|agent, part| part.open_from.is_none() && proposal.members.contains(agent));
        (parts.len() == proposal.members.len() && parts.contains_key(author)).then_some(())?;
        let own = parts
            .get(&self.me)
            .map(|part| match self.pieces.remove(&run) {
                Some(piece) => Piece::read(&piece, part),
                None if order.is_correction() => Piece::default(),
                None => Piece::lost(part),
            });
        let goal = [(&proposal.goal_true, true), (&proposal.goal_false, false)];
        let position = (proposal.position, run);
        let plan = Plan {
            position,
            order: id,
            starter: author.into(),
            is_correction: order.is_correction(),
            proposed_ms: at,
            active_ms: at,
            parts,
            goal: goal
                .iter()
                .flat_map(|&(terms, sign)| terms.iter().map(move |it| (read_term(it), sign)))
                .collect(),
            amounts: read_public(&proposal.amounts),
            finish: proposal.finish,
            forecast: Default::default(),
            votes: Default::default(),
            is_late: self.last_voted > Some(position),
            is_accepted: false,
            stops: Vec::new(),
            stopped_ms: 0,
            own,
            heard: Default::default(),
            replayed: None,
        };
        let later = order
            .plans
            .partition_point(|it| self.plans.get(it).is_some_and(|it| it.position < position));
        order.plans.insert(later, run);
        if !order.placed.objects.is_empty() && later == 0 {
            self.bringing_objects.insert(position, id);
            self.factor = None;
        }
        self.plans.insert(run, plan);
        self.open.insert(position);
        self.last_position = self.last_position.max(position.0);
        self.changed.insert(id);
        self.invalidate_from(Some(position));
        Some(())
    }

    fn apply_to_plan(&mut self, author: &str, run: RunId, news: &News, at: u64) {
        let Some(plan) = self.plans.get_mut(&run) else {
            return;
        };
        let (position, was_void) = (plan.position, plan.is_void());
        self.changed.insert(plan.order);
        match (news, plan.parts.get_mut(author)) {
            (News::Vote(vote), _) => {
                plan.votes.insert(author.into(), *vote);
                plan.active_ms = at;
                if author == self.me && !vote.is_late {
                    self.last_voted = self.last_voted.max(Some(position));
                }
                return;
            }
            (News::Accepted(true), _) if author == plan.starter => {
                plan.is_accepted = true;
                if self.open_corrections.remove(&plan.order) {
                    self.last_correction = self.last_correction.max(position.0);
                }
                self.open.extend(was_void.then_some(position));
                if let Some(order) = self.orders.get_mut(&plan.order) {
                    (order.decided_ms, order.tries) = (order.decided_ms.max(at), 0);
                }
            }
            (News::Stop(stop), Some(_)) if plan.stops.iter().all(|it| it.0 != author) => {
                plan.stops.push((author.into(), *stop));
                plan.stopped_ms = at;
            }
            (News::Outlook(outlook), Some(part)) => return part.outlook = *outlook,
            (News::Finished(finished), Some(part)) => {
                // A member that was restored may say so twice, and its first word knew more.
                let is_news = part.finished.is_none_or(|it| {
                    (it.taken, it.is_complete) < (finished.taken, finished.is_complete)
                });
                part.finished = if is_news {
                    Some(*finished)
                } else {
                    part.finished
                };
                if finished.taken as usize == part.steps.len()
                    && author != self.me
                    && plan.is_live()
                {
                    self.schedule = None;
                    return;
                }
            }
            _ => return,
        }
        self.invalidate_from(Some(position));
    }
}
