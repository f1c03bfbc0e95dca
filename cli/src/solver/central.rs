//! One search that sees the whole task.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use entente_agent::{Effort, Progress, Stage, Status, StopReason, cut_into_pieces};
use entente_pddl::{CentralTask, StopFlag};
use entente_search::{Partition, Projection, Search, SearchOptions, StartError, Step};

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
    options: SearchOptions,
    pruning: bool,
    limits: &mut Limits,
) -> Result<Answer, Interruption> {
    let (stop, (events, received)) = (StopFlag::default(), mpsc::channel());
    let (mut searchers, owner) = (Central(stop.clone(), None), Reporter { agent: 0, events });
    spawn("search", move || {
        // The search is freed last, so that the answer does not wait for that.
        let mut search = start(&task, &options, pruning, &stop);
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
    options: &SearchOptions,
    pruning: bool,
    stop: &StopFlag,
) -> Result<Search, StartError> {
    let projection = Projection::alone(task.task.clone(), stop)?;
    if pruning && options.is_optimal() {
        let partition = Partition::new(task.owners.iter().copied().zip(task.private_actions()));
        Search::with_pruning(projection, options.clone(), &partition, stop)
    } else {
        Search::new(projection, options.clone(), stop)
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
    let plan = solution.map(|segment| {
        let actions: Vec<_> = segment
            .steps_backwards
            .iter()
            .rev()
            .map(|step| step.action)
            .collect();
        let mut pieces = cut_into_pieces(task, &actions);
        pieces.iter_mut().for_each(|it| it.cost = 0);
        for step in &segment.steps_backwards {
            pieces[task.owners[step.action.index()] as usize].cost += u64::from(step.cost);
        }
        let cost = pieces.iter().map(|piece| piece.cost).sum();
        JointPlan::merge(&task.agents, &pieces, cost, optimal && is_complete)
    });
    let status = match (is_complete, &plan) {
        (false, _) => Status::Cancelled,
        (true, Some(_)) => Status::Solved,
        (true, None) => Status::Unsolvable,
    };
    let mut answer = Answer {
        plan,
        ..Answer::without_plan(status, progress)
    };
    if status == Status::Unsolvable {
        answer.progress.lower_bound = None;
        answer.unreachable_goals = search.projection().unreachable_goals().to_vec();
    }
    answer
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
