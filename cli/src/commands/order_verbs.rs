//! The commands of `entente runs` that act on an order that holds.

use entente_proto::v1::{
    ApproveRunRequest, GetPieceRequest, MarkStepRequest, RefuseRunRequest, WithdrawRunRequest,
};

use super::exit::{Exit, Failure};
use super::runs::{Chosen, id_of};
use super::{order_report, print};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Approve your own steps in an order that waits for that
    Approve(Seen),
    /// Refuse them. The others then plan without your steps, if they can
    Refuse {
        #[command(flatten)]
        seen: Seen,
        /// Why. Partners never see it
        #[arg(long, value_name = "TEXT")]
        reason: Option<String>,
    },
    /// Take back an order that you placed, and free what it holds at every partner
    Withdraw(Chosen),
    /// Say that one of your steps is done
    Done {
        #[command(flatten)]
        seen: Seen,
        /// Its number, as `runs piece` shows it
        step: u32,
    },
    /// Say that one of your steps will be done later than planned, which moves those that wait for it
    Late {
        #[command(flatten)]
        seen: Seen,
        /// Its number, as `runs piece` shows it
        step: u32,
        /// When it will be done, in the task's unit of time
        #[arg(long, value_name = "TIME")]
        until: f64,
    },
    /// Say that your next step has failed, so that the order is repaired
    Fail {
        #[command(flatten)]
        seen: Seen,
        /// Its number, as `runs piece` shows it
        step: u32,
        /// What is true now, such as "(not (working truck))" [default: the repair avoids this very step]
        #[arg(long, value_name = "PDDL")]
        set: Option<String>,
        /// When it failed, in a plan with time: no step of the repair starts earlier. Partners see it
        #[arg(long, value_name = "TIME")]
        at: Option<f64>,
        /// Why. Partners never see it
        #[arg(long, value_name = "TEXT")]
        reason: Option<String>,
    },
}

#[derive(Debug, clap::Args)]
pub(crate) struct Seen {
    #[command(flatten)]
    chosen: Chosen,
    /// Do nothing if the order no longer has this plan, as `runs piece` names it
    #[arg(long, value_name = "ID")]
    plan: Option<String>,
}

pub(super) fn run(command: &Command) -> Result<Exit, Failure> {
    let text = |text: &Option<String>| text.clone().unwrap_or_default();
    let (chosen, plan_id) = match command {
        Command::Withdraw(chosen) => (chosen, String::new()),
        Command::Approve(seen)
        | Command::Refuse { seen, .. }
        | Command::Done { seen, .. }
        | Command::Late { seen, .. }
        | Command::Fail { seen, .. } => (&seen.chosen, text(&seen.plan)),
    };
    let piece = chosen.access.call(async |mut client| {
        let id = id_of(&chosen.run, client.clone()).await?;
        let run_id = id.clone();
        match command {
            Command::Approve(_) => drop(
                client
                    .approve_run(ApproveRunRequest { run_id, plan_id })
                    .await?,
            ),
            Command::Refuse { reason, .. } => drop(
                client
                    .refuse_run(RefuseRunRequest {
                        run_id,
                        plan_id,
                        reason: text(reason),
                    })
                    .await?,
            ),
            Command::Withdraw(_) => drop(client.withdraw_run(WithdrawRunRequest { run_id }).await?),
            &Command::Done { step, .. } | &Command::Late { step, .. } => {
                let request = MarkStepRequest {
                    run_id,
                    plan_id,
                    step,
                    late_until: match command {
                        &Command::Late { until, .. } => Some(until),
                        _ => None,
                    },
                    ..MarkStepRequest::default()
                };
                client.mark_step(request).await?;
            }
            Command::Fail {
                step,
                set,
                at,
                reason,
                ..
            } => {
                let request = MarkStepRequest {
                    run_id,
                    plan_id,
                    step: *step,
                    failed: true,
                    reason: text(reason),
                    changes: text(set),
                    late_until: None,
                    failed_at: *at,
                };
                client.mark_step(request).await?;
            }
        }
        Ok(client
            .get_piece(GetPieceRequest { run_id: id })
            .await?
            .into_inner())
    })?;
    print(&order_report::piece(&piece))?;
    piece
        .run
        .iter()
        .for_each(|run| say!("{}", order_report::summary(run)));
    Ok(Exit::Success)
}
