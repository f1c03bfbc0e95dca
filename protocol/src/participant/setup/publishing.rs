//! The last rounds of the set-up: interfaces, and the prices of goals.

use entente_pddl::StopFlag;
use entente_pddl::time::Timing;
use entente_proto::v1::GoalPrices;
use entente_proto::v1::peer_message::Body;
use entente_search::{AlignedFactor, Interface, Seat};

use super::{Grounded, Joined, Round, Setup, SetupError, out_of_place, violated_by};
use crate::participant::Assignment;
use crate::participant::outbox::Outbox;
use crate::wire::{self, Payload};

impl Setup {
    pub(super) fn publish(
        &mut self,
        own: &Assignment,
        grounded: Grounded,
        timing: Option<Timing>,
        outbox: &mut Outbox,
        stop: &StopFlag,
    ) -> Result<Round, SetupError> {
        let Grounded {
            task: ground,
            reached,
            mismatches,
            ..
        } = grounded;
        let Joined {
            run,
            log,
            local_goal_owners: owners,
            ..
        } = &mut self.joined;
        let factor = match self.options.simulator {
            None => {
                let mut factor = AlignedFactor::new(outbox.seat, ground, run, reached, owners);
                if self.options.declares_custody && self.options.is_optimal() {
                    factor.declare_custody(stop)?;
                }
                factor
            }
            Some(_) => AlignedFactor::for_simulator(
                outbox.seat,
                ground,
                own.factor.action_names(),
                run,
                reached,
                owners,
            )
            .map_err(|error| SetupError::Model(error.to_string()))?,
        };
        log.iter_mut().for_each(|it| it.published(&factor));
        outbox.broadcast(Payload::interface(
            factor.interface(),
            self.packs_actions,
            &mismatches,
        ));
        Ok(Round::Publishing(factor, timing))
    }

    pub(super) fn hear_interfaces(
        &mut self,
        factor: &AlignedFactor,
        seat: Seat,
    ) -> Result<Vec<Interface>, SetupError> {
        let mut interfaces = vec![Interface::default(); seat.agents];
        interfaces[seat.me] = factor.interface().clone();
        let mut seen: Vec<(usize, _)> = Vec::new();
        for (partner, message) in self.take_round() {
            let Body::Interface(interface) = message else {
                return Err(out_of_place(partner));
            };
            self.joined.check.hear_interface(partner, &interface);
            // Partners with like abilities publish the same.
            if let Some(&(twin, _)) = seen.iter().find(|(_, other)| *other == interface) {
                interfaces[partner] = interfaces[twin].clone();
                continue;
            }
            interfaces[partner] = wire::read_interface(&interface, factor.public_facts().len())
                .map_err(violated_by(partner))?;
            seen.push((partner, interface));
        }
        Ok(interfaces)
    }

    /// Begins the round of prices, if the run has one. A run with time is never optimal.
    pub(super) fn name_prices(
        &mut self,
        factor: &AlignedFactor,
        interfaces: &mut [Interface],
        outbox: &mut Outbox,
    ) -> bool {
        if !self.options.is_optimal() || !self.options.adds_shares {
            return false;
        }
        let mut named = factor.price_goals(interfaces);
        if named.is_empty() {
            return false;
        }
        named.retain(|_| self.options.has_share());
        (self.joined.log.iter_mut()).for_each(|it| it.priced(&named));
        let prices = Vec::from_iter(named.iter().map(|it| it.1));
        interfaces[outbox.seat.me].set_goal_prices(prices.clone());
        outbox.broadcast(GoalPrices { prices });
        true
    }
}
