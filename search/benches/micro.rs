//! The three inner loops of a search: `cargo bench -p entente-search`.

use divan::Bencher;
use divan::counter::ItemsCount;
use entente_pddl::{CentralTask, Problem, StopFlag};
use entente_search::heuristic::{HeuristicFactory, HeuristicKind};
use entente_search::registry::{LocalStateId, StateRegistry};
use entente_search::{ActionId, State, Task};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

/// The numbers of towns. Each town has a parcel, and every fourth a truck.
const TOWNS: [usize; 2] = [8, 40];
const STEPS: usize = 1000;

const DOMAIN: &str = "(define (domain parcels) (:types town truck parcel)
  (:predicates (road ?a ?b - town) (in ?t - truck ?a - town) (at ?p - parcel ?a - town) (on ?p - parcel ?t - truck))
  (:action drive :parameters (?t - truck ?a ?b - town)
    :precondition (and (in ?t ?a) (road ?a ?b)) :effect (and (not (in ?t ?a)) (in ?t ?b)))
  (:action load :parameters (?p - parcel ?t - truck ?a - town)
    :precondition (and (in ?t ?a) (at ?p ?a)) :effect (and (not (at ?p ?a)) (on ?p ?t)))
  (:action unload :parameters (?p - parcel ?t - truck ?a - town)
    :precondition (and (in ?t ?a) (on ?p ?t)) :effect (and (not (on ?p ?t)) (at ?p ?a))))";

/// Each parcel is to go half way round a ring of towns.
fn task(towns: usize) -> Task {
    let (mut objects, mut init, mut goal) = (String::new(), String::new(), String::new());
    for at in 0..towns {
        let (next, far) = ((at + 1) % towns, (at + towns / 2) % towns);
        objects += &format!("a{at} - town p{at} - parcel ");
        init += &format!("(road a{at} a{next}) (road a{next} a{at}) (at p{at} a{at})");
        goal += &format!("(at p{at} a{far})");
        if at % 4 == 0 {
            objects += &format!("t{at} - truck ");
            init += &format!("(in t{at} a{at})");
        }
    }
    let problem = format!(
        "(define (problem ring) (:domain parcels) (:objects {objects}) (:init {init}) (:goal (and {goal})))"
    );
    let problem = Problem::from_factored_text(&[("post", DOMAIN, &problem)]).expect("it reads");
    let stop = StopFlag::default();
    let central = CentralTask::ground(problem.factors().expect("it splits"), &stop);
    Task::new(central.expect("it grounds").task, usize::MAX, &stop).expect("nothing stops it")
}

/// The states of a seeded random walk, each with the action that is taken in it.
fn walk(task: &Task) -> Vec<(State, ActionId)> {
    let (mut registry, mut rng) = (StateRegistry::new(task), StdRng::seed_from_u64(0));
    let (mut id, mut actions) = (StateRegistry::INITIAL, Vec::new());
    let step = |_| {
        let mut state = State::new(task.ground().facts.len(), []);
        registry.unpack(id, &mut state);
        registry.applicable(&state, &mut actions);
        let action = *actions.choose(&mut rng).expect("a truck can drive");
        id = registry.successor(id, action);
        (state, action)
    };
    (0..STEPS).map(step).collect()
}

/// Finds the applicable actions of a state.
#[divan::bench(args = TOWNS)]
fn successor_generation(bencher: Bencher, towns: usize) {
    let task = task(towns);
    let (registry, walk, mut actions) = (StateRegistry::new(&task), walk(&task), Vec::new());
    bencher.counter(ItemsCount::new(STEPS)).bench_local(|| {
        for (state, _) in &walk {
            registry.applicable(state, divan::black_box(&mut actions));
        }
    });
}

/// Applies an action to a packed state, and looks the result up or stores it.
#[divan::bench(args = TOWNS)]
fn state_registry(bencher: Bencher, towns: usize) {
    let task = task(towns);
    let actions: Vec<_> = walk(&task).into_iter().map(|(_, action)| action).collect();
    let follow = |registry: &mut StateRegistry| -> LocalStateId {
        (actions.iter()).fold(StateRegistry::INITIAL, |id, &it| registry.successor(id, it))
    };
    let bencher = bencher.with_inputs(|| StateRegistry::new(&task));
    (bencher.counter(ItemsCount::new(STEPS))).bench_local_refs(follow);
}

/// Estimates a state with FF.
#[divan::bench(args = TOWNS, sample_count = 10)]
fn ff(bencher: Bencher, towns: usize) {
    let task = task(towns);
    let (walk, built) = (
        walk(&task),
        HeuristicKind::Ff.build(&task, &StopFlag::default()),
    );
    let mut ff = built.expect("nothing stops it");
    bencher.counter(ItemsCount::new(STEPS)).bench_local(|| {
        for (state, _) in &walk {
            divan::black_box(ff.estimate(state));
        }
    });
}

fn main() {
    divan::main();
}
