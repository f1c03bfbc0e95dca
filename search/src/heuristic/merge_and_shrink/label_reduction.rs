//! Exact label reduction (Sievers, Wehrle and Helmert, AAAI 2014).
//!
//! Labels of equal cost that differ in one system alone can become one label without changing the
//! product. Fewer labels let bisimulation join more states.

use entente_pddl::{StopFlag, Stopped};
use hashbrown::{HashMap, HashSet};

use super::factors::{Factors, Label};
use super::system::{scatter, sort_transitions};

/// Combines labels until no more can be.
pub(super) fn reduce(factors: &mut Factors, stop: &StopFlag) -> Result<(), Stopped> {
    loop {
        let before = factors.labels.len();
        for system in promising_systems(factors) {
            stop.check()?;
            combine_in(factors, system);
        }
        if factors.labels.len() == before {
            return Ok(());
        }
    }
}

fn fingerprint(label: &Label) -> u64 {
    let parts = label.groups.iter().map(|&(at, group)| scatter(at, group));
    parts.fold(scatter(u32::MAX, label.cost), u64::wrapping_add)
}

/// The systems outside which two labels seem equal, newest first. One pass finds them all.
fn promising_systems(factors: &Factors) -> Vec<u32> {
    let whole: HashSet<u64> = factors.labels.iter().map(fingerprint).collect();
    let mut rests = HashSet::with_capacity(2 * factors.labels.len());
    let mut promising = vec![false; factors.systems.len()];
    for label in &factors.labels {
        let all = fingerprint(label);
        for &(system, group) in &label.groups {
            let rest = all.wrapping_sub(scatter(system, group));
            promising[system as usize] |= whole.contains(&rest) || !rests.insert((system, rest));
        }
    }
    let systems = (0..factors.systems.len() as u32).rev();
    systems.filter(|&at| promising[at as usize]).collect()
}

fn combine_in(factors: &mut Factors, at: u32) {
    let system = &mut factors.systems[at as usize];
    let mut classes: Vec<(Label, Vec<Option<u32>>)> = Vec::new();
    let mut known = HashMap::with_capacity(factors.labels.len());
    for mut label in factors.labels.drain(..) {
        let group = label.group_in(at);
        label.set_group(at, None);
        let key = (label.cost, label.groups.clone());
        let class = *known.entry(key).or_insert_with(|| {
            classes.push((label, Vec::new()));
            classes.len() - 1
        });
        classes[class].1.push(group);
    }

    let loops = system.self_loops();
    let mut unions = HashMap::new();
    for (mut label, mut groups) in classes {
        groups.sort_unstable();
        groups.dedup();
        let group = match groups[..] {
            [only] => only,
            _ => Some(*unions.entry(groups).or_insert_with_key(|groups| {
                let parts = groups
                    .iter()
                    .map(|g| g.map_or(&loops, |g| &system.groups[g as usize]));
                let mut union = parts.flatten().copied().collect();
                sort_transitions(&mut union);
                system.groups.push(union);
                system.groups.len() as u32 - 1
            })),
        };
        label.set_group(at, group);
        factors.labels.push(label);
    }
    factors.regroup(at);
}
