//! The port for probes and metrics, which asks for no certificate and offers nothing else.

use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use tokio::sync::watch;
use tonic::service::Routes;

use crate::Metrics;
use crate::health::Health;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Adds `/healthz`, `/readyz` and `/metrics` to the gRPC health service.
pub(crate) fn routes(grpc: Routes, metrics: Metrics, health: watch::Receiver<Health>) -> Routes {
    let ready = move || async move {
        let health = health.borrow();
        match health.is_ready() {
            true => (StatusCode::OK, health.to_string()),
            false => (StatusCode::SERVICE_UNAVAILABLE, health.to_string()),
        }
    };
    let metrics = move || async move { ([(CONTENT_TYPE, OPEN_METRICS)], metrics.text()) };
    grpc.into_axum_router()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .fallback(async || StatusCode::NOT_FOUND)
        .into()
}
