//! Mutual TLS 1.3, with our own rule for whom to believe.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use rustls::client::Resumption;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::TLS13;
use rustls::{
    ClientConfig, DigitallySignedStruct, DistinguishedName, Error, ServerConfig, SignatureScheme,
};

use crate::certificate::{Validity, check_usage, is_for};
use crate::config::IdentitySection;
use crate::reload::Reloading;
use crate::trust::{Role, identify, read_certificates};
use crate::{Condition, HostError, Name, Part, Trust};

const HTTP2: &[u8] = b"h2";

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but is far lighter to build"
)]
static PROVIDER: LazyLock<Arc<CryptoProvider>> = LazyLock::new(|| {
    use rustls::crypto::ring::{default_provider, kx_group};
    let mut provider = default_provider();
    // Every run makes several handshakes, and a server picks the slow P-384 if it is on offer.
    provider.kx_groups = vec![kx_group::X25519, kx_group::SECP256R1];
    provider.into()
});

pub(crate) fn provider() -> Arc<CryptoProvider> {
    PROVIDER.clone()
}

/// Our own name, certificate and key. The last two follow their files.
#[derive(Clone, Debug)]
pub struct Identity {
    name: Name,
    key: Arc<Reloading<CertifiedKey>>,
}

impl Identity {
    /// Reads the section's files, whose paths are relative to `folder`.
    pub fn open(section: &IdentitySection, folder: &Path) -> Result<Self, HostError> {
        let (name, certificate) = (section.name.clone(), folder.join(&section.certificate));
        let key = Reloading::open(
            vec![certificate.clone(), folder.join(&section.key)],
            read_key,
        )?;
        if !is_for(&key.current().cert[0], &name) {
            return Err(HostError::file(&certificate)(format!(
                "`{name}` is not among its DNS subject alternative names"
            )));
        }
        Ok(Self {
            name,
            key: key.into(),
        })
    }

    /// Who we are.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// Whether others would accept this identity from a server and, if it `calls`, from a client.
    pub fn condition(&self, calls: bool) -> Condition {
        let key = self.key.current();
        let validities = key.cert.iter().flat_map(Validity::of);
        let fault = match is_for(&key.cert[0], &self.name) {
            true => (validities.clone().try_for_each(Validity::check))
                .and(check_usage(&key.cert[0], calls)),
            false => Err("the certificate is for another name".into()),
        };
        let mut condition = Condition::new(Part::Identity, self.name.as_str(), fault.err());
        (condition.expiries).extend(validities.map(|it| ("own", it.until)).min());
        condition
    }

    /// Made for each connection, so that it is current and no session outlives a change of trust.
    pub(crate) fn server_config(&self, clients: Arc<[Trust]>) -> Result<ServerConfig, Error> {
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(Arc::new(AnyOf(clients)))
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(self.key.current())));
        config.alpn_protocols = vec![HTTP2.into()];
        config.send_tls13_tickets = 0;
        Ok(config)
    }

    pub(crate) fn client_config(&self, server: Trust) -> Result<ClientConfig, Error> {
        let mut config = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(server))
            .with_client_cert_resolver(Arc::new(SingleCertAndKey::from(self.key.current())));
        config.alpn_protocols = vec![HTTP2.into()];
        config.resumption = Resumption::disabled();
        Ok(config)
    }
}

fn read_key(files: &[Vec<u8>]) -> Result<CertifiedKey, String> {
    let key = PrivateKeyDer::from_pem_slice(&files[1])
        .map_err(|_| "its key file holds no private key in PEM form")?;
    let key = (PROVIDER.key_provider.load_private_key(key)).map_err(|_| {
        "its key is of a kind that cannot be used: P-256, P-384, Ed25519 and RSA of 2048 to 4096 bits can"
    })?;
    let certified = CertifiedKey::new(read_certificates(&files[0])?, key);
    (certified.keys_match()).map_err(|error| format!("it does not go with its key: {error}"))?;
    Ok(certified)
}

/// Both of rustls's verifier traits have these methods, and both leave them to the provider.
macro_rules! verify_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            let algorithms = &PROVIDER.signature_verification_algorithms;
            verify_tls12_signature(message, certificate, signed, algorithms)
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer<'_>,
            signed: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            let algorithms = &PROVIDER.signature_verification_algorithms;
            verify_tls13_signature(message, certificate, signed, algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            let algorithms = &PROVIDER.signature_verification_algorithms;
            algorithms.supported_schemes()
        }
    };
}

#[derive(Debug)]
struct AnyOf(Arc<[Trust]>);

impl ClientCertVerifier for AnyOf {
    /// A hint would tell strangers who our partners are.
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        identify(&self.0, leaf, intermediates).map(|_| ClientCertVerified::assertion())
    }

    verify_signatures!();
}

impl ServerCertVerifier for Trust {
    /// The certificate must be for the partner's name. The host only routes the connection.
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        _host: &ServerName<'_>,
        _ocsp_response: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.verify(Role::Server, leaf, intermediates)
            .map(|()| ServerCertVerified::assertion())
    }

    verify_signatures!();
}
