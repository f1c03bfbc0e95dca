//! Optimal searches with no protocol around them, so that each state that is sent can be followed
//! back to the true one. Its estimate and its shares are held against exhaustive search from there.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use entente_pddl::{Announcement, Declaration, Grounder, StopFlag};
use entente_search::heuristic::{HeuristicFactory, HeuristicKind};
use entente_search::{
    Algorithm, AlignedFactor, LaterSteps, Projection, Search, SearchOptions, Seat, State, Step,
};
use rand::RngExt;
use rand::rngs::StdRng;

use crate::task::{Action, Agent, Condition, Facts, Task};
use crate::{assert_share, for_seeds};

/// The rarest rules apply on about one seed in twenty.
const SEEDS: u64 = 250;

fn factors(task: &Task, declares_custody: bool) -> Vec<AlignedFactor> {
    let (factors, stop) = (
        crate::pddl::problem(task).factors().unwrap(),
        StopFlag::default(),
    );
    let (mut run, agents) = (Declaration::default(), factors.len());
    factors.iter().for_each(|it| run.merge(it.declaration()));
    let owners = Vec::from_iter((0..agents).filter(|&it| factors[it].declaration().has_local_goal));
    let mut grounders = Vec::from_iter(
        factors
            .into_iter()
            .map(|it| Grounder::new(it, &run).unwrap()),
    );
    let mut said = Announcement::default();
    loop {
        let mut news = Announcement::default();
        (grounders.iter_mut()).for_each(|it| news.extend(&it.announce(&stop).unwrap()));
        grounders.iter_mut().for_each(|it| it.hear(&news));
        said.extend(&news);
        if news.is_empty() {
            break;
        }
    }
    let reached = run.absorb(said);
    Vec::from_iter(grounders.into_iter().enumerate().map(|(me, grounder)| {
        let ground = grounder.finish(&stop).unwrap();
        let mut factor =
            AlignedFactor::new(Seat { me, agents }, ground, &run, reached.clone(), &owners);
        if declares_custody {
            factor.declare_custody(&stop).unwrap();
        }
        factor
    }))
}

/// By agent, the prices that it names.
fn prices(factors: &[AlignedFactor]) -> Vec<Vec<u32>> {
    let interfaces = Vec::from_iter(factors.iter().map(|it| it.interface().clone()));
    let named = factors.iter().map(|it| it.price_goals(&interfaces));
    Vec::from_iter(named.map(|all| all.iter().map(|it| it.1).collect()))
}

fn projections(aligned: Vec<AlignedFactor>, prices: Vec<Vec<u32>>) -> Vec<Projection> {
    let stop = StopFlag::default();
    let mut interfaces = Vec::from_iter(aligned.iter().map(|it| it.interface().clone()));
    (interfaces.iter_mut().zip(prices)).for_each(|(it, prices)| it.set_goal_prices(prices));
    let project = |factor| Projection::new(factor, interfaces.clone(), &stop).unwrap();
    aligned.into_iter().map(project).collect()
}

/// The least cost from `state` to the goal by `members`, or only of the steps of `payer`.
fn cost_to_go(task: &Task, state: Facts, members: &[usize], payer: Option<usize>) -> u64 {
    let mut rest = Task {
        init: state,
        ..task.clone()
    };
    for (agent, own) in rest.agents.iter_mut().enumerate() {
        if !members.contains(&agent) {
            own.actions.clear();
        }
        if payer.is_some_and(|it| it != agent) {
            own.actions.iter_mut().for_each(|it| it.cost = 0);
        }
    }
    rest.optimal_cost(&task.everyone()).unwrap_or(u64::MAX)
}

fn searches(projections: Vec<Projection>, in_stages: bool) -> Vec<Search> {
    let mut options = SearchOptions::default();
    (options.algorithm, options.adds_shares) = (Algorithm::AStar, true);
    options.in_stages = in_stages;
    let start = |it| Search::new(it, options.clone(), &StopFlag::default()).unwrap();
    projections.into_iter().map(start).collect()
}

