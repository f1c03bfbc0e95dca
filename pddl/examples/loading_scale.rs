//! Checks that ten times the facts take at most fifteen times the time and memory to load and
//! ground. Each run is a process of its own, whose peak memory Linux reports.
//!
//! `cargo run --release -p entente-pddl --example loading_scale`

use std::error::Error;
use std::process::{Command, ExitCode};
use std::time::Instant;

use entente_pddl::{Grounder, Problem, StopFlag};

const SIZES: [usize; 3] = [10_000, 100_000, 1_000_000];
const MAX_GROWTH: f64 = 15.0;
const RUNS: usize = 5;
const DOMAIN: &str = "(define (domain roads) (:types van town)
    (:predicates (road ?a ?b - town) (:private ?v - van (at ?v - van ?t - town)))
    (:action drive :agent ?v - van :parameters (?a ?b - town)
        :precondition (and (at ?v ?a) (road ?a ?b)) :effect (and (not (at ?v ?a)) (at ?v ?b))))";

type Fallible<T> = Result<T, Box<dyn Error>>;

fn main() -> Fallible<ExitCode> {
    if let Some(facts) = std::env::args().nth(1) {
        return load(facts.parse()?).map(|()| ExitCode::SUCCESS);
    }
    let mut previous: Option<[f64; 2]> = None;
    let mut is_linear = true;
    println!("facts\tseconds\tMiB\tgrowth of each");
    for facts in SIZES {
        let [seconds, memory] = best_run(facts)?;
        print!("{facts}\t{seconds:.3}\t{memory:.1}");
        if let Some(before) = previous.replace([seconds, memory]) {
            let growth = [seconds / before[0], memory / before[1]];
            print!("\t{:.1}\t{:.1}", growth[0], growth[1]);
            is_linear &= growth.iter().all(|&factor| factor <= MAX_GROWTH);
        }
        println!();
    }
    Ok(if is_linear {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

/// The least seconds and mebibytes of several runs.
fn best_run(facts: usize) -> Fallible<[f64; 2]> {
    let mut best = [f64::INFINITY; 2];
    for _ in 0..RUNS {
        let output = Command::new(std::env::current_exe()?)
            .arg(facts.to_string())
            .output()?;
        let report = String::from_utf8(output.stdout)?;
        let (seconds, memory) = report.trim().split_once(' ').ok_or("a run failed")?;
        best = [best[0].min(seconds.parse()?), best[1].min(memory.parse()?)];
    }
    Ok(best)
}

fn load(facts: usize) -> Fallible<()> {
    let towns = facts / 10;
    let names: String = (0..towns).map(|town| format!("t{town} ")).collect();
    let road = |at| format!("(road t{} t{})\n", at / 10, (at / 10 + at % 10 + 1) % towns);
    let roads: String = (0..facts).map(road).collect();
    let text = format!(
        "(define (problem tour) (:domain roads) (:objects {names} - town van - van)
        (:init (at van t0) {roads}) (:goal (at van t1)))"
    );
    let start = Instant::now();
    for factor in Problem::from_text(DOMAIN, &text)?.factors()? {
        let run = factor.declaration();
        Grounder::new(factor, &run)?.finish(&StopFlag::default())?;
    }
    let seconds = start.elapsed().as_secs_f64();
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))
        .ok_or("no peak memory")?;
    let kibibytes: f64 = peak.trim_end_matches("kB").trim().parse()?;
    println!("{seconds} {}", kibibytes / 1024.0);
    Ok(())
}
