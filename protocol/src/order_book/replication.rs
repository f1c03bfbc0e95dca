//! Bringing every notice to every agent, and hand-overs to those that wait for them.
//!
//! Any agent passes on any notice, in the order in which it got them, so a notice never comes before
//! one that its author had seen. Counts by author say what a partner lacks, as version vectors do.

use std::collections::{BTreeMap, BTreeSet};

use entente_proto::v1::journal_entry::Body as Entry;
use entente_proto::v1::{
    Delays, Handovers, Heard, Notice, NoticeCount, SyncRequest, SyncResponse, notice,
};
use prost::Message;

use super::spelling::read_id;
use super::{BookError, OrderBook};
use crate::RunId;

/// A call grows to about this size.
const BATCH_BYTES: usize = 512 << 10;

/// By author and incarnation.
type Counts = BTreeMap<(String, u64), u64>;

fn read_counts(counts: &[NoticeCount]) -> Counts {
    counts
        .iter()
        .map(|it| ((it.agent.clone(), it.incarnation), it.count))
        .collect()
}

fn write_counts(counts: &Counts) -> Vec<NoticeCount> {
    let write = |((agent, incarnation), count): (&(String, u64), &u64)| NoticeCount {
        agent: agent.clone(),
        incarnation: *incarnation,
        count: *count,
    };
    counts.iter().map(write).collect()
}

fn covers(has: &Counts, wanted: &Counts) -> bool {
    wanted
        .iter()
        .all(|(source, count)| has.get(source).unwrap_or(&0) >= count)
}

#[derive(Default)]
pub struct NoticeLog {
    /// Encoded, in the order in which they came.
    notices: Vec<Box<[u8]>>,
    by_source: BTreeMap<(String, u64), Vec<usize>>,
}

impl NoticeLog {
    fn count(&self, agent: &str, incarnation: u64) -> u64 {
        self.by_source
            .get(&(agent.into(), incarnation))
            .map_or(0, |it| it.len() as u64)
    }

    fn counts(&self) -> Counts {
        self.by_source
            .iter()
            .map(|(source, all)| (source.clone(), all.len() as u64))
            .collect()
    }

    pub fn has(&self) -> Vec<NoticeCount> {
        write_counts(&self.counts())
    }

    pub fn covers(&self, wanted: &[NoticeCount]) -> bool {
        wanted
            .iter()
            .all(|it| self.count(&it.agent, it.incarnation) >= it.count)
    }

    pub fn next(&self, agent: &str, incarnation: u64, id: RunId, body: notice::Body) -> Notice {
        let source = NoticeCount {
            agent: agent.into(),
            incarnation,
            count: self.count(agent, incarnation) + 1,
        };
        Notice {
            source: Some(source),
            id: id.as_bytes().into(),
            body: Some(body),
        }
    }

    /// Its source, if it is the next of that.
    fn expects<'a>(&self, notice: &'a Notice) -> Option<&'a NoticeCount> {
        notice
            .source
            .as_ref()
            .filter(|it| it.count == self.count(&it.agent, it.incarnation) + 1)
    }

    /// Gives its author, unless the log has it already.
    pub fn push<'a>(&mut self, notice: &'a Notice) -> Option<&'a str> {
        let source = self.expects(notice)?;
        let own = self
            .by_source
            .entry((source.agent.clone(), source.incarnation));
        own.or_default().push(self.notices.len());
        self.notices.push(notice.encode_to_vec().into());
        Some(&source.agent)
    }

    /// The first of the notices beyond `has`, and whether those are all.
    fn beyond(&self, has: &Counts) -> (Vec<Notice>, bool) {
        let lacking = self.by_source.iter().flat_map(|(source, all)| {
            all.iter()
                .skip(has.get(source).map_or(0, |&it| it as usize))
        });
        let (mut lacking, mut bytes) = (Vec::from_iter(lacking), 0);
        lacking.sort_unstable();
        let batch = lacking
            .iter()
            .map(|&&at| &self.notices[at])
            .take_while(|it| {
                bytes += it.len();
                bytes - it.len() < BATCH_BYTES
            });
        let batch = Vec::from_iter(batch.filter_map(|it| Notice::decode(&**it).ok()));
        let is_all = batch.len() == lacking.len();
        (batch, is_all)
    }
}

