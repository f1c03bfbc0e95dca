//! `entente interface`

use std::collections::BTreeMap;
use std::fmt::Write;

use entente_agent::{Preview, SpelledAction};
use entente_pddl::{Declaration, GroundError, PublicAtom, StopFlag};
use entente_search::Hidden;
use serde::Serialize;
use serde_json::value::RawValue;

use super::exit::{Exit, Failure};
use super::outcome::{json_cost, spell_cost};
use super::solve_args::Naming;
use super::task_files::{TaskFiles, read_order};
use super::{print, print_json};
use crate::SolveError;
use crate::solver::private_factors;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    task: TaskFiles,
    /// Show this agent only
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
    /// The two files are this agent's own factor. Partners are taken to bring about any public fact
    #[arg(long, value_name = "NAME", requires = "second", conflicts_with_all = ["agent", "naming"])]
    own: Option<String>,
    /// An order beyond the goals in the files, such as "(on-dock table shop-dock)"
    #[arg(long, value_name = "PDDL", conflicts_with = "naming")]
    goal: Option<String>,
    /// Show what is published beside an agent of release 4d3dc69, which is all that the agent can do
    #[arg(long)]
    in_full: bool,
    /// Show what is published in an optimal run
    #[arg(long, conflicts_with = "in_full")]
    optimal: bool,
    /// Show what is published in an optimal run if the agent declares custody
    #[arg(long, conflicts_with = "in_full")]
    declare_custody: bool,
    /// Public predicates, such as a road map, that partners neither add to nor change
    #[arg(long, value_name = "P,Q", value_delimiter = ',', requires = "own")]
    fixed: Vec<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    naming: Naming,
}

#[derive(Serialize)]
struct Json<'a> {
    exact: bool,
    agents: Vec<JsonAgent<'a>>,
}

#[derive(Serialize)]
struct JsonAgent<'a> {
    agent: &'a str,
    published: Published<'a>,
    hidden: Hidden,
}

#[derive(Serialize)]
struct Published<'a> {
    init: Vec<String>,
    goal: Vec<String>,
    has_local_goal: bool,
    changed_predicates: Vec<&'a str>,
    cost_decimals: u32,
    wanted: Vec<String>,
    reached: Vec<Vec<String>>,
    has_hidden_reads: bool,
    actions: Vec<JsonAction<'a>>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    times: &'a [String],
    #[serde(skip_serializing_if = "Vec::is_empty")]
    custody: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    cargo: Vec<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    goal_prices: BTreeMap<String, Option<Box<RawValue>>>,
}

#[derive(Serialize)]
pub(super) struct JsonAction<'a> {
    precondition: &'a [String],
    effects: &'a [String],
    cost: Option<Box<RawValue>>,
}

impl<'a> JsonAction<'a> {
    pub fn new(action: &'a SpelledAction, cost_decimals: u32) -> Self {
        Self {
            precondition: &action.precondition,
            effects: &action.effects,
            cost: json_cost(action.cost.into(), cost_decimals),
        }
    }
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let (mut previews, exact) = (previews(args)?, args.own.is_none());
    (previews.iter_mut()).for_each(|it| choose_run(it, args.optimal, args.declare_custody));
    if args.json {
        let agents = previews.iter().map(|preview| JsonAgent {
            agent: &preview.agent,
            published: published(preview),
            hidden: preview.hidden,
        });
        print_json(&Json {
            exact,
            agents: agents.collect(),
        })?;
    } else {
        print(&previews.iter().map(text).collect::<Vec<_>>().join("\n"))?;
    }
    if !exact && args.goal.is_some() && !args.in_full {
        say!(
            "note: this is what partners get if they ask for nothing but the goal, and can bring about whatever they are asked for; --fixed names predicates that they cannot"
        );
    } else if !exact {
        say!(
            "note: this is the most that partners could get, if they can bring about any public fact over these objects; --fixed names predicates that they cannot"
        );
    }
    if !exact && (args.optimal || args.declare_custody) {
        say!(
            "note: prices of goals depend on the order and on what partners supply, so a real run may name others, each at most twice the cost of your public step"
        );
    }
    Ok(Exit::Success)
}

/// Leaves only what is published in one kind of run. One with declared custody is optimal.
pub(super) fn choose_run(preview: &mut Preview, is_optimal: bool, declares_custody: bool) {
    if declares_custody {
        preview.actions = std::mem::take(&mut preview.custody.actions);
        preview.goal_prices = std::mem::take(&mut preview.custody.goal_prices);
    } else {
        preview.custody = Default::default();
        preview.goal_prices.retain(|_| is_optimal);
    }
}

fn previews(args: &Args) -> Result<Vec<Preview>, Failure> {
    let stop = StopFlag::default();
    if let Some(agent) = &args.own {
        let (factor, [domain, problem]) = (args.task.load_factor(agent)?, args.task.texts()?);
        let order = args
            .goal
            .as_ref()
            .map(|it| factor.order(&domain, &problem, it))
            .transpose()?;
        let preview = match order.filter(|_| !args.in_full) {
            Some(order) => Preview::alone_for_order(factor, &order, &args.fixed, &stop),
            None => Preview::alone(factor, &args.fixed, &stop),
        };
        return Ok(vec![preview.map_err(alone_failure)?]);
    }
    let problem = args.task.load()?;
    let order = match &args.goal {
        Some(_) if problem.is_classical() => {
            return Err(Failure::new(
                Exit::Usage,
                "--goal needs a task that declares its agents",
            ));
        }
        Some(goal) => read_order(&problem.split()?, goal)?.1,
        None => Declaration::default(),
    };
    let factors = private_factors(&problem, args.naming.agents()?, &stop)?;
    let wanted = |name: &str| {
        args.agent
            .as_ref()
            .is_none_or(|agent| agent.eq_ignore_ascii_case(name))
    };
    let names: Vec<_> = factors.iter().map(|factor| factor.agent()).collect();
    if !names.iter().any(|name| wanted(name)) {
        let message = format!("--agent must be one of {}", names.join(", "));
        return Err(Failure::new(Exit::Usage, message));
    }
    let mut previews =
        Preview::of_order(factors, &order, args.in_full, &stop).map_err(SolveError::from)?;
    previews.retain(|preview| wanted(&preview.agent));
    Ok(previews)
}

