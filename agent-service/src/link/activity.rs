//! Noticing bytes that arrive, while the message that they are part of is still incomplete.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use http_body_util::BodyExt;
use tonic::body::Body;
use tonic::codegen::http::Request;

/// Whether a stream has brought any bytes since that was last asked.
#[derive(Clone, Default)]
pub(super) struct Activity(Arc<AtomicBool>);

impl Activity {
    pub fn watch(&self, body: Body) -> Body {
        let has_bytes = self.0.clone();
        Body::new(body.map_frame(move |frame| {
            has_bytes.store(true, Ordering::Relaxed);
            frame
        }))
    }

    pub fn take(&self) -> bool {
        self.0.swap(false, Ordering::Relaxed)
    }
}

/// Lets the link that answers `request` notice its bytes.
pub(crate) fn watch_request(mut request: Request<Body>) -> Request<Body> {
    let activity = Activity::default();
    request.extensions_mut().insert(activity.clone());
    request.map(|body| activity.watch(body))
}
