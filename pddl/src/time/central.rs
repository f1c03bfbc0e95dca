//! The timing of a central task, and of the factors that it is split into.

use hashbrown::HashSet;

use super::Timing;
use crate::Factor;
use crate::factor::Body;
use crate::ground::{Atom, Scope};
use crate::numeric::Numeric;
use crate::state::Variable;

impl Timing {
    /// Adds the steps of one more factor. Its private names get the `qualifier`, as its facts do.
    pub(crate) fn append(&mut self, mut other: Self, qualifier: Option<&str>) {
        let rename = |it: &Variable| match qualifier.filter(|_| !it.is_public) {
            Some(agent) => Variable {
                atom: Atom {
                    predicate: format!("{agent}:{}", it.atom.predicate).into(),
                    args: it.atom.args.clone(),
                },
                ..*it
            },
            None => it.clone(),
        };
        // An open read may cover private facts, which are about to be renamed, and public ones of
        // factors that are still to come.
        other.close_open_reads_of(|it| !it.is_public);
        let (mut positions, mut numbers) = (self.positions(), Vec::new());
        for theirs in &other.tracked {
            let variable = rename(&theirs.variable);
            let ours = self.entry(&mut positions, variable.clone());
            ours.events.extend(&theirs.events);
            ours.clock.holds |= theirs.clock.holds;
            numbers.push(positions[&variable]);
        }
        for (name, step) in other.steps {
            let mut step = step.map(&mut |it| rename(it));
            (step.touches.iter_mut()).for_each(|it| it.variable = numbers[it.variable as usize]);
            step.touches.sort_unstable_by_key(|it| it.variable);
            step.awaits = step
                .awaits
                .map(|(old, holds)| (numbers[old as usize], holds));
            self.steps.push((name, step));
        }
        self.goal.extend(other.goal.iter().map(rename));
        self.weight = self.weight.max(other.weight);
        self.may_need_overlap |= other.may_need_overlap;
    }

    pub(crate) fn keep_steps(&mut self, kept: &[usize]) {
        self.steps = kept
            .iter()
            .map(|&at| std::mem::take(&mut self.steps[at]))
            .collect();
    }

    /// As in a central task, nothing is public any more.
    pub(crate) fn make_private(&mut self) {
        let private = &mut |it: &Variable| Variable {
            is_public: false,
            ..it.clone()
        };
        (self.steps.iter_mut()).for_each(|it| it.1 = it.1.map(private));
        (self.tracked.iter_mut()).for_each(|it| it.variable.is_public = false);
    }

    /// Gives each of the `factors` of a central task the timing of its own actions. `owners` has the
    /// agent of each action. What the steps of several agents touch is public.
    pub fn share_out(&self, factors: &mut [Factor], owners: &[u32]) {
        let (mut first, mut is_shared) = (
            vec![None; self.tracked.len()],
            vec![false; self.tracked.len()],
        );
        for ((_, step), owner) in self.steps.iter().zip(owners) {
            for at in step.touches.iter().map(|it| it.variable as usize) {
                is_shared[at] |= *first[at].get_or_insert(owner) != owner;
            }
        }
        for (factor, agent) in factors.iter_mut().zip(0..) {
            let Body::Ground(ground) = &mut factor.body else {
                continue;
            };
            let public = ground
                .task
                .facts
                .iter()
                .filter(|it| it.scope == Scope::Public);
            let public: HashSet<_> = public
                .map(|fact| match Numeric::of(&fact.atom) {
                    Some(Numeric::Fluent(atom, _)) => (atom, true),
                    _ => (fact.atom.clone(), false),
                })
                .collect();
            let scoped = &mut |it: &Variable| Variable {
                is_public: public.contains(&(it.atom.clone(), it.is_number)),
                ..it.clone()
            };
            let steps = self.steps.iter().zip(owners).filter(|it| *it.1 == agent);
            let mut own = Self {
                steps: steps
                    .map(|((name, step), _)| (name.clone(), step.map(scoped)))
                    .collect(),
                tracked: self.tracked.clone(),
                goal: Vec::new(),
                fixed: Vec::new(),
                ..*self
            };
            for (tracked, &is_shared) in own.tracked.iter_mut().zip(&is_shared) {
                tracked.variable.is_public = is_shared || scoped(&tracked.variable).is_public;
                tracked.is_written = false;
            }
            let used = own.steps.iter().flat_map(|(_, step)| {
                (step.touches.iter().map(|it| it.variable)).chain(step.awaits.map(|it| it.0))
            });
            let mut used = Vec::from_iter(used.map(|it| it as usize));
            used.sort_unstable();
            used.dedup();
            own.keep(&used);
            ground.timing = Some(own.into());
        }
    }
}
