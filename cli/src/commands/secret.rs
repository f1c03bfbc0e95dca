//! `entente secret`

use std::fmt::Write;
use std::path::PathBuf;

use entente_agent::audit::Observed;
use entente_agent::{Preview, Rehearsal, Scenario};
use entente_pddl::{Factor, FactorText, Problem, StopFlag};
use entente_search::{Algorithm, Privacy};
use serde::Serialize;

use super::exit::{Exit, Failure};
use super::interface::{alone_failure, choose_run, published_text};
use super::task_files::{TaskFiles, read_order, read_text};
use super::{print, print_json};

/// More lines of a message would go unread.
const MAX_LINES: usize = 10;
const MAX_LINE_BYTES: usize = 300;

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("whose").required(true).args(["agent", "own"]))]
pub(crate) struct Args {
    #[command(flatten)]
    task: TaskFiles,
    /// Your agent in the task. The other agents' models stand in for your partners
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
    /// The two files are this agent's own factor. With no partners, only the set-up is compared
    #[arg(
        long,
        value_name = "NAME",
        requires = "second",
        conflicts_with = "no_share_cost"
    )]
    own: Option<String>,
    /// The other version of your model
    #[arg(long, num_args = 2, value_names = ["DOMAIN", "PROBLEM"], required = true)]
    other: Vec<PathBuf>,
    /// An order beyond the goals in the files
    #[arg(long, value_name = "PDDL")]
    goal: Option<String>,
    /// Public predicates, such as a road map, that partners neither add to nor change
    #[arg(long, value_name = "P,Q", value_delimiter = ',', requires = "own")]
    fixed: Vec<String>,
    /// Compare runs for an optimal plan
    #[arg(long, conflicts_with = "no_share_cost")]
    optimal: bool,
    /// All agents declare custody in those runs, or with --own you do
    #[arg(long, requires = "optimal", conflicts_with_all = ["in_full", "no_share_cost"])]
    declare_custody: bool,
    /// Your tenant has `share_cost = false`
    #[arg(long)]
    no_share_cost: bool,
    /// Compare runs beside an agent of release 4d3dc69
    #[arg(long)]
    in_full: bool,
    /// Break a run off once each agent has had this many turns
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    max_turns: usize,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Json<'a> {
    levels: &'a [Finding],
}

#[derive(Serialize)]
struct Finding {
    privacy: Privacy,
    /// Whether all messages were compared, to the end of both runs.
    complete: bool,
    difference: Option<Difference>,
}

#[derive(Serialize)]
struct Difference {
    message: String,
    from: String,
    to: Option<String>,
    /// What only the first version says there, and what only the other does.
    first: Vec<String>,
    other: Vec<String>,
}

impl Difference {
    fn new(
        message: String,
        from: String,
        to: Option<String>,
        [first, other]: [Vec<String>; 2],
    ) -> Self {
        let only = |own: &[String], theirs: &[String]| {
            let theirs: std::collections::HashSet<_> = theirs.iter().collect();
            let lines = own.iter().filter(|it| !theirs.contains(it)).take(MAX_LINES);
            lines
                .map(|it| {
                    it[..it.floor_char_boundary(MAX_LINE_BYTES)]
                        .trim()
                        .to_owned()
                })
                .collect()
        };
        Self {
            message,
            from,
            to,
            first: only(&first, &other),
            other: only(&other, &first),
        }
    }
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let other = [read_text(&args.other[0])?, read_text(&args.other[1])?];
    let findings = match (&args.own, &args.agent) {
        (Some(agent), _) => compare_alone(args, agent, other)?,
        (None, agent) => compare_runs(
            args,
            &agent.clone().unwrap_or_default().to_lowercase(),
            other,
        )?,
    };
    match args.json {
        true => print_json(&Json { levels: &findings })?,
        false => print(
            &findings
                .iter()
                .map(|it| text(it, args.own.is_some()))
                .collect::<String>(),
        )?,
    }
    Ok(if findings.iter().any(|it| it.difference.is_some()) {
        Exit::WrongPlan
    } else if findings.iter().all(|it| it.complete) {
        Exit::Success
    } else {
        Exit::Incomplete
    })
}

fn levels(args: &Args) -> impl Iterator<Item = Privacy> {
    let all = [Privacy::Standard, Privacy::Unlinkable, Privacy::Strict].into_iter();
    all.filter(|&it| it != Privacy::Strict || !args.optimal)
}

