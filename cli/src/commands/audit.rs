//! `entente audit`

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use entente_agent::audit::{
    Audit, AuditError, Dependency, Evidence, Findings, Observed, TokenFindings,
};
use entente_agent::{RECORD_EXTENSION, Record};
use entente_search::Privacy;
use serde::Serialize;
use serde_json::value::RawValue;

use super::exit::{Exit, Failure};
use super::interface::{JsonAction, list};
use super::outcome::{json_cost, spell_cost};
use super::{print, print_json};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Records, or folders of them. Those of one run are pooled
    #[arg(value_name = "FILE | DIR", required = true)]
    records: Vec<PathBuf>,
    /// Use only what these agents sent and received, and report on the others
    #[arg(long = "as", value_name = "A,B", value_delimiter = ',')]
    observers: Vec<String>,
    /// Print the messages themselves, without what is random in them, as one JSON object a line
    #[arg(long, conflicts_with = "json")]
    messages: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Json<'a> {
    runs: Vec<JsonRun<'a>>,
}

#[derive(Serialize)]
struct JsonRun<'a> {
    run: String,
    privacy: Privacy,
    optimal: bool,
    agents: Vec<JsonAgent<'a>>,
}

#[derive(Serialize)]
struct JsonAgent<'a> {
    agent: &'a str,
    #[serde(flatten)]
    tokens: TokenFindings,
    public_actions: usize,
    hidden_preconditions: Vec<JsonHidden<'a>>,
    private_costs: Vec<JsonCost<'a>>,
    offers: usize,
    dependencies: &'a [Dependency],
}

#[derive(Serialize)]
struct JsonHidden<'a> {
    action: JsonAction<'a>,
    proved: bool,
    evidence: &'static str,
}

#[derive(Serialize)]
struct JsonCost<'a> {
    action: JsonAction<'a>,
    at_most: Option<Box<RawValue>>,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let observers: Vec<_> = args
        .observers
        .iter()
        .map(|name| name.to_lowercase())
        .collect();
    if args.messages {
        return print_messages(&by_run(&args.records)?, &observers);
    }
    let (mut audits, mut failure) = (Vec::new(), None);
    for records in by_run(&args.records)? {
        match Audit::of(&records, &observers) {
            Ok(audit) => audits.push(audit),
            // One run that cannot be audited does not hide the others.
            Err(error) => {
                let is_usage = matches!(error, AuditError::UnknownObserver(_));
                let exit = if is_usage {
                    Exit::Usage
                } else {
                    Exit::BadInput
                };
                let message = format!("run {}: {error}", records[0].run);
                failure
                    .replace(Failure::new(exit, message))
                    .inspect(Failure::print);
            }
        }
    }
    if args.json {
        print_json(&Json {
            runs: audits.iter().map(json).collect(),
        })?;
    } else {
        print(&audits.iter().map(text).collect::<Vec<_>>().join("\n"))?;
    }
    failure.map_or(Ok(Exit::Success), Err)
}

fn print_messages(runs: &[Vec<Record>], observers: &[String]) -> Result<Exit, Failure> {
    for records in runs {
        let roster = records[0]
            .header
            .terms
            .as_ref()
            .map_or(&[][..], |it| &it.roster);
        let name = |agent: usize| roster.get(agent).map_or("", String::as_str);
        for message in Observed::all_in(records) {
            let (from, to) = (name(message.from), name(message.to));
            if observers.is_empty() || observers.iter().any(|it| it == from || it == to) {
                let (run, kind, content) = (
                    records[0].run.to_string(),
                    message.kind(),
                    message.content(),
                );
                print_json(
                    &serde_json::json!({"run": run, "from": from, "to": to, "kind": kind, "content": content}),
                )?;
            }
        }
    }
    Ok(Exit::Success)
}

fn by_run(paths: &[PathBuf]) -> Result<Vec<Vec<Record>>, Failure> {
    let mut runs: Vec<Vec<Record>> = Vec::new();
    for path in paths {
        for file in files_at(path)? {
            let bytes = fs::read(&file).map_err(|error| Failure::file("read", &file, error))?;
            let record =
                Record::read(&bytes).map_err(|error| Failure::file("use", &file, error))?;
            if record.is_cut_short {
                say!(
                    "warning: {} ends within a message, which is left out",
                    file.display()
                );
            }
            match runs.iter_mut().find(|run| run[0].run == record.run) {
                Some(run) => run.push(record),
                None => runs.push(vec![record]),
            }
        }
    }
    Ok(runs)
}

