//! Accepting TLS connections, so that no slow handshake holds up another.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, mpsc};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_stream::wrappers::ReceiverStream;

use crate::{AccessPolicy, Identity, Metrics, Trust};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Strangers must not be able to take every file descriptor.
const MAX_HANDSHAKES: usize = 512;
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);

/// The connections whose clients are trusted. The port closes when the stream is dropped.
pub(crate) fn accept_tls(
    listener: TcpListener,
    identity: Identity,
    policy: AccessPolicy,
    metrics: Metrics,
) -> ReceiverStream<Result<TlsStream<TcpStream>, Infallible>> {
    let (sender, connections) = mpsc::channel(MAX_HANDSHAKES);
    let handshakes = Arc::new(Semaphore::new(MAX_HANDSHAKES));
    tokio::spawn(async move {
        while let Ok(permit) = handshakes.clone().acquire_owned().await {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                () = sender.closed() => return,
            };
            let (socket, from) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(PAUSE_AFTER_ERROR).await;
                    continue;
                }
            };
            let handshake = shake_hands(socket, identity.clone(), policy.trusted());
            let (sender, metrics) = (sender.clone(), metrics.clone());
            tokio::spawn(async move {
                match handshake.await {
                    Ok(connection) => _ = sender.send(Ok(connection)).await,
                    Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                        tracing::info!(%from, %error, "refused a connection");
                        metrics.refused("Handshake");
                    }
                    // Load balancers connect and hang up all day.
                    Err(error) => tracing::debug!(%from, %error, "a handshake broke off"),
                }
                drop(permit);
            });
        }
    });
    ReceiverStream::new(connections)
}

async fn shake_hands(
    socket: TcpStream,
    identity: Identity,
    clients: Arc<[Trust]>,
) -> io::Result<TlsStream<TcpStream>> {
    socket.set_nodelay(true)?;
    let config = identity.server_config(clients).map_err(io::Error::other)?;
    tokio::time::timeout(
        HANDSHAKE_TIMEOUT,
        TlsAcceptor::from(Arc::new(config)).accept(socket),
    )
    .await?
}
