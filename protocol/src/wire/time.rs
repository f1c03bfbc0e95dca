//! Clocks, times and timed literals.

use entente_pddl::ground::Literal;
use entente_pddl::numeric::Number;
use entente_pddl::time::{Clock, Event, Ticks, TimeNews};
use entente_proto::v1::peer_message::Body;
use entente_proto::v1::{self, Atoms};
use entente_search::plan::ClockUse;
use entente_search::{Clocks, TimeTerms};

use super::atoms::{read_atoms, write_atoms};
use super::{Payload, Public, Violation, read_literal, write_literal};

const MALFORMED: Violation = Violation::Malformed("a malformed list of times");

/// No honest time comes near this, and sums of such times cannot overflow.
const MAX_TICKS: Ticks = 1 << 60;

pub(crate) fn read_ticks(ticks: u64) -> Result<Ticks, Violation> {
    (ticks <= MAX_TICKS).then_some(ticks).ok_or(MALFORMED)
}

fn encode_clocks(clocks: impl Iterator<Item = (u32, Clock)>) -> v1::Clocks {
    let mut written = v1::Clocks::default();
    for (number, clock) in clocks {
        written.numbers.push(number);
        written.readable.push(clock.readable);
        written.writable.push(clock.writable);
        written.holds.push(clock.holds);
    }
    if !written.holds.contains(&true) {
        written.holds.clear();
    }
    written
}

pub(super) fn write_clocks(clocks: &[(u32, Clock)]) -> Option<v1::Clocks> {
    (!clocks.is_empty()).then(|| encode_clocks(clocks.iter().copied()))
}

pub(crate) fn read_clocks(clocks: Option<&v1::Clocks>) -> Result<Clocks, Violation> {
    let Some(v1::Clocks {
        numbers,
        readable,
        writable,
        holds,
    }) = clocks
    else {
        return Ok(Clocks::new());
    };
    let count = numbers.len();
    if [readable.len(), writable.len()] != [count; 2] || ![0, count].contains(&holds.len()) {
        return Err(MALFORMED);
    }
    let read = |at: usize| {
        let clock = Clock {
            readable: read_ticks(readable[at])?,
            writable: read_ticks(writable[at].max(readable[at]))?,
            holds: holds.get(at) == Some(&true),
        };
        Ok((numbers[at], clock))
    };
    (0..count).map(read).collect()
}

pub(super) fn write_times(times: &[(Literal, Ticks)]) -> Option<v1::Times> {
    let (literals, ticks) = times
        .iter()
        .map(|&(it, time)| (write_literal(it), time))
        .unzip();
    (!times.is_empty()).then_some(v1::Times { literals, ticks })
}

pub(super) fn read_times(times: Option<&v1::Times>) -> Result<Vec<(Literal, Ticks)>, Violation> {
    let Some(v1::Times { literals, ticks }) = times else {
        return Ok(Vec::new());
    };
    if literals.len() != ticks.len() {
        return Err(MALFORMED);
    }
    let read = |(&code, &time): (&u32, &u64)| Ok((read_literal(code), read_ticks(time)?));
    literals.iter().zip(ticks).map(read).collect()
}

pub(crate) fn write_event(Event { time, holds }: Event) -> v1::TimedLiteral {
    v1::TimedLiteral {
        tick: time.0,
        is_between: time.1 > time.0,
        holds,
    }
}

pub(crate) fn read_event(literal: &v1::TimedLiteral) -> Result<Event, Violation> {
    let tick = read_ticks(literal.tick)?;
    Ok(Event {
        time: (tick, tick + Ticks::from(literal.is_between)),
        holds: literal.holds,
    })
}

pub(super) fn write_time_terms(terms: &TimeTerms, has_timed_model: bool) -> v1::TimeTerms {
    let (top, bottom) = terms.weight.parts();
    v1::TimeTerms {
        weight_numerator: top.unsigned_abs(),
        weight_denominator: bottom,
        begins: terms.begins,
        due: terms.due,
        has_timed_model,
    }
}

pub(crate) fn read_time_terms(terms: &v1::TimeTerms) -> Result<TimeTerms, Violation> {
    let weight = Number::fraction(
        terms.weight_numerator.into(),
        terms.weight_denominator.max(1).into(),
    );
    let mut read = TimeTerms::default();
    read.weight = weight.map_err(|_| MALFORMED)?;
    (read.begins, read.due) = (
        read_ticks(terms.begins)?,
        terms.due.map(read_ticks).transpose()?,
    );
    Ok(read)
}

/// What an agent says of its model as a whole, in the second round about time.
#[derive(Clone, Copy, Default)]
pub(crate) struct TimeFlags {
    pub has_untold_events: bool,
    pub is_free: bool,
    pub rules_out_overlap: bool,
}

