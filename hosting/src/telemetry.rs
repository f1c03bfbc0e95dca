//! JSON logs, and traces that span services.

use std::collections::HashMap;

use opentelemetry::KeyValue;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::resource::{EnvResourceDetector, TelemetryResourceDetector};
use opentelemetry_sdk::trace::{Sampler, SdkTracerProvider};
use tonic::metadata::MetadataMap;
use tracing::{Level, Span};
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;

use crate::config::TelemetrySection;
use crate::{HostError, Name};

const DEFAULT_LOG: &str = "warn,entente=info";
/// The one header that crosses between organisations. Vendors' state and baggage stay at home.
const TRACE_PARENT: &str = "traceparent";

/// Sets up logs and traces for the whole process.
pub(crate) fn start(
    section: &TelemetrySection,
    service: &'static str,
    name: &Name,
) -> Result<SdkTracerProvider, HostError> {
    let filter: Targets = (section.log.as_deref().unwrap_or(DEFAULT_LOG).parse())
        .map_err(|error| HostError::Setting(format!("telemetry.log: {error}")))?;
    // The standard variables win over our defaults, and the file wins over them.
    let defaults = [
        ("service.name", service.to_owned()),
        ("service.instance.id", name.to_string()),
    ];
    let resource = Resource::builder_empty()
        .with_attributes(defaults.map(|(key, value)| KeyValue::new(key, value)))
        .with_detector(Box::new(TelemetryResourceDetector))
        .with_detector(Box::new(EnvResourceDetector::new()))
        .with_attributes(variable("OTEL_SERVICE_NAME").map(|it| KeyValue::new("service.name", it)));
    // Even with no exporter spans get IDs, so that partners' traces hang together.
    let mut provider = SdkTracerProvider::builder().with_resource(resource.build());
    if variable("OTEL_TRACES_SAMPLER").is_none() {
        // By default no partner decides what is traced here.
        provider = provider.with_sampler(Sampler::AlwaysOn);
    }
    let bad = |reason| HostError::Setting(format!("telemetry.otlp_endpoint: {reason}"));
    if (section.otlp_endpoint.as_ref()).is_some_and(|it| !it.starts_with("http://")) {
        return Err(bad("expected http://HOST:PORT".to_owned()));
    }
    let endpoint = export_endpoint(section);
    if let Ok(Some(endpoint)) = &endpoint {
        let exporter = SpanExporter::builder()
            .with_tonic()
            .with_endpoint(endpoint)
            .build();
        provider = provider.with_batch_exporter(exporter.map_err(|error| bad(error.to_string()))?);
    }
    let provider = provider.build();
    let logs = tracing_subscriber::fmt::layer()
        .json()
        .flatten_event(true)
        .with_span_list(false)
        .with_writer(std::io::stderr)
        .log_internal_errors(false);
    let traces = tracing_opentelemetry::layer()
        .with_tracer(provider.tracer("entente"))
        .with_location(false)
        .with_threads(false);
    let subscriber = tracing_subscriber::registry()
        .with(logs.with_filter(filter))
        .with(traces.with_filter(Targets::new().with_target("entente", Level::INFO)));
    // A program that embeds a service may have a subscriber of its own, which then stays.
    _ = tracing::subscriber::set_global_default(subscriber);
    if let Err(reason) = endpoint {
        tracing::warn!(reason, "traces are not exported");
    }
    Ok(provider)
}

/// An empty variable counts as unset.
fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// A cluster may set the variables for all of its pods, so what cannot be done is only a warning.
fn export_endpoint(section: &TelemetrySection) -> Result<Option<String>, &'static str> {
    let is = |name, value| variable(name).is_some_and(|it| it.eq_ignore_ascii_case(value));
    let setting = |key| {
        variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{key}"))
            .or(variable(&format!("OTEL_EXPORTER_OTLP_{key}")))
    };
    match (&section.otlp_endpoint, setting("ENDPOINT")) {
        _ if is("OTEL_SDK_DISABLED", "true") || is("OTEL_TRACES_EXPORTER", "none") => Ok(None),
        (Some(configured), _) => Ok(Some(configured.clone())),
        (None, None) if !is("OTEL_TRACES_EXPORTER", "otlp") => Ok(None),
        _ if setting("PROTOCOL").is_some_and(|it| it != "grpc") => {
            Err("only OTLP over gRPC is supported")
        }
        (None, Some(endpoint)) if endpoint.starts_with("http://") => Ok(Some(endpoint)),
        (None, Some(_)) => Err("the OTLP endpoint must begin with http://"),
        (None, None) => Ok(Some("http://localhost:4317".into())),
    }
}

/// Makes `span`, which must not have been entered yet, a child of the caller's span.
pub fn continue_trace(span: &Span, metadata: &MetadataMap) {
    if let Some(parent) = metadata
        .get(TRACE_PARENT)
        .and_then(|value| value.to_str().ok())
    {
        let carrier = HashMap::from([(TRACE_PARENT.to_owned(), parent.to_owned())]);
        _ = span.set_parent(TraceContextPropagator::new().extract(&carrier));
    }
}

pub(crate) fn pass_trace_on(span: &Span, metadata: &mut MetadataMap) {
    let mut carrier = HashMap::new();
    TraceContextPropagator::new().inject_context(&span.context(), &mut carrier);
    if let Some(parent) = carrier
        .get(TRACE_PARENT)
        .and_then(|parent| parent.parse().ok())
    {
        metadata.insert(TRACE_PARENT, parent);
    }
}
