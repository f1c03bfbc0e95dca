//! Names of agents, users and tenants, and the addresses at which they listen.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::str::FromStr;

use rustls::pki_types::ServerName;
use serde::Deserialize;

const MAX_NAME: usize = 63;

/// The name of an agent, coordinator, user or tenant. It is safe as it is in a certificate, a
/// header, a metric, a TOML key and a file name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(try_from = "String")]
pub struct Name(String);

/// Text that is no [`Name`] or no [`Address`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not {expected}")]
pub struct BadName {
    text: String,
    expected: &'static str,
}

impl Name {
    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Name {
    type Error = BadName;

    fn try_from(text: String) -> Result<Self, BadName> {
        let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_".contains(c);
        if text.len() <= MAX_NAME
            && text.starts_with(|c: char| c.is_ascii_lowercase())
            && !text.ends_with('-')
            && text.chars().all(is_plain)
        {
            return Ok(Self(text));
        }
        let expected = "a name: up to 63 of a-z, 0-9, `_` and inner `-`, starting with a letter";
        Err(BadName { text, expected })
    }
}

/// A host and a port. The host is looked up anew for each connection.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Address {
    pub(crate) host: ServerName<'static>,
    pub(crate) port: u16,
}

impl Address {
    /// Whether it can only be on this machine.
    pub fn is_loopback(&self) -> bool {
        let host = self.host.to_str();
        host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }

    /// Where a service on this machine that listens at `listen` can be called.
    pub fn local(mut listen: SocketAddr) -> Self {
        // `[::]` takes IPv4 too, and a container may have no IPv6 on its loopback.
        if listen.ip().is_unspecified() {
            listen.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        listen.into()
    }
}

impl TryFrom<String> for Address {
    type Error = BadName;

    fn try_from(text: String) -> Result<Self, BadName> {
        if let Ok(socket) = text.parse::<SocketAddr>() {
            return Ok(socket.into());
        }
        let named = text.split_once(':').and_then(|(host, port)| {
            Some(Self {
                host: host.to_owned().try_into().ok()?,
                port: port.parse().ok()?,
            })
        });
        let expected = "an address of the form HOST:PORT";
        named.ok_or(BadName { text, expected })
    }
}

impl From<SocketAddr> for Address {
    fn from(socket: SocketAddr) -> Self {
        Self {
            host: socket.ip().into(),
            port: socket.port(),
        }
    }
}

impl FromStr for Name {
    type Err = BadName;

    fn from_str(text: &str) -> Result<Self, BadName> {
        text.to_owned().try_into()
    }
}

impl FromStr for Address {
    type Err = BadName;

    fn from_str(text: &str) -> Result<Self, BadName> {
        text.to_owned().try_into()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.to_str() {
            host if host.contains(':') => write!(f, "[{host}]:{}", self.port),
            host => write!(f, "{host}:{}", self.port),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_fits_a_certificate() {
        for text in ["a", "truck_1", "north-mill", "x_"] {
            let name: Name = text.parse().unwrap();
            assert!(ServerName::try_from(name.as_str()).is_ok(), "{text}");
        }
        for text in [
            "",
            "Mill",
            "1st",
            "a-",
            "a.b",
            "*",
            "a\"b",
            "a\n",
            &"a".repeat(64),
        ] {
            assert!(text.parse::<Name>().is_err(), "{text}");
        }
    }

    #[test]
    fn addresses_have_a_host_and_a_port() {
        for text in ["mill.example:7400", "127.0.0.1:1", "[::1]:7400"] {
            assert_eq!(text.parse::<Address>().unwrap().to_string(), text);
        }
        for text in ["mill", "https://mill:1", "mill:70000", ":1", "a\"b:1"] {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
