//! Who is let in.

use std::fs;
use std::io::Read;
use std::net::TcpStream;

use entente_hosting::{Dialer, create_identity};
use entente_proto::v1::invitation_service_client::InvitationServiceClient;
use entente_proto::v1::owner_service_client::OwnerServiceClient;
use entente_proto::v1::{InviteRequest, ListRunsRequest};
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tonic::Code;

use crate::deployment::{Deployment, block_on, eventually};
use crate::protocol::{invitation, link};
use crate::tasks::relay;

struct Authority {
    pem: String,
    issuer: Issuer<'static, KeyPair>,
}

impl Authority {
    fn new(name: &str) -> Self {
        Self::until(name, 4000)
    }

    fn until(name: &str, last_year: i32) -> Self {
        let (mut params, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
        params.not_after = rcgen::date_time_ymd(last_year, 1, 1);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, name);
        Self {
            pem: params.self_signed(&key).unwrap().pem(),
            issuer: Issuer::new(params, key),
        }
    }

    /// Writes `STEM.key` and `STEM.crt`, and gives the latter.
    fn issue(&self, site: &Deployment, name: &str, stem: &str, last_year: i32) -> String {
        let (mut params, key) = (
            CertificateParams::new([name.into()]).unwrap(),
            KeyPair::generate().unwrap(),
        );
        params.not_after = rcgen::date_time_ymd(last_year, 1, 1);
        let pem = params.signed_by(&key, &self.issuer).unwrap().pem();
        site.folder
            .write(&format!("{stem}.key"), &key.serialize_pem());
        site.folder.write(&format!("{stem}.crt"), &pem);
        pem
    }
}

/// Only a caller that was let in hears that its empty invitation is malformed.
fn is_let_in(dialer: &Dialer) -> bool {
    let call = async {
        InvitationServiceClient::new(dialer.connect().await?)
            .invite(InviteRequest::default())
            .await
    };
    block_on(call).unwrap_err().code() == Code::InvalidArgument
}

#[test]
fn a_caller_with_no_certificate_is_refused_at_both_ports() {
    let site = Deployment::new(relay(), false);
    site.start(&["ben"]);
    let mut roots = rustls::RootCertStore::empty();
    roots
        .add(CertificateDer::from_pem_file(site.folder.path("ben/ben.crt")).unwrap())
        .unwrap();
    #[allow(deprecated, reason = "the only provider built in is ring")]
    let config = rustls::ClientConfig::builder()
        .with_root_certificates(roots)
        .with_no_client_auth();
    for address in ["network", "owner"].map(|port| site.address("ben", port)) {
        let tls = rustls::ClientConnection::new(config.clone().into(), "ben".try_into().unwrap())
            .unwrap();
        let error = rustls::StreamOwned::new(tls, TcpStream::connect(address).unwrap())
            .read(&mut [0])
            .unwrap_err();
        assert!(
            format!("{error:?}").contains("CertificateRequired"),
            "{error:?}"
        );
        assert!(!is_let_in(&Dialer::plaintext(
            address.into(),
            "ann".parse().ok()
        )));
    }
}

#[test]
fn a_certificate_counts_only_while_valid_and_for_the_name_its_issuer_is_trusted_for() {
    let site = Deployment::new(relay(), false);
    let (anns, unknown) = (Authority::new("Ann's CA"), Authority::new("Another CA"));
    site.folder.write("ben/trusted/ann.crt", &anns.pem);
    let listed = unknown.issue(&site, "cal", "listed", 3000)
        + &unknown.issue(&site, "cal", "listed-expired", 2001);
    site.folder.write("ben/trusted/cal.crt", &listed);
    site.start(&["ben"]);
    anns.issue(&site, "ann", "good", 3000);
    anns.issue(&site, "ann", "expired", 2001);
    anns.issue(&site, "cal", "posing", 3000);
    unknown.issue(&site, "ann", "unknown-ca", 3000);
    unknown.issue(&site, "cal", "unlisted", 3000);
    for (name, stem, is_welcome) in [
        ("ann", "good", true),
        ("ann", "expired", false),
        ("ann", "unknown-ca", false),
        ("cal", "posing", false),
        ("cal", "listed", true),
        ("cal", "listed-expired", false),
        ("cal", "unlisted", false),
    ] {
        assert_eq!(
            is_let_in(&site.dialer(name, stem, "ben", "network")),
            is_welcome,
            "{stem}"
        );
    }
}

