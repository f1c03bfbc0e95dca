//! What a certificate says of its own dates and uses.

use std::path::Path;
use std::time::SystemTime;

use rustls::client::verify_server_name;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::server::ParsedCertificate;
use x509_parser::prelude::{FromDer, X509Certificate, X509Version};

use crate::trust::read_certificates;
use crate::{HostError, Name};

/// Seconds since 1970.
pub(crate) fn now() -> i64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_secs() as i64
}

fn parse<'a>(der: &'a CertificateDer<'_>) -> Result<X509Certificate<'a>, String> {
    let parsed = X509Certificate::from_der(der).map(|(_, certificate)| certificate);
    parsed.map_err(|error| format!("a certificate cannot be read: {error}"))
}

/// The first and the last second in which a certificate holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Validity {
    from: i64,
    pub until: i64,
}

impl Validity {
    pub fn of(der: &CertificateDer<'_>) -> Result<Self, String> {
        let validity = parse(der)?.validity().clone();
        Ok(Self {
            from: validity.not_before.timestamp(),
            until: validity.not_after.timestamp(),
        })
    }

    pub fn check(self) -> Result<(), String> {
        match now() {
            now if now < self.from => Err("the certificate is not valid yet".into()),
            now if now > self.until => Err("the certificate has expired".into()),
            _ => Ok(()),
        }
    }
}

/// Refuses a certificate that partners would not take from a server or, if it `calls`, a client.
pub(crate) fn check_usage(leaf: &CertificateDer<'_>, calls: bool) -> Result<(), String> {
    let leaf = parse(leaf)?;
    let purposes = leaf.extended_key_usage().ok().flatten().map(|it| it.value);
    let usage = leaf.key_usage().ok().flatten().map(|it| it.value);
    let lacking = match (purposes, usage) {
        _ if leaf.is_ca() => return Err("the certificate is a CA's".into()),
        (Some(purposes), _) if !purposes.server_auth => "serverAuth",
        (Some(purposes), _) if calls && !purposes.client_auth => "clientAuth",
        (_, Some(usage)) if !usage.digital_signature() => "digitalSignature",
        _ => return Ok(()),
    };
    Err(format!("the certificate lacks the usage {lacking}"))
}

pub(crate) fn is_for(der: &CertificateDer<'_>, name: &Name) -> bool {
    let pair = ParsedCertificate::try_from(der)
        .ok()
        .zip(ServerName::try_from(name.as_str()).ok());
    pair.is_some_and(|(leaf, name)| verify_server_name(&leaf, &name).is_ok())
}

/// Refuses a file with a certificate that is neither for `name` nor a CA's.
pub fn check_name(name: &Name, file: &Path) -> Result<(), HostError> {
    let pem = std::fs::read(file).map_err(HostError::file(file))?;
    for der in read_certificates(&pem).map_err(HostError::file(file))? {
        let certificate = parse(&der).map_err(HostError::file(file))?;
        // Version 1 has no extensions, so old CAs cannot say that they are one.
        if !certificate.is_ca() && certificate.version() != X509Version::V1 && !is_for(&der, name) {
            let reason = format!("`{name}` is not among its DNS subject alternative names");
            return Err(HostError::file(file)(reason));
        }
    }
    Ok(())
}
