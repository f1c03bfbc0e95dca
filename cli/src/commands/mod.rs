//! The command line: one module for each command, and what they share.

/// Like `eprintln!`, but a closed standard error is no reason to panic.
macro_rules! say {
    ($($argument:tt)*) => {{
        use std::io::Write;
        _ = writeln!(std::io::stderr(), $($argument)*);
    }};
}

mod audit;
mod backup;
mod check;
mod completions;
mod console;
mod disclosures;
mod examples;
mod exit;
mod health;
mod identity;
mod init;
mod interface;
mod load_model;
mod order_report;
mod order_verbs;
mod outcome;
mod owner_client;
mod run_report;
mod runs;
mod secret;
mod serve;
mod solve;
mod solve_args;
mod split;
mod state;
mod submit;
mod task_files;
mod terminal;
mod validate;
mod view;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::time::Duration;

use clap::{FromArgMatches, Parser, Subcommand};
use exit::{Exit, Failure};

use crate::solver::{WORKER_COMMAND, worker};

/// One joint plan for several organisations, none of which shows the others its model
#[derive(Debug, Parser)]
#[command(name = "entente", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXAMPLES: &str = "\
Examples:
  entente solve examples/supply-chain
  entente solve domain.pddl problem.pddl --optimal --transport grpc --plan plan.txt
  entente validate domain.pddl problem.pddl --plan plan.txt

Exit codes: 0 solved, 1 wrong plan, 2 wrong command line, 11 proved unsolvable, 12 gave up,
22 out of memory, 23 out of time, 31 bad input, 32 internal or network failure, 34 unsupported.";

#[derive(Debug, Subcommand)]
enum Command {
    /// Find a plan, with one private agent for each organisation
    Solve(solve_args::Args),
    /// Check a plan, and name the first step that fails
    Validate(validate::Args),
    /// Report every fault in a task's files, and what is probably not meant, without planning
    Check(check::Args),
    /// Write an unfactored task as a domain and a problem for each agent
    Split(split::Args),
    /// Show what each agent would tell its partners, and how much it would keep to itself
    Interface(interface::Args),
    /// Find out whether partners could tell two versions of your model apart
    Secret(secret::Args),
    /// Read the records of a run as a curious partner would, and report what they give away
    Audit(audit::Args),
    /// Write a deployment for a task that is ready to run on this machine
    Init(init::Args),
    /// Run one organisation's agent as a service
    Agent(serve::Args),
    /// Run a coordinator as a service
    Coordinator(serve::Args),
    /// Make a private key and its certificate
    Identity(identity::IdentityArgs),
    /// Trust a partner, in an agent's or a coordinator's configuration
    AddPartner(identity::PartnerArgs),
    /// Start a run through your own agent, and follow it
    Submit(submit::Args),
    /// List, watch and cancel your agent's runs, approve orders, and mark their steps
    #[command(subcommand)]
    Runs(runs::Command),
    /// Show what is on hand and what is promised, or correct it
    State(state::Args),
    /// Serve a web page on this machine, to place, approve and carry out orders
    Console(console::Args),
    /// List what each partner has asked your agent for, and what it was told
    Disclosures(disclosures::Args),
    /// Replace your agent's private model while it runs
    LoadModel(load_model::Args),
    /// Copy a tenant's runs, pieces and loaded model out of your running agent
    Backup(backup::BackupArgs),
    /// Add what a backup holds to your running agent
    Restore(backup::RestoreArgs),
    /// Check that a service on this machine is ready
    Health(health::Args),
    /// Print a script with which a shell completes these commands
    Completions(completions::Args),
    #[command(name = WORKER_COMMAND, hide = true)]
    Worker {
        /// Shown in process listings; the rest comes on standard input
        agent: String,
    },
}

/// Runs the `entente` command.
pub fn main() -> ExitCode {
    let matches = examples::command().try_get_matches();
    let command = match matches.and_then(|matches| Cli::from_arg_matches(&matches)) {
        Ok(cli) => cli.command,
        Err(error) => {
            if error.use_stderr() && std::env::args_os().any(|argument| argument == "--json") {
                _ = print(&outcome::json(
                    None,
                    Some(&Failure::new(Exit::Usage, &error)),
                    Duration::ZERO,
                ));
            }
            error.exit()
        }
    };
    let result = match &command {
        Command::Solve(args) => solve::run(args),
        Command::Validate(args) => validate::run(args),
        Command::Check(args) => check::run(args),
        Command::Split(args) => split::run(args),
        Command::Interface(args) => interface::run(args),
        Command::Secret(args) => secret::run(args),
        Command::Disclosures(args) => disclosures::run(args),
        Command::Audit(args) => audit::run(args),
        Command::Init(args) => init::run(args),
        Command::Agent(args) => serve::agent(args),
        Command::Coordinator(args) => serve::coordinator(args),
        Command::Identity(args) => identity::create(args),
        Command::AddPartner(args) => identity::add_partner(args),
        Command::Submit(args) => submit::run(args),
        Command::Runs(command) => runs::run(command),
        Command::State(args) => state::run(args),
        Command::Console(args) => console::run(args),
        Command::LoadModel(args) => load_model::run(args),
        Command::Backup(args) => backup::backup(args),
        Command::Restore(args) => backup::restore(args),
        Command::Health(args) => health::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Worker { agent } => {
            terminal::Terminal::ignore_interrupts();
            worker::run()
                .map(|()| Exit::Success)
                .map_err(|error| Failure::new(Exit::Internal, format!("agent {agent}: {error}")))
        }
    };
    ExitCode::from(
        result
            .inspect_err(Failure::print)
            .unwrap_or_else(|failure| failure.exit) as u8,
    )
}

/// Writes to standard output. A reader that has seen enough, like `head`, is no failure.
fn print(text: &str) -> Result<(), Failure> {
    let mut output = std::io::stdout().lock();
    match output
        .write_all(text.as_bytes())
        .and_then(|()| output.flush())
    {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Failure::new(
            Exit::Internal,
            format!("cannot write the result: {error}"),
        )),
        _ => Ok(()),
    }
}

/// Writes one line of JSON to standard output.
fn print_json(value: &impl serde::Serialize) -> Result<(), Failure> {
    let json = serde_json::to_string(value).map_err(|error| Failure::new(Exit::Internal, error))?;
    print(&(json + "\n"))
}
