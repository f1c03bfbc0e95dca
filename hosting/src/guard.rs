//! The shape of our tower layers: look at a request's head, and pass it on or refuse it.

use std::future::ready;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::http::request::Parts;
use axum::http::{Request, Response};
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::BoxFuture;
use tower::{Layer, Service};

use crate::Metrics;

type Check = dyn Fn(&mut Parts) -> Result<(), Status> + Send + Sync;

/// A layer that applies a check.
#[derive(Clone)]
pub struct Guard {
    check: Arc<Check>,
    metrics: Metrics,
}

impl Guard {
    pub(crate) fn new(
        metrics: Metrics,
        check: impl Fn(&mut Parts) -> Result<(), Status> + Send + Sync + 'static,
    ) -> Self {
        Self {
            check: Arc::new(check),
            metrics,
        }
    }
}

impl<S> Layer<S> for Guard {
    type Service = Guarded<S>;

    fn layer(&self, inner: S) -> Guarded<S> {
        Guarded {
            guard: self.clone(),
            inner,
        }
    }
}

/// A service behind a [`Guard`].
#[derive(Clone)]
pub struct Guarded<S> {
    guard: Guard,
    inner: S,
}

impl<S: tonic::server::NamedService> tonic::server::NamedService for Guarded<S> {
    const NAME: &'static str = S::NAME;
}

impl<S> Service<Request<Body>> for Guarded<S>
where
    S: Service<
            Request<Body>,
            Response = Response<Body>,
            Future: Send + 'static,
            Error: Send + 'static,
        >,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<S::Response, S::Error>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let (mut head, body) = request.into_parts();
        match (self.guard.check)(&mut head) {
            Ok(()) => Box::pin(self.inner.call(Request::from_parts(head, body))),
            Err(status) => {
                self.guard.metrics.refused_request(&status);
                Box::pin(ready(Ok(status.into_http())))
            }
        }
    }
}