/// What the agent knows of one partner's process.
#[derive(Default)]
pub struct Peer {
    incarnation: u64,
    has: Option<Counts>,
    /// Whether it is to get others' notices at once too, and not only with the next call.
    pub is_catching_up: bool,
    told: BTreeMap<RunId, Handovers>,
    /// By plan, the counts of our steps that it waits for.
    awaited: BTreeMap<RunId, Vec<u32>>,
}

impl Peer {
    fn hear(&mut self, incarnation: u64, has: &[NoticeCount]) {
        if self.incarnation != incarnation {
            let awaited = std::mem::take(&mut self.awaited);
            *self = Self {
                incarnation,
                is_catching_up: true,
                awaited,
                ..Self::default()
            };
        }
        let known = self.has.get_or_insert_default();
        for (source, count) in read_counts(has) {
            let known = known.entry(source).or_default();
            *known = count.max(*known);
        }
    }
}

impl OrderBook {
    fn agents(&self) -> Vec<String> {
        let all: BTreeSet<_> = self.settings.partners.iter().chain([&self.me]).collect();
        all.into_iter().cloned().collect()
    }

    /// None if the partner has not been heard from.
    pub(super) fn has_all_of(&self, partner: &str) -> Option<bool> {
        Some(covers(
            &self.log.counts(),
            self.peers.get(partner)?.has.as_ref()?,
        ))
    }

    /// Whether to call `partner` now. Call it every few seconds in any case.
    pub fn has_news_for(&self, partner: &str) -> bool {
        let Some((peer, Some(has))) = self.peers.get(partner).map(|it| (it, &it.has)) else {
            return true;
        };
        let mut due = self.log.counts();
        due.retain(|source, _| peer.is_catching_up || source.0 == self.me);
        !covers(has, &due) || !self.new_handovers(partner, peer).is_empty()
    }

    /// What to send to `partner`.
    pub fn sync_request(&self, partner: &str) -> SyncRequest {
        let mut request = SyncRequest {
            agents: self.agents(),
            incarnation: self.incarnation,
            has: self.log.has(),
            ..SyncRequest::default()
        };
        if let Some((peer, Some(has))) = self.peers.get(partner).map(|it| (it, &it.has)) {
            let (notices, is_all) = self.log.beyond(has);
            (request.assumes, request.notices) = (write_counts(has), notices);
            // A hand-over may rest on any notice, such as that a plan in its way is stopped.
            request.handovers = if is_all {
                self.new_handovers(partner, peer)
            } else {
                Vec::new()
            };
        }
        request
    }

    /// Takes in a partner's answer to `request`.
    pub fn handle_sync_response(
        &mut self,
        partner: &str,
        request: SyncRequest,
        response: &SyncResponse,
    ) {
        let (peer, has) = (
            self.peers.entry(partner.into()).or_default(),
            read_counts(&response.has),
        );
        let is_same = peer.incarnation == response.incarnation;
        peer.hear(response.incarnation, &response.has);
        if is_same && covers(&has, &read_counts(&request.assumes)) {
            peer.told.extend(
                request
                    .handovers
                    .into_iter()
                    .filter_map(|it| Some((read_id(&it.run)?, it))),
            );
        } else {
            peer.has = Some(has.clone());
        }
        peer.is_catching_up &= !covers(&has, &self.log.counts());
        let is_open = |run: &RunId| self.plans.get(run).is_some_and(|it| !it.is_over());
        peer.told.retain(|run, _| is_open(run));
        peer.awaited.retain(|run, _| is_open(run));
    }

