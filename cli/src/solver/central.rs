//! One search that sees the whole task.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use entente_agent::{
    Effort, GAVE_UP, Progress, Stage, Status, StopReason, cut_into_pieces, cut_into_timed_pieces,
};
use entente_pddl::time::Timing;
use entente_pddl::{CentralTask, StopFlag};
use entente_search::{
    Partition, Projection, Search, SearchOptions, Segment, StartError, Step, TimeTerms,
};

use super::limits::{Interruption, Limits, spawn};
use super::supervise::{Reporter, SearchEvent, Searchers, follow};
use super::{Answer, JointPlan};

const REPORT_EVERY: Duration = Duration::from_millis(200);
const STEPS_BETWEEN_CLOCKS: u64 = 64;

/// The search's thread, and why it was stopped if it was.
struct Central(StopFlag, Option<StopReason>);

impl Searchers for Central {
    fn stop(&mut self, reason: StopReason) {
        self.0.raise();
        self.1 = Some(reason);
    }
}

pub(super) fn solve(
    task: CentralTask,
    timing: Option<Timing>,
    options: SearchOptions,
    pruning: bool,
    limits: &mut Limits,
) -> Result<Answer, Interruption> {
    let (stop, (events, received)) = (StopFlag::default(), mpsc::channel());
    let (mut searchers, owner) = (Central(stop.clone(), None), Reporter { agent: 0, events });
    spawn("search", move || {
        // The search is freed last, so that the answer does not wait for that.
        let mut search = start(&task, timing, options.clone(), pruning, &stop);
        let answer = match &mut search {
            Ok(search) => run(search, &task, options.is_optimal(), &owner, &stop),
            Err(StartError::Stopped(_)) => return,
            Err(error) => Answer::failed(error.to_string(), Progress::default()),
        };
        owner.tell(SearchEvent::Ended(answer.progress, Box::new(answer)));
    })?;
    let names = ["the search".into()];
    let mut answer = follow(&names, &mut searchers, &received, limits, |mut it| {
        it.remove(0)
    });
    if let (Status::Cancelled, Some(reason)) = (answer.status, searchers.1) {
        answer.status = reason.into();
    }
    Ok(answer)
}

fn start(
    task: &CentralTask,
    timing: Option<Timing>,
    mut options: SearchOptions,
    pruning: bool,
    stop: &StopFlag,
) -> Result<Search, StartError> {
    let mut projection = Projection::alone(task.task.clone(), stop)?;
    if let Some(timing) = timing {
        let mut terms = TimeTerms::alone(&timing, &task.task, task.cost_decimals);
        options.bound_time(&mut terms);
        projection.add_time(timing, terms);
    }
    if pruning && options.is_optimal() {
        let partition = Partition::new(task.owners.iter().copied().zip(task.private_actions()));
        Search::with_pruning(projection, options, &partition, stop)
    } else {
        Search::new(projection, options, stop)
    }
}

fn run(
    search: &mut Search,
    task: &CentralTask,
    optimal: bool,
    owner: &Reporter<Answer>,
    stop: &StopFlag,
) -> Answer {
    let mut progress = Progress::default();
    (progress.stage, progress.cost_decimals) = (Stage::Searching, task.cost_decimals);
    let (mut steps, mut reported) = (0, Instant::now());
    let is_complete = loop {
        match search.step() {
            Step::Exhausted => break true,
            Step::Solved if !optimal => break true,
            _ if stop.check().is_err() => break false,
            _ => steps += 1,
        }
        if steps % STEPS_BETWEEN_CLOCKS == 0 && reported.elapsed() >= REPORT_EVERY {
            reported = Instant::now();
            update(&mut progress, search, optimal);
            owner.tell(SearchEvent::Progress(progress));
        }
    };
    update(&mut progress, search, optimal);
    let fault = search.arithmetic_fault();
    let solution = search.trace_solution();
    if let Some(fault) = fault.filter(|_| is_complete && (optimal || solution.is_none())) {
        progress.lower_bound = None;
        return Answer {
            status: Status::BadModel,
            ..Answer::failed(fault.to_string(), progress)
        };
    }
    let (projection, is_optimal) = (search.projection(), optimal && is_complete);
    let plan = match solution.map(|it| joint_plan(&it, task, projection, is_optimal)) {
        Some(None) => {
            return Answer::failed(
                "internal error: the plan found has no schedule".into(),
                progress,
            );
        }
        plan => plan.flatten(),
    };
    // With time, the search tries only sequences of whole steps.
    let is_proof = (projection.timetable()).is_none_or(|it| {
        !it.timing().may_need_overlap() && !projection.unreachable_goals().is_empty()
    });
    let status = match (is_complete, &plan) {
        (false, _) => Status::Cancelled,
        (true, Some(_)) => Status::Solved,
        (true, None) if !is_proof => Status::GaveUp,
        (true, None) => Status::Unsolvable,
    };
    let mut answer = Answer {
        plan,
        ..Answer::without_plan(status, progress)
    };
    if let Status::Unsolvable | Status::GaveUp = status {
        answer.failure = (!is_proof).then(|| GAVE_UP.into());
        answer.progress.lower_bound = None;
        answer.unreachable_goals = search.projection().unreachable_goals().to_vec();
    }
    answer
}

fn joint_plan(
    segment: &Segment,
    task: &CentralTask,
    projection: &Projection,
    optimal: bool,
) -> Option<JointPlan> {
    let steps = segment.steps_backwards.iter().rev();
    let actions = Vec::from_iter(steps.clone().map(|step| step.action));
    let (times, timetable) = (
        segment.times_backwards.iter().rev().copied(),
        projection.timetable(),
    );
    let pieces = match timetable {
        Some(_) => cut_into_timed_pieces(task, &actions, &Vec::from_iter(times), projection)?,
        None => cut_into_pieces(task, &actions),
    };
    let cost = steps.map(|step| u64::from(step.cost)).sum();
    let mut plan = JointPlan::merge(&task.agents, &pieces, cost, optimal, timetable.is_some());
    let time_cost = timetable
        .zip(plan.makespan)
        .map(|(it, makespan)| it.terms().cost(makespan));
    plan.cost = plan.cost.saturating_add(time_cost.unwrap_or(0));
    Some(plan)
}

fn update(progress: &mut Progress, search: &Search, optimal: bool) {
    progress.effort = Effort::of(search);
    progress.upper_bound = search.solution_cost();
    if optimal && search.arithmetic_fault().is_none() {
        progress.lower_bound = progress
            .lower_bound
            .max(search.lower_bound().or(progress.upper_bound));
    }
}
