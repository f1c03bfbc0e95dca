//! Checks that a plan ten times as long takes at most fifteen times as long to read and validate.
//!
//! `cargo run --release -p entente-pddl --example validation_scale`

use std::error::Error;
use std::process::ExitCode;
use std::time::Instant;

use entente_pddl::{Plan, Problem};

const LENGTHS: [usize; 3] = [1_000, 10_000, 100_000];
const MAX_GROWTH: f64 = 15.0;
const RUNS: usize = 5;
/// Each step tests both quantifiers and a recursive rule, and assigns an object fluent.
const DOMAIN: &str = "(define (domain tour) (:types town) (:constants t0 - town)
    (:predicates (road ?a ?b - town) (served ?t - town) (at ?t - town) (seen ?t - town))
    (:functions (last) - town)
    (:derived (served ?t - town) (or (= ?t t0) (exists (?s - town) (and (road ?s ?t) (served ?s)))))
    (:action drive :parameters (?to - town)
        :precondition (and (served ?to)
            (exists (?from - town) (and (at ?from) (road ?from ?to)))
            (forall (?s - town) (imply (road ?s ?to) (seen ?s))))
        :effect (and (forall (?t - town) (not (at ?t))) (at ?to) (seen ?to) (assign (last) ?to))))";

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let (mut previous, mut is_linear) = (None, true);
    println!("steps\tseconds\tgrowth");
    for length in LENGTHS {
        let seconds = best_run(length)?;
        let growth = previous.replace(seconds).map(|before| seconds / before);
        is_linear &= growth.is_none_or(|growth| growth <= MAX_GROWTH);
        let growth = growth.map(|growth| format!("{growth:.1}"));
        println!("{length}\t{seconds:.4}\t{}", growth.unwrap_or_default());
    }
    Ok(ExitCode::from(u8::from(!is_linear)))
}

/// The least seconds of several runs. The task grows with the plan: it has a town for each step.
fn best_run(length: usize) -> Result<f64, Box<dyn Error>> {
    let each = |write: fn(usize) -> String| (1..=length).map(write).collect::<String>();
    let problem = format!(
        "(define (problem tour) (:domain tour) (:objects {} - town) (:init (at t0) (seen t0) {})
            (:goal (forall (?t - town) (seen ?t))))",
        each(|at| format!("t{at} ")),
        each(|at| format!("(road t{} t{at})", at - 1)),
    );
    let (problem, plan) = (
        Problem::from_text(DOMAIN, &problem)?,
        each(|at| format!("(drive t{at})\n")),
    );
    let mut best = f64::INFINITY;
    for _ in 0..RUNS {
        let started = Instant::now();
        problem.validate(&Plan::parse(&plan)?)?;
        best = best.min(started.elapsed().as_secs_f64());
    }
    Ok(best)
}
