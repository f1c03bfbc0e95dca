//! `entente load-model`

use std::io::Read;
use std::path::{Path, PathBuf};

use entente_proto::v1::LoadModelRequest;

use super::exit::{Exit, Failure};
use super::owner_client::Access;

/// The path that stands for standard input or output.
pub(super) const STDIN: &str = "-";

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Your own factor's domain file, or `-` for standard input
    domain: PathBuf,
    /// Your own factor's problem file, or `-`. Without it, the problem follows the domain
    problem: Option<PathBuf>,
    #[command(flatten)]
    access: Access,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let mut domain = read(&args.domain)?;
    let problem = match &args.problem {
        Some(problem) if (problem, &args.domain) != (&STDIN.into(), &STDIN.into()) => {
            read(problem)?
        }
        _ => {
            let end = end_of_first_list(&domain).filter(|&end| domain[end..].contains('('));
            let lacking = || Failure::file("use", &args.domain, "no problem follows the domain");
            domain.split_off(end.ok_or_else(lacking)?)
        }
    };
    let request = LoadModelRequest { domain, problem };
    let loaded = args
        .access
        .call(async |mut client| Ok(client.load_model(request).await?.into_inner()))?;
    loaded.warnings.iter().for_each(|warning| say!("{warning}"));
    say!(
        "loaded the model; new runs use it, as version {}",
        loaded.version
    );
    Ok(Exit::Success)
}

fn read(path: &Path) -> Result<String, Failure> {
    read_bytes(path).map(entente_pddl::decode)
}

pub(super) fn read_bytes(path: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let read = match path == Path::new(STDIN) {
        true => std::io::stdin().read_to_end(&mut bytes).map(|_| bytes),
        false => std::fs::read(path),
    };
    read.map_err(|error| Failure::file("read", path, error))
}

fn end_of_first_list(text: &str) -> Option<usize> {
    let (mut depth, mut is_comment) = (0usize, false);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'\n' | b'\r' => is_comment = false,
            b';' => is_comment = true,
            b'(' if !is_comment => depth += 1,
            b')' if !is_comment && depth == 1 => return Some(at + 1),
            b')' if !is_comment => depth = depth.checked_sub(1)?,
            _ => {}
        }
    }
    None
}
