//! Gathering an agent's own steps while a solution is traced back.

use entente_pddl::time::StepTime;
use entente_proto::v1::{Traced, report};
use entente_search::{ActionId, LaterSteps, OwnStep, Projection, Search, Segment};
use hashbrown::HashSet;

use super::costs::CostTerms;
use super::outbox::Outbox;
use super::scheduling::Unscheduled;
use crate::wire::{Payload, Violation};
use crate::{Piece, PieceStep};

/// An agent's piece before it has hand-overs and times.
#[derive(Default)]
pub(super) struct TracedPiece {
    pub piece: Piece,
    /// The public steps, by number.
    pub actions: Vec<(u32, ActionId)>,
    /// In a run with time, all steps.
    pub unscheduled: Vec<Unscheduled>,
}

/// This agent's steps in one finder's solution.
#[derive(Default)]
pub(super) struct Trace {
    /// Last step first, each with the number of public steps from it to the goal.
    steps: Vec<(OwnStep, u32)>,
    /// In a run with time, beside each step.
    times: Vec<StepTime>,
    /// A faulty partner could send the trace round in circles.
    visited: HashSet<(usize, u32)>,
    /// What the steps gathered so far need of the agent's earlier steps.
    pub sequel: LaterSteps,
}

impl Trace {
    pub fn visit(&mut self, partner: usize, position: u32) -> Result<(), Violation> {
        let is_new = self.visited.insert((partner, position));
        is_new
            .then_some(())
            .ok_or(Violation::Malformed("a trace-back that goes in circles"))
    }

    /// Keeps the steps of `segment`, and passes the trace on.
    pub fn extend(
        &mut self,
        finder: u32,
        segment: Segment,
        mut public_steps: u32,
        projection: &Projection,
        costs: &CostTerms,
        outbox: &mut Outbox,
    ) {
        self.sequel = segment.sequel;
        self.times.extend(segment.times_backwards);
        for step in segment.steps_backwards {
            public_steps = public_steps.saturating_add(step.is_public.into());
            self.steps.push((step, public_steps));
        }
        match segment.handed_over {
            Some((sender, position)) => {
                let facts = segment
                    .relied_on
                    .and_then(|it| outbox.check(it, projection));
                outbox.send(
                    sender,
                    Payload::trace_back(finder, position, public_steps, facts),
                );
            }
            None => {
                for member in outbox.members().into_iter().filter(|_| !costs.is_unguarded) {
                    outbox.send(member, Payload::trace_ended(finder));
                }
                outbox.report(report::Body::Traced(Traced {
                    finder,
                    public_steps,
                }));
            }
        }
    }

    /// Lets `search` rework the private steps, once the trace is complete.
    pub fn polish(&mut self, search: &Search) {
        let public = self.steps.iter().filter(|(step, _)| step.is_public);
        let mut places = public
            .map(|&(_, to_goal)| to_goal)
            .collect::<Vec<_>>()
            .into_iter();
        let steps = search.polish(self.steps.drain(..).rev().map(|(step, _)| step).collect());
        // A private step goes with the next public step of the same agent.
        let mut to_goal = 0;
        for step in steps.into_iter().rev() {
            if step.is_public {
                to_goal = places.next().unwrap_or(to_goal);
            }
            self.steps.push((step, to_goal));
        }
    }

    pub fn cost(&self) -> u64 {
        self.steps
            .iter()
            .map(|(step, _)| u64::from(step.cost))
            .sum()
    }

    /// The steps in order, once the length of the whole plan is known.
    pub fn piece(&self, public_steps: u32) -> TracedPiece {
        let steps = self
            .steps
            .iter()
            .rev()
            .map(|(step, to_goal)| (step, public_steps.saturating_sub(*to_goal)));
        let public = steps.clone().filter(|(step, _)| step.is_public);
        let steps =
            steps.map(|(step, before)| PieceStep::new(step.name.clone(), step.is_public, before));
        let piece = Piece {
            steps: steps.collect(),
            cost: self.cost(),
        };
        let timed = self.steps.iter().zip(&self.times).rev();
        TracedPiece {
            piece,
            actions: public.map(|(step, number)| (number, step.action)).collect(),
            unscheduled: timed
                .map(|((step, _), &least)| Unscheduled {
                    action: step.action,
                    least,
                })
                .collect(),
        }
    }
}
