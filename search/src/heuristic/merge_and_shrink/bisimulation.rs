//! Shrinking by bisimulation (Nissim, Hoffmann and Helmert, IJCAI 2011).

use super::system::{System, same_source, scatter};

/// Joins the states that no sequence of labels tells apart. Where that leaves more than `limit`,
/// the distinctions nearest the goal are the ones kept.
pub(super) fn shrink(system: &mut System, limit: usize) {
    let level = |&state: &usize| (!system.is_goal[state], system.distances[state]);
    let mut order: Vec<usize> = (0..system.size()).collect();
    order.sort_by_key(level);
    let levels: Vec<_> = order.chunk_by(|a, b| level(a) == level(b)).collect();
    let mut classes = vec![0; system.size()];
    for (number, states) in levels.iter().enumerate() {
        for &state in states.iter() {
            classes[state] = number.min(limit - 1) as u32;
        }
    }

    let mut count = levels.len().min(limit);
    'refine: while count < limit.min(system.size()) {
        let (signatures, before) = (signatures(system, &classes, count), count);
        for states in &levels {
            let key = |&state: &usize| (classes[state], signatures[state], state);
            let mut keys: Vec<_> = states.iter().map(key).collect();
            keys.sort_unstable();
            let splits =
                |pair: &[(u32, u64, usize)]| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1;
            if count + keys.windows(2).filter(|pair| splits(pair)).count() > limit {
                break 'refine;
            }
            for pair in keys.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
                if splits(pair) {
                    classes[pair[1].2] = count as u32;
                    count += 1;
                } else {
                    classes[pair[1].2] = classes[pair[0].2];
                }
            }
        }
        if count == before {
            break;
        }
    }
    if count < system.size() {
        number_by_first_state(&mut classes, count);
        system.map_states(&classes, count);
    }
}

/// For each state, a hash of the classes that each group leads to. A collision would only make
/// the abstraction coarser, and every abstraction is admissible.
fn signatures(system: &System, classes: &[u32], count: usize) -> Vec<u64> {
    let mut signatures = vec![0u64; system.size()];
    let (mut counted_in, mut run) = (vec![0usize; count], 0);
    for (transitions, group) in system.groups.iter().zip(0..) {
        for from_one_state in transitions.chunk_by(same_source) {
            run += 1;
            for &(from, to) in from_one_state {
                let class = classes[to as usize];
                if std::mem::replace(&mut counted_in[class as usize], run) != run {
                    let signature = &mut signatures[from as usize];
                    *signature = signature.wrapping_add(scatter(group, class));
                }
            }
        }
    }
    signatures
}

/// Keeps the states' order as far as it can, so that transitions stay nearly sorted.
fn number_by_first_state(classes: &mut [u32], count: usize) {
    let (mut numbers, mut next) = (vec![None; count], 0);
    for class in classes {
        *class = *numbers[*class as usize].get_or_insert_with(|| {
            next += 1;
            next - 1
        });
    }
}
