//! A partner that breaks the protocol. The test plays Ann, who starts runs with a real Ben.

use entente_agent::RunId;
use entente_hosting::Dialer;
use entente_proto::PROTOCOL_VERSION;
use entente_proto::v1::invitation_service_client::InvitationServiceClient;
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::peer_service_client::PeerServiceClient;
use entente_proto::v1::{
    AgreedPlan, Directive, FailureKind, Frame, GetDecisionRequest, Hello, InviteRequest,
    LinkRequest, LinkResponse, Outcome, PeerMessage, RunTerms, Signal, StateBatch, directive,
    link_request, report,
};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status, Streaming};

use crate::deployment::{Deployment, block_on};
use crate::tasks::{LEGS, relay_with};

/// From the first agent of the roster.
pub fn invitation(roster: &[&str]) -> InviteRequest {
    let roster = roster.iter().map(ToString::to_string).collect();
    InviteRequest {
        run_id: RunId::random().as_bytes().into(),
        terms: Some(RunTerms {
            protocol_version: PROTOCOL_VERSION,
            roster,
            ..RunTerms::default()
        }),
        ..InviteRequest::default()
    }
}

#[derive(Debug)]
pub struct Link {
    run: String,
    requests: mpsc::UnboundedSender<LinkRequest>,
    responses: Streaming<LinkResponse>,
    sent: u64,
}

pub async fn link(
    dialer: &Dialer,
    invitation: &InviteRequest,
    agent: &str,
) -> Result<Link, Status> {
    let (requests, stream) = mpsc::unbounded_channel();
    let hello = Hello {
        run_id: invitation.run_id.clone(),
        agent: agent.into(),
    };
    requests
        .send(LinkRequest {
            body: Some(link_request::Body::Hello(hello)),
        })
        .unwrap();
    let responses = PeerServiceClient::new(dialer.connect().await?)
        .link(UnboundedReceiverStream::new(stream))
        .await?;
    let run = RunId::from_bytes(invitation.run_id.clone().try_into().unwrap()).to_string();
    Ok(Link {
        run,
        requests,
        responses: responses.into_inner(),
        sent: 0,
    })
}

impl Link {
    async fn start(ann: &Dialer) -> Self {
        Self::start_run(ann, invitation(&["ann", "ben"])).await
    }

    async fn start_run(ann: &Dialer, invitation: InviteRequest) -> Self {
        InvitationServiceClient::new(ann.connect().await.unwrap())
            .invite(invitation.clone())
            .await
            .unwrap();
        link(ann, &invitation, "ann").await.unwrap()
    }

    fn send(&mut self, body: Body) {
        let frame = Frame {
            offset: self.sent,
            messages: vec![PeerMessage { body: Some(body) }],
            ..Frame::default()
        };
        _ = self.requests.send(LinkRequest {
            body: Some(link_request::Body::Frame(frame)),
        });
        self.sent += 1;
    }

    /// Reads until `wanted` picks something. Echoing Ben's set-up makes Ann his twin.
    async fn read<T>(&mut self, wanted: impl Fn(Body) -> Option<T>) -> Result<T, Status> {
        loop {
            let response = self
                .responses
                .message()
                .await?
                .expect("the link ended with no reason given");
            for body in response
                .frame
                .unwrap()
                .messages
                .into_iter()
                .filter_map(|message| message.body)
            {
                if matches!(body, Body::Join(_) | Body::Reached(_) | Body::Interface(_)) {
                    self.send(body);
                } else if let Some(found) = wanted(body) {
                    return Ok(found);
                }
            }
        }
    }

    /// One of Ben's tokens, which also shows that he has begun to search.
    async fn token(&mut self) -> Vec<u8> {
        let token = |body| match body {
            Body::States(batch) => batch.new_tokens.get(..32).map(Vec::from),
            _ => None,
        };
        self.read(token).await.unwrap()
    }

    async fn complaint(&mut self) -> FailureKind {
        let kind = |body| match body {
            Body::Failure(failure) => Some(failure.kind()),
            _ => None,
        };
        self.read(kind).await.unwrap()
    }

