//! Taking many steps at once, where a task has numbers.
//!
//! A quantity takes many equal steps, and a search that evaluates each of them is slow. So a node
//! has further successors: each preferred action as often as the relaxed plan has it, and as much
//! of the whole relaxed plan as can be taken (Vidal, ICAPS 2004). Single steps lead to the same
//! nodes, so completeness does not rest on these.

use crate::heuristic::Batch;
use crate::mafs::SearchSpace;
use crate::registry::NodeId;
use crate::task::ActionId;

/// Entries of the open list from this action on stand for lookaheads. No task has so many actions.
const FIRST: u32 = 1 << 31;

#[derive(Default)]
pub(super) struct Lookaheads {
    /// Empty once taken.
    waiting: Vec<Box<[Batch]>>,
    batches: usize,
}

impl Lookaheads {
    /// Keeps `batches`, and returns the action that stands for them.
    pub fn add(&mut self, batches: Box<[Batch]>) -> ActionId {
        self.batches += batches.len();
        self.waiting.push(batches);
        ActionId(FIRST + self.waiting.len() as u32 - 1)
    }

    /// The steps that `action` stands for at `node`, if it is a lookahead.
    pub fn take(
        &mut self,
        action: ActionId,
        node: NodeId,
        space: &mut SearchSpace,
    ) -> Option<Vec<ActionId>> {
        let waiting = self
            .waiting
            .get_mut(action.0.checked_sub(FIRST)? as usize)?;
        let mut batches = std::mem::take(waiting).into_vec();
        self.batches -= batches.len();
        let registry = &mut space.registry;
        let mut words = registry
            .words(space.nodes.get(node).key.local_state)
            .to_vec();
        let (mut steps, mut ready) = (Vec::new(), Vec::new());
        loop {
            ready.clear();
            ready.extend(
                batches
                    .iter()
                    .map(|it| it.action)
                    .filter(|&it| registry.allows(&words, it)),
            );
            registry.sort_by_harm(&mut ready);
            let Some(at) = ready
                .first()
                .and_then(|&first| batches.iter().position(|it| it.action == first))
            else {
                return Some(steps);
            };
            let Batch { action, times } = batches[at];
            let taken = (0..times)
                .take_while(|_| registry.try_apply(&mut words, action))
                .count();
            steps.extend(std::iter::repeat_n(action, taken));
            // What is left may go on once other batches have made room.
            batches[at].times -= taken as u32;
            if taken == 0 || batches[at].times == 0 {
                batches.remove(at);
            }
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.waiting[..]) + self.batches * size_of::<Batch>()
    }
}
