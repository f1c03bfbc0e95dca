//! Which certificates may stand for which name.

use std::path::Path;
use std::sync::{Arc, Mutex};

use rustls::client::danger::ServerCertVerifier;
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{CertificateError, Error, RootCertStore};

use crate::certificate::Validity;
use crate::reload::Reloading;
use crate::tls::provider;
use crate::{Condition, HostError, Name, Part, lock};

/// The certificates and CAs that are trusted for one name, and for no other.
#[derive(Clone, Debug)]
pub struct Trust {
    name: Name,
    anchors: Arc<Reloading<Vec<Anchor>>>,
    /// When the certificate that was last accepted expires.
    presented: Arc<Mutex<Option<i64>>>,
}

/// The end of a connection that shows a certificate.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Client,
    Server,
}

/// One trusted certificate. Each has verifiers of its own, since they ignore their anchors' dates.
#[derive(Debug)]
struct Anchor {
    certificate: CertificateDer<'static>,
    validity: Validity,
    clients: Arc<dyn ClientCertVerifier>,
    servers: Arc<WebPkiServerVerifier>,
}

impl Trust {
    /// Trusts what the PEM file holds, now and as it changes. An empty file trusts nothing.
    pub fn open(name: Name, file: &Path) -> Result<Self, HostError> {
        Ok(Self::new(
            name,
            Reloading::open(vec![file.into()], Anchor::parse_all)?,
        ))
    }

    /// Like [`open`](Self::open), but a missing or malformed file trusts nothing until it is mended.
    pub fn watch(name: Name, file: &Path) -> Self {
        Self::new(
            name,
            Reloading::open_or_default(vec![file.into()], Anchor::parse_all),
        )
    }

    fn new(name: Name, anchors: Reloading<Vec<Anchor>>) -> Self {
        Self {
            name,
            anchors: anchors.into(),
            presented: Arc::default(),
        }
    }

    /// Whether anything is trusted for this `part`, and for how long.
    pub fn condition(&self, part: Part) -> Condition {
        let anchors = self.anchors.current();
        // During a rotation the file holds the old certificate too, which may then expire.
        let best = anchors
            .iter()
            .map(|it| it.validity)
            .max_by_key(|it| (it.check().is_ok(), it.until));
        let fault = match best {
            Some(validity) => validity.check().err(),
            None => (self.anchors.fault()).or(Some("its file of certificates is empty".into())),
        };
        let mut condition = Condition::new(part, self.name.as_str(), fault);
        (condition.expiries).extend(best.map(|it| ("trusted", it.until)));
        (condition.expiries).extend(lock(&self.presented).map(|until| ("presented", until)));
        condition
    }

    /// Whom it is for.
    pub fn name(&self) -> &Name {
        &self.name
    }

    pub(crate) fn verify(
        &self,
        role: Role,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
    ) -> Result<(), Error> {
        let name =
            ServerName::try_from(self.name.as_str()).map_err(|_| Error::UnsupportedNameType)?;
        verify_server_name(&ParsedCertificate::try_from(leaf)?, &name)?;
        const UNKNOWN: Error = Error::InvalidCertificate(CertificateError::UnknownIssuer);
        let (now, mut refusal) = (UnixTime::now(), UNKNOWN);
        for anchor in self.anchors.current().iter() {
            let verified = match role {
                Role::Client => anchor
                    .clients
                    .verify_client_cert(leaf, intermediates, now)
                    .map(drop),
                Role::Server => anchor
                    .servers
                    .verify_server_cert(leaf, intermediates, &name, &[], now)
                    .map(drop),
            };
            match verified {
                // A listed certificate needs no issuer. Its dates were checked before one was sought.
                Err(error) if error == UNKNOWN && anchor.certificate != *leaf => {}
                Err(error) if error != UNKNOWN => refusal = error,
                _ if anchor.validity.check().is_err() => refusal = CertificateError::Expired.into(),
                _ => {
                    let chain = intermediates.iter().chain([leaf]);
                    *lock(&self.presented) = chain.flat_map(Validity::of).map(|it| it.until).min();
                    return Ok(());
                }
            }
        }
        Err(refusal)
    }
}

/// The one name that a client's chain is trusted for.
pub(crate) fn identify<'a>(
    trusted: &'a [Trust],
    leaf: &CertificateDer<'_>,
    intermediates: &[CertificateDer<'_>],
) -> Result<&'a Name, Error> {
    let (mut found, mut refusal) = (None, CertificateError::UnknownIssuer.into());
    for trust in trusted {
        match trust.verify(Role::Client, leaf, intermediates) {
            Ok(()) if found.is_some() => {
                return Err(Error::General("a certificate is good for two names".into()));
            }
            Ok(()) => found = Some(&trust.name),
            Err(Error::InvalidCertificate(
                CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
            )) => {}
            Err(error) => refusal = error,
        }
    }
    found.ok_or(refusal)
}

pub(crate) fn read_certificates(pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, String> {
    let certificates: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
    let certificates = certificates
        .ok()
        .filter(|certificates| !certificates.is_empty());
    certificates.ok_or_else(|| "it holds no certificate in PEM form".into())
}

impl Anchor {
    fn parse_all(files: &[Vec<u8>]) -> Result<Vec<Self>, String> {
        if files[0].trim_ascii().is_empty() {
            return Ok(Vec::new());
        }
        (read_certificates(&files[0])?.into_iter().map(Self::new)).collect()
    }

    fn new(certificate: CertificateDer<'static>) -> Result<Self, String> {
        let mut roots = RootCertStore::empty();
        (roots.add(certificate.clone())).map_err(|error| error.to_string())?;
        let roots = Arc::new(roots);
        let clients =
            WebPkiClientVerifier::builder_with_provider(roots.clone(), provider()).build();
        let servers = WebPkiServerVerifier::builder_with_provider(roots, provider()).build();
        Ok(Self {
            validity: Validity::of(&certificate)?,
            certificate,
            clients: clients.map_err(|error| error.to_string())?,
            servers: servers.map_err(|error| error.to_string())?,
        })
    }
}
