//! Computing derived facts.

use entente_pddl::ground::{Axiom, GroundTask};

use crate::task::State;

/// The task's axioms, a stratum at a time.
pub(crate) struct Axioms {
    strata: Vec<Vec<Axiom>>,
    /// For each fact, the axioms of its own stratum that it helps to fire.
    dependants: Vec<Vec<Axiom>>,
}

impl Axioms {
    pub fn new(task: &GroundTask) -> Self {
        let mut axioms = task.axioms.clone();
        axioms.sort_by_key(|axiom| axiom.stratum);
        let mut stratum_of = vec![
            None;
            if axioms.is_empty() {
                0
            } else {
                task.facts.len()
            }
        ];
        for axiom in &axioms {
            stratum_of[axiom.head.index()] = Some(axiom.stratum);
        }
        let mut dependants = vec![Vec::new(); stratum_of.len()];
        for axiom in &axioms {
            for literal in &axiom.body {
                if stratum_of[literal.fact.index()] == Some(axiom.stratum) {
                    dependants[literal.fact.index()].push(axiom.clone());
                }
            }
        }
        let strata = axioms
            .chunk_by(|a, b| a.stratum == b.stratum)
            .map(<[_]>::to_vec)
            .collect();
        Self { strata, dependants }
    }

    /// Adds to a state of basic facts those that follow from them.
    pub fn derive(&self, state: &mut State) {
        for stratum in &self.strata {
            let mut next = state.facts().len();
            fire(stratum, state);
            while let Some(fact) = state.facts().get(next) {
                fire(&self.dependants[fact.index()], state);
                next += 1;
            }
        }
    }
}

fn fire(axioms: &[Axiom], state: &mut State) {
    for axiom in axioms {
        if state.satisfies(&axiom.body) {
            state.insert(axiom.head);
        }
    }
}