/// Runs all searches to the end, checks every estimate, and returns the rules that applied.
fn check(task: &Task, declares_custody: bool, rng: &mut StdRng) -> BTreeSet<&'static str> {
    let factors = factors(task, declares_custody);
    let named = prices(&factors);
    // A share includes prices, and none is higher than what its agent names.
    let prices = Vec::from_iter(named.iter().map(|it| u64::from(it.iter().sum::<u32>())));
    let net = |agent: usize, share: u32| u64::from(share).saturating_sub(prices[agent]);
    let mut searches = searches(projections(factors, named), rng.random_bool(0.7));
    let (agents, stages) = (searches.len(), searches[0].projection().stages().to_vec());
    let (mut applied, mut sent) = (BTreeSet::new(), HashMap::<_, Vec<Facts>>::new());
    let mut known = HashMap::new();
    let mut bound = |state, stage: usize, payer| {
        let members = Vec::from_iter((0..agents).filter(|&it| stages[it] >= stage));
        *(known.entry((state, stage, payer)))
            .or_insert_with(|| cost_to_go(task, state, &members, payer))
    };
    // A detour of cargo counts in its agent's share with what it makes others spend.
    let payer = |agent: usize| (!declares_custody).then_some(agent);
    let mut is_idle = vec![false; agents];
    while is_idle.contains(&false) {
        let me = rng.random_range(0..agents);
        is_idle[me] = searches[me].step() == Step::Exhausted;
        let initial = searches[me].initial_share();
        let all: u64 = searches
            .iter()
            .map(|it| u64::from(it.initial_share()))
            .sum();
        assert!(net(me, initial) <= bound(task.init, 0, payer(me)));
        assert!(all.saturating_sub(prices.iter().sum()) <= bound(task.init, 0, None));
        applied.extend((initial > 0).then_some("initial shares"));
        for partner in (0..agents).filter(|&it| it != me) {
            searches[partner].hear_initial_share(me, initial);
            // Tokens go as they are, which changes nothing for a search.
            while let Some(batch) = searches[me].take_valued_batch(partner, 1) {
                let position = sent.get(&(me, partner)).map_or(0, Vec::len) as u32;
                let segment =
                    searches[me].trace_sent(partner, position, None, &LaterSteps::default());
                let segment = segment.unwrap();
                let before = (segment.handed_over)
                    .map_or(task.init, |(from, at)| sent[&(from, me)][at as usize]);
                let steps = segment.steps_backwards.iter().rev();
                let state = steps.fold(before, |state, step| {
                    task.action(me, &step.name).apply(state).unwrap()
                });
                sent.entry((me, partner)).or_default().push(state);

                let estimate = batch.message.estimates[0];
                assert!(u64::from(estimate) <= bound(state, stages[me], None));
                for (agent, &entry) in batch.shares.iter().enumerate().filter(|it| *it.1 > 1) {
                    assert!(net(agent, entry - 1) <= bound(state, stages[me], payer(agent)));
                    applied.insert(if agent == me {
                        "shares"
                    } else {
                        "shares passed on"
                    });
                }
                applied.extend((stages[partner] > stages[me]).then_some("stages"));
                searches[partner].receive_batch(me, &batch).unwrap();
                is_idle[partner] = false;
            }
        }
    }
    let best = searches.iter().filter_map(Search::solution_cost).min();
    assert_eq!(best, task.optimal_cost(&task.everyone()));
    for skipped in searches.iter().map(Search::skipped) {
        let counts = [
            ("purposeless", skipped.purposeless),
            ("dominated states", skipped.dominated_states),
            ("loops", skipped.loops),
            ("withheld states", skipped.withheld_states),
            ("spent facts", skipped.spent_facts),
            ("stale facts", skipped.stale_facts),
            ("moot steps", skipped.moot_steps),
            ("second moves", skipped.second_moves),
            ("overtaken steps", skipped.overtaken_steps),
            ("outdone states", skipped.outdone_states),
        ];
        applied.extend(counts.iter().filter(|it| it.1 > 0).map(|it| it.0));
    }
    applied
}

/// Goals of an agent's own end in turns, which the true state knows nothing of.
fn without_local_goals(mut task: Task) -> Task {
    task.agents
        .iter_mut()
        .for_each(|it| it.goal = Default::default());
    task
}

/// Each action meets some of the goals, so that one agent's results often outdo each other.
fn shared_jobs(rng: &mut StdRng) -> Task {
    let goal = Condition { on: 0b1111, off: 0 };
    let agent = |_| {
        let job = |_| Action {
            effects: vec![(
                Condition::default(),
                Condition {
                    on: rng.random_range(1..goal.on),
                    off: 0,
                },
            )],
            cost: rng.random_range(1..=3),
            ..Action::default()
        };
        Agent {
            actions: (0..4).map(job).collect(),
            ..Agent::default()
        }
    };
    Task {
        goal,
        agents: (0..3).map(agent).collect(),
        ..Task::default()
    }
}

