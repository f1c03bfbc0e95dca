//! `entente state`

use entente_proto::v1::{
    ConfirmStateRequest, CorrectStateRequest, GetStateRequest, GetStateResponse, Holding,
};
use serde_json::{Value, json};

use super::exit::{Exit, Failure};
use super::owner_client::Access;
use super::{print, print_json};

#[derive(Debug, clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub(crate) struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    access: Option<Access>,
    /// Also what nothing changes, such as routes
    #[arg(long)]
    all: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Say what is true now. Orders that this breaks are repaired
    Set {
        /// Facts, (not FACT), (= FLUENT N), (increase FLUENT N) or (decrease FLUENT N)
        #[arg(value_name = "PDDL", required = true)]
        changes: Vec<String>,
        /// Public objects that they name and the model lacks, such as "ann - customer"
        #[arg(long, value_name = "PDDL")]
        objects: Option<String>,
        #[command(flatten)]
        access: Access,
    },
    /// After a restore: say that steps and stock are up to date, so that the agent promises again
    Confirm {
        /// Even if a partner has not been heard from, and may know of more promises
        #[arg(long)]
        without_absent: bool,
        #[command(flatten)]
        access: Access,
    },
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    match (&args.command, &args.access) {
        (
            Some(Command::Set {
                changes,
                objects,
                access,
            }),
            _,
        ) => {
            let request = CorrectStateRequest {
                changes: changes.join("\n"),
                objects: objects.clone().unwrap_or_default(),
            };
            let stopped = access.call(async |mut client| {
                Ok(client.correct_state(request).await?.into_inner().stopped)
            })?;
            say!("corrected the state");
            stopped
                .iter()
                .for_each(|order| say!("the order {order} needs another plan"));
        }
        (
            Some(Command::Confirm {
                without_absent,
                access,
            }),
            _,
        ) => {
            let request = ConfirmStateRequest {
                without_absent: *without_absent,
            };
            access.call(async |mut client| Ok(client.confirm_state(request).await?))?;
            say!("confirmed the state");
        }
        (None, Some(access)) => {
            let state = access.call(async |mut client| {
                Ok(client
                    .get_state(GetStateRequest { all: args.all })
                    .await?
                    .into_inner())
            })?;
            match args.json {
                true => print_json(&json_of(&state))?,
                false => show(&state)?,
            }
        }
        (None, None) => {
            return Err(Failure::new(
                Exit::Usage,
                "name your agent's file with --config",
            ));
        }
    }
    Ok(Exit::Success)
}

pub(super) fn json_of(state: &GetStateResponse) -> Value {
    let holding = |it: &Holding| json!({"name": it.name, "public": it.is_public, "number": it.is_number, "on_hand": it.on_hand, "after_promises": it.after_promises, "orders": it.orders});
    let partners = state.partners.iter().map(|it| {
        json!({"agent": it.agent, "fault": Some(&it.fault).filter(|it| !it.is_empty()), "answered_unix_ms": it.answered_unix_ms})
    });
    json!({
        "agent": state.agent,
        "tenant": state.tenant,
        "needs_review": state.needs_review,
        "holdings": Value::from_iter(state.holdings.iter().map(holding)),
        "pending_corrections": state.pending_corrections,
        "partners": Value::from_iter(partners),
    })
}

fn show(state: &GetStateResponse) -> Result<(), Failure> {
    let width = state
        .holdings
        .iter()
        .map(|it| it.name.chars().count())
        .max()
        .unwrap_or(0)
        .max(4);
    let row = |[name, on_hand, after, scope, orders]: [&str; 5]| {
        format!("{name:width$}  {on_hand:>9}  {after:>14}  {scope:7}  {orders}")
            .trim_end()
            .to_owned()
            + "\n"
    };
    let line = |it: &Holding| {
        let orders = if it.orders.is_empty() {
            String::new()
        } else {
            it.orders.len().to_string()
        };
        row([
            &it.name,
            &it.on_hand,
            &it.after_promises,
            if it.is_public { "public" } else { "private" },
            &orders,
        ])
    };
    let heading = row(["NAME", "ON HAND", "AFTER PROMISES", "SCOPE", "ORDERS"]);
    print(
        &std::iter::once(heading)
            .chain(state.holdings.iter().map(line))
            .collect::<String>(),
    )?;
    for correction in &state.pending_corrections {
        say!("note: partners have yet to take in {correction}");
    }
    for partner in state.partners.iter().filter(|it| !it.fault.is_empty()) {
        say!("warning: agent {}: {}", partner.agent, partner.fault);
    }
    if state.needs_review {
        say!(
            "warning: this agent was restored, and promises nothing until `entente state confirm`"
        );
    }
    Ok(())
}
