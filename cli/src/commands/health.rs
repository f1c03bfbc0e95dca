//! `entente health`, for containers that have no shell and no HTTP client.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

use entente_hosting::Address;
use entente_hosting::config::read;
use serde::Deserialize;

use super::exit::{Exit, Failure};
use super::print;

const PATIENCE: Duration = Duration::from_secs(4);
const USUAL_FILES: [&str; 2] = ["agent.toml", "coordinator.toml"];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The service's configuration file, or the folder with its agent.toml or coordinator.toml
    #[arg(long, value_name = "PATH", required_unless_present = "address")]
    config: Option<PathBuf>,
    /// Ask this telemetry port, in place of the one in the configuration
    #[arg(long, value_name = "HOST:PORT", conflicts_with = "config")]
    address: Option<Address>,
    /// Also fail if a tenant, a partner or another part cannot be used
    #[arg(long)]
    all: bool,
}

/// As much of either service's configuration as the check depends on.
#[derive(Deserialize)]
struct Outline {
    #[serde(default)]
    telemetry: Telemetry,
}

#[derive(Default, Deserialize)]
struct Telemetry {
    listen: Option<SocketAddr>,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let address = match &args.address {
        Some(address) => address.clone(),
        None => telemetry_port(&config_file(args.config.as_deref().unwrap_or(".".as_ref())))?,
    };
    let reason = match ask(&address) {
        Ok((true, faults)) if args.all && !faults.is_empty() => format!("it cannot use\n{faults}"),
        Ok((true, faults)) => return print(&format!("ready\n{faults}")).map(|()| Exit::Success),
        Ok((false, faults)) => format!("it is not ready\n{faults}"),
        Err(error) => error.to_string(),
    };
    Err(Failure::new(
        Exit::Internal,
        format_args!("the service at {address}: {reason}"),
    ))
}

fn telemetry_port(file: &Path) -> Result<Address, Failure> {
    let listen = read::<Outline>(file)?.telemetry.listen;
    let lacking = || Failure::file("use", file, "it sets no telemetry.listen, the port to ask");
    listen.map(Address::local).ok_or_else(lacking)
}

fn config_file(path: &Path) -> PathBuf {
    let mut inside = USUAL_FILES.iter().map(|file| path.join(file));
    inside.find(|file| file.exists()).unwrap_or(path.into())
}

/// Whether the service is ready, and a line for each part that it cannot use.
fn ask(address: &Address) -> io::Result<(bool, String)> {
    let connect = |at| TcpStream::connect_timeout(&at, PATIENCE);
    let candidates = address.to_string().to_socket_addrs()?;
    let none = Err(io::ErrorKind::NotFound.into());
    let mut socket = candidates.fold(none, |last: io::Result<_>, at| {
        last.or_else(|_| connect(at))
    })?;
    let mut response = String::new();
    socket.set_read_timeout(Some(PATIENCE))?;
    socket.write_all(b"GET /readyz HTTP/1.0\r\n\r\n")?;
    socket.read_to_string(&mut response)?;
    let (head, body) = response.split_once("\r\n\r\n").unwrap_or_default();
    let (_summary, faults) = body.split_once('\n').unwrap_or_default();
    Ok((head.split(' ').nth(1) == Some("200"), faults.into()))
}
