//! Generates the protocol's Rust code, with no need for `protoc`.

use std::error::Error;
use std::fs;
use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=entente");
    let mut files = fs::read_dir("entente/v1")?
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<Vec<_>>>()?;
    files.sort();
    let descriptors = protox::compile(files, ["."])?;
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    // Released programs may rely on these, and prost leaves them out once a list of messages is inside.
    let comparable = [
        "Outcome",
        "Directive",
        "AttendResponse",
        "Run",
        "Disclosure",
        "WatchRunResponse",
        "StateBatch",
        "InviteRequest",
        "Attempt",
    ];
    let derive = "#[derive(Eq, Hash)]";
    let configure =
        tonic_prost_build::configure().enum_attribute("entente.v1.Directive.body", derive);
    (comparable.iter())
        .fold(configure, |it, name| {
            it.message_attribute(format!("entente.v1.{name}"), derive)
        })
        .build_client(cfg!(feature = "grpc"))
        .build_server(cfg!(feature = "grpc"))
        .compile_fds(descriptors)?;
    Ok(())
}
