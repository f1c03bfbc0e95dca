//! The examples at the end of each command's help.

use clap::{Command, CommandFactory};

use super::Cli;

/// Each one shows under the command that it begins with.
const EXAMPLES: &[&str] = &[
    "solve examples/supply-chain",
    "solve domain.pddl problem.pddl --optimal --time-limit 60 --plan plan.txt",
    "solve domain.pddl problem.pddl --agent-type truck --json",
    "solve examples/supply-chain --privacy strict --record records",
    "validate examples/supply-chain --plan plan.txt",
    "check examples/supply-chain",
    "split domain.pddl problem.pddl --out factors",
    "interface examples/supply-chain --agent factory",
    "interface domain.pddl problem.pddl --own factory --json",
    "interface examples/supply-chain --goal '(on-dock timber shop-dock)'",
    "secret examples/supply-chain --agent factory --other domain.pddl problem.pddl",
    "audit records",
    "audit records --as carrier --json",
    "init examples/supply-chain --out site --coordinator",
    "agent --config site/factory/agent.toml",
    "coordinator --config site/coordinator/coordinator.toml",
    "identity factory --out keys --days 90",
    "add-partner mill --config agent.toml --certificate mill.crt --address mill.example:7400",
    "submit --config agent.toml --optimal",
    "submit --config agent.toml --goal '(on-dock table shop-dock)' --json",
    "runs list --config agent.toml",
    "runs follow --config agent.toml --state solved --json",
    "runs watch latest --config agent.toml",
    "runs approve latest --config agent.toml",
    "runs done latest 1 --config agent.toml",
    "runs late latest 2 --until 130 --config agent.toml",
    "runs fail latest 2 --set '(not (working truck))' --config agent.toml",
    "state --config agent.toml",
    "state set '(= (stock timber) 12)' --config agent.toml",
    "console --config agent.toml",
    "disclosures --config agent.toml --partner carrier",
    "load-model domain.pddl problem.pddl --config agent.toml",
    "backup furniture.backup --config agent.toml",
    "restore furniture.backup --config agent.toml",
    "health --config agent.toml",
    "completions bash > ~/.local/share/bash-completion/completions/entente",
    "completions zsh > ~/.zfunc/_entente",
    "completions fish > ~/.config/fish/completions/entente.fish",
];

/// The whole command line, with the examples.
pub(super) fn command() -> Command {
    Cli::command().mut_subcommands(|command| {
        let lines: String = EXAMPLES
            .iter()
            .filter(|example| example.split(' ').next() == Some(command.get_name()))
            .map(|example| format!("\n  entente {example}"))
            .collect();
        if lines.is_empty() || command.get_after_help().is_some() {
            return command;
        }
        command.after_help(format!("Examples:{lines}"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_example_is_a_valid_command_line() {
        for example in EXAMPLES {
            let unredirected = example.split(" > ").next().unwrap();
            // Every second part lies between quotes.
            let words =
                (unredirected.split('\'').enumerate()).flat_map(|(at, part)| match at % 2 {
                    0 => part.split_whitespace().collect(),
                    _ => vec![part],
                });
            let parsed = command().try_get_matches_from(["entente"].into_iter().chain(words));
            assert!(parsed.is_ok(), "{example}: {parsed:?}");
        }
    }
}
