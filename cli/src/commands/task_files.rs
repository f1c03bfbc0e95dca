//! The arguments that name a task.

use std::path::{Path, PathBuf};

use entente_pddl::{BadOrder, Declaration, Diagnostic, Factor, FactorText, Problem};

use super::exit::{Exit, Failure};

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct TaskFiles {
    /// A folder with a domain and a problem for each agent, or a domain file, which may hold the problem too
    #[arg(value_name = "DIR | DOMAIN")]
    first: PathBuf,
    /// The problem file that goes with the domain file
    #[arg(value_name = "PROBLEM")]
    second: Option<PathBuf>,
}

impl TaskFiles {
    /// Loads the task and prints its warnings.
    pub fn load(&self) -> Result<Problem, Failure> {
        let problem = self.read()?;
        problem
            .warnings()
            .iter()
            .for_each(|warning| say!("{warning}"));
        Ok(problem)
    }

    /// Loads the two files as one agent's factor, and prints its warnings.
    pub fn load_factor(&self, agent: &str) -> Result<Factor, Failure> {
        let (factor, warnings) = self.read_factor(agent)?;
        warnings.iter().for_each(|warning| say!("{warning}"));
        Ok(factor)
    }

    /// Loads the two files as one agent's factor, in silence.
    pub fn read_factor(&self, agent: &str) -> Result<(Factor, Vec<Diagnostic>), Failure> {
        let problem = self
            .second
            .as_ref()
            .ok_or_else(|| Failure::new(Exit::Usage, "give a domain and a problem"))?;
        Ok(Factor::load(agent, &self.first, problem)?)
    }

    /// The two files' texts.
    pub fn texts(&self) -> Result<[String; 2], Failure> {
        let problem = self.second.as_deref().unwrap_or(&self.first);
        Ok([read_text(&self.first)?, read_text(problem)?])
    }

    /// Each agent's factor as text.
    pub fn split(&self) -> Result<Vec<FactorText>, Failure> {
        let problem = self.load()?;
        if problem.is_classical() {
            return Err(Failure::new(
                Exit::BadInput,
                "this is classical PDDL, which has no agents to split it among; only `solve` and `interface` can name them",
            ));
        }
        Ok(problem.split()?)
    }

    /// Loads the task in silence.
    pub fn read(&self) -> Result<Problem, Failure> {
        Ok(match &self.second {
            Some(second) => Problem::load(&self.first, second)?,
            None if self.first.is_file() => {
                Problem::load_combined(&self.first)?.ok_or_else(|| {
                    let message = format!(
                        "{} is one file: give a domain and a problem, or a folder of factors",
                        self.first.display()
                    );
                    Failure::new(Exit::Usage, message)
                })?
            }
            None => Problem::load_factored(&self.first)?,
        })
    }
}

pub(super) fn read_text(path: &Path) -> Result<String, Failure> {
    let bytes = std::fs::read(path).map_err(|error| Failure::file("read", path, error))?;
    Ok(entente_pddl::decode(bytes))
}

impl From<BadOrder> for Failure {
    fn from(error: BadOrder) -> Self {
        Self::new(Exit::BadInput, error)
    }
}

/// Reads `goal` as an order of the first of `agents` that can place it, and gives that one's position.
pub(super) fn read_order(
    agents: &[FactorText],
    goal: &str,
) -> Result<(usize, Declaration), Failure> {
    let mut first_fault = None;
    for (
        at,
        FactorText {
            agent,
            domain,
            problem,
            ..
        },
    ) in agents.iter().enumerate()
    {
        match Factor::from_text(agent, domain, problem)?
            .0
            .order(domain, problem, goal)
        {
            Ok(order) => return Ok((at, order)),
            Err(fault) => _ = first_fault.get_or_insert(fault),
        }
    }
    Err(first_fault.unwrap_or(BadOrder::NotPublic).into())
}
