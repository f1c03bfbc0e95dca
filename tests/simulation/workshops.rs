//! Random tasks with time: jobs pass through a line of firms, each with its own machines and hours.

use entente_pddl::Problem;
use rand::RngExt;
use rand::rngs::StdRng;

use crate::task::agent_name;

#[derive(Clone)]
pub struct Firm {
    /// By machine.
    pub cutting: Vec<u32>,
    /// It follows the cutting at once, and needs no machine.
    pub cooling: u32,
    /// It is done beside those two.
    pub paperwork: u32,
    /// It hands out nothing between these times.
    pub closed: Option<(u32, u32)>,
}

#[derive(Clone)]
pub struct Workshops {
    pub firms: Vec<Firm>,
    /// By job.
    pub due: Vec<Option<f64>>,
    pub metric: &'static str,
}

const DOMAIN: &str = "(define (domain line) (:types job machine)
  (:predicates (at0 ?j - job) (at1 ?j - job) (at2 ?j - job) (at3 ?j - job) (in-time ?j - job)
    (:private (open) (idle ?m - machine) (raw ?j - job) (hot ?j - job) (cool ?j - job) (unfiled ?j - job) (filed ?j - job)))
  (:functions (total-cost) (:private (cutting ?m - machine) (cooling) (paperwork)))
  (:durative-action take-FROM :parameters (?j - job) :duration (= ?duration 1)
    :condition (at start (atFROM ?j))
    :effect (and (at start (not (atFROM ?j))) (at end (raw ?j)) (at end (unfiled ?j))))
  (:durative-action cut-FROM :parameters (?j - job ?m - machine) :duration (= ?duration (cutting ?m))
    :condition (and (at start (raw ?j)) (at start (idle ?m)))
    :effect (and (at start (not (raw ?j))) (at start (not (idle ?m))) (at end (idle ?m)) (at end (hot ?j))
                 (at end (increase (total-cost) 3))))
  (:durative-action cool-FROM :parameters (?j - job) :duration (= ?duration (cooling))
    :condition (at start (hot ?j)) :effect (and (at start (not (hot ?j))) (at end (cool ?j))))
  (:durative-action file-FROM :parameters (?j - job) :duration (= ?duration (paperwork))
    :condition (at start (unfiled ?j)) :effect (and (at start (not (unfiled ?j))) (at end (filed ?j))))
  (:durative-action hand-FROM :parameters (?j - job) :duration (= ?duration 2)
    :condition (and (at start (cool ?j)) (at start (filed ?j)) (over all (open)) LAST)
    :effect (and (at start (not (cool ?j))) (at end (atTO ?j)))))";

impl Workshops {
    /// It has no due dates.
    pub fn random(rng: &mut StdRng, max_jobs: usize) -> Self {
        let (firms, jobs) = (rng.random_range(2..=3), rng.random_range(1..=max_jobs));
        let metric = [
            "(total-cost)",
            "(total-time)",
            "(+ (total-cost) (* 2 (total-time)))",
        ][rng.random_range(0..3)];
        let firm = |_| Firm {
            cutting: Vec::from_iter((0..rng.random_range(1..=2)).map(|_| rng.random_range(10..30))),
            cooling: rng.random_range(10..30),
            paperwork: rng.random_range(1..10),
            closed: rng
                .random_bool(0.4)
                .then(|| (rng.random_range(20..60), rng.random_range(61..150))),
        };
        Self {
            firms: (0..firms).map(firm).collect(),
            due: vec![None; jobs],
            metric,
        }
    }

    pub fn problem(&self) -> Problem {
        let each =
            |spell: &dyn Fn(usize) -> String| String::from_iter((0..self.due.len()).map(spell));
        let (jobs, last) = (each(&|job| format!("j{job} ")), self.firms.len());
        let public = each(&|job| {
            let due = self.due[job].map(|it| format!("(at {it} (not (in-time j{job})))"));
            format!("(at0 j{job}) (in-time j{job}) {}", due.unwrap_or_default())
        });
        let goal = each(&|job| format!("(at{last} j{job})"));
        let texts = self.firms.iter().enumerate().map(|(at, firm)| {
            let domain = (DOMAIN.replace("FROM", &at.to_string()))
                .replace("TO", &(at + 1).to_string())
                .replace("LAST", if at + 1 == last { "(at end (in-time ?j))" } else { "" });
            let machines = firm.cutting.iter().enumerate();
            let names = String::from_iter(machines.clone().map(|(it, _)| format!("m{it} ")));
            let machines = machines.map(|(it, time)| format!("(idle m{it}) (= (cutting m{it}) {time})"));
            let hours = (firm.closed).map(|(from, to)| format!("(at {from} (not (open))) (at {to} (open))"));
            let problem = format!(
                "(define (problem p) (:domain line) (:objects {jobs} - job (:private {names} - machine))
                   (:init {public} {} (open) {} (= (cooling) {}) (= (paperwork) {}) (= (total-cost) 0))
                   (:goal (and {goal})) (:metric minimize {}))",
                String::from_iter(machines),
                hours.unwrap_or_default(),
                firm.cooling,
                firm.paperwork,
                self.metric,
            );
            [agent_name(at), domain, problem]
        });
        let texts = Vec::from_iter(texts);
        let factors = texts
            .iter()
            .map(|[agent, domain, problem]| (&**agent, &**domain, &**problem));
        Problem::from_factored_text(&Vec::from_iter(factors)).unwrap_or_else(|it| panic!("{it}"))
    }
}
