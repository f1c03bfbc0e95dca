//! Whether the order of simultaneous events could matter.
//!
//! An event may not change what another reads, even to the value that it has. Two may change one
//! thing only if both add it, both delete it, or both increase or decrease it.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::event::{Effects, Write};
use crate::Stopped;
use crate::model::{Objects, SymbolId};
use crate::validate::state::World;

/// Two events, by position, and what each does to the fact.
pub struct Clash {
    pub events: [(usize, &'static str); 2],
    pub fact: String,
}

/// The first two changes of a fact, each with its event and its [`verb`]. Later ones agree with them.
type Writers = SmallVec<[(usize, &'static str); 2]>;

const ASSIGNS: &str = "assigns";

fn verb(write: Write) -> &'static str {
    match write {
        Write::Truth(true) => "adds",
        Write::Truth(false) => "deletes",
        Write::Assign(_) => ASSIGNS,
        Write::Shift(..) => "changes",
    }
}

pub fn find(world: &World<'_>, events: &[Effects]) -> Result<Option<Clash>, Stopped> {
    if events.len() < 2 {
        return Ok(None);
    }
    let clash = |events, holder: usize, symbol, args: &Objects| {
        let fact = world.holders[holder].model.atom(symbol, args).to_string();
        Ok(Some(Clash { events, fact }))
    };
    let mut written = HashMap::<(usize, SymbolId), BTreeMap<Objects, Writers>>::new();
    for (at, event) in events.iter().enumerate() {
        for (fact, write) in &event.writes {
            world.stop.check()?;
            let own = (at, verb(*write));
            for (holder, copy) in world.copies(event.holder, fact) {
                let facts = written.entry((holder, copy.symbol)).or_default();
                let writers = facts.entry(copy.args).or_default();
                let mut others = writers.iter().filter(|it| it.0 != at);
                if let Some(&other) = others.find(|it| it.1 != own.1 || it.1 == ASSIGNS) {
                    return clash([own, other], event.holder, fact.symbol, &fact.args);
                }
                if writers.len() < 2 && !writers.contains(&own) {
                    writers.push(own);
                }
            }
        }
    }
    // Events that quantify over the same facts need not each look through all that is written.
    let mut scans = HashMap::<_, u8>::new();
    for (at, event) in events.iter().enumerate() {
        let typing = &world.holders[event.holder].typing;
        for read in &event.reads {
            world.stop.check()?;
            let Some(facts) = written.get(&(event.holder, read.symbol)) else {
                continue;
            };
            let met = match read.objects() {
                Some(objects) => Vec::from_iter(facts.get_key_value(&objects)),
                None => match scans.entry((event.holder, read)).or_default() {
                    2 => continue,
                    count => {
                        *count += 1;
                        facts
                            .iter()
                            .filter(|it| read.covers(it.0, typing))
                            .collect()
                    }
                },
            };
            for (args, writers) in met {
                if let Some(&other) = writers.iter().find(|it| it.0 != at) {
                    return clash([(at, "reads"), other], event.holder, read.symbol, args);
                }
            }
        }
    }
    Ok(None)
}
