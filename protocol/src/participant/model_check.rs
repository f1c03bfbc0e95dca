//! Warnings for the agent's owner, from what partners publish during the set-up.

use entente_pddl::{Announcement, Declaration, Grounder, Mismatch, PublicAtom, RunCheck, StopFlag};
use entente_proto::v1::{Interface, Join};

use super::Assignment;
use crate::wire;

/// It does nothing unless the assignment asks for it.
#[derive(Default)]
pub(super) struct ModelCheck {
    check: Option<RunCheck>,
    roster: Vec<String>,
    /// Partners that have no vocabulary, though this agent has.
    unchecked: Vec<String>,
}

impl ModelCheck {
    pub fn new(assignment: &Assignment) -> Self {
        Self {
            check: (assignment.checks_partners).then(|| RunCheck::new(assignment.factor.clone())),
            roster: assignment.terms.roster.clone(),
            unchecked: Vec::new(),
        }
    }

    pub fn hear_join(&mut self, partner: usize, [ours, theirs]: [&Join; 2], read: &Declaration) {
        let name = &self.roster[partner];
        if theirs.vocabulary.is_empty() && !ours.vocabulary.is_empty() {
            self.unchecked.push(format!("`{name}`"));
        }
        if let Some(check) = &mut self.check {
            check.hear_declaration(name, read);
        }
    }

    pub fn hear_announcement(&mut self, partner: usize, heard: &Announcement) {
        if let Some(check) = &mut self.check {
            check.hear_announcement(&self.roster[partner], heard);
        }
    }

    pub fn inspect(
        &mut self,
        grounder: &mut Grounder,
        run: &Declaration,
        reached: &[PublicAtom],
        stop: &StopFlag,
    ) -> Vec<Mismatch> {
        (self.check.as_mut()).map_or_else(Vec::new, |it| it.inspect(grounder, run, reached, stop))
    }

    pub fn hear_interface(&mut self, partner: usize, interface: &Interface) {
        if let Some(check) = &mut self.check {
            check.hear_mismatches(&self.roster[partner], &wire::read_mismatches(interface));
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let unchecked = (!self.unchecked.is_empty()).then(|| {
            format!(
                "warning: no vocabulary is in force for {}",
                self.unchecked.join(", ")
            )
        });
        let found = self.check.iter().flat_map(RunCheck::warnings);
        found.map(ToString::to_string).chain(unchecked).collect()
    }
}
