//! `entente runs`

use std::io::Write;
use std::time::{Duration, SystemTime};

use clap::builder::PossibleValuesParser;
use entente_hosting::Name;
use entente_proto::v1::{
    CancelRunRequest, FollowRunsRequest, GetPieceRequest, ListRunsRequest, OrderState, Run,
    RunFilter, RunState,
};

use super::exit::{Exit, Failure};
use super::owner_client::{Access, Client, follow};
use super::solve_args::parse_seconds;
use super::view::ViewArgs;
use super::{order_report, order_verbs, print, run_report};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// List runs, newest first, whoever started them
    List {
        #[command(flatten)]
        access: Access,
        #[command(flatten)]
        filter: Filter,
        /// At most this many
        #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..))]
        limit: u32,
        /// Print one JSON array
        #[arg(long)]
        json: bool,
    },
    /// Print each run from now on, when it begins and when it ends
    Follow {
        #[command(flatten)]
        access: Access,
        #[command(flatten)]
        filter: Filter,
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
    /// Follow a run to its end, and print your own steps
    Watch(Shown),
    /// Print your own steps in the plan of a run that is over, or of an order that holds
    Piece(Shown),
    /// Ask all agents to end a run
    Cancel {
        #[command(flatten)]
        chosen: Chosen,
        /// Why. It is kept with the run, and partners never see it
        #[arg(long, value_name = "TEXT")]
        reason: Option<String>,
    },
    #[command(flatten)]
    Order(order_verbs::Command),
}

const STATES: [&str; 13] = [
    "preparing",
    "searching",
    "solved",
    "unsolvable",
    "gave_up",
    "timeout",
    "out_of_memory",
    "cancelled",
    "failed",
    "partner_absent",
    "bad_model",
    "in_doubt",
    "proposed",
];

#[derive(Debug, clap::Args)]
pub(crate) struct Filter {
    /// Only runs in this state
    #[arg(long, value_parser = PossibleValuesParser::new(STATES))]
    state: Option<String>,
    /// Only orders that hold, in this state
    #[arg(long, value_name = "STATE", value_parser = order_report::state_parser())]
    order_state: Option<OrderState>,
    /// The runs that looked for this order's plans, in place of orders
    #[arg(long, value_name = "RUN")]
    attempts_for: Option<String>,
    /// Only runs that this agent started
    #[arg(long, value_name = "AGENT")]
    starter: Option<Name>,
    /// Only runs with this reference
    #[arg(long, value_name = "TEXT")]
    reference: Option<String>,
    /// Only runs that began at most this long ago
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    within: Option<Duration>,
}

impl From<&Filter> for RunFilter {
    fn from(filter: &Filter) -> Self {
        let (state, lacks_partner) = match filter.state.as_deref() {
            Some(run_report::PARTNER_ABSENT) => (Some("failed"), Some(true)),
            state => (state, state.map(|_| false)),
        };
        let state = state
            .and_then(|it| RunState::from_str_name(&format!("RUN_STATE_{}", it.to_uppercase())));
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            states: state.map(Into::into).into_iter().collect(),
            starter: filter
                .starter
                .as_ref()
                .map(Name::to_string)
                .unwrap_or_default(),
            reference: filter.reference.clone().unwrap_or_default(),
            since_unix_ms: filter
                .within
                .map_or(0, |it| now.saturating_sub(it).as_millis() as u64),
            lacks_partner,
            order_states: filter.order_state.map(Into::into).into_iter().collect(),
            attempt_for: filter.attempts_for.clone().unwrap_or_default(),
        }
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Chosen {
    /// The run's ID, or `latest` for the newest
    pub run: String,
    #[command(flatten)]
    pub access: Access,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Shown {
    #[command(flatten)]
    chosen: Chosen,
    /// Print one JSON object, whatever the outcome
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    view: ViewArgs,
}

pub(crate) fn run(command: &Command) -> Result<Exit, Failure> {
    match command {
        Command::List {
            access,
            filter,
            limit,
            json,
        } => {
            let runs = access.call(async |client| list(client, *limit, filter.into()).await)?;
            print(&run_report::listing(&runs, *json))?;
            Ok(Exit::Success)
        }
        Command::Follow {
            access,
            filter,
            json,
        } => access.call(async |mut client| {
            let request = FollowRunsRequest {
                filter: Some(filter.into()),
            };
            let mut runs = client.follow_runs(request).await?.into_inner();
            say!("following the runs; Ctrl-C ends this");
            while let Some(response) = runs.message().await? {
                let line = run_report::event(&response.run.unwrap_or_default(), *json);
                // A reader that has seen enough, like `head`, ends it too.
                if std::io::stdout().write_all(line.as_bytes()).is_err() {
                    break;
                }
            }
            Ok(Exit::Success)
        }),
        Command::Watch(Shown {
            chosen: Chosen { run, access },
            json,
            view,
        }) => run_report::show(
            access.call(async |client| follow(client.clone(), id_of(run, client).await?).await),
            *json,
            view,
        ),
        Command::Piece(Shown {
            chosen: Chosen { run, access },
            json,
            view,
        }) => {
            let piece = access.call(async |mut client| {
                let run_id = id_of(run, client.clone()).await?;
                Ok(client
                    .get_piece(GetPieceRequest { run_id })
                    .await?
                    .into_inner())
            });
            run_report::show(piece, *json, view)
        }
        Command::Order(command) => order_verbs::run(command),
        Command::Cancel {
            chosen: Chosen { run, access },
            reason,
        } => access.call(async |mut client| {
            let run_id = id_of(run, client.clone()).await?;
            let reason = reason.clone().unwrap_or_default();
            client
                .cancel_run(CancelRunRequest { run_id, reason })
                .await?;
            Ok(Exit::Success)
        }),
    }
}

pub(super) async fn id_of(run: &str, client: Client) -> Result<String, Failure> {
    if run != "latest" {
        return Ok(run.into());
    }
    let newest = list(client, 1, RunFilter::default()).await?.pop();
    (newest.map(|run| run.run_id))
        .ok_or_else(|| Failure::new(Exit::BadInput, "there is no run yet"))
}

pub(super) async fn list(
    mut client: Client,
    limit: u32,
    filter: RunFilter,
) -> Result<Vec<Run>, Failure> {
    let (mut runs, mut page_token) = (Vec::new(), String::new());
    loop {
        let request = ListRunsRequest {
            page_size: limit - runs.len() as u32,
            page_token,
            filter: Some(filter.clone()),
        };
        let page = client.list_runs(request).await?.into_inner();
        runs.extend(page.runs);
        page_token = page.next_page_token;
        if page_token.is_empty() || runs.len() >= limit as usize {
            return Ok(runs);
        }
    }
}
