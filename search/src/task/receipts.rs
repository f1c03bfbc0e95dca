//! Rewriting a task so that a goal which partners meet has to be paid for, once.

use entente_pddl::ground::{Action, Atom, Cost, Effect, FactId, Scope};
use entente_pddl::numeric::Numbers;
use hashbrown::HashMap;

use super::Task;

impl Task {
    /// Adds a *receipt* for each of `goals`, and returns them. That is a further goal, which the
    /// searcher gets by meeting the first one itself, or from a new action that costs its price.
    pub(crate) fn add_receipts(
        &mut self,
        goals: impl Iterator<Item = (FactId, Cost)>,
    ) -> Vec<FactId> {
        let (ground, mut receipts, mut of_goal) = (&mut self.ground, Vec::new(), HashMap::new());
        for (goal, cost) in goals {
            // The space keeps this predicate apart from any that PDDL can spell.
            let atom = Atom {
                predicate: "goal receipt".into(),
                args: vec![receipts.len().to_string().into()],
            };
            let receipt = ground.add_fact(atom, Scope::Private);
            self.variables.add_binary(receipt);
            ground.goal.push(receipt.is_true());
            ground.actions.push(Action {
                name: String::new(),
                precondition: Vec::new(),
                effects: vec![Effect::always(receipt.is_true())],
                cost,
            });
            of_goal.insert(goal.is_true(), receipt.is_true());
            receipts.push(receipt);
        }
        for action in &mut ground.actions[..self.own_actions] {
            let earned = action.effects.iter().filter_map(|effect| {
                Some(Effect {
                    literal: *of_goal.get(&effect.literal)?,
                    ..effect.clone()
                })
            });
            let earned: Vec<_> = earned.collect();
            action.effects.extend(earned);
        }
        self.numbers = Numbers::of(&ground.facts).into();
        receipts
    }
}