pub(super) fn alone_failure(error: GroundError) -> Failure {
    let advice = match error {
        GroundError::TooLarge { .. } => "; name the predicates that nobody changes with --fixed",
        _ => "",
    };
    Failure::new(Exit::BadInput, format!("{error}{advice}"))
}

fn published(preview: &Preview) -> Published<'_> {
    let spell = |atoms: &Vec<PublicAtom>| atoms.iter().map(ToString::to_string).collect::<Vec<_>>();
    let declared = &preview.declaration;
    let negated = declared
        .goal_false
        .iter()
        .map(|atom| format!("(not {atom})"));
    let items = preview.custody.items.iter();
    let held = items.clone().filter(|it| it.1).map(|it| it.0.to_string());
    Published {
        init: spell(&declared.init).into_iter().chain(held).collect(),
        custody: items.map(|it| it.0.to_string()).collect(),
        cargo: preview
            .custody
            .cargo
            .iter()
            .map(ToString::to_string)
            .collect(),
        goal_prices: (preview.goal_prices.iter())
            .map(|(goal, price)| {
                let price = json_cost((*price).into(), preview.cost_decimals);
                (goal.to_string(), price)
            })
            .collect(),
        goal: spell(&declared.goal_true)
            .into_iter()
            .chain(negated)
            .collect(),
        has_local_goal: declared.has_local_goal,
        changed_predicates: declared
            .changed_predicates
            .iter()
            .map(|name| entente_pddl::numeric::function_of(name).unwrap_or(name))
            .collect(),
        cost_decimals: declared.cost_decimals,
        wanted: (preview.wanted.iter())
            .map(|(atom, sign)| {
                if *sign {
                    atom.to_string()
                } else {
                    format!("(not {atom})")
                }
            })
            .collect(),
        reached: preview.reached.iter().map(spell).collect(),
        times: &preview.times,
        has_hidden_reads: preview.has_hidden_reads,
        actions: preview
            .actions
            .iter()
            .map(|action| JsonAction::new(action, preview.cost_decimals))
            .collect(),
    }
}

/// Appends a heading with a count, and a line for each item, unless there are none.
pub(super) fn list(text: &mut String, heading: &str, items: &[impl AsRef<str>]) {
    if !items.is_empty() {
        _ = writeln!(text, "  {heading} ({}):", items.len());
        items
            .iter()
            .for_each(|item| _ = writeln!(text, "    {}", item.as_ref()));
    }
}

/// What partners get, a line for each item.
pub(super) fn published_text(preview: &Preview) -> String {
    let (shown, mut text) = (published(preview), String::new());
    list(&mut text, "initial facts", &shown.init);
    list(&mut text, "goals", &shown.goal);
    list(&mut text, "what it asks for", &shown.wanted);
    list(
        &mut text,
        "predicates that it may change",
        &shown.changed_predicates,
    );
    for (round, facts) in (1..).zip(&shown.reached) {
        list(
            &mut text,
            &format!("facts that it reaches in round {round}"),
            facts,
        );
    }
    list(
        &mut text,
        "facts that say that it has an item",
        &shown.custody,
    );
    list(
        &mut text,
        "places of what it only carries, with no limit",
        &shown.cargo,
    );
    let action = |action: &SpelledAction| {
        format!(
            "{action}, cost {}",
            spell_cost(action.cost.into(), preview.cost_decimals)
        )
    };
    list(
        &mut text,
        "actions, with no names",
        &preview.actions.iter().map(action).collect::<Vec<_>>(),
    );
    let prices = preview.goal_prices.iter().map(|(goal, price)| {
        format!(
            "{goal}: {}",
            spell_cost((*price).into(), preview.cost_decimals)
        )
    });
    list(&mut text, "prices of goals", &Vec::from_iter(prices));
    list(&mut text, "for timing, with no durations", shown.times);
    if shown.has_local_goal {
        text += "  that it has a goal of its own, but not which\n";
    }
    if shown.has_hidden_reads {
        text += "  that it reads public facts in hidden conditions, but not which\n";
    }
    if shown.cost_decimals > 0 {
        _ = writeln!(
            text,
            "  the decimal places of its costs: {}",
            shown.cost_decimals
        );
    }
    text
}

fn text(preview: &Preview) -> String {
    let (shown, hidden) = (published_text(preview), preview.hidden);
    let mut text = format!("Partners of {} get\n{shown}and do not get\n", preview.agent);
    for (what, count) in [
        ("private facts that can change", hidden.private_facts),
        ("private actions", hidden.private_actions),
        ("names of public actions", hidden.public_actions),
        (
            "private preconditions, in public actions",
            hidden.with_hidden_preconditions,
        ),
        (
            "private effects, in public actions",
            hidden.with_hidden_effects,
        ),
    ] {
        _ = writeln!(text, "  {what}: {count}");
    }
    text
}
