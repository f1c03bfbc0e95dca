//! `entente submit`

use std::time::Duration;

use entente_agent::write_privacy;
use entente_proto::v1::{CancelRunRequest, StartRunRequest};
use entente_search::Privacy;

use super::exit::{Exit, Failure};
use super::owner_client::{Access, Client, follow};
use super::solve_args::{parse_seconds, privacy_parser};
use super::view::ViewArgs;
use super::{print, run_report};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    access: Access,
    /// A public goal beyond those in the models, such as "(on-dock table shop-dock)"
    #[arg(long, value_name = "PDDL")]
    goal: Option<String>,
    /// With a standing state: public objects that the order brings, such as "crate-7 - parcel"
    #[arg(long, value_name = "PDDL")]
    objects: Option<String>,
    /// What holds of those objects at first, such as "(at crate-7 depot)"
    #[arg(long, value_name = "PDDL", requires = "objects")]
    facts: Option<String>,
    /// For models with time: no step may end after this, in the models' unit of time
    #[arg(long, value_name = "TIME")]
    due: Option<f64>,
    /// For models with time: no step may start before this
    #[arg(long, value_name = "TIME")]
    not_before: Option<f64>,
    /// The partners to plan with [default: all of the tenant's]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    partners: Vec<String>,
    /// Find a cheapest plan, and prove it so
    #[arg(long)]
    optimal: bool,
    /// Go on looking for cheaper plans until the time limit, Ctrl-C, or a proof that there are none
    #[arg(long, conflicts_with = "optimal")]
    anytime: bool,
    /// Makes a retry safe: a second request with this ID gives the first one's run
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    /// Your own name for the order. It is kept with the run, and partners never see it
    #[arg(long, value_name = "TEXT")]
    reference: Option<String>,
    /// Fail when a partner does, rather than go on without it
    #[arg(long)]
    abort_on_failure: bool,
    /// Give up after this long, if that is sooner than the tenant's limit
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    time_limit: Option<Duration>,
    /// Search at this level of privacy, if it is above every agent's own floor
    #[arg(long, value_name = "LEVEL", value_parser = privacy_parser())]
    privacy: Option<Privacy>,
    /// Print the run's ID, and do not wait
    #[arg(long, conflicts_with_all = ["json", "view", "report"])]
    detach: bool,
    /// Print one JSON object, whatever the outcome
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    view: ViewArgs,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let request = StartRunRequest {
        partners: args.partners.clone(),
        goal: args.goal.clone().unwrap_or_default(),
        objects: args.objects.clone().unwrap_or_default(),
        facts: args.facts.clone().unwrap_or_default(),
        due: args.due,
        not_before: args.not_before,
        optimal: args.optimal,
        anytime: args.anytime,
        request_id: args.request_id.clone().unwrap_or_default(),
        reference: args.reference.clone().unwrap_or_default(),
        abort_on_failure: args.abort_on_failure,
        time_limit_seconds: args.time_limit.map(|limit| limit.as_secs_f64()),
        privacy: write_privacy(args.privacy.unwrap_or_default()).into(),
    };
    let start = async |client: &mut Client| {
        Ok::<_, Failure>(client.start_run(request).await?.into_inner().run_id)
    };
    if args.detach {
        print(
            &(args
                .access
                .call(async |mut client| start(&mut client).await)?
                + "\n"),
        )?;
        return Ok(Exit::Success);
    }
    let outcome = args.access.call(async |mut client| {
        args.view.check()?;
        let run_id = start(&mut client).await?;
        tokio::select! {
            outcome = follow(client.clone(), run_id.clone()) => outcome,
            failure = cancel_on_interrupt(client, run_id.clone()) => Err(failure),
        }
        // The run may go on without us, and its ID is the way back to it.
        .map_err(|Failure { exit, message }| {
            Failure::new(
                exit,
                format_args!("stopped following run {run_id}: {message}"),
            )
        })
    });
    run_report::show(outcome, args.json, &args.view)
}

/// The first Ctrl-C cancels the run, which then ends in good order. The second stops waiting.
async fn cancel_on_interrupt(mut client: Client, run_id: String) -> Failure {
    if tokio::signal::ctrl_c().await.is_err() {
        return std::future::pending().await;
    }
    if let Err(status) = client
        .cancel_run(CancelRunRequest {
            run_id,
            reason: "Ctrl-C".into(),
        })
        .await
    {
        return status.into();
    }
    _ = tokio::signal::ctrl_c().await;
    Failure::new(Exit::Incomplete, "interrupted")
}