    /// Takes in a partner's call.
    pub fn handle_sync(
        &mut self,
        partner: &str,
        request: SyncRequest,
    ) -> Result<SyncResponse, BookError> {
        if request.agents != self.agents() {
            return Err(BookError::OutOfTurn("its tenant has other partners, and a standing state needs the same ones at every agent".into()));
        }
        self.peers
            .entry(partner.into())
            .or_default()
            .hear(request.incarnation, &request.has);
        if self.log.covers(&request.assumes) {
            for notice in request.notices {
                let Some(source) = self.log.expects(&notice) else {
                    continue;
                };
                // Only an agent that was restored can lack a notice of its own.
                if source.agent == self.me && !self.needs_review {
                    self.record(None, Entry::NeedsReview(true));
                }
                self.record(None, Entry::Notice(notice));
            }
            request
                .handovers
                .into_iter()
                .for_each(|it| _ = self.hear_handovers(partner, it));
            if !self.unsaved.is_empty() {
                self.react();
            }
        }
        Ok(SyncResponse {
            incarnation: self.incarnation,
            has: self.log.has(),
        })
    }

    fn hear_handovers(&mut self, partner: &str, news: Handovers) -> Option<()> {
        let run = read_id(&news.run)?;
        let plan = self.plans.get(&run)?;
        let is_timed = plan.finish.is_some();
        // A delay may come with the notice that ends its plan, and still moves later ones.
        (!plan.is_over() || is_timed && self.open.contains(&plan.position)).then_some(())?;
        let known = plan.heard.get(partner).cloned().unwrap_or_else(|| Heard {
            agent: partner.into(),
            ..Heard::default()
        });
        // The partner must go on hearing of a moved step after its own has stopped waiting for it.
        let awaited = news.awaited.iter().filter(|_| is_timed);
        let awaited = BTreeSet::from_iter(awaited.chain(&known.awaited).copied());
        let heard = Heard {
            agent: partner.into(),
            may_take: news.may_take.max(known.may_take),
            taken: news.taken.max(known.taken),
            delays: news.delays.filter(|it| *it != Delays::default()),
            awaited: awaited.into_iter().collect(),
        };
        if heard != known {
            self.record(Some(run), Entry::Heard(heard));
        }
        let peer = self.peers.get_mut(partner)?;
        peer.awaited.insert(run, news.awaited);
        Some(())
    }

    fn new_handovers(&self, partner: &str, peer: &Peer) -> Vec<Handovers> {
        let Some(schedule) = self.schedule.as_ref().filter(|_| !self.needs_review) else {
            return Vec::new();
        };
        let due = schedule.handovers.get(partner);
        let timed = self.open_plans().filter(|it| {
            it.finish.is_some()
                && (it.parts.contains_key(partner) || it.heard.contains_key(partner))
        });
        let runs: BTreeSet<_> = due
            .into_iter()
            .flat_map(BTreeMap::keys)
            .chain(peer.awaited.keys())
            .chain(timed.filter(|it| !it.is_over()).map(|it| &it.position.1))
            .collect();
        let news = |run: &RunId| {
            let mut all = due.and_then(|it| it.get(run)).cloned().unwrap_or_default();
            let plan = self.plans.get(run).filter(|it| it.is_live())?;
            let taken = if plan.is_accepted {
                plan.taken_by(&self.me)
            } else {
                0
            };
            let awaited = peer.awaited.get(run).map_or(&[][..], Vec::as_slice);
            all.delays = plan.delays_for(partner);
            all.taken = awaited
                .iter()
                .copied()
                .filter(|&it| it <= taken)
                .max()
                .unwrap_or(0);
            let told = peer
                .told
                .get(run)
                .map_or((0, 0, &[][..]), |it| (it.may_take, it.taken, &it.awaited));
            let is_news = all.may_take > told.0
                || all.taken > told.1
                || all.awaited.iter().any(|it| !told.2.contains(it))
                || all.delays.as_ref() != peer.told.get(run).and_then(|it| it.delays.as_ref());
            is_news.then(|| Handovers {
                run: run.as_bytes().into(),
                ..all
            })
        };
        runs.into_iter().filter_map(news).collect()
    }
}