/// For each rule that a `trial` names, the share of the seeds on which it applied.
fn rates(
    name: &str,
    trial: impl Fn(&mut StdRng) -> BTreeSet<&'static str>,
) -> BTreeMap<String, f64> {
    let all = RefCell::new(Vec::new());
    for_seeds(SEEDS, name, |rng| {
        all.borrow_mut().push(trial(rng));
        "right".into()
    });
    let (all, mut rates) = (all.into_inner(), BTreeMap::new());
    for rule in all.iter().flatten() {
        *rates.entry(rule.to_string()).or_insert(0.0) += 1.0 / all.len() as f64;
    }
    println!("{name}: {rates:.3?}");
    rates
}

#[test]
fn each_rule_of_stages_and_skipped_steps_applies_and_keeps_an_optimal_plan() {
    let rates = rates("rules", |rng| {
        let task = match rng.random_bool(0.75) {
            true => without_local_goals(crate::errands::errands(rng)),
            false => shared_jobs(rng),
        };
        check(&task, rng.random(), rng)
    });
    for rule in [
        "stages",
        "purposeless",
        "spent facts",
        "stale facts",
        "moot steps",
        "second moves",
        "overtaken steps",
        "outdone states",
        "dominated states",
    ] {
        assert_share(&rates, rule, 0.01);
    }
}

fn initial_estimate(projection: &Projection) -> u32 {
    let (task, ground) = (projection.task(), projection.task().ground());
    let mut heuristic = HeuristicKind::Patterns
        .build(task, &StopFlag::default())
        .unwrap();
    let state = State::new(ground.facts.len(), ground.init.iter().copied());
    heuristic.estimate(&state).unwrap_or(u32::MAX)
}

/// Whether a partner's action changes a fact of custody that the searcher does not trust.
fn has_unproved_custody(projection: &Projection) -> bool {
    let ground = projection.task().ground();
    let mut partners = ground.actions[projection.task().own_actions().len()..].iter();
    partners.any(|action| {
        let mut deleted = action
            .effects
            .iter()
            .map(|it| it.literal)
            .filter(|it| !it.positive);
        deleted.any(|it| {
            ground.facts[it.fact.index()]
                .atom
                .predicate
                .starts_with("custody:")
                && !action.precondition.contains(&it.negated())
        })
    })
}

#[test]
fn estimates_with_custody_and_shares_are_admissible() {
    let rates = rates("estimates", |rng| {
        let task = without_local_goals(crate::parcels::parcels(rng));
        let mut applied = check(&task, true, rng);
        applied.extend(check(&task, false, rng));
        let [with, without] = [true, false].map(|it| projections(factors(&task, it), Vec::new()));
        let mut pairs = with.iter().zip(&without);
        let is_higher =
            pairs.any(|(with, without)| initial_estimate(with) > initial_estimate(without));
        applied.extend(is_higher.then_some("custody"));
        applied.extend(
            with.iter()
                .any(has_unproved_custody)
                .then_some("unproved custody"),
        );
        applied
    });
    for rule in [
        "custody",
        "unproved custody",
        "shares",
        "shares passed on",
        "initial shares",
        "loops",
        "overtaken steps",
        "withheld states",
    ] {
        assert_share(&rates, rule, 0.01);
    }
}

/// The first agent's estimate for the initial state, once it has heard its partners' shares.
fn joint_estimate(projections: Vec<Projection>) -> Option<u64> {
    let mut searches = searches(projections, false);
    for partner in 1..searches.len() {
        searches[partner].step();
        let share = searches[partner].initial_share();
        searches[0].hear_initial_share(partner, share);
    }
    searches[0].step();
    searches[0].lower_bound()
}

#[test]
fn estimates_with_prices_of_goals_are_admissible() {
    let rates = rates("prices", |rng| {
        let task = crate::rivals::rivals(rng);
        let mut applied = check(&task, rng.random_bool(0.2), rng);
        let estimate = |prices| joint_estimate(projections(factors(&task, false), prices));
        let is_higher = estimate(prices(&factors(&task, false))) > estimate(Vec::new());
        applied.extend(is_higher.then_some("prices"));
        applied
    });
    for rule in ["prices", "shares passed on", "stages"] {
        assert_share(&rates, rule, 0.05);
    }
}
