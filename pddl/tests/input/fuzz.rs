//! A seeded fuzzer that mutates tasks and plans, mostly along their grammar.
//!
//! Nothing may panic, every plan of the ground factors must satisfy the validator, and what `split`
//! writes must load. `FUZZ_SECONDS` makes it run that long, and `FUZZ_SEED` sets the first seed.

use std::ops::Range;
use std::panic::catch_unwind;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use entente_pddl::{Factor, Plan, Problem, StopFlag};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::fixtures::*;
use crate::joint::{Joint, ground, resplit};
use crate::random_task::random_task;

const QUICK_SEEDS: u64 = 3000;
const WORDS: &str = "and or not imply forall exists when either = - -stop ?x ? () object number \
    :private :agent :action :derived :parameters :effect :init :goal :shared-data :constants \
    increase assign undefined total-cost :durative-action :duration ?duration #t start end over all total-time <= \
    0 -1 0.5 1e9 1e-9 99999999999999999999 at \u{130} \u{a0} ; \r";

/// The span of each word and each list.
fn forms(text: &str) -> Vec<Range<usize>> {
    let (mut spans, mut open, mut word) = (Vec::new(), Vec::new(), 0);
    for (at, c) in text.char_indices().filter(|&(_, c)| "() \n".contains(c)) {
        spans.extend(Some(word..at).filter(|span| !span.is_empty()));
        word = at + 1;
        match c {
            '(' => open.push(at),
            ')' => spans.extend(open.pop().map(|start| start..at + 1)),
            _ => {}
        }
    }
    spans
}

fn mutate(text: &mut String, rng: &mut StdRng) {
    let spans = forms(text);
    let Some(span) = spans.choose(rng).cloned() else {
        return;
    };
    let old = &text[span.clone()];
    // A form like the old one often leaves the task valid, and so gets further in.
    let sort = |form: &str| form.chars().next().filter(|c| "(?:-".contains(*c));
    let alike = spans
        .iter()
        .map(|other| &text[other.clone()])
        .filter(|other| sort(other) == sort(old) && other.len() <= 3 * old.len());
    let other = *alike.collect::<Vec<_>>().choose(rng).unwrap();
    let word = *WORDS.split(' ').collect::<Vec<_>>().choose(rng).unwrap();
    let new = match rng.random_range(0..16) {
        0..6 => other.into(),
        6 | 7 => String::new(),
        8 => format!("{old} {other}"),
        9 => word.into(),
        10 => format!("({word} {old})"),
        11 => format!(
            "({} {old} {other})",
            ["and", "or", "when", "imply"].choose(rng).unwrap()
        ),
        12 => format!("({} (?x) {old})", ["forall", "exists"].choose(rng).unwrap()),
        13 => format!("(not {old})"),
        14 => old.chars().take(rng.random_range(0..old.len())).collect(),
        _ => format!("{old}{}", char::from(rng.random::<u8>())),
    };
    text.replace_range(span, &new);
}

/// A plan, and then the two files of a whole task or the four of a factored one.
fn mutated_files(seed: u64) -> Vec<String> {
    let mut rng = StdRng::seed_from_u64(seed);
    let split = |task: Problem| {
        task.split()
            .unwrap()
            .into_iter()
            .flat_map(|text| [text.domain, text.problem])
            .collect()
    };
    let [domain, problem] = random_task(seed);
    let mut files: Vec<String> = match seed % 7 {
        0 => vec![POST_DOMAIN.into(), POST_PROBLEM.into()],
        1 => split(post()),
        2 => [CREW_DOMAIN, CREW_PROBLEM]
            .repeat(2)
            .into_iter()
            .map(Into::into)
            .collect(),
        3 => split(Problem::from_text(&domain, &problem).unwrap()),
        4 => vec![domain, problem],
        5 => vec![KILN_DOMAIN.into(), KILN_PROBLEM.into()],
        _ => split(kiln()),
    };
    files.insert(0, if seed % 7 < 5 { POST_PLAN } else { KILN_PLAN }.into());
    for _ in 0..rng.random_range(1..4) {
        let at = rng.random_range(0..files.len());
        mutate(&mut files[at], &mut rng);
    }
    files
}

fn ground_briefly(factors: &[Factor]) -> Option<Joint> {
    let (stop, (done, finished)) = (StopFlag::default(), channel::<()>());
    let watched = stop.clone();
    std::thread::spawn(move || {
        if finished.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout) {
            watched.raise();
        }
    });
    let joint = ground(factors, &stop).ok();
    drop(done);
    joint
}

/// Returns whether the task got as far as a search.
fn exercise(files: &[String]) -> bool {
    let task = match &files[1..] {
        [first, second, third, fourth] => {
            Problem::from_factored_text(&[("ann", first, second), ("bob", third, fourth)])
        }
        whole => Problem::from_text(&whole[0], &whole[1]),
    };
    let Ok(task) = task.map_err(|error| error.to_string()) else {
        return false;
    };
    if let Ok(plan) = Plan::parse(&files[0]).map_err(|error| error.to_string()) {
        _ = task.validate(&plan);
    }
    let Some(joint) = task
        .factors()
        .ok()
        .and_then(|factors| ground_briefly(&factors))
    else {
        return false;
    };
    shown(&task.check().unwrap());
    let written = resplit(&task);
    if task.is_timed() {
        // A sequence of ground steps has no times, so the plan at hand has to do.
        let plan = Plan::parse(&files[0]).unwrap_or_default();
        if task.validate(&plan).is_err() {
            assert!(written.validate(&plan).is_err());
        }
    } else if let Some((_, steps)) = joint.space().best_plan(30) {
        let plan = Plan::from_steps(steps).unwrap();
        task.validate(&plan).unwrap();
        written.validate(&plan).unwrap();
    }
    true
}

#[test]
fn mutated_input_never_panics() {
    let setting = |name| {
        std::env::var(name)
            .ok()
            .map(|value| value.parse::<u64>().unwrap())
    };
    let (first, start) = (setting("FUZZ_SEED").unwrap_or(0), Instant::now());
    let seconds = setting("FUZZ_SECONDS");
    let goes_on = |&seed: &u64| {
        seconds.map_or(seed - first < QUICK_SEEDS, |most| {
            start.elapsed().as_secs() < most
        })
    };
    let (mut tried, mut searched) = (0, 0);
    for seed in (first..).take_while(goes_on) {
        let files = mutated_files(seed);
        let outcome = catch_unwind(|| exercise(&files));
        searched +=
            u64::from(outcome.unwrap_or_else(|_| panic!("seed {seed}:\n{}", files.join("\n"))));
        tried += 1;
    }
    println!("{tried} inputs, of which {searched} were ground and searched");
    assert!(searched * 10 >= tried, "too few inputs get past the reader");
}
