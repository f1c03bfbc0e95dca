//! Opening a TCP connection: over all of a name's addresses, or through a proxy.

use std::collections::VecDeque;
use std::io;
use std::sync::LazyLock;
use std::time::Duration;

use axum::http::Uri;
use hyper_util::client::legacy::connect::proxy::Tunnel;
use hyper_util::client::proxy::matcher::Matcher;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpStream, lookup_host};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tower::{ServiceExt, service_fn};

use crate::Address;

/// How long an attempt goes unanswered before the next joins it: RFC 8305's delay.
const ATTEMPT_DELAY: Duration = Duration::from_millis(250);
/// How long one attempt may take. It bounds the sockets of one connection.
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(2);

static PROXIES: LazyLock<Matcher> = LazyLock::new(Matcher::from_env);

/// Goes on until one attempt succeeds or the last address refuses, so the caller must set a
/// limit. Each attempt has a fresh socket: a firewall or a NAT that dropped the first packet
/// of one goes on dropping its repeats, even once the server is back.
pub(crate) async fn direct(address: Address) -> io::Result<TcpStream> {
    let (mut attempts, mut untried) = (JoinSet::new(), VecDeque::new());
    loop {
        if untried.is_empty() {
            untried.extend(lookup_host((&*address.host.to_str(), address.port)).await?);
        }
        let next = untried.pop_front().ok_or(io::ErrorKind::NotFound)?;
        attempts.spawn(timeout(ATTEMPT_TIMEOUT, TcpStream::connect(next)));
        if let Ok(Some(ended)) = timeout(ATTEMPT_DELAY, attempts.join_next()).await {
            match ended? {
                Ok(Ok(socket)) => return socket.set_nodelay(true).map(|()| socket),
                Ok(Err(error)) if untried.is_empty() => return Err(error),
                Ok(Err(_)) | Err(_) => {}
            }
        }
    }
}

/// Tunnels through the proxy that `HTTPS_PROXY` and `NO_PROXY` give for `address`, if any.
pub(crate) async fn proxied(address: Address) -> io::Result<TcpStream> {
    let target: Uri = (format!("https://{address}").parse()).map_err(io::Error::other)?;
    let Some(proxy) = PROXIES.intercept(&target) else {
        return direct(address).await;
    };
    let (uri, host) = (proxy.uri(), proxy.uri().host().unwrap_or_default());
    let via = format!("{host}:{}", uri.port_u16().unwrap_or(80));
    let via: Address = via.parse().map_err(io::Error::other)?;
    // A proxy on another machine would reach its own loopback, and not ours.
    if address.is_loopback() && !via.is_loopback() {
        return direct(address).await;
    }
    if uri.scheme_str() != Some("http") {
        return Err(io::Error::other(
            "the proxy must be given as http://HOST:PORT",
        ));
    }
    let failed = format!("the proxy at {via}");
    let to_proxy = service_fn(move |_| {
        let connecting = direct(via.clone());
        async move { connecting.await.map(TokioIo::new) }
    });
    let mut tunnel = Tunnel::new(uri.clone(), to_proxy);
    if let Some(credentials) = proxy.basic_auth() {
        tunnel = tunnel.with_auth(credentials.clone());
    }
    let socket = tunnel.oneshot(target).await.map(TokioIo::into_inner);
    socket.map_err(|error| io::Error::other(format!("{failed}: {error}")))
}
