//! `entente check`

use std::path::PathBuf;

use entente_pddl::Vocabulary;

use super::exit::{Exit, Failure};
use super::print;
use super::task_files::TaskFiles;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    task: TaskFiles,
    /// The two files are this agent's own factor
    #[arg(long, value_name = "AGENT")]
    own: Option<String>,
    /// The public types, predicates and objects that every factor must keep to
    #[arg(long, value_name = "FILE")]
    vocabulary: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Result<Exit, Failure> {
    let vocabulary = args
        .vocabulary
        .as_deref()
        .map(Vocabulary::load)
        .transpose()?;
    let (factors, warnings) = match &args.own {
        Some(agent) => {
            let (factor, warnings) = args.task.read_factor(agent)?;
            (vec![factor], warnings)
        }
        None => {
            let problem = args.task.read()?;
            let warnings = problem.check()?;
            (problem.factors()?, warnings)
        }
    };
    warnings.iter().for_each(|warning| say!("{warning}"));
    if let Some(vocabulary) = vocabulary {
        let faults = factors.iter().filter_map(|it| vocabulary.check(it).err());
        let faults: Vec<_> = faults.map(|it| it.to_string()).collect();
        if !faults.is_empty() {
            say!("{}", faults.join("\n"));
            return Ok(Exit::BadInput);
        }
    }
    print(&match warnings.len() {
        0 => "no faults\n".to_owned(),
        1 => "no faults, 1 warning\n".to_owned(),
        count => format!("no faults, {count} warnings\n"),
    })?;
    Ok(Exit::Success)
}
