//! The checks of a whole task, as far as one agent can make them in a run.

use std::collections::BTreeMap;

use super::published::{Comparison, MAX_MISMATCHES, Mismatch, Published};
use super::spelling::slip_warning;
use super::{idle, reach};
use crate::diagnostic::{Diagnostic, Report};
use crate::factor::Body;
use crate::{Announcement, Declaration, Factor, Grounder, PublicAtom, StopFlag};

/// Gives an agent that has only its own files the warnings of [`Problem::check`](crate::Problem::check),
/// from what its partners publish. The warnings may hold private names.
pub struct RunCheck {
    factor: Factor,
    partners: BTreeMap<String, Published>,
    report: Report,
}

impl RunCheck {
    /// For the agent of `factor`.
    pub fn new(factor: Factor) -> Self {
        Self {
            factor,
            partners: BTreeMap::new(),
            report: Report::default(),
        }
    }

    /// Takes in what a partner says on joining. A list that equals the agent's own may be left out.
    pub fn hear_declaration(&mut self, partner: &str, declaration: &Declaration) {
        self.hear_reached(partner, &declaration.goal_true);
        self.hear_reached(partner, &declaration.goal_false);
        let published = self.partners.entry(partner.into()).or_default();
        published.init.clone_from(&declaration.init);
        (published.changed_predicates).clone_from(&declaration.changed_predicates);
    }

    /// Takes in facts that a partner reached.
    pub fn hear_reached(&mut self, partner: &str, facts: &[PublicAtom]) {
        let published = self.partners.entry(partner.into()).or_default();
        published.other_facts.extend_from_slice(facts);
    }

    /// Takes in all that a partner said in one round.
    pub fn hear_announcement(&mut self, partner: &str, heard: &Announcement) {
        self.hear_reached(partner, &heard.reached);
        let published = self.partners.entry(partner.into()).or_default();
        (published.wanted).extend(heard.wanted_true.iter().chain(&heard.wanted_false).cloned());
        published.init.extend_from_slice(&heard.init);
        (published.changed_predicates).extend_from_slice(&heard.changed_predicates);
    }

    /// Makes the checks, once no agent reaches more. `announced` is what all of them have reached.
    /// Returns what partners cannot notice unless they are told.
    pub fn inspect(
        &mut self,
        grounder: &mut Grounder,
        run: &Declaration,
        announced: &[PublicAtom],
        stop: &StopFlag,
    ) -> Vec<Mismatch> {
        let (factor, report) = (&self.factor, &mut self.report);
        let Body::Lifted(model) = &factor.body else {
            return Vec::new();
        };
        let mut comparison = Comparison::new(factor.agent(), model);
        grounder.close();
        let is_asked_for = |symbol| grounder.needs().is_none_or(|it| it.is_asked_for(symbol));
        comparison.compare(&std::mem::take(&mut self.partners), is_asked_for, report);
        if run.goal_true.is_empty() && run.goal_false.is_empty() && !run.has_local_goal {
            report.warn(idle::empty_goal_warning);
        }
        // Whatever makes the check fail and matters to the run, the run meets too.
        _ = reach::inspect_own(factor, grounder, run, announced, stop, report);
        comparison.mismatches.into_iter().collect()
    }

    /// Takes in what a partner noticed. It may be about another agent's names.
    pub fn hear_mismatches(&mut self, partner: &str, mismatches: &[Mismatch]) {
        let (Body::Lifted(model), false) = (&self.factor.body, mismatches.is_empty()) else {
            return;
        };
        let (agent, report) = (self.factor.agent(), &mut self.report);
        let comparison = Comparison::new(agent, model);
        for mismatch in mismatches.iter().take(MAX_MISMATCHES) {
            let (own, theirs) = (mismatch.published(), mismatch.own());
            match comparison.public_kind(own) {
                Some(kind) if own == theirs => report.warn(|| {
                    Diagnostic::warning(format!(
                        "a published fact of the {kind} `{own}` does not fit the types or the arity that `{partner}` declares"
                    ))
                }),
                Some(kind) if comparison.public_kind(theirs).is_none() => {
                    report.warn(|| slip_warning(kind, [agent, partner], [own, theirs]));
                }
                _ => {}
            }
        }
    }

    /// The warnings so far.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.report.warnings()
    }
}