    /// Plays the coordinator until Ben has stored his piece of a plan that he found alone.
    async fn prepare(&mut self) -> Outcome {
        let reported = |wanted: fn(&report::Body) -> bool| {
            move |body| {
                matches!(body, Body::Report(report) if report.body.as_ref().is_some_and(wanted))
                    .then_some(())
            }
        };
        let direct = |body| {
            Body::Directive(Directive {
                epoch: 0,
                body: Some(body),
            })
        };
        self.read(reported(|report| matches!(report, report::Body::Found(_))))
            .await
            .unwrap();
        self.send(direct(directive::Body::Trace(Signal {})));
        self.read(reported(|report| matches!(report, report::Body::Traced(_))))
            .await
            .unwrap();
        let outcome = Outcome {
            status: entente_proto::v1::Status::Solved.into(),
            plan: Some(AgreedPlan {
                finder: 1,
                cost: LEGS as u64,
                public_steps: LEGS as u32,
                ..AgreedPlan::default()
            }),
            ..Outcome::default()
        };
        self.send(direct(directive::Body::Verdict(outcome.clone())));
        self.send(Body::PublicSteps(Default::default()));
        self.read(|body| matches!(body, Body::Prepared(_)).then_some(()))
            .await
            .unwrap();
        outcome
    }

    async fn refusal(&mut self) -> Code {
        self.read(|_| None::<()>).await.unwrap_err().code()
    }
}

/// One state, with Ben's private state at this position of the link's list.
fn state(position: u32, new_tokens: Vec<u8>) -> Body {
    Body::States(StateBatch {
        change_counts: vec![0],
        tokens: vec![0, position],
        new_tokens,
        ..StateBatch::default()
    })
}

#[test]
fn each_offence_gets_a_clean_error_and_other_runs_go_on() {
    let site = Deployment::new(relay_with(|_, _| Some(1)), false);
    site.edit("ben", "[network]", "[network]\nmax_message_mib = 2");
    site.limit("ben", "run_memory_mib = 32");
    site.start(&["ben", "cal"]);
    let ann = site.dialer("ann", "ann/ann", "ben", "network");
    block_on(async {
        let mut bystander = Link::start(&ann).await;
        let foreign = bystander.token().await;
        bystander.send(state(1, foreign.clone()));
        for (offence, kind) in [
            (state(1, vec![7; 32]), FailureKind::BadToken),
            (state(1, foreign), FailureKind::BadToken),
            (state(9, Vec::new()), FailureKind::BadMessage),
        ] {
            let mut link = Link::start(&ann).await;
            link.token().await;
            link.send(offence);
            assert_eq!(link.complaint().await, kind);
            assert_eq!(site.watch("ben", &link.run)["state"], "failed");
        }

        let mut oversized = Link::start(&ann).await;
        oversized.send(state(1, vec![0; 3 << 20]));
        assert_eq!(oversized.refusal().await, Code::OutOfRange);

        let mut out_of_sequence = Link::start(&ann).await;
        out_of_sequence.sent = 5;
        out_of_sequence.send(Body::Marker(1));
        assert_eq!(out_of_sequence.refusal().await, Code::InvalidArgument);

        site.await_state("ben", &bystander.run, "searching");
    });
    site.assert_valid_plan(&site.submit("ben", &["--partners", "cal"], 0));
}

#[test]
fn a_flood_during_set_up_ends_that_run_alone() {
    let site = Deployment::new(relay_with(|_, _| Some(1)), false);
    site.limit("ben", "run_memory_mib = 16");
    site.start(&["ben"]);
    let ann = site.dialer("ann", "ann/ann", "ben", "network");
    let run = block_on(async {
        // Cal never joins, so Ben can only put Ann's messages aside.
        let invitation = invitation(&["ann", "ben", "cal"]);
        InvitationServiceClient::new(ann.connect().await.unwrap())
            .invite(invitation.clone())
            .await
            .unwrap();
        let mut link = link(&ann, &invitation, "ann").await.unwrap();
        (0..24).for_each(|_| link.send(state(1, vec![0; 1 << 20])));
        assert_eq!(link.refusal().await, Code::ResourceExhausted);
        link.run
    });
    assert_eq!(site.watch("ben", &run)["state"], "out_of_memory");
    site.start(&["cal"]);
    site.submit("ben", &["--partners", "cal"], 0);
}

