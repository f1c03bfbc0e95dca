//! A partner that breaks the protocol.

use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{PeerMessage, answer, subcontracting};
use prost::Message;
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::{IndexedMutRandom, IndexedRandom};

/// Now and then changes a message's bytes or one of its numbers, or swaps it for an earlier one.
pub fn tamperer(mut rng: StdRng) -> Box<dyn FnMut(&mut PeerMessage)> {
    let mut earlier = PeerMessage::default();
    Box::new(move |message| match rng.random_range(0..80) {
        0 => *message = earlier.clone(),
        1..4 => {
            let mut bytes = message.encode_to_vec();
            for _ in 0..rng.random_range(1..3) {
                garble(&mut bytes, &earlier.encode_to_vec(), &mut rng);
            }
            *message = PeerMessage::decode(&bytes[..]).unwrap_or_else(|_| message.clone());
        }
        4..7 => {
            if let Some(number) = numbers(message).choose_mut(&mut rng) {
                **number = *[0, number.wrapping_add(1), 1 << 31, u32::MAX - 1, u32::MAX]
                    .choose(&mut rng)
                    .unwrap();
            }
        }
        7..25 => earlier = message.clone(),
        _ => {}
    })
}

fn garble(bytes: &mut Vec<u8>, other: &[u8], rng: &mut StdRng) {
    let at = rng.random_range(0..bytes.len());
    match rng.random_range(0..5) {
        0 | 1 => bytes[at] = rng.random(),
        2 | 3 => bytes[at] = bytes[at].wrapping_add(1),
        // Protobuf merges a second message into the first.
        _ => bytes.extend_from_slice(other),
    }
}

/// Changing bytes seldom gives a large number, since lengths would no longer fit.
fn numbers(message: &mut PeerMessage) -> Vec<&mut u32> {
    match &mut message.body {
        Some(Body::Reached(atoms)) => atoms.codes.iter_mut().collect(),
        Some(Body::Announcement(said)) => [
            &mut said.wanted_true,
            &mut said.wanted_false,
            &mut said.init,
            &mut said.reached,
        ]
        .into_iter()
        .flatten()
        .flat_map(|atoms| &mut atoms.codes)
        .chain([&mut said.cost_decimals])
        .collect(),
        Some(Body::Join(join)) => vec![&mut join.cost_decimals],
        Some(Body::Interface(interface)) => (interface.actions.iter_mut())
            .flat_map(|action| {
                action
                    .precondition
                    .iter_mut()
                    .chain(&mut action.effects)
                    .chain([&mut action.cost])
            })
            .chain(&mut interface.packed_actions)
            .chain(&mut interface.cargo)
            .chain(
                (interface.items.iter_mut())
                    .flat_map(|it| it.arguments.iter_mut().chain([&mut it.fact])),
            )
            .collect(),
        Some(Body::States(batch)) => [
            &mut batch.change_counts,
            &mut batch.changes,
            &mut batch.tokens,
            &mut batch.estimates,
            &mut batch.participants,
            &mut batch.shares,
        ]
        .into_iter()
        .flatten()
        .chain(batch.clocks.iter_mut().flat_map(|it| &mut it.numbers))
        .collect(),
        Some(Body::GoalPrices(named)) => named.prices.iter_mut().collect(),
        Some(Body::Standing(standing)) => vec![&mut standing.initial_share],
        Some(Body::HandoverTimes(times)) => (times.clocks.iter_mut())
            .flat_map(|it| &mut it.numbers)
            .chain([&mut times.number])
            .collect(),
        Some(Body::PublicSteps(steps)) => (steps.clock_uses.iter_mut())
            .flat_map(|it| {
                it.reads
                    .iter_mut()
                    .chain(&mut it.writes)
                    .chain([&mut it.number])
            })
            .collect(),
        Some(Body::TraceBack(trace)) => (trace
            .relied_on
            .iter_mut()
            .flat_map(|relied_on| &mut relied_on.facts))
        .chain([
            &mut trace.finder,
            &mut trace.position,
            &mut trace.public_steps_after,
        ])
        .collect(),
        Some(Body::Epoch(epoch)) => epoch
            .left_out
            .iter_mut()
            .chain([&mut epoch.number, &mut epoch.search_began])
            .collect(),
        Some(Body::Subcontracting(message)) => {
            (message.body.as_mut()).map_or(Vec::new(), numbers_of_subcontracting)
        }
        _ => Vec::new(),
    }
}

fn numbers_of_subcontracting(body: &mut subcontracting::Body) -> Vec<&mut u32> {
    let mut numbers = Vec::new();
    match body {
        subcontracting::Body::Inquiry(inquiry) => {
            numbers.extend(inquiry.changes.iter_mut().chain(&mut inquiry.quotes));
            numbers.extend(inquiry.kept.iter_mut().chain([&mut inquiry.effort]));
            numbers.extend(inquiry.clocks.iter_mut().flat_map(|it| &mut it.numbers));
            numbers.extend(inquiry.times.iter_mut().flat_map(|it| &mut it.literals));
            if let Some(prices) = &mut inquiry.prices {
                numbers.extend(prices.literals.iter_mut().chain(&mut prices.steps));
            }
            for request in &mut inquiry.requests {
                numbers.extend(request.without.iter_mut().chain([&mut request.want]));
            }
        }
        subcontracting::Body::Reply(reply) => {
            numbers.extend(reply.changes.iter_mut().chain(&mut reply.touched));
            numbers.extend(reply.clocks.iter_mut().flat_map(|it| &mut it.numbers));
            let times = [&mut reply.times, &mut reply.deadlines]
                .into_iter()
                .flatten();
            numbers.extend(times.flat_map(|it| &mut it.literals));
            if let Some(offers) = &mut reply.offers {
                numbers.extend(offers.literals.iter_mut().chain(&mut offers.steps));
            }
            for answer in reply.answers.iter_mut().flat_map(|it| &mut it.body) {
                if let answer::Body::Needs(number) | answer::Body::Dearer(number) = answer {
                    numbers.push(number);
                }
            }
        }
        subcontracting::Body::Award(award) => {
            for stretch in &mut award.stretches {
                numbers.extend(stretch.changes.iter_mut().chain(&mut stretch.after_agent));
                numbers.extend(stretch.clocks.iter_mut().flat_map(|it| &mut it.numbers));
                numbers.extend([&mut stretch.replies, &mut stretch.after_stretch]);
            }
        }
        subcontracting::Body::Recess(steps) => numbers.push(steps),
        subcontracting::Body::Ready(ready) => numbers.extend(&mut ready.open_goals),
    }
    numbers
}