impl Payload {
    pub(crate) fn timing(news: &TimeNews, flags: TimeFlags) -> Self {
        let write = |atoms: &[_]| (!atoms.is_empty()).then(|| write_atoms(atoms));
        let (timed, events): (Vec<_>, Vec<_>) = news.events.iter().cloned().unzip();
        let (busy, clocks): (Vec<_>, Vec<_>) = news.calendar.iter().cloned().unzip();
        Self(Body::Timing(v1::Timing {
            writes: write(&news.writes),
            adds: write(&news.adds),
            reads: write(&news.reads),
            timed_facts: write(&timed),
            timed_literals: events.into_iter().map(write_event).collect(),
            busy: write(&busy),
            busy_until: write_clocks(&Vec::from_iter((0..).zip(clocks))),
            has_untold_literals: flags.has_untold_events,
            is_free: flags.is_free,
            rules_out_overlap: flags.rules_out_overlap,
        }))
    }

    pub(crate) fn handover_times(number: u32, clocks: Public<Clocks>) -> Self {
        Self(Body::HandoverTimes(v1::HandoverTimes {
            number,
            clocks: write_clocks(&clocks.0),
        }))
    }

    /// Tells the starter when this agent's last step towards a public goal ends.
    pub(crate) fn finish(time: Ticks) -> Self {
        Self(Body::Finish(time))
    }
}

pub(crate) fn read_timing(body: &Body) -> Result<(TimeNews, TimeFlags), Violation> {
    let Body::Timing(said) = body else {
        return Err(Violation::OUT_OF_PLACE);
    };
    let list = |it: &Option<Atoms>| it.as_ref().map_or(Ok(Vec::new()), read_atoms);
    let (timed, busy, clocks) = (
        list(&said.timed_facts)?,
        list(&said.busy)?,
        read_clocks(said.busy_until.as_ref())?,
    );
    if timed.len() != said.timed_literals.len() || busy.len() != clocks.len() {
        return Err(MALFORMED);
    }
    let mut news = TimeNews::default();
    (news.writes, news.adds, news.reads) =
        (list(&said.writes)?, list(&said.adds)?, list(&said.reads)?);
    for (atom, literal) in timed.into_iter().zip(&said.timed_literals) {
        news.events.push((atom, read_event(literal)?));
    }
    news.calendar = busy
        .into_iter()
        .zip(clocks.into_iter().map(|it| it.1))
        .collect();
    let flags = TimeFlags {
        has_untold_events: said.has_untold_literals,
        is_free: said.is_free,
        rules_out_overlap: said.rules_out_overlap,
    };
    Ok((news, flags))
}

pub(super) fn write_clock_uses(steps: Vec<(u32, Vec<ClockUse>)>) -> Vec<v1::ClockUses> {
    let write = |(number, uses): (u32, Vec<ClockUse>)| v1::ClockUses {
        number,
        reads: uses
            .iter()
            .filter(|it| it.reads)
            .map(|it| it.clock)
            .collect(),
        writes: uses
            .iter()
            .filter(|it| it.writes)
            .map(|it| it.clock)
            .collect(),
    };
    steps.into_iter().map(write).collect()
}

/// Checks a partner's steps against the length of the plan and the number of shared clocks.
pub(crate) fn read_clock_uses(
    message: &v1::PublicSteps,
    public_steps: u32,
    shared: usize,
) -> Result<Vec<(u32, Vec<ClockUse>)>, Violation> {
    let read = |step: &v1::ClockUses| {
        let [reads, writes] = [&step.reads, &step.writes]
            .map(|it| std::collections::BTreeSet::from_iter(it.iter().copied()));
        let uses = reads.union(&writes).map(|&clock| ClockUse {
            clock,
            reads: reads.contains(&clock),
            writes: writes.contains(&clock),
        });
        let uses = Vec::from_iter(uses);
        let fits = step.number < public_steps && uses.iter().all(|it| (it.clock as usize) < shared);
        fits.then_some((step.number, uses))
            .ok_or(Violation::Malformed("a step that does not fit the plan"))
    };
    message.clock_uses.iter().map(read).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clocks_survive_the_wire_and_malformed_ones_are_refused() {
        let clock = |holds| Clock {
            readable: 3,
            writable: 9,
            holds,
        };
        for clocks in [
            vec![],
            vec![(4, clock(false))],
            vec![(0, clock(false)), (7, clock(true))],
        ] {
            assert_eq!(read_clocks(write_clocks(&clocks).as_ref()), Ok(clocks));
        }
        let good = encode_clocks([(1, clock(true))].into_iter());
        for bad in [
            v1::Clocks {
                readable: vec![],
                ..good.clone()
            },
            v1::Clocks {
                holds: vec![true; 2],
                ..good.clone()
            },
            v1::Clocks {
                writable: vec![u64::MAX],
                ..good
            },
        ] {
            assert_eq!(read_clocks(Some(&bad)), Err(MALFORMED));
        }
    }
}
