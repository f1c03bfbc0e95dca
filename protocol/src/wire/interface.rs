//! An agent's public actions.

use entente_pddl::Mismatch;
use entente_pddl::ground::{Effect, FactId};
use entente_proto::v1::{self, peer_message::Body};
use entente_search::{DeclaredCustody, Interface, Item, PublicAction};

use super::atoms::is_plain_name;
use super::{Payload, Violation, read_literal, read_literals, write_literal, write_literals};

impl Payload {
    pub(crate) fn interface(
        interface: &Interface,
        is_packed: bool,
        mismatches: &[Mismatch],
    ) -> Self {
        let write = |it: &Mismatch| v1::Mismatch {
            published: it.published().into(),
            own: it.own().into(),
        };
        Self(Body::Interface(v1::Interface {
            mismatches: mismatches.iter().map(write).collect(),
            ..write_interface(interface, is_packed)
        }))
    }
}

pub(crate) fn read_mismatches(interface: &v1::Interface) -> Vec<Mismatch> {
    let plain = (interface.mismatches.iter()).filter(|it| is_plain_name(&it.own));
    (plain.map(|it| Mismatch::announced(it.published.as_str().into(), it.own.as_str().into())))
        .collect()
}

/// A packed interface is one list of numbers. It goes to every partner, and is far quicker to copy
/// and to decode than a message for each action.
fn write_interface(interface: &Interface, is_packed: bool) -> v1::Interface {
    let mut written = v1::Interface {
        has_hidden_reads: interface.has_hidden_reads(),
        items: interface.custody().items.iter().map(write_item).collect(),
        cargo: interface.custody().cargo.iter().map(|it| it.0).collect(),
        ..v1::Interface::default()
    };
    for action in interface.actions().iter().map(write_action) {
        if is_packed && action.conditional_effects.is_empty() {
            let (precondition, effects) = (action.precondition, action.effects);
            let head = [action.cost, precondition.len() as u32, effects.len() as u32];
            (written.packed_actions).extend(head.into_iter().chain(precondition).chain(effects));
        } else {
            written.actions.push(action);
        }
    }
    written
}

fn write_item(item: &Item) -> v1::Item {
    v1::Item {
        fact: item.fact.0,
        arguments: item.arguments.clone(),
        is_held: item.is_held,
    }
}

fn read_item(item: &v1::Item) -> Item {
    Item {
        fact: FactId(item.fact),
        arguments: item.arguments.clone(),
        is_held: item.is_held,
    }
}

fn write_action(action: &PublicAction) -> v1::PublicAction {
    let mut written = v1::PublicAction {
        precondition: write_literals(&action.precondition),
        cost: action.cost,
        ..v1::PublicAction::default()
    };
    for effect in &action.effects {
        let literal = write_literal(effect.literal);
        if effect.is_unconditional() {
            written.effects.push(literal);
        } else {
            written.conditional_effects.push(v1::ConditionalEffect {
                literal,
                condition: write_literals(&effect.condition),
                uncertain: effect.uncertain,
            });
        }
    }
    written
}

pub(crate) fn read_interface(
    interface: &v1::Interface,
    public_facts: usize,
) -> Result<Interface, Violation> {
    const MALFORMED: Violation = Violation::Malformed("a malformed list of actions");
    let certain = |code: &u32| Effect::always(read_literal(*code));
    let mut actions = Vec::new();
    let mut packed = interface.packed_actions.as_slice();
    while !packed.is_empty() {
        let (&[cost, conditions, changes], rest) = packed.split_first_chunk().ok_or(MALFORMED)?;
        let (precondition, rest) = rest
            .split_at_checked(conditions as usize)
            .ok_or(MALFORMED)?;
        let effects;
        (effects, packed) = rest.split_at_checked(changes as usize).ok_or(MALFORMED)?;
        actions.push(PublicAction {
            precondition: read_literals(precondition),
            effects: effects.iter().map(certain).collect(),
            cost,
        });
    }
    actions.extend(interface.actions.iter().map(|action| {
        let conditional = action.conditional_effects.iter().map(|effect| Effect {
            literal: read_literal(effect.literal),
            condition: read_literals(&effect.condition),
            uncertain: effect.uncertain,
        });
        PublicAction {
            precondition: read_literals(&action.precondition),
            effects: action
                .effects
                .iter()
                .map(certain)
                .chain(conditional)
                .collect(),
            cost: action.cost,
        }
    }));
    Ok(Interface::received_with_custody(
        actions,
        interface.has_hidden_reads,
        DeclaredCustody {
            items: interface.items.iter().map(read_item).collect(),
            cargo: interface.cargo.iter().copied().map(FactId).collect(),
        },
        public_facts,
    )?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packed(packed_actions: Vec<u32>) -> Result<Interface, Violation> {
        let interface = v1::Interface {
            packed_actions,
            ..v1::Interface::default()
        };
        read_interface(&interface, 3)
    }

    #[test]
    fn both_forms_give_the_same_interface() {
        let numbers = vec![7, 1, 2, 1, 0, 3, 2, 0, 1, 5];
        let interface = packed(numbers.clone()).unwrap();
        assert_eq!(write_interface(&interface, true).packed_actions, numbers);
        let spelled_out = write_interface(&interface, false);
        assert_eq!(spelled_out.actions.len(), 2);
        assert_eq!(read_interface(&spelled_out, 3), Ok(interface));
    }

    #[test]
    fn a_list_that_is_cut_short_or_names_no_fact_is_refused() {
        for numbers in [
            vec![7],
            vec![7, 1, 1, 1],
            vec![7, u32::MAX, 0],
            vec![7, 1, 0, 6],
        ] {
            assert!(packed(numbers).is_err());
        }
    }
}