/// The set-up is the same at every level.
fn compare_alone(args: &Args, agent: &str, other: [String; 2]) -> Result<Vec<Finding>, Failure> {
    let stop = StopFlag::default();
    let published = |[domain, problem]: [String; 2]| -> Result<Vec<String>, Failure> {
        let factor = Factor::from_text(agent, &domain, &problem)?.0;
        let order = factor.order(&domain, &problem, args.goal.as_deref().unwrap_or(""))?;
        let preview = match args.in_full {
            true => Preview::alone(factor, &args.fixed, &stop),
            false => Preview::alone_for_order(factor, &order, &args.fixed, &stop),
        };
        let mut preview = preview.map_err(alone_failure)?;
        choose_run(&mut preview, args.optimal, args.declare_custody);
        Ok(published_text(&preview).lines().map(Into::into).collect())
    };
    let both = [published(args.task.texts()?)?, published(other)?];
    let finding = |privacy| Finding {
        privacy,
        complete: false,
        difference: (both[0] != both[1])
            .then(|| Difference::new("set-up".into(), agent.into(), None, both.clone())),
    };
    Ok(levels(args).map(finding).collect())
}

fn compare_runs(
    args: &Args,
    agent: &str,
    [domain, problem]: [String; 2],
) -> Result<Vec<Finding>, Failure> {
    let join = |texts: &[FactorText]| {
        let parts = texts
            .iter()
            .map(|it| (&*it.agent, &*it.domain, &*it.problem));
        Problem::from_factored_text(&Vec::from_iter(parts))
    };
    let (first, mut scenario) = (args.task.split()?, Scenario::default());
    let roster: Vec<_> = first.iter().map(|it| it.agent.clone()).collect();
    let me = (roster.iter().position(|it| it == agent)).ok_or_else(|| {
        Failure::new(
            Exit::Usage,
            format!("--agent must be one of {}", roster.join(", ")),
        )
    })?;
    let mut second = first.clone();
    (second[me].domain, second[me].problem) = (domain, problem);
    // Both versions are written out alike, so that only what they say can differ.
    let versions = [
        join(&first)?.factors()?,
        join(&join(&second)?.split()?)?.factors()?,
    ];
    if let Some(goal) = &args.goal {
        (scenario.starter, scenario.order) = read_order(&first, goal)?;
    }
    if args.optimal {
        scenario.options.algorithm = Algorithm::AStar;
        scenario.options.declares_custody = args.declare_custody;
    }
    (scenario.withholder, scenario.in_full) = (args.no_share_cost.then_some(me), args.in_full);
    scenario.max_turns = args.max_turns;
    let finding = |privacy| {
        scenario.options.privacy = privacy;
        let rehearse = |factors| {
            Rehearsal::run(factors, &scenario).map_err(|it| Failure::new(Exit::Usage, it))
        };
        let (first, other) = (rehearse(&versions[0])?, rehearse(&versions[1])?);
        let difference = first.first_difference(&other).and_then(|pair| {
            let shown = pair[0].or(pair[1])?;
            let contents = pair.map(|it| it.map(Observed::content).unwrap_or_default());
            Some(Difference::new(
                shown.kind(),
                roster[shown.from].clone(),
                Some(roster[shown.to].clone()),
                contents,
            ))
        });
        let complete = first
            .endings
            .iter()
            .chain(&other.endings)
            .all(Option::is_some);
        Ok(Finding {
            privacy,
            complete,
            difference,
        })
    };
    levels(args).map(finding).collect()
}

fn text(finding: &Finding, is_alone: bool) -> String {
    let mut text = format!("{}: ", finding.privacy);
    let Some(Difference {
        message,
        from,
        to,
        first,
        other,
    }) = &finding.difference
    else {
        return text
            + match (finding.complete, is_alone) {
                (true, _) => "every message is the same\n",
                (false, true) => {
                    "the set-up is the same; to compare the search, give a task with partners\n"
                }
                (false, false) => {
                    "every message is the same, until the runs were broken off at --max-turns\n"
                }
            };
    };
    let to = to.as_deref().unwrap_or("all");
    _ = writeln!(
        text,
        "partners can tell them apart, first by the {message} message from {from} to {to}"
    );
    for (version, lines) in [("first", first), ("other", other)] {
        lines
            .iter()
            .for_each(|line| _ = writeln!(text, "  only the {version}: {line}"));
    }
    text
}
