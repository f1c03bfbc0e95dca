//! Public facts by name.

use entente_pddl::ground::Name;
use entente_pddl::{Declaration, PublicAtom};
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{Atoms, Join, RunTerms};
use entente_search::SearchOptions;
use hashbrown::HashMap;

use super::{MaskKey, Payload, Violation, write_privacy};
use crate::Assignment;

/// More decimal places could not be told apart in a cost of 32 bits.
const MAX_COST_DECIMALS: u32 = 9;

fn write_atoms(atoms: &[PublicAtom]) -> Atoms {
    let mut written = Atoms::default();
    let mut positions: HashMap<&str, u32> = HashMap::new();
    for atom in atoms.iter().map(PublicAtom::atom) {
        written.codes.push(atom.args.len() as u32);
        for name in std::iter::once(&atom.predicate).chain(&atom.args) {
            written
                .codes
                .push(*positions.entry(name).or_insert_with(|| {
                    written.names.push(name.to_string());
                    written.names.len() as u32 - 1
                }));
        }
    }
    written
}

/// Names end up in messages and plans, where some characters could pass for something else.
pub(super) fn is_plain_name(name: &str) -> bool {
    !name.is_empty() && !name.contains(|c: char| c.is_control() || " ();".contains(c))
}

pub(crate) fn read_atoms(atoms: &Atoms) -> Result<Vec<PublicAtom>, Violation> {
    const MALFORMED: Violation = Violation::Malformed("a malformed list of facts");
    if !atoms.names.iter().all(|name| is_plain_name(name)) {
        return Err(MALFORMED);
    }
    let names: Vec<Name> = atoms
        .names
        .iter()
        .map(|name| name.as_str().into())
        .collect();
    let name = |code: &u32| names.get(*code as usize).cloned().ok_or(MALFORMED);
    let (mut read, mut codes) = (Vec::new(), atoms.codes.as_slice());
    while !codes.is_empty() {
        let [arity, predicate, rest @ ..] = codes else {
            return Err(MALFORMED);
        };
        let args;
        (args, codes) = rest.split_at_checked(*arity as usize).ok_or(MALFORMED)?;
        read.push(PublicAtom::announced(
            name(predicate)?,
            args.iter().map(name).collect::<Result<_, _>>()?,
        ));
    }
    Ok(read)
}

impl Payload {
    pub(crate) fn reached(atoms: &[PublicAtom]) -> Self {
        Self(Body::Reached(write_atoms(atoms)))
    }

    pub(crate) fn join(own: &OwnJoin, mask_key: &MaskKey) -> Self {
        Self(Body::Join(Join {
            mask_key: mask_key.write(),
            ..own.0.clone()
        }))
    }
}

/// This agent's join message, but for the mask key, which differs from partner to partner.
pub(crate) struct OwnJoin(Join);

impl OwnJoin {
    pub fn message(&self) -> &Join {
        &self.0
    }

    pub fn new(
        terms: &RunTerms,
        declaration: &Declaration,
        options: &SearchOptions,
        assignment: &Assignment,
    ) -> Self {
        Self(Join {
            terms: Some(terms.clone()),
            init: Some(write_atoms(&declaration.init)),
            goal_true: Some(write_atoms(&declaration.goal_true)),
            goal_false: Some(write_atoms(&declaration.goal_false)),
            changed_predicates: declaration
                .changed_predicates
                .iter()
                .map(|name| name.to_string())
                .collect(),
            has_local_goal: declaration.has_local_goal,
            cost_decimals: if assignment.withholds_cost {
                0
            } else {
                declaration.cost_decimals
            },
            mask_key: Vec::new(),
            privacy: write_privacy(options.privacy).into(),
            knows_stages: true,
            knows_anytime: true,
            knows_packed_actions: true,
            subcontracts: options.can_subcontract(),
            vocabulary: assignment.vocabulary.map(Vec::from).unwrap_or_default(),
            guards_costs: true,
            withholds_cost: assignment.withholds_cost,
        })
    }
}

/// What `theirs` adds to `ours`. Partners mostly state the same facts, and those are not read.
pub(crate) fn read_declaration(theirs: &Join, ours: &Join) -> Result<Declaration, Violation> {
    if theirs.terms != ours.terms {
        return Err(Violation::DifferentTerms);
    }
    if theirs.vocabulary != ours.vocabulary
        && !theirs.vocabulary.is_empty()
        && !ours.vocabulary.is_empty()
    {
        return Err(Violation::DifferentVocabulary);
    }
    if theirs.cost_decimals > MAX_COST_DECIMALS {
        return Err(Violation::Malformed("costs with too many decimal places"));
    }
    let read_new = |theirs: &Option<Atoms>, ours: &Option<Atoms>| match theirs {
        Some(atoms) if theirs != ours => read_atoms(atoms),
        _ => Ok(Vec::new()),
    };
    Ok(Declaration {
        init: read_new(&theirs.init, &ours.init)?,
        goal_true: read_new(&theirs.goal_true, &ours.goal_true)?,
        goal_false: read_new(&theirs.goal_false, &ours.goal_false)?,
        changed_predicates: theirs
            .changed_predicates
            .iter()
            .map(|name| name.as_str().into())
            .collect(),
        has_local_goal: theirs.has_local_goal,
        cost_decimals: theirs.cost_decimals,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn atoms_survive_the_wire() {
        let atoms = vec![
            PublicAtom::announced("at".into(), vec!["box".into(), "dock".into()]),
            PublicAtom::announced("open".into(), Vec::new()),
            PublicAtom::announced("seen".into(), vec!["dock".into()]),
        ];
        assert_eq!(read_atoms(&write_atoms(&atoms)), Ok(atoms));
    }

    #[test]
    fn malformed_lists_are_refused() {
        for (name, codes) in [
            ("p", vec![0]),
            ("p", vec![0, 1]),
            ("p", vec![u32::MAX, 0]),
            ("p\n", vec![0, 0]),
        ] {
            assert!(
                read_atoms(&Atoms {
                    names: vec![name.into()],
                    codes
                })
                .is_err()
            );
        }
    }
}