#[test]
fn a_partner_cannot_pose_as_another_in_messages_or_at_its_address() {
    let site = Deployment::new(relay(), false);
    let (bens, cals) = (
        site.address("ben", "network"),
        site.address("cal", "network"),
    );
    site.start(&["ben"]);
    let cal = site.dialer("cal", "cal/cal", "ben", "network");
    block_on(async {
        let (invitation, connection) = (invitation(&["ann", "ben"]), cal.connect().await.unwrap());
        let refusal = InvitationServiceClient::new(connection)
            .invite(invitation.clone())
            .await;
        assert_eq!(refusal.unwrap_err().code(), Code::PermissionDenied);

        let ann = site
            .dialer("ann", "ann/ann", "ben", "network")
            .connect()
            .await
            .unwrap();
        InvitationServiceClient::new(ann)
            .invite(invitation.clone())
            .await
            .unwrap();
        assert_eq!(
            link(&cal, &invitation, "ann").await.unwrap_err().code(),
            Code::PermissionDenied
        );
        assert_eq!(
            link(&cal, &invitation, "cal").await.unwrap_err().code(),
            Code::NotFound
        );
    });

    site.edit("cal", &cals.to_string(), &bens.to_string());
    let refusal = block_on(site.dialer("ann", "ann/ann", "cal", "network").connect()).unwrap_err();
    assert!(
        refusal.message().contains("not valid for name"),
        "{refusal}"
    );
}

#[test]
fn peers_cannot_use_the_owners_api_nor_users_the_peer_port() {
    let site = Deployment::new(relay(), false);
    site.start(&["ben"]);
    let list = |dialer: Dialer| {
        block_on(async {
            OwnerServiceClient::new(dialer.connect().await?)
                .list_runs(ListRunsRequest::default())
                .await
        })
    };
    assert!(list(site.dialer("owner", "ben/users/owner", "ben", "owner")).is_ok());
    assert!(list(site.dialer("ann", "ann/ann", "ben", "owner")).is_err());
    assert!(list(site.dialer("owner", "ann/users/owner", "ben", "owner")).is_err());
    assert_eq!(
        list(site.dialer("ann", "ann/ann", "ben", "network"))
            .unwrap_err()
            .code(),
        Code::Unimplemented
    );
    assert!(!is_let_in(&site.dialer(
        "owner",
        "ben/users/owner",
        "ben",
        "network"
    )));
}

#[test]
fn certificates_change_without_a_restart_and_an_open_connection_loses_its_trust() {
    let site = Deployment::new(relay(), false);
    site.start(&["ann", "ben"]);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let old = runtime
        .block_on(site.dialer("ann", "ann/ann", "ben", "network").connect())
        .unwrap();
    let answer = || {
        runtime
            .block_on(InvitationServiceClient::new(old.clone()).invite(InviteRequest::default()))
            .unwrap_err()
            .code()
    };
    assert_eq!(answer(), Code::InvalidArgument);

    create_identity(&"ann".parse().unwrap(), site.folder.path("new").as_ref(), 1).unwrap();
    for (new, old) in [
        ("key", "ann/ann.key"),
        ("crt", "ann/ann.crt"),
        ("crt", "ben/trusted/ann.crt"),
    ] {
        fs::copy(
            site.folder.path(&format!("new/ann.{new}")),
            site.folder.path(old),
        )
        .unwrap();
    }
    eventually("the old certificate is refused", || {
        answer() == Code::Unauthenticated
    });
    site.assert_valid_plan(&site.submit("ann", &["--partners", "ben"], 0));
}

