//! `entente identity` and `entente add-partner`

use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

use entente_hosting::config::{folder_of, read};
use entente_hosting::{Address, Name, Trust, check_name, create_identity};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::exit::{Exit, Failure};

pub(super) const USUAL_DAYS: u16 = 365;
pub(super) const USUAL_TENANT: &str = "default";

#[derive(Debug, clap::Args)]
pub(crate) struct IdentityArgs {
    /// The name of the agent, coordinator or user
    name: Name,
    /// The folder for NAME.key and NAME.crt
    #[arg(long, value_name = "DIR", default_value = ".")]
    out: PathBuf,
    /// How long the certificate is good for
    #[arg(long, default_value_t = USUAL_DAYS, value_parser = clap::value_parser!(u16).range(1..))]
    days: u16,
    /// If both files exist already, keep them and succeed
    #[arg(long)]
    keep: bool,
    /// Also copy the certificate to this folder, for partners to read
    #[arg(long, value_name = "DIR")]
    publish: Option<PathBuf>,
}

pub(crate) fn create(args: &IdentityArgs) -> Result<Exit, Failure> {
    let IdentityArgs { name, out, .. } = args;
    let [key, certificate] = ["key", "crt"].map(|end| out.join(format!("{name}.{end}")));
    if args.keep && key.exists() && certificate.exists() {
        say!("kept {name}.key and {name}.crt in {}", out.display());
    } else {
        create_identity(name, out, args.days)?;
        say!(
            "wrote {name}.key, which stays with you, and {name}.crt to {}",
            out.display()
        );
    }
    if let Some(folder) = &args.publish {
        // Not `fs::copy`, which empties a file that is copied onto itself.
        let pem =
            fs::read(&certificate).map_err(|error| Failure::file("read", &certificate, error))?;
        fs::create_dir_all(folder)
            .and_then(|()| fs::write(folder.join(format!("{name}.crt")), pem))
            .map_err(|error| Failure::file("write to", folder, error))?;
    }
    Ok(Exit::Success)
}

#[derive(Debug, clap::Args)]
pub(crate) struct PartnerArgs {
    /// The partner's name, as in its certificate
    name: Name,
    /// The configuration file to add to
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Its certificate, or its CA's, which is then trusted for this name alone
    #[arg(long, value_name = "FILE")]
    certificate: PathBuf,
    /// Its peer port. An agent needs it, and a coordinator does not
    #[arg(long, value_name = "HOST:PORT")]
    address: Option<Address>,
    /// The tenants that it plans in
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = USUAL_TENANT)]
    tenant: Vec<Name>,
    /// Let it start runs too, and not only join them
    #[arg(long)]
    may_start: bool,
}

/// As much of either service's configuration as adding a partner depends on.
#[derive(Deserialize)]
struct Outline {
    tenants: BTreeMap<Name, IgnoredAny>,
    #[serde(default)]
    partners: BTreeMap<Name, IgnoredAny>,
    /// Only an agent has them.
    users: Option<IgnoredAny>,
}

pub(crate) fn add_partner(args: &PartnerArgs) -> Result<Exit, Failure> {
    let PartnerArgs { name, config, .. } = args;
    let outline: Outline = read(config)?;
    let refuse = |reason: String| Err(Failure::file("add to", config, reason));
    if outline.partners.contains_key(name) {
        return refuse(format!("it has a partner `{name}` already"));
    }
    if let Some(tenant) = args
        .tenant
        .iter()
        .find(|tenant| !outline.tenants.contains_key(tenant))
    {
        return refuse(format!("it has no tenant `{tenant}`"));
    }
    if outline.users.is_some() && args.address.is_none() {
        return refuse("an agent needs the partner's --address".into());
    }
    Trust::open(name.clone(), &args.certificate)?;
    check_name(name, &args.certificate)?;
    copy_certificate(&args.certificate, folder_of(config), name)?;
    let section = partner_section(name, args.address.as_ref(), &args.tenant, args.may_start);
    (OpenOptions::new().append(true).open(config))
        .and_then(|mut file| file.write_all(section.as_bytes()))
        .map_err(|error| Failure::file("write", config, error))?;
    say!(
        "added {name} to {}; a running service takes that up within seconds",
        config.display()
    );
    Ok(Exit::Success)
}

/// Puts the certificates of `source` at `trusted/NAME.crt` in `folder`.
pub(super) fn copy_certificate(source: &Path, folder: &Path, name: &Name) -> Result<(), Failure> {
    let pem = fs::read_to_string(source).map_err(|error| Failure::file("read", source, error))?;
    if pem.contains("PRIVATE KEY") {
        return Err(Failure::file(
            "use",
            source,
            "it holds a private key, which must stay with its owner",
        ));
    }
    let (trusted, copy) = (
        folder.join("trusted"),
        folder.join(format!("trusted/{name}.crt")),
    );
    if fs::read_to_string(&copy).is_ok_and(|old| old != pem) {
        return Err(Failure::file(
            "write",
            &copy,
            "it holds another certificate",
        ));
    }
    (fs::create_dir_all(trusted).and_then(|()| fs::write(&copy, pem)))
        .map_err(|error| Failure::file("write", &copy, error))
}

/// Names and addresses hold nothing that TOML would need escaped.
pub(super) fn partner_section(
    name: &Name,
    address: Option<&Address>,
    tenants: &[Name],
    may_start: bool,
) -> String {
    let tenants: Vec<_> = tenants.iter().map(Name::as_str).collect();
    let mut section = format!("\n[partners.{name}]\n");
    section.extend(address.map(|address| format!("address = \"{address}\"\n")));
    section += &format!("certificate = \"trusted/{name}.crt\"\ntenants = {tenants:?}\n");
    section.extend(may_start.then(|| format!("starts = {tenants:?}\n")));
    section
}
