//! Public facts by name.

use entente_pddl::ground::Name;
use entente_pddl::{Announcement, Declaration, PublicAtom};
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{self, Atoms, Join, RunTerms};
use entente_search::{SearchOptions, TimeTerms};
use hashbrown::HashMap;

use super::time::write_time_terms;
use super::{MaskKey, Payload, Violation, write_privacy};
use crate::Assignment;

/// More decimal places could not be told apart in a cost of 32 bits.
const MAX_COST_DECIMALS: u32 = 9;

pub(super) fn write_atoms(atoms: &[PublicAtom]) -> Atoms {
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

pub(super) fn read_atoms(atoms: &Atoms) -> Result<Vec<PublicAtom>, Violation> {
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
    /// Unless the run goes `by_need`, only the reached facts are sent.
    pub(crate) fn announcement(news: &Announcement, by_need: bool) -> Self {
        let write = |atoms: &[PublicAtom]| (!atoms.is_empty()).then(|| write_atoms(atoms));
        Self(match by_need {
            false => Body::Reached(write_atoms(&news.reached)),
            true => Body::Announcement(v1::Announcement {
                wanted_true: write(&news.wanted_true),
                wanted_false: write(&news.wanted_false),
                init: write(&news.init),
                reached: write(&news.reached),
                changed_predicates: news
                    .changed_predicates
                    .iter()
                    .map(ToString::to_string)
                    .collect(),
                assumed_fixed: news.assumed_fixed.iter().map(ToString::to_string).collect(),
                cost_decimals: news.cost_decimals,
            }),
        })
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
        by_need: bool,
        time: Option<&TimeTerms>,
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
            subcontracts: options.allows_subcontracting(),
            vocabulary: assignment.vocabulary.map(Vec::from).unwrap_or_default(),
            guards_costs: true,
            withholds_cost: assignment.withholds_cost,
            knows_needs: true,
            by_need,
            knows_time: true,
            knows_shares: true,
            time: time.map(|it| write_time_terms(it, assignment.factor.is_timed())),
        })
    }
}

/// Reads a round's message, which must be of the kind that `by_need` calls for.
pub(crate) fn read_announcement(body: &Body, by_need: bool) -> Result<Announcement, Violation> {
    let (mut read, list) = (Announcement::default(), |it: &Option<Atoms>| {
        it.as_ref().map_or(Ok(Vec::new()), read_atoms)
    });
    match body {
        Body::Reached(atoms) if !by_need => read.reached = read_atoms(atoms)?,
        Body::Announcement(said) if by_need => {
            (read.wanted_true, read.wanted_false) =
                (list(&said.wanted_true)?, list(&said.wanted_false)?);
            (read.init, read.reached) = (list(&said.init)?, list(&said.reached)?);
            read.changed_predicates = read_predicates(&said.changed_predicates)?;
            read.assumed_fixed = read_predicates(&said.assumed_fixed)?;
            read.cost_decimals = read_decimals(said.cost_decimals)?;
        }
        _ => return Err(Violation::OUT_OF_PLACE),
    }
    Ok(read)
}

fn read_predicates(names: &[String]) -> Result<Vec<Name>, Violation> {
    let read = names
        .iter()
        .map(|name| is_plain_name(name).then(|| name.as_str().into()));
    read.collect::<Option<_>>()
        .ok_or(Violation::Malformed("a malformed predicate"))
}

fn read_decimals(decimals: u32) -> Result<u32, Violation> {
    (decimals <= MAX_COST_DECIMALS)
        .then_some(decimals)
        .ok_or(Violation::Malformed("costs with too many decimal places"))
}

/// Whether two agents agree, though the release of one may have dropped what it does not know.
pub(crate) fn are_same_terms(one: &Option<RunTerms>, other: &Option<RunTerms>) -> bool {
    let agreed = |it: &Option<RunTerms>| {
        it.clone().map(|it| RunTerms {
            knows_needs: false,
            ..it
        })
    };
    agreed(one) == agreed(other)
}

/// What `theirs` adds to `ours`. Partners mostly state the same facts, and those are not read.
pub(crate) fn read_declaration(theirs: &Join, ours: &Join) -> Result<Declaration, Violation> {
    if !are_same_terms(&theirs.terms, &ours.terms) {
        return Err(Violation::DifferentTerms);
    }
    if theirs.vocabulary != ours.vocabulary
        && !theirs.vocabulary.is_empty()
        && !ours.vocabulary.is_empty()
    {
        return Err(Violation::DifferentVocabulary);
    }
    let read_new = |theirs: &Option<Atoms>, ours: &Option<Atoms>| match theirs {
        Some(atoms) if theirs != ours => read_atoms(atoms),
        _ => Ok(Vec::new()),
    };
    Ok(Declaration {
        init: read_new(&theirs.init, &ours.init)?,
        goal_true: read_new(&theirs.goal_true, &ours.goal_true)?,
        goal_false: read_new(&theirs.goal_false, &ours.goal_false)?,
        changed_predicates: read_predicates(&theirs.changed_predicates)?,
        has_local_goal: theirs.has_local_goal,
        cost_decimals: read_decimals(theirs.cost_decimals)?,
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
