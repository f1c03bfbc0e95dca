//! Making a key and a self-signed certificate.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

use rcgen::{CertificateParams, DnType, IsCa, KeyPair, PKCS_ECDSA_P256_SHA256};

use crate::{HostError, Name};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// Creates a file that only its owner may read. It fails if the file exists.
pub fn create_private_file(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.read(true).write(true).create_new(true).open(path)
}

/// Writes a new key to `NAME.key` in `folder`, and its certificate to `NAME.crt`. It overwrites
/// neither.
pub fn create_identity(name: &Name, folder: &Path, days: u16) -> Result<(), HostError> {
    let [key_path, certificate_path] =
        ["key", "crt"].map(|end| folder.join(format!("{name}.{end}")));
    if let Some(path) = [&key_path, &certificate_path]
        .into_iter()
        .find(|path| path.exists())
    {
        return Err(HostError::file(path)("it exists already"));
    }
    let (key, certificate) = self_signed(name, days).map_err(HostError::file(&key_path))?;
    fs::create_dir_all(folder).map_err(HostError::file(folder))?;
    create_private_file(&key_path)
        .and_then(|mut file| file.write_all(key.as_bytes()))
        .map_err(HostError::file(&key_path))?;
    fs::write(&certificate_path, certificate).map_err(HostError::file(&certificate_path))
}

fn self_signed(name: &Name, days: u16) -> Result<(String, String), rcgen::Error> {
    let now =
        rcgen::date_time_ymd(1970, 1, 1) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let mut params = CertificateParams::new([name.to_string()])?;
    params
        .distinguished_name
        .push(DnType::CommonName, name.as_str());
    // A partner's clock may be behind ours.
    (params.not_before, params.not_after) = (now - DAY, now + DAY * days.into());
    // The default is P-384, which makes a handshake many times slower.
    let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?;
    // OpenSSL tells a name's old and new certificates apart by their key identifiers, and by their
    // subjects where the old one has none.
    (params.is_ca, params.use_authority_key_identifier_extension) = (IsCa::ExplicitNoCa, true);
    let identifier = params.key_identifier(&key);
    let serial: String = identifier
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    (params.distinguished_name).push(DnType::OrganizationalUnitName, serial);
    Ok((key.serialize_pem(), params.self_signed(&key)?.pem()))
}