/// Makes Ben's own certificate anew, as `edit` has it.
fn reissue(site: &Deployment, edit: impl Fn(&mut CertificateParams)) {
    let (mut params, key) = (
        CertificateParams::new(["ben".into()]).unwrap(),
        KeyPair::generate().unwrap(),
    );
    edit(&mut params);
    site.folder.write("ben/ben.key", &key.serialize_pem());
    site.folder
        .write("ben/ben.crt", &params.self_signed(&key).unwrap().pem());
}

#[test]
fn an_agent_whose_certificate_partners_would_refuse_is_not_ready_and_says_why() {
    let site = Deployment::new(relay(), false);
    let await_health = |words: &str| {
        eventually(words, || {
            let health = site.ask("ben", &["health"]);
            (health.stdout + &health.stderr).contains(words)
        });
    };
    reissue(&site, |it| it.not_after = rcgen::date_time_ymd(2001, 1, 1));
    site.spawn(&["ben"]);
    await_health("not ready\nidentity ben: the certificate has expired");
    let expiry = r#"entente_certificate_expiry_timestamp_seconds{part="identity",name="ben",certificate="own"} 978307200"#;
    assert!(site.http_get("ben", "/metrics").contains(expiry));
    reissue(&site, |it| {
        it.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth]
    });
    await_health("not ready\nidentity ben: the certificate lacks the usage clientAuth");
    reissue(&site, |it| {
        it.is_ca = IsCa::Ca(BasicConstraints::Unconstrained)
    });
    await_health("not ready\nidentity ben: the certificate is a CA's");
    assert!(!site.log("ben").contains(r#""message":"ready""#));

    ["key", "crt"]
        .iter()
        .for_each(|end| fs::remove_file(site.folder.path(&format!("ben/ben.{end}"))).unwrap());
    create_identity(&"ben".parse().unwrap(), site.folder.path("ben").as_ref(), 5).unwrap();
    eventually("it is ready, and warns", || {
        let log = site.log("ben");
        log.contains(r#""message":"ready""#) && log.contains("a certificate expires soon")
    });
}

#[test]
fn an_expired_authority_vouches_for_nobody() {
    let site = Deployment::new(relay(), false);
    let (current, expired) = (
        Authority::new("Ann's CA"),
        Authority::until("Ann's CA", 2001),
    );
    site.folder
        .write("ben/trusted/ann.crt", &(expired.pem.clone() + &current.pem));
    site.start(&["ben"]);
    for (authority, is_welcome) in [(expired, false), (current, true)] {
        authority.issue(&site, "ann", "issued", 3000);
        assert_eq!(
            is_let_in(&site.dialer("ann", "issued", "ben", "network")),
            is_welcome
        );
    }
    let presented = r#"{part="partner",name="ann",certificate="presented"} 32503680000"#;
    eventually("its expiry is a metric", || {
        site.http_get("ben", "/metrics").contains(presented)
    });
}

#[test]
fn openssl_accepts_the_old_and_the_new_certificate_during_a_rotation() {
    let folder = crate::harness::Scratch::new();
    let files = ["old", "new"].map(|it| {
        create_identity(&"mill".parse().unwrap(), folder.path(it).as_ref(), 9).unwrap();
        folder.path(&format!("{it}/mill.crt"))
    });
    let both = folder.write(
        "both",
        &files
            .each_ref()
            .map(|it| fs::read_to_string(it).unwrap())
            .concat(),
    );
    let mut verify = std::process::Command::new("openssl");
    match verify
        .args(["verify", "-x509_strict", "-CAfile", &both])
        .args(files)
        .output()
    {
        Ok(output) => assert!(output.status.success(), "{output:?}"),
        Err(_) => println!("this machine has no openssl"),
    }
}
