//! What the console's page can ask for, each as calls of the owner's API.

use axum::http::StatusCode;
use entente_proto::v1::{self, OrderState, RunFilter};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::commands::exit::{Exit, Failure};
use crate::commands::owner_client::Client;
use crate::commands::view::PlanView;
use crate::commands::{run_report, runs, state};

const MAX_OPEN_ORDERS: u32 = 1000;
const RECENT_ORDERS: u32 = 50;

#[derive(Deserialize)]
#[serde(tag = "call", rename_all = "snake_case")]
enum Call {
    Orders,
    Order {
        id: String,
    },
    Disclosed {
        id: String,
    },
    State {
        all: bool,
    },
    Place {
        goal: String,
        objects: String,
        facts: String,
        reference: String,
        request_id: String,
        due: Option<f64>,
        not_before: Option<f64>,
    },
    Approve {
        id: String,
        plan: String,
    },
    Refuse {
        id: String,
        plan: String,
        reason: String,
    },
    Withdraw {
        id: String,
    },
    Mark {
        id: String,
        plan: String,
        step: u32,
        failed: bool,
        reason: String,
        changes: String,
        late_until: Option<f64>,
        failed_at: Option<f64>,
    },
    Correct {
        changes: String,
    },
    Confirm,
}

pub(super) async fn answer(client: Client, body: &[u8]) -> (StatusCode, String) {
    let answer = match serde_json::from_slice(body) {
        Ok(call) => make(client, call).await,
        Err(error) => Err(Failure::new(
            Exit::BadInput,
            format_args!("the call is malformed or too large: {error}"),
        )),
    };
    match answer {
        Ok(value) => (StatusCode::OK, value.to_string()),
        Err(Failure { exit, message }) => {
            let status = if exit == Exit::Internal {
                StatusCode::BAD_GATEWAY
            } else {
                StatusCode::BAD_REQUEST
            };
            (status, json!({"error": message}).to_string())
        }
    }
}

fn order(run: &v1::Run, piece: Option<&v1::GetPieceResponse>) -> Value {
    let view = piece.and_then(|it| PlanView::of_piece(run, &it.steps, 0.0));
    let mut order = json!(run_report::json_of(
        run,
        view.as_ref().map(|it| &it.steps[..]),
        piece
    ));
    order["started_unix_ms"] = run.started_unix_ms.into();
    order
}

async fn make(mut client: Client, call: Call) -> Result<Value, Failure> {
    match call {
        Call::Orders => {
            let open = [
                OrderState::Planning,
                OrderState::Proposed,
                OrderState::Accepted,
                OrderState::Repairing,
            ];
            let open = RunFilter {
                order_states: open.map(Into::into).into(),
                ..RunFilter::default()
            };
            let mut all = runs::list(client.clone(), RECENT_ORDERS, RunFilter::default()).await?;
            all.extend(runs::list(client, MAX_OPEN_ORDERS, open).await?);
            all.sort_by(|one, other| {
                (other.started_unix_ms, &other.run_id).cmp(&(one.started_unix_ms, &one.run_id))
            });
            all.dedup_by(|one, other| one.run_id == other.run_id);
            return Ok(all
                .iter()
                .filter(|it| it.promise.is_some())
                .map(|it| order(it, None))
                .collect());
        }
        Call::Order { id: run_id } => {
            let piece = client
                .get_piece(v1::GetPieceRequest { run_id })
                .await?
                .into_inner();
            return Ok(piece
                .run
                .as_ref()
                .map(|run| order(run, Some(&piece)))
                .into());
        }
        Call::Disclosed { id: attempt_for } => {
            let filter = Some(RunFilter {
                attempt_for,
                ..RunFilter::default()
            });
            let (mut runs, mut all) = (
                client
                    .list_disclosures(v1::ListDisclosuresRequest { filter })
                    .await?
                    .into_inner(),
                Vec::new(),
            );
            while let Some(entry) = runs.message().await? {
                all.extend(entry.disclosure.map(|it| json!({"goals": it.goals, "wanted": it.wanted, "init": it.init, "reached": it.reached, "actions": it.actions, "times": it.times})));
            }
            return Ok(all.into());
        }
        Call::State { all } => {
            return Ok(state::json_of(
                client
                    .get_state(v1::GetStateRequest { all })
                    .await?
                    .get_ref(),
            ));
        }
        Call::Place {
            goal,
            objects,
            facts,
            reference,
            request_id,
            due,
            not_before,
        } => {
            let request = v1::StartRunRequest {
                goal,
                objects,
                facts,
                reference,
                request_id,
                due,
                not_before,
                ..Default::default()
            };
            return Ok(client.start_run(request).await?.into_inner().run_id.into());
        }
        Call::Approve {
            id: run_id,
            plan: plan_id,
        } => drop(
            client
                .approve_run(v1::ApproveRunRequest { run_id, plan_id })
                .await?,
        ),
        Call::Refuse {
            id: run_id,
            plan: plan_id,
            reason,
        } => drop(
            client
                .refuse_run(v1::RefuseRunRequest {
                    run_id,
                    plan_id,
                    reason,
                })
                .await?,
        ),
        Call::Withdraw { id: run_id } => drop(
            client
                .withdraw_run(v1::WithdrawRunRequest { run_id })
                .await?,
        ),
        Call::Mark {
            id: run_id,
            plan: plan_id,
            step,
            failed,
            reason,
            changes,
            late_until,
            failed_at,
        } => {
            client
                .mark_step(v1::MarkStepRequest {
                    run_id,
                    plan_id,
                    step,
                    failed,
                    reason,
                    changes,
                    late_until,
                    failed_at,
                })
                .await?;
        }
        Call::Correct { changes } => drop(
            client
                .correct_state(v1::CorrectStateRequest {
                    changes,
                    objects: String::new(),
                })
                .await?,
        ),
        Call::Confirm => drop(
            client
                .confirm_state(v1::ConfirmStateRequest::default())
                .await?,
        ),
    }
    Ok(Value::Null)
}
