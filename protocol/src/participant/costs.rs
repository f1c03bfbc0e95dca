//! What an agent lets others learn of its costs: a masked share of the total, or nothing.

use std::collections::HashMap;

use entente_pddl::ground::{Cost, GroundTask};
use entente_proto::v1::{CostShare, Join, report};

use super::Participant;
use super::outbox::Outbox;
use crate::Piece;
use crate::wire::{MaskKey, Violation};

/// What the agents have settled about costs on joining.
#[derive(Default)]
pub(super) struct CostTerms {
    /// Some agent withholds its costs.
    pub has_no_total: bool,
    /// Some partner is of a release that does not say when a trace-back has ended.
    pub is_unguarded: bool,
    /// The most decimals that any agent has stated.
    stated_decimals: u32,
    /// If this agent withholds its costs: by step, the real one and the one that stands in for it.
    prices: Option<HashMap<String, [Cost; 2]>>,
    masks: Vec<Masks>,
}

/// The two keys shared with one partner.
struct Masks {
    partner: usize,
    given: MaskKey,
    taken: Option<MaskKey>,
}

impl CostTerms {
    pub fn new(withholds: bool) -> Self {
        Self {
            has_no_total: withholds,
            prices: withholds.then(HashMap::new),
            ..Self::default()
        }
    }

    pub fn give_key(&mut self, partner: usize, given: MaskKey) {
        self.masks.push(Masks {
            partner,
            given,
            taken: None,
        });
    }

    pub fn hear_join(&mut self, partner: usize, theirs: &Join) -> Result<(), Violation> {
        if let Some(masks) = self.masks.iter_mut().find(|it| it.partner == partner) {
            masks.taken = Some(MaskKey::read(&theirs.mask_key)?);
        }
        self.has_no_total |= theirs.withholds_cost;
        self.is_unguarded |= !theirs.guards_costs;
        self.hear_decimals(theirs.cost_decimals);
        Ok(())
    }

    pub fn hear_decimals(&mut self, decimals: u32) {
        self.stated_decimals = self.stated_decimals.max(decimals);
    }

    /// Takes the prices out of `task`, if they are withheld. Interfaces, estimates and the order of
    /// states all follow costs, so only a search that never sees them gives nothing away.
    pub fn hide_prices(&mut self, task: &mut GroundTask) {
        if let Some(prices) = &mut self.prices {
            let one = 10u32.saturating_pow(self.stated_decimals);
            for action in &mut task.actions {
                prices.insert(
                    action.name.clone(),
                    [std::mem::replace(&mut action.cost, one), one],
                );
            }
        }
    }

    /// Gives `piece` its real cost.
    pub fn restore_prices(&self, piece: &mut Piece) {
        if let Some(prices) = &self.prices {
            let paid = piece.steps.iter().filter_map(|it| prices.get(&it.action));
            // What is left of the cost was computed from the state.
            for &[real, stand_in] in paid {
                piece.cost = (piece.cost + u64::from(real)).saturating_sub(stand_in.into());
            }
        }
    }

    /// Hides `cost` under masks that cancel in the sum over the current members.
    fn share(&self, cost: u64, finder: u32, outbox: &Outbox) -> u64 {
        let mask = |key: &MaskKey| key.mask(outbox.epoch.number, finder);
        let members = self.masks.iter().filter(|it| outbox.is_member(it.partner));
        members.fold(if self.has_no_total { 0 } else { cost }, |sum, masks| {
            sum.wrapping_add(mask(&masks.given))
                .wrapping_sub(masks.taken.as_ref().map_or(0, mask))
        })
    }
}

impl Participant {
    /// Takes in the coordinator's request for this agent's share of `finder`'s plan.
    pub(super) fn handle_sum(&mut self, finder: u32) -> Result<(), Violation> {
        // Two shares under one mask would give away their difference.
        if finder as usize >= self.outbox.seat.agents || !self.epoch.summed.insert(finder) {
            return Err(Violation::OUT_OF_PLACE);
        }
        // A coordinator that had the others' shares before the trace-back reached them would have
        // zeros, and the sum would be this agent's share alone.
        if self.planner.joined().costs.is_unguarded || self.epoch.traced.contains(&finder) {
            self.report_share(finder);
        }
        Ok(())
    }

    pub(super) fn handle_trace_ended(&mut self, finder: u32) -> Result<(), Violation> {
        if finder as usize >= self.outbox.seat.agents || !self.epoch.traced.insert(finder) {
            return Err(Violation::OUT_OF_PLACE);
        }
        if !self.planner.joined().costs.is_unguarded && self.epoch.summed.contains(&finder) {
            self.report_share(finder);
        }
        Ok(())
    }

    fn report_share(&mut self, finder: u32) {
        // A partner may reach the goal alone before this agent has begun to search.
        let cost = self.planner.searching().map_or(0, |it| it.own_cost(finder));
        let masked_cost = self
            .planner
            .joined()
            .costs
            .share(cost, finder, &self.outbox);
        self.outbox.report(report::Body::CostShare(CostShare {
            finder,
            masked_cost,
        }));
    }
}