#[test]
fn a_prepared_piece_is_kept_but_counts_only_once_it_is_committed() {
    let site = Deployment::new(relay_with(|_, _| Some(1)), false);
    site.start(&["ben"]);
    let ann = site.dialer("ann", "ann/ann", "ben", "network");
    let ending = |link: &Link| {
        let ending = site.watch("ben", &link.run);
        (
            ending["state"].as_str().unwrap().to_owned(),
            ending["plan"].as_array().map(Vec::len),
        )
    };
    // Its tasks must go on while this thread waits for a command.
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let mut committed = Link::start(&ann).await;
        let outcome = committed.prepare().await;
        site.ask("ben", &["runs", "piece", &committed.run])
            .exited(31);
        committed.send(Body::Commit(outcome));
        assert_eq!(ending(&committed), ("solved".into(), Some(LEGS)));

        let mut aborted = Link::start(&ann).await;
        aborted.prepare().await;
        let status = entente_proto::v1::Status::Cancelled.into();
        aborted.send(Body::Commit(Outcome {
            status,
            ..Outcome::default()
        }));
        assert_eq!(ending(&aborted), ("cancelled".into(), None));

        let mut cut_off = Link::start(&ann).await;
        cut_off.prepare().await;
        cut_off.sent += 1;
        cut_off.send(Body::Marker(1));
        assert_eq!(ending(&cut_off), ("in_doubt".into(), Some(LEGS)));

        let mut killed = Link::start(&ann).await;
        killed.prepare().await;
        site.kill("ben");
        site.start(&["ben"]);
        assert_eq!(ending(&killed), ("in_doubt".into(), Some(LEGS)));
    });
}

#[test]
fn a_piece_in_doubt_is_settled_by_the_starter_once_it_is_back() {
    let site = Deployment::new(relay_with(|_, _| Some(1)), false);
    site.start(&["ann", "ben"]);
    let solved = site.detach("ann", &["--partners", "ben"]);
    assert_eq!(site.watch("ann", &solved)["state"], "solved");
    // It waits for Cal, so it dies with Ann.
    let broken_off = site.detach("ann", &[]);
    site.kill("ann");
    site.kill("ben");
    let id = |run| {
        u128::from_str_radix(run, 16)
            .unwrap()
            .to_be_bytes()
            .to_vec()
    };

    // Ben forgets both runs, and the test takes him through them again up to the commit.
    std::fs::remove_file(site.folder.path("ben/store.redb")).unwrap();
    site.start(&["ben"]);
    let ann = site.dialer("ann", "ann/ann", "ben", "network");
    let prepared = async |run| {
        let invitation = InviteRequest {
            run_id: id(run),
            ..invitation(&["ann", "ben"])
        };
        let mut link = Link::start_run(&ann, invitation).await;
        link.prepare().await;
        link
    };
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let _killed = prepared(&solved).await;
        site.kill("ben");
        site.start(&["ben"]);
        let mut cut_off = prepared(&broken_off).await;
        cut_off.sent += 1;
        cut_off.send(Body::Marker(1));
        for run in [&solved, &broken_off] {
            site.await_state("ben", run, "in_doubt");
        }
    });

    site.start(&["ann"]);
    site.await_state("ben", &solved, "solved");
    let piece = site.ask("ben", &["runs", "piece", &solved, "--json"]);
    assert_eq!(
        piece.exited(0).json()["plan"].as_array().unwrap().len(),
        LEGS
    );
    site.await_state("ben", &broken_off, "failed");
    site.ask("ben", &["runs", "piece", &broken_off]).exited(31);

    let outsider = block_on(async {
        let cal = site.dialer("cal", "cal/cal", "ann", "network");
        let request = GetDecisionRequest {
            run_id: id(&solved),
        };
        InvitationServiceClient::new(cal.connect().await?)
            .get_decision(request)
            .await
    });
    assert_eq!(outsider.unwrap_err().code(), Code::NotFound);
}
