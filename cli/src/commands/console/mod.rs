//! `entente console`: a web page for people, which calls the owner's API as one user.
//!
//! Whoever has the link acts as that user. Every path begins with the link's secret, and `admit`
//! keeps out pages of other sites, which a browser would otherwise let call this machine.

mod calls;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::body::to_bytes;
use axum::extract::Request;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, ORIGIN, REFERRER_POLICY,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use entente_proto::v1::GetStateRequest;
use subtle::ConstantTimeEq;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tonic::service::Routes;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;

use super::exit::{Exit, Failure};
use super::owner_client::{Access, Client};
use super::print;

const MAX_BODY: usize = 1 << 20;
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
/// Each with its path and type.
const FILES: [(&str, &str, &str); 8] = [
    ("", "text/html", include_str!("index.html")),
    ("console.css", "text/css", include_str!("console.css")),
    ("main.js", "text/javascript", include_str!("main.js")),
    ("dom.js", "text/javascript", include_str!("dom.js")),
    ("orders.js", "text/javascript", include_str!("orders.js")),
    ("stock.js", "text/javascript", include_str!("stock.js")),
    ("gantt.css", "text/css", include_str!("../view/gantt.css")),
    (
        "gantt.js",
        "text/javascript",
        include_str!("../view/gantt.js"),
    ),
];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    access: Access,
    /// A loopback address to serve on. Port 0 takes a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    /// Allow any address, for a container whose port is published on its host's loopback alone
    #[arg(long)]
    in_container: bool,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    if !args.listen.ip().is_loopback() && !args.in_container {
        return Err(Failure::new(
            Exit::Usage,
            "the console has no TLS, so it serves on loopback only",
        ));
    }
    let failed = |error: &dyn std::fmt::Display| {
        Failure::new(
            Exit::Internal,
            format_args!("cannot serve on {}: {error}", args.listen),
        )
    };
    args.access.call(async |mut client| {
        let state = client.get_state(GetStateRequest::default()).await?.into_inner();
        let socket = TcpListener::bind(args.listen).await.map_err(|it| failed(&it))?;
        let mut address = socket.local_addr().map_err(|it| failed(&it))?;
        if !address.ip().is_loopback() {
            address.set_ip([127, 0, 0, 1].into());
        }
        let mut terminate = signal(SignalKind::terminate()).map_err(|it| failed(&it))?;
        let secret: Arc<str> = format!("{:032x}", rand::random::<u128>()).into();
        say!("The console of {} is at this link, until Ctrl-C. Whoever has the link acts as you.", state.agent);
        print(&format!("http://{address}/{secret}/\n"))?;
        let router = Router::new().fallback(move |request| answer(client, secret, request));
        let server = Server::builder().accept_http1(true).add_routes(Routes::from(router));
        tokio::select! {
            served = server.serve_with_incoming(TcpIncoming::from(socket).with_nodelay(Some(true))) => served.map_err(|it| failed(&it))?,
            _ = tokio::signal::ctrl_c() => {}
            _ = terminate.recv() => {}
        }
        Ok(Exit::Success)
    })
}

/// The path after the secret, or why the request is refused.
fn admit<'a>(request: &'a Parts, secret: &str) -> Result<&'a str, &'static str> {
    let header = |name| {
        request
            .headers
            .get(name)
            .map(|it| it.to_str().unwrap_or_default())
    };
    let is_loopback = |host: &&str| {
        let name = host
            .parse::<Authority>()
            .ok()
            .filter(|_| !host.contains('@'));
        name.is_some_and(|it| {
            it.host() == "localhost"
                || it
                    .host()
                    .trim_matches(['[', ']'])
                    .parse()
                    .is_ok_and(|it: std::net::IpAddr| it.is_loopback())
        })
    };
    let host = header(HOST)
        .filter(is_loopback)
        .ok_or("The console answers only to a loopback address.")?;
    match header(ORIGIN) {
        Some(origin) if origin.strip_prefix("http://") == Some(host) => {}
        None if request.method == Method::GET => {}
        _ => return Err("The console answers only its own page."),
    }
    let (given, path) = request
        .uri
        .path()
        .trim_start_matches('/')
        .split_once('/')
        .unwrap_or_default();
    let is_right: bool = given.as_bytes().ct_eq(secret.as_bytes()).into();
    is_right
        .then_some(path)
        .ok_or("Open the link that `entente console` printed when it started.")
}

async fn answer(client: Client, secret: Arc<str>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let (status, kind, text) = match (admit(&head, &secret), &head.method) {
        (Err(reason), _) => (StatusCode::FORBIDDEN, "text/plain", reason.to_owned()),
        (Ok("api"), &Method::POST) => {
            let (status, json) =
                calls::answer(client, &to_bytes(body, MAX_BODY).await.unwrap_or_default()).await;
            (status, "application/json", json)
        }
        (Ok(path), method) => match FILES
            .iter()
            .find(|it| it.0 == path && method == Method::GET)
        {
            Some(&(_, kind, text)) => (StatusCode::OK, kind, text.to_owned()),
            None => (
                StatusCode::NOT_FOUND,
                "text/plain",
                "There is no such page.".to_owned(),
            ),
        },
    };
    let guards = [
        (CONTENT_SECURITY_POLICY, POLICY),
        (CACHE_CONTROL, "no-store"),
        (REFERRER_POLICY, "same-origin"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (
        status,
        guards,
        [(CONTENT_TYPE, format!("{kind}; charset=utf-8"))],
        text,
    )
        .into_response()
}