fn files_at(path: &Path) -> Result<Vec<PathBuf>, Failure> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let entries = fs::read_dir(path).map_err(|error| Failure::file("read", path, error))?;
    let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    files.retain(|file| file.extension().is_some_and(|end| end == RECORD_EXTENSION));
    files.sort();
    if files.is_empty() {
        return Err(Failure::file(
            "use",
            path,
            format!("it holds no .{RECORD_EXTENSION} file"),
        ));
    }
    Ok(files)
}

fn json(audit: &Audit) -> JsonRun<'_> {
    let decimals = audit.cost_decimals;
    let agents = audit.agents.iter().map(|found| JsonAgent {
        agent: &found.agent,
        tokens: found.tokens,
        public_actions: found.public_actions,
        offers: found.offers,
        dependencies: &found.dependencies,
        hidden_preconditions: (found.hidden_preconditions.iter())
            .map(|(action, evidence)| JsonHidden {
                action: JsonAction::new(action, decimals),
                proved: evidence.is_proof(),
                evidence: evidence.name(),
            })
            .collect(),
        private_costs: (found.private_costs.iter())
            .map(|(action, cost)| JsonCost {
                action: JsonAction::new(action, decimals),
                at_most: json_cost(*cost, decimals),
            })
            .collect(),
    });
    JsonRun {
        run: audit.run.to_string(),
        privacy: audit.privacy,
        optimal: audit.optimal,
        agents: agents.collect(),
    }
}

fn text(audit: &Audit) -> String {
    let kind = if audit.optimal {
        "optimal"
    } else {
        "satisficing"
    };
    let mut text = format!("Run {}: {kind}, {} privacy\n", audit.run, audit.privacy);
    for found in &audit.agents {
        text += &about(found, audit.cost_decimals);
    }
    text
}

fn about(found: &Findings, decimals: u32) -> String {
    let (mut text, tokens) = (
        format!("\nAbout {}\n", found.agent.escape_debug()),
        found.tokens,
    );
    for (what, count) in [
        ("states sent", tokens.states),
        ("tokens", tokens.tokens),
        ("private states told apart", tokens.private_states),
        ("tokens linked across public states", tokens.linked_tokens),
        (
            "states that differ only in its private part",
            tokens.private_variants,
        ),
        ("tokens that it declared alike", tokens.likenesses),
        ("public actions", found.public_actions),
        ("facts that it made offers for", found.offers),
    ] {
        _ = writeln!(text, "  {what}: {count}");
    }
    _ = writeln!(
        text,
        "  heuristic estimates: {}",
        if tokens.estimates { "sent" } else { "none" }
    );
    let hidden = |is_proof: bool| -> Vec<String> {
        let chosen = found
            .hidden_preconditions
            .iter()
            .filter(|(_, why)| why.is_proof() == is_proof);
        chosen
            .map(|(action, why)| format!("{action}, since {}", reason(*why)))
            .collect()
    };
    list(
        &mut text,
        "actions that must have a hidden precondition",
        &hidden(true),
    );
    list(&mut text, "actions that probably have one", &hidden(false));
    let costs = (found.private_costs.iter())
        .map(|(action, cost)| format!("{action}: at most {}", spell_cost(*cost, decimals)));
    list(
        &mut text,
        "least private cost before an action",
        &costs.collect::<Vec<_>>(),
    );
    let needs = (found.dependencies.iter()).map(|it| format!("{} for {}", it.needs, it.supplies));
    list(
        &mut text,
        "what it said that it needs",
        &needs.collect::<Vec<_>>(),
    );
    text
}

fn reason(evidence: Evidence) -> &'static str {
    match evidence {
        Evidence::LateEffect => "grounding reached its effect late",
        Evidence::MissedGoal => "it would have given a plan that the run ruled out",
        Evidence::Unanswered => "it was taken in some states and not in others",
        _ => "it always came with a private cost",
    }
}
